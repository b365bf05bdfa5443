"""Typical sizes of a problem's coefficients, from which its grids are shaped."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.arrays import Array
from .._problem.coefficient import Coefficient
from .._problem.problem import Problem, stationary
from .._problem.statement import core_of, width_of
from .samples import controls_at

_INSIDE = np.array([0.2, 0.5, 0.8])  # Shares of each range at which scales are read by default.
# An infinite end of a range lies this many times further out than any scale of the problem. Much
# more, and rounding in the rows of such a control would hide the gain from giving it up.
_DISTANT = 1e6
LONG_STEP = 1e3  # Crossing times. See `_iteration.drivers.long_run`.


@dataclass(frozen=True)
class Scales:
    """The largest sizes under some controls of ordinary size, averaged over some points."""

    volatility: Array
    drift: Array
    discount: float
    rate: float  # Of the events and the Markov chains together.


@dataclass(frozen=True)
class Durations:
    """A problem's own times.

    that_matters:    the horizon, or the time over which rewards are discounted; or else 1.
    crossing:        about how long the state takes to cross the box, by motion or else by events.
    is_undiscounted: there is no horizon, and no discount that shows within a long step.
    distant_end:     what stands in for an infinite end of a control's or a choice's range.
    """

    that_matters: float
    crossing: float
    is_undiscounted: bool
    distant_end: float


def scales(problem: Problem, point: Sequence[Any] | None = None) -> Scales:
    """The scales at one point, or by default at a few inside the box."""
    equation = problem._equation
    if point is None:
        point = [
            np.interp(_INSIDE, [0, 1], core_of(state)) if own.values is None else own.values[:3]
            for state, own in zip(problem.states.values(), equation.states, strict=True)
        ]
    env = controls_at(problem, point)

    def size(coefficient: Coefficient) -> float:
        values = np.abs(coefficient.raw(env))
        values = np.where(np.isfinite(values), values, 0.0)
        return float(values.max(axis=0).mean() if values.ndim else values)

    chains = [state.rates for state in equation.states]
    switching = sum(size(rate) / len(rates) for rates in chains for rate in rates.values())
    return Scales(
        np.array([size(state.volatility) for state in equation.states]),
        np.array([size(state.drift) for state in equation.states]),
        size(equation.discount),
        sum(size(event.rate) for event in equation.events if event.rate) + switching,
    )


def time_that_matters(problem: Problem, discount: float) -> float:
    return min(problem.horizon, 1 / discount if discount else math.inf)


def durations(problem: Problem) -> Durations:
    typical, states = scales(problem), problem.states.values()
    spans = np.array([*map(width_of, states)])
    rates = typical.drift / spans + (typical.volatility / spans) ** 2
    most_values = max(len(state.values) if state.values is not None else 1 for state in states)
    # A state may seem to stand still only because of the few controls that were tried.
    rate = (
        rates[_DISTANT * rates > rates.max()].min() if rates.any() else typical.rate / most_values
    )
    crossing = float(1 / rate) if rate else 1.0
    time = time_that_matters(problem, scales(problem, problem.at).discount)
    time = time if time < math.inf else 1.0
    is_undiscounted = stationary(problem) and typical.discount * crossing * LONG_STEP < 1
    return Durations(time, crossing, is_undiscounted, _DISTANT * max(1.0, spans.max() / time))


def reach(problem: Problem, point: Sequence[float]) -> Array:
    """How far each state travels from the point in the time that matters."""
    local = scales(problem, point)
    time = time_that_matters(problem, local.discount)
    spans = np.array([*map(width_of, problem.states.values())])
    if math.isinf(time):
        return spans
    travel = local.volatility * math.sqrt(time) + local.drift * time
    return np.where(travel > 0, np.clip(travel, 1e-6 * spans, 10 * spans), spans)
