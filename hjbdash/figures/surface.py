"""The value, or the gain from waiting, as a surface or as a map with contours."""

from typing import Any

import numpy as np

from solver import Solution

from . import infinite
from .chart import (
    ACTING,
    ACTING_INK,
    ACTING_WASH,
    DECOR,
    INFINITE,
    INK,
    MUTED,
    NUMERICAL,
    WAITING,
    WAITING_WASH,
    Array,
    Chart,
    Trace,
    axes,
    contours,
    heat,
    line,
    round_up,
)
from .plane import Mesh, Plane
from .view import View, can_act, is_discrete, is_stationary
from .wire import MOST_CELLS

# From high to low where one waits, and then from low to high where one acts. A cell that the free
# boundary crosses runs through the middle of the scale, where pale shades make the faintest seam.
_SHADES = [
    [0, NUMERICAL],
    [0.3, WAITING],
    [0.499, WAITING_WASH],
    [0.501, ACTING_WASH],
    [0.75, ACTING],
    [1, ACTING_INK],
]
_PALEST, _DEEPEST = 0.15, 0.75  # of the colour scale's half, from its middle
_SEAM_CELLS = 1.2
_CONTOURS, _TICKS = 12, 4.5  # about how many
_LIFT = 0.012  # of the height, so that the surface does not swallow the line that lies on it
_CORNER = 0.13  # of an axis: a number this near the corner would collide with its neighbour's
_FACING = 0.2  # of the height: a surface that falls this much is seen from its other side
# The box, and the camera's eye and centre, which fill a card 1.7 times as wide as it is high.
_BOX = {"right": 2.05, "back": 1.35, "up": 0.95}
_FROM_LEFT = {"right": -1.2, "back": -2.15, "up": 0.72}, {"right": -0.18, "back": 0, "up": -0.27}
_FROM_RIGHT = {"right": 0.9, "back": -2.3, "up": 0.72}, {"right": -0.12, "back": 0, "up": -0.27}


def _plane(solution: Solution, view: View) -> Plane | None:
    """None where there is no second continuous axis to spread the value over."""
    alone = len(view.plane) == 1 and is_stationary(solution)
    return None if alone or is_discrete(solution, view.plane[0]) else Plane(solution, view)


def _heights(plane: Plane) -> tuple[Array, str, str]:
    """The table to draw, its axis title, and the first words of a caption."""
    view = plane.view
    if view.gain and can_act(plane.solution) and not plane.solution.has_target:
        words = f"The gain from waiting{plane.place}."
        return plane.gains, view.gain_formula, words
    return plane.values, view.value_title, f"The {view.value_word}{plane.place}."


def _ticks(low: float, high: float, clear: float | None = None) -> dict[str, Any]:
    """A few round numbers, but none close to the end `clear`."""
    if not high > low:
        return {}
    unit = 10.0 ** np.floor(np.log10((high - low) / _TICKS))
    step = next(m * unit for m in (1, 2, 5, 10) if m * unit >= (high - low) / _TICKS)
    values = np.arange(np.ceil(low / step - 1e-9), np.floor(high / step + 1e-9) + 1) * step
    if clear is not None:
        values = values[np.abs(values - clear) > _CORNER * (high - low)]
    return {"tickangle": 0, "tickvals": [float(f"{value + 0.0:.12g}") for value in values]}


def _scene(plane: Plane, z: Array, title: str) -> dict[str, Any]:
    """A state runs from left to right along the front, and time or the other state to the back."""
    low, high = float(np.nanmin(z)), float(np.nanmax(z))
    x, y = plane.x[[0, -1]].tolist(), plane.y[[0, -1]].tolist()
    front, back = ("y", "x") if plane.in_time else ("x", "y")
    across, away = (y, x) if plane.in_time else (x, y)
    level = np.nan_to_num(z, nan=low)

    def falls(table: Array) -> bool:
        return bool(table[0].mean() > table[-1].mean() + _FACING * (high - low))

    # Look up the slope, so that the surface shows its face.
    away = away[::-1] if not plane.in_time and falls(level) else away
    eye, centre = _FROM_RIGHT if falls(level if plane.in_time else level.T) else _FROM_LEFT
    # Seen from where time begins, y would grow to the left. Its range is turned to undo that.
    right = -1 if plane.in_time else 1
    titles = {"x": plane.x_axis["title"], "y": plane.y_axis["title"]}

    def vector(parts: dict[str, float], sign: int = right) -> dict[str, float]:
        return {front: sign * parts["right"], back: parts["back"], "z": parts["up"]}

    return {
        f"{front}axis": {"title": titles[front], "range": across[::right], **_ticks(*across)},
        f"{back}axis": {
            "title": titles[back],
            "range": away,
            **_ticks(min(away), max(away), away[0]),
        },
        "zaxis": {"title": {"text": title}, **_ticks(low, high, low)},
        "aspectmode": "manual",
        "aspectratio": vector(_BOX, 1),
        "camera": {"eye": vector(eye), "center": vector(centre)},
    }


def _infinite_floor(mesh: Mesh, level: float) -> list[Trace]:
    """A flat patch under each hole that an infinite value leaves in the surface."""
    from scipy.ndimage import binary_dilation

    if not (holes := mesh.plane.is_infinite[mesh.cells]).any():
        return []
    z = np.where(binary_dilation(holes, np.ones((3, 3))), level, np.nan)
    style: Trace = {"colorscale": [[0, INFINITE], [1, INFINITE]], "lighting": {"ambient": 1.0}}
    patch = heat(mesh.x, mesh.y, z, infinite.NAME, type="surface", showscale=False, **style)
    del patch["hoverongaps"]
    return [patch | DECOR | {"showlegend": True}]


def surface_chart(solution: Solution, view: View) -> Chart | None:
    from scipy.ndimage import map_coordinates  # It takes longer to load than the rest of a plot.

    if not (plane := _plane(solution, view)):
        return None
    heights, title, caption = _heights(plane)
    mesh = Mesh(plane, MOST_CELLS["surface"])
    z = heights[mesh.cells]
    if plane.is_infinite[mesh.cells].all():
        return Chart(infinite.EVERYWHERE)
    if not np.isfinite(z).any():
        return Chart(f"One cannot act anywhere in view{plane.place}, so waiting has no rival.")
    low, height = np.nanmin(z), float(np.nanmax(z) - np.nanmin(z))
    depth = np.nan_to_num((z - low) / (height or 1))
    step = round_up((height or 1) / _CONTOURS)
    levels = {"start": (np.floor(low / step) + 1) * step, "end": low + height, "size": step}
    whole = {"type": "surface", "name": title, "x": plane.x, "y": plane.y, "z": heights}
    surface = whole | {
        "x": mesh.x,
        "y": mesh.y,
        "z": z,
        "surfacecolor": mesh.signed_distance(_SEAM_CELLS)
        * (_PALEST + (_DEEPEST - _PALEST) * depth),
        "colorscale": _SHADES,
        "cmin": -1,
        "cmax": 1,
        "showscale": False,
        "contours": {"z": {"show": True, "color": MUTED, **levels}},
        "lighting": {"ambient": 1.0, "diffuse": 0.05, "specular": 0.05},
    }
    x, y = plane.boundary
    lying = np.full(len(x), np.nan)
    if (found := np.isfinite(x)).any():
        lying[found] = map_coordinates(
            z, mesh.places(x[found], y[found]).T, order=1, mode="nearest"
        )
        lying[found] *= title != view.gain_formula  # The gain is 0 there, between nodes too.
        words = "Blue is waiting and amber is acting."
        caption += " Amber is the target." if solution.has_target else f" {words}"
    boundary = line(x, y, "Free boundary", INK, width=6, type="scatter3d", z=lying)
    floor = _infinite_floor(mesh, float(low))
    layout = {
        "scene": _scene(plane, z, title),
        "uirevision": f"{title == view.value_title} {' '.join(view.labels)}",
        "showlegend": bool(floor),
        "legend": {"yanchor": "top"},
        "margin": {"l": 0, "r": 0, "t": 0, "b": 0},
    }
    lifted = boundary | {"z": lying + _LIFT * height, "showlegend": False}
    caption += f" Thin lines join equal heights.{plane.infinite_note} Drag to turn it."
    return Chart(caption, [surface, lifted, *floor], layout, exported=[whole, boundary])


def map_chart(solution: Solution, view: View) -> Chart | None:
    """What the surface shows, for a browser that cannot draw one."""
    if not (plane := _plane(solution, view)):
        return None
    if plane.is_infinite.all():
        return Chart(infinite.EVERYWHERE)
    heights, title, caption = _heights(plane)
    traces = [
        heat(plane.x, plane.y, heights, title, colorscale=[[0, WAITING_WASH], [1, WAITING]]),
        contours(plane.x, plane.y, heights, title, MUTED) | {"showlegend": False},
    ]
    if np.isfinite(plane.boundary[0]).any():
        traces.append(line(*plane.boundary, "Free boundary", INK))
    layout = axes(plane.x_axis, plane.y_axis)
    caption += f" Thin lines join equal heights.{plane.infinite_note}"
    return Chart(caption, traces + plane.infinite_region(), layout, exported=traces[::2])
