"""Several solutions on one pair of axes."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from solver import Solution

from . import infinite
from .boundary import exact_lines, held_steps, switch_lines, upper_curve
from .chart import (
    INFINITE,
    SERIES,
    Array,
    Chart,
    Trace,
    axes,
    axis,
    band,
    figures,
    line,
    log_axis,
    one_entry,
    styled,
)
from .plane import Plane
from .regimes import Regime, own_regime, regimes
from .regions import boundary_line
from .slices import Slice
from .view import View, frame, is_discrete, is_stationary

# A solution, how to look at it, and its place in SERIES.
Scenario = tuple[Solution, View, int]

_DISTORTED = 0.02
_MOST_REGIMES = 3  # that are all drawn


def _curves(scenarios: Mapping[str, Scenario]) -> tuple[list[Regime], str]:
    """Each scenario in its own colour, and a sentence on what is drawn of its regimes.

    A few regimes are all drawn, each with its own dashes. Of more, one stands for the rest.
    """
    found, note = [], ""
    for name, (solution, view, style) in scenarios.items():
        (colour, dash), every = SERIES[style], regimes(solution, view)
        if 1 < len(every) <= _MOST_REGIMES:
            found += [replace(r, name=f"{name}, {r.name}", colour=colour) for r in every]
            continue
        own = own_regime(every)
        title = f"{name}, {own.name}" if own.name else name
        found.append(replace(own, name=title, colour=colour, dash=dash))
        note = " Only the regime of the point of interest is drawn." * (len(every) > 1)
    return found, note


def _when(found: Sequence[Regime]) -> str:
    return " at t = 0" * any(not is_stationary(regime.solution) for regime in found)


def _others(found: Sequence[Regime], drawn: int) -> str:
    """A sentence, if the figure is a cut through more states than the `drawn` ones."""
    cut = any(len(regime.solution.axes) > drawn and not regime.place for regime in found)
    return " The other states stand at each scenario's point of interest." * cut


def _common_frame(found: Sequence[Regime], place: int = 0) -> tuple[float, float]:
    """Of the state at this place in the plane."""
    ends = np.array([frame(r.solution, r.view, r.view.plane[place]) for r in found])
    return ends.min(), ends.max()


def values_chart(scenarios: Mapping[str, Scenario]) -> Chart:
    found, note = _curves(scenarios)
    span, view = _common_frame(found), found[0].view
    curves, marks, grey = [], [], []
    for regime in found:
        part = Slice(replace(regime, view=replace(regime.view, span=span)))
        curves.append(part.curve(part.values, regime.name))
        grey += part.infinite_stretches() if regime is found[0] else []
        marks += part.switch_marks(part.values) if len(view.plane) == 1 else []
    if all(np.isinf(curve["y"]).all() for curve in curves):
        return Chart(infinite.EVERYWHERE)
    caption = f"The {view.value_word}{_when(found)} in each scenario.{note}{_others(found, 1)}"
    layout = axes(axis(view.label(view.plane[0]), span), axis(view.value_title))
    if grey:
        layout["shapes"] = [band(*stretch, INFINITE) for stretch in grey]
        marks.append(infinite.key())
        caption += f" In the grey, V is infinite in the scenario {found[0].name}."
    return Chart(caption, curves + one_entry(marks), layout)


def boundaries_chart(scenarios: Mapping[str, Scenario]) -> Chart | None:
    """None where they are mere points, which `values_chart` marks."""
    found, note = _curves(scenarios)
    view, traces = found[0].view, list[Trace]()
    first = axis(view.label(view.plane[0]), _common_frame(found))
    if len(view.plane) == 2:
        for regime in found:
            plane = Plane(regime.solution, replace(regime.view, whole=True))
            traces += boundary_line(plane, regime.name, regime.colour, regime.dash)
        layout = axes(first, axis(view.label(view.plane[1]), _common_frame(found, 1)))
    else:
        horizons = [r.solution.horizon for r in found if not is_stationary(r.solution)]
        if not horizons or is_discrete(found[0].solution, view.plane[0]):
            return None
        for r in found:
            traces += switch_lines(r.solution, r.name, r.colour, r.dash, max(horizons))
        layout = axes(axis("Time t", (0, max(horizons))), first)
    when = _when(found) if len(view.plane) == 2 else ""
    caption = f"Where waiting and acting meet{when} in each scenario.{note}{_others(found, 2)}"
    drawn = {trace["name"] for trace in traces}
    if missing := [regime.name for regime in found if regime.name not in drawn]:
        caption += f" They do not meet in {'; '.join(missing)}."
    return Chart(caption, traces, layout) if traces else None


def distorted_steps(solution: Solution, reference: Solution) -> Array:
    """Those at which the edge sets the switch point, by comparison with a far wider domain."""
    curve, truth = upper_curve(solution), upper_curve(reference)
    return held_steps(solution) | (np.abs(curve - truth) > _DISTORTED * truth)


def domains_chart(
    solutions: Mapping[str, Solution], reference: Solution, view: View, start: float
) -> Chart:
    """Switch curves from time `start` on, dotted where they leave that of a far wider domain."""
    traces, spans = list[Trace](), []
    for rank, (name, colour, _) in enumerate(styled(list(solutions))):
        solution = solutions[name]
        t, curve, held = solution.step_times, upper_curve(solution), held_steps(solution)
        bent = distorted_steps(solution, reference)
        style: Trace = {"legendgroup": name, "legendrank": rank, "width": 3}
        free = line(t, np.where(bent, np.nan, curve), name, colour, **style)
        bent |= np.r_[bent[1:], False]
        y = np.where(bent, curve, np.nan)
        marked = line(t, y, f"{name}, set by x_max", colour, "dot", showlegend=False, **style)
        traces = [free, marked, *traces]  # Underneath: it shows where the narrower ones leave off.
        spans.append(figures(held.mean() * solution.horizon, 2))
    caption = (
        "Where a curve is dotted, x_max sets it and not the economics: it is at the edge, or more "
        f"than {_DISTORTED:.0%} off the curve of a far wider domain."
    )
    if start:
        held_for = f"The curves stay at their x_max for times {', '.join(spans)}."
        caption = f"The same, enlarged and on a log scale. {held_for}"
    time = axis("Time t", (start, reference.horizon))
    traces += exact_lines(view, reference.horizon)
    title = view.label(0)
    sizes = log_axis(title, traces, "y") if start else axis(title, rangemode="tozero")
    return Chart(caption, traces, axes(time, sizes))
