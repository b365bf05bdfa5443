"""The time derivative of one step, as rhs − shift · value.

Euler:  (vⁿ − v) / δt.
BDF2:   ((1 + ω) vⁿ − ω²/(1 + ω) vⁿ⁻¹ − (1 + 2ω)/(1 + ω) v) / δt,  where ω is this δt over the last.

BDF2 is Euler's step plus ω/(1 + ω) times the change in the rate ∂V/∂t since the last step. It is
not monotone: where that rate suddenly falls, as when a kink passes, it overshoots. Diffusion
smooths that away, but without any, a maximum over controls would lock the overshoot in. So at such
nodes the step is first tried, and the extra term is then scaled down wherever the rate has
collapsed.
"""

from .jit import inner, kernel
from .layout import TINY, WAIT, Rows, Steps, Work

# If the true rate drops to 0, BDF2 still gives a third of the last one. The extra term is dropped
# where the tried rate is below the first share of the last, and kept whole above the second. With a
# narrower band, gas storage still gained from overshoots.
_COLLAPSED, _STEADY = 0.5, 0.85


@inner
def refresh_diagonal(rows: Rows, work: Work, first: int, end: int) -> None:
    excess, diagonal = work.excess[first:end], work.diagonal[first:]
    shift, decay = work.shift[first:], rows.decay[first:]
    for i in range(excess.size):
        excess[i] = shift[i] + decay[i]
        diagonal[i] = abs(excess[i])
    for slot in range(len(rows.weight)):
        weight = rows.weight[slot, first:]
        for i in range(excess.size):
            diagonal[i] += abs(weight[i])


@kernel
def begin_step(rows: Rows, work: Work, steps: Steps, step: int) -> bool:
    """Turns the value into history. Returns whether the matrix changed."""
    value, last, older, shift, rhs = work.value, work.last, work.older, work.shift, work.rhs
    euler, ratio, changes = 1.0 / steps.size[step], steps.ratio[step], 0
    extra = ratio / (1.0 + ratio)
    new_shift, carried = (1.0 + extra) * euler, extra * ratio * euler
    for i in range(value.size):
        older[i] = last[i]
        last[i] = value[i]
    for i in range(value.size):
        changes += shift[i] != new_shift
        shift[i], rhs[i] = new_shift, new_shift * last[i] + carried * (last[i] - older[i]) + TINY
    if changes:
        refresh_diagonal(rows, work, 0, value.size)
    return changes > 0


@inner
def predict_value(work: Work, steps: Steps, step: int) -> None:
    """A first guess for an iterative solver: the last two values, carried on in a straight line."""
    value, last, older, share = work.value, work.last, work.older, steps.carried_on[step]
    for i in range(value.size):
        value[i] = last[i] + share * (last[i] - older[i])


@inner
def limit_overshoot(rows: Rows, work: Work, steps: Steps, step: int, slack: float) -> bool:
    """After a first try at the step. Returns whether any node's equation has changed."""
    euler, ratio = 1.0 / steps.size[step], steps.ratio[step]
    if ratio == 0.0 or not steps.limited:
        return False
    value, last, older, rough, limited = work.value, work.last, work.older, rows.rough, 0
    for i in range(value.size):
        if rough[i] != 0.0 or (steps.limit_acting and work.action[i] != WAIT):
            expected = (last[i] - older[i]) * ratio
            kept = ((value[i] - last[i]) / expected - _COLLAPSED) / (_STEADY - _COLLAPSED)
            if kept < 1.0 and abs(expected) > slack:
                extra = max(kept, 0.0) * ratio / (1.0 + ratio)
                work.shift[i] = (1.0 + extra) * euler
                work.rhs[i] = work.shift[i] * last[i] + extra * expected * euler + TINY
                limited += 1
    if limited:
        refresh_diagonal(rows, work, 0, value.size)
    return limited > 0
