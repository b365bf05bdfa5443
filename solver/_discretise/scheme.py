"""The discrete problem: a mesh, its time steps, and the inequality that holds in each of them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._base.arrays import Array
from .._base.expression import Evaluator, Quantity, evaluate, symbol, symbols_of, where
from .._kernels.layout import POLISH, SCAN, THOROUGH, Limiter, Steps, System
from .._problem.problem import stationary
from .bench import Workbench
from .clock import Clock
from .constraints import constrained
from .dates import check_dated_events, dates
from .decisions import Decisions
from .mesh import Mesh
from .obstacles import impulse_row, stopping_value
from .operator import Operator
from .program import Call
from .row import Row
from .scales import distant_end
from .site import Site
from .terms import TERMS
from .terms.events import expected_outcome
from .terms.setting import Setting
from .timeline import Timeline, endless, timeline

# Searches scan for other peaks in the first steps after a restart, and then at least 32 times over
# the horizon and in every eighth step. A peak that is found late costs its gain over that delay,
# which is of second order in δt.
_LEAST_SCANS, _SCAN_EVERY = 32, 8
_SCANS_AFTER_RESTART = 3
# Euler steps keep their bends for a twelfth of the steps since the last restart, and for 16 at
# most. That errs by O(δx δt), which their own O(δt) hides, and it spares most factorisations.
_BEND_AGE, _MOST_BEND_STEPS = 12, 16


@dataclass(frozen=True)
class Scheme:
    """What defines a discrete problem.

    `least_decay` stands in for a discount of 0 when there is no horizon, which would leave waiting
    for ever with no value at all. `strict_edges` is described in `constraints`. An infinite end of
    a range lies at `reach` times its usual distance.
    """

    mesh: Mesh
    steps: int
    second_order: bool = False
    stencil: str = "auto"
    split: int = 1  # Into how many each of a coarser scheme's steps is cut.
    least_decay: float = 1e-10
    strict_edges: bool = False
    reach: float = 1.0

    @cached_property
    def timeline(self) -> Timeline:
        problem = self.mesh.problem
        if stationary(problem):
            return endless()
        check_dated_events(problem)
        return timeline(problem.horizon, self.steps, self.second_order, dates(problem), self.split)

    def as_first_guess(self) -> "Scheme":
        """With a stencil that no coarser grid can make unfit."""
        return replace(self, stencil="monotone") if self.stencil == "central" else self

    def on(self, axes: Sequence[Array]) -> "Scheme":
        """The same scheme on other nodes, which lie in memory as these do."""
        resolution = tuple(len(nodes) - 1 for nodes in axes)
        return replace(self, mesh=replace(self.mesh, axes=tuple(axes), resolution=resolution))


def generator_row(setting: Setting) -> Row:
    """The sum of all terms. Where one may not wait, its reward is −∞."""
    with np.errstate(all="ignore"):
        row = sum((term(setting) for term in TERMS), Row())
    return replace(row, reward=where(setting.free, row.reward, -np.inf))


class Tables:
    """A scheme's inequality as arrays. `tabulate` overwrites the parts that depend on the time."""

    def __init__(self, scheme: Scheme) -> None:
        mesh, equation = scheme.mesh, scheme.mesh.equation
        self.mesh, self._calls = mesh, list[Call]()
        infinity = scheme.reach * distant_end(mesh.problem)
        env = mesh.env(symbol("t"))

        site = Site(mesh, env)
        controls = Decisions(equation.controls, site, infinity)
        self.setting = Setting(site.with_values(controls.values), scheme.stencil)
        row = generator_row(self.setting)
        self.decay: Quantity = row.decay
        if stationary(mesh.problem):
            row = replace(row, decay=where(row.decay == 0, scheme.least_decay, row.decay))
        row = replace(
            row, reward=constrained(self.setting, controls, row.reward, scheme.strict_edges)
        )
        self.waiting = Operator(mesh, row, controls, site.checks, self._calls, per_time=True)

        site = Site(mesh, env)
        with np.errstate(all="ignore"):
            stopping = stopping_value(site)
            choices = Decisions(equation.choices, site, infinity)
            row = impulse_row(site.with_values(choices.values), choices, scheme.stencil == "auto")
        self.impulse = Operator(mesh, row, choices, site.checks, self._calls, per_time=False)
        self._stopping = Evaluator([stopping])
        self.stopping = np.empty(mesh.nodes)
        self.rights_timed = self.impulse.timed or "t" in symbols_of(stopping)
        self.timed = self.rights_timed or self.waiting.timed
        self._times = scheme.timeline.times
        sources = [*self.waiting.sources, *self.impulse.sources, stopping]
        self._clock = Clock(sources if self.timed else [], self._times)
        self.tabulate(0)
        self.system = System(
            self.waiting.rows,
            self.impulse.rows,
            self.stopping,
            self.waiting.search,
            self.impulse.search,
            _limiter(mesh, sorted(self.waiting.bends | self.impulse.bends)),
        )
        self.steps = self._steps(scheme)

    def tabulate(self, step: int) -> None:
        """The tables then serve all the steps in `valid`."""
        t, self.valid = float(self._times[step]), range(step, self._clock.next_change(step))
        self.waiting.tabulate(t)
        self.impulse.tabulate(t)
        self.stopping.reshape(1, *self.mesh.shape)[...] = self._stopping({"t": t})[0]

    def workbench(self) -> Workbench:
        operators = (self.waiting, self.impulse)
        registers = max(operator.registers for operator in operators)
        decisions = max(len(operator.decisions.continua) for operator in operators)
        return Workbench(self.mesh.nodes, registers, decisions, self._calls)

    def _steps(self, scheme: Scheme) -> Steps:
        line, problem = scheme.timeline, self.mesh.problem
        effort, number = np.full(len(line), POLISH), np.arange(len(line))
        since_restart = number - np.maximum.accumulate(number * line.restarts)
        if self.waiting.decisions.continua or self.impulse.decisions.continua:
            effort[since_restart < _SCANS_AFTER_RESTART] = SCAN
            apart = 1 if self.timed else np.clip(len(line) // _LEAST_SCANS, 1, _SCAN_EVERY)
            effort[::apart] = SCAN
            effort[line.restarts | line.instant | (number == len(line) - 1)] = THOROUGH
        lifetime = np.clip(since_restart // _BEND_AGE, 1, _MOST_BEND_STEPS)
        bending = (number % lifetime == 0) & (number > 0) & (line.ratios == 0)
        bending &= bool(self.system.limiter.field.size)
        smooth = (since_restart > 1) & ~line.instant
        return Steps(
            size=line.sizes,
            ratio=line.ratios,
            carried_on=np.append(0.0, line.sizes[1:] / line.sizes[:-1]) * smooth,
            effort=effort,
            bending=bending,
            instant=line.instant,
            limited=bool(problem.controls) or problem.can_act,
            limit_acting=self.rights_timed,
        )

    def after_dated_events(self, value: Array, t: float) -> Array:
        """The value just before the events of date t, given the value just after them."""
        mesh = self.mesh
        site = Site(mesh, mesh.env(t))
        for event in reversed(
            mesh.equation.events
        ):  # They happen in the order in which they stand.
            if event.when and site(event.when) != 0:
                mean = expected_outcome(site, event, self.setting.free)
                landed = sum(e.weight * value[np.asarray(e.column, int)] for e in mean.entries)
                value = np.where(
                    mesh.flat(self.setting.free), mesh.flat(landed + mean.reward), value
                )
        return value

    def sampled(self, quantity: Quantity, t: float = 0.0) -> list[Array]:
        """The quantity under a few of the controls."""
        if not symbols_of(quantity):
            return [np.asarray(quantity)]
        return [evaluate(quantity, symbols) for symbols in self.waiting.samples(t)]


def _limiter(mesh: Mesh, axes: list[int]) -> Limiter:
    width = np.empty((len(axes), mesh.nodes))
    for row, axis in zip(width, axes, strict=True):
        cells = np.diff(mesh.axes[axis])
        row[:] = mesh.flat(mesh.along(axis, np.append(cells, cells[-1])))
    return Limiter(
        field=np.array([1 + axis for axis in axes], np.int64),
        stride=np.array([mesh.stride(axis) for axis in axes], np.int64),
        length=np.array([len(mesh.axes[axis]) for axis in axes], np.int64),
        width=width,
    )
