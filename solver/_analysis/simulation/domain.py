"""Where the state can truly go, which is often further than the box of a solution."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..._base.arrays import Array
from ..._base.limits import DEFAULT_LIMITS, Watch
from ..._base.tolerances import SAME
from ..._problem.edges import Edge, Natural
from ..._problem.problem import Problem
from ..._problem.statement import State
from ..._results.solution import Solution
from ..._structure.box import cut, with_states
from ..._structure.reach import way_beyond
from ..._structure.roots import bisected
from ..._structure.samples import controls_at
from ..._structure.structure import analyse

_INTERVALS = 8  # So few show which edges are crossed.
_DISTANCES = np.geomspace(1e-9, 1e9, 200)  # In widths of the core: where the formulas are tried.
_NEAR_FLOOR = 1e-6  # Where the motion has no value at 0, it ends at this share of the box's edge.


def cut_offs_of(boxed: Problem, solution: Solution) -> list[Edge]:
    """The edges of the solution's box past which the state goes on, as a solve judges them."""
    continuous = solution._continuous
    edges = [e for e in boxed._equation.edges() if e.axis in continuous and e.may_cut]
    if all(edge.is_open or edge.true_end is not None for edge in edges):
        return edges

    # Imported late, as they load numba.
    from ..._accuracy.crossings import cut_offs
    from ..._discretise.discretise import Sizes, discretise
    from ..._discretise.scheme import Tables
    from ..._iteration.stepper import Stepper

    counts = [len(nodes) - 1 for nodes in solution.axes]
    nx = tuple(min(c, _INTERVALS) if n in continuous else c for n, c in enumerate(counts))
    scheme = discretise(analyse(boxed), Sizes(nx, _INTERVALS, False, "monotone", solution.axes))
    unsolved: Any = Stepper(scheme, Tables(scheme), 1, Watch.start(DEFAULT_LIMITS, None, ""))
    return cut_offs(unsolved)


def uncut(problem: Problem, boxed: Problem, solution: Solution, cut_offs: list[Edge]) -> Problem:
    """The problem with each range running on to where it truly ends, and the solution's cores."""
    states: dict[str, State] = {}
    for edge in cut_offs:
        state = states.get(edge.state, problem.states[edge.state])
        side = edge.outward > 0
        own, ends, kind = problem._equation.states[edge.axis].edges[side], list(state.range), {}
        if own.may_cut or math.isinf(own.place):
            ends[side], kind = _true_end(boxed, edge, own, solution.at), {edge.side: Natural.name}
        elif not np.isfinite(_motion(boxed, edge, np.array([own.place]))).all():
            ends[side] = own.place + _NEAR_FLOOR * (edge.place - own.place)
        spacing = state.spacing if ends[0] > 0 else "uniform"
        state = replace(state, spacing=spacing, **kind)  # type: ignore[arg-type]
        states[edge.state] = cut(state, {}, ends, solution.cores[edge.axis])
    return with_states(problem, states)


def _along(problem: Problem, edge: Edge, x: Array) -> dict[str, Any]:
    return controls_at(problem, [x if n == edge.axis else own for n, own in enumerate(problem.at)])


def _motion(problem: Problem, edge: Edge, x: Array) -> Array:
    env = _along(problem, edge, x)
    return sum(
        (s.drift.raw(env) + s.volatility.raw(env) for s in problem._equation.states), 0 * x[0]
    )


def _true_end(boxed: Problem, edge: Edge, own: Edge, points: Array) -> float:
    """Where the motion fades out or the formulas end, as a square root does at 0; or infinity."""
    equation = boxed._equation

    def has_values(x: Array) -> Array:
        env = _along(boxed, edge, x)
        terms = [equation.running, equation.terminal, equation.discount]
        terms += [term for state in equation.states for term in (state.drift, state.volatility)]
        faults = [np.isnan(term.raw(env)) for term in terms]
        faults += [~(event.rate.raw(env) >= 0) for event in equation.events if event.rate]
        *faults, _ = np.broadcast_arrays(*faults, env[edge.state])
        return np.asarray(~np.reshape(faults, (len(faults), -1, len(x))).all(axis=1).any(axis=0))

    x = edge.place + edge.outward * edge.width * np.r_[0.0, _DISTANCES]
    with np.errstate(all="ignore"):
        end = way_beyond(boxed, edge, points).wall if math.isfinite(own.place) else own.place
        if not (valid := has_values(x)).all():
            first = max(int(valid.argmin()), 1)
            last = float(bisected(has_values, x[[first - 1]], x[[first]])[0])
            last = next((p for p in (edge.place, 0.0) if abs(last - p) < SAME * edge.width), last)
            end = min(end, last, key=edge.overshoot)
    return end
