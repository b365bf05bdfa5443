"""The entry point: it checks the request, solves on three grids, and judges their agreement."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import pairwise
from numbers import Real
from typing import Literal

import numpy as np

from ..._base.arrays import Array
from ..._base.errors import InputError, LimitError, shown
from ..._base.limits import DEFAULT_LIMITS, Limits, Progress, Watch, enforce
from ..._base.notation import in_full
from ..._base.threads import side_by_side
from ..._discretise.nodes.mesh import Mesh
from ..._discretise.planning.counts import landings_of
from ..._problem.problem import Problem, placed, point
from ..._results.solution import Solution
from ..simulation.policy import Policy, check_start
from .accuracy import accuracy_diagnostics, extrapolated
from .density import density
from .diagnostics import diagnostics
from .fading import on_the_way
from .forward import ForwardSolution
from .layout import EFFORTS, SPLITS, Layout

_MOST_CONTINUOUS_STATES = len(EFFORTS) - 1  # With more, no affordable grid says anything.
_PROGRESS = (0.0, 0.05, 0.2, 0.9, 1.0)  # About where each grid starts, and then the last check.
_REMEDY = "The distribution needs that much. Raise the limit, or simulate paths instead."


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
    moved: Array
    warnings: tuple[str, ...]
    solution: Solution = field(repr=False)


def distribution(
    problem: Problem,
    solution: Solution,
    at: Sequence[float] | float | None = None,
    *,
    until: float | Literal["auto"] | None = None,
    limits: Limits = DEFAULT_LIMITS,
    progress: Progress | bool | None = None,
) -> Distribution:
    """The distribution of the state under the solution's policy, starting from the point `at`.

    It is followed up to the time `until`. By default that is the horizon, and with no horizon the
    result is the long run. "auto" is the same, unless the long run leaves no density: then the
    state is followed for a time that shows how that comes about. `at` is by default the
    solution's first point.
    """
    # Imported late: SciPy's sparse matrices are slow to load.
    from .chain import Chains
    from .evolve import long_run, over_time

    is_auto = isinstance(until, str) and until == "auto"
    given = None if is_auto else until
    _check_request(problem, solution, given)
    start = point(problem, solution.at[0] if at is None else at)
    check_start(solution, start)
    end = float(problem.horizon if given is None else given)
    watch = Watch.start(limits, progress, _REMEDY)

    def follow(report: Progress) -> Distribution:
        layout = Layout(Policy(problem, solution, None), start, end)

        def solved(split: int, part: Watch, late: bool = False) -> ForwardSolution:
            chains = Chains(layout, layout.mesh(split), late)
            part.tick()
            if layout.is_long_run:
                return long_run(chains)
            return over_time(layout, chains, split, part)

        _check_size(layout, layout.mesh(SPLITS[-1]), limits)
        own = Watch.start(limits, report, _REMEDY)
        parts = [own.part(*span) for span in pairwise(_PROGRESS)]
        notes = []
        if is_auto and layout.is_long_run and (way := on_the_way(layout, solved(1, parts[0]))):
            layout, notes = replace(layout, until=way.until), [way.note]
            _check_size(layout, layout.mesh(SPLITS[-1]), limits)
        forwards = list(map(solved, SPLITS, parts))
        on_nodes_only = problem.can_act and len(layout.policy.continuous) > 1
        late = solved(SPLITS[1], parts[-1], late=True) if on_nodes_only else None
        return _summed_up(
            layout,
            forwards,
            [*notes, *diagnostics(layout, forwards[-1]), *accuracy_diagnostics(forwards, late)],
        )

    # On a thread, since a factorisation can neither look at the clock nor be interrupted.
    with placed(problem):
        return side_by_side([follow], watch)[0]


def _check_request(problem: Problem, solution: Solution, until: object) -> None:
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
    if until is not None and not (isinstance(until, Real) and 0 < float(until) <= problem.horizon):
        raise InputError(
            f"until is {shown(until)}. Give a time above 0, and at most the horizon of "
            f'{in_full(problem.horizon)}, or "auto".',
            "until",
        )
    if (continuous := len(solution._continuous)) > _MOST_CONTINUOUS_STATES:
        raise LimitError(
            f"{continuous} continuous states are past the limit of {_MOST_CONTINUOUS_STATES} for "
            "a distribution. Simulate paths instead.",
            "states",
        )


def _check_size(layout: Layout, mesh: Mesh, limits: Limits) -> None:
    remedy = "The distribution needs that many. Raise the limit, or simulate paths instead."
    times = 1 if layout.is_long_run else len(layout.times(SPLITS[-1]))
    landings = sum(landings_of(mesh.problem, e, mesh.resolution) for e in mesh.equation.events)
    enforce(limits, "nodes", mesh.nodes, "distribution", remedy)
    enforce(limits, "table", mesh.nodes * max(2 * times, landings), "distribution", remedy)


def _summed_up(
    layout: Layout, forwards: Sequence[ForwardSolution], warnings: Sequence[str]
) -> Distribution:
    solution, fine = layout.policy.solution, forwards[-1]
    means, deviations, moved = [], [], []
    for n, nodes in enumerate(fine.mesh.axes):
        mean = extrapolated(forwards, partial(ForwardSolution.mean, axis=n))
        variance = extrapolated(forwards, partial(ForwardSolution.variance, axis=n))
        moved.append(extrapolated(forwards, partial(ForwardSolution.pace, axis=n)).values[-1])
        means.append(np.clip(mean.values, nodes[0], nodes[-1]))
        deviations.append(np.sqrt(np.maximum(variance.values, 0.0)))
    counted = extrapolated(forwards, lambda forward: forward.impulses)
    impulses, stopped = np.maximum.accumulate(np.maximum(counted.values, 0.0)), fine.stopped
    going = 1 - stopped[0] if layout.is_long_run else np.trapezoid(1 - stopped, fine.times)
    return Distribution(
        states=solution.states,
        discrete=tuple(solution.discrete),
        at=layout.start,
        axes=fine.mesh.axes,
        times=fine.times,
        mass=fine.mass,
        density=density(layout, fine),
        means=np.stack(means, axis=1),
        deviations=np.stack(deviations, axis=1),
        impulses=impulses,
        stopped=stopped,
        time_between=float(going / impulses[-1]) if impulses[-1] > 0 else math.inf,
        moved=np.maximum(moved, 0.0),
        warnings=tuple(warnings),
        solution=solution,
    )
