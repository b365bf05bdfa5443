"""Natural edges as state constraints: a control may not drive out of the box if another does not.

Each node of such an edge gets a limit on the outward speed, and a control that exceeds it has the
reward −∞. The limit depends on what the controls can do there:

- Some control stays inside: the limit is 0.
- Only controls whose reward is −∞ stay inside, as when nothing is left to consume. The true value
  is −∞ on the edge, which would spread through the grid. The node stands for the half cell beside
  it, so it may drift outward at the speed that crosses that half cell in the time that matters.
  What this gives away vanishes with the cell's width.
- All controls drive outward. There is no limit, and the outward drift is dropped, which may give
  something for nothing. A `strict` scheme allows only the least outward speed, to measure how much.

Diffusion across the edge is dropped too. So if some control makes the volatility vanish there, only
such controls are allowed: any other would earn its risk premium with no risk.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from operator import attrgetter
from typing import Any

import numpy as np

from ..._base.arrays import Array
from ..._base.expression import Evaluator, Expression, Quantity, symbols_of, where
from ..._base.lookups import OPTION
from ..._base.tolerances import SAME, SOLVE_ROUNDING
from ..._problem.edges import Edge
from ..._structure.breakpoints import may_be_infinite
from ..clock import Derived
from ..nodes.mesh import Mesh
from ..search.decisions import Decisions, Extent, scan_points
from .dynamics import Dynamics

_TRIAL_POINTS = 32  # Values of continuous controls that are tried. Every scan includes these.


@dataclass(frozen=True)
class SpeedLimit:
    """For each node of an edge: the limits on the speed and the variance, and which case holds."""

    speed: Array
    variance: Array
    relaxed: Array
    all_leave: Array


def steered_edges(dynamics: Dynamics, decisions: Decisions) -> list[Edge]:
    """The natural edges across which a control changes the drift or the volatility."""
    return [
        edge
        for edge in dynamics.equation.edges()
        if edge.constrains
        and (symbols_of(dynamics.drifts[edge.axis]) | symbols_of(dynamics.volatilities[edge.axis]))
        & decisions.symbols
    ]


def constrained(
    dynamics: Dynamics, decisions: Decisions, reward: Quantity, strict: bool
) -> Quantity:
    """The reward, or −∞ for a control that breaks a limit."""
    mesh, edges = dynamics.mesh, steered_edges(dynamics, decisions)
    ends = [end for continuum in decisions.continua for end in (continuum.low, continuum.high)]
    is_linear = len(mesh.structure.bang_bang) == len(mesh.equation.controls)
    is_finite = is_linear and not (decisions.options > 1 or may_be_infinite(mesh.equation.running))
    forbidding = [] if is_finite else [reward]  # Only where it is −∞ does it change a limit.
    limit_on = lru_cache(len(edges))(lambda edge, t: speed_limit(mesh, decisions, edge, t, strict))

    def table(kind: Callable[[SpeedLimit], Array], own: list[Edge], t: Any) -> Array:
        limits = np.full((1, *mesh.shape), np.inf)
        for edge in own:
            limits = np.where(mesh.on(edge), kind(limit_on(edge, float(t))), limits)
        return limits

    for axis in dict.fromkeys(edge.axis for edge in edges):
        own, sigma = [edge for edge in edges if edge.axis == axis], dynamics.volatilities[axis]
        speed = dynamics.drifts[axis] * sum(edge.outward * mesh.on(edge) for edge in own)
        timed = any("t" in symbols_of(q) for q in [speed, sigma, *forbidding, *ends])
        for limited, kind in (
            (speed, attrgetter("speed")),
            (sigma * sigma, attrgetter("variance")),
        ):
            if symbols_of(limited) & decisions.symbols:
                limits = Derived(table, kind, own)  # From the motion, the reward and the ranges.
                time = dynamics.context.env["t"]
                limit = Expression(limits, [time], shape=(1, *mesh.shape)) if timed else limits(0.0)
                reward = where(limited > limit, -np.inf, reward)
    return reward


def speed_limit(mesh: Mesh, decisions: Decisions, edge: Edge, t: float, strict: bool) -> SpeedLimit:
    """Tries the controls at the edge's nodes. Where two edges meet, the first one binds."""
    env = _controls_on(mesh, decisions, edge, t)
    equation, time = mesh.equation, mesh.structure.durations.that_matters
    rounding = SOLVE_ROUNDING * edge.width / time
    with np.errstate(invalid="ignore"):
        speed = edge.outward * equation.states[edge.axis].drift.raw(env)
        no_diffusion = equation.states[edge.axis].volatility.raw(env) == 0
        can_avoid_diffusion = _any(no_diffusion, env)
        allowed = no_diffusion | ~can_avoid_diffusion
        possible = allowed & (equation.running.raw(env) > -np.inf)
        for other in equation.edges():
            if other.constrains and other.axis < edge.axis:
                theirs = other.outward * equation.states[other.axis].drift.raw(env)
                leaves = mesh.on(other) & (theirs > rounding) & possible
                possible = possible & ~(leaves & _any(~leaves & possible, env))
        stays = allowed & (speed <= rounding)
        slowest = np.where(possible & (speed == speed), speed, np.inf)
        slowest = np.broadcast_to(slowest, _shape(env)).min(axis=(0, 1))[None]
    half_cell = mesh.last_cell(edge) / 2
    all_leave = ~_any(stays, env)
    least = slowest * (1 + SAME) + rounding
    limit = np.where(slowest <= rounding, rounding, np.maximum(half_cell / time, least))
    limit = np.where(all_leave, least if strict else np.inf, limit)
    return SpeedLimit(
        limit,
        np.where(can_avoid_diffusion, 0.0, np.inf),
        ~all_leave & (slowest > rounding),
        all_leave,
    )


def _shape(env: dict[str, Any]) -> tuple[int, ...]:
    return np.broadcast_shapes(*map(np.shape, env.values()))


def _any(holds: Array, env: dict[str, Any]) -> Array:
    """Whether it holds for any trial point and option."""
    return np.broadcast_to(holds, _shape(env)).max(axis=(0, 1))[None]


def _controls_on(mesh: Mesh, decisions: Decisions, edge: Edge, t: float) -> dict[str, Any]:
    """The time, the edge's nodes and the controls, as arrays over (trials, options, *nodes)."""
    place = 1 + mesh.order.index(edge.axis)
    end = 0 if edge.outward < 0 else -1

    def on_edge(values: Any) -> Array:
        values = np.asarray(values, dtype=float)
        return (
            values.take([end], place) if values.ndim else values.reshape([1] * (1 + len(mesh.axes)))
        )

    options = np.arange(decisions.options).reshape(-1, *[1] * len(mesh.axes))
    ends, extents = {}, []
    for continuum in decisions.continua:
        low, high = map(on_edge, Evaluator([continuum.low, continuum.high])({"t": t}))
        low, high = np.broadcast_arrays(low, high)
        anchor = np.clip(0.0, low, high)
        ends[continuum.name] = low, high
        extents.append(Extent(float((anchor - low).max()), float((high - anchor).max()), True))
    tried = decisions.tried(scan_points(tuple(extents), _TRIAL_POINTS), ends)
    listed = {name: value for name, value in decisions.values.items() if name not in tried}
    values = Evaluator(listed.values())({"t": t, OPTION: options})
    env = {name: on_edge(x)[None] for name, x in mesh.env(t).items() if name != "t"}
    return (
        {"t": t} | env | tried | {n: on_edge(v)[None] for n, v in zip(listed, values, strict=True)}
    )
