"""How far a state can get on one side, and the places to which an edge there may be moved.

Let the state have the outward drift m and the volatility σ. If both varied slowly, the discounted
chance of getting from a to b would be exp(−∫ λ dx), where λ ≥ 0 solves ½ σ² λ² + m λ = r. With a
horizon T, the chance of doing so by then is at most exp(s T) times that for the rate r + s, for
any s ≥ 0 (Chernoff's bound). The integral is the *rarity* of b.

This only says where to look. The effect of a cut-off is always measured by solving.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._base.arrays import Array
from .._base.tolerances import SAME, TINY
from .._problem.edges import Edge
from .._problem.problem import Problem, stationary
from .roots import bisected
from .samples import controls_at
from .scales import durations

# No edge is moved to more times the core's width. With no discount the second holds, as the long
# run lasts only so long. Nor does an edge come nearer to a wall other than 0 than the third allows.
_FARTHEST, _UNDISCOUNTED, _NEAREST = math.log(1e30), math.log(1e8), -math.log(SAME)
_SCAN = 400
_RATES = np.geomspace(0.25, 4096, 15)  # The values of s T that are tried.
# Motion fades out at a place if, a sliver before it, it has less than this share of its size.
_FADED = 1e-3


@dataclass(frozen=True)
class Way:
    """The places beyond `start`. That at u lies eᵘ times as far from the `origin`.

    But if the state can never pass a `wall`, it lies at most eᵘ times as near to that.
    No edge goes further than the u that is `farthest`.
    """

    origin: float
    start: float
    wall: float
    farthest: float

    def at(self, u: Array | float) -> Array:
        onward = self.start + (self.start - self.origin) * np.expm1(u)
        if math.isinf(self.wall):
            return np.asarray(onward)
        nearer = self.wall + (self.start - self.wall) * np.exp(-u)
        is_held = (nearer - onward) * (self.start - self.origin) < 0
        return np.where(is_held & (np.asarray(u) > 0), nearer, onward)

    def to(self, place: float) -> float:
        """The least u that gets so far, up to the farthest."""
        u = math.log(max((place - self.origin) / (self.start - self.origin), TINY))
        if u > 0 and math.isfinite(self.wall):
            u = max(u, -math.log(max((place - self.wall) / (self.start - self.wall), TINY)))
        return min(u, max(self.farthest, 0.0))


def motion(problem: Problem, edge: Edge, point: Sequence[float], x: Array) -> tuple[Array, ...]:
    """The outward drift, the volatility and the discount, as (controls, places)."""
    env = controls_at(problem, [x if n == edge.axis else own for n, own in enumerate(point)])
    state, shape = problem._equation.states[edge.axis], env[edge.state].shape
    parts = (state.drift, state.volatility, problem._equation.discount)
    drift, *others, _ = np.broadcast_arrays(*(part.far_out(env) for part in parts), np.empty(shape))
    return tuple(table.reshape(-1, len(x)) for table in (edge.outward * drift, *others))


def reach(problem: Problem, edge: Edge, point: Sequence[float], x: Array, rarity: float) -> float:
    """The first of the places x, which lead outward from the point, that is so rare; or NaN."""
    drift, volatility, discount = motion(problem, edge, point, (x[:-1] + x[1:]) / 2)
    spent = np.zeros(1) if stationary(problem) else _RATES
    rate = np.maximum(discount, 0.0) + (spent / problem.horizon)[:, None, None]
    with np.errstate(all="ignore"):
        root = np.sqrt(drift**2 + 2 * volatility**2 * rate)
        decay = np.where(drift > 0, 2 * rate / (root + drift), (root - drift) / volatility**2)
        cells = np.nan_to_num(decay, nan=np.inf, posinf=np.inf).min(axis=1) * np.abs(np.diff(x))
        is_rare = (np.cumsum(cells, axis=1) - spent[:, None] >= rarity).any(axis=0)
    if not is_rare.any():
        return math.nan
    first = is_rare.argmax()
    return float(x[first + np.isfinite(cells[:, first]).all()])


def way_beyond(problem: Problem, edge: Edge, points: Array) -> Way:
    """It leads away from the nearest of the points."""
    distance = max(np.abs(points[:, edge.axis] - edge.place).min(), edge.width / 8)
    end = edge.outward * math.inf if edge.true_end is None else edge.true_end
    if problem.states[edge.state].spacing == "log":
        end = max(end, 0.0)
    farthest = _UNDISCOUNTED if durations(problem).is_undiscounted else _FARTHEST
    farthest -= math.log(distance / edge.width)
    way = Way(edge.place - edge.outward * distance, edge.place, end, farthest)
    wall = end if math.isfinite(end) else _wall(problem, edge, points[0].tolist(), way)
    if math.isfinite(wall) and wall:
        farthest = _NEAREST + math.log(abs(edge.place / wall - 1) + TINY)
    return replace(way, wall=wall, farthest=farthest)


def _wall(problem: Problem, edge: Edge, point: list[float], way: Way) -> float:
    """Where the outward motion fades out, as that of a price does at 0."""
    sign = np.sign(motion(problem, edge, point, np.array([edge.place]))[1])

    def speed(x: Array) -> Array:
        drift, volatility, _ = motion(problem, edge, point, x)
        return np.maximum(drift, sign * volatility).max(axis=0)

    x = way.at(np.linspace(0, _NEAREST, _SCAN))
    x = np.union1d(x, [0.0] * bool(edge.outward * edge.place < 0))[:: edge.outward]
    moves = (speeds := speed(x)) > 0
    if moves.all() or not moves[0]:
        return way.wall
    inside, wall = x[moves.argmin() - 1 :][:2, None]
    if wall != 0 or not speed(SAME * inside) > 0:
        wall = bisected(lambda x: speed(x) > 0, inside, wall)
    fades = speed(wall + SAME * (edge.place - wall)) < _FADED * speeds[0]
    return float(wall[0]) if fades else way.wall
