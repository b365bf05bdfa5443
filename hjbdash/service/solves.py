"""Solves through the cache. A web worker does only the quick ones, and a job any."""

import logging
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

import solver
from solver import InputError, LimitError

from .cache import Cache
from .codec import decode_refusal, digest, encode_refusal
from .request import WEB_SECONDS, Request
from .store import patiently
from .task import Progress

log = logging.getLogger("hjbdash")

# A web worker takes on what is expected to cost QUICK_SECONDS, and gives up after WEB_SECONDS.
QUICK_SECONDS = 0.3
_QUICK_CELLS = 3_000_000  # of the time slices that a solution keeps
_QUICK_MEGABYTES = 100  # A worker has many threads, and each may be solving.
_WEB_LOCK_WAIT = 5.0
# Five panels read each move's solution within a second, so a process keeps the last few in memory.
_RECENT, _RECENT_BYTES = 16, 4_000_000

_REQUEST_BEGAN: ContextVar[float | None] = ContextVar("processor time", default=None)


@contextmanager
def one_request() -> Iterator[None]:
    """Once a web request has used WEB_SECONDS, no further solve counts as quick within it."""
    token = _REQUEST_BEGAN.set(time.thread_time())
    try:
        yield
    finally:
        _REQUEST_BEGAN.reset(token)


class TooSlow(LimitError):
    """The request needs a job. From now on, `is_quick` says so too."""

    def __init__(self) -> None:
        super().__init__(
            f"This solve needs more than the {WEB_SECONDS:g} s that the server gives to an "
            "immediate answer. Ask again to run it in the background, or use a coarser grid."
        )


@dataclass(frozen=True)
class Solved:
    solution: solver.Solution
    cached: bool


@dataclass(frozen=True)
class Solves:
    limits: solver.Limits
    cache: Cache
    in_job: bool
    _recent: deque[tuple[str, bytes]] = field(default_factory=lambda: deque(maxlen=_RECENT))

    def _key(self, kind: str, request: Request) -> str:
        return self.cache.key(kind, request.digest)

    def _proved_slow(self, request: Request) -> bool:
        return not self.in_job and self.cache.get(self._key("slow", request)) is not None

    def _looks_quick(self, request: Request) -> bool:
        plan, began = request.plan(self.limits), _REQUEST_BEGAN.get()
        return (
            plan.seconds <= QUICK_SECONDS
            and plan.megabytes <= _QUICK_MEGABYTES
            and (began is None or time.thread_time() - began < WEB_SECONDS)
            and plan.nodes * min(request.keep or 1, plan.nt + 1) <= _QUICK_CELLS
            and (request.tol is None or len(plan.nx) - len(plan.discrete) <= 1)
        )

    def is_quick(self, request: Request) -> bool:
        """Whether `solve` will answer or refuse at once. If not, start the "solve" job first."""
        key = self._key("solution", request)
        if key in dict(self._recent):
            return True
        try:
            quick = self._looks_quick(request) and not self._proved_slow(request)
        except InputError:
            return True
        return quick or self.cache.get(key) is not None

    def solve(self, request: Request, progress: Progress | None = None) -> Solved:
        started, plan = time.perf_counter(), request.plan(self.limits)
        key, outcome = self._key("solution", request), "cache=hit"

        def compute() -> bytes:
            nonlocal outcome
            outcome = "cache=miss failed"
            payload = self._compute(request, progress)
            patiently(self.cache.put if self.in_job else self.cache.offer, key, payload)
            outcome = "cache=miss"
            return payload

        payload = remembered = dict(self._recent).get(key)
        may_solve = self.in_job or self._looks_quick(request)
        if not (payload or may_solve or (payload := self.cache.fetch(key))):
            raise TooSlow()
        try:
            wait = self.limits.seconds if self.in_job else _WEB_LOCK_WAIT
            payload = payload or self.cache.once(key, compute, wait)
            if not remembered and len(payload) <= _RECENT_BYTES:
                self._recent.append((key, payload))
            if refusal := decode_refusal(payload):
                raise refusal
            return Solved(solver.Solution.from_bytes(payload), outcome == "cache=hit")
        finally:
            # A model's own title is the visitor's text, and stays out of the log.
            name = solver.parse_model(request.model).name or f"custom-{digest(request.model)[:8]}"
            size = f"tol={request.tol}" if request.tol else f"nodes={plan.nodes} steps={plan.nt}"
            seconds = time.perf_counter() - started
            log.info("solve model=%s %s seconds=%.3f %s", name, size, seconds, outcome)

    def _compute(self, request: Request, progress: Progress | None) -> bytes:
        """The solution, or the refusal of an answer, which takes as much work to find."""
        if self._proved_slow(request):  # perhaps while this thread waited for the lock
            raise TooSlow()
        # Processor time, so that a busy machine does not make a small problem look large.
        deadline = time.thread_time() + WEB_SECONDS

        def watch(fraction: float) -> None:
            if not self.in_job and time.thread_time() > deadline:
                self.cache.offer(self._key("slow", request), b"slow")
                raise TooSlow()
            if progress:
                progress(fraction)

        problem, options = request.problem(), request.options()
        try:
            return solver.solve(problem, limits=self.limits, progress=watch, **options).to_bytes()
        except InputError as error:
            if isinstance(error, LimitError) or not request.tol:
                raise
            return encode_refusal(error)
