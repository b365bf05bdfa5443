"""A problem that has passed its checks, and the points and grids that fit it."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

from .._base.arrays import length
from .._base.diagnostic import Diagnostic
from .._base.errors import InputError, shown, suggest
from .._base.limits import count
from .._base.notation import in_full
from .._base.tolerances import SAME
from .checks import check_structure, need
from .equation import Equation
from .probabilities import check_probabilities
from .rules import check_rule, parts_under
from .statement import Rule, State, Statement


@dataclass(frozen=True, kw_only=True)
class Problem(Statement):
    """Rewards to maximise, or with `minimise` costs. `at`, `nx` and `nt` are defaults for `solve`.

    A coefficient is a number or a vectorised function. Its parameters are matched by name with
    `t`, the states, and the controls, impulse choices or random sizes. `dates` lists the times
    that a function singles out or jumps at, if the solver cannot record that function.
    """

    # The file that the problem came from, for exports, how to find a key's line there, how to make
    # the problem again, and the file's warnings. A copy made with `dataclasses.replace` has none of
    # these: the file may no longer describe it.
    _origin: Mapping[str, Any] = field(init=False, default_factory=dict, repr=False, compare=False)
    _place: Callable[[InputError], InputError] | None = field(
        init=False, default=None, repr=False, compare=False
    )
    _remake: Callable[[], "Problem"] | None = field(
        init=False, default=None, repr=False, compare=False
    )
    _warnings: tuple[Diagnostic, ...] = field(init=False, default=(), repr=False, compare=False)
    _equation: Equation = field(init=False, repr=False, compare=False)
    _structure: Any = field(init=False, default=None, repr=False, compare=False)  # From `analyse`.

    def __post_init__(self) -> None:
        check_structure(self)
        object.__setattr__(self, "horizon", float(self.horizon))
        object.__setattr__(self, "_equation", Equation(self))
        middle = [
            sum(state.range) / 2 if state.values is None else state.values[0]
            for state in self.states.values()
        ]
        for name, state in self.states.items() if length(self.at) == 0 else ():
            remedy = "Give the point of interest, as at = ... under [grid]."
            need(is_bounded(state), "grid.at", f"the range of {name} has no middle. {remedy}")
        at = point(self, middle if length(self.at) == 0 else self.at, "grid.at")
        object.__setattr__(self, "at", at)
        check_probabilities(self)
        is_whole = self.rule and (self.rule.choices or self.rule.controls)
        need(not is_whole, "rule", "give it as problem.under(rule).")
        for name, output in self.outputs.items():
            _check_output(self, f"outputs.{name}", output)
        if self.nx is not None:
            object.__setattr__(self, "nx", intervals(self, self.nx, "grid.nx"))
        if self.nt is not None:
            object.__setattr__(self, "nt", count(self.nt, "grid.nt", 1))

    def under(self, rule: Rule, key: str = "rule") -> "Problem":
        """The problem in which one follows this rule. `key` names it in messages."""
        need(self.rule is None, key, "the problem has a rule already. Start from one with none.")
        check_rule(self, rule, key)
        return Problem(**parts_under(self, rule))

    def _changed(self, **fields: Any) -> "Problem":
        """It is still the same model, so it keeps what it knows of its file."""
        changed = replace(self, **fields)
        for name in ("_origin", "_place", "_remake", "_warnings"):
            object.__setattr__(changed, name, getattr(self, name))
        return changed

    def __getstate__(self) -> dict[str, Any]:
        """For pickle. What solves have worked out and kept holds functions that it cannot take."""
        return vars(self) | {"_equation": None, "_structure": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        object.__setattr__(self, "_equation", Equation(self))

    @property
    def can_act(self) -> bool:
        """Whether there is an impulse or a way to stop."""
        return self.impulse is not None or self.stopping is not None


def _check_output(problem: Problem, key: str, output: Any) -> None:
    is_known = isinstance(output, Mapping) and {"boundary"} <= output.keys() <= {"boundary", "at"}
    need(is_known, key, 'write it as { boundary = "P", at = { age = 50 } }.')
    state, place = output["boundary"], output.get("at", {})
    continuous = [name for name, own in problem.states.items() if not own.discrete]
    need(problem.can_act, key, "with no impulse and no way to stop there is no boundary.")
    advice = suggest(str(state), continuous)
    need(state in continuous, f"{key}.boundary", f"{shown(state)} is no continuous state. {advice}")
    others = [name for name in problem.states if name != state] + ["t"] * (not stationary(problem))
    for name, x in place.items():
        need(name in others, f"{key}.at", f"{shown(name)} cannot be given. {suggest(name, others)}")
        if name == "t":
            is_early = _is_real(x) and 0 <= x < problem.horizon
            need(is_early, f"{key}.at", f"t = {x} is not before the horizon. Give an earlier time.")
        else:
            _coordinate(x, name, problem.states[name], f"{key}.at")


@contextmanager
def placed(problem: Problem) -> Iterator[None]:
    """Gives errors the line of their key, if the problem came from a file."""
    try:
        yield
    except InputError as error:
        if problem._place is None or (better := problem._place(error)) is error:
            raise
        raise better from None


def is_bounded(state: State) -> bool:
    return all(map(math.isfinite, state.range))


def stationary(problem: Problem) -> bool:
    return math.isinf(problem.horizon)


def averaged(problem: Problem) -> bool:
    return problem.criterion == "average"


def _is_real(value: Any) -> bool:
    return isinstance(value, Real)


def _listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def _not_one_per_state(problem: Problem, value: Any, key: str) -> InputError:
    return InputError(
        f"{key} is {shown(value)}, but it needs one number for each state "
        f"({', '.join(problem.states)}).",
        key,
    )


def point(problem: Problem, value: Any, key: str = "at") -> tuple[float, ...]:
    """`value` as a point of the problem's box, with each discrete state at one of its values."""
    items = _listed(value)
    if len(items) != len(problem.states):
        raise _not_one_per_state(problem, value, key)
    pairs = zip(items, problem.states.items(), strict=True)
    return tuple(_coordinate(x, name, state, key) for x, (name, state) in pairs)


def _coordinate(x: Any, name: str, state: State, key: str) -> float:
    low, high = state.range
    if state.values is not None:
        if _is_real(x):
            nearest = min(state.values, key=lambda value: abs(value - x))
            if abs(nearest - x) <= SAME * (high - low):
                return float(nearest)
        listed = shown([float(value) for value in state.values])
        raise InputError(
            f"{key}: {name} = {x} is not one of this discrete state's values, {listed}. "
            "Choose one of them.",
            key,
        )
    if not (_is_real(x) and low <= x <= high and math.isfinite(x)):
        raise InputError(
            f"{key}: {name} = {x} lies outside the range [{in_full(low)}, {in_full(high)}]. "
            "Choose a point inside, or widen the range.",
            key,
        )
    return float(x)


def intervals(problem: Problem, value: Any, key: str = "nx") -> tuple[int, ...]:
    """`value` as a number of intervals for each state.

    It may hold one number for all, one for each state, or one for each continuous state. Whatever
    it holds, a discrete state gets one interval fewer than it has values.
    """
    items, states = _listed(value), problem.states
    continuous = [name for name, state in states.items() if not state.discrete]
    if len(items) == 1:
        items *= len(states)
    if len(items) not in (len(states), len(continuous)):
        raise _not_one_per_state(problem, value, key)
    given = dict(zip(states if len(items) == len(states) else continuous, items, strict=True))
    return tuple(
        count(given[name], key, 2) if state.values is None else len(state.values) - 1
        for name, state in states.items()
    )
