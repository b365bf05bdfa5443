"""The value and the policy along one state at one time, with a curve for each regime."""

from collections.abc import Callable
from itertools import compress
from typing import Any

import numpy as np

from solver import Solution

from . import infinite
from .chart import (
    ACTING,
    ACTING_INK,
    ACTING_WASH,
    ANALYTIC,
    DECOR,
    INFINITE,
    LANDING,
    MUTED,
    WAITING_WASH,
    Array,
    Chart,
    Trace,
    axes,
    axis,
    band,
    dots,
    dotted_line,
    figures,
    line,
    one_entry,
    runs,
    swatch,
)
from .plane import Plane
from .regimes import Regime, curves_note, regimes
from .view import (
    View,
    acting_payoff,
    acts,
    can_act,
    covering,
    cut,
    discounting,
    frame,
    gain_from_waiting,
    is_discrete,
    is_stationary,
    nearest,
    policy_slice,
    state_axis,
    where,
    width,
)

_AT_HORIZON = " That is the horizon, from which the solver works back."
_FULL_LEGEND = 3  # One more entry would take a second row.
# A curve has a pole if it is so many times larger than elsewhere within this share of the axis.
_POLE, _BESIDE_EDGE = 10, 0.02
_FLAT = 1e-6  # of the gain from waiting
_ONE_TARGET = 3  # Impulses that land within this many cells of each other have one target.


class Slice:
    """One regime along the first state of its view's plane."""

    def __init__(self, regime: Regime) -> None:
        self.regime, self.solution, self.view = regime, regime.solution, regime.view
        solution, self.index = self.solution, self.view.plane[0]
        self.discrete = is_discrete(solution, self.index)
        self.time = 0.0 if is_stationary(solution) else min(self.view.time, solution.horizon)
        self.kept = policy_slice(solution, self.time)
        self.span = frame(solution, self.view, self.index)
        self._shown = covering(solution.axes[self.index], self.span)
        self.x = solution.axes[self.index][self._shown]

    def _of(self, table: Array) -> Array:
        return cut(self.solution.axes, table, self.view.at, [self.index])[self._shown]

    def policy(self, table: Array) -> Array:
        """A table of the policy, at the nearest kept time."""
        return self._of(table[self.kept])

    def _between(self, table: Array) -> Array:
        """A table of values at this time, which may lie between two kept ones."""
        times = self.solution.times
        place = float(np.interp(self.time, times, np.arange(len(times))))
        early, share = self._of(table[int(place)]), place % 1
        if share:
            with np.errstate(invalid="ignore"):
                late = self._of(table[int(place) + 1])
                early = np.where(np.isfinite(late - early), early + share * (late - early), early)
        return early * discounting(self.solution, self.view, self.time)

    @property
    def values(self) -> Array:
        return self._between(self.solution.values)

    @property
    def obstacle(self) -> Array:
        actions = self.policy(self.solution.actions)
        return acting_payoff(self._between(self.solution.obstacle), actions)

    @property
    def gains(self) -> Array:
        return gain_from_waiting(self.values, self.obstacle, self.view)

    @property
    def acting(self) -> Array:
        return acts(self.policy(self.solution.actions)) & (self.time < self.solution.horizon)

    @property
    def targets(self) -> Array:
        """Where an impulse takes this state, or NaN."""
        table = self.solution.targets.get(self.solution.states[self.index])
        if table is None:
            return np.full(len(self.x), np.nan)
        targets = self.policy(table)  # An impulse that only changes the regime leaves it be.
        return np.where(np.isclose(targets, self.x, rtol=1e-9, atol=0), np.nan, targets)

    def common_targets(self) -> list[float] | None:
        """The target of each stretch of impulses, or None if it moves along one."""
        targets, found = self.targets, []
        for run in runs(np.isfinite(targets)):
            cells = np.searchsorted(self.solution.axes[self.index], targets[run])
            if np.ptp(cells) > (0 if self.discrete else _ONE_TARGET):
                return None
            found.append(float(np.median(targets[run])))
        return found

    @property
    def _cell_borders(self) -> Array:
        return np.r_[self.span[0], (self.x[1:] + self.x[:-1]) / 2, self.span[1]]

    def infinite_stretches(self) -> list[tuple[float, float]]:
        if not (found := np.isinf(self.values)).any():
            return []
        borders = self._cell_borders
        return [(borders[run.start], borders[run.stop]) for run in runs(found)]

    def acting_stretches(self) -> list[tuple[float, float]]:
        """They end on switch points or the free boundary if possible, and else between nodes."""
        solution = self.solution
        step = nearest(solution.step_times, self.time)
        sides = solution.switch_sides[step]
        if len(solution.axes) == 1 and not self.discrete and sides.any():
            points = solution.switch_curves[step, sides != 0]
            borders = np.r_[solution.axes[0][0], points, solution.axes[0][-1]]
            acting = np.r_[sides[0] < 0, sides[sides != 0] > 0] & (self.time < solution.horizon)
        else:
            borders, acting = self._cell_borders, self.acting
            changes = np.flatnonzero(acting[1:] != acting[:-1]) + 1
            if len(changes) and len(crossings := self._crossings()) == len(changes):
                borders[changes] = crossings
        return [(borders[run.start], borders[run.stop]) for run in runs(acting)]

    def _crossings(self) -> Array:
        """Where this slice meets the free boundary of two states."""
        if len(self.view.plane) < 2:
            return np.empty(0)
        nodes, level = self.solution.axes[self.view.plane[1]], self.view.at[self.view.plane[1]]
        return Plane(self.solution, self.view).crossings(nodes[nearest(nodes, level)])

    def curve(self, y: Array, name: str, width: float = 2.5) -> Trace:
        """`name` is for a model with no regimes. A discrete state's values are dots."""
        style = self.regime.name or name, self.regime.colour, self.regime.dash
        if self.discrete:
            return dotted_line(self.x, y, *style, width=1, size=9)
        return line(self.x, y, *style, width=width)

    def switch_marks(self, y: Array) -> list[Trace]:
        """Marks on the curve `y` where waiting and acting meet, or on the values that act."""
        x, name = self.x[self.acting], self.view.acting_name
        if not self.discrete:
            ends = np.ravel(self.acting_stretches())
            low, high = np.clip(self.span, self.x[0], self.x[-1])  # A shared span may be wider.
            x, name = ends[(ends > low) & (ends < high)], "Switch point"
        if not (len(x) and (known := np.isfinite(y)).any()):
            return []
        return [dots(x, np.interp(x, self.x[known], y[known]), name, ACTING, "diamond", size=12)]


class _Slices:
    """The slice of every regime, and the axes that they share."""

    def __init__(self, solution: Solution, view: View) -> None:
        found = regimes(solution, view)
        self.solution, self.view = solution, view
        self.all = [Slice(regime) for regime in found]
        self.own = next(part for part in self.all if part.regime.own)
        self.alone = len(found) == 1
        self.note = curves_note(solution, view, found)

    def place(self, time: float) -> str:
        free = self.view.plane[:1] if self.alone else range(len(self.solution.axes))
        return where(self.solution, self.view, time, free)

    @property
    def policy_place(self) -> str:
        return self.place(self.solution.times[self.own.kept])

    def curves(self, table: Callable[[Slice], Array], name: str) -> list[Trace]:
        return [part.curve(table(part), name, 3.5 if self.alone else 2.5) for part in self.all]

    def chart(self, caption: str, traces: list[Trace], y_axis: dict[str, Any]) -> Chart:
        """With one regime, the acting stretches are shaded. With more, each has its own."""
        own = self.own
        if all(np.isinf(part.values).all() for part in self.all):
            return Chart(infinite.EVERYWHERE)
        layout = axes(state_axis(own.solution, own.view, own.index), y_axis)
        if self.alone and can_act(self.solution):
            shapes = [band(*stretch, ACTING_WASH) for stretch in own.acting_stretches()]
            layout |= {"shapes": shapes, "plot_bgcolor": WAITING_WASH}
            if shapes and len(traces) < _FULL_LEGEND:
                traces = [*traces, swatch(self.view.acting_name, ACTING_WASH)]
        if stretches := own.infinite_stretches():
            grey = [band(*stretch, INFINITE) for stretch in stretches]
            layout["shapes"] = [*layout.get("shapes", ()), *grey]
            traces, caption = [*traces, infinite.key()], caption + infinite.NOTE
            caption += "" if self.alone else f" That is with {own.regime.name}."
        return Chart(caption + self.note, traces, layout)


def value_chart(solution: Solution, view: View) -> Chart:
    slices = _Slices(solution, view)
    own, word = slices.own, view.payoff_word
    traces = slices.curves(lambda part: part.values, "Numerical")
    caption = f"The {view.value_word}{slices.place(own.time)}."
    seen = [trace["y"] for trace in traces]
    gap = ""
    if view.exact and len(solution.axes) == 1:
        exact = view.exact(own.time, own.x) * discounting(solution, view, own.time)
        traces.append(line(own.x, exact, view.exact_name, ANALYTIC, "dash"))
        seen.append(exact)
        miss = np.nanmax(infinite.finite(np.abs(own.values - exact)), initial=0.0)
        gap = f" V differs from the dashed curve by up to {figures(miss, 2)} in view."
        gap = gap if miss else " The dashed curve lies on V."
    if not slices.alone:
        marks = [mark for part in slices.all for mark in part.switch_marks(part.values)]
        traces += one_entry(marks)
        caption = f"The {view.value_word} in each regime{slices.place(own.time)}."
    elif solution.singular:  # The obstacle is V itself, since an impulse of no size is free.
        caption += _by_shading(own, " One waits in the blue, and acts in the amber.")
        traces += own.switch_marks(own.values)
    elif solution.has_target:
        caption = f"The {view.value_word} of reaching the target (amber){slices.place(own.time)}."
    elif can_act(solution) and np.isfinite(own.obstacle).any():
        draw = dotted_line if own.discrete else line
        traces.append(
            draw(own.x, own.obstacle, f"{word.capitalize()} of acting", ACTING_INK, "dot")
        )
        side = "below" if view.minimise else "above"
        caption += _by_shading(
            own,
            f" It lies {side} the {word} of acting where one waits (blue), and on it where one "
            "acts (amber).",
        )
        if is_stationary(solution) and len(solution.axes) == 1 and (x := own.common_targets()):
            traces.append(dots(x, np.interp(x, own.x, own.values), "Lands at", LANDING, size=11))
    else:
        caption += _AT_HORIZON * (own.time == solution.horizon) + gap
    if view.averaged:
        more = "costs" if view.minimise else "earns"
        caption += f" V is how much more a start here {more}, in all, than one where V is 0."
    return slices.chart(caption, traces, axis(view.value_title, _value_range(seen, own)))


def _by_shading(part: Slice, both: str) -> str:
    """Words for the colours that are in view. `both` is for blue beside amber."""
    if part.time == part.solution.horizon:
        return _AT_HORIZON
    low, high = np.clip(part.span, part.x[0], part.x[-1])
    stretches = [(a, b) for a, b in part.acting_stretches() if a < high and b > low]
    if any(a <= low and b >= high for a, b in stretches):
        return " One acts throughout."
    if stretches:
        return both
    return " One acts only on the edge." if part.acting[[0, -1]].any() else " One waits throughout."


def _value_range(curves: list[Array], own: Slice) -> tuple[float, float] | None:
    """It fits V, not the obstacle, but leaves more room on the obstacle's side."""
    values = np.concatenate(curves)
    if not (values := values[np.isfinite(values)]).size:
        return None
    room = 0.08 * np.ptp(values) or 1.0
    if own.view.averaged and room < _FLAT * (gap := np.nanmax(own.gains, initial=0.0)):
        room = gap  # A relative value may be 0 throughout, and its rounding is nothing to see.
    below, above = (1, 2) if own.view.minimise else (2, 1)
    return values.min() - below * room, values.max() + above * room


def gain_chart(solution: Solution, view: View) -> Chart | None:
    """None under singular control, where an impulse of no size is as good as waiting.

    It is None with a target too, as one never has the choice between going on and stopping.
    """
    if not can_act(solution) or solution.singular or solution.has_target:
        return None
    slices = _Slices(solution, view)
    traces = slices.curves(lambda part: part.gains, "Gain from waiting")
    caption = (
        f"By how much waiting beats acting at once{slices.place(slices.own.time)}. "
        "One acts where it is 0."
    )
    return slices.chart(caption, traces, axis(view.gain_formula, rangemode="tozero"))


def marginal_chart(solution: Solution, view: View) -> Chart | None:
    """Under singular control it is the slope of V that tells waiting from acting."""
    if not solution.singular or is_discrete(solution, view.plane[0]):
        return None
    slices = _Slices(solution, view)
    name = f"Marginal {view.value_word}"
    traces = slices.curves(lambda part: np.gradient(infinite.finite(part.values), part.x), name)
    caption = f"The slope of V{slices.place(slices.own.time)}.{_at_barriers(solution)}"
    title = f"∂V/∂{solution.states[view.plane[0]]}"
    return slices.chart(caption, traces, axis(title, _without_poles(traces)))


def _at_barriers(solution: Solution) -> str:
    """Only at a barrier does the slope tell where to act: an impulse may be free one way alone."""
    place = "a barrier"
    if len(solution.axes) == 1 and is_stationary(solution):
        points = list(compress(solution.switch_points, solution.barriers))
        if not points:
            return ""
        if len(points) == 1:
            place = f"the barrier at {figures(points[0], 3, width(solution, 0))}"
    return (
        f" It meets the price of moving the state by one unit at {place}, where one acts just "
        "enough to hold the state back."
    )


def _without_poles(traces: list[Trace]) -> tuple[float, float] | None:
    """A range for curves that grow without bound at an edge, as the slope of √x does."""
    x, y = (np.concatenate([trace[key] for trace in traces]) for key in "xy")
    x, y = x[np.isfinite(y)], y[np.isfinite(y)]
    if not x.size:
        return None
    inner = y[np.abs(x - (x.min() + x.max()) / 2) <= (0.5 - _BESIDE_EDGE) * np.ptp(x)]
    if not inner.size or np.abs(y).max() <= _POLE * np.abs(inner).max():
        return None
    room = 0.08 * np.abs(inner).max()
    return inner.min() - room, inner.max() + room


def landing_chart(solution: Solution, view: View) -> Chart | None:
    """None where impulses have common targets, which other figures mark."""
    slices = _Slices(solution, view)
    own, place = slices.own, slices.policy_place
    if len(view.plane) > 1 or not any(np.isfinite(part.targets).any() for part in slices.all):
        return None
    if slices.alone and not own.discrete and own.common_targets() is not None:
        return None
    traces = [line(own.span, own.span, "No impulse", MUTED, "dot", width=1, **DECOR)]
    traces += slices.curves(lambda part: part.targets, "Lands at")
    if slices.alone:
        traces[1]["line"]["color"] = LANDING
    caption = f"Where an impulse from each state ends{place}. A flat stretch is one common target."
    return slices.chart(caption, traces, axis("State after the impulse"))


def control_chart(name: str, solution: Solution, view: View) -> Chart:
    slices = _Slices(solution, view)
    traces = slices.curves(lambda part: part.policy(part.solution.controls[name]), "Best control")
    caption = f"The best control in each state{slices.policy_place}."
    return slices.chart(caption, traces, axis(view.labels[name], rangemode="tozero"))
