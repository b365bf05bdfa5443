"""The answer with no options: its error and time on each reference case, and what a cut-off costs.

Times are of the processor, on one thread. A unit is 3,000 calls of LAPACK's dgtsv at size 1,000.
"""

import time
import tomllib
import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

import solver

from .cases import FOLDER
from .clock import best, unit_seconds

_ONE_THREAD = solver.Limits(threads=1)
_CLOSE = 0.005
# For each unbounded case, a box that someone who knew the answer would state, and its tolerance.
_BOXES = {
    "call": ({"S": (0, 3000)}, 1e-3),
    "invest": ({"x": (0, 20)}, 1e-5),
    "capital": ({"k": (0, 200)}, 1e-3),
    "backorders": ({"x": (-20, 200)}, 1e-3),
    "well": ({"drawn": (0, 3000)}, 1e-3),
    "heston": ({"S": (0, 400), "v": (0, 1)}, 2e-3),
}


def _timed(problem: solver.Problem, **options: Any) -> tuple[float, solver.Solution]:
    work = partial(solver.solve, problem, limits=_ONE_THREAD, keep=1, **options)
    return best(work, 0.3, time.process_time)


def _cases() -> Iterator[tuple[str, solver.Problem, list[list[float]], list[float]]]:
    """Those with a known value or average of the best policy."""
    for path in sorted(FOLDER.rglob("cases.toml")):
        for name, case in tomllib.loads(path.read_text(encoding="utf-8")).items():
            average = case.get("also", {}).get("average")
            known = [average["value"]] if average else case.get("values")
            if known and "--rule" not in case.get("args", []):
                file = path.parent / case["model"]
                model = solver.load_model(file if file.suffix else case["model"])
                problem = model.problem({k: float(x) for k, x in case.get("set", {}).items()})
                at = [[*map(float, point.split(","))] for point in case.get("at", [])]
                yield (path.parent.relative_to(FOLDER) / name).as_posix(), problem, at, known


def _default_answers(unit: float) -> None:
    misses, count, slowest = list[str](), 0, dict[str, tuple[float, str]]()
    for name, problem, at, known in _cases():
        seconds, solution = _timed(problem, at=at)
        found = solution.values_at if solution.average is None else solution.average
        error = np.abs(found - np.array(known)).max() / (np.abs(known).max() or 1)
        states = len(solution.states) - len(solution.discrete)
        kind = f"{states} continuous" + ", events" * bool(problem.events and states < 2)
        slowest[kind] = max(slowest.get(kind, (0, "")), (seconds, name))
        count, misses = count + 1, misses + [name] * bool(error > _CLOSE)
        print(f"{name:42}{seconds:6.2f} s {seconds / unit:6.1f} units  off by {error:.1e}")
    print(f"\n{count - len(misses)} of {count} are within {_CLOSE:.1%}. Not: {', '.join(misses)}")
    for kind, (seconds, name) in sorted(slowest.items()):
        print(f"Slowest with {kind}: {name}, {seconds:.2f} s, {seconds / unit:.1f} units")


def _cost_of_cut_offs() -> None:
    print(f"\n{'case':12}{'unbounded':>12}{'boxed':>10}{'ratio':>8}")
    for name, (box, tol) in _BOXES.items():
        problem = solver.load_model(FOLDER / "unbounded" / f"{name}.toml").problem()
        states = {key: replace(problem.states[key], range=ends) for key, ends in box.items()}
        own, boxed = (_timed(p, tol=tol)[0] for p in (problem, replace(problem, states=states)))
        print(f"{name:12}{own:10.3f} s{boxed:8.3f} s{own / boxed:8.1f}")


def main() -> None:
    warnings.simplefilter("ignore", solver.SolverWarning)
    _default_answers(unit_seconds())
    _cost_of_cut_offs()
