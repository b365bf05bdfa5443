"""Estimated errors of the switch points, and of the targets and controls at the points asked for.

They come from the same nested grids and the same estimator as the value's. Each direction's part
is read from how the policy changes when that direction alone is coarsened.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._base.arrays import Array
from .._base.tolerances import SAME
from .._kernels.layout import IMPULSE
from .._results.solution import Solution
from .estimate import Estimate, estimate
from .grid_hierarchy import Group


class SwitchErrors(NamedTuple):
    """For the switches at t = 0: each one's extrapolation, and its error by direction."""

    shift: Array
    parts: Mapping[Group, Array]
    unseen: Array  # What lies between nodes. It is infinite for a switch that has not settled.

    @property
    def total(self) -> Array:
        return np.sqrt(sum(part**2 for part in self.parts.values())) + self.unseen


def _estimate(series: Sequence[float], may_extrapolate: bool) -> Estimate:
    """From one number on ever finer grids. It is NaN on a grid that does not have it."""
    values = np.array(series)
    known = values[1 + np.flatnonzero(np.isnan(values)).max(initial=-1) :]
    changes = np.diff(known)[:, None]
    if len(changes) < 2:
        return Estimate(2 * float(np.abs(changes).sum()) if len(changes) else np.inf, 0.0)
    # The monotone scheme decides, so first order is as regular here as second.
    first, second = (estimate(changes, (order,), abs(known[-1])) for order in (1, 2))
    best = first if first.weight and not second.weight else second
    if may_extrapolate:
        return best
    return Estimate(best.error + best.weight * abs(changes[-1, 0]), 0.0)


def counterparts(switches: Array, others: Array) -> Array:
    """The number of each switch's counterpart, or −1: one of its kind, mutually nearest."""
    alike = (switches["line"][:, None] == others["line"]) & (
        switches["side"][:, None] == others["side"]
    )
    distance = np.where(alike, np.abs(switches["point"][:, None] - others["point"]), np.inf)
    if not distance.size:
        return np.full(len(switches), -1)
    nearest, rows = distance.argmin(axis=1), np.arange(len(switches))
    mutual = (distance.argmin(axis=0)[nearest] == rows) & alike[rows, nearest]
    return np.where(mutual, nearest, -1)


def points_among(switches: Array, others: Array) -> Array:
    """Where each switch's counterpart lies, or NaN."""
    return np.append(others["point"], np.nan)[counterparts(switches, others)]


def switch_errors(series: Mapping[Group, Sequence[Array]]) -> SwitchErrors:
    """`series` has each group's switches on ever finer grids."""
    fine = next(iter(series.values()))[-1]
    shift, parts, unseen = np.zeros(len(fine)), {}, fine["error"].copy()
    for group, grids in series.items():
        points = np.array([points_among(fine, coarser) for coarser in grids])
        found = [_estimate(column, True) for column in points.T]
        last = np.nan_to_num(points[-1] - points[-2])
        shift += np.array([one.weight for one in found]) * last
        parts[group] = np.array([one.error for one in found])
        # A region that loses a third of its width when the cells halve may be the grid's own.
        widths, before = np.diff(points[-2:])[::-1]
        fades = (np.diff(fine["line"]) == 0) & (widths < before * 2 / 3)
        unseen[:-1][fades] = unseen[1:][fades] = np.inf
    return SwitchErrors(shift, parts, unseen)


def with_policy_errors(
    solution: Solution, earlier: Iterable[Sequence[Solution]], bang_bang: Sequence[str]
) -> Solution:
    """`earlier` gives each direction's solutions on the grids before this one.

    A bang-bang control does not converge, but settles. So only its last change counts.
    """
    points = solution.at.T
    if not (solution.controls or (solution.action(0, *points) == IMPULSE).any()):
        nowhere = {name: np.full(len(solution.at), np.nan) for name in solution.targets}
        return replace(solution, target_errors=nowhere, control_errors={})
    coarser = list(earlier)

    def errors(read: Callable[[Solution], Mapping[str, Array]]) -> dict[str, Array]:
        own, found = read(solution), {}
        readings = [[*map(read, grids), own] for grids in coarser]
        for name, values in own.items():
            series = [np.array([r[name] for r in row]) for row in readings]
            if name in bang_bang:
                changes = (np.abs(table[-1] - table[-2]) for table in series)
                total = np.nan_to_num(np.max([*changes], axis=0), nan=np.inf)
            else:
                parts = [[_estimate(column, False).error for column in t.T] for t in series]
                total = np.linalg.norm(parts, axis=0)
            total = total + SAME * np.abs(values)
            found[name] = np.where(np.isnan(values), np.nan, total)
        return found

    targets = errors(lambda one: one.destination(0, *points))
    if solution.singular and solution.switch_points:  # A barrier has an estimate of its own.
        name = next(name for name in solution.states if name not in solution.discrete)
        ends = solution.destination(0, *points)[name]
        for switch in solution._switches[solution._switches["step"] == 0]:
            targets[name][ends == switch["point"]] = switch["error"]
    controls = errors(lambda one: one.control(0, *points))
    return replace(solution, target_errors=targets, control_errors=controls)
