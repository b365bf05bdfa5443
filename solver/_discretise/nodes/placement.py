"""Where the nodes of a grid lie: the places that they must hit, and those near which they crowd."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..._base.arrays import Array, distance_to
from ..._problem.statement import CutState, core_of
from ..._structure.scales import reach, scales, time_that_matters
from ..._structure.structure import Structure
from .grid import ON_NODE, Cluster, axis, own_clusters

# A range is wide if it is this many times the distance that matters around the point of interest.
_WIDE = 8
# V is often singular at a constraint, like √x or 1/x. Nodes crowd towards one down to this share
# of the range, if it lies within a quarter of the range from the point of interest.
_AT_CONSTRAINT, _NEAR_CONSTRAINT = 1e-4, 0.25
# The same towards a kink of the pay-off. With no diffusion to smooth it, its error is of order ½.
_AT_KINK = 0.05


def firm_pins(structure: Structure, n: int) -> list[float]:
    """Where any grid needs a node. With no drift or noise, a state stays on its targets."""
    own, moves = structure.axes[n], structure.problem._equation.states[n].moves
    rests = own.rests if structure.durations.is_undiscounted else ()
    return list(
        dict.fromkeys([*(() if moves else own.targets), *own.breakpoints.landmarks, *rests])
    )


def clusters_near(structure: Structure, points: Array, only_if_wide: bool) -> list[list[Cluster]]:
    """For each axis, the model's own clusters, and ones at the points and at nearby constraints."""
    problem, found = structure.problem, []
    reaches = np.array([reach(problem, point) for point in points])
    for n, state in enumerate(problem.states.values()):
        own, clusters, (low, high) = structure.axes[n], own_clusters(state), core_of(state)
        found.append(clusters)
        if own.is_regime or problem._equation.states[n].periodic or (clusters and only_if_wide):
            continue
        for x, width in zip(points[:, n], reaches[:, n], strict=True):
            # A point close to one edge is a scale in itself, as a price of 1 in the range [0, 500].
            aside = min(x - low, high - x)
            width = min(width, max(2 * aside, (high - low) / 1e3)) if aside else width
            if not only_if_wide or (low, high) != state.range or _WIDE * width < high - low:
                clusters.append(Cluster(x, width))
        # An unbounded state's own landmarks may lie far from the points, on another scale.
        for x in state.landmarks if isinstance(state, CutState) else ():
            width = reach(problem, [*points[0, :n], x, *points[0, n + 1 :]])[n]
            if _WIDE * width < np.abs(points[:, n] - x).min():
                clusters.append(Cluster(x, width))
        # Where stopping is allowed in a small part of the box alone, V is steepest around that.
        if own.goal and _WIDE * (own.goal[1] - own.goal[0]) / 2 < high - low:
            clusters.append(Cluster(sum(own.goal) / 2, own.goal[1] - own.goal[0]))
        for edge in _singular_edges(structure, n, points[0], only_if_wide):
            clusters.append(Cluster(edge, _AT_CONSTRAINT * (high - low)))
        if own.is_steered and not only_if_wide:  # It can come to rest on a kink of the pay-off.
            kinks = own.breakpoints.of(problem._equation.terminal).kinks
            clusters += [Cluster(x, _AT_KINK * (high - low)) for x in kinks[:2]]
    return found


def _singular_edges(structure: Structure, n: int, point: Array, surely: bool) -> Iterator[float]:
    """Those near which V, or the long-run density, is a power of the distance."""
    problem, state = structure.problem, structure.problem._equation.states[n]
    for edge in state.edges:
        own, is_near = (
            structure.edges[edge.key],
            -edge.overshoot(point[n]) < _NEAR_CONSTRAINT * edge.width,
        )
        if structure.axes[n].is_steered:
            # It can rest at a constraint. With no horizon and no discount it must rather go on.
            may_rest = time_that_matters(problem, scales(problem, [*point]).discount) < np.inf
            is_singular = edge.constrains and own.is_crossed and is_near and may_rest
            # Under bang-bang controls V is no power there, and its kinks may travel anywhere.
            is_linear = len(structure.bang_bang) == len(problem.controls)
            is_singular &= not (is_linear and n in structure.followed("auto", if_in_doubt=True))
        else:
            is_singular = state.name in state.volatility.names and not own.has_noise
            is_singular &= structure.durations.is_undiscounted or bool(own.powers)
        # A control may turn the noise down near an end of the process.
        is_damped = edge.absorbs and state.volatility.depends_on(problem.controls)
        if is_singular or (is_damped and not surely):
            yield edge.place


def default_axes(
    structure: Structure, nx: Sequence[int], points: Array | None = None
) -> list[Array]:
    """The nodes of a solve on one grid. With `points`, the solver is free to crowd nodes there.

    It always is along a state whose range it has chosen.
    """
    axes, near = [], np.array([structure.problem.at]) if points is None else points
    states = structure.problem.states.values()
    is_free = [points is not None or isinstance(state, CutState) for state in states]
    crowded = clusters_near(structure, near, True) if any(is_free) else []
    for n, state in enumerate(states):
        # A table's sharp corners come first, and may take a further node if they are few.
        own, sharp = structure.axes[n], structure.axes[n].breakpoints.sharp
        firm = [*firm_pins(structure, n), *sharp * (len(sharp) <= nx[n] / 2)]
        pins = [*sharp, *own.breakpoints.corners]
        clusters = crowded[n] if is_free[n] else own_clusters(state)
        # An even grid stays as it is. One that is stretched anyway may as well hit the points.
        if clusters != own_clusters(state):
            pins = [*own.targets, *near[:, n], *pins]
        axes.append(axis(state, nx[n], clusters=clusters, firm=firm, pins=pins))
    return axes


def is_on_nodes(nodes: Array, places: Sequence[float] | Array, width: float) -> Array:
    return distance_to(nodes, places) <= ON_NODE * width
