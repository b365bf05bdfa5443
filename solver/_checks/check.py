"""`check`, the last step of a solve, and the list of all that it tries.

The errors of the grid and of the cut-offs are in the estimate by now. What is left is to refuse an
answer that cannot stand, to complete one that can, and to warn of input with no effect or of a
limit. To add a check, write it in the module of its subject and list it here.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

from .._accuracy.solved import Solved
from .._base.diagnostic import Diagnostic
from .._results.solution import Solution
from .._results.steps import with_steps
from . import controls, dates, edges, limits, long_run, tables, unused

Refusal = Callable[[Solved], None]
Finding = Callable[[Solved], Iterator[Diagnostic]]

# Each raises an InputError. Whether there is an answer comes before what the author meant.
REFUSALS: tuple[Refusal, ...] = (
    controls.unbounded_decisions,
    controls.divergence,
    long_run.doubtful_infinities,
    long_run.averages_of_the_grid,
    long_run.rare_passages,
    tables.beyond_tables,
    dates.rounded_dates,
    dates.several_on_a_date,
    dates.acts_before_payments,
    edges.floors,
    edges.unsettled_cut_offs,
    edges.rests_on_cut_offs,
)
# What belongs to a right answer, besides its numbers.
REMARKS: tuple[Finding, ...] = (
    long_run.infinite_values,
    long_run.never_stops,
    long_run.several_averages,
    edges.limits_that_bind,
    edges.placed_cut_offs,
)
WARNINGS: tuple[Finding, ...] = (
    unused.unused_names,
    unused.rights_that_never_apply,
    dates.conditions_never_met,
    dates.idle_dates,
    limits.tolerance_not_reached,
    limits.checks_cut_short,
)


def check(solved: Solved) -> Solution:
    """The solution, with its remarks and warnings; or else the first refusal."""
    for refusal in REFUSALS if solved.request.is_checked else ():
        refusal(solved)
    lost = solved.run.mesh.unflatten(solved.run.lost_on_edges)[0]
    solved = replace(solved, solution=with_steps(solved.problem, solved.solution, lost))
    remarks, warnings = (
        tuple(found for one in findings for found in one(solved))
        for findings in (REMARKS, WARNINGS)
    )
    return replace(solved.solution, remarks=remarks, warnings=warnings)
