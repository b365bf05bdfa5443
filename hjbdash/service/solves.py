"""Solves through the cache. A web worker does only the quick ones, and a job any."""

import logging
import time
from dataclasses import dataclass

import solver
from solver import InputError, LimitError

from .cache import Cache
from .codec import digest
from .request import Request
from .task import Progress

log = logging.getLogger("hjbdash")

# A web worker takes on what is expected to cost QUICK_SECONDS, and gives up after WEB_SECONDS.
QUICK_SECONDS = 0.3
WEB_SECONDS = 2.0
_QUICK_CELLS = 3_000_000  # of the time slices that a solution keeps
_WEB_LOCK_WAIT = 5.0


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

    def _key(self, kind: str, request: Request) -> str:
        return self.cache.key(kind, request.digest)

    def _proved_slow(self, request: Request) -> bool:
        return not self.in_job and self.cache.get(self._key("slow", request)) is not None

    def _looks_quick(self, request: Request) -> bool:
        plan = request.plan(self.limits)
        return (
            plan.seconds <= QUICK_SECONDS
            and plan.nodes * min(request.keep or 1, plan.nt + 1) <= _QUICK_CELLS
            and (request.tol is None or len(plan.nx) == 1)
        )

    def is_quick(self, request: Request) -> bool:
        """Whether `solve` will answer or refuse at once. If not, start the "solve" job first."""
        try:
            quick = self._looks_quick(request) and not self._proved_slow(request)
        except InputError:
            return True
        return quick or self.cache.get(self._key("solution", request)) is not None

    def solve(self, request: Request, progress: Progress | None = None) -> Solved:
        started, plan = time.perf_counter(), request.plan(self.limits)
        key, fresh, outcome = self._key("solution", request), [], "cache=miss failed"

        def compute() -> None:
            fresh.append(self._compute(request, progress))
            (self.cache.deliver if self.in_job else self.cache.offer)(key, fresh[0].to_bytes())

        payload = None
        if not (self.in_job or self._looks_quick(request) or (payload := self.cache.fetch(key))):
            raise TooSlow()
        try:
            wait = self.limits.seconds if self.in_job else _WEB_LOCK_WAIT
            payload = payload or self.cache.once(key, compute, wait)
            outcome = "cache=hit" if payload else "cache=miss"
            return Solved(solver.Solution.from_bytes(payload) if payload else fresh[0], not fresh)
        finally:
            # A model's own title is the visitor's text, and stays out of the log.
            name = solver.parse_model(request.model).name or f"custom-{digest(request.model)[:8]}"
            size = f"tol={request.tol:g}" if request.tol else f"nodes={plan.nodes} steps={plan.nt}"
            seconds = time.perf_counter() - started
            log.info("solve model=%s %s seconds=%.3f %s", name, size, seconds, outcome)

    def _compute(self, request: Request, progress: Progress | None) -> solver.Solution:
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

        options = request.options()
        return solver.solve(request.problem(), limits=self.limits, progress=watch, **options)
