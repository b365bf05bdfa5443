"""A solve on one grid, checked against a grid half as fine."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._base.arrays import Array, finite
from .._base.diagnostic import Diagnostic
from .._base.errors import InputError, SolveError
from .._base.limits import Watch
from .._checks.grid import diagnostics
from .._discretise.planning.defaults import least_steps_for_dates
from .._discretise.scheme import Scheme
from .._iteration.reading.collect import solution_of
from .._iteration.run import Run
from .._results.solution import Solution
from .cut_edges import edge_warnings
from .date_order import warnings_on_dates
from .limits_of_controls import warnings_on_controls
from .request import Request

_POOR = 0.01  # A change of this share of the value makes the grid a poor one...
_NEGLIGIBLE = 1e-6  # ...unless it is below this share of the values elsewhere on the grid.
_LEAST_INTERVALS = 4  # An axis with fewer is not coarsened.

_REMEDY = (
    "Ask for the accuracy that you need with --tol (tol in Python), or use more intervals and "
    "steps."
)

AxesFor = Callable[[list[int]], list[Array]]  # The nodes for these numbers of intervals.


def solve_on_one_grid(
    scheme: Scheme, request: Request, watch: Watch, coarser_axes: AxesFor | None
) -> Solution:
    """With `coarser_axes`, the answer is compared with that of half the intervals and steps."""
    run = request.run(scheme, watch.part(0, 0.8 if coarser_axes else 1))
    solution, warnings = solution_of(run, request.at), list(diagnostics(run, request.at))
    answers, watch = request.answers(run), watch.unhurried().part(0.8 if coarser_axes else 1, 1)
    elsewhere = finite(run.value) if run.average is None else run.equations.waiting.reward
    noticeable = _POOR * np.abs(answers) + _NEGLIGIBLE * np.median(np.abs(finite(elsewhere)))
    coarse = _coarser_run(run, request, watch, coarser_axes) if coarser_axes else None
    what = "value" if run.average is None else "average"
    if coarser_axes and not coarse and not watch.readings.cut_short:
        words = (
            f"The {what} could not be checked, as the problem has no solution on a grid half as "
            f"fine. This grid may be too coarse as well. {_REMEDY}"
        )
        warnings.append(Diagnostic("coarse-grid", "nx", words))
    if coarse:
        changes = np.abs(answers - request.answers(coarse))
        solution = replace(solution, grid_error=float(changes.max()))
        if (changes > noticeable + 1e-12).any():
            worst = np.argmax(changes - noticeable)
            answer, other = (
                one.mesh.equation.sign * one.answers(request.at) for one in (run, coarse)
            )
            change = f"changes by {changes[worst]:.2g}"
            if np.isinf(answer[worst]) or np.isinf(other[worst]):
                change = f"becomes {other[worst]:.4g}"
            warnings.append(
                Diagnostic(
                    "coarse-grid",
                    "nx",
                    f"The grid is too coarse to trust: the {what} {answer[worst]:.4g} "
                    f"{change} on one half as fine. {_REMEDY}",
                )
            )
        warnings += edge_warnings(coarse, coarse, request, watch.part(1, 1), noticeable.max())
    warnings += warnings_on_controls(coarse or run, request, watch.part(1, 1), noticeable)
    warnings += warnings_on_dates(coarse or run, run, request, watch.part(1, 1), noticeable / 10)
    return replace(solution, warnings=tuple(warnings))


def _coarser_run(run: Run, request: Request, watch: Watch, axes_for: AxesFor) -> Run | None:
    """None if the model cannot be solved on so coarse a grid."""
    mesh, scheme = run.mesh, run.scheme.as_first_guess()
    fixed = mesh.structure.regimes
    halved = [
        n if axis in fixed or n < _LEAST_INTERVALS else n // 2
        for axis, n in enumerate(mesh.resolution)
    ]
    for steps in (max(scheme.steps // 2, least_steps_for_dates(mesh.problem)), scheme.steps):
        try:
            return request.trial(replace(scheme.on(axes_for(halved)), steps=steps), watch)
        except (InputError, SolveError):
            continue
    return None
