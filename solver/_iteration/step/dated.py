"""What happens on a date: the events that come first, the decisions, and then the other events.

Going back in time, the solver meets them in the opposite order.
"""

import numpy as np

from ..._base.arrays import Array, finite
from ..._base.expression import equals
from ..._base.tolerances import SOLVE_ROUNDING
from ..._discretise.terms.events import Outcome
from ..._kernels.correction import begin_correction, finish_correction
from ..._kernels.layout import IMPULSE, STOP, THOROUGH, WAIT, Rows
from ..._kernels.record import keep_step
from ..._kernels.time_step import begin_step
from ..run import Run


def undo_events(run: Run, step: int, first: bool) -> None:
    """Turns the value just after these events of the step's date into the value just before."""
    mesh, penalty, record = run.mesh, run.penalty, run.record
    free, error = mesh.flat(run.tables.dynamics.free), run.correction.equations.value

    def undo(mean: Outcome, table: Array, reward: Array | float) -> None:
        landed = (e.weight * table[np.asarray(e.column, int)] for e in mean.entries)
        with np.errstate(invalid="ignore"):  # A kept value may be infinite where it has no weight.
            total = sum(np.where(x == x, x, 0.0) for x in landed) if penalty.size else sum(landed)
        np.copyto(table, mesh.flat(total) + reward, where=free)

    for event, mean in reversed(run.tables.dated_events(float(run.timeline.times[step]), first)):
        undo(mean, run.equations.value, paid := mesh.flat(mean.reward))
        if error.size:
            undo(mean, error, 0.0)
        if penalty.size:
            undo(mean, penalty.failure, 0.0)
            undo(mean, penalty.earned, paid * (1 - penalty.failure))
        if first and (slot := record.slot[step]) >= 0:  # The policy stays that after the event.
            before = record.value[slot].copy()
            undo(mean, record.value[slot], paid)
            record.obstacle[slot] += finite(record.value[slot]) - finite(before)
        if not first and not equals(mean.reward, 0):
            run.date.payments.append(event.key)


def is_taken_once(run: Run, step: int) -> bool:
    impulse = run.mesh.equation.impulse
    return bool(impulse and impulse.once and run.timeline.instant[step])


def _landed(rows: Rows, table: Array) -> Array:
    return (rows.weight * table[rows.column]).sum(axis=0)


def take_once(run: Run, step: int) -> None:
    """A date's step with at most one impulse. That leads to a known value, so nothing is solved."""
    equations, correction, record = run.equations, run.correction, run.record
    value, action, stopping = equations.value, equations.action, equations.stopping
    begin_step(equations, run.tables.steps.size[step])
    waiting = np.where(equations.waiting.reward > -np.inf, value, -np.inf)
    without = np.maximum(waiting, stopping)
    action[:] = np.where(stopping > waiting, STOP, WAIT)
    if record.slot[step] >= 0:
        run.date.stops_after[int(record.slot[step])] = action == STOP
    np.copyto(value, without, where=without > -np.inf)
    run.improve_decisions(THOROUGH, step, 0.0, rewrite=False)
    run.refresh_gains()
    intervened, error = run.work.intervened.copy(), correction.equations.value
    acts = intervened > without + SOLVE_ROUNDING * np.abs(value)
    if error.size:
        begin_correction(equations, correction, run.tables.steps, step)
        error[action == STOP] = 0.0
        moved = _landed(equations.impulse, error) + correction.equations.impulse.reward
        error[acts] = moved[acts]
    value[acts], action[acts] = intervened[acts], IMPULSE
    run.refresh_gains()
    run.work.intervened[:], record.iterations[step] = intervened, 1
    keep_step(run.work, run.uncorrected, record)
    if error.size:
        finish_correction(equations, correction)
        if (slot := record.slot[step]) >= 0:
            record.obstacle[slot] = np.maximum(intervened + moved, stopping)
            record.value[slot] = np.maximum(value + error, record.obstacle[slot])


def finish_date(run: Run, step: int) -> None:
    """Notes what the policy has made of rights that hold on the date alone, and leaves the date."""
    equations, date, action = run.equations, run.date, run.equations.action
    acts = (action == IMPULSE) & ~date.could_act_later
    if acts.any() and (_landed(equations.impulse, acts)[acts] > 0).any():
        date.acts_twice = True
    if ((action == STOP) & ~date.could_stop_later & ~run.record.given & ~run.penalty.offered).any():
        date.dodged.update(date.payments)
    date.payments.clear()
    undo_events(run, step, first=True)
