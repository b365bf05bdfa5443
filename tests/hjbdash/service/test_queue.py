"""The order in which a runner starts jobs. The test's own process plays the runner."""

import errno
import multiprocessing
import os

import pytest

from hjbdash.service import Task, board, job_process, runner
from hjbdash.service.board import Part, Record
from hjbdash.service.disk_store import DiskStore
from tests.support import wait_for
from tests.support.work import STAND_INS, open_service


class Bench:
    """Jobs, numbered from 0, that work until they are told to finish."""

    def __init__(self, settings):
        self.service = open_service(settings, in_job=True)
        self.service.queue.width = lambda: 1  # Or a poll would start a real runner, in seconds.
        self.runner, self.jobs = runner.Runner({"settings": settings, "tasks": STAND_INS}), []

    def _flag(self, number):
        return self.service.settings.cache_dir.with_name(f"stop-{number}")

    def add(self, count=1):
        for _ in range(count):
            args = {"stop": str(self._flag(len(self.jobs)))}
            record = Record("until told", [Part(self.service.cache.key(args))])
            self.jobs.append(self.service.board.post(record, [args]))
            self.runner.orders.append(runner.Order(self.jobs[-1], 0))

    def states(self):
        for _ in range(2):  # A slot that one round frees is taken in the next.
            self.runner.tick()
        return " ".join(self.service.poll(job).state for job in self.jobs)

    def finish(self, number):
        self._flag(number).touch()
        wait_for(lambda: self.states().split()[number] == "done")
        return self.service.poll(self.jobs[number]).result

    def age(self, number):
        [order] = [order for order in self.runner.orders if order.job == self.jobs[number]]
        order.started -= runner.SHORT_SECONDS


@pytest.fixture
def bench(local, monkeypatch):
    monkeypatch.setattr(runner, "SHORT_SECONDS", 300)  # Only `age` makes a job long.
    monkeypatch.setattr(runner, "_REPORT_EVERY", {"running": 0, "queued": 0})
    bench = Bench(local.model_copy(update={"worker_slots": 2}))
    yield bench
    bench.runner.abandon()


def test_jobs_take_the_slots_in_order_and_the_rest_wait(bench):
    bench.add(5)
    assert bench.states() == "running running queued queued queued"
    bench.service.cancel(bench.jobs[2])
    bench.finish(1)
    assert bench.states() == "running done cancelled running queued"


def test_a_job_has_the_priority_of_an_ordinary_process(bench):
    bench.add()
    assert bench.finish(0) == {"policy": os.sched_getscheduler(0), "nice": os.nice(0)}


@pytest.mark.parametrize(
    ("short_seconds", "crowd_age", "pauses"), [(0, 0, True), (0, 11, False), (300, 0, False)]
)
def test_only_a_long_job_pauses_and_only_for_a_crowd(
    local, monkeypatch, short_seconds, crowd_age, pauses
):
    service, slept = open_service(local, in_job=True), []
    service.tasks["once"] = Task(lambda args, progress: progress(0.5) or {})
    job = service.board.post(Record("once", [Part(service.cache.key("once"))]), [{"a": 1}])
    service.board.write("crowd", data=service.board.store.now() - crowd_age)
    monkeypatch.setattr(job_process, "SHORT_SECONDS", short_seconds)
    monkeypatch.setattr(job_process, "_PROGRESS_EVERY", -1)
    monkeypatch.setattr(job_process.time, "sleep", slept.append)
    job_process._compute(service, job, 0)
    assert bool(slept) == pauses


def test_long_jobs_leave_a_slot_to_short_ones_and_still_get_their_turn(bench):
    bench.add(3)
    assert bench.states() == "running running queued"
    bench.age(0), bench.age(1)
    assert bench.states() == "running queued running"
    bench.finish(2)
    assert bench.states() == "running queued done"
    bench.finish(0)
    bench.add()
    assert bench.states() == "done running done running"
    bench.age(1)
    assert bench.finish(1)


def test_waiting_does_not_count_against_a_jobs_time_but_has_a_limit_of_its_own(bench, monkeypatch):
    limit, clock = bench.service.settings.job_seconds, multiprocessing.RawValue("d")
    monkeypatch.setattr(board, "LEASE_SECONDS", 0.4 * limit)
    monkeypatch.setattr(DiskStore, "now", lambda _: clock.value)  # in the jobs' processes too

    def after(limits):
        clock.value = limits * limit
        return bench.states()

    bench.add(5)
    for limits in 0, 0.3, 0.6, 0.9:
        assert after(limits) == "running running queued queued queued"
    assert after(1.2) == "failed failed running running queued"
    assert after(1.5) == "failed failed running running failed"
    assert "time limit" in bench.service.poll(bench.jobs[0]).message
    assert "too busy" in bench.service.poll(bench.jobs[4]).message


def test_a_runner_that_stops_fails_its_waiting_jobs_too(bench):
    bench.add(3)
    bench.states()
    bench.runner.abandon()
    assert {bench.service.poll(job).message for job in bench.jobs} == {board.LOST}


def test_a_job_whose_process_cannot_start_fails_at_once(bench, monkeypatch):
    def no_more_processes():
        raise OSError(errno.EAGAIN, "Resource temporarily unavailable")

    monkeypatch.setattr(os, "fork", no_more_processes)
    bench.add()
    assert bench.states() == "failed"
    assert "cannot start the job" in bench.service.poll(bench.jobs[0]).message
    assert not bench.runner.orders
