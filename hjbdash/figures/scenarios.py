"""Several solutions on one pair of axes."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from solver import Solution

from .boundary import exact_lines, held_steps, switch_lines
from .chart import SERIES, Chart, axes, axis, contours, figures, line, styled
from .solution import value_line
from .view import Plane, View, frame, is_stationary

# A solution, how to look at it, and its place in SERIES.
Scenario = tuple[Solution, View, int]

_DISTORTED = 0.02


def _common_frame(scenarios: Mapping[str, Scenario], index: int = 0) -> tuple[float, float]:
    ends = np.array([frame(solution, view, index) for solution, view, _ in scenarios.values()])
    return ends.min(), ends.max()


def values_chart(scenarios: Mapping[str, Scenario]) -> Chart:
    span, traces = _common_frame(scenarios), []
    for name, (solution, view, style) in scenarios.items():
        trace = value_line(solution, replace(view, whole=True), name, *SERIES[style])
        shown = (trace["x"] >= span[0]) & (trace["x"] <= span[1])
        traces.append(trace | {key: trace[key][shown] for key in "xy"})
    caption = "The value at t = 0 in each scenario."
    if len(view.at) > 1:
        caption += " The other states stand at each scenario's point of interest."
    return Chart(caption, traces, axes(axis(view.label(0), span), axis(view.value_title)))


def boundaries_chart(scenarios: Mapping[str, Scenario]) -> Chart | None:
    horizons = [s.horizon for s, _, _ in scenarios.values() if not is_stationary(s)]
    end, traces = max(horizons, default=1.0), []
    for name, (solution, view, style) in scenarios.items():
        if len(solution.axes) == 1:
            traces += switch_lines(solution, name, *SERIES[style], end)
            continue
        plane = Plane(solution, replace(view, whole=True))
        if plane.acting.any():
            colour, dash = SERIES[style]
            border = {
                "contours": {"coloring": "none", "start": 0.5, "end": 0.5, "size": 1},
                "line": {"color": colour, "dash": dash, "width": 2.5},
            }
            traces.append(contours(plane.x, plane.y, plane.acting, name, colour) | border)
    if not traces:
        return None
    first = axis(view.label(0), _common_frame(scenarios))
    if len(view.at) > 1:
        layout = axes(first, axis(view.label(1), _common_frame(scenarios, 1)))
        return Chart("The edge of the acting region at t = 0 in each scenario.", traces, layout)
    time = axis("Time t", (0, end), showticklabels=bool(horizons))
    return Chart("Where waiting and acting meet in each scenario.", traces, axes(time, first))


def domains_chart(
    solutions: Mapping[str, Solution], reference: Solution, view: View, start: float
) -> Chart:
    """Switch curves from time `start` on, dotted where they leave that of a far wider domain."""
    truth, traces, spans = _upper_curve(reference), [], []
    for name, colour, _ in styled(list(solutions)):
        solution = solutions[name]
        t, curve, held = solution.step_times, _upper_curve(solution), held_steps(solution)
        bent = held | (np.abs(curve - truth) > _DISTORTED * truth)
        style = {"legendgroup": name}
        traces.append(line(t, np.where(bent, np.nan, curve), name, colour, **style))
        bent |= np.r_[bent[1:], False]
        marked = line(t, np.where(bent, curve, np.nan), f"{name}, set by x_max", colour, "dot")
        traces.append(marked | style | {"showlegend": False})
        spans.append(figures(held.mean() * solution.horizon, 2))
    caption = (
        "Where a curve is dotted, x_max sets it and not the economics: it is at the edge, or more "
        f"than {_DISTORTED:.0%} off the curve of a far wider domain."
    )
    if start:
        caption = (
            f"The same, enlarged. The curves stay at their x_max for times {', '.join(spans)}."
        )
    time = axis("Time t", (start, reference.horizon))
    layout = axes(time, axis(view.label(0), rangemode="tozero"))
    return Chart(caption, traces + exact_lines(view, reference.horizon), layout)


def _upper_curve(solution: Solution) -> np.ndarray:
    """The switch point with acting above it, or the upper edge where there is none."""
    above = np.where(solution.switch_sides == 1, solution.switch_curves, np.inf)
    return above.min(axis=1, initial=solution.axes[0][-1])
