"""Errors that fall too slowly, or too irregularly, for the change between two grids to show."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from .._base.arrays import Array, finite
from .._base.errors import InputError, SolveError
from .._base.limits import Watch
from .._discretise.nodes.mesh import Mesh
from .._discretise.nodes.placement import is_on_nodes
from .._iteration.run import Run
from .._kernels.layout import WAIT
from .._problem.problem import stationary
from .._structure.powers import closest_powers
from .._structure.scales import scales
from .grid_hierarchy import SIZES
from .request import Request

_SLOW_ORDER, _LEAST_ORDER = 0.75, 0.05  # A higher order than the first shows by itself.
_HALF_A_STEP = 6.0  # Halving the cells changes a smeared step by a twelfth of it, a deviation away.


def slow_errors(fine: Run, coarse: Callable[[int], Run], request: Request) -> dict[int, float]:
    """By axis. `coarse` gives the run that is half as fine along one.

    An error of order p is 1 / (2ᵖ − 1) times its last change.
    """
    errors = {axis: _smearing(fine, coarse(axis), axis, request.at) for axis in _smeared(fine)}
    for axis, order in _near_edges(fine):
        change = float(np.abs(request.answers(fine) - request.answers(coarse(axis))).max())
        errors[axis] = max(errors.get(axis, 0.0), change / (2 ** max(order, _LEAST_ORDER) - 1))
    return errors


def _near_edges(run: Run) -> Iterator[tuple[int, float]]:
    """V is a small power of the distance there, and the fitted differences miss it.

    They know only of the state's own drift and noise. See `_structure.powers`.
    """
    mesh, equation = run.mesh, run.mesh.equation
    for edge in equation.edges() if stationary(mesh.problem) else ():
        state, others = equation.states[edge.axis], [*set(mesh.problem.states) - {edge.state}]
        is_coupled = state.drift.depends_on(others) or state.volatility.depends_on(others)
        moved_with = (*equation.correlations, *(event.to for event in equation.events))
        if not (is_coupled or any(edge.axis in axes for axes in moved_with)):
            continue
        powers = closest_powers(mesh.problem, edge, [x[:: 1 + len(x) // 8] for x in mesh.axes])
        if powers and (order := powers.upper - powers.lower) < _SLOW_ORDER:
            actions = mesh.unflatten(run.equations.action)[0]
            if (actions.take(-2 if edge.outward > 0 else 1, edge.axis) == WAIT).any():
                yield edge.axis, order


def _smeared(run: Run) -> Iterator[int]:
    """The axes along which the pay-off at T has a discontinuity, where the drift is upwinded."""
    mesh, dynamics = run.mesh, run.tables.dynamics
    for axis, nodes in enumerate(() if stationary(mesh.problem) else mesh.axes):
        for x in mesh.structure.axes[axis].breakpoints.of(mesh.equation.terminal).steps:
            there = mesh.index(axis) == np.abs(nodes - x).argmin()
            cell = np.interp(x, nodes, np.gradient(nodes))
            upwinded = abs(dynamics.drifts[axis]) * cell > dynamics.volatilities[axis] ** 2
            if any((there * sample).any() for sample in run.tables.sampled(upwinded)):
                yield axis
                break


def _smearing(fine: Run, coarse: Run, axis: int, at: Array) -> float:
    """On the path of a smeared step, every grid gives half of it. The change shows only beside it.

    Upwinding and implicit steps spread the step over the deviation √(μ h T + μ² δt T). Along
    characteristics each step adds a variance of about h² / 6.
    """
    problem, nodes, largest = fine.mesh.problem, fine.mesh.axes[axis], 0.0
    for point in at:
        travel = scales(problem, list(point)).drift[axis] * problem.horizon
        cell = np.interp(point[axis], nodes, np.gradient(nodes))
        variance, steps = travel * cell, len(fine.timeline)
        if axis in fine.scheme.followed:
            variance = min(variance, steps * cell**2 / 6)
        else:
            variance += travel**2 / steps
        beside = np.tile(point, (3, 1))
        beside[:, axis] += np.sqrt(variance) * np.r_[-1, 0, 1]
        own, other = (finite(run.answers(beside)) for run in (fine, coarse))
        largest = max(largest, float(np.abs(own - other).max()))
    return _HALF_A_STEP * largest


def missed_breakpoints(run: Run, request: Request, watch: Watch) -> dict[int, float]:
    """By direction, twice the change on a grid that does not miss them in the same way."""
    errors = {}
    for direction, mesh in _other_meshes(run.mesh):
        try:
            other = request.trial(replace(run.scheme.as_first_guess(), mesh=mesh), watch)
        except (InputError, SolveError):
            continue
        errors[direction] = 2 * float(np.abs(request.answers(other) - request.answers(run)).max())
    return errors


def _other_meshes(mesh: Mesh) -> Iterator[tuple[int, Mesh]]:
    """With nodes on the steps and corners that have none, or with other points for the sizes."""
    for axis, nodes in enumerate(mesh.axes):
        if len(missed := _without_nodes(mesh, axis)):
            axes = (*mesh.axes[:axis], np.union1d(nodes, missed), *mesh.axes[axis + 1 :])
            yield axis, replace(mesh, axes=axes)
    if any(sizes.has_moving_step for sizes in mesh.structure.sizes.values()):
        finer = tuple(5 * count for count in mesh.resolution)
        yield SIZES, replace(mesh, resolution=finer, points=3 * mesh.points // 2)


def _without_nodes(mesh: Mesh, axis: int) -> Array:
    """A table's sharp corner counts if another lies within a cell of it: a peak can hide there."""
    breaks, nodes = mesh.structure.axes[axis].breakpoints, mesh.axes[axis]
    places = np.array([*breaks.steps, *breaks.windows])
    if corners := breaks.corners:
        gaps = np.diff(corners)
        apart = np.minimum(np.r_[np.inf, gaps], np.r_[gaps, np.inf])
        crowded = apart < np.diff(nodes)[nodes.searchsorted(corners) - 1]
        places = np.append(places, np.array(corners)[crowded & np.isin(corners, breaks.sharp)])
    return places[~is_on_nodes(nodes, places, mesh.equation.states[axis].width)]
