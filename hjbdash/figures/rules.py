"""A rule of one's own, drawn over the best policy."""

from dataclasses import replace

import numpy as np

from solver import Solution

from . import infinite
from .boundary import acting_areas, switch_lines
from .chart import (
    INK,
    NUMERICAL,
    OTHER,
    WAITING_WASH,
    Chart,
    Trace,
    axes,
    axis,
    dots,
    joined,
    line,
    one_entry,
)
from .plane import Plane
from .regimes import own_regime, regimes
from .regions import region_traces
from .slices import Slice
from .view import View, can_act, frame, is_discrete, is_stationary, where

BEST, OWN = "Best policy", "Your rule"


def _outline(plane: Plane) -> list[Trace]:
    """Through the outermost nodes that act. A rule has corners, which smoothing would round off."""
    from contourpy import contour_generator

    lines = contour_generator(plane.x, plane.y, 1.0 * plane.acting, line_type="Separate")
    pieces = [np.asarray(piece) for piece in lines.lines(1 - 1e-6)]
    x, y = (joined([piece[:, n] for piece in pieces]) for n in (0, 1))
    return [line(x, y, OWN, OTHER, "longdash")] if pieces else []


def own_boundary(own: Solution, view: View, end: float) -> list[Trace]:
    """Where the rule starts to act: on the map of two states, or over time up to `end`."""
    if len(view.plane) == 2:
        traces = _outline(Plane(own, replace(view, whole=True)))
    elif is_discrete(own, view.plane[0]):
        traces = []
    else:
        found = regimes(own, view)
        traces = [t for r in found for t in switch_lines(r.solution, OWN, OTHER, "longdash", end)]
    return one_entry([trace | {"line": trace["line"] | {"width": 3}} for trace in traces])


def _span(best: Solution, own: Solution, view: View, index: int) -> tuple[float, float]:
    """The best policy's frame, which holds still unless the rule's switch points leave it."""
    low, high = frame(best, view, index)
    points = own.switch_points if len(view.plane) == 1 else []
    if all(low <= x <= high for x in points):
        return low, high
    start, end = frame(own, view, index)
    return min(low, start), max(high, end)


def _slice(solution: Solution, view: View, span: tuple[float, float], *style: str) -> Slice:
    """In the regime of the point of interest. `style` is a name, a colour and a dash."""
    regime, (name, colour, dash) = own_regime(regimes(solution, view)), style
    seen = replace(regime.view, span=span)
    return Slice(replace(regime, view=seen, name=name, colour=colour, dash=dash))


def values_chart(
    best: Solution, own: Solution | None, view: View, *, marks_best: bool = True
) -> Chart:
    """Both values along the first state that is drawn, with their switch points."""
    index, traces = view.plane[0], list[Trace]()
    span = _span(best, own or best, view, index)
    curves = [(best, BEST, NUMERICAL, "solid"), *([(own, OWN, OTHER, "dash")] if own else [])]
    for solution, name, colour, dash in curves:
        part = _slice(solution, view, span, name, colour, dash)
        traces.append(part.curve(part.values, name))
        points = part.solution.switch_points if len(view.plane) == 1 else []
        if points and not part.discrete and (marks_best or name == OWN):
            heights = np.interp(points, part.x, part.values)
            label = f"{name}: switch point"
            traces.append(dots(points, heights, label, colour, "diamond", size=12))
    if np.isinf(traces[0]["y"]).all():
        return Chart(infinite.EVERYWHERE)
    place = where(best, view, 0.0, [index])
    caption = f"The {view.value_word} under each{place}, on the sliders' grid. " + (
        "Each is relative to its own average, so the gap is not the loss."
        if view.averaged
        else "The gap between the curves is what your rule loses from there."
    )
    if not own:
        caption = f"The {view.value_word} under the best policy{place}. Try to come close to it."
    return Chart(caption, traces, axes(axis(view.label(index), span), axis(view.value_title)))


def loss_chart(best: Solution, own: Solution, view: View) -> Chart | None:
    """None for a long-run average, whose loss is the same from every start."""
    index = view.plane[0]
    span = _span(best, own, view, index)
    first, second = (_slice(each, view, span, OWN, OTHER, "solid") for each in (best, own))
    if view.averaged or not np.isfinite(np.r_[first.values, second.values]).all():
        return None
    gaps = np.interp(second.x, first.x, first.values) - second.values
    curve = second.curve(-gaps if view.minimise else gaps, OWN)
    place = where(best, view, 0.0, [index])
    caption = f"What your rule loses from each start{place}, on the sliders' grid."
    loss = axis(f"Loss in {view.value_word}", rangemode="tozero")
    return Chart(caption, [curve], axes(axis(view.label(index), span), loss, showlegend=False))


def boundaries_chart(best: Solution, own: Solution, view: View) -> Chart | None:
    """None where the boundaries are mere points, which `values_chart` marks."""
    index = view.plane[0]
    if not can_act(best) or is_discrete(best, index):
        return None
    if len(view.plane) == 2:
        plane = Plane(best, replace(view, whole=True))
        traces, place = region_traces(plane), plane.place
        layout = axes(*(axis(view.label(n), frame(best, view, n)) for n in view.plane))
    elif is_stationary(best):
        return None
    else:
        found, place = regimes(best, view), " over time"
        traces = acting_areas(found[0].solution, best.horizon) if len(found) == 1 else []
        traces += one_entry([t for r in found for t in switch_lines(r.solution, BEST, INK)])
        up = axis(view.label(index), _span(best, own, view, index))
        layout = axes(axis("Time t", (0, best.horizon)), up, plot_bgcolor=WAITING_WASH)
    lines = own_boundary(own, view, best.horizon)
    caption = f"The best policy{place}. " + (
        "On the sliders' grid, your rule starts to act at the dashed line."
        if lines
        else "Your rule has no boundary here: it acts everywhere or nowhere."
    )
    return Chart(caption, traces + lines, layout)
