"""A solution's policy, or a fixed threshold, in the form that many paths can look up quickly."""

from typing import Any

import numpy as np

from .._kernels.layout import GIVEN, JUMP, STOP, WAIT
from .._problem.coefficient import Array
from .._problem.problem import CONTROLS
from .._results.solution import Solution


def acting_side(solution: Solution) -> int:
    """−1 if at t = 0 the policy acts only below its switch points, and else 1."""
    sides = solution.switch_sides[0]
    return -1 if sides.any() and (sides <= 0).all() else 1


class Policy:
    """At time t it follows the nearest kept slice; `threshold` replaces that slice's acting set."""

    def __init__(self, solution: Solution, threshold: float | None) -> None:
        self.solution, self.threshold = solution, threshold
        self.middles = [(nodes[:-1] + nodes[1:]) / 2 for nodes in solution.axes]
        self._filled: dict[tuple[str, int], dict[str, Array]] = {}

    def _nodes(self, x: list[Array]) -> tuple[Array, ...]:
        return tuple(map(np.searchsorted, self.middles, x))

    def actions(self, t: float, x: list[Array], margin: Any) -> Array:
        """What each path does. With one state, it acts within `margin` of the acting set."""
        solution = self.solution
        if self.threshold is not None:
            acts = acting_side(solution) * (x[0] - self.threshold) + margin >= 0
            return acts * np.int8(JUMP if solution.targets else STOP)
        kept = solution._slice(np.asarray(t))
        table = solution.actions[kept]
        if len(x) > 1:
            return np.where(table == GIVEN, WAIT, table)[self._nodes(x)]
        step, nodes = np.searchsorted(solution.step_times, solution.times[kept]), solution.axes[0]
        points = dict(zip(solution.switch_nodes[step], solution.switch_curves[step], strict=True))
        action = np.zeros(len(x[0]), np.int8)
        starts = np.flatnonzero(np.diff(table, prepend=-1)).tolist()
        for first, last in zip(starts, [n - 1 for n in [*starts[1:], len(table)]], strict=True):
            if table[first] in (JUMP, STOP):
                inside = np.ones(len(action), bool)
                if first > 0:
                    inside &= x[0] + margin >= self._end(points, first, first - 1)
                if last < len(nodes) - 1:
                    inside &= x[0] - margin <= self._end(points, last, last + 1)
                action[inside] = table[first]
        return action

    def _end(self, points: dict[float, float], node: int, outside: int) -> float:
        nodes = self.solution.axes[0]
        return points.get(nodes[node], (nodes[node] + nodes[outside]) / 2)

    def values(self, group: str, t: float, x: list[Array]) -> dict[str, Array]:
        """The controls or the impulse choices of the nearest node that has any."""
        key = group, int(self.solution._slice(np.asarray(t)))
        if key not in self._filled:
            tables = self.solution.controls if group == CONTROLS else self.solution.choices
            self._filled[key] = {name: _fill(table, key[1]) for name, table in tables.items()}
        nodes = self._nodes(x)
        return {name: table[nodes] for name, table in self._filled[key].items()}


def _fill(table: Array, kept: int) -> Array:
    from scipy.ndimage import distance_transform_edt

    missing = np.isnan(table[kept])
    if missing.all():  # No path uses it in this slice.
        return np.zeros(missing.shape)
    return table[kept][
        tuple(distance_transform_edt(missing, return_distances=False, return_indices=True))
    ]
