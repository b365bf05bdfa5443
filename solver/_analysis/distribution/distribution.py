"""The entry point: it checks the request, solves on three grids, and judges their agreement."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import reduce
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np

from ..._base.arrays import Array
from ..._base.errors import InputError, LimitError, shown
from ..._base.limits import DEFAULT_LIMITS, Limits, Progress, Watch, enforce
from ..._discretise.mesh import Mesh
from ..._discretise.quadrature import points_for
from ..._problem.problem import Problem, point
from ..._results.solution import Solution
from ..._solve import placed
from ..simulation.policy import Policy
from .layout import SPLITS, Layout
from .moments import Estimate, Series, extrapolated, marginal, mean_and_variance

if TYPE_CHECKING:
    from .evolve import Course

_MOST_CONTINUOUS_STATES = 4  # With more, no grid that can be afforded says anything.
_POOR = 0.01  # A larger relative error gets a warning.
# A state's errors are set against its deviation, or this share of its range if that is more. Those
# of impulses and of stopping are set against at least this many, or this share.
_LEAST_SCALE = 0.01


@dataclass(frozen=True, kw_only=True, eq=False)
class Distribution:
    """Where the state is at the `times`. docs/distribution.md describes each field."""

    states: tuple[str, ...]
    discrete: tuple[str, ...]
    at: tuple[float, ...]
    axes: tuple[Array, ...] = field(repr=False)
    times: Array = field(repr=False)
    mass: Array = field(repr=False)
    density: Array = field(repr=False)
    means: Array = field(repr=False)
    deviations: Array = field(repr=False)
    impulses: Array = field(repr=False)
    stopped: Array = field(repr=False)
    time_between: float
    warnings: tuple[str, ...]
    solution: Solution = field(repr=False)


def distribution(
    problem: Problem,
    solution: Solution,
    at: Sequence[float] | float | None = None,
    *,
    until: float | None = None,
    limits: Limits = DEFAULT_LIMITS,
    progress: Progress | bool | None = None,
) -> Distribution:
    """The distribution of the state under the solution's policy, starting from the point `at`.

    It is followed up to the time `until`. By default that is the horizon, and with no horizon the
    result is the long run. `at` is by default the solution's first point.
    """
    # Imported late: SciPy's sparse matrices are slow to load.
    from .chain import Chains
    from .evolve import long_run, over_time
    from .remarks import remarks

    _check_request(problem, solution, until)
    start = point(problem, solution.at[0] if at is None else at)
    end = float(problem.horizon if until is None else until)
    layout, watch = (
        Layout(Policy(problem, solution, None), start, end),
        Watch.start(limits, progress),
    )
    with placed(problem):
        meshes, courses = [layout.mesh(split) for split in SPLITS], []
        _check_size(layout, meshes[-1], limits)
        work = np.cumsum([0, *(m.nodes * split for m, split in zip(meshes, SPLITS, strict=True))])
        for n, (mesh, split) in enumerate(zip(meshes, SPLITS, strict=True)):
            part, chains = watch.part(*(work[n : n + 2] / work[-1])), Chains(layout, mesh)
            if layout.is_long_run:
                courses.append(long_run(layout, chains))
            else:
                courses.append(over_time(layout, chains, split, part))
            part.tick(1.0)
        return _summed_up(layout, meshes, courses, list(remarks(layout, meshes[-1], courses[-1])))


def _check_request(problem: Problem, solution: Solution, until: float | None) -> None:
    fits = (
        isinstance(solution, Solution)
        and solution.states == tuple(problem.states)
        and solution.horizon == problem.horizon
        and solution.controls.keys() == problem.controls.keys()
        and bool(solution.targets) == bool(problem.impulse)
        and all(
            np.allclose(nodes[[0, -1]], state.range)
            for nodes, state in zip(solution.axes, problem.states.values(), strict=True)
        )
    )
    if not fits:
        raise InputError(
            "The solution is not one of this problem: its states, ranges, decisions or horizon "
            "differ. Pass what solve(problem) returns.",
            "solution",
        )
    if until is not None and not (isinstance(until, Real) and 0 < until <= problem.horizon):
        raise InputError(
            f"until is {shown(until)}. Give a time above 0, and at most the horizon of "
            f"{problem.horizon:g}.",
            "until",
        )
    if (continuous := len(solution.states) - len(solution.discrete)) > _MOST_CONTINUOUS_STATES:
        raise LimitError(
            f"{continuous} continuous states are past the limit of {_MOST_CONTINUOUS_STATES} for "
            "a distribution. Simulate paths instead.",
            "states",
        )


def _check_size(layout: Layout, mesh: Mesh, limits: Limits) -> None:
    remedy = "The distribution needs that many. Raise the limit, or simulate paths instead."
    times = 1 if layout.is_long_run else len(layout.times(SPLITS[-1]))
    landings = sum(
        math.prod(points_for(mesh.problem, event, mesh.resolution)) * 2 ** len(event.to)
        for event in mesh.equation.events
    )
    enforce(limits, "nodes", mesh.nodes, "distribution", remedy)
    enforce(limits, "table", mesh.nodes * max(2 * times, landings), "distribution", remedy)


def _summed_up(
    layout: Layout, meshes: list[Mesh], courses: "list[Course]", warnings: list[str]
) -> Distribution:
    solution, mesh, course = layout.policy.solution, meshes[-1], courses[-1]
    masses = [_on_nodes(*pair) for pair in zip(meshes, courses, strict=True)]

    def best(values: Sequence[Array]) -> Estimate:
        return extrapolated([Series(c.times, v) for c, v in zip(courses, values, strict=True)])

    means, deviations, poor = [], [], list[str]()
    for n, name in enumerate(solution.states):
        moments = [
            mean_and_variance(marginal(mass, n), grid.axes[n])
            for mass, grid in zip(masses, meshes, strict=True)
        ]
        mean, variance = map(best, zip(*moments, strict=True))
        means.append(np.clip(mean.values, *mesh.axes[n][[0, -1]]))
        deviations.append(np.sqrt(np.maximum(variance.values, 0.0)))
        deviation = deviations[-1][-1]
        scale = max(deviation, _LEAST_SCALE * np.ptp(mesh.axes[n]))
        poor += _if_poor(f"the mean of {name}", mean.error, scale)
        error = math.sqrt(deviation**2 + variance.error) - deviation
        poor += _if_poor(f"the deviation of {name}", error, scale)

    counted = best([c.impulses for c in courses])
    impulses = np.maximum.accumulate(np.maximum(counted.values, 0.0))
    poor += _if_poor("the number of impulses", counted.error, max(impulses[-1], _LEAST_SCALE))
    stopped, limit = course.mass[:, -1], best([c.mass[:, -1] for c in courses])
    poor += _if_poor("the share stopped", abs(limit.values[-1] - stopped[-1]) + limit.error, 1.0)
    if poor:
        warnings.append(
            f"The distribution has not settled on the finest grid. Errors may be about: "
            f"{'; '.join(poor)}. Narrow the ranges, or check it by simulation."
        )
    going = 1 - stopped[0] if layout.is_long_run else np.trapezoid(1 - stopped, course.times)
    return Distribution(
        states=solution.states,
        discrete=tuple(solution.discrete),
        at=layout.start,
        axes=mesh.axes,
        times=course.times,
        mass=masses[-1],
        density=masses[-1] / _volumes(mesh, layout.policy.continuous),
        means=np.stack(means, axis=1),
        deviations=np.stack(deviations, axis=1),
        impulses=impulses,
        stopped=stopped,
        time_between=float(going / impulses[-1]) if impulses[-1] > 0 else math.inf,
        warnings=tuple(warnings),
        solution=solution,
    )


def _if_poor(name: str, error: float, scale: float) -> Iterator[str]:
    if error > _POOR * scale:
        yield f"{error:.2g} in {name}"


def _on_nodes(mesh: Mesh, course: "Course") -> Array:
    """As (times, *nodes). A periodic state's two ends share their mass, each for its half cell."""
    mass = course.mass[:, :-1].reshape(-1, *mesh.shape).copy()
    for n, state in enumerate(mesh.equation.states):
        if state.lower.kind == "periodic":
            along, (first, last) = np.moveaxis(mass, n + 1, 0), np.diff(mesh.axes[n])[[0, -1]]
            along[-1] = along[0] * last / (first + last)
            along[0] -= along[-1]
    return mass


def _volumes(mesh: Mesh, continuous: Sequence[int]) -> Array:
    """Each node stands for half of the cell on either side of it."""
    halves = (mesh.along(n, np.convolve(np.diff(mesh.axes[n]), [0.5, 0.5])) for n in continuous)
    return reduce(np.multiply, halves, np.ones(()))
