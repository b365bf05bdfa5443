"""The array type that every layer shares."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def length(value: Any) -> int | None:
    """How many items a list, tuple or array has; None for anything else."""
    try:
        return None if isinstance(value, str | Mapping) else len(value)
    except TypeError:
        return None


def distance_to(ascending: Sequence[float] | Array, points: Sequence[float] | Array) -> Array:
    """From each point to the nearest of the ascending numbers, with no table of all pairs."""
    marks = np.concatenate([[-np.inf], ascending, [np.inf]])
    above = np.searchsorted(marks, points)
    return np.minimum(marks[above] - points, points - marks[above - 1])


def groups_of(numbers: Iterable[float], apart: float) -> list[list[float]]:
    """The numbers in ascending order. A gap of more than `apart` begins a new group."""
    groups: list[list[float]] = []
    for number in sorted(map(float, numbers)):
        if not groups or number - groups[-1][-1] > apart:
            groups.append([])
        groups[-1].append(number)
    return groups


def finite(values: Array) -> Array:
    """With 0 in place of each infinity."""
    return np.where(np.isinf(values), 0.0, values)


def largest_finite(values: Array) -> float:
    return float(np.abs(values[np.isfinite(values)]).max(initial=0.0))
