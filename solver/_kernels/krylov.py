"""The value of a policy by van der Vorst's BiCGSTAB, preconditioned by a symmetric line sweep.

With S that sweep, the value is the x for which x − S(x) = 0. That is a linear system whose matrix
is near the identity, and from the last step's value it takes few iterations. A multigrid cycle
may stand in for the sweep.

A large grid is swept in two halves, each of which sees the other's values from before its sweep.
The halves are the same for any number of threads, and so is the result, to the last bit.
"""

from typing import NamedTuple

import numpy as np

from .callback import CYCLE, ask, halted, spend
from .jit import inner, kernel
from .layout import Array, Equations
from .maximise import ROUNDING
from .policy import largest
from .reference import by_reference
from .sparse import PolicyMatrix, assemble, sweep
from .threads import ThreadGroup, gather, meet, pool

# An error moves a sweep by about its size over the stiffness. This leaves a margin on that.
_MARGIN = 4.0
_BREAKDOWN = 1e-12  # A smaller cosine between BiCGSTAB's vectors restarts it.
_OPERATIONS_PER_NODE = 60  # In one iteration, with its four sweeps.

# The rows of `Sweeps.vectors`. Each half has its own copy of the vector that it sweeps.
_R, _SHADOW, _P, _V, _T, _START, _MIDDLE, _SCRATCH, _COPY = range(9)
VECTORS = _COPY + 2


@by_reference
class Sweeps(NamedTuple):
    matrix: PolicyMatrix
    ends: Array  # The first node of each half, or of the one whole, and then N.
    reach: Array  # (halves, 2): the span of the nodes that each half reads
    vectors: Array  # (VECTORS, N)
    most_iterations: int
    by_python: bool  # Whether Python preconditions the last of the vectors, in place of a sweep.


@inner
def _halves(sweeps: Sweeps, threads: ThreadGroup) -> range:
    """Those that this member works on."""
    return range(threads.member, sweeps.ends.size - 1, threads.size)


@inner
def _copy(source: Array, target: Array) -> None:
    for i in range(target.size):
        target[i] = source[i]


@inner
def _add(x: Array, length: float, direction: Array) -> None:
    for i in range(x.size):
        x[i] += length * direction[i]


@inner
def _dot(a: Array, b: Array) -> float:
    """Four sums at once keep the processor busy, and their order is fixed."""
    one, two, three, four = 0.0, 0.0, 0.0, 0.0
    for quarter in range(a.size // 4):
        i = 4 * quarter
        one, two = one + a[i] * b[i], two + a[i + 1] * b[i + 1]
        three, four = three + a[i + 2] * b[i + 2], four + a[i + 3] * b[i + 3]
    for i in range(a.size // 4 * 4, a.size):
        one += a[i] * b[i]
    return (one + two) + (three + four)


@inner
def _largest(sweeps: Sweeps, threads: ThreadGroup, x: Array) -> float:
    size = 0.0
    for half in _halves(sweeps, threads):
        size = max(size, largest(x[sweeps.ends[half] : sweeps.ends[half + 1]]))
    return pool(threads, size, 0.0, 0.0)[0]


@inner
def _apply(
    sweeps: Sweeps, threads: ThreadGroup, x: Array, source: float, out: Array, partner: Array
) -> tuple[float, float, float]:
    """out = x − S(x). Returns the largest move of the sweep back, out · partner and out · out.

    The halves are swept towards each other, exchange their values, and are swept apart.
    """
    matrix, ends, vectors = sweeps.matrix, sweeps.ends, sweeps.vectors
    middle, scratch = vectors[_MIDDLE], vectors[_SCRATCH]
    if sweeps.by_python:
        _copy(x, vectors[-1])
        ask(threads.caller, CYCLE, int(source))
        _copy(vectors[-1], out)
        return largest(out), _dot(out, partner), _dot(out, out)
    for half in _halves(sweeps, threads):
        own, first, end = vectors[_COPY + half], ends[half], ends[half + 1]
        low, high = sweeps.reach[half, 0], sweeps.reach[half, 1]
        _copy(x[low:], own[low:high])
        sweep(matrix, own, source, half == 0, scratch, first, end)
        if end - first < x.size:
            _copy(own[first:end], middle[first:end])
    meet(threads)
    move, along, square = 0.0, 0.0, 0.0
    for half in _halves(sweeps, threads):
        own, first, end = vectors[_COPY + half], ends[half], ends[half + 1]
        low, high = sweeps.reach[half, 0], sweeps.reach[half, 1]
        _copy(middle[low:], own[low:first])
        _copy(middle[end:], own[end:high])
        move = max(move, sweep(matrix, own, source, half > 0, scratch, first, end))
        result, before, after = out[first:end], x[first:], own[first:]
        for i in range(result.size):
            result[i] = before[i] - after[i]
        along, square = along + _dot(result, partner[first:]), square + _dot(result, result)
    return pool(threads, move, along, square)


@inner
def _advance(
    sweeps: Sweeps, threads: ThreadGroup, x: Array, length: float, direction: Array, image: Array
) -> tuple[float, float]:
    """Steps x along the direction, and r along its image. Returns max |r| and r · shadow."""
    r, shadow, size, rho = sweeps.vectors[_R], sweeps.vectors[_SHADOW], 0.0, 0.0
    for half in _halves(sweeps, threads):
        first, end = sweeps.ends[half], sweeps.ends[half + 1]
        _add(x[first:end], -length, direction[first:])
        _add(r[first:end], -length, image[first:])
        size, rho = max(size, largest(r[first:end])), rho + _dot(r[first:end], shadow[first:])
    return pool(threads, size, rho, 0.0)[:2]


@inner
def _bicgstab(
    sweeps: Sweeps, threads: ThreadGroup, x: Array, rho: float, tolerance: float, most: int
) -> int:
    """r must hold x − S(x), and `rho` its square. Returns the iterations that it took."""
    vectors, ends = sweeps.vectors, sweeps.ends
    r, shadow, p, v, t = vectors[_R], vectors[_SHADOW], vectors[_P], vectors[_V], vectors[_T]
    for half in _halves(sweeps, threads):
        for vector in (shadow, p):
            _copy(r[ends[half] :], vector[ends[half] : ends[half + 1]])
    for iteration in range(1, most + 1):
        spend(threads.caller, _OPERATIONS_PER_NODE * x.size)
        if pool(threads, 1.0 * halted(threads.caller), 0.0, 0.0)[0]:  # All must leave together.
            return most
        _, slope, _ = _apply(sweeps, threads, p, 0.0, v, shadow)
        if not abs(slope) > _BREAKDOWN * abs(rho):
            return iteration
        alpha = rho / slope
        if _advance(sweeps, threads, x, alpha, p, v)[0] <= tolerance:
            return iteration
        _, along, square = _apply(sweeps, threads, r, 0.0, t, r)
        if along == 0 or square == 0:
            return iteration
        omega, previous = along / square, rho
        size, rho = _advance(sweeps, threads, x, omega, r, t)
        if size <= tolerance or rho == 0:
            return iteration
        beta = rho / previous * alpha / omega
        for half in _halves(sweeps, threads):
            direction, residual, image = (
                p[ends[half] : ends[half + 1]],
                r[ends[half] :],
                v[ends[half] :],
            )
            for i in range(direction.size):
                direction[i] = residual[i] + beta * (direction[i] - omega * image[i])
    return most


@kernel
def solve_by_bicgstab(
    equations: Equations, sweeps: Sweeps, threads: ThreadGroup, accuracy: float
) -> bool:
    """Improves the value until it is within `accuracy` of the policy's value, or of rounding.

    Returns whether it got there in the iterations allowed. If they did harm, it undoes them.
    All members of the thread group must call it together.
    """
    x, r, start, ends = equations.value, sweeps.vectors[_R], sweeps.vectors[_START], sweeps.ends
    stiffness = 1.0
    for half in _halves(sweeps, threads):
        first, end = ends[half], ends[half + 1]
        own, low, high = assemble(equations, sweeps.matrix, first, end)
        stiffness, sweeps.reach[half, 0], sweeps.reach[half, 1] = max(stiffness, own), low, high
        _copy(x[first:], start[first:end])
    stiffness = 1.0 if sweeps.by_python else pool(threads, stiffness, 0.0, 0.0)[0]
    tolerance = accuracy / (_MARGIN * stiffness)
    left, at_start = sweeps.most_iterations, np.inf
    while True:
        move, _, square = _apply(sweeps, threads, x, 1.0, r, r)
        enough = max(tolerance, ROUNDING * _largest(sweeps, threads, x))
        solved = square < np.inf and min(move, _largest(sweeps, threads, r)) <= enough
        at_start = square if left == sweeps.most_iterations else at_start
        if solved or left == 0 or not square < np.inf:
            break
        left -= _bicgstab(sweeps, threads, x, square, enough, left)
    for half in _halves(sweeps, threads):
        first, end = ends[half], ends[half + 1]
        if solved:
            _add(x[first:end], -1.0, r[first:])
        elif not square < at_start:
            _copy(start[first:], x[first:end])
    gather(threads, 0.0, 0.0, 0.0)
    return solved
