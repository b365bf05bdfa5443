"""The tables of the exact search over target nodes, which `_kernels.targets` explains.

Every array here has the shape (ends or pieces, options, *mesh.shape), or broadcasts to it.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._base.arrays import Array
from ..._base.expression import Evaluator, Quantity, symbols_of
from ..._base.lookups import OPTION
from ..._base.tolerances import ROUNDING, SAME, SOLVE_ROUNDING
from ..._kernels.layout import Targets
from ..._structure.piecewise import Break, Line
from ..clock import Clock
from ..nodes.mesh import Mesh
from .decisions import Decisions

# Past any of these limits, the general search is the quicker one.
_MOST_PIECES = 32  # Of all options together.
_MOST_VISITS = 64  # The targets that a node looks at. A slope that changes with it makes them many.
_MOST_TABLES = 64  # Sets of them, for different times.


class _Windows(NamedTuple):
    """The parts of `Targets` that describe the nodes within the pieces."""

    first: Array
    last: Array
    restarts: Array
    intercept: Array
    slope: Array
    origin: Array
    scale: Array


class LinearChoice:
    """The one continuous choice of an impulse, which moves the state along one axis.

    `lines` and `breaks` are those of the target on that axis, of the reward, and of whether it is
    allowed. `line` is the first node of the grid line on which the target lies.
    """

    def __init__(
        self,
        mesh: Mesh,
        axis: int,
        decisions: Decisions,
        lines: Sequence[Line],
        breaks: Sequence[Break],
        line: Quantity,
    ) -> None:
        self.mesh, self.axis, self.options = mesh, axis, decisions.options
        (self.choice,), self._breaks = decisions.continua, breaks
        self._numbers = decisions.numbers
        target, reward, allowed = lines
        parts = [*target, *reward, allowed.intercept]
        self._range = Evaluator([self.choice.low, self.choice.high, line])
        self._gaps = [Evaluator(each.gap) for each in breaks]
        self._lines = Evaluator(parts)
        parts += [line, self.choice.low, self.choice.high]
        parts += [part for each in breaks for part in each.gap]
        self._parts, self.timed = parts, any("t" in symbols_of(part) for part in parts)
        self._latest: tuple[Array, _Windows, Array] | None = None

    def is_quick(self, times: Array) -> bool:
        """Whether the search over target nodes is quicker than the general one."""
        if self.timed and Clock(self._parts, times).states > _MOST_TABLES:
            return False
        count = 1
        for each in self._breaks:  # A gap with breaks of its own may have a root on every piece.
            count += count if self.choice.name in each.symbols else 1
        if count * self.options > _MOST_PIECES:
            return False
        _, windows, _ = self.at(0.0)
        visits = (windows.last - windows.first + 1)[windows.restarts].sum()
        return visits <= _MOST_VISITS * self.options * self.mesh.nodes

    def symbols(self, t: float, choice: Any = None) -> dict[str, Any]:
        return {"t": t, OPTION: self._numbers, self.choice.name: choice}

    def at(self, t: float) -> tuple[Array, _Windows, Array]:
        """The choices that end a piece, the windows of nodes between them, and their line."""
        if self.timed or self._latest is None:
            with np.errstate(all="ignore"):
                self._latest = self._tabulated(t)
        return self._latest

    def _tabulated(self, t: float) -> tuple[Array, _Windows, Array]:
        low, high, line = self._range(self.symbols(t))
        shape = (self.options, *self.mesh.shape)
        cuts, steps = np.array([np.broadcast_to(end, shape) for end in (low, high)]), []
        for each, gap in zip(self._breaks, self._gaps, strict=True):
            intercept, slope = gap(self.symbols(t, _middles(cuts)))
            roots = np.fmin(np.fmax(np.divide(-intercept, slope), low), high)
            roots = np.broadcast_to(roots, np.broadcast_shapes(roots.shape, (1, *shape)))
            cuts = np.sort(np.concatenate([cuts, roots]), axis=0)
            steps += [*roots] * each.is_discontinuous
        lines = self._lines(self.symbols(t, _middles(cuts)))
        start, end, ends = cuts[:-1], cuts[1:], [cuts]
        # A discontinuity has three values: its own, and the limits from both sides.
        span = self.mesh.equation.states[self.axis].width / (np.nanmax(np.abs(lines[1])) or 1.0)
        for root in steps:
            aside = SAME * span + SOLVE_ROUNDING * np.abs(root)
            start = np.where(np.abs(start - root) <= aside, root + aside, start)
            end = np.where(np.abs(end - root) <= aside, root - aside, end)
            ends.append(np.clip([root - aside, root + aside], low, high))
        line = np.broadcast_to(line, shape)
        return np.concatenate(ends), self._windows(start, end, lines, line), line

    def _windows(self, start: Array, end: Array, lines: Sequence[Array], line: Array) -> _Windows:
        """The target is a + b z and the reward c + k z, for z from `start` to `end`."""
        (a, b, c, k, allowed), nodes = lines, self.mesh.axes[self.axis]
        one, other = a + b * start, a + b * end
        first = nodes.searchsorted(np.minimum(one, other), side="left")
        last = nodes.searchsorted(np.maximum(one, other), side="right") - 1
        scale = np.divide(1.0, b)
        slope = np.broadcast_to(k * scale, first.shape)
        is_open = (start < end) & (first <= last) & np.isfinite(slope)
        first, last = np.where(is_open, first, 1), np.where(is_open, last, 0)
        intercept = c + slope * (nodes[0] - a)
        intercept = np.where((allowed != 0) & np.isfinite(intercept), intercept, -np.inf)

        place = self.mesh.order.index(self.axis) - len(self.mesh.axes)

        def before(table: Array) -> Array:
            return np.roll(table, 1, axis=place)

        follows = before(is_open) & (self.mesh.index(self.axis) > 0) & (line == before(line))
        follows &= (first >= before(first)) & (last >= before(last))
        follows &= np.abs(slope - before(slope)) <= ROUNDING * np.abs(slope)
        return _Windows(first, last, is_open & ~follows, intercept, slope, -a * scale, scale)


def _middles(cuts: Array) -> Array:
    return (cuts[:-1] + cuts[1:]) / 2


class TargetTables:
    """Holds the kernel's tables. The ends are read from the impulse's own row, so they match it.

    `reward` is that row's, and the target lies a `share` of a cell beyond the node `column`.
    """

    def __init__(
        self, choice: LinearChoice, reward: Quantity, column: Quantity, share: Quantity
    ) -> None:
        self._choice, self._landing = choice, Evaluator([reward, column, share])
        self.timed = choice.timed or any(
            "t" in symbols_of(part) for part in (reward, column, share)
        )
        ends, windows, _ = choice.at(0.0)
        mesh, counts = choice.mesh, (choice.options, len(ends), len(windows.first))
        self.targets = _allocate(
            mesh.axes[choice.axis], mesh.stride(choice.axis), mesh.nodes, *counts
        )
        names = ("choice", "reward", "column", "share", *_Windows._fields, "line")
        self.tables: list[Array] = [getattr(self.targets, name) for name in names]

    def tabulate(self, t: float) -> None:
        ends, windows, line = self._choice.at(t)
        reward, column, share = self._landing(self._choice.symbols(t, ends))
        reward = np.where(np.abs(reward) < np.inf, reward, -np.inf)
        parts = [ends, reward, column, np.nan_to_num(share), *windows, line]
        for table, part in zip(self.tables, parts, strict=True):
            table.reshape(len(table), -1, *self._choice.mesh.shape).swapaxes(0, 1)[...] = part


def _allocate(
    axis: Array, stride: int, nodes: int, options: int, ends: int, pieces: int
) -> Targets:
    by_end, by_piece = (options, ends, nodes), (options, pieces, nodes)
    return Targets(
        axis=axis,
        stride=stride,
        **{name: np.empty(by_end) for name in ("choice", "reward", "share")},
        column=np.empty(by_end, np.int32),
        **{name: np.empty(by_piece, np.int32) for name in ("first", "last")},
        restarts=np.empty(by_piece, bool),
        **{name: np.empty(by_piece) for name in ("intercept", "slope", "origin", "scale")},
        line=np.empty((options, nodes), np.int32),
        bar=np.empty(nodes),
        tolerance=np.empty(nodes),
        moved=np.empty(nodes, bool),
        queue=np.empty(len(axis), np.int64),
        keys=np.empty(len(axis)),
    )


NO_TARGETS = _allocate(np.empty(0), 1, 0, 0, 0, 0)
