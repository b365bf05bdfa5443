"""Where V is infinite, because every policy misses the target or enters a forbidden region.

Every figure draws such a region in one colour, under one name, and scales itself without it.
"""

import numpy as np

from .chart import DECOR, INFINITE, Array, Trace, joined, line, swatch

NAME = "Unreachable or forbidden"
_CAUSE = "every policy misses the target or enters a forbidden region"
NOTE = f" In the grey, V is infinite: {_CAUSE}."
EVERYWHERE = f"There is nothing to draw, as V is infinite everywhere in view: {_CAUSE}."


def finite(table: Array) -> Array:
    """The table, with NaN for an infinity."""
    return np.where(np.isinf(table), np.nan, table)


def key() -> Trace:
    return swatch(NAME, INFINITE)


def region(x: Array, y: Array, infinite: Array) -> list[Trace]:
    """The area around the marked nodes of a map whose rows go with `y`, and the legend's entry.

    It is a filled outline, since plotly.js paints every heat map beneath all contours and lines.
    """
    if not infinite.any():
        return []
    from contourpy import contour_generator

    # A rim of unmarked nodes, which lie on the map's own edge, closes each outline.
    rimmed = np.pad(x, 1, "edge"), np.pad(y, 1, "edge"), np.pad(1.0 * infinite, 1)
    outlines = [np.asarray(o) for o in contour_generator(*rimmed, line_type="Separate").lines(0.5)]
    across, up = (joined([outline[:, n] for outline in outlines]) for n in (0, 1))
    style: Trace = {"fill": "toself", "fillcolor": INFINITE, "width": 1, "showlegend": False}
    return [line(across, up, NAME, INFINITE, **style, **DECOR), key()]
