"""Data as a function of one or two arguments.

A table is a piecewise polynomial. It is written with look-ups that the solver can record, so that a
kernel evaluates it on a control as it does any formula.
"""

import copy
from bisect import bisect
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from .._base.arrays import Array
from .._base.errors import InputError
from .._base.expression import Expression, Quantity, symbols_of, where
from .._base.lookups import Take, look_up
from .._base.tolerances import SOLVE_ROUNDING
from .block import block_of
from .given import checked_choices, data_of, word
from .pieces import Axis, Knots, polynomial
from .reader import sheet
from .reader.cells import Choices

_MOST_KEPT = 250_000  # Values that may be worked out in advance, for all times at all nodes.
_ENDLESS = 1e100

Interceptor = Callable[["Table", Sequence[Quantity]], "Table"]
_INTERCEPTOR: ContextVar[Interceptor] = ContextVar("interceptor", default=lambda table, _: table)


@contextmanager
def intercepted(interceptor: Interceptor) -> Iterator[None]:
    """Within the block, this sees each table with its arguments, and says which to read instead."""
    token = _INTERCEPTOR.set(interceptor)
    try:
        yield
    finally:
        _INTERCEPTOR.reset(token)


class Table:
    """`values` at the points `at`, or cells as `text`.

    For two arguments, `at` is two lists, and `values` has a row for each entry of the first.
    Columns of pandas serve too, with a row for each point.

    between:  "linear", "steps" (a value holds from its point to the next) or "smooth" (PCHIP).
    outside:  beyond the points, "hold", "linear" (through the last two) or a number. With None it
              holds, and `solve` asks if that matters.
    columns:  those of `text` that are the arguments and the value, by header or by number from 1.
    rows:     only the rows with these cells, by header.
    unit:     "year", "month", "day" or "hour", in which dates, spans and tenors are counted. A
              date counts from `start`, by default the earliest.
    decimal, dayfirst:  for cells that can be read in two ways.
    gaps:     "skip" to leave out points with an empty cell between others.
    """

    MOST_CHARACTERS, MOST_LINES = sheet.MOST_CHARACTERS, sheet.MOST_LINES

    def __init__(
        self,
        *,
        at: Any = None,
        values: Any = None,
        text: str | None = None,
        between: str = "linear",
        outside: str | float | None = None,
        columns: Sequence[str | int] | None = None,
        rows: Mapping[str, Any] | None = None,
        unit: str | None = None,
        start: Any = None,
        decimal: str | None = None,
        dayfirst: bool | None = None,
        gaps: str | None = None,
    ) -> None:
        self.between: str = word("between", between) or "linear"
        is_number = (
            isinstance(outside, Real) and not isinstance(outside, bool) and outside == outside
        )
        self.outside: Any = outside if is_number else word("outside", outside)
        choices = checked_choices(Choices(columns, rows, unit, start, decimal, dayfirst, gaps))
        self.at, self.values, self.labels = data_of(at, values, text, choices)
        self.name = ""  # That in a model file.
        self._axes = [
            Axis(points, np.moveaxis(self.values, n, -1), self.between)
            for n, points in enumerate(self.at)
        ]
        self._powers = [Take(c.ravel()) for c in self._axes[-1].coefficients(self.values)]
        # From where to where each argument is inside. The last step is as long as the one before.
        is_stepped = self.between == "steps"
        self._reach = [(x[0], x[-1] + is_stepped * (x[-1] - x[-2])) for x in self.at]

    def __repr__(self) -> str:
        return f"<Table of {' × '.join(map(str, self.values.shape))} values, {self.between}>"

    def __call__(self, *arguments: Quantity) -> Quantity:
        table, arguments = self._to_read(arguments)
        return table._continued(table._held(arguments), arguments)

    def slope(self, *arguments: Quantity) -> Quantity:
        """The derivative in the first argument. At a corner it is that to the right."""
        if self.between == "steps":
            raise InputError('a table of steps has no slope. Use between = "linear" or "smooth".')
        table, (x, *others) = self._to_read(arguments)
        inside, axis = table._in_cells([x, *others], is_slope=True), self._axes[0]
        if table.outside == "linear" and others:
            for distance, ends in zip(self._beyond(1, *others), table._secants[1], strict=True):
                inside = inside + distance * ends._in_cells([x], is_slope=True)
        elif others and table.outside not in (None, "hold"):
            inside = where(table._is_beyond(1, *others), 0.0, inside)
        start, end = axis.points[[0, -1]]
        low, within, high = (self._by_side(0, x, own, start, end, False) for own in np.eye(3))
        if table.outside != "linear":
            return within * inside
        first, last = (secant(*others) for secant in table._secants[0])
        return low * first + within * inside + high * last

    def as_toml(self, name: str) -> str:
        """The block of a model file that holds this table's numbers, under this name."""
        return block_of(name, self.at, self.values, self.labels, self.between, self.outside)

    def _with_outside(self, outside: str | float, keeps_last_step: bool = False) -> "Table":
        other = copy.copy(self)
        other.outside = outside
        if keeps_last_step and self.between == "steps":
            other._reach = [(low, _ENDLESS) for low, _ in self._reach]
        return other

    def _to_read(self, arguments: Sequence[Quantity]) -> tuple["Table", tuple[Quantity, ...]]:
        if len(arguments) != len(self.at):
            raise TypeError(f"the table takes {len(self.at)} argument(s), not {len(arguments)}")
        own = tuple(x if symbols_of(x) else np.asarray(x, dtype=float) for x in arguments)
        return _INTERCEPTOR.get()(self, own), own

    def _held(self, arguments: Sequence[Quantity]) -> Quantity:
        """With the values at the ends held beyond them."""
        if symbols_of(arguments[0]) == {"t"} and self.between != "steps":
            time, *fixed = arguments
            if not any(map(symbols_of, fixed)) and len(self.at[0]) * np.size(fixed) < _MOST_KEPT:
                return Expression(_Section(self, fixed), [time], shape=np.shape(fixed)[1:])
        return self._in_cells(arguments)

    def _in_cells(self, arguments: Sequence[Quantity], is_slope: bool = False) -> Quantity:
        first = self._axes[0]
        index, distance = first.cell(arguments[0], first.knots_of_slope if is_slope else None)
        if arguments[1:]:
            column, across = self._axes[1].cell(arguments[1])
            width = len(self.at[1])
            powers = first.fit(
                index, lambda row: polynomial(self._at(row * width + column), across)
            )
        else:
            powers = self._at(index)
        return polynomial(
            [n * c for n, c in enumerate(powers)][1:] if is_slope else powers, distance
        )

    def _at(self, cell: Quantity) -> list[Quantity]:
        return [look_up(power, cell) for power in self._powers]

    def _continued(self, held: Quantity, arguments: Sequence[Quantity]) -> Quantity:
        for n, x in enumerate(arguments if self.outside not in (None, "hold") else ()):
            if self.outside != "linear":
                held = where(self._is_beyond(n, x), self.outside, held)
                continue
            for distance, secant in zip(self._beyond(n, x), self._secants[n], strict=True):
                held = held + distance * secant(*arguments[:n], *arguments[n + 1 :])
        return held

    def _is_beyond(self, n: int, x: Quantity) -> Quantity:
        low, high = self._reach[n]
        return self._by_side(n, x, (1.0, 0.0, 1.0), low, high, is_closed=self.between != "steps")

    def _by_side(
        self, n: int, x: Quantity, values: Any, low: float, high: float, is_closed: bool
    ) -> Quantity:
        """One of three values: below `low`, from there to `high`, and above.

        It is a table of steps, so an argument such as 12 × (1/12) is not misled by rounding.
        """
        slack, ends = SOLVE_ROUNDING * np.abs(self.at[n]).max(), np.array([low, high])
        last, width = high + (slack if is_closed else -slack), high - low
        nodes = np.array([low - width, low - slack, last, high + width])
        return look_up(Take(np.array(values)), look_up(Knots(nodes, ends, ends, True), x))

    def _beyond(self, n: int, x: Quantity) -> tuple[Quantity, Quantity]:
        """How far the argument lies below the first point, as a negative, and above the last."""
        first, last = self.at[n][[0, -1]]
        above = np.maximum(x - last, 0.0)
        if self.between == "steps":
            above = above * self._is_beyond(n, x)
        return np.minimum(x - first, 0.0), above

    @cached_property
    def _secants(self) -> list[list[Any]]:
        """The slope at each end of each argument, as a function of the other argument."""

        def secant(n: int, pair: list[int]) -> Callable[..., Quantity]:
            rise = np.diff(self.values.take(pair, n), axis=n).squeeze(n)
            slopes = rise / np.diff(self.at[n][pair])[0]
            if not self.at[1:]:
                return slopes.item
            outside = "hold" if n else "linear"  # So that the corners are counted once.
            return Table(at=self.at[1 - n], values=slopes, between=self.between, outside=outside)

        return [[secant(n, pair) for pair in ([0, 1], [-2, -1])] for n in range(len(self.at))]


class _Section:
    """A table along its first argument, the time, with any other fixed. It is read at each step."""

    def __init__(self, table: Table, fixed: Sequence[Array]) -> None:
        self._table, self._fixed, self._points = table, fixed, table.at[0].tolist()
        self.knots = table._axes[0].knots
        values = table._in_cells([table.at[0], *(np.expand_dims(x, -1) for x in fixed)])
        cells = np.moveaxis(np.array(table._axes[0].coefficients(values)), -1, 0)
        self._cells = [list(cell) for cell in np.ascontiguousarray(cells)]

    def __call__(self, t: Any) -> Any:
        if np.ndim(t):
            return self._table._in_cells([np.asarray(t, dtype=float), *self._fixed])
        t = min(max(float(t), self._points[0]), self._points[-1])
        cell = bisect(self._points, t) - 1
        return polynomial(self._cells[cell], t - self._points[cell])
