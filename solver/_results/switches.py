"""Switch points: where waiting and acting meet along the one continuous state."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._base.arrays import Array

# One switch: the step, in ascending time; the regime's number; the point between nodes; the first
# acting node; and 1 if one acts above the point, or −1 if below.
SWITCH = np.dtype([("step", "i4"), ("line", "i4"), ("point", "f8"), ("node", "f8"), ("side", "i8")])
_CURVE_CELLS = 4_000_000  # The curves are cut short rather than outgrow this many entries.


def line_of(axes: Sequence[Array], values: Sequence[Any] | Array) -> Any:
    """The number of the regime in which the discrete states are nearest to these values."""
    line: Any = 0
    for nodes, value in zip(axes, values, strict=True):
        line = line * len(nodes) + np.searchsorted((nodes[:-1] + nodes[1:]) / 2, value)
    return line


def switch_fields(switches: Array, line: int, steps: int, nodes: Array) -> dict[str, Any]:
    """A solution's four fields of switch points, for one regime."""
    rows = switches[switches["line"] == line]
    rows = rows[np.argsort(rows["step"], kind="stable")]
    counts = np.bincount(rows["step"], minlength=steps)
    column = np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows["step"]]
    width = min(counts.max(), max(4, _CURVE_CELLS // steps))
    fits = column < width

    def table(name: str, unused: float, kind: type) -> Array:
        filled = np.full((steps, width), unused, kind)
        filled[rows["step"][fits], column[fits]] = rows[name][fits]
        return filled

    first = rows[: counts[0]]
    interior = (first["node"] > nodes[0]) & (first["node"] < nodes[-1]) if len(first) else []
    return {
        "switch_curves": table("point", np.nan, float),
        "switch_nodes": table("node", np.nan, float),
        "switch_sides": table("side", 0, np.int8),
        "switch_points": sorted(first["point"][interior].tolist()),
    }
