"""The time loop, compiled whole for policies whose matrix is nearly tridiagonal.

A step of the forest takes a few microseconds, less than one call from Python. `_iteration.howard`
has the same loop in Python, for every other matrix, and shares this module's rules.
"""

from typing import NamedTuple

import numpy as np

from .jit import kernel
from .layout import POLISH, SCAN, THOROUGH, Bench, Record, Steps, System, Tolerance, Work
from .limiter import refresh_bends
from .policy import (
    NO_SEARCH,
    bellman_residual,
    has_moved,
    improve_actions,
    improve_decisions,
    largest,
    remember_decisions,
)
from .record import keep_step
from .time_step import begin_step, limit_overshoot
from .tridiagonal import Factors, evaluate_policy

# An Euler step takes its bends from an earlier step, which errs by O(δx δt). A BDF2 step takes them
# from its own first try, and tries again if that matters. With no horizon, they follow the
# iterates. That halves their error each time, but may end in a small limit cycle, so after this
# many iterations they stay as they are.
_BEND_UPDATES = 40
# Past this many iterations, a value that no longer moves ends the step: policies may tie.
PATIENCE = 3


class Accuracy(NamedTuple):
    """The error that one step may leave: `absolute`, plus `relative` times the largest value."""

    absolute: float
    relative: float
    exact_actions: bool  # Whether any gain above rounding changes a node's action.


class Reached(NamedTuple):
    step: int  # The first that is not finished.
    needs_general_solver: bool


@kernel
def tolerance_at(accuracy: Accuracy, scale: float) -> Tolerance:
    slack = accuracy.absolute + accuracy.relative * scale
    return Tolerance(0.0 if accuracy.exact_actions else slack, slack)


@kernel
def effort_in(planned: int, step: int, iteration: int, confirming: bool) -> int:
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
    factors: Factors,
    bench: Bench,
    record: Record,
    steps: Steps,
    accuracy: Accuracy,
    step: int,
    end: int,
    budget: int,
) -> Reached:
    """Solves the steps from `step` to `end`. It returns early after `budget` iterations."""
    value, before, changed = work.value, work.before, True
    nodes, bent = value.size, system.limiter.field.size > 0
    decides = len(system.controls.rows.code) + len(system.choices.rows.code) > 0
    room = record.switches.step.size - (nodes if record.axis.size else 0)
    while step < end and budget and record.filled[0] <= room:
        budget -= 1
        if record.iterations[step] == 0:
            if steps.bending[step]:
                refresh_bends(system.limiter, work)
                changed |= improve_decisions(
                    system, work, bench, NO_SEARCH, 0, 0.0, 0.0, True, 0, nodes
                )
            changed |= begin_step(system.waiting, work, steps, step)
        record.iterations[step] += 1
        iteration = record.iterations[step]
        revised = follows_bends(bent, steps.size[step], iteration)
        for i in range(nodes if iteration > PATIENCE or revised else 0):
            before[i] = value[i]

        # Evaluate the policy. Its value may call for a revision of the equations themselves.
        if not evaluate_policy(system, work, factors, changed):
            return Reached(step, True)
        scale = largest(value)
        tolerance = tolerance_at(accuracy, scale)
        stalled = iteration > PATIENCE and not has_moved(work, 0.0, scale)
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
            effort = effort_in(steps.effort[step], step, iteration, confirming)
            if decides:
                remember_decisions(system, effort)
                turn, slack = step + iteration, tolerance.decision
                changed |= improve_decisions(
                    system, work, bench, effort, turn, slack, scale, rebent, 0, nodes
                )
            residual = bellman_residual(system, work, tolerance, scale, 0, nodes)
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
