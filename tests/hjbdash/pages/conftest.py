from functools import partial

import pytest

from hjbdash.server import create_server
from hjbdash.service import current
from hjbdash.settings import load_settings
from tests.support.visit import until_ended


class Client:
    """Asks the application what a page asks it, without a browser or a socket."""

    def __init__(self, server):
        self.http = server.test_client()

    def ask(self, panel, settings=None, path="/", **more):
        body = {"path": path, "settings": settings or {}, "panel": panel, **more}
        response = self.http.post("/api/panel", json=body)
        assert response.status_code == 200, response.text
        return response.json

    def finish(self, panel, settings=None, path="/", job=None):
        return until_ended(partial(self.ask, panel, settings, path), job)

    def export(self, format, settings=None, path="/", **more):
        body = {"path": path, "settings": settings or {}, "format": format, **more}
        return self.http.post("/api/export", json=body)

    @classmethod
    def text(cls, component):
        """The words in a tree of components."""
        if isinstance(component, dict):
            if component["props"].get("className") == "subscripted":
                return "".join(map(cls.text, component["props"]["children"]))
            return cls.text(component["props"].get("children"))
        return (
            " ".join(map(cls.text, component)) if isinstance(component, list) else component or ""
        )


@pytest.fixture(scope="session")
def _application(tmp_path_factory):
    """One for all modules, as each takes seconds to start its runner of jobs."""
    settings = load_settings({"HJBDASH_CACHE_DIR": str(tmp_path_factory.mktemp("cache"))})
    server, service = create_server(settings), current()
    yield Client(server), service
    service.queue.close()


@pytest.fixture
def client(_application, monkeypatch):
    client, service = _application
    # Tests in other folders may have made an application of their own meanwhile.
    monkeypatch.setattr("hjbdash.service.core._current", service)
    return client
