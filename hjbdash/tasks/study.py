"""A study is a list of calls of the solver, held as data.

The same list is run as a job and written out as a script, so the two cannot drift apart.
"""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

import solver
from solver import InputError

from ..figures.samples import summarise
from ..service import Data, Progress, Request, current
from .distribution import nearest_rows, reduced


@dataclass(frozen=True)
class Call:
    """`solver.<function>` on the request's model, with further keyword `options`."""

    function: str
    request: Request
    options: dict[str, Any] = field(default_factory=dict)

    def to_json(self) -> Data:
        return asdict(self) | {"request": self.request.to_json()}


def _part(progress: Progress, index: int, parts: int) -> Progress:
    return lambda done: progress((index + done) / parts)


def _after(progress: Progress, start: float) -> Progress:
    return lambda done: progress(start + (1 - start) * done)


def _carried(solution: solver.Solution, kept: Sequence[int] = ()) -> Data:
    """The solution's switch curves, and its first, last and `kept` slices, to go with a result."""
    ends = sorted({0, *kept, len(solution.times) - 1})
    names = ("times", "values", "obstacle", "actions")
    thin: Data = {name: getattr(solution, name)[ends] for name in names}
    light = replace(solution, controls={}, choices={}, targets={}, **thin)
    return {"solution": np.frombuffer(light.to_bytes(), np.uint8)}


def solution_of(result: Data) -> solver.Solution:
    return solver.Solution.from_bytes(result["solution"].tobytes())


def _solve(request: Request, **options: Any) -> Data:
    return _carried(current().solve(request, options["progress"]).solution)


def _simulate(request: Request, own: Data | None, progress: Progress, **options: Any) -> Data:
    """`own` is the request for a rule, whose paths meet the same random numbers."""
    requests, runs = [request, *([Request(**own)] if own else [])], []
    for n, each in enumerate(requests):
        report = _part(progress, n, len(requests))
        solution = current().solve(each, _part(report, 0, 10)).solution
        rest = _after(report, 0.1)
        runs.append(solver.simulate(each.problem(), solution, progress=rest, **options))
    return summarise(runs) | _carried(runs[0].solution) | {"own": own and _carried(solution)}


def _value_rule(request: Request, **options: Any) -> Data:
    model = solver.parse_model(request.model)
    options |= {name: x for name, x in request.options().items() if x is not None}
    found = solver.value_rule(
        model, str(request.rule), request.values, edges=request.edges, **options
    )
    own, best = found.solution, found.best
    return {
        "value": own.values_at[0] if own.average is None else own.average,
        "error": own.error_estimate,
        "best": best.values_at[0] if best.average is None else best.average,
        "best_error": best.error_estimate,
        "loss": found.losses[0],
        "loss_error": found.loss_error,
        "tuned": found.tuned,
        "tuned_errors": found.tuned_errors,
        "warnings": [warning for warning in own.warnings if warning not in best.warnings],
    }


def _sensitivity(request: Request, **options: Any) -> Data:
    model = solver.parse_model(request.model)
    return asdict(solver.sensitivity(model, request.values, edges=request.edges, **options))


def _distribution(request: Request, progress: Progress, **options: Any) -> Data:
    solution = current().solve(request, _part(progress, 0, 2)).solution
    found = solver.distribution(
        request.problem(), solution, progress=_part(progress, 1, 2), **options
    )
    result = reduced(found)
    # There is no policy at T, so the slice before it goes along too.
    kept = [*nearest_rows(solution.times, result["times"]), max(len(solution.times) - 2, 0)]
    return result | _carried(solution, kept)


def _run(function: str, request: Request, **options: Any) -> Data:
    adapted: dict[str, Any] = {
        "solve": _solve,
        "simulate": _simulate,
        "distribution": _distribution,
        "value_rule": _value_rule,
        "sensitivity": _sensitivity,
    }
    if function in adapted:
        return adapted[function](request, **options)
    if function in ("convergence", "timing"):
        inputs = (solver.parse_model(request.model), request.values)
        return asdict(getattr(solver, function)(*inputs, edges=request.edges, **options))
    problem = request.problem()
    if "horizon" in options:
        problem = replace(problem, horizon=options.pop("horizon"))
    return asdict(getattr(solver, function)(problem, **options))


def run_study(args: Data, progress: Progress) -> Data:
    """Each call's result by name. One that is refused gives its `fault`, and the rest go on."""
    results: Data = {}
    for index, (name, call) in enumerate(args.items()):
        report = _part(progress, index, len(args))
        options = {"limits": current().limits, "progress": report, **call["options"]}
        try:
            results[name] = _run(call["function"], Request(**call["request"]), **options)
        except InputError as error:
            results[name] = {"fault": str(error), "key": error.key}
    return results
