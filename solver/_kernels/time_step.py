"""The implicit Euler step, whose time derivative is (vⁿ − v) / δt."""

from .jit import inner, kernel
from .layout import TINY, Equations


@inner
def refresh_diagonal(equations: Equations, first: int, end: int) -> None:
    rows, shift = equations.waiting, equations.shift[0]
    row_sum, diagonal = equations.row_sum[first:end], equations.diagonal[first:]
    decay = rows.decay[first:]
    for i in range(row_sum.size):
        row_sum[i] = shift + decay[i]
        diagonal[i] = abs(row_sum[i])
    for slot in range(len(rows.weight)):
        weight = rows.weight[slot, first:]
        for i in range(row_sum.size):
            diagonal[i] += abs(weight[i])


@inner
def fading(row_sum: float, least_rate: float) -> float:
    """A gain at some rate moves the value by about that rate over this one."""
    return abs(row_sum) if abs(row_sum) > least_rate else least_rate


@kernel
def begin_step(equations: Equations, size: float) -> bool:
    """Turns the value into history. Returns whether the matrix changed."""
    value, last, older, rhs = equations.value, equations.last, equations.older, equations.rhs
    shift = 1.0 / size
    equations.step[0], equations.step[1] = size, shift
    for i in range(value.size):
        older[i] = last[i]
    for i in range(value.size):
        last[i], rhs[i] = value[i], shift * value[i] + TINY
    for i in range(equations.source.size):
        rhs[i] += equations.source[i]
    if shift == equations.shift[0]:
        return False
    equations.shift[0] = shift
    refresh_diagonal(equations, 0, value.size)
    return True


@inner
def predict_value(equations: Equations, share: float) -> None:
    """A first guess for an iterative solver: the last two values, carried on in a straight line."""
    value, last, older = equations.value, equations.last, equations.older
    for i in range(value.size):
        value[i] = last[i] + share * (last[i] - older[i])
