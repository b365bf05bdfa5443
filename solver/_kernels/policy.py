"""Policy improvement: the best reply to a value, and the test of whether it gains.

A node changes its action only for a strict gain. From an evaluated policy, that rule closes a cycle
of impulses only if the cycle pays, so ties cannot make a singular matrix.
"""

import numpy as np

from .callback import halted
from .jit import inner, kernel, unsigned
from .layout import (
    ABOVE,
    BELOW,
    FAR,
    IMPULSE,
    LOCAL,
    STOP,
    TINY,
    WAIT,
    Array,
    Equations,
    Rows,
    System,
    Work,
    Workspace,
)
from .maximise import maximise, noise, write_rows
from .scan import scans
from .targets import search_targets
from .threads import SEARCH, SHARPEN, TEST, ThreadGroup, gather, own_span, tell
from .time_step import fading, refresh_diagonal

# As efforts: keep the decisions, and only write their rows again, or those of waiting alone.
NO_SEARCH, NEW_FEET = -1, -2
_STALL = 8.0  # A value that moves by less than this many times its rounding has not moved.


@kernel
def largest(values: Array) -> float:
    """max |values|. Compared as integers, which keep the order of magnitudes and vectorise."""
    bits, most = values.view(np.int64), 0
    for i in range(bits.size):
        most = max(most, bits[i] & 0x7FFFFFFFFFFFFFFF)
    return np.int64(most).view(np.float64)


@kernel
def largest_in_core(work: Work) -> float:
    """The size of the values that matter. Those near a far cut-off can be larger by far."""
    value, in_core, most = work.equations.value, work.in_core, 0.0
    for i in range(in_core.size):
        most = max(most, in_core[i] * abs(value[i]))
    return most if in_core.size else largest(value)


@inner
def larger(a: float, b: float) -> float:
    return a if a > b else b


@inner
def _any(flags: Array) -> bool:
    found = False
    for flag in flags:
        found |= flag
    return found


@inner
def copy_decisions(source: Array, target: Array) -> None:
    options, size, nodes = source.shape
    for option in range(options):
        for d in range(size):
            old, new = source[option, d], target[option, d]
            for i in range(nodes):
                new[i] = old[i]


@kernel
def improve_decisions(
    system: System,
    work: Work,
    workspace: Workspace,
    threads: ThreadGroup,
    effort: int,
    turn: int,
    slack: float,
    scale: float,
    rewrite: bool,
) -> bool:
    """Maximises over the controls and the choices. Returns whether any row may have changed.

    With `rewrite`, rows are written even where no decision changed, as new tables need.
    Searches cost more in some regions than in others, so the members take the blocks in turn. With
    no search, each takes one stretch, so that rows stay in the cache of the core that uses them.
    """
    if effort >= LOCAL and threads.member == 0:
        for search in (system.controls, system.choices):
            if search.targets.axis.size:  # This search takes whole lines, and is quick.
                if rewrite:  # The rows do not show what the present choices are worth.
                    search.targets.bar.fill(-np.inf)
                else:
                    apply_impulse(
                        work.equations.impulse, work.equations.value, 0, search.targets.bar
                    )
                search_targets(search, work, slack, scale)
            elif scans(search, effort):
                # A scan reads other nodes' decisions from a copy, so their order does not matter.
                copy_decisions(search.best, search.earlier)
    order = SHARPEN if system.corrected else SEARCH
    tell(threads, (order, float(effort), float(turn), slack, scale, 1.0 * rewrite))
    equations, changed = work.equations, False
    nodes, lanes = equations.value.size, workspace.nodes.size
    start, end, stride = threads.member * lanes, nodes, threads.size * lanes
    if len(system.controls.objective.code) + len(system.choices.objective.code) == 0:
        (start, end), stride = own_span(threads, nodes), lanes
    searches = ((system.controls, equations.waiting), (system.choices, equations.impulse))
    for first in range(start, end, stride):
        if halted(workspace.caller):
            break
        count, written = min(lanes, end - first), False
        for search, rows in searches:
            moved = effort >= LOCAL and len(search.objective.code) > 0
            if moved and search.targets.axis.size:
                moved = _any(search.targets.moved[first : first + count])
            elif moved:
                moved = maximise(search, workspace, work, first, count, effort, turn, slack, scale)
            is_stale = rewrite or (effort == NEW_FEET and search.per_time)
            if moved or (is_stale and len(search.rows.code) > 0):
                for i in range(count):
                    workspace.nodes[i] = first + i
                write_rows(search, rows, equations.feet, workspace, work.padded, count)
                written = True
        if written or rewrite:
            refresh_diagonal(equations, first, first + count)
            read_at_feet(equations, first, first + count)
        changed |= written
    return gather(threads, 1.0 * changed, 0.0, 0.0)[0] > 0


@inner
def has_one_target(rows: Rows) -> bool:
    everywhere = True
    for shared in rows.shared:
        everywhere &= shared
    return everywhere


@inner
def apply_impulse(rows: Rows, value: Array, first: int, out: Array) -> None:
    """out = MV at the nodes from `first` on, under their current choices."""
    reward, landed, everywhere = rows.reward[first:], 0.0, has_one_target(rows)
    if everywhere:
        for slot in range(len(rows.weight)):
            landed += rows.weight[slot, 0] * value[rows.column[slot, 0]]
    for i in range(out.size):
        out[i] = reward[i] + landed
    if not (everywhere):
        for slot in range(len(rows.weight)):
            weight, column = rows.weight[slot, first:], rows.column[slot, first:]
            for i in range(out.size):
                out[i] += weight[i] * value[unsigned(column[i])]


@inner
def read_at_feet(equations: Equations, first: int, end: int) -> None:
    """Brings these nodes' right-hand sides up to date with their feet, if there are any."""
    if len(equations.feet.weight):
        rhs, shift = equations.rhs[first:end], equations.shift[0]
        apply_impulse(equations.feet, equations.last, first, rhs)
        for i in range(rhs.size):
            rhs[i] = shift * rhs[i] + TINY


@inner
def _apply_generator(work: Work, first: int, end: int) -> None:
    equations, gain = work.equations, work.gain[first:end]
    rows, value = equations.waiting, equations.value
    below, here, above = work.padded[first:], value[first:], work.padded[first + 2 :]
    down, up, reward = rows.weight[BELOW, first:], rows.weight[ABOVE, first:], rows.reward[first:]
    rhs, row_sum = equations.rhs[first:], equations.row_sum[first:]
    for i in range(gain.size):
        moves = down[i] * (below[i] - here[i]) + up[i] * (above[i] - here[i])
        gain[i] = reward[i] + moves + (rhs[i] - row_sum[i] * here[i])
    for slot in range(FAR, len(rows.weight)):
        weight, column = rows.weight[slot, first:], rows.column[slot, first:]
        if rows.shared[slot]:
            target = value[column[0]]
            for i in range(gain.size):
                gain[i] += weight[i] * (target - here[i])
        else:
            for i in range(gain.size):
                gain[i] += weight[i] * (value[unsigned(column[i])] - here[i])


@kernel
def bellman_residual(
    work: Work, threads: ThreadGroup, for_actions: float, for_decisions: float, scale: float
) -> tuple[int, int, float]:
    """Fills `gain` and `intervened`, and counts the gains that are worth taking.

    A gain counts if it is more than rounding and could move the value by more than the slack.
    Returns the nodes at which another action gains, those at which a new control or choice gains
    under the same action, and the largest residual of the inequality, in units of the value.
    """
    equations = work.equations
    tell(threads, (TEST, for_actions, for_decisions, scale))
    first, end = own_span(threads, equations.value.size)
    _apply_generator(work, first, end)
    apply_impulse(equations.impulse, equations.value, first, work.intervened[first:end])
    value, gain, action = equations.value[first:end], work.gain[first:], equations.action[first:]
    diagonal, row_sum, residual = (
        equations.diagonal[first:],
        equations.row_sum[first:],
        equations.scratch[first:end],
    )
    intervened, stopping = work.intervened[first:], equations.stopping[first:]
    gains, least_rate = 0, equations.least_rate[0]
    for i in range(value.size):
        acting, rounding = larger(intervened[i], stopping[i]) - value[i], noise(value[i], scale)
        worth_taking = rounding * diagonal[i] + for_actions * fading(row_sum[i], least_rate)
        gains += (gain[i] > worth_taking) | (acting > rounding + for_actions)
        residual[i] = larger(gain[i] / diagonal[i], acting)
    switches, improvable = 0, 0
    if gains:
        for i in range(value.size):
            rounding, waits = noise(value[i], scale), action[i] == WAIT
            waiting, impulse = gain[i] - rounding * diagonal[i], intervened[i] - value[i] - rounding
            rate = fading(row_sum[i], least_rate)
            switches += ~waits & (waiting > for_actions * rate)
            switches += (action[i] != IMPULSE) & (impulse > for_actions)
            switches += (action[i] != STOP) & (stopping[i] - value[i] > rounding + for_actions)
            improvable += waits & (waiting > for_decisions * rate)
            improvable += (action[i] == IMPULSE) & (impulse > for_actions)
    worst, all_switches, all_improvable = gather(
        threads, largest(residual), float(switches), float(improvable)
    )
    return int(all_switches), int(all_improvable), worst


@inner
def _brennan_schwartz_sweep(work: Work, scale: float, slack: float, direction: int) -> None:
    """Lets each waiting stretch grow along its line for as long as that gains.

    Plain improvement frees one node an iteration, as only the first acting node sees that waiting
    is better. Eliminating along the stretch, as Brennan and Schwartz do, tells the next node what
    the stretch would then be worth: the correction behind it is `lift` + `share` × its own.
    """
    equations = work.equations
    nodes, value, action, gain = equations.value.size, equations.value, equations.action, work.gain
    weight, diagonal, row_sum = equations.waiting.weight, equations.diagonal, equations.row_sum
    behind, ahead = weight[BELOW], weight[ABOVE]
    if direction < 0:
        behind, ahead = ahead, behind
    intervened, stopping = work.intervened, equations.stopping
    lift, share, open_end = 0.0, 0.0, False
    for step in range(nodes):
        i = unsigned(step if direction > 0 else nodes - 1 - step)
        j = unsigned(step + 1 if direction > 0 else nodes - 2 - step)
        if action[i] != WAIT and not open_end:
            if step + 1 < nodes and action[j] == WAIT:
                lift, share = larger(intervened[i], stopping[i]) - value[i], 0.0
            continue
        inverse = 1.0 / (diagonal[i] - behind[i] * share)
        lift, share = (gain[i] + behind[i] * lift) * inverse, ahead[i] * inverse
        open_end = True
        if action[i] != WAIT:
            acting, beyond = larger(intervened[i], stopping[i]) - value[i], 0.0
            if step + 1 < nodes and action[j] != WAIT:
                beyond = larger(intervened[j], stopping[j]) - value[j]
            rate = fading(row_sum[i], equations.least_rate[0])
            margin = noise(value[i], scale) + slack * rate * inverse
            if lift + share * beyond > acting + margin:
                action[i] = WAIT
            else:
                lift, share, open_end = acting, 0.0, False


@inner
def improve_actions(work: Work, slack: float, scale: float) -> bool:
    """Gives each node the action that gains most. Returns whether any changed."""
    equations = work.equations
    value, gain, action = equations.value, work.gain, equations.action
    diagonal, row_sum, intervened = equations.diagonal, equations.row_sum, work.intervened
    stopping, least_rate = equations.stopping, equations.least_rate[0]
    changes, boundary_moves = 0, 0
    for i in range(value.size):
        rounding, held = noise(value[i], scale), action[i]
        waits = gain[i] > rounding * diagonal[i] + slack * fading(row_sum[i], least_rate)
        acting = larger(intervened[i], stopping[i]) - value[i]
        acts = (acting > rounding + slack) & ~(waits & (gain[i] > acting * diagonal[i]))
        best = IMPULSE if intervened[i] > stopping[i] else STOP
        best = best if acts else WAIT if waits else held
        changes += best != held
        boundary_moves += (best == WAIT) != (held == WAIT)
        action[i] = best
    if boundary_moves:
        for direction in (1, -1):
            _brennan_schwartz_sweep(work, scale, slack, direction)
    return changes > 0


@inner
def has_moved(work: Work, scale: float) -> bool:
    """Whether the latest evaluation moved the value by more than rounding."""
    value, before, moves = work.equations.value, work.before, 0
    for i in range(value.size):
        moves += abs(value[i] - before[i]) > _STALL * noise(value[i], scale)
    return moves > 0
