"""The plane that a map or a surface stands on, and the free boundary in it."""

from functools import cached_property
from typing import Any

import numpy as np

from solver import Solution

from .boundary import switch_lines
from .chart import Array, axis
from .regimes import own_regime, regimes
from .view import (
    View,
    acts,
    covering,
    cut,
    discounting,
    frame,
    gain_from_waiting,
    policy_slice,
    state_axis,
    where,
)
from .wire import spread

_STEP = 0.1  # The free boundary is sampled this many cells apart to measure distances to it.


class Plane:
    """Time and the one continuous state, or two states at one time. Rows go with `y`."""

    def __init__(self, solution: Solution, view: View) -> None:
        self.in_time = len(view.plane) == 1
        if self.in_time:
            self.place = where(solution, view, None, view.plane)
            regime = own_regime(regimes(solution, view))
            solution, view = regime.solution, regime.view
        self.solution, self.view, up = solution, view, view.plane[-1]
        self._rows = covering(solution.axes[up], frame(solution, view, up))
        self.y, self.y_axis = solution.axes[up][self._rows], state_axis(solution, view, up)
        if self.in_time:
            self.x, self.x_axis = solution.times, axis("Time t", (0, solution.horizon))
            return
        across = view.plane[0]
        self._columns = covering(solution.axes[across], frame(solution, view, across))
        self.x = solution.axes[across][self._columns]
        self.x_axis = state_axis(solution, view, across)
        self._kept = policy_slice(solution, view.time)
        self.place = where(solution, view, solution.times[self._kept], view.plane)

    def of(self, table: Array) -> Array:
        """One of the solution's tables on this plane."""
        nodes, view = self.solution.axes, self.view
        if self.in_time:
            return np.array([cut(nodes, row, view.at, view.plane) for row in table]).T[self._rows]
        return cut(nodes, table[self._kept], view.at, view.plane[::-1])[self._rows, self._columns]

    @property
    def _discounting(self) -> Any:
        times = self.solution.times if self.in_time else self.solution.times[self._kept]
        return discounting(self.solution, self.view, times)

    @property
    def values(self) -> Array:
        return self.of(self.solution.values) * self._discounting

    @property
    def gains(self) -> Array:
        tables = self.of(self.solution.values), self.of(self.solution.obstacle)
        return gain_from_waiting(*tables, self.view) * self._discounting

    @cached_property
    def acting(self) -> Array:
        acting = acts(self.of(self.solution.actions))
        if self.in_time:  # There is no policy at T. The one before it stands in.
            acting[:, -1] = acting[:, -2]
        return acting

    @cached_property
    def boundary(self) -> tuple[Array, Array]:
        """The free boundary's x and y, with NaN between its pieces and outside the plane."""
        if self.in_time:
            pieces = [np.c_[line["x"], line["y"]] for line in switch_lines(self.solution, "")]
        else:
            pieces = self._free_boundary()
        gap = np.full((1, 2), np.nan)
        x, y = np.concatenate([gap, *(np.r_[piece, gap] for piece in pieces)]).T
        inside = (x >= self.x[0]) & (x <= self.x[-1]) & (y >= self.y[0]) & (y <= self.y[-1])
        return np.where(inside, x, np.nan), np.where(inside, y, np.nan)

    def _free_boundary(self) -> list[Array]:
        a, x, y = self.acting, self.x, self.y
        ex, ey = (np.r_[n[0], (n[1:] + n[:-1]) / 2, n[-1]] for n in (x, y))
        out = [
            np.array([[ex[j + 1], ey[i]], [ex[j + 1], ey[i + 1]]])
            for i, j in zip(*np.nonzero(a[:, 1:] != a[:, :-1]), strict=True)
        ]
        return out + [
            np.array([[ex[j], ey[i + 1]], [ex[j + 1], ey[i + 1]]])
            for i, j in zip(*np.nonzero(a[1:] != a[:-1]), strict=True)
        ]


class Mesh:
    """At most `side` of a plane's nodes along each axis, which is all that a picture needs."""

    def __init__(self, plane: Plane, side: int) -> None:
        self.plane = plane
        (columns, self.x), (rows, self.y) = spread(plane.x, side), spread(plane.y, side)
        self.cells = np.ix_(rows, columns)

    def places(self, x: Array, y: Array) -> Array:
        """Points as rows of their row and column in the mesh, which need not be whole."""
        pairs = ((y, self.y), (x, self.x))
        return np.column_stack([np.interp(v, nodes, np.arange(len(nodes))) for v, nodes in pairs])

    def signed_distance(self, reach: float) -> Array:
        """Each node's distance to the free boundary, as a share of `reach` cells and at most 1.

        It is positive where one acts. Interpolated, it changes sign on the boundary itself, where
        a table of acting and waiting nodes would draw a staircase.
        """
        from scipy.spatial import KDTree  # It takes longer to load than the rest of a plot.

        sign = np.where(self.plane.acting[self.cells], 1.0, -1.0)
        points = _densely(self.places(*self.plane.boundary))
        if not len(points):
            return sign
        nodes = np.indices(sign.shape).reshape(2, -1).T
        distances, _ = KDTree(points).query(nodes, distance_upper_bound=reach)
        return sign * np.minimum(distances / reach, 1).reshape(sign.shape)


def _densely(points: Array) -> Array:
    """Points about `_STEP` apart along a line whose gaps are rows of NaN."""
    steps = np.nan_to_num(np.hypot(*np.diff(points, axis=0).T))
    lengths = np.r_[0, np.cumsum(steps)]
    marks = np.arange(_STEP / 2, lengths[-1], _STEP)
    start = np.searchsorted(lengths, marks, "right") - 1
    shares = (marks - lengths[start]) / steps[start]
    return points[start] + shares[:, None] * (points[start + 1] - points[start])
