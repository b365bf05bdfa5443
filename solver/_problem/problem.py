"""What is asked: a controlled diffusion with impulses and events, and its rewards.

The value V(t, x), in money of time t, solves

    max{ ∂ₜV + sup_a [ μ·∇V + ½ tr(σσᵀ∇²V) + JV − rV + f ],  MV − V,  S − V } = 0,   V(T, ·) = g.

The impulse gives MV(x) = sup_z [ K(x, z) + V(Γ(x, z)) ]. Each event that comes at a rate h adds
h E[ k(x, j) + V(γ(x, j)) − V(x) ] to JV, where j is its random size. In the classes below, μ is
`drift`, σ `volatility` with `correlations`, r `discount`, f `running`, g `terminal`, S `stopping`,
Γ and γ are `to`, and K and k are `reward`. With costs, min and inf replace max and sup.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

from .._base.errors import InputError, shown
from .._base.limits import count
from .checks import check_structure, length
from .coefficient import Term
from .equation import Equation
from .probabilities import check_probabilities

Edge = str | Mapping[str, Term]
_SAME_VALUE = 1e-9  # As a share of a discrete state's range: 0.1 + 0.2 must count as 0.3.


@dataclass(frozen=True, kw_only=True)
class State:
    """One coordinate, which is continuous or discrete.

    A continuous state follows dx = drift dt + volatility dW on `range`, and `lower` and `upper` say
    what holds at its edges. `spacing` and `cluster`, a (centre, width), shape its grid.

    A discrete state has `values`, from which its `range` is filled in. It moves from the i-th value
    to the j-th at the rate `rates[i][j]`.
    """

    range: tuple[float, float] = (math.nan, math.nan)
    values: Sequence[float] | None = None
    rates: Sequence[Sequence[Term]] | None = None
    drift: Term = 0.0
    volatility: Term = 0.0
    lower: Edge = "natural"
    upper: Edge = "natural"
    spacing: str = "uniform"
    cluster: tuple[float, float] | None = None
    label: str = ""

    def __post_init__(self) -> None:
        # `Problem` reports faulty values, since only it knows the state's name.
        if self.values is not None and length(self.values) and all(map(_is_real, self.values)):
            object.__setattr__(self, "range", (min(self.values), max(self.values)))

    @property
    def discrete(self) -> bool:
        return self.values is not None


@dataclass(frozen=True, kw_only=True)
class Choice:
    """A control or an impulse choice: any number in `range`, or one of a list of `values`.

    Either end of a range may be infinite. With `points`, only that many evenly spaced values of it
    are tried.
    """

    range: tuple[Term, Term] | None = None
    values: Sequence[Term] | None = None
    points: int | None = None
    label: str = ""


@dataclass(frozen=True, kw_only=True)
class Impulse:
    """A move of the states in `to` (the others stay), which one may choose where it is `allowed`.

    It earns `reward`, or costs `cost` in a problem that minimises. `label` is its verb.
    """

    to: Mapping[str, Term]
    reward: Term = 0.0
    allowed: Term = 1.0
    choices: Mapping[str, Choice] = field(default_factory=dict)
    cost: Term | None = None
    label: str = ""


@dataclass(frozen=True, kw_only=True)
class Event:
    """A move of the states in `to` that cannot be declined: at a `rate`, or on dates (`when`).

    `to`, `reward` and `cost` may use the random `sizes`. Each is {"normal": (mean, sd)},
    {"exponential": mean}, {"uniform": (low, high)} or {"values": [...], "weights": [...]}.
    """

    to: Mapping[str, Term] = field(default_factory=dict)
    rate: Term | None = None
    when: Term | None = None
    reward: Term = 0.0
    cost: Term | None = None
    sizes: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    label: str = ""


@dataclass(frozen=True, kw_only=True)
class Problem:
    """Rewards to maximise, or with `minimise` costs. `at`, `nx` and `nt` are defaults for `solve`.

    A coefficient is a number or a vectorised function. Its parameters are matched by name with
    `t`, the states, and the controls, impulse choices or random sizes.
    """

    states: Mapping[str, State]
    horizon: float
    discount: Term = 0.0
    controls: Mapping[str, Choice] = field(default_factory=dict)
    correlations: Mapping[tuple[str, str], Term] = field(default_factory=dict)
    running: Term = 0.0
    terminal: Term = 0.0
    stopping: Term | None = None
    impulse: Impulse | None = None
    events: Mapping[str, Event] = field(default_factory=dict)
    minimise: bool = False
    stopping_label: str = ""
    at: tuple[float, ...] = ()
    nx: tuple[int, ...] | None = None
    nt: int | None = None
    # The file that the problem came from, for exports, and how to find a key's line there. A copy
    # made with `dataclasses.replace` has neither, since the file may no longer describe it.
    _origin: Mapping[str, Any] = field(init=False, default_factory=dict, repr=False, compare=False)
    _place: Callable[[InputError], InputError] | None = field(
        init=False, default=None, repr=False, compare=False
    )
    _equation: Equation = field(init=False, repr=False, compare=False)
    _memo: dict[Any, Any] = field(init=False, default_factory=dict, repr=False, compare=False)

    def __post_init__(self) -> None:
        check_structure(self)
        object.__setattr__(self, "horizon", float(self.horizon))
        object.__setattr__(self, "_equation", Equation(self))
        middle = [
            sum(state.range) / 2 if state.values is None else state.values[0]
            for state in self.states.values()
        ]
        at = point(self, middle if length(self.at) == 0 else self.at, "grid.at")
        object.__setattr__(self, "at", at)
        check_probabilities(self)
        if self.nx is not None:
            object.__setattr__(self, "nx", intervals(self, self.nx, "grid.nx"))
        if self.nt is not None:
            object.__setattr__(self, "nt", count(self.nt, "grid.nt", 1))

    def __getstate__(self) -> dict[str, Any]:
        """For pickle. What solves have worked out and kept holds functions that it cannot take."""
        return vars(self) | {"_equation": None, "_memo": {}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        object.__setattr__(self, "_equation", Equation(self))

    @property
    def can_act(self) -> bool:
        """Whether there is an impulse or a way to stop."""
        return self.impulse is not None or self.stopping is not None


def stationary(problem: Problem) -> bool:
    return math.isinf(problem.horizon)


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
            if abs(nearest - x) <= _SAME_VALUE * (high - low):
                return float(nearest)
        listed = shown([float(value) for value in state.values])
        raise InputError(
            f"{key}: {name} = {x} is not one of this discrete state's values, {listed}. "
            "Choose one of them.",
            key,
        )
    if not _is_real(x) or not low <= x <= high:
        raise InputError(
            f"{key}: {name} = {x} lies outside the range [{low:g}, {high:g}]. "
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
