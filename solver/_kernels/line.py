"""One state: direct policy evaluation in linear time, and the whole time loop around it.

On a stretch of waiting nodes the matrix is tridiagonal, and the value is p + α·left + β·right in
terms of the acting nodes at its ends. Those ends, and acting nodes that are targets, form a small
dense core. The elimination, α and β are reused while the policy and the step size stand.
"""

from typing import NamedTuple

import numpy as np

from .jit import inner, kernel, unsigned
from .layout import JUMP, REWARD, STOP, TINY, WAIT, Array, Generator, Obstacles, Record, Work
from .policy import assess, begin_step, improve, stalled
from .record import keep_step

_CORE = 32


class Line(NamedTuple):
    runs: Array  # Where each run of one action and choice starts, and then N.
    core: Array
    sizes: Array  # The number of runs, and of core nodes.
    slot: Array  # A node's place in the core, or −1.
    matrix: Array  # The core's system, with its right-hand side last.
    inverse: Array  # 1 / pivot
    lower: Array
    upper: Array
    alpha: Array
    beta: Array


def allocate(nodes: int) -> Line:
    return Line(
        np.empty(nodes + 1, np.int64),
        np.empty(_CORE, np.int64),
        np.zeros(2, np.int64),
        np.full(nodes, -1, np.int8),
        np.empty((_CORE, _CORE + 1)),
        *(np.empty(nodes) for _ in range(5)),
    )


@inner
def _enter(line: Line, action: Array, node: int) -> bool:
    """Puts the node in the core if it acts. False if there is no room."""
    if 0 <= node < action.size and action[node] != WAIT and line.slot[node] < 0:
        if line.sizes[1] == _CORE:
            return False
        line.slot[node], line.core[line.sizes[1]] = line.sizes[1], node
        line.sizes[1] += 1
    return True


@inner
def _lay_out(obstacles: Obstacles, work: Work, line: Line) -> bool:
    """Finds the runs and the core. False if the core is too large."""
    action, choice, runs = work.action, work.choice, line.runs
    for m in range(line.sizes[1]):
        line.slot[line.core[m]] = -1
    runs[0], count = 0, 1
    for i in range(1, action.size):
        if action[i] != action[i - 1] or (action[i] == JUMP and choice[i] != choice[i - 1]):
            runs[count] = i
            count += 1
    runs[count], line.sizes[0], line.sizes[1] = action.size, count, 0
    fits, shared = True, obstacles.cell.shape[1] == 1
    for run in range(count):
        start, end = runs[run], runs[run + 1]
        if action[start] == WAIT:
            fits &= _enter(line, action, start - 1) & _enter(line, action, end)
        elif action[start] == JUMP:
            for column in range(0 if shared else start, 1 if shared else end):
                for right in range(2):
                    if obstacles.fraction[0, choice[start], column] != 1 - right:
                        fits &= _enter(line, action, obstacles.cell[choice[start], column] + right)
    return fits


@inner
def _factorise(work: Work, line: Line, start: int, end: int) -> None:
    """Eliminates a waiting stretch without a subtraction.

    The usual pivot, diagonal − lower · upper, loses the discount to rounding once the weights
    reach 1e12, as at a million nodes. So carry each pivot's excess over its upper weight, as the
    fraction `top` / `bottom`, which also keeps the division out of the recurrence.
    """
    down, up, excess = work.terms[0, start:end], work.terms[1, start:], work.excess[start:]
    inverse, lower, upper = line.inverse[start:], line.lower[start:], line.upper[start:]
    alpha, beta, diagonal = line.alpha[start:], line.beta[start:], work.diagonal[start:]
    top, bottom, reach = 1.0, 1.0, 1.0
    for i in range(down.size):
        unit, previous = 1.0 / diagonal[i], bottom
        carried = (down[i] * unit) * top
        top = (excess[i] * unit) * bottom + carried
        bottom = ((excess[i] + up[i]) * unit) * bottom + carried
        inverse[i] = unit * previous / bottom
        lower[i], upper[i] = down[i] * inverse[i], up[i] * inverse[i]
        reach = lower[i] * reach + TINY
        alpha[i] = reach
        if bottom < 1e-100:
            top, bottom = top / bottom, 1.0
    from_left, from_right = 0.0, 1.0
    for back in range(down.size):
        i = unsigned(down.size - 1 - back)
        from_left = upper[i] * from_left + alpha[i]
        from_right = upper[i] * from_right + TINY
        alpha[i], beta[i] = from_left, from_right


@inner
def _substitute(work: Work, line: Line, start: int, end: int) -> None:
    """Leaves p, the stretch's value with 0 at both ends, in `value`."""
    value, rhs, reward = work.value[start:end], work.rhs[start:], work.terms[REWARD, start:]
    inverse, lower, upper = line.inverse[start:], line.lower[start:], line.upper[start:]
    carried = 0.0
    for i in range(value.size):
        value[i] = (rhs[i] + reward[i]) * inverse[i]
    for i in range(value.size):
        carried = lower[i] * carried + value[i]
        value[i] = carried
    carried = 0.0
    for back in range(value.size):
        i = unsigned(value.size - 1 - back)
        carried = upper[i] * carried + value[i]
        value[i] = carried


@inner
def _solve_core(obstacles: Obstacles, work: Work, line: Line) -> bool:
    """Leaves the core's values in `value`. False if impulses form a cycle."""
    size, matrix, slot, runs = line.sizes[1], line.matrix, line.slot, line.runs
    for m in range(size):
        node = line.core[m]
        matrix[m, :size].fill(0.0)
        matrix[m, m] = 1.0
        if work.action[node] == STOP:
            matrix[m, -1] = obstacles.floor[node]
            continue
        z, column = work.choice[node], min(node, obstacles.cell.shape[1] - 1)
        matrix[m, -1] = obstacles.reward[z, node]
        for right in range(2):
            target, fraction = obstacles.cell[z, column] + right, obstacles.fraction[0, z, column]
            weight = fraction if right else 1.0 - fraction
            if weight > 0.0 and work.action[target] != WAIT:
                matrix[m, slot[target]] -= weight
            elif weight > 0.0:
                run = 0
                while runs[run + 1] <= target:
                    run += 1
                matrix[m, -1] += weight * work.value[target]
                if runs[run] > 0:
                    matrix[m, slot[runs[run] - 1]] -= weight * line.alpha[target]
                if runs[run + 1] < slot.size:
                    matrix[m, slot[runs[run + 1]]] -= weight * line.beta[target]
    for m in range(size):  # An M-matrix needs no pivoting.
        if matrix[m, m] < 1e-13:
            return False
        for row in range(size):
            if row != m and matrix[row, m] != 0.0:
                factor = matrix[row, m] / matrix[m, m]
                for column in range(m, size):
                    matrix[row, column] -= factor * matrix[m, column]
                matrix[row, -1] -= factor * matrix[m, -1]
    for m in range(size):
        work.value[line.core[m]] = matrix[m, -1] / matrix[m, m]
    return True


@inner
def _evaluate(obstacles: Obstacles, work: Work, line: Line, refactor: bool) -> bool:
    value, action, runs = work.value, work.action, line.runs
    for run in range(line.sizes[0]):
        if action[runs[run]] == WAIT:
            if refactor:
                _factorise(work, line, runs[run], runs[run + 1])
            _substitute(work, line, runs[run], runs[run + 1])
    if not _solve_core(obstacles, work, line):
        return False
    for run in range(line.sizes[0]):
        start, end = runs[run], runs[run + 1]
        if action[start] == WAIT:
            part, alpha, beta = value[start:end], line.alpha[start:], line.beta[start:]
            left, right = (
                value[start - 1] if start else 0.0,
                value[end] if end < value.size else 0.0,
            )
            left = left if abs(left) > 1e-50 else 0.0  # Or the products below turn denormal.
            right = right if abs(right) > 1e-50 else 0.0
            for i in range(part.size):
                part[i] += alpha[i] * left + beta[i] * right
    for run in range(line.sizes[0]):
        start, end = runs[run], runs[run + 1]
        part, z = value[start:end], work.choice[start]
        if action[start] == STOP:
            floor = obstacles.floor[start:]
            for i in range(part.size):
                part[i] = floor[i]
        elif action[start] == JUMP:
            reward, cell, along = obstacles.reward[z, start:], obstacles.cell, obstacles.fraction
            if cell.shape[1] == 1:
                j, share = cell[z, 0], along[0, z, 0]
                landed = (1.0 - share) * value[j] + share * value[j + 1]
                for i in range(part.size):
                    part[i] = reward[i] + landed
            else:
                for i in range(part.size):
                    j, share = cell[z, start + i], along[0, z, start + i]
                    part[i] = reward[i] + ((1.0 - share) * value[j] + share * value[j + 1])
    return True


@kernel
def march(
    generator: Generator,
    obstacles: Obstacles,
    work: Work,
    line: Line,
    record: Record,
    rules: Array,
    step: int,
    end: int,
    budget: int,
) -> tuple[int, bool]:
    """Solves the steps from `step` to `end`, and returns the first that is not finished.

    It returns early after `budget` iterations, to be called again, and with the second result
    true if the policy needs the general linear solver.
    """
    changed = True
    while step < end and budget and record.filled[0] + work.value.size <= len(record.switches):
        budget -= 1
        refactor = changed
        if record.iterations[step] == 0:
            refactor |= begin_step(generator, work, rules[step])
        record.iterations[step] += 1
        watched = record.iterations[step] > 3
        if watched:
            before, value = work.before, work.value
            for i in range(value.size):
                before[i] = value[i]
        if changed and not _lay_out(obstacles, work, line):
            return step, True
        if not _evaluate(obstacles, work, line, refactor):
            return step, True
        gains, residual = assess(generator, obstacles, work, 0.0)
        changed = gains and not (watched and stalled(work))
        changed = changed and improve(generator, obstacles, work, 0.0)
        if not changed:
            keep_step(obstacles, work, record, step, residual)
            step += 1
    return step, False
