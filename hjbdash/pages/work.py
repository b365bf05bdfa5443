"""A panel's dealings with the service during one request: quick solves, and its one job.

The browser holds the job's handle and sends it back with each request, so any worker can go on
from there. The handle's key says what the job computes. If the panel now needs something else,
the old job is cancelled and a new one started.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from solver import InputError, SolveError

from ..service import Data, Job, Request, Solved, StoreDown, TooSlow, current, digest
from ..tasks import Call, run_study

_COARSER = 0.7
_COARSEST = 4


class Unfinished(Exception):
    """The panel's job has no result: it is still running, was cancelled or has failed."""


class Work:
    """`order` is the user's "cancel" or "restart". While `live`, a slider is still moving and no
    job starts. `waiting` means that the browser has drawn all there was, and asks only for news."""

    def __init__(
        self, held: Any = None, order: Any = None, *, live: bool = False, waiting: bool = False
    ) -> None:
        self.held: dict[str, Any] = held if isinstance(held, dict) else {}
        self.order, self.live, self.waiting = order, live, waiting
        self.job: dict[str, Any] | None = None

    def release(self) -> None:
        """Cancel the job that the browser holds, unless the panel still wants it."""
        held = self.held.get("id")
        if held and held != (self.job or {}).get("id") and self.held.get("state") != "done":
            current().cancel(held)
            self.held = {}

    def run(self, task: str, args: Data, *, cache: bool = True) -> Data:
        service, key = current(), digest(task, args)
        held = self.held if self.held.get("key") == key and self.order != "restart" else {}
        name = held.get("id")
        try:
            cancelled = self.order == "cancel" or held.get("state") == "cancelled"
            job = service.poll(name) if name and not cancelled else None
            if cancelled:
                name, job = None, Job("cancelled")
            elif job is None or (held.get("state") == "done" and job.state != "done"):
                name = None
                if not self.live:
                    self.release()  # First, so that its place is free for the new one.
                    name = service.start(task, args, cache=cache)
                job = service.poll(name) if name else Job("queued")
        except StoreDown as error:  # The page keeps the job, if it has one, and goes on asking.
            job = Job("queued", message=str(error))
        self.job = {"key": key, "id": name, "state": job.state, "progress": job.progress}
        self.job["message"] = _status(job)
        if job.result is None:
            raise Unfinished
        return job.result

    def study(self, calls: Mapping[str, Call], *, cache: bool = True) -> Data:
        return self.run("study", _as_data(calls), cache=cache)

    def quick_study(self, calls: Mapping[str, Call]) -> Data:
        """Plain solves, which need no job if they are all quick."""
        requests = [call.request for call in calls.values()]
        if all(map(current().is_quick, requests)):
            results = run_study(_as_data(calls), lambda _: None)
            if all(map(current().is_quick, requests)):  # One may have proved slower than it looked.
                return results
        return self.study(calls)

    def solve(self, request: Request) -> tuple[Solved, bool]:
        """The solution, or a coarse one while a job refines it, and which of the two it is."""
        if solved := quickly(request):
            refined = self.held.get("key") == digest("solve", request.to_json())
            return replace(solved, cached=solved.cached and not refined), False
        try:
            return replace(self.solve_in_job(request), cached=False), False
        except Unfinished:
            if self.waiting:
                raise
            return best_at_hand(request)

    def solve_in_job(self, request: Request) -> Solved:
        self.run("solve", request.to_json())
        job, self.job = self.job or {}, None
        try:
            return current().solve(request)
        except StoreDown as error:
            self.job = {**job, "state": "queued", "message": str(error)}
            raise Unfinished from None


def _as_data(calls: Mapping[str, Call]) -> Data:
    return {name: call.to_json() for name, call in calls.items()}


def _status(job: Job) -> str:
    return {
        "queued": job.message or "Waiting to start…",
        "running": f"Working… {job.progress:.0%}",
        "done": "Done, from the cache." if job.cached else "Done.",
        "cancelled": "Cancelled.",
    }.get(job.state, job.message)


def quickly(request: Request) -> Solved | None:
    with suppress(TooSlow, StoreDown):
        if current().is_quick(request):
            return current().solve(request)
    return None


def coarser(request: Request, factor: float) -> Request:
    def shrunk(count: int) -> int:
        return max(min(count, _COARSEST), int(count * factor))

    return replace(
        request,
        nx=[shrunk(count) for count in request.plan(current().limits).nx],
        nt=request.nt and shrunk(request.nt),
    )


def best_at_hand(request: Request) -> tuple[Solved, bool]:
    """As `Work.solve`, for a panel that leaves the job to the answer's."""
    if solved := quickly(request):
        return solved, False
    # A grid may be too coarse to solve at all. Then there is only the fine one to wait for.
    with suppress(InputError, SolveError):
        while (smaller := coarser(request, _COARSER)) != request:
            if solved := quickly(request := smaller):
                return solved, True
    raise Unfinished


def accepted(result: Data, keys: Mapping[str, str] | None = None) -> Data:
    """A call's result. If it was refused, raises its fault, under the field that `keys` names."""
    if "fault" in result:
        raise InputError(result["fault"], (keys or {}).get(result["key"], ""))
    return result
