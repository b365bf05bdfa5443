"""Puts the service together from the settings: all local, or on Redis and Celery."""

import hashlib
from pathlib import Path

import solver

from ..settings import MB, Settings
from .board import Board
from .cache import Cache
from .codec import digest
from .disk_store import DiskStore
from .jobs import Jobs, Queue
from .local_queue import LocalQueue
from .registry import load_tasks
from .solves import Solves
from .store import Store


def code_version() -> str:
    """Part of every key, so that no other release's entries or workers are ever used."""
    sources = sorted(Path(__file__).parents[1].rglob("*.py"))
    own = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
    return digest(solver.fingerprint(), own)[:16]


def _open_store(settings: Settings, in_job: bool) -> Store:
    capacity, record_seconds = settings.cache_mb * MB, 3600 + settings.job_seconds
    timeout = 5 if in_job else 1  # a visitor is better served without the cache than kept waiting
    if settings.redis_url is None:
        return DiskStore(settings.cache_dir, capacity, record_seconds, timeout)
    from .redis_store import RedisStore  # slow to import, and most servers never need it

    return RedisStore(settings.redis_url, capacity, record_seconds, timeout)


def _open_queue(board: Board, in_job: bool) -> Queue:
    if board.settings.redis_url is None or in_job:
        return LocalQueue(board)
    from .celery_queue import CeleryQueue

    return CeleryQueue(board)


class Service:
    """`solve` and `is_quick` are those of `Solves`; `start`, `poll` and `cancel` of `Jobs`."""

    def __init__(self, settings: Settings, *, version: str = "", in_job: bool = False) -> None:
        load_tasks()
        self.settings, self.version = settings, version or code_version()
        store = _open_store(settings, in_job)
        # The limits count, because they decide where refinement stops and which points fail.
        salt = digest(self.version, vars(settings.limits))
        self.cache = Cache(store, settings.cache_mb * MB, salt)
        self.board = Board(store, settings, self.version)
        self.queue = _open_queue(self.board, in_job)
        solves, jobs = (
            Solves(settings, self.cache, in_job),
            Jobs(self.board, self.cache, self.queue),
        )
        self.solve, self.is_quick = solves.solve, solves.is_quick
        self.start, self.poll, self.cancel = jobs.start, jobs.poll, jobs.cancel


_current: Service | None = None


def start_service(settings: Settings, *, version: str = "", in_job: bool = False) -> Service:
    """Make the service that `current` returns in this process."""
    global _current
    _current = Service(settings, version=version, in_job=in_job)
    return _current


def current() -> Service:
    if _current is None:
        raise RuntimeError("There is no service in this process: call start_service first.")
    return _current
