"""The derivatives of a result with respect to the parameters."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..._base.diagnostic import Diagnostic
from ..._base.errors import InputError, LimitError, SolveError, SolverWarning
from ..._base.limits import DEFAULT_LIMITS, Limits, OutOfTime, Progress, Watch
from ..._base.notation import brief, with_error
from ..._modelfile.model import NOTHING, Model
from ..._problem.problem import Problem
from ..._warm_up import warm_up_for
from .results import (
    check_names,
    refined,
    solved_for,
    within,
    without_outputs,
)

_SOLVE_SHARE = 0.3  # Of the progress.


@dataclass(frozen=True)
class Sensitivity:
    """The result `of` has this `value`. The rest is by parameter, and NaN where there is none.

    An elasticity is the result's change in percent for one percent of the parameter. `faults` says
    why a parameter has no derivative. `print` gives a table, with the largest elasticity first.
    """

    of: str
    value: float
    error: float | None
    derivatives: dict[str, float]
    errors: dict[str, float]
    elasticities: dict[str, float]
    elasticity_errors: dict[str, float]
    faults: dict[str, str]
    warnings: tuple[Diagnostic, ...] = ()

    def __str__(self) -> str:
        def written(x: float, error: float | None) -> str:
            return "none" if math.isnan(x) else with_error(x, error) if error else brief(x, 5)

        rows = [("Parameter", "Derivative", "Elasticity")]
        ranked = sorted(self.errors, key=lambda n: -np.nan_to_num(abs(self.elasticities[n])))
        for name in (name for name in ranked if name not in self.faults):
            slope = written(self.derivatives[name], self.errors[name])
            rows.append(
                (name, slope, written(self.elasticities[name], self.elasticity_errors[name]))
            )
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        table = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        faults = [f"{name} has no derivative. {fault}" for name, fault in self.faults.items()]
        return "\n".join([f"{self.of} = {written(self.value, self.error)}", *table, *faults])


def sensitivity(
    model: Model,
    values: Mapping[str, float] = NOTHING,
    *,
    of: str = "value",
    parameters: Sequence[str] | None = None,
    rule: str | None = None,
    edges: Mapping[str, str] = NOTHING,
    limits: Limits = DEFAULT_LIMITS,
    progress: Progress | bool | None = None,
    **options: Any,
) -> Sensitivity:
    """It takes `solve`'s options. With no `at`, the point moves as the model defines it."""
    given = {model._parameter_name(name): x for name, x in values.items()}
    names = [*map(model._parameter_name, model.parameters if parameters is None else parameters)]
    if not names:
        raise InputError("The model has no parameters. Name its numbers in [parameters].", "of")

    def with_one(name: str, x: float) -> Problem:
        return without_outputs(model.problem(given | {name: x}, edges=edges, rule=rule), [of])

    check_names(problem := model.problem(given, edges=edges, rule=rule), [of], "of")
    problem = without_outputs(problem, [of])
    warm_up_for(progress)
    watch = Watch.start(limits, progress, "Ask for fewer parameters, or give a higher limit.")
    solved, found = solved_for(problem, [of], **refined(options), **within(watch, 0, _SOLVE_SHARE))
    result, own = found[of], problem._origin["parameters"]
    if not math.isfinite(result.value):
        fault = "is infinite" if math.isinf(result.value) else "does not exist"
        raise InputError(f"{of} {fault} at these values, and so has no derivative.", "of")
    from .differences import Differences  # Imported late, as it loads numba.

    grids = Differences(problem, solved, of, result, options.get("at") is None, watch.part(0, 0))
    derivatives, errors, faults = dict.fromkeys(names, math.nan), dict.fromkeys(names, math.nan), {}
    with warnings.catch_warnings(action="ignore", category=SolverWarning):
        for n, name in enumerate(names):
            grids.watch = watch.part(*[_SOLVE_SHARE + (1 - _SOLVE_SHARE) * n / len(names)] * 2)
            grids.watch.tick()
            try:
                derivatives[name], errors[name] = grids.derivative(
                    partial(with_one, name), own[name], _scale(model, name, own[name])
                )
            except (LimitError, OutOfTime):
                raise
            except (InputError, SolveError) as error:
                faults[name] = str(error)
    watch.tick(1.0)
    size = result.value if abs(result.value) > (result.error or 0) else math.nan
    shares = {name: derivatives[name] * own[name] / size + 0.0 for name in names}
    doubt = (result.error or 0) / abs(size)
    doubts = {n: abs(errors[n] * own[n] / size) + abs(shares[n]) * doubt for n in names}
    return Sensitivity(
        of, *result, derivatives, errors, shares, doubts, faults, solved.solution.warnings
    )


def _scale(model: Model, name: str, value: float) -> float:
    """A parameter of 0 takes its size from its slider."""
    own = model.parameters.get(name)
    has_slider = own and own.min is not None and own.max is not None
    return abs(value) or ((own.max - own.min) / 10 if has_slider else 0.1)  # type: ignore[union-attr, operator]
