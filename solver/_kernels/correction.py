"""Deferred correction, which lifts the value of the monotone scheme to second order.

Upwinding adds an artificial diffusion d V″ to the generator, and an Euler step errs by about
δt V_tt / 2. Once a step's policy has settled, both errors are estimated from its value V. The
correction E is the value of paying them back under that same policy:

    waiting:   (Eⁿ − E)/δt + L E − Σ d V″ + ω/(1 + ω) · (rate − last rate) = 0
    impulse:   E = M E − Σ d V″(target)
    stopping:  E = 0

Here the sums run over the axes, a rate is (Vⁿ − V)/δt, and ω is this δt over the last. The term
with the rates is what BDF2 adds to an Euler step. Where characteristics are followed, all that is
later is read at their feet, so that it is BDF2 along them.

The answer is V + E, but E never enters V or a
decision, so no maximum can feed on its errors. E is also held within a bound that vanishes with the
grid, so the answer converges whenever the monotone scheme does.

Estimating the errors from V + E would serve smooth waves better. But where a policy rides on a
kink, the answers would then no longer converge steadily, and their error could not be estimated.

The decisions behind V are of first order. So in a step that is kept, the continuous ones are
sharpened for the report: each climbs to the best reply to V + E, with the terms d V″ taken out.
"""

from typing import NamedTuple

import numpy as np

from .jit import inner, kernel, unsigned
from .layout import LOCAL, WAIT, Array, Equations, Steps, System, Work, Workspace
from .policy import apply_impulse, copy_decisions, improve_decisions, largest, read_at_feet
from .reference import by_reference
from .threads import ThreadGroup
from .time_step import begin_step

# A decision is wrong by the square root of what its search leaves, so this one leaves far less.
_SHARPER = 1e-4


@by_reference
class Correction(NamedTuple):
    """Its arrays are empty if there is nothing to correct."""

    equations: Equations  # For E: the policy's matrix, with the errors as its rewards.
    stride: Array  # For each axis that has artificial diffusion.
    length: Array
    width: Array  # (axes, N): of the cell that starts at each node
    curvature: Array  # (axes, N): a part of `Work.padded`
    reported: System  # The searches for the decisions that are reported.
    rate: Array  # In the last step, or NaN where one did not wait. Empty without BDF2.
    velocity: Array  # (followed axes, N): in the last step
    beside: Array  # (followed axes, 2, N): the neighbours, or on an edge the one twice...
    inverse_distance: Array  # ...and 1 over the way to each.
    peak: Array  # (1,): the largest |V| so far
    extremes: Array  # (3, N): each node's least and greatest V so far, and its greatest |E|
    share: float  # |E| is at most this share of the peak.


@inner
def _limit_curvature(
    value: Array, width: Array, stride: int, length: int, second: Array, out: Array
) -> None:
    """out = V″ along one axis, and `second` is scratch space.

    It is the second difference, but at most twice that at either neighbour, and 0 if their signs
    differ. That is van Leer's monotonised central limiter, so V″ is never taken across a kink. An
    edge takes the numbers of the node beside it.
    """
    size, last = value.size - 2 * stride, (length - 1) * stride
    below, here, above = value, value[stride:], value[2 * stride :]
    before, after, inside = width, width[stride:], second[stride:]
    for i in range(size):
        change = (above[i] - here[i]) * before[i] - (here[i] - below[i]) * after[i]
        inside[i] = 2.0 * change / (before[i] * after[i] * (before[i] + after[i]))
    _copy_to_edges(second, stride, last)
    below, here, above, inside = second, second[stride:], second[2 * stride :], out[stride:]
    for i in range(size):
        a, b, own = 2.0 * below[i], 2.0 * above[i], here[i]
        least, most = a if a < b else b, b if a < b else a
        least, most = least if least > 0.0 else 0.0, most if most < 0.0 else 0.0
        inside[i] = least if own > least else most if own < most else own
    _copy_to_edges(out, stride, last)


@inner
def _copy_to_edges(table: Array, stride: int, last: int) -> None:
    for start in range(0, table.size, last + stride):
        for i in range(start, start + stride):
            table[i], table[i + last] = table[i + stride], table[i + last - stride]


@inner
def _carry_rate(solved: Equations, correction: Correction, doubt: Array) -> None:
    """Turns the last rate, ∂ₜV + cⁿ V′, into that at each node's foot and for its own velocity c.

    That adds (c − cⁿ) V′. V′ is the mean of the two one-sided slopes, and `doubt` grows by what
    either of them would change. At a kink or a step of V, that is a lot.
    """
    feet, rate, at_foot, value = solved.feet, correction.rate, solved.scratch, solved.value
    apply_impulse(feet, rate, 0, at_foot)
    for i in range(rate.size):
        rate[i] = at_foot[i]
    for axis in range(len(feet.velocity)):
        own, last = feet.velocity[axis], correction.velocity[axis]
        beside, inverse = correction.beside[axis], correction.inverse_distance[axis]
        apply_impulse(feet, last, 0, at_foot)
        for i in range(rate.size):
            one = (value[unsigned(beside[0, i])] - value[i]) * inverse[0, i]
            other = (value[unsigned(beside[1, i])] - value[i]) * inverse[1, i]
            half = 0.5 * (own[i] - at_foot[i])
            rate[i] += half * (one + other)
            doubt[i] += abs(half * (one - other))
            last[i] = own[i]


@inner
def _error_in_time(solved: Equations, correction: Correction, ratio: float) -> None:
    """Only two steps of waiting in a row show V_tt: where one acts, V may jump in time."""
    source, last_rate = correction.equations.waiting.reward, correction.rate
    weight, inverse = ratio / (1.0 + ratio), solved.shift[0]
    value, later, action = solved.value, solved.last, solved.action
    source.fill(0.0)
    if len(solved.feet.weight):
        _carry_rate(solved, correction, source)
        later = solved.scratch
        apply_impulse(solved.feet, solved.last, 0, later)
    for i in range(last_rate.size):
        rate = (later[i] - value[i]) * inverse
        rate = rate if action[i] == WAIT else np.nan
        change, doubt = rate - last_rate[i], source[i]
        sure = change - doubt if change > doubt else change + doubt if change < -doubt else 0.0
        source[i], last_rate[i] = weight * sure, rate


@inner
def has_errors(solved: Equations, correction: Correction) -> bool:
    """Whether E can be other than 0. Drift is often upwinded only where one does not wait."""
    if correction.rate.size or correction.reported.corrected:
        return True
    action, upwinded = solved.action, False
    for axis in range(correction.stride.size):
        artificial = solved.waiting.artificial[axis]
        for i in range(action.size):
            upwinded |= (artificial[i] != 0.0) & (action[i] == WAIT)
    return upwinded or largest(correction.equations.value) > 0.0


@kernel
def begin_correction(solved: Equations, correction: Correction, steps: Steps, step: int) -> None:
    """Sets up the correction's equations, once `solved` holds the step's value and policy."""
    waiting, impulse = correction.equations.waiting, correction.equations.impulse
    running, lump = waiting.reward, impulse.reward
    begin_step(correction.equations, steps.size[step])
    read_at_feet(correction.equations, 0, running.size)
    if correction.rate.size:
        _error_in_time(solved, correction, steps.ratio[step])
    else:
        running.fill(0.0)
    lump.fill(0.0)
    for axis in range(correction.stride.size):
        width, curvature = correction.width[axis], correction.curvature[axis]
        stride, length = correction.stride[axis], correction.length[axis]
        _limit_curvature(solved.value, width, stride, length, solved.scratch, curvature)
        artificial = waiting.artificial[axis]
        for i in range(running.size):
            running[i] -= artificial[i] * curvature[i]
        if len(impulse.artificial):
            artificial = impulse.artificial[axis]
            for slot in range(len(impulse.weight)):
                weight, column = impulse.weight[slot], impulse.column[slot]
                for i in range(lump.size):
                    lump[i] -= artificial[i] * weight[i] * curvature[unsigned(column[i])]


@kernel
def finish_correction(solved: Equations, correction: Correction) -> None:
    """Holds E within its bound, and notes the extremes."""
    value, error = solved.value, correction.equations.value
    correction.peak[0] = max(correction.peak[0], largest(value))
    most = correction.share * correction.peak[0]
    if largest(error) > most:
        for i in range(error.size):
            error[i] = min(max(error[i], -most), most)
    low, high, size = correction.extremes[0], correction.extremes[1], correction.extremes[2]
    for i in range(low.size):
        low[i], high[i] = np.fmin(low[i], value[i]), np.fmax(high[i], value[i])
        size[i] = np.fmax(size[i], abs(error[i]))


@inner
def sharpen_decisions(
    system: System,
    work: Work,
    correction: Correction,
    workspace: Workspace,
    threads: ThreadGroup,
    slack: float,
) -> None:
    reported, value, error = correction.reported, work.equations.value, correction.equations.value
    if not reported.corrected:
        return
    for own, copy in ((system.controls, reported.controls), (system.choices, reported.choices)):
        copy_decisions(own.best, copy.best)
        for i in range(value.size):
            copy.option[i] = own.option[i]
    for i in range(value.size):
        work.before[i] = value[i]
        value[i] += error[i]
    work.equations.step[1] = 0.0  # What is best now, and not over the whole step.
    improve_decisions(
        reported, work, workspace, threads, LOCAL, 0, _SHARPER * slack, work.scale[1], False
    )
    work.equations.step[1] = work.equations.shift[0]
    for i in range(value.size):
        value[i] = work.before[i]
