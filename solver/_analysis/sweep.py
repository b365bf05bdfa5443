"""The answer as a function of parameters."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from .._base.arrays import Array
from .._base.errors import InputError, SolveError
from .._base.limits import DEFAULT_LIMITS, Limits, Progress, Watch, enforce
from .._base.threads import for_one_piece, side_by_side
from .._modelfile.model import NOTHING, Model
from .._problem.problem import Problem, stationary
from .._results.solution import Solution
from .._results.thresholds import Threshold, regime_points
from .._solve import solve
from .._warm_up import warm_up_for
from .closed_forms import ClosedForm, closed_form


@dataclass(frozen=True)
class SweepPoint:
    """V and the switch points at t = 0, or NaN and the `fault` that leaves a gap.

    Under the `criterion` "average", the long-run average stands in place of V.
    The exact values are those of the model's closed form, which for the forest has no horizon.
    The errors are None unless the point was solved to a tolerance.

    The switch points are those in the regime of the point `at`. The `thresholds` are those of all
    regimes, and `exact_thresholds` has the closed form's, by the regime's name.
    """

    value: float = math.nan
    switch_points: list[float] = field(default_factory=list)
    exact_value: float | None = None
    exact_switch_points: list[float] = field(default_factory=list)
    error_estimate: float | None = None
    fault: str | None = None
    warnings: tuple[str, ...] = ()
    switch_errors: list[float] | None = None
    criterion: str = "total"
    thresholds: list[Threshold] = field(default_factory=list)
    exact_thresholds: dict[str, list[float]] = field(default_factory=dict)
    at: list[float] = field(default_factory=list)
    stationary: bool | None = None
    exact_stationary: bool | None = None


def _answer(solution: Solution) -> float:
    return float(solution.values_at[0]) if solution.average is None else solution.average


def _exact_answer(exact: ClosedForm, at: Array) -> float:
    return float(exact.value(0, *at)) if exact.average is None else exact.average


def _exact_thresholds(
    model: Model, values: Mapping[str, float], solution: Solution
) -> dict[str, list[float]]:
    forms = {name: closed_form(model, values, at=at) for name, at in regime_points(solution)}
    return {name: exact.switch_points for name, exact in forms.items() if exact}


def _point(problem: Problem, at: Sequence[float | None] | float) -> list[Any]:
    given = np.ravel(np.array(at, dtype=object)).tolist()
    if len(given) != len(problem.at):
        return given  # `solve` says what is wrong with it.
    return [own if x is None else x for x, own in zip(given, problem.at, strict=True)]


def _to_share(problem: Problem, rtol: float, **options: Any) -> Solution:
    """The default answer, or a finer one if that is not yet within this share of itself."""
    options = {name: x for name, x in options.items() if name not in ("nx", "nt", "scheme", "tol")}
    first = solve(problem, tol="auto", **options)
    tol = rtol * abs(_answer(first))
    return solve(problem, tol=tol, **options) if 0 < tol < (first.error_estimate or 0) else first


def sweep_point(
    model: Model,
    values: Mapping[str, float],
    *,
    edges: Mapping[str, str] = NOTHING,
    at: Sequence[float | None] | float | None = None,
    rtol: float | None = None,
    **options: Any,
) -> SweepPoint:
    """One point of a sweep, with `solve`'s options. It does not raise if the point is ill posed.

    `rtol` is a tolerance as a share of V, whose size can differ widely from point to point.
    A coordinate of `at` that is None is the model's own, which may move with the parameters.
    """
    if rtol is not None and not (0 < rtol < 1 and options.get("tol") is None):
        raise InputError(f"rtol is {rtol}. Give a share between 0 and 1, and no tol.", "rtol")
    try:
        problem = model.problem(values, edges=edges)
        where = None if at is None else [_point(problem, at)]
        options |= {"at": where, "keep": 1}
        solution = _to_share(problem, rtol, **options) if rtol else solve(problem, **options)
    except (InputError, SolveError) as error:
        return SweepPoint(fault=str(error))
    exact = closed_form(model, values, at=solution.at[0])
    return SweepPoint(
        value=_answer(solution),
        switch_points=solution.switch_points,
        exact_value=_exact_answer(exact, solution.at[0]) if exact else None,
        exact_switch_points=exact.switch_points if exact else [],
        error_estimate=solution.error_estimate,
        warnings=solution.warnings,
        switch_errors=solution.switch_errors,
        criterion=problem.criterion,
        thresholds=solution.thresholds,
        exact_thresholds=_exact_thresholds(model, values, solution) if exact else {},
        at=solution.at[0].tolist(),
        stationary=stationary(problem),
        exact_stationary=exact.stationary if exact else None,
    )


def sweep(
    model: Model,
    vary: Mapping[str, Sequence[float]],
    values: Mapping[str, float] = NOTHING,
    *,
    limits: Limits = DEFAULT_LIMITS,
    progress: Progress | bool | None = None,
    **options: Any,
) -> list[tuple[dict[str, float], SweepPoint]]:
    """Every combination of the values in `vary`, the last name changing fastest."""
    total = math.prod(len(steps) for steps in vary.values())
    enforce(limits, "sweep_points", total, "vary", "Use fewer values.")
    for name in [*vary, *values]:
        model._parameter_name(name)
    grid = [dict(zip(vary, map(float, row), strict=True)) for row in product(*vary.values())]
    own = for_one_piece(limits) if len(grid) > 1 else limits

    def point(varied: dict[str, float], report: Progress) -> SweepPoint:
        return sweep_point(model, {**values, **varied}, limits=own, progress=report, **options)

    remedy = f"The sweep has {total:,} points. Use fewer, or a higher limit."
    warm_up_for(progress)
    watch = Watch.start(limits, progress, remedy)
    points = side_by_side([partial(point, varied) for varied in grid], watch)
    return list(zip(grid, points, strict=True))
