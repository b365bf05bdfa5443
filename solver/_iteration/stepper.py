"""What every implicit step works on, whichever driver steers it and whichever method takes it."""

import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property

import numpy as np

from .._base.arrays import Array
from .._base.errors import SolveError
from .._base.limits import Watch
from .._discretise.programs.workspace import Requests
from .._discretise.scheme import Scheme, Tables
from .._discretise.terms.payoffs import terminal_value
from .._kernels.callback import POLL, Callbacks
from .._kernels.correction import Correction
from .._kernels.layout import IMPULSE, STOP, Equations, Rows, Switches, Work
from .._kernels.march import OVERFLOW, Accuracy
from .._kernels.policy import (
    NO_SEARCH,
    bellman_residual,
    improve_decisions,
    largest,
    largest_in_core,
)
from .._problem.problem import stationary
from .correction import allocate_correction, with_rewards
from .record import Keep, allocate_record, kept_steps
from .thread_group import leader_of

# A method's way to take steps. For each number from the iterator, it takes all the steps before
# that one, and then asks for the next number. So the iterator runs between steps. With False, the
# steps are only a means to later ones, and are not corrected.
Take = Callable[[Iterator[int], bool], None]

# The error that inexact searches and linear solves may leave in one step, relative to the largest
# value, if no tolerance is asked for.
RELATIVE_ACCURACY = 1e-8
_LOOSEST = 1e-4  # Of the values' size: a larger gain is taken, whatever the tolerance.
_SPARE_ITERATIONS = 150  # Beyond the two for each node along the axes that a boundary may need.


class Stepper:
    """`equations` holds the latest step's value and actions, and `tables` its decisions.

    Gains that add up to less than `tolerance` may be left untaken.
    """

    def __init__(
        self, scheme: Scheme, tables: Tables, keep: Keep, watch: Watch, tolerance: float = 0.0
    ) -> None:
        self.scheme, self.mesh, self.timeline = scheme, scheme.mesh, scheme.timeline
        self.tables, self.system = tables, tables.system
        self.watch, self.tolerance = watch, tolerance
        self.kept = kept_steps(scheme, keep)
        self.record = allocate_record(scheme, self.system, self.kept, watch.limits)
        self.switches: list[Switches] = []
        self.work = _allocate_work(tables)
        self.equations = self.work.equations
        self.correction = allocate_correction(scheme, tables, self.work)
        self.accuracy = _accuracy(self)
        self.impulse_was_possible = self.stopping_was_possible = False
        self.note_stopping()
        # Only a weak reference, or a finished run would hold its arrays until the next collection.
        me = weakref.proxy(self)
        self.callbacks = Callbacks()
        self._requests: dict[int, Callable[[int], int | None]] = {POLL: lambda _: me.tick()}
        self.owner = self.tables.workspace(self.callbacks, self._requests)
        # While helpers share the work, the thread group is larger.
        self.threads = self.alone = leader_of(1, self.owner.workspace.caller)

    def note_stopping(self) -> None:
        """After each tabulation: where the model itself lets one stop, or gives the value."""
        self.may_stop: Array = self.tables.stopping > -np.inf
        if self.mesh.equation.stopping and not self.stopping_was_possible:
            self.stopping_was_possible = bool((self.may_stop & ~self.record.given).any())

    @property
    def acts(self) -> Array:
        """Where the policy makes an impulse, or stops by a right of the model's own."""
        action = self.equations.action
        return ((action == IMPULSE) | (action == STOP) & self.may_stop) & ~self.record.given

    def limit_slack(self, size: float, answer: float) -> None:
        """Ties the gains that may be left to this size of the values, not to the largest one."""
        if not self.tolerance:
            self.accuracy.ceiling[0] = RELATIVE_ACCURACY * size
        elif answer:
            self.accuracy.ceiling[0] = min(self.tolerance / answer, _LOOSEST) * size

    @cached_property
    def uncorrected(self) -> Correction:
        """For a step that is only a means to the next one."""
        nothing = with_rewards(self.equations, *np.zeros((3, 0)))
        return self.correction._replace(equations=nothing, reported=self.system)

    @contextmanager
    def answering(self, requests: Requests) -> Iterator[None]:
        """Lets kernels make these requests too, in the calling thread."""
        self._requests |= requests
        try:
            yield
        finally:
            for request in requests:
                del self._requests[request]

    def improve_decisions(self, effort: int, turn: int, slack: float, rewrite: bool) -> bool:
        """Maximises over the controls and the choices. Returns whether a row may have changed."""
        workspace, scale = self.owner.workspace, largest_in_core(self.work)
        changed = improve_decisions(
            self.system, self.work, workspace, self.threads, effort, turn, slack, scale, rewrite
        )
        self.callbacks.reraise()
        return changed

    def write_rows(self) -> None:
        """Brings the rows up to date with the tables, under the same decisions."""
        self.improve_decisions(NO_SEARCH, 0, 0.0, rewrite=True)

    def at_feet(self, later: Array) -> Array:
        """A table of the step before, where this step's characteristics end."""
        return landed(self.equations.feet, later) if self.tables.waiting.row.feet else later

    def follow_nothing(self) -> None:
        """After the last step: upwinds all the drift, so that the rows are the generator."""
        if self.tables.waiting.row.feet:
            self.equations.step[1] = 0.0
            self.write_rows()

    def refresh_gains(self) -> None:
        """Brings `work.gain` and `work.intervened` up to date with the value."""
        bellman_residual(self.work, self.threads, 0.0, 0.0, 1.0)

    def _likely_cause(self) -> str:
        if self.tables.waiting.decisions.continua:
            return "A control that gains without limit is the likely cause. Narrow its range."
        if self.mesh.equation.impulse:
            return "A round trip of impulses that is free is the likely cause. Give it a cost."
        return "Rounding is the likely cause. Rescale the model."

    def tick(self) -> None:
        self.watch.tick(self.record.step[0] / len(self.timeline))

    def checkpoint(self) -> None:
        """Empties the record's switches, fails loudly if the present step has, and reports."""
        record, value = self.record, self.equations.value
        if filled := record.filled[0]:
            self.switches.append(Switches(*(column[:filled].copy() for column in record.switches)))
            record.filled[0] = 0
        step = min(record.step[0], len(self.timeline) - 1)
        when = f"at t = {self.timeline.times[step]:.6g}"
        if not largest(value) < OVERFLOW:
            raise SolveError(
                f"The value overflows {when}, {self.mesh.where(~(np.abs(value) < OVERFLOW))}. "
                "Raise the discount or rescale the rewards."
            )
        if record.iterations[step] > self.accuracy.most_iterations:
            moves = np.abs(value - self.work.before)
            raise SolveError(
                f"Policy iteration did not converge {when} in {record.iterations[step]} "
                f"iterations: the value still moves by {moves.max():.3g} at "
                f"{self.mesh.where(moves == moves.max())}. {self._likely_cause()}"
            )
        self.tick()


def landed(rows: Rows, table: Array) -> Array:
    """A table's mean over the nodes at which each of these rows lands."""
    return (rows.weight * table[rows.column]).sum(axis=0)


def _allocate_work(tables: Tables) -> Work:
    nodes = tables.mesh.nodes
    has_feet = bool(tables.waiting.row.feet)
    padded = np.zeros((1 + len(tables.corrected) + has_feet) * nodes + 2 + 2 * has_feet)
    padded[1 : 1 + nodes] = terminal_value(tables.mesh)
    plain = ("row_sum", "diagonal", "rhs", "older", "scratch")
    equations = Equations(
        waiting=tables.waiting.rows,
        feet=tables.waiting.feet,
        impulse=tables.impulse.rows,
        stopping=tables.stopping,
        action=np.zeros(nodes, np.int8),
        shift=np.zeros(1),
        step=padded[-3:-1] if has_feet else np.zeros(2),
        source=np.zeros(nodes * stationary(tables.mesh.problem)),
        least_rate=np.zeros(1),
        value=padded[1 : 1 + nodes],
        last=padded[-3 - nodes : -3] if has_feet else np.zeros(nodes),
        **{name: np.zeros(nodes) for name in plain},
    )
    in_core = 1.0 * tables.mesh.flat(tables.mesh.in_core)
    return Work(
        equations,
        np.zeros(2),
        in_core[: nodes * (not in_core.all())],
        padded,
        *np.zeros((3, nodes)),
    )


def _accuracy(stepper: Stepper) -> Accuracy:
    """Each step's share of the error that may be left.

    With one continuous state, an action that gains at all is taken. Otherwise stray acting nodes
    would be left, and each would show as two switch points.
    """
    system, absolute, one_state = stepper.system, stepper.tolerance, bool(stepper.record.axis.size)
    most, ceiling = _SPARE_ITERATIONS + 2 * sum(stepper.mesh.shape), np.full(1, np.inf)
    if one_state and not (system.controls.best.size or system.choices.best.size):
        return Accuracy(0.0, 0.0, ceiling, True, most)
    relative = 0.0 if absolute else RELATIVE_ACCURACY
    return Accuracy(absolute / len(stepper.timeline), relative, ceiling, one_state, most)
