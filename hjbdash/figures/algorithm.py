"""The algorithm at work: policy iterations, and an explicit scheme beside the implicit one."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from . import infinite
from .chart import (
    ACTING_INK,
    ACTING_WASH,
    DECOR,
    INFINITE,
    INK,
    MUTED,
    NUMERICAL,
    OTHER,
    Array,
    Chart,
    acting_map,
    axes,
    axis,
    band,
    brief,
    dots,
    dotted_line,
    line,
    log_axis,
    runs,
    swatch,
)
from .view import View, cut

Result = Mapping[str, Any]

_RUINED = " From the grey, this policy misses the target or enters a forbidden region."
_UNDERFLOW = 1e-50  # A smaller residual is as good as none, and would stretch a log axis.
_BLOWN = 3.0  # An explicit value this many times the implicit one's size has blown up.


def _along(result: Result, table: Array, view: View) -> Array:
    return cut(result["axes"], table, view.at, view.plane[:1])


def _nodes(result: Result, view: View) -> tuple[Array, dict[str, Any]]:
    """Those of the state that is drawn, and its axis."""
    x = result["axes"][view.plane[0]]
    return x, axis(view.label(view.plane[0]), x)


def _sliced(result: Result) -> str:
    """Words that say so, if `_along` shows only a line of the grid."""
    return " This is the line through the point of interest." * (len(result["axes"]) > 1)


def _span(values: Array, room: float = 0.06) -> tuple[float, float]:
    values = values[np.isfinite(values)]
    low, high = (values.min(), values.max()) if len(values) else (0.0, 0.0)
    margin = room * ((high - low) or 1.0)
    return low - margin, high + margin


def _with_infinite(chart: Chart, x: Array, values: Array, note: str) -> Chart:
    if not (stretches := runs(np.isinf(values))):
        return chart
    borders = _borders(x)
    grey = [band(borders[run.start], borders[run.stop], INFINITE) for run in stretches]
    layout = chart.layout | {"shapes": [*chart.layout.get("shapes", ()), *grey]}
    return Chart(chart.caption + note, [*chart.traces, infinite.key()], layout)


def _borders(x: Array) -> Array:
    return np.r_[x[0], (x[1:] + x[:-1]) / 2, x[-1]]


def iterate_chart(trace: Result, index: int, view: View) -> Chart:
    x, x_axis = _nodes(trace, view)
    values, obstacle, acting = (
        _along(trace, trace[key][index], view) for key in ("values", "obstacles", "acting")
    )
    final = _along(trace, trace["values"][-1], view)
    traces = [
        line(x, final, "Final V", MUTED, "dash", width=1.5),
        dotted_line(x, values, view.value_title, NUMERICAL),
    ]
    caption = "The value of the current policy."
    if np.isfinite(obstacle).any():
        traces += [line(x, obstacle, "Obstacle MV", ACTING_INK, "dot"), swatch("Act", ACTING_WASH)]
        caption += " The next policy acts on the shaded nodes, where the obstacle beats waiting."
    borders = _borders(x)
    shapes = [band(borders[run.start], borders[run.stop], ACTING_WASH) for run in runs(acting)]
    y_axis = axis(view.value_title, _span(np.r_[values, final], 0.1))
    chart = Chart(caption + _sliced(trace), traces, axes(x_axis, y_axis, shapes=shapes))
    return _with_infinite(chart, x, values, _RUINED)


def residual_chart(trace: Result, index: int, view: View) -> Chart:
    (x, x_axis), residual = _nodes(trace, view), _along(trace, trace["residuals"][index], view)
    caption = "By how much this iterate misses the inequality at each node. It is solved at zero."
    traces = [dotted_line(x, residual, "Residual", OTHER)]
    chart = Chart(caption + _sliced(trace), traces, axes(x_axis, axis("Residual")))
    return _with_infinite(chart, x, _along(trace, trace["values"][index], view), _RUINED)


def acting_chart(trace: Result, index: int, view: View) -> Chart | None:
    nodes, acting = trace["axes"], trace["acting"]
    if not acting.any():
        return None
    x, x_axis = _nodes(trace, view)
    if len(view.plane) == 2:
        y = nodes[view.plane[1]]
        traces = acting_map(x, y, cut(nodes, acting[index], view.at, view.plane[::-1]))
        layout = axes(x_axis, axis(view.label(view.plane[1]), y))
        return Chart("The nodes at which the next policy acts.", traces, layout)
    traces = acting_map(x, np.arange(len(acting)), [_along(trace, row, view) for row in acting])
    traces.append(line(x[[0, -1]], [index] * 2, "This iteration", INK, "dot", **DECOR))
    layout = axes(x_axis, _iteration_axis(len(acting)))
    caption = "The acting set of each iteration. Its edge often moves by only a node at a time."
    return Chart(caption, traces, layout)


def _iteration_axis(count: int) -> dict[str, Any]:
    return axis("Iteration", (-0.5, count - 0.5), dtick=1 + count // 10)


def largest_residuals(trace: Result) -> Array:
    sizes = np.abs(trace["residuals"]).reshape(len(trace["residuals"]), -1)
    return np.where(np.isfinite(sizes) & (sizes > _UNDERFLOW), sizes, 0).max(axis=1)


def descent_chart(trace: Result, index: int) -> Chart:
    sizes = largest_residuals(trace)
    if np.isinf(trace["values"]).any() and not sizes.any():
        return Chart("Each iterate is exact where it is finite. Only its infinite region shrinks.")
    traces = [
        dotted_line(np.arange(len(sizes)), sizes, "Largest residual", OTHER),
        dots([index], [sizes[index]], "This iteration", INK, "circle-open", size=16, **DECOR),
    ]
    caption = "Once the policy is right, one more linear solve leaves nothing but rounding."
    layout = axes(_iteration_axis(len(sizes)), log_axis("Largest residual", traces, "y"))
    return Chart(caption, traces, layout)


def _sizes(table: Array) -> Array:
    """The largest finite one in each slice. A slice that has blown up is NaN."""
    return np.where(np.isinf(table), 0.0, np.abs(table)).reshape(len(table), -1).max(axis=1)


def largest_gap(run: Result) -> float:
    """Between the two schemes at t = 0, where V is finite."""
    known = np.isfinite(run["implicit"][0])
    return float(np.abs(run["explicit"][0][known] - run["implicit"][0][known]).max(initial=0.0))


def blow_up(run: Result) -> int | None:
    """The kept time, going back from T, at which the explicit scheme has first blown up."""
    blown = np.flatnonzero(~(_sizes(run["explicit"]) <= _BLOWN * _sizes(run["implicit"]).max()))
    return int(blown[-1]) if len(blown) else None


def schemes_chart(run: Result, view: View) -> Chart:
    kept = blow_up(run)
    caption = "The value at t = 0 from both schemes, on the same grid."
    if kept is not None:
        kept += int(np.isnan(run["explicit"][kept]).any())
        caption = (
            f"Both schemes at t = {brief(run['times'][kept])}, just as the explicit one blows up: "
            "each step makes its zigzag larger."
        )
    x, x_axis = _nodes(run, view)
    explicit, implicit = (
        _along(run, run[key][kept or 0], view) for key in ("explicit", "implicit")
    )
    traces = [
        line(x, implicit, "Implicit", NUMERICAL, width=4),
        dotted_line(x, explicit, "Explicit", OTHER, "dot"),
    ]
    y_axis = axis(view.value_title, _span(implicit, 0.1 if kept is None else 1.5))
    chart = Chart(caption + _sliced(run), traces, axes(x_axis, y_axis))
    return _with_infinite(chart, x, implicit, infinite.NOTE)


def growth_chart(run: Result) -> Chart:
    traces = [
        line(run["times"], _sizes(run["implicit"]), "Implicit", NUMERICAL, width=4),
        dotted_line(run["times"], _sizes(run["explicit"]), "Explicit", OTHER, "dot"),
    ]
    caption = (
        "Both schemes work back from T, so read from right to left. "
        "A straight climb on this log axis is an error that multiplies at every step."
    )
    size_axis = log_axis("Largest |V|", traces, "y")
    return Chart(caption, traces, axes(axis("Time t", run["times"]), size_axis))
