"""Means, variances and counts of impulses, extrapolated from three grids."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._base.arrays import Array

# A change that falls by a factor in one of these ranges shows first or second order.
_FALLS = {2.0: (1.5, 2.8), 4.0: (2.8, 6.0)}
_NOTHING_LEFT = 1e-12  # A smaller share of the paths has no moments worth giving.


@dataclass(frozen=True)
class Series:
    """One number at each of a grid's times."""

    times: Array
    values: Array


@dataclass(frozen=True)
class Estimate:
    """The best `values` at the finest grid's times, and the `error` of the last one."""

    values: Array
    error: float


def marginal(mass: Array, axis: int) -> Array:
    """From (times, *nodes) to (times, the nodes of one state)."""
    return mass.sum(axis=tuple(n + 1 for n in range(mass.ndim - 1) if n != axis))


def mean_and_variance(mass: Array, nodes: Array) -> tuple[Array, Array]:
    """Those of a marginal at each time, given that the path has not stopped."""
    total = mass.sum(axis=1)
    shares = mass / np.where(total > _NOTHING_LEFT, total, np.nan)[:, None]
    mean = shares @ nodes
    return mean, (shares * (nodes - mean[:, None]) ** 2).sum(axis=1)


def extrapolated(grids: Sequence[Series]) -> Estimate:
    """Richardson's extrapolation, if the values at the last time show an order."""
    coarse, middle, fine = grids
    first, second = middle.values[-1] - coarse.values[-1], fine.values[-1] - middle.values[-1]
    for fall, (least, most) in _FALLS.items():
        if second and least <= first / second < most:
            change = np.nan_to_num(fine.values[::2] - middle.values)
            if len(change) > 1:
                change = np.interp(fine.times, middle.times, change)
            # The same extrapolation from the two coarser grids would differ by this much.
            error = abs(fall * second - first) / (fall - 1)
            return Estimate(fine.values + change / (fall - 1), error)
    return Estimate(fine.values, max(abs(second), abs(first) / max(_FALLS)))
