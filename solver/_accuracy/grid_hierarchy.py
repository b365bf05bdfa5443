"""The family of nested, stretched grids on which a tolerance is pursued."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._base.arrays import Array
from .._base.limits import Limits
from .._discretise.discontinuities import kinks
from .._discretise.grid import Cluster, axis, own_clusters
from .._discretise.placement import (
    clusters_near,
    firm_pins,
    fixed_targets,
    is_on_nodes,
    mesh_on,
    regimes,
)
from .._discretise.plan import by_dimension, default_intervals, least_steps_for_dates, size
from .._discretise.scheme import Scheme
from .._iteration.collect import switch_points_of
from .._iteration.run import Run
from .._problem.problem import Problem, stationary

# The coarsest level, by the number of continuous states.
_INTERVALS, _STEPS = (32, 32, 16, 8, 4, 3, 2), (24, 24, 8, 4)
_STEPS_PER_STRETCH = 3  # At least this many lie between two dates, so that one is of second order.
_MOST_CLUSTERS = 4  # At points of interest, and again at switch points.
_SWITCH_CELLS = 3  # The width of the cluster at a switch point, in cells of the run that found it.
_NO_LIMITS = Limits(nodes=2**62, steps=2**62, controls=2**62, table=2**62, work=math.inf)
_MOST_SKEW = 2.5  # Balancing changes no axis's count by more than this factor.


@dataclass(frozen=True)
class GridHierarchy:
    """Level k has 2ᵏ times the intervals and the steps of level 0, but for the `fixed` axes."""

    problem: Problem
    intervals: tuple[int, ...]
    steps: int
    clusters: tuple[list[Cluster], ...]
    pins: tuple[list[float], ...]
    fixed: tuple[int, ...]
    second_order: bool
    stencil: str

    @property
    def refined(self) -> list[int]:
        return [n for n in range(len(self.intervals)) if n not in self.fixed]

    def scheme(self, level: int, limits: Limits, coarser_in: int | str | None = None) -> Scheme:
        """A level, or a LimitError. `coarser_in` is an axis, or "t", to be one level coarser."""
        problem = self.problem
        splits = [
            1 if n in self.fixed else 2 ** (level - (n == coarser_in))
            for n in range(len(self.intervals))
        ]
        time_split = 2 ** (level - (coarser_in == "t"))
        steps = 1 if stationary(problem) else self.steps * time_split
        size(problem, np.multiply(self.intervals, splits).tolist(), steps, limits)
        axes = [
            axis(
                state,
                self.intervals[n],
                clusters=self.clusters[n],
                firm=firm_pins(problem, n),
                pins=self.pins[n],
                split=splits[n],
            )
            for n, state in enumerate(problem.states.values())
        ]
        return Scheme(mesh_on(problem, axes), steps, self.second_order, self.stencil, time_split)

    def seconds(self, level: int) -> float:
        """A rough guess at a level's time."""
        counts = [n if k in self.fixed else n * 2**level for k, n in enumerate(self.intervals)]
        steps = 1 if stationary(self.problem) else self.steps * 2**level
        return size(self.problem, counts, steps, _NO_LIMITS).seconds

    def near_switches(self, pilot: Run) -> "GridHierarchy":
        """A free boundary between nodes makes an error of no regular order, so crowd them there."""
        nodes, points = pilot.record.axis, switch_points_of(pilot)[:_MOST_CLUSTERS]
        widths = _SWITCH_CELLS * np.interp(points, nodes, np.gradient(nodes))
        clusters = list(self.clusters)
        clusters[pilot.mesh.order[-1]] = [
            *clusters[pilot.mesh.order[-1]],
            *map(Cluster, points, widths),
        ]
        return replace(self, clusters=tuple(clusters))

    def balanced(self, errors: dict[int | str, float]) -> "GridHierarchy":
        """About the same work, shared so that each axis and the time make equal errors.

        An error of second order is C/n², so equal errors need counts in proportion to √C.
        """
        floor = max(errors.values()) / _MOST_SKEW**4 + 1e-300
        logs = {key: math.log(max(error, floor)) / 2 for key, error in errors.items()}
        middle = sum(logs.values()) / len(logs)
        factors = {key: min(math.exp(log - middle), _MOST_SKEW) for key, log in logs.items()}
        counts = [
            max(round(n * factors[k]), _least_intervals(self.problem, k), n // 3)
            if k in factors
            else n
            for k, n in enumerate(self.intervals)
        ]
        steps = max(
            round(self.steps * factors.get("t", 1)), _least_steps(self.problem), self.steps // 3
        )
        return replace(self, intervals=tuple(counts), steps=steps)


def _least_intervals(problem: Problem, n: int) -> int:
    return 2 + 2 * len(firm_pins(problem, n))


def _least_steps(problem: Problem) -> int:
    return _STEPS_PER_STRETCH * least_steps_for_dates(problem)


def hierarchy_for(
    problem: Problem,
    at: Array,
    nx: Sequence[int] | None,
    nt: int | None,
    second_order: bool,
    stencil: str,
) -> GridHierarchy:
    """Grids that are dense near the points asked for, with nodes on those, kinks and targets."""
    defaults, states = default_intervals(problem), list(problem.states.values())
    fixed = tuple(
        n
        for n in regimes(problem)
        if is_on_nodes(axis(states[n], defaults[n], firm=firm_pins(problem, n)), at[:, n]).all()
    )
    refined = [n for n in range(len(states)) if n not in fixed]
    typical = math.prod(defaults[n] for n in refined) ** (1 / max(len(refined), 1))
    shrink = by_dimension(_INTERVALS, problem) / typical
    counts = [
        n if k in fixed else max(_least_intervals(problem, k), round(n * shrink))
        for k, n in enumerate(defaults)
    ]
    marks = at[np.linspace(0, len(at) - 1, min(len(at), _MOST_CLUSTERS)).astype(int)]
    clusters = clusters_near(problem, marks, only_if_wide=False)
    pins = [
        [*fixed_targets(problem, n), *at[:, n], *kinks(problem, name)]
        for n, name in enumerate(problem.states)
    ]
    for n in fixed:
        clusters[n], pins[n] = own_clusters(states[n]), []
    steps = max(nt or by_dimension(_STEPS, problem), _least_steps(problem))
    return GridHierarchy(
        problem,
        tuple(nx or counts),
        steps,
        tuple(clusters),
        tuple(pins),
        fixed,
        second_order,
        stencil,
    )
