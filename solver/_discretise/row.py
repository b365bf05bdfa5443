"""One row of the discrete generator at every node, as a value that can be added to another."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from .._base.expression import Quantity, equals, plus, times


@dataclass(frozen=True)
class Entry:
    """A weight on the node whose number in memory is `column`."""

    column: Quantity
    weight: Quantity

    def scaled(self, factor: Quantity) -> "Entry":
        return Entry(self.column, times(factor, self.weight))


@dataclass(frozen=True)
class Cell:
    """A point's place along one axis: in cell number `index`, a `share` of its `width` further."""

    index: Quantity
    share: Quantity
    width: Quantity

    @property
    def variance(self) -> Quantity:
        """Linear interpolation is a random move to one of the cell's ends, with this variance."""
        return self.share * (1 - self.share) * (self.width * self.width)


@dataclass(frozen=True)
class Foot:
    """Along one axis: a characteristic's velocity, and the cell in which a time step ends."""

    velocity: Quantity
    cell: Cell


@dataclass(frozen=True)
class Row:
    """(Lv)ᵢ = Σ weight · (v[column] − vᵢ) − decay · vᵢ + reward.

    `near` has the weights on nodes at a fixed offset in memory, and `far` those on any other node.
    Each part is an array, or an expression that knows whether it depends on the time and on the
    controls. `artificial` has, for each axis, the factor of V″ that the row adds in error, as
    upwinding and linear interpolation do. Along the axes in `feet`, a time step reads the later
    value at the foot of a characteristic, and not at the node. An impulse's row is not added to
    others, and its `far` weights are the corners of the cell in which it `lands`.
    """

    near: Mapping[int, Quantity] = field(default_factory=dict)
    far: tuple[Entry, ...] = ()
    decay: Quantity = 0.0
    reward: Quantity = 0.0
    artificial: Mapping[int, Quantity] = field(default_factory=dict)
    feet: Mapping[int, Foot] = field(default_factory=dict)
    lands: Mapping[int, Cell] = field(default_factory=dict)

    def __add__(self, other: "Row") -> "Row":
        return Row(
            _merged(self.near, other.near),
            self.far + tuple(entry for entry in other.far if not equals(entry.weight, 0)),
            plus(self.decay, other.decay),
            plus(self.reward, other.reward),
            _merged(self.artificial, other.artificial),
            {**self.feet, **other.feet},
        )


def _merged(one: Mapping[int, Quantity], other: Mapping[int, Quantity]) -> dict[int, Quantity]:
    total = dict(one)
    for key, part in other.items():
        if not equals(part, 0):
            total[key] = total[key] + part if key in total else part
    return total
