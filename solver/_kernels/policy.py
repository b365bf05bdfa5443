"""Setting up a time step, and policy improvement.

A node changes its policy only for a strict gain. From an evaluated policy that rule closes a cycle
of impulses only if the cycle pays, so ties cannot make a singular matrix.
"""

import numpy as np

from .jit import inner, kernel
from .layout import DECAY, JUMP, REWARD, STOP, TINY, WAIT, Array, Generator, Obstacles, Work
from .search import search_controls, search_impulses

_ROUNDING = 4e-15


@kernel
def largest(values: Array) -> float:
    """max |values|. Compared as integers, which keep the order of magnitudes and vectorise."""
    bits, most = values.view(np.int64), 0
    for i in range(bits.size):
        most = max(most, bits[i] & 0x7FFFFFFFFFFFFFFF)
    return np.int64(most).view(np.float64)


@inner
def _best_row(table: Array, column: int) -> int:
    best = 0
    for row in range(len(table)):
        if table[row, column] > table[best, column]:
            best = row
    return best


@inner
def _set_control(generator: Generator, work: Work, i: int, control: int) -> None:
    work.control[i] = control
    weights = 0.0
    for k in range(generator.first.size):
        work.terms[k, i] = generator.rows[generator.first[k] + control * generator.varies[k], i]
        if k < generator.offsets.size:
            weights += work.terms[k, i]
    work.excess[i] = work.shift[i] + work.terms[DECAY, i]
    work.diagonal[i] = work.excess[i] + weights


@kernel
def adopt(generator: Generator, obstacles: Obstacles, work: Work) -> None:
    """Fits the policy to new tables: what they forbid gives way to something that they allow."""
    rewards = generator.rows[generator.first[REWARD] :]
    for i in range(work.value.size):
        control = work.control[i]
        if rewards[control, i] == -np.inf:
            control = _best_row(rewards, i)
        _set_control(generator, work, i, control)
        can_stop = obstacles.floor[i] > -np.inf
        if work.action[i] == JUMP and obstacles.reward[work.choice[i], i] == -np.inf:
            work.action[i] = WAIT
        if work.action[i] == STOP and not can_stop:
            work.action[i] = WAIT
        if work.action[i] == WAIT and rewards[control, i] == -np.inf:
            work.action[i] = STOP if can_stop else JUMP
            if not can_stop:
                work.choice[i] = _best_row(obstacles.reward, i)
    for i in obstacles.given:
        work.action[i] = STOP


@kernel
def begin_step(generator: Generator, work: Work, rule: Array) -> bool:
    """Turns the value into history, and says whether the matrix changed.

    `rule` holds 1/δt and BDF2's three weights. BDF2 is not monotone, so a node uses it only if
    its last control left it smooth.
    """
    euler, new, recent, old = rule[0], rule[1], rule[2], rule[3]
    value, last, older, shift, rhs = work.value, work.last, work.older, work.shift, work.rhs
    changes = 0
    for i in range(value.size):
        older[i] = last[i]
        last[i] = value[i]
    if old == 0.0:
        for i in range(value.size):
            changes += shift[i] != euler
            shift[i], rhs[i] = euler, euler * last[i] + TINY
    else:
        smooth, control = generator.smooth, work.control
        for i in range(value.size):
            second = smooth[np.uint32(control[i]), i]
            changes += shift[i] != (new if second else euler)
            shift[i] = new if second else euler
            rhs[i] = (recent * last[i] - old * older[i] if second else euler * last[i]) + TINY
    if changes:
        excess, diagonal, decay = work.excess, work.diagonal, work.terms[DECAY]
        for i in range(value.size):
            excess[i] = shift[i] + decay[i]
            diagonal[i] = excess[i]
        for k in range(generator.offsets.size):
            weight = work.terms[k]
            for i in range(value.size):
                diagonal[i] += weight[i]
    return changes > 0


@inner
def _noise(value: float, scale: float) -> float:
    return _ROUNDING * (abs(value) + 1e-3 * scale) + 1e20 * TINY


@inner
def _widen(obstacles: Obstacles, work: Work, scale: float, slack: float, direction: int) -> None:
    """Lets each waiting stretch grow along its line for as long as that gains.

    Plain improvement frees one node an iteration, as only the first acting node sees that waiting
    is better. Eliminating along the stretch (as Brennan and Schwartz do) tells the next node what
    the stretch would then be worth: the correction behind it is `lift` + `share` × its own.
    """
    nodes, value, action, gain = work.value.size, work.value, work.action, work.gain
    behind, ahead = work.terms[(1 - direction) // 2], work.terms[(1 + direction) // 2]
    diagonal, excess, jump, floor = work.diagonal, work.excess, work.jump, obstacles.floor
    lift, share, open_end = 0.0, 0.0, False
    for step in range(nodes):
        i = step if direction > 0 else nodes - 1 - step
        if action[i] != WAIT and not open_end:
            if step + 1 < nodes and action[i + direction] == WAIT:
                lift, share = max(jump[i], floor[i]) - value[i], 0.0
            continue
        inverse = 1.0 / (diagonal[i] - behind[i] * share)
        lift, share = (gain[i] + behind[i] * lift) * inverse, ahead[i] * inverse
        open_end = True
        if action[i] != WAIT:
            acting, beyond = max(jump[i], floor[i]) - value[i], 0.0
            if step + 1 < nodes and action[i + direction] != WAIT:
                j = i + direction
                beyond = max(jump[j], floor[j]) - value[j]
            margin = _noise(value[i], scale) + slack * excess[i] * inverse
            if lift + share * beyond > acting + margin:
                action[i] = WAIT
            else:
                lift, share, open_end = acting, 0.0, False


@kernel
def assess(
    generator: Generator, obstacles: Obstacles, work: Work, slack: float
) -> tuple[bool, float]:
    """Finds the best replies to the value. Returns whether any gains, and the QVI's residual.

    A gain counts if it passes rounding and could move the value by more than `slack`.
    """
    search_controls(generator, work)
    search_impulses(obstacles, work)
    value, gain, diagonal, excess = work.value, work.gain, work.diagonal, work.excess
    jump, floor, residual = work.jump, obstacles.floor, work.scratch[: work.value.size]
    scale, gains = largest(value), 0
    for i in range(value.size):
        acting, noise = max(jump[i], floor[i]) - value[i], _noise(value[i], scale)
        gains += (gain[i] > noise * diagonal[i] + slack * excess[i]) | (acting > noise + slack)
        residual[i] = max(gain[i] / diagonal[i], acting)
    return gains > 0, largest(residual) / max(scale, 1.0)


@kernel
def improve(generator: Generator, obstacles: Obstacles, work: Work, slack: float) -> bool:
    """Takes up the gains that `assess` found. Returns whether the policy changed."""
    value, gain, action, choice = work.value, work.gain, work.action, work.choice
    diagonal, excess, jump, floor = work.diagonal, work.excess, work.jump, obstacles.floor
    control, best_control, best_choice = work.control, work.best_control, work.best_choice
    scale, changed, moved = largest(value), False, False
    for i in range(value.size):
        noise = _noise(value[i], scale)
        waits = gain[i] > noise * diagonal[i] + slack * excess[i]
        if best_control[i] != control[i] and (waits or action[i] != WAIT) and gain[i] > -np.inf:
            _set_control(generator, work, i, best_control[i])
            changed |= action[i] == WAIT
        acting = max(jump[i], floor[i]) - value[i]
        if acting > noise + slack and not (waits and gain[i] > acting * diagonal[i]):
            wanted = JUMP if jump[i] > floor[i] else STOP
            changed |= action[i] != wanted or (wanted == JUMP and choice[i] != best_choice[i])
            moved |= action[i] == WAIT
            action[i], choice[i] = wanted, best_choice[i]
        elif waits and action[i] != WAIT:
            action[i], changed, moved = WAIT, True, True
    if moved:
        for direction in (1, -1):
            _widen(obstacles, work, scale, slack, direction)
    return changed


@kernel
def stalled(work: Work) -> bool:
    """Whether the latest evaluation moved the value by rounding alone, as when policies tie."""
    value, before = work.value, work.before
    scale, moves = largest(value), 0
    for i in range(value.size):
        moves += abs(value[i] - before[i]) > 8.0 * _noise(value[i], scale)
    return moves == 0
