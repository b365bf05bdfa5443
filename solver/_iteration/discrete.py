"""Solving one discrete problem, by either method."""

from dataclasses import replace

import numpy as np

from .._base.errors import SolveError
from .._base.limits import Watch
from .._discretise.scheme import Scheme
from .._kernels.layout import WAIT
from .._problem.problem import stationary
from .growth import unbounded
from .howard import Howard
from .run import Keep, Run

_LARGEST_RESIDUAL = 1e-6  # Relative to the value. Past it, the solve has failed.
# A finite value hardly feels the stand-in for no discount. One that moves by more than this share
# when the stand-in is doubled is in truth infinite.
_LARGEST_BIAS = 1e-4


def _run(scheme: Scheme, method: str, keep: Keep, watch: Watch, accuracy: float) -> Run:
    run = Run(scheme, keep, watch)
    if method == "paper":
        from .paper import paper_steps  # Brings in scipy.sparse, which is slow to import.

        for _ in paper_steps(run):
            pass
    else:
        Howard(run, accuracy).solve()
    return run


def solve_scheme(
    scheme: Scheme, method: str, keep: Keep, watch: Watch, accuracy: float = 0.0
) -> Run:
    run = _run(scheme, method, keep, watch, accuracy)
    if not (residual := run.record.residual.max()) <= _LARGEST_RESIDUAL + accuracy:
        raise SolveError(
            f"The solve ended with a residual of {residual:.2g} at t = "
            f"{run.timeline.times[run.record.residual.argmax()]:.6g}, most likely because the "
            "coefficients differ too much in size. Rescale the model."
        )
    undiscounted = (run.equations.waiting.decay == scheme.least_decay) & (
        run.equations.action == WAIT
    )
    if stationary(scheme.mesh.problem) and undiscounted.any():
        doubled = replace(scheme, least_decay=2 * scheme.least_decay)
        _remove_bias(run, _run(doubled, method, 1, watch.part(1, 1), accuracy))
    return run


def _remove_bias(run: Run, doubled: Run) -> None:
    """The error from the stand-in discount ε is linear in ε, so 2V(ε) − V(2ε) removes it."""
    value = run.record.value[0]
    bias = doubled.record.value[0] - value
    if np.abs(bias).max() > _LARGEST_BIAS * np.abs(value).max():
        raise unbounded(run, np.abs(bias) == np.abs(bias).max())
    for table in (value, run.record.obstacle[0]):
        table -= bias
