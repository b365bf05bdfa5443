"""Moving the cut-offs until they hold the mass, which a box that suffices for V need not do.

A cut-off reflects. Its *spill* is the share of the mass, and of the first two absolute moments,
that lies in the last tenth of the way to it. While any of these is too large, the cut-off moves
out, and each move doubles the logarithm of its distance. A share that does not fall, however far it
goes, shows that the mass escapes or that the moment is infinite. A cut-off that lies far beyond the
mass moves in, to save nodes.

With several continuous states, the few cells that span a wide box smear the mass outward. If the
spills do not settle there, the first box that holds the mass is taken, and its finest grid decides.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ..._base.arrays import Array
from ..._base.errors import InputError
from ..._base.notation import brief, in_full
from ..._discretise.nodes.grid import Cluster
from ..._problem.edges import Edge
from .fading import NoLongRun
from .forward import FEW_PATHS, LEAST_SCALE, ForwardSolution
from .layout import SPLITS, Layout

BAND = 0.1
_MOVES = 5  # They take a cut-off to 2³¹ times its distance.
_FARTHEST = 1e12  # In widths of the core.
# A share does not fall if it keeps so much of itself in the last move. That of a moment which grows
# as the logarithm of the distance keeps a half.
_STEADY = np.array([0.8, 0.5, 0.5])
_ESCAPING = 0.01  # With several continuous states, this spill of mass shows that it escapes.
_RETREATS = 3
_ROOM = 1.5  # A cut-off moves in to so many times the distance that holds the mass,
_WORTHWHILE = 0.7  # if that is less than this share of its own.
_BULK = (0.16, 0.5, 0.84)


@dataclass(frozen=True)
class Settled:
    """The `layout` that holds the mass, and the solution on its coarsest grid.

    `infinite` tells for some cut-offs whether the mean, and the variance, are infinite that way.
    """

    layout: Layout
    coarse: ForwardSolution
    infinite: Mapping[Edge, Array] = field(default_factory=dict)


def settled(layout: Layout, solve: Callable[[Layout, int], ForwardSolution]) -> Settled:
    earlier: dict[str, list[Array]] = {edge.key: [] for edge in layout.cut_offs}
    retreats, trials = 0, list[tuple[float, Settled]]()
    while True:
        forward = solve(layout, SPLITS[0])
        spills = spills_of(layout, forward)
        of_mass = max([layout.effort.spill, *(spill[0] for spill in spills.values())])
        trials.append((of_mass, Settled(layout, forward)))
        places, spilling = {}, [e for e in spills if spills[e].max() > layout.effort.spill]
        for edge in spilling:
            distance, moves = _distance(layout, edge), len(earlier[edge.key])
            if not moves or (moves < _MOVES and distance < _FARTHEST * edge.width):
                places[edge.key] = edge.place + edge.outward * distance * (2**2**moves - 1)
                earlier[edge.key].append(spills[edge])
        if not spilling and retreats < _RETREATS:
            places = {e.key: x for e in spills if (x := _retreat(layout, forward, e)) != e.place}
            earlier |= {key: [] for key in places}
            retreats += 1
        if not places:
            break
        layout = replace(layout, places={**layout.places, **places})
    steady = {e: spills[e] > np.maximum(FEW_PATHS, _STEADY * earlier[e.key][-1]) for e in spilling}
    escapes = [edge for edge in steady if steady[edge][0]]
    if spilling and len(layout.policy.continuous) > 1:
        _, best = min(trials, key=lambda trial: trial[0])
        finest = spills_of(best.layout, solve(best.layout, SPLITS[-1])) if escapes else {}
        if all(spill[0] < _ESCAPING for spill in finest.values()):
            return best
    if escapes:
        raise _escape(layout, escapes[0])
    if bulks := _bulks(layout, forward):
        layout = replace(layout, bulks=bulks)
        forward = solve(layout, SPLITS[0])
    return Settled(layout, forward, {edge: shares[1:] for edge, shares in steady.items()})


def spills_of(layout: Layout, forward: ForwardSolution) -> dict[Edge, Array]:
    """A spill is 0 if no mass gets to the edge itself, as when one acts just before it."""
    found = {}
    for edge in layout.cut_offs:
        nodes, shares = _shares_beyond(forward, edge)
        ends, band = (
            np.abs((nodes[:-1] + nodes[1:]) / 2 - edge.place),
            BAND * _distance(layout, edge),
        )
        spill = np.array([np.interp(band, ends, own[:-1]) for own in shares]) * (shares[0, 0] > 0)
        spill[0] = max(spill[0], forward.touched.get(edge.key, 0.0))
        found[edge] = spill
    return found


def _distance(layout: Layout, edge: Edge) -> float:
    return max(abs(edge.place - layout.start[edge.axis]), edge.width / 8)


def _shares_beyond(forward: ForwardSolution, edge: Edge) -> tuple[Array, Array]:
    """The nodes from the edge inward, and the three shares up to each, at their worst time."""
    nodes, mass = forward.mesh.axes[edge.axis], forward.marginal(edge.axis)
    apart = np.abs(nodes - np.nan_to_num(forward.mean(edge.axis))[:, None])
    shares = []
    for power in range(3):
        weights = (mass * apart**power)[:, :: -edge.outward]
        least = np.maximum(mass.sum(axis=1), FEW_PATHS) * (LEAST_SCALE * edge.width) ** power
        total = np.maximum(weights.sum(axis=1), least)
        shares.append((np.cumsum(weights, axis=1) / total[:, None]).max(axis=0))
    return nodes[:: -edge.outward], np.array(shares)


def _retreat(layout: Layout, forward: ForwardSolution, edge: Edge) -> float:
    """The core stays inside. So does all that an event may reach, if an impulse may follow it."""
    (nodes, shares), problem = _shares_beyond(forward, edge), layout.problem
    if (problem.events and problem.impulse) or forward.touched.get(edge.key):
        return edge.place
    matters = np.r_[shares.max(axis=0)[1:] > layout.effort.spill, True]
    start, core = layout.start[edge.axis], layout.policy.solution.cores[edge.axis]
    needed = _ROOM * edge.outward * (nodes[matters.argmax()] - start) * shares.any()
    distance = max(needed, edge.outward * (core[edge.outward > 0] - start), edge.width / 8)
    is_worthwhile = distance < _WORTHWHILE * _distance(layout, edge)
    return float(start + edge.outward * distance) if is_worthwhile else edge.place


def _bulks(layout: Layout, forward: ForwardSolution) -> dict[int, Cluster]:
    """Around the last median, along each axis on which that has left the core."""
    found = {}
    for n in {edge.axis for edge in layout.cut_offs}:
        shares, core = np.cumsum(forward.marginal(n)[-1]), layout.policy.solution.cores[n]
        low, median, high = np.interp(np.multiply(_BULK, shares[-1]), shares, forward.mesh.axes[n])
        if shares[-1] > FEW_PATHS and not core[0] <= median <= core[1]:
            found[n] = Cluster(median, max(high - low, LEAST_SCALE * layout.policy.widths[n]))
    return found


def _escape(layout: Layout, edge: Edge) -> InputError:
    cause = f"{edge.state} {'rises' if edge.outward > 0 else 'falls'} past any bound"
    remedy = f'If {edge.state} really ends somewhere, state that edge, as {edge.side} = "reflect".'
    if layout.is_long_run:
        return NoLongRun(f"mass escapes, as {cause}", remedy)
    return InputError(
        f"By t = {in_full(layout.until)}, {cause} on some paths: they still reach "
        f"{brief(edge.place, 2)}. Follow the state for a shorter time. {remedy}",
        edge.key,
    )
