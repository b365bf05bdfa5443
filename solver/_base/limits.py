"""How large and how long a computation may be."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from numbers import Integral

from .errors import InputError, LimitError, SolveError, shown
from .progress_bar import progress_bar

Progress = Callable[[float], None]

_COUNTS = {
    "nodes": "grid nodes",
    "steps": "time steps",
    "controls": "combinations of controls or impulse choices",
    "table": "table cells (nodes × states × controls or choices)",
    "work": "units of work (steps × nodes × controls and choices)",
    "paths": "paths",
    "sweep_points": "sweep points",
}


@dataclass(frozen=True, kw_only=True)
class Limits:
    """Sizes past which a request is refused before any work, and the time it may then take."""

    nodes: int = 4_200_000
    steps: int = 1_000_000
    controls: int = 4_096
    table: int = 40_000_000
    work: float = 2e11
    paths: int = 2_000_000
    sweep_points: int = 10_000
    seconds: float = 600.0
    threads: int | None = None


DEFAULT_LIMITS = Limits()


def enforce(limits: Limits, name: str, amount: float, key: str, remedy: str) -> None:
    limit = getattr(limits, name)
    if amount > limit:
        asked = f"{amount:,.0f}" if amount < 1e18 else "More than 1e18"
        raise LimitError(
            f"{asked} {_COUNTS[name]} are past the limit of {limit:,.0f} ({name}). {remedy}", key
        )


def count(value: object, key: str, least: int) -> int:
    """`value` as a whole number of at least `least`."""
    whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if not whole or isinstance(value, bool) or int(value) < least:  # type: ignore[call-overload]
        raise InputError(
            f"{key} is {shown(value)}, but it must be a whole number of at least {least}.", key
        )
    return int(value)  # type: ignore[call-overload]


class OutOfTime(SolveError):
    """The time limit passed."""


@dataclass(frozen=True)
class Watch:
    """Reports progress and enforces the time limit, for a computation or one part of it."""

    limits: Limits
    progress: Progress | None
    started: float
    span: tuple[float, float] = (0.0, 1.0)

    @classmethod
    def start(cls, limits: Limits, progress: Progress | bool | None) -> "Watch":
        if isinstance(progress, bool):
            progress = progress_bar() if progress else None
        return cls(limits, progress, time.perf_counter())

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self.started

    def _overall(self, fraction: float) -> float:
        return self.span[0] + fraction * (self.span[1] - self.span[0])

    def part(self, start: float, end: float) -> "Watch":
        return replace(self, span=(self._overall(start), self._overall(end)))

    def unhurried(self) -> "Watch":
        """With no time limit, for the short work that finishes an answer in hand."""
        return replace(self, limits=replace(self.limits, seconds=float("inf")))

    def tick(self, fraction: float = 0.0) -> None:
        if self.progress:
            self.progress(self._overall(fraction))
        if self.elapsed > self.limits.seconds:
            raise OutOfTime(
                f"The computation passed the time limit of {self.limits.seconds:g} s (seconds). "
                "Use a coarser grid, fewer steps or a looser tolerance."
            )
