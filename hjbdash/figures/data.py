"""A model's table, drawn with its points so that a wrong paste shows."""

from collections.abc import Sequence

import numpy as np

from solver import Table

from .chart import (
    DECOR,
    INK,
    NUMERICAL,
    SERIES,
    Array,
    Chart,
    Trace,
    axes,
    axis,
    dots,
    heat,
    line,
    styled,
)

_BETWEEN = {
    "linear": "joined by straight lines",
    "steps": "each of which holds until the next",
    "smooth": "joined by a smooth curve",
}
_BEYOND = 0.06  # of an argument's range is drawn past each end, where the table is constant
_CURVE_SAMPLES = 300
_MAP_SAMPLES = 120
_MOST_MARKED = 1_000  # More points would hide the map that they lie on.


def table_chart(name: str, table: Table, arguments: Sequence[str]) -> Chart:
    """`arguments` name the axes for which the table has no label of its own."""
    *titles, value = (
        own or other for own, other in zip(table.labels, [*arguments, name], strict=True)
    )
    count = " × ".join(f"{len(points):,}" for points in table.at)
    low, high = (
        f"{end:,.6g}".replace("-", "−") for end in (table.values.min(), table.values.max())
    )
    caption = (
        f"{count} points, {_BETWEEN[table.between]}. The values run from {low} to {high}, and are "
        "constant beyond the ends."
    )
    if len(table.at) == 1:
        x = _samples(table.at[0], _CURVE_SAMPLES)
        traces = [
            line(x, table(x), value, NUMERICAL, **DECOR),
            _points(table.at[0], table.values, value, NUMERICAL),
        ]
        return Chart(caption, traces, axes(axis(titles[0]), axis(value), showlegend=False))
    if min(table.values.shape) <= len(SERIES):
        held = int(np.argmin(table.values.shape))
        layout = axes(axis(titles[1 - held]), axis(value))
        layout["legend"] = {"title": {"text": titles[held]}}
        traces, exported = _family(table, held, titles[held])
        return Chart(caption, traces, layout, exported)
    x, y = (np.linspace(*_span(points), _MAP_SAMPLES) for points in table.at)
    traces = [heat(x, y, table(*np.meshgrid(x, y)), value)]
    if table.values.size <= _MOST_MARKED:
        across, up = (part.ravel() for part in np.meshgrid(*table.at))
        traces.append(dots(across, up, "Points", INK, size=3, **DECOR))
    layout = axes(axis(titles[0], x.tolist()), axis(titles[1], y.tolist()), showlegend=False)
    return Chart(caption, traces, layout, [heat(table.at[0], table.at[1], table.values.T, value)])


def _family(table: Table, held: int, title: str) -> tuple[list[Trace], list[Trace]]:
    """A line for each point of the argument that is held, and the points alone for a file."""
    along = table.at[1 - held]
    x = _samples(along, _CURVE_SAMPLES)
    traces, exported = [], []
    for n, (level, colour, dash) in enumerate(styled(table.at[held].tolist())):
        name, fixed = f"{level:g}", np.full_like(x, level)
        values = table.values.take(n, axis=held)
        y = table(x, fixed) if held else table(fixed, x)
        traces += [
            line(x, y, name, colour, dash, width=2, legendgroup=name, **DECOR),
            _points(along, values, name, colour) | {"legendgroup": name, "showlegend": False},
        ]
        exported.append(_points(along, values, f"{title} = {level!r}", colour))
    return traces, exported


def _points(x: Array, y: Array, name: str, colour: str) -> Trace:
    return dots(x, y, name, colour, size=7 if len(x) <= 50 else 3)


def _span(points: Array) -> tuple[float, float]:
    margin = _BEYOND * (points[-1] - points[0])
    return points[0] - margin, points[-1] + margin


def _samples(points: Array, count: int) -> Array:
    """Even places, with each point and the place just before it, so that a step is upright."""
    before = points[1:] - 1e-6 * np.diff(points)
    return np.unique(np.r_[np.linspace(*_span(points), count), points, before])
