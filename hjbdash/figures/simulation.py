"""Sample paths, and what many of them add up to."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from solver import Solution

from . import infinite
from .boundary import acting_areas, infinite_areas, switch_lines
from .chart import (
    INK,
    LANDING,
    MUTED,
    OTHER,
    WAITING_WASH,
    Array,
    Chart,
    Trace,
    axes,
    axis,
    dots,
    joined,
    line,
    log_axis,
    percent,
    styled,
)
from .plane import Plane
from .regimes import regimes
from .regions import region_traces
from .rules import own_boundary
from .view import View, frame, is_discrete, is_stationary

Run = Mapping[str, Any]

Z95 = 1.96
SHOWN_PATHS = 8
_IMPULSES_IN_VIEW = 40
_ROUNDING = 1e-12
_ROOM = 1.1  # The time axis is this much longer than the longest path.


def is_certain(run: Run) -> bool:
    """Whether all paths earn the same, but for rounding."""
    return bool(run["standard_error"] <= _ROUNDING * abs(run["mean"]))


def titles(view: View) -> dict[str, str]:
    """Of the figures of a simulation, by kind."""
    return {
        "paths": "Sample paths",
        "check": "Monte Carlo against the solver",
        "payoffs": f"Distribution of the {'average' if view.averaged else view.payoff_word}",
        "waits": "Time between impulses",
    }


def _track(run: Run, path: int) -> Array:
    """Rows of (t, *state) for one path, with both ends of each of its impulses."""
    states = run["paths"].shape[2]
    impulses = run["impulses"][run["impulses"][:, 0] == path]
    ends = np.c_[np.repeat(impulses[:, 1], 2), impulses[:, 2:].reshape(-1, states)]
    rows = np.r_[ends, np.c_[run["times"], run["paths"][path]]]
    return rows[np.argsort(rows[:, 0], kind="stable")]


def _shows_a_move(moves: Array, view: View) -> bool:
    """Whether any of these rows of (path, t, *before, *after) changes a state that is drawn."""
    before, after = np.hsplit(moves[:, 2:], 2)
    return bool((before != after)[:, view.plane].any())


def _backdrop(solution: Solution, view: View, end: float) -> tuple[list[Trace], str]:
    """The regions that paths are drawn over, and words on them for the caption."""
    if len(view.plane) == 2:
        plane = Plane(solution, replace(view, whole=True))
        regions = region_traces(plane)
        return regions, f" The regions are those{plane.place}." * bool(plane.place and regions)
    if is_discrete(solution, view.plane[0]):
        return [], ""
    found = regimes(solution, view)
    traces, words = [], ""
    if len(found) == 1:
        amber = acting_areas(found[0].solution, end)
        traces = amber + infinite_areas(found[0].solution, end)
        words = " Amber is where one acts." * bool(amber)
    for r in found:
        name = f"{view.switch_name}, {r.name}" if r.name else view.switch_name
        traces += switch_lines(r.solution, name, r.colour, r.dash, end)
    return traces, words


def paths_chart(run: Run, solution: Solution, view: View, own: Solution | None = None) -> Chart:
    """The paths over the regions of `solution`. `own` is that of a rule that they follow."""
    states, impulses, end = len(solution.axes), run["impulses"], run["times"][-1]
    if not (shown := min(len(run["paths"]), SHOWN_PATHS)):
        return Chart(f"This simulation kept no paths. Run it with shown={SHOWN_PATHS}.")
    impulses = impulses[impulses[:, 0] < shown]
    if is_stationary(solution):  # Paths that end may do so long before the run does.
        going = np.isfinite(run["paths"][:shown, :, 0]).any(axis=0)
        end = min(end, _ROOM * run["times"][min(going.sum(), len(going) - 1)]) or end
    if is_stationary(solution) and len(impulses) > _IMPULSES_IN_VIEW:
        end = np.sort(impulses[:, 1])[_IMPULSES_IN_VIEW] or end
    impulses = impulses[impulses[:, 1] <= end]
    tracks = [_track(run, path) for path in range(shown)]
    tracks = [track[track[:, 0] <= end] for track in tracks]
    # Columns of a track, whose first is time.
    across, up = [0, *(index + 1 for index in view.plane)][-2:]
    before, after = (
        impulses[:, 1 : 2 + states],
        impulses[:, [1, *range(2 + states, 2 + 2 * states)]],
    )

    def column_axis(column: int) -> dict[str, Any]:
        if column == 0:
            return axis("Time t", (0, end))
        seen = np.concatenate([frame(solution, view, column - 1), *(t[:, column] for t in tracks)])
        return axis(view.label(column - 1), (np.nanmin(seen), np.nanmax(seen)))

    traces, words = _backdrop(solution, view, end)
    policy = "the computed policy" if run["threshold"] is None else "your threshold"
    if own:
        policy, words = "your rule", words.replace("where one acts", "where the best policy acts")
        traces += own_boundary(own, view, end)
    caption = f"{len(tracks)} sample paths under {policy}, one of them bold.{words}"
    caption += infinite.NOTE * any(trace["name"] == infinite.NAME for trace in traces)
    if (threshold := run["threshold"]) is not None:
        traces.append(line([0, end], [threshold] * 2, "Your threshold", OTHER, "longdash"))
    for n, track in reversed(list(enumerate(tracks))):
        style: Trace = {"width": 1 if n else 2, "showlegend": False, "opacity": 0.65 if n else 1}
        path = track[:, across], track[:, up]
        traces.append(line(*path, f"Path {n + 1}", MUTED if n else INK, **style))
    if len(impulses):
        traces.append(dots(before[:, across], before[:, up], "Impulse", OTHER, "diamond", size=9))
        if _shows_a_move(impulses, view):
            traces.append(dots(after[:, across], after[:, up], "Lands at", LANDING, size=7))
            caption += " A diamond marks each impulse, and a dot where it lands."
        else:
            caption += " A diamond marks each impulse, which moves no state that is drawn."
    events = run["events"]
    if _shows_a_move(events[(events[:, 0] < shown) & (events[:, 1] <= end)], view):
        caption += " A jump with no diamond is an event." if len(impulses) else " Jumps are events."
    if np.any(run["moved"]):
        caption += " At a barrier the paths are reflected."
    stops = np.array(
        [t[~np.isnan(t[:, 1])][-1] for t in tracks if np.isnan(t[-1, 1]) > np.isnan(t[0, 1])]
    )
    if len(stops):
        traces.append(dots(stops[:, across], stops[:, up], "Stops", OTHER, "x", size=10))
    layout = axes(column_axis(across), column_axis(up), plot_bgcolor=WAITING_WASH)
    return Chart(caption, traces, layout)


def payoffs_chart(runs: Mapping[str, Run], view: View) -> Chart:
    what = "cost" if view.minimise else "earn"
    whose = "of this distribution" if len(runs) == 1 else "under the computed policy"
    is_best = next(iter(runs.values()))["threshold"] is None
    caption = f"What single paths {what}." + f" V is the mean {whose}." * is_best
    if view.averaged:
        caption = f"What single paths {what} per unit of time. Longer paths would differ less."
    return _histogram(runs, "payoffs", _payoff_name(view).capitalize(), caption)


def _payoff_name(view: View) -> str:
    return view.average_word if view.averaged else f"{view.sum_word} {view.payoff_word}"


def waits_chart(runs: Mapping[str, Run]) -> Chart:
    if not next(iter(runs.values()))["waits"]:
        return Chart("No path has two impulses, so there is no time between them to show.")
    caption = "How long a path waits for its next impulse, if that comes before the path ends."
    return _histogram(runs, "waits", "Time between impulses", caption)


def _histogram(runs: Mapping[str, Run], kind: str, title: str, caption: str) -> Chart:
    traces: list[Trace] = []
    for name, colour, _ in styled(list(runs)):
        edges, shares = runs[name][kind]["edges"], runs[name][kind]["shares"]
        bars = {"x": (edges[1:] + edges[:-1]) / 2, "y": shares * 100, "name": name}
        traces.append({"type": "bar", **bars, "marker": {"color": colour}, "opacity": 0.7})
    if beyond := max(run[kind]["beyond"] for run in runs.values()):
        caption += f" {percent(beyond, 1)} lie outside the range shown."
    layout = axes(axis(title), axis("Share (%)"), barmode="overlay", bargap=0.05)
    return Chart(caption, traces, layout)


def check_chart(runs: Mapping[str, Run], view: View) -> Chart:
    """The mean as paths are added, in its confidence band, beside the solver's value."""
    traces = []
    for name, colour, dash in styled(list(runs)):
        counts, means, errors = (runs[name][key] for key in ("counts", "means", "errors"))
        low, high = means - Z95 * errors, means + Z95 * errors
        outline = joined([np.r_[counts, counts[::-1]]]), joined([np.r_[low, high[::-1]]])
        style: Trace = {"fill": "toself", "fillcolor": colour, "opacity": 0.2, "showlegend": False}
        traces.append(line(*outline, f"{name}, 95% interval", colour, width=0, **style))
        traces.append(line(counts, means, name, colour, dash))
    first, last = (list(runs.values())[n] for n in (0, -1))
    value, word = first["value"], view.answer_word
    traces.append(line(counts[[0, -1]], [value] * 2, f"Solver's {word}", INK, "dash"))
    caption = "The 95% confidence band narrows as paths are added."
    if all(map(is_certain, runs.values())):
        caption = "All paths are alike, so there is no confidence band."
    if first["threshold"] is None:
        whose = "A gap" if len(runs) == 1 else "The computed policy's gap"
        caption += (
            f" {whose} to the solver's {word}, if it stays, is the error of the grid or of the "
            "paths' steps."
        )
    if len(runs) > 1 or last["threshold"] is not None:
        whose = "rule" if len(runs) > 1 else "threshold"
        caption += f" Your {whose}'s gap to the solver's {word} is what it loses."
    layout = axes(log_axis("Paths", traces, "x"), axis(f"Mean {_payoff_name(view)}"))
    return Chart(caption, traces, layout)
