"""The bend of the value in each cell, which lifts upwinding and interpolation to second order.

On a cell of width h over which V rises by Δ, a parabola has the slope (1 − b) Δ/h at the left end
and (1 + b) Δ/h at the right, with the bend b = h² V″ / (2Δ). So an upwind weight times 1 ∓ b gives
a difference of second order, and interpolating at θ − θ(1 − θ) b in place of θ one of third order.

Two limits keep that from converging to a wrong answer. V″ is van Leer's harmonic mean of the second
differences at the cell's two ends, and 0 if their signs differ, so it is never taken across a kink.
And b is squashed into [−1, 1], so every weight stays non-negative (Harten's form): for given bends,
the scheme is still a Markov chain, and has no overshoot.
"""

from .jit import inner, kernel
from .layout import NEGLIGIBLE, Array, Limiter, Work

_ROUNDING = 1e-13  # A rise below this share of the value shows nothing of its shape.
_STEEPEST = 1e6  # A bound on h² V″ / Δ, which only keeps the arithmetic finite.


@inner
def _second_differences(value: Array, width: Array, stride: int, length: int, out: Array) -> None:
    below, here, above = value, value[stride:], value[2 * stride :]
    before, after, inside = width, width[stride:], out[stride : value.size - stride]
    for i in range(inside.size):
        change = (above[i] - here[i]) * before[i] - (here[i] - below[i]) * after[i]
        inside[i] = 2.0 * change / (before[i] * after[i] * (before[i] + after[i]))
    # An edge borrows from two nodes further in, so that its cell still compares two differences.
    borrowed, last = (2 if length > 3 else 1) * stride, (length - 1) * stride
    for start in range(0, value.size, length * stride):
        for i in range(start, start + stride):
            out[i], out[i + last] = out[i + borrowed], out[i + last - borrowed]


@kernel
def refresh_bends(limiter: Limiter, work: Work) -> None:
    value, curvature = work.value, work.scratch
    for axis in range(limiter.field.size):
        stride, width = limiter.stride[axis], limiter.width[axis]
        _second_differences(value, width, stride, limiter.length[axis], curvature)
        bend = work.fields[limiter.field[axis], 1 : 1 + value.size - stride]
        following, next_curvature = value[stride:], curvature[stride:]
        for i in range(bend.size):
            rise = following[i] - value[i]
            unit = width[i] * width[i] / rise
            left, right = unit * curvature[i], unit * next_curvature[i]
            product, total = left * right, left + right
            usable = (product > 1e-100) & (abs(total) < _STEEPEST)
            usable &= abs(rise) > _ROUNDING * abs(value[i]) + NEGLIGIBLE
            # With q = product / total, this is q / (1 + q²/4): within [−1, 1], and q + O(q³).
            squashed = product * total / (total * total + 0.25 * product * product)
            bend[i] = squashed if usable else 0.0
