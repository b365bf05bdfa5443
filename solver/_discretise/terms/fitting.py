"""Weights near an edge at which drift and volatility vanish. `powers` explains why they differ.

The differences are exponentially fitted in log d: they are exact for 1, d^β₊ and d^β₋ (Il'in 1969;
Wang 2004 for such an edge). Their weights stay linear in the drift and the variance, so they are
made monotone as any others are. The first node stands for all that lies between it and the edge.
"""

from typing import NamedTuple

import numpy as np

from ..._base.arrays import Array
from ..._base.expression import Quantity, equals, where
from ..._problem.edges import Edge
from ..._problem.problem import averaged
from ..._structure.powers import (
    BELOW_ONE,
    LEAST_POWER,
    Powers,
    motion_of_log,
    rise,
    upper_power,
)
from ..nodes.mesh import Mesh
from .dynamics import Dynamics


class Fitted(NamedTuple):
    """At the nodes `used`, the weight on side s is σ² second[s] + (μ + σ² pull) first[s]."""

    used: Array
    second: dict[int, Array]
    first: dict[int, Array]
    pull: Array


def fitted_differences(dynamics: Dynamics, edge: Edge) -> Fitted | None:
    """For the nearer half of the axis. The cross derivatives allow only ordinary differences."""
    is_correlated = any(edge.axis in pair for pair in dynamics.equation.correlations)
    powers = None if is_correlated else _powers(dynamics, edge)
    if powers is None:
        return None
    mesh, out = dynamics.mesh, edge.outward
    d = _distances(mesh, edge)
    number = np.arange(len(d))
    used = (number > 1) & (number < len(d) - 1) & (d < d[-1] / 2)
    with np.errstate(all="ignore"):
        steps = {-out: np.log(np.roll(d, -1) / d), out: np.log(np.roll(d, 1) / d)}
        slope = {s: rise(powers.upper, u) for s, u in steps.items()}
        gap = powers.upper - powers.lower
        bend = {s: (slope[s] - rise(powers.lower, u)) / gap for s, u in steps.items()}
        # These solve Σ w · slope = D β₊ + b and Σ w · bend = D.
        scale = {s: 1 / (slope[s] * bend[-s] - slope[-s] * bend[s]) for s in steps}
        second = {s: scale[s] * (powers.upper * bend[-s] - slope[-s]) / (2 * d * d) for s in steps}
        first = {s: -out * scale[s] * bend[-s] / d for s in steps}
        pull = out / (2 * d)

    def on_mesh(values: Array) -> Array:
        return mesh.along(edge.axis, np.where(used, values, 0.0)[::-out])

    second, first = ({s: on_mesh(w) for s, w in weights.items()} for weights in (second, first))
    return Fitted(on_mesh(used) > 0, second, first, on_mesh(pull))


def fit_first_node(dynamics: Dynamics, edge: Edge, weights: dict[int, Quantity]) -> None:
    """Makes the first node's row exact for d^β₊, the power that stays bounded, under each control.

    If log d drifts inward, the state never arrives (Feller's test), so the way out is closed. For
    an average, a state that tends to the edge may as well stay a node short of it.
    """
    mesh, state = dynamics.mesh, dynamics.equation.states[edge.axis]
    if state.name not in (*state.drift.names, *state.volatility.names):
        return
    if not (mesh.structure.durations.is_undiscounted or _powers(dynamics, edge)):
        return
    average = averaged(mesh.problem)
    on, near = (
        dynamics.context.with_values({state.name: np.float64(x)})
        for x in (edge.place, edge.just_inside)
    )
    stands = np.logical_and(on.unchecked(state.drift) == 0, on.unchecked(state.volatility) == 0)
    d, out = _distances(mesh, edge), edge.outward
    if equals(stands, 0) or len(d) < 3:
        return
    drift, volatility = near.unchecked(state.drift), near.unchecked(state.volatility)
    growth, spread = motion_of_log(edge, drift, volatility)
    discount = 0.0 if average else np.maximum(near.unchecked(dynamics.equation.discount), 0.0)
    power = LEAST_POWER if average else np.minimum(upper_power(growth, spread, discount), 1.0)
    is_first = np.abs(mesh.coordinate(edge.axis) - edge.place) == d[1]
    fits = is_first & stands & (weights[out] > 0) & (power < BELOW_ONE)
    outward = where((growth > LEAST_POWER * spread) | average, 0.0, weights[out])
    inward = np.maximum(outward / power + spread * power + growth, 0.0)
    weights[-out] = where(fits, inward / rise(power, np.log(d[2] / d[1])), weights[-out])
    weights[out] = where(fits, outward, weights[out])


def _powers(dynamics: Dynamics, edge: Edge) -> Powers | None:
    return (
        None if dynamics.stencil == "one-sided" else dynamics.mesh.structure.edges[edge.key].powers
    )


def _distances(mesh: Mesh, edge: Edge) -> Array:
    """Those of the nodes from the edge, ascending."""
    return np.abs(mesh.axes[edge.axis] - edge.place)[:: -edge.outward]
