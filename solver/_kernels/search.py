"""The best control and the best impulse at every node, for a given value."""

import numpy as np

from .jit import inner, kernel
from .layout import BLOCK, DECAY, REWARD, Array, Generator, Obstacles, Work


@inner
def _add_pair(
    generator: Generator, work: Work, k: int, control: int, start: int, base: Array, out: Array
) -> None:
    """out = base + weights k and k + 1, which vary with the control both or neither."""
    rows, first, offsets = generator.rows, generator.first, generator.offsets
    origin = start + (work.padded.size - work.value.size) // 2
    one, at_one = rows[first[k] + control, start:], work.padded[origin + offsets[k] :]
    two, at_two = rows[first[k + 1] + control, start:], work.padded[origin + offsets[k + 1] :]
    here = work.value[start:]
    for i in range(out.size):
        out[i] = base[i] + one[i] * (at_one[i] - here[i]) + two[i] * (at_two[i] - here[i])


@inner
def _keep_better(
    candidate: Array, bonus: float, index: int, best: Array, best_index: Array
) -> None:
    for i in range(best.size):
        offer, held, held_index = candidate[i] + bonus, best[i], best_index[i]
        best_index[i] = np.int32(index) if offer > held else held_index
        best[i] = offer if offer > held else held


@kernel
def search_controls(generator: Generator, work: Work) -> None:
    """Fills `gain` and `best_control`."""
    nodes, weights, varies = work.value.size, generator.offsets.size, generator.varies
    rows, first = generator.rows, generator.first
    for start in range(0, nodes, BLOCK):
        size = min(BLOCK, nodes - start)
        gain, value = work.gain[start : start + size], work.value[start:]
        # Sums pass between two buffers: a loop that reads where it writes is not vectorised.
        into, spare = work.scratch[:size], work.scratch[BLOCK : BLOCK + size]
        total = rows[first[REWARD], start:]
        if generator.controls > 1:
            gain.fill(-np.inf)
            for control in range(generator.controls):
                total = rows[first[REWARD] + control, start:]
                if varies[DECAY]:
                    decay = rows[first[DECAY] + control, start:]
                    for i in range(size):
                        into[i] = total[i] - decay[i] * value[i]
                    total, into, spare = into, spare, into
                for k in range(0, weights, 2):
                    if varies[k]:
                        _add_pair(generator, work, k, control, start, total, into)
                        total, into, spare = into, spare, into
                _keep_better(total, 0.0, control, gain, work.best_control[start:])
            total = gain
        for k in range(0, weights, 2):
            if not varies[k]:
                _add_pair(generator, work, k, 0, start, total, into)
                total, into, spare = into, spare, into
        rhs, shift, decay = work.rhs[start:], work.shift[start:], rows[first[DECAY], start:]
        fixed = 1.0 - varies[DECAY]
        for i in range(size):
            gain[i] = total[i] + (rhs[i] - (shift[i] + fixed * decay[i]) * value[i])


@inner
def corner(fraction: Array, strides: Array, z: int, column: int, bits: int) -> tuple[int, float]:
    """The offset and the interpolation weight of one corner of a target's cell."""
    offset, weight = 0, 1.0
    for axis in range(strides.size):
        if bits >> axis & 1:
            offset += strides[axis]
            weight *= fraction[axis, z, column]
        else:
            weight *= 1.0 - fraction[axis, z, column]
    return offset, weight


@inner
def landing(obstacles: Obstacles, value: Array, z: int, column: int) -> float:
    """The value where choice z leads."""
    total = 0.0
    for bits in range(1 << obstacles.strides.size):
        offset, weight = corner(obstacles.fraction, obstacles.strides, z, column, bits)
        total += weight * value[obstacles.cell[z, column] + offset]
    return total


@inner
def _offers(obstacles: Obstacles, value: Array, z: int, start: int, offers: Array) -> None:
    """Reward plus landing value of choice z over a block, unrolled for one and two states."""
    reward, cell = obstacles.reward[z, start:], obstacles.cell[z, start:]
    along, following = obstacles.fraction[-1, z, start:], value[1:]
    if obstacles.strides.size == 1:
        for i in range(offers.size):
            j = np.uint32(cell[i])
            offers[i] = reward[i] + ((1.0 - along[i]) * value[j] + along[i] * following[j])
    elif obstacles.strides.size == 2:
        across = obstacles.fraction[0, z, start:]
        above, above_following = value[obstacles.strides[0] :], following[obstacles.strides[0] :]
        for i in range(offers.size):
            j = np.uint32(cell[i])
            near = value[j] + along[i] * (following[j] - value[j])
            far = above[j] + along[i] * (above_following[j] - above[j])
            offers[i] = reward[i] + (near + across[i] * (far - near))
    else:
        for i in range(offers.size):
            offers[i] = reward[i] + landing(obstacles, value, z, start + i)


@inner
def _search_monge(reward: Array, landings: Array, jump: Array, best_choice: Array) -> None:
    """Halves the nodes again and again: each is searched only between its neighbours' choices."""
    nodes, choices = reward.shape
    stride = 1
    while 2 * stride <= nodes:
        stride *= 2
    while stride:
        for i in range(stride - 1, nodes, 2 * stride):
            low = best_choice[i - stride] if i >= stride else 0
            high = best_choice[i + stride] if i + stride < nodes else choices - 1
            best, best_z = reward[i, low] + landings[low], low
            for z in range(low + 1, high + 1):
                if reward[i, z] + landings[z] > best:
                    best, best_z = reward[i, z] + landings[z], z
            jump[i], best_choice[i] = best, best_z
        stride //= 2


@kernel
def is_monge(reward: Array, rounding: float) -> bool:
    """Whether the reward has increasing differences in choice and node."""
    for z in range(reward.shape[0] - 1):
        this, following, faults = reward[z], reward[z + 1], 0
        for i in range(this.size - 1):
            faults += following[i + 1] - this[i + 1] < following[i] - this[i] - rounding
        if faults:
            return False
    return True


@inner
def search_impulses(obstacles: Obstacles, work: Work) -> None:
    """Fills `jump` and `best_choice`."""
    choices, nodes = obstacles.reward.shape
    jump, shared = work.jump, obstacles.cell.shape[1] == 1
    if shared:
        for z in range(choices):
            work.scratch[z] = landing(obstacles, work.value, z, 0)
    if shared and choices == 1:
        reward, landed = obstacles.reward[0], work.scratch[0]
        for i in range(nodes):
            jump[i] = reward[i] + landed
    elif obstacles.monge.size:
        _search_monge(obstacles.monge, work.scratch, jump, work.best_choice)
    elif choices:
        for start in range(0, nodes, BLOCK):
            end = min(start + BLOCK, nodes)
            best, best_choice = jump[start:end], work.best_choice[start:end]
            best.fill(-np.inf)
            for z in range(choices):
                if shared:
                    _keep_better(obstacles.reward[z, start:], work.scratch[z], z, best, best_choice)
                else:
                    offers = work.scratch[: end - start]
                    _offers(obstacles, work.value, z, start, offers)
                    _keep_better(offers, 0.0, z, best, best_choice)
    for i in obstacles.given:
        jump[i] = -np.inf
