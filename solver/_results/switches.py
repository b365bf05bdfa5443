"""Switch points: where waiting and acting meet along the one continuous state."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._base.arrays import Array

SWITCH = np.dtype(
    [
        ("step", "i4"),  # In ascending time.
        ("line", "i4"),  # The regime's number.
        ("point", "f8"),  # Between nodes.
        ("error", "f8"),  # Of the point, or NaN if that is not known.
        ("node", "f8"),  # The place of the first acting node.
        ("side", "i4"),  # 1 if one acts above the point, and −1 if below.
        ("barrier", "?"),  # Whether the impulse only pushes the state back to the point.
        ("run_step", "i4"),  # The step and the node, as the solver numbers them.
        ("run_node", "i4"),
    ]
)
_CURVE_CELLS = 4_000_000  # The curves are cut short rather than outgrow this many entries.


def line_of(axes: Sequence[Array], values: Sequence[Any] | Array) -> Any:
    """The number of the regime in which the discrete states are nearest to these values."""
    line: Any = 0
    for nodes, value in zip(axes, values, strict=True):
        line = line * len(nodes) + np.searchsorted((nodes[:-1] + nodes[1:]) / 2, value)
    return line


def is_at_start(switches: Array, nodes: Array) -> Array:
    """Which are interior ones at t = 0."""
    low, high = (nodes[0], nodes[-1]) if len(nodes) else (-np.inf, np.inf)
    return (switches["step"] == 0) & (switches["node"] > low) & (switches["node"] < high)


def switch_fields(
    switches: Array, line: int, steps: int, nodes: Array, estimated: bool
) -> dict[str, Any]:
    """A solution's fields of switch points, for one regime."""
    own = np.flatnonzero(switches["line"] == line)
    rows = switches.take(own[np.argsort(switches["step"][own], kind="stable")])
    counts = np.bincount(rows["step"], minlength=steps)
    column = np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows["step"]]
    width = min(counts.max(), max(4, _CURVE_CELLS // steps))
    fits = column < width

    def table(name: str, unused: float, kind: type) -> Array:
        filled = np.full((steps, width), unused, kind)
        filled[rows["step"][fits], column[fits]] = rows[name][fits]
        return filled

    first = np.sort(rows[is_at_start(rows, nodes)], order="point")
    return {
        "switch_curves": table("point", np.nan, float),
        "switch_nodes": table("node", np.nan, float),
        "switch_sides": table("side", 0, np.int8),
        "switch_points": first["point"].tolist(),
        "barriers": first["barrier"].tolist(),
        "switch_errors": first["error"].tolist() if estimated else None,
    }
