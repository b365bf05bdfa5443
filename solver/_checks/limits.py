"""Limits that stopped the work."""

import math
from collections.abc import Iterator

from .._accuracy.solved import Solved
from .._base.diagnostic import Diagnostic

_ROUGH = 0.01  # Where no tolerance was asked for, only an error of this share is worth a warning.


def tolerance_not_reached(solved: Solved) -> Iterator[Diagnostic]:
    """Compares the estimated error with the tolerance."""
    request, error = solved.request, solved.solution.error_estimate
    if math.isinf(request.budget):
        tol, missed = request.tol, f"The tolerance {request.tol:g} was not reached"
    else:
        tol, missed = _ROUGH * request.sizes(solved.run).max(), "The answer is rough"
    if error is not None and error > tol:
        yield Diagnostic(
            "tolerance-not-reached",
            "tol",
            f"{missed}: the estimated error is {error:.2g}. Refinement stopped here. "
            f"{solved.why_stopped}",
        )


def checks_cut_short(solved: Solved) -> Iterator[Diagnostic]:
    """Looks whether one of the checks before this met the limit on time or memory."""
    if solved.watch.readings.cut_short:
        cheaper = "a looser tolerance" if solved.request.tol else "a coarser grid"
        yield Diagnostic(
            "checks-cut-short",
            "limits",
            f"The time limit of {solved.watch.limits.seconds:g} s or the memory limit passed "
            "before the answer was fully checked, so a poor grid or an edge that matters may have "
            f"gone unnoticed. Raise the limit (seconds or megabytes), or use {cheaper}.",
        )
    elif solved.why_stopped and solved.solution.error_estimate is None:
        yield Diagnostic("checks-cut-short", "nx", f"{solved.why_stopped} Use a finer grid.")
