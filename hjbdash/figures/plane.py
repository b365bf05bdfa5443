"""The plane that a map or a surface stands on, and the free boundary in it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from solver import Solution

from . import infinite
from .boundary import switch_lines
from .chart import Array, Trace, axis
from .regimes import own_regime, regimes
from .view import (
    View,
    acting_payoff,
    acts,
    can_act,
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
            free = [view.plane[0] + 1, 0]  # Time comes first, as one more axis.
            return cut([self.x, *nodes], table, [0.0, *view.at], free)[self._rows]
        return cut(nodes, table[self._kept], view.at, view.plane[::-1])[self._rows, self._columns]

    @property
    def _discounting(self) -> Any:
        times = self.solution.times if self.in_time else self.solution.times[self._kept]
        return discounting(self.solution, self.view, times)

    @property
    def values(self) -> Array:
        """NaN where V is infinite."""
        return infinite.finite(self.of(self.solution.values)) * self._discounting

    @cached_property
    def is_infinite(self) -> Array:
        return np.isinf(self.of(self.solution.values))

    def infinite_region(self) -> list[Trace]:
        return infinite.region(self.x, self.y, self.is_infinite)

    @property
    def infinite_note(self) -> str:
        return infinite.NOTE if self.is_infinite.any() else ""

    @property
    def gains(self) -> Array:
        obstacle = acting_payoff(self.of(self.solution.obstacle), self._actions)
        gains = gain_from_waiting(self.of(self.solution.values), obstacle, self.view)
        return gains * self._discounting

    @cached_property
    def _actions(self) -> Array:
        actions = self.of(self.solution.actions).copy()
        if self.in_time:  # There is no policy at T. The one before it stands in.
            actions[:, -1] = actions[:, -2]
        return actions

    @cached_property
    def acting(self) -> Array:
        return acts(self._actions)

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

    def crossings(self, level: float) -> Array:
        """The x at which the free boundary crosses y = `level`, ascending."""
        x, y = self.boundary
        starts = np.flatnonzero(((y[:-1] - level) * (y[1:] - level) <= 0) & (y[:-1] != y[1:]))
        shares = (level - y[starts]) / (y[starts + 1] - y[starts])
        return np.unique(x[starts] + shares * (x[starts + 1] - x[starts]))

    def _free_boundary(self) -> list[Array]:
        """The solver draws it for two continuous states, so the others are held as regimes are."""
        solution, plane = self.solution, self.view.plane
        held = tuple(name for n, name in enumerate(solution.states) if n not in plane)
        flat = replace(solution, discrete=held, at=np.array([self.view.at]))
        curves = flat.free_boundary(solution.times[self._kept]) if can_act(solution) else []
        return [curve if plane[0] < plane[1] else curve[:, ::-1] for curve in curves]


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
        # These take longer to load than the rest of a plot.
        from scipy.ndimage import maximum_filter
        from scipy.spatial import KDTree

        sign = np.where(self.plane.acting[self.cells], 1.0, -1.0)
        line = _Samples.along(self.places(*self.plane.boundary))
        if not len(line.points):
            return sign
        # Most nodes are out of reach, and asking the tree about each would be most of the cost.
        passed = np.zeros(sign.shape, bool)
        passed[tuple(np.rint(line.points).astype(int).T)] = True
        band = maximum_filter(passed, 2 * int(reach + 0.5) + 1)
        nodes, signs = np.argwhere(band), sign[band]
        distances, closest = KDTree(line.points).query(nodes, distance_upper_bound=reach)
        # The line is smoothed, so a node beside it may lie on the wrong side for its action. It
        # then takes the colour of that side, which the other nodes along that piece decide.
        near = np.flatnonzero(distances < reach)
        pieces, tangents = line.pieces[closest[near]], line.tangents[closest[near]]
        offsets = nodes[near] - line.points[closest[near]]
        sides = tangents[:, 0] * offsets[:, 1] - tangents[:, 1] * offsets[:, 0]
        acting_side = np.sign(np.bincount(pieces, sides * signs[near]))[pieces]
        beside = (distances[near] < 1) & (np.abs(sides) > distances[near] / 2) & (acting_side != 0)
        signs[near[beside]] = (np.sign(sides) * acting_side)[beside]
        sign[band] = signs * np.minimum(distances / reach, 1)
        return sign


@dataclass(frozen=True)
class _Samples:
    """Points `_STEP` apart on a line, each with its unit tangent and the number of its piece."""

    points: Array
    tangents: Array
    pieces: Array

    @classmethod
    def along(cls, corners: Array) -> "_Samples":
        """A row of NaN ends a piece."""
        moves = np.diff(corners, axis=0)
        steps = np.nan_to_num(np.hypot(*moves.T))
        lengths = np.r_[0, np.cumsum(steps)]
        marks = np.arange(_STEP / 2, lengths[-1], _STEP)
        start = np.searchsorted(lengths, marks, "right") - 1
        tangents = moves[start] / steps[start, None]
        points = corners[start] + (marks - lengths[start])[:, None] * tangents
        return cls(points, tangents, np.cumsum(np.isnan(corners[:, 0]))[start])
