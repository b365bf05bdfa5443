"""A policy's matrix, whose rows may reach any node, and Gauss–Seidel sweeps over its lines.

Lines run along the axis that is last in memory, and each is solved exactly. Where drift and
impulses cross them in one direction only, one sweep is a direct solve.

Every kernel here works on the nodes from `first` to `end`, so that two threads can share a grid.
"""

from typing import NamedTuple

import numpy as np

from .jit import inner, kernel, unsigned
from .layout import ABOVE, BELOW, FAR, IMPULSE, STOP, WAIT, Array, Equations, Rows
from .reference import by_reference
from .time_step import fading


@by_reference
class PolicyMatrix(NamedTuple):
    """A v = constant, for the current actions and decisions. Row i of A v is

        diagonal[i] v[i] − below[i] v[i−1] − above[i] v[i+1] − Σ weight · v[column].

    The sum has entries[i] terms. Those of one line follow each other, from its first node's number
    times `slots` on.
    """

    length: int  # The nodes in a line.
    slots: int
    diagonal: Array
    below: Array
    above: Array
    entries: Array
    column: Array
    weight: Array
    constant: Array
    inverse: Array  # 1 / pivot, in the elimination of each line on its own
    trapped: Array  # Room for the marks of `find_trapped`.


def allocate(equations: Equations, length: int) -> PolicyMatrix:
    nodes = equations.stopping.size
    slots = max(len(equations.waiting.weight) - FAR, len(equations.impulse.weight))
    plain = ("diagonal", "below", "above", "constant", "inverse")
    return PolicyMatrix(
        length=length,
        slots=slots,
        entries=np.zeros(nodes, np.uint16),
        column=np.empty(nodes * slots, np.uint32),
        weight=np.empty(nodes * slots),
        trapped=np.empty(nodes, bool),
        **{name: np.empty(nodes) for name in plain},
    )


@kernel
def find_trapped(rows: Rows, action: Array, trapped: Array) -> bool:
    """Marks the nodes from which the policy would jump for ever. Returns whether there are any."""
    nodes, left = trapped.size if len(rows.weight) else 0, 0
    for i in range(nodes):
        trapped[i] = action[i] == IMPULSE
        left += trapped[i]
    ascending, freed = True, 1
    while left and freed:
        freed = 0
        for step in range(nodes):
            i = unsigned(step if ascending else nodes - 1 - step)
            if trapped[i]:
                for slot in range(len(rows.weight)):
                    if rows.weight[slot, i] > 0.0 and not trapped[unsigned(rows.column[slot, i])]:
                        trapped[i] = False
                        freed += 1
                        break
        left, ascending = left - freed, not ascending
    return left > 0


@kernel
def assemble(
    equations: Equations, matrix: PolicyMatrix, first: int, end: int
) -> tuple[float, int, int]:
    """Fills these rows of the matrix.

    Returns how much their links to other lines can magnify an error, and the span of the nodes
    that they reach: the first, and one past the last.
    """
    waiting, impulse, action, row_sum = (
        equations.waiting,
        equations.impulse,
        equations.action,
        equations.row_sum,
    )
    columns, weights, stiffness = matrix.column, matrix.weight, 1.0
    lowest, highest, least_rate = first, end - 1, equations.least_rate[0]
    for start in range(first, end, matrix.length):
        entry, last, upper = unsigned(start * matrix.slots), start + matrix.length - 1, 0.0
        for node in range(start, last + 1):
            i, own_first = unsigned(node), entry
            below, above, diagonal, constant = 0.0, 0.0, 1.0, equations.stopping[i]
            if action[i] == WAIT:
                below, above, across = waiting.weight[BELOW, i], waiting.weight[ABOVE, i], 0.0
                for slot in range(FAR, len(waiting.weight)):
                    weight, column = waiting.weight[slot, i], waiting.column[slot, i]
                    if weight != 0.0 and column != node:
                        columns[entry], weights[entry] = column, weight
                        entry, across = entry + unsigned(1), across + weight
                diagonal = row_sum[i] + across + below + above
                constant = equations.rhs[i] + waiting.reward[i]
                rate = fading(row_sum[i], least_rate)
                if abs(across) > (stiffness - 1.0) * rate:
                    stiffness = 1.0 + abs(across) / rate
            elif action[i] != STOP:
                constant = impulse.reward[i]
                for slot in range(len(impulse.weight)):
                    weight, column = impulse.weight[slot, i], impulse.column[slot, i]
                    if column == node:
                        diagonal -= weight
                    elif column == node - 1 and node > start:
                        below += weight
                    elif column == node + 1 and node < last:
                        above += weight
                    elif weight != 0.0:
                        columns[entry], weights[entry] = column, weight
                        entry += unsigned(1)
            inverse = 1.0 / (diagonal - below * upper)
            upper = above * inverse
            matrix.diagonal[i], matrix.below[i], matrix.above[i] = diagonal, below, above
            matrix.constant[i], matrix.inverse[i] = constant, inverse
            matrix.entries[i] = entry - own_first
        for column in columns[start * matrix.slots : entry]:
            reached = int(np.int64(column))
            lowest, highest = min(lowest, reached), max(highest, reached)
    return stiffness, lowest, highest + 1


@inner
def sweep(
    matrix: PolicyMatrix,
    x: Array,
    source: float,
    ascending: bool,
    scratch: Array,
    first: int,
    end: int,
) -> float:
    """Solves each line in turn, in place, and returns the largest move.

    With `source` 0 the constants are left out, which makes the sweep a linear map.
    """
    length, columns, weights, move = matrix.length, matrix.column, matrix.weight, 0.0
    eliminated = scratch[first:]
    for done in range(0, end - first, length):
        start = first + done if ascending else end - length - done
        constant, inverse = matrix.constant[start:], matrix.inverse[start:]
        below, above, entries = matrix.below[start:], matrix.above[start:], matrix.entries[start:]
        part, entry, carried = x[start:], unsigned(start * matrix.slots), 0.0
        for i in range(length):
            total, following = source * constant[i], entry + entries[i]
            while entry < following:
                total += weights[entry] * x[columns[entry]]
                entry += unsigned(1)
            carried = (below[i] * inverse[i]) * carried + total * inverse[i]
            eliminated[i] = carried
        carried = 0.0
        for back in range(length):
            i = unsigned(length - 1 - back)
            carried = (above[i] * inverse[i]) * carried + eliminated[i]
            change = abs(carried - part[i])
            move = change if change > move else move
            part[i] = carried
    return move
