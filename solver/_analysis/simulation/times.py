"""The times at which paths are looked at."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..._base.arrays import Array

_LEAST_STEPS = 100
_LEAST_ENDLESS_STEPS = 600  # These span nine times 1 / discount, where a horizon spans about one.
_MOST_STEPS = 4_000
# With several continuous states a step costs far more. Paths with no horizon need more of them.
_MOST_STEPS_OFF_A_LINE = 500
_MOST_ENDLESS_STEPS_OFF_A_LINE = 2_000
_STEPS_PER_CROSSING = 100  # With these, the built-in models' bias is below the sampling error
_REFERENCE_PATHS = 100_000  # of so many paths.
_REFERENCE_PATHS_FOR_AVERAGE = 10_000  # Each of these averages over many crossings.
_ENDLESS = 100  # A horizon of this many times 1 / discount is as good as none.
_CROSSINGS_WITHOUT_DISCOUNT = 100  # How long paths run with neither a horizon nor a discount.
# With no horizon, steps lengthen as the discount factor to the power −1/4, in the end tenfold. By
# then the discount factor is 1e-4.
_SLOWING_POWER = 0.25
_LONGEST_STEP = 10
_LONGEST_STEP_WITHOUT_DISCOUNT = 1_000
_INSTANT = 1e-7  # Relative. No kept slice lies nearer to a date than this.
_INSIDE = 1e-3  # As a share of a step. It is far more than the rounding within which dates match.


@dataclass(frozen=True)
class Step:
    """One time step. Its formulas are taken just inside its ends, since either may be a date."""

    start: float
    end: float

    @property
    def length(self) -> float:
        return self.end - self.start

    @property
    def just_after_start(self) -> float:
        return self.start + _INSIDE * self.length

    @property
    def just_before_end(self) -> float:
        return self.end - _INSIDE * self.length

    @property
    def last_moment(self) -> float:
        return self.end * (1 - _INSTANT)


@dataclass(frozen=True)
class Pace:
    """`crossings` is how often a path crosses the waiting region, per unit of time."""

    crossings: float
    discount: float
    continuous_states: int


def times_for_average(pace: Pace, paths: int, is_random: bool) -> Array:
    """Even steps. With few paths they lengthen as the standard error grows, at most fourfold."""
    fineness = (
        min(max(math.sqrt(paths / _REFERENCE_PATHS_FOR_AVERAGE), 1 / 4), 1) if is_random else 1
    )
    most = _MOST_STEPS if pace.continuous_states <= 1 else _MOST_ENDLESS_STEPS_OFF_A_LINE
    steps = min(round(fineness * _MOST_STEPS), most)
    return np.arange(steps + 1) / (fineness * _STEPS_PER_CROSSING * pace.crossings)


def path_times(horizon: float, dates: Sequence[float], pace: Pace, paths: int) -> Array:
    """Steps that are a small share of a crossing, with one on each date.

    The bias is of first order in δt, so with very many paths δt shrinks with the standard error.
    """
    slowing, span = 0.0, horizon  # Steps are even on a clock that runs from 0 to `span`.
    if pace.discount > 0 and pace.discount * horizon > _ENDLESS:
        slowing = _SLOWING_POWER * pace.discount
        span = (1 - 1 / _LONGEST_STEP) / slowing
    elif math.isinf(horizon):
        span = _CROSSINGS_WITHOUT_DISCOUNT / pace.crossings
        if pace.continuous_states > 1:  # Steps are few, and most paths end in the first crossings.
            slowing = math.log(_LONGEST_STEP_WITHOUT_DISCOUNT) / span
            span = (1 - 1 / _LONGEST_STEP_WITHOUT_DISCOUNT) / slowing

    def clock(t: float) -> float:
        return -math.expm1(-slowing * t) / slowing if slowing else t

    def time(reading: Array) -> Array:
        return -np.log1p(-slowing * reading) / slowing if slowing else reading

    rate = max(pace.crossings, _SLOWING_POWER * abs(pace.discount))
    wanted = _STEPS_PER_CROSSING * span * rate * max(1, math.sqrt(paths / _REFERENCE_PATHS))
    most = _MOST_STEPS
    if pace.continuous_states > 1:
        most = _MOST_ENDLESS_STEPS_OFF_A_LINE if slowing else _MOST_STEPS_OFF_A_LINE
    steps = round(min(max(wanted, _LEAST_ENDLESS_STEPS if slowing else _LEAST_STEPS), most))
    last = float(time(np.array(span)))
    pieces = []
    for start, end in pairwise([0.0, *(date for date in dates if 0 < date < last), last]):
        count = max(1, round(steps * (clock(end) - clock(start)) / span))
        pieces += [[start], time(np.linspace(clock(start), clock(end), count + 1)[1:-1])]
    return np.concatenate([*pieces, [last]])
