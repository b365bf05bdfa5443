"""One part of one job, in a process of its own, so that it can be killed at any point."""

import logging
import multiprocessing
import os
import sys
import threading
import time
from contextlib import suppress
from typing import Any

import psutil

from solver import InputError, SolveError

from ..logs import configure_logging
from ..settings import MB, Settings
from .codec import encode
from .core import Service, start_service
from .task import Data, Task

log = logging.getLogger("hjbdash")

# Off Linux, fork is missing or unsafe, and each job imports the solver anew.
START_METHOD = "fork" if sys.platform == "linux" else "spawn"
_PROGRESS_EVERY = 0.1  # seconds; a page asks half as often


def _die_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent
    parent.join()
    os._exit(1)


def _work(settings: Settings, version: str, task: Task, args: Data, key: str, pipe: Any) -> None:
    """Sends fractions while it works, and then a fault, which is empty on success."""
    threading.Thread(target=_die_with_parent, daemon=True).start()
    configure_logging()
    cache, sent = start_service(Service(settings, {}, version, in_job=True)).cache, 0.0

    def progress(fraction: float) -> None:
        nonlocal sent
        if time.monotonic() - sent > _PROGRESS_EVERY:
            sent = time.monotonic()
            pipe.send(min(1.0, max(0.0, float(fraction))))

    def compute() -> bytes:
        cache.deliver(key, payload := encode(task.run(args, progress)))
        return payload

    try:
        cache.once(key, compute, settings.job_seconds)
    except (InputError, SolveError) as error:
        pipe.send(str(error) or "The job failed.")
    except MemoryError:
        pipe.send("The server has too little memory for this job. Use a coarser grid.")
    except Exception as error:
        log.exception("A job crashed.")
        pipe.send(f"The job met an internal error ({type(error).__name__}). The log has details.")
    else:
        pipe.send("")


class JobProcess:
    """The runner's view of the process. `fault` is None while it works, and empty on success."""

    def __init__(self, service: Service, task: str, args: Data, key: str) -> None:
        self.task, self.started, self.progress = task, time.monotonic(), 0.0
        self.fault: str | None = None
        self._most_mb = service.settings.job_memory_mb
        processes: Any = multiprocessing.get_context(START_METHOD)
        self._pipe, sender = processes.Pipe(duplex=False)
        with sender:
            order = (service.settings, service.version, service.tasks[task], args, key, sender)
            self._process = processes.Process(target=_work, args=order)
            self._process.start()

    def listen(self) -> None:
        """Bring `progress` and `fault` up to date, and enforce the memory limit."""
        try:
            while self.fault is None and self._pipe.poll():
                if isinstance(news := self._pipe.recv(), str):
                    self.fault = news
                else:
                    self.progress = news
        except (EOFError, OSError):
            self.fault = (
                "The job's process died, perhaps because the server ran out of memory. "
                "Try again, or use a coarser grid."
            )
        with suppress(psutil.Error):
            if self.fault is None and self._megabytes() > self._most_mb:
                self.fault = (
                    f"The job passed the memory limit of {self._most_mb:,} MB "
                    "(HJBDASH_JOB_MEMORY_MB). Use a coarser grid."
                )
        if self.fault is not None:
            self.kill()

    def _megabytes(self) -> float:
        return psutil.Process(self._process.pid).memory_info().rss / MB

    def kill(self) -> None:
        self._process.kill()
        self._process.join()
        self._pipe.close()
