"""Solutions whose V has a step at an edge with a given value."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._base.arrays import Array
from .._discretise.nodes.slivers import is_sliver
from .._kernels.layout import IMPULSE, STOP, WAIT
from .._problem.problem import Problem
from .._structure.structure import analyse
from .data import TABLES
from .solution import Solution


def without_slivers(problem: Problem, solution: Solution) -> Solution:
    """The solution on the nodes that were asked for. The limits from inside go to `_limits`."""
    slivers = [is_sliver(analyse(problem), n, nodes) for n, nodes in enumerate(solution.axes)]
    if not any(found.any() for found in slivers):
        return solution
    own = [np.flatnonzero(~found) for found in slivers]
    inner = [
        np.r_[int(found[1]), kept[1:-1], kept[-1] - found[-2]]
        for found, kept in zip(slivers, own, strict=True)
    ]
    cut: Any = (slice(None), *np.ix_(*own))
    deciding = _deciding_nodes(solution.actions, slivers)[cut]

    def decided(table: Array) -> Array:
        return table.ravel()[deciding]

    tables: dict[str, Any] = {
        group: {name: decided(table) for name, table in getattr(solution, group).items()}
        for group in TABLES
    }
    tables["_limits"] = {"values": solution.values[(slice(None), *np.ix_(*inner))]}
    return replace(
        solution,
        values=solution.values[cut],
        obstacle=solution.obstacle[cut],
        actions=decided(solution.actions),
        **tables,
        axes=tuple(nodes[kept] for nodes, kept in zip(solution.axes, own, strict=True)),
    )


def _deciding_nodes(actions: Array, slivers: list[Array]) -> Array:
    """Whose policy each node shows. Acting at the last moment shows on the first node inside."""
    numbers = np.arange(actions.size).reshape(actions.shape)
    for axis, found in enumerate(slivers, 1):
        lines, shown = np.moveaxis(actions, axis, 0), np.moveaxis(numbers, axis, 0)
        for sliver, first in ((1, 2), (-2, -3)):
            if found[sliver]:
                acts = np.isin(lines[sliver], (IMPULSE, STOP)) & (lines[first] == WAIT)
                shown[first] = np.where(acts, shown[sliver], shown[first])
    return numbers
