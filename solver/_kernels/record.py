"""Keeping a finished step: its slice if that was asked for, and its switch points."""

import numpy as np

from .jit import inner, kernel
from .layout import ABOVE, BELOW, NEGLIGIBLE, WAIT, Array, Decided, Record, Search, System, Work
from .policy import larger

_TIE = 3e-14  # Acting and waiting tie if they differ by less than this share of the value.
# A few tied nodes may lie at any free boundary. This many mean that the two actions are equal.
_MOST_TIES = 8
_BLOCK = 128  # Nodes checked at once for a change of action. Most blocks hold none.


@inner
def _lead(system: System, work: Work, node: int) -> float:
    """By how much the value exceeds what acting gives."""
    return work.value[node] - larger(work.intervened[node], system.stopping[node])


@inner
def _switch_point(
    system: System, work: Work, x: Array, node: int, side: int, instant: bool
) -> float:
    """Where waiting ends, near the acting `node`. `x` holds its place and its two neighbours'.

    V − MV touches 0 quadratically. Its parabola passes through the waiting neighbour, the node,
    and the value on the far side with which waiting would hold at the node. Unlike a parabola
    through waiting nodes alone, its vertex moves on without a jump when a node changes sides.
    On a date there is no smooth fit, and the values of waiting and of acting simply cross.
    """
    near, here, far = x[1 - side], x[1], x[1 + side]
    near_lead, far_lead = _lead(system, work, node - side), _lead(system, work, node + side)
    weight, loss = system.waiting.weight[ABOVE if side > 0 else BELOW, node], -work.gain[node]
    if near_lead <= 0.0 or max(near_lead, loss) == np.inf:
        return 0.5 * (here + near)
    if instant:
        return near + (here - near) * near_lead / (near_lead + loss / work.diagonal[node])
    if weight == 0.0 or far_lead == np.inf:
        return 0.5 * (here + near)
    falling = near_lead / abs(near - here)
    rising = max(far_lead + loss / weight, 0.0) / abs(far - here)
    return 0.5 * (here + near) + 0.5 * (far - near) * falling / (falling + rising)


@inner
def _end_of_ties(work: Work, node: int, side: int, first: int, end: int) -> int:
    """The first node from here on that waits, or at which acting gains more than rounding."""
    while first <= node < end and work.action[node] != WAIT:
        if work.gain[node] < -_TIE * abs(work.value[node]) * work.diagonal[node]:
            break
        node += side
    return node


@inner
def _is_switch(system: System, work: Work, node: int, side: int, first: int, end: int) -> bool:
    """Not if only an edge node waits, nor if rounding drew the line between two equal actions."""
    near, beyond = node - side, _end_of_ties(work, node, side, first, end)
    if near in (first, end - 1) or not first <= beyond < end or work.action[beyond] == WAIT:
        return False
    return abs(beyond - node) < _MOST_TIES or _lead(system, work, near) > _TIE * abs(
        work.value[near]
    )


@inner
def _add_switches(
    system: System, work: Work, record: Record, step: int, line: int, instant: bool
) -> None:
    x, switches = record.axis, record.switches
    first, end = line * x.size, (line + 1) * x.size
    for start in range(first, end - 1, _BLOCK):
        here, following, found = work.action[start : end - 1][:_BLOCK], work.action[start + 1 :], 0
        for i in range(here.size):
            found |= here[i] != following[i]
        for i in range(here.size if found else 0):
            if (here[i] == WAIT) == (following[i] == WAIT):
                continue
            side = 1 if here[i] == WAIT else -1
            node = start + i + (side > 0)
            if record.given[node] or not _is_switch(system, work, node, side, first, end):
                continue
            place, row = x[node - first], record.filled[0]
            switches.point[row] = place
            if first < node < end - 1:
                around = x[node - first - 1 :]
                switches.point[row] = _switch_point(system, work, around, node, side, instant)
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


@kernel
def keep_step(
    system: System, work: Work, record: Record, step: int, residual: float, instant: bool
) -> None:
    record.residual[step] = residual
    length, slot = record.axis.size, record.slot[step]
    lines = work.value.size // length if length else 0
    for line in range(lines):
        _add_switches(system, work, record, step, line, instant)
    if slot < 0:
        return
    value, obstacle, action = record.value[slot], record.obstacle[slot], record.action[slot]
    for i in range(value.size):
        best = larger(work.intervened[i], system.stopping[i])
        value[i] = work.value[i] if abs(work.value[i]) > NEGLIGIBLE else 0.0
        obstacle[i] = best if abs(best) > NEGLIGIBLE else 0.0
    for i in range(value.size):
        action[i] = work.action[i]
    _keep_decisions(system.controls, record.controls, slot)
    _keep_decisions(system.choices, record.choices, slot)
    for line in range(lines):  # A whole stretch of ties is shown to wait.
        first, end = line * length, (line + 1) * length
        for i in range(first, end):
            if work.action[i] != WAIT and (i == first or work.action[i - 1] == WAIT):
                beyond = _end_of_ties(work, i, 1, first, end)
                if beyond == end or work.action[beyond] == WAIT:
                    action[i:beyond].fill(WAIT)
