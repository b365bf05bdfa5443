"""The error of the last in a series of answers, each on a grid twice as fine as the one before.

If the changes between answers fall by a steady factor 2ᵖ, Richardson's extrapolation removes the
leading error, and the changes between extrapolated answers show what is left. Otherwise the error
is taken as the tail of a geometric series.
"""

import math
from dataclasses import dataclass

import numpy as np

from .._base.arrays import Array

_ROUNDING = 1e-12
_SLOWEST_RATIO = 1.3  # Changes are assumed to fall at least this fast, if they fall at all.
# A change that falls faster than this is small by luck: second order gives 4, and third 8.
_LUCKY_RATIO = 6.0
# An order counts as shown if the last two changes give it to within the first number, and the two
# before to within the second. Wider bands let sums of two orders pass in the seeded test.
_ORDER_BAND, _EARLIER_ORDER_BAND = 0.3, 0.6
_LEAST_REMAINDER = 0.05  # Extrapolation is never trusted to remove more than 95% of the error.


@dataclass(frozen=True)
class Estimate:
    """The last answer, plus `weight` times its last change, is wrong by about `error`."""

    error: float
    weight: float


def estimate(answers: list[Array], orders: tuple[int, ...]) -> Estimate:
    """`answers` holds the values at each of three or more levels. The estimate covers them all.

    `orders` are those that the scheme may show, and to which it may be extrapolated.
    """
    changes = np.diff(answers, axis=0)
    rounding = _ROUNDING * np.abs(answers[-1]).max()
    plain = np.array([_plain(column, max(orders)) for column in changes.T]) + rounding
    best = Estimate(float(plain.max()), 0.0)
    for order in orders:
        weight = 1 / (2**order - 1)
        carried = plain + weight * np.abs(changes[-1])
        errors = np.fmin(carried, [_extrapolated(column, order) + rounding for column in changes.T])
        if errors.max() < best.error:
            best = Estimate(float(errors.max()), weight)
    return best


def _plain(changes: Array, best_order: int) -> float:
    """The tail of a geometric series, if the changes look like one.

    A change that has grown, or has just changed its sign, shows no convergence. Nothing is then
    known but the size of the changes that came before.
    """
    sizes = np.abs(changes[-3:]) + 1e-300
    if sizes[-1] >= sizes[-2]:
        return max(sizes[0], sizes[-1] / (_SLOWEST_RATIO - 1))
    if changes[-1] * changes[-2] < 0:
        return float(sizes[-2])
    mean_ratio = (sizes[0] / sizes[-1]) ** (1 / (len(sizes) - 1))
    ratio = float(np.clip(mean_ratio, _SLOWEST_RATIO, 2**best_order))
    ratio = min(ratio, max(sizes[-2] / sizes[-1], _SLOWEST_RATIO))
    same_sign = len(sizes) > 2 and changes[-3] * changes[-1] > 0
    steady = same_sign and sizes[-2] / sizes[-1] < _LUCKY_RATIO
    expected = max(sizes[-1], sizes[-2] / ratio)
    return expected / (ratio - 1 if steady else min(ratio - 1, 1.0))


def _extrapolated(changes: Array, order: int) -> float:
    """The error left after Richardson extrapolation, or NaN if the changes do not show `order`."""
    factor, recent = 2**order, changes[-3:]
    if len(recent) < 3 or (recent * recent[-1] <= 0).any():
        return math.nan
    earlier, latest = np.log2(recent[:-1] / recent[1:])
    if abs(latest - order) > _ORDER_BAND or abs(earlier - order) > _EARLIER_ORDER_BAND:
        return math.nan
    before, last = np.abs(factor * recent[1:] - recent[:-1]) / (factor - 1)  # Once extrapolated.
    return float(
        max(last, before / (2 * factor), _LEAST_REMAINDER * abs(recent[-1]) / (factor - 1))
    )
