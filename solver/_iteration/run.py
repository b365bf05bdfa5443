"""One solve in progress: its working arrays, and the record that becomes a Solution."""

from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np

from .._base.errors import InputError, SolveError, shown
from .._base.limits import Watch, count, enforce
from .._discretise.discontinuities import breaks
from .._discretise.grid import Mesh
from .._discretise.obstacles import targets
from .._discretise.scheme import Scheme
from .._kernels.layout import BLOCK, GIVEN, JUMP, WAIT, Record, Work
from .._problem.coefficient import Array
from .._problem.problem import CHOICES, CONTROLS, stationary
from .._results.solution import Solution

Keep = int | Sequence[float] | None
_KEPT_SLICES, _KEPT_CELLS = 101, 1_000_000
_CURVE_CELLS = 4_000_000


def _work(scheme: Scheme) -> Work:
    nodes, offsets = scheme.mesh.nodes, scheme.stencil.offsets
    margin = max(offsets)
    padded = np.zeros(nodes + 2 * margin)
    value = padded[margin:-margin]
    value[:] = scheme.terminal().ravel()
    choices = int(np.prod(scheme.mesh.counts(CHOICES)))
    plain = ("last", "older", "before", "shift", "rhs", "excess", "diagonal", "gain")
    indices = ("control", "choice", "best_control", "best_choice")
    return Work(
        padded=padded,
        value=value,
        action=np.zeros(nodes, np.int8),
        terms=np.empty((len(offsets) + 2, nodes)),
        jump=np.full(nodes, -np.inf),
        scratch=np.empty(max(nodes, choices, 2 * BLOCK)),
        **{name: np.zeros(nodes) for name in plain},
        **{name: np.zeros(nodes, np.int32) for name in indices},
    )


def _kept_steps(scheme: Scheme, keep: Keep) -> Array:
    """The steps to keep, in ascending time. The one for t = 0 is always among them."""
    last, horizon = scheme.steps - 1, scheme.mesh.problem.horizon
    if keep is None:
        keep = min(_KEPT_SLICES, max(3, _KEPT_CELLS // scheme.mesh.nodes))
    if isinstance(keep, Real | str):
        number = min(max(count(keep, "keep", 1) - 1, 1), scheme.steps)  # One slice is T's own.
        even = np.arange(1, number + 1) / number
        spread = even if scheme.second_order else (even + even**2) / 2
        steps = np.arange(number) + np.round(spread * (scheme.steps - number))
    else:
        times = np.asarray(keep, dtype=float)
        if not ((times >= 0) & (times <= horizon)).all():
            raise InputError(f"keep is {shown(keep)}. Give times from 0 to {horizon:g}.", "keep")
        steps = np.round(np.interp(-times, -scheme.times, np.arange(scheme.steps)))
    return np.array(sorted({last, *steps.astype(int).tolist()}, reverse=True))


class Run:
    def __init__(self, scheme: Scheme, keep: Keep, watch: Watch) -> None:
        self.scheme, self.mesh, self.watch = scheme, scheme.mesh, watch
        self.kept = _kept_steps(scheme, keep)
        nodes, single = self.mesh.nodes, len(self.mesh.axes) == 1
        shape = (len(self.kept) + (not stationary(self.mesh.problem)), nodes)
        enforce(watch.limits, "table", 2 * shape[0] * nodes, "keep", "Keep fewer time slices.")
        self.work = _work(scheme)
        slot = np.full(scheme.steps, -1)
        slot[self.kept] = np.arange(len(self.kept))
        self.record = Record(
            slot=slot,
            value=np.empty(shape),
            obstacle=np.empty(shape),
            action=np.zeros(shape, np.int8),
            control=np.zeros(shape, np.int32),
            choice=np.zeros(shape, np.int32),
            iterations=np.zeros(scheme.steps, np.int64),
            residual=np.zeros(scheme.steps),
            nodes=self.mesh.axes[0] if single else np.empty(0),
            switches=np.empty(((nodes + 2 * scheme.steps) * single, 4)),
            filled=np.zeros(1, np.int64),
        )
        # At T nothing is left to decide. Any other last slice is overwritten by its step.
        self.record.value[-1], self.record.obstacle[-1] = self.work.value, -np.inf
        self._switches = [np.empty((0, 4))]

    @property
    def value(self) -> Array:
        """The latest step's value, in the states' order."""
        return self.mesh.unflatten(self.work.value)[0]

    def checkpoint(self, step: int) -> None:
        """Between kernel calls, with `step` the next to finish: fails loudly, and reports."""
        record, value = self.record, self.work.value
        self._switches.append(self._on_breaks(record.switches[: record.filled[0]].copy()))
        record.filled[0] = 0
        current = min(step, self.scheme.steps - 1)
        when = f"at t = {self.scheme.times[current]:.6g}"
        if not np.abs(value).max() < 1e150:
            raise SolveError(
                f"The value overflows {when}, {self.mesh.where(~(np.abs(value) < 1e150))}. "
                "Shorten the horizon, raise the discount or rescale the rewards."
            )
        if step == current and record.iterations[step] > 100 + 2 * sum(self.mesh.shape):
            moves = np.abs(value - self.work.before)
            raise SolveError(
                f"Policy iteration did not converge {when} in {record.iterations[step]} "
                f"iterations: the value still moves by {moves.max():.3g} at "
                f"{self.mesh.where(moves == moves.max())}. Impulses that cost almost nothing are "
                "the likely cause: give them a fixed cost, or try another grid."
            )
        self.watch.tick(step / self.scheme.steps)

    def _on_breaks(self, rows: Array) -> Array:
        """Beside a jump of the model's own there is no smooth fit: the jump is the switch point."""
        x, problem = self.mesh.axes[0], self.mesh.problem
        if len(rows) and (places := breaks(problem, *problem.states)):
            waiting = x[np.searchsorted(x, rows[:, 2]) - rows[:, 3].astype(int)]
            for end in (waiting, rows[:, 2]):
                np.copyto(rows[:, 1], end, where=np.isin(end, places))
        return rows

    def solution(self) -> Solution:
        mesh, record, problem = self.mesh, self.record, self.mesh.problem
        times = self.scheme.times[self.kept]
        if not stationary(problem):
            times = np.append(times, problem.horizon)
        record.action[: len(self.kept), self.scheme.tables(-1, self.watch)[1].given] = GIVEN
        curves, nodes, sides = self._switch_curves()
        return Solution(
            states=tuple(problem.states),
            axes=mesh.axes,
            horizon=float(problem.horizon),
            discount=float("nan") if callable(problem.discount) else float(problem.discount),
            times=times,
            values=mesh.unflatten(record.value),
            obstacle=mesh.unflatten(record.obstacle),
            actions=mesh.unflatten(record.action),
            **_policy(mesh, record, self.scheme.times[self.kept]),
            step_times=self.scheme.times[::-1],
            iterations=record.iterations[::-1],
            switch_curves=curves,
            switch_nodes=nodes,
            switch_sides=sides,
            switch_points=self.switch_points(),
            residual=float(record.residual.max()),
            at=np.array([problem.at]),
        )

    def near_landings(self, points: Array) -> Array:
        """With one state, which points lie within two cells of where a kept slice's jumps land."""
        (table,) = _policy(self.mesh, self.record, self.scheme.times[self.kept])["targets"].values()
        nodes = self.mesh.axes[0]
        hits = np.bincount(np.searchsorted(nodes, table[np.isfinite(table)]), minlength=len(nodes))
        return np.convolve(hits, np.ones(5))[2:][np.searchsorted(nodes, points)] > 0

    def switch_points(self) -> list[float]:
        return sorted(self.switches()[:, 0].tolist())

    def switches(self) -> Array:
        """The interior ones at t = 0, as rows of (switch point, acting node, side)."""
        rows, x = np.concatenate(self._switches), self.mesh.axes[0]
        wanted = (rows[:, 0] == self.scheme.steps - 1) & (rows[:, 2] > x[0]) & (rows[:, 2] < x[-1])
        return rows[wanted, 1:]

    def _switch_curves(self) -> tuple[Array, Array, Array]:
        rows, steps = np.concatenate(self._switches), self.scheme.steps
        step = rows[:, 0].astype(int)
        counts = np.bincount(step, minlength=steps)
        column = np.arange(len(rows)) - (np.cumsum(counts) - counts)[step]
        width = min(counts.max(), max(4, _CURVE_CELLS // steps))
        table, fits = np.full((3, steps, width), np.nan), column < width
        table[:, steps - 1 - step[fits], column[fits]] = rows[fits, 1:].T
        return table[0], table[1], np.where(np.isnan(table[2]), 0, table[2]).astype(np.int8)


def _policy(mesh: Mesh, record: Record, times: Array) -> dict[str, Any]:
    """The values behind the record's control and choice numbers, for each solved slice."""
    solved = (len(times), *mesh.shape)
    env = mesh.env(times.reshape(-1, *[1] * len(mesh.shape)))
    action = record.action[: len(times)].reshape(solved)

    def where(values: dict[str, Array], wanted: int) -> dict[str, Array]:
        tables = {name: np.full((len(record.value), *mesh.shape), np.nan) for name in values}
        for name, table in tables.items():
            np.copyto(table[: len(times)], values[name], where=action == wanted)
        return {name: mesh.unflatten(table) for name, table in tables.items()}

    controls = mesh.pick(CONTROLS, record.control[: len(times)].reshape(solved), env)
    choices = mesh.pick(CHOICES, record.choice[: len(times)].reshape(solved), env)
    landings = targets(mesh, env | choices) if mesh.problem.impulse else {}
    return {
        "controls": where(controls, WAIT),
        "choices": where(choices, JUMP),
        "targets": where(landings, JUMP),
    }
