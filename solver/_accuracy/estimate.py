"""The error of the last in a series of answers, each on a grid twice as fine as the one before.

If the changes between answers fall by a steady factor 2ᵖ, Richardson's extrapolation removes the
leading error, and the changes between extrapolated answers show what is left. Otherwise the error
is taken as the tail of a geometric series.
"""

import math
from dataclasses import dataclass

import numpy as np

from .._base.arrays import Array
from .._base.tolerances import SOLVE_ROUNDING, TINY

_SLOWEST_RATIO = 1.3  # Changes are assumed to fall at least this fast, if they fall at all.
# A change that falls so many times faster than the scheme's order, or the second, is small by luck.
_LUCKY = 1.5
# An order counts as shown if the last two changes give it to within this, and the two before to
# within twice this. A wider band would take a sum of two orders for one.
_ORDER_BAND = 0.3
# A weight outside these bounds fits no order from 1 to 3, and is not used.
_LEAST_WEIGHT, _MOST_WEIGHT = 0.12, 1.2
# What is left in one direction depends a little on the others, by a share taken to be this.
_INTERACTION = 0.2
_CONSISTENT = 0.3  # A change that is measured again should differ by less than this share.
# At least this share of an extrapolation counts as error. An order below the scheme's own shows
# that V is not smooth. If it is unsteady too, it may fall further, so the share grows with its
# misfit.
_LEAST_DOUBT, _DOUBT_PER_MISFIT = 0.05, 3.0


@dataclass(frozen=True)
class Estimate:
    """The last answer, plus `weight` times its last change, is wrong by about `error`."""

    error: float
    weight: float


def estimate(changes: Array, orders: tuple[int, ...], size: float, least: int = 3) -> Estimate:
    """`changes` has a row for each doubling, and a column for each point. The estimate covers all.

    `orders` are those to which the scheme may be extrapolated, and `size` is that of the answers.
    An order must show in at least `least` changes.
    """
    rounding = SOLVE_ROUNDING * size
    plain = np.array([_plain(column, max(orders)) for column in changes.T]) + rounding
    best = Estimate(float(plain.max()), 0.0)
    if len(changes) < least:
        return best
    for order in orders:
        weight = 1 / (2**order - 1)
        left = [
            _extrapolated(column, order, order < max(orders)) + rounding for column in changes.T
        ]
        errors = np.fmin(plain + weight * np.abs(changes[-1]), left)
        if errors.max() < best.error:
            best = Estimate(float(errors.max()), weight)
    return best


def _plain(changes: Array, best_order: int) -> float:
    """The tail of a geometric series, if the changes look like one.

    A change that has grown, or has just changed its sign, shows no convergence. The error is then
    taken as several times that change, and as no less than the earlier ones would have left.
    """
    sizes, lucky_ratio = np.abs(changes[-3:]) + TINY, _LUCKY * 2 ** max(best_order, 2)
    if sizes[-1] >= sizes[-2]:
        return max(sizes[0] / 4 ** (len(sizes) - 1), sizes[-1] / (_SLOWEST_RATIO - 1))
    if changes[-1] * changes[-2] < 0:
        return max(sizes[-2] / lucky_ratio, 2 * sizes[-1])
    if sizes[0] < sizes[-2]:  # The oldest was small by luck, and says nothing of the rate.
        sizes = sizes[1:]
    mean_ratio = (sizes[0] / sizes[-1]) ** (1 / (len(sizes) - 1))
    ratio = float(np.clip(mean_ratio, _SLOWEST_RATIO, 2**best_order))
    ratio = min(ratio, max(sizes[-2] / sizes[-1], _SLOWEST_RATIO))
    same_sign = len(sizes) > 2 and changes[-3] * changes[-1] > 0
    steady = same_sign and sizes[-2] / sizes[-1] < lucky_ratio
    if len(sizes) == 2 and abs(math.log2(sizes[0] / sizes[1]) - best_order) < _ORDER_BAND:
        return 1.5 * sizes[-1] / (ratio - 1)  # Only two changes, but they fall just as they should.
    expected = max(sizes[-1], sizes[-2] / ratio)
    return expected / (ratio - 1 if steady else min(ratio - 1, 1.0))


def _extrapolated(changes: Array, order: int, is_low: bool) -> float:
    """The error left after Richardson extrapolation, or NaN if the changes do not show `order`."""
    factor, recent = 2**order, changes[-3:]
    if (recent * recent[-1] <= 0).any():
        return math.nan
    misfits = np.abs(np.log2(recent[:-1] / recent[1:]) - order)
    if misfits[0] > 2 * _ORDER_BAND or misfits[1:].max(initial=0) > _ORDER_BAND:
        return math.nan
    *before, last = np.abs(factor * recent[1:] - recent[:-1])  # The changes, once extrapolated.
    doubt = max(_LEAST_DOUBT, is_low * _DOUBT_PER_MISFIT * misfits.max())
    left = max(last, sum(before) / (2 * factor), doubt * abs(recent[-1]))
    return float(left / (factor - 1))


def estimate_at(level: int, changes: Array, orders: tuple[int, ...], size: float) -> Estimate:
    """The error at a level from which `changes` may go on to finer ones.

    The later changes show what is left at that level, and so the weight with which its own last
    change should be carried on.
    """
    last, beyond = changes[level - 1], estimate(changes, orders, size)
    if level == len(changes):
        return beyond
    rest = changes[level:].sum(axis=0) + beyond.weight * changes[-1]
    weight = float(rest @ last / (last @ last + TINY))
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
    scaled = changes * (measured @ last + TINY) / (last @ last + TINY)
    scaled[level - 1] = measured
    return scaled
