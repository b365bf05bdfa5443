"""The service: quick solves in the calling thread, and everything longer as a job."""

import hashlib
import logging
import re
import secrets
import time
from contextlib import suppress
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import Protocol

import solver
from solver import InputError, LimitError, SolveError

from ..settings import MB, Settings
from .board import LOST, Board, Job, Part, Record
from .cache import Cache
from .codec import decode, digest
from .disk_store import DiskStore
from .local_queue import LocalQueue
from .registry import Data, Progress, find_task, load_tasks
from .request import Request
from .store import Store, StoreError

log = logging.getLogger("hjbdash")

# A web worker takes on what is expected to cost QUICK_SECONDS, and gives up after WEB_SECONDS.
QUICK_SECONDS = 0.3
WEB_SECONDS = 2.0
_QUICK_CELLS = 3_000_000  # of the time slices that a solution keeps
_WEB_LOCK_WAIT = 5.0


class TooSlow(LimitError):
    """The request needs a job. From now on, `is_quick` says so too."""


@dataclass(frozen=True)
class Solved:
    solution: solver.Solution
    cached: bool


class Queue(Protocol):
    """How the parts of a job reach a runner."""

    def width(self) -> int:
        """The most parts to cut a job into. Raises SolveError if nothing could run them."""

    def submit(self, job: str, index: int) -> None: ...

    def close(self) -> None: ...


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


class Service:
    def __init__(self, settings: Settings, *, version: str = "", in_job: bool = False) -> None:
        self.settings = settings
        self.version = version or code_version()
        self.in_job = in_job
        store = _open_store(settings, in_job)
        self.cache = Cache(store, settings.cache_mb * MB)
        self.board = Board(store, settings, self.version)
        load_tasks()

    @cached_property
    def queue(self) -> Queue:
        if self.settings.redis_url is None:
            return LocalQueue(self.board)
        from .celery_queue import CeleryQueue

        return CeleryQueue(self.board)

    def _key(self, *inputs: object) -> str:
        # The limits count, because they decide where refinement stops and which points fail.
        return digest(self.version, asdict(self.settings.limits), inputs)

    def _size_up(self, request: Request) -> tuple[bool, str]:
        """Whether a web worker should try the request, and its size for the log."""
        problem = request.problem()
        plan = solver.plan(problem, nx=request.nx, nt=request.nt, limits=self.settings.limits)
        quick = (
            plan.seconds <= QUICK_SECONDS
            and plan.nodes * min(request.keep or 1, plan.nt + 1) <= _QUICK_CELLS
            and (request.tol is None or len(plan.nx) == 1)
            and self.cache.get(self._key("slow", request.to_json())) is None
        )
        if request.tol is not None:
            return quick, f"tol={request.tol:g}"
        return quick, f"nodes={plan.nodes} steps={plan.nt}"

    def is_quick(self, request: Request) -> bool:
        """Whether `solve` will answer or refuse at once. If not, start the "solve" job first."""
        try:
            quick, _ = self._size_up(request)
        except InputError:
            return True
        return quick or self.cache.get(self._key("solution", request.to_json())) is not None

    def solve(self, request: Request, progress: Progress | None = None) -> Solved:
        started, (quick, size) = time.perf_counter(), self._size_up(request)
        key, fresh, outcome = self._key("solution", request.to_json()), [], "cache=miss failed"

        def compute() -> None:
            fresh.append(self._compute(request, progress))
            # A job has no other way to hand over its solution.
            (self.cache.put if self.in_job else self.cache.offer)(key, fresh[0].to_bytes())

        if quick or self.in_job:
            payload = None
        elif (payload := self.cache.get(key)) is None:
            raise _too_slow()
        try:
            wait = self.settings.job_seconds if self.in_job else _WEB_LOCK_WAIT
            payload = payload or self.cache.once(key, compute, wait)
            outcome = "cache=hit" if payload else "cache=miss"
            return Solved(solver.Solution.from_bytes(payload) if payload else fresh[0], not fresh)
        finally:
            # A model's own title is the visitor's text, and stays out of the log.
            name = solver.parse_model(request.model).name or f"custom-{digest(request.model)[:8]}"
            seconds = time.perf_counter() - started
            log.info("solve model=%s %s seconds=%.3f %s", name, size, seconds, outcome)

    def _compute(self, request: Request, progress: Progress | None) -> solver.Solution:
        # Processor time, so that a busy machine does not make a small problem look large.
        deadline = time.thread_time() + WEB_SECONDS

        def watch(fraction: float) -> None:
            if not self.in_job and time.thread_time() > deadline:
                self.cache.offer(self._key("slow", request.to_json()), b"slow")
                raise _too_slow()
            if progress:
                progress(fraction)

        return solver.solve(
            request.problem(),
            nx=request.nx,
            nt=request.nt,
            scheme=request.scheme,
            tol=request.tol,
            keep=request.keep,
            limits=self.settings.limits,
            progress=watch,
        )

    def start(self, task: str, args: Data, *, cache: bool = True) -> str:
        """Start a job and return its id. Raises InputError, or SolveError if none can run."""
        kind = find_task(task)
        pieces = kind.split(args, self.queue.width(), self.settings)
        salt = "" if cache and kind.cache else secrets.token_hex(16)
        parts = [Part(self._key("task", task, piece, salt)) for piece in pieces]
        for part in parts:
            if not salt and self.cache.get(part.key) is not None:
                part.state, part.progress = "done", 1.0
        waiting = [index for index, part in enumerate(parts) if part.state == "queued"]
        job = self.board.post(Record(task, parts, cached=not waiting), pieces)
        try:
            for index in waiting:
                self.queue.submit(job, index)
        except SolveError as error:
            self._end(job, str(error), "failed")
            raise
        return job

    def poll(self, job: str) -> Job:
        try:
            record = self.board.find(job) if _is_id(job) else None
            if record is None:
                return Job("failed", message=LOST)
            if record.state == "queued":
                self.queue.width()
        except SolveError as error:
            self._end(job, str(error), "failed")
            return Job("failed", message=str(error))
        progress = sum(part.progress for part in record.parts) / len(record.parts)
        if record.state != "done":
            return Job(record.state, progress, message=record.ended[1] if record.ended else "")
        payloads = [self.cache.get(part.key) for part in record.parts]
        if None in payloads:
            return Job("failed", message="The job's result has left the cache. Start it again.")
        result = find_task(record.task).join([decode(payload) for payload in payloads if payload])
        return Job("done", 1.0, result, cached=record.cached)

    def cancel(self, job: str) -> None:
        self._end(job, "Cancelled.", "cancelled")

    def _end(self, job: str, message: str, state: str) -> None:
        # Without the store, its runner cannot renew the lease either, and stops the job.
        with suppress(StoreError):
            if _is_id(job) and self.board.find(job):
                self.board.end(job, message, state)


def _is_id(job: object) -> bool:
    return isinstance(job, str) and re.fullmatch("[0-9a-f]{32}", job) is not None


def _too_slow() -> TooSlow:
    return TooSlow(
        f"This solve needs more than the {WEB_SECONDS:g} s that the server gives to an immediate "
        "answer. Ask again to run it in the background, or use a coarser grid."
    )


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
