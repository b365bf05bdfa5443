"""The map of a switch between regimes, with a colour for each regime that one switches to."""

from dataclasses import dataclass

import numpy as np

from .chart import (
    ACTING,
    ANALYTIC,
    DECOR,
    LANDING,
    MUTED,
    NO_DENSITY,
    NUMERICAL,
    OTHER,
    Array,
    Trace,
    heat,
    in_full,
    swatch,
)
from .plane import Mesh, Plane
from .view import IMPULSE, STOP, is_discrete, nearest

_COLOURS = (ACTING, LANDING, OTHER, NUMERICAL, MUTED, ANALYTIC)
_OPACITY = 0.45


@dataclass(frozen=True)
class Destination:
    name: str
    nodes: Array  # marks those of the plane from which one goes there


def destinations(plane: Plane) -> list[Destination]:
    """It is empty if no impulse changes the regime, or if colours could not tell so many apart."""
    solution, actions = plane.solution, plane.of(plane.solution.actions)
    held = {
        name: solution.axes[n][nearest(solution.axes[n], plane.view.at[n])]
        for n, name in enumerate(solution.states)
        if is_discrete(solution, n) and name in solution.targets
    }
    if not held:
        return []
    ends = np.stack([plane.of(solution.targets[name]) for name in held], axis=-1)
    moving, found = (actions == IMPULSE) & np.isfinite(ends).all(axis=-1), []
    rows = np.unique(ends[moving], axis=0)
    if (rows == list(held.values())).all():
        return []
    for row in rows:
        regime = ", ".join(f"{name} = {in_full(x)}" for name, x in zip(held, row, strict=True))
        verb = "Act, keeping" if (row == list(held.values())).all() else "To"
        found.append(Destination(f"{verb} {regime}", moving & (ends == row).all(axis=-1)))
    if (actions == STOP).any():
        found.append(Destination("Stop", actions == STOP))
    return found if len(found) <= len(_COLOURS) else []


def destination_fills(found: list[Destination], mesh: Mesh, fill: Trace) -> list[Trace]:
    """The acting region of `fill`, divided among the destinations, each with its legend entry.

    A waiting node counts to the nearest destination, so that each colour reaches the boundary.
    """
    from scipy.ndimage import distance_transform_edt  # It takes long to load.

    closest = np.argmin([distance_transform_edt(~each.nodes) for each in found], axis=0)
    traces = []
    for n, (each, colour) in enumerate(zip(found, _COLOURS, strict=False)):
        own = np.where(closest[mesh.cells] == n, fill["z"], -np.abs(fill["z"]))
        scale = [[0, NO_DENSITY], [1, colour]]
        traces.append(fill | {"z": own, "colorscale": scale, "opacity": _OPACITY, **DECOR})
        traces.append(swatch(each.name, colour) | {"opacity": _OPACITY})
    return traces


def destination_maps(found: list[Destination], plane: Plane) -> list[Trace]:
    """For export: each is 1 at the nodes from which one goes there."""
    return [heat(plane.x, plane.y, each.nodes, each.name) for each in found]
