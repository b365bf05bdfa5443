"""Semi-Lagrangian steps, for a state that has a drift μ but no noise.

An implicit upwind step spreads such a state by the artificial diffusion |μ| h/2 + μ² δt/2. Instead,
the step reads the later value where the characteristic ends, at the *foot* x + c δt:

    (vⁿ(x + c δt) − v(x)) / δt  ≈  ∂ₜV + c V′.

Linear interpolation at the foot keeps that monotone, and spreads the state by at most h²/(8 δt).
The velocity c is as much of μ as can be followed in a straight line. What is left, μ − c, is
upwinded as usual, so the row is consistent for any c. Something is left in two cases:

- The foot may not pass an edge or a breakpoint, where something else would happen on the way.
- A step may not be longer than the time 1/|μ′| in which the drift itself changes. It would
  overshoot a place of rest.
"""

from collections.abc import Mapping, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from ..._base.arrays import Array
from ..._base.expression import Quantity, where
from ..._base.lookups import Step
from ..context import Context
from ..landing import cell_of
from ..nodes.mesh import Mesh
from ..row import Foot, Row


class Following(NamedTuple):
    """The axes that are moved along their characteristics over a step.

    `extremes` has the values of the continuous controls under which |μ′| is measured. If the
    policy is known, no foot passes a node at which it `acts`, or at which the drift turns.
    """

    axes: tuple[int, ...] = ()
    step: Step = Step(0.0, 0.0)
    extremes: Sequence[Mapping[str, Quantity]] = ({},)
    acts: Array | None = None


def along_characteristic(context: Context, axis: int, drift: Quantity, following: Following) -> Row:
    mesh, step = context.mesh, following.step
    x, state = mesh.coordinate(axis), mesh.equation.states[axis]
    velocity = drift
    if state.name in state.drift.names:
        rates = (_rate_of_change(context.with_values(at), axis) for at in following.extremes)
        rate = reduce(np.maximum, rates)
        velocity = drift * where(rate > step.inverse, step.inverse / rate, 1.0)
    below, above = (mesh.along(axis, stops) - x for stops in _next_stops(mesh, axis))
    if following.acts is not None:
        below = np.maximum(below, _way_to(mesh, axis, following.acts | (drift >= 0), -1))
        above = np.minimum(above, _way_to(mesh, axis, following.acts | (drift <= 0), 1))
    velocity = np.minimum(np.maximum(velocity, below * step.inverse), above * step.inverse)
    foot = x + velocity * step.length
    is_extended = not all(edge.is_monotone for edge in state.edges)
    cell = cell_of(mesh, axis, state.lower.held(foot) if state.periodic else foot, extrapolate=True)
    variance = np.maximum(cell.variance, 0.0) if is_extended else cell.variance
    return Row(feet={axis: Foot(velocity, cell)}, artificial={axis: variance * (step.inverse / 2)})


def _rate_of_change(context: Context, axis: int) -> Quantity:
    mesh, state = context.mesh, context.mesh.equation.states[axis]
    x, own = mesh.axes[axis], context.unchecked(state.drift)
    beside = mesh.along(axis, np.append(x[1:], x[-2]))
    there = context.with_values({state.name: beside}).unchecked(state.drift)
    return np.abs(there - own) * np.abs(1 / (beside - mesh.coordinate(axis)))


def _way_to(mesh: Mesh, axis: int, marked: Array, sign: int) -> Array:
    """From each node to the nearest marked one on this side of its line, or else to the end."""
    x, place = sign * mesh.coordinate(axis), 1 + mesh.order.index(axis)
    ahead = np.flip(np.where(marked, x, x.max()), place if sign > 0 else ())
    return sign * (np.flip(np.minimum.accumulate(ahead, place), place if sign > 0 else ()) - x)


def _next_stops(mesh: Mesh, axis: int) -> tuple[Array, Array]:
    """For each node, how far down and up a foot may lie. From a breakpoint it goes nowhere.

    Past a `linear` edge the last cell is extended, as that edge's own row does.
    """
    x, state, equation = mesh.axes[axis], mesh.equation.states[axis], mesh.equation
    breaks = mesh.structure.axes[axis].breakpoints
    own = (b for c, b in breaks.by_coefficient.items() if c is not equation.terminal)
    places = np.array([place for b in own for place in (*b.steps, *b.kinks, *b.sharp)])
    inner = x[np.searchsorted((x[:-1] + x[1:]) / 2, places)]
    length = x[-1] - x[0]
    if state.periodic:
        stops = np.r_[x[0] - length, inner - length, inner, inner + length, x[-1] + length]
    else:
        ends = (e.place + e.outward * length * (not e.is_monotone) for e in mesh.edges(axis))
        stops = np.r_[inner, [*ends]]
    stops = np.unique(stops)
    return stops[stops.searchsorted(x, "right") - 1], stops[stops.searchsorted(x)]
