"""The grids of a hierarchy that have been solved, with the time and progress that they took."""

import math
import time
from dataclasses import replace

import numpy as np

from .._base.arrays import Array
from .._base.errors import LimitError
from .._base.limits import Watch
from .._discretise.planning.counts import Counts
from .._discretise.planning.seconds import seconds_for
from .._iteration.reading.control_switches import control_switches_of
from .._iteration.reading.switches import switches_at_start
from .._iteration.run import Run
from .boundary_errors import Boundaries, boundaries_of
from .grid_hierarchy import SIZES, GridHierarchy, Levels
from .request import Request

# No grid is begun that should take longer than this, or than this share of a longer time limit.
_GRID_SECONDS, _GRID_SHARE = 60.0, 0.1
_COST_EXPONENT = 1.2  # Time grows like this power of nodes × steps: linear solves grow harder too.
_MARGIN = 2  # On a forecast of time, where too low a one would lose a whole round.
_KEPT_NODES = 200_000  # Older runs are dropped once they have more in all; the last two never.
# The work is not known in advance, so the progress bar fills like w / (w + this), for w node-steps.
_HALF_WAY = 3e6


class Trials:
    """Remembers every grid's answers, and the last few runs whole."""

    def __init__(self, hierarchy: GridHierarchy, request: Request, watch: Watch) -> None:
        self._hierarchy, self._request, self._watch = hierarchy, request, watch
        self._answers: dict[tuple[int, ...], Array] = {}
        self._switches: dict[tuple[int, ...], Array] = {}
        self._jumps: dict[tuple[int, ...], Array] = {}
        self._boundaries: dict[tuple[int, ...], Boundaries | None] = {}
        self._sizes: dict[tuple[int, ...], tuple[Counts, float]] = {}
        self._runs: dict[tuple[int, ...], Run] = {}
        self._work = self._largest = self._seconds_of_largest = 0.0
        self._spent, self.budget = 0.0, math.inf  # The first grids are solved whatever they cost.

    def answers(self, levels: Levels) -> Array:
        if self._key(levels) not in self._answers:
            self.run(levels)
        return self._answers[self._key(levels)]

    def switches(self, levels: Levels) -> Array:
        self.answers(levels)
        return self._switches[self._key(levels)]

    def jumps(self, levels: Levels) -> Array:
        """Those of the bang-bang controls."""
        self.answers(levels)
        return self._jumps[self._key(levels)]

    def boundaries(self, levels: Levels) -> Boundaries | None:
        """None for a grid that has not been solved."""
        return self._boundaries.get(self._key(levels))

    def run(self, levels: Levels) -> Run:
        """Raises LimitError or OutOfTime if the grid is too large."""
        key = self._key(levels)
        run = self._runs.pop(key, None) or self._solve(levels)
        self._runs[key] = run
        if key not in self._answers:
            self._answers[key] = self._request.answers(run)
            self._switches[key] = switches_at_start(run)
            self._jumps[key] = control_switches_of(run)
            self._boundaries[key] = boundaries_of(run, self._request.at)
        while len(self._runs) > 2 and sum(r.mesh.nodes for r in self._runs.values()) > _KEPT_NODES:
            del self._runs[next(iter(self._runs))]
        return run

    def change_if_shifted(self, levels: Levels) -> float:
        """Twice that on a grid with one more coarsest cell. Nested ones may all miss one place."""
        hierarchy, watch = self._hierarchy, self._watch
        counts = (n + (k not in hierarchy.fixed) for k, n in enumerate(hierarchy.intervals))
        scheme = replace(hierarchy, intervals=tuple(counts)).scheme(levels, watch.limits)
        shifted = self._request.trial(scheme, self.run(levels).stepper.watch)
        return 2 * float(np.abs(self._request.answers(shifted) - self.answers(levels)).max())

    def _key(self, levels: Levels) -> tuple[int, ...]:
        return tuple(levels[group] for group in self._hierarchy.groups)

    def _size(self, levels: Levels) -> tuple[Counts, float]:
        """The grid's counts, and its work in the units of a budget; or a LimitError."""
        if (key := self._key(levels)) not in self._sizes:
            counts = self._hierarchy.size(levels, self._watch.limits)
            work = seconds_for(self._hierarchy.problem, counts, self._hierarchy.followed)
            self._sizes[key] = counts, work
        return self._sizes[key]

    def effort(self, levels: Levels) -> float:
        """It is infinite past a limit."""
        try:
            return self._size(levels)[1]
        except LimitError:
            return math.inf

    def can_afford(self, levels: Levels) -> bool:
        """Whether the grid is within all limits, and should leave enough to check its answer."""
        try:
            _, seconds = self._cost(levels)
        except LimitError:
            return False
        # Its coarser grids take up to as long again in each direction.
        is_in_budget = self._spent + self.effort(levels) * (1 + len(levels) / 2) <= self.budget
        return is_in_budget and _MARGIN * seconds * (1 + len(levels)) <= self._watch.seconds_left

    def _cost(self, levels: Levels) -> tuple[float, float]:
        """Its size, and its time as forecast from the largest grid so far; or a LimitError."""
        limits, (plan, effort) = self._watch.limits, self._size(levels)
        work = plan.nodes * plan.nt * max(plan.landings * ((SIZES,) in levels), 1)
        if work > self._largest and self._spent + effort > self.budget:
            raise LimitError("For more, give a tolerance (--tol, or tol in Python).", "tol")
        seconds = self._seconds_of_largest * (work / max(self._largest, 1)) ** _COST_EXPONENT
        if seconds > (patience := max(_GRID_SECONDS, _GRID_SHARE * limits.seconds)):
            raise LimitError(f"A finer grid would take over {patience:g} s.", "tol")
        return work, seconds

    def _solve(self, levels: Levels) -> Run:
        work, _ = self._cost(levels)
        watch, scheme = self._watch, self._hierarchy.scheme(levels, self._watch.limits)
        start, end = (done / (done + _HALF_WAY) for done in (self._work, self._work + work))
        started = time.perf_counter()
        run = self._request.iterate(scheme, watch.part(start, end))
        run.stepper.watch, self._work = watch.unhurried().part(end, end), self._work + work
        self._spent += self.effort(levels)
        if work > self._largest:
            self._largest, self._seconds_of_largest = work, time.perf_counter() - started
        return run
