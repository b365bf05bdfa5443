"""Signs, in a finished solution, that the grid or the model is not what was meant."""

from collections.abc import Iterator
from decimal import Decimal
from itertools import pairwise

import numpy as np

from .._base.diagnostic import Diagnostic
from .._base.expression import evaluate, steps_of, symbols_of
from .._base.notation import brief, in_full
from .._base.tolerances import SAME
from .._discretise.nodes.placement import is_on_nodes
from .._problem.dates import every
from .._problem.problem import Problem, stationary
from .._results.solution import Solution
from .._structure.dates import time_conditions
from .._structure.structure import analyse

_ISLAND_NODES = 4  # Switch points this few nodes apart bound an island, and not a region.
_ROUNDED_DECIMALS = 4  # A time with fewer may lie that near another by chance.


def diagnostics(problem: Problem, solution: Solution) -> Iterator[Diagnostic]:
    for check in (
        _edge_acts,
        _islands,
        _missed_discontinuities,
        _missed_corners,
        _events_that_never_happen,
        _conditions_never_met,
        _rounded_dates,
        _steps_in_sizes,
    ):
        yield from check(problem, solution)
    # An infinite cost has its effect however short the time.
    for found in analyse(problem).calendar.warnings:
        if found.key != problem._equation.running.key or np.isfinite(solution.values).all():
            yield found


def _edge_acts(problem: Problem, solution: Solution) -> Iterator[Diagnostic]:
    """At t = 0 an edge node acts of its own accord or by force, and its neighbour waits."""
    only = "Only" if stationary(problem) else "At t = 0 only"
    for edge in problem._equation.edges():
        if edge.absorbs:  # To act at the last moment before the end is a rule like any other.
            continue
        if edge.state not in solution.discrete and edge.place in solution.switch_nodes[0]:
            remedy = "or the grid cannot resolve it. Use more intervals, or a wider range."
            if edge.forces_impulse:
                remedy = "as it forces the impulse. If that is not meant, widen the range."
                if solution.switch_points:  # The model has a rule of its own, beside this one.
                    continue
            yield Diagnostic(
                "edge-acts",
                f"states.{edge.state}.range",
                f"{only} the edge {edge.state} = {edge.place_in_words} acts, so the edge sets the "
                f"switch point, {remedy}",
            )


def _islands(problem: Problem, solution: Solution) -> Iterator[Diagnostic]:
    """The acting region at t = 0 looks broken up by the few values of a choice."""
    sampled = [choice.name for choice in problem._equation.choices if choice.points]
    if sampled and solution.switch_points:
        nodes = np.searchsorted(solution.regime().axes[0], solution.switch_points)
        if (np.diff(nodes) <= _ISLAND_NODES).sum() >= 2:
            yield Diagnostic(
                "islands",
                f"impulse.choices.{sampled[0]}.points",
                "Waiting and acting alternate from node to node. The values tried for "
                f"{sampled[0]} are likely too far apart for this grid: leave out its points, so "
                "that it can take any value.",
            )


def _missed_discontinuities(problem: Problem, solution: Solution) -> Iterator[Diagnostic]:
    missed = []
    for axis, nodes in zip(analyse(problem).axes, solution.axes, strict=True):
        name, places = axis.name, np.array(axis.breakpoints.steps)
        between = places[~is_on_nodes(nodes, places)]
        missed += [f"{name} = {brief(x, 6, np.ptp(nodes))}" for x in between]
    if missed:
        yield Diagnostic(
            "discontinuity-between-nodes",
            "nx",
            f"The model has a discontinuity between nodes, at {', '.join(missed[:3])}, which makes "
            "an error that refining may not reveal. Use more intervals, or put a node there.",
        )


def _missed_corners(problem: Problem, solution: Solution) -> Iterator[Diagnostic]:
    """A sharp one between nodes matters if another is within a cell, as a peak can hide there."""
    for axis, nodes in zip(analyse(problem).axes, solution.axes, strict=True):
        if not (corners := axis.breakpoints.corners):
            continue
        name, sharp, gaps = axis.name, axis.breakpoints.sharp, np.diff(corners)
        apart = np.minimum(np.r_[np.inf, gaps], np.r_[gaps, np.inf])
        crowded = apart < np.diff(nodes)[nodes.searchsorted(corners) - 1]
        hidden = crowded & np.isin(corners, sharp) & ~is_on_nodes(nodes, corners)
        if len(missed := np.array(corners)[hidden]):
            place = brief(missed[0], 6, np.ptp(nodes))
            yield Diagnostic(
                "table-finer-than-grid",
                "nx",
                f"A table turns sharply between two nodes, at {name} = {place}, and the "
                "answer does not see that. Use more intervals, or a cluster there.",
            )


def _events_that_never_happen(problem: Problem, solution: Solution) -> Iterator[Diagnostic]:
    for event in problem._equation.events:
        if event.when and not analyse(problem).calendar.of_events[event.key]:
            yield Diagnostic(
                "event-never-happens",
                event.when.key,
                f"{event.key} never happens: {event.when.key} is never true at any time that was "
                f"tried from 0 to {in_full(problem.horizon)}. Count its dates from t = 0, and "
                "write them as [0.5, 1] or every(0.25), or in Python as np.isin(t, days).",
            )


def _conditions_never_met(problem: Problem, solution: Solution) -> Iterator[Diagnostic]:
    times = np.append(solution.step_times, problem.horizon)
    # An event that never happens has a warning of its own.
    told = [event.when for event in problem._equation.events]
    unmet = (
        c.key
        for c, condition in time_conditions(problem)
        if c not in told and not evaluate(condition, {"t": times}).any()
    )
    for key in dict.fromkeys(unmet):
        yield Diagnostic(
            "condition-never-met",
            key,
            f"A condition on t in {key} is never true at any time step from 0 to "
            f"{in_full(problem.horizon)}, so it has no effect. Write dates as t == 0.5 or "
            "every(0.25).",
        )


def _rounded_dates(problem: Problem, solution: Solution) -> Iterator[Diagnostic]:
    """A date typed as 0.166667 comes after 1/6, so what holds from then on misses that date."""
    pairs = [*pairwise(solution.dates)]
    for step in steps_of(condition for _, condition in time_conditions(problem)):
        if step.operation is every and not symbols_of(period := step.arguments[1]):
            pairs.append((problem.horizon / max(round(problem.horizon / period), 1), float(period)))
    for meant, typed in pairs:
        decimals = -Decimal(repr(typed)).as_tuple().exponent  # type: ignore[operator]
        is_late = typed > meant * (1 + SAME)
        if is_late and decimals >= _ROUNDED_DECIMALS and round(meant, decimals) == typed:
            yield Diagnostic(
                "rounded-date",
                "horizon",
                f"The time {typed!r} looks like {meant:.12g} rounded up, but it counts as a later "
                "one. So a payment may be lost, or a table read one step too early. If they are "
                "meant to agree, write a fraction such as 1/6, or give the table in whole periods "
                "and read it as f(12 * t).",
            )
            return


def _steps_in_sizes(problem: Problem, solution: Solution) -> Iterator[Diagnostic]:
    for event in problem._equation.events:
        if analyse(problem).sizes[event.key].has_moving_step:
            yield Diagnostic(
                "discontinuity-in-size",
                event.key,
                f"A formula of {event.key} may be discontinuous in a random size, at a place that "
                "is not fixed. The quadrature then makes an error that the estimate may not show. "
                "To avoid it, list the size's values and weights.",
            )
