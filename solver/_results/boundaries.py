"""Where waiting and acting meet along the grid's lines, with any number of states."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._base.arrays import Array
from .._base.notation import in_full, with_error
from .._discretise.nodes.grid import interpolate
from .._kernels.layout import GIVEN, WAIT
from .smooth_fit import smooth_fit

_SHARP = 0.05  # The share of a cell by which a fitted point may be off on all nested grids alike.


class Crossings(NamedTuple):
    """`sides` is 1 where one acts above the point, −1 where below, and 0 where there is none."""

    points: Array
    errors: Array
    sides: Array


def crossings(nodes: Array, gap: Array, actions: Array, steps: Sequence[float] = ()) -> Crossings:
    """Those in each cell along the last index. `gap` is |V − MV|.

    The gap touches 0 quadratically, so the point is the vertex of its parabola. At one of the
    model's own `steps` there is no such fit, and the point is that step.
    """
    acts, is_given = actions != WAIT, actions == GIVEN
    sides = np.diff(acts.astype(np.int8)) * ~(is_given[..., 1:] | is_given[..., :-1])
    *line, cell = np.nonzero(sides)
    side = sides[(*line, cell)].astype(int)
    acting = cell + (side > 0)
    first, second = acting - side, np.clip(acting - 2 * side, 0, len(nodes) - 1)
    near, far = np.abs(nodes[first] - nodes[acting]), np.abs(nodes[second] - nodes[acting])
    fit = smooth_fit(near, gap[(*line, first)], far, gap[(*line, second)])
    is_fitted = fit.is_convex & ~acts[(*line, second)]
    third = np.clip(acting + side, 0, len(nodes) - 1)
    room = np.abs(nodes[third] - nodes[acting]) * acts[(*line, third)] / 2
    offset = np.where(is_fitted, np.fmax(fit.vertex, -room), near / 2)
    error = near * np.where(is_fitted, _SHARP, 0.5)
    for end, place in ((first, near), (acting, 0.0)):
        is_step = np.isin(nodes[end], steps) & ~is_fitted
        offset, error = np.where(is_step, place, offset), np.where(is_step, 0.0, error)
    points, errors = np.full((2, *sides.shape), np.nan)
    points[(*line, cell)], errors[(*line, cell)] = nodes[acting] - side * offset, error
    return Crossings(points, errors, sides)


def lowest(found: Crossings) -> Crossings:
    """That of each line."""
    first = (found.sides != 0).argmax(axis=-1)[..., None]
    return Crossings(*(np.take_along_axis(table, first, -1)[..., 0] for table in found))


def between_lines(axes: Sequence[Array], found: Crossings, place: Sequence[Array]) -> Crossings:
    """At places along the other `axes`. There is none unless all lines around have a like one.

    The error includes that of the interpolation, from the points' second differences.
    """
    if not len(axes):
        return found
    sides = interpolate(axes, 1.0 * found.sides, place)
    errors = np.nan_to_num(found.errors, posinf=np.finfo(float).max)
    point, error = (interpolate(axes, x, place) for x in (np.nan_to_num(found.points), errors))
    for n, (nodes, x) in enumerate(zip(axes, place, strict=True)):
        cell = np.clip(np.searchsorted(nodes, x) - 1, 0, len(nodes) - 2)
        slopes = np.diff(np.moveaxis(found.points, n, -1)) / np.diff(nodes)
        bends = np.abs(np.diff(slopes, prepend=np.nan, append=np.nan)) / np.gradient(nodes)
        bend = interpolate(axes, np.moveaxis(np.nan_to_num(bends), -1, n), place)
        error = error + bend * (x - nodes[cell]) * (nodes[cell + 1] - x) / 2
    exists = np.abs(sides) > 1 - 1e-9
    error = np.where(error > 1e200, np.inf, error)
    point, error = (np.where(exists, x, np.nan) for x in (point, error))
    return Crossings(point, error, np.rint(sides) * exists)


@dataclass(frozen=True)
class Boundary:
    """The lowest `points` along the `state` at which waiting and acting meet, or NaN.

    `at` has the places at which they are read, and `sides` is 1 where one acts above the point and
    −1 where below. The `errors` are NaN unless the solve was refined. `print` gives a table.
    """

    state: str
    at: dict[str, Array]
    points: Array
    errors: Array
    sides: Array

    def __str__(self) -> str:
        def written(x: float, error: float) -> str:
            if np.isnan(x):
                return "none"
            return with_error(x, error) if 0 < error < np.inf else f"{x:.4g}"

        columns = [[name, *map(in_full, np.ravel(x))] for name, x in self.at.items()]
        columns.append([self.state, *map(written, self.points.ravel(), self.errors.ravel())])
        padded = [[cell.ljust(max(map(len, column))) for cell in column] for column in columns]
        return "\n".join("  ".join(row).rstrip() for row in zip(*padded, strict=True))
