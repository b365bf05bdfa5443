"""`solve`, in four steps: analyse the problem, discretise it, iterate, and check the answer."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ._base.arrays import Array
from ._base.limits import DEFAULT_LIMITS, Limits, Progress, Watch
from ._discretise.planning.limits import remedy_for
from ._discretise.planning.plan import first_counts, watch_for_analysis
from ._options import Options, inputs_of, read_options
from ._problem.problem import Problem, placed
from ._results.notebook import labels_of
from ._results.solution import Solution
from ._structure.structure import analyse
from ._warm_up import warm_up_for


def solve(
    problem: Problem,
    *,
    nx: int | Sequence[int] | None = None,
    nt: int | None = None,
    axes: Sequence[Sequence[float] | Array] | None = None,
    tol: float | None = None,
    at: Sequence[Any] | Array | float | None = None,
    scheme: str | None = None,
    method: str = "fast",
    stencil: str = "auto",
    keep: int | Sequence[float] | None = None,
    check: bool | None = None,
    limits: Limits = DEFAULT_LIMITS,
    progress: Progress | bool | None = None,
) -> Solution:
    """Solves the problem on one grid, or on ever finer ones until the error is below `tol`.

    nx, nt:   intervals for each state, and time steps. With `tol`, those of the coarsest grid.
    axes:     the nodes of each state, in place of `nx`.
    tol, at:  an absolute error to reach at t = 0, and the points at which it must hold.
    scheme:   "euler", the paper's, or second-order "bdf2", which is the default with `tol`.
    method:   "fast", or "paper" for the paper's algorithm as printed.
    stencil:  "central", "one-sided", "monotone" for the least upwinding that is so, or "auto" for
              that with a correction to second order.
    keep:     how many time slices to keep, or their times.
    check:    whether to compare one grid's answer with that of a grid half as fine. By default
              that is done if the solver chose the grid.
    progress: True for a bar, or a function of the fraction done. If that raises, the solve ends.

    Raises InputError for a bad or ill-posed problem, and SolveError if the solve fails.
    """
    options = read_options(problem, nx, nt, axes, tol, at, scheme, method, stencil, keep, check)
    return _in_four_steps(problem, options, limits, progress)


def _in_four_steps(
    problem: Problem, options: Options, limits: Limits, progress: Progress | bool | None
) -> Solution:
    watch = watch_for_analysis(problem, limits, progress)
    with watch.in_force():
        structure = analyse(problem, anew=True)
    counts = first_counts(structure, options.nx, options.nt, limits, options.leaves_grid_open)
    watch = _after_warm_up(watch, progress, remedy_for(problem, counts, options.tol is not None))

    # Imported late: numba takes longer to load than all else, and listing models needs none of it.
    from ._accuracy.grid_hierarchy import hierarchy_for
    from ._accuracy.one_grid import on_one_grid
    from ._accuracy.refine import refine
    from ._accuracy.request import Request
    from ._checks.check import check
    from ._discretise.discretise import Sizes, discretise

    request = Request(options.at, options.tol or 0, options.method, options.keep, options.compares)
    differences = options.second_order, options.stencil
    # Each grid is solved under the time limit, and each check of the answer a little past it. The
    # work between and after them gets longer still, so that a check cut short loses no answer.
    with placed(problem), watch.unhurried().unhurried().in_force():
        if options.tol is None:
            sizes = Sizes(counts.nx, counts.nt, *differences, options.axes, options.near)
            scheme = discretise(structure, sizes)
            run = request.iterate(scheme, watch.part(0, request.first_share))
            solved = on_one_grid(run, sizes, request, watch)
        else:  # Refinement discretises and iterates again and again.
            hierarchy = hierarchy_for(structure, options.at, options.nx, options.nt, *differences)
            solved = refine(hierarchy, request, watch)
        solution = check(solved)
    return _finished(solution, problem, options, watch)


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
