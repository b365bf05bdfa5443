"""Conditions that hold on dates."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from .._base.arrays import Array, distance_to
from .._base.expression import Expression, elementwise
from .._base.tolerances import ROUNDING, SAME, SOLVE_ROUNDING

MOST_DATES = 2_000  # Enough for every day of five years.
INSTANT = 1e-8  # The length of the step that applies a date, as a share of the horizon.
APART = 4 * INSTANT  # Nearer times are one date, as two need room for an instant and a step.
# A condition that holds for less than this share of the horizon either side of a time stands for
# that time. np.isclose allows a tenth as much; MOST_DATES even dates lie five times as far apart.
NARROW = 1e-4
_LARGEST_DENOMINATOR = 100_000  # Enough for the hours of ten years.


@elementwise
def every(t: Any, period: Any) -> Any:
    """A condition that holds at t = period, 2 period, and so on."""
    count = np.divide(t, period)
    return (np.abs(count - np.rint(count)) < SAME) & (count > 0.5)


def multiples(start: float, step: float, count: int) -> list[float]:
    """start + n × step, with no rounding but the last if both are simple fractions.

    So the third multiple of 0.1 is 0.3, and the fifth of 1/12 is 5/12, as a user would write them.
    """
    first, apart = as_fraction(start), as_fraction(step)
    below = math.lcm(first.denominator, apart.denominator)
    above, rise = int(first * below), int(apart * below)
    return [(above + n * rise) / below for n in range(count)]


def as_fraction(number: float) -> Fraction:
    """The simple one that the number stands for, or else its shortest decimal."""
    written = Fraction(repr(float(number)))
    simple = written.limit_denominator(_LARGEST_DENOMINATOR)
    return simple if abs(simple - written) <= ROUNDING * abs(written) else written


@dataclass(frozen=True, eq=False)
class On:
    """Whether a time is one of the `dates`, which ascend."""

    dates: Array

    def __call__(self, t: Any) -> Any:
        return distance_to(self.dates, t) <= SOLVE_ROUNDING * np.abs(t)


def on(t: Any, *dates: Any) -> Any:
    """A condition that holds on these dates, which may also be given as one list."""
    test = On(np.sort(np.ravel(np.array(dates, dtype=float))))
    return Expression(test, [t]) if isinstance(t, Expression) else test(t)
