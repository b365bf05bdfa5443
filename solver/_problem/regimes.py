"""Writes out a formula's conditions for each regime, so that their breakpoints can be read.

In `x > 0.3 + n` the step has one place for each value of the discrete state n. As
`where(n == 0, x > 0.3, x > 1.3)` it is two steps in x alone, like any others.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from itertools import product

import numpy as np

from .._base.expression import (
    COMPARISONS,
    Expression,
    Quantity,
    rebuilt,
    steps_of,
    substituted,
    symbol,
    where,
)
from .dates import On, every

_MOST_REGIMES = 256  # Combinations of discrete values in one condition.
_ARITHMETIC = (np.add, np.subtract, np.multiply, np.divide, np.negative, np.where)
_SMOOTH = (*_ARITHMETIC, np.power, np.exp, np.log, np.sqrt)


def by_regime(
    form: Quantity, values: Mapping[str, Sequence[float]], along: Collection[str]
) -> Quantity:
    """Splits each step that is not smooth in one name of `along` and in discrete states."""
    varying: set[int] = set()  # The steps that change with such a name between their breakpoints.
    mixed: set[int] = set()
    for step in steps_of([form]) if values else ():
        others = step.symbols - values.keys()
        if len(others) != 1 or not others <= set(along):
            continue
        if step.operation is None or any(id(part) in varying for part in step.arguments):
            if step.operation not in (*COMPARISONS, every) and not isinstance(step.operation, On):
                varying.add(id(step))
            if others < step.symbols and step.operation not in _SMOOTH:
                mixed.add(id(step))
    outermost = {id(s) for s in steps_of([form], lambda s: id(s) in mixed)} & mixed

    def rule(step: Expression, arguments: list[Quantity]) -> Quantity:
        if id(step) in outermost:
            return _split(step, {name: values[name] for name in values if name in step.symbols})
        return Expression(step.operation, arguments) if step.operation else step

    return rebuilt(form, rule) if mixed else form


def _split(part: Expression, values: Mapping[str, Sequence[float]]) -> Quantity:
    if math.prod(map(len, values.values())) > _MOST_REGIMES:
        return part
    found: Quantity = None
    for regime in product(*values.values()):
        chosen = {name: np.float64(x) for name, x in zip(values, regime, strict=True)}
        is_here = math.prod(symbol(name) == x for name, x in chosen.items())
        own = substituted(part, chosen)
        found = own if found is None else where(is_here, own, found)
    return found
