"""How large and how long a computation may be.

Sizes are counted before any work. Time and memory are then checked by a `Watch`. Loops that know
how far they have come call its `tick`. All others call `look_at_clock`, which finds the watch that
is in force for the current call.
"""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from numbers import Integral

import psutil

from .errors import InputError, LimitError, SolveError, shown
from .progress_bar import progress_bar

Progress = Callable[[float], None]

PAUSE = 0.02  # Seconds between two looks at the clock. Nobody notices so short a wait.
# Whoever sets a short time limit wants a light computation. With the solver's own code, one of 5 s
# then fits in 1 GB. The default time limit leaves the memory to be bounded by the sizes.
_MEGABYTES_PER_SECOND, _LEAST_MEGABYTES = 130, 650
# An answer that is in hand may be finished past the time limit, by this share of it or by 1 s.
_GRACE, _LEAST_GRACE = 0.2, 1.0

_COUNTS = {
    "nodes": "grid nodes",
    "steps": "time steps",
    "controls": "combinations of controls or impulse choices",
    "table": "table cells (nodes × states × controls or choices)",
    "work": "units of work (steps × nodes × controls and choices)",
    "paths": "paths",
    "sweep_points": "sweep points",
    "megabytes": "megabytes of memory",
}


@dataclass(frozen=True, kw_only=True)
class Limits:
    """Sizes past which a request is refused before any work, and what it may then take."""

    nodes: int = 4_200_000
    steps: int = 1_000_000
    controls: int = 4_096
    table: int = 40_000_000
    work: float = 2e11
    paths: int = 2_000_000
    sweep_points: int = 10_000
    seconds: float = 600.0
    threads: int | None = None
    megabytes: float | None = None


DEFAULT_LIMITS = Limits()


def megabytes(limits: Limits) -> float:
    """The memory that a call may take. Unless it is given, it follows the time limit."""
    if limits.megabytes is not None:
        return limits.megabytes
    return max(_LEAST_MEGABYTES, _MEGABYTES_PER_SECOND * limits.seconds)


def enforce(limits: Limits, name: str, amount: float, key: str, remedy: str) -> None:
    counted = _COUNTS[name]
    limit = megabytes(limits) if name == "megabytes" else getattr(limits, name)
    if amount > limit:
        if name == "megabytes" and limits.megabytes is None:
            name += f", which follows from the time limit of {limits.seconds:g} s"
        asked = f"{amount:,.0f}" if amount < 1e18 else "More than 1e18"
        raise LimitError(
            f"{asked} {counted} are past the limit of {limit:,.0f} ({name}). {remedy}", key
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


def _resident_megabytes() -> float:
    """The memory that the process holds."""
    return psutil.Process().memory_info().rss / 1e6


@dataclass
class _Readings:
    """What all parts of one watch share.

    `resident` is the memory held at the start. `cut_short` says that unhurried work met a limit.
    """

    resident: float | None
    reported: float = 0.0
    next_look: float = 0.0
    next_weighing: float = 0.0
    cut_short: bool = False


@dataclass(frozen=True)
class Watch:
    """Reports progress and enforces time and memory, for a computation or one part of it.

    `remedy` tells the user how to make the computation smaller.
    """

    limits: Limits
    progress: Progress | None
    started: float
    remedy: str
    readings: _Readings = field(repr=False)
    span: tuple[float, float] = (0.0, 1.0)
    grace: float = 0.0

    @classmethod
    def start(
        cls,
        limits: Limits,
        progress: Progress | bool | None,
        remedy: str = "Use a coarser grid or fewer steps.",
    ) -> "Watch":
        if isinstance(progress, bool):
            progress = progress_bar() if progress else None
        # Memory is that of the whole process, so only the outermost call measures it.
        resident = None if _IN_FORCE.get() else _resident_megabytes()
        now = time.perf_counter()
        return cls(limits, progress, now, remedy, _Readings(resident, 0, now + PAUSE, now + PAUSE))

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self.started

    @property
    def seconds_left(self) -> float:
        return self.limits.seconds + self.grace - self.elapsed

    def _overall(self, fraction: float) -> float:
        return self.span[0] + fraction * (self.span[1] - self.span[0])

    def part(self, start: float, end: float) -> "Watch":
        return replace(self, span=(self._overall(start), self._overall(end)))

    def unhurried(self) -> "Watch":
        """With a little more time, for the work that finishes an answer in hand."""
        return replace(self, grace=self.grace + max(_GRACE * self.limits.seconds, _LEAST_GRACE))

    def tick(self, fraction: float = 0.0) -> None:
        self.readings.reported = self._overall(fraction)
        self.look()

    def look(self, wanted: float = 0.0) -> None:
        """Reports the same progress again, and raises if a limit has passed.

        It also raises if there is no room for the megabytes that are `wanted` next.
        """
        readings, now = self.readings, time.perf_counter()
        readings.next_look = now + PAUSE
        if self.progress:
            self.progress(readings.reported)
        try:
            if self.seconds_left < 0:
                raise OutOfTime(
                    f"The computation passed the time limit of {self.limits.seconds:g} s "
                    f"(seconds). {self.remedy}"
                )
            if readings.resident is not None and (wanted or now >= readings.next_weighing):
                readings.next_weighing = now + PAUSE
                taken = _resident_megabytes() - readings.resident
                enforce(self.limits, "megabytes", taken + wanted, "nx", self.remedy)
        except (OutOfTime, LimitError):
            readings.cut_short |= self.grace > 0
            raise

    @contextmanager
    def in_force(self) -> Iterator[None]:
        """Makes this the watch of `look_at_clock`, whose errors come out of the `with` block."""
        token = _IN_FORCE.set(self)
        try:
            yield
        except _Stop as stop:
            raise stop.error from None
        finally:
            _IN_FORCE.reset(token)


class _Stop(BaseException):
    """Carries a watch's error past the handlers that expect a fault in a user's function."""

    def __init__(self, error: Exception) -> None:
        self.error = error


_IN_FORCE: ContextVar[Watch | None] = ContextVar("watch", default=None)


def look_at_clock() -> None:
    """Ends the work if it is past a limit or cancelled. It is cheap enough for any Python loop."""
    watch = _IN_FORCE.get()
    if watch and time.perf_counter() >= watch.readings.next_look:
        try:
            watch.look()
        except Exception as error:
            raise _Stop(error) from None
