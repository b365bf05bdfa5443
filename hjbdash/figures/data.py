"""A model's table, drawn with its points so that a wrong paste shows."""

from collections.abc import Sequence

import numpy as np

from solver import Table

from .chart import (
    DECOR,
    INK,
    MUTED,
    NUMERICAL,
    SERIES,
    WAITING_WASH,
    Array,
    Chart,
    Trace,
    axes,
    axis,
    band,
    dots,
    heat,
    line,
    styled,
)

Span = tuple[float, float]

_BETWEEN = {
    "linear": "joined by straight lines",
    "steps": "each of which holds until the next",
    "smooth": "joined by a smooth curve",
}
_BEYOND_THE_ENDS = {None: "are constant", "hold": "are constant", "linear": "go on in a line"}
_BEYOND = 0.06  # of an argument's range is drawn past each end
_CURVE_SAMPLES = 300
_MAP_SAMPLES = 120
_MOST_MARKED = 1_000  # More points would hide the map that they lie on.


def table_chart(
    name: str, table: Table, arguments: Sequence[str], read: Sequence[Span] = ()
) -> Chart:
    """`arguments` name the axes for which the table has no label of its own.

    `read` has the span of each argument over which the model reads the table.
    """
    *titles, value = (
        own or other for own, other in zip(table.labels, [*arguments, name], strict=True)
    )
    count = " × ".join(f"{len(points):,}" for points in table.at)
    beyond = _BEYOND_THE_ENDS.get(table.outside) or f"are {_number(table.outside)}"
    caption = (
        f"{count} points, {_BETWEEN[table.between]}. The values run from "
        f"{_number(table.values.min())} to {_number(table.values.max())}, and {beyond} beyond the "
        "ends."
    )
    if read:
        caption += f" The model reads it {' and '.join(map(_in_words, read))}"
        caption += ", which is marked."
    spans = [_drawn(points, read[n] if read else None) for n, points in enumerate(table.at)]
    marks = [np.clip(own, *span).tolist() for own, span in zip(read, spans, strict=False)]
    if min(table.values.shape) > len(SERIES) and table.at[1:]:
        x, y = (np.linspace(*span, _MAP_SAMPLES) for span in spans)
        traces = [heat(x, y, table(*np.meshgrid(x, y)), value)]
        if table.values.size <= _MOST_MARKED:
            across, up = (part.ravel() for part in np.meshgrid(*table.at))
            traces.append(dots(across, up, "Points", INK, size=3, **DECOR))
        layout = axes(axis(titles[0], x.tolist()), axis(titles[1], y.tolist()), showlegend=False)
        if marks:
            corners = dict(zip(("x0", "x1", "y0", "y1"), [*marks[0], *marks[1]], strict=True))
            layout["shapes"] = [{"type": "rect", "line": {"color": INK, "dash": "dot"}, **corners}]
        exported = [heat(table.at[0], table.at[1], table.values.T, value)]
        return Chart(caption, traces, layout, exported)
    along = 1 - int(np.argmin(table.values.shape)) if table.at[1:] else 0
    x = _samples(table.at[along], spans[along])
    layout = axes(axis(titles[along]), axis(value), showlegend=bool(table.at[1:]))
    if marks:
        low, high = marks[along]
        edge = {"line": {"width": 2 * (low == high), "color": MUTED}}
        layout["shapes"] = [band(low, high, WAITING_WASH) | edge]
    if not table.at[1:]:
        curve = line(x, table(x), value, NUMERICAL, **DECOR)
        return Chart(caption, [curve, _points(table.at[0], table.values, value, NUMERICAL)], layout)
    layout["legend"] = {"title": {"text": titles[1 - along]}}
    traces, exported = _family(table, x, 1 - along, titles[1 - along])
    return Chart(caption, traces, layout, exported)


def _number(x: float) -> str:
    return f"{x:,.6g}".replace("-", "−")


def _in_words(span: Span) -> str:
    low, high = (_number(x * np.inf if abs(x) > 1e15 else x).replace("inf", "∞") for x in span)
    return f"at {low}" if low == high else f"from {low} to {high}"


def _family(table: Table, x: Array, held: int, title: str) -> tuple[list[Trace], list[Trace]]:
    """A line for each point of the argument that is held, and the points alone for a file."""
    along = table.at[1 - held]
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


def _drawn(points: Array, read: Span | None) -> Span:
    """The points, and as much of what is read as leaves them a third of the axis."""
    first, last = points[0], points[-1]
    width = last - first
    low, high = np.clip(read or (first, last), first - width, last + width)
    return min(low, first - _BEYOND * width), max(high, last + _BEYOND * width)


def _samples(points: Array, span: Span) -> Array:
    """Even places, with each point and the place just before it, so that a step is upright."""
    before = points[1:] - 1e-6 * np.diff(points)
    return np.unique(np.r_[np.linspace(*span, _CURVE_SAMPLES), points, before])
