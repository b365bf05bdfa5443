"""A chart, and the parts that all charts are made of.

Charts are plain dictionaries, since `plotly.graph_objects` takes longer to build a figure than
the solver takes to solve one. They hold every point at full precision: `wire` thins them for the
browser, and `table` writes them out whole.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import cycle
from typing import Any

import numpy as np

from solver import Notation

Array = np.ndarray
Trace = dict[str, Any]

# The browser looks these up in assets/theme.css.
NUMERICAL = "var(--numerical)"
ANALYTIC = "var(--analytic)"
WAITING = "var(--waiting)"
WAITING_WASH = "var(--waiting-wash)"
ACTING = "var(--acting)"
ACTING_INK = "var(--acting-ink)"
ACTING_WASH = "var(--acting-wash)"
LANDING = "var(--landing)"
OTHER = "var(--other)"
INK = "var(--ink)"
MUTED = "var(--muted)"
VEIL = "var(--veil)"
NO_DENSITY = "var(--no-density)"  # NUMERICAL, wholly transparent
INFINITE = "var(--infinite)"

# For lines that are all numerical. Dashes tell them apart where colour cannot.
SERIES = [
    (NUMERICAL, "solid"),
    (OTHER, "dash"),
    (LANDING, "dashdot"),
    (INK, "dot"),
    (ACTING, "longdashdot"),
]

TYPESET = Notation(minus="−", infinity="∞")
figures, brief, in_full = TYPESET.figures, TYPESET.brief, TYPESET.in_full
rounded, with_error, holding = TYPESET.rounded, TYPESET.with_error, TYPESET.holding
percent = TYPESET.percent

_MOST_DECADES = 8  # labelled on one axis

# Marks a trace that guides the eye and is no result, so that exports leave it out.
DECOR = {"meta": "decor", "hoverinfo": "skip"}


@dataclass(frozen=True)
class Chart:
    """A figure, and one line on what to see in it. With no traces, the line says why.

    Where the traces are only a picture of the data, `exported` holds the data.
    """

    caption: str
    traces: Sequence[Trace] = ()
    layout: dict[str, Any] = field(default_factory=dict)
    exported: Sequence[Trace] = ()


def labelled(label: str, symbol: str) -> str:
    """A symbol that is a whole word goes in brackets, or it would read as part of the label."""
    if label.lower() == symbol.lower() and len(symbol) > 1:
        return label
    wordy = label and len(symbol.partition("_")[0]) > 2
    return f"{label} ({symbol})" if wordy else f"{label} {symbol}".strip()


def round_up(value: float) -> float:
    """The next round number. Axes that end on one hold still while a slider moves."""
    unit = 10.0 ** math.floor(math.log10(value))
    return next(float(f"{m * unit:.2g}") for m in (1, 1.5, 2, 3, 5, 7.5, 10) if m * unit >= value)


def line(x: Any, y: Any, name: str, colour: str, dash: str = "solid", **more: Any) -> Trace:
    return {
        "type": "scatter",
        "mode": "lines",
        "x": np.asarray(x, dtype=float),
        "y": np.asarray(y, dtype=float),
        "name": name,
        "line": {"color": colour, "dash": dash, "width": more.pop("width", 2.5)},
        **more,
    }


def dots(x: Any, y: Any, name: str, colour: str, symbol: str = "circle", **more: Any) -> Trace:
    marker = {"color": colour, "symbol": symbol, "size": more.pop("size", 8)}
    return line(x, y, name, colour, **{"mode": "markers", "marker": marker, **more})


def dotted_line(x: Any, y: Any, name: str, colour: str, dash: str = "solid", **more: Any) -> Trace:
    marker = {"size": more.pop("size", 7)}
    return line(x, y, name, colour, dash, mode="lines+markers", marker=marker, **more)


def swatch(name: str, colour: str) -> Trace:
    """A legend entry for a colour that no line carries."""
    return dots([math.nan], [math.nan], name, colour, "square", size=12, **DECOR)


def one_entry(traces: Sequence[Trace]) -> list[Trace]:
    """The traces, with one entry in the legend for each name."""
    names = [trace["name"] for trace in traces]
    return [
        {**trace, "legendgroup": trace["name"], "showlegend": names.index(trace["name"]) == n}
        for n, trace in enumerate(traces)
    ]


def heat(x: Any, y: Any, z: Any, name: str, **more: Any) -> Trace:
    """A map of `z`, whose rows go with `y`."""
    return {
        "type": "heatmap",
        "x": np.asarray(x, dtype=float),
        "y": np.asarray(y, dtype=float),
        "z": np.asarray(z, dtype=float),
        "name": name,
        "colorscale": [[0, WAITING_WASH], [1, NUMERICAL]],
        "colorbar": {
            "title": {"text": name, "side": "right"},
            "thickness": 12,
            "exponentformat": "power",
            "outlinewidth": 0,
        },
        "hoverongaps": False,
        **more,
    }


def acting_map(x: Any, y: Any, acting: Any, verb: str = "Act") -> list[Trace]:
    scale = [[0, WAITING_WASH], [1, ACTING_WASH]]
    style = {"colorscale": scale, "zmin": 0, "zmax": 1, "showscale": False}
    regions = heat(x, y, acting, "Acting (1) or waiting (0)", **style)
    return [regions, swatch("Wait", WAITING_WASH), swatch(verb, ACTING_WASH)]


def contours(x: Any, y: Any, z: Any, name: str, colour: str, dash: str = "solid") -> Trace:
    return heat(
        x,
        y,
        z,
        name,
        type="contour",
        ncontours=9,
        contours={"coloring": "none", "showlabels": True, "labelfont": {"color": colour}},
        line={"color": colour, "dash": dash, "width": 1},
        showscale=False,
        showlegend=True,
    )


def axis(title: str, span: Sequence[float] | None = None, **more: Any) -> dict[str, Any]:
    ends = {"range": [float(span[0]), float(span[-1])]} if span is not None else {}
    # A user's zoom survives an update, unless the axis has come to mean something else.
    return {"title": {"text": title}, "uirevision": f"{title} {ends}", **ends, **more}


def log_axis(title: str, traces: Sequence[Trace], key: str) -> dict[str, Any]:
    """An axis for the traces' "x" or "y" that labels powers of ten alone, and at least two."""
    values = np.concatenate([trace[key] for trace in traces])
    powers = np.log10(values[(values > 0) & np.isfinite(values)])
    low, high = (powers.min(), powers.max()) if len(powers) else (0.0, 1.0)
    if math.floor(high) <= math.ceil(low):
        low, high = math.floor(low), max(math.ceil(high), math.floor(low) + 1)
    room, step = 0.05 * (high - low), math.ceil((high - low) / _MOST_DECADES)
    return axis(title, (low - room, high + room), type="log", dtick=step, minexponent=2)


def axes(x: dict[str, Any], y: dict[str, Any], **more: Any) -> dict[str, Any]:
    return {"xaxis": x, "yaxis": y, "showlegend": True, "uirevision": "kept", **more}


def band(start: float, end: float, colour: str) -> dict[str, Any]:
    """A shape that shades a stretch of the horizontal axis."""
    ends = {"x0": float(start), "x1": float(end), "y0": 0, "y1": 1, "yref": "paper"}
    return {"type": "rect", **ends, "fillcolor": colour, "line": {"width": 0}, "layer": "below"}


def runs(mask: Array) -> list[slice]:
    """The stretches in which `mask` holds."""
    changes = np.flatnonzero(np.diff(np.r_[0, np.asarray(mask, dtype=np.int8), 0]))
    return [slice(start, end) for start, end in changes.reshape(-1, 2)]


def joined(pieces: Sequence[Any]) -> Array:
    """Several lines as one, with a gap after each."""
    return np.concatenate([np.r_[piece, math.nan] for piece in pieces] or [np.empty(0)])


def styled(items: Sequence[Any]) -> list[tuple[Any, str, str]]:
    """Each item with a colour and a dash of its own."""
    return [(item, *style) for item, style in zip(items, cycle(SERIES))]
