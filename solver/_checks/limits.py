"""Limits that stopped the work."""

from collections.abc import Iterator

from .._accuracy.solved import Solved
from .._base.diagnostic import Diagnostic


def tolerance_not_reached(solved: Solved) -> Iterator[Diagnostic]:
    """Compares the estimated error with the tolerance."""
    tol, error = solved.request.tol, solved.solution.error_estimate
    if error is not None and error > tol:
        yield Diagnostic(
            "tolerance-not-reached",
            "tol",
            f"The tolerance {tol:g} was not reached: the estimated error is {error:.2g}. "
            f"Refinement stopped here. {solved.why_stopped}",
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
