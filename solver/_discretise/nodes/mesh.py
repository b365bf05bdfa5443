"""All the nodes of a problem, and how they lie in memory."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any

import numpy as np

from ..._base.arrays import Array
from ..._problem.coefficient import describe
from ..._problem.edges import Edge
from ..._problem.equation import Equation
from ..._problem.problem import Problem
from ..._problem.statement import core_of
from ..._structure.samples import controls_at
from ..._structure.structure import Structure

_SPOTS = np.array([0.1, 0.5, 0.9])


@dataclass(frozen=True)
class Mesh:
    """The product of the `axes`, which are in the states' order.

    Kernels solve exactly along the axis that is last in memory, so `order` may differ from the
    states'. An array over the mesh broadcasts to (options, *shape): its first index is kept free
    for the listed values of controls or choices. `resolution` is the number of intervals by which
    events' sizes are sampled and stencils widened. It stays as it is when an edge is moved.
    `points` gives each size a number of points of its own instead, unless it is 0.
    """

    structure: Structure
    axes: tuple[Array, ...]
    order: tuple[int, ...]
    resolution: tuple[int, ...]
    points: int = 0

    @property
    def problem(self) -> Problem:
        return self.structure.problem

    @property
    def equation(self) -> Equation:
        return self.problem._equation

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(self.axes[axis]) for axis in self.order)

    @cached_property
    def nodes(self) -> int:
        return math.prod(self.shape)

    @cached_property
    def numbers(self) -> Array:
        """Each node's place in memory."""
        return np.arange(self.nodes, dtype=float).reshape(1, *self.shape)

    @cached_property
    def in_core(self) -> Array:
        """Whether each node lies in the core of every range."""
        cores = enumerate(map(core_of, self.problem.states.values()))
        inside = (self.coordinate(n) == np.clip(self.coordinate(n), *core) for n, core in cores)
        return reduce(np.logical_and, inside)

    def neighbours(self, offset: Any) -> Array:
        """The nodes so many places on. Kernels read even those with no weight, so all exist."""
        return np.minimum(np.maximum(self.numbers + offset, 0), self.nodes - 1)

    def stride(self, axis: int) -> int:
        return math.prod(self.shape[self.order.index(axis) + 1 :])

    def along(self, axis: int, values: Array) -> Array:
        return values.reshape([1, *(-1 if other == axis else 1 for other in self.order)])

    def coordinate(self, axis: int) -> Array:
        return self.along(axis, self.axes[axis])

    def index(self, axis: int) -> Array:
        return self.along(axis, np.arange(len(self.axes[axis]), dtype=float))

    def edges(self, axis: int) -> list[Edge]:
        """A state's edges, at this mesh's own ends. Those may have been moved, to test them."""
        ends = self.axes[axis][[0, -1]]
        own = zip(self.equation.states[axis].edges, ends, strict=False)
        return [replace(edge, place=end) for edge, end in own]

    def last_cell(self, edge: Edge) -> float:
        """The width of the cell beside the edge."""
        nodes = self.axes[edge.axis]
        return float(nodes[1] - nodes[0] if edge.outward < 0 else nodes[-1] - nodes[-2])

    def on(self, edge: Edge) -> Array:
        """Whether each node lies on the edge."""
        return self.index(edge.axis) == (0 if edge.outward < 0 else len(self.axes[edge.axis]) - 1)

    def on_any(self, holds: Callable[[Edge], bool]) -> Array:
        """Whether each node lies on an edge of which this holds."""
        chosen = filter(holds, self.equation.edges())
        return reduce(np.logical_or, map(self.on, chosen), np.zeros((), bool))

    def flat(self, values: Any) -> Array:
        """An array over the mesh, with one entry for each node in memory."""
        return np.full((1, *self.shape), values).reshape(self.nodes)

    def unflatten(self, rows: Array) -> Array:
        """(k, N) in memory order, as (k, *shape) in the states' order."""
        places = (1 + self.order.index(axis) for axis in range(len(self.order)))
        return rows.reshape(rows.size // self.nodes, *self.shape).transpose(0, *places)

    def flatten(self, values: Array) -> Array:
        """An array in the states' order, with one entry for each node in memory."""
        return values.transpose(self.order).ravel()

    def env(self, t: Any) -> dict[str, Any]:
        """The time and the states, by name."""
        names = enumerate(self.problem.states)
        return {"t": t} | {name: self.coordinate(axis) for axis, name in names}

    def where(self, mask: Array) -> str:
        """The first of the flat nodes in `mask`, in words."""
        return describe(self.env(0.0), mask.reshape(1, *self.shape), list(self.problem.states))


def mesh_on(structure: Structure, axes: Sequence[Array]) -> Mesh:
    """Lines, which are solved exactly, run along the continuous axis that couples most strongly."""
    problem, order = structure.problem, list(range(len(axes)))
    if len(axes) > 1:
        # A few nodes from all over each axis, and the cells beside them.
        spots = [np.unique((_SPOTS * (len(nodes) - 2)).astype(int)) for nodes in axes]
        env = controls_at(problem, [nodes[k] for nodes, k in zip(axes, spots, strict=True)])
        cells = np.ix_(*(np.diff(nodes)[k] for nodes, k in zip(axes, spots, strict=True)))

        def coupling(n: int) -> tuple[float, ...]:
            state = problem._equation.states[n]
            speeds = (np.abs(c.raw(env)) / cells[n] for c in (state.volatility, state.drift))
            return (n in structure.continuous, *(np.nan_to_num(s, posinf=0).mean() for s in speeds))

        order.sort(key=coupling)
    return Mesh(structure, tuple(axes), tuple(order), tuple(len(x) - 1 for x in axes))
