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
import multiprocessing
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

import psutil

import solver

from ..logs import configure_logging
from ..settings import MB
from .board import LOST, SHORT_SECONDS
from .core import Service
from .job_process import START_METHOD, work
from .store import StoreError
from .task import Data

log = logging.getLogger("hjbdash")

_TICK = 0.03
_REPORT_EVERY = {"running": 0.2, "queued": 2.0}  # seconds; a cancel is noticed at each report
_DIED = "The job's process died, perhaps for lack of memory. Try again, or use a coarser grid."


@dataclass
class Order:
    job: str
    index: int
    process: Any = None  # None while it waits
    started: float = 0.0
    long: bool = False  # whether it has been seen to need more than SHORT_SECONDS
    fault: str = ""  # of a process that has ended; it counts only if the part is not yet over
    next_report: float = 0.0

    def kill(self) -> None:
        if self.process:
            self.process.kill()
            self.process.join()


class Runner:
    def __init__(self, setup: Data) -> None:
        self.orders: list[Order] = []
        self._setup, self._settings = setup, setup["settings"]
        self._board = Service(**setup, in_job=True).board
        self._slots = slots = self._settings.worker_slots
        self._long_slots = slots if self._settings.redis_url else max(1, slots - 1)

    def _has_slot(self, order: Order) -> bool:
        others = [other for other in self.orders if other.process and other is not order]
        fits = not order.long or sum(other.long for other in others) < self._long_slots
        return fits and len(others) < self._slots

    def _start(self, order: Order) -> None:
        order.started, order.next_report = time.monotonic(), 0.0
        try:
            processes: Any = multiprocessing.get_context(START_METHOD)
            process = processes.Process(target=work, args=(self._setup, order.job, order.index))
            process.start()
            order.process = process
        except OSError as error:
            order.fault = f"The server cannot start the job ({error}). Try again later."

    def _watch(self, order: Order) -> None:
        """Enforce the limits from outside the process, where they hold even if it hangs."""
        seconds, most = time.monotonic() - order.started, self._settings.job_memory_mb
        with suppress(psutil.Error):
            if not order.process.is_alive():
                order.fault = _DIED
            elif psutil.Process(order.process.pid).memory_info().rss > most * MB:
                order.fault = (
                    f"The job passed the memory limit of {most:,} MB (HJBDASH_JOB_MEMORY_MB). "
                    "Use a coarser grid."
                )
            elif seconds > self._settings.job_seconds + SHORT_SECONDS:
                order.fault = LOST  # The board enforces the time limit, unless the store is away.
        if order.fault:
            order.kill()
        elif seconds > SHORT_SECONDS and not order.long:
            order.long = True
            if not self._has_slot(order):
                order.kill()
                order.process, order.next_report = None, 0.0

    def _report(self, order: Order) -> None:
        """Renew the part's lease, or drop the part once it is over."""
        board, job, index = self._board, order.job, order.index
        if not board.wants(job, index):
            self._drop(order)
        elif order.fault:
            board.end(job, order.fault)
        else:
            state = "running" if order.process else "queued"
            board.report(job, index, state, None if order.process else 0.0)
            order.next_report = time.monotonic() + _REPORT_EVERY[state]

    def tick(self) -> None:
        for order in list(self.orders):
            with suppress(StoreError):  # Parts go on while the store is away, and report later.
                if order.process and not order.fault:
                    self._watch(order)
                elif not order.fault and self._has_slot(order):
                    self._start(order)
                if order.fault or time.monotonic() >= order.next_report:
                    self._report(order)

    def _drop(self, order: Order) -> None:
        order.kill()
        self.orders.remove(order)
        self._board.write("args", order.job, order.index, data=None)
        if order.process and (record := self._board.find(order.job)):
            seconds, outcome = time.monotonic() - order.started, record.ended or "done"
            log.info(f"job task={record.task} part={order.index} seconds={seconds:.3f} {outcome}")

    def abandon(self) -> None:
        for order in self.orders:
            order.kill()
            with suppress(StoreError):
                self._board.end(order.job, LOST)


class _Input:
    """Takes over standard input, and reads it with a time-out.

    Windows cannot select on a pipe, so where jobs are spawned a thread waits for it. Where they are
    forked there must be no second thread.
    """

    def __init__(self) -> None:
        self._pool = None if START_METHOD == "fork" else ThreadPoolExecutor(1)
        self._pipe = io.FileIO(os.dup(0))  # unbuffered, or select would miss a line
        self._reading: Any = None
        # On Windows, a new Python hangs as it starts if its standard input is a pipe that another
        # process is reading (https://github.com/python/cpython/issues/78961).
        with open(os.devnull, "rb") as nothing:
            os.dup2(nothing.fileno(), 0)

    def line(self, timeout: float | None) -> bytes | None:
        """The next line, which is empty at the end of the input; or None if none came in time."""
        readline = self._pipe.readline
        if self._pool is None:
            return readline() if select.select([self._pipe], [], [], timeout)[0] else None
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
    runner = Runner(pickle.load(sys.stdin.buffer))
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
