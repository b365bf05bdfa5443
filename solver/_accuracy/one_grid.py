"""The answer of one grid, and its error as a grid half as fine shows it."""

from dataclasses import replace

import numpy as np

from .._base.arrays import finite
from .._base.errors import InputError, SolveError
from .._base.limits import Watch
from .._discretise.discretise import Sizes, discretise
from .._discretise.planning.defaults import least_steps_for_dates
from .._iteration.reading.collect import solution_of
from .._iteration.run import Run
from .request import Request
from .solved import Noticeable, Solved

_POOR = 0.01  # A change of this share of the value makes the grid a poor one...
_NEGLIGIBLE = 1e-6  # ...unless it is below this share of the values elsewhere on the grid.
_LEAST_INTERVALS = 4  # An axis with fewer is not coarsened.


def on_one_grid(run: Run, sizes: Sizes, request: Request, watch: Watch) -> Solved:
    """If the request `compares`, the problem is also solved with half the intervals and steps."""
    solution, answers = solution_of(run, request.at), request.answers(run)
    watch = watch.unhurried().part(request.first_share, 1)
    coarse = _coarser_run(run, sizes, request, watch) if request.compares else None
    if coarse:
        error = float(np.abs(answers - request.answers(coarse)).max())
        solution = replace(solution, grid_error=error)
    elsewhere = finite(run.value) if run.average is None else run.equations.waiting.reward
    poor = _POOR * np.abs(answers) + _NEGLIGIBLE * np.median(np.abs(finite(elsewhere)))
    return Solved(
        request=request,
        watch=watch.part(1, 1),
        run=run,
        solution=solution,
        noticeable=Noticeable(change=poor, by_edge=poor.max(), by_order=poor / 10),
        cheap=coarse or run,
        sounder=coarse or run,
        coarse=coarse,
    )


def _coarser_run(run: Run, sizes: Sizes, request: Request, watch: Watch) -> Run | None:
    """None if the model cannot be solved on so coarse a grid."""
    structure = run.mesh.structure
    halved = tuple(
        n if axis in structure.regimes or n < _LEAST_INTERVALS else n // 2
        for axis, n in enumerate(run.mesh.resolution)
    )
    for steps in (max(sizes.nt // 2, least_steps_for_dates(structure.problem)), sizes.nt):
        try:
            scheme = discretise(structure, replace(sizes, nx=halved, nt=steps))
            return request.trial(scheme.as_first_guess(), watch)
        except (InputError, SolveError):
            continue
    return None
