"""Jobs on the local backend, with a real runner."""

import errno
import itertools
import os
import sys
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import pytest

import solver
from hjbdash.service import Request, board
from hjbdash.service.disk_store import DiskStore
from hjbdash.service.store import StoreError
from hjbdash.settings import Settings
from solver import InputError, LimitError
from tests.support import wait_for
from tests.support.processes import Program, is_gone
from tests.support.work import (
    ENDLESS,
    FOREST,
    environ,
    forest,
    is_right,
    job_processes,
    open_service,
    outcome,
    under_way,
)


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    service = open_service(Settings(cache_dir=tmp_path_factory.mktemp("cache"), max_jobs=2))
    yield service
    service.queue.close()


@pytest.fixture(autouse=True)
def _no_job_outlives_its_test():
    yield
    wait_for(lambda: not job_processes())


def sweep(**vary):
    return {"request": forest().to_json(), "vary": vary}


def test_a_solve_job_fills_the_cache_for_every_web_worker(service):
    request, other = replace(forest(nx=40_000, nt=100), keep=101), open_service(service.settings)
    assert not other.is_quick(request)
    assert outcome(other, service.start("solve", request.to_json())).state == "done"
    assert other.is_quick(request)
    solved = other.solve(request)
    assert solved.cached
    assert is_right(solved.solution, request)


def test_a_sweep_matches_the_library_and_keeps_ill_posed_points(service):
    vary = {"sigma": [0.5, 1.0], "Q": [0.1, 2.0, 3.0]}
    points = outcome(service, service.start("sweep", sweep(**vary))).result["points"]
    direct = solver.sweep(FOREST, vary, nx=100, nt=50)
    np.testing.assert_equal(points, [{"values": at, **asdict(point)} for at, point in direct])
    assert [point["fault"] is None for point in points] == [False, True, True] * 2


def test_results_are_reused_unless_that_is_declined(service):
    assert not outcome(service, service.start("sweep", sweep(mu=[1]))).cached
    assert service.poll(service.start("sweep", sweep(mu=[1.0]))).cached
    assert not outcome(service, service.start("sweep", sweep(mu=[1]), cache=False)).cached


def test_an_evicted_result_is_reported_and_an_evicted_solution_is_solved_again(service):
    args = forest(mu=0.7).to_json()
    job = service.start("solve", args)
    outcome(service, job)
    for entry in (service.settings.cache_dir / "entries").iterdir():
        entry.unlink()
    assert "left the cache" in service.poll(job).message
    outcome(service, service.start("solve", args))
    assert service.solve(forest(mu=0.7)).cached


def test_a_job_runs_beside_quick_solves_until_cancelled(service):
    job = under_way(service)
    [process] = job_processes()
    assert process.parent().num_threads() == 1  # A fork would copy the locks of any other.
    assert is_right(service.solve(forest(mu=0.3)).solution, forest(mu=0.3))
    assert 0 < service.poll(job).progress < 1
    open_service(service.settings).cancel(job)
    assert service.poll(job).state == "cancelled"
    wait_for(lambda: is_gone(process))


def test_jobs_at_once_are_limited_across_web_workers(service):
    jobs = [service.start("solve", ENDLESS.to_json()) for _ in range(2)]
    with pytest.raises(LimitError, match=r"2 jobs at once \(HJBDASH_MAX_JOBS\)"):
        service.start("solve", forest().to_json())
    service.cancel(jobs[0])
    assert outcome(service, service.start("solve", forest().to_json())).state == "done"
    service.cancel(jobs[1])


@pytest.mark.parametrize(
    ("task", "args", "message"),
    [
        ("sweep", sweep(mu=[1] * 5000, Q=[2] * 5000), r"25,000,000 sweep points .* 10,000"),
        ("sweep", sweep(mew=[1]), "'mew' is not a parameter"),
        ("sweep", sweep(mu=[]), "list of its values"),
        ("solve", forest(nx=10**9).to_json(), r"\(nodes\)"),
        ("os.system", {}, "no job called"),
    ],
)
def test_a_bad_job_is_refused_before_it_starts(service, task, args, message):
    with pytest.raises(InputError, match=message):
        service.start(task, args)


def test_an_error_inside_a_job_reaches_the_visitor(service):
    job = outcome(service, service.start("solve", replace(forest(), scheme="leap").to_json()))
    assert job.state == "failed"
    assert "leap" in job.message


@pytest.mark.parametrize("job", ["0" * 32, "../../x", None, {"a": 1}])
def test_an_unknown_job_has_failed(service, job):
    service.cancel(job)
    assert service.poll(job).state == "failed"


def test_a_job_process_that_is_killed_fails_its_job(service):
    job = under_way(service)
    job_processes()[0].kill()
    assert "process died" in outcome(service, job).message


def test_a_killed_runner_takes_its_jobs_along_and_is_replaced(service, monkeypatch):
    job = under_way(service)
    [process] = job_processes()
    runner = process.parent()
    runner.kill()
    wait_for(lambda: is_gone(process) and is_gone(runner))
    with monkeypatch.context() as patch:
        later = service.board.store.now() + board.LEASE_SECONDS + 1
        patch.setattr(service.board.store, "now", lambda: later)
        assert service.poll(job).message == board.LOST
        service.cancel(job)
    assert service.poll(job).message == board.LOST
    assert outcome(service, service.start("solve", forest().to_json())).state == "done"


def test_a_job_that_hangs_is_stopped_at_the_time_limit(local, closing_service):
    service = closing_service(local, job_seconds=1)
    job = service.start("solve", ENDLESS.to_json())
    wait_for(lambda: job_processes() or service.poll(job).message)
    for process in job_processes():
        process.suspend()
    assert "time limit of 1 s" in outcome(service, job).message


def test_a_job_is_stopped_at_the_memory_limit(local, closing_service):
    service = closing_service(local, job_memory_mb=300)
    job = service.start("solve", Request(FOREST.text, nx=4_000_000, nt=10_000).to_json())
    assert "memory limit of 300 MB (HJBDASH_JOB_MEMORY_MB)" in outcome(service, job).message


def test_a_solution_too_large_to_hand_over_is_refused_by_name(local, closing_service):
    service = closing_service(local, cache_mb=1)
    job = service.start("solve", forest(nx=1000, nt=100).to_json())
    assert "HJBDASH_CACHE_MB" in outcome(service, job).message


UNUSABLE_FOLDER = """
import os, resource, sys
from tests.support.work import open_service
from hjbdash.settings import load_settings
from solver import SolveError
from tests.support.work import forest, is_right

service = open_service(load_settings())
service.solve(forest())
service.queue.width()
if sys.argv[1] == "full":
    resource.setrlimit(resource.RLIMIT_FSIZE, (0, resource.RLIM_INFINITY))
else:
    for folder, _, files in os.walk(service.settings.cache_dir):
        for path in folder, *(os.path.join(folder, name) for name in files):
            os.chmod(path, 0o500)
    if os.geteuid() == 0:  # permissions do not bind root
        os.seteuid(65534)
for request in forest(), forest(mu=0.5):
    assert is_right(service.solve(request).solution, request)
try:
    service.start("solve", forest(mu=0.6).to_json())
except SolveError as error:
    sys.exit(0 if "HJBDASH_CACHE_DIR" in str(error) else 3)
sys.exit(4)
"""


@pytest.mark.parametrize("fault", ["full", "read-only"])
@pytest.mark.thorough
def test_an_unusable_folder_leaves_sliders_right_and_jobs_with_a_message(local, fault):
    with Program([sys.executable, "-c", UNUSABLE_FOLDER, fault], environ(local)) as script:
        assert script.process.wait(120) == 0


def test_a_job_does_not_inherit_the_pipe_that_its_runner_reads(service):
    """On Windows, it would hang as it starts."""
    job = under_way(service)
    [process] = job_processes()
    assert os.readlink(f"/proc/{process.ppid()}/fd/0") == os.devnull
    service.cancel(job)


def test_records_are_tried_again_while_another_process_has_them_open(local, monkeypatch):
    """Windows raises PermissionError for that."""

    def refuse_twice(name):
        real, calls = getattr(Path, name), itertools.count(1)

        def method(*arguments, **options):
            if next(calls) % 3:
                raise PermissionError(errno.EACCES, "Access is denied")
            return real(*arguments, **options)

        monkeypatch.setattr(Path, name, method)

    store = DiskStore(local, timeout=60)
    for name in "replace", "read_bytes", "unlink":
        refuse_twice(name)
    for blob in b"first", b"second", None:
        store.update("record", lambda _, blob=blob: blob)
        assert store.read("record") == blob
    with pytest.raises(StoreError, match="Access is denied"):
        DiskStore(local, timeout=0).read("record")


def test_old_records_are_tidied_away(local):
    open_service(local).board.write("check", data=True)
    [record] = (local.cache_dir / "records").iterdir()
    os.utime(record, (0, 0))
    open_service(local, version="another").board.write("check", data=True)
    assert not record.exists()
