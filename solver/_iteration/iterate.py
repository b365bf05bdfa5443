"""Solving one discrete problem, by either method."""

from .._base.errors import SolveError
from .._base.limits import Watch
from .._discretise.scheme import Scheme
from .methods.howard import Howard
from .run import Keep, Run
from .step.feasibility import infinite_at_a_point, spreads_from_an_edge

_LARGEST_RESIDUAL = 1e-6  # Relative to the value. Past it, the solve has failed.


def solve_scheme(
    scheme: Scheme, method: str, keep: Keep, watch: Watch, accuracy: float = 0.0
) -> Run:
    if method == "paper":
        from .methods.paper import (
            solve_as_printed,  # Brings in scipy.sparse, which is slow to import.
        )

        solve_as_printed(run := Run(scheme, keep, watch))
    else:
        Howard(run := Run(scheme, keep, watch, accuracy)).solve()
    if not (residual := run.record.residual.max()) <= _LARGEST_RESIDUAL + accuracy:
        raise SolveError(
            f"The solve ended with a residual of {residual:.2g} at t = "
            f"{run.timeline.times[run.record.residual.argmax()]:.6g}, most likely because the "
            "coefficients differ too much in size. Rescale the model."
        )
    if run.penalty.size and spreads_from_an_edge(run):
        raise infinite_at_a_point(run, run.penalty.offered)
    return run
