"""A coefficient as an expression, from which its structure can be read."""

from collections.abc import Mapping

import numpy as np

from .._base.expression import Expression, Quantity, evaluate, symbol, symbols_of
from .._base.tolerances import SAME
from .._problem.coefficient import Coefficient
from .._problem.problem import Problem

_TRIAL = 0.37  # The value of every symbol when a recorded function is compared with the real one.


def record(
    coefficient: Coefficient, arguments: Mapping[str, Quantity], is_tried: bool = False
) -> Quantity | None:
    """The coefficient as an expression, or None if it does more than arithmetic on its symbols."""
    try:
        with np.errstate(all="ignore"):
            recorded = coefficient.apply(arguments)
            if not (coefficient.is_formula or is_tried):
                symbols = frozenset().union(*map(symbols_of, arguments.values()))
                trial = {name: 0.0 if name.startswith("#") else _TRIAL for name in symbols}
                real = coefficient.raw({n: evaluate(a, trial) for n, a in arguments.items()})
                if not np.allclose(evaluate(recorded, trial), real, SAME, 0, equal_nan=True):
                    return None
    except Exception:  # Whatever the function raises on real arrays is reported when it gets them.
        return None
    return recorded if isinstance(recorded, Expression) else np.asarray(recorded, dtype=float)


def recorded_form(problem: Problem, coefficient: Coefficient) -> Quantity | None:
    """The coefficient as an expression of its names, or None if it cannot be recorded."""
    key = ("recorded", id(coefficient))
    if key not in problem._memo:
        symbols = {name: symbol(name) for name in coefficient.names}
        problem._memo.setdefault(key, record(coefficient, symbols) if symbols else 0.0)
    return problem._memo[key]
