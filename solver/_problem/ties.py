"""Comparisons and roundings of the time, decided as exact arithmetic would decide them.

On the date 5 × (1/12), the formulas t ≥ 5/12, t % 1 == 5/12 and floor(12 t) each stand on their own
discontinuity, where rounding picks the side. So each is also evaluated a little before and after.
If its argument lies no further from the discontinuity than it moves over that margin, it is a
*tie*, and has the value that belongs to the discontinuity itself. The test depends on no unit.
"""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from .._base.arrays import Array
from .._base.expression import (
    COMPARISONS,
    Expression,
    Quantity,
    elementwise,
    evaluate,
    rebuilt,
    steps_of,
    symbols_of,
    where,
)
from .._base.tolerances import SOLVE_ROUNDING
from .._tables.pieces import knots_of
from .dates import APART, NARROW, On, every

_TO_WHOLE = (np.floor, np.ceil, np.trunc)
_MAY_TIE = (*COMPARISONS, *_TO_WHOLE, np.sign, np.floor_divide, np.remainder)

Sides = tuple[Quantity, ...]  # A quantity at the time itself, and a margin before and after it.


@dataclass(frozen=True, eq=False)
class Timing:
    """How a coefficient reads the time. `written` are the dates that the user listed for it.

    A "flow" acts over time. A "right" (part of the impulse, or stopping) can act at any one time,
    and an "event" (part of a dated event) is read on that event's dates alone.
    """

    horizon: float
    kind: Literal["flow", "right", "event"]
    written: Array

    def as_written(self, t: Quantity, is_condition: bool) -> Quantity:
        """The listed date that t stands for, to the last bit; or else t.

        A condition gets no other time that is narrowly near a date, so that a tolerance of its own,
        as in round(t, 6) in days, lets it hold on the date alone.
        """
        reach = (APART if self.kind == "event" else SOLVE_ROUNDING) * self.horizon
        clear = NARROW * self.horizon * is_condition

        @elementwise
        def nearest(t: Any) -> Any:
            date = self.written[np.searchsorted((self.written[:-1] + self.written[1:]) / 2, t)]
            beside = np.clip(date + np.sign(t - date) * clear, 0, self.horizon)
            seen = np.select([abs(t - date) <= reach, abs(t - date) < clear], [date, beside], t)
            return seen if seen.ndim else float(seen)

        return nearest(t) if len(self.written) else t


def without_tolerances(quantity: Quantity, horizon: float) -> Quantity:
    """With t == 0.3 in place of abs(t − 0.3) < 1e-6, and likewise for t % 0.25 < 1e-6."""

    def rule(step: Expression, arguments: list[Quantity]) -> Quantity:
        if step.operation in (np.less, np.less_equal) and step.symbols == {"t"} and not step.shape:
            size, tolerance = arguments
            kind = getattr(size, "operation", None)
            if kind in (np.absolute, np.remainder) and not symbols_of(tolerance) and tolerance > 0:
                holds = evaluate(step, {"t": np.arange(0, 1, NARROW) * horizon})
                if not (holds[:-2] * holds[1:-1] * holds[2:]).any():  # Each window is narrow.
                    return (size.arguments[0] if kind is np.absolute else size) == 0
        is_same = all(a is b for a, b in zip(arguments, step.arguments, strict=True))
        return step if is_same else Expression(step.operation, arguments)

    return rebuilt(quantity, rule)


def may_tie(quantity: Quantity) -> bool:
    return any(s.operation in _MAY_TIE and s.symbols == {"t"} for s in steps_of([quantity]))


def with_ties_decided(quantity: Quantity, horizon: float) -> Quantity:
    """In all its parts that depend on t alone."""
    margin = SOLVE_ROUNDING * horizon
    known: dict[int, Sides] = {}

    def sides_of(part: Quantity) -> Sides:
        return known.get(id(part), (part,) * 3)

    def rewritten(step: Expression) -> Sides:
        operation, arguments = step.operation, [*map(sides_of, step.arguments)]
        if operation is None:
            return step, step - margin, step + margin
        plain = (Expression(operation, side) for side in zip(*arguments, strict=True))
        here = next(plain)
        if step.symbols != {"t"} or _keeps_its_side(step):
            return (here,) * 3
        return _decided(step, here, *arguments) if operation in _MAY_TIE else (here, *plain)

    for step in steps_of([quantity]):
        known[id(step)] = rewritten(step)
    return sides_of(quantity)[0]


def _keeps_its_side(step: Expression) -> bool:
    """Whether it is a step function that needs no help to choose its side."""
    knots, operation = knots_of(step), step.operation
    return operation in (every, np.rint) or isinstance(operation, On) or bool(knots and knots.steps)


def _is_tie(x: Sides, place: Quantity) -> Quantity:
    return np.abs(x[0] - place) <= np.abs(x[2] - x[1]) / 2


def _decided(step: Expression, plain: Quantity, *arguments: Sides) -> Sides:
    operation, pairs = step.operation, list(zip(*arguments, strict=True))
    if operation in COMPARISONS:
        return (where(_is_tie(tuple(a - b for a, b in pairs), 0.0), operation(0, 0), plain),) * 3
    if operation is np.sign:
        return (where(_is_tie(arguments[0], 0.0), 0.0, plain),) * 3
    if operation in _TO_WHOLE:
        whole = np.rint(arguments[0][0])
        return (where(_is_tie(arguments[0], whole), whole, plain),) * 3
    ratios = tuple(a / b for a, b in pairs)
    is_tie = _is_tie(ratios, whole := np.rint(ratios[0]))
    if operation is np.floor_divide:
        return (where(is_tie, whole, plain),) * 3
    rest = where(is_tie, 0.0, plain)
    return rest, *(rest + (ratio - ratios[0]) * pairs[0][1] for ratio in ratios[1:])
