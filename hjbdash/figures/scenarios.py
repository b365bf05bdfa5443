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


def _own_regimes(scenarios: Mapping[str, Scenario]) -> list[Regime]:
    """Each scenario in the regime of its point of interest, under its own name and colour."""
    found = []
    for name, (solution, view, style) in scenarios.items():
        colour, dash = SERIES[style]
        found.append(
            replace(own_regime(regimes(solution, view)), name=name, colour=colour, dash=dash)
        )
    return found


def _common_frame(found: Sequence[Regime], place: int = 0) -> tuple[float, float]:
    """Of the state at this place in the plane."""
    ends = np.array([frame(r.solution, r.view, r.view.plane[place]) for r in found])
    return ends.min(), ends.max()


def values_chart(scenarios: Mapping[str, Scenario]) -> Chart:
    found = _own_regimes(scenarios)
    span, view = _common_frame(found), found[0].view
    curves, marks, grey = [], [], []
    for regime in found:
        part = Slice(replace(regime, view=replace(regime.view, span=span)))
        curves.append(part.curve(part.values, regime.name))
        grey += part.infinite_stretches() if regime is found[0] else []
        marks += part.switch_marks(part.values) if len(view.plane) == 1 else []
    if all(np.isinf(curve["y"]).all() for curve in curves):
        return Chart(infinite.EVERYWHERE)
    caption = f"The {view.value_word}{' at t = 0' * (not view.averaged)} in each scenario."
    if any(len(solution.axes) > 1 for solution, _, _ in scenarios.values()):
        caption += " The other states stand at each scenario's point of interest."
    layout = axes(axis(view.label(view.plane[0]), span), axis(view.value_title))
    if grey:
        layout["shapes"] = [band(*stretch, INFINITE) for stretch in grey]
        marks.append(infinite.key())
        caption += f" In the grey, V is infinite in the scenario {found[0].name}."
    return Chart(caption, curves + one_entry(marks), layout)


def boundaries_chart(scenarios: Mapping[str, Scenario]) -> Chart | None:
    """None where they are mere points, which `values_chart` marks."""
    found = _own_regimes(scenarios)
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
    when = " at t = 0" if len(view.plane) == 2 else ""
    caption = f"Where waiting and acting meet{when} in each scenario."
    return Chart(caption, traces, layout) if traces else None


def domains_chart(
    solutions: Mapping[str, Solution], reference: Solution, view: View, start: float
) -> Chart:
    """Switch curves from time `start` on, dotted where they leave that of a far wider domain."""
    truth, traces, spans = upper_curve(reference), list[Trace](), []
    for rank, (name, colour, _) in enumerate(styled(list(solutions))):
        solution = solutions[name]
        t, curve, held = solution.step_times, upper_curve(solution), held_steps(solution)
        bent = held | (np.abs(curve - truth) > _DISTORTED * truth)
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
