"""Data as a function of one or two arguments.

A table is a piecewise polynomial. It is written with look-ups that the solver can record, so that a
kernel evaluates it on a control as it does any formula.
"""

from bisect import bisect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.arrays import Array, length
from .._base.errors import InputError, shown, suggest
from .._base.expression import Expression, Quantity, symbols_of, where
from .._base.lookups import Locate, Take, look_up
from .._base.tolerances import SOLVE_ROUNDING
from .cells import read_cells

MOST_NUMBERS = 10_000
_MOST_KEPT = 250_000  # Values that may be worked out in advance, for all times at all nodes.
_SHARP = 0.01  # Of the values' spread: by so much a sharp point misses its neighbours' chord.
KINDS = ("linear", "steps", "smooth")


@dataclass(frozen=True, eq=False)
class Knots(Locate):
    """Finds a table's cell. Along this argument it has `steps`, or else corners, at `places`.

    Those that are `sharp` stand out from their neighbours, so that a grid could step over them.
    """

    places: Array
    sharp: Array
    steps: bool


def knots_of(step: Expression) -> Knots | None:
    """If this step of an expression reads a table along its one argument."""
    found = step.operation.knots if isinstance(step.operation, _Section) else step.operation
    return found if isinstance(found, Knots) else None


class Table:
    """`values` at the points `at`, or cells as `text`. Beyond its ends it is constant.

    For two arguments, `at` is two lists, and `values` has a row for each entry of the first.
    `between` is "linear", "steps" (a value holds from its point to the next) or "smooth" (PCHIP).
    """

    def __init__(
        self,
        *,
        at: Any = None,
        values: Any = None,
        text: str | None = None,
        between: str = "linear",
    ) -> None:
        if between not in KINDS:
            advice = suggest(str(between), KINDS)
            raise InputError(f"{shown(between)} is no way to interpolate. {advice}", "between")
        if (at is None) != (values is None) or (at is None) == (text is None):
            raise InputError("give either at and values, or text.", "at")
        labels: tuple[str, ...] = ()
        if text is not None:
            at, values, labels = read_cells(text)
        self.between = between
        self.at, self.values = _in_order(*_checked(at, values))
        self.labels = labels or ("",) * (len(self.at) + 1)
        self._axes = [
            _Axis(points, np.moveaxis(self.values, n, -1), between)
            for n, points in enumerate(self.at)
        ]
        self._powers = [Take(c.ravel()) for c in self._axes[-1].coefficients(self.values)]

    def __repr__(self) -> str:
        return f"<Table of {' × '.join(map(str, self.values.shape))} values, {self.between}>"

    def __call__(self, *arguments: Quantity) -> Quantity:
        if len(arguments) != len(self.at):
            raise TypeError(f"the table takes {len(self.at)} argument(s), not {len(arguments)}")
        if symbols_of(arguments[0]) == {"t"} and self.between != "steps":
            time, *fixed = arguments
            if not any(map(symbols_of, fixed)) and len(self.at[0]) * np.size(fixed) < _MOST_KEPT:
                return Expression(_Section(self, fixed), [time], shape=np.shape(fixed)[1:])
        arguments = tuple(x if symbols_of(x) else np.asarray(x, dtype=float) for x in arguments)
        *first, last = (axis.cell(x) for axis, x in zip(self._axes, arguments, strict=True))

        def in_row(row: Quantity) -> Quantity:
            index, distance = last
            index = row * len(self.at[-1]) + index
            return _polynomial([look_up(power, index) for power in self._powers], distance)

        return self._axes[0].across(*first[0], in_row) if first else in_row(0.0)


class _Section:
    """A table along its first argument, the time, with any other fixed. It is read at each step."""

    def __init__(self, table: Table, fixed: Sequence[Array]) -> None:
        self._table, self._fixed, self._points = table, fixed, table.at[0].tolist()
        self.knots = table._axes[0].knots
        values = table(table.at[0], *(np.expand_dims(x, -1) for x in fixed))
        cells = np.moveaxis(np.array(table._axes[0].coefficients(values)), -1, 0)
        self._cells = [list(cell) for cell in np.ascontiguousarray(cells)]

    def __call__(self, t: Any) -> Any:
        if np.ndim(t):
            return self._table(t, *self._fixed)
        t = min(max(float(t), self._points[0]), self._points[-1])
        cell = bisect(self._points, t) - 1
        return _polynomial(self._cells[cell], t - self._points[cell])


class _Axis:
    """One argument's points. Each has a cell that starts at it, and the last one's has no width."""

    def __init__(self, points: Array, values: Array, between: str) -> None:
        self.points, self.last = points, len(points) - 1
        self.degree = {"steps": 0, "linear": 1, "smooth": 3 if self.last > 1 else 1}[between]
        nodes = np.append(points, 2 * points[-1] - points[-2])
        self._starts, self._widths = Take(points), Take(np.diff(nodes))
        rows, widths = values.reshape(-1, len(points)), np.diff(points)
        slopes = np.pad(np.diff(rows) / widths, ((0, 0), (1, 1)))
        if not self.degree:  # An argument such as 12 × (1/12) must not fall short of its step.
            places = points[(slopes[:, :-1] != 0).any(axis=0)]
            self.knots = Knots(nodes - SOLVE_ROUNDING * np.abs(points).max(), places, places, True)
            return
        before, after = np.r_[widths[0], widths], np.r_[widths, widths[-1]]
        misses = np.abs(np.diff(slopes)).max(axis=0) * before * after / (before + after)
        is_sharp = misses > _SHARP * np.ptp(values)
        # A smooth table has no corners, but its peaks and its sharp turns need nodes as much.
        turns = (slopes[:, :-1] * slopes[:, 1:] <= 0).any(axis=0) | is_sharp | (self.degree == 1)
        places = points[turns & (misses > SOLVE_ROUNDING * np.abs(values).max())]
        self.knots = Knots(nodes, places, points[is_sharp], False)

    def cell(self, x: Quantity) -> tuple[Quantity, Quantity]:
        """Its number, and how far x lies into it."""
        index = look_up(self.knots, x)
        held = np.minimum(np.maximum(x, self.points[0]), self.points[-1])
        return index, held - look_up(self._starts, index)

    def coefficients(self, values: Array) -> list[Array]:
        """Those of each cell's polynomial along the last axis of the values, the constant first."""
        cells = np.arange(self.last + 1.0)
        return self._fit(cells, lambda index: values[..., index.astype(int)])

    def across(
        self, index: Quantity, distance: Quantity, value: Callable[[Quantity], Quantity]
    ) -> Quantity:
        return _polynomial(self._fit(index, value), distance)

    def _fit(self, index: Quantity, value: Callable[[Quantity], Quantity]) -> list[Quantity]:
        here = value(index)
        if not self.degree:
            return [here, 0 * here]  # With a slope, NaN is passed on.
        after, width = value(np.minimum(index + 1, self.last)), look_up(self._widths, index)
        own = _Secant((after - here) / width, width)
        if self.degree == 1:
            return [here, own.slope]
        before, beyond = np.maximum(index - 1, 0.0), np.minimum(index + 2, self.last)
        back, ahead = look_up(self._widths, before), look_up(self._widths, beyond - 1)
        left = _Secant((here - value(before)) / back, back)
        right = _Secant((value(beyond) - after) / ahead, ahead)
        start = where(index > 0, _inner_slope(own, left), _end_slope(own, right))
        end = where(index < self.last - 1, _inner_slope(own, right), _end_slope(own, left))
        bend = (start + end - 2 * own.slope) / width
        return [here, start, (own.slope - start) / width - bend, bend / width]


@dataclass(frozen=True)
class _Secant:
    slope: Quantity
    width: Quantity


def _inner_slope(one: _Secant, other: _Secant) -> Quantity:
    """A harmonic mean, or 0 at a peak, so that the cubic is monotone (Fritsch and Butland 1984)."""
    weight, rest = one.width + 2 * other.width, 2 * one.width + other.width
    agree = one.slope * other.slope > 0
    below = where(agree, weight * other.slope + rest * one.slope, 1.0)
    return agree * (weight + rest) * one.slope * other.slope / below


def _end_slope(own: _Secant, other: _Secant) -> Quantity:
    """That of the parabola through the last three points, held between 0 and three secants."""
    slope = own.slope + own.width * (own.slope - other.slope) / (own.width + other.width)
    low, high = np.minimum(3 * own.slope, 0.0), np.maximum(3 * own.slope, 0.0)
    return np.minimum(np.maximum(slope, low), high)


def _polynomial(coefficients: Sequence[Quantity], x: Quantity) -> Quantity:
    total = coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        total = total * x + coefficient
    return total


def _numbers(given: Any, key: str, shape: str) -> Array:
    try:
        numbers = np.array(given, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{key} is {shown(given)}, but it must be {shape}.", key) from None
    if numbers.size > MOST_NUMBERS:
        raise InputError(
            f"{key} has {numbers.size:,} numbers, past the limit of {MOST_NUMBERS:,} for a table. "
            "Leave out some points.",
            key,
        )
    if not np.isfinite(numbers).all():
        odd = numbers[~np.isfinite(numbers)][0]
        raise InputError(f"{key} holds {odd}. Give a finite number, or leave that point out.", key)
    return numbers


def _checked(at: Any, values: Any) -> tuple[list[Array], Array]:
    lists = list(at) if length(at) and all(map(np.iterable, at)) else [at]
    shape = "a list of two or more numbers, or two such lists"
    axes = [_numbers(points, "at", shape) for points in lists]
    if len(axes) > 2 or any(points.ndim != 1 or len(points) < 2 for points in axes):
        raise InputError(f"at is {shown(at)}, but it must be {shape}.", "at")
    counts = tuple(map(len, axes))
    wanted = f"{counts[0]} rows of {counts[1]} numbers" if axes[1:] else f"{counts[0]} numbers"
    numbers = _numbers(values, "values", f"a list of {wanted}")
    if numbers.shape != counts:
        found = " rows of ".join(map(str, numbers.shape)) or "one"
        raise InputError(f"values has {found}, but at needs {wanted}. Make them agree.", "values")
    return axes, numbers


def _in_order(axes: list[Array], values: Array) -> tuple[tuple[Array, ...], Array]:
    orders = [np.argsort(points) for points in axes]
    ascending = tuple(points[order] for points, order in zip(axes, orders, strict=True))
    for points in ascending:
        if (repeated := points[1:][np.diff(points) == 0]).size:
            raise InputError(
                f"at has {repeated[0]:g} twice. Remove one. For a step there, use between = "
                '"steps", or two points that are close together.',
                "at",
            )
    return ascending, values[np.ix_(*orders)]
