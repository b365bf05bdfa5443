"""Answers to a tolerance: refine the directions that carry the error, and extrapolate.

To leading order the error is a sum of one part for each axis and one for the time. Each part shows
in the changes that doubling its own count makes while the others stay coarse, and that is cheap. So
each round has three stages:

1. Explore. From a base grid, double one direction at a time, until its error is known well enough.
2. Choose the coarsest grid whose parts, once extrapolated, add up to less than the tolerance.
3. Check. Solve on that grid, and measure each direction's last change again there. If the parts
   turn out to depend on each other too much, that grid is the next round's base.

The parts are added in squares, as independent errors are. So they cannot cancel by luck, as they do
when all is doubled at once.

Near a limit, a round explores and chooses only what it can afford to check. Whatever then stops the
refinement, the answer is the best that has been checked, which need not be the last.

So a tighter tolerance does not lose an answer that a looser one would have given. Under a time
limit that rests on a forecast, which a busy machine can upset.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np

from .._base.arrays import Array, largest_finite
from .._base.errors import LimitError, SolveError
from .._base.limits import OutOfTime, Watch
from .._base.tolerances import SOLVE_ROUNDING, TINY
from .._discretise.nodes.grid import interpolate
from .._discretise.planning.defaults import continuous_states
from .._iteration.reading.collect import solution_of
from .._iteration.run import Run
from .._iteration.step.growth import TooFewSteps, Unbounded
from .._kernels.layout import IMPULSE
from .._problem.edges import Edge
from .._problem.problem import Problem
from .._results.solution import Solution
from .boundary_errors import Boundaries, output_errors, output_parts, with_boundary_errors
from .box import Box
from .checked import Checked, better, extrapolated
from .crossings import cut_offs
from .cut_offs import settled_box
from .estimate import estimate_at, rescaled
from .grid_hierarchy import SIZES, TIME, GridHierarchy, Group, Levels
from .local_errors import local_errors
from .policy_errors import SwitchErrors, switch_errors, with_policy_errors
from .request import MATTERS, Request
from .slow_errors import missed_breakpoints, slow_errors
from .solved import Solved
from .trials import Trials

Edges = Callable[[Run], Sequence[Edge]]
Grids = Callable[[Problem], GridHierarchy]
Result = TypeVar("Result")

_FIRST_LEVEL = 2  # It has two coarser ones, and so two changes.
_SECOND_TRY = 4  # The factor on the intervals before a value is believed to be unbounded.
_STEPS_PER_ADVISED = 1.5  # Graded steps end up twice as long as even ones.
# With several directions, exploring and choosing aim at these shares of the tolerance. The rest is
# left for what the check may add.
_EXPLORED, _CHOSEN = 0.7, 0.9
# The first round explores at most this many levels beyond its base, whose coarseness then hides
# more than it shows. Later rounds start from large grids, and explore one level, except along a
# followed axis, which may need many more cells than steps.
_DEEPEST = 3
# If that is not enough, its forecasts are rough, and it aims at so many times the best of them.
_WARY = 3.0
# Upwinding a kink is of order ½, and can err by so many times as much as its first grids show.
_SMEARED = 5.0
_SMOOTH = 3.5  # Changes that fall by this factor show that there is no such kink.
_WITH_FEET = 0.3  # The least budget along characteristics, where every step is dearer.
# With one continuous state, levels are cheap. Its axis goes at least to the first of these levels,
# and for the sake of the switch points alone to the second, or on while a grid is so little work.
_LEAST_LINE_LEVEL, _MOST_SETTLING_LEVEL, _CHEAP = 3, 7, 0.01
_MOST_SETTLING_SIZES = 4  # The same for the quadrature, whose cost multiplies that of the axis.


def find_box(hierarchy: GridHierarchy, edges: Edges, request: Request, watch: Watch) -> Box:
    """Moves the `edges` of a trial on this hierarchy until the answer settles."""
    trial = _patiently(partial(_trial, request=request, watch=watch), hierarchy)
    return settled_box(trial, edges(trial), request, watch.part(0, 0))


def refine(grids: Grids, box: Box, request: Request, watch: Watch) -> Solved:
    """If the coarse trial has left a doubt about the box, the refined grid places it once more."""

    def on_box(box: Box, hierarchy: GridHierarchy) -> Solved:
        is_same = box.run.mesh.problem is hierarchy.problem
        trial = box.run if is_same else _trial(hierarchy, request.sized(box.run), watch)
        if _has_pilot(hierarchy):
            hierarchy = hierarchy.near_switches(trial)
        first, *others = hierarchy.rivals()
        begin = partial(Refinement, box=box, trial=trial, request=request.sized(trial), watch=watch)
        chosen = begin(first)
        with suppress(LimitError, OutOfTime, SolveError):  # The first has an answer already.
            for rival in map(begin, () if chosen.is_smooth else others):
                chosen = rival if rival.beats(chosen) else chosen
        return chosen.solved()

    solved = _patiently(partial(on_box, box), grids(box.problem))
    if not box.serves(solved.run, solved.request):
        with suppress(LimitError, OutOfTime):
            again = settled_box(solved.run, cut_offs(solved.run), request, watch.part(1, 1))
            if (
                again.run is not solved.run
                or not again.error <= box.error <= solved.request.tol / 2
            ):
                solved = _patiently(partial(on_box, again), grids(again.problem))
    return solved


def _patiently(work: Callable[[GridHierarchy], Result], hierarchy: GridHierarchy) -> Result:
    """The coarsest grids may be too coarse for the model, and are then made finer."""
    first = hierarchy.intervals
    while True:
        try:
            return work(hierarchy)
        except TooFewSteps as error:
            steps = max(math.ceil(_STEPS_PER_ADVISED * error.least), 2 * hierarchy.steps)
            hierarchy = replace(hierarchy, steps=steps)
        except Unbounded:  # They may have no node in a small region that ends the process.
            if hierarchy.intervals != first or len(hierarchy.intervals) == len(hierarchy.fixed):
                raise
            finer = (n if k in hierarchy.fixed else _SECOND_TRY * n for k, n in enumerate(first))
            hierarchy = replace(hierarchy, intervals=tuple(finer))


def _has_pilot(hierarchy: GridHierarchy) -> bool:
    return continuous_states(hierarchy.problem) == 1 and hierarchy.problem.can_act


def _trial(hierarchy: GridHierarchy, request: Request, watch: Watch) -> Run:
    """A cheap solve, which gives the answer's size and shows where the switch points lie."""
    if _has_pilot(hierarchy):
        scheme = hierarchy.pilot(watch.limits)
    else:
        scheme = hierarchy.scheme(hierarchy.uniform(1), watch.limits)
    return request.trial(scheme.as_first_guess(), watch.part(0, 0))


class Refinement:
    """`base` is the last checked grid. `changes` has what each group's doublings changed.

    `tol` is what the cut-offs leave of the tolerance for the grid.
    """

    def __init__(
        self, hierarchy: GridHierarchy, box: Box, trial: Run, request: Request, watch: Watch
    ) -> None:
        self.groups, self.box, self.trial, self.request = hierarchy.groups, box, trial, request
        self.trials = Trials(hierarchy, request, watch)
        self.orders, self.followed = hierarchy.orders, hierarchy.followed
        first = hierarchy.uniform(_FIRST_LEVEL)
        self.changes = {}
        for group in self.groups:
            answers = [self.trials.answers({**first, group: k}) for k in range(_FIRST_LEVEL + 1)]
            self.changes[group] = np.diff(answers, axis=0)
        self.size = float(np.abs(answers[-1]).max())
        self.tol = max(
            request.tol - box.error, box.error / 4, 4 * SOLVE_ROUNDING * self.size, TINY**0.5
        )
        self.base = self.first = self._check(first)

    @property
    def is_smooth(self) -> bool:
        """Whether the steered states show second order, under controls that do not jump.

        Following holds the controls fixed over a step, which then only does harm.
        """
        structure = self.first.fine.mesh.structure
        steered = [self._group_of(n) for n, axis in enumerate(structure.axes) if axis.is_steered]
        if structure.bang_bang or not steered:
            return False
        before, last = np.hstack([self.changes[group][:_FIRST_LEVEL] for group in steered])
        return bool((before * last > _SMOOTH * last**2).all())

    def beats(self, upwinding: "Refinement") -> bool:
        """Whether following begins better, if its own error in time is not the greater already."""
        theirs, in_time = upwinding.first.error, self._forecast((TIME,), _FIRST_LEVEL)
        return self.first.error < _SMEARED * theirs and in_time < theirs

    def solved(self) -> Solved:
        best, reason = self.base, "Rounding allows no better."
        if self.box.error > self.tol:
            reason = "The cut-off of a range could not be moved far enough out."
        self.trials.budget = max(self.request.budget, _WITH_FEET * bool(self.followed))
        try:
            while self.base.error > self.tol or self._unsettled_group():
                self.base = self._check(self._next_levels())
                best = better(best, self.base, self.tol)
        except (LimitError, SolveError) as refusal:
            reason = str(refusal)
        solution = extrapolated(best, self.box, self.request.at)
        error = best.error + self.box.error
        solution = replace(solution, error_estimate=error * (error > TINY**0.5))
        if series := self._boundaries(best.levels):
            solution = with_boundary_errors(solution, series, best.fine.mesh.problem.outputs)
        bang_bang = best.fine.mesh.structure.bang_bang
        return Solved(
            request=self.request,
            watch=self.base.fine.stepper.watch,
            run=best.fine,
            solution=with_policy_errors(solution, self._coarser_solutions(best), bang_bang),
            cheap=self.trial,
            box=self.box,
            why_stopped=reason,
            diverges=error > np.abs(best.answers).max() and self._keeps_growing(best),
        )

    def _keeps_growing(self, checked: Checked) -> bool:
        """Whether ever larger changes in some direction make up most of an answer.

        The largest value must have grown too. Otherwise a smeared step may only be sharpening.
        """
        answers, runs = checked.answers, (self.trial, checked.fine)
        before, last = (largest_finite(run.equations.value) for run in runs)
        if last < before + MATTERS * self.size:
            return False
        for own in (changes[-4:] for changes in self.changes.values() if len(changes) > 3):
            grows = (own[1:] * own[:-1] > own[:-1] ** 2).all(axis=0)
            if (grows & (2 * own.sum(axis=0) * answers > answers**2)).any():
                return True
        return False

    def _forecast(self, group: Group, level: int) -> float:
        """The group's error at a level. What comparing grids cannot show is of second order."""
        if group == (TIME,) and self._time_shows_the_axes():
            return 0.0
        finer = level - self.base.levels[group]
        found = estimate_at(level, self.changes[group], self.orders(group), self.size)
        return found.error + self.base.local[group] / 4**finer

    def _time_shows_the_axes(self) -> bool:
        """Each step interpolates along a followed axis, so more steps add to that axis's error.

        Doubling them changes it by less than doubling the intervals does, or should have done at
        first order. Such a change is cured by more intervals, unless it shows an order of its own.
        """

        def last_two(group: Group) -> Array:
            before, last = self.changes[group][: self.base.levels[group]][-2:]
            return np.abs([before / 2 * (before * last > 0), last]).max(axis=1)

        of_axes = sum((last_two(self._group_of(n)) for n in self.followed), np.zeros(2))
        is_large = of_axes[1] > self.tol / 2 and of_axes.max() > last_two((TIME,)).max()
        return is_large and not self.base.estimates[(TIME,)].weight

    def _next_levels(self) -> Levels:
        """Explores until some grid is forecast to meet the tolerance, and chooses the coarsest."""
        if self.base.error <= self.tol and (line := self._unsettled_group()):
            if len(self.changes[line]) == self.base.levels[line]:
                self._extend(line)
            return {**self.base.levels, line: self.base.levels[line] + 1}
        first = self.base is self.first and len(self.groups) > 1
        aim, deepest = (_EXPLORED * self.tol, _DEEPEST) if first else (_CHOSEN * self.tol, 1)
        while True:
            errors = {g: self._forecast(g, len(changes)) for g, changes in self.changes.items()}
            depths = {g: len(changes) - self.base.levels[g] for g, changes in self.changes.items()}
            total, worst = math.hypot(*errors.values()), max(errors, key=errors.__getitem__)
            if total <= aim and any(depths.values()):
                return self._choose(_CHOSEN * self.tol)
            finer = {**self.base.levels, worst: len(self.changes[worst]) + 1}
            is_far = any(depths.values()) and not self.trials.can_afford(finer)
            is_followed = not set(worst).isdisjoint(self.followed)
            if depths[worst] >= (_DEEPEST if is_followed else deepest) or is_far:
                return self._choose(total * _WARY if first else total / _CHOSEN)
            try:
                self._extend(worst)
            except SolveError:  # What has been explored is still worth checking.
                if not any(depths.values()):
                    raise
                return self._choose(total / _CHOSEN)

    def _extend(self, group: Group) -> None:
        known = len(self.changes[group])
        last, finer = (
            self.trials.answers({**self.base.levels, group: k}) for k in (known, known + 1)
        )
        self.changes[group] = np.vstack([self.changes[group], finer - last])

    def _choose(self, aim: float) -> Levels:
        """Raises the group with most to gain, until the forecast meets the aim or a limit."""
        levels = dict(self.base.levels)
        while True:
            errors = {group: self._forecast(group, level) for group, level in levels.items()}
            gains = {
                group: errors[group] - self._forecast(group, len(changes))
                for group, changes in self.changes.items()
                if levels[group] < len(changes) and self._may_raise(levels, group)
            }
            if not gains or (math.hypot(*errors.values()) <= aim and levels != self.base.levels):
                return levels
            levels[max(gains, key=gains.__getitem__)] += 1

    def _may_raise(self, levels: Levels, group: Group) -> bool:
        """The first step is always tried, since there is nothing else to do with the time."""
        finer = {**levels, group: levels[group] + 1}
        return levels == self.base.levels or self.trials.can_afford(finer)

    def _check(self, levels: Levels) -> Checked:
        """Solves on this grid, and brings each group's changes up to date there."""
        fine, coarse, estimates, changes = self.trials.run(levels), {}, {}, dict(self.changes)
        for group, level in levels.items():
            coarse[group] = self.trials.run({**levels, group: level - 1})
            changes[group] = self._measured_again(group, levels)
            estimates[group] = estimate_at(level, changes[group], self.orders(group), self.size)
        by_axis, self.changes = local_errors(fine, self.request.at), changes
        local = {group: sum(by_axis.get(n, 0.0) for n in group) for group in self.groups}
        for axis, error in slow_errors(
            fine, lambda n: coarse[self._group_of(n)], self.request
        ).items():
            local[self._group_of(axis)] += error
        for axis, error in missed_breakpoints(fine, self.request, fine.stepper.watch).items():
            local[self._group_of(axis)] += error
            if not fine.mesh.structure.continuous:  # No grid then reduces it.
                self.tol = max(self.tol, 2 * error)
        if fine.mesh.structure.is_steered_to_rest:
            local[self._group_of(fine.mesh.order[-1])] += self.trials.change_if_shifted(levels)
        left, switches = self.request.left_by_iteration(fine), self._switch_errors(levels, fine)
        own = self.request.answers(fine)
        shifts = (e.weight * (own - self.request.answers(coarse[g])) for g, e in estimates.items())
        jumps, best = self._errors_of(self.trials.jumps, levels), own + sum(shifts)
        return Checked(levels, fine, coarse, estimates, local, left, switches, jumps, best)

    def _group_of(self, direction: int) -> Group:
        """With a horizon, random sizes are refined with the axes."""
        return next((group for group in self.groups if direction in group), self.groups[0])

    def _measured_again(self, group: Group, levels: Levels) -> Array:
        """If the last change is not what exploring found, the two before it are measured too."""
        level = levels[group]

        def changes_from(first: int) -> Array:
            answers = [self.trials.answers({**levels, group: k}) for k in range(first, level + 1)]
            return np.diff(answers, axis=0)

        scaled = rescaled(self.changes[group], level, changes_from(level - 1)[0])
        if scaled is not None:
            return scaled
        first = max(level - 3, 0)
        return np.vstack([self.changes[group][:first], changes_from(first)])

    def _below(self, levels: Levels, group: Group, count: int) -> list[Levels]:
        """So many grids that are coarser in this group alone, and then the grid itself."""
        return [
            {**levels, group: k} for k in range(max(levels[group] - count, 0), levels[group] + 1)
        ]

    def _switch_errors(self, levels: Levels, fine: Run) -> SwitchErrors | None:
        if not fine.record.axis.size or not fine.mesh.problem.can_act:
            return None
        return self._errors_of(self.trials.switches, levels)

    def _errors_of(self, places: Callable[[Levels], Array], levels: Levels) -> SwitchErrors:
        if not len(own := places(levels)):
            return SwitchErrors(own["error"], {}, own["error"])
        return switch_errors({g: [*map(places, self._below(levels, g, 3))] for g in self.groups})

    def _unsettled_jumps(self) -> Group | None:
        """The one to refine for the sake of the controls' jumps, while that is cheap."""
        base, found = self.base, self.base.jumps
        if not len(points := self.trials.jumps(base.levels)["point"]):
            return None
        excess = found.total / self.request.switch_tolerances(base.fine, points)
        worst = self._most_to_blame(found, int(excess.argmax()))
        is_cheap = self.trials.effort({**base.levels, worst: base.levels[worst] + 1}) <= _CHEAP
        return worst if excess.max() > 1 and is_cheap else None

    def _most_to_blame(self, found: SwitchErrors, n: int) -> Group:
        line = self._group_of(self.base.fine.mesh.order[-1])
        return max(
            found.parts, key=lambda g: found.parts[g][n] + (found.unseen[n] if g == line else 0)
        )

    def _unsettled_group(self) -> Group | None:
        return self._unsettled_switches() or self._unsettled_jumps() or self._unsettled_outputs()

    def _boundaries(self, levels: Levels) -> dict[Group, list[Boundaries]]:
        """Each group's on this grid and on up to two coarser ones, if the problem has any."""
        read = self.trials.boundaries
        groups = self.groups if read(levels) else ()
        return {g: [*filter(None, map(read, self._below(levels, g, 2)))] for g in groups}

    def _unsettled_outputs(self) -> Group | None:
        """The one to refine for their sake. They get the tolerance of a switch point."""
        base = self.base
        if not (outputs := base.fine.mesh.problem.outputs):
            return None
        series, names = self._boundaries(base.levels), [*base.fine.mesh.problem.states]
        axes = np.array([names.index(output["boundary"]) for output in outputs.values()])
        found = series[self.groups[0]][-1]
        wanted = self.request.switch_tolerances(base.fine, found.outputs, axes)
        excess = np.nan_to_num(output_errors(series) / wanted, posinf=np.inf)
        parts, n = output_parts(series), int(excess.argmax())
        line = self._group_of(int(axes[n]))
        worst = max(parts, key=lambda g: parts[g][n] + found.unseen[n] * (g == line))
        return worst if excess[n] > 1 and base.levels[worst] < _MOST_SETTLING_LEVEL else None

    def _unsettled_switches(self) -> Group | None:
        """The one to refine for the sake of the switch points, if they are not yet good."""
        base, along = self.base, self.base.fine.mesh.order[-1]
        line = next((group for group in self.groups if along in group), None)
        if not base.fine.record.axis.size or not line:
            return None
        level, found = base.levels[line], base.switches
        if level < _LEAST_LINE_LEVEL or not found:
            return line if level < _LEAST_LINE_LEVEL else None
        before, last = map(self.trials.switches, self._below(base.levels, line, 1))
        is_cheap = self.trials.effort({**base.levels, line: level + 1}) <= _CHEAP
        if len(before) != len(last) or np.isinf(found.total).any():
            return line if is_cheap or level <= _LEAST_LINE_LEVEL + 1 else None
        wanted = self.request.switch_tolerances(base.fine, last["point"])
        wanted[np.isnan(self.box.errors_of(last))] = np.inf
        if not len(last) or (excess := found.total / wanted).max() <= 1:
            return None
        worst = self._most_to_blame(found, int(excess.argmax()))
        most = _MOST_SETTLING_SIZES if worst == (SIZES,) else _MOST_SETTLING_LEVEL
        return worst if base.levels[worst] < most or (is_cheap and worst == line) else None

    def _coarser_solutions(self, checked: Checked) -> Iterator[list[Solution]]:
        """Each group's, at t = 0. The second grid back is left out if a limit forbids it.

        Bang-bang controls do not need it.
        """
        mesh, at = checked.fine.mesh, self.request.at
        acts = interpolate(
            mesh.axes, mesh.unflatten(checked.fine.record.action[0] == IMPULSE)[0], at.T
        )
        is_wanted = acts.any() or len(mesh.structure.bang_bang) < len(mesh.problem.controls)
        for group, run in checked.coarse.items():
            runs = [run]
            with suppress(LimitError, SolveError):
                if is_wanted:
                    runs.insert(0, self.trials.run(self._below(checked.levels, group, 2)[0]))
            yield [solution_of(run, self.request.at, slices=1) for run in runs]
