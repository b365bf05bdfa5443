"""Answers to a tolerance: refine everything together, watch the order, and extrapolate."""

import math
from dataclasses import dataclass, replace

import numpy as np

from .._base.errors import InputError, LimitError, SolveError
from .._base.limits import OutOfTime, Watch
from .._discretise.grid import interpolate
from .._discretise.scheme import Scheme
from .._iteration.discrete import solve_scheme
from .._iteration.run import Keep, Run
from .._kernels.layout import WAIT
from .._problem.coefficient import Array
from .._problem.problem import groups, stationary
from .._results.solution import Solution
from .estimate import Estimate, estimate
from .grid_hierarchy import Ladder, near_switches
from .local_errors import unseen_errors

_ROUNDING = 1e-12


@dataclass(frozen=True)
class Request:
    """What is wanted of every level."""

    at: Array
    tol: float
    method: str
    keep: Keep

    def run(self, scheme: Scheme, watch: Watch) -> Run:
        return solve_scheme(scheme, self.method, self.keep, watch, self.tol / 50)

    def answers(self, run: Run) -> Array:
        return interpolate(run.mesh.axes, run.value, self.at.T)


def refine(ladder: Ladder, request: Request, watch: Watch) -> Solution:
    problem, tol, brief = ladder.problem, request.tol, replace(request, keep=1)
    sampled = any(c.range for options in groups(problem).values() for c in options.values())
    switches = len(problem.states) == 1 and problem.can_act
    if sampled or switches:
        pilot = brief.run(ladder.scheme(1, watch), watch.part(0, 0))
        if switches:
            ladder = near_switches(ladder, pilot)
        if sampled:
            ladder = ladder.meeting(tol, pilot, unseen_errors(pilot, request.at))
    runs: list[Run] = []  # The last two.
    answers: list[Array] = []
    found, done, warnings = Estimate(math.inf, 0.0), 0.0, []
    while True:
        # Each level costs several times all before it, and divides the error by up to four.
        left = math.log(max(found.error / tol, 1), 4) if len(answers) > 2 else 4
        goal = done + (1 - done) / 4 ** max(left - 0.6, 0.05)
        try:
            scheme = ladder.scheme(len(answers), watch, *runs[-1:])
            run = request.run(scheme, watch.part(done, goal))
        except (LimitError, OutOfTime) as refusal:
            if len(answers) < 3:
                raise
            error = found.error + sum(unseen_errors(runs[-1], request.at).values())
            reason = str(refusal)
            break
        run.watch = watch.unhurried().part(goal, goal)
        runs, done = [*runs[-1:], run], goal
        answers.append(request.answers(run))
        if len(answers) == 2:
            warnings += _edge_warnings(run, brief)
        if len(answers) < 3:
            continue
        found = estimate(answers, 2 if ladder.second_order or stationary(problem) else 1)
        reachable = max(tol, _ROUNDING * np.abs(answers[-1]).max())
        if found.error <= reachable and _settled(runs, len(answers), tol):
            unseen = unseen_errors(run, request.at)
            error, reason = found.error + sum(unseen.values()), "Rounding allows no better."
            if error <= reachable:
                break
            ladder = ladder.meeting(tol, run, unseen)
    if error > tol:
        warnings.append(
            f"The tolerance {tol:g} was not reached: the estimated error is {error:.2g}. "
            f"Refinement stopped here. {reason}"
        )
    solution = _extrapolated(runs[1], runs[0], found.weight)
    return replace(solution, error_estimate=error, warnings=(*warnings, *runs[1].scheme.warnings()))


def _settled(runs: list[Run], levels: int, tol: float) -> bool:
    """With one state, levels are cheap: take at least four, and let the switch points settle.

    Moving a switch point by d costs about d², so √tol is the accuracy that goes with tol.
    """
    before, last = (np.array(run.switch_points()) for run in runs)
    if len(runs[0].mesh.axes) > 1 or levels > 7:
        return True
    if levels < 4 or len(last) != len(before):
        return levels > 5
    wanted = 0.1 * math.sqrt(tol) * np.maximum(np.abs(last), 1)
    return bool((np.abs(last - before) <= wanted).all())


def _extrapolated(fine: Run, coarse: Run, weight: float) -> Solution:
    """The fine solution, with its slice at t = 0 carried on by `weight` times the last change."""
    solution, axes = fine.solution(), fine.mesh.axes
    if weight:
        shared = fine.value[(slice(None, None, 2),) * len(axes)]
        change = weight * interpolate(coarse.mesh.axes, shared - coarse.value, np.ix_(*axes))
        values, obstacle = solution.values[0], solution.obstacle[0]
        values += change
        obstacle[:] = np.where(solution.actions[0] == WAIT, np.minimum(obstacle, values), values)
    return solution


def _edge_warnings(run: Run, request: Request) -> list[str]:
    """Moves each edge at which the dynamics were cut off, and sees if the answer follows."""
    warnings, mesh = [], run.mesh
    for n, side in sorted(run.scheme.stencil.cuts):
        nodes = mesh.axes[n] if side == "upper" else mesh.axes[n][::-1]
        last = nodes[-1] - nodes[-2]
        growth = min(last / (nodes[-2] - nodes[-3]), 1.5) ** np.arange(1, max(3, len(nodes) // 8))
        # The formulas may make no sense outside the box; then the edge moves inward.
        for moved in (np.append(nodes, nodes[-1] + last * np.cumsum(growth)), nodes[:-1]):
            axes = (*mesh.axes[:n], np.sort(moved), *mesh.axes[n + 1 :])
            try:
                other = request.run(replace(run.scheme, mesh=replace(mesh, axes=axes)), run.watch)
            except (InputError, SolveError):
                continue
            change = np.abs(request.answers(other) - request.answers(run)).max()
            if change > max(request.tol, _ROUNDING * np.abs(run.value).max()):
                warnings.append(
                    f"The answer moves by {change:.2g} when the {side} edge of "
                    f"{list(mesh.problem.states)[n]} moves from {nodes[-1]:.4g} to "
                    f"{moved[-1]:.4g}. The error estimate leaves that out. If the edge only cuts "
                    "off an unbounded domain, widen the range."
                )
            break
    return warnings
