"""Keeping a finished step: its slice if that was asked for, and its switch points."""

import numpy as np

from .correction import Correction
from .jit import inner, kernel
from .layout import (
    ABOVE,
    BELOW,
    NEGLIGIBLE,
    WAIT,
    Array,
    Decided,
    Equations,
    Record,
    Search,
    Work,
)
from .policy import apply_impulse, larger

_TIE = 3e-14  # Acting and waiting tie if they differ by less than this share of the value.
# A few tied nodes may lie at any free boundary. This many mean that the two actions are equal.
_MOST_TIES = 8
_BLOCK = 128  # Nodes checked at once for a change of action. Most blocks hold none.


@inner
def _obstacle_gap(work: Work, node: int) -> float:
    """By how much the value exceeds what acting gives."""
    return work.equations.value[node] - larger(work.intervened[node], work.equations.stopping[node])


@inner
def _switch_point(work: Work, x: Array, node: int, side: int, instant: bool) -> float:
    """Where waiting ends, near the acting `node`. `x` holds its place and its two neighbours'.

    V − MV touches 0 quadratically. Its parabola passes through the waiting neighbour, the node,
    and the value on the far side with which waiting would hold at the node. Unlike a parabola
    through waiting nodes alone, its vertex moves on without a jump when a node changes sides.
    On a date there is no smooth fit, and the values of waiting and of acting simply cross.
    """
    near, here, far = x[1 - side], x[1], x[1 + side]
    near_gap, far_gap = _obstacle_gap(work, node - side), _obstacle_gap(work, node + side)
    weight, loss = (
        work.equations.waiting.weight[ABOVE if side > 0 else BELOW, node],
        -work.gain[node],
    )
    if near_gap <= 0.0 or max(near_gap, loss) == np.inf:
        return 0.5 * (here + near)
    if instant:
        return near + (here - near) * near_gap / (near_gap + loss / work.equations.diagonal[node])
    if weight == 0.0 or far_gap == np.inf:
        return 0.5 * (here + near)
    falling = near_gap / abs(near - here)
    rising = max(far_gap + loss / weight, 0.0) / abs(far - here)
    return 0.5 * (here + near) + 0.5 * (far - near) * falling / (falling + rising)


@inner
def _end_of_ties(work: Work, node: int, side: int, first: int, end: int) -> int:
    """The first node from here on that waits, or at which acting gains more than rounding."""
    while first <= node < end and work.equations.action[node] != WAIT:
        if (
            work.gain[node]
            < -_TIE * abs(work.equations.value[node]) * work.equations.diagonal[node]
        ):
            break
        node += side
    return node


@inner
def _is_switch(work: Work, node: int, side: int, first: int, end: int) -> bool:
    """Not if only an edge node waits, nor if rounding drew the line between two equal actions."""
    near, beyond = node - side, _end_of_ties(work, node, side, first, end)
    if (
        near in (first, end - 1)
        or not first <= beyond < end
        or work.equations.action[beyond] == WAIT
    ):
        return False
    return abs(beyond - node) < _MOST_TIES or _obstacle_gap(work, near) > _TIE * abs(
        work.equations.value[near]
    )


@inner
def _add_switches(work: Work, record: Record, step: int, line: int, instant: bool) -> None:
    x, switches = record.axis, record.switches
    first, end = line * x.size, (line + 1) * x.size
    for start in range(first, end - 1, _BLOCK):
        here, following, found = (
            work.equations.action[start : end - 1][:_BLOCK],
            work.equations.action[start + 1 :],
            0,
        )
        for i in range(here.size):
            found |= here[i] != following[i]
        for i in range(here.size if found else 0):
            if (here[i] == WAIT) == (following[i] == WAIT):
                continue
            side = 1 if here[i] == WAIT else -1
            node = start + i + (side > 0)
            if record.given[node] or not _is_switch(work, node, side, first, end):
                continue
            place, row = x[node - first], record.filled[0]
            switches.point[row] = place
            if first < node < end - 1:
                around = x[node - first - 1 :]
                switches.point[row] = _switch_point(work, around, node, side, instant)
            switches.step[row], switches.line[row] = step, line
            switches.node[row], switches.side[row] = place, side
            record.filled[0] += 1


@inner
def _keep_decisions(search: Search, kept: Decided, slot: int) -> None:
    for i in range(kept.option.shape[1]):
        kept.option[slot, i] = search.option[i]
    for d in range(search.best.shape[1]):
        for i in range(search.option.size):
            kept.values[slot, d, i] = search.best[search.option[i], d, i]


@inner
def is_full(record: Record) -> bool:
    """Whether one more step's switches might not fit."""
    return record.axis.size > 0 and record.filled[0] + record.given.size > record.switches.step.size


@inner
def _keep_values(work: Work, correction: Equations, value: Array, obstacle: Array) -> None:
    """V and the best of MV and stopping. Where there is a correction E, they are those of V + E."""
    own, error = work.equations.value, correction.value
    intervened, stopping = work.intervened, work.equations.stopping
    if error.size:
        apply_impulse(correction.impulse, error, 0, obstacle)
        for i in range(value.size):
            obstacle[i] = larger(intervened[i] + obstacle[i], stopping[i])
            value[i] = larger(own[i] + error[i], obstacle[i])
    else:
        for i in range(value.size):
            value[i], obstacle[i] = own[i], larger(intervened[i], stopping[i])
    for table in (value, obstacle):
        for i in range(table.size):
            table[i] = table[i] if abs(table[i]) > NEGLIGIBLE else 0.0


@kernel
def keep_step(
    work: Work,
    correction: Correction,
    record: Record,
    residual: float,
    instant: bool,
) -> None:
    step = record.step[0]
    record.step[0], record.residual[step] = step + 1, residual
    length, slot = record.axis.size, record.slot[step]
    lines = work.equations.value.size // length if length else 0
    for line in range(lines):
        _add_switches(work, record, step, line, instant)
    if slot < 0:
        return
    value, action = record.value[slot], record.action[slot]
    _keep_values(work, correction.equations, value, record.obstacle[slot])
    for i in range(value.size):
        action[i] = work.equations.action[i]
    _keep_decisions(correction.reported.controls, record.controls, slot)
    _keep_decisions(correction.reported.choices, record.choices, slot)
    for line in range(lines):  # A whole stretch of ties is shown to wait.
        first, end = line * length, (line + 1) * length
        for i in range(first, end):
            if work.equations.action[i] != WAIT and (
                i == first or work.equations.action[i - 1] == WAIT
            ):
                beyond = _end_of_ties(work, i, 1, first, end)
                if beyond == end or work.equations.action[beyond] == WAIT:
                    action[i:beyond].fill(WAIT)
