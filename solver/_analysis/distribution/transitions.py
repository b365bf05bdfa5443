"""Moves between nodes, as the entries of a sparse matrix."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..._base.arrays import Array
from ..._base.expression import Quantity
from ..._discretise.nodes.mesh import Mesh
from ..._discretise.row import Entry, Row


@dataclass(frozen=True)
class Transitions:
    """Each `weight` is a rate, or a probability, of going from `source` to `target`.

    The number after the mesh's last node stands for having stopped.
    """

    source: Array
    target: Array
    weight: Array

    def __add__(self, other: "Transitions") -> "Transitions":
        return Transitions(
            np.concatenate([self.source, other.source]),
            np.concatenate([self.target, other.target]),
            np.concatenate([self.weight, other.weight]),
        )

    def only(self, kept: Array) -> "Transitions":
        return Transitions(self.source[kept], self.target[kept], self.weight[kept])

    def leaving(self, nodes: Array) -> "Transitions":
        """Those that start at the marked nodes."""
        return self.only(nodes[self.source])

    def scaled(self, factor: Array | float) -> "Transitions":
        return Transitions(self.source, self.target, factor * self.weight)

    def totals(self, size: int) -> Array:
        """The sum of the weights that leave each node."""
        return np.bincount(self.source, self.weight, size)

    def carry(self, mass: Array) -> Array:
        """What arrives at each node."""
        return np.bincount(self.target, self.weight * mass[self.source], len(mass))


def diagonal(weights: Array) -> Transitions:
    nodes = np.arange(len(weights))
    return Transitions(nodes, nodes, weights)


def from_entries(mesh: Mesh, entries: Iterable[Entry], lost: Quantity = 0.0) -> Transitions:
    """The entries with a positive weight. `lost` is the weight of stopping."""
    entries = [*entries, Entry(mesh.nodes, lost)]
    columns, weights = np.empty((2, len(entries), *mesh.shape))
    for n, entry in enumerate(entries):
        columns[n : n + 1], weights[n : n + 1] = entry.column, entry.weight
    used = np.flatnonzero(weights > 0)
    target = _joined_at_seams(mesh, columns.ravel()[used].astype(int))
    return Transitions(used % mesh.nodes, target, weights.ravel()[used])


def from_row(mesh: Mesh, row: Row) -> Transitions:
    near = [Entry(mesh.numbers + offset, weight) for offset, weight in row.near.items()]
    return from_entries(mesh, [*near, *row.far], row.decay)


def _joined_at_seams(mesh: Mesh, nodes: Array) -> Array:
    """The two ends of a periodic state are one point, for which the lower one stands."""
    for edge in mesh.equation.edges():
        if edge.wraps and edge.outward > 0:
            around = (len(mesh.axes[edge.axis]) - 1) * mesh.stride(edge.axis)
            nodes = nodes - around * np.append(mesh.flat(mesh.on(edge)), False)[nodes]
    return nodes
