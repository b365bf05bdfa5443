"""Derivatives of a table of values, by three-point differences on uneven grids."""

from collections.abc import Sequence

import numpy as np

from .._base.arrays import Array


def second_difference(table: Array, nodes: Array, axis: int) -> Array:
    """The second derivative along one axis. An edge takes that of the node beside it."""
    widths = np.diff(nodes).reshape(-1, *[1] * (table.ndim - axis - 1))
    slopes = np.diff(table, axis=axis) / widths
    inner = 2 * np.diff(slopes, axis=axis) / (widths[1:] + widths[:-1])
    return inner.take(np.clip(np.arange(len(nodes)) - 1, 0, len(nodes) - 3), axis)


def differentiate(slices: Array, axes: Sequence[Array], along: Sequence[int]) -> Array:
    """The derivative of each time slice along one axis, or along two."""
    if len(along) == 2 and along[0] == along[1]:
        return second_difference(slices, axes[along[0]], 1 + along[0])
    for n in along:
        slices = np.gradient(slices, axes[n], axis=1 + n, edge_order=2)
    return slices
