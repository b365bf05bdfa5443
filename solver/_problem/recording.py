"""Records a user's function by calling it with symbols, and the NumPy functions that it may use."""

from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import numpy as np

from .._base.errors import InputError
from .._base.expression import (
    RECORDERS,
    Expression,
    Quantity,
    evaluate,
    no_value,
    only_arithmetic,
    rebuilt,
    symbols_of,
    where,
)
from .._base.tolerances import SAME
from .._tables.table import Table
from .dates import MOST_DATES, on

_TRIAL = 0.37  # The value of every symbol when a recorded function is compared with the real one.


class _Unread:
    """Stands in for an argument that seems unused. Even `isinstance` cannot look at it."""

    __getattribute__ = no_value


def recording(
    function: Callable[[Mapping[str, Any]], Any], arguments: Mapping[str, Quantity], is_sure: bool
) -> Quantity | None:
    """The function's result, or None if it does more than arithmetic on the symbols.

    Unless one `is_sure` of the function, the result is checked against a call with numbers.
    """
    try:
        with np.errstate(all="ignore"), only_arithmetic():
            result = function(arguments)
            if not isinstance(result, Expression):
                result = np.asarray(result).astype(float, casting="same_kind", copy=False)
            if is_sure:
                return result
            if "t" in symbols_of(arguments.get("t")) - symbols_of(result):
                function({**arguments, "t": _Unread()})
            symbols = frozenset().union(*map(symbols_of, arguments.values()))
            trial = {name: 0.0 if name.startswith("#") else _TRIAL for name in symbols}
            real = function({name: evaluate(a, trial) for name, a in arguments.items()})
            agree = np.allclose(evaluate(result, trial), real, SAME, 0, equal_nan=True)
    except Exception:  # Whatever the function raises on real arrays is reported when it gets them.
        return None
    return result if agree else None


def _where(*arguments: Quantity) -> Quantity:
    return where(*arguments) if len(arguments) == 3 else no_value()


def _clip(a: Quantity, a_min: Quantity = None, a_max: Quantity = None, **more: Any) -> Quantity:
    if more:
        no_value()
    a = a if a_min is None else np.maximum(a, a_min)
    return a if a_max is None else np.minimum(a, a_max)


def _isin(
    element: Expression, test_elements: Any, assume_unique: bool = False, invert: bool = False
) -> Quantity:
    listed = np.ravel(np.asarray(test_elements, dtype=float)).tolist()
    if element.operation is None and element.symbols == {"t"}:
        found = on(element, listed)
    else:
        found = reduce(np.logical_or, [element == value for value in listed or [np.nan]])
    return ~found if invert else found


def _isclose(
    a: Quantity, b: Quantity, rtol: float = 1e-5, atol: float = 1e-8, equal_nan: bool = False
) -> Quantity:
    if not isinstance(a, Expression):  # The known number sets the tolerance, on whichever side.
        a, b = b, a
    b = b if isinstance(b, Expression) else np.asarray(b, dtype=float)
    if equal_nan or not (isinstance(b, Expression) or np.isfinite(b).all()):
        no_value()
    return np.abs(a - b) <= atol + rtol * np.abs(b)


def _any(conditions: Expression, **more: Any) -> Quantity:
    """Of the time's comparisons with a list, as in np.isclose(t, days).any()."""
    if more or conditions.symbols != {"t"} or len(conditions.shape) > 1:
        no_value()

    def item(n: int) -> Quantity:
        def rule(step: Expression, arguments: list[Quantity]) -> Quantity:
            own = (a[n % len(a)] if isinstance(a, np.ndarray) and a.ndim else a for a in arguments)
            return Expression(step.operation, own) if step.shape else step

        return rebuilt(conditions, rule)

    return reduce(np.logical_or, map(item, range(*conditions.shape or [1])))


def _interp(
    x: Quantity, xp: Any, fp: Any, left: Any = None, right: Any = None, period: Any = None
) -> Quantity:
    """As a table, so that its corners are known. In t, more than can be dates make a curve."""
    xp, fp = np.asarray(xp, dtype=float), np.asarray(fp, dtype=float)
    if period is not None:
        xp, first = np.unique(xp % abs(period), return_index=True)
        xp = np.r_[xp[-1] - abs(period), xp, xp[0] + abs(period)]
        return _interp(x % abs(period), xp, fp[np.r_[first[-1], first, first[0]]])
    if (np.diff(xp) < 0).any() or (x.symbols == {"t"} and len(xp) > MOST_DATES):
        no_value()
    steps = 1 + np.flatnonzero(np.diff(xp) == 0)  # A point that is given twice is a step.
    found: Quantity = None
    for at, values in zip(np.split(xp, steps), np.split(fp, steps), strict=True):
        try:
            piece = Table(at=at, values=values, outside="hold")(x) if len(at) > 1 else values[0]
        except InputError:
            no_value()
        found = piece if found is None else where(x < at[0], found, piece)
    found = found if left is None else where(x < xp[0], left, found)
    return found if right is None else where(x > xp[-1], right, found)


def _select(condlist: Any, choicelist: Any, default: Quantity = 0) -> Quantity:
    for condition, choice in reversed([*zip(condlist, choicelist, strict=True)]):
        default = where(condition, choice, default)
    return default


def _round(a: Quantity, decimals: int = 0) -> Quantity:
    return np.rint(a * 10.0**decimals) / 10.0**decimals


RECORDERS |= {
    np.select: _select,
    np.round: _round,
    np.where: _where,
    np.clip: _clip,
    np.isin: _isin,
    np.isclose: _isclose,
    np.any: _any,
    np.interp: _interp,
}
