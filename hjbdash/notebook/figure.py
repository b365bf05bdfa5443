"""A chart as a plotly `Figure` that needs neither the dashboard's style sheet nor its scripts."""

import re
import textwrap
from functools import cache
from typing import Any

import plotly.graph_objects as go

from ..figures.chart import Chart
from ..figures.wire import as_typed, converted, thinned
from ..paths import ASSETS

_FONT = 13
_CAPTION_WIDTH = 88  # characters, which fit the 700 pixels that plotly gives a figure by default
_PLOT_HEIGHT = 400


@cache
def palette() -> dict[str, str]:
    """The light theme's colours. The style sheet lists those first."""
    found = re.findall(r"--([\w-]+): *([^;]+);", (ASSETS / "theme.css").read_text("utf-8"))
    return dict(reversed(found))


def _coloured(leaf: Any) -> Any:
    named = isinstance(leaf, str) and re.fullmatch(r"var\(--([\w-]+)\)", leaf)
    return palette()[named[1]] if named else leaf


def _template() -> dict[str, Any]:
    """The look that assets/modules/charts.mjs gives a figure on the page."""
    colours = palette()
    flat = {
        "automargin": True,
        "exponentformat": "power",
        "minexponent": 4,
        "gridcolor": colours["grid"],
        "linecolor": colours["rule"],
        "showline": True,
        "title": {"standoff": 8},
        "zeroline": False,
    }
    deep = {"exponentformat": "power", "gridcolor": colours["rule"], "zeroline": False}
    layout = {
        "font": {"color": colours["ink"], "size": _FONT, "family": "system-ui, sans-serif"},
        "paper_bgcolor": colours["card"],
        "plot_bgcolor": colours["card"],
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"},
        "hoverlabel": {"namelength": -1},
        "xaxis": flat,
        "yaxis": flat,
        "scene": {"dragmode": "turntable", "xaxis": deep, "yaxis": deep, "zaxis": deep},
    }
    return {"layout": layout}


def to_figure(title: str, chart: Chart) -> go.Figure:
    """The caption stands under the title, since it names the time and the cut."""
    figure = converted(thinned(chart), _coloured)
    layout, lines = figure["layout"], textwrap.wrap(chart.caption, _CAPTION_WIDTH)
    legend = 0 if "scene" in layout else 50
    top = 46 + 17 * len(lines) + legend
    caption = {"text": "<br>".join(map(as_typed, lines)), "font": {"color": palette()["muted"]}}
    place = {"x": 0.02, "y": 1, "yanchor": "top", "pad": {"t": 26}}
    layout |= {
        "title": {"text": as_typed(title), "subtitle": caption, **place},
        "margin": {"l": 70, "r": 30, "b": 60, **layout.get("margin", {}), "t": top},
        "height": top + _PLOT_HEIGHT,
        "template": _template(),
    }
    layout.pop("uirevision", None)
    return go.Figure(figure)
