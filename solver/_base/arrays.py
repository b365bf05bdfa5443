"""The array type that every layer shares."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def distance_to(ascending: Sequence[float] | Array, points: Sequence[float] | Array) -> Array:
    """From each point to the nearest of the ascending numbers, with no table of all pairs."""
    marks = np.r_[-np.inf, ascending, np.inf]
    above = np.searchsorted(marks, points)
    return np.minimum(marks[above] - points, points - marks[above - 1])


def finite(values: Array) -> Array:
    """With 0 in place of each infinity."""
    return np.where(np.isinf(values), 0.0, values)
