"""Solving one discrete problem, by either method."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._base.errors import SolveError
from .._base.limits import Watch
from .._discretise.plan import mesh_on
from .._discretise.scheme import Scheme, unbounded
from .._kernels.layout import DECAY
from .._kernels.search import search_controls
from .._problem.coefficient import Array
from .._problem.problem import Problem
from .._results.solution import Solution
from .fast import solve_fast
from .run import Keep, Run

_PILOT_INTERVALS = 2_000


def _run(scheme: Scheme, method: str, keep: Keep, watch: Watch, accuracy: float) -> Run:
    run = Run(scheme, keep, watch)
    if method == "paper":
        from .paper import paper_steps  # Brings in scipy.sparse, which is slow to import.

        for _ in paper_steps(run):
            pass
    else:
        solve_fast(run, accuracy)
    return run


def solve_scheme(
    scheme: Scheme, method: str, keep: Keep, watch: Watch, accuracy: float = 0.0
) -> Run:
    run = _run(scheme, method, keep, watch, accuracy)
    value = run.work.value
    scale = np.abs(value).max()
    if not (residual := run.record.residual.max()) <= 1e-6 + accuracy:
        raise SolveError(
            f"The solve ended with a residual of {residual:.2g} at t = "
            f"{scheme.times[run.record.residual.argmax()]:.6g}, most likely because the "
            "coefficients differ too much in size. Rescale the model, or use a coarser grid."
        )
    if scheme.runaway:
        search_controls(scheme.runaway, run.work)
        decay = scheme.runaway.term(DECAY)
        pays = (run.work.gain > 1e-9 * scale) & (decay.min(axis=0) < 0)
        if pays.any():
            raise unbounded(scheme.mesh.where(pays))
    if scheme.undiscounted:  # A finite value hardly feels the stand-in discount.
        doubled = replace(scheme, least_decay=2 * scheme.least_decay)
        bias = _run(doubled, method, 1, watch.part(1, 1), accuracy).work.value - value
        moves = np.abs(bias)
        if moves.max() > 1e-4 * scale:
            raise unbounded(scheme.mesh.where(moves == moves.max()))
        for table in (value, run.work.jump, run.record.value[0], run.record.obstacle[0]):
            table -= bias  # What it does feel is in proportion to it.
    return run


def solve_on(
    problem: Problem,
    axes: Sequence[Array],
    watch: Watch,
    method: str,
    keep: Keep,
    **options: Any,
) -> Solution:
    """The solution on one grid. `options` are the scheme's."""

    def pilot(points: Array) -> Array:
        (x,) = axes
        fewer = np.append(x[: -1 : math.ceil(len(x) / _PILOT_INTERVALS)], x[-1])
        coarse = Scheme(mesh_on(problem, [fewer], watch.limits), lenient=True, **options)
        return solve_scheme(coarse, "fast", None, watch.part(0, 0)).near_landings(points)

    scheme = Scheme(mesh_on(problem, axes, watch.limits, pilot=pilot), **options)
    solution = solve_scheme(scheme, method, keep, watch).solution()
    return replace(solution, warnings=tuple(scheme.warnings()))
