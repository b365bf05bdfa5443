"""`check`, the last step of a solve, and the list of all that it tries.

A check is a function of a `Solved` that yields a warning for each doubt that it finds. To add one,
write it in the module of its subject and list it in `CHECKS`.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from enum import Enum, auto
from itertools import chain

from .._accuracy.solved import Solved
from .._base.diagnostic import Diagnostic
from .._results.solution import Solution
from .._results.steps import without_slivers
from . import controls, dates, edges, grid, limits, long_run, unused

Check = Callable[[Solved], Iterator[Diagnostic]]


class Doubt(Enum):
    """What a check doubts, and so what can settle it."""

    NO_EFFECT = auto()  # Whether some input has any effect. The answer is right without it.
    EXISTENCE = auto()  # Whether there is a finite answer at all. No grid can supply one.
    MEANING = auto()  # What the author meant. Only the model can say.
    GRID = auto()  # The grid, or where an endless domain is cut off. Refining or widening tells.
    LIMIT = auto()  # Whether the work was finished. A higher limit would let it go on.


# In this order, since a doubt about the model makes one about its grid beside the point.
CHECKS: Mapping[Doubt, tuple[Check, ...]] = {
    Doubt.NO_EFFECT: (
        unused.unused_names,
        unused.rights_that_never_apply,
        dates.conditions_never_met,
        dates.idle_dates,
    ),
    Doubt.EXISTENCE: (
        long_run.infinite_values,
        long_run.never_stops,
        controls.points_with_no_finite_value,
        controls.unbounded_decisions,
    ),
    Doubt.MEANING: (
        long_run.several_averages,
        dates.rounded_dates,
        dates.several_on_a_date,
        dates.stops_before_payments,
        edges.edges_to_rest_on,
        controls.edges_that_all_controls_leave,
    ),
    Doubt.GRID: (
        grid.overstated_growth,
        grid.slow_edges,
        long_run.nearly_infinite_values,
        long_run.averages_of_the_grid,
        grid.coarse_grid,
        grid.unsettled_switches,
        edges.cut_offs,
        edges.edges_that_act,
        grid.islands,
        grid.missed_discontinuities,
        grid.missed_corners,
        grid.steps_in_sizes,
        grid.smeared_discontinuities,
    ),
    Doubt.LIMIT: (
        limits.tolerance_not_reached,
        limits.checks_cut_short,
    ),
}


def check(solved: Solved) -> Solution:
    """The solution, with its warnings. Each check sees those of the checks before it."""
    solved = replace(solved, solution=without_slivers(solved.problem, solved.solution))
    for one in chain(*CHECKS.values()):
        if found := tuple(one(solved)):
            solution = replace(solved.solution, warnings=solved.solution.warnings + found)
            solved = replace(solved, solution=solution)
    return solved.solution
