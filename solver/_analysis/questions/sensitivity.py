"""The derivatives of a result with respect to the parameters.

Refining anew for each changed parameter would difference the noise of the grid's choice. So every
changed problem is solved on the answer's own grid, whose nodes move with the kinks, targets and
edges that lie on them. The grid's error then changes smoothly, and most of it cancels. What is left
is estimated from grids a half and a quarter as fine, and from a step twice as long.
"""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._base.arrays import Array
from ..._base.diagnostic import Diagnostic
from ..._base.errors import InputError, LimitError, SolveError, SolverWarning
from ..._base.limits import DEFAULT_LIMITS, Limits, OutOfTime, Progress, Watch
from ..._base.notation import brief, with_error
from ..._base.tolerances import SOLVE_ROUNDING
from ..._modelfile.model import NOTHING, Model
from ..._problem.problem import Problem
from ..._structure.box import on_box_of
from ..._structure.structure import analyse
from ..._warm_up import warm_up_for
from .results import (
    Result,
    check_names,
    is_of_distribution,
    refined,
    results_of,
    solved_for,
    within,
    without_outputs,
)

if TYPE_CHECKING:  # It loads numba.
    from ..._accuracy.solved import Solved

# As shares of a parameter. A boundary should move by some cells, which evens out its steps.
_STEP, _STEP_OF_A_STAIRCASE = 0.01, 0.1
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

    def problem_at(**changed: float) -> Problem:
        return without_outputs(model.problem(given | changed, edges=edges, rule=rule), [of])

    check_names(model.problem(given, edges=edges, rule=rule), [of], "of")
    problem = problem_at()
    warm_up_for(progress)
    watch = Watch.start(limits, progress, "Ask for fewer parameters, or give a higher limit.")
    solved, found = solved_for(problem, [of], **refined(options), **within(watch, 0, _SOLVE_SHARE))
    result, own = found[of], problem._origin["parameters"]
    if not math.isfinite(result.value):
        fault = "is infinite" if math.isinf(result.value) else "does not exist"
        raise InputError(f"{of} {fault} at these values, and so has no derivative.", "of")
    grids = _Grids(problem, solved, of, result, options.get("at") is None)
    derivatives, errors, faults = dict.fromkeys(names, math.nan), dict.fromkeys(names, math.nan), {}
    with warnings.catch_warnings(action="ignore", category=SolverWarning):
        for n, name in enumerate(names):
            grids.watch = watch.part(*[_SOLVE_SHARE + (1 - _SOLVE_SHARE) * n / len(names)] * 2)
            grids.watch.tick()
            try:
                derivatives[name], errors[name] = grids.derivative(
                    lambda x, name=name: problem_at(**{name: x}),
                    own[name],
                    _scale(model, name, own[name]),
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


class _Grids:
    """The answer's grid and two coarser ones, on which like problems are solved."""

    def __init__(
        self, stated: Problem, solved: "Solved", of: str, result: Result, moves: bool
    ) -> None:
        # Imported late, as it loads numba.
        from ..._discretise.moving import halved

        self.stated, self.solved, self.of, self.result = stated, solved, of, result
        self.moves, self.watch, self.request = moves, solved.watch, replace(solved.request, tol=0.0)
        self.schemes = [solved.run.scheme]
        for _ in range(2):
            self.schemes.append(halved(self.schemes[-1], solved.request.at))
        self.starts: dict[int, Any] = {0: solved.run}
        self.is_staircase = is_of_distribution(stated, of) and bool(solved.structure.continuous[1:])

    def derivative(self, problem_at: Any, x: float, scale: float) -> tuple[float, float]:
        """By central differences, or by one-sided ones of second order at the end of a range."""
        if math.isinf(x):
            raise InputError("It is infinite.")
        step = scale * (_STEP_OF_A_STAIRCASE if self.is_staircase else _STEP)

        @cache
        def boxed(steps: int) -> Problem:
            problem = problem_at(x + steps * step)
            return on_box_of(self.solved.problem, problem, self.stated)

        @cache
        def at(level: int, steps: int) -> float:
            return self._read(boxed(steps), level)

        def estimate(weights: Mapping[int, float]) -> tuple[float, float]:
            def slope(level: int, times: int = 1) -> float:
                return sum(w * at(level, k * times) for k, w in weights.items()) / (times * step)

            fine, half, quarter = map(slope, range(3))
            grid = max(abs(fine - half), abs(half - quarter) / 4)
            rounding = 4 * SOLVE_ROUNDING * abs(self.result.value) / step
            error = grid + abs(slope(1, 2) - half) / 2 + rounding
            error += self.is_staircase * (self.result.error or 0) / (2 * step)
            return (0.0 if abs(fine) < rounding else fine), error

        faults = []
        for weights in ({-1: -0.5, 1: 0.5}, {0: -1.5, 1: 2, 2: -0.5}, {0: 1.5, -1: -2, -2: 0.5}):
            try:
                return estimate(weights)
            except LimitError:
                raise
            except InputError as error:
                faults.append(error)
        raise faults[0]

    def _read(self, problem: Problem, level: int) -> float:
        from ..._discretise.moving import moved
        from ..._iteration.reading.collect import solution_of

        before: Array = self.request.at
        at = np.array([problem.at, *before[1:]]) if self.moves else before
        scheme = moved(self.schemes[level], analyse(problem), before, at)
        request = replace(self.request, at=at)
        is_first_slice = not (is_of_distribution(problem, self.of) or problem.outputs)
        run = request.again(scheme, self.watch, self.starts.get(level), is_first_slice)
        self.starts.setdefault(level, run)
        if self.of == "value" and self.of not in problem.outputs:
            found = float(run.answers(at)[0])
        else:
            solution = solution_of(run, at)
            found = results_of(problem, solution, [self.of], self.watch.limits)[self.of].value
            if (
                self.of.startswith("switch_point") and solution.switch_points
            ):  # Strays shift the count.
                found = min(solution.switch_points, key=lambda y: abs(y - self.result.value))
        if not math.isfinite(found):
            raise InputError(f"{self.of} has no finite value once it is changed a little.")
        return found
