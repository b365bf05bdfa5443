"""A rule of the user's own, as a problem in which nothing else may be done.

The rule's controls and choices are written into the coefficients. Where its condition holds one may
not wait, and elsewhere one may not act. Whatever is left to decide is still chosen best.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields, is_dataclass, replace
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Array
from .._base.errors import InputError, shown, suggest
from .._base.expression import Quantity, where
from .coefficient import Coefficient, Term
from .statement import Choice, Rule, Statement, meanings

_NEAR = 1.5  # In cells.


class Combined:
    """A function of some terms, as one term. `given` has terms that stand for some of the names."""

    def __init__(
        self,
        function: Callable[..., Quantity],
        terms: Sequence[Term],
        known: Sequence[str],
        given: Mapping[str, Term] | None = None,
    ) -> None:
        self._function, self._terms, self._known = function, terms, [*known]
        self._given = given or {}
        parts = [self._read(term) for term in (*terms, *self._given.values())]
        names = (name for part in parts for name in part.names if name not in self._given)
        self.formula_names = [*dict.fromkeys(names)]
        self.is_formula = all(part.is_formula or not callable(part.source) for part in parts)

    def _read(self, term: Term) -> Coefficient:
        return Coefficient("rule", term, self._known)

    def __call__(self, /, **env: Any) -> Quantity:
        env |= {name: self._read(term)._as_given(env) for name, term in self._given.items()}
        return self._function(*(self._read(term)._as_given(env) for term in self._terms))


def with_functions(part: Any, change: Callable[[Callable[..., Any]], Any]) -> Any:
    """A copy of a part of a problem, with each function in it changed."""
    if callable(part):
        return change(part)
    if is_dataclass(part) and not isinstance(part, type):
        names = [field.name for field in fields(part) if field.init]
        return replace(part, **{n: with_functions(getattr(part, n), change) for n in names})
    if isinstance(part, Mapping):
        return {key: with_functions(own, change) for key, own in part.items()}
    if isinstance(part, list | tuple):
        return type(part)(with_functions(own, change) for own in part)
    return part


def _places(problem: Statement) -> list[str]:
    return [*problem.states, *["t"] * (problem.horizon < np.inf)]


def check_rule(problem: Statement, rule: Rule, key: str) -> None:
    choices = problem.impulse.choices if problem.impulse else {}
    terms = {"impulse": rule.impulse, "stop": rule.stop}
    for name, exists in (("impulse", problem.impulse), ("stop", problem.stopping is not None)):
        if terms[name] is not None and not exists:
            what = "no impulse" if name == "impulse" else "no way to stop"
            raise InputError(f"{key}.{name}: the model has {what}. Delete it.", f"{key}.{name}")
    for group, known in (("choices", choices), ("controls", problem.controls)):
        for name, term in getattr(rule, group).items():
            if name not in known:
                fault = f"{shown(name)} is none of the model's {group}. {suggest(name, known)}"
                raise InputError(f"{key}.{group}: {fault}", f"{key}.{group}")
            terms[f"{group}.{name}"] = term
    if all(term is None for term in terms.values()):
        raise InputError(f"{key} is empty. Give impulse, stop, choices or controls.", key)
    for name, term in terms.items():
        if term is not None:
            Coefficient(f"{key}.{name}", term, _places(problem), meanings=meanings(problem))


def parts_under(problem: Statement, rule: Rule) -> dict[str, Any]:
    """The fields of the problem once the rule's controls and choices are no longer decisions."""

    def filled(part: Any, decisions: Mapping[str, Choice], fixed: Mapping[str, Term]) -> Any:
        known = [*meanings(problem)]
        held = {name: _feasible(term, decisions[name], known) for name, term in fixed.items()}

        def change(term: Callable[..., Any]) -> Term:
            used = {n: held[n] for n in Coefficient("rule", term, known).names if n in held}
            if not used:
                return term
            own = Combined(_same, [term], known, used)
            return own if own.formula_names else float(own())

        return with_functions(part, change)

    parts = {f.name: getattr(problem, f.name) for f in fields(Statement)}
    parts = filled(parts, problem.controls, rule.controls)
    parts["controls"] = {n: c for n, c in parts["controls"].items() if n not in rule.controls}
    if impulse := parts["impulse"]:
        left = {n: c for n, c in impulse.choices.items() if n not in rule.choices}
        parts["impulse"] = filled(replace(impulse, choices=left), impulse.choices, rule.choices)
    return parts | {"rule": replace(rule, choices={}, controls={})}


def _feasible(term: Term, choice: Choice, known: Sequence[str]) -> Term:
    """The nearest value that the decision can take."""
    if choice.values is not None:
        return Combined(_nearest, [term, *choice.values], known)
    assert choice.range
    return Combined(_clipped, [term, *choice.range], known)


def _same(x: Quantity) -> Quantity:
    return x


def _clipped(x: Quantity, low: Quantity, high: Quantity) -> Quantity:
    x = x if np.isscalar(low) and low == -np.inf else np.maximum(x, low)
    return x if np.isscalar(high) and high == np.inf else np.minimum(x, high)


def _nearest(x: Quantity, best: Quantity, *others: Quantity) -> Quantity:
    for value in others:
        best = where(np.abs(value - x) < np.abs(best - x), value, best)
    return best


class Rights(NamedTuple):
    """Where the impulse is `allowed`, what `stopping` gives, and where one is `forced` to act."""

    allowed: Term
    stopping: Term | None
    forced: Term | None


def rights_of(problem: Statement) -> Rights:
    """A rule makes one act only where the model allows that, as on its dates."""
    impulse, stopping, rule = problem.impulse, problem.stopping, problem.rule
    allowed = impulse.allowed if impulse else 0.0
    if rule is None or (rule.impulse is None and rule.stop is None):
        return Rights(allowed, stopping, None)
    of = partial(_of, [*meanings(problem)])
    never = np.inf if problem.minimise else -np.inf
    jumps: Term = 0.0
    stops: Term = 0.0
    if impulse and rule.impulse is not None:
        is_open = set(of(_same, allowed).formula_names) & set(impulse.choices)
        jumps = of(_both, rule.impulse, 1.0 if is_open else allowed)
        if not impulse.choices:
            payment = impulse.reward if impulse.cost is None else impulse.cost
            places = [_Name(name) for name in impulse.to]
            jumps = of(_both, jumps, of(_is_a_move, payment, *places, *impulse.to.values()))
    if stopping is not None and rule.stop is not None:
        stops = of(_both, rule.stop, of(np.not_equal, stopping, never))
    may_jump = of(np.equal, stops, 0.0) if rule.impulse is None else rule.impulse
    may_stop = of(np.equal, jumps, 0.0) if rule.stop is None else rule.stop
    return Rights(
        of(_both, may_jump, allowed),
        None if stopping is None else of(_only_if, may_stop, stopping, never),
        of(np.logical_or, jumps, stops),
    )


def _of(known: Sequence[str], function: Callable[..., Quantity], *terms: Term) -> Combined:
    return Combined(function, terms, known)


def _both(one: Quantity, other: Quantity) -> Quantity:
    return np.logical_and(one, other) * 1.0


class _Name:
    """The term that is one state."""

    def __init__(self, name: str) -> None:
        self.formula_names, self.is_formula = [name], True

    def __call__(self, /, **env: Quantity) -> Quantity:
        return env[self.formula_names[0]]


def _is_a_move(payment: Quantity, *places: Quantity) -> Quantity:
    """On a barrier itself a push goes nowhere and costs nothing, so there one waits."""
    half = len(places) // 2
    moves = (np.not_equal(x, to) for x, to in zip(places[:half], places[half:], strict=True))
    return reduce(np.logical_or, moves, np.not_equal(payment, 0.0))


def lands_on_the_rule(
    forced: Coefficient,
    t: float,
    x: Mapping[str, Array],
    after: Array,
    axes: Sequence[Array],
    continuous: Sequence[int],
) -> Array:
    """Whether a rule acts again just short of where each impulse lands. That makes it a push."""
    short = {}
    for n, ((name, start), end, nodes) in enumerate(zip(x.items(), after, axes, strict=True)):
        cell = np.interp(end, nodes, np.gradient(nodes)) * (n in continuous)
        short[name] = end + np.clip(start - end, -_NEAR * cell, _NEAR * cell)
    return np.broadcast_to(forced.raw({"t": t, **short}) != 0, np.shape(after[0]))


def _only_if(condition: Quantity, value: Quantity, otherwise: float) -> Quantity:
    return np.where(condition != 0, value, otherwise)
