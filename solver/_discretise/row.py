"""One row of the discrete generator at every node, as a value that can be added to another."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from .._base.expression import Quantity, equals, plus, times


@dataclass(frozen=True)
class Entry:
    """A weight on the node whose number in memory is `column`."""

    column: Quantity
    weight: Quantity

    def scaled(self, factor: Quantity) -> "Entry":
        return Entry(self.column, times(factor, self.weight))


@dataclass(frozen=True)
class Row:
    """(Lv)ᵢ = Σ weight · (v[column] − vᵢ) − decay · vᵢ + reward.

    `near` has the weights on nodes at a fixed offset in memory, and `far` those on any other node.
    Each part is an array, or an expression that knows which of the time, the controls and the
    value's bends it depends on. `rough` marks nodes at which nothing smooths the value.
    """

    near: Mapping[int, Quantity] = field(default_factory=dict)
    far: tuple[Entry, ...] = ()
    decay: Quantity = 0.0
    reward: Quantity = 0.0
    rough: Quantity = 0.0

    def __add__(self, other: "Row") -> "Row":
        near = dict(self.near)
        for offset, weight in other.near.items():
            if not equals(weight, 0):
                near[offset] = near[offset] + weight if offset in near else weight
        rough = other.rough if equals(self.rough, 0) else self.rough
        if not (equals(self.rough, 0) or equals(other.rough, 0)):
            rough = np.maximum(self.rough, other.rough)
        return Row(
            near,
            self.far + tuple(entry for entry in other.far if not equals(entry.weight, 0)),
            plus(self.decay, other.decay),
            plus(self.reward, other.reward),
            rough,
        )
