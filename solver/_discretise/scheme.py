"""The discrete problem: a mesh, its time steps, and the inequality that holds in each of them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._base.arrays import Array
from .._base.expression import Evaluator, Quantity, equals, evaluate, symbol, symbols_of, where
from .._base.lookups import present_step
from .._kernels.callback import Callbacks
from .._kernels.layout import LOCAL, SCAN, THOROUGH, Steps, System
from .._problem.equation import Shock
from .._problem.problem import stationary
from .clock import Clock
from .context import Context
from .nodes.mesh import Mesh
from .nodes.timeline import Timeline, endless, timeline
from .programs.operator import Operator
from .programs.program import Call
from .programs.workspace import Requests, WorkspaceOwner
from .row import Row
from .search.decisions import Decisions
from .search.guide import control_guide
from .terms import TERMS
from .terms.characteristics import Following
from .terms.constraints import constrained
from .terms.dynamics import Dynamics
from .terms.events import Outcome, expected_outcome
from .terms.obstacles import impulse_row, stopping_value

# Searches scan for other peaks in the first steps after a restart, whenever the tables change, at
# least 32 times over the horizon and in every eighth step. A peak that is found late costs its gain
# over that delay, which is of second order in δt.
_LEAST_SCANS, _SCAN_EVERY = 32, 8
_SCANS_AFTER_RESTART = 3
_KEPT_STATES = 4  # If the tables only alternate between so few, as on and off a date, all are kept.


@dataclass(frozen=True)
class Scheme:
    """What defines a discrete problem.

    `strict_edges` is described in `constraints`. An infinite end of a range lies at `reach` times
    its usual distance.
    """

    mesh: Mesh
    steps: int
    second_order: bool = False
    stencil: str = "auto"
    split: int = 1  # Into how many each of a coarser scheme's steps is cut.
    follows: bool = False  # Whether characteristics are followed where that is in doubt.
    strict_edges: bool = False
    reach: float = 1.0

    @cached_property
    def timeline(self) -> Timeline:
        problem = self.mesh.problem
        if stationary(problem):
            return endless()
        graded = self.second_order and (self.mesh.equation.diffuses or not self.followed)
        return timeline(problem.horizon, self.steps, graded, self.mesh.structure.dates, self.split)

    @property
    def followed(self) -> tuple[int, ...]:
        return self.mesh.structure.followed(self.stencil, self.follows)

    def as_first_guess(self) -> "Scheme":
        """With a stencil that no coarser grid can make unfit."""
        return replace(self, stencil="monotone") if self.stencil == "central" else self

    def on(self, axes: Sequence[Array]) -> "Scheme":
        """The same scheme on other nodes, which lie in memory as these do."""
        resolution = tuple(len(nodes) - 1 for nodes in axes)
        return replace(self, mesh=replace(self.mesh, axes=tuple(axes), resolution=resolution))


def generator_row(dynamics: Dynamics) -> Row:
    """The sum of all terms. Where one may not wait, its reward is −∞."""
    with np.errstate(all="ignore"):
        row = sum((term(dynamics) for term in TERMS), Row())
    reward = where(dynamics.free, row.reward, -np.inf)
    if forced := dynamics.equation.forced:
        reward = where(dynamics.context(forced) != 0, -np.inf, reward)
    return replace(row, reward=reward)


def _corrected_axes(scheme: Scheme, *rows: Row) -> list[int]:
    """The axes from which artificial diffusion is to be removed."""
    if scheme.stencil != "auto":
        return []
    found = {n for row in rows for n, factor in row.artificial.items() if not equals(factor, 0)}
    return sorted(n for n in found if len(scheme.mesh.axes[n]) > 2)


class Tables:
    """A scheme's inequality as arrays. `tabulate` overwrites the parts that depend on the time."""

    def __init__(self, scheme: Scheme) -> None:
        mesh, equation = scheme.mesh, scheme.mesh.equation
        self.mesh, self._calls = mesh, list[Call]()
        infinity = scheme.reach * mesh.structure.durations.distant_end
        env, self._times = mesh.env(symbol("t")), scheme.timeline.times

        context = Context(mesh, env)
        controls = Decisions(equation.controls, context, infinity)
        extremes = [controls.sample(share) for share in (0.0, 1.0)[: 1 + bool(controls.continua)]]
        following = Following(scheme.followed, present_step(), extremes)
        self.dynamics = Dynamics(context.with_values(controls.values), scheme.stencil, following)
        row = generator_row(self.dynamics)
        self.decay: Quantity = row.decay
        row = replace(
            row, reward=constrained(self.dynamics, controls, row.reward, scheme.strict_edges)
        )
        checks, context = context.checks, Context(mesh, env)
        with np.errstate(all="ignore"):
            hints = control_guide(self.dynamics.context, controls)
            stopping = stopping_value(context)
            choices = Decisions(equation.choices, context, infinity, optional=True)
            lump, guide = impulse_row(context.with_values(choices.values), choices, self._times)
        self.corrected = _corrected_axes(scheme, row, lump)
        axes = self.corrected
        self.waiting = Operator(mesh, row, controls, checks, self._calls, axes, hints, True)
        axes = axes if lump.artificial else []
        self.impulse = Operator(
            mesh, lump, choices, context.checks, self._calls, axes, guide, False
        )
        self._stopping = Evaluator([stopping])
        self.stopping = np.empty(mesh.nodes)
        self.timed = self.impulse.timed or self.waiting.timed or "t" in symbols_of(stopping)
        sources = [*self.waiting.sources, *self.impulse.sources, stopping]
        self._clock = Clock(sources if self.timed else [], self._times)
        self._seen: dict[int, list[tuple[Array, Array]]] = {}
        self.tabulate(0)
        self.system = System(self.waiting.search, self.impulse.search, False)
        self.steps = self._steps(scheme)

    def tabulate(self, step: int) -> None:
        """The tables then serve all the steps in `valid`."""
        t, self.valid = float(self._times[step]), range(step, self._clock.next_change(step))
        self.time = t
        operators, state = (self.waiting, self.impulse), int(self._clock.state[step])
        if state in self._seen:
            for table, kept in self._seen[state]:
                table[...] = kept
        else:
            for operator in operators:
                operator.tabulate(t)
            self.stopping.reshape(1, *self.mesh.shape)[...] = self._stopping({"t": t})[0]
            if 1 < self._clock.states <= _KEPT_STATES:
                timed = [self.stopping, *self.waiting.timed_tables, *self.impulse.timed_tables]
                self._seen[state] = [(table, table.copy()) for table in timed]
        for operator in operators:
            operator.keep_in_range()

    def workspace(self, callbacks: Callbacks, requests: Requests) -> WorkspaceOwner:
        operators = (self.waiting, self.impulse)
        registers = max(operator.registers for operator in operators)
        decisions = max(len(operator.decisions.continua) for operator in operators)
        return WorkspaceOwner(
            self.mesh.nodes, registers, decisions, self._calls, callbacks, requests
        )

    def _steps(self, scheme: Scheme) -> Steps:
        line = scheme.timeline
        effort, number = np.full(len(line), LOCAL), np.arange(len(line))
        since_restart = number - np.maximum.accumulate(number * line.restarts)
        if self.waiting.decisions.continua or self.impulse.decisions.continua:
            effort[since_restart < _SCANS_AFTER_RESTART] = SCAN
            effort[:: np.clip(len(line) // _LEAST_SCANS, 1, _SCAN_EVERY)] = SCAN
            effort[np.diff(self._clock.state, prepend=0) != 0] = SCAN
            last = np.flatnonzero(~line.instant)[-1]
            effort[line.restarts | (number == last)] = THOROUGH
            # In an instant only the choices can matter.
            effort[line.instant] = THOROUGH if self.impulse.decisions.continua else LOCAL
        # V may jump in the first step after a restart, so only the third can compare two changes.
        smooth = (since_restart > 1) & ~line.instant
        ratios = np.append(0.0, line.sizes[1:] / line.sizes[:-1]) * smooth
        return Steps(line.sizes.copy(), ratios, effort)  # The long run changes its step's size.

    def dated_events(self, t: float, first: bool) -> list[tuple[Shock, Outcome]]:
        """What the events before, or else after, the decisions of date t do, in their order."""
        context = Context(self.mesh, self.mesh.env(t))
        due = self.mesh.structure.calendar.due(self.mesh.equation.events, t, first)
        return [(event, expected_outcome(context, event, self.dynamics.free)) for event in due]

    def sampled(self, quantity: Quantity, t: float = 0.0) -> list[Array]:
        """The quantity under a few of the controls."""
        if not symbols_of(quantity):
            return [np.asarray(quantity)]
        return [evaluate(quantity, symbols) for symbols in self.waiting.samples(t)]
