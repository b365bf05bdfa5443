"""The answer against one parameter, or against two as a map."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from . import infinite
from .chart import (
    ANALYTIC,
    DECOR,
    INFINITE,
    INK,
    MUTED,
    VEIL,
    WAITING,
    WAITING_WASH,
    Array,
    Chart,
    Trace,
    axes,
    axis,
    band,
    brief,
    contours,
    dots,
    dotted_line,
    figures,
    heat,
    line,
    one_entry,
    round_up,
    runs,
    styled,
)

Points = Sequence[Mapping[str, Any]]
Steps = Sequence[tuple[str, Array]]  # each varied parameter's label and values
Exact = Sequence[tuple[str, Array]]  # each curve of the closed form, with its name
Gaps = Mapping[str, Array]  # by the reason, the points that have no answer

_PLAIN = "Numerical"  # the name of a series that is alone
_NO_ANSWER = "No point of this sweep has an answer."
_DASHES = " Dashes follow the closed form."
_MOST_SERIES = 10
_SCALE = [[0, WAITING_WASH], [1, WAITING]]


@dataclass(frozen=True)
class _Series:
    """One quantity at each point of the sweep, and NaN where it has none."""

    name: str
    values: Array
    errors: Array


def have_horizon(points: Points) -> bool:
    return any(point["stationary"] is False for point in points)


def when(points: Points) -> str:
    return " at t = 0" * have_horizon(points)


def exact_name(points: Points) -> str:
    other = any(point["exact_stationary"] and not point["stationary"] for point in points)
    return "Closed form" + ", no horizon" * other


def value_chart(points: Points, steps: Steps, title: str, exact_name: str) -> Chart:
    values, errors, exact = (
        np.array([point[key] for point in points], dtype=float)
        for key in ("value", "error_estimate", "exact_value")
    )
    return _chart(points, steps, [_Series(_PLAIN, values, errors)], [(exact_name, exact)], title)


def results_of(points: Points, name: str) -> Array:
    """One result at each point, and under that its error. Each is NaN where there is none."""
    values = [{"value": point["value"], **point["results"]}.get(name) for point in points]
    errors = [{"value": p["error_estimate"], **p["result_errors"]}.get(name) for p in points]
    return np.array([values, errors], dtype=float)


def result_chart(points: Points, steps: Steps, name: str, title: str) -> Chart:
    values, errors = results_of(points, name)
    if np.isnan(values).all():
        return Chart(f"No point of this sweep has the result “{title}”.")
    return _chart(points, steps, [_Series(_PLAIN, values, errors)], [], title)


def result_lines(
    lines: Mapping[str, Points], step: tuple[str, Array], name: str, title: str
) -> Chart:
    """Against one parameter, with a named line for each value of the others."""
    found = [_Series(label, *results_of(points, name)) for label, points in lines.items()]
    if not np.isfinite([series.values for series in found]).any():
        return Chart(f"No point of this sweep has the result “{title}”.")
    shown = found[:_MOST_SERIES]
    caption = _solves(shown)
    if not np.isfinite([series.values for series in shown]).all():
        caption += " Points with no such result leave a gap."
    if len(found) > len(shown):
        caption += f" Of {len(found):,} lines, the first {len(shown)} are drawn."
    return _curves(caption, [step], shown, [], {}, title)


def _is_logarithmic(x: Array) -> bool:
    """Whether the steps have one ratio."""
    if len(x) < 3 or x[0] <= 0:
        return False
    steps = np.diff(np.log(x))
    return bool(np.allclose(steps, steps[0], rtol=1e-6, atol=0))


def _scale(x: Array) -> dict[str, Any]:
    """The ticks of a logarithmic axis are written in full, since it may span less than a decade."""
    if not _is_logarithmic(x):
        return {}
    low, high = np.log10(x[[0, -1]])
    if high - low > 3:
        return {"type": "log", "dtick": int(np.ceil((high - low) / 8))}
    ticks = np.outer(10 ** np.arange(np.floor(low), high + 1), [1, 2, 5]).ravel()
    ticks = ticks if high - low >= 1 else np.geomspace(x[0], x[-1], min(len(x), 5))
    return {"type": "log", "tickvals": ticks.tolist(), "ticktext": [brief(t, 4) for t in ticks]}


def switch_chart(
    points: Points, steps: Steps, exact_name: str, rule_names: Mapping[str, str] | None = None
) -> Chart:
    """`rule_names` has better words for the rules that it lists."""
    found = _thresholds(points, rule_names or {})
    if all(point["fault"] for point in points):
        return Chart(_NO_ANSWER)
    if not found:
        return Chart(f"No point of this sweep has a switch point inside its domain{when(points)}.")
    note = "Each name says on which side one acts. "
    if len(found) == 1:
        note, found = f"The rule is “{found[0].name}”. ", [replace(found[0], name=_PLAIN)]
    elif len(found) > _MOST_SERIES:
        note += f"Of {len(found):,} switch points, {_MOST_SERIES} are drawn. "
        own = [x for point in points for x in point["switch_points"]]
        found.sort(key=lambda series: not np.isin(series.values, own).any())
    exact = _exact_thresholds(points, exact_name)
    return _chart(points, steps, found, exact, f"Switch point{when(points)}", note)


def _thresholds(points: Points, rule_names: Mapping[str, str]) -> list[_Series]:
    """A series for each rule in each regime, so that none passes from one kind to another."""
    tables: dict[tuple[int, str], Array] = defaultdict(lambda: np.full((2, len(points)), np.nan))
    regimes: dict[int, set[str]] = defaultdict(set)
    for place, point in enumerate(points):
        for found in point["thresholds"] if np.isfinite(point["value"]) else ():
            index, error = found["regime_index"], found["error"]
            tables[index, found["rule"]][:, place] = (
                found["point"],
                np.nan if error is None else error,
            )
            regimes[index].add(found["regime"])
    series = []
    for (index, rule), table in sorted(tables.items()):
        # A regime whose values are swept has another name at each point.
        regime = min(regimes[index]) if len(regimes[index]) == 1 else f"regime {index + 1}"
        series.append(
            _Series(", ".join(filter(None, [rule_names.get(rule, rule), regime])), *table)
        )
    return series


def _exact_thresholds(points: Points, name: str) -> list[tuple[str, Array]]:
    """In each regime, a curve for the highest, one for the next, and so on."""
    curves: dict[tuple[str, int], Array] = defaultdict(lambda: np.full(len(points), np.nan))
    for place, point in enumerate(points):
        for regime, exact in point["exact_thresholds"].items():
            for rank, x in enumerate(reversed(exact)):
                curves[regime, rank][place] = x
    return [(f"{name}, {regime}" if regime else name, y) for (regime, _), y in curves.items()]


def _chart(
    points: Points,
    steps: Steps,
    found: Sequence[_Series],
    exact: Exact,
    title: str,
    note: str = "",
) -> Chart:
    faulty = np.array([point["fault"] is not None for point in points])
    endless = np.array([np.isinf(point["value"]) for point in points])
    if endless.all():
        return Chart("V is infinite at every point of this sweep, so there is nothing to draw.")
    none = np.isnan([series.values for series in found]).all(axis=0) & ~faulty & ~endless
    gaps = {"Ill posed": faulty, infinite.NAME: endless, "None in the domain": none}
    gaps = {name: mask for name, mask in gaps.items() if mask.any()}
    found = [
        _Series(series.name, *np.where(endless, np.nan, [series.values, series.errors]))
        for series in found[:_MOST_SERIES]
    ]
    exact = [(name, y) for name, y in exact if np.isfinite(y).any()]
    caption = note + _solves(found)
    caption += " Ill-posed points leave a gap." * bool(faulty.any())
    caption += infinite.NOTE * bool(endless.any())
    return (_curves if len(steps) == 1 else _map)(caption, steps, found, exact, gaps, title)


def _solves(found: Sequence[_Series]) -> str:
    """How the points were solved, and how well."""
    values, errors = np.array([[s.values for s in found], [s.errors for s in found]])
    if np.isnan(errors).all():
        return "Each point is a solve of its own, with the grid and the other parameters held."
    words = "Each point is a refined solve of its own"
    if coarse := (np.isfinite(values) & np.isnan(errors)).any(axis=0).sum():
        words += f", but for {coarse:,} with no estimate of the error"
    words += "."
    if len(known := errors[np.isfinite(errors)]):
        words += f" The largest estimated error is {figures(known.max(), 1)}."
    return words + " Some points have not settled." * bool(np.isinf(errors).any())


def _estimated(found: Sequence[_Series]) -> bool:
    return not np.isnan([series.errors for series in found]).all()


def _curves(
    caption: str, steps: Steps, found: Sequence[_Series], exact: Exact, gaps: Gaps, title: str
) -> Chart:
    ((label, x),) = steps
    traces, marks = [], []
    for series, colour, dash in _styled(found):
        traces.append(dotted_line(x, series.values, series.name, colour, dash))
        if _estimated(found):
            bars = {"array": series.errors, "color": colour, "thickness": 1.5, "width": 0}
            traces[-1]["error_y"] = bars
        if (unsettled := np.isinf(series.errors)).any():
            places = x[unsettled], series.values[unsettled]
            marks.append(dots(*places, "Not settled", INK, "circle-open", size=14))
    traces += marks + [line(x, y, name, ANALYTIC, "dash") for name, y in exact]
    # On a logarithmic axis, plotly.js takes a range or a label in powers of ten, but not a shape.
    is_log = _is_logarithmic(x)
    u = np.log10(x) if is_log else x
    borders = np.r_[1.5 * u[0] - u[1] / 2, (u[1:] + u[:-1]) / 2, 1.5 * u[-1] - u[-2] / 2]
    stretches = [(n, borders[r.start], borders[r.stop]) for n in gaps for r in runs(gaps[n])]
    upright = {"yref": "paper", "y": 0.5, "showarrow": False, "textangle": -90}
    labels = [{"text": name, "x": (a + b) / 2, **upright} for name, a, b in stretches]
    stretches = [(name, 10**a, 10**b) for name, a, b in stretches] if is_log else stretches
    shapes = [band(a, b, INFINITE if name == infinite.NAME else VEIL) for name, a, b in stretches]
    across = axis(label, borders, **_scale(x))
    layout = axes(across, axis(title), shapes=shapes, annotations=labels)
    return Chart(caption + _DASHES * bool(exact), one_entry(traces), layout)


def _styled(found: Sequence[_Series]) -> list[tuple[_Series, str, str]]:
    """Dashes are the closed form's, so the second line is dotted."""
    return [(s, colour, "dot" if dash == "dash" else dash) for s, colour, dash in styled(found)]


def _levels(table: Array) -> tuple[dict[str, float], bool]:
    """Of the contours, and whether they leave out the highest values.

    Next to an ill-posed region the answer can be huge, and would leave the rest one colour.
    """
    low, high = np.nanmin(table), np.nanquantile(table, 0.85)
    clipped = bool(np.nanmax(table) - low > 3 * (high - low) > 0)
    high = high if clipped else np.nanmax(table)
    size = round_up((high - low) / 7) if high > low else 1.0
    return {"start": np.ceil(low / size) * size, "end": high, "size": size}, clipped


def _has_contours(table: Array, like: Array) -> bool:
    """Whether a level of `like` crosses a cell whose four corners all have a value."""
    levels = _levels(like)[0]
    corners = np.array([table[1:, 1:], table[1:, :-1], table[:-1, 1:], table[:-1, :-1]])
    low, high = corners.min(axis=0), corners.max(axis=0)
    heights = np.arange(levels["start"], levels["end"], levels["size"])
    return any(((low < height) & (height < high)).any() for height in heights)


def _map(
    caption: str, steps: Steps, found: Sequence[_Series], exact: Exact, gaps: Gaps, title: str
) -> Chart:
    """One quantity is shaded. Several have only their contours, each in a colour of its own."""
    (_, x), (_, y) = steps
    if np.isnan([series.values for series in found]).all():
        return Chart(_NO_ANSWER)
    columns, rows = (grid.ravel() for grid in np.meshgrid(x, y, indexing="ij"))

    def table(values: Array) -> Array:
        return values.reshape(len(x), len(y)).T

    def level_lines(values: Array, like: Array, *style: str) -> Trace:
        lines = contours(x, y, table(values), *style)
        lines["line"]["width"] = 2
        lines["contours"] |= _levels(like)[0] | {"showlabels": values is like}
        return lines

    traces, data = list[Trace](), list[Trace]()
    if alone := len(found) == 1:
        levels, clipped = _levels(values := found[0].values)
        ends = {"zmin": np.nanmin(values), "zmax": levels["end"]} if clipped else {}
        traces.append(heat(x, y, table(values), title, colorscale=_SCALE, **ends))
        caption += " The deepest colour covers all higher values." * clipped
    else:
        caption += " Lines of one colour join equal values of one switch point."
    for series, colour, dash in _styled(found):
        if _has_contours(table(series.values), series.values):
            traces.append(level_lines(series.values, series.values, series.name, colour, dash))
        elif not alone:  # Its values are written out instead.
            shown = series.values[known := np.isfinite(series.values)]
            style: Trace = {"mode": "markers+text", "textposition": "top center", **DECOR}
            style |= {"text": [brief(v) for v in shown], "cliponaxis": False}
            traces.append(dots(columns[known], rows[known], series.name, colour, **style))
            data.append(heat(x, y, table(series.values), series.name))
        if _estimated(found):
            name = "Error" if alone else f"Error, {series.name}"
            data.append(heat(x, y, table(series.errors), name))
    for name, values in exact:
        like = min(found, key=lambda series: _distance(series.values, values)).values
        seen = _has_contours(table(values), like)
        (traces if seen else data).append(level_lines(values, like, name, ANALYTIC, "dash"))
    caption += _DASHES * any(trace["name"] in dict(exact) for trace in traces)
    for name, mask in gaps.items():
        colour, symbol = (INK, "x") if name == "Ill posed" else (MUTED, "circle-open")
        marks = [dots(columns[mask], rows[mask], name, colour, symbol)]
        traces += infinite.region(x, y, table(mask)) if name == infinite.NAME else marks
    layout = axes(*(axis(label, showgrid=False, **_scale(values)) for label, values in steps))
    return Chart(caption, traces, layout, exported=[*traces, *data])


def _distance(one: Array, other: Array) -> float:
    gaps = np.abs(one - other)
    return float(np.nanmedian(gaps)) if np.isfinite(gaps).any() else np.inf
