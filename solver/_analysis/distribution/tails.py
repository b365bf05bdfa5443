"""Edges at which the motion fades out, as a geometric Brownian motion's does at 0.

The state may never get there, but a chain on any grid would, and would stay. So cells shrink
geometrically towards such an edge, and the node beside it stands for the endless tail of ever
smaller cells. In that tail the chain steps inward at a rate u and outward at a rate d. A node that
gives its mass back at the rate u − d holds as much in the long run as the whole tail. If u ≤ d it
gives nothing back, and the state dies out. But a step into the endless tail would still be undone
with the chance u / d, so with one state that node is entered only at the rate d − u.

If d grows towards the edge, as for a volatility of √x, the edge is reached, and the chain is left
as it is. This is Feller's test, read from the rates.
"""

from dataclasses import dataclass

import numpy as np

from ..._base.arrays import Array
from ..._discretise.nodes.mesh import Mesh
from ..._problem.edges import Edge
from .transitions import Transitions

# The edge is reached if d grows at least as fast as the distance to the power −0.2.
_REACHING_POWER = 0.2


@dataclass(frozen=True)
class Tail:
    """The node beside the `edge` lies at the distance `gap` from it.

    An event from within `depth` of the edge is taken to land short of it, as x → x / 2 would.
    """

    edge: Edge
    gap: float
    depth: float

    def steps_from_edge(self, mesh: Mesh) -> Array:
        """For each node, how many cells lie between it and the edge."""
        index = mesh.flat(mesh.index(self.edge.axis))
        return index if self.edge.outward < 0 else len(mesh.axes[self.edge.axis]) - 1 - index


def closed_off(
    mesh: Mesh, tail: Tail, motion: Transitions, events: Transitions
) -> tuple[Transitions, Transitions]:
    """The rates of `motion` and of `events`, with no way onto an edge that is not reached."""
    edge, size = tail.edge, mesh.nodes + 1
    steps = np.append(tail.steps_from_edge(mesh), -1)
    distance = np.abs(mesh.flat(mesh.coordinate(edge.axis)) - edge.place)
    inward, first = -edge.outward * mesh.stride(edge.axis), np.flatnonzero(steps == 1)
    second, third = first + inward, first + 2 * inward

    direction = steps[motion.target] - steps[motion.source]
    up, down = (motion.only(sign * direction > 0).totals(size) for sign in (1, -1))
    growth = (distance[third] / distance[second]) ** _REACHING_POWER
    unreached = down[second] <= growth * down[third]

    # Each line of nodes towards the edge is judged on its own.
    line = np.arange(size) - inward * (steps.astype(int) - 1)
    closed = np.isin(line, first[unreached]) & (steps > 0)
    motion = motion.only(~(closed & (steps == 1))[motion.source] | (direction == 0))
    if len(mesh.axes) == 1 and unreached.all() and up[second] < down[second]:
        enters = (motion.source == second) & (motion.target == first)
        motion = motion.scaled(1 - enters * up[second] / down[second])
    back = Transitions(first, second, up[second] - down[second])
    motion += back.only(unreached & (back.weight > 0))
    return motion, short_of_edge(mesh, tail, events, closed[:-1])


def short_of_edge(mesh: Mesh, tail: Tail, events: Transitions, closed: Array) -> Transitions:
    """Events from `closed` nodes deep in the tail end beside the edge, and not on it."""
    edge = tail.edge
    deep = np.abs(mesh.flat(mesh.coordinate(edge.axis)) - edge.place) <= tail.depth
    on_edge = np.append(mesh.flat(mesh.on(edge)), False)
    short = (closed & deep)[events.source] & on_edge[events.target]
    inward = -edge.outward * mesh.stride(edge.axis)
    return Transitions(events.source, events.target + inward * short, events.weight)
