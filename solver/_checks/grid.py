"""Signs that the grid is too coarse, or makes an error that no estimate shows."""

import math
from collections.abc import Iterator

import numpy as np

from .._accuracy.solved import Solved
from .._base.diagnostic import Diagnostic
from .._base.notation import brief
from .._discretise.nodes.placement import is_on_nodes
from .._kernels.layout import WAIT
from .._problem.problem import stationary
from .._structure.powers import closest_powers

_ISLAND_NODES = 4  # Switch points this few nodes apart bound an island, and not a region.
_NOTABLE_GROWTH = 0.01  # The share by which Euler steps may overstate growth without a warning.
_SLOW_ORDER = 0.75  # Beside errors of second order, one of a lower order than this goes unseen.


def coarse_grid(solved: Solved) -> Iterator[Diagnostic]:
    """Compares the answer of one grid with that of a grid half as fine."""
    run, coarse, request = solved.run, solved.coarse, solved.request
    what = "value" if run.average is None else "average"
    if coarse:
        changes = np.abs(request.answers(run) - request.answers(coarse))
        if (excess := changes - solved.noticeable.change).max() <= 1e-12:
            return
        worst = excess.argmax()
        answer, other = (one.answers(request.at)[worst] for one in (run, coarse))
        change = f"changes by {changes[worst]:.2g}"
        if np.isinf(answer) or np.isinf(other):
            change = f"becomes {other:.4g}"
        fault = (
            f"The grid is too coarse to trust: the {what} {answer:.4g} {change} on one half as "
            "fine."
        )
    elif request.compares and not solved.watch.readings.cut_short:
        fault = (
            f"The {what} could not be checked, as the problem has no solution on a grid half as "
            "fine. This grid may be too coarse as well."
        )
    else:
        return
    yield Diagnostic(
        "coarse-grid",
        "nx",
        f"{fault} Ask for the accuracy that you need with --tol (tol in Python), or use more "
        "intervals and steps.",
    )


def unsettled_switches(solved: Solved) -> Iterator[Diagnostic]:
    """Looks for switch points to which refinement could give no finite error."""
    solution = solved.solution
    pairs = zip(solution.switch_points, solution.switch_errors or (), strict=False)
    if doubtful := [point for point, error in pairs if error == np.inf]:
        span = float(np.ptp(solution.axes[solution._continuous[0]]))
        places = ", ".join(brief(point, 4, span) for point in doubtful[:4])
        yield Diagnostic(
            "switch-not-settled",
            "tol",
            f"Waiting and acting meet at {places} on the finest grid, but that region does not "
            "persist from one grid to the next, so it may not be real. The two actions are worth "
            "nearly the same there. A tighter tolerance may settle it.",
        )


def islands(solved: Solved) -> Iterator[Diagnostic]:
    """Looks at t = 0 for an acting region that the few values of a choice have broken up."""
    problem, solution = solved.problem, solved.solution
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


def missed_discontinuities(solved: Solved) -> Iterator[Diagnostic]:
    """Looks for a discontinuity of the model that has no node."""
    solution = solved.solution
    missed = []
    for axis, nodes in zip(solved.structure.axes, solution.axes, strict=True):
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


def missed_corners(solved: Solved) -> Iterator[Diagnostic]:
    """Looks for a table's sharp corner with no node and another near it: a peak can hide there."""
    solution = solved.solution
    for axis, nodes in zip(solved.structure.axes, solution.axes, strict=True):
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


def steps_in_sizes(solved: Solved) -> Iterator[Diagnostic]:
    """Looks for a discontinuity in a random size at which the quadrature cannot be cut."""
    for event in solved.problem._equation.events:
        if solved.structure.sizes[event.key].has_moving_step:
            yield Diagnostic(
                "discontinuity-in-size",
                event.key,
                f"A formula of {event.key} may be discontinuous in a random size, at a place that "
                "is not fixed. The quadrature then makes an error that the estimate may not show. "
                "To avoid it, list the size's values and weights.",
            )


def smeared_discontinuities(solved: Solved) -> Iterator[Diagnostic]:
    """Looks for a discontinuity of the pay-off at T where the drift is upwinded."""
    run = solved.run
    mesh, dynamics = run.mesh, run.tables.dynamics
    for axis, state in enumerate(mesh.equation.states):
        nodes = mesh.axes[axis]
        for x in mesh.structure.axes[axis].breakpoints.of(mesh.equation.terminal).steps:
            there = mesh.index(axis) == np.abs(nodes - x).argmin()
            cell = np.interp(x, nodes, np.gradient(nodes))
            upwinded = abs(dynamics.drifts[axis]) * cell > dynamics.volatilities[axis] ** 2
            if any((there * sample).any() for sample in run.tables.sampled(upwinded)):
                place = brief(x, 6, np.ptp(nodes))
                yield Diagnostic(
                    "smeared-discontinuity",
                    mesh.equation.terminal.key,
                    f"The pay-off at T has a discontinuity at {state.name} = {place}, where drift "
                    "outweighs diffusion on this grid. That smears it, and near its path the error "
                    "can far exceed any estimate. Check it on a finer grid.",
                )


def overstated_growth(solved: Solved) -> Iterator[Diagnostic]:
    """Works out by how much Euler steps overstate a value that grows by itself.

    n of them turn the growth e^g into (1 − g/n)⁻ⁿ, which is about e^(g + g²/2n).
    """
    run = solved.run
    problem, steps, growth = run.mesh.problem, run.scheme.steps, run.history.growth
    if not growth or run.scheme.second_order:
        return
    if (exponent := (growth * problem.horizon) ** 2 / (2 * steps)) >= _NOTABLE_GROWTH:
        yield Diagnostic(
            "overstated-growth",
            "nt",
            f"The value can grow at rate {growth:.3g}, which {steps:,} Euler steps overstate "
            f"by up to {math.expm1(min(exponent, 10)):.0%}. Use more steps, or the second-order "
            "scheme.",
        )


def slow_edges(solved: Solved) -> Iterator[Diagnostic]:
    """Looks for an edge near which V is a small power that the fitted differences miss.

    They know only of the state's own drift and noise. See `_structure.powers`.
    """
    run = solved.run
    mesh, equation = run.mesh, run.mesh.equation
    for edge in equation.edges() if stationary(mesh.problem) else ():
        state, others = equation.states[edge.axis], [*set(mesh.problem.states) - {edge.state}]
        is_coupled = state.drift.depends_on(others) or state.volatility.depends_on(others)
        moved_with = (*equation.correlations, *(event.to for event in equation.events))
        if not (is_coupled or any(edge.axis in axes for axes in moved_with)):
            continue
        powers = closest_powers(mesh.problem, edge, [x[:: 1 + len(x) // 8] for x in mesh.axes])
        if not powers or powers.upper - powers.lower >= _SLOW_ORDER:
            continue
        beside = mesh.unflatten(run.equations.action)[0].take(
            -2 if edge.outward > 0 else 1, edge.axis
        )
        if (beside == WAIT).any():
            yield Diagnostic(
                "slow-near-edge",
                edge.key,
                f"Near its {edge.side} edge, at {edge.place_in_words}, {edge.state} wanders over "
                "more powers of ten than any grid holds. The error may then fall very slowly, and "
                "be many times its estimate. Use the logarithm of that distance as the state, on "
                "a wide range.",
            )
