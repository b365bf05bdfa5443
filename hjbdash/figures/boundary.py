"""The free boundary of a model with one state: where waiting and acting meet, over time."""

import math
from typing import Any

import numpy as np

from solver import Solution

from . import infinite
from .chart import (
    ACTING_WASH,
    ANALYTIC,
    DECOR,
    INK,
    LANDING,
    MUTED,
    NUMERICAL,
    VEIL,
    WAITING_WASH,
    Array,
    Chart,
    Trace,
    axes,
    axis,
    brief,
    figures,
    in_full,
    joined,
    line,
    log_axis,
    one_entry,
    round_up,
    runs,
)
from .regimes import curves_note, own_regime, regimes
from .view import View, acts, can_act, frame, is_discrete, is_stationary, where

_NEVER = "Waiting is best everywhere and at all times, so there is no switch point."
_VISIBLE = 0.02  # A stretch of time, as a share of the horizon.


def _over_time(solution: Solution, table: Array, end: float = 1.0) -> tuple[Array, Array]:
    """A table with a row for each step, and its times. A stationary row lasts until `end`."""
    if is_stationary(solution):
        return np.array([0.0, end]), np.repeat(table, 2, axis=0)
    return solution.step_times, table


def _by_side(solution: Solution, table: Array) -> list[Array]:
    """`table`'s columns, regrouped so that none passes from one kind of switch to the other."""
    curves = []
    for side in (-1, 1):
        ours = solution.switch_sides == side
        ranks = np.cumsum(ours, axis=1) * ours
        for rank in range(1, int(ranks.max(initial=0)) + 1):
            here = ranks == rank
            curves.append(np.where(here.any(axis=1), np.where(here, table, 0).sum(axis=1), np.nan))
    return curves


def switch_lines(
    solution: Solution, name: str, colour: str = NUMERICAL, dash: str = "solid", end: float = 1.0
) -> list[Trace]:
    curves = _by_side(solution, solution.switch_curves)
    traces = [line(*_over_time(solution, y, end), name, colour, dash) for y in curves]
    return one_entry([_with_dates(solution, trace) for trace in traces])


def _with_dates(solution: Solution, trace: Trace) -> Trace:
    """Where one can act only on dates, a curve is single points, of which a line shows nothing."""
    found = np.isfinite(trace["y"])
    if not len(solution.dates) or (found[1:] & found[:-1]).sum() >= found.sum() / 2:
        return trace
    points = {"x": trace["x"][found], "y": trace["y"][found]}
    return (
        trace | points | {"mode": "markers", "marker": {"color": trace["line"]["color"], "size": 6}}
    )


def exact_lines(view: View, end: float) -> list[Trace]:
    return one_entry(
        [line([0, end], [y, y], view.exact_name, ANALYTIC, "dash") for y in view.exact_switches]
    )


def acting_areas(solution: Solution, end: float = 1.0) -> list[Trace]:
    """The acting region, shaded up to the switch curves themselves rather than to whole cells."""
    low, high = solution.axes[0][[0, -1]]
    padding = ((0, 0), (0, 1))
    points = np.pad(solution.switch_curves, padding, constant_values=np.nan)
    sides = np.pad(solution.switch_sides, padding)
    everywhere = _acts_throughout(solution)
    tops = np.where(np.isnan(points), high, points)
    strips = [((sides[:, 0] == -1) | everywhere, np.full(len(tops), low), tops[:, 0])]
    strips += [(sides[:, n] == 1, tops[:, n], tops[:, n + 1]) for n in range(sides.shape[1] - 1)]
    xs, ys = [], []
    for strip in strips:
        times, table = _over_time(solution, np.column_stack(strip), end)
        for run in runs(table[:, 0]):
            xs.append(np.r_[times[run], times[run][::-1]])
            ys.append(np.r_[table[run, 1], table[run, 2][::-1]])
    width = 4 if len(solution.dates) else 0  # A date's region has no area, so its outline shows it.
    style: Trace = {"fill": "toself", "fillcolor": ACTING_WASH, "width": width, **DECOR}
    return (
        [line(joined(xs), joined(ys), "Act", ACTING_WASH, showlegend=False, **style)] if xs else []
    )


def infinite_areas(solution: Solution, end: float = 1.0) -> list[Trace]:
    """Where V is infinite, over time and the one state."""
    if not (found := np.isinf(solution.values)).any():
        return []
    times = solution.times
    if is_stationary(solution):
        times, found = _over_time(solution, found, end)
    else:  # At T there is only the terminal value. The slice before it stands in.
        found[-1] = found[-2]
    return infinite.region(times, solution.axes[0], found.T)


def landing_lines(solution: Solution, name: str = "Lands at") -> list[Trace]:
    """Where an impulse from each switch curve ends."""
    if solution.states[0] not in solution.targets:
        return []
    steps = np.searchsorted(solution.step_times, solution.times[: max(1, len(solution.times) - 1)])
    targets, traces = solution.targets[solution.states[0]], []
    for curve in _by_side(solution, solution.switch_nodes):
        nodes = np.searchsorted(solution.axes[0], np.nan_to_num(curve[steps]))
        nodes = nodes.clip(max=targets.shape[1] - 1)
        lands = np.where(np.isnan(curve[steps]), np.nan, targets[np.arange(len(steps)), nodes])
        times, lands = _over_time(solution, lands)
        times = times if is_stationary(solution) else times[steps]
        if np.isfinite(lands).any():
            traces.append(_with_dates(solution, line(times, lands, name, LANDING, "dot")))
    return one_entry(traces)


def _acts_throughout(solution: Solution) -> Array:
    """The steps that act at every node between the edges, and so have no switch point."""
    kept = np.searchsorted(solution.times, solution.step_times, "right") - 1
    everywhere = np.take(acts(solution.actions[:, 1:-1]).all(axis=1), kept)
    return everywhere & ~solution.switch_sides.any(axis=1)


def held_steps(solution: Solution) -> Array:
    """The steps at which acting starts at the upper edge, or would start beyond it."""
    inside = (solution.switch_sides == 1) & (solution.switch_nodes < solution.axes[0][-1])
    return ~inside.any(axis=1) & ~_acts_throughout(solution)


def _held_marks(
    stretches: list[tuple[float, float]], span: tuple[float, float], end: float, lines: list[Trace]
) -> list[Trace]:
    """Drawn as traces: a shape or an annotation that moves doubles the time of a repaint.

    A stretch too brief to see gets no words, which would only puzzle. The caption has it.
    The words go in the widest gap between the level `lines`.
    """
    words = "switch point off the grid"
    x = joined([np.repeat(stretch, 2) for stretch in stretches])
    y = joined([[*span, *span[::-1]]] * len(stretches))
    style: Trace = {"showlegend": False, **DECOR}
    veil = line(x, y, words, MUTED, width=1, fill="toself", fillcolor=VEIL, **style)
    start, stop = stretches[-1]
    if stop - start < _VISIBLE * end:
        return [veil]
    label = f"{words}, or at its edge"
    text, side = (f"{label} → ", "left") if start > end / 2 else (f" {label}", "right")
    style |= {"mode": "text", "textposition": f"middle {side}", "textfont": {"color": INK}}
    levels = np.concatenate([span, *(trace["y"] for trace in lines)])
    levels = np.unique(np.clip(levels[np.isfinite(levels)], *span))
    height = levels[np.diff(levels).argmax() :][:2].mean()
    return [veil, line([start], [height], words, INK, text=[text], **style)]


def _moves_in_time(solution: Solution, view: View) -> bool:
    """Whether there can be a switch point that depends on t."""
    one = len(view.plane) == 1 and not is_discrete(solution, view.plane[0])
    return one and can_act(solution) and not is_stationary(solution)


def boundary_chart(solution: Solution, view: View) -> Chart | None:
    if not _moves_in_time(solution, view):
        return None
    found = regimes(solution, view)
    if len(found) == 1:
        return _one_boundary(found[0].solution, found[0].view)
    own, traces = own_regime(found), []
    for regime in found:
        traces += switch_lines(regime.solution, regime.name, regime.colour, regime.dash)
    amber, place = acting_areas(own.solution), where(solution, view, None, view.plane)
    shading = f"Amber is where one acts{place}" if amber else f"One never acts{place}"
    caption = f"Where waiting and acting meet in each regime. {shading}."
    caption += curves_note(solution, view, found)
    grey = infinite_areas(own.solution)
    traces, caption = amber + grey + traces, caption + infinite.NOTE * bool(grey)
    layout = _over_horizon(own.solution, own.view, frame(own.solution, own.view))
    return Chart(caption, traces, layout) if traces else Chart(_NEVER)


def _over_horizon(solution: Solution, view: View, span: tuple[float, float]) -> dict[str, Any]:
    time = axis("Time t", (0, solution.horizon))
    return axes(time, axis(view.label(0), span), plot_bgcolor=WAITING_WASH)


def _one_boundary(solution: Solution, view: View) -> Chart:
    end, span, edge = solution.horizon, frame(solution, view), view.edge_name
    if max(view.exact_switches, default=-math.inf) >= solution.axes[0][-1]:
        span = (span[0], round_up(1.1 * max(view.exact_switches)))
    curves = switch_lines(solution, view.switch_name)
    amber, grey = acting_areas(solution), infinite_areas(solution)
    levels = [*exact_lines(view, end), *landing_lines(solution)]
    traces = [*amber, *grey, *curves, *levels]
    caption = f"{view.acting_name} in the amber region, and wait in the blue."
    if any(curve["mode"] == "markers" for curve in curves):
        caption = (
            f"{view.acting_name} on the dates and in the states that are amber, and else wait."
        )
    elif not (amber or curves):
        caption = _NEVER
    elif _acts_throughout(solution)[0]:
        caption += " At t = 0 this grid acts at every node between the edges."
    elif not solution.switch_points:
        caption += " At t = 0 they do not meet inside this domain."
    elif view.exact_switches:
        caption += " The dashed line is the limit far from T."
    caption += infinite.NOTE * bool(grey)
    if edge and (stretches := runs(held_steps(solution))):
        times = np.r_[solution.step_times, end]
        ends = [(times[run.start], times[run.stop]) for run in stretches]
        top = solution.axes[0][-1]
        traces += _held_marks(ends, (span[0], min(span[1], top)), end, levels)
        place = f"in the grid's last cell, or beyond its end at {edge} = {in_full(top)}"
        if ends[-1] == (0, end):
            caption = f"At all times the switch point is {place}."
        else:
            until = f" to {brief(ends[-1][1])}" * bool(ends[-1][1] < end)
            caption += f" From t = {brief(ends[-1][0])}{until} the switch point is {place}."
    return Chart(caption, traces, _over_horizon(solution, view, span)) if traces else Chart(_NEVER)


def gap_chart(solution: Solution, view: View) -> Chart | None:
    """How far the upper switch point is from its limit, where a closed form gives that."""
    if not (_moves_in_time(solution, view) and view.exact_switches and len(solution.axes) == 1):
        return None
    gaps = np.where(held_steps(solution), np.nan, upper_curve(solution) - max(view.exact_switches))
    if not (np.abs(gaps) > 0).any():
        return None
    t = solution.step_times
    traces = [line(t, np.where(gaps > 0, gaps, np.nan), "Above the limit y", NUMERICAL)]
    if (gaps < 0).any():
        traces.append(line(t, np.where(gaps < 0, -gaps, np.nan), "Below it", MUTED, "dot"))
    first, last = np.flatnonzero(np.isfinite(gaps))[[0, -1]]
    caption = (
        "How far the switch point is from y, that with no horizon: "
        f"{figures(abs(gaps[first]), 2)} at t = {brief(t[first])}."
    )
    if abs(gaps[first]) < abs(gaps[last]):
        caption += (
            " On this log axis a straight stretch is an exponential approach as T recedes, and a "
            "level one is the grid's own error."
        )
    title = f"|{view.switch_name} − y|"
    layout = axes(axis("Time t", (0, solution.horizon)), log_axis(title, traces, "y"))
    return Chart(caption, traces, layout | {"showlegend": len(traces) > 1})


def upper_curve(solution: Solution) -> Array:
    """The switch point with acting above it, or else the upper edge. NaN if all nodes act."""
    above = np.where(solution.switch_sides == 1, solution.switch_curves, np.inf)
    lowest = above.min(axis=1, initial=solution.axes[0][-1])
    return np.where(_acts_throughout(solution), np.nan, lowest)
