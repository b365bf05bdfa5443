"""The error of the last in a series of answers, each on a grid twice as fine as the one before."""

import math
from dataclasses import dataclass

import numpy as np

from .._problem.coefficient import Array


@dataclass(frozen=True)
class Estimate:
    """The last answer, plus `weight` times its last change, is wrong by about `error`."""

    error: float
    weight: float


def estimate(answers: list[Array], best_order: int) -> Estimate:
    """`answers` holds the values at each of three or more levels. The estimate covers them all."""
    changes = np.diff(answers, axis=0)
    rounding = 1e-13 * np.abs(answers[-1]).max()
    plain = np.array([_plain(column, best_order) for column in changes.T]) + rounding
    best = Estimate(float(plain.max()), 0.0)
    for order in range(1, best_order + 1):
        weight = 1 / (2**order - 1)
        carried = plain + weight * np.abs(changes[-1])
        errors = np.fmin(carried, [_extrapolated(column, order) + rounding for column in changes.T])
        if errors.max() < best.error:
            best = Estimate(float(errors.max()), weight)
    return best


def _plain(changes: Array, best_order: int) -> float:
    """The tail of a geometric series. A change that is small by luck does not count."""
    sizes = np.abs(changes[-3:]) + 1e-300
    ratio = float(np.clip((sizes[0] / sizes[-1]) ** (1 / (len(sizes) - 1)), 1.3, 2**best_order))
    ratio = min(ratio, max(sizes[-2] / sizes[-1], 2.0))
    steady = len(sizes) > 2 and (changes[-3:] * changes[-1] > 0).all() and sizes[-2] / sizes[-1] < 6
    expected = max(size / ratio**age for age, size in enumerate(sizes[::-1][:2]))
    return expected / (ratio - 1 if steady else min(ratio - 1, 1.0))


def _extrapolated(changes: Array, order: int) -> float:
    """The error left after Richardson extrapolation, or NaN if the changes do not show `order`."""
    factor, recent = 2**order, changes[-3:]
    if len(recent) < 3 or (recent * recent[-1] <= 0).any():
        return math.nan
    orders = np.log2(recent[:-1] / recent[1:])
    if abs(orders[1] - order) > 0.3 or abs(orders[0] - order) > 0.6:
        return math.nan
    steps = np.abs(factor * recent[1:] - recent[:-1]) / (factor - 1)  # Between extrapolated values.
    return float(max(steps[1], steps[0] / (2 * factor), 0.05 * abs(recent[-1]) / (factor - 1)))
