"""The process that runs jobs, beside a web server or a Celery worker.

It loads the solver once and forks for each part of a job, so a job starts in milliseconds and can
be killed at any point. A web worker could not do that itself: it has threads, and a fork would
copy the locks that they hold. The runner reads "JOB PART" lines, and ends when its input does.
"""

import logging
import multiprocessing
import os
import queue
import signal
import sys
import threading
import time
from contextlib import suppress

import psutil

import solver
from solver import InputError, SolveError

from ..logs import configure_logging
from ..settings import MB, load_settings
from .board import LEASE_SECONDS, LOST, Board
from .codec import encode
from .core import current, start_service
from .registry import Data, find_task
from .store import StoreError

log = logging.getLogger("hjbdash")

_TICK = 0.05
_REPORT_EVERY = 0.2
# Elsewhere fork is missing or unsafe, and each job imports the solver anew.
_PROCESSES = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")


def _start(version: str) -> Board:
    configure_logging()
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C stops the server, which stops us
    return start_service(load_settings(), version=version, in_job=True).board


def _die_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent
    parent.join()
    os._exit(1)


def _work(version: str, job: str, index: int, args: Data) -> None:
    """The life of a job process."""
    board = _start(version)
    threading.Thread(target=_die_with_parent, daemon=True).start()
    reported = 0.0

    def progress(fraction: float) -> None:
        nonlocal reported
        if time.monotonic() - reported > _REPORT_EVERY:
            with suppress(StoreError):
                board.report(job, index, min(1.0, max(0.0, float(fraction))))
            reported = time.monotonic()

    with suppress(StoreError):
        if (record := board.find(job)) is None:
            return
        cache, key, run = current().cache, record.parts[index].key, find_task(record.task).run
        try:
            cache.once(
                key, lambda: cache.put(key, encode(run(args, progress))), board.settings.job_seconds
            )
        except (InputError, SolveError) as error:
            board.end(job, str(error))
        except MemoryError:
            board.end(job, "The server has too little memory for this job. Use a coarser grid.")
        except Exception as error:
            log.exception("job id=%s crashed", job[:8])
            board.end(job, f"The job met an internal error ({type(error).__name__}); see the log.")
        else:
            board.report(job, index, 1.0, done=True)


class _Watch:
    """One job process, seen from outside: a limit enforced inside it would fail if it hung."""

    def __init__(self, board: Board, job: str, index: int, args: Data, others: int) -> None:
        self.board, self.job, self.index = board, job, index
        self.started = self.renewed = time.monotonic()
        self.process = _PROCESSES.Process(  # type: ignore[attr-defined]
            target=_work, args=(board.version, job, index, args)
        )
        self.process.start()
        with suppress(psutil.Error):
            # The more jobs, the lower: together they should weigh less than one web worker.
            low = getattr(psutil, "IDLE_PRIORITY_CLASS", min(19, 10 + others))
            psutil.Process(self.process.pid).nice(low)

    def _fault(self, alive: bool, deadline: float) -> str | None:
        settings = self.board.settings
        if not alive:
            return (
                f"The job's process died (exit status {self.process.exitcode}), perhaps because "
                "the server ran out of memory or disk space. Try again, or use a coarser grid."
            )
        if self.board.store.now() > deadline:
            return (
                f"The job passed the time limit of {settings.job_seconds:g} s "
                "(HJBDASH_JOB_SECONDS). Use a coarser grid or fewer points."
            )
        with suppress(psutil.Error):
            if psutil.Process(self.process.pid).memory_info().rss > settings.job_memory_mb * MB:
                return (
                    f"The job passed the memory limit of {settings.job_memory_mb:,} MB "
                    "(HJBDASH_JOB_MEMORY_MB). Use a coarser grid."
                )
        return None

    def goes_on(self) -> bool:
        """Enforce the limits and renew the lease; or stop the process, if its work is over."""
        alive = self.process.is_alive()
        try:
            record = self.board.find(self.job)
            if record is None or not record.active or record.parts[self.index].state == "done":
                task, state = (record.task, record.state) if record else ("unknown", "lost")
                return self._stop(task, "done" if state == "running" else state)
            if fault := self._fault(alive, record.deadline or 0.0):
                self.board.end(self.job, fault)
                return self._stop(record.task, "failed")
            if time.monotonic() - self.renewed > 1:
                self.board.renew(self.job, self.index)
                self.renewed = time.monotonic()
        except StoreError:
            if time.monotonic() - self.renewed > LEASE_SECONDS:
                return self._stop("unknown", "lost")
        return True

    def _stop(self, task: str, state: str) -> bool:
        self.process.kill()
        self.process.join()
        self.process.close()
        seconds = time.monotonic() - self.started
        log.info(
            "job id=%s task=%s part=%d seconds=%.3f %s",
            self.job[:8],
            task,
            self.index,
            seconds,
            state,
        )
        return False

    def abandon(self) -> None:
        self._stop("unknown", "lost")
        with suppress(StoreError):
            self.board.end(self.job, LOST)


def _read_orders(orders: "queue.SimpleQueue[bytes | None]") -> None:
    # Not sys.stdin: a child forked while this thread held its lock would hang on closing it.
    with open(0, "rb", buffering=0, closefd=False) as pipe:
        for line in pipe:
            if line.strip():
                orders.put(line)
    orders.put(None)


def _take_up(board: Board, order: bytes, others: int) -> list[_Watch]:
    job, index = order.split()[0].decode(), int(order.split()[1])
    with suppress(StoreError):
        if (args := board.take_args(job, index)) is not None:
            try:
                return [_Watch(board, job, index, args, others)]
            except OSError as error:
                board.end(job, f"The server cannot start a process ({error}). Try again later.")
    return []


def main(version: str) -> None:
    board = _start(version)
    solver.warm_up()
    print("ready", flush=True)
    os.dup2(2, 1)
    orders: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
    threading.Thread(target=_read_orders, args=(orders,), daemon=True).start()
    signal.signal(signal.SIGTERM, lambda *_: orders.put(None))
    watches: list[_Watch] = []
    checked = 0.0
    try:
        while True:
            with suppress(queue.Empty):
                if (order := orders.get(timeout=_TICK if watches else None)) is None:
                    return
                watches += _take_up(board, order, len(watches))
            if time.monotonic() - checked >= _TICK:
                watches = [watch for watch in watches if watch.goes_on()]
                checked = time.monotonic()
    finally:
        for watch in watches:
            watch.abandon()


if __name__ == "__main__":
    main(sys.argv[1])
