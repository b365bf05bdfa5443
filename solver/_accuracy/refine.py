"""Answers to a tolerance: refine level by level, watch the order, and extrapolate."""

import math
import time
from dataclasses import dataclass, field, replace

import numpy as np

from .._base.arrays import Array
from .._base.errors import LimitError
from .._base.limits import OutOfTime, Watch
from .._discretise.grid import interpolate
from .._discretise.plan import continuous_states
from .._iteration.collect import solution_of, switch_points_of
from .._iteration.growth import TooFewSteps
from .._iteration.remarks import remarks
from .._iteration.run import Run
from .._kernels.layout import WAIT
from .._problem.problem import stationary
from .._results.solution import Solution
from .cut_edges import edge_warnings
from .estimate import Estimate, estimate
from .grid_hierarchy import GridHierarchy
from .limits_of_controls import warnings_on_controls
from .local_errors import local_error
from .request import Request

_ROUNDING = 4e-12  # No tolerance below this share of the value is pursued.
# No level is begun that should take longer than this, or than this share of a longer time limit.
_LEVEL_SECONDS, _LEVEL_SHARE = 60.0, 0.1
_STEPS_PER_ADVISED = 1.5  # Graded steps end up twice as long as even ones.
# With one state, switch points are given from the first to the second of these numbers of levels
# to settle. Levels are cheap there.
_LEAST_LEVELS, _MOST_SETTLING_LEVELS = 4, 8
_WORTH_BALANCING = 0.03  # Seconds for the fourth level, below which pilots would cost more.
_NEIGHBOURHOOD = 2  # The cells around each point over which an axis's error is measured.


@dataclass
class Levels:
    """The levels solved so far: all their answers, and the runs that are still needed."""

    answers: list[Array] = field(default_factory=list)
    seconds: list[float] = field(default_factory=list)
    runs: dict[int, Run] = field(default_factory=dict)

    def add(self, run: Run, answers: Array, seconds: float) -> None:
        self.runs[len(self.answers)] = run
        self.answers.append(answers)
        self.seconds.append(seconds)
        if len(self.answers) > 6:  # The first four stay, for the checks that need a cheap one.
            del self.runs[len(self.answers) - 3]

    @property
    def fine(self) -> Run:
        return self.runs[len(self.answers) - 1]

    @property
    def coarse(self) -> Run:
        return self.runs[len(self.answers) - 2]


def refine(hierarchy: GridHierarchy, request: Request, watch: Watch, adapt: bool) -> Solution:
    """With `adapt`, the counts of the coarsest level may be shared out anew among the axes."""
    while True:
        try:
            return _refine(_prepared(hierarchy, request, watch.part(0, 0), adapt), request, watch)
        except TooFewSteps as error:
            steps = max(math.ceil(_STEPS_PER_ADVISED * error.least), 2 * hierarchy.steps)
            hierarchy, adapt = replace(hierarchy, steps=steps), False


def _refine(hierarchy: GridHierarchy, request: Request, watch: Watch) -> Solution:
    problem, tol = hierarchy.problem, request.tol
    orders = (1, 2) if hierarchy.second_order or stationary(problem) else (1,)
    levels, found, done = Levels(), Estimate(math.inf, 0.0), 0.0
    while True:
        # Each level costs several times all before it, and divides the error by up to four.
        left = math.log(max(found.error / tol, 1), 4) if len(levels.answers) > 2 else 4
        goal = done + (1 - done) / 4 ** max(left - 0.6, 0.05)
        try:
            _solve_next_level(hierarchy, levels, request, watch.part(done, goal))
        except (LimitError, OutOfTime) as refusal:
            if len(levels.answers) < 3:
                raise
            error, reason = found.error + local_error(levels.fine, request.at), str(refusal)
            break
        done, levels.fine.watch = goal, watch.unhurried().part(goal, goal)
        if len(levels.answers) < 3:
            continue
        found = estimate(levels.answers, orders)
        reachable = max(tol, _ROUNDING * np.abs(levels.answers[-1]).max())
        if found.error <= reachable and _switch_points_settled(levels, tol):
            error, reason = (
                found.error + local_error(levels.fine, request.at),
                "Rounding allows no better.",
            )
            if error <= reachable:
                break
    warnings = _warnings_on_the_model(levels, request, levels.fine.watch)
    if error > tol:
        warnings.append(
            f"The tolerance {tol:g} was not reached: the estimated error is {error:.2g}. "
            f"Refinement stopped here. {reason}"
        )
    solution = _extrapolated(levels.fine, levels.coarse, found.weight, request.at)
    return replace(solution, error_estimate=error, warnings=(*warnings, *remarks(levels.fine)))


def _prepared(
    hierarchy: GridHierarchy, request: Request, watch: Watch, adapt: bool
) -> GridHierarchy:
    """The hierarchy, fitted to what pilot solves on its first levels show."""
    problem = hierarchy.problem
    if continuous_states(problem) == 1 and problem.can_act:
        hierarchy = hierarchy.near_switches(request.trial(hierarchy.scheme(1, watch.limits), watch))
    directions: list[int | str] = [*hierarchy.refined, *([] if stationary(problem) else ["t"])]
    if adapt and len(directions) > 1 and hierarchy.seconds(_LEAST_LEVELS - 1) > _WORTH_BALANCING:
        pilot = request.trial(hierarchy.scheme(1, watch.limits), watch)
        errors = {
            key: _difference_nearby(
                pilot, request.trial(hierarchy.scheme(1, watch.limits, key), watch), request.at
            )
            for key in directions
        }
        hierarchy = hierarchy.balanced(errors)
    return hierarchy


def _difference_nearby(fine: Run, coarse: Run, at: Array) -> float:
    """The mean difference around the worst point. At one node it could be small by luck."""
    worst = 0.0
    for point in at:
        near = []
        for nodes, x in zip(coarse.mesh.axes, point, strict=True):
            index = int(np.abs(nodes - x).argmin())
            near.append(nodes[max(index - _NEIGHBOURHOOD, 0) : index + _NEIGHBOURHOOD + 1])
        one, other = (
            interpolate(run.mesh.axes, run.value, np.ix_(*near)) for run in (fine, coarse)
        )
        worst = max(worst, float(np.abs(one - other).mean()))
    return worst


def _solve_next_level(
    hierarchy: GridHierarchy, levels: Levels, request: Request, watch: Watch
) -> None:
    """Its time is forecast from the last two levels' own."""
    level, patience = len(levels.answers), max(_LEVEL_SECONDS, _LEVEL_SHARE * watch.limits.seconds)
    scheme = hierarchy.scheme(level, watch.limits)
    if level > 2:
        before, last = levels.seconds[-2:]
        least = 2 ** (len(hierarchy.refined) + (not stationary(hierarchy.problem)))
        if last * min(max(last / before, least), 2 * least) > patience:
            raise LimitError(f"A finer grid would take over {patience:g} s.", "tol")
    started = time.perf_counter()
    run = request.run(scheme, watch)
    levels.add(run, request.answers(run), time.perf_counter() - started)


def _switch_points_settled(levels: Levels, tol: float) -> bool:
    """Moving a switch point by d costs about d², so √tol is the accuracy that goes with tol."""
    count = len(levels.answers)
    if not levels.fine.record.axis.size or count >= _MOST_SETTLING_LEVELS:
        return True
    before, last = switch_points_of(levels.coarse), switch_points_of(levels.fine)
    if count < _LEAST_LEVELS or len(last) != len(before):
        return count > _LEAST_LEVELS + 1
    wanted = 0.1 * math.sqrt(tol) * np.maximum(np.abs(last), 1)
    return bool((np.abs(last - before) <= wanted).all())


def _warnings_on_the_model(levels: Levels, request: Request, watch: Watch) -> list[str]:
    cheap, finer = levels.runs[1], levels.runs[max(1, min(len(levels.answers) - 3, 3))]
    return [
        *edge_warnings(cheap, finer, request, watch),
        *warnings_on_controls(cheap, request, watch, request.tol),
    ]


def _extrapolated(fine: Run, coarse: Run, weight: float, at: Array) -> Solution:
    """The fine solution, with its slice at t = 0 carried on by `weight` times the last change."""
    solution, axes, sign = solution_of(fine, at), fine.mesh.axes, fine.mesh.equation.sign
    if weight:
        shared = interpolate(axes, fine.value, np.ix_(*coarse.mesh.axes))
        change = weight * interpolate(coarse.mesh.axes, shared - coarse.value, np.ix_(*axes))
        values, obstacle = solution.values[0], solution.obstacle[0]
        values += sign * change
        worse = sign * np.minimum(sign * obstacle, sign * values)
        obstacle[:] = np.where(solution.actions[0] == WAIT, worse, values)
    return solution
