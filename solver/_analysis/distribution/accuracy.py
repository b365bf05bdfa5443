"""Moments and counts extrapolated from three grids, and the warnings on their errors."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..._accuracy.estimate import estimate
from ..._base.arrays import Array
from ..._base.diagnostic import Diagnostic
from ..._base.notation import brief, percent
from ..._base.tolerances import SOLVE_ROUNDING
from .forward import ForwardSolution

_POOR = 0.01  # A larger relative error gets a warning.
# A state's errors are set against its deviation, or this share of its range if that is more. That
# of the impulses is set against their number, or this many.
_LEAST_SCALE = 0.01

Reading = Callable[[ForwardSolution], Array]  # One number at each of a forward solution's times.


@dataclass(frozen=True)
class Extrapolated:
    """The best `values` at the finest grid's times, and the `error` of the last one."""

    values: Array
    error: float


def extrapolated(forwards: Sequence[ForwardSolution], read: Reading) -> Extrapolated:
    """Richardson's extrapolation, if the values at the last time show an order."""
    coarse, middle, fine = map(read, forwards)
    changes = np.diff([coarse[-1:], middle[-1:], fine[-1:]], axis=0)
    if not np.isfinite(changes).all():  # No path is left.
        return Extrapolated(fine, math.nan)
    # No correction applies, so first order is as regular here as second.
    found = min((estimate(changes, (p,), 0.0, least=2) for p in (2, 1)), key=lambda e: e.error)
    change = np.nan_to_num(fine[::2] - middle)
    if len(change) > 1:
        change = np.interp(forwards[2].times, forwards[1].times, change)
    return Extrapolated(fine + found.weight * change, found.error)


def accuracy_diagnostics(
    forwards: Sequence[ForwardSolution], late: ForwardSolution | None
) -> Iterator[Diagnostic]:
    """`late` is on the middle grid, with the free boundary moved by half of the solution's cell."""
    _, middle, fine = forwards
    if fine.short_impulses > _POOR * max(fine.impulses[-1], 1):
        share = percent(fine.short_impulses / fine.impulses[-1], 2)
        yield Diagnostic(
            "short-impulses",
            "impulse",
            f"{share} of the impulses cross only a cell or two of the solution's grid, so their "
            "number and the time between them depend on that grid. Impulses with no fixed cost may "
            "be infinitely many; otherwise solve on a finer grid.",
        )

    def of_the_grid(read: Reading) -> float:
        best = extrapolated(forwards, read)
        # The share stopped is reported as it is on the finest grid, to keep the mass.
        return best.error + (read is _stopped) * abs(best.values[-1] - read(fine)[-1])

    if poor := "; ".join(_poor_numbers(forwards, of_the_grid)):
        yield Diagnostic(
            "distribution-not-settled",
            None,
            f"The distribution has not settled on its finest grid. Errors may be about {poor}. "
            "Narrow the ranges, or check it by simulation.",
        )
    if late and (poor := "; ".join(_poor_numbers(forwards, partial(_gap, late, middle)))):
        yield Diagnostic(
            "coarse-free-boundary",
            "nx",
            "The solution places the free boundary only to within half a cell, which may cause "
            f"errors of about {poor}. Solve on a finer grid.",
        )


def _stopped(forward: ForwardSolution) -> Array:
    return forward.stopped


def _gap(one: ForwardSolution, other: ForwardSolution, read: Reading) -> float:
    return float(abs(read(one)[-1] - read(other)[-1]))


def _poor_numbers(
    forwards: Sequence[ForwardSolution], error_of: Callable[[Reading], float]
) -> Iterator[str]:
    fine = forwards[-1]

    def if_poor(name: str, error: float, scale: float) -> Iterator[str]:
        if error > _POOR * scale:
            yield f"{brief(error, 2)} in {name}"

    for n, name in enumerate(fine.mesh.problem.states):
        variance = partial(ForwardSolution.variance, axis=n)
        deviation = math.sqrt(max(extrapolated(forwards, variance).values[-1], 0.0))
        scale = max(deviation, _LEAST_SCALE * np.ptp(fine.mesh.axes[n]))
        yield from if_poor(
            f"the mean of {name}", error_of(partial(ForwardSolution.mean, axis=n)), scale
        )
        error = math.sqrt(deviation**2 + error_of(variance)) - deviation
        yield from if_poor(f"the deviation of {name}", error, scale)
        if fine.moved[n] > SOLVE_ROUNDING * fine.moved.max():
            error = error_of(partial(ForwardSolution.pace, axis=n))
            yield from if_poor(f"the amount by which {name} is moved", error, fine.moved[n])
    scale = max(fine.impulses[-1], _LEAST_SCALE)
    yield from if_poor("the number of impulses", error_of(lambda forward: forward.impulses), scale)
    yield from if_poor("the share stopped", error_of(_stopped), 1.0)
