"""The steps of an expression that read from an array: a table, an axis or the value."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .arrays import Array
from .expression import Expression, Quantity

# Symbols that no model can name.
OPTION = "#option"  # The number of a combination of listed values.
VALUE = "#value"


@dataclass(frozen=True, eq=False)
class Take:
    table: Array

    def __call__(self, index: Any) -> Any:
        return self.table[np.asarray(index).astype(int)]


@dataclass(frozen=True, eq=False)
class Locate:
    """The number of the cell that holds a point. Points outside get the nearest cell."""

    nodes: Array

    def __call__(self, x: Any) -> Any:
        cell = np.searchsorted(self.nodes, x, side="right") - 1
        return np.minimum(np.maximum(cell, 0.0), len(self.nodes) - 2)


@dataclass(frozen=True)
class Value:
    """Reads the value `offset` places on from the node, or from the node that an argument names."""

    offset: int = 0

    def __call__(self, *_: Any) -> Any:
        raise TypeError("only a kernel can read the value")


@dataclass(frozen=True)
class OfStep:
    """Reads one of the numbers of `Step`, which change from one time step to the next."""

    place: int

    def __call__(self) -> float:
        return 0.0


class Step(NamedTuple):
    """δt and 1/δt, for following characteristics. With an `inverse` of 0, none is followed."""

    length: Quantity
    inverse: Quantity


def present_step() -> Step:
    """That which a kernel is taking. Outside a kernel, both numbers are 0."""
    return Step(*(Expression(OfStep(place), symbols=[VALUE]) for place in range(2)))


def look_up(operation: Take | Locate, argument: Quantity) -> Quantity:
    if isinstance(argument, Expression):
        return Expression(operation, [argument])
    return operation(argument)


def value_near(offset: int = 0) -> Expression:
    return Expression(Value(offset), symbols=[VALUE])


def value_at(node: Quantity, offset: int = 0) -> Expression:
    return Expression(Value(offset), [node], symbols=[VALUE])
