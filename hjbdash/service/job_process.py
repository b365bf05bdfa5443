"""One part of one job, in a process of its own, so that it can be killed at any point."""

import logging
import multiprocessing
import os
import sys
import threading
import time
from contextlib import suppress

from solver import InputError, SolveError

from ..logs import configure_logging
from .board import LOST, SHORT_SECONDS
from .codec import encode
from .core import Service, start_service
from .store import StoreError, patiently
from .task import Data

log = logging.getLogger("hjbdash")

# Off Linux, fork is missing or unsafe, and each job imports the solver anew.
START_METHOD = "fork" if sys.platform == "linux" else "spawn"
_PROGRESS_EVERY = 0.2  # seconds; as often as a page asks
_PAUSE = 0.8  # seconds after each such stretch of work, for a long job beside a crowd


def _die_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent
    parent.join()
    os._exit(1)


def _compute(service: Service, job: str, index: int) -> None:
    board, cache = service.board, service.cache
    started = sent = time.monotonic()
    record, args = patiently(board.find, job), patiently(board.read, "args", job, index)
    if record is None or args is None:
        raise SolveError(LOST)
    task, key = service.tasks[record.task], record.parts[index].key

    def progress(fraction: float) -> None:
        nonlocal sent
        if time.monotonic() - sent > _PROGRESS_EVERY:
            with suppress(StoreError):
                board.report(job, index, "running", min(1.0, max(0.0, float(fraction))))
            if sent - started >= SHORT_SECONDS and service.crowd.is_present():
                time.sleep(_PAUSE)
            sent = time.monotonic()

    def compute() -> bytes:
        patiently(cache.put, key, payload := encode(task.run(args, progress)))
        return payload

    cache.once(key, compute, service.settings.job_seconds)


def work(setup: Data, job: str, index: int) -> None:
    """Do the part, and write its outcome on the board. `setup` holds the service's arguments."""
    threading.Thread(target=_die_with_parent, daemon=True).start()
    configure_logging()
    service = start_service(Service(**setup, in_job=True))
    try:
        _compute(service, job, index)
        patiently(service.board.report, job, index, "done", 1.0)
        return
    except (InputError, SolveError) as error:
        fault = str(error) or "The job failed."
    except MemoryError:
        fault = "The server has too little memory for this job. Use a coarser grid."
    except Exception as error:
        log.exception("A job crashed.")
        fault = f"The job met an internal error ({type(error).__name__}). The log has details."
    patiently(service.board.end, job, fault)
