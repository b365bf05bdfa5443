"""The answer against one parameter, or against two as a map."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from . import infinite
from .chart import (
    ANALYTIC,
    INFINITE,
    INK,
    MUTED,
    NUMERICAL,
    VEIL,
    WAITING,
    WAITING_WASH,
    Array,
    Chart,
    axes,
    axis,
    band,
    contours,
    dots,
    dotted_line,
    figures,
    heat,
    line,
    one_entry,
    round_up,
    runs,
)

Points = Sequence[Mapping[str, Any]]
Steps = Sequence[tuple[str, Array]]  # each varied parameter's label and values

_SCALE = [[0, WAITING_WASH], [1, WAITING]]


def value_chart(points: Points, steps: Steps, title: str, exact_name: str) -> Chart:
    values, errors, exact = (
        np.array([[point[key]] for point in points], dtype=float)
        for key in ("value", "error_estimate", "exact_value")
    )
    return _chart(points, steps, values, errors, exact, title, exact_name)


def switch_chart(points: Points, steps: Steps, exact_name: str) -> Chart:
    found, exact = (_padded(points, key) for key in ("switch_points", "exact_switch_points"))
    if np.isnan(found).all():
        return Chart("No point of this sweep has a switch point inside its domain.")
    errors = _padded(points, "switch_errors", found.shape[1])
    title = "Switch point" + " at t = 0" * (not are_averages(points))
    return _chart(points, steps, found, errors, exact, title, exact_name)


def are_averages(points: Points) -> bool:
    return any(point.get("criterion") == "average" for point in points)


def _padded(points: Points, key: str, width: int = 1) -> Array:
    """A row for each point, with its highest switch point first."""
    rows = [point.get(key) or [] for point in points]
    width = max(width, *map(len, rows))
    return np.array([[*row[::-1], *[np.nan] * (width - len(row))] for row in rows])


def _chart(
    points: Points,
    steps: Steps,
    found: Array,
    errors: Array,
    exact: Array,
    title: str,
    exact_name: str,
) -> Chart:
    faulty = np.array([point["fault"] is not None for point in points])
    endless = np.array([np.isinf(point["value"]) for point in points])
    found, errors = (np.where(endless[:, None], np.nan, table) for table in (found, errors))
    none = np.isnan(found[:, 0]) & ~faulty & ~endless
    gaps = {"Ill posed": faulty, infinite.NAME: endless, "None in the domain": none}
    gaps = {name: mask for name, mask in gaps.items() if mask.any()}
    caption = "Each point is a solve of its own, with the grid and the other parameters held."
    if estimated := not np.isnan(errors).all():
        caption = f"Each point is a refined solve of its own. {_largest(errors)}"
    if np.isfinite(exact).any():
        caption += " Dashes follow the closed form."
    if faulty.any():
        caption += " Ill-posed points leave a gap."
    if endless.all():
        return Chart("V is infinite at every point of this sweep, so there is nothing to draw.")
    if endless.any():
        caption += infinite.NOTE
    if len(steps) == 2:
        chart = _map(caption, steps, found[:, 0], exact[:, 0], gaps, title, exact_name)
        if not (estimated and chart.traces):
            return chart
        (_, x), (_, y) = steps
        table = heat(x, y, errors[:, 0].reshape(len(x), len(y)).T, "Error")
        return replace(chart, exported=[*chart.traces, table])
    ((label, x),) = steps
    traces = [dotted_line(x, column, "Numerical", NUMERICAL) for column in found.T]
    if estimated:
        for trace, column in zip(traces, errors.T, strict=True):
            trace["error_y"] = {"array": column, "color": NUMERICAL, "thickness": 1.5, "width": 0}
        if (unsettled := np.isinf(errors)).any():
            places = np.broadcast_to(x[:, None], found.shape)[unsettled], found[unsettled]
            traces.append(dots(*places, "Not settled", INK, "circle-open", size=14))
    traces += [line(x, y, exact_name, ANALYTIC, "dash") for y in exact.T if np.isfinite(y).any()]
    borders = np.r_[1.5 * x[0] - x[1] / 2, (x[1:] + x[:-1]) / 2, 1.5 * x[-1] - x[-2] / 2]
    stretches = [(n, borders[r.start], borders[r.stop]) for n in gaps for r in runs(gaps[n])]
    upright = {"yref": "paper", "y": 0.5, "showarrow": False, "textangle": -90}
    labels = [{"text": name, "x": (a + b) / 2, **upright} for name, a, b in stretches]
    shapes = [band(a, b, INFINITE if name == infinite.NAME else VEIL) for name, a, b in stretches]
    layout = axes(axis(label, borders), axis(title), shapes=shapes, annotations=labels)
    return Chart(caption, one_entry(traces), layout)


def _largest(errors: Array) -> str:
    known = errors[np.isfinite(errors)]
    words = f"The largest estimated error is {figures(known.max(), 1)}." if len(known) else ""
    return (words + " Some points have not settled." * bool(np.isinf(errors).any())).strip()


def _map(
    caption: str,
    steps: Steps,
    found: Array,
    exact: Array,
    gaps: Mapping[str, Array],
    title: str,
    exact_name: str,
) -> Chart:
    (x_label, x), (y_label, y) = steps
    if np.isnan(found).all():
        return Chart("No point of this sweep has an answer.")
    found, exact = (table.reshape(len(x), len(y)).T for table in (found, exact))
    # Next to an ill-posed region the answer can be huge, and would leave the rest one colour.
    low, high = np.nanmin(found), np.nanquantile(found, 0.85)
    clipped = np.nanmax(found) - low > 3 * (high - low) > 0
    high = high if clipped else np.nanmax(found)
    scale = {"colorscale": _SCALE} | ({"zmin": low, "zmax": high} if clipped else {})
    traces = [heat(x, y, found, title, **scale)]
    caption += " The deepest colour covers all higher values." * bool(clipped)
    size = round_up((high - low) / 7) if high > low else 1.0
    levels = {"start": np.ceil(low / size) * size, "end": high, "size": size}
    for table, *style in ((found, "Numerical", NUMERICAL), (exact, exact_name, ANALYTIC, "dash")):
        if np.isfinite(table).sum() > 3:
            lines = contours(x, y, table, *style)
            lines["line"]["width"] = 2
            lines["contours"] |= levels | {"showlabels": table is found}
            traces.append(lines)
    columns, rows = (grid.ravel() for grid in np.meshgrid(x, y, indexing="ij"))
    for name, mask in gaps.items():
        colour, symbol = (INK, "x") if name == "Ill posed" else (MUTED, "circle-open")
        marks = [dots(columns[mask], rows[mask], name, colour, symbol)]
        grey = name == infinite.NAME
        traces += infinite.region(x, y, mask.reshape(len(x), len(y)).T) if grey else marks
    layout = axes(axis(x_label, showgrid=False), axis(y_label, showgrid=False))
    return Chart(caption, traces, layout)
