"""Events that come at a rate λ:  λ E[ K + V(Γ(x, size)) − V(x) ].

The expectation is a quadrature with positive weights, and V(Γ) is interpolated. Where Γ lies
outside the box, the edge's own rule is continued there.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from ..._base.expression import Quantity, equals, symbols_of, times, where
from ..._base.tolerances import SAME
from ..._problem.equation import Shock
from ..context import Context
from ..landing import cell_of, check_is_a_value, corners
from ..row import Entry, Row
from ..sizes.quadrature import Values, sizes_of
from .chain import checked_rate
from .dynamics import Dynamics
from .payoffs import either_side

_BATCH_CELLS = (
    30_000  # Nodes × combinations of sizes at a time. Their arrays then stay in the cache.
)


@dataclass(frozen=True)
class Outcome:
    """E[K + V(Γ)] = Σ weight · v[column] + reward. The weights add up to 1 − `lost`."""

    entries: tuple[Entry, ...]
    reward: Quantity
    lost: Quantity


def random_events(dynamics: Dynamics) -> Row:
    row = Row()
    for event in dynamics.equation.events:
        if event.rate is None:
            continue
        rate = times(dynamics.free, checked_rate(dynamics.context, event.rate, dynamics.free))
        if not equals(rate, 0):
            mean = expected_outcome(dynamics.context, event, rate > 0)
            far = tuple(entry.scaled(rate) for entry in mean.entries)
            row += Row(far=far, decay=times(rate, mean.lost), reward=times(rate, mean.reward))
    return row


def expected_outcome(context: Context, event: Shock, happens: Quantity) -> Outcome:
    """Where the event does not happen, its target and its reward are not looked at."""
    entries: list[Entry] = []
    reward: Quantity = 0.0
    lost: Quantity = 0.0
    for probability, outcome in _outcomes(context, event, happens):
        for entry in outcome.entries:
            entries += _unstacked(entry.scaled(probability))
        reward = reward + _total(times(probability, outcome.reward))
        lost = lost + _total(times(probability, outcome.lost))
    return Outcome(tuple(entries), reward, lost)


def _batches(
    context: Context, event: Shock, happens: Quantity
) -> Iterator[tuple[Quantity, Values]]:
    """The quadrature's points. Those of plain arrays are stacked, along the mesh's free index."""
    mesh, points = context.mesh, sizes_of(context, event)
    formulas = [*event.to.values(), event.reward, *(p for s in event.sizes for p in s.parameters)]
    formulas += [edge.given for axis in event.to for edge in mesh.edges(axis) if edge.given]
    known = [context.env.get(name) for formula in formulas for name in formula.names]
    if not event.sizes or any(map(symbols_of, [happens, *known])):
        yield from points
        return

    def stacked(parts: list[Quantity]) -> Quantity:
        least = np.empty([1] * (1 + len(mesh.axes)))
        return np.concatenate(np.broadcast_arrays(least, *parts)[1:])

    while batch := list(islice(points, max(_BATCH_CELLS // mesh.nodes, 1))):
        values = {size.name: stacked([own[size.name] for _, own in batch]) for size in event.sizes}
        yield stacked([probability for probability, _ in batch]), values


def _is_stacked(quantity: Quantity) -> bool:
    return isinstance(quantity, np.ndarray) and quantity.ndim > 0 and len(quantity) > 1


def _total(quantity: Quantity) -> Quantity:
    return quantity.sum(axis=0, keepdims=True) if _is_stacked(quantity) else quantity


def _unstacked(entry: Entry) -> list[Entry]:
    if equals(entry.weight, 0):
        return []
    if not _is_stacked(entry.column):
        return [Entry(entry.column, _total(entry.weight))]
    return list(map(Entry, entry.column[:, None], entry.weight[:, None]))


def _outcomes(
    context: Context, event: Shock, happens: Quantity
) -> Iterator[tuple[Quantity, Outcome]]:
    """A node on a discontinuity of the event stands for both sides of it, as with any pay-off."""
    sides = either_side(context, *event.to.values(), event.reward) or [(1.0, context)]
    points = ((s, side, *p) for s, side in sides for p in _batches(side, event, happens))
    for share, side, probability, sizes in points:
        sized, targets = side.with_values(sizes), {}
        for axis, coefficient in event.to.items():
            targets[axis] = sized(coefficient, happens)
            if context.mesh.equation.states[axis].values is not None:
                # Some tail of a count leaves any list. A negligible one gets the nearest value.
                matters = np.logical_and(happens, probability > SAME)
                check_is_a_value(sized, axis, targets[axis], coefficient, matters)
        landed = _value_at(context, targets, happens)
        reward = sized(event.reward, happens) + landed.reward
        yield share * probability, Outcome(landed.entries, reward, landed.lost)


def _value_at(context: Context, targets: dict[int, Quantity], happens: Quantity) -> Outcome:
    """V at a point that may lie outside the box, as factor · V(another point) + constant."""
    mesh, states = context.mesh, context.mesh.equation.states
    there = context.with_values({states[axis].name: x for axis, x in targets.items()})
    factor: Quantity = 1.0
    constant: Quantity = 0.0
    cells = {}
    for axis, x in targets.items():
        place, edges = x, mesh.edges(axis)
        for edge in edges:
            outside = np.logical_and(edge.is_passed(x), happens)
            if equals(outside, 0):
                place = edge.held(place)
                continue
            beyond = edge.continued(place, there.given(edge, outside))
            place = beyond.x
            if equals(beyond.factor, 0):  # The process ends, whatever other edges it has passed.
                constant = where(outside, beyond.constant, constant)
            elif not equals(beyond.constant, 0):
                constant = constant + where(outside, factor * beyond.constant, 0.0)
            if not equals(beyond.factor, 1):
                factor = factor * where(outside, beyond.factor, 1.0)
        cells[axis] = cell_of(mesh, axis, place, extrapolate=not all(e.is_monotone for e in edges))
    entries = tuple(entry.scaled(factor) for entry in corners(mesh, cells))
    return Outcome(entries, constant, 1 - factor)
