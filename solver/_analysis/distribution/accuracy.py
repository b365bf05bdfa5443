"""Moments and counts extrapolated from three grids, and their errors."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..._accuracy.estimate import estimate
from ..._base.arrays import Array
from ..._base.diagnostic import Diagnostic
from ..._base.notation import brief
from ..._base.tolerances import SOLVE_ROUNDING, TINY
from .cut_offs import BAND, spills_of
from .forward import LEAST_SCALE, ForwardSolution
from .layout import Layout

_POOR = 0.01  # A larger relative error on the finest grid gets a warning.
_MOMENTS = ("mean", "deviation")
_LEAST_IMPULSES = 0.01  # Their error is set against their number, or this many.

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


def last_errors(forwards: Sequence[ForwardSolution], layout: Layout) -> dict[str, Array]:
    """What the grid and the cut-offs leave in each field of a `Distribution`, at the last time."""

    def of_the_grid(read: Reading) -> float:
        best = extrapolated(forwards, read)
        # The share stopped is reported as it is on the finest grid, to keep the mass.
        gap = (read is _stopped) * abs(best.values[-1] - read(forwards[-1])[-1])
        return best.error * (best.error > math.sqrt(TINY)) + gap  # The estimate is never quite 0.

    errors, deviations = _errors(forwards, of_the_grid), _deviations(forwards)
    for edge, (of_mass, of_mean, of_variance) in spills_of(layout, forwards[-1]).items():
        # In a tail that falls as a power, the rest holds about 1 / BAND times the spill.
        errors["means"][edge.axis] += of_mean / BAND * deviations[edge.axis]
        errors["deviations"][edge.axis] += of_variance / BAND * deviations[edge.axis] / 2
        errors["stopped"] += of_mass * forwards[-1].stopped[-1]
    return errors


def policy_errors(
    forwards: Sequence[ForwardSolution], late: ForwardSolution | None
) -> dict[str, Array]:
    """The same for the solution's grid, which cannot count impulses that cross a cell or two.

    `late` is on the middle grid, with the free boundary moved by its error.
    """
    _, middle, fine = forwards
    errors = _errors(forwards, lambda read: abs(read(late or middle)[-1] - read(middle)[-1]))
    errors["impulses"] += fine.short_impulses
    return errors


def _stopped(forward: ForwardSolution) -> Array:
    return forward.stopped


def _deviations(forwards: Sequence[ForwardSolution]) -> Array:
    reads = (partial(ForwardSolution.variance, axis=n) for n in range(len(forwards[0].moved)))
    return np.sqrt(np.maximum([extrapolated(forwards, read).values[-1] for read in reads], 0.0))


def _errors(
    forwards: Sequence[ForwardSolution], error_of: Callable[[Reading], float]
) -> dict[str, Array]:
    deviations = _deviations(forwards)
    means, variances, moved = (
        np.array([error_of(partial(read, axis=n)) for n in range(len(deviations))])
        for read in (ForwardSolution.mean, ForwardSolution.variance, ForwardSolution.pace)
    )
    return {
        "means": means,
        "deviations": np.sqrt(deviations**2 + variances) - deviations,
        "moved": moved,
        "impulses": np.array(error_of(lambda forward: forward.impulses)),
        "stopped": np.array(error_of(_stopped)),
    }


def not_settled(
    layout: Layout, numbers: Mapping[str, Array], errors: Mapping[str, Array]
) -> Iterator[Diagnostic]:
    """The finest grid is a limit, and this says when it has stopped the work."""
    listed: list[tuple[str, Any, Any]] = [
        ("the number of impulses", errors["impulses"], max(numbers["impulses"], _LEAST_IMPULSES)),
        ("the share stopped", errors["stopped"], 1.0),
    ]
    for n, name in enumerate(layout.problem.states):
        deviation, moved = numbers["deviations"][n], numbers["moved"][n]
        width = layout.policy.widths[n]
        scale = width if math.isinf(deviation) else max(deviation, LEAST_SCALE * width)
        listed += [(f"the {word} of {name}", errors[f"{word}s"][n], scale) for word in _MOMENTS]
        if moved > SOLVE_ROUNDING * numbers["moved"].max():
            listed.append((f"the amount by which {name} is moved", errors["moved"][n], moved))
    if poor := [
        f"{brief(float(e), 2)} in {what}" for what, e, scale in listed if e > _POOR * scale
    ]:
        yield Diagnostic(
            "distribution-not-settled",
            None,
            "The distribution has not settled on the finest grid that it can afford. Errors may be "
            f"about {'; '.join(poor)}. Simulation may do better.",
        )
