"""How a solution is looked at: its labels, the point, the time and the part of the domain."""

import math
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import solver
from solver import Problem, Solution

from .chart import Array, axis, brief, labelled, round_up

IMPULSE, STOP, _GIVEN = 1, 2, 3
_VERBS = {IMPULSE: "Act", STOP: "Stop"}  # where the model gives none
_MOST_TICKS = 12
_BEYOND_CORE = 2  # No figure reaches further past the core of an axis, in widths of that core.


@dataclass(frozen=True)
class View:
    """`labels` names each state and then each control.

    `plane` holds the places of the one or two states that are drawn, and `at` fixes the others.
    """

    labels: Mapping[str, str]
    at: tuple[float, ...]
    plane: tuple[int, ...] = (0,)
    minimise: bool = False
    averaged: bool = False  # whether the criterion is the long-run average, and V relative
    discounted: bool = True
    time: float = 0.0
    present: bool = False  # whether values are discounted to t = 0
    whole: bool = False  # whether to show the whole domain
    gain: bool = False  # whether the surface is the gain from waiting, in place of V
    span: tuple[float, float] | None = None  # of the state drawn, where several curves share it
    exact: Callable[..., Any] | None = None
    exact_switches: Sequence[float] = ()
    exact_name: str = "Closed form"
    switch_name: str = "Switch point"
    acting_name: str = "Act"
    edge_name: str = ""  # the parameter that cuts the domain off above the switch point

    @classmethod
    def of(cls, problem: Problem, at: Sequence[float]) -> "View":
        named: dict[str, Any] = {**problem.states, **problem.controls}
        discrete = problem.states.keys() - continuous_states(problem)
        verbs = [verb(problem, IMPULSE)] * bool(problem.impulse)
        verbs += [verb(problem, STOP)] * (problem.stopping is not None)
        return cls(
            {name: labelled(part.label, name) for name, part in named.items()},
            tuple(at),
            _default_plane(list(problem.states), discrete),
            problem.minimise,
            is_averaged(problem),
            callable(problem.discount) or problem.discount != 0,
            acting_name=verbs[0] if len(verbs) == 1 else _VERBS[IMPULSE],
        )

    @classmethod
    def of_solution(cls, solution: Solution, at: Sequence[float]) -> "View":
        """The view of the problem that was solved, from the words that the solution kept."""
        words = solution.labels
        keys = [f"states.{n}" for n in solution.states]
        keys += [f"controls.{n}" for n in solution.controls]
        names = [*solution.states, *solution.controls]
        kinds = {"impulse": IMPULSE, "stopping": STOP}
        verbs = [words[key] or _VERBS[action] for key, action in kinds.items() if key in words]
        return cls(
            {n: labelled(words.get(key, ""), n) for n, key in zip(names, keys, strict=True)},
            tuple(at),
            _default_plane(solution.states, solution.discrete),
            solution.minimise,
            solution.average is not None,
            solution.discount != 0,
            acting_name=verbs[0] if len(verbs) == 1 else _VERBS[IMPULSE],
        )

    def label(self, index: int) -> str:
        """The label of a state, by its place."""
        return list(self.labels.values())[index]

    def with_closed_form(self, exact: Any, stationary: bool) -> "View":
        """`exact` is what `solver.closed_form` gives. `stationary` is said of the problem."""
        if not exact:
            return self
        name = "Closed form" + (", no horizon" if exact.stationary and not stationary else "")
        return replace(self, exact=exact.value, exact_switches=exact.switch_points, exact_name=name)

    @property
    def value_word(self) -> str:
        return value_word(self.minimise, self.averaged)

    @property
    def payoff_word(self) -> str:
        return "cost" if self.minimise else "pay-off"

    @property
    def value_title(self) -> str:
        return f"Present {self.value_word}" if self.present else f"{self.value_word.capitalize()} V"

    @property
    def answer_word(self) -> str:
        return "average" if self.averaged else "value"

    @property
    def sum_word(self) -> str:
        return "discounted" if self.discounted else "total"

    @property
    def average_word(self) -> str:
        return f"long-run average {'cost' if self.minimise else 'reward'}"

    @property
    def gain_formula(self) -> str:
        return gain_formula(self.minimise)


def is_averaged(problem: Problem) -> bool:
    return problem.criterion == "average"


def range_width(state: solver.State) -> float:
    """It sets the figures to which a place is written. An endless range sets none, and gives 0."""
    low, high = state.range
    return high - low if math.isfinite(high - low) else 0.0


def gives_value(edge: object) -> bool:
    """Whether a state's `lower` or `upper` is an edge at which paths end."""
    return isinstance(edge, Mapping) and "value" in edge


def value_word(minimise: bool, averaged: bool) -> str:
    return "relative value" if averaged else "cost" if minimise else "value"


def gain_formula(minimise: bool) -> str:
    return "MV − V" if minimise else "V − MV"


def verb(problem: Problem, action: int) -> str:
    """The model's own word for an impulse or for stopping."""
    label = problem.stopping_label if action == STOP else problem.impulse and problem.impulse.label
    return label or _VERBS[action]


def _default_plane(states: Sequence[str], discrete: Collection[str]) -> tuple[int, ...]:
    """The first two continuous states. A discrete one is drawn only where there are no others."""
    return tuple(n for n, name in enumerate(states) if name not in discrete)[:2] or (0,)


def continuous_states(problem: Problem) -> list[str]:
    """A regime may be written as a range of few nodes, so only the solver can tell."""
    discrete = solver.plan(problem).discrete
    return [name for name in problem.states if name not in discrete]


def is_discrete(solution: Solution, index: int) -> bool:
    return solution.states[index] in solution.discrete


def is_stationary(solution: Solution) -> bool:
    return math.isinf(solution.horizon)


def acts(actions: Array) -> Array:
    return (actions == IMPULSE) | (actions == STOP)


def can_act(solution: Solution) -> bool:
    """The value that an edge gives is in the obstacle too, but is no act."""
    if solution.targets:
        return True
    return bool((np.isfinite(solution.obstacle) & (solution.actions != _GIVEN)).any())


def waiting_name(solution: Solution) -> str:
    return "Go on" if solution.has_target else "Wait"


def acting_payoff(obstacle: Array, actions: Array) -> Array:
    """The obstacle, but NaN where an edge gives the value, since nobody acts there."""
    return np.where(actions == _GIVEN, np.nan, obstacle)


def gain_from_waiting(values: Array, obstacle: Array, view: View) -> Array:
    """By how much V is better than acting at once, or NaN where one cannot act."""
    with np.errstate(invalid="ignore"):
        gain = obstacle - values if view.minimise else values - obstacle
    return np.where(np.isfinite(gain), np.maximum(gain, 0), np.nan)


def nearest(nodes: Array, value: float) -> int:
    return int(np.abs(nodes - value).argmin())


def _first_switch_points(solution: Solution) -> list[float]:
    """Those at t = 0, or else those of the first date on which one acts."""
    if solution.switch_points or not len(solution.dates):
        return solution.switch_points
    rows = solution.switch_curves[np.isfinite(solution.switch_curves).any(axis=1)]
    return rows[:1][np.isfinite(rows[:1])].tolist()


def _landings(solution: Solution, index: int) -> list[float]:
    """With one state, where impulses from the switch points at t = 0 end."""
    targets = solution.targets.get(solution.states[index])
    if targets is None or len(solution.axes) > 1:
        return []
    starts = solution.switch_nodes[0]
    ends = [targets[0, nearest(solution.axes[0], x)] for x in starts[np.isfinite(starts)]]
    return [float(x) for x in ends if np.isfinite(x)]


def width(solution: Solution, index: int) -> float:
    """The length of the part of an axis in which things happen."""
    low, high = solution.cores[index]
    return high - low


def _extent(solution: Solution, index: int, points: Sequence[float]) -> tuple[float, float]:
    """All of an axis, unless the solver has put a cut-off far from its core and the `points`."""
    places = [*solution.cores[index], *points]
    room, nodes = _BEYOND_CORE * width(solution, index), solution.axes[index]
    return float(max(nodes[0], min(places) - room)), float(min(nodes[-1], max(places) + room))


def frame(solution: Solution, view: View, index: int = 0) -> tuple[float, float]:
    """The part of a state's range where things happen: about the switch points, the landing
    points and `at`."""
    nodes = solution.axes[index]
    if is_discrete(solution, index):
        room = np.diff(nodes).min(initial=np.ptp(nodes) or 1.0) / 2
        return float(nodes[0] - room), float(nodes[-1] + room)
    switches = _first_switch_points(solution)
    points = [view.at[index], *switches]
    first, last = min(points), max(points)
    least, most = _extent(solution, index, points)
    if view.whole:
        return least, most
    if view.span:
        return view.span
    low, high = min(solution.cores[index][0], first), max(solution.cores[index][1], last)
    if solution.has_target or np.isinf(solution.values[0]).any():  # Those may lie anywhere.
        return low, high
    margin = min(first - low, high - last)
    reach = max(2 * (last - first), margin / 2) if switches else 2 * margin
    if reach <= 0 or (view.exact_switches and not solution.switch_points):
        return low, high
    unit = round_up(reach) / 2
    ends = [first - reach, last + reach]
    for x in _landings(solution, index):
        ends += [x - unit / 2, x + unit / 2]
    start, end = math.floor(min(ends) / unit) * unit, math.ceil(max(ends) / unit) * unit
    return max(least, start), min(most, end)


def state_axis(solution: Solution, view: View, index: int) -> dict[str, Any]:
    """A discrete state with few values has a tick at each, and none between."""
    nodes = solution.axes[index]
    few = is_discrete(solution, index) and len(nodes) <= _MOST_TICKS
    ticks = {"tickvals": nodes.tolist()} if few else {}
    return axis(view.label(index), frame(solution, view, index), **ticks)


def covering(nodes: Array, span: tuple[float, float]) -> slice:
    """The fewest nodes that cover `span`."""
    start = np.searchsorted(nodes, span[0], "right") - 1
    return slice(max(start, 0), np.searchsorted(nodes, span[1]) + 1)


def policy_slice(solution: Solution, time: float) -> int:
    """The nearest kept time that has a policy, which T has not."""
    return nearest(solution.times[: max(1, len(solution.times) - 1)], time)


def discounting(solution: Solution, view: View, time: Any) -> Any:
    return np.exp(-solution.discount * np.asarray(time)) if view.present else 1.0


def cut(nodes: Sequence[Array], table: Array, at: Sequence[float], free: Sequence[int]) -> Array:
    """`table` along the `free` states, in that order, at the others' nodes nearest to `at`."""
    place = [slice(None) if n in free else nearest(x, at[n]) for n, x in enumerate(nodes)]
    return table[tuple(place)].transpose(np.argsort(np.argsort(free)))


def named_node(names: Iterable[str], point: Iterable[float], spans: Iterable[float]) -> str:
    """`spans` are the lengths of the states' ranges."""
    places = zip(names, point, spans, strict=True)
    return ", ".join(f"{name} = {brief(x, 4, span)}" for name, x, span in places)


def where(solution: Solution, view: View, time: float | None, free: Sequence[int]) -> str:
    """Words for a cut's place, such as " at t = 1, y = 0"."""
    parts = [] if time is None or is_stationary(solution) else [f"t = {brief(time)}"]
    parts += [
        f"{name} = {brief(nodes[nearest(nodes, view.at[n])], 4, width(solution, n))}"
        for n, (name, nodes) in enumerate(zip(solution.states, solution.axes, strict=True))
        if n not in free
    ]
    return f" at {', '.join(parts)}" if parts else ""
