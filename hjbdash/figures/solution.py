"""The value and the policy, for any number of states."""

from typing import Any

import numpy as np

from solver import Solution

from .boundary import switch_lines
from .chart import (
    ACTING,
    ACTING_INK,
    ACTING_WASH,
    ANALYTIC,
    DECOR,
    INK,
    LANDING,
    MUTED,
    NUMERICAL,
    WAITING,
    WAITING_WASH,
    Array,
    Chart,
    Trace,
    acting_map,
    axes,
    axis,
    band,
    contours,
    dots,
    heat,
    joined,
    line,
    runs,
    swatch,
)
from .view import (
    JUMP,
    Plane,
    View,
    acts,
    can_act,
    covering,
    cut,
    discounting,
    frame,
    is_stationary,
    nearest,
    policy_slice,
    where,
)

_ARROWS_A_SIDE = 9


def surface_chart(solution: Solution, view: View) -> Chart | None:
    plane = Plane(solution, view)
    if plane.in_time and is_stationary(solution):
        return None
    values = plane.values
    surface = {
        "type": "surface",
        "name": view.value_title,
        "x": plane.x,
        "y": plane.y,
        "z": values,
        "surfacecolor": plane.acting.astype(float),
        "colorscale": [[0, WAITING], [1, ACTING]],
        "cmin": 0,
        "cmax": 1,
        "showscale": False,
        "lighting": {"ambient": 0.72, "diffuse": 0.55, "specular": 0.1},
    }
    x, y, z = _curves_on(plane) if plane.in_time else _border_on(plane)
    boundary = {
        "type": "scatter3d",
        "name": "Free boundary",
        "mode": "lines" if plane.in_time else "markers",
        "x": x,
        "y": y,
        "z": z,
        "line": {"color": INK, "width": 6},
        "marker": {"color": INK, "size": 2},
    }
    # Look up the slope, so that the surface shows its face.
    side = 1 if values[0].mean() > values[-1].mean() + 0.1 * np.ptp(values) else -1
    scene = {
        "xaxis": {"title": plane.x_axis["title"], "nticks": 6},
        "yaxis": {"title": plane.y_axis["title"], "nticks": 6},
        "zaxis": {"title": {"text": view.value_title}, "nticks": 6},
        "aspectmode": "manual",
        "aspectratio": {"x": 1.1, "y": 1.1, "z": 0.75},
        "camera": {
            "eye": {"x": -1.4, "y": 1.65 * side, "z": 0.75},
            "center": {"x": 0, "y": 0, "z": -0.2},
        },
    }
    layout = {
        "scene": scene,
        "uirevision": " ".join(view.labels),
        "showlegend": False,
        "margin": {"l": 0, "r": 0, "t": 0, "b": 0},
    }
    caption = f"The value{plane.place}."
    if np.isfinite(x).any():
        caption += " Blue is waiting, amber is acting, and the free boundary is drawn between them."
    return Chart(f"{caption} Drag to turn it.", [surface, boundary], layout)


def _curves_on(plane: Plane) -> tuple[Array, Array, Array]:
    solution, curves = plane.solution, switch_lines(plane.solution, "")
    t, x = (joined([curve[key] for curve in curves]) for key in "xy")
    shown, z = (x >= plane.y[0]) & (x <= plane.y[-1]), np.full(len(x), np.nan)
    z[shown] = solution.value(t[shown], x[shown]) * discounting(solution, plane.view, t[shown])
    return np.where(shown, t, np.nan), np.where(shown, x, np.nan), z


def _border_on(plane: Plane) -> tuple[Array, Array, Array]:
    """The acting nodes that have a waiting neighbour."""
    acting = plane.acting
    around = np.pad(acting, 1, mode="edge")
    inner = around[:-2, 1:-1] & around[2:, 1:-1] & around[1:-1, :-2] & around[1:-1, 2:]
    rows, columns = np.nonzero(acting & ~inner)
    return plane.x[columns], plane.y[rows], plane.values[rows, columns]


def regions_chart(solution: Solution, view: View) -> Chart:
    plane = Plane(solution, view)
    if not can_act(solution):
        traces = [heat(plane.x, plane.y, plane.values, view.value_title)]
        caption = f"The value{plane.place}, as a map. There is nowhere to act."
        return Chart(caption, traces, axes(plane.x_axis, plane.y_axis))
    traces = acting_map(plane.x, plane.y, plane.acting)
    with np.errstate(invalid="ignore"):
        lead = plane.of(solution.values) - plane.of(solution.obstacle)
    if np.isfinite(lead).any():
        lead = np.where(plane.acting | ~np.isfinite(lead), np.nan, lead * plane.discounting)
        scale = [[0, WAITING_WASH], [1, WAITING]]
        traces.append(heat(plane.x, plane.y, lead, "Gain from waiting", colorscale=scale, zmin=0))
    traces.append(contours(plane.x, plane.y, plane.values, view.value_title, MUTED))
    caption = f"Where to wait and where to act{plane.place}. Thin lines join points of equal value."
    if plane.in_time:
        traces += switch_lines(solution, view.switch_name)
    elif arrows := _jump_arrows(plane):
        traces += arrows
        caption += " Each arrow is a jump, from where it starts to where it lands."
    if not plane.in_time and _ragged(plane.acting):
        caption += " Where the colours alternate, the grid cannot tell which is better."
    return Chart(caption, traces, axes(plane.x_axis, plane.y_axis))


def _ragged(acting: Array) -> bool:
    """Whether many single waiting nodes lie between acting ones."""
    lone = [(a[:-2] & ~a[1:-1] & a[2:]).sum() for a in (acting, acting.T)]
    return bool(max(lone) > 0.01 * acting.sum())


def _jump_arrows(plane: Plane) -> list[Trace]:
    solution = plane.solution
    rows, columns = np.nonzero(plane.of(solution.actions) == JUMP)
    if not len(rows):
        return []
    # One arrow for each cell of a coarse lattice, from the node nearest the cell's middle.
    starts = [plane.x[columns], plane.y[rows]]
    ends = []
    cells, offsets = np.zeros(len(rows)), np.zeros(len(rows))
    for start, nodes, index in zip(starts, (plane.x, plane.y), plane.view.plane, strict=True):
        targets = solution.targets.get(solution.states[index])
        ends.append(start if targets is None else plane.of(targets)[rows, columns])
        place = (start - nodes[0]) / np.ptp(nodes) * (_ARROWS_A_SIDE - 1e-9)
        cells, offsets = cells * _ARROWS_A_SIDE + place // 1, offsets + (place % 1 - 0.5) ** 2
    order = np.lexsort((offsets, cells))
    chosen = order[np.unique(cells[order], return_index=True)[1]]
    x, y = (joined(list(np.c_[a, b][chosen])) for a, b in zip(starts, ends, strict=True))
    heads = {
        "symbol": ["circle", "arrow", "circle"] * len(chosen),
        "size": [4, 11, 0] * len(chosen),
        "angleref": "previous",
        "opacity": 1,
        "line": {"width": 0},
    }
    return [line(x, y, "Jump", LANDING, width=1.3, mode="lines+markers", marker=heads)]


class _Line:
    """A solution along one state at one time."""

    def __init__(self, solution: Solution, view: View) -> None:
        self.solution, self.view, self.index = solution, view, view.plane[0]
        self.time = 0.0 if is_stationary(solution) else min(view.time, solution.horizon)
        self.kept = policy_slice(solution, self.time)
        self.span = frame(solution, view, self.index)
        self.shown = covering(solution.axes[self.index], self.span)
        self.x = solution.axes[self.index][self.shown]

    def of(self, table: Array) -> Array:
        return cut(self.solution.axes, table, self.view.at, [self.index])[self.shown]

    def between(self, table: Array) -> Array:
        """A table of values at this time, which may lie between two kept ones."""
        times = self.solution.times
        place = float(np.interp(self.time, times, np.arange(len(times))))
        early, share = self.of(table[int(place)]), place % 1
        if share:
            with np.errstate(invalid="ignore"):
                late = self.of(table[int(place) + 1])
                early = np.where(np.isfinite(late), early + share * (late - early), early)
        return early * discounting(self.solution, self.view, self.time)

    def place(self, time: float) -> str:
        return where(self.solution, self.view, time, [self.index])

    def layout(self, y_axis: dict[str, Any]) -> dict[str, Any]:
        """Axes, with the acting stretches shaded."""
        solution, x = self.solution, self.x
        step = nearest(solution.step_times, self.time)
        sides = solution.switch_sides[step]
        if sides.any():
            points = solution.switch_curves[step, sides != 0]
            borders = np.r_[solution.axes[0][0], points, solution.axes[0][-1]]
            acting = np.r_[sides[0] < 0, sides[sides != 0] > 0]
        else:
            borders = np.r_[x[0], (x[1:] + x[:-1]) / 2, x[-1]]
            acting = acts(self.of(solution.actions[self.kept]))
        acting &= self.time < solution.horizon
        shapes = [band(borders[r.start], borders[r.stop], ACTING_WASH) for r in runs(acting)]
        x_axis = axis(self.view.label(self.index), self.span)
        wash = {"plot_bgcolor": WAITING_WASH} if can_act(solution) else {}
        return axes(x_axis, y_axis, shapes=shapes, **wash)


def _key(layout: dict[str, Any]) -> list[Trace]:
    return [swatch("Act", ACTING_WASH)] if layout["shapes"] else []


def slice_chart(solution: Solution, view: View) -> Chart:
    along = _Line(solution, view)
    values, payoff = along.between(solution.values), along.between(solution.obstacle)
    traces = [line(along.x, values, "Numerical", NUMERICAL, width=3.5)]
    caption = f"The value{along.place(along.time)}."
    seen = [values]
    if view.exact and len(solution.axes) == 1:
        exact = view.exact(along.time, along.x) * discounting(solution, view, along.time)
        traces.append(line(along.x, exact, view.exact_name, ANALYTIC, "dash"))
        seen.append(exact[np.isfinite(exact)])
    if np.isfinite(payoff).any():
        traces.append(line(along.x, payoff, view.payoff_name, ACTING_INK, "dot"))
        caption += " It lies above the pay-off where one waits (blue), and on it where one acts."
    elif view.exact:
        caption += " The closed form should lie on it, away from an edge that cuts the domain off."
    low, high = np.concatenate(seen).min(), np.concatenate(seen).max()
    room = 0.08 * (high - low) or 1.0
    layout = along.layout(axis(view.value_title, (low - 2 * room, high + room)))
    return Chart(caption, traces, layout)


def value_line(solution: Solution, view: View, name: str, colour: str, dash: str) -> Trace:
    along = _Line(solution, view)
    return line(along.x, along.between(solution.values), name, colour, dash)


def landing_chart(solution: Solution, view: View) -> Chart:
    along = _Line(solution, view)
    targets = along.of(solution.targets[solution.states[0]][along.kept])
    place = along.place(solution.times[along.kept])
    if not np.isfinite(targets).any():
        return Chart(f"No state in view calls for a jump{place}.")
    lone = np.isfinite(targets) & np.isnan(np.r_[np.nan, targets[:-1]])
    traces = [
        line(along.span, along.span, "No jump", MUTED, "dot", width=1, **DECOR),
        line(along.x, targets, "Lands at", LANDING, width=3.5),
        dots(along.x[lone], targets[lone], "Lands at", LANDING, showlegend=False, size=4, **DECOR),
    ]
    layout = along.layout(axis("State after the jump"))
    caption = f"Where a jump from each state ends{place}. A flat stretch is one common target."
    return Chart(caption, traces + _key(layout), layout)


def control_chart(name: str, solution: Solution, view: View) -> Chart:
    table, label = solution.controls[name], view.labels[name]
    if len(solution.axes) > 1:
        plane = Plane(solution, view)
        caption = f"The best control{plane.place}. It is amber where one acts instead."
        layout = axes(plane.x_axis, plane.y_axis, plot_bgcolor=ACTING_WASH)
        layout["xaxis"]["showgrid"] = layout["yaxis"]["showgrid"] = False
        return Chart(caption, [heat(plane.x, plane.y, plane.of(table), label)], layout)
    along = _Line(solution, view)
    layout = along.layout(axis(label, rangemode="tozero"))
    caption = f"The best control in each state{along.place(solution.times[along.kept])}."
    traces = [line(along.x, along.of(table[along.kept]), "Best control", NUMERICAL)]
    return Chart(caption, traces + _key(layout), layout)
