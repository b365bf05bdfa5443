"""Keeping a finished step: its slice if that was asked for, and its switch points."""

import numpy as np

from .correction import Correction
from .jit import inner, kernel
from .layout import (
    ABOVE,
    BELOW,
    IMPULSE,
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
# Tied nodes may lie at any free boundary, and more of them on a finer grid. This many, and this
# share of the line, mean that the two actions are equal.
_MOST_TIES, _TIED_SHARE = 8, 0.01
_BLOCK = 128  # Nodes checked at once for a change of action. Most blocks hold none.


@inner
def _obstacle_gap(work: Work, node: int) -> float:
    """By how much the value exceeds what acting gives."""
    return work.equations.value[node] - larger(work.intervened[node], work.equations.stopping[node])


@inner
def _end_of_ties(work: Work, node: int, side: int, first: int, end: int) -> int:
    """The first node from here on that waits, or at which acting gains more than rounding."""
    action, value, diagonal = work.equations.action, work.equations.value, work.equations.diagonal
    while first <= node < end and action[node] != WAIT:
        if work.gain[node] < -_TIE * abs(value[node]) * diagonal[node]:
            break
        node += side
    return node


@inner
def _is_switch(work: Work, node: int, side: int, first: int, end: int) -> bool:
    """Not if rounding drew the line between two equal actions."""
    action, value = work.equations.action, work.equations.value
    near, beyond = node - side, _end_of_ties(work, node, side, first, end)
    if not first <= beyond < end or action[beyond] == WAIT:
        return False
    few = abs(beyond - node) < _MOST_TIES + _TIED_SHARE * (end - first)
    return few or _obstacle_gap(work, near) > _TIE * abs(value[near])


@inner
def _add_switch(work: Work, record: Record, node: int, side: int, far: int) -> None:
    switches, row = record.switches, record.filled[0]
    switches.step[row], switches.node[row], switches.side[row] = record.step[0], node, side
    value, impulse = work.equations.value, work.equations.impulse
    switches.near_rise[row] = value[node - side] - value[node]
    switches.far_rise[row], switches.far_gap[row] = (
        value[far] - value[node],
        _obstacle_gap(work, far),
    )
    if work.equations.action[node] == IMPULSE:
        switches.near_gap[row], switches.landing[row] = _obstacle_gap(work, node - side), 0.0
        for slot in range(len(impulse.weight)):
            switches.landing[row] += impulse.weight[slot, node] * (
                impulse.column[slot, node] - node
            )
    else:
        switches.near_gap[row] = value[node - side] - work.equations.stopping[node - side]
        switches.landing[row] = np.nan
    switches.loss[row], switches.far_loss[row] = -work.gain[node], -work.gain[far]
    switches.weight[row] = work.equations.waiting.weight[ABOVE if side > 0 else BELOW, node]
    switches.diagonal[row] = work.equations.diagonal[node]
    record.filled[0] += 1


@inner
def _add_switches(work: Work, record: Record, first: int, end: int) -> None:
    """Those of one line, whose nodes run from `first` to `end`."""
    action = work.equations.action
    for start in range(first, end - 1, _BLOCK):
        here, following, found = action[start : end - 1][:_BLOCK], action[start + 1 :], 0
        for i in range(here.size):
            found |= here[i] != following[i]
        if not found:
            continue
        for i in range(here.size):
            if (here[i] == WAIT) != (following[i] == WAIT):
                side = 1 if here[i] == WAIT else -1
                node = start + i + (side > 0)
                if not record.given[node] and _is_switch(work, node, side, first, end):
                    _add_switch(work, record, node, side, min(max(node + side, first), end - 1))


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
def _cleaned(number: float) -> float:
    return number if abs(number) > NEGLIGIBLE else 0.0


@inner
def _keep_values(work: Work, correction: Equations, value: Array, obstacle: Array) -> None:
    """V and the best of MV and stopping. Where there is a correction E, they are those of V + E."""
    own, error = work.equations.value, correction.value
    intervened, stopping = work.intervened, work.equations.stopping
    if error.size:
        apply_impulse(correction.impulse, error, 0, obstacle)
        for i in range(value.size):
            acting = larger(intervened[i] + obstacle[i], stopping[i])
            value[i], obstacle[i] = _cleaned(larger(own[i] + error[i], acting)), _cleaned(acting)
    else:
        for i in range(value.size):
            value[i], obstacle[i] = _cleaned(own[i]), _cleaned(larger(intervened[i], stopping[i]))


@kernel
def keep_step(work: Work, correction: Correction, record: Record) -> None:
    length, slot = record.axis.size, record.slot[record.step[0]]
    lines = record.given.size // length if length else 0
    for line in range(lines):
        _add_switches(work, record, line * length, (line + 1) * length)
    record.step[0] += 1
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
