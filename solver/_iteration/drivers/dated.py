"""What happens on a date: the events that come first, the decisions, and then the other events.

Going back in time, the solver meets them in the opposite order.
"""

import numpy as np

from ..._base.arrays import Array, finite
from ..._base.tolerances import SAME, SOLVE_ROUNDING
from ..._discretise.scheme import Scheme
from ..._discretise.terms.events import Outcome
from ..._kernels.correction import begin_correction, finish_correction
from ..._kernels.layout import IMPULSE, STOP, THOROUGH, WAIT
from ..._kernels.record import keep_step
from ..._kernels.time_step import begin_step
from ..._problem.equation import Shock
from ..run import History
from ..stepper import Stepper, landed


def undo(stepper: Stepper, mean: Outcome, table: Array, reward: Array | float) -> None:
    """Turns a table of values just after an event into those just before."""
    mesh = stepper.mesh
    parts = (e.weight * table[np.asarray(e.column, int)] for e in mean.entries)
    with np.errstate(invalid="ignore"):  # A kept value may be infinite where it has no weight.
        total = sum(np.where(x == x, x, 0.0) for x in parts)
    np.copyto(table, mesh.flat(total) + reward, where=mesh.flat(stepper.tables.dynamics.free))


def events_of(stepper: Stepper, step: int, first: bool) -> list[tuple[Shock, Outcome]]:
    """Those before, or else after, the decisions of the step's date, from the last to the first."""
    return stepper.tables.dated_events(float(stepper.timeline.times[step]), first)[::-1]


def undo_events(stepper: Stepper, step: int, first: bool) -> list[tuple[Shock, Array]]:
    """Takes the value back through those events. Returns what each pays at each node."""
    record, error = stepper.record, stepper.correction.equations.value
    events = events_of(stepper, step, first)
    for _, mean in events:
        undo(stepper, mean, stepper.equations.value, paid := stepper.mesh.flat(mean.reward))
        if error.size:
            undo(stepper, mean, error, 0.0)
        if first and (slot := record.slot[step]) >= 0:  # The policy stays that after the event.
            before = record.value[slot].copy()
            undo(stepper, mean, record.value[slot], paid)
            record.obstacle[slot] += finite(record.value[slot]) - finite(before)
    return [(event, stepper.mesh.flat(mean.reward)) for event, mean in events]


def is_taken_once(scheme: Scheme, step: int) -> bool:
    impulse = scheme.mesh.equation.impulse
    return bool(impulse and impulse.once and scheme.timeline.instant[step])


def take_once(stepper: Stepper, step: int, history: History) -> None:
    """A date's step with at most one impulse. That leads to a known value, so nothing is solved."""
    equations, correction, record = stepper.equations, stepper.correction, stepper.record
    value, action, stopping = equations.value, equations.action, equations.stopping
    begin_step(equations, stepper.tables.steps.size[step])
    waiting = np.where(equations.waiting.reward > -np.inf, value, -np.inf)
    without = np.maximum(waiting, stopping)
    action[:] = np.where(stopping > waiting, STOP, WAIT)
    if record.slot[step] >= 0:
        history.stops_after[int(record.slot[step])] = action == STOP
    np.copyto(value, without, where=without > -np.inf)
    stepper.improve_decisions(THOROUGH, step, 0.0, rewrite=False)
    stepper.refresh_gains()
    intervened, error = stepper.work.intervened.copy(), correction.equations.value
    acts = intervened > without + SOLVE_ROUNDING * np.abs(value)
    if error.size:
        begin_correction(equations, correction, stepper.tables.steps, step)
        error[action == STOP] = 0.0
        moved = landed(equations.impulse, error) + correction.equations.impulse.reward
        error[acts] = moved[acts]
    value[acts], action[acts] = intervened[acts], IMPULSE
    stepper.refresh_gains()
    stepper.work.intervened[:], record.iterations[step] = intervened, 1
    keep_step(stepper.work, stepper.uncorrected, record)
    if error.size:
        finish_correction(equations, correction)
        if (slot := record.slot[step]) >= 0:
            record.obstacle[slot] = np.maximum(intervened + moved, stopping)
            record.value[slot] = np.maximum(value + error, record.obstacle[slot])


class Date:
    """The present date, from its last event back to its first."""

    def __init__(self, stepper: Stepper, step: int) -> None:
        """The tables must still be those that hold just after the date."""
        self.stepper, self.step, equations = stepper, step, stepper.equations
        self._payments = undo_events(stepper, step, first=False)
        self._could_act_later = (equations.impulse.reward > -np.inf) & (step > 0)
        self._could_stop_later = (equations.stopping > -np.inf) & (step > 0)

    def leave(self, history: History) -> None:
        """Notes what the policy has made of rights that hold on the date alone."""
        stepper, action = self.stepper, self.stepper.equations.action
        acts = (action == IMPULSE) & ~self._could_act_later
        if acts.any() and (landed(stepper.equations.impulse, acts)[acts] > 0).any():
            history.acts_twice = True
        stops = ((action == STOP) & stepper.acts & ~self._could_stop_later).any()
        for event, paid in self._payments:
            if (stops and paid.any()) or (acts.any() and self._escapes(event, paid, acts)):
                history.dodged.add(event.key)
        undo_events(stepper, self.step, first=True)

    def _escapes(self, event: Shock, paid: Array, acts: Array) -> bool:
        """Whether an impulse cancels a payment, or changes one that is all that the event does."""
        before, after = paid[acts], landed(self.stepper.equations.impulse, paid)[acts]
        changes = np.abs(after - before) > SAME * np.abs(before)
        return bool((changes & ((after == 0) | (not event.to))).any())
