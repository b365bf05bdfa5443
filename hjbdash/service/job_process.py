"""One part of one job, in a process of its own: what it does, and how the runner watches it."""

import logging
import multiprocessing
import os
import signal
import sys
import threading
import time
from contextlib import suppress
from typing import Any

import psutil

from solver import InputError, SolveError

from ..logs import configure_logging
from ..settings import MB, load_settings
from .board import LEASE_SECONDS, LOST, Board, Record
from .codec import encode
from .core import Service, start_service
from .registry import Data, find_task
from .store import StoreError

log = logging.getLogger("hjbdash")

_REPORT_EVERY = 0.2
# Elsewhere fork is missing or unsafe, and each job imports the solver anew.
_PROCESSES: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")


def prepare_process(version: str) -> Service:
    configure_logging()
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C stops the server, which stops us
    return start_service(load_settings(), version=version, in_job=True)


def _die_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent
    parent.join()
    os._exit(1)


def _work(version: str, task: str, args: Data, key: str, pipe: Any) -> None:
    """Sends fractions while it works, and then a fault, which is empty on success.

    It leaves the job's record to the runner: at its low priority it could hold the lock for long.
    """
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=_die_with_parent, daemon=True).start()
    service, sent = prepare_process(version), 0.0

    def progress(fraction: float) -> None:
        nonlocal sent
        if time.monotonic() - sent > _REPORT_EVERY / 2:
            sent = time.monotonic()
            pipe.send(min(1.0, max(0.0, float(fraction))))

    def compute() -> None:
        service.cache.put(key, encode(find_task(task).run(args, progress)))

    try:
        service.cache.once(key, compute, service.settings.job_seconds)
    except (InputError, SolveError) as error:
        pipe.send(str(error) or "The job failed.")
    except MemoryError:
        pipe.send("The server has too little memory for this job. Use a coarser grid.")
    except Exception as error:
        log.exception("job task=%s crashed", task)
        pipe.send(f"The job met an internal error ({type(error).__name__}). The log has details.")
    else:
        pipe.send("")


def _give_way(pid: int) -> None:
    """A job gets only the time that no visitor's slider wants."""
    with suppress(psutil.Error, OSError):
        psutil.Process(pid).nice(getattr(psutil, "IDLE_PRIORITY_CLASS", 19))
        if sys.platform == "linux":  # With nice alone, a job still finishes its turn first.
            os.sched_setscheduler(pid, os.SCHED_IDLE, os.sched_param(0))


class JobProcess:
    """The limits are enforced from outside, where they hold even if the process hangs."""

    def __init__(self, board: Board, job: str, index: int, record: Record, args: Data) -> None:
        self._board, self._job, self._index, self._task = board, job, index, record.task
        self._deadline = record.deadline or 0.0
        self._started = self._reported = time.monotonic()
        self._progress = 0.0
        self._fault: str | None = None
        self._pipe, sender = _PROCESSES.Pipe(duplex=False)
        with sender:
            order = (board.version, record.task, args, record.parts[index].key, sender)
            self._process = _PROCESSES.Process(target=_work, args=order)
            self._process.start()
        _give_way(self._process.pid)

    def _listen(self) -> str | None:
        try:
            while self._pipe.poll():
                if isinstance(news := self._pipe.recv(), str):
                    return news
                self._progress = news
        except (EOFError, OSError):
            return (
                "The job's process died, perhaps because the server ran out of memory. "
                "Try again, or use a coarser grid."
            )
        with suppress(psutil.Error):
            most = self._board.settings.job_memory_mb
            if psutil.Process(self._process.pid).memory_info().rss > most * MB:
                return (
                    f"The job passed the memory limit of {most:,} MB (HJBDASH_JOB_MEMORY_MB). "
                    "Use a coarser grid."
                )
        return None

    def _report(self) -> str | None:
        """Bring the job's record up to date. Returns the outcome once there is one."""
        board, job, index = self._board, self._job, self._index
        if self._fault == "":
            board.report(job, index, 1.0, "done")
            return "done"
        if self._fault:
            board.end(job, self._fault)
            return "failed"
        if time.monotonic() - self._reported < _REPORT_EVERY:
            return None
        if not board.wants(job, index):
            return "stopped"
        if board.store.now() > self._deadline:
            self._fault = (
                f"The job passed the time limit of {board.settings.job_seconds:g} s "
                "(HJBDASH_JOB_SECONDS). Use a coarser grid or fewer points."
            )
        board.report(job, index, self._progress)
        self._reported = time.monotonic()
        return None

    def goes_on(self) -> bool:
        """Call this often. Once it returns False, the process is gone."""
        if self._fault is None:
            self._fault = self._listen()
        if self._fault is not None:
            self._process.kill()
        try:
            outcome = self._report()
        except StoreError:
            outcome = "lost" if time.monotonic() - self._reported > LEASE_SECONDS else None
        if outcome:
            self._stop(outcome)
        return not outcome

    def abandon(self) -> None:
        self._stop("lost")
        with suppress(StoreError):
            self._board.end(self._job, LOST)

    def _stop(self, outcome: str) -> None:
        # Not joined: even dying takes its time at low priority. multiprocessing reaps it later.
        self._process.kill()
        self._pipe.close()
        seconds = time.monotonic() - self._started
        log.info("job task=%s part=%d seconds=%.3f %s", self._task, self._index, seconds, outcome)
