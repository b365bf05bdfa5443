"""The places at which a model's coefficients are discontinuous, so that nodes can be put there.

A discontinuity between nodes acts as if it stood midway between them. That place can stay the same
over several nested grids, which then agree on a wrong answer; and a short window can be missed
altogether. `dates` does the same for the time.

A coefficient is recorded as an expression, which is discontinuous only where a comparison, a sign
or a rounding changes. A Python function that cannot be recorded is scanned along each axis through
the point of interest.
"""

from collections.abc import Callable

import numpy as np

from .._base.arrays import Array, distance_to
from .._base.expression import Expression, Quantity
from .._base.tolerances import SAME
from .._tables.table import knots_of
from .piecewise import COMPARISONS
from .roots import crossings, probe_of
from .samples import sample_points

__all__ = ["COMPARISONS", "crossings", "probe_of", "sample_points"]

_MOST_PLACES = 32  # Along a state, for each coefficient. More would take over the grid.
_SCAN = 1024  # Intervals in which discontinuities are looked for.
_ZOOM = np.linspace(0, 1, 65)
_ZOOMS = 10  # They narrow an interval of the scan down to neighbouring floats.
_BISECTIONS = 60  # So do these.
_NO_WIDTH = 1e-8  # A window narrower than this share of the range is a single point.
_NARROW = 1 / 32  # A window narrower than this share of the range gets a node inside it too.

_ROUNDINGS = (np.floor, np.ceil, np.rint, np.trunc, np.floor_divide)
_KINKS = (np.maximum, np.minimum, np.absolute)

Probe = Callable[[Array], Array]


def _gap(step: Expression) -> Quantity | None:
    """What changes sign at the step's discontinuities, if it is a step of that kind."""
    if step.operation in COMPARISONS:
        return step.arguments[0] - step.arguments[1]
    return step.arguments[0] if step.operation in (np.sign, np.heaviside) else None


def _stairs(step: Expression) -> Quantity | None:
    """What is constant between the step's discontinuities, if it is a rounding."""
    if step.operation in (np.remainder, np.fmod):
        return np.floor_divide(*step.arguments)
    return step if step.operation in _ROUNDINGS else None


def places_in(step: Expression, name: str, scan: Array) -> list[float]:
    """Where one step of an expression is discontinuous, if it depends on that name alone."""
    if (gap := _gap(step)) is not None:
        return _roots(probe_of(gap, name), scan)
    if (stairs := _stairs(step)) is not None:
        return changes(probe_of(stairs, name), scan)
    if (knots := knots_of(step)) and knots.steps:
        return crossings(step.arguments[0], knots.places, name, scan)
    return []


def _roots(gap: Probe, nodes: Array) -> list[float]:
    """Where the gap changes sign, even if only in a dip between two nodes of the scan."""
    size = np.abs(gap(nodes))
    dips = 1 + np.flatnonzero((size[1:-1] < size[:-2]) & (size[1:-1] <= size[2:]))
    low, high, rows = nodes[dips - 1], nodes[dips + 1], np.arange(len(dips))
    same_side = gap(low) * gap(high) > 0
    low, high, rows = low[same_side], high[same_side], rows[: same_side.sum()]
    side, lowest = np.sign(gap(low))[:, None], low
    if not len(rows):
        return changes(lambda x: np.sign(gap(x)), nodes)
    for _ in range(_ZOOMS):
        x = low[:, None] + _ZOOM * (high - low)[:, None]
        best = np.clip(np.argmin(side * gap(x), axis=1), 1, len(_ZOOM) - 2)
        low, lowest, high = x[rows, best - 1], x[rows, best], x[rows, best + 1]
    lowest = lowest[side[:, 0] * gap(lowest) <= 0]
    # The dip's own lowest point is kept, so that it stands for a window too narrow to hold a node.
    found = changes(lambda x: np.sign(gap(x)), np.union1d(nodes, lowest))
    return found + lowest[distance_to(found, lowest) <= _NO_WIDTH * np.ptp(nodes)].tolist()


def changes(stairs: Probe, nodes: Array) -> list[float]:
    """Where a piecewise constant function changes: the first float with the new value."""
    values = stairs(nodes)
    cells = np.flatnonzero(np.abs(np.diff(values)) > 0)
    low, high, rows = nodes[cells], nodes[cells + 1], np.arange(len(cells))
    if not len(cells):
        return []
    for _ in range(_ZOOMS):
        x = low[:, None] + _ZOOM * (high - low)[:, None]
        x[:, -1] = high
        first = np.argmax(stairs(x) != values[cells, None], axis=1)
        low, high = x[rows, first - 1], x[rows, first]
    found = np.where(stairs(low) == 0, low, high)
    return np.where(low * high <= 0, 0.0, found).tolist()  # Floats near 0 are too dense to zoom to.


def bounded(values: Array) -> Array:
    """With NaN and the infinities as huge numbers, so that a step to one of them has a size."""
    return np.nan_to_num(values, nan=2e100, posinf=1e100, neginf=-1e100)


def _surprises(x: Array, values: Array) -> Array:
    """How far each interval's rise lies outside the rises that the slopes around it predict."""
    widths = np.diff(x)
    slopes = np.pad(np.diff(values) / widths, 2, "reflect")
    around = np.array([slopes[:-4], slopes[1:-3], slopes[3:-1], slopes[4:]])
    _, low, high, _ = np.sort(around, axis=0)  # Without the extremes: another step may be near.
    beyond = np.maximum(slopes[2:-2] - high, low - slopes[2:-2])
    return np.nan_to_num(np.maximum(beyond - (high - low), 0) * widths)


def scan_for_steps(probe: Probe, nodes: Array) -> list[float]:
    """Zooms in on each interval that looks odd. Only a discontinuity keeps its size throughout."""

    def finite(x: Array) -> Array:
        return np.nan_to_num(probe(x), posinf=1e100, neginf=-1e100)

    values, found = finite(nodes), []
    sizes = _surprises(nodes, values)
    odd = np.flatnonzero(sizes > SAME * np.abs(values).max())
    for first in odd[np.argsort(-sizes[odd])][:_MOST_PLACES]:
        x, index = nodes, first
        for _ in range(_ZOOMS):
            x = x[index] + _ZOOM * (x[index + 1] - x[index])
            rises = np.diff(values := finite(x))
            excess = np.abs(rises - np.median(rises))
            if excess[index := excess.argmax()] < sizes[first] / 3:
                break
        else:
            found.append(x[index + (values[index + 1] == 0)])  # Where an equality holds, if one.
    return found
