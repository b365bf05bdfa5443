"""Where one step of a recorded formula is not smooth.

Every such step has an argument that passes a level there: a comparison's two sides differ by 0, a
rounding's argument is whole, or a table's argument is one of its points. So one finder serves all.
It solves for the place if the argument is affine, and otherwise brackets it on a scan.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._base.arrays import Array
from .._base.expression import COMPARISONS, Evaluator, Expression, Quantity
from .._tables.pieces import knots_of
from .piecewise import linear_pieces

_KINKS = (np.maximum, np.minimum, np.fmax, np.fmin, np.absolute, np.fabs)
_BISECTIONS = 60  # They narrow a cell of the scan down to neighbouring floats.
_ZOOM, _ZOOMS = np.linspace(0, 1, 65), 10  # So do these.
_ZERO = np.zeros(1)

Probe = Callable[[Array], Array]


class Trigger(NamedTuple):
    """A step is not smooth where `argument` passes one of the `levels`, or else a whole number.

    On a level the step has the value that it has just above it. It has only a kink there unless it
    `is_discontinuous`.
    """

    argument: Quantity
    levels: Array | None
    is_discontinuous: bool


def trigger_of(step: Expression) -> Trigger | None:
    operation, arguments = step.operation, step.arguments
    if knots := knots_of(step):
        return Trigger(arguments[0], knots.places, knots.steps)
    if operation in _KINKS:
        return Trigger(arguments[0] - sum(arguments[1:]), _ZERO, False)
    if operation in COMPARISONS:
        left, right = arguments[:: -1 if operation in (np.greater, np.less_equal) else 1]
        return Trigger(left - right, _ZERO, True)
    if operation in (np.sign, np.signbit, np.heaviside, np.copysign):
        return Trigger(arguments[1 if operation is np.copysign else 0], _ZERO, True)
    if operation in (np.floor_divide, np.remainder, np.fmod):
        return Trigger(arguments[0] / arguments[1], None, True)
    if operation in (np.floor, np.trunc, np.ceil, np.rint):
        sign = -1 if operation is np.ceil else 1
        return Trigger(sign * arguments[0] + 0.5 * (operation is np.rint), None, True)
    return None


def is_discontinuous(step: Expression) -> bool:
    trigger = trigger_of(step)
    return bool(trigger and trigger.is_discontinuous)


def probe_of(quantity: Quantity, name: str) -> Probe:
    evaluator = Evaluator([quantity])
    return lambda x: np.broadcast_to(evaluator({name: x})[0], np.shape(x))


def breakpoints_of(step: Expression, name: str, scan: Array) -> list[float]:
    """The discontinuities and the kinks of a step that depends on that name alone."""
    trigger = trigger_of(step)
    return crossings(trigger.argument, trigger.levels, name, scan) if trigger else []


def crossings(quantity: Quantity, levels: Array | None, name: str, scan: Array) -> list[float]:
    """Where a quantity that depends on that name alone passes one of the ascending levels.

    At each place it is at least that level, even as it is rounded. With no `levels` they are the
    whole numbers, of which no more are taken than the scan has points.
    """
    probe = probe_of(quantity, name)
    if levels is None:
        whole = np.floor(probe(scan))
        levels = np.unique([whole, whole + 1])
        levels = levels[np.isfinite(levels)]
    with np.errstate(all="ignore"):
        (line,), breaks = linear_pieces([quantity], name)
        if line is None or breaks or isinstance(line.intercept, Expression):
            return _bracketed(probe, levels, np.union1d(scan, _turns(probe, scan))).tolist()
        found = (levels - line.intercept) / line.slope
        short = levels - probe(found)
        onward = np.nextafter(found + short / line.slope, line.slope * np.inf)
        found = np.where(short > 0, onward, found)
    return np.sort(found[(found >= scan[0]) & (found <= scan[-1])]).tolist()


def _bracketed(probe: Probe, levels: Array, scan: Array) -> Array:
    """The probe must be monotone within each cell."""
    values = probe(scan)
    passed, is_known = np.searchsorted(levels, values, side="right"), ~np.isnan(values)
    counts = np.abs(np.diff(passed)) * (is_known[:-1] & is_known[1:])
    cells = np.repeat(np.arange(len(counts)), counts)[: len(levels) + len(scan)]
    within = np.arange(len(cells)) - (np.cumsum(counts) - counts)[cells]
    level = levels[np.minimum(passed[cells], passed[cells + 1]) + within]
    falls = passed[cells] > passed[cells + 1]
    found = bisected(lambda x: probe(x) >= level, scan[cells + ~falls], scan[cells + falls])
    # A level may be touched from above and not passed, as 0 is by |x − 1|.
    inner = values[1:-1]
    touches = np.isin(inner, levels) & (inner < values[:-2]) & (inner < values[2:])
    return np.union1d(found, scan[1:-1][touches])


def bisected(holds: Probe, inside: Array, outside: Array, steps: int = _BISECTIONS) -> Array:
    """The last places at which a condition holds, on the way from `inside` to `outside`."""
    for _ in range(steps if inside.size else 0):
        middle = (inside + outside) / 2
        is_inside = holds(middle)
        inside, outside = np.where(is_inside, middle, inside), np.where(is_inside, outside, middle)
    return inside


def _turns(probe: Probe, scan: Array) -> Array:
    """The local extremes, so that a window between two points of the scan is not missed."""
    rises = np.sign(np.diff(probe(scan)))
    turns = np.flatnonzero((rises[:-1] != rises[1:]) & (np.abs(rises[:-1]) == 1))
    return lowest(lambda x: -rises[turns, None] * probe(x), scan[turns], scan[turns + 2])


def lowest(probe: Probe, low: Array, high: Array) -> Array:
    """In each bracket, where the probe is least. It gets a row of points for each bracket."""
    rows, found = np.arange(len(low)), low
    for _ in range(_ZOOMS if len(low) else 0):
        x = low[:, None] + _ZOOM * (high - low)[:, None]
        best = np.nan_to_num(probe(x), nan=np.inf).argmin(axis=1)
        low, found, high = (x[rows, np.clip(best + k, 0, len(_ZOOM) - 1)] for k in (-1, 0, 1))
    return found
