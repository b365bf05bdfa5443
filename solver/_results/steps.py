"""Solutions whose V on an edge is not its limit from inside. That limit goes to `_limits`."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._base.arrays import Array
from .._discretise.nodes.slivers import is_sliver
from .._kernels.layout import GIVEN, IMPULSE, STOP, WAIT
from .._problem.problem import Problem
from .._structure.structure import analyse
from .data import TABLES
from .solution import Solution


def with_steps(problem: Problem, solution: Solution, lost: Array) -> Solution:
    """On the edge nodes that are `lost`, V is −∞ at all times before T."""
    if lost.any():
        before = (solution.times < solution.horizon).reshape(-1, *[1] * lost.ndim)
        worst = problem._equation.as_stated(np.array(-np.inf))
        solution = replace(
            solution,
            values=np.where(lost & before, worst, solution.values),
            actions=np.where(lost & before, GIVEN, solution.actions).astype(solution.actions.dtype),
            _limits={"values": solution.values},
        )
    return _without_slivers(problem, solution)


def _without_slivers(problem: Problem, solution: Solution) -> Solution:
    """The solution on the nodes that were asked for."""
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

    def on_own_lines(table: Array, along: int) -> Array:
        lines: Any = (slice(None), *np.ix_(*own[:along], np.zeros(1, int), *own[along + 1 :]))
        return np.asarray(table[lines])

    tables["_lowest"] = {
        name: on_own_lines(table, solution.states.index(name))
        for name, table in solution._lowest.items()
    }
    inside = solution._limits.get("values", solution.values)
    tables["_limits"] = {"values": inside[(slice(None), *np.ix_(*inner))]}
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
