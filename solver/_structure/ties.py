"""Comparisons and roundings of the time, decided as exact arithmetic would decide them.

On the date 5 × (1/12), the formulas t ≥ 5/12, t % 1 == 5/12 and floor(12 t) each stand on their own
discontinuity, where rounding picks the side. So each is also evaluated a little before and after.
If its argument lies no further from the discontinuity than it moves over that margin, it is a
*tie*, and has the value that belongs to the discontinuity itself. The test depends on no unit.
"""

from collections.abc import Sequence

import numpy as np

from .._base.arrays import Array
from .._base.expression import Evaluator, Expression, Quantity, steps_of, where
from .._base.tolerances import SOLVE_ROUNDING
from .._problem.dates import On, every
from .._tables.table import knots_of
from .discontinuities import COMPARISONS

_TO_WHOLE = (np.floor, np.ceil, np.trunc)

Sides = tuple[Quantity, ...]  # A quantity at the time itself, and a margin before and after it.


class Ties:
    """`exact` has the quantities, with ties decided in all their parts that depend on t alone."""

    def __init__(self, quantities: Sequence[Quantity], horizon: float) -> None:
        self._margin = SOLVE_ROUNDING * horizon
        self._sides: dict[int, Sides] = {}
        self._decided: list[Expression] = []
        for step in steps_of(quantities):
            self._sides[id(step)] = self._rewritten(step)
        self.exact = [self._of(quantity)[0] for quantity in quantities]

    def matter_at(self, times: Array) -> bool:
        """Whether rounding has picked a wrong side at any of these times."""
        errors = Evaluator(step - self._of(step)[0] for step in self._decided)({"t": times})
        return any((np.abs(error) > self._margin).any() for error in errors)

    def _of(self, quantity: Quantity) -> Sides:
        return self._sides.get(id(quantity), (quantity,) * 3)

    def _rewritten(self, step: Expression) -> Sides:
        operation, arguments = step.operation, [*map(self._of, step.arguments)]
        if operation is None:
            return step, step - self._margin, step + self._margin
        plain = (Expression(operation, side) for side in zip(*arguments, strict=True))
        here = next(plain)
        if step.symbols != {"t"} or _allows_for_rounding(step):
            return (here,) * 3
        if decided := _decided(step, here, *arguments):
            self._decided.append(step)
        return decided or (here, *plain)


def _allows_for_rounding(step: Expression) -> bool:
    knots = knots_of(step)
    return step.operation is every or isinstance(step.operation, On) or bool(knots and knots.steps)


def _is_tie(x: Sides, place: Quantity) -> Quantity:
    return np.abs(x[0] - place) <= np.abs(x[2] - x[1]) / 2


def _decided(step: Expression, plain: Quantity, *arguments: Sides) -> Sides | None:
    """The step with its ties decided, or None if it has no discontinuity."""
    operation, pairs = step.operation, list(zip(*arguments, strict=True))
    if operation in COMPARISONS:
        return (where(_is_tie(tuple(a - b for a, b in pairs), 0.0), operation(0, 0), plain),) * 3
    if operation is np.sign:
        return (where(_is_tie(arguments[0], 0.0), 0.0, plain),) * 3
    if operation in _TO_WHOLE:
        whole = np.rint(arguments[0][0])
        return (where(_is_tie(arguments[0], whole), whole, plain),) * 3
    if operation not in (np.floor_divide, np.remainder):
        return None
    ratios = tuple(a / b for a, b in pairs)
    is_tie = _is_tie(ratios, whole := np.rint(ratios[0]))
    if operation is np.floor_divide:
        return (where(is_tie, whole, plain),) * 3
    rest = where(is_tie, 0.0, plain)
    return rest, *(rest + (ratio - ratios[0]) * pairs[0][1] for ratio in ratios[1:])
