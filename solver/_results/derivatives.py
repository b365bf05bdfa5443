"""Derivatives of a table of values, by three-point differences on uneven grids."""

from collections.abc import Sequence

import numpy as np

from .._base.arrays import Array


def _derivative(table: Array, nodes: Array, axis: int, order: int) -> Array:
    """That of the parabola through each node and its neighbours, along one axis.

    Beside an edge or a NaN, the parabola is that of the next node on the other side.
    """
    table = np.moveaxis(table, axis, -1)
    slopes = np.diff(table) / np.diff(nodes)
    curvatures = 2 * np.diff(slopes) / (nodes[2:] - nodes[:-2])
    found = np.full(table.shape, np.nan)
    for place in (slice(1, -1), slice(-2), slice(2, None)):
        from_middle = nodes[place] - (nodes[:-2] + nodes[1:-1]) / 2
        fitted = curvatures if order == 2 else slopes[..., :-1] + curvatures * from_middle
        np.copyto(found[..., place], fitted, where=np.isnan(found[..., place]))
    return np.moveaxis(found, -1, axis)


def second_difference(table: Array, nodes: Array, axis: int) -> Array:
    return _derivative(table, nodes, axis, order=2)


def differentiate(slices: Array, axes: Sequence[Array], along: Sequence[int]) -> Array:
    """The derivative of each time slice along one axis, or two. It is NaN where V is infinite."""
    slices = np.where(np.isinf(slices), np.nan, slices)
    for n in dict.fromkeys(along):
        slices = _derivative(slices, axes[n], 1 + n, order=along.count(n))
    return slices
