"""Maps of the policy over two states: where to act, where impulses lead, and the controls."""

import numpy as np

from solver import Solution

from . import infinite
from .chart import (
    ACTING_WASH,
    DECOR,
    INK,
    LANDING,
    MUTED,
    NO_DENSITY,
    WAITING_WASH,
    Chart,
    Trace,
    acting_map,
    axes,
    contours,
    heat,
    joined,
    line,
    swatch,
)
from .destinations import destination_fills, destination_maps, destinations
from .plane import Mesh, Plane
from .view import IMPULSE, View, can_act, is_discrete, is_stationary, waiting_name
from .wire import MOST_CELLS

_ARROWS_A_SIDE = 9
_NO_LENGTH = 1e-9  # as a share of an axis
_REACH_CELLS = 2.0  # Past the diagonal of a cell, so that all its corners have a true distance.
_RAGGED = 0.01  # Lone waiting nodes, as a share of acting ones, from which a map looks speckled.


def boundary_line(
    plane: Plane, name: str = "", colour: str = INK, dash: str = "solid"
) -> list[Trace]:
    x, y = plane.boundary
    trace = line(x, y, name or "Free boundary", colour, dash, width=2)
    if not name and plane.solution.has_target:  # It is given, not free, and needs no legend.
        trace |= {"name": "Edge of the target", "showlegend": False}
    return [trace] if np.isfinite(x).any() else []


def region_traces(plane: Plane, waiting: str = WAITING_WASH) -> list[Trace]:
    """The regions, each filled up to the free boundary, and that as a line."""
    if not can_act(plane.solution):
        return plane.infinite_region()
    mesh = Mesh(plane, MOST_CELLS["contour"])
    style: Trace = {
        "type": "contour",
        "contours": {"start": 0, "end": 0, "size": 2, "showlines": False},
        "colorscale": [[0, waiting], [1, ACTING_WASH]],
        "zmin": -1,
        "zmax": 1,
        "showscale": False,
    }
    fill = heat(mesh.x, mesh.y, mesh.signed_distance(_REACH_CELLS), "Regions", **style, **DECOR)
    keys = [swatch(waiting_name(plane.solution), WAITING_WASH)]
    if found := destinations(plane):
        keys += destination_fills(found, mesh, fill)
        fill |= {"colorscale": [[0, waiting], [1, NO_DENSITY]]}
    else:
        keys.append(swatch(plane.view.acting_name, ACTING_WASH))
    return [fill, *keys, *plane.infinite_region(), *boundary_line(plane)]


def regions_chart(solution: Solution, view: View) -> Chart | None:
    """For two continuous states, or for a discrete one over time."""
    in_cells = is_discrete(solution, view.plane[0]) and not is_stationary(solution)
    if not (len(view.plane) == 2 or in_cells):
        return None
    plane = Plane(solution, view)
    if plane.is_infinite.all():
        return Chart(infinite.EVERYWHERE)
    if not can_act(solution):
        return None
    nodes = acting_map(plane.x, plane.y, plane.acting, view.acting_name)
    layout = axes(plane.x_axis, plane.y_axis)
    caption = f"Where to wait and where to act{plane.place}."
    if in_cells:
        return Chart(caption + plane.infinite_note, nodes + plane.infinite_region(), layout)
    traces = region_traces(plane)
    if solution.has_target:
        name = view.value_title
        traces.append(contours(plane.x, plane.y, plane.values, name, MUTED) | {"showlegend": False})
        caption = f"The target{plane.place}, in amber. Thin lines join equal {view.value_word}s."
    caption += plane.infinite_note
    if found := destinations(plane):
        caption += " The colour says which regime one switches to."
        nodes += destination_maps(found, plane)
    if arrows := _impulse_arrows(plane):
        caption += " Each arrow is an impulse, from where it starts to where it lands."
    if _ragged(plane.acting):
        caption += " Where the colours alternate, the grid cannot tell which is better."
    return Chart(caption, traces + arrows, layout, exported=nodes + traces + arrows)


def _ragged(acting: np.ndarray) -> bool:
    """Whether many single waiting nodes lie between acting ones."""
    lone = [(a[:-2] & ~a[1:-1] & a[2:]).sum() for a in (acting, acting.T)]
    return bool(max(lone) > _RAGGED * acting.sum())


def _one_in_each_cell(plane: Plane, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Which of the points are nearest to the middles of a lattice's cells."""
    pairs = ((x, plane.x), (y, plane.y))
    places = np.column_stack([(v - nodes[0]) / np.ptp(nodes) for v, nodes in pairs])
    cells, offsets = np.divmod(places * (_ARROWS_A_SIDE - 1e-9), 1)
    order = np.argsort(((offsets - 0.5) ** 2).sum(axis=1))
    return order[np.unique(cells[order], axis=0, return_index=True)[1]]


def _impulse_arrows(plane: Plane) -> list[Trace]:
    solution = plane.solution
    rows, columns = np.nonzero(plane.of(solution.actions) == IMPULSE)
    starts, ends = [plane.x[columns], plane.y[rows]], []
    for start, index in zip(starts, plane.view.plane, strict=True):
        targets = solution.targets.get(solution.states[index])
        ends.append(start if targets is None else plane.of(targets)[rows, columns])
    # An impulse that changes only a regime, or a state that is not drawn, has no arrow.
    lengths = np.abs(np.subtract(ends, starts)) / [[np.ptp(plane.x)], [np.ptp(plane.y)]]
    if not (moves := (lengths > _NO_LENGTH).any(axis=0)).any():
        return []
    starts, ends = [x[moves] for x in starts], [x[moves] for x in ends]
    # At most one arrow leaves each cell of a coarse lattice, and at most one ends in it.
    chosen = _one_in_each_cell(plane, *starts)
    chosen = chosen[_one_in_each_cell(plane, *(end[chosen] for end in ends))]
    x, y = (joined(list(np.c_[a, b][chosen])) for a, b in zip(starts, ends, strict=True))
    heads = {
        "symbol": ["circle", "arrow", "circle"] * len(chosen),
        "size": [4, 11, 0] * len(chosen),
        "angleref": "previous",
        "opacity": 1,
        "line": {"width": 0},
    }
    return [line(x, y, "Impulse", LANDING, width=1.3, mode="lines+markers", marker=heads)]


def control_map(name: str, solution: Solution, view: View) -> Chart:
    plane = Plane(solution, view)
    table, caption = plane.of(solution.controls[name]), f"The best control{plane.place}."
    if plane.is_infinite.all():
        return Chart(infinite.EVERYWHERE)
    if plane.acting.any():
        place = "on the target" if solution.has_target else "where one acts instead"
        caption += f" It is amber {place}."
    grey = plane.infinite_region()
    layout = axes(plane.x_axis, plane.y_axis, plot_bgcolor=ACTING_WASH, showlegend=bool(grey))
    layout["xaxis"]["showgrid"] = layout["yaxis"]["showgrid"] = False
    traces = [heat(plane.x, plane.y, table, view.labels[name]), *grey, *boundary_line(plane)]
    return Chart(caption + plane.infinite_note, traces, layout)
