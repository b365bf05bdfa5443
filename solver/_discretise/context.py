"""A model's coefficients at the nodes of a mesh, with the checks that their values must pass."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial, reduce
from typing import Any

import numpy as np

from .._base.arrays import Array
from .._base.errors import InputError
from .._base.expression import Expression, Quantity, equals, symbol, symbols_of, where
from .._problem.coefficient import Coefficient, describe
from .._problem.edges import Edge, Given
from .nodes.mesh import Mesh

# A symbol for checks: 1 unless a continuous decision is at an end of its range. There a formula
# such as c log c may be NaN, and the value is simply not chosen.
INTERIOR = "#interior"

Complaint = Callable[[str], InputError]  # Makes the error, given the place in words.


@dataclass(frozen=True)
class Check:
    """Something that must hold nowhere, but that depends on the time or on a decision."""

    fails: Expression
    complaint: Complaint
    named: Mapping[str, Quantity]  # What to quote of the place.


@dataclass(frozen=True)
class Context:
    """`env` gives the time, the states and any decisions, each as an array or an expression.

    A check on arrays is made at once. One on expressions is added to `checks`, which all contexts
    made from this one share. They also share `tried`, the functions whose recorded form has been
    compared with the real one, each with the names that were then expressions.
    """

    mesh: Mesh
    env: Mapping[str, Quantity]
    checks: list[Check] = field(default_factory=list)
    tried: set[tuple[Coefficient, frozenset[str]]] = field(default_factory=set)

    def with_values(self, values: Mapping[str, Quantity]) -> "Context":
        return Context(self.mesh, {**self.env, **values}, self.checks, self.tried)

    def forbid(
        self, fails: Quantity, complaint: Complaint, names: Sequence[str] | None = None
    ) -> None:
        named = {name: self.env[name] for name in (self.env if names is None else names)}
        if isinstance(fails, Expression):
            self.checks.append(Check(fails, complaint, named))
        elif np.any(fails):
            known = {name: value for name, value in named.items() if not symbols_of(value)}
            raise complaint(describe(known, np.asarray(fails, dtype=bool)))

    def __call__(
        self, coefficient: Coefficient, needed: Quantity = True, may_be: float | None = None
    ) -> Quantity:
        """The coefficient, which must be finite wherever it is `needed`, or equal to `may_be`."""
        values = self.unchecked(coefficient)
        if not isinstance(values, Expression) and np.isfinite(values).all():
            return values
        unknown = values != values
        if symbols_of(values) - {"t"}:
            unknown = np.logical_and(unknown, symbol(INTERIOR))
        faults = {np.nan: unknown} | {v: values == v for v in (np.inf, -np.inf) if v != may_be}
        for value, fails in faults.items():
            if not equals(fails, 0):
                complaint = partial(coefficient.not_finite, value)
                self.forbid(np.logical_and(fails, needed), complaint, coefficient.names)
        if not isinstance(values, Expression):
            return np.where(reduce(np.logical_or, faults.values()), 0.0, values)
        return where(needed, values, 0.0)

    def given(self, edge: Edge, needed: Quantity) -> Given:
        """An edge's formula, as a function of where its own state is."""

        def at(x: Quantity) -> Quantity:
            assert edge.given
            return self.with_values({edge.state: x})(edge.given, needed)

        return at

    def unchecked(self, coefficient: Coefficient) -> Quantity:
        arguments = {name: self.env[name] for name in coefficient.names}
        unknown = frozenset(n for n, value in arguments.items() if isinstance(value, Expression))
        if not unknown:
            return coefficient.raw(arguments)
        recorded = coefficient.record(arguments, is_tried=(coefficient, unknown) in self.tried)
        if recorded is not None:
            self.tried.add((coefficient, unknown))
            return recorded
        return Expression(Unrecorded(coefficient), arguments.values())


@dataclass(frozen=True)
class Unrecorded:
    """A function that does more than arithmetic, as one step of an expression."""

    coefficient: Coefficient

    def __call__(self, *values: Any) -> Array:
        scalars = (value if np.ndim(value) else float(value) for value in values)
        return self.coefficient.raw(dict(zip(self.coefficient.names, scalars, strict=True)))
