"""The time loop, with Howard's policy iteration in each step: evaluate, improve and test.

A step of the forest takes a few microseconds, less than one call from Python, so the whole loop is
compiled. It calls back into Python for the driver, and for the linear solvers that it lacks.
"""

from typing import NamedTuple

from .callback import EVALUATE, PREPARE, REPORT, ask, halted, spend
from .correction import (
    Correction,
    begin_correction,
    finish_correction,
    has_errors,
    sharpen_decisions,
)
from .jit import inner, kernel
from .krylov import Sweeps, solve_by_bicgstab
from .layout import LOCAL, SCAN, THOROUGH, Array, Equations, Record, Steps, System, Work, Workspace
from .maximise import ROUNDING
from .policy import (
    NEW_FEET,
    bellman_residual,
    has_moved,
    improve_actions,
    improve_decisions,
    largest,
    largest_in_core,
)
from .record import is_full, keep_step
from .reference import by_reference
from .sparse import find_trapped
from .threads import LEAVE, SEARCH, SHARPEN, SOLVE, TEST, ThreadGroup, listen, tell
from .time_step import begin_step, predict_value
from .tridiagonal import Factors, evaluate_policy

OVERFLOW = 1e150  # The loop ends at a larger value, while its square is still finite.
VALUE, CORRECTION = 0, 1  # The two sets of equations that a policy has.
TRIDIAGONAL, BAND, SWEEPS = 0, 1, 2  # Places in the list of linear solvers.
# Policies may tie, and then trade places for ever on rounding. So past this many iterations, a
# value that no longer moves ends the step. Most steps end sooner, and are spared that test.
_PATIENCE = 3
_OPERATIONS_PER_ENTRY = 8  # For each entry of the matrix, in one evaluation and one test.


class Accuracy(NamedTuple):
    """The error that one step may leave: `absolute`, plus `relative` times the largest value."""

    absolute: float
    relative: float
    ceiling: Array  # (1,): but no more than this, since a penalty may be that largest value
    exact_actions: bool  # Whether any gain above rounding changes a node's action.
    most_iterations: int


@by_reference
class Solvers(NamedTuple):
    """The two compiled linear solvers. `_iteration.linear` has the whole list."""

    allowed: bool  # False if Python must see every policy.
    usable: Array  # For each solver in that list.
    factors: Factors
    sweeps: Sweeps


@kernel
def march(
    system: System,
    work: Work,
    correction: Correction,
    solvers: Solvers,
    workspace: Workspace,
    threads: ThreadGroup,
    record: Record,
    steps: Steps,
    accuracy: Accuracy,
) -> None:
    """Solves all the steps. If one fails, `record.step` is left at that one.

    Helpers enter here too, since one more kernel would take as long to compile as this one.
    """
    if threads.member:
        _assist(system, work, correction, solvers.sweeps, workspace, threads)
        return
    caller, factorised = threads.caller, solvers.factors.current
    prepared = 0  # Python has nothing to do before this step.
    while record.step[0] < steps.size.size:
        step = record.step[0]
        if step == prepared or is_full(record):
            prepared, factorised[0] = ask(caller, PREPARE, step), False
            if record.step[0] > step:  # Python has taken this step itself.
                continue
        factorised[0] &= not begin_step(work.equations, steps.size[step])
        if len(work.equations.feet.weight):
            improve_decisions(system, work, workspace, threads, NEW_FEET, 0, 0.0, 0.0, False)
            factorised[0] = False
        while True:
            if not _evaluate(work, solvers, threads, record, steps, accuracy):
                return
            if not _improve(system, work, workspace, threads, record, steps, accuracy, factorised):
                break
        if correction.equations.value.size and not halted(caller):
            slack = _correct(work, correction, solvers, threads, steps, step, accuracy)
            if record.slot[step] >= 0:
                sharpen_decisions(system, work, correction, workspace, threads, slack)
        if halted(caller):
            return
        keep_step(work, correction, record)
        if correction.reported.choices.worth.size and record.slot[step] >= 0:
            ask(caller, REPORT, step)


@kernel
def slack_at(accuracy: Accuracy, scale: float) -> tuple[float, float]:
    """The gains that may be left untaken: by another action, and by another control or choice."""
    slack = min(accuracy.absolute + accuracy.relative * scale, accuracy.ceiling[0])
    return 0.0 if accuracy.exact_actions else slack, slack


@inner
def _solve(
    equations: Equations,
    which: int,
    solvers: Solvers,
    threads: ThreadGroup,
    accuracy: Accuracy,
    ratio: float,
) -> None:
    """Solves one of a policy's two sets of equations. `ratio` is as in `predict_value`."""
    usable, sweeps = solvers.usable, solvers.sweeps
    if solvers.allowed and usable[TRIDIAGONAL] and evaluate_policy(equations, solvers.factors):
        return
    if ratio:
        predict_value(equations, ratio)
    sweeps_are_next = solvers.allowed and usable[SWEEPS] and not usable[BAND]
    if sweeps_are_next and not find_trapped(
        equations.impulse, equations.action, sweeps.matrix.trapped
    ):
        slack = slack_at(accuracy, largest(equations.value))[0]
        tell(threads, (SOLVE, slack, 1.0 * which))
        usable[SWEEPS] = solve_by_bicgstab(equations, sweeps, threads, slack)
        if usable[SWEEPS]:
            return
    ask(threads.caller, EVALUATE, which)


@inner
def _evaluate(
    work: Work,
    solvers: Solvers,
    threads: ThreadGroup,
    record: Record,
    steps: Steps,
    accuracy: Accuracy,
) -> bool:
    """Finds the value of the policy. Returns whether the iteration may go on."""
    equations, value, step = work.equations, work.equations.value, record.step[0]
    entries = value.size * (1 + len(equations.waiting.weight))
    if not spend(threads.caller, _OPERATIONS_PER_ENTRY * entries):
        return False
    record.iterations[step] += 1
    iteration = record.iterations[step]
    if iteration > _PATIENCE:
        for i in range(value.size):
            work.before[i] = value[i]
    _solve(equations, VALUE, solvers, threads, accuracy, steps.ratio[step] * (iteration == 1))
    work.scale[0] = largest(value)
    work.scale[1] = largest_in_core(work) if work.in_core.size else work.scale[0]
    sound = work.scale[0] < OVERFLOW and iteration <= accuracy.most_iterations
    return sound and not halted(threads.caller)


@inner
def _improve(
    system: System,
    work: Work,
    workspace: Workspace,
    threads: ThreadGroup,
    record: Record,
    steps: Steps,
    accuracy: Accuracy,
    factorised: Array,
) -> bool:
    """Gives each node its best reply to the value. Returns whether that gains.

    A step that plans a thorough search makes one when its policy has settled, to confirm that.
    """
    step, scale = record.step[0], work.scale[1]
    iteration, planned = record.iterations[step], steps.effort[step]
    for_actions, for_decisions = slack_at(accuracy, scale)
    stalled = iteration > _PATIENCE and not has_moved(work, scale)
    effort = planned if iteration == 1 and step > 0 else SCAN if planned == THOROUGH else LOCAL
    while True:
        changed = False
        if len(system.controls.rows.code) + len(system.choices.rows.code):
            turn = step + iteration
            changed = improve_decisions(
                system, work, workspace, threads, effort, turn, for_decisions, scale, False
            )
        switches, improvable, residual = bellman_residual(
            work, threads, for_actions, for_decisions, scale
        )
        record.residual[step] = residual / max(work.scale[0], 1.0)
        switched = switches > 0 and not stalled and improve_actions(work, for_actions, scale)
        factorised[0] &= not (changed or switched)
        if switched or (changed and improvable > 0 and not stalled):
            return True
        if effort == THOROUGH or planned != THOROUGH:
            return False
        effort = THOROUGH


@inner
def _correct(
    work: Work,
    correction: Correction,
    solvers: Solvers,
    threads: ThreadGroup,
    steps: Steps,
    step: int,
    accuracy: Accuracy,
) -> float:
    """Finds the correction, and returns its slack. It needs no more digits than the value has."""
    solved, scale = work.equations, work.scale[0]
    slack = slack_at(accuracy, scale)[1] + ROUNDING * scale
    if has_errors(solved, correction):
        begin_correction(solved, correction, steps, step)
        own = Accuracy(slack, 0.0, accuracy.ceiling, False, 0)
        _solve(correction.equations, CORRECTION, solvers, threads, own, steps.ratio[step])
    finish_correction(solved, correction)
    return slack


@inner
def _assist(
    system: System,
    work: Work,
    correction: Correction,
    sweeps: Sweeps,
    workspace: Workspace,
    threads: ThreadGroup,
) -> None:
    """A helper's whole life: it does its share of whatever the leader announces."""
    while True:
        order = listen(threads)
        if order[0] == LEAVE:
            return
        if order[0] in (SEARCH, SHARPEN):
            effort, turn, rewrite = int(order[1]), int(order[2]), order[5] > 0
            searches = correction.reported if order[0] == SHARPEN else system
            improve_decisions(
                searches, work, workspace, threads, effort, turn, order[3], order[4], rewrite
            )
        elif order[0] == TEST:
            bellman_residual(work, threads, order[1], order[2], order[3])
        else:
            equations = correction.equations if order[2] == CORRECTION else work.equations
            solve_by_bicgstab(equations, sweeps, threads, order[1])
