"""`solve`, in four steps: analyse the problem, discretise it, iterate, and check the answer."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal

from ._base.arrays import Array
from ._base.errors import InputError, LimitError, SolverWarning
from ._base.limits import DEFAULT_LIMITS, Limits, Progress, Watch, megabytes
from ._discretise.planning.limits import remedy_for
from ._discretise.planning.plan import first_counts, watch_for_analysis
from ._options import Options, inputs_of, read_options
from ._problem.problem import Problem, placed
from ._results.notebook import labels_of
from ._results.solution import Solution
from ._structure.box import first_box, on_box, with_far_fields
from ._structure.structure import analyse
from ._warm_up import warm_up_for

if TYPE_CHECKING:
    from ._accuracy.solved import Solved


def solve(
    problem: Problem,
    *,
    nx: int | Sequence[int] | Literal["default"] | None = None,
    nt: int | None = None,
    axes: Sequence[Sequence[float] | Array] | None = None,
    tol: float | Literal["auto"] | None = None,
    at: Sequence[Any] | Array | float | None = None,
    scheme: str | None = None,
    method: str = "fast",
    stencil: str = "auto",
    keep: int | Sequence[float] | None = None,
    check: bool | None = None,
    limits: Limits = DEFAULT_LIMITS,
    progress: Progress | bool | None = None,
) -> Solution:
    """Solves the problem on a given grid, or else on ever finer and wider ones.

    nx, nt:   intervals for each state, and time steps. With `tol`, those of the coarsest grid.
              nx="default" is one grid with the counts of `plan`, crowded near the points.
    axes:     the nodes of each state, in place of `nx`.
    tol, at:  an absolute error to reach at t = 0, and the points at which it must hold. "auto" is
              a share of the answer, within a budget of work. It is the default if neither the
              call nor the problem gives a grid.
    scheme:   "euler", the paper's, or second-order "bdf2", which is the default when refining
              or following characteristics.
    method:   "fast", or "paper" for the paper's algorithm as printed.
    stencil:  "central", "one-sided", "monotone" for the least upwinding that is so, or "auto" for
              that with a correction to second order.
    keep:     how many time slices to keep, or their times.
    check:    False to ask no question, and to leave the error of a given grid unknown.
    progress: True for a bar, or a function of the fraction done. If that raises, the solve ends.

    Raises InputError for a bad or ill-posed problem, and SolveError if the solve fails. A problem
    that can be read in several ways raises the InputError `Question`.
    """
    options = read_options(problem, nx, nt, axes, tol, at, scheme, method, stencil, keep, check)
    return _with_warnings(_in_four_steps(problem, options, limits, progress)).solution


def solve_in_full(problem: Problem, **given: Any) -> "Solved":
    """The same, with the grid and the run from which the solution was read."""
    options = (solve.__kwdefaults__ or {}) | given
    limits, progress = options.pop("limits"), options.pop("progress")
    return _with_warnings(
        _in_four_steps(problem, read_options(problem, **options), limits, progress)
    )


def _with_warnings(solved: "Solved") -> "Solved":
    for warning in solved.solution.warnings:
        warnings.warn(warning, SolverWarning, stacklevel=3)
    return solved


def _in_four_steps(
    problem: Problem, options: Options, limits: Limits, progress: Progress | bool | None
) -> "Solved":
    watch = watch_for_analysis(problem, limits, progress)
    with placed(problem), watch.in_force():
        structure = analyse(_on_first_box(problem, options), anew=True)
    counts = first_counts(structure, options.nx, options.nt, limits, options.leaves_grid_open)
    watch = _after_warm_up(watch, progress, remedy_for(structure.problem, counts, options.refines))

    # Imported late: numba takes longer to load than all else, and listing models needs none of it.
    from ._accuracy.crossings import cut_offs, unbounded_edges
    from ._accuracy.grid_hierarchy import GridHierarchy, hierarchy_for
    from ._accuracy.one_grid import on_a_trial, on_one_grid
    from ._accuracy.refine import find_box, refine
    from ._accuracy.request import request_for
    from ._checks.check import check
    from ._checks.tables import ask_if_a_table_is_the_cause
    from ._discretise.discretise import Sizes, discretise

    at, differences = options.at, (options.second_order, options.stencil)
    request = request_for(problem, at, options.tol, options.method, options.keep, options.check)

    def grids(boxed: Problem) -> GridHierarchy:
        coarsest = (options.nx, options.nt) if options.refines else (None, None)
        return hierarchy_for(analyse(boxed), at, *coarsest, *differences)

    def restated(change: Callable[[Problem], Problem]) -> Solution:
        left = replace(limits, seconds=watch.seconds_left, megabytes=megabytes(limits))
        unchecked = replace(options, tol=None, keep=1, check=False)
        return _in_four_steps(change(problem), unchecked, left, lambda _: watch.look()).solution

    def iterated() -> "Solved":
        box = None
        if options.refines or (structure.problem is not problem and options.axes is None):
            edges = cut_offs if options.refines else unbounded_edges
            box = find_box(grids(structure.problem), edges, request, watch)
        if box and options.check and box.is_hopeless(request):
            return on_a_trial(box, request, watch)
        if box and options.refines:  # Refinement discretises and iterates again and again.
            return refine(grids, box, request, watch)
        sizes = Sizes(counts.nx, counts.nt, *differences, options.axes, options.near)
        scheme = discretise(analyse(box.problem) if box else structure, sizes)
        run = request.iterate(scheme, watch.part(0, request.first_share))
        return on_one_grid(run, sizes, box, request, watch)

    # Each grid is solved under the time limit, and each check of the answer a little past it. The
    # work between and after them gets longer still, so that a check cut short loses no answer.
    with placed(problem), watch.unhurried().unhurried().in_force():
        try:
            solved = iterated()
        except InputError as error:
            if options.check and not isinstance(error, LimitError):
                ask_if_a_table_is_the_cause(error, structure.problem, restated)
            raise
        solution = check(replace(solved, restated=restated))
    return replace(solved, solution=_finished(solution, problem, options, watch))


def _on_first_box(problem: Problem, options: Options) -> Problem:
    if options.axes is not None:
        return on_box(problem, options.axes)
    boxed = first_box(problem, options.at)
    return with_far_fields(boxed) if options.refines else boxed


def _after_warm_up(watch: Watch, progress: Progress | bool | None, remedy: str) -> Watch:
    """Loading or compiling the kernels counts towards no limit."""
    so_far = watch.elapsed
    warm_up_for(progress)
    watch = Watch.start(watch.limits, watch.progress, remedy)
    return replace(watch, started=watch.started - so_far)


def _finished(solution: Solution, problem: Problem, options: Options, watch: Watch) -> Solution:
    if watch.progress:
        watch.progress(1.0)
    inputs = inputs_of(problem, options, solution)
    return replace(solution, labels=labels_of(problem), inputs=inputs, seconds=watch.elapsed)
