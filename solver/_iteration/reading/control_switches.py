"""The points at which a run's bang-bang controls jump, at t = 0.

Such a control lies on a *corner*: an end of its range, 0, a kink of a formula, or a listed value.
It jumps wherever two neighbouring nodes have different corners. The point is the zero of the
switching function, which is the Hamiltonian under the one value less that under the other.

With no noise, some nodes between the two may have no corner. Their control holds the state, or
takes it just to the point within a step. The point is then where their drift vanishes.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._base.arrays import Array, finite
from ..._base.expression import Evaluator, Quantity
from ..._base.lookups import OPTION
from ..._base.tolerances import SAME
from ..._discretise.row import Entry
from ..._kernels.layout import WAIT
from ..._problem.equation import Decision
from ..._results.control_switches import JUMP
from ..._results.derivatives import second_difference
from ..._structure.dates import is_timed
from ..._structure.piecewise import linear_pieces
from ..._structure.roots import bisected
from ..run import Run
from .switches import regime_of_lines

_NEAR = 1e-3  # A search ends within about this share of a control's spread from a kink.
_SHARP = 0.05  # Of a cell: what nested grids cannot show of a switching function's zero.


def control_switches_of(run: Run) -> Array:
    """In every regime, with the fields of `JUMP`. An `error` is what comparing grids may miss."""
    found: list[tuple[Any, ...]] = []
    for n, control in enumerate(run.mesh.equation.controls if run.record.axis.size else ()):
        if control.name in run.mesh.structure.bang_bang:
            with np.errstate(all="ignore"):
                found += _Policy(run).jumps(n, control)
    return np.sort(np.array(found, JUMP), order=["line", "control", "point"])


class _Policy:
    """The monotone scheme's own controls in the last step."""

    def __init__(self, run: Run) -> None:
        mesh, search, dynamics = run.mesh, run.tables.waiting.search, run.tables.dynamics
        self.run, self.mesh, self.axis, self.context = run, mesh, mesh.order[-1], dynamics.context
        self.decided = {OPTION: search.option} | {
            each.name: search.best[search.option, d, np.arange(mesh.nodes)]
            for d, each in enumerate(run.tables.waiting.decisions.continua)
        }
        self.x = mesh.flat(mesh.coordinate(self.axis))
        (self.drift,) = self._read([dynamics.drifts[self.axis]])

    def _read(self, quantities: list[Quantity], like: int | None = None) -> list[Array]:
        """At every node, under its own decisions or `like` those of one node."""
        own = {
            key: x.reshape(1, *self.mesh.shape) if like is None else x[like]
            for key, x in self.decided.items()
        }
        return [*map(self.mesh.flat, Evaluator(quantities)({"t": 0.0, **own}))]

    def _corners(self, control: Decision) -> Array:
        """As (corners, nodes). The ends of a range are the first and the last."""
        context = self.context
        corners = [*map(context.unchecked, control.values or control.ends)]
        if control.points:
            low, high = self._read(corners)
            return np.linspace(low, high, control.points)
        if control.ends:
            used = (c for c in self.mesh.equation.coefficients if control.name in c.names)
            formulas = [context.unchecked(c) for c in used if set(c.names) <= set(context.env)]
            kinks = (-np.divide(*each.gap) for each in linear_pieces(formulas, control.name)[1])
            corners[1:1] = [0.0, *kinks]
        return np.array(self._read(corners))

    def jumps(self, number: int, control: Decision) -> Iterator[tuple[Any, ...]]:
        run, mesh, length = self.run, self.mesh, len(self.run.record.axis)
        corners, (value,) = self._corners(control), self._read([self.context.env[control.name]])
        inner = mesh.flat(mesh.in_core & (mesh.index(self.axis) % (length - 1) > 0))
        waits = inner & (run.equations.action == WAIT) & ~run.infinite.nodes
        near = _NEAR * (value.max(where=waits, initial=-np.inf) - value[waits].min(initial=np.inf))
        is_on = np.abs(value - corners) <= near
        nodes, corner = np.flatnonzero(waits & is_on.any(axis=0)), is_on.argmax(axis=0)
        pairs, stretch = np.array([nodes[:-1], nodes[1:]]), np.cumsum(~waits)
        # Two corners may also cross, as where an end of the range passes 0. That is no jump.
        gaps = corners[corner[pairs[1]], pairs] - corners[corner[pairs[0]], pairs]
        is_jump = (gaps > 2 * near).all(axis=0) | (gaps < -2 * near).all(axis=0)
        for ends in self._resolved(pairs.T[is_jump & (np.diff(stretch[nodes]) == 0)], corner):
            values, (point, error) = corners[corner[ends], ends], self._place(*ends)
            bounds = (1 * is_on[-1, ends] - is_on[0, ends]) * bool(control.ends)
            span = min(self.x[ends[0]], point), max(self.x[ends[1]], point)
            line, kind = (
                regime_of_lines(mesh)[ends[0] // length],
                2 * number + (np.diff(values) > 0),
            )
            held = self._holding(ends, point, control)
            yield line, number, kind[0], point, error, span, values, bounds, held

    def _resolved(self, jumps: Array, corner: Array) -> list[Array]:
        """Two jumps are one if only a node or two lie between them, as at a holding point.

        They are none if the second undoes the first so soon, or within one semi-Lagrangian step.
        There the two values nearly tie.
        """
        kept: list[Array] = []
        step, length = self.run.timeline.sizes[-2:].max(), len(self.run.record.axis)
        for ends in jumps:
            nodes = np.r_[kept[-1] if kept else ends, ends]
            is_back, is_near = corner[nodes[0]] == corner[nodes[3]], nodes[2] - nodes[1] < 2
            if is_back and self.axis in self.run.scheme.followed:
                is_near |= np.ptp(self.x[nodes[1:3]]) < step * np.abs(self.drift[nodes]).max()
            if kept and is_near and not np.ptp(nodes // length):
                kept[-1:] = [] if is_back else [nodes[::3]]
            else:
                kept.append(ends)
        return kept

    def _place(self, low: int, high: int) -> tuple[float, float]:
        x, drift = self.x[low : high + 1], self.drift[low : high + 1]
        if self.axis not in self.mesh.structure.transported:
            first, last = np.subtract(*(self._hamiltonian(n)[[low, high]] for n in (low, high)))
            if abs((share := first / (first - last)) - 0.5) <= 1.5:
                return x[0] + share * np.ptp(x), _SHARP * np.ptp(x)
        elif (way := np.sign(drift) * (np.abs(drift) > _NEAR * np.abs(drift).max()))[0] > way[-1]:
            rising, falling = np.flatnonzero(way > 0), np.flatnonzero(way < 0)
            before = rising[-1] if len(rising) else falling[0] - 1
            x = x[[before, falling[0] if len(falling) else before + 1]]
        return (x[0] + x[-1]) / 2, np.ptp(x) / 2

    def _hamiltonian(self, like: int) -> Array:
        """Of the corrected value under one node's controls, with no artificial diffusion."""
        mesh, row = self.mesh, self.run.tables.waiting.row
        value = finite(self.run.record.value[0])
        entries = [*map(Entry, map(mesh.neighbours, row.near), row.near.values()), *row.far]
        parts = [row.reward, row.decay, row.artificial.get(self.axis, 0.0)]
        reward, decay, artificial, *rest = self._read(
            parts + [part for entry in entries for part in (entry.weight, entry.column)], like
        )
        moves = (w * (value[c.astype(int)] - value) for w, c in zip(*[iter(rest)] * 2, strict=True))
        lines = value.reshape(-1, len(self.run.record.axis))
        curvature = second_difference(lines, self.run.record.axis, 1).ravel()
        return reward - decay * value + sum(moves) - artificial * curvature

    def _holding(self, ends: Array, point: float, control: Decision) -> float:
        """The value between the two sides' that has no drift. NaN if the point may be moving."""
        (up, down), mesh = self.drift[ends], self.mesh
        if (
            self.axis not in mesh.structure.transported
            or not up > 0 > down
            or is_timed(mesh.problem)
        ):
            return np.nan
        names = [name for name in self.context.env if name != "t"]
        sides = dict(zip(names, self._read([self.context.env[n] for n in names]), strict=True))
        state = mesh.equation.states[self.axis]

        def mixed(share: Array) -> dict[str, Any]:
            env = {name: np.interp(share, [0, 1], x[ends]) for name, x in sides.items()}
            return env | {"t": 0.0, state.name: point}

        share = bisected(lambda s: state.drift.raw(mixed(s)) > 0, np.zeros(1), np.ones(1))
        held = float(mixed(share)[control.name][0])
        return held * (abs(held) > SAME * np.ptp(sides[control.name][ends]))
