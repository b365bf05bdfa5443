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
    figures,
    line,
    log_axis,
    styled,
)

Result = Mapping[str, Any]

_SPACING = "Grid spacing δx"
_FEW_ITERATIONS = 20  # Counts below this read better on a plain axis.
_FLAT = 0.1  # An order nearer to 0 than this is no trend.


def power(order: float) -> str:
    return f"{round(order, 2) + 0.0:.2f}".replace("-", "−")


def levels_off(x: Array, errors: Array) -> bool:
    """Whether neither of the last two refinements has lowered the error."""
    with np.errstate(all="ignore"):
        orders = np.diff(np.log(errors[-3:])) / np.diff(np.log(x[-3:]))
    return len(orders) == 2 and bool((orders < _FLAT).all())


def trend(x: Array, errors: Array, order: float, unit: str = "") -> str:
    """What the errors do as the spacings `x` shrink, as the rest of a sentence about them."""
    if math.isnan(order):
        return "is too small to fit an order to"
    first, last = figures(errors[0], 2), figures(errors[-1], 2)
    if order < _FLAT:
        course = f"stays at {last}" if first == last else f"goes from {first} to {last}"
        return f"does not fall as the grid is refined: it {course}"
    fall = f"falls with the fitted order {power(order)}{unit and ' in '}{unit}"
    return fall + f", but levels off at {last}" * levels_off(x, errors)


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
    label = f"{name}: fitted order {power(slope)}"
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


def _switch_words(result: Result) -> str:
    return "the switch point" + f" “{result['switch_name']}”" * bool(result["switch_name"])


def switch_error_chart(result: Result) -> Chart | None:
    if np.isnan(result["switch_errors"]).all():
        return None
    x, order = result["spacings"], result["switch_order"]
    traces = _with_fit(x, result["switch_errors"], "Between nodes", order, NUMERICAL)
    caption = f"The error in {_switch_words(result)} against {result['reference']}."
    if result["exact_switch"] is not None:
        on_grid = np.abs(result["switch_nodes"] - result["exact_switch"])
        traces += _with_fit(x, on_grid, "First acting node", fitted_order(x, on_grid), ACTING_INK)
        caption += " The first acting node moves by whole cells, so it may be close by luck."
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
    caption = f"Read from right to left to follow {_switch_words(result)} as the grid is refined."
    if np.isfinite(moves := np.abs(np.diff(result["switch_points"][-2:]))).any():
        caption += f" The last refinement moves it by {figures(moves[0], 2)}."
    return Chart(caption, traces, axes(log_axis(_SPACING, traces, "x"), axis("Switch point")))


def time_chart(results: Mapping[str, Result]) -> Chart:
    traces, trends = [], []
    for name, colour, _ in styled(list(results)):
        result = results[name]
        traces += _with_fit(result["spacings"], result["errors"], name, result["order"], colour)
        subject = f"With {name} it" if len(results) > 1 else "It"
        trends.append(f"{subject} {trend(result['spacings'], result['errors'], result['order'])}.")
    references = " or ".join(dict.fromkeys(result["reference"] for result in results.values()))
    caption = f"The maximum error at t = 0 against {references}. {' '.join(trends)}"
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
    orders = {trace["name"]: fitted_order(trace["x"], trace["y"]) for trace in traces}
    growing = [f"{power(order)} for “{name}”" for name, order in orders.items() if order >= _FLAT]
    caption = "The most policy iterations that any one step needed."
    if growing:
        caption += f" They grow with the nodes to the fitted power {', and '.join(growing)}."
    if any(order < _FLAT for order in orders.values()):
        caption += f" {'The rest' if growing else 'They'} hardly grow, if at all."
    title, few = "Policy iterations", max(trace["y"].max() for trace in traces) < _FEW_ITERATIONS
    counts = axis(title, rangemode="tozero") if few else log_axis(title, traces, "y")
    return Chart(caption, traces, axes(log_axis("Grid nodes", traces, "x"), counts))
