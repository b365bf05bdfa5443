"""The process that queues and runs jobs, beside a web server or a Celery worker.

It loads the solver once and forks for each part of a job, so a job starts in milliseconds. A web
worker could not do that itself: it has threads, and a fork would copy the locks that they hold.
The runner reads its setup and then "JOB PART" lines, and ends when its input does.

Parts start in order of arrival, as many at once as there are slots. Beside a web server, one slot
is kept for short parts. Long ones then leave a core to the sliders and cannot block the queue.
"""

import gc
import io
import logging
import os
import pickle
import select
import signal
import sys
import time
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import solver

from ..logs import configure_logging
from . import job_process
from .board import LOST
from .core import Service
from .store import StoreError

log = logging.getLogger("hjbdash")

SHORT_SECONDS = 10.0  # a little more than the studies take on the built-in models
_TICK = 0.03
_REPORT_EVERY = {"running": 0.2, "queued": 2.0}  # seconds; well within a lease


@dataclass
class Order:
    job: str
    index: int
    process: job_process.JobProcess | None = None  # None while it waits
    long: bool = False  # whether it has been seen to need more than SHORT_SECONDS
    next_report: float = 0.0


class Runner:
    def __init__(self, service: Service) -> None:
        self.orders: list[Order] = []
        self._service, self._board, self._settings = service, service.board, service.settings
        self._slots = slots = service.settings.worker_slots
        self._long_slots = slots if service.settings.redis_url else max(1, slots - 1)

    def _has_slot(self, order: Order) -> bool:
        others = [other for other in self.orders if other.process and other is not order]
        fits = not order.long or sum(other.long for other in others) < self._long_slots
        return fits and len(others) < self._slots

    def _start(self, order: Order) -> None:
        board, job, index = self._board, order.job, order.index
        order.next_report, record = 0.0, board.wants(job, index)
        if record and (args := board.read("args", job, index)) is not None:
            try:
                key = record.parts[index].key
                order.process = job_process.JobProcess(self._service, record.task, args, key)
            except Exception as error:
                log.exception("A job could not be started.")
                board.end(job, f"The server cannot start the job ({error!r}). Try again later.")
        elif record:
            board.end(job, LOST)

    def _watch(self, order: Order, process: job_process.JobProcess) -> None:
        process.listen()
        seconds = time.monotonic() - process.started
        if process.fault is None and seconds > self._settings.job_seconds + SHORT_SECONDS:
            process.fault = LOST  # The board enforces the time limit, unless the store is away.
        elif process.fault is None and seconds > SHORT_SECONDS and not order.long:
            order.long = True
            if not self._has_slot(order):
                process.kill()
                order.process, order.next_report = None, 0.0

    def _report(self, order: Order) -> str | None:
        """Bring the job's record up to date. Returns the outcome once there is one."""
        board, job, index, process = self._board, order.job, order.index, order.process
        if process and process.fault:
            board.end(job, process.fault)
            return "failed"
        if process and process.fault == "":
            board.report(job, index, "done", 1.0)
            return "done"
        if time.monotonic() >= order.next_report:
            state = "running" if process else "queued"
            board.report(job, index, state, process.progress if process else 0.0)
            order.next_report = time.monotonic() + _REPORT_EVERY[state]
            return None if board.wants(job, index) else "stopped"
        return None

    def tick(self) -> None:
        for order in list(self.orders):
            with suppress(StoreError):  # Parts go on while the store is away, and report later.
                if order.process:
                    self._watch(order, order.process)
                elif self._has_slot(order):
                    self._start(order)
                if outcome := self._report(order):
                    self._finish(order, outcome)

    def _finish(self, order: Order, outcome: str) -> None:
        self.orders.remove(order)
        if process := order.process:
            process.kill()
            seconds = time.monotonic() - process.started
            log.info(
                "job task=%s part=%d seconds=%.3f %s", process.task, order.index, seconds, outcome
            )
        self._board.write("args", order.job, order.index, data=None)

    def abandon(self) -> None:
        for order in list(self.orders):
            with suppress(StoreError):
                self._finish(order, "lost")
                self._board.end(order.job, LOST)


class _Input:
    """Reads standard input with a time-out. Windows cannot select on a pipe, so where jobs are
    spawned a thread waits for it. Where they are forked there must be no second thread."""

    def __init__(self) -> None:
        self._pool = None if job_process.START_METHOD == "fork" else ThreadPoolExecutor(1)
        self._pipe = io.FileIO(0, closefd=False)  # unbuffered, or select would miss a line
        self._reading: Any = None

    def line(self, timeout: float | None) -> bytes | None:
        """The next line, which is empty at the end of the input; or None if none came in time."""
        readline = self._pipe.readline
        if self._pool is None:
            return readline() if select.select([0], [], [], timeout)[0] else None
        self._reading = self._reading or self._pool.submit(readline)
        if not wait([self._reading], timeout).done:
            return None
        line, self._reading = self._reading.result(), None
        return line


def main() -> None:
    # Ctrl-C and systemd signal the whole process group. It is for our parent to decide whether the
    # jobs may finish: it closes our input when they may not. Job processes inherit this.
    for number in signal.SIGINT, signal.SIGTERM:
        signal.signal(number, signal.SIG_IGN)
    configure_logging()
    runner = Runner(Service(**pickle.load(sys.stdin.buffer), in_job=True))
    solver.warm_up()
    gc.freeze()  # or a job's collector would copy all the memory that it shares with us
    print("ready", flush=True)
    os.dup2(2, 1)
    orders = _Input()
    try:
        while (line := orders.line(_TICK if runner.orders else None)) != b"":
            if line and line.strip():
                job, index = line.decode().split()
                runner.orders.append(Order(job, int(index)))
            runner.tick()
    finally:
        runner.abandon()


if __name__ == "__main__":
    main()
