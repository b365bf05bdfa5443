"""Ticks on an axis that is short beside its distance from 0.

plotly.js takes a power of ten from the size of the numbers alone, and so writes 999,999.5 as
0.9999995×10⁶. Here it is the axis's length that must call for a power.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .chart import Trace

_FIRST_POWER = 1e5  # The templates' `minexponent` has smaller numbers written in full.
_IN_FULL = {"exponentformat": "none"}


def with_plain_ticks(traces: list[Trace], layout: dict[str, Any]) -> dict[str, Any]:
    """The figure, with such axes and colour bars set to write their numbers in full."""
    if "scene" in layout:
        layout = layout | {"scene": _plain_axes(traces, layout["scene"])}
    data = [
        trace | {"colorbar": trace["colorbar"] | _IN_FULL}
        if "colorbar" in trace and _is_far([trace["z"]])
        else trace
        for trace in traces
    ]
    return {"data": data, "layout": _plain_axes(traces, layout)}


def _plain_axes(traces: list[Trace], layout: dict[str, Any]) -> dict[str, Any]:
    changed = {}
    for key in "xyz":
        if (axis := layout.get(f"{key}axis")) and axis.get("type", "linear") == "linear":
            drawn = [trace[key] for trace in traces if key in trace]
            if _is_far([axis["range"]] if "range" in axis else drawn):
                changed[f"{key}axis"] = axis | _IN_FULL
    return layout | changed


def _is_far(arrays: Sequence[Any]) -> bool:
    values = np.concatenate([np.empty(0), *map(np.ravel, arrays)])
    if not (values := values[np.isfinite(values)]).size:
        return False
    return bool(np.ptp(values) < _FIRST_POWER <= np.abs(values).max())
