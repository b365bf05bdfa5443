"""Warnings that need a finished run's tables, and not only its solution."""

import math
from collections.abc import Iterator

import numpy as np

from .._base.arrays import Array
from .._base.diagnostic import Diagnostic
from .._base.notation import brief
from .._iteration.run import Run
from .._kernels.layout import WAIT
from .._problem.problem import stationary
from .._structure.powers import closest_powers
from .long_run import long_run_diagnostics

_NOTABLE_GROWTH = 0.01  # The share by which Euler steps may overstate growth without a warning.
_SLOW_ORDER = 0.75  # Beside errors of second order, one of a lower order than this goes unseen.


def diagnostics(run: Run, at: Array) -> Iterator[Diagnostic]:
    checks = _rights_that_never_apply, _smeared_discontinuities, _overstated_growth, _slow_edges
    for check in checks:
        yield from check(run)
    yield from long_run_diagnostics(run, at)


def _rights_that_never_apply(run: Run) -> Iterator[Diagnostic]:
    equation = run.mesh.equation
    if equation.impulse and not run.impulse_was_possible:
        yield Diagnostic(
            "impulse-never-possible",
            "impulse",
            "No impulse is ever possible: each lands outside the box or is not allowed. Check "
            "impulse.to and impulse.allowed, or widen the range.",
        )
    if equation.stopping and not run.stopping_was_possible:
        yield Diagnostic(
            "stopping-never-possible",
            equation.stopping.key,
            f"Stopping is never possible: {equation.stopping.key} forbids it at every node and "
            "time step. If that is not meant, check its condition.",
        )


def _smeared_discontinuities(run: Run) -> Iterator[Diagnostic]:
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


def _overstated_growth(run: Run) -> Iterator[Diagnostic]:
    """n Euler steps turn the growth e^g into (1 − g/n)⁻ⁿ, which is about e^(g + g²/2n)."""
    problem, steps = run.mesh.problem, run.scheme.steps
    if stationary(problem) or run.scheme.second_order:
        return
    if (exponent := (run.growth * problem.horizon) ** 2 / (2 * steps)) >= _NOTABLE_GROWTH:
        yield Diagnostic(
            "overstated-growth",
            "nt",
            f"The value can grow at rate {run.growth:.3g}, which {steps:,} Euler steps overstate "
            f"by up to {math.expm1(min(exponent, 10)):.0%}. Use more steps, or the second-order "
            "scheme.",
        )


def _slow_edges(run: Run) -> Iterator[Diagnostic]:
    """Fitted differences know only of the state's own drift and noise. See `_structure.powers`."""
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
