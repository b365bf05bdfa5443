"""The times that a Python function may single out, as `t in days` or `np.isclose(t, 0.3)` do.

No scan can find a single instant. So the function is called with a time that notes what it is
compared with, and the numbers within the function's reach are gathered too. These are only
suspects: `dates` tries each of them on the function itself.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from inspect import isclass, ismethod, ismodule
from numbers import Real
from types import CodeType, FunctionType, SimpleNamespace
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from .._base.arrays import Array
from .._base.limits import look_at_clock
from .._base.tolerances import SOLVE_ROUNDING

# A longer list holds data, and not dates, since a model may have only a fraction as many.
_LONGEST_LIST = 10_000
_DEEPEST = 5  # References followed, as from a function to an object to its list of pairs.
UNREMARKABLE = 0.37  # A share of a stretch of time that no condition is likely to single out.
_SHARES = (np.arange(16) + UNREMARKABLE) / 16  # Of the horizon. Each time may take another branch.

_LINEAR = (np.add, np.subtract, np.multiply, np.divide, np.negative)
_ROUNDINGS = (np.rint, np.floor, np.ceil, np.trunc)


@dataclass
class Suspects:
    """`listed` are the `times` that stood in a list, a set or the like.

    `looked_up` has a (slope, offset) for each number slope · t + offset that the function looked up
    in a set or a dict. Such a number never sees what it is compared with.
    """

    horizon: float
    times: set[float] = field(default_factory=set)
    listed: set[float] = field(default_factory=set)
    looked_up: set[tuple[float, float]] = field(default_factory=set)

    def add(self, times: Array) -> list[float]:
        """Keeps those within the horizon, or beyond it by rounding alone, and returns them."""
        kept = times[(times >= 0) & (times <= self.horizon * (1 + SOLVE_ROUNDING))].tolist()
        self.times.update(kept)
        return kept


class _Time(NDArrayOperatorsMixin, float):  # type: ignore[misc]
    """The number slope · t + offset. It notes at which t it equals each number it meets."""

    slope: float
    offset: float
    suspects: Suspects

    def __new__(cls, value: float, slope: float, offset: float, suspects: Suspects) -> "_Time":
        time = float.__new__(cls, value)
        time.slope, time.offset, time.suspects = slope, offset, suspects
        return time

    def meet(self, other: Any) -> None:
        self.suspects.add((_numbers_in(other) - self.offset) / self.slope)

    def meet_multiples(self, unit: float) -> None:
        ends = sorted(np.array([0, self.slope * self.suspects.horizon]) + self.offset)
        if unit and (ends[1] - ends[0]) / abs(unit) <= _LONGEST_LIST:
            self.meet(abs(unit) * np.arange(ends[0] // abs(unit), ends[1] // abs(unit) + 2))

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        result = getattr(ufunc, method)(*map(_plain, inputs), **options)
        others = [x for x in inputs if x is not self]
        divides = ufunc is np.divide and inputs[1] is self
        if ufunc in _LINEAR and np.ndim(result) == 0 and not divides:
            at_0, at_1 = (
                ufunc(*(x.offset + t * x.slope if isinstance(x, _Time) else x for x in inputs))
                for t in (0, 1)
            )
            if at_1 != at_0:
                return _Time(result, at_1 - at_0, at_0, self.suspects)
        if ufunc in _ROUNDINGS:
            self.meet_multiples(1.0)
        for other in others or [0.0]:  # A function of one number, such as abs, may turn at 0.
            self.meet(other)
            if ufunc in (np.remainder, np.fmod, np.floor_divide) and isinstance(other, Real):
                self.meet_multiples(float(other))
        return result

    def __array_function__(self, function: Any, types: Any, inputs: Any, options: Any) -> Any:
        for other in (*inputs, *options.values()):
            if other is not self:
                self.meet(other)
        if function in (np.round, np.around):
            return round(self, *inputs[1:2] or [options.get("decimals", 0)])
        # Calling the function itself would lead back here if the time stood inside a list.
        return function._implementation(*map(_plain, inputs), **options)

    def __round__(self, digits: Any = None) -> Any:
        if not digits:
            self.meet_multiples(1.0)
            return round(float(self), digits)
        return _Time(round(float(self), digits), self.slope, self.offset, self.suspects)

    def is_integer(self) -> bool:
        self.meet_multiples(1.0)
        return float(self).is_integer()

    def __hash__(self) -> int:
        self.suspects.looked_up.add((self.slope, self.offset))
        return hash(float(self))


def _plain(value: Any) -> Any:
    return float(value) if isinstance(value, _Time) else value


def _numbers_in(value: Any) -> Array:
    """A number, or the numbers of a list or an array; none for anything else."""
    with suppress(TypeError, ValueError, OverflowError):
        if np.size(value) <= _LONGEST_LIST and np.asarray(value).dtype.kind in "iuf":
            return np.asarray(value, dtype=float).ravel()
    return np.empty(0)


def _isclose(a: Any, b: Any, **tolerances: float) -> bool:
    """`math.isclose` reads a float without asking it, so this one stands in for it."""
    for one, other in ((a, b), (b, a)):
        if isinstance(one, _Time):
            one.meet(other)
    return math.isclose(a, b, **tolerances)


def _with_own_isclose(function: Any) -> Any:
    if not isinstance(function, FunctionType):
        return function
    own = {
        id(math): SimpleNamespace(**vars(math) | {"isclose": _isclose}),
        id(math.isclose): _isclose,
    }
    names = {name: own.get(id(value), value) for name, value in function.__globals__.items()}
    copy = FunctionType(function.__code__, names, None, function.__defaults__, function.__closure__)
    copy.__kwdefaults__ = function.__kwdefaults__
    return copy


def _codes(code: CodeType) -> Iterator[CodeType]:
    """A function's code, and that of the functions and comprehensions within it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _codes(constant)


def _referred_to(value: Any, names: set[str]) -> list[Any]:
    """What a function or an object refers to. `names` gathers the names that the code uses."""
    if isinstance(value, partial):
        return [value.func, *value.args, *value.keywords.values()]
    if ismethod(value):
        return [value.__func__, value.__self__]
    if isinstance(value, FunctionType):
        if value.__module__ and value.__module__.partition(".")[0] in ("numpy", "scipy", "solver"):
            return []
        codes = list(_codes(value.__code__))
        used = {name for code in codes for name in code.co_names}
        names |= used
        found = [*(value.__defaults__ or ()), *(value.__kwdefaults__ or {}).values()]
        found += [constant for code in codes for constant in code.co_consts]
        for cell in value.__closure__ or ():
            with suppress(ValueError):  # The variable has no value yet.
                found.append(cell.cell_contents)
        return found + [value.__globals__[name] for name in used & value.__globals__.keys()]
    own = getattr(value, "__dict__", {})
    if ismodule(value) or isclass(value):
        return [own[name] for name in names & own.keys()]
    inherited = {name: part for kind in type(value).__mro__ for name, part in vars(kind).items()}
    methods = [inherited[name] for name in (names | {"__call__"}) & inherited.keys()]
    return [*methods, *own.values()]


def _within_reach(function: Any) -> tuple[list[float], list[float]]:
    """The single numbers that the function refers to, and those in lists, sets and the like."""
    single: list[float] = []
    listed: list[float] = []
    names: set[str] = set()
    seen, level = {}, [function]
    for _ in range(_DEEPEST + 1):
        below = []
        for value in level:
            look_at_clock()
            if id(value) in seen or isinstance(value, str | bytes | CodeType):
                continue
            seen[id(value)] = value
            if isinstance(value, Real):
                single += _numbers_in(value).tolist()
            elif isinstance(value, list | tuple | set | frozenset | range | Mapping):
                if len(value) <= _LONGEST_LIST:
                    items = [*value, *(value.values() if isinstance(value, Mapping) else ())]
                    listed += _numbers_in([x for x in items if isinstance(x, Real)]).tolist()
                    below += [x for x in items if not isinstance(x, Real)]
            elif hasattr(type(value), "__array__"):  # A pandas Series has its dates in its index.
                for part in (value, getattr(value, "index", None)):
                    listed += _numbers_in(part).tolist()
            else:
                below += _referred_to(value, names)
        level = below
    return single, listed


def suspects_of(function: Any, call: Callable[[Any, float], Any], horizon: float) -> Suspects:
    """`call(f, t)` calls the function, or a copy f of it, with whatever else it needs."""
    found, copy = Suspects(horizon), _with_own_isclose(function)
    for t in horizon * _SHARES:
        with suppress(Exception):  # What it has noted until then still counts.
            call(copy, _Time(t, 1.0, 0.0, found))
    single, listed = _within_reach(function)
    for slope, offset in {(1.0, 0.0), *found.looked_up}:
        found.listed.update(found.add((np.array(listed) - offset) / slope))
        found.add((np.array(single) - offset) / slope)
    if found.looked_up:  # The set may be made on the spot, as in {k / 12 for k in range(13)}.
        for number in {x for x in single if 0 < x < math.inf}:
            if horizon / number <= _LONGEST_LIST:
                found.add(np.arange(horizon / number + 1) * number)
            if horizon * number <= _LONGEST_LIST:
                found.add(np.arange(horizon * number + 1) / number)
    return found
