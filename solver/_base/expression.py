"""Arrays that are not known yet: NumPy arithmetic on symbols is recorded, not carried out.

A coefficient, or a weight of the stencil, is written once as ordinary NumPy code. Called with
arrays, it gives an array. Called with a symbol in place of the time or of a control, it gives an
`Expression`: a graph that knows which symbols it depends on. The solver tabulates the parts that
depend on no control, and lets a kernel interpret the rest, so a new model compiles nothing.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from .limits import look_at_clock

Quantity = Any  # A number, an array or an Expression.

COMPARISONS = (np.less, np.less_equal, np.greater, np.greater_equal, np.equal, np.not_equal)
# For each of NumPy's functions that can be recorded though it is no ufunc, what records it.
RECORDERS: dict[Any, Callable[..., Quantity]] = {}

_VALUE_WAS_WANTED: ContextVar[bool] = ContextVar("value was wanted", default=False)


def no_value(*_: Any, **__: Any) -> NoReturn:
    """The answer to whatever needs the value of an expression."""
    _VALUE_WAS_WANTED.set(True)
    raise TypeError("an expression has no values yet")


@contextmanager
def only_arithmetic() -> Iterator[None]:
    """Raises if the block wanted an expression's value, even if it caught the error and went on."""
    token = _VALUE_WAS_WANTED.set(False)
    try:
        yield
        if _VALUE_WAS_WANTED.get():
            no_value()
    finally:
        _VALUE_WAS_WANTED.reset(token)


class Expression(NDArrayOperatorsMixin):
    """`operation` applied to `arguments`, element by element. A symbol has no operation."""

    __slots__ = ("arguments", "operation", "shape", "symbols")
    # With a hash or a text, `t in {0.5}` or `f"{t}" in {"0.5"}` would be recorded as always false.
    __hash__ = __format__ = no_value
    __array__ = __bool__ = __float__ = __int__ = __round__ = __trunc__ = no_value

    def __init__(
        self,
        operation: Callable[..., Any] | None,
        arguments: Iterable[Quantity] = (),
        symbols: Iterable[str] = (),
        shape: tuple[int, ...] = (),
    ) -> None:
        look_at_clock()
        self.operation, self.arguments = operation, tuple(arguments)
        names = frozenset(symbols)
        for argument in self.arguments:
            if isinstance(argument, Expression):
                names = names | argument.symbols if names else argument.symbols
            other = getattr(argument, "shape", ())
            if other and other != shape:
                if len(other) == len(shape):
                    shape = tuple(map(max, shape, other))
                else:
                    shape = np.broadcast_shapes(shape, other) if shape else other
        self.symbols: frozenset[str] = names
        self.shape: tuple[int, ...] = shape

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if method != "__call__" or options or ufunc.nout != 1 or ufunc.signature:
            no_value()
        simpler = _simplified(ufunc, inputs)
        return Expression(_LOGICAL.get(ufunc, ufunc), inputs) if simpler is None else simpler

    def __array_function__(self, function: Any, types: Any, inputs: Any, options: Any) -> Any:
        return RECORDERS.get(function, no_value)(*inputs, **options)

    def __repr__(self) -> str:
        _VALUE_WAS_WANTED.set(True)
        return f"<Expression of {', '.join(sorted(self.symbols))}>"

    def any(self) -> Quantity:
        return RECORDERS[np.any](self)

    def astype(self, kind: Any) -> Quantity:
        code = np.dtype(kind).kind
        return self != 0 if code == "b" else self if code == "f" else np.trunc(self)


# In an expression a truth value is the number 0 or 1, so `&`, `|` and `~` are the logical ones.
_LOGICAL: dict[Any, Any] = {
    np.bitwise_and: np.logical_and,
    np.bitwise_or: np.logical_or,
    np.invert: np.logical_not,
}


def _simplified(ufunc: np.ufunc, inputs: tuple[Any, ...]) -> Quantity | None:
    """Drops additions of 0 and factors of 1, and turns the commonest powers into cheaper steps."""
    if len(inputs) != 2:
        return None
    left, right = inputs
    if ufunc in (np.add, np.multiply):
        neutral = float(ufunc is np.multiply)
        return left if equals(right, neutral) else right if equals(left, neutral) else None
    if ufunc is np.subtract and equals(right, 0):
        return left
    if ufunc is np.power and not isinstance(right, Expression) and np.ndim(right) == 0:
        if right == 0.5:
            return np.sqrt(left)
        if right in (1, 2, 3, 4):
            return left * left ** (right - 1) if right > 1 else left
        if right in (-1, -2, -3, -4):
            return 1.0 / left**-right
    return None


def symbol(name: str, shape: tuple[int, ...] = ()) -> Expression:
    return Expression(None, symbols=[name], shape=shape)


def symbols_of(quantity: Quantity) -> frozenset[str]:
    return quantity.symbols if isinstance(quantity, Expression) else frozenset()


def equals(quantity: Quantity, number: float) -> bool:
    """Whether the quantity is already known to be this number everywhere."""
    if isinstance(quantity, np.ndarray):
        look_at_clock()  # The terms of the generator ask this of every array that they make.
        if quantity.size and quantity.item(-1) != number:
            return False
        return not np.count_nonzero(quantity != number if number else quantity)
    return not isinstance(quantity, Expression) and bool(quantity == number)


def plus(left: Quantity, right: Quantity) -> Quantity:
    """The sum, with no copy of an array if the other part is 0."""
    return left if equals(right, 0) else right if equals(left, 0) else left + right


def times(left: Quantity, right: Quantity) -> Quantity:
    """The product of two finite quantities. A factor of 0 leaves nothing to be computed."""
    return 0.0 if equals(left, 0) or equals(right, 0) else left * right


def elementwise(function: Callable[..., Any]) -> Callable[..., Any]:
    """Lets a function of arrays take expressions too, as a single step of the graph."""

    @wraps(function)
    def apply(*arguments: Quantity) -> Quantity:
        if any(isinstance(argument, Expression) for argument in arguments):
            return Expression(apply, arguments)
        return function(*arguments)

    return apply


def where(condition: Quantity, then: Quantity, otherwise: Quantity) -> Quantity:
    if not isinstance(condition, Expression):
        if equals(condition, 0):
            return otherwise
        if equals(condition, 1):
            return then
        if not any(isinstance(branch, Expression) for branch in (then, otherwise)):
            return np.where(condition, then, otherwise)
    return Expression(np.where, (condition, then, otherwise))


def steps_of(
    results: Iterable[Quantity], is_leaf: Callable[[Expression], bool] | None = None
) -> list[Expression]:
    """Every expression that the results need, each after its arguments."""
    ordered: dict[int, Expression] = {}
    path: list[Expression] = []  # From a result to the step whose arguments are being visited.
    unvisited = [iter(results)]
    while unvisited:
        for step in unvisited[-1]:
            if isinstance(step, Expression) and id(step) not in ordered:
                look_at_clock()
                path.append(step)
                unvisited.append(iter(() if is_leaf and is_leaf(step) else step.arguments))
                break
        else:
            unvisited.pop()
            if path:
                step = path.pop()
                ordered[id(step)] = step
    return list(ordered.values())


def rebuilt(quantity: Quantity, rule: Callable[[Expression, list[Quantity]], Quantity]) -> Quantity:
    """The quantity with rule(step, its arguments as already rebuilt) in place of each step."""
    known: dict[int, Quantity] = {}
    for step in steps_of([quantity]):
        known[id(step)] = rule(step, [known.get(id(a), a) for a in step.arguments])
    return known.get(id(quantity), quantity)


def substituted(quantity: Quantity, symbols: Mapping[str, Quantity]) -> Quantity:
    """The quantity with other ones, which may be expressions too, in place of these symbols."""

    def rule(step: Expression, arguments: list[Quantity]) -> Quantity:
        if step.operation is None:
            (name,) = step.symbols
            return symbols.get(name, step)
        if any(isinstance(argument, Expression) for argument in arguments):
            return Expression(step.operation, arguments)
        return np.asarray(step.operation(*arguments), dtype=float)

    return rebuilt(quantity, rule)


class Evaluator:
    """Computes some quantities with NumPy, again and again, for given values of the symbols."""

    def __init__(self, results: Iterable[Quantity]) -> None:
        self._results = list(results)
        self._steps = steps_of(self._results)
        last_use = {id(a): n for n, step in enumerate(self._steps) for a in step.arguments}
        wanted = {id(result) for result in self._results}
        self._spent: list[list[int]] = [[] for _ in self._steps]
        for step in self._steps:
            if id(step) not in wanted:
                self._spent[last_use[id(step)]].append(id(step))

    def __call__(self, symbols: Mapping[str, Any]) -> list[Any]:
        known: dict[int, Any] = {}
        with np.errstate(all="ignore"):
            for step, spent in zip(self._steps, self._spent, strict=True):
                look_at_clock()
                if step.operation is None:
                    (name,) = step.symbols
                    value = symbols[name]
                else:
                    value = step.operation(*[known.get(id(a), a) for a in step.arguments])
                known[id(step)] = np.asarray(value, dtype=float)
                for key in spent:
                    del known[key]
        return [known.get(id(result), result) for result in self._results]


def evaluate(quantity: Quantity, symbols: Mapping[str, Any]) -> Any:
    return Evaluator([quantity])(symbols)[0]
