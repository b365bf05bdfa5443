"""Numbers and users' functions behind one interface that knows which names they depend on."""

import inspect
import sys
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from numbers import Real
from typing import Any

import numpy as np

from .._base.arrays import Array
from .._base.errors import InputError, shown, suggest
from .._base.expression import Quantity, substituted, symbol
from .._base.limits import look_at_clock
from .out_of_scope import ONE_STOPPING, on_names
from .recording import recording
from .remedies import on_name, on_value
from .ties import Timing, may_tie, with_ties_decided, without_tolerances

Term = float | Callable[..., Any]
Env = Mapping[str, Any]

# From Python 3.14 on, reading a signature evaluates its annotations unless they are asked for as
# text. They may hold names that only a type checker imports.
if sys.version_info >= (3, 14):
    from annotationlib import Format

    _signature = partial(inspect.signature, annotation_format=Format.STRING)
else:
    _signature = inspect.signature


class Coefficient:
    """A term, called with an environment that maps names to arrays that broadcast together.

    Its values are the term's times `sign`, which turns a cost into a reward. With a `timing`, it
    is not misled by the rounding of a date: a recorded term has its `ties` decided, and any other
    gets the date as the user wrote it. It may use the `known` names. `meanings` says what each of
    the problem's names is, to explain why it may not use the others.
    """

    def __init__(
        self,
        key: str,
        term: Term,
        known: Sequence[str],
        sign: float = 1.0,
        timing: Timing | None = None,
        by_regime: Callable[[Quantity], Quantity] = lambda form: form,
        meanings: Mapping[str, str] | None = None,
    ) -> None:
        self.key = key
        self.sign = sign
        self.source = term
        self._by_regime = by_regime
        self._positional: list[str] = []
        self.names: list[str] = []
        if callable(term):
            self._read_signature(term, known, meanings or {})
        elif not isinstance(term, Real | np.bool_):
            advice = ONE_STOPPING if key.endswith(".stopping") and np.iterable(term) else ""
            raise InputError(f"{key} is {shown(term)}. Give a number or a function.{advice}", key)
        self.timing = timing if "t" in self.names else None

    def _read_signature(
        self, function: Callable[..., Any], known: Sequence[str], meanings: Mapping[str, str]
    ) -> None:
        # A parsed formula lists its names, which need not be Python identifiers.
        wanted = getattr(function, "formula_names", None)
        if wanted is None:
            wanted = []
            try:
                parameters = _signature(function).parameters
            except ValueError:
                raise InputError(
                    f"{self.key}: the names of this function's arguments cannot be read. "
                    "Wrap it, as in lambda x: f(x).",
                    self.key,
                ) from None
            for name, parameter in parameters.items():
                if parameter.kind is parameter.VAR_KEYWORD:
                    wanted += [other for other in known if other not in wanted]
                elif parameter.kind is parameter.VAR_POSITIONAL:
                    raise InputError(
                        f"{self.key}: this function does not name its arguments. Wrap it, as in "
                        "lambda x: f(x), with the names of the states or t.",
                        self.key,
                    )
                elif name in known or parameter.default is parameter.empty:
                    wanted.append(name)
                    if parameter.kind is parameter.POSITIONAL_ONLY:
                        self._positional.append(name)
        for name in wanted:
            if name not in known:
                advice = f". {suggest(name, known)}{on_names(name)}"
                if meaning := meanings.get(name):
                    advice = f", which is {meaning}. {on_name(self.key, name, meaning)}"
                raise InputError(f"{self.key} cannot depend on {name!r}{advice}", self.key)
        self.names = list(wanted)

    def depends_on(self, names: Sequence[str] | Mapping[str, Any]) -> bool:
        return any(name in names for name in self.names)

    @property
    def is_formula(self) -> bool:
        return bool(getattr(self.source, "is_formula", False))

    @property
    def is_zero(self) -> bool:
        return not callable(self.source) and self.source == 0

    def form(self, by_regime: bool = True) -> Quantity | None:
        """It as an expression of its names, or None if it does more than arithmetic on them.

        Its conditions are written out `by_regime`. In a right, a narrow tolerance around a
        date has become that date.
        """
        symbols = {name: symbol(name) for name in self.names}
        form = recording(self._as_given, symbols, is_sure=self.is_formula)
        form = self._by_regime(form) if by_regime else form
        if self.timing and self.timing.kind == "right":
            return without_tolerances(form, self.timing.horizon)
        return form

    def record(self, arguments: Env, is_tried: bool = False) -> Quantity | None:
        """What `apply` gives for arguments that hold expressions, or None if it cannot tell."""
        return recording(self.apply, arguments, is_sure=self.is_formula or is_tried)

    def apply(self, env: Env) -> Any:
        """The values, with no check. The environment may hold expressions."""
        return self._on_dates(env) if self.timing else self._as_given(env)

    @cached_property
    def _on_dates(self) -> Callable[[Env], Any]:
        timing, form = self.timing, self.form()
        assert timing
        if form is None:
            seen = partial(timing.as_written, is_condition=self.key in ("impulse.allowed", "rule"))
            return lambda env: self._as_given({**env, "t": seen(env["t"])})
        if not may_tie(form):
            return self._as_given
        if self.is_formula:
            return partial(substituted, with_ties_decided(form, timing.horizon))
        # A function may read a variable that has changed since, so it is recorded afresh.
        return lambda env: substituted(with_ties_decided(self.form(), timing.horizon), env)

    def _as_given(self, env: Env) -> Any:
        result = self.source
        if callable(result):
            named = {name: env[name] for name in self.names}
            positional = [named.pop(name) for name in self._positional]
            result = result(*positional, **named)
        return result if self.sign == 1 else self.sign * result

    def raw(self, env: Env) -> Array:
        """The values, which may hold NaN or infinity."""
        look_at_clock()
        if not callable(self.source):
            return np.asarray(self.apply(env), dtype=float)
        shapes = {np.shape(env[name]) for name in self.names}
        shape = shapes.pop() if len(shapes) == 1 else np.broadcast_shapes(*shapes)
        try:
            with np.errstate(all="ignore"):
                result = np.asarray(self.apply(env))
            if result.dtype.kind not in "biuf":
                raise TypeError(f"it returned {result.dtype} data, not real numbers")
            if result.shape != shape:
                result = np.broadcast_to(result, shape)
        except (TypeError, ValueError, ArithmeticError) as error:
            raise InputError(
                f"{self.key} could not be evaluated on arrays ({error}). Write it with NumPy "
                "operations, such as np.where and np.maximum.",
                self.key,
            ) from error
        return result.astype(float, copy=False)

    def far_out(self, env: Env) -> Array:
        """As `raw`, beyond the ranges. A Python function may refuse that, and then gives NaN."""
        try:
            return self.raw(env)
        except InputError:
            return np.full(np.broadcast_shapes(*(np.shape(env[n]) for n in self.names)), np.nan)

    def __call__(self, env: Env, needed: Any = True) -> Array:
        """The values, which must be finite wherever they are `needed`; 0 stands in elsewhere."""
        values = self.raw(env)
        finite = np.isfinite(values)
        if finite.all():
            return values
        bad = ~finite & needed
        if bad.any():
            value = np.broadcast_to(values, bad.shape)[bad][0]
            raise self.not_finite(float(value), describe(env, bad, self.names))
        return np.where(finite, values, 0.0)

    def not_finite(self, value: float, place: str) -> InputError:
        """`value` is one of its own values, and so has the `sign`."""
        is_formula = self.is_formula or not callable(self.source)
        advice = on_value(self.key, self.sign * value, self.sign, self.names, is_formula)
        word, place = "NaN" if np.isnan(value) else "infinite", f" at {place}" if place else ""
        return InputError(f"{self.key} is {word}{place}. {advice}", self.key)


def describe(env: Env, mask: Array, names: Sequence[str] | None = None) -> str:
    """The first point where `mask` holds, as "x = 1, q = 2"."""
    names = list(env) if names is None else names
    mask, *values = np.broadcast_arrays(mask, *(env[name] for name in names))
    index = np.unravel_index(np.argmax(mask), mask.shape)
    return ", ".join(f"{name} = {v[index]:.6g}" for name, v in zip(names, values, strict=True))
