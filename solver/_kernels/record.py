"""Keeping a finished step: its slice if that was asked for, and its switch points."""

import numpy as np

from .jit import inner, kernel
from .layout import TINY, WAIT, Array, Obstacles, Record, Work

_TIE, _MOST_TIES = 3e-14, 8


@inner
def _switch_point(obstacles: Obstacles, work: Work, x: Array, node: int, side: int) -> float:
    """Where waiting ends, within half a cell of the acting `node`.

    V − MV touches 0 quadratically. Its parabola passes through the waiting neighbour, the node,
    and the value on the far side with which waiting would hold at the node. Unlike a parabola
    through waiting nodes alone, its vertex moves on without a jump when a node changes sides.
    """
    near, far = node - side, node + side
    near_gap = work.value[near] - max(work.jump[near], obstacles.floor[near])
    far_gap = work.value[far] - max(work.jump[far], obstacles.floor[far])
    weight, middle = work.terms[(1 + side) // 2, node], 0.5 * (x[node] + x[near])
    if weight == 0.0 or max(near_gap, far_gap, -work.gain[node]) == np.inf or near_gap <= 0.0:
        return middle
    falling = near_gap / abs(x[near] - x[node])
    rising = max(far_gap - work.gain[node] / weight, 0.0) / abs(x[far] - x[node])
    return middle + 0.5 * (x[far] - x[near]) * falling / (falling + rising)


@inner
def _ties(work: Work, node: int, side: int) -> int:
    """The first node from here on that waits, or at which acting gains more than rounding."""
    while 0 <= node < work.value.size and work.action[node] != WAIT:
        if work.gain[node] < -_TIE * abs(work.value[node]) * work.diagonal[node]:
            break
        node += side
    return node


@inner
def _is_switch(obstacles: Obstacles, work: Work, node: int, side: int) -> bool:
    """Not if only an edge node waits, nor if rounding drew the line between two equal actions."""
    near, end, nodes = node - side, _ties(work, node, side), work.value.size
    if near == 0 or near == nodes - 1 or not 0 <= end < nodes or work.action[end] == WAIT:
        return False
    lead = work.value[near] - max(work.jump[near], obstacles.floor[near])
    return abs(end - node) < _MOST_TIES or lead > _TIE * abs(work.value[near])


@inner
def _add_switches(obstacles: Obstacles, work: Work, record: Record, step: int) -> None:
    x, action = record.nodes, work.action
    for start in range(0, x.size - 1, 128):  # Most blocks hold none, which a vector pass shows.
        here, following, found = action[start : x.size - 1][:128], action[start + 1 :], 0
        for i in range(here.size):
            found |= here[i] != following[i]
        for i in range(here.size if found else 0):
            if (here[i] == WAIT) == (following[i] == WAIT):
                continue
            side = 1 if here[i] == WAIT else -1
            node = start + i + (side > 0)
            if not _is_switch(obstacles, work, node, side):
                continue
            if 0 < node < x.size - 1:
                point = _switch_point(obstacles, work, x, node, side)
            elif obstacles.given.size and node in (obstacles.given[0], obstacles.given[-1]):
                continue
            else:
                point = x[node]
            row = record.switches[record.filled[0]]
            row[0], row[1], row[2], row[3] = step, point, x[node], side
            record.filled[0] += 1


@kernel
def keep_step(obstacles: Obstacles, work: Work, record: Record, step: int, residual: float) -> None:
    record.residual[step] = residual
    _add_switches(obstacles, work, record, step)
    slot = record.slot[step]
    if slot >= 0:
        value, obstacle = record.value[slot], record.obstacle[slot]
        for i in range(value.size):
            best = max(work.jump[i], obstacles.floor[i])
            value[i] = work.value[i] if abs(work.value[i]) > 1e20 * TINY else 0.0
            obstacle[i] = best if abs(best) > 1e20 * TINY else 0.0
        action, control, choice = record.action[slot], record.control[slot], record.choice[slot]
        for i in range(value.size):
            action[i], control[i], choice[i] = work.action[i], work.control[i], work.choice[i]
        for i in range(record.nodes.size):  # With one state, a stretch of ties is shown to wait.
            if work.action[i] != WAIT and (i == 0 or work.action[i - 1] == WAIT):
                end = _ties(work, i, 1)
                if end == value.size or work.action[end] == WAIT:
                    action[i:end].fill(WAIT)
