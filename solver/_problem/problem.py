"""What is asked: a controlled diffusion with impulses, and its rewards.

The value V(t, x), in money of time t, solves

    max{ ∂ₜV + sup_a [ μ·∇V + ½ tr(σσᵀ∇²V) − rV + f ],  MV − V,  S − V } = 0,   V(T, ·) = g,

where MV(x) = sup_z [ K(x, z) + V(Γ(x, z)) ]. Below, μ is `drift`, σ `volatility` with
`correlations`, r `discount`, f `running`, g `terminal`, S `stopping`, Γ `Impulse.to` and
K `Impulse.reward`.
"""

import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

from .._base.errors import InputError, shown, suggest
from .._base.limits import count
from .coefficient import Coefficient, Term
from .equation import Equation

Edge = str | Mapping[str, Term]
EDGES = ("natural", "proportional", "reflect", "intervene", "linear", "periodic")
SIDES = ("lower", "upper")
SPACINGS = ("uniform", "log")
MOST_STATES = 6
CONTROLS, CHOICES = "controls", "impulse.choices"  # The two groups of things to choose.


@dataclass(frozen=True, kw_only=True)
class State:
    """One coordinate: dx = drift dt + volatility dW on `range`, and what holds at its edges.

    `spacing` and `cluster`, a (centre, width) near which nodes are denser, shape its grid.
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
        if self.values is not None:
            object.__setattr__(self, "range", (min(self.values), max(self.values)))

    @property
    def discrete(self) -> bool:
        return self.values is not None


@dataclass(frozen=True, kw_only=True)
class Choice:
    """A control or an impulse choice: a continuum `range`, tried at `points` values, or a list."""

    range: tuple[Term, Term] | None = None
    values: Sequence[Term] | None = None
    points: int | None = None
    label: str = ""


@dataclass(frozen=True, kw_only=True)
class Impulse:
    """A jump of the states in `to` (the others stay) that earns `reward`, where `allowed`."""

    to: Mapping[str, Term]
    reward: Term = 0.0
    allowed: Term = 1.0
    choices: Mapping[str, Choice] = field(default_factory=dict)
    cost: Term | None = None
    label: str = ""


@dataclass(frozen=True, kw_only=True)
class Event:
    """A move of the states in `to` that cannot be declined: at a `rate`, or on dates (`when`)."""

    to: Mapping[str, Term]
    rate: Term | None = None
    when: Term | None = None
    reward: Term = 0.0
    cost: Term | None = None
    sizes: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    label: str = ""


@dataclass(frozen=True, kw_only=True)
class Problem:
    """A maximisation problem. `at`, `nx` and `nt` are defaults for `solve`.

    A coefficient is a number or a vectorised function. Its parameters are matched by name with
    `t`, the states, and the controls or impulse choices.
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
    # Where the problem came from, for exports, and how to find a key's line there.
    _origin: Mapping[str, Any] = field(default_factory=dict, repr=False, compare=False)
    _place: Callable[[InputError], InputError] | None = field(
        default=None, repr=False, compare=False
    )
    _terms: Mapping[str, Coefficient] = field(init=False, repr=False, compare=False)
    _equation: Equation = field(init=False, repr=False, compare=False)
    _memo: dict[Any, Any] = field(init=False, default_factory=dict, repr=False, compare=False)

    def __post_init__(self) -> None:
        _check_structure(self)
        object.__setattr__(self, "_equation", Equation(self))
        terms = {key: Coefficient(key, term, names) for key, term, names in _terms(self)}
        object.__setattr__(self, "_terms", terms)
        middle = [sum(state.range) / 2 for state in self.states.values()]
        at = point(self, self.at if _size(self.at) else middle, "grid.at")
        object.__setattr__(self, "at", at)
        if self.nx is not None:
            object.__setattr__(self, "nx", intervals(self, self.nx, "grid.nx"))
        if self.nt is not None:
            object.__setattr__(self, "nt", count(self.nt, "grid.nt", 1))

    @property
    def can_act(self) -> bool:
        """Whether there is an impulse or a way to stop."""
        return self.impulse is not None or self.stopping is not None


def stationary(problem: Problem) -> bool:
    return math.isinf(problem.horizon)


def choices(problem: Problem) -> Mapping[str, Choice]:
    return problem.impulse.choices if problem.impulse else {}


def groups(problem: Problem) -> dict[str, Mapping[str, Choice]]:
    return {CONTROLS: problem.controls, CHOICES: choices(problem)}


def edges(problem: Problem) -> Iterator[tuple[int, str, str, str]]:
    """Each edge as (axis, state, side, kind), where kind is one of EDGES or "value"."""
    for axis, (name, state) in enumerate(problem.states.items()):
        for side in SIDES:
            edge = getattr(state, side)
            yield axis, name, side, edge if isinstance(edge, str) else next(iter(edge))


def _size(value: Any) -> int:
    return 1 if isinstance(value, Real) else len(value)


def _one_per_state(problem: Problem, value: Any, key: str) -> list[Any]:
    items = [value] if isinstance(value, Real | str) else list(value)
    if len(items) != len(problem.states):
        raise InputError(
            f"{key} is {shown(value)}, but it needs one number for each state "
            f"({', '.join(problem.states)}).",
            key,
        )
    return items


def point(problem: Problem, value: Any, key: str = "at") -> tuple[float, ...]:
    """`value` as a point of the problem's box."""
    items = _one_per_state(problem, value, key)
    for x, (name, state) in zip(items, problem.states.items(), strict=True):
        low, high = state.range
        if not isinstance(x, Real) or not low <= float(x) <= high:
            raise InputError(
                f"{key}: {name} = {x} lies outside the range [{low:g}, {high:g}]. "
                "Choose a point inside, or widen the range.",
                key,
            )
    return tuple(float(x) for x in items)


def intervals(problem: Problem, value: Any, key: str = "nx") -> tuple[int, ...]:
    """`value` as a number of intervals for each state; one number serves them all."""
    if isinstance(value, Real | str):
        value = [value]
    if len(value) == 1:
        value = list(value) * len(problem.states)
    return tuple(count(n, key, 2) for n in _one_per_state(problem, value, key))


def _terms(problem: Problem) -> Iterator[tuple[str, Term, list[str]]]:
    """Every coefficient: its key as in a model file, and the names that it may use."""
    place = [*problem.states, *([] if stationary(problem) else ["t"])]
    steered = [*place, *problem.controls]
    yield "discount", problem.discount, steered
    yield "rewards.running", problem.running, steered
    yield "rewards.terminal", 0.0 if stationary(problem) else problem.terminal, place
    if problem.stopping is not None:
        yield "rewards.stopping", problem.stopping, place
    for name, state in problem.states.items():
        yield f"states.{name}.drift", state.drift, steered
        yield f"states.{name}.volatility", state.volatility, steered
    for _, name, side, kind in edges(problem):
        if kind == "value":
            yield f"states.{name}.{side}", getattr(problem.states[name], side)["value"], place
    for pair, term in problem.correlations.items():
        yield f"correlations.{','.join(pair)}", term, steered
    for key, choice in _all_choices(problem):
        kind, terms = ("range", choice.range) if choice.range else ("values", choice.values)
        for index, term in enumerate(terms if terms is not None else ()):
            yield f"{key}.{kind}.{index}", term, place
    if problem.impulse:
        chosen = [*place, *problem.impulse.choices]
        yield "impulse.reward", problem.impulse.reward, chosen
        yield "impulse.allowed", problem.impulse.allowed, chosen
        for name, term in problem.impulse.to.items():
            yield f"impulse.to.{name}", term, chosen


def _all_choices(problem: Problem) -> Iterator[tuple[str, Choice]]:
    for group, options in groups(problem).items():
        yield from ((f"{group}.{name}", choice) for name, choice in options.items())


def _need(holds: object, key: str, message: str) -> None:
    if not holds:
        raise InputError(f"{key}: {message}", key)


def _need_known(word: Any, known: Collection[str], key: str, kind: str) -> None:
    if not (isinstance(word, str) and word in known):
        _need(False, key, f"{shown(word)} is not {kind}. {suggest(str(word), known)}")


def _check_structure(problem: Problem) -> None:
    states = problem.states
    _need(
        1 <= len(states) <= MOST_STATES,
        "states",
        f"there are {len(states)} states. Give between 1 and {MOST_STATES}.",
    )
    _need(
        isinstance(problem.horizon, Real) and problem.horizon > 0,
        "horizon",
        f"{shown(problem.horizon)} is not a positive time. Give a positive number, or inf.",
    )
    names = [*states, *problem.controls, *choices(problem)]
    for name in names:
        _need(name != "t", "states", "'t' is the time. Give the state or control another name.")
        _need(names.count(name) == 1, "states", f"{name!r} names two things. Rename one.")
    for name, state in states.items():
        _check_state(f"states.{name}", state, problem)
    for key, choice in _all_choices(problem):
        _check_choice(key, choice)
    pairs = [frozenset(pair) for pair in problem.correlations]
    for pair in problem.correlations:
        _need(
            len(pair) == len(set(pair) & set(states)) == 2 and pairs.count(frozenset(pair)) == 1,
            f"correlations.{','.join(pair)}",
            f"name two different states, and each pair once. The states are {', '.join(states)}.",
        )
    if problem.impulse:
        _need(problem.impulse.to, "impulse.to", "no state jumps. Say where at least one lands.")
        for name in problem.impulse.to:
            _need_known(name, states, f"impulse.to.{name}", "a state")


def _check_state(key: str, state: State, problem: Problem) -> None:
    ends = state.range
    _need(
        _size(ends) == 2
        and all(isinstance(end, Real) and abs(end) < 1e100 for end in ends)
        and ends[1] - ends[0] > max(1e-100, 1e-9 * abs(ends[0])),
        f"{key}.range",
        f"{shown(ends)} is not a box with room in it. Give two finite numbers, the lower first.",
    )
    _need_known(state.spacing, SPACINGS, f"{key}.spacing", "a spacing")
    _need(
        state.spacing != "log" or ends[0] > 0,
        f"{key}.spacing",
        f"log spacing cannot start at {ends[0]:g}. Start the range above 0.",
    )
    _need(
        state.cluster is None
        or (math.isfinite(state.cluster[0]) and 0 < state.cluster[1] < math.inf),
        f"{key}.cluster",
        f"{state.cluster} needs a finite centre and a positive width.",
    )
    for side, end in zip(SIDES, ends, strict=True):
        edge = getattr(state, side)
        if not (isinstance(edge, Mapping) and list(edge) in (["value"], ["slope"])):
            _need_known(edge, EDGES, f"{key}.{side}", "{ value = ... } or a kind of edge")
        _need(
            edge != "intervene" or problem.impulse,
            f"{key}.{side}",
            "'intervene' forces an impulse, but there is none. Add one, or use another edge.",
        )
        _need(
            edge != "proportional" or end != 0,
            f"{key}.{side}",
            "a value proportional to the state is 0 at 0. Use { value = 0 } for this edge.",
        )


def _check_choice(key: str, choice: Choice) -> None:
    _need((choice.range is None) != (choice.values is None), key, "give either range or values.")
    if choice.range is not None:
        _need(_size(choice.range) == 2, f"{key}.range", "give two ends, the lower first.")
    if choice.values is not None:
        _need(len(choice.values), f"{key}.values", "the list is empty. Give at least one value.")
    if choice.points is not None:
        count(choice.points, f"{key}.points", 2)
