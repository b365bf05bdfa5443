"""Convergence and timing. Each function takes results by the name that its legend gives them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .chart import (
    ACTING_INK,
    ANALYTIC,
    DECOR,
    NUMERICAL,
    OTHER,
    Array,
    Chart,
    Trace,
    axes,
    axis,
    dots,
    dotted_line,
    line,
    log_axis,
    styled,
)

Result = Mapping[str, Any]

_SPACING = "Grid spacing δx"
_FEW_ITERATIONS = 20  # Counts below this read better on a plain axis.


def fitted_order(x: Array, y: Array) -> float:
    usable = y > 0
    if usable.sum() < 2:
        return math.nan
    return float(np.polyfit(np.log(x[usable]), np.log(y[usable]), 1)[0])


def _with_fit(x: Array, y: Array, name: str, slope: float, colour: str) -> list[Trace]:
    """Measured points, and the straight line of the fitted slope through them."""
    usable = y > 0
    if math.isnan(slope) or not usable.any():
        return [dots(x, y, name, colour)]
    level = np.median(np.log(y[usable]) - slope * np.log(x[usable]))
    ends = x[usable][[0, -1]]
    fit = line(ends, np.exp(level) * ends**slope, name, colour, "dot", width=1.5, **DECOR)
    label = f"{name}: fitted order {slope:.2f}".replace("-", "−")
    return [dots(x, y, label, colour, size=9), fit | {"showlegend": False}]


def _log_log(x_title: str, y_title: str, traces: list[Trace]) -> dict[str, Any]:
    return axes(log_axis(x_title, traces, "x"), log_axis(y_title, traces, "y"))


def _errors(traces: list[Trace], caption: str, x_title: str, y_title: str) -> Chart:
    if all(np.isnan(trace["y"]).all() for trace in traces):
        return Chart("V is infinite everywhere, so there is no error to measure.")
    if not any((trace["y"] > 0).any() for trace in traces):
        return Chart("The error is zero on every grid, so there is no order to fit.")
    return Chart(caption, traces, _log_log(x_title, y_title, traces))


def space_chart(result: Result, point: str) -> Chart:
    x, averaged = result["spacings"], result["criterion"] == "average"
    largest, one = (
        ("Relative value", "Average") if averaged else ("Maximum error", f"Error at {point}")
    )
    of_all = _with_fit(x, result["errors"], largest, result["order"], NUMERICAL)
    of_one = _with_fit(x, result["point_errors"], one, result["point_order"], ACTING_INK)
    what = "the average, and the largest in V," if averaged else "V"
    caption = (
        f"The error in {what} against {result['reference']}. On log axes, the slope is the order."
    )
    if averaged:
        return _errors(of_one + of_all, caption, _SPACING, "Error")
    return _errors(of_all + of_one, caption, _SPACING, "Error in V")


def switch_error_chart(result: Result) -> Chart | None:
    if np.isnan(result["switch_errors"]).all():
        return None
    x, order = result["spacings"], result["switch_order"]
    traces = _with_fit(x, result["switch_errors"], "Between nodes", order, NUMERICAL)
    caption = f"The error in the switch point against {result['reference']}."
    if result["exact_switch"] is not None:
        on_grid = np.abs(result["switch_nodes"] - result["exact_switch"])
        traces += _with_fit(x, on_grid, "First acting node", fitted_order(x, on_grid), ACTING_INK)
        caption += " A node can miss it by up to a cell, or hit it by luck."
    return _errors(traces, caption, _SPACING, "Error in the switch point")


def switch_point_chart(result: Result) -> Chart | None:
    if np.isnan(result["switch_points"]).all():
        return None
    x = result["spacings"]
    traces = [
        dotted_line(x, result["switch_points"], "Between nodes", NUMERICAL),
        dotted_line(x, result["switch_nodes"], "First acting node", ACTING_INK, "dot"),
    ]
    if result["exact_switch"] is not None:
        traces.append(
            line(x, np.full(len(x), result["exact_switch"]), "Analytic", ANALYTIC, "dash")
        )
    caption = "Read from right to left: as the grid is refined, the switch point settles."
    return Chart(caption, traces, axes(log_axis(_SPACING, traces, "x"), axis("Switch point")))


def time_chart(results: Mapping[str, Result]) -> Chart:
    traces = []
    for name, colour, _ in styled(list(results)):
        result = results[name]
        traces += _with_fit(result["spacings"], result["errors"], name, result["order"], colour)
    caption = (
        f"The maximum error at t = 0 against {next(iter(results.values()))['reference']}. Halving "
        "δt halves Euler's error, and divides BDF2's by up to four."
    )
    return _errors(traces, caption, "Time step δt", "Maximum error in V")


@dataclass(frozen=True)
class Timed:
    """One study of `solver.timing`. Colour tells the algorithms apart, and dashes the problems."""

    name: str
    result: Result
    paper: bool = False
    dashed: bool = False

    def trace(self, key: str) -> Trace:
        style = OTHER if self.paper else NUMERICAL, "dot" if self.dashed else "solid"
        return dotted_line(self.result["nodes"], self.result[key], self.name, *style)


def seconds_chart(runs: Sequence[Timed]) -> Chart:
    traces = [run.trace("seconds") for run in runs]
    caption = (
        "Each point is a real solve, timed afresh and never taken from a cache. "
        "A slope of 1 means that twice the nodes take twice the time."
    )
    return Chart(caption, traces, _log_log("Grid nodes", "Solve time (s)", traces))


def iterations_chart(runs: Sequence[Timed]) -> Chart:
    traces = [run.trace("iterations") for run in runs]
    powers = [f"{round(fitted_order(t['x'], t['y']), 2) + 0:.2f}".replace("-", "−") for t in traces]
    caption = (
        "The most policy iterations that any one step needed. In the legend's order, "
        f"they grow with the nodes to the fitted power {', '.join(powers)}."
    )
    if set(powers) == {"0.00"}:
        caption = "The most policy iterations that any one step needed. They do not grow here."
    title, few = "Policy iterations", max(trace["y"].max() for trace in traces) < _FEW_ITERATIONS
    counts = axis(title, rangemode="tozero") if few else log_axis(title, traces, "y")
    return Chart(caption, traces, axes(log_axis("Grid nodes", traces, "x"), counts))
