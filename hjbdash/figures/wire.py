"""A chart as the browser gets it: thinned, packed as binary, and with its text made inert."""

import base64
import math
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from .chart import Array, Chart, Trace
from .ticks import with_plain_ticks

MOST_POINTS = 800
MOST_CELLS = {"heatmap": 160, "contour": 70, "surface": 101}  # along each side

_TEXT_KEYS = ("name", "text", "ticktext")
_SUBSCRIPT = re.compile(r"(?<!\w)([^\W\d_])_([^\W_]+)(?!\w)")  # x_max, but not net_worth


def to_browser(chart: Chart) -> dict[str, Any]:
    if not chart.traces:
        return {"caption": chart.caption}
    return {"caption": chart.caption, "figure": converted(thinned(chart), _packed)}


def thinned(chart: Chart) -> dict[str, Any]:
    """The figure, with no more points than a screen can show."""
    return with_plain_ticks([_thinned(trace) for trace in chart.traces], chart.layout)


def _thinned(trace: Trace) -> Trace:
    if most := MOST_CELLS.get(trace["type"]):
        pick = _evenly if trace["type"] == "heatmap" else spread
        (columns, x), (rows, y) = (pick(trace[key], most) for key in "xy")
        cells = np.ix_(rows, columns)
        tables = {key: trace[key][cells] for key in trace.keys() & {"z", "surfacecolor"}}
        return trace | {"x": x, "y": y, **tables}
    if trace.get("mode") != "lines" or len(trace["x"]) <= MOST_POINTS:
        return trace
    keys = [key for key in "xyz" if key in trace]
    kept = _along([trace[key] for key in keys])
    return trace | {key: trace[key][kept] for key in keys}


def spread(nodes: Array, most: int) -> tuple[Array, Array]:
    """At most `most` of the nodes: their indices, and their places."""
    indices = np.linspace(0, len(nodes) - 1, min(len(nodes), most)).round().astype(int)
    return indices, nodes[indices]


def _evenly(nodes: Array, most: int) -> tuple[Array, Array]:
    """Even places, each with its nearest node. plotly.js paints uneven cells one by one."""
    if len(nodes) <= most and np.allclose(np.diff(nodes, 2), 0, atol=1e-9 * np.ptp(nodes)):
        return np.arange(len(nodes)), nodes
    places = np.linspace(nodes[0], nodes[-1], most)
    return np.searchsorted((nodes[1:] + nodes[:-1]) / 2, places), places


def _along(coordinates: list[Array]) -> Array:
    """Points spaced evenly along a line's length. A stride would miss its steep parts."""
    present = np.isfinite(sum(coordinates, np.zeros(1)))
    lengths = np.zeros(len(present) - 1)
    if present.any():
        for values in coordinates:
            steps = np.abs(np.diff(np.where(present, values, np.nan)))
            lengths += np.nan_to_num(steps) / (np.ptp(values[present]) or 1)
    marks = np.cumsum(lengths) * (MOST_POINTS / 2 - 2) // (lengths.sum() or 1)
    wanted = (np.diff(marks, prepend=0) > 0) | (present[1:] != present[:-1])
    return np.r_[True, wanted] | np.r_[wanted, True]


def as_typed(text: str, in_scene: bool = False) -> str:
    """What plotly.js must be given to show `text`, which may come from a user's file.

    In SVG it reads tags, entities, and TeX between dollar signs. The axes of a 3-D scene are drawn
    by other code, which knows a few tags and no entities; a space of no width breaks those tags.
    """
    if in_scene:
        text = re.sub(r"<(?=/?(b|i|br|sub|sup)>)", "<\u200b", text)
    else:
        text = re.sub(r"&(?=#?\w+;)", "&amp;", text).replace("<", "&lt;").replace(">", "&gt;")
        text = text.replace("$", "&#36;") if text.count("$") > 1 else text
    return _SUBSCRIPT.sub(r"\1<sub>\2</sub>", text)


def converted(item: Any, convert: Callable[[Any], Any], path: tuple[str, ...] = ()) -> Any:
    """A part of a figure with its texts made inert, and `convert` applied to all other leaves."""
    if isinstance(item, dict):
        return {key: converted(value, convert, (*path, key)) for key, value in item.items()}
    if isinstance(item, list | tuple):
        return [converted(value, convert, path) for value in item]
    if isinstance(item, str) and path[-1] in _TEXT_KEYS:
        return as_typed(item, "scene" in path)
    return convert(item.item() if isinstance(item, np.generic) else item)


def _packed(leaf: Any) -> Any:
    return _binary(leaf) if isinstance(leaf, np.ndarray) else leaf


def _binary(array: Array) -> Any:
    finite = np.isfinite(array)
    if not finite.any():
        return np.full(array.shape, None).tolist()
    size, extent = np.abs(array[finite]).max(), np.ptp(array[finite])
    single = array.ndim > 1 and 1e-30 < size < 1e30 and extent > 1e-3 * size
    flags = array.ndim > 1 and ((array == 0) | (array == 1)).all()
    dtype = "u1" if flags else "f4" if single else "f8"
    data = np.where(finite, array, math.nan).astype(f"<{dtype}").tobytes()
    shape = {"shape": ",".join(map(str, array.shape))} if array.ndim > 1 else {}
    return {"dtype": dtype, "bdata": base64.b64encode(data).decode(), **shape}
