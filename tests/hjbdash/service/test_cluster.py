"""A real Redis and two real Celery workers. The test's own process plays the web worker."""

import os
import re
import signal
import subprocess
from contextlib import contextmanager, suppress
from dataclasses import asdict

import numpy as np
import psutil
import pytest

import solver
from hjbdash.service import StoreDown, board
from hjbdash.settings import Settings
from solver import SolveError
from tests.support import running_server, wait_for
from tests.support.processes import HJBDASH, Program, is_gone
from tests.support.servers import running_redis
from tests.support.visit import Visitor, check_dashboard, sentence
from tests.support.work import (
    FOREST,
    environ,
    forest,
    is_right,
    job_processes,
    open_service,
    outcome,
    under_way,
)

WORKER = [HJBDASH, "worker"]
# Python runs this as it starts, in the worker and in every process below it.
AS_ON_MACOS = """
import billiard
from hjbdash.service import job_process
from hjbdash.tasks import TASKS
from tests.support.work import STAND_INS
billiard.set_start_method("spawn")
TASKS.update(STAND_INS)
job_process.START_METHOD = "spawn"
"""


@pytest.fixture(scope="module")
def redis():
    with running_redis() as server:
        yield server


@pytest.fixture(scope="module")
def service(redis, tmp_path_factory):
    unused = tmp_path_factory.mktemp("cluster") / "cache"
    yield open_service(Settings(redis_url=redis.url, cache_dir=unused, worker_slots=1))
    assert not unused.exists()


@pytest.fixture(scope="module")
def workers(service):
    variables = environ(service.settings)
    with Program(WORKER, variables) as one, Program(WORKER, variables) as other:
        yield [one, other]


def slots(service):
    with suppress(SolveError):
        return service.board.slots()


@pytest.fixture(autouse=True)
def _both_workers_are_ready(service, workers):
    for worker in workers:
        if worker.process is None:
            worker.start()
    wait_for(lambda: (slots(service) or 0) >= 2)


@contextmanager
def frozen(redis):
    redis.process.send_signal(signal.SIGSTOP)
    try:
        yield
    finally:
        redis.process.send_signal(signal.SIGCONT)


def busy(workers):
    return [worker for worker in workers if job_processes(worker.process.pid)]


def assert_all_is_well(service, mu):
    job = outcome(service, service.start("solve", forest(mu=mu).to_json()))
    assert job.state == "done", job
    solved = service.solve(forest(mu=mu))
    assert solved.cached
    assert is_right(solved.solution, forest(mu=mu))


def test_a_sweep_is_spread_over_the_workers_and_comes_back_in_order(service, workers):
    vary = {"sigma": [0.5, 0.8, 1.0], "Q": [0.1, 2.0, 2.5, 3.0]}
    job = outcome(service, service.start("sweep", {"request": forest().to_json(), "vary": vary}))
    direct = solver.sweep(FOREST, vary, nx=100, nt=50)
    expected = [{"values": at, **asdict(point)} for at, point in direct]
    np.testing.assert_equal(job.result["points"], expected)
    for worker in workers:
        wait_for(lambda worker=worker: re.search(r"task=sweep part=\d .* done", worker.log()))


def test_a_job_waits_for_a_slot_and_a_cancel_frees_one(service, workers):
    first, second = under_way(service), under_way(service, forest(nx=50_001, nt=1_000_000))
    assert len(busy(workers)) == 2
    third = service.start("solve", forest(mu=0.1).to_json())
    assert service.poll(third).state == "queued"
    service.cancel(first)
    assert outcome(service, third).state == "done"
    service.cancel(second)
    wait_for(lambda: not busy(workers))


def test_a_worker_that_cannot_run_a_job_fails_it(service):
    assert "internal error" in outcome(service, service.start("until told", {})).message


@pytest.mark.thorough
def test_a_page_waits_while_redis_stalls_and_then_catches_up(redis):
    heavy = {"nx.x": "50000", "nt": "1000000"}
    with running_server({"HJBDASH_REDIS_URL": redis.url}, workers=1) as server:
        check_dashboard(server.url)
        assert "job task" not in server.log()
        assert not any(server.settings.cache_dir.iterdir())

        visitor = Visitor(server.url)
        held = visitor.panel(settings=heavy)["job"]
        with frozen(redis):
            job = visitor.panel(settings=heavy, job=held, waiting=True)["job"]
            new = visitor.panel("convergence", {"set.mu": "0.9"})["job"]
            assert "5.50" in sentence(visitor.panel())
        assert (job["id"], job["state"], new["state"]) == (held["id"], "queued", "queued")
        assert "waiting" in job["message"]
        assert visitor.finished("convergence", {"set.mu": "0.9"}, job=new)["job"]["state"] == "done"
        job = visitor.panel(settings=heavy, job=job, waiting=True)["job"]
        assert (job["id"], job["state"]) == (held["id"], "running")
        visitor.panel(job=job)


@pytest.mark.thorough
def test_a_worker_that_spawns_finishes_its_job_through_a_stall_and_a_sigterm(
    redis, service, tmp_path
):
    """It has a Redis database to itself, so that the other workers leave it the job."""
    service = open_service(service.settings.model_copy(update={"redis_url": redis.url[:-1] + "1"}))
    (tmp_path / "sitecustomize.py").write_text(AS_ON_MACOS)
    foreign = {"PYTHONPATH": tmp_path, "CELERY_BROKER_READ_URL": "memory://"}
    with Program(WORKER, environ(service.settings) | foreign) as worker:
        wait_for(lambda: slots(service) or worker.process.poll() is not None, seconds=400)
        job = service.start("until told", {"stop": str(tmp_path / "stop")})
        wait_for(lambda: service.poll(job).progress)
        family = worker.descendants()
        assert any("--multiprocessing-fork" in process.cmdline() for process in family)
        os.killpg(worker.process.pid, signal.SIGTERM)  # as systemd does
        with frozen(redis):
            (tmp_path / "stop").touch()
            with pytest.raises(subprocess.TimeoutExpired):
                worker.process.wait(1.3)
        assert outcome(service, job).state == "done"
        assert worker.process.wait(60) == 0
        wait_for(lambda: all(map(is_gone, family)))


def test_workers_of_another_version_are_not_used(service):
    with pytest.raises(SolveError, match="No worker is running"):
        open_service(service.settings, version="older").start("solve", forest().to_json())


def assert_sliders_work_and_jobs_say_why_not(service, job):
    solved = open_service(service.settings).solve(forest(mu=0.2))
    assert not solved.cached
    assert is_right(solved.solution, forest(mu=0.2))
    with pytest.raises(StoreDown, match="cannot use Redis"):
        service.poll(job)
    with pytest.raises(StoreDown, match="cannot use Redis"):
        service.start("solve", forest().to_json())


@pytest.mark.thorough
def test_redis_frozen_and_back(service, redis, workers):
    job = under_way(service)
    with frozen(redis):
        assert_sliders_work_and_jobs_say_why_not(service, job)
    wait_for(lambda: slots(service))
    assert service.poll(job).state == "running"
    assert_all_is_well(service, mu=0.3)
    service.cancel(job)
    wait_for(lambda: not busy(workers))


def test_redis_down_and_back_empty(service, redis, workers):
    job = under_way(service)
    redis.kill()
    assert_sliders_work_and_jobs_say_why_not(service, job)
    redis.start()
    wait_for(lambda: slots(service))
    assert service.poll(job).message == board.LOST
    assert_all_is_well(service, mu=0.4)
    wait_for(lambda: not busy(workers))


def test_a_worker_killed_mid_job_fails_that_job_and_the_other_goes_on(service, workers):
    job = under_way(service)
    [worker] = busy(workers)
    family = worker.descendants()
    worker.process.kill()
    assert outcome(service, job).message == board.LOST
    wait_for(lambda: all(map(is_gone, family)))
    worker.kill()
    assert_all_is_well(service, mu=0.5)


def test_a_queued_job_fails_when_the_last_worker_has_gone(service, workers, monkeypatch):
    for worker in workers:
        family = [psutil.Process(worker.process.pid), *worker.descendants()]
        worker.process.send_signal(signal.SIGHUP)  # as when its terminal is closed
        wait_for(lambda family=family: all(map(is_gone, family)))
        worker.kill()
    service.board.announce("about to die", 1)
    job = service.start("solve", forest(mu=0.6).to_json())
    later = service.board.store.now() + board.LEASE_SECONDS + 1
    monkeypatch.setattr(service.board.store, "now", lambda: later)
    assert "No worker is running" in service.poll(job).message
