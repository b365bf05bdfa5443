"""A table along one argument: its cells, and the polynomial in each."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._base.arrays import Array
from .._base.expression import Expression, Quantity, where
from .._base.lookups import Locate, Take, look_up
from .._base.tolerances import SOLVE_ROUNDING

_SHARP = 0.01  # Of the values' spread: by so much a sharp point misses its neighbours' chord.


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
    found = getattr(step.operation, "knots", step.operation)
    return found if isinstance(found, Knots) else None


class Axis:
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

    @cached_property
    def knots_of_slope(self) -> Knots:
        """The slope of straight lines has a step at each corner, and that of a cubic a corner."""
        own = self.knots
        if self.degree > 1:
            return replace(own, places=self.points)
        nodes = own.nodes - SOLVE_ROUNDING * np.abs(self.points).max()
        return Knots(nodes, own.places, own.places, True)

    def cell(self, x: Quantity, knots: Knots | None = None) -> tuple[Quantity, Quantity]:
        """Its number, and how far x lies into it."""
        index = look_up(knots or self.knots, x)
        held = np.minimum(np.maximum(x, self.points[0]), self.points[-1])
        return index, held - look_up(self._starts, index)

    def coefficients(self, values: Array) -> list[Array]:
        """Those of each cell's polynomial along the last axis of the values, the constant first."""
        cells = np.arange(self.last + 1.0)
        return self.fit(cells, lambda index: values[..., index.astype(int)])

    def fit(self, index: Quantity, value: Callable[[Quantity], Quantity]) -> list[Quantity]:
        """Those of one cell, from the value at each point's number."""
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
        # These are no comparisons, since one that depends on t alone is taken for a date.
        has_left, has_right = index - before, np.maximum(beyond - index - 1, 0.0)
        start = where(has_left, _inner_slope(own, left), _end_slope(own, right))
        end = where(has_right, _inner_slope(own, right), _end_slope(own, left))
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


def polynomial(coefficients: Sequence[Quantity], x: Quantity) -> Quantity:
    total = coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        total = total * x + coefficient
    return total
