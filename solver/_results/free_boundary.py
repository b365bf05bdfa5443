"""The free boundary in two states, as curves between the nodes.

Marching squares link the cell edges on which waiting and acting meet. Along each such edge, V − MV
touches zero quadratically, so the boundary is the vertex of the parabola through the acting node
and the two waiting nodes before it. An edge that runs nearly along the boundary places it poorly,
so each point is then averaged with its neighbours on the curve.
"""

from collections.abc import Sequence

import numpy as np

from .._base.arrays import Array
from .smooth_fit import smooth_fit

_SMOOTHING_PASSES = 3  # Of the filter ¼, ½, ¼. They reach about two cells along the curve.


def free_boundary(axes: Sequence[Array], gap: Array, acts: Array, given: Array) -> list[Array]:
    """`gap` is |V − MV| at the nodes. `acts` marks where one acts, and `given` what to skip."""
    from contourpy import contour_generator

    contours = contour_generator(
        z=np.ma.array(acts.astype(float), mask=given), line_type="Separate"
    )
    curves = []
    for line in contours.lines(0.5):
        middles = np.asarray(line)[:, ::-1]  # As indices, each half way along an edge.
        closed = bool((middles[0] == middles[-1]).all())
        index = _smoothed(np.array([_crossing(axes, gap, acts, at) for at in middles]), closed)
        places = [np.interp(index[:, n], np.arange(len(x)), x) for n, x in enumerate(axes)]
        curves.append(np.column_stack(places))
    return curves


def _crossing(axes: Sequence[Array], gap: Array, acts: Array, middle: Array) -> Array:
    """The boundary's place on the edge with this middle, as fractional indices."""
    axis, lower = int(np.argmax(middle % 1)), np.floor(middle).astype(int)
    unit = np.eye(2, dtype=int)[axis] * (1 if acts[tuple(lower)] else -1)  # Towards waiting.
    node = np.rint(middle - unit / 2).astype(int)
    first, second, x = node + unit, node + 2 * unit, axes[axis]
    if not 0 <= second[axis] < len(x) or acts[tuple(second)] or (middle % 1).all():
        return middle
    near, far = abs(x[first[axis]] - x[node[axis]]), abs(x[second[axis]] - x[node[axis]])
    fit = smooth_fit(near, gap[tuple(first)], far, gap[tuple(second)])
    return node + unit * max(fit.vertex / near, -0.5) if fit.is_convex else middle


def _smoothed(points: Array, closed: bool) -> Array:
    for _ in range(_SMOOTHING_PASSES if len(points) > 4 else 0):
        padded = np.r_[points[-2:-1], points, points[1:2]] if closed else points
        inner = (padded[:-2] + 2 * padded[1:-1] + padded[2:]) / 4
        points = inner if closed else np.r_[points[:1], inner, points[-1:]]
    return points
