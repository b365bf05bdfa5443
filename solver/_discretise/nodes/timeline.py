"""The time steps, counted back from T.

Dates cut the horizon into stretches, and the time scheme starts afresh in each. The last step of a
stretch stops an instant short of its date, and reads the coefficients there. One more step, of that
instant's length, then applies what holds on the date alone. So a Bermudan right is taken after the
diffusion and not during it, which keeps second order.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._base.arrays import Array
from ..._base.tolerances import SOLVE_ROUNDING
from ..._problem.dates import INSTANT


@dataclass(frozen=True)
class Timeline:
    """For each step: the time whose coefficients it reads, and its length.

    `restarts` marks each stretch's first step, and `shown` the steps that a solution lists: an
    instant stands in for the step that led up to it.
    """

    times: Array
    sizes: Array
    instant: Array
    restarts: Array
    shown: Array

    def __len__(self) -> int:
        return len(self.times)


def endless() -> Timeline:
    """A stationary problem is one step of infinite length."""
    yes, no = np.ones(1, bool), np.zeros(1, bool)
    return Timeline(np.zeros(1), np.full(1, np.inf), no, yes, yes)


def stretches(horizon: float, dates: Sequence[float]) -> int:
    return 1 + sum(0 < date < horizon for date in dates)


def timeline(
    horizon: float, steps: int, graded: bool, dates: Sequence[float], split: int = 1
) -> Timeline:
    """`steps` steps, of which each stretch gets a multiple of `split`, so that grids can be nested.

    `graded` steps grow like 1, 3, 5, ... from a stretch's start, where diffusion has not yet
    made V smooth.
    """
    power, instant = (2 if graded else 1), INSTANT * horizon
    ends = np.array(sorted({0.0, horizon, *dates}, reverse=True))
    counts = split * _shares(steps // split, (-np.diff(ends)) ** (1 / power))
    times, sizes, starts = [], [], []
    if horizon in dates:
        times, sizes, starts = [np.array([horizon])], [np.array([instant])], [np.array([False])]
    for start, end, count in zip(ends, ends[1:], counts, strict=False):
        done = np.arange(1, count + 1)
        own_times = end + (start - end) * (1 - (done / count) ** power)
        length = start - end - instant * ((end in dates) + (start == horizon and start in dates))
        # Equal steps must be equal to the last bit, for a factorisation to be reused.
        own_sizes = length * (2 * done - 1.0 if graded else np.ones(count)) / count**power
        if end in dates:
            own_times = np.r_[own_times[:-1], end + instant, end]
            own_sizes = np.r_[own_sizes, instant]
        times.append(own_times)
        sizes.append(own_sizes)
        starts.append(np.arange(len(own_times)) == 0)
    time, size, restarts = map(np.concatenate, (times, sizes, starts))
    is_instant = np.isin(time, dates) if dates else np.zeros(len(time), bool)
    shown = ~np.append(is_instant[1:], False) & (time < horizon)
    return Timeline(time, size, is_instant, restarts, shown)


def _shares(total: int, weights: Array) -> Array:
    """Whole numbers of at least 1 that add up to `total`, nearly in proportion to the weights."""
    if len(weights) == 1:
        return np.array([max(total, 1)])
    spare = max(total - len(weights), 0)
    wanted = np.maximum(total * weights / weights.sum() - 1, SOLVE_ROUNDING)
    return 1 + np.diff(np.rint(np.r_[0, np.cumsum(wanted)] * spare / wanted.sum())).astype(int)
