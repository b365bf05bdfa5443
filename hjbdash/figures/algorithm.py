"""The algorithm at work: policy iterations, and an explicit scheme beside the implicit one."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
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
    figures,
    line,
    log_axis,
    runs,
    swatch,
)
from .view import View, cut, named_node, nearest

Result = Mapping[str, Any]

_RUINED = " From the grey, this policy misses the target or enters a forbidden region."
_UNDERFLOW = 1e-50  # A smaller residual is as good as none, and would stretch a log axis.
_ROUNDING = 1e-11  # of the value's size
_BLOWN = 3.0  # An explicit value this many times the implicit one's size has blown up.


def _along(result: Result, table: Array, view: View) -> Array:
    return cut(result["axes"], table, view.at, view.plane[:1])


def _nodes(result: Result, view: View) -> tuple[Array, dict[str, Any]]:
    """Those of the state that is drawn, and its axis."""
    x = result["axes"][view.plane[0]]
    return x, axis(view.label(view.plane[0]), x)


def _line_name(result: Result, view: View) -> str:
    """Where the other states stand on the line that `_along` gives."""
    others = [n for n in range(len(result["axes"])) if n != view.plane[0]]
    return _node_name(result, view, others)


def _node_name(result: Result, view: View, states: Sequence[int]) -> str:
    names, nodes = list(view.labels), result["axes"]
    point = [nodes[n][nearest(nodes[n], view.at[n])] for n in states]
    return named_node([names[n] for n in states], point, [np.ptp(nodes[n]) for n in states])


def _sliced(result: Result, view: View, through: str = "the point of interest") -> str:
    """Words that say so, if `_along` shows only a line of the grid."""
    name = _line_name(result, view)
    return name and f" This is the line {name}, through {through}."


def _at_largest(result: Result, table: Array, view: View) -> View:
    """The view from the node where `table` is largest in size. Of equals, it keeps its own line."""
    sizes = np.nan_to_num(np.abs(table), posinf=0.0)
    line = _along(result, sizes, view)
    if line.max() >= sizes.max() * (1 - _ROUNDING) - _UNDERFLOW:
        at, along = list(view.at), view.plane[0]
        at[along] = result["axes"][along][line.argmax()]
    else:
        node = np.unravel_index(sizes.argmax(), sizes.shape)
        at = [nodes[n] for nodes, n in zip(result["axes"], node, strict=True)]
    return replace(view, at=tuple(at))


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
    caption = "The value of the current policy." if index else "The first guess at the value."
    if np.isfinite(obstacle).any():
        traces += [line(x, obstacle, "Obstacle MV", ACTING_INK, "dot"), swatch("Act", ACTING_WASH)]
        caption += (
            " The next policy acts on the shaded nodes, where the obstacle is as good as waiting "
            "or better."
            if acting.any()
            else " The next policy acts on none of these nodes."
        )
    borders = _borders(x)
    shapes = [band(borders[run.start], borders[run.stop], ACTING_WASH) for run in runs(acting)]
    y_axis = axis(view.value_title, _span(np.r_[values, final], 0.1))
    chart = Chart(caption + _sliced(trace, view), traces, axes(x_axis, y_axis, shapes=shapes))
    return _with_infinite(chart, x, values, _RUINED)


def residual_chart(trace: Result, index: int, view: View) -> Chart:
    view = _at_largest(trace, trace["residuals"][index], view)
    (x, x_axis), residual = _nodes(trace, view), _along(trace, trace["residuals"][index], view)
    caption = (
        "By how much this iterate misses the inequality at each node, in the paper's fixed-point "
        f"form. It is solved at zero.{_sliced(trace, view, 'the largest residual')}"
    )
    traces = [dotted_line(x, residual, "Residual", OTHER)]
    chart = Chart(caption, traces, axes(x_axis, axis("Residual")))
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
        others = _node_name(trace, view, [n for n in range(len(nodes)) if n not in view.plane])
        caption = f"The nodes at which the next policy acts{others and ', at '}{others}."
        return Chart(caption, traces, layout)
    rows = np.array([_along(trace, row, view) for row in acting])
    traces = acting_map(x, np.arange(len(acting)), rows)
    traces.append(line(x[[0, -1]], [index] * 2, "This iteration", INK, "dot", **DECOR))
    layout = axes(x_axis, _iteration_axis(len(acting)))
    caption = f"The acting set of each iteration. {_changes(rows)}{_sliced(trace, view)}"
    return Chart(caption, traces, layout)


def _changes(rows: Array) -> str:
    counts = (rows[1:] != rows[:-1]).sum(axis=1)
    if not counts.any():
        return "It does not change."
    if counts.max() == 1:
        return "It changes by at most one node at a time."
    words = f"It changes by up to {counts.max():,} nodes at a time"
    single = (counts == 1).sum()
    return (
        words
        + f", and by just one in {single:,} of {len(counts):,} iterations" * bool(single)
        + "."
    )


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
    caption = f"The largest residual ends at {figures(sizes[-1], 2)}"
    caption += (
        ", which is only rounding." if sizes[-1] <= _ROUNDING * _sizes(trace["values"])[-1] else "."
    )
    caption += " It does not fall in every iteration." * bool((np.diff(sizes) > 0).any())
    layout = axes(_iteration_axis(len(sizes)), log_axis("Largest residual", traces, "y"))
    return Chart(caption, traces, layout)


def _sizes(table: Array) -> Array:
    """The largest finite one in each slice. A slice that has blown up is NaN."""
    return np.where(np.isinf(table), 0.0, np.abs(table)).reshape(len(table), -1).max(axis=1)


def largest_gap(run: Result, kept: int = 0) -> float:
    """Between the two schemes at a kept time, where V is finite."""
    explicit, implicit = run["explicit"][kept], run["implicit"][kept]
    known = np.isfinite(implicit)
    return float(np.abs(explicit[known] - implicit[known]).max(initial=0.0))


def blow_up(run: Result) -> int | None:
    """The kept time, going back from T, at which the explicit scheme has first blown up."""
    blown = np.flatnonzero(~(_sizes(run["explicit"]) <= _BLOWN * _sizes(run["implicit"]).max()))
    return int(blown[-1]) if len(blown) else None


def schemes_chart(run: Result, view: View) -> Chart:
    blown = blow_up(run)
    kept = 0 if blown is None else blown + int(np.isnan(run["explicit"][blown]).any())
    with np.errstate(invalid="ignore"):
        view = _at_largest(run, run["explicit"][kept] - run["implicit"][kept], view)
    x, x_axis = _nodes(run, view)
    explicit, implicit = (_along(run, run[key][kept], view) for key in ("explicit", "implicit"))
    caption = "The value at t = 0 from both schemes, on the same grid."
    span = _span(np.r_[implicit, explicit], 0.1)
    if blown is not None:
        caption = (
            f"Both schemes at t = {brief(run['times'][kept])}, "
            f"just {'as' if kept == blown else 'before'} the explicit one blows up. "
            f"They differ by up to {figures(largest_gap(run, kept), 2)}."
        )
        # The axis stays near the implicit values, unless that would hide most of the others.
        low, high = _span(implicit, 1.5)
        if np.mean((explicit >= low) & (explicit <= high)) > 0.5:
            span = low, high
    traces = [
        line(x, implicit, "Implicit", NUMERICAL, width=4),
        dotted_line(x, explicit, "Explicit", OTHER, "dot"),
    ]
    caption += _sliced(run, view, "their largest difference")
    chart = Chart(caption, traces, axes(x_axis, axis(view.value_title, span)))
    return _with_infinite(chart, x, implicit, infinite.NOTE)


def growth_chart(run: Result) -> Chart:
    implicit, explicit = _sizes(run["implicit"]), _sizes(run["explicit"])
    traces = [
        line(run["times"], implicit, "Implicit", NUMERICAL, width=4),
        dotted_line(run["times"], explicit, "Explicit", OTHER, "dot"),
    ]
    caption = (
        "Both schemes work back from T, so read from right to left. The implicit one reaches "
        f"{figures(implicit.max())}, and the explicit one {figures(np.nanmax(explicit))}"
        + (", after which it is stopped." if np.isnan(explicit).any() else ".")
    )
    if blow_up(run) is not None:
        caption += " Where a climb is straight on this log axis, each step multiplies the error."
    size_axis = log_axis("Largest |V|", traces, "y")
    return Chart(caption, traces, axes(axis("Time t", run["times"]), size_axis))
