"""Where an impulse with no fixed cost finally leads.

Every split of such a move is worth the same, so the scheme's own choice is any link of a chain
(Kushner and Martins 1991). What is reported is the chain's end.

With several continuous states that is the mean of the first waiting nodes that the chain reaches,
which is good to about a cell.
"""

import math
from itertools import product

import numpy as np

from ..._base.arrays import Array
from ..._base.tolerances import SAME
from ..._discretise.nodes.grid import locate
from ..._kernels.layout import IMPULSE
from ..run import Run


def reach_of_a_link(nodes: int) -> float:
    """How many cells past a barrier an impulse may land. It is one, but for ties on a fine grid."""
    return 1.5 + nodes / 1000


def follow_chains(run: Run, action: Array, targets: list[Array], switches: Array) -> None:
    """Moves the targets, which are given for each state as (slices, nodes), to the chains' ends."""
    if not run.record.axis.size:
        for number, acts in enumerate(action == IMPULSE):
            _follow_in_a_plane(run, acts, [table[number] for table in targets])
        return
    mesh, x = run.mesh, run.record.axis
    along, acts = mesh.order[-1], action == IMPULSE
    for axis in mesh.order[:-1]:  # A change of regime is no link of a chain.
        acts = acts & (targets[axis] == mesh.flat(mesh.coordinate(axis)))
    barriers = switches[switches["barrier"]]
    for number, step in enumerate(run.stepper.kept[: len(action)]):
        own = barriers[barriers["run_step"] == step]
        ends = dict(zip(own["run_node"].tolist(), own["point"].tolist(), strict=True))
        for first in range(0, mesh.nodes, len(x)):
            line = slice(first, first + len(x))
            local = {node - first: point for node, point in ends.items()}
            _follow_on_a_line(x, acts[number, line], targets[along][number, line], local)


def _follow_on_a_line(x: Array, acts: Array, target: Array, barriers: dict[int, float]) -> None:
    """A move that stays among the acting nodes goes on to where their last one leads."""
    for start, end in np.flatnonzero(np.diff(acts, prepend=False, append=False)).reshape(-1, 2):
        own, first, last = target[start:end], int(start), int(end) - 1
        beyond = math.ceil(reach_of_a_link(len(x)))
        low = x[max(first - beyond * (first in barriers), 0)]
        high = x[min(last + beyond * (last in barriers), len(x) - 1)]
        moves = own - x[start:end]
        falls = (
            np.where(np.abs(moves) > SAME * np.gradient(x)[start:end], moves, np.median(moves)) < 0
        )
        final = np.where(falls, barriers.get(first, own[0]), barriers.get(last, own[-1]))
        np.copyto(own, final, where=(low <= own) & (own <= high))


def _follow_in_a_plane(run: Run, acts: Array, targets: list[Array]) -> None:
    """The mean of the first waiting nodes, if each link lands on the corners of its cell."""
    mesh, nodes = run.mesh, np.flatnonzero(acts)
    places = np.array([mesh.flat(mesh.coordinate(axis)) for axis in range(len(targets))])
    cells = [locate(x, table[nodes]) for x, table in zip(mesh.axes, targets, strict=True)]
    columns, weights = [], []
    for corner in product((0, 1), repeat=len(cells)):
        sides = list(enumerate(zip(cells, corner, strict=True)))
        columns.append(sum((index + up) * mesh.stride(n) for n, ((index, _), up) in sides))
        weights.append(math.prod(share if up else 1 - share for _, ((_, share), up) in sides))
    column = np.array(columns)
    weight = np.array(weights) * (column != nodes)
    moves = weight.sum(axis=0) > 0
    nodes, column, weight = nodes[moves], column[:, moves], weight[:, moves]
    weight /= weight.sum(axis=0)
    enough = SAME**0.5 * np.ptp(places, axis=1, keepdims=True)
    for _ in range(2 * sum(mesh.shape)):  # No chain crosses more cells.
        before, places[:, nodes] = places[:, nodes], (weight * places[:, column]).sum(axis=1)
        if (np.abs(places[:, nodes] - before) <= enough).all():
            break
    for axis, (table, final) in enumerate(zip(targets, places, strict=True)):
        x = mesh.axes[axis]
        if mesh.equation.states[axis].values is not None:
            final = x[np.searchsorted((x[:-1] + x[1:]) / 2, final)]
        table[nodes] = final[nodes]
