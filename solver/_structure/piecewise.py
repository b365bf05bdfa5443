"""Recognises recorded expressions that are piecewise linear in one of their symbols."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._base.expression import (
    COMPARISONS,
    Expression,
    Quantity,
    equals,
    plus,
    steps_of,
    symbols_of,
    times,
    where,
)
from .._problem.equation import Equation


class Line(NamedTuple):
    """intercept + slope · z, on the piece that holds z. Each depends on z only by conditions."""

    intercept: Quantity
    slope: Quantity = 0.0

    @property
    def is_flat(self) -> bool:
        return equals(self.slope, 0)

    def scaled(self, factor: Quantity) -> "Line":
        return Line(times(factor, self.intercept), times(factor, self.slope))

    def added(self, other: "Line") -> "Line":
        return Line(*map(plus, self, other))


class Break(NamedTuple):
    """Two pieces meet where `gap` is 0. They do so in a discontinuity, or else in a kink."""

    gap: Line
    is_discontinuous: bool

    @property
    def symbols(self) -> frozenset[str]:
        return symbols_of(self.gap.intercept) | symbols_of(self.gap.slope)


def linear_pieces(
    quantities: Sequence[Quantity], name: str
) -> tuple[list[Line | None], list[Break]]:
    """Each quantity's line in the named symbol, or None if it is curved; and all linear breaks.

    A break is listed after those that lie inside its own gap.
    """
    known: dict[int, Line | None] = {}
    breaks: list[Break] = []

    def line_of(quantity: Quantity) -> Line | None:
        return known[id(quantity)] if name in symbols_of(quantity) else Line(quantity)

    for step in steps_of(quantities, lambda step: name not in step.symbols):
        if name in step.symbols:
            parts = [*filter(None, map(line_of, step.arguments))]
            known[id(step)] = (
                _line(step, parts, breaks) if len(parts) == len(step.arguments) else None
            )
    return [*map(line_of, quantities)], breaks


def is_bang_bang(equation: Equation, name: str) -> bool:
    """Whether the generator is piecewise linear in this control, whose best value then jumps."""
    noise = [*(state.volatility for state in equation.states), *equation.correlations.values()]
    moves = [target for event in equation.events for target in event.to.values()]
    forms = [c.form() for c in equation.coefficients if name in c.names]
    if any(name in c.names for c in (*noise, *moves)) or any(form is None for form in forms):
        return False
    return all(linear_pieces(forms, name)[0])


def _line(step: Expression, parts: list[Line], breaks: list[Break]) -> Line | None:
    """The line of one step, from those of its arguments. Its own break is added to `breaks`."""
    operation = step.operation
    if operation is None:
        return Line(0.0, 1.0)
    if all(part.is_flat for part in parts):
        return Line(step)
    first, last = parts[0], parts[-1]
    if operation is np.add:
        return first.added(last)
    if operation is np.subtract:
        return first.added(last.scaled(-1.0))
    if operation is np.negative:
        return first.scaled(-1.0)
    if operation is np.multiply and (first.is_flat or last.is_flat):
        return last.scaled(first.intercept) if first.is_flat else first.scaled(last.intercept)
    if operation is np.divide and last.is_flat:
        return first.scaled(np.divide(1.0, last.intercept))
    if operation is np.where and first.is_flat:
        return _either(step.arguments[0], *parts[1:])
    if operation in (np.absolute, np.fabs):
        breaks.append(Break(first, False))
        return _either(step.arguments[0] > 0, first, first.scaled(-1.0))
    if operation in (np.maximum, np.minimum):
        breaks.append(Break(first.added(last.scaled(-1.0)), False))
        is_first = np.greater if operation is np.maximum else np.less
        return _either(is_first(*step.arguments), first, last)
    if operation is np.sign or operation in COMPARISONS:
        breaks.append(
            Break(first if operation is np.sign else first.added(last.scaled(-1.0)), True)
        )
        return Line(step)
    return None


def _either(condition: Quantity, then: Line, otherwise: Line) -> Line:
    return Line(*(where(condition, *pair) for pair in zip(then, otherwise, strict=True)))
