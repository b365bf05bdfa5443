"""Steps to be watched, for teaching: the paper's iterates, and the explicit scheme."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._base.arrays import Array
from .._base.limits import Watch
from .._discretise.scheme import Scheme, Tables
from .._kernels.layout import THOROUGH
from .._problem.problem import stationary
from .drivers.dated import is_taken_once, take_once, undo_events
from .drivers.horizon import Horizon
from .drivers.long_run import first_step
from .drivers.start import stabilise
from .linear.solvers import PolicySolver
from .methods.paper import Paper, iterates
from .penalty.horizon import HorizonPenalty
from .penalty.penalty import SURE, Penalty
from .run import History
from .step.growth import Boundedness, Growth, Guard, check_linear_edges
from .step.policy import first_policy, load_tables
from .stepper import Stepper


class Iterate(NamedTuple):
    """Where the penalty shows, the value and the obstacle are −∞, and the residual is NaN."""

    value: Array
    obstacle: Array
    acts: Array
    residual: Array


def paper_iterates(scheme: Scheme, step: int, watch: Watch) -> Iterator[Iterate]:
    """Those of one step. With no horizon, it is the first."""
    stepper = Stepper(scheme, Tables(scheme), 1, watch)
    solver, equations = PolicySolver(stepper), stepper.equations
    penalty, guard = _come_to(stepper, solver, step)
    residuals = iterates(stepper, solver, guard)
    if is_taken_once(scheme, step):
        take_once(stepper, step, History())
        residuals = iter([np.zeros(scheme.mesh.nodes)])
    ruin = SURE * penalty.size or np.inf
    for residual in residuals:
        obstacle = np.maximum(stepper.work.intervened, equations.stopping)
        obstacle[stepper.record.given] = -np.inf  # A given value is no act.
        value, obstacle = (np.where(x > -ruin, x, -np.inf) for x in (equations.value, obstacle))
        is_plain = np.abs([equations.value, residual]).max(axis=0) < ruin
        yield Iterate(value, obstacle, stepper.acts, np.where(is_plain, residual, np.nan))


def _come_to(stepper: Stepper, solver: PolicySolver, step: int) -> tuple[Penalty, Guard]:
    if stationary(stepper.mesh.problem):
        check_linear_edges(stepper)
        stepper.tables.steps.size[0] = first_step(stepper.tables)
        plain, guard = Penalty(stepper, solver), Boundedness(stepper, solver)
        first_policy(stepper, 0.0)
        plain.make_feasible()
        stabilise(stepper, guard, plain.make_feasible)
        return plain, guard
    penalty, growth = HorizonPenalty(stepper, solver), Growth(stepper)
    first_policy(stepper, 0.0)
    penalty.make_feasible()
    Paper(stepper, solver, growth).take(penalty.around(Horizon(stepper, growth, step)), True)
    growth.check()
    return penalty, growth


def explicit_steps(scheme: Scheme, watch: Watch) -> Iterator[tuple[Array, float]]:
    """The value at T and after each step, with the fastest rate at which a node has been left.

    Each step applies the generator to the known value, and then takes the best impulse.
    """
    stepper = Stepper(scheme, Tables(scheme), 1, watch)
    work, equations, line = stepper.work, stepper.equations, stepper.timeline
    penalty, fastest = HorizonPenalty(stepper, PolicySolver(stepper)), 0.0
    yield equations.value.copy(), fastest
    first_policy(stepper, 0.0)
    penalty.make_feasible()
    equations.shift[:] = 0.0  # With no time derivative, the gain is LV + f.
    for step, size in enumerate(line.sizes):
        if line.instant[step]:
            undo_events(stepper, step, first=False)
        if load_tables(stepper, step):
            penalty.make_feasible()
        stepper.improve_decisions(THOROUGH, step, 0.0, rewrite=True)
        fastest = equations.diagonal[equations.waiting.reward > -np.inf].max(initial=fastest)
        stepper.refresh_gains()
        waited = np.maximum(equations.value + size * work.gain, equations.stopping)
        np.copyto(equations.value, waited, where=waited > -np.inf)
        stepper.improve_decisions(THOROUGH, step, 0.0, rewrite=False)
        stepper.refresh_gains()
        equations.value[:] = np.maximum(waited, work.intervened)
        if line.instant[step]:
            undo_events(stepper, step, first=True)
        yield equations.value.copy(), fastest
