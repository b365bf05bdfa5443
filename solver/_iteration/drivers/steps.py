"""What both methods do around policy iteration: the steps that they take, and infinite values."""

import numpy as np

from ..._discretise.nodes.grid import interpolate
from ..._problem.problem import stationary
from ..linear.solvers import PolicySolver
from ..run import Run
from ..step.dated import finish_date
from ..step.growth import outweighed_noise, unbounded
from .infinite import ease_penalty, held_by_the_grid, mark_infinite, tighten_penalty
from .long_run import LongRun, March


def solve_steps(run: Run, solver: PolicySolver, march: March) -> None:
    """`march` takes all the steps of the timeline. With no horizon, that is one."""
    if not stationary(run.mesh.problem):
        march(True)
        return
    long_run = LongRun(run, solver, march)
    long_run.solve()
    while run.penalty.size and tighten_penalty(run):
        long_run.solve()
    if run.penalty.size:
        if ease_penalty(run, solver):
            long_run.solve()
        mark_infinite(run, solver)
    if run.penalty.for_not_ending and np.isinf(run.value).all():
        raise unbounded(run, run.penalty.condemned)
    if run.penalty.for_not_ending and (held := held_by_the_grid(run)).any():
        raise outweighed_noise(run, held)
    if run.average is not None:
        origin = interpolate(run.mesh.axes, run.value, run.mesh.problem.at)
        for table in (run.record.value, run.record.obstacle):
            table -= origin if np.isfinite(origin) else 0.0


def finish_step(run: Run, solver: PolicySolver) -> None:
    if run.penalty.size and not stationary(run.mesh.problem):
        mark_infinite(run, solver)
    if run.timeline.instant[step := run.record.step[0] - 1]:
        finish_date(run, step)
