"""How error and time depend on the grid."""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from .._base.errors import InputError, LimitError, shown
from .._base.limits import DEFAULT_LIMITS, Limits, Progress, Watch, count
from .._base.tolerances import SOLVE_ROUNDING
from .._discretise.planning.defaults import continuous_states, least_steps_for_dates
from .._discretise.planning.plan import plan
from .._modelfile.model import NOTHING, Model
from .._problem.coefficient import Array
from .._problem.problem import Problem, is_bounded, stationary
from .._problem.statement import core_of
from .._results.solution import Solution
from .._solve import solve
from .._structure.box import on_box
from .._structure.structure import analyse
from .._warm_up import warm_up_for
from .closed_forms import closed_form

_SECONDS = 4.0  # Default sizes stop near this cost for one solve.
_MOST_SIZES = 20
_SMALLEST_GRID = 4


@dataclass(frozen=True)
class Convergence:
    """Errors at t = 0 for each size, and the orders fitted to them (NaN if there are too few).

    Under the `criterion` "average", `errors` are those of the relative value and `point_errors`
    those of the average. Nodes at which either run has an infinite value are left out.

    An unbounded state counts only within its core, whose width also gives the spacings.

    `worst` is the node with the largest error in the last run. The switch point is the highest in
    the regime of the point of interest. If there are others, `switch_name` tells it from them.
    """

    sizes: Array
    spacings: Array
    errors: Array
    point_errors: Array
    switch_points: Array
    switch_nodes: Array
    switch_errors: Array
    exact_switch: float | None
    order: float
    point_order: float
    switch_order: float
    reference: str
    vary: str
    criterion: str = "total"
    worst: tuple[float, ...] = ()
    switch_name: str = ""


@dataclass(frozen=True)
class Timing:
    """Measured times, and the exponent of nodes fitted to the larger half of them."""

    nodes: Array
    seconds: Array
    iterations: Array
    mean_iterations: Array
    exponent: float


def _begin(
    model: Model,
    values: Mapping[str, float],
    edges: Mapping[str, str],
    limits: Limits,
    progress: Progress | bool | None,
) -> tuple[Problem, Watch]:
    """Counting the dates finds them under the time limit, and every later plan reuses them.

    An unbounded state is cut off once, so that all of a study's grids share one box.
    """
    problem = model.problem(values, edges=edges)
    warm_up_for(progress)
    watch = Watch.start(limits, progress, "Give the study fewer or smaller sizes, or more time.")
    with watch.in_force():
        least_steps_for_dates(problem)
    return cut_off(problem, watch), watch


def cut_off(problem: Problem, watch: Watch, at_cores: bool = False) -> Problem:
    """With each unbounded state cut off as on the default grid, or at the ends of its core."""
    if all(map(is_bounded, problem.states.values())):
        return problem
    found = _solve_within(watch.part(0, 0), problem, nx="default")
    box = list(np.array(found.cores)) if at_cores else found.axes
    return on_box(analyse(problem).problem, box, found.cores)


def _slope(x: Array, y: Array, floor: float = 0.0) -> float:
    usable = (y > floor) & np.isfinite(y)
    if len(set(x[usable])) < 2:
        return math.nan
    return float(np.polyfit(np.log(x[usable]), np.log(y[usable]), 1)[0])


def _first_continuous(problem: Problem) -> int:
    for axis in range(len(problem.states)):
        if axis not in analyse(problem).regimes:
            return axis
    raise InputError("Every state is discrete, so there is no grid in space to refine.", "vary")


def _scaled(problem: Problem, first: int) -> list[int]:
    """The default grid, scaled to have `first` intervals in the first continuous state."""
    default = plan(problem).nx
    factor = first / default[_first_continuous(problem)]
    return [
        n if k in analyse(problem).regimes else max(2, round(n * factor))
        for k, n in enumerate(default)
    ]


def _stable_steps(problem: Problem, least: int, watch: Watch) -> int:
    """At least that many steps, and enough to follow a value that grows by itself."""
    from .._iteration.step.growth import TooFewSteps

    steps = plan(problem, nt=least).nt
    while True:
        try:
            _solve_within(watch.part(0, 0), problem, nx=_SMALLEST_GRID, nt=steps)
        except TooFewSteps:
            steps *= 4
        else:
            return steps


def _checked(sizes: Sequence[int]) -> list[int]:
    if not 1 <= len(sizes) <= _MOST_SIZES:
        raise InputError(f"There are {len(sizes)} sizes. Give 1 to {_MOST_SIZES}.", "sizes")
    return sorted({count(size, "sizes", 2) for size in sizes})


def _affordable(problem: Problem, limits: Limits, options: dict[str, Any]) -> bool:
    try:
        return plan(problem, limits=limits, **options).seconds <= _SECONDS
    except LimitError:
        return False


def _solve_within(watch: Watch, problem: Problem, **options: Any) -> Solution:
    return solve(problem, keep=1, check=False, limits=watch.limits, progress=watch.tick, **options)


def _shares(costs: Sequence[float], watch: Watch) -> list[Watch]:
    ends = np.cumsum([0.0, *costs]) / sum(costs)
    return [watch.part(start, end) for start, end in pairwise(ends)]


def _default_sizes(problem: Problem, vary: str, watch: Watch) -> list[int]:
    single = continuous_states(problem) <= 1
    if vary == "nt":
        least = _stable_steps(problem, 16 if single else 4, watch)
        return [least * 2**k for k in range(7 if single else 4)]
    if not single:
        return [
            max(2, round(plan(problem).nx[_first_continuous(problem)] / 8)) * 2**k for k in range(4)
        ]
    smallest = 25 if problem._equation.choices else 100
    return [smallest * 2**k for k in range(7 if stationary(problem) else 6)]


def _last_switch(solution: Solution) -> tuple[float, float]:
    """The highest interior switch point at t = 0, between nodes and on the grid."""
    if not solution.switch_points:
        return math.nan, math.nan
    point = solution.switch_points[-1]
    return point, solution.switch_nodes[0, np.nanargmin(np.abs(solution.switch_curves[0] - point))]


def _last_switch_name(solution: Solution) -> str:
    found, last = solution.thresholds, solution.switch_points[-1:]
    return next((each.name for each in found if each.point in last and len(found) > 1), "")


def _errors(solution: Solution, truth: Callable[..., Any]) -> Array:
    """At t = 0. They are NaN outside the cores, where an unbounded state's cells are vast."""
    nodes = np.ix_(*solution.axes)
    with np.errstate(invalid="ignore"):
        errors = np.abs(solution.values[0] - truth(0, *nodes))
    for x, (low, high) in zip(nodes, solution.cores, strict=True):
        errors = np.where((low <= x) & (x <= high), errors, np.nan)
    return np.asarray(errors)


def _worst_node(solution: Solution, errors: Array) -> tuple[float, ...]:
    node = np.unravel_index(np.nan_to_num(errors, posinf=0.0).argmax(), errors.shape)
    return tuple(float(nodes[n]) for nodes, n in zip(solution.axes, node, strict=True))


def _largest_gap(one: Any, other: Any) -> float:
    """Over the places at which both are finite. It is NaN if there are none."""
    with np.errstate(invalid="ignore"):
        gaps = np.ravel(np.abs(one - other))
    return float(gaps[finite].max()) if (finite := np.isfinite(gaps)).any() else math.nan


def convergence(
    model: Model,
    values: Mapping[str, float] = NOTHING,
    *,
    edges: Mapping[str, str] = NOTHING,
    vary: str = "nx",
    scheme: str = "euler",
    nx: int | Sequence[int] | None = None,
    nt: int | None = None,
    sizes: Sequence[int] | None = None,
    limits: Limits = DEFAULT_LIMITS,
    progress: Progress | bool | None = None,
) -> Convergence:
    """Refines space ("nx") or time ("nt") alone, against the closed form or else a finer run."""
    problem, watch = _begin(model, values, edges, limits, progress)
    if vary not in ("nx", "nt") or (vary == "nt" and stationary(problem)):
        raise InputError(f"vary is {shown(vary)}. Use 'nx', or 'nt' if there is a horizon.", "vary")
    exact = closed_form(model, values) if stationary(problem) else None
    state = list(problem.states.values())[_first_continuous(problem) if vary == "nx" else 0]
    low, high = core_of(state)
    if exact and not all(low < point < high for point in exact.switch_points):
        exact = None  # The box cuts off the switch point, so its solution is another.

    def options(size: int) -> dict[str, Any]:
        return {"nx": nx, "nt": size} if vary == "nt" else {"nx": _scaled(problem, size), "nt": nt}

    finer = 1 if exact else 8 if vary == "nt" else 4 if continuous_states(problem) == 1 else 2
    chosen = _default_sizes(problem, vary, watch) if sizes is None else _checked(sizes)
    while sizes is None and len(chosen) > 3:
        if _affordable(problem, limits, options(finer * chosen[-1])):
            break
        chosen.pop()
    runs: list[dict[str, Any]] = [options(size) | {"scheme": scheme} for size in chosen]
    if not exact:
        runs.append(options(finer * chosen[-1]) | {"scheme": "bdf2" if vary == "nt" else scheme})
    costs = [plan(problem, nx=run["nx"], nt=run["nt"], limits=limits).seconds for run in runs]
    solutions = [
        _solve_within(part, problem, **run)
        for run, part in zip(runs, _shares(costs, watch), strict=True)
    ]
    if exact:
        truth, average, reference = exact.value, exact.average, exact.name
        switch = max(exact.switch_points, default=math.nan)
    else:
        finest = solutions.pop()
        truth, average, switch = finest.value, finest.average, _last_switch(finest)[0]
        unit = "steps" if vary == "nt" else "intervals"
        reference = f"a run with {finer * chosen[-1]:,} {unit}"

    spacings = (problem.horizon if vary == "nt" else high - low) / np.array(chosen)
    errors = np.array([_largest_gap(_errors(s, truth), 0.0) for s in solutions])
    answers = [s.values_at[0] if average is None else s.average for s in solutions]
    answer = truth(0, *problem.at) if average is None else average
    point_errors = np.array([_largest_gap(found, answer) for found in answers])
    points, nodes = np.array([_last_switch(solution) for solution in solutions]).T
    rounding = SOLVE_ROUNDING * _largest_gap(_errors(solutions[-1], lambda *_: 0.0), 0.0)
    point_rounding = rounding if average is None else SOLVE_ROUNDING * abs(average)
    return Convergence(
        sizes=np.array(chosen),
        spacings=spacings,
        errors=errors,
        point_errors=point_errors,
        switch_points=points,
        switch_nodes=nodes,
        switch_errors=np.abs(points - switch),
        exact_switch=switch if exact and exact.switch_points else None,
        order=_slope(spacings, errors, rounding),
        point_order=_slope(spacings, point_errors, point_rounding),
        switch_order=_slope(spacings, np.abs(points - switch), SOLVE_ROUNDING * (high - low)),
        reference=reference,
        vary=vary,
        criterion=problem.criterion,
        worst=_worst_node(solutions[-1], _errors(solutions[-1], truth)),
        switch_name=_last_switch_name(solutions[-1]),
    )


def timing(
    model: Model,
    values: Mapping[str, float] = NOTHING,
    *,
    edges: Mapping[str, str] = NOTHING,
    nt: int | None = None,
    sizes: Sequence[int] | None = None,
    method: str = "fast",
    limits: Limits = DEFAULT_LIMITS,
    progress: Progress | bool | None = None,
) -> Timing:
    """Times real solves on finer and finer grids; a short one counts as the best of three.

    It reads processor time, so that other work on the machine does not skew the exponent.
    """
    problem, watch = _begin(model, values, edges, limits, progress)
    if sizes is not None:
        chosen = _checked(sizes)
    elif continuous_states(problem) == 1 and method == "fast" and not problem._equation.choices:
        chosen = [100 * 2**k for k in range(12 if stationary(problem) else 9)]
    else:
        chosen = _default_sizes(problem, "nx", watch)
    rows: list[tuple[float, ...]] = []
    for size, part in zip(chosen, _shares(chosen, watch), strict=True):
        grid = {"nx": _scaled(problem, size), "nt": nt}
        enough = sizes is None and len(rows) >= 3
        if enough and (rows[-1][1] > _SECONDS / 3 or not _affordable(problem, limits, grid)):
            break
        trials: list[float] = []
        while len(trials) < 3 and sum(trials) < 0.1:
            started = time.thread_time()
            turn = part.part(1, 1) if trials else part
            solution = _solve_within(turn, problem, method=method, **grid)
            trials.append(min(solution.seconds, time.thread_time() - started or math.inf))
        seconds = min(trials)
        counts = solution.iterations
        rows.append((solution.values[0].size, seconds, counts.max(), counts.mean()))
    nodes, times, most, mean = np.array(rows).T
    half = (len(rows) - 1) // 2
    return Timing(
        nodes.astype(int), times, most.astype(int), mean, _slope(nodes[half:], times[half:])
    )
