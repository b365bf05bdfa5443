"""The error of the last in a series of answers, each on a grid twice as fine as the one before.

If the changes between answers fall by a steady factor 2ᵖ, Richardson's extrapolation removes the
leading error, and the changes between extrapolated answers show what is left. Otherwise the error
is taken as the tail of a geometric series.
"""

import math
from dataclasses import dataclass

import numpy as np

from .._base.arrays import Array

_ROUNDING = 3e-13
_SLOWEST_RATIO = 1.3  # Changes are assumed to fall at least this fast, if they fall at all.
# A change that falls faster than this is small by luck: second order gives 4, and third 8.
_LUCKY_RATIO = 6.0
# An order counts as shown if the last two changes give it to within the first number, and the two
# before to within the second. Wider bands let sums of two orders pass in the seeded test.
_ORDER_BAND, _EARLIER_ORDER_BAND = 0.3, 0.6
# A weight outside these bounds fits no order from 1 to 3, and is not used.
_LEAST_WEIGHT, _MOST_WEIGHT = 0.12, 1.2
# What is left in one direction depends a little on the others, by a share taken to be this.
_INTERACTION = 0.2
_CONSISTENT = 0.3  # A change that is measured again should differ by less than this share.
_LEAST_REMAINDER = 0.05  # Extrapolation is never trusted to remove more than 95% of the error.


@dataclass(frozen=True)
class Estimate:
    """The last answer, plus `weight` times its last change, is wrong by about `error`."""

    error: float
    weight: float


def estimate(changes: Array, orders: tuple[int, ...], size: float) -> Estimate:
    """`changes` has a row for each doubling, and a column for each point. The estimate covers all.

    `orders` are those to which the scheme may be extrapolated, and `size` is that of the answers.
    """
    rounding = _ROUNDING * size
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

    A change that has grown, or has just changed its sign, shows no convergence. The error is then
    taken as several times that change, and as no less than the earlier ones would have left.
    """
    sizes = np.abs(changes[-3:]) + 1e-300
    if sizes[-1] >= sizes[-2]:
        return max(sizes[0] / 4 ** (len(sizes) - 1), sizes[-1] / (_SLOWEST_RATIO - 1))
    if changes[-1] * changes[-2] < 0:
        return max(sizes[-2] / _LUCKY_RATIO, 2 * sizes[-1])
    if sizes[0] < sizes[-2]:  # The oldest was small by luck, and says nothing of the rate.
        sizes = sizes[1:]
    mean_ratio = (sizes[0] / sizes[-1]) ** (1 / (len(sizes) - 1))
    ratio = float(np.clip(mean_ratio, _SLOWEST_RATIO, 2**best_order))
    ratio = min(ratio, max(sizes[-2] / sizes[-1], _SLOWEST_RATIO))
    same_sign = len(sizes) > 2 and changes[-3] * changes[-1] > 0
    steady = same_sign and sizes[-2] / sizes[-1] < _LUCKY_RATIO
    if len(sizes) == 2 and abs(math.log2(sizes[0] / sizes[1]) - best_order) < _ORDER_BAND:
        return 1.5 * sizes[-1] / (ratio - 1)  # Only two changes, but they fall just as they should.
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


def estimate_at(level: int, changes: Array, orders: tuple[int, ...], size: float) -> Estimate:
    """The error at a level from which `changes` may go on to finer ones.

    The later changes show what is left at that level, and so the weight with which its own last
    change should be carried on.
    """
    last, beyond = changes[level - 1], estimate(changes, orders, size)
    if level == len(changes):
        return beyond
    rest = changes[level:].sum(axis=0) + beyond.weight * changes[-1]
    weight = float(rest @ last / (last @ last + 1e-300))
    if not _LEAST_WEIGHT < weight < _MOST_WEIGHT:
        weight = 0.0
    left = np.abs(rest - weight * last) + _INTERACTION * np.abs(rest)
    return Estimate(beyond.error + float(left.max()), weight)


def rescaled(changes: Array, level: int, measured: Array) -> Array | None:
    """One direction's changes, once that to `level` has been measured with the others finer.

    The rest are scaled alike. None if it is so far from what it was that they mean nothing now.
    """
    last = changes[level - 1]
    if np.abs(measured - last).max() > _CONSISTENT * np.abs(last).max():
        return None
    scaled = changes * (measured @ last + 1e-300) / (last @ last + 1e-300)
    scaled[level - 1] = measured
    return scaled
