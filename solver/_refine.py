"""Answers to a tolerance: refine everything together, watch the order, and extrapolate."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ._coefficient import Array
from ._discrete import solve_scheme
from ._errors import InputError, LimitError, SolveError
from ._estimate import Estimate, estimate
from ._grid import interpolate
from ._ladder import Ladder, near_switches
from ._limits import OutOfTime, Watch
from ._problem import stationary
from ._run import Keep, Run
from ._scheme import Scheme
from ._solution import Solution
from ._unseen import unseen_error


def _extrapolated(fine: Solution, coarse: Solution, weight: float) -> Solution:
    """`fine`, with its slice at t = 0 carried on by `weight` times the last change."""
    shared = fine.values[0][(slice(None, None, 2),) * len(fine.axes)]
    change = weight * interpolate(coarse.axes, shared - coarse.values[0], np.ix_(*fine.axes))
    jumps = fine.actions[0] == 1
    fine.values[0] += change
    fine.obstacle[0] = np.where(
        jumps, fine.obstacle[0] + change, np.minimum(fine.obstacle[0], fine.values[0])
    )
    return fine


def _settled(levels: list[Solution], count: int, tol: float) -> bool:
    """With one state, levels are cheap: take at least four, and let the switch points settle.

    Moving a switch point by d costs about d², so √tol is the accuracy that goes with tol.
    """
    before, last = (np.array(level.switch_points) for level in levels)
    if len(levels[0].axes) > 1 or count > 7:
        return True
    if count < 4 or len(last) != len(before):
        return count > 5
    return bool((np.abs(last - before) <= 0.1 * math.sqrt(tol) * np.maximum(np.abs(last), 1)).all())


@dataclass(frozen=True)
class Request:
    """What is wanted of every level."""

    at: Array
    tol: float
    method: str
    keep: Keep

    def run(self, scheme: Scheme, watch: Watch) -> Run:
        return solve_scheme(scheme, self.method, self.keep, watch, self.tol / 50)

    def answers(self, run: Run, values: Array | None = None) -> Array:
        values = run.mesh.unflatten(run.work.value)[0] if values is None else values
        return interpolate(run.mesh.axes, values, self.at.T)


def refine(ladder: Ladder, request: Request, watch: Watch) -> Solution:
    problem, tol, brief = ladder.problem, request.tol, replace(request, keep=1)
    if len(problem.states) == 1 and (problem.impulse or problem.stopping is not None):
        pilot = brief.run(ladder.scheme(1, watch), watch.part(0, 0))
        ladder = near_switches(ladder, pilot.solution())
    levels: list[Solution] = []
    answers: list[Array] = []
    found, done, warnings = Estimate(math.inf, 0.0), 0.0, []
    while True:
        # Each level costs several times all before it, and divides the error by up to four.
        left = math.log(max(found.error / tol, 1), 4) if len(answers) > 2 else 4
        goal = done + (1 - done) / 4 ** max(left - 0.6, 0.05)
        try:
            run = request.run(ladder.scheme(len(answers), watch), watch.part(done, goal))
        except (LimitError, OutOfTime) as error:
            if len(answers) < 3:
                raise
            if found.error > tol:
                warnings.append(
                    f"The tolerance {tol:g} was not reached: the estimated error is "
                    f"{found.error:.2g}. The next finer grid was refused: {error}"
                )
            break
        run.watch = watch.unhurried().part(goal, goal)
        levels, done = [*levels[-1:], run.solution()], goal
        answers.append(request.answers(run))
        if len(answers) == 2:
            warnings += _edge_warnings(run, brief)
        if len(answers) < 3:
            continue
        found = estimate(answers, 2 if ladder.second_order or stationary(problem) else 1)
        unseen = float(request.answers(run, unseen_error(run)).max())
        found = replace(found, error=found.error + unseen)
        if found.error <= tol and _settled(levels, len(answers), tol):
            break
        if tol < found.error <= 1e-12 * np.abs(answers[-1]).max():
            warnings.append(f"The tolerance {tol:g} is below rounding for values of this size.")
            break
    best = _extrapolated(levels[1], levels[0], found.weight) if found.weight else levels[1]
    return replace(best, error_estimate=found.error, warnings=tuple(warnings))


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
            if change > request.tol:
                warnings.append(
                    f"The answer moves by {change:.2g} when the {side} edge of "
                    f"{list(mesh.problem.states)[n]} moves from {nodes[-1]:.4g} to "
                    f"{moved[-1]:.4g}. The error estimate leaves that out. If the edge only cuts "
                    "off an unbounded domain, widen the range."
                )
            break
    return warnings
