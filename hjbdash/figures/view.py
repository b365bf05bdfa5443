"""How a solution is looked at, and the lines and planes that this cuts from it."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from solver import Solution

from .chart import Array, axis, brief, round_up

JUMP, STOP = 1, 2


@dataclass(frozen=True)
class View:
    """`labels` names each state and control. `plane` picks two states, and `at` fixes the rest."""

    labels: Mapping[str, str]
    at: tuple[float, ...]
    time: float = 0.0
    plane: tuple[int, int] = (0, 1)
    present: bool = False
    whole: bool = False
    exact: Callable[..., Any] | None = None
    exact_switches: Sequence[float] = ()
    exact_name: str = "Closed form"
    switch_name: str = "Switch point"
    payoff_name: str = "Pay-off of acting"

    def label(self, index: int) -> str:
        """The label of a state, by its place. States come first in `labels`."""
        return list(self.labels.values())[index]

    @property
    def value_title(self) -> str:
        return "Present value" if self.present else "Value V"


def is_stationary(solution: Solution) -> bool:
    return math.isinf(solution.horizon)


def acts(actions: Array) -> Array:
    return (actions == JUMP) | (actions == STOP)


def can_act(solution: Solution) -> bool:
    return bool(solution.targets) or bool(np.isfinite(solution.obstacle[0]).any())


def nearest(nodes: Array, value: float) -> int:
    return int(np.abs(nodes - value).argmin())


def frame(solution: Solution, view: View, index: int = 0) -> tuple[float, float]:
    """The part of a state's range where things happen: about the switch points and `at`."""
    low, high = map(float, solution.axes[index][[0, -1]])
    points = [view.at[index], *solution.switch_points]
    first, last = min(points), max(points)
    margin = min(first - low, high - last)
    reach = max(2 * (last - first), margin / 2) if solution.switch_points else 2 * margin
    escapes = len(solution.axes) == 1 and view.exact_switches and not solution.switch_points
    if view.whole or escapes or reach <= 0:
        return low, high
    unit = round_up(reach) / 2
    start, end = math.floor((first - reach) / unit) * unit, math.ceil((last + reach) / unit) * unit
    return max(low, start), min(high, end)


def covering(nodes: Array, span: tuple[float, float]) -> slice:
    """The fewest nodes that cover `span`."""
    start = np.searchsorted(nodes, span[0], "right") - 1
    return slice(max(start, 0), np.searchsorted(nodes, span[1]) + 1)


def policy_slice(solution: Solution, time: float) -> int:
    """The nearest kept time that has a policy, which T has not."""
    return nearest(solution.times[: max(1, len(solution.times) - 1)], time)


def discounting(solution: Solution, view: View, time: Any) -> Any:
    return np.exp(-solution.discount * np.asarray(time)) if view.present else 1.0


def time_axis(solution: Solution, title: str = "Time t") -> dict[str, Any]:
    if is_stationary(solution):
        return axis("Time t (no horizon, so no change)", (0, 1), showticklabels=False)
    return axis(title, (0, solution.horizon))


def cut(nodes: Sequence[Array], table: Array, at: Sequence[float], free: Sequence[int]) -> Array:
    """`table` along the `free` states, in that order, at the others' nodes nearest to `at`."""
    place = [slice(None) if n in free else nearest(x, at[n]) for n, x in enumerate(nodes)]
    return table[tuple(place)].transpose(np.argsort(np.argsort(free)))


def where(solution: Solution, view: View, time: float, free: Sequence[int]) -> str:
    """Words for a cut's place, such as " at t = 1, y = 0"."""
    fixed = [
        f"{name} = {brief(nodes[nearest(nodes, view.at[n])])}"
        for n, (name, nodes) in enumerate(zip(solution.states, solution.axes, strict=True))
        if n not in free
    ]
    parts = fixed if is_stationary(solution) else [f"t = {brief(time)}", *fixed]
    return f" at {', '.join(parts)}" if parts else ""


class Plane:
    """The two axes of a map: time and the state, or two of several states at one time."""

    def __init__(self, solution: Solution, view: View) -> None:
        self.solution, self.view = solution, view
        self.in_time = len(solution.axes) == 1
        up = 0 if self.in_time else view.plane[1]
        span = frame(solution, view, up)
        self.rows = covering(solution.axes[up], span)
        self.y, self.y_axis = solution.axes[up][self.rows], axis(view.label(up), span)
        if self.in_time:
            self.x = np.array([0.0, 1.0]) if is_stationary(solution) else solution.times
            self.x_axis, self.place = time_axis(solution), ""
            return
        across = view.plane[0]
        span = frame(solution, view, across)
        self.columns = covering(solution.axes[across], span)
        self.x, self.x_axis = solution.axes[across][self.columns], axis(view.label(across), span)
        self.kept = policy_slice(solution, view.time)
        self.place = where(solution, view, solution.times[self.kept], view.plane)

    def of(self, table: Array) -> Array:
        """One of the solution's tables on this plane, with a row for each `y`."""
        if self.in_time:
            return np.broadcast_to(table[:, self.rows].T, (len(self.y), len(self.x)))
        flat = cut(self.solution.axes, table[self.kept], self.view.at, self.view.plane[::-1])
        return flat[self.rows, self.columns]

    @property
    def discounting(self) -> Any:
        times = self.solution.times if self.in_time else self.solution.times[self.kept]
        return discounting(self.solution, self.view, times)

    @property
    def values(self) -> Array:
        return self.of(self.solution.values) * self.discounting

    @property
    def acting(self) -> Array:
        return acts(self.of(self.solution.actions))
