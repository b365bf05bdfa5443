"""The answer of a given grid, and its error as a grid half as fine shows it.

With no horizon, the points of a random size grow only like the logarithm of the intervals. So where
V has a corner, the quadrature leaves an error that this comparison can understate.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from .._base.errors import InputError, LimitError, SolveError
from .._base.limits import OutOfTime, Watch
from .._discretise.discretise import Sizes, discretise
from .._discretise.planning.defaults import least_steps_for_dates
from .._iteration.reading.collect import solution_of
from .._iteration.reading.switches import switches_of
from .._iteration.run import Run
from .box import Box
from .crossings import cut_offs
from .cut_offs import effect_of
from .local_errors import detours
from .request import Request
from .slow_errors import missed_breakpoints, slow_errors
from .solved import Solved

_LEAST_INTERVALS = 4  # An axis with fewer is not coarsened.
_NO_COARSER = "The problem has no solution on a grid half as fine, so this one's error is unknown."


def on_one_grid(run: Run, sizes: Sizes, box: Box | None, request: Request, watch: Watch) -> Solved:
    """`box` has the cut-offs of any unbounded state. All other edges stay where they were given."""
    box = box or Box(run)
    solution = solution_of(run, request.at, box.without_strays(switches_of(run), run), False)
    watch = watch.unhurried().part(request.first_share, 1)
    coarse = _coarser_run(run, sizes, request, watch) if request.is_checked else None
    if coarse:
        error = float(np.abs(request.answers(run) - request.answers(coarse)).max())
        error += sum(slow_errors(run, lambda _: coarse, request).values())
        error += detours(run, request.at)
        with suppress(OutOfTime, LimitError):  # The watch notes that the checks were cut short.
            error += sum(missed_breakpoints(run, request, watch.part(1, 1)).values())
            error += effect_of(coarse, cut_offs(coarse), request, watch.part(1, 1))
        solution = replace(solution, grid_error=error)
    return Solved(
        request=request,
        watch=watch.part(1, 1),
        run=run,
        solution=solution,
        cheap=coarse or run,
        box=box,
        why_stopped=_NO_COARSER * (request.is_checked and not coarse),
    )


def on_a_trial(box: Box, request: Request, watch: Watch) -> Solved:
    """The box's own trial, from which the checks can tell why its answer does not settle."""
    run, watch = box.run, watch.unhurried()
    solution = solution_of(run, request.at)
    return Solved(request=request, watch=watch, run=run, solution=solution, cheap=run, box=box)


def _coarser_run(run: Run, sizes: Sizes, request: Request, watch: Watch) -> Run | None:
    """None if the model cannot be solved on so coarse a grid."""
    structure = run.mesh.structure
    halved = tuple(
        n if axis in structure.regimes or n < _LEAST_INTERVALS else n // 2
        for axis, n in enumerate(sizes.nx)
    )
    for steps in (max(sizes.nt // 2, least_steps_for_dates(structure.problem)), sizes.nt):
        try:
            scheme = discretise(structure, replace(sizes, nx=halved, nt=steps))
            return request.trial(scheme.as_first_guess(), watch)
        except (InputError, SolveError):
            continue
    return None
