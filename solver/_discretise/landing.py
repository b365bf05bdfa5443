"""The value at a point between nodes, as weights on the corners of its cell."""

import math
from collections.abc import Mapping
from itertools import product

import numpy as np

from .._base.errors import InputError
from .._base.expression import Expression, Quantity, equals, where
from .._base.lookups import Locate, Take, look_up, value_at
from .._problem.coefficient import Coefficient
from .context import Context
from .nodes.grid import ON_NODE
from .nodes.mesh import Mesh
from .row import Cell, Entry


def cell_of(mesh: Mesh, axis: int, x: Quantity, extrapolate: bool = False) -> Cell:
    """A point beyond an edge counts as lying on it, unless the last cell is to be extended."""
    nodes = mesh.axes[axis]
    index, widths = look_up(Locate(nodes), x), np.diff(nodes)
    # Rounded up, so that the last node has a share of 1. A share just below would make a free
    # impulse from that node to itself lead to its neighbour.
    inverses = np.nextafter(1 / widths, np.inf)
    share = (x - look_up(Take(nodes), index)) * look_up(Take(inverses), index)
    if not extrapolate:
        share = np.minimum(np.maximum(share, 0.0), 1.0)
    if mesh.equation.states[axis].values is not None:
        return Cell(index + (share > 0.5), 0.0, 0.0)
    if not isinstance(share, Expression):
        on_node = np.abs(share - np.rint(share)) < ON_NODE
        share = np.where(on_node, np.rint(share), share)
        if np.all((share == 0) | (share == 1)):
            return Cell(index + share, 0.0, 0.0)
    return Cell(index, share, look_up(Take(widths), index))


def snapped(cell: Cell, distance: Quantity) -> Cell:
    """A point that lies within this distance of a node is put on that node."""
    near = distance / cell.width
    share = where(cell.share < near, 0.0, where(cell.share > 1 - near, 1.0, cell.share))
    return Cell(cell.index, share, cell.width)


def corners(mesh: Mesh, cells: Mapping[int, Cell]) -> list[Entry]:
    """Multilinear interpolation. Along an axis with no cell, the point keeps its own coordinate."""
    first = _first_corner(mesh, cells)
    sides = [
        ((0, 1 - cell.share), (mesh.stride(axis), cell.share))
        for axis, cell in cells.items()
        if not equals(cell.share, 0)
    ]
    return [
        Entry(first + sum(step for step, _ in corner), math.prod((w for _, w in corner), start=1.0))
        for corner in product(*sides)
    ]


def value_in(mesh: Mesh, cells: Mapping[int, Cell], offset: int = 0) -> Quantity:
    """The same interpolation of the value, or of a table so far after it, in the fewest steps."""
    first = _first_corner(mesh, cells)

    def along(axes: list[int], offset: int) -> Quantity:
        if not axes:
            return value_at(first, offset)
        low, high = (along(axes[1:], offset + up * mesh.stride(axes[0])) for up in (0, 1))
        return cells[axes[0]].share * (high - low) + low

    return along([axis for axis, cell in cells.items() if not equals(cell.share, 0)], offset)


def _first_corner(mesh: Mesh, cells: Mapping[int, Cell]) -> Quantity:
    own = sum(mesh.index(n) * mesh.stride(n) for n in range(len(mesh.axes)) if n not in cells)
    return sum((cell.index * mesh.stride(n) for n, cell in cells.items()), start=1.0 * own)


def check_is_a_value(
    context: Context, axis: int, target: Quantity, coefficient: Coefficient, needed: Quantity
) -> None:
    """A discrete state can only move to one of its values."""
    values = context.mesh.equation.states[axis].values
    if values is None:
        return
    nearest = look_up(Take(values), cell_of(context.mesh, axis, target).index)
    listed = ", ".join(f"{value:g}" for value in values[:8]) + ", ..." * (len(values) > 8)
    context.forbid(
        np.logical_and(np.abs(target - nearest) > ON_NODE * np.ptp(values), needed),
        lambda place: InputError(
            f"{coefficient.key} is not one of that state's values ({listed})"
            f"{f' at {place}' if place else ''}. Make it one of them, as by a cap with min or "
            "max, add the value, or rule the move out there.",
            coefficient.key,
        ),
        coefficient.names,
    )
