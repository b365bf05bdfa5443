"""The one entry point that joins a problem, a method and a solution."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from ._base.diagnostic import Diagnostic
from ._base.errors import InputError, shown, suggest
from ._base.limits import DEFAULT_LIMITS, Limits, Progress, Watch
from ._checks.dates import diagnostics
from ._discretise.nodes.mesh import mesh_on
from ._discretise.nodes.placement import default_axes
from ._discretise.nodes.slivers import with_slivers
from ._discretise.planning.limits import remedy_for
from ._discretise.planning.plan import first_counts
from ._problem.coefficient import Array
from ._problem.problem import Problem, placed, point, stationary
from ._results.notebook import labels_of
from ._results.solution import Solution
from ._results.steps import without_slivers
from ._results.table import strict
from ._structure.structure import analyse
from ._warm_up import warm_up_for

_OPTIONS = {
    "scheme": ("euler", "bdf2"),
    "method": ("fast", "paper"),
    "stencil": ("auto", "monotone", "central", "one-sided"),
}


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
    if scheme is None:
        scheme = "bdf2" if tol is not None and method == "fast" else "euler"
    _check_options(tol, axes, nx, scheme=scheme, method=method, stencil=stencil)
    points = _points(problem, at)
    nodes = None if axes is None else _given_axes(problem, axes)
    watch, counts = Watch.start(limits, progress), [len(x) - 1 for x in nodes] if nodes else nx
    refining = tol is not None and nx is None and nt is None
    size = first_counts(problem, counts, nt, limits, watch.progress, refining)
    planned = watch.elapsed
    warm_up_for(progress)
    # Imported late: numba takes longer to load than all else, and listing models needs none of it.
    from ._accuracy.grid_hierarchy import hierarchy_for
    from ._accuracy.one_grid import solve_on_one_grid
    from ._accuracy.refine import refine
    from ._accuracy.request import Request
    from ._discretise.scheme import Scheme

    # Loading or compiling the kernels counts towards no limit.
    watch = Watch.start(limits, watch.progress, remedy_for(problem, size, tol is not None))
    watch = replace(watch, started=watch.started - planned)
    request = Request(points, float(tol or 0), method, keep)
    second_order = scheme == "bdf2" and not stationary(problem)
    chosen_here = nx is None and nodes is None and not problem.nx
    # Each grid is solved under the time limit, and each check of the answer a little past it. The
    # work between and after them gets longer still, so that a check cut short loses no answer.
    with placed(problem), watch.unhurried().unhurried().in_force():
        if tol is None:
            axes_for = _axes_maker(problem, nodes, points if chosen_here else None)
            discrete = Scheme(
                mesh_on(analyse(problem), axes_for(size.nx)), size.nt, second_order, stencil
            )
            checked = chosen_here if check is None else check
            solution = solve_on_one_grid(discrete, request, watch, axes_for if checked else None)
        else:
            coarsest = (None if nx is None else size.nx), (None if nt is None else size.nt)
            hierarchy = hierarchy_for(problem, points, *coarsest, second_order, stencil)
            solution = refine(hierarchy, request, watch)
        solution = without_slivers(problem, solution)
        warnings = [*problem._warnings, *solution.warnings, *diagnostics(problem, solution)]
    if watch.readings.cut_short:
        cheaper = "a coarser grid" if tol is None else "a looser tolerance"
        text = (
            f"The time limit of {limits.seconds:g} s or the memory limit passed before the answer "
            "was fully checked, so a poor grid or an edge that matters may have gone unnoticed. "
            f"Raise the limit (seconds or megabytes), or use {cheaper}."
        )
        warnings.append(Diagnostic("checks-cut-short", "limits", text))
    inputs = {
        **problem._origin,
        "nx": [len(x) - 1 for x in solution.axes],
        "nt": len(solution.step_times),
        "tol": None if tol is None else float(tol),
        "at": points.tolist(),
        "scheme": scheme,
        "method": method,
        "stencil": stencil,
    }
    if watch.progress:
        watch.progress(1.0)
    solution = replace(solution, labels=labels_of(problem))
    return replace(solution, inputs=strict(inputs), warnings=tuple(warnings), seconds=watch.elapsed)


def _check_options(tol: Any, axes: Any, nx: Any, **options: str) -> None:
    for key, value in options.items():
        if value not in _OPTIONS[key]:
            raise InputError(
                f"{key} {shown(value)} is unknown. {suggest(str(value), _OPTIONS[key])}", key
            )
    if options["method"] == "paper" and options["scheme"] != "euler":
        raise InputError("The paper's method has Euler steps only. Use method 'fast'.", "scheme")
    if tol is not None and not (isinstance(tol, Real) and 0 < float(tol) < np.inf):
        raise InputError(
            f"tol is {shown(tol)}, but it must be a positive number, as in 1e-4.", "tol"
        )
    if axes is not None and (tol is not None or nx is not None):
        raise InputError("axes fixes the grid, so leave out nx and tol.", "axes")


def _points(problem: Problem, at: Any) -> Array:
    """One point or several, as rows."""
    if at is None or (not isinstance(at, Real) and not len(at)):
        return np.array([problem.at])
    if isinstance(at, Real) or (len(problem.states) > 1 and isinstance(at[0], Real)):
        at = [at]
    return np.array([point(problem, value) for value in at])


def _given_axes(problem: Problem, axes: Any) -> list[Array]:
    if len(axes) != len(problem.states):
        raise InputError(f"axes needs one array for each of {', '.join(problem.states)}.", "axes")
    nodes = [np.array(x, dtype=float) for x in axes]
    for x, (name, state) in zip(nodes, problem.states.items(), strict=True):
        fits = (
            x.ndim == 1
            and len(x) > 2 - state.discrete
            and np.allclose(x[[0, -1]], state.range, 1e-12, 1e-14)
        )
        if not fits or not (np.diff(x) > 0).all():
            raise InputError(
                f"axes: the nodes of {name} must be at least three, and rise from one end of its "
                f"range {state.range} to the other.",
                "axes",
            )
        if state.values is not None and x.tolist() != sorted(state.values):
            raise InputError(f"axes: {name} is discrete, so give its values, ascending.", "axes")
        x[[0, -1]] = state.range
    return nodes


def _axes_maker(
    problem: Problem, given: list[Array] | None, points: Array | None
) -> Callable[[Sequence[int]], list[Array]]:
    """The nodes for any numbers of intervals: the solver's own, or some of those given."""

    def axes_for(counts: Sequence[int]) -> list[Array]:
        if given is None:
            return default_axes(analyse(problem), counts, points=points)
        return [
            x[np.rint(np.linspace(0, len(x) - 1, n + 1)).astype(int)]
            for x, n in zip(given, counts, strict=True)
        ]

    return lambda counts: with_slivers(analyse(problem), axes_for(counts))
