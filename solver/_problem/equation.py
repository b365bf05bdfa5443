"""A problem's coefficients in the form that the solver reads: typed, and always to be maximised.

A problem that minimises costs is the same as one that maximises their negatives. Only this module
knows the sign. It turns the coefficients on the way in, and `Equation.as_stated` turns results on
the way out: those of a finished run, of simulated paths, and of the steps shown for teaching.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .._base.arrays import Array, length
from .coefficient import Coefficient, Term
from .dates import on
from .edges import SIDES, Edge, kind_of
from .laws import LAWS, Continuous
from .regimes import by_regime
from .rules import rights_of
from .statement import Choice, CutState, Event, Impulse, Statement, meanings, width_of
from .ties import Timing


@dataclass(frozen=True)
class Coordinate:
    """One state. A discrete one has `values` in ascending order, and `rates` in the same order."""

    name: str
    drift: Coefficient
    volatility: Coefficient
    lower: Edge
    upper: Edge
    values: Array | None
    rates: Mapping[tuple[int, int], Coefficient]

    @property
    def edges(self) -> tuple[Edge, ...]:
        return (self.lower, self.upper) if self.values is None else ()

    @property
    def width(self) -> float:
        """That of the core of its range, which is the scale of its lengths."""
        return self.lower.width

    @property
    def periodic(self) -> bool:
        return self.lower.wraps

    @property
    def moves(self) -> bool:
        """Whether it has a drift or a volatility."""
        return not (self.drift.is_zero and self.volatility.is_zero)


@dataclass(frozen=True)
class Decision:
    """A control or an impulse choice: a list of `values`, or a range with `ends`.

    A range is a continuum, unless `points` asks for that many evenly spaced values.
    """

    name: str
    key: str
    ends: tuple[Coefficient, ...]
    values: tuple[Coefficient, ...]
    points: int | None

    @property
    def count(self) -> int | None:
        """How many values there are, or None for a continuum."""
        return len(self.values) or self.points


@dataclass(frozen=True)
class Intervention:
    """The impulse. `to` has an entry for each axis that moves."""

    to: Mapping[int, Coefficient]
    reward: Coefficient
    allowed: Coefficient
    choices: tuple[Decision, ...]
    once: bool


@dataclass(frozen=True)
class Size:
    """A random size. `parameters` are those of its `law`; for "values", values and then weights."""

    name: str
    law: str
    parameters: tuple[Coefficient, ...]

    @property
    def continuous(self) -> Continuous | None:
        """Its law, if that has a density."""
        law = LAWS.get(self.law)
        return law if isinstance(law, Continuous) else None


@dataclass(frozen=True)
class Shock:
    """An event. It has either a `rate` or dates, on which `when` holds."""

    key: str
    rate: Coefficient | None
    when: Coefficient | None
    to: Mapping[int, Coefficient]
    reward: Coefficient
    sizes: tuple[Size, ...]
    first: bool


def _condition(when: Any) -> Term | None:
    return when if length(when) is None else lambda t: on(t, list(when))


def _timing(problem: Statement, key: str) -> Timing:
    def ascending(dates: Any) -> Array:
        return np.unique(np.array([] if dates is None else list(dates), dtype=float))

    for name, event in problem.events.items():
        if event.when is not None and key.startswith(f"events.{name}."):
            listed: Any = event.when if length(event.when) else problem.dates
            return Timing(problem.horizon, "event", ascending(listed))
    is_right = key.startswith("impulse.") or key in ("rewards.stopping", "costs.stopping", "rule")
    return Timing(problem.horizon, "right" if is_right else "flow", ascending(problem.dates))


class Equation:
    """Every coefficient of the inequality."""

    def __init__(self, problem: Statement) -> None:
        self._sign = -1.0 if problem.minimise else 1.0
        self.coefficients: list[Coefficient] = []
        self._problem, self._names = problem, list(problem.states)
        self._meanings = meanings(problem)
        has_horizon = bool(problem.horizon < np.inf)
        self._place = [*self._names, *["t"] * has_horizon]
        self._steered = [*self._place, *problem.controls]
        values = {n: s.values for n, s in problem.states.items() if s.values is not None}
        self._by_regime = partial(by_regime, values=values, along=self._place)
        table = "costs" if problem.minimise else "rewards"

        self.discount = self._add("discount", problem.discount, self._steered)
        self.running = self._money(f"{table}.running", problem.running, self._steered)
        terminal = problem.terminal if has_horizon else 0.0
        self.terminal = self._money(f"{table}.terminal", terminal, self._place)
        allowed, stopping, forced = rights_of(problem)
        self.stopping = None
        if stopping is not None:
            self.stopping = self._money(f"{table}.stopping", stopping, self._place)
        self.forced = None if forced is None else self._add("rule", forced, self._place)
        self.states = tuple(self._coordinate(problem, name) for name in self._names)
        self.correlations = {
            (self._names.index(a), self._names.index(b)): self._add(
                f"correlations.{a},{b}", rho, self._steered
            )
            for (a, b), rho in problem.correlations.items()
            if callable(rho) or rho != 0
        }
        self.controls = self._decisions("controls", problem.controls)
        self.impulse = self._intervention(problem.impulse, allowed) if problem.impulse else None
        self.events = tuple(self._shock(f"events.{n}", e) for n, e in problem.events.items())

    @property
    def choices(self) -> tuple[Decision, ...]:
        return self.impulse.choices if self.impulse else ()

    @property
    def moves(self) -> list[Intervention | Shock]:
        """The impulse and the events."""
        return [*([self.impulse] if self.impulse else []), *self.events]

    @property
    def diffuses(self) -> bool:
        return not all(state.volatility.is_zero for state in self.states)

    @property
    def has_jumps(self) -> bool:
        """Whether events or regimes bring anything random."""
        return any(e.rate or e.sizes for e in self.events) or any(s.rates for s in self.states)

    @property
    def has_continuous_sizes(self) -> bool:
        return any(size.continuous for event in self.events for size in event.sizes)

    def edges(self) -> Iterator[Edge]:
        for state in self.states:
            yield from state.edges

    def as_stated(self, rewards: Array) -> Array:
        """Costs, if the problem is stated in those. A cost of 0 gets no minus sign."""
        return rewards if self._sign > 0 else 0.0 - rewards

    def _add(self, key: str, term: Term, names: Sequence[str], sign: float = 1.0) -> Coefficient:
        timing = _timing(self._problem, key) if callable(term) else None
        self.coefficients.append(
            Coefficient(key, term, names, sign, timing, self._by_regime, self._meanings)
        )
        return self.coefficients[-1]

    def _money(self, key: str, term: Term, names: Sequence[str]) -> Coefficient:
        return self._add(key, term, names, self._sign)

    def _coordinate(self, problem: Statement, name: str) -> Coordinate:
        state, key, edges = problem.states[name], f"states.{name}", []
        axis, ends = self._names.index(name), state.ends if isinstance(state, CutState) else {}
        for side, place in zip(SIDES, map(float, state.range), strict=True):
            stated, given = getattr(state, side), None
            if isinstance(stated, Mapping):
                (term,) = stated.values()
                given = self._money(f"{key}.{side}", term, self._place)
            own = (axis, name, side, place, width_of(state), given, stated is not None)
            edges.append(kind_of(stated)(*own, ends.get(side)))
        values, rates = None, {}
        if state.values is not None:
            values = np.sort(np.array(state.values, dtype=float))
        if values is not None and state.rates is not None:
            rank = np.searchsorted(values, np.array(state.values, dtype=float)).tolist()
            rates = {
                (rank[i], rank[j]): self._add(f"{key}.rates.{i}.{j}", rate, self._steered)
                for i, row in enumerate(state.rates)
                for j, rate in enumerate(row)
                if i != j and (callable(rate) or rate != 0)
            }
        drift = self._add(f"{key}.drift", state.drift, self._steered)
        volatility = self._add(f"{key}.volatility", state.volatility, self._steered)
        return Coordinate(name, drift, volatility, edges[0], edges[1], values, rates)

    def _decisions(self, group: str, choices: Mapping[str, Choice]) -> tuple[Decision, ...]:
        def listed(key: str, terms: Sequence[Term] | None) -> tuple[Coefficient, ...]:
            if terms is None:
                return ()
            return tuple(self._add(f"{key}.{n}", term, self._place) for n, term in enumerate(terms))

        return tuple(
            Decision(
                name,
                f"{group}.{name}",
                listed(f"{group}.{name}.range", choice.range),
                listed(f"{group}.{name}.values", choice.values),
                None if choice.points is None else int(choice.points),
            )
            for name, choice in choices.items()
        )

    def _targets(
        self, key: str, to: Mapping[str, Term], names: Sequence[str]
    ) -> dict[int, Coefficient]:
        return {self._names.index(n): self._add(f"{key}.to.{n}", to[n], names) for n in to}

    def _payment(self, key: str, move: Impulse | Event, names: Sequence[str]) -> Coefficient:
        if move.cost is None:
            return self._money(f"{key}.reward", move.reward, names)
        return self._money(f"{key}.cost", move.cost, names)

    def _intervention(self, impulse: Impulse, allowed: Term) -> Intervention:
        names = [*self._place, *impulse.choices]
        return Intervention(
            choices=self._decisions("impulse.choices", impulse.choices),
            reward=self._payment("impulse", impulse, names),
            allowed=self._add("impulse.allowed", allowed, names),
            to=self._targets("impulse", impulse.to, names),
            once=bool(impulse.once),
        )

    def _shock(self, key: str, event: Event) -> Shock:
        known = self._place if event.rate is None else self._steered
        sizes = []
        for name, given in event.sizes.items():
            law = "values" if "values" in given else next(iter(given))
            terms = list(given[law]) if np.iterable(given[law]) else [given[law]]
            if law == "values":
                terms += list(given.get("weights", [1 / len(terms)] * len(terms)))
            parameters = (self._add(f"{key}.sizes.{name}", term, self._place) for term in terms)
            sizes.append(Size(name, law, tuple(parameters)))
        names, when = [*known, *event.sizes], _condition(event.when)
        return Shock(
            key=key,
            rate=None if event.rate is None else self._add(f"{key}.rate", event.rate, known),
            when=None if when is None else self._add(f"{key}.when", when, ["t"]),
            first=bool(event.first),
            to=self._targets(key, event.to, names),
            reward=self._payment(key, event, names),
            sizes=tuple(sizes),
        )
