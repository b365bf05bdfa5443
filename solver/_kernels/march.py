"""The time loop, with Howard's policy iteration in each step: evaluate, improve and test.

A step of the forest takes a few microseconds, less than one call from Python, so the whole loop is
compiled. It hands a policy back to Python only if neither of its own solvers can evaluate it.
"""

from typing import NamedTuple

import numpy as np

from .crew import LEAVE, SEARCH, TEST, Crew, listen
from .jit import inner, kernel
from .krylov import Sweeps, solve_by_sweeps
from .layout import POLISH, SCAN, THOROUGH, Bench, Record, Steps, System, Tolerance, Work
from .limiter import refresh_bends
from .policy import (
    NO_SEARCH,
    bellman_residual,
    has_moved,
    improve_actions,
    improve_decisions,
    largest,
)
from .record import keep_step
from .sparse import find_trapped
from .time_step import begin_step, limit_overshoot, predict_value
from .tridiagonal import Factors, evaluate_policy

OVERFLOW = 1e150  # The loop ends at a larger value, while its square is still finite.
# An Euler step takes its bends from an earlier step, which errs by O(δx δt). A BDF2 step takes them
# from its own first try, and tries again if that matters. With no horizon, they follow the
# iterates. That halves their error each time, but may end in a small limit cycle, so after this
# many iterations they stay as they are.
_BEND_UPDATES = 40
# Past this many iterations, a value that no longer moves ends the step: policies may tie.
_PATIENCE = 3


class Accuracy(NamedTuple):
    """The error that one step may leave: `absolute`, plus `relative` times the largest value."""

    absolute: float
    relative: float
    exact_actions: bool  # Whether any gain above rounding changes a node's action.


class Solvers(NamedTuple):
    """The loop's two ways to evaluate a policy. It tries them in this order."""

    tridiagonal: bool  # Whether to try that one.
    factors: Factors
    iterative: bool
    sweeps: Sweeps


class Reached(NamedTuple):
    step: int  # The first that is not finished.
    unsolved: bool  # Whether Python must evaluate that step's policy before the loop can go on.


@kernel
def tolerance_at(accuracy: Accuracy, scale: float) -> Tolerance:
    slack = accuracy.absolute + accuracy.relative * scale
    return Tolerance(0.0 if accuracy.exact_actions else slack, slack)


@inner
def _effort_in(planned: int, step: int, iteration: int, confirming: bool) -> int:
    """How hard to search. A thorough step is so again, to confirm, when its policy has settled."""
    if confirming or (iteration == 1 and step > 0):
        return planned
    return SCAN if planned == THOROUGH else POLISH


@kernel
def follows_bends(bent: bool, step_size: float, iteration: int) -> bool:
    return bent and step_size == np.inf and iteration <= _BEND_UPDATES


@kernel
def march(
    system: System,
    work: Work,
    solvers: Solvers,
    bench: Bench,
    crew: Crew,
    record: Record,
    steps: Steps,
    accuracy: Accuracy,
    step: int,
    end: int,
    budget: int,
    evaluated: bool,
) -> Reached:
    """Solves the steps from `step` to `end`. It returns early after `budget` iterations.

    `evaluated` says that Python has just evaluated the policy at which the last call returned.
    """
    value, before, changed, banded = work.value, work.before, True, False
    nodes, bent = value.size, system.limiter.field.size > 0
    decides = len(system.controls.rows.code) + len(system.choices.rows.code) > 0
    room = record.switches.step.size - (nodes if record.axis.size else 0)
    while step < end and budget and record.filled[0] <= room:
        budget -= 1
        if record.iterations[step] == 0:
            if steps.bending[step]:
                refresh_bends(system.limiter, work)
                changed |= improve_decisions(
                    system, work, bench, crew, NO_SEARCH, 0, 0.0, 0.0, True
                )
            changed |= begin_step(system.waiting, work, steps, step)
        record.iterations[step] += not evaluated
        iteration = record.iterations[step]
        revised = follows_bends(bent, steps.size[step], iteration)

        # Evaluate the policy.
        if not evaluated:
            for i in range(nodes if iteration > _PATIENCE or revised else 0):
                before[i] = value[i]
            if solvers.tridiagonal:
                banded = evaluate_policy(system, work, solvers.factors, changed or not banded)
            if not banded:
                if iteration == 1 and steps.carried_on[step]:
                    predict_value(work, steps, step)
                sweeps, slack = solvers.sweeps, tolerance_at(accuracy, largest(value)).action
                cycles = find_trapped(system.impulse, work.action, sweeps.matrix.trapped)
                usable = solvers.iterative and not cycles
                if not (usable and solve_by_sweeps(system, work, sweeps, crew, slack)):
                    return Reached(step, True)
        scale, evaluated = largest(value), False
        if not scale < OVERFLOW:
            break

        # Its value may call for a revision of the equations themselves.
        tolerance = tolerance_at(accuracy, scale)
        stalled = iteration > _PATIENCE and not has_moved(work, 0.0, scale)
        revised = revised and has_moved(work, tolerance.decision, scale)
        correcting = iteration == 1 and steps.ratio[step] > 0
        if correcting:
            revised = limit_overshoot(system.waiting, work, steps, step, tolerance.decision)
        rebent = bent and (revised or correcting)
        if rebent:
            refresh_bends(system.limiter, work)

        # Improve the policy, and test whether that gained.
        changed, settled = revised, False
        for confirming in (False, True):
            effort = _effort_in(steps.effort[step], step, iteration, confirming)
            if decides:
                turn, slack = step + iteration, tolerance.decision
                changed |= improve_decisions(
                    system, work, bench, crew, effort, turn, slack, scale, rebent
                )
            residual = bellman_residual(system, work, crew, tolerance, scale)
            revised = revised or (rebent and correcting and residual.largest > tolerance.decision)
            switched = residual.switches > 0 and not stalled
            switched = switched and improve_actions(system, work, tolerance.action, scale)
            improved = changed and residual.improvable > 0 and not stalled
            changed, settled = changed or switched, not (switched or improved or revised)
            if not settled or effort == THOROUGH or steps.effort[step] != THOROUGH:
                break
        if settled:
            relative = residual.largest / max(scale, 1.0)
            keep_step(system, work, record, step, relative, steps.instant[step])
            step += 1
    return Reached(step, False)


@kernel
def assist(system: System, work: Work, sweeps: Sweeps, bench: Bench, crew: Crew) -> None:
    """A helper's whole life: it does its share of whatever the leader announces."""
    while crew.member:
        order = listen(crew)
        if order[0] == LEAVE:
            return
        if order[0] == SEARCH:
            effort, turn, rewrite = int(order[1]), int(order[2]), order[5] > 0
            improve_decisions(system, work, bench, crew, effort, turn, order[3], order[4], rewrite)
        elif order[0] == TEST:
            bellman_residual(system, work, crew, Tolerance(order[1], order[2]), order[3])
        else:
            solve_by_sweeps(system, work, sweeps, crew, order[1])
