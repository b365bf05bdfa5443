"""Puts the service together from the settings: all local, or on Redis and Celery."""

import hashlib
import warnings
from collections.abc import Mapping
from pathlib import Path

import solver

from ..catalogue import Catalogue
from ..settings import MB, Settings
from .board import Board
from .cache import Cache
from .codec import digest
from .crowd import Crowd
from .disk_store import DiskStore
from .jobs import Jobs, Queue
from .local_queue import LocalQueue
from .solves import Solves
from .store import Store
from .task import Task


def code_version() -> str:
    """Part of every key, so that no other release's entries or workers are ever used."""
    sources = sorted(Path(__file__).parents[1].rglob("*.py"))
    own = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
    return digest(solver.fingerprint(), own)[:16]


def _open_store(settings: Settings, in_job: bool) -> Store:
    timeout = 5 if in_job else 1  # a visitor is better served without the cache than kept waiting
    if settings.redis_url is None:
        return DiskStore(settings, timeout)
    from .redis_store import RedisStore  # slow to import, and most servers never need it

    return RedisStore(settings, timeout)


def _open_queue(board: Board, tasks: Mapping[str, Task], in_job: bool) -> Queue:
    if board.settings.redis_url is None or in_job:
        return LocalQueue(board, tasks)
    from .celery_queue import CeleryQueue

    return CeleryQueue(board)


class Service:
    """`solve` and `is_quick` are those of `Solves`; `start`, `poll` and `cancel` of `Jobs`."""

    def __init__(
        self, settings: Settings, tasks: Mapping[str, Task], version: str = "", in_job: bool = False
    ) -> None:
        self.settings, self.tasks, self.version = settings, tasks, version or code_version()
        self.catalogue = Catalogue(settings.models_dir)
        store = _open_store(settings, in_job)
        # The limits count, because they decide where refinement stops and which points fail.
        salt = digest(self.version, vars(settings.limits))
        self.cache = Cache(store, settings.cache_mb * MB, salt)
        self.board = Board(store, settings, self.version)
        self.crowd = Crowd(self.board)
        self.queue = _open_queue(self.board, tasks, in_job)
        self.limits = settings.job_limits if in_job else settings.limits
        solves = Solves(self.limits, self.cache, in_job)
        jobs = Jobs(tasks, self.board, self.cache, self.queue)
        self.solve, self.is_quick = solves.solve, solves.is_quick
        self.start, self.poll, self.cancel = jobs.start, jobs.poll, jobs.cancel


_current: Service | None = None


def start_service(service: Service) -> Service:
    """Make this the service that `current` returns in this process."""
    global _current
    _current = service
    warnings.simplefilter("ignore", solver.SolverWarning)  # The pages show them.
    return service


def current() -> Service:
    if _current is None:
        raise RuntimeError("There is no service in this process: call start_service first.")
    return _current
