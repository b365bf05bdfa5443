"""Where the state is under the best policy: its density, drawn over the free boundary."""

from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any

import numpy as np

from solver import Solution

from . import infinite
from .boundary import acting_areas, infinite_areas, switch_lines
from .chart import (
    ACTING_WASH,
    INFINITE,
    INK,
    NO_DENSITY,
    NUMERICAL,
    OTHER,
    Array,
    Chart,
    Trace,
    axes,
    axis,
    band,
    brief,
    dotted_line,
    heat,
    line,
    one_entry,
    percent,
    swatch,
)
from .destinations import destinations
from .plane import Plane
from .regimes import curves_note, regimes
from .regions import region_traces
from .samples import FEW_PATHS
from .slices import Slice
from .view import View, can_act, covering, cut, frame, is_discrete, nearest, width

# A start from one point, and mass that gathers on an edge, are spikes that would flatten all else.
# So scales end near the density below which this share of the mass lies.
_BULK = 0.85
_HEADROOM = 1.5  # of a curve's axis over that density: enough for the top of any ordinary peak
_TAIL = 0.005  # The share of the mass that a figure may leave out on each side.
_NOTHING = 1e-9  # A mass below this is rounding.
_NEAR_ZERO = 1e-5  # of a state's range: where a state that dies out ends up
_SHADES = [[0, NO_DENSITY], [1, NUMERICAL]]


@dataclass(frozen=True)
class Spread:
    """The `density` on the nodes of `axes` at each of `times`.

    The nodes are the distribution's own, not the solution's. The long run is the one time inf.
    """

    solution: Solution
    axes: tuple[Array, ...]
    times: Array
    density: Array

    @cached_property
    def mass(self) -> Array:
        """Of each node's cell, so that a sum over one state is the integral."""
        return self.density * reduce(np.multiply.outer, map(self.widths, range(len(self.axes))))

    @property
    def long_run(self) -> bool:
        return bool(np.isinf(self.times[-1]))

    def row(self, time: float) -> int:
        return 0 if self.long_run else nearest(self.times, min(time, self.times[-1]))

    def when(self, time: float) -> str:
        return "in the long run" if self.long_run else f"at t = {brief(self.times[self.row(time)])}"

    def widths(self, index: int) -> Array:
        """Of each node's cell along a state. A discrete state's values have probabilities."""
        nodes = self.axes[index]
        if is_discrete(self.solution, index):
            return np.ones(len(nodes))
        return np.convolve(np.diff(nodes), [0.5, 0.5])

    def span(self, view: View, mass: Array, index: int) -> tuple[float, float]:
        """Where nearly all of `mass` is, with the switch points and a little room."""
        nodes, shares = self.axes[index], np.cumsum(_marginal(mass, index))
        if view.whole or is_discrete(self.solution, index):
            return frame(self.solution, replace(view, whole=True), index)
        first, last = np.searchsorted(shares, np.array([_TAIL, 1 - _TAIL]) * shares[-1])
        points = [nodes[max(first - 1, 0)], nodes[min(last + 1, len(nodes) - 1)]]
        if len(view.plane) == 1:
            points += [x for r in regimes(self.solution, view) for x in r.solution.switch_points]
        room = 0.15 * np.ptp(points)
        return float(max(nodes[0], min(points) - room)), float(min(nodes[-1], max(points) + room))


def _marginal(mass: Array, *kept: int) -> Array:
    """Summed over all other axes, with those `kept` in that order."""
    others = tuple(n for n in range(mass.ndim) if n not in kept)
    return mass.sum(axis=others).transpose(np.argsort(np.argsort(kept)))


def _bulk_density(density: Array, mass: Array) -> float:
    order = np.argsort(density, axis=None)
    shares = np.cumsum(mass.ravel()[order])
    return float(density.ravel()[order[np.searchsorted(shares, _BULK * shares[-1])]])


def _heat(x: Array, y: Array, density: Array, mass: Array) -> Trace:
    """Mass on the rim of the map does not set its scale."""
    inner = mass.copy()
    inner[[0, -1]] = inner[:, [0, -1]] = 0
    top = _bulk_density(density, inner) or float(density.max()) or 1.0
    return heat(x, y, density, "Density", colorscale=_SHADES, zmin=0, zmax=top)


def _no_density(spread: Spread, view: View) -> Chart | None:
    """Words in place of a figure, if nothing is left or all of it lies within one cell."""
    solution, mass, when = (
        spread.solution,
        spread.mass[spread.row(view.time)],
        spread.when(view.time),
    )
    if mass.sum() < _NOTHING:
        return Chart(f"Nothing is left to show {when}: the process has stopped.")
    place = []
    for index in view.plane:
        nodes, shares = spread.axes[index], _marginal(mass, index) / mass.sum()
        in_cells = shares[:-1] + shares[1:]
        if is_discrete(solution, index) or in_cells.max() < 1 - _TAIL:
            return None
        ends = slice(in_cells.argmax(), in_cells.argmax() + 2)
        x = np.average(nodes[ends], weights=shares[ends])
        x = 0 if abs(x) < _NEAR_ZERO * width(solution, index) else x
        place.append(f"{solution.states[index]} = {brief(x, 4, width(solution, index))}")
    return Chart(f"There is no density to draw {when}: the mass is all at {', '.join(place)}.")


def density_map(spread: Spread, view: View) -> Chart | None:
    """Over two states at one time, or over one state and time."""
    if len(view.plane) == 2:
        return _no_density(spread, view) or _over_two_states(spread, view)
    return None if spread.long_run else _over_time(spread, view)


def _over_two_states(spread: Spread, view: View) -> Chart:
    solution, row, (across, up) = spread.solution, spread.row(view.time), view.plane
    spans = {index: spread.span(view, spread.mass[row], index) for index in view.plane}
    columns, rows = (covering(spread.axes[index], span) for index, span in spans.items())
    mass = _marginal(spread.mass[row], up, across)
    density = mass / np.outer(spread.widths(up), spread.widths(across))
    x, y = spread.axes[across][columns], spread.axes[up][rows]
    caption = f"The density {spread.when(view.time)}. The deepest blue covers all higher values."
    traces = [_heat(x, y, density[rows, columns], mass[rows, columns])]
    time = 0.0 if spread.long_run else spread.times[row]
    plane = Plane(solution, replace(view, whole=True, time=time))
    if can_act(solution):
        regions, _, *key_and_line = region_traces(plane, NO_DENSITY)
        traces = [regions, *traces, *key_and_line]
        shade = "Each colour of the legend" if destinations(plane) else "Amber"
        caption += f" {shade} is where one acts{plane.place}."
    else:
        traces += plane.infinite_region()
    caption += plane.infinite_note
    return Chart(caption, traces, axes(*(axis(view.label(n), s) for n, s in spans.items())))


def _over_time(spread: Spread, view: View) -> Chart:
    solution, index, times = spread.solution, view.plane[0], spread.times
    nodes, mass = spread.axes[index], _marginal(spread.mass, index + 1, 0)
    span = spread.span(view, spread.mass.sum(axis=0), index)
    if is_discrete(solution, index):
        traces = [heat(times, nodes, mass, "Probability", colorscale=_SHADES, zmin=0)]
        caption = "The probability of each value, from the point of interest on."
    else:
        rows, found = covering(nodes, span), regimes(solution, view)
        density = mass / spread.widths(index)[:, None]
        traces = [_heat(times, nodes[rows], density[rows], mass[rows])]
        amber = acting_areas(found[0].solution, times[-1]) if len(found) == 1 else []
        traces += amber + (infinite_areas(found[0].solution, times[-1]) if len(found) == 1 else [])
        for regime in found:
            name = ", ".join(filter(None, [view.switch_name, regime.name]))
            traces += switch_lines(regime.solution, name, INK, regime.dash, times[-1])
        caption = "The density from the point of interest on"
        caption += ", of all regimes together" * (len(found) > 1)
        caption += ". The deepest blue covers all higher values."
        caption += " Amber is where one acts." * bool(amber)
    if mass[:, -1].sum() < 1 - FEW_PATHS:
        caption += " It fades as paths stop, and the mean is that of the rest."
    with np.errstate(invalid="ignore"):
        traces.append(line(times, nodes @ mass / mass.sum(axis=0), "Mean", OTHER, "dash"))
    return Chart(
        caption, traces, axes(axis("Time t", (0, times[-1])), axis(view.label(index), span))
    )


def density_curves(spread: Spread, view: View) -> Chart:
    """Along the first state drawn: a curve for each regime, or else summed over the others."""
    if words := _no_density(spread, view):
        return words
    solution, index, mass = spread.solution, view.plane[0], spread.mass[spread.row(view.time)]
    time = 0.0 if spread.long_run else spread.times[spread.row(view.time)]
    span, discrete = spread.span(view, mass, index), is_discrete(solution, index)
    found, shown = regimes(solution, view), covering(spread.axes[index], span)
    x, widths = spread.axes[index][shown], spread.widths(index)[shown]
    title = "Probability" if discrete else "Density"
    curves, marks, more = list[Trace](), list[Trace](), dict[str, Any]()
    for regime in found:
        own = (
            cut(spread.axes, mass, regime.place, [index]) if regime.name else _marginal(mass, index)
        )
        style = x, own[shown] / widths, regime.name or title, regime.colour, regime.dash
        curves.append(dotted_line(*style, width=1, size=9) if discrete else line(*style))
        policy = Slice(replace(regime, view=replace(regime.view, span=span, time=time)))
        if len(found) > 1 or discrete:
            marks += policy.switch_marks(np.zeros(len(policy.x)))
        elif len(view.plane) == 1 and (stretches := policy.acting_stretches()):
            more["shapes"] = [band(*stretch, ACTING_WASH) for stretch in stretches]
            marks.append(swatch(view.acting_name, ACTING_WASH))
        if len(found) == len(view.plane) == 1 and (stretches := policy.infinite_stretches()):
            more["shapes"] = [*more.get("shapes", ()), *(band(*s, INFINITE) for s in stretches)]
            marks.append(infinite.key())
    caption = f"Where {solution.states[index]} is {spread.when(view.time)}."
    caption += " The regimes' curves add up to the whole." * (len(found) > 1)
    if (going := mass.sum()) < 1 - FEW_PATHS:
        whole = "These add up to" if discrete else "The area is"
        caption += f" {whole} the {percent(going)} of paths that have not stopped."
    heights = np.array([curve["y"] for curve in curves])
    top = heights.max()
    if not discrete:
        inner = heights[:, 1:-1]
        bulk = _HEADROOM * _bulk_density(inner, inner * widths[1:-1])
        if 0 < bulk < top:
            top, beyond = bulk, (heights * widths)[heights > bulk].sum()
            share = percent(beyond, 2) if beyond >= FEW_PATHS else f"under {percent(FEW_PATHS)}"
            caption += f" The axis cuts off a spike that holds {share} of the paths."
    layout = axes(axis(view.label(index), span), axis(title, (0, 1.05 * top or 1)), **more)
    return Chart(caption + curves_note(solution, view, found), curves + one_entry(marks), layout)
