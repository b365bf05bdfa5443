"""A node a sliver inside each edge at which V is given but the process may never arrive.

V then has a step at that edge, as the chance of ruin has where premiums lead away from 0, or where
one acts at the last moment. One node cannot hold both sides of a step. The extra node holds the
limit from inside, and has an ordinary row. Wherever the process does go on to the edge, it gets
there at once, and the two nodes agree.
"""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from ..._base.arrays import Array
from ..._base.tolerances import SAME
from ..._problem.edges import Edge
from ..._problem.problem import Problem, stationary
from ..._structure.discontinuities import sample_points
from ..._structure.scales import controls_at
from .placement import regimes

_PLACES, _TIMES = 17, 9  # Along each other state and over the horizon, to try the coefficients at.
_MOST_PLACES = 20_000  # On one edge. With many states, each gets fewer.


def with_slivers(problem: Problem, axes: Sequence[Array]) -> list[Array]:
    """The axes with those nodes added, unless they already have one as near to the edge."""
    found = list(axes)
    for edge in stepped_edges(problem):
        nodes = found[edge.axis]
        if np.sort(-edge.overshoot(nodes))[1] > 2 * edge.sliver:
            found[edge.axis] = np.union1d(nodes, [edge.just_inside])
    return found


def is_sliver(problem: Problem, axis: int, x: Array) -> Array:
    on_each = (x == edge.just_inside for edge in stepped_edges(problem) if edge.axis == axis)
    return reduce(np.logical_or, on_each, np.zeros(np.shape(x), bool))


def stepped_edges(problem: Problem) -> list[Edge]:
    if "stepped edges" not in problem._memo:
        given = [edge for edge in problem._equation.edges() if edge.gives_value]
        problem._memo["stepped edges"] = [
            edge
            for edge in given
            if edge.axis not in regimes(problem)
            and (_may_be_out_of_reach(problem, edge) or _may_be_evaded(problem, edge))
        ]
    return problem._memo["stepped edges"]


def _may_be_evaded(problem: Problem, edge: Edge) -> bool:
    """Whether noise leads to the edge, but one may stop for more, or move away, just before it."""
    equation, env = problem._equation, sample_points(problem) | {"t": np.float64(0)}
    env[edge.state] = np.float64(edge.place)
    evades = np.zeros((), bool)
    if equation.stopping and edge.given:
        stopping, given = equation.stopping.raw(env), edge.given.raw(env)
        evades = stopping > given + SAME * (np.abs(given) + edge.width)
    if (impulse := equation.impulse) and edge.axis in impulse.to:
        for end in (0, -1):
            chosen = {z.name: (z.values or z.ends)[end].raw(env) for z in impulse.choices}
            evades = evades | (edge.overshoot(impulse.to[edge.axis].raw(env | chosen)) < 0)
    return bool((evades & (equation.states[edge.axis].volatility.raw(env) != 0)).any())


def _may_be_out_of_reach(problem: Problem, edge: Edge) -> bool:
    """Whether at some place, time and control the motion does not lead from inside to the edge.

    This is Feller's test ("Two singular diffusion problems", 1951): at a distance ε, the variance
    is at most 2ε times the inward drift. A volatility such as √x may fail it though it vanishes.
    """
    states, state = problem._equation.states, problem._equation.states[edge.axis]
    count = min(_PLACES, round(_MOST_PLACES ** (1 / len(states))))
    places = [
        np.linspace(own.lower.place, own.upper.place, count) if own.values is None else own.values
        for own in states
    ]
    places[edge.axis] = np.array([edge.just_inside])
    env = controls_at(problem, places)
    for t in [0.0] if stationary(problem) else np.linspace(0, problem.horizon, _TIMES):
        inside = env | {"t": float(t)}
        inward = -edge.outward * state.drift.raw(inside | {edge.state: np.float64(edge.place)})
        if (state.volatility.raw(inside) ** 2 <= 2 * edge.sliver * inward).any():
            return True
    return False
