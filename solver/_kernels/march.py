"""The time loop, with Howard's policy iteration in each step: evaluate, improve and test.

A step of the forest takes a few microseconds, less than one call from Python, so the whole loop is
compiled. It calls back into Python for new tables, and for the linear solvers that it lacks.
"""

from typing import NamedTuple

from .callback import EVALUATE, PREPARE, REPORT, ask, halted, spend
from .correction import Correction, bound_correction, estimate_errors, sharpen_decisions
from .jit import inner, kernel
from .krylov import Sweeps, solve_by_sweeps
from .layout import LOCAL, SCAN, THOROUGH, Array, Equations, Record, Steps, System, Work, Workspace
from .maximise import ROUNDING
from .policy import bellman_residual, has_moved, improve_actions, improve_decisions, largest
from .record import is_full, keep_step
from .sparse import find_trapped
from .threads import LEAVE, SEARCH, SHARPEN, SOLVE, TEST, ThreadGroup, listen, tell
from .time_step import begin_step, predict_value
from .tridiagonal import Factors, evaluate_policy

OVERFLOW = 1e150  # The loop ends at a larger value, while its square is still finite.
VALUE, CORRECTION = 0, 1  # The two sets of equations that a policy has.
_PATIENCE = 3  # Past this many iterations, a value that no longer moves ends the step.
_OPERATIONS_PER_ENTRY = 8  # For each entry of the matrix, in one evaluation and one test.


class Accuracy(NamedTuple):
    """The error that one step may leave: `absolute`, plus `relative` times the largest value."""

    absolute: float
    relative: float
    exact_actions: bool  # Whether any gain above rounding changes a node's action.
    most_iterations: int


class Solvers(NamedTuple):
    """The loop's own two ways to evaluate a policy. It tries them in this order."""

    tridiagonal: bool  # Whether to try that one.
    factors: Factors
    iterative: Array  # (1,): likewise. Python turns it off once a better solver is known.
    sweeps: Sweeps


@kernel
def slack_at(accuracy: Accuracy, scale: float) -> tuple[float, float]:
    """The gains that may be left untaken: by another action, and by another control or choice."""
    slack = accuracy.absolute + accuracy.relative * scale
    return 0.0 if accuracy.exact_actions else slack, slack


@inner
def _evaluate(
    equations: Equations,
    which: int,
    solvers: Solvers,
    threads: ThreadGroup,
    slack: float,
    guess: float,
) -> None:
    """Solves for the policy's value, or its correction. `guess` is as in `predict_value`."""
    if solvers.tridiagonal and evaluate_policy(equations, solvers.factors):
        return
    if guess:
        predict_value(equations, guess)
    sweeps = solvers.sweeps
    cycles = find_trapped(equations.impulse, equations.action, sweeps.matrix.trapped)
    if solvers.iterative[0] and not cycles:
        tell(threads, (SOLVE, slack, 1.0 * which))
        if solve_by_sweeps(equations, sweeps, threads, slack):
            return
    ask(threads.caller, EVALUATE, which)


@inner
def _improve(
    system: System,
    work: Work,
    workspace: Workspace,
    threads: ThreadGroup,
    accuracy: Accuracy,
    effort: int,
    turn: int,
    stalled: bool,
) -> tuple[bool, bool, float]:
    """Gives each node its best reply to the value.

    Returns whether that gains, whether the matrix has changed, and the relative residual.
    """
    scale = largest(work.equations.value)
    for_actions, for_decisions = slack_at(accuracy, scale)
    changed = False
    if len(system.controls.rows.code) + len(system.choices.rows.code):
        changed = improve_decisions(
            system, work, workspace, threads, effort, turn, for_decisions, scale, False
        )
    switches, improvable, residual = bellman_residual(
        work, threads, for_actions, for_decisions, scale
    )
    switched = switches > 0 and not stalled and improve_actions(work, for_actions, scale)
    gains = switched or (changed and improvable > 0 and not stalled)
    return gains, changed or switched, residual / max(scale, 1.0)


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
            solve_by_sweeps(equations, sweeps, threads, order[1])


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
    equations, caller, factorised = work.equations, threads.caller, solvers.factors.current
    entries = equations.value.size * (1 + len(equations.waiting.weight))
    prepared = 0  # Python has nothing to do before this step.
    for step in range(steps.size.size):
        if step == prepared or is_full(record):
            prepared, factorised[0] = ask(caller, PREPARE, step), False
        factorised[0] &= not begin_step(equations, steps.size[step])
        planned, guess = steps.effort[step], steps.ratio[step]
        scale, residual, gains = largest(equations.value), 0.0, True
        while gains:
            if not spend(caller, _OPERATIONS_PER_ENTRY * entries):
                return
            record.iterations[step] += 1
            iteration = record.iterations[step]
            if iteration > _PATIENCE:
                for i in range(work.before.size):
                    work.before[i] = equations.value[i]
            _evaluate(equations, VALUE, solvers, threads, slack_at(accuracy, scale)[0], guess)
            scale, guess = largest(equations.value), 0.0
            if halted(caller) or not scale < OVERFLOW or iteration > accuracy.most_iterations:
                return
            stalled = iteration > _PATIENCE and not has_moved(work, scale)
            # A thorough step searches so again, to confirm, when its policy has settled.
            effort = SCAN if planned == THOROUGH else LOCAL
            effort = planned if iteration == 1 and step > 0 else effort
            while True:
                gains, changed, residual = _improve(
                    system, work, workspace, threads, accuracy, effort, step + iteration, stalled
                )
                factorised[0] &= not changed
                if gains or effort == THOROUGH or planned != THOROUGH:
                    break
                effort = THOROUGH
        if correction.equations.value.size and not halted(caller):
            begin_step(correction.equations, steps.size[step])
            estimate_errors(equations, correction, steps, step)
            slack, guess = slack_at(accuracy, scale)[1] + ROUNDING * scale, steps.ratio[step]
            _evaluate(correction.equations, CORRECTION, solvers, threads, slack, guess)
            bound_correction(equations.value, correction)
            if record.slot[step] >= 0:
                sharpen_decisions(system, work, correction, workspace, threads, slack)
        if halted(caller):
            return
        keep_step(work, correction, record, residual, steps.instant[step])
        if correction.reported.choices.worth.size and record.slot[step] >= 0:
            ask(caller, REPORT, step)
