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
from .._warm_up import warm_up_for
from .closed_forms import ClosedForm, closed_form
from .questions.results import Result, check_names, solved_for


@dataclass(frozen=True)
class SweepPoint:
    """V and the switch points at t = 0, or NaN and the `fault` that leaves a gap.

    Under the `criterion` "average", the long-run average stands in place of V.
    The exact values are those of the model's closed form, which for the forest has no horizon.
    The errors are None unless the point was solved to a tolerance.

    The switch points are those in the regime of the point `at`. The `thresholds` are those of all
    regimes, and `exact_thresholds` has the closed form's, by the regime's name. `results` has the
    model's outputs and whatever else was asked for, by name.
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
    results: dict[str, float] = field(default_factory=dict)
    result_errors: dict[str, float | None] = field(default_factory=dict)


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


def _solved(
    problem: Problem, names: list[str], rtol: float | None, **options: Any
) -> tuple[Solution, dict[str, Result]]:
    """With `rtol`: the default answer, or a finer one if that is not within this share of V."""
    if rtol:
        options = {n: x for n, x in options.items() if n not in ("nx", "nt", "scheme")}
        options["tol"] = "auto"
    solved, found = solved_for(problem, names, **options)
    if rtol and 0 < (tol := rtol * abs(found["value"].value)) < (found["value"].error or 0):
        solved, found = solved_for(problem, names, **options | {"tol": tol})
    return solved.solution, found


def sweep_point(
    model: Model,
    values: Mapping[str, float],
    *,
    edges: Mapping[str, str] = NOTHING,
    at: Sequence[float | None] | float | None = None,
    rtol: float | None = None,
    of: Sequence[str] = (),
    rule: str | None = None,
    **options: Any,
) -> SweepPoint:
    """One point of a sweep, with `solve`'s options. It does not raise if the point is ill posed.

    `rtol` is a tolerance as a share of V, whose size can differ widely from point to point.
    A coordinate of `at` that is None is the model's own, which may move with the parameters.
    """
    if rtol is not None and not (0 < rtol < 1 and options.get("tol") is None):
        raise InputError(f"rtol is {rtol}. Give a share between 0 and 1, and no tol.", "rtol")
    try:
        problem = model.problem(values, edges=edges, rule=rule)
        check_names(problem, of := [of] if isinstance(of, str) else of, "of")
        where = None if at is None else [_point(problem, at)]
        wanted = [*dict.fromkeys([*of, *problem.outputs])]
        solution, found = _solved(problem, ["value", *wanted], rtol, **options, at=where)
    except (InputError, SolveError) as error:
        return SweepPoint(fault=str(error))
    exact = None if rule else closed_form(model, values, at=solution.at[0])
    return SweepPoint(
        value=found["value"].value,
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
        results={name: found[name].value for name in wanted},
        result_errors={name: found[name].error for name in wanted},
    )


def sweep(
    model: Model,
    vary: Mapping[str, Sequence[float]] | None = None,
    values: Mapping[str, float] = NOTHING,
    *,
    draws: Any = None,
    limits: Limits = DEFAULT_LIMITS,
    progress: Progress | bool | None = None,
    **options: Any,
) -> list[tuple[dict[str, float], SweepPoint]]:
    """Every combination of the values in `vary`, the last name changing fastest.

    `draws` has equally long columns by parameter, as a data frame does. Their rows count as the
    values of one more name, which comes first.
    """
    vary, columns = vary or {}, {} if draws is None else {n: [*x] for n, x in draws.items()}
    if len({*map(len, columns.values())}) > 1:
        raise InputError("The columns of draws differ in length. Make them agree.", "draws")
    rows = [*zip(*columns.values(), strict=True)] if columns else [()]
    total = len(rows) * math.prod(len(steps) for steps in vary.values())
    enforce(limits, "sweep_points", total, "vary", "Use fewer values.")
    names = [*columns, *vary]
    if len({*map(model._parameter_name, names)}) < len(names):
        raise InputError(f"{', '.join(names)} name a parameter twice. Give each once.", "vary")
    for name in values:
        model._parameter_name(name)
    combinations = product(rows, *vary.values())
    grid = [dict(zip(names, map(float, [*row, *x]), strict=True)) for row, *x in combinations]
    own = for_one_piece(limits) if len(grid) > 1 else limits

    def point(varied: dict[str, float], report: Progress) -> SweepPoint:
        return sweep_point(model, {**values, **varied}, limits=own, progress=report, **options)

    remedy = f"The sweep has {total:,} points. Use fewer, or a higher limit."
    warm_up_for(progress)
    watch = Watch.start(limits, progress, remedy)
    points = side_by_side([partial(point, varied) for varied in grid], watch)
    return list(zip(grid, points, strict=True))
