"""What is asked: a controlled diffusion with impulses and events, and its rewards.

The value V(t, x), in money of time t, solves

    max{ ∂ₜV + sup_a [ μ·∇V + ½ tr(σσᵀ∇²V) + JV − rV + f ],  MV − V,  S − V } = 0,   V(T, ·) = g.

The impulse gives MV(x) = sup_z [ K(x, z) + V(Γ(x, z)) ]. Each event that comes at a rate h adds
h E[ k(x, j) + V(γ(x, j)) − V(x) ] to JV, where j is its random size. In the classes below, μ is
`drift`, σ `volatility` with `correlations`, r `discount`, f `running`, g `terminal`, S `stopping`,
Γ and γ are `to`, and K and k are `reward`. With costs, min and inf replace max and sup.

With the `criterion` "average", there is no horizon and no discount, and minus the best long-run
reward per unit of time stands in place of ∂ₜV. V is then the relative value, 0 at the point `at`.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

from .._base.arrays import length
from .coefficient import Term
from .out_of_scope import Keywords

Edge = str | Mapping[str, Term] | None


@dataclass(frozen=True, kw_only=True)
class State:
    """One coordinate, which is continuous or discrete.

    A continuous state follows dx = drift dt + volatility dW on `range`, whose ends may be infinite.
    `lower` and `upper` say what holds at its edges. With None, the dynamics decide whether an edge
    is a real limit or only a cut-off. `spacing` and `cluster`, a (centre, width), shape its grid.
    `breaks` are the places at which a function that cannot be recorded has a step or a kink.

    A discrete state has `values`, from which its `range` is filled in. It moves from the i-th value
    to the j-th at the rate `rates[i][j]`.
    """

    range: tuple[float, float] = (math.nan, math.nan)
    values: Sequence[float] | None = None
    rates: Sequence[Sequence[Term]] | None = None
    drift: Term = 0.0
    volatility: Term = 0.0
    lower: Edge = None
    upper: Edge = None
    spacing: str = "uniform"
    cluster: tuple[float, float] | None = None
    breaks: Sequence[float] = ()
    label: str = ""

    def __post_init__(self) -> None:
        # `Problem` reports faulty values, since only it knows the state's name.
        values: Any = self.values
        if length(values) and all(isinstance(value, Real) for value in values):
            object.__setattr__(self, "range", (min(values), max(values)))

    @property
    def discrete(self) -> bool:
        return self.values is not None


@dataclass(frozen=True, kw_only=True)
class CutState(State):
    """A state whose `range` the solver has chosen.

    core:      the part of the range in which things happen. It sets the scale of lengths.
    ends:      for each side that is cut off, where the state truly ends: most often at infinity.
    landmarks: the outermost places in the core at which the model itself changes.
    """

    core: tuple[float, float]
    ends: Mapping[str, float]
    landmarks: tuple[float, ...] = ()


def core_of(state: State) -> tuple[float, float]:
    return state.core if isinstance(state, CutState) else state.range


def width_of(state: State) -> float:
    low, high = core_of(state)
    return float(high - low)


@dataclass(frozen=True, kw_only=True)
class Choice(Keywords):
    """A control or an impulse choice: any number in `range`, or one of a list of `values`.

    Either end of a range may be infinite. With `points`, only that many evenly spaced values of it
    are tried.
    """

    range: tuple[Term, Term] | None = None
    values: Sequence[Term] | None = None
    points: int | None = None
    label: str = ""


@dataclass(frozen=True, kw_only=True)
class Impulse(Keywords):
    """A move of the states in `to` (the others stay), which one may choose where it is `allowed`.

    It earns `reward`, or costs `cost` in a problem that minimises. `label` is its verb. With
    `once`, there is at most one on a date. None means False, with a warning if that matters.
    """

    to: Mapping[str, Term]
    reward: Term = 0.0
    allowed: Term = 1.0
    choices: Mapping[str, Choice] = field(default_factory=dict)
    cost: Term | None = None
    label: str = ""
    once: bool | None = None


@dataclass(frozen=True, kw_only=True)
class Event:
    """A move of the states in `to` that cannot be declined: at a `rate`, or on dates (`when`).

    `when` is a list of dates, or a condition on t. With `first`, the event comes before any
    decision on its date. None means False, with a warning if that matters.

    `to`, `reward` and `cost` may use the random `sizes`. Each is {"normal": (mean, sd)},
    {"exponential": mean}, {"uniform": (low, high)}, {"gamma": (shape, scale)}, {"poisson": mean},
    {"lognormal": (mean, sd)} with the numbers of its logarithm, or
    {"values": [...], "weights": [...]}.
    """

    to: Mapping[str, Term] = field(default_factory=dict)
    rate: Term | None = None
    when: Term | Sequence[float] | None = None
    reward: Term = 0.0
    cost: Term | None = None
    sizes: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    label: str = ""
    first: bool | None = None


@dataclass(frozen=True, kw_only=True)
class Rule:
    """A policy of one's own, as functions of t and the states. What it leaves out is chosen best.

    One makes the impulse exactly where `impulse` holds, and stops exactly where `stop` does. Each
    of the `choices` and `controls` takes the nearest value that it can.
    """

    impulse: Term | None = None
    stop: Term | None = None
    choices: Mapping[str, Term] = field(default_factory=dict)
    controls: Mapping[str, Term] = field(default_factory=dict)
    label: str = ""


@dataclass(frozen=True, kw_only=True)
class Statement(Keywords):
    """The fields of a `Problem` as they were given, before any check."""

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
    criterion: str = "total"
    dates: Sequence[float] | None = None
    outputs: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    rule: Rule | None = None  # Its conditions, as `Problem.under` leaves them.


def meanings(problem: Statement) -> dict[str, str]:
    """What each name that a formula might use stands for."""
    sizes = [name for event in problem.events.values() for name in event.sizes]
    return {
        **dict.fromkeys(sizes, "a random size"),
        **dict.fromkeys(problem.impulse.choices if problem.impulse else (), "an impulse choice"),
        **dict.fromkeys(problem.controls, "a control"),
        **dict.fromkeys(problem.states, "a state"),
        "t": "the time",
    }
