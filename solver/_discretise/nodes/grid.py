"""The nodes along one axis, and interpolation between them."""

import math
from bisect import bisect
from collections.abc import Iterable, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from ..._base.arrays import Array
from ..._base.errors import InputError
from ..._base.tolerances import SAME
from ..._problem.statement import State, core_of, width_of

ON_NODE = SAME  # A point within this share of a cell, or of the range, from a node lies on it.
# So many points give a first guess at the stretched nodes, which Newton's method then sharpens.
_GUIDE_POINTS, _NEWTON_STEPS = 257, 3


class Cluster(NamedTuple):
    """Nodes have the density 1 / √((x − at)² + width²). A width of 0 gives log spacing."""

    at: float
    width: float


def _stretch(x: Any, clusters: Sequence[Cluster]) -> Any:
    """The coordinate in which nodes are evenly spaced."""
    if not clusters:
        return x
    return sum(np.arcsinh((x - at) / width) if width else np.log(x - at) for at, width in clusters)


def _unstretch(xi: Array, clusters: Sequence[Cluster], low: float, high: float) -> Array:
    if not clusters:
        return xi
    guides = []
    for at, width in clusters:
        start, end = _stretch(np.array([low, high]), [Cluster(at, width)])
        even = np.linspace(start, end, _GUIDE_POINTS)
        guides.append(at + (width * np.sinh(even) if width else np.exp(even)))
    guide = np.sort(np.concatenate(guides)).clip(low, high)
    x = np.interp(xi, _stretch(guide, clusters), guide)
    for _ in range(_NEWTON_STEPS):
        density = sum(1 / np.hypot(x - at, width) for at, width in clusters)
        x = x - (_stretch(x, clusters) - xi) / density
    return x


def own_clusters(state: State) -> list[Cluster]:
    """The clusters that the model itself asks for."""
    logarithmic = [Cluster(0.0, 0.0)] if state.spacing == "log" else []
    return logarithmic + ([Cluster(*state.cluster)] if state.cluster else [])


def spread(state: State, clusters: Sequence[Cluster]) -> float:
    """How many times as many nodes the whole range has as its core."""
    whole, core = (
        np.ptp(_stretch(np.array(ends), clusters)) for ends in (state.range, core_of(state))
    )
    return float(whole / core)


def axis(
    state: State,
    intervals: int,
    *,
    clusters: Sequence[Cluster] | None = None,
    firm: Sequence[float] = (),
    pins: Sequence[float] = (),
    split: int = 1,
) -> Array:
    """`intervals` × `split` intervals, with a node on each pin whose nearest one is free.

    A `firm` pin takes the nearest that is free. Pins take their place among the first `intervals`,
    so doubling `split` nests the grids.
    """
    if state.values is not None:
        return np.sort(np.array(state.values, dtype=float))
    clusters = own_clusters(state) if clusters is None else clusters
    low, high = map(float, state.range)
    start, end = _stretch(low, clusters), _stretch(high, clusters)
    knots = {0: low, intervals: high}
    taken, free = [low, high], list(range(1, intervals if len(firm) + len(pins) else 0))
    for number, pin in enumerate((*firm, *pins)):
        if not (free and low < pin < high):
            continue
        above = bisect(taken, pin)
        if min(pin - taken[above - 1], taken[above] - pin) < ON_NODE * width_of(state):
            continue
        # Rounding must not decide between two nodes that are equally near.
        place = round(intervals * (_stretch(pin, clusters) - start) / (end - start), 6)
        if number < len(firm):
            beside = bisect(free, place)
            spot = min(free[max(beside - 1, 0) : beside + 1], key=lambda own: abs(own - place))
        else:
            spot = min(max(round(place), 1), intervals - 1)
        if spot not in knots:
            knots[spot] = pin
            taken.insert(above, pin)
            del free[bisect(free, spot) - 1]
    index, exact = np.array(sorted(knots)) * split, np.array(sorted(knots.values()))
    xi = np.interp(np.arange(intervals * split + 1), index, _stretch(exact, clusters))
    nodes = _unstretch(xi, clusters, low, high)
    nodes[index] = exact
    if not (np.diff(nodes) > 0).all():
        raise InputError(
            f"{len(nodes):,} nodes on [{low:g}, {high:g}] lie closer than rounding. "
            "Use fewer intervals or a wider cluster.",
            "nx",
        )
    return nodes


def locate(nodes: Array, x: Any) -> tuple[Array, Array]:
    """The interval that holds each x, and x's place in it. Rounding is snapped to the node."""
    index = nodes[1:-1].searchsorted(x, side="right")
    fraction = (x - nodes[index]) / (nodes[index + 1] - nodes[index])
    return index, np.where(fraction < ON_NODE, 0.0, np.where(fraction > 1 - ON_NODE, 1.0, fraction))


def interpolate(axes: Sequence[Array], values: Array, point: Iterable[Any]) -> Array:
    """Multilinear interpolation at coordinates that broadcast together.

    The result is infinite if the infinite corners have most of the weight, and else ignores them.
    """
    sides = []
    for nodes, x in zip(axes, point, strict=True):
        index, share = locate(nodes, x)
        sides.append(((index, 1 - share), (index + 1, share)))
    corners = [tuple(zip(*corner, strict=True)) for corner in product(*sides)]
    total: Any = 0.0
    above: Any = 0.0
    below: Any = 0.0
    has_infinities = False
    for indices, shares in corners:
        weight, value = math.prod(shares), values[indices]
        if np.count_nonzero(np.isinf(value)):
            above, below = above + weight * (value == np.inf), below + weight * (value == -np.inf)
            value, has_infinities = np.where(np.isinf(value), 0.0, value), True
        total = total + weight * value
    if not (has_infinities and np.any(above + below)):
        return total
    infinite = np.where(above > below, np.inf, -np.inf)
    return np.where(above + below > 0.5, infinite, total / np.maximum(1 - above - below, 0.5))
