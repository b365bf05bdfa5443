"""Results: the numbers of an answer, each with a name and an error."""

import math
import re
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..._base.errors import InputError, SolverWarning, shown, suggest
from ..._base.limits import DEFAULT_LIMITS, Limits, Watch, megabytes
from ..._base.tolerances import SAME
from ..._kernels.layout import IMPULSE
from ..._problem.problem import Problem
from ..._results.solution import Solution
from ..._solve import solve_in_full
from ..distribution.distribution import distribution

if TYPE_CHECKING:  # It loads numba.
    from ..._accuracy.solved import Solved

_SWITCH = re.compile(r"switch_point(?:_([2-9]|[1-9]\d))?")


class Result(NamedTuple):
    """The `value` is NaN if the answer has no such number. The `error` is None if not known."""

    value: float
    error: float | None


def result_names(problem: Problem) -> list[str]:
    """Those that a problem can have. After `switch_point` come `switch_point_2` and so on."""
    continuous = [name for name, state in problem.states.items() if not state.discrete]
    names = [
        "value",
        *["switch_point"] * (problem.can_act and len(continuous) == 1),
        *(f"target_{name}" for name in (problem.impulse.to if problem.impulse else ())),
        *(f"control_{name}" for name in problem.controls),
        *["time_between"] * bool(problem.impulse),
        *(f"mean_{name}" for name in problem.states),
    ]
    return [*dict.fromkeys([*names, *problem.outputs])]


def check_names(problem: Problem, names: Sequence[str], key: str) -> None:
    known = result_names(problem)
    for name in names:
        if name not in known and not (_SWITCH.fullmatch(str(name)) and "switch_point" in known):
            advice = suggest(str(name), known)
            if _SWITCH.fullmatch(str(name)) and problem.can_act:
                advice += ' With several states, add [outputs] such as y = { boundary = "x" }.'
            raise InputError(f"{shown(name)} is not a result of this model. {advice}", key)


def is_of_distribution(problem: Problem, name: str) -> bool:
    return name not in problem.outputs and (name == "time_between" or name.startswith("mean_"))


def solved_for(
    problem: Problem, names: Sequence[str], **options: Any
) -> tuple["Solved", dict[str, Result]]:
    """A solve with `solve`'s options, and its results at the first point.

    A target has an error only at a point of the solve. So if one waits at the first, the problem
    is solved again, with another point just past the nearest switch point.
    """
    keep = None if any(is_of_distribution(problem, name) for name in names) else 1
    solved = solve_in_full(problem, **{"keep": keep, **options})
    solution, limits = solved.solution, options.get("limits", DEFAULT_LIMITS)
    is_aimed = any(name.startswith("target_") for name in names) and solution.target_errors
    if is_aimed and (acting := _acting_point(solution, 2.0)) not in (None, [*solution.at[0]]):
        solved = solve_in_full(problem, **{"keep": keep, **options, "at": [solution.at[0], acting]})
    found = results_of(problem, solved.solution, names, limits, options.get("progress"))
    averages = [name for name in names if is_of_distribution(problem, name)]
    if averages and len(solved.solution._continuous) == 1:
        found |= _with_the_policys_error(problem, solved, {n: found[n] for n in averages}, limits)
    return solved, found


def _with_the_policys_error(
    problem: Problem, solved: "Solved", found: dict[str, Result], limits: Limits
) -> dict[str, Result]:
    """With one state a distribution takes the policy as exact. Tries that of half the grid."""
    from ..._discretise.moving import halved  # Imported late, as they load numba.
    from ..._iteration.reading.collect import solution_of

    request = solved.request
    run = request.again(halved(solved.run.scheme, request.at), solved.watch, None, False)
    with warnings.catch_warnings(action="ignore", category=SolverWarning):
        coarse = results_of(problem, solution_of(run, request.at), [*found], limits)
    changes = {name: np.nan_to_num(abs(x - coarse[name].value)) for name, (x, _) in found.items()}
    return {name: Result(x, (e or 0.0) + float(changes[name])) for name, (x, e) in found.items()}


def without_outputs(problem: Problem, but: Sequence[str]) -> Problem:
    """So that the grid is refined only for those that are wanted."""
    kept = {name: output for name, output in problem.outputs.items() if name in but}
    return problem if len(kept) == len(problem.outputs) else problem._changed(outputs=kept)


def results_of(
    problem: Problem, solution: Solution, names: Sequence[str], limits: Limits, progress: Any = None
) -> dict[str, Result]:
    found, spread = {}, None
    for name in names:
        if not is_of_distribution(problem, name):
            found[name] = _of_the_solution(solution, name)
            continue
        report = (lambda _: progress(1.0)) if callable(progress) else None
        spread = spread or distribution(problem, solution, limits=limits, progress=report)
        if name == "time_between":
            share = float(spread.errors["impulses"]) / max(spread.impulses[-1], SAME)
            found[name] = Result(spread.time_between, spread.time_between * share)
        else:
            n = solution.states.index(name.removeprefix("mean_"))
            found[name] = Result(float(spread.means[-1, n]), float(spread.errors["means"][n]))
    return found


def _of_the_solution(solution: Solution, name: str) -> Result:
    if name in solution.outputs:
        return Result(solution.outputs[name], (solution.output_errors or {}).get(name))
    if name == "value":
        return Result(float(solution._answers[0]), solution._answers_error)
    if switch := _SWITCH.fullmatch(name):
        if (n := int(switch[1] or 1) - 1) >= len(solution.switch_points):
            return Result(math.nan, None)
        known = solution.switch_errors
        return Result(solution.switch_points[n], known[n] if known else None)
    kind, _, own = name.partition("_")
    if kind == "control":
        errors = solution.control_errors
        value = solution.control(0, *solution.at[0])[own]
        return Result(float(value), float(errors[own][0]) if errors else None)
    if (point := _acting_point(solution, 0.0)) is None:
        return Result(math.nan, None)
    known = [x for x in (solution.target_errors or {}).get(own, ()) if not np.isnan(x)]
    return Result(float(solution.destination(0, *point)[own]), float(known[0]) if known else None)


def _acting_point(solution: Solution, errors: float) -> list[float] | None:
    """The first point if the impulse is made there, or else the nearest place where it is.

    That lies so many of its errors past a switch point, or is an edge that acts alone.
    """
    places = [[*solution.at[0]]]
    if len(solution._continuous) == 1:
        (n,), x = solution._continuous, solution.at[0, solution._continuous[0]]
        nodes, line = solution.axes[n], solution._line(solution.at[0])
        own = solution._switches
        own = own[(own["step"] == 0) & (own["line"] == line)]
        past = errors * np.nan_to_num(own["error"], posinf=0.0) + SAME * np.ptp(solution.cores[n])
        beside = np.clip(own["point"] + own["side"] * past, nodes[0], nodes[-1])
        places += [
            [*places[0][:n], y, *places[0][n + 1 :]] for y in beside[np.argsort(abs(beside - x))]
        ]
    return next((place for place in places if solution.action(0, *place) == IMPULSE), None)


def refined(options: dict[str, Any]) -> dict[str, Any]:
    """A question needs errors, so a file's own grid gives way unless the caller asks for one."""
    is_given = any(options.get(key) is not None for key in ("tol", "nx", "nt", "axes"))
    return options if is_given or options.get("method") == "paper" else options | {"tol": "auto"}


def within(watch: Watch, start: float, end: float) -> dict[str, Any]:
    """The options under which one solve takes its part of a longer call's time and progress."""
    watch.look()
    left = replace(watch.limits, seconds=watch.seconds_left, megabytes=megabytes(watch.limits))
    return {"limits": left, "progress": watch.part(start, end).tick}
