"""Edges near which the state is a geometric Brownian motion, and V a small power of the distance.

Let the inward drift be m d and the variance 2D d², at a distance d from the edge. With b = m − D,
which is the drift of log d, the powers d^β that solve (L − r) V = 0 have D β² + b β = r. An error
in the first cells, of width h, reaches the answer with the factor h^(β₊ − β₋). Ordinary
differences make one of order 1 there if β₊ < 1, so with close roots they hardly converge at all.
"""

from typing import Any, NamedTuple

import numpy as np

from .._base.expression import Quantity, where
from .._base.tolerances import TINY
from .._problem.edges import Edge
from .._problem.problem import Problem, averaged, stationary
from .samples import controls_at

BELOW_ONE = 0.999  # A volatility such as √d gives β₊ = 1 but for rounding, and needs no fit.
_ORDER = 2  # Of ordinary differences. Roots that are further apart need no fit either.
# The least β₊, and the least distance between the roots. They keep the formulas from 0 / 0.
LEAST_POWER, _LEAST_GAP = 1e-9, 1e-3


class Powers(NamedTuple):
    upper: float
    lower: float


def motion_of_log(edge: Edge, drift: Quantity, volatility: Quantity) -> tuple[Quantity, Quantity]:
    """b and D, from the drift and the volatility just inside the edge."""
    spread = (volatility / edge.sliver) ** 2 / 2
    return -edge.outward * drift / edge.sliver - spread, spread


def upper_power(growth: Quantity, spread: Quantity, discount: Quantity) -> Quantity:
    """β₊ for b, D and r, by the form that does not cancel."""
    total = np.abs(growth) + np.sqrt(growth * growth + 4 * spread * discount)
    power = where(growth > 0, 2 * discount / (total + TINY), total / (2 * spread + TINY))
    return np.maximum(power, LEAST_POWER)


def closest_powers(problem: Problem, edge: Edge, point: list[Any]) -> Powers | None:
    """Over a few controls and these values of the other states; None if no fit is needed."""
    equation = problem._equation
    state = equation.states[edge.axis]
    if not stationary(problem) or state.periodic or state.name not in state.volatility.names:
        return None
    before, after = point[: edge.axis], point[edge.axis + 1 :]
    on = controls_at(problem, [*before, edge.place, *after])
    stands = (state.drift.raw(on) == 0) & (state.volatility.raw(on) == 0)
    if not stands.any():
        return None
    near = controls_at(problem, [*before, edge.just_inside, *after])
    with np.errstate(all="ignore"):
        growth, spread = motion_of_log(edge, state.drift.raw(near), state.volatility.raw(near))
        discount = 0.0 if averaged(problem) else np.maximum(equation.discount.raw(near), 0.0)
        upper = upper_power(growth, spread, discount)
        gap = 2 * upper + growth / spread
        upper, gap = np.broadcast_arrays(upper, np.where(stands & (upper < BELOW_ONE), gap, np.inf))
    closest = np.nan_to_num(gap, nan=np.inf).argmin()
    if not gap.flat[closest] < _ORDER:
        return None
    power = float(upper.flat[closest])
    return Powers(power, min(power - max(float(gap.flat[closest]), _LEAST_GAP), -LEAST_POWER))


def rise(power: Quantity, step: Quantity) -> Quantity:
    """(e^(βu) − 1) / β: how far d^β / β rises from 1 over a step u in log d."""
    half = power * step / 2
    return 2 * np.exp(half) * np.sinh(half) / power
