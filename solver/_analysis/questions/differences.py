"""A result's derivative with respect to one parameter, by differences on one grid.

Refining anew for each changed parameter would difference the noise of the grid's choice. So every
changed problem is solved on the answer's own grid, whose nodes move with the kinks, targets and
edges that lie on them. The grid's error then changes smoothly, and most of it cancels. What is left
is estimated from grids a half and a quarter as fine, and from a step twice as long. A cut-off that
does no harm to the answer may still bend its derivative, so the coarsest grid is also widened.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache

import numpy as np

from ..._accuracy.crossings import cut_offs
from ..._accuracy.moves import Mover
from ..._accuracy.solved import Solved
from ..._base.errors import InputError, LimitError
from ..._base.limits import Watch
from ..._base.tolerances import SOLVE_ROUNDING
from ..._discretise.moving import halved, moved
from ..._iteration.reading.collect import solution_of
from ..._problem.problem import Problem
from ..._structure.box import on_box_of
from ..._structure.structure import analyse
from .results import Result, is_of_distribution, results_of

# As shares of a parameter. A boundary should move by some cells, which evens out its steps. A
# distribution in several states has coarse cells of its own.
_STEP, _LONG_STEP = 0.01, 0.05
_HALF, _QUARTER = 1, 2  # Among the runs. The first is the answer's, and a last may be wider.
# The weights of central differences, and of one-sided ones of second order, by the number of steps.
_STENCILS = ({-1: -0.5, 1: 0.5}, {0: -1.5, 1: 2, 2: -0.5}, {0: 1.5, -1: -2, -2: 0.5})


class Differences:
    """The `stated` problem has been `solved`. Its point `moves` with the parameters, or is held."""

    def __init__(
        self, stated: Problem, solved: Solved, of: str, result: Result, moves: bool, watch: Watch
    ) -> None:
        self.stated, self.solved, self.of, self.result = stated, solved, of, result
        self.moves, self.watch, at = moves, watch, solved.request.at
        self.request = replace(solved.request, tol=0.0)  # Policy iteration must leave nothing.
        self.runs = [solved.run]
        for _ in (_HALF, _QUARTER):
            self.runs.append(self.request.trial(halved(self.runs[-1].scheme, at), watch))
        wide = self.runs[_QUARTER]
        for edge in cut_offs(wide) if solved.solution.error_estimate is not None else ():
            trial = next(Mover(wide, edge, solved.request, watch).outward(), None)
            wide = trial.run if trial else wide
        self.runs += [wide] * (wide is not self.runs[_QUARTER])

    def derivative(
        self, problem_at: Callable[[float], Problem], x: float, scale: float
    ) -> tuple[float, float]:
        """With its error. It is one-sided where the model has no answer on the other side."""
        if math.isinf(x):
            raise InputError("It is infinite.")
        is_coarse = (
            is_of_distribution(self.stated, self.of) and self.solved.structure.continuous[1:]
        )
        step = scale * (_LONG_STEP if is_coarse else _STEP)

        @cache
        def boxed(steps: int) -> Problem:
            return on_box_of(self.solved.problem, problem_at(x + steps * step), self.stated)

        @cache
        def result(grid: int, steps: int) -> float:
            return self._read(boxed(steps), grid)

        def estimate(weights: Mapping[int, float]) -> tuple[float, float]:
            def slope(grid: int, times: int = 1) -> float:
                return sum(w * result(grid, k * times) for k, w in weights.items()) / (times * step)

            fine, half, quarter, *wide = map(slope, range(len(self.runs)))
            beyond = wide[0] - quarter if wide else 0.0
            rounding = 4 * SOLVE_ROUNDING * abs(self.result.value) / step
            error = max(abs(fine - half), abs(half - quarter) / 4) + abs(beyond) / 2 + rounding
            error += abs(slope(_HALF, 2) - half) / 2
            error += (self.result.error or 0) / (4 * step) if is_coarse else 0.0
            return (fine + beyond if abs(fine + beyond) > rounding else 0.0), error

        faults = []
        for weights in _STENCILS:
            try:
                return estimate(weights)
            except LimitError:
                raise
            except InputError as error:
                faults.append(error)
        raise faults[0]

    def _read(self, problem: Problem, grid: int) -> float:
        before, start = self.request.at, self.runs[grid]
        at = np.array([problem.at, *before[1:]]) if self.moves else before
        scheme = moved(start.scheme, analyse(problem), before, at)
        only_first = not (is_of_distribution(problem, self.of) or problem.outputs)
        run = self.request.again(scheme, self.watch, start, only_first)
        if self.of == "value" and not problem.outputs:
            found = float(run.answers(at)[0])
        else:
            solution = solution_of(run, at)
            found = results_of(problem, solution, [self.of], self.watch.limits)[self.of].value
            if self.of.startswith("switch_point") and not problem.outputs:
                # A cut-off may add switch points of its own, which shift the count.
                points = solution.switch_points or [math.nan]
                found = min(points, key=lambda y: abs(y - self.result.value))
        if not math.isfinite(found):
            raise InputError(f"{self.of} has no finite value once it is changed a little.")
        return found
