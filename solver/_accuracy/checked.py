"""A grid whose errors have been measured, and the extrapolated solution that it gives."""

import math
from dataclasses import dataclass, replace

import numpy as np

from .._base.arrays import Array, finite
from .._discretise.nodes.grid import interpolate
from .._iteration.reading.collect import solution_of
from .._iteration.reading.switches import switches_of
from .._iteration.run import Run
from .._kernels.layout import WAIT
from .._results.solution import Solution
from .._results.switches import is_at_start
from .box import Box
from .estimate import Estimate
from .grid_hierarchy import Group, Levels
from .policy_errors import SwitchErrors


@dataclass(frozen=True)
class Checked:
    """A solved grid, the runs one level coarser in each direction, and its errors."""

    levels: Levels
    fine: Run
    coarse: dict[Group, Run]
    estimates: dict[Group, Estimate]
    local: dict[Group, float]
    iteration: float
    switches: SwitchErrors | None
    jumps: SwitchErrors  # Of the bang-bang controls.
    answers: Array  # Extrapolated.
    least_error: float = 0.0  # What later grids have shown.

    @property
    def error(self) -> float:
        grids = math.hypot(*(found.error for found in self.estimates.values()))
        return max(grids + sum(self.local.values()) + self.iteration, self.least_error)


def better(best: Checked, finer: Checked, tol: float) -> Checked:
    """The earlier answer stands only as far as the finer one does not contradict it."""
    apart = float(np.abs(best.answers - finer.answers).max())
    best = replace(best, least_error=max(best.least_error, apart - finer.error))
    return finer if finer.error <= max(best.error, tol) else best


def extrapolated(checked: Checked, box: Box, at: Array) -> Solution:
    """The solution, with each group's last change carried on in its slice at t = 0."""
    fine = checked.fine
    switches = switches_of(fine)
    switches["error"] = np.nan
    if checked.switches:
        first = is_at_start(switches, fine.record.axis)
        switches["point"][first] += checked.switches.shift
        switches["error"][first] = checked.switches.total
    solution = solution_of(fine, at, box.without_strays(switches, fine), True)
    jumps = solution._jumps
    jumps["point"], jumps["error"] = jumps["point"] + checked.jumps.shift, checked.jumps.total
    jumps["span"] = np.sort(np.c_[jumps["span"], jumps["point"]])[:, ::2]
    weights = {group: found.weight for group, found in checked.estimates.items() if found.weight}
    if weights:  # In copies, since the checks still need the run's own answers.
        solution = replace(
            solution, values=solution.values.copy(), obstacle=solution.obstacle.copy()
        )
        values, obstacle = solution.values[0], solution.obstacle[0]
        values += sum(w * _change(fine, checked.coarse[g]) for g, w in weights.items())
        worse = (np.maximum if solution.minimise else np.minimum)(obstacle, values)
        obstacle[:] = np.where(solution.actions[0] == WAIT, worse, values)
    if solution.average is not None:
        changes = (
            finite(fine.answers(at)) - finite(checked.coarse[g].answers(at)) for g in weights
        )
        rest = sum(w * change[0] for w, change in zip(weights.values(), changes, strict=True))
        solution = replace(solution, average=float(solution.average + rest))
    return solution


def _change(fine: Run, coarse: Run) -> Array:
    """The difference at the nodes that both grids share, interpolated to the fine one."""
    shared = interpolate(fine.mesh.axes, fine.value, np.ix_(*coarse.mesh.axes))
    change = (finite(shared) - finite(coarse.value)) * np.isfinite(shared + coarse.value)
    return interpolate(coarse.mesh.axes, change, np.ix_(*fine.mesh.axes))
