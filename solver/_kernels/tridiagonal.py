"""Policy evaluation in linear time, if the matrix is tridiagonal but for a few columns.

Those columns are the *targets*: the nodes on which impulses and events land. On each stretch of
waiting nodes the equations read T v = b + Σₕ uₕ v[h], with T tridiagonal, and so

    v = p + Σₕ gₕ v[h],   where T p = b and T gₕ = uₕ.

Reading that at the targets gives a small dense system for their values (Woodbury's identity). The
factors of T and the responses gₕ are reused while the policy and the step size stand.
"""

from typing import NamedTuple

import numpy as np

from .jit import inner, unsigned
from .layout import ABOVE, BELOW, FAR, IMPULSE, STOP, TINY, WAIT, Array, Equations, Rows
from .policy import apply_impulse, has_one_target
from .reference import by_reference

# Each target costs a tridiagonal solve. Past this many, the iterative solver is quicker.
MOST_RANK = 24
_SINGULAR = 1e-13  # A smaller pivot among the targets means a cycle of impulses.


@by_reference
class Factors(NamedTuple):
    current: Array  # (1,): whether the rest are those of the present matrix
    runs: Array  # Where each run of one action starts, and then N.
    targets: Array
    counts: Array  # Of the runs, and of the targets.
    target_number: Array  # (N,): a node's place among the targets, or −1
    dense: Array  # The targets' system, with its right-hand side last.
    inverse: Array  # 1 / pivot
    lower: Array
    upper: Array
    response: Array  # (targets, N)


def allocate(nodes: int) -> Factors:
    return Factors(
        current=np.zeros(1, np.bool_),
        runs=np.empty(nodes + 1, np.int64),
        targets=np.empty(MOST_RANK, np.int64),
        counts=np.zeros(2, np.int64),
        target_number=np.full(nodes, -1, np.int8),
        dense=np.empty((MOST_RANK, MOST_RANK + 1)),
        inverse=np.empty(nodes),
        lower=np.empty(nodes),
        upper=np.empty(nodes),
        response=np.empty((MOST_RANK, nodes)),  # Rows that are never touched take no memory.
    )


@inner
def _add_targets(rows: Rows, first_slot: int, start: int, end: int, factors: Factors) -> bool:
    """Adds the columns that these nodes reach. Returns whether there was room."""
    for slot in range(first_slot, len(rows.weight)):
        weight, column = rows.weight[slot, start:end], rows.column[slot, start:]
        for i in range(1 if rows.shared[slot] else weight.size):
            if (rows.shared[slot] or weight[i] != 0.0) and factors.target_number[column[i]] < 0:
                if factors.counts[1] == MOST_RANK:
                    return False
                factors.target_number[column[i]] = factors.counts[1]
                factors.targets[factors.counts[1]] = column[i]
                factors.counts[1] += 1
    return True


@inner
def _find_structure(equations: Equations, factors: Factors) -> bool:
    """Finds the runs and the targets. Returns whether the targets are few enough."""
    action = equations.action
    for target in factors.targets[: factors.counts[1]]:
        factors.target_number[target] = -1
    runs, count, following = factors.runs, 1, action[1:]
    runs[0] = 0
    for i in range(following.size):
        if following[i] != action[i]:
            runs[count] = i + 1
            count += 1
    runs[count], factors.counts[0], factors.counts[1] = action.size, count, 0
    for run in range(count):
        start, end = runs[run], runs[run + 1]
        if action[start] == WAIT and not _add_targets(equations.waiting, FAR, start, end, factors):
            return False
        if action[start] == IMPULSE and not _add_targets(equations.impulse, 0, start, end, factors):
            return False
    return True


@inner
def _factorise(equations: Equations, factors: Factors, start: int, end: int) -> None:
    """Eliminates a waiting stretch without a subtraction.

    The usual pivot, diagonal − lower · upper, loses the discount to rounding once the weights
    reach 1e12, as at a million nodes. So carry each pivot's excess over its upper weight, as the
    fraction `top` / `bottom`, which also keeps the division out of the recurrence.
    """
    rows = equations.waiting
    down, up = rows.weight[BELOW, start:end], rows.weight[ABOVE, start:]
    inverse, lower, upper = factors.inverse[start:], factors.lower[start:], factors.upper[start:]
    row_sum, diagonal, leaving = (
        equations.row_sum[start:],
        equations.diagonal[start:],
        equations.scratch[start:],
    )
    for i in range(down.size):
        leaving[i] = row_sum[i]
    for slot in range(FAR, len(rows.weight)):
        weight = rows.weight[slot, start:]
        for i in range(down.size):
            leaving[i] += weight[i]
    top, bottom = 1.0, 1.0
    for i in range(down.size):
        unit, previous = 1.0 / diagonal[i], bottom
        carried = (down[i] * unit) * top
        top = (leaving[i] * unit) * bottom + carried
        bottom = ((leaving[i] + up[i]) * unit) * bottom + carried
        inverse[i] = unit * previous / bottom
        lower[i], upper[i] = down[i] * inverse[i], up[i] * inverse[i]
        if abs(bottom) < 1e-100:
            top, bottom = top / bottom, 1.0


@inner
def _recur(factor: Array, x: Array, first: int, step: int) -> None:
    """x[i] += factor[i] · x[i − step], for each i in turn from `first` on.

    The time goes on waiting for the last result, so each pass spans two nodes with one such wait.
    """
    carried = 0.0
    for pair in range(x.size // 2):
        i, j = unsigned(first + 2 * pair * step), unsigned(first + (2 * pair + 1) * step)
        own, together, rest = x[i], factor[j] * factor[i], factor[j] * x[i] + x[j]
        x[i] = factor[i] * carried + own
        x[j] = carried = together * carried + rest
    if x.size % 2:
        last = first + (x.size - 1) * step
        x[last] += factor[last] * carried


@inner
def _substitute(factors: Factors, start: int, x: Array) -> None:
    """Replaces x by T⁻¹ x, on the stretch that begins at `start`."""
    inverse = factors.inverse[start:]
    for i in range(x.size):
        x[i] = x[i] * inverse[i] + TINY
    _recur(factors.lower[start:], x, 0, 1)
    _recur(factors.upper[start:], x, x.size - 1, -1)


@inner
def _respond(equations: Equations, factors: Factors, start: int, end: int) -> None:
    """Finds each target's response on a stretch, which also feels the impulses at its two ends."""
    action = equations.action
    waiting, impulse, response = equations.waiting, equations.impulse, factors.response
    for target in range(factors.counts[1]):
        response[target, start:end].fill(0.0)
    for slot in range(FAR, len(waiting.weight)):
        weight, column = waiting.weight[slot], waiting.column[slot]
        for i in range(start, end):
            if weight[i] != 0.0:
                response[factors.target_number[column[i]], i] += weight[i]
    for side, inside, outside in ((BELOW, start, start - 1), (ABOVE, end - 1, end)):
        if 0 <= outside < action.size and action[outside] == IMPULSE:
            for slot in range(len(impulse.weight)):
                if impulse.weight[slot, outside] != 0.0:
                    target = factors.target_number[impulse.column[slot, outside]]
                    link = waiting.weight[side, inside] * impulse.weight[slot, outside]
                    response[target, inside] += link
    for target in range(factors.counts[1]):
        _substitute(factors, start, response[target, start:end])


@inner
def _solve_stretch(equations: Equations, factors: Factors, start: int, end: int) -> None:
    """Leaves p in the value."""
    value, rhs, reward = (
        equations.value[start:end],
        equations.rhs[start:],
        equations.waiting.reward[start:],
    )
    for i in range(value.size):
        value[i] = rhs[i] + reward[i]
    for side, inside, outside in ((BELOW, start, start - 1), (ABOVE, end - 1, end)):
        if 0 <= outside < equations.value.size:
            stops = equations.action[outside] == STOP
            known = equations.stopping[outside] if stops else equations.impulse.reward[outside]
            equations.value[inside] += equations.waiting.weight[side, inside] * known
    _substitute(factors, start, value)


@inner
def _solve_targets(equations: Equations, factors: Factors) -> bool:
    """Leaves the targets' values in the last column of `dense`. False if impulses form a cycle."""
    size, dense, impulse = factors.counts[1], factors.dense, equations.impulse
    for row in range(size):
        node = factors.targets[row]
        for target in range(size):
            waits = equations.action[node] == WAIT
            dense[row, target] = (row == target) - (
                factors.response[target, node] if waits else 0.0
            )
        dense[row, -1] = (
            equations.value[node] if equations.action[node] == WAIT else equations.stopping[node]
        )
        if equations.action[node] == IMPULSE:
            dense[row, -1] = impulse.reward[node]
            for slot in range(len(impulse.weight)):
                if impulse.weight[slot, node] != 0.0:
                    target = factors.target_number[impulse.column[slot, node]]
                    dense[row, target] -= impulse.weight[slot, node]
    for pivot in range(size):  # An M-matrix needs no pivoting.
        if not dense[pivot, pivot] > _SINGULAR:
            return False
        for row in range(size):
            if row != pivot and dense[row, pivot] != 0.0:
                factor = dense[row, pivot] / dense[pivot, pivot]
                for column in range(pivot, size):
                    dense[row, column] -= factor * dense[pivot, column]
                dense[row, -1] -= factor * dense[pivot, -1]
    for row in range(size):
        dense[row, -1] /= dense[row, row]
    return True


@inner
def evaluate_policy(equations: Equations, factors: Factors) -> bool:
    """Solves for the value. Returns False, and leaves it as it was, if the structure forbids."""
    value, action, runs = equations.value, equations.action, factors.runs
    changed, factors.current[0] = not factors.current[0], False
    if changed and not _find_structure(equations, factors):
        return False
    for run in range(factors.counts[0]):
        start, end = runs[run], runs[run + 1]
        if action[start] == WAIT:
            if changed:
                _factorise(equations, factors, start, end)
                _respond(equations, factors, start, end)
            _solve_stretch(equations, factors, start, end)
    if not _solve_targets(equations, factors):
        for i in range(value.size):
            value[i] = equations.last[i]
        return False
    for run in range(factors.counts[0]):
        start, end = runs[run], runs[run + 1]
        part = value[start:end]
        if action[start] == WAIT:
            for target in range(factors.counts[1]):
                response, worth = factors.response[target, start:], factors.dense[target, -1]
                if abs(worth) > 1e-50:  # Or products turn denormal.
                    for i in range(part.size):
                        part[i] += response[i] * worth
    for target in range(factors.counts[1]):
        value[factors.targets[target]] = factors.dense[target, -1]
    for run in range(factors.counts[0]):
        start, end = runs[run], runs[run + 1]
        part, acted = value[start:end], equations.stopping[start:end]
        if action[start] == IMPULSE and has_one_target(equations.impulse):
            apply_impulse(equations.impulse, value, start, part)
            continue
        if action[start] == IMPULSE:  # A target may lie in this very run.
            acted = equations.scratch[start:end]
            apply_impulse(equations.impulse, value, start, acted)
        if action[start] != WAIT:
            for i in range(part.size):
                part[i] = acted[i]
    factors.current[0] = True
    return True
