"""Conditions that hold on dates."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.arrays import Array, distance_to
from .._base.expression import Expression, elementwise
from .._base.tolerances import SAME, SOLVE_ROUNDING


@elementwise
def every(t: Any, period: Any) -> Any:
    """A condition that holds at t = period, 2 period, and so on."""
    count = np.divide(t, period)
    return (np.abs(count - np.rint(count)) < SAME) & (count > 0.5)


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
