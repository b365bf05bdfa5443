"""One solve in progress: its tables, its unknowns, and the record of its finished steps."""

import weakref
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Real

import numpy as np

from .._base.arrays import Array
from .._base.errors import InputError, SolveError, shown
from .._base.limits import Watch, count, enforce
from .._discretise.nodes.grid import interpolate
from .._discretise.programs.workspace import Requests
from .._discretise.scheme import Scheme, Tables
from .._discretise.terms.obstacles import given_nodes
from .._discretise.terms.payoffs import terminal_value
from .._kernels.callback import POLL, Callbacks
from .._kernels.correction import Correction
from .._kernels.layout import Decided, Equations, Record, Search, Switches, Work
from .._kernels.march import OVERFLOW
from .._kernels.policy import NO_SEARCH, bellman_residual, improve_decisions, largest
from .._problem.problem import stationary
from .correction import allocate_correction, with_rewards
from .thread_group import leader_of

Keep = int | Sequence[float] | None
# The error that inexact searches and linear solves may leave in one step, relative to the largest
# value, if no tolerance is asked for.
RELATIVE_ACCURACY = 1e-8
_KEPT_SLICES, _KEPT_CELLS = 101, 1_000_000  # By default; fewer slices where they are large.
_KEPT_DATE_CELLS = 4_000_000  # Each date's slice is kept too, if they all fit in this many cells.
_SPARE_ITERATIONS = 150  # Beyond the two for each node along the axes that a boundary may need.


@dataclass
class Penalty:
    """It stands for an infinite loss. `penalty` and `infinite` explain its use."""

    offered: Array  # Where one may give up.
    condemned: Array  # Where one may not wait instead.
    endless: Array  # The closed classes in which waiting would lose for ever.
    doubtful: Array  # Where the policy fails by so small a chance that a safe one may exist.
    failure: Array  # The policy's chance of giving up.
    earned: Array  # What it earns on the paths that do not.
    size: float = 0.0  # While it is 0, all values are finite.

    @property
    def for_not_ending(self) -> bool:
        return bool(self.endless.any())


@dataclass
class Date:
    """What is noted of the order of things on a date. See `dated`."""

    could_act_later: Array  # Where a right also holds just after the present date.
    could_stop_later: Array
    payments: list[str] = field(default_factory=list)  # Its events that pay after the decisions.
    dodged: set[str] = field(
        default_factory=set
    )  # Those before which one has stopped, on any date.
    # For each kept slice with one impulse at most: where one stops, once that is used.
    stops_after: dict[int, Array] = field(default_factory=dict)
    acts_twice: bool = False  # On any date.


class Run:
    """`equations` holds the latest step's value and actions, and `tables` its decisions.

    Gains that add up to less than `accuracy` may be left untaken.
    """

    def __init__(self, scheme: Scheme, keep: Keep, watch: Watch, accuracy: float = 0.0) -> None:
        self.scheme, self.mesh, self.watch, self.accuracy = scheme, scheme.mesh, watch, accuracy
        self.timeline, nodes = scheme.timeline, scheme.mesh.nodes
        self.kept = _kept_steps(scheme, keep)
        # T has a slice of its own, which is already among them if T is a kept date.
        horizon = self.mesh.problem.horizon
        self.kept_times = np.union1d(self.timeline.times[self.kept], [horizon] * (horizon < np.inf))
        slices = len(self.kept_times)
        enforce(watch.limits, "table", 2 * slices * nodes, "keep", "Keep fewer time slices.")
        self.tables = Tables(scheme)
        self.system = self.tables.system
        self.work = _allocate_work(self.tables)
        self.equations = self.work.equations
        self.correction = allocate_correction(scheme, self.tables, self.work)
        self.record = _allocate_record(self, slices)
        self.switches: list[Switches] = []
        self.growth = 0.0  # The fastest rate at which the value has been seen to grow by itself.
        self.ceiling = np.full(1, np.inf)  # Of the gains that may be left untaken.
        self.penalty = Penalty(*np.zeros((4, nodes), bool), *np.zeros((2, nodes)))
        self.date = Date(*np.zeros((2, 1), bool))
        self.splits = False  # Whether the average depends on the node.
        self.level = 0.0  # The constant that has been taken out of the equations' value.
        self.average: Array | None = None  # From each node, under that criterion.
        # A policy's matrix takes a lasting reward to its effect on the answer, but for this factor.
        self.persistence = 1.0
        self.impulse_was_possible = self.stopping_was_possible = False
        # Only a weak reference, or a finished run would hold its arrays until the next collection.
        me = weakref.proxy(self)
        self.callbacks = Callbacks()
        self._requests: dict[int, Callable[[int], int | None]] = {POLL: lambda _: me.tick()}
        self.owner = self.tables.workspace(self.callbacks, self._requests)
        # While helpers share the work, the thread group is larger.
        self.threads = self.alone = leader_of(1, self.owner.workspace.caller)

    @property
    def value(self) -> Array:
        """The answer at t = 0, with its correction, in the states' order."""
        return self.mesh.unflatten(self.record.value[0])[0]

    def answers(self, at: Array) -> Array:
        """What is asked at these points: the value, or under that criterion the average."""
        table = self.record.value[0]
        if self.average is not None:
            table = np.where(np.isinf(table), table, self.average)
        return interpolate(self.mesh.axes, self.mesh.unflatten(table)[0], at.T)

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
        workspace, scale = self.owner.workspace, largest(self.equations.value)
        changed = improve_decisions(
            self.system, self.work, workspace, self.threads, effort, turn, slack, scale, rewrite
        )
        self.callbacks.reraise()
        return changed

    def write_rows(self) -> None:
        """Brings the rows up to date with the tables, under the same decisions."""
        self.improve_decisions(NO_SEARCH, 0, 0.0, rewrite=True)

    def refresh_gains(self) -> None:
        """Brings `work.gain` and `work.intervened` up to date with the value."""
        bellman_residual(self.work, self.threads, 0.0, 0.0, 1.0)

    @property
    def most_iterations(self) -> int:
        return _SPARE_ITERATIONS + 2 * sum(self.mesh.shape)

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
        if record.iterations[step] > self.most_iterations:
            moves = np.abs(value - self.work.before)
            raise SolveError(
                f"Policy iteration did not converge {when} in {record.iterations[step]} "
                f"iterations: the value still moves by {moves.max():.3g} at "
                f"{self.mesh.where(moves == moves.max())}. {self._likely_cause()}"
            )
        self.tick()


def _allocate_work(tables: Tables) -> Work:
    nodes = tables.mesh.nodes
    padded = np.zeros((1 + len(tables.corrected)) * nodes + 2)
    padded[1 : 1 + nodes] = terminal_value(tables.mesh)
    plain = ("row_sum", "diagonal", "rhs", "last", "older", "scratch")
    equations = Equations(
        waiting=tables.waiting.rows,
        impulse=tables.impulse.rows,
        stopping=tables.stopping,
        action=np.zeros(nodes, np.int8),
        shift=np.zeros(1),
        source=np.zeros(nodes * stationary(tables.mesh.problem)),
        least_rate=np.zeros(1),
        value=padded[1 : 1 + nodes],
        **{name: np.zeros(nodes) for name in plain},
    )
    return Work(equations, np.zeros(1), padded, *np.zeros((3, nodes)))


def _allocate_record(run: Run, slices: int) -> Record:
    mesh, steps = run.mesh, len(run.timeline)
    slot = np.full(steps, -1)
    slot[run.kept] = np.arange(len(run.kept))
    one_continuous = len(mesh.axes) - len(mesh.structure.regimes) == 1
    room = (mesh.nodes + 2 * steps) * one_continuous

    def decided(search: Search) -> Decided:
        options, continua, nodes = search.best.shape
        option = np.zeros((len(run.kept), nodes * (options > 1)), np.int32)
        return Decided(option, np.zeros((len(run.kept), continua, nodes)))

    return Record(
        step=np.zeros(1, np.int64),
        slot=slot,
        value=np.empty((slices, mesh.nodes)),
        obstacle=np.empty((slices, mesh.nodes)),
        action=np.zeros((slices, mesh.nodes), np.int8),
        controls=decided(run.system.controls),
        choices=decided(run.system.choices),
        iterations=np.zeros(steps, np.int64),
        residual=np.zeros(steps),
        axis=mesh.axes[mesh.order[-1]] if one_continuous else np.empty(0),
        given=mesh.flat(given_nodes(mesh)),
        switches=Switches(*np.empty((len(Switches._fields), room))),
        filled=np.zeros(1, np.int64),
    )


def _kept_steps(scheme: Scheme, keep: Keep) -> Array:
    """The steps to keep, in ascending time. The one for t = 0 is always among them."""
    line, horizon = scheme.timeline, scheme.mesh.problem.horizon
    listed = np.flatnonzero(line.shown)
    total, dated, by_default = len(listed), np.zeros(len(line), bool), keep is None
    can_act = scheme.mesh.problem.can_act
    if keep is None:
        keep = min(_KEPT_SLICES, max(3, _KEPT_CELLS // scheme.mesh.nodes))
        # A right may be worth using only at the last moment, so the step before a date counts too.
        for wanted in (line.instant, line.instant | (line.restarts & line.shown & can_act)):
            if line.instant.any() and wanted.sum() * scheme.mesh.nodes <= _KEPT_DATE_CELLS:
                dated = wanted
    if isinstance(keep, Real | str):
        number = min(max(count(keep, "keep", 1) - 1, 1), total)  # One slice is T's own.
        even = np.arange(1, number + 1) / number
        spread = even if scheme.second_order else (even + even**2) / 2
        chosen = np.arange(number) + np.round(spread * (total - number))
        if by_default and can_act:
            chosen[0] = 0  # Likewise the step before T.
    else:
        times = np.asarray(keep, dtype=float)
        if not ((times >= 0) & (times <= horizon)).all():
            raise InputError(f"keep is {shown(keep)}. Give times from 0 to {horizon:g}.", "keep")
        chosen = np.round(np.interp(-times, -line.times[listed], np.arange(total)))
    return np.union1d(listed[[total - 1, *chosen.astype(int)]], np.flatnonzero(dated))[::-1]
