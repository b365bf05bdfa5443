from contextlib import ExitStack

import pytest

import solver
from hjbdash.settings import Settings
from tests.support.servers import running_redis
from tests.support.work import open_service


@pytest.fixture(scope="session", autouse=True)
def _kernels():
    solver.warm_up()


@pytest.fixture
def redis():
    with running_redis() as server:
        yield server


@pytest.fixture
def local(tmp_path):
    return Settings(cache_dir=tmp_path / "cache")


@pytest.fixture(params=["disk", "redis"])
def settings(request, local):
    if request.param == "disk":
        return local
    return local.model_copy(update={"redis_url": request.getfixturevalue("redis").url})


@pytest.fixture
def closing_service():
    """Makes services whose runners end with the test."""
    with ExitStack() as stack:

        def make(settings, **changes):
            service = open_service(settings.model_copy(update=changes))
            stack.callback(service.queue.close)
            return service

        yield make
