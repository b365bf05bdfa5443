"""The free boundary in two states, as curves between the nodes.

Marching squares link the cell edges on which waiting and acting meet. Along each such edge, V − MV
touches zero quadratically, so the boundary is the vertex of the parabola through the acting node
and the two waiting nodes before it. An edge that runs nearly along the boundary places it poorly,
so the curve is then smoothed (Whittaker 1923).
"""

from collections.abc import Sequence

import numpy as np

from .._base.arrays import Array
from .smooth_fit import smooth_fit

_THIRD = np.array([-1.0, 3, -3, 1])
# The staircase makes waves of up to this many points, which lie up to this many cells off.
_LONGEST_WAVE, _UNCERTAINTY = 24, 1.0
_ROUNDS = 6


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
    if not np.isfinite([gap[tuple(first)], gap[tuple(second)]]).all():
        return middle  # Acting is no option there, as outside a target, so no fit is smooth.
    near, far = abs(x[first[axis]] - x[node[axis]]), abs(x[second[axis]] - x[node[axis]])
    fit = smooth_fit(near, gap[tuple(first)], far, gap[tuple(second)])
    return node + unit * max(fit.vertex / near, -0.5) if fit.is_convex else middle


def _smoothed(points: Array, closed: bool) -> Array:
    """Whittaker's smoother: the least Σ w |curve − point|² + λ Σ |third difference|².

    It keeps parabolas, and so does not shrink a bend. A corner is no wave, so a point that the
    curve misses by more than its own uncertainty gets more weight.
    """
    from scipy.sparse import csr_array, diags_array
    from scipy.sparse.linalg import spsolve

    count = len(points) - closed
    if count <= 4:
        return points
    rows = np.repeat(np.arange(count if closed else count - 3), 4)
    offsets = np.arange(len(rows)) % 4
    third = csr_array((_THIRD[offsets], (rows, (rows + offsets) % count)))
    roughness = (min(_LONGEST_WAVE, count / 6) / (2 * np.pi)) ** 6 * (third.T @ third)
    numbers = np.arange(len(points))
    curve, places, weights = points, 1.0 * numbers, np.ones(count)
    for _ in range(_ROUNDS):
        # The points are spaced evenly along the latest curve, or bends would be distorted.
        length = np.r_[0, np.hypot(*np.diff(curve, axis=0).T).cumsum()]
        places = np.interp(np.linspace(0, length[-1], len(points)), length, places)
        raw = np.column_stack([np.interp(places[:count], numbers, x) for x in points.T])
        curve = spsolve((diags_array(weights) + roughness).tocsc(), weights[:, None] * raw)
        weights *= np.where(np.abs(curve - raw).max(axis=1) > _UNCERTAINTY, 4, 1)
        curve = curve[numbers % count]
    if closed:
        return curve
    ends = [0, -1]  # Each stays on the grid line where the curve ends.
    curve[ends] = np.where(points[ends] % 1, curve[ends], points[ends])
    return curve
