"""The kinds of edge. Each class says all that holds at one end of a state's range.

The rest of the solver uses only the attributes and methods of `Edge`, and never asks which kind it
has. docs/developing.md shows how to add one.

`after_step` can move a path, pay it and take some of its weight, but cannot hold it on the edge. So
a sticky edge needs a change to `_analysis.simulation.diffusion` too. To try a kind from a script,
add it to `KINDS` and reload `_modelfile.schema`, which reads them once.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from .._base.arrays import Array
from .._base.expression import Quantity
from .._base.notation import brief
from .._base.tolerances import SAME
from .coefficient import Coefficient

SIDES = ("lower", "upper")

Given = Callable[[Quantity], Quantity]  # The edge's formula, with its own state at some place.


class Difference(NamedTuple):
    """A derivative on the edge node:  inner · (v[inner neighbour] − v) + own · v + constant."""

    inner: float = 0.0
    own: Quantity = 0.0
    constant: Quantity = 0.0


class Continuation(NamedTuple):
    """V at some point is  factor · V(x) + constant.

    So a path at that point is paid the constant, and goes on from x with this share of its weight.
    """

    x: Quantity
    factor: Quantity = 1.0
    constant: Quantity = 0.0


class Symbols(NamedTuple):
    """In TeX: V on this edge, on the other and past this one, a subscript, and the formula."""

    value: str
    opposite: str
    beyond: str
    along: str
    given: str


@dataclass(frozen=True)
class Edge:
    """One end of a range whose core is `width` wide. By default it only holds the state in.

    If the solver has placed the edge as a cut-off, the state truly goes on to `true_end`.
    The methods are NumPy code, whose arguments may be arrays or recorded expressions.
    """

    axis: int
    state: str
    side: str
    place: float
    width: float
    given: Coefficient | None
    is_stated: bool = True
    true_end: float | None = None

    name: ClassVar[str]
    # A kind with a `meaning` is written { name = formula }, and the formula is an amount of money.
    meaning: ClassVar[str] = ""
    gives_value: ClassVar[bool] = False  # V is the formula, and paths and mass end on arrival.
    absorbs: ClassVar[bool] = False  # Whatever passes it ends, and is paid the formula.
    forces_impulse: ClassVar[bool] = False
    constrains: ClassVar[bool] = False  # Controls must keep the state inside if they can.
    is_open: ClassVar[bool] = False  # The domain goes on. Paths run on, and mass is reflected.
    wraps: ClassVar[bool] = False  # The two ends are one point, which has an ordinary row.
    is_monotone: ClassVar[bool] = True  # Its row has no negative weight.
    admits_constants: ClassVar[bool] = True  # If V meets its condition, so does V + 1.

    @property
    def key(self) -> str:
        """Its key in a model file."""
        return f"states.{self.state}.{self.side}"

    @property
    def outward(self) -> int:
        return 1 if self.side == "upper" else -1

    @property
    def waits(self) -> bool:
        """Whether one may wait on the edge, so that its row counts."""
        return not (self.gives_value or self.forces_impulse)

    @property
    def may_cut(self) -> bool:
        """Whether it is only a cut-off, if the state crosses it whatever one decides."""
        return self.is_open or self.true_end is not None or not (self.is_stated or self.is_floor)

    @property
    def is_floor(self) -> bool:
        """Whether it lies at 0 and is not stated. Such an edge is never moved."""
        return self.place == 0 and not self.is_stated and self.true_end is None

    @property
    def sliver(self) -> float:
        """A distance that is nothing to the model, but well above the rounding of a place."""
        return SAME * max(self.width, abs(self.place))

    @property
    def place_in_words(self) -> str:
        return brief(self.place, 4, self.width)

    @property
    def just_inside(self) -> float:
        return self.place - self.outward * self.sliver

    def overshoot(self, x: Quantity) -> Quantity:
        """How far x lies beyond the edge. It is negative inside."""
        return self.outward * (x - self.place)

    def is_passed(self, x: Quantity) -> Quantity:
        """Whether an event's target x lies beyond the edge."""
        return self.overshoot(x) > 0

    def held(self, x: Quantity) -> Quantity:
        """The place on this side of the edge that stands for x."""
        return np.minimum(x, self.place) if self.outward > 0 else np.maximum(x, self.place)

    def slope_entering(self, cell: float, given: Given) -> Difference:
        """The outward derivative of V for a drift that points inward. `cell` is the last width."""
        return Difference(inner=-1 / cell)

    def slope_leaving(self, cell: float, given: Given) -> Difference:
        """The outward derivative of V for a drift that points outward."""
        return Difference()

    def curvature(self, cell: float, given: Given) -> Difference:
        """The second derivative of V across the edge."""
        return Difference()

    def continued(self, x: Quantity, given: Given) -> Continuation:
        """V at an event's target x. The factor and the constant are read only beyond the edge.

        Only an edge that is not monotone may leave x outside, where the last cell is extended.
        """
        return Continuation(self.held(x))

    def after_step(self, start: Array, drifted: Array, x: Array, given: Given) -> Continuation:
        """What becomes of paths that the drift took to `drifted`, and the noise then to x.

        The factor and the constant are read only beyond the edge. The result is then `held`.
        """
        return Continuation(x)

    @classmethod
    def fault(cls, place: float, is_on_both_sides: bool, has_impulse: bool) -> str | None:
        """Why a problem cannot have this edge, if it cannot."""
        return None

    @classmethod
    def tex(cls, side: str, symbols: Symbols) -> str | None:
        """The condition, if it is to be typeset."""
        return None


class Natural(Edge):
    """The state cannot leave: diffusion across the edge is dropped, and so is an outward drift."""

    name = "natural"
    constrains = True

    def after_step(self, start: Array, drifted: Array, x: Array, given: Given) -> Continuation:
        on_edge = start == self.place
        return Continuation(np.where(on_edge, drifted, x) if on_edge.any() else x)


class Proportional(Edge):
    """V ∝ x, so V′ = V / x and V″ = 0."""

    name = "proportional"
    admits_constants = False
    is_open = True

    def slope_entering(self, cell: float, given: Given) -> Difference:
        return Difference(own=self.outward / self.place)

    slope_leaving = slope_entering

    def continued(self, x: Quantity, given: Given) -> Continuation:
        return Continuation(self.held(x), factor=x / self.place)

    @classmethod
    def fault(cls, place: float, is_on_both_sides: bool, has_impulse: bool) -> str | None:
        if place != 0:
            return None
        return "a value proportional to the state is 0 at 0. Use { value = 0 } for this edge."


class Linear(Edge):
    """V″ = 0, so the slope beyond the edge is that of the last cell."""

    name = "linear"
    is_open = True
    is_monotone = False

    slope_leaving = Edge.slope_entering

    def continued(self, x: Quantity, given: Given) -> Continuation:
        return Continuation(x)

    @classmethod
    def tex(cls, side: str, symbols: Symbols) -> str | None:
        return rf"\partial^2{symbols.along} {symbols.value} = 0"


class Reflect(Edge):
    """V′ = 0. Beyond the edge, the row and the paths see a mirror image."""

    name = "reflect"

    def curvature(self, cell: float, given: Given) -> Difference:
        return Difference(inner=2 / cell**2)

    def after_step(self, start: Array, drifted: Array, x: Array, given: Given) -> Continuation:
        return Continuation(self.mirrored(x))

    def mirrored(self, x: Array) -> Array:
        return x - 2 * self.outward * np.maximum(self.overshoot(x), 0)


class Slope(Reflect):
    """V′ = g, so V − g x is reflected. Whatever is moved back is paid g times the distance."""

    name = "slope"
    meaning = "The derivative of V along this state, on this edge"

    def slope_leaving(self, cell: float, given: Given) -> Difference:
        return Difference(constant=self.outward * given(self.place))

    def curvature(self, cell: float, given: Given) -> Difference:
        return Difference(inner=2 / cell**2, constant=2 * self.outward / cell * given(self.place))

    def continued(self, x: Quantity, given: Given) -> Continuation:
        return Continuation(self.held(x), constant=given(self.place) * (x - self.place))

    def after_step(self, start: Array, drifted: Array, x: Array, given: Given) -> Continuation:
        return Continuation(self.mirrored(x), constant=2 * given(self.place) * (x - self.place))

    @classmethod
    def tex(cls, side: str, symbols: Symbols) -> str | None:
        return rf"\partial{symbols.along} {symbols.value} = {symbols.given}"


class Value(Edge):
    """The process ends with a given value, on the edge or wherever it lands beyond it."""

    name = "value"
    meaning = "V on this edge"
    admits_constants = False
    gives_value = absorbs = True

    def continued(self, x: Quantity, given: Given) -> Continuation:
        return Continuation(self.held(x), factor=0.0, constant=given(x))

    @classmethod
    def tex(cls, side: str, symbols: Symbols) -> str | None:
        return f"{symbols.value} = {symbols.given}"


class Beyond(Edge):
    """The process ends with a given value only when it passes the edge.

    The row is an ordinary one whose outer neighbour lies a sliver away and has that value. So noise
    across the edge, or an outward drift, ends the process at once, and nothing else does.
    """

    name = "beyond"
    meaning = "V once the state has passed this edge. On the edge itself the equation holds."
    absorbs = True
    admits_constants = False

    def is_passed(self, x: Quantity) -> Quantity:
        return self.overshoot(x) > self.sliver  # 0.3 − 3 × 0.1 has not passed 0.

    def slope_leaving(self, cell: float, given: Given) -> Difference:
        return Difference(own=-1 / self.sliver, constant=given(self.place) / self.sliver)

    def curvature(self, cell: float, given: Given) -> Difference:
        outer = 2 / (cell * self.sliver)
        return Difference(inner=2 / cell**2, own=-outer, constant=outer * given(self.place))

    continued = Value.continued

    @classmethod
    def tex(cls, side: str, symbols: Symbols) -> str | None:
        return f"{symbols.beyond} = {symbols.given}"


class Intervene(Edge):
    """V = MV."""

    name = "intervene"
    forces_impulse = True

    @classmethod
    def fault(cls, place: float, is_on_both_sides: bool, has_impulse: bool) -> str | None:
        if has_impulse:
            return None
        return "'intervene' forces an impulse, but there is none. Add one, or use another edge."


class Periodic(Edge):
    """Whatever leaves at one end comes back at the other. The lower end stands for both."""

    name = "periodic"
    wraps = True

    def held(self, x: Quantity) -> Quantity:
        return x if self.outward > 0 else self.place + np.remainder(x - self.place, self.width)

    @classmethod
    def fault(cls, place: float, is_on_both_sides: bool, has_impulse: bool) -> str | None:
        if np.isinf(place):
            return "a periodic state needs a finite range, one period long. Give one."
        if is_on_both_sides:
            return None
        return "'periodic' makes the two ends one point. Give it for both lower and upper."

    @classmethod
    def tex(cls, side: str, symbols: Symbols) -> str | None:
        return f"{symbols.value} = {symbols.opposite}" if side == "lower" else None


KINDS: dict[str, type[Edge]] = {
    kind.name: kind
    for kind in (Natural, Proportional, Reflect, Intervene, Linear, Periodic, Value, Beyond, Slope)
}


def kind_of(stated: str | Mapping[str, object] | None) -> type[Edge]:
    """That of a state's `lower` or `upper`."""
    return KINDS[next(iter(stated)) if isinstance(stated, Mapping) else stated or Natural.name]


def kind_names(with_formula: bool) -> list[str]:
    return [name for name, kind in KINDS.items() if bool(kind.meaning) == with_formula]
