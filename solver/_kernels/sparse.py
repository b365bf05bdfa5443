"""Policy evaluation in any dimension: Gauss–Seidel over whole lines, under BiCGSTAB.

Lines run along the axis with the most diffusion and are solved exactly. Where drift and impulses
cross them in one direction only, one sweep is a direct solve.
"""

from typing import NamedTuple

import numpy as np

from .jit import inner, kernel, unsigned
from .layout import JUMP, REWARD, STOP, WAIT, Array, Generator, Obstacles, Work
from .policy import largest
from .search import corner


class System(NamedTuple):
    """A policy's equations, with each line eliminated in advance.

    Row i reads v[i] = constant[i] + lower[i] d[i−1] + upper[i] v[i+1] + Σ weight · v[column],
    where d[i] = v[i] − upper[i] v[i+1], and the sum covers entries pointer[i] to pointer[i+1].
    """

    length: int  # Nodes in a line.
    constant: Array
    lower: Array
    upper: Array
    pointer: Array
    column: Array
    weight: Array
    vectors: Array  # BiCGSTAB's.


def allocate(nodes: int, length: int, entries: int) -> System:
    return System(
        length,
        np.empty(nodes),
        np.empty(nodes),
        np.empty(nodes),
        np.zeros(nodes + 1, np.uint32),
        np.empty(nodes * entries, np.uint32),
        np.empty(nodes * entries),
        np.empty((5, nodes)),
    )


@kernel
def find_trapped(obstacles: Obstacles, work: Work, trapped: Array) -> bool:
    """Marks the nodes from which the policy would jump for ever. Returns whether there are any."""
    nodes, cell, fraction, strides = (
        trapped.size,
        obstacles.cell,
        obstacles.fraction,
        obstacles.strides,
    )
    choice, left = work.choice, 0
    for i in range(nodes):
        trapped[i] = work.action[i] == JUMP
        left += trapped[i]
    ascending, freed = True, 1
    while left and freed:
        freed = 0
        for step in range(nodes):
            i = step if ascending else nodes - 1 - step
            if trapped[i]:
                z, column = choice[i], min(i, cell.shape[1] - 1)
                for bits in range(1 << strides.size):
                    offset, weight = corner(fraction, strides, z, column, bits)
                    if weight > 0.0 and not trapped[cell[z, column] + offset]:
                        trapped[i] = False
                        freed += 1
                        break
        left, ascending = left - freed, not ascending
    return left > 0


@kernel
def assemble(generator: Generator, obstacles: Obstacles, work: Work, system: System) -> float:
    """Fills the system. Returns how much the coupling between lines can magnify an error."""
    cell, fraction, strides = obstacles.cell, obstacles.fraction, obstacles.strides
    action, terms, offsets, excess = work.action, work.terms, generator.offsets, work.excess
    columns, weights, pointer = system.column, system.weight, system.pointer
    constants, lowers, uppers = system.constant, system.lower, system.upper
    entries, stiffness = 0, 1.0
    for start in range(0, action.size, system.length):
        end, upper = start + system.length, 0.0
        for i in range(start, end):
            first, down, up, diagonal = entries, 0.0, 0.0, 1.0
            if action[i] == WAIT:
                down, up, diagonal = terms[0, i], terms[1, i], work.diagonal[i]
                constant = work.rhs[i] + terms[REWARD, i]
                if diagonal - down - up > stiffness * excess[i]:
                    stiffness = (diagonal - down - up) / excess[i]
                for k in range(2, offsets.size):
                    if terms[k, i] != 0.0:
                        columns[entries], weights[entries] = i + offsets[k], terms[k, i]
                        entries += 1
            elif action[i] == STOP:
                constant = obstacles.floor[i]
            else:
                z, column = work.choice[i], min(i, cell.shape[1] - 1)
                constant = obstacles.reward[z, i]
                for bits in range(1 << strides.size):
                    offset, weight = corner(fraction, strides, z, column, bits)
                    j = cell[z, column] + offset
                    if j == i:
                        diagonal -= weight
                    elif j == i - 1 and i > start:
                        down = weight
                    elif j == i + 1 and j < end:
                        up = weight
                    elif weight != 0.0:
                        columns[entries], weights[entries] = j, weight
                        entries += 1
            inverse = 1.0 / (diagonal - down * upper)
            upper = up * inverse
            constants[i], lowers[i], uppers[i] = constant * inverse, down * inverse, upper
            for entry in range(first, entries):
                weights[entry] *= inverse
            pointer[i + 1] = entries
    return stiffness


@inner
def _sweep(system: System, x: Array, source: float, ascending: bool, scratch: Array) -> float:
    """Solves each line in turn, in place, and returns the largest move.

    With `source` 0 the constants are left out, which makes the sweep a linear map.
    """
    length, columns, weights, move = system.length, system.column, system.weight, 0.0
    lines = x.size // length
    for count in range(lines):
        start = (count if ascending else lines - 1 - count) * length
        constant, lower, upper = system.constant[start:], system.lower[start:], system.upper[start:]
        pointer, part, carried = system.pointer[start:], x[start:], 0.0
        for i in range(length):
            total = source * constant[i]
            for entry in range(pointer[i], pointer[i + 1]):
                total += weights[entry] * x[columns[entry]]
            carried = lower[i] * carried + total
            scratch[i] = carried
        carried = 0.0
        for back in range(length):
            i = unsigned(length - 1 - back)
            carried = upper[i] * carried + scratch[i]
            move = max(move, abs(carried - part[i]))
            part[i] = carried
    return move


@inner
def _combine(out: Array, a: Array, factor: float, b: Array) -> None:
    for i in range(out.size):
        out[i] = a[i] + factor * b[i]


@inner
def _dot(a: Array, b: Array) -> float:
    even, odd = 0.0, a[-1] * b[-1] if a.size % 2 else 0.0
    for half in range(a.size // 2):
        even += a[2 * half] * b[2 * half]
        odd += a[2 * half + 1] * b[2 * half + 1]
    return even + odd


@inner
def _move(system: System, x: Array, source: float, out: Array, scratch: Array) -> None:
    """out = x − (x after a sweep each way)."""
    _combine(out, x, 0.0, x)
    for ascending in (True, False):
        _sweep(system, out, source, ascending, scratch)
    _combine(out, x, -1.0, out)


@kernel
def iterate(system: System, work: Work, tolerance: float, budget: int) -> float:
    """Improves `value` until a sweep moves it by at most `tolerance`, or `budget` iterations pass.

    Returns the last such move.
    """
    x, scratch, vectors = work.value, work.scratch, system.vectors
    for ascending in (True, False, True):
        move = _sweep(system, x, 1.0, ascending, scratch)
        if move <= tolerance:
            return move
    r, shadow, p, v, t = vectors[0], vectors[1], vectors[2], vectors[3], vectors[4]
    _move(system, x, 1.0, r, scratch)  # Minus the residual, so corrections are subtracted.
    _combine(shadow, r, 0.0, r)
    _combine(p, r, 0.0, r)
    rho = _dot(r, r)
    for _ in range(budget):
        if largest(r) <= tolerance:
            break
        _move(system, p, 0.0, v, scratch)
        slope = _dot(shadow, v)
        if abs(slope) <= 1e-12 * abs(rho):
            break
        alpha = rho / slope
        _combine(x, x, -alpha, p)
        _combine(r, r, -alpha, v)
        if largest(r) <= tolerance:
            break
        _move(system, r, 0.0, t, scratch)
        along, norm = _dot(t, r), _dot(t, t)
        if along == 0.0 or norm == 0.0:
            break
        omega = along / norm
        _combine(x, x, -omega, r)
        _combine(r, r, -omega, t)
        rho, previous = _dot(shadow, r), rho
        _combine(p, p, -omega, v)
        _combine(p, r, rho / previous * alpha / omega, p)
    return _sweep(system, x, 1.0, True, scratch)
