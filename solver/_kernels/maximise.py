"""The best control, or the best impulse choice, at every node and for a given value.

Listed values are all tried. A continuum is searched by a `scan` and then a `local_search`. Each
node keeps its best value, so most searches need no scan, and only one round of local search.
"""

import numpy as np

from .callback import halted
from .interpreter import OWN_OPTION, execute
from .jit import inner, unsigned
from .layout import IMPULSE, LOCAL, NEGLIGIBLE, THOROUGH, Array, Rows, Search, Work, Workspace
from .line_search import BEST, FINAL, FLOOR, HELD, MARGIN, TOLERANCE, WINNER, WORTH, evaluate
from .local_search import local_search
from .scan import rest_on_a_tie, scan, scans
from .time_step import fading

ROUNDING = 4e-15  # The relative error of a computed value: some twenty units in the last place.
_SMALL_VALUES = 1e-3  # A value near 0 has the rounding of this share of the largest one.
SOLVE_ROUNDING = 1e3  # A linear solve may magnify rounding by this much.
_SEARCH_SHARE = 0.25  # Of the tolerance of policy iteration, so that a search is never its limit.


@inner
def noise(value: float, scale: float) -> float:
    """How much of a value may be rounding, if the largest value is `scale`."""
    return ROUNDING * (abs(value) + _SMALL_VALUES * scale) + NEGLIGIBLE


@inner
def tolerated(search: Search, slack: float) -> float:
    """The gain, beyond rounding, that a search may leave."""
    return 0.0 if search.exact else _SEARCH_SHARE * slack


@inner
def rounding_of_move(search: Search, value: Array, first: int, out: Array) -> None:
    """What an impulse from each node may seem to gain only because its target is rounded.

    x + d is rounded in the last place of x, so a tiny d can move further than it pays for. With no
    fixed cost, a policy could repeat that move and push the state at a discount.
    """
    out.fill(0.0)
    for axis in range(len(search.cells)):
        cells, stride = search.cells[axis, first:], search.strides[axis]
        for i in range(out.size):
            node = first + i
            here = value[unsigned(node)]
            below = value[unsigned(max(node - stride, 0))]
            above = value[unsigned(min(node + stride, value.size - 1))]
            out[i] += ROUNDING * cells[i] * max(abs(above - here), abs(here - below))


@inner
def _begin_block(
    search: Search,
    workspace: Workspace,
    work: Work,
    first: int,
    count: int,
    slack: float,
    scale: float,
) -> None:
    nodes, tolerance, equations = workspace.nodes, workspace.lanes[TOLERANCE:], work.equations
    value, share = equations.value[first:], tolerated(search, slack)
    diagonal, row_sum = equations.diagonal[first:], equations.row_sum[first:]
    for i in range(count):
        nodes[i] = first + i
    if search.per_time:
        least_rate = equations.least_rate[0]
        for i in range(count):
            rounding = noise(value[i], scale) * diagonal[i] + NEGLIGIBLE
            tolerance[i] = rounding + share * fading(row_sum[i], least_rate)
    else:
        rounding_of_move(search, equations.value, first, tolerance[:count])
        for i in range(count):  # A line search takes gains that are a small part of its tolerance.
            tolerance[i] = 10 * tolerance[i] + noise(value[i], scale) + share
    action, lanes = equations.action[first:], workspace.lanes
    for i in range(count):
        lanes[FLOOR + i] = value[i] if action[i] == IMPULSE and not search.per_time else -np.inf
        lanes[MARGIN + i] = slack + SOLVE_ROUNDING * noise(value[i], scale)
    program = search.objective
    execute(program, 0, program.body, workspace, count, work.padded, 0, search.option)


@inner
def _search_continuum(
    search: Search,
    workspace: Workspace,
    count: int,
    padded: Array,
    option: int,
    effort: int,
    turn: int,
) -> bool:
    lanes, first = workspace.lanes, workspace.nodes[0]
    for d in range(len(search.low)):
        values, radius = search.best[option, d, first:], search.radius[option, d, first:]
        register, point, reach = workspace.registers[d], workspace.point[d], workspace.radius[d]
        for i in range(count):
            register[i] = values[i]
        for i in range(count):
            point[i], reach[i] = values[i], radius[i]
    evaluate(search, workspace, count, padded, option, WORTH)
    for i in range(count):  # The objective has rounding of its own.
        worth = lanes[WORTH + i]
        lanes[TOLERANCE + i] += 100 * ROUNDING * abs(worth) if worth > -np.inf else 0.0
        # Where one acts, the choice is worth the value itself. If the linear solve's error made it
        # look worse, an impulse with no fixed cost would give way to one that goes nowhere.
        short = lanes[FLOOR + i] - worth
        lanes[WORTH + i] = lanes[FLOOR + i] if 0.0 < short < lanes[MARGIN + i] else worth
    moved = scans(search, effort) and scan(search, workspace, count, padded, option, effort, turn)
    if search.rests and effort != LOCAL:
        moved |= rest_on_a_tie(search, workspace, count, padded, option)
    return local_search(search, workspace, count, padded, option, effort != THOROUGH) or moved


@inner
def maximise(
    search: Search,
    workspace: Workspace,
    work: Work,
    first: int,
    count: int,
    effort: int,
    turn: int,
    slack: float,
    scale: float,
) -> bool:
    """Improves the decisions of one block of nodes. Returns whether any changed."""
    options, size, _ = search.best.shape
    lanes, chosen, changed = workspace.lanes, search.option[first:], False
    if options > 1:
        for start, number in ((BEST, -np.inf), (HELD, -np.inf), (WINNER, 0.0)):
            lanes[start : start + count].fill(number)
    for option in range(options):
        if halted(workspace.caller):
            return False
        if size or option == 0:
            _begin_block(search, workspace, work, first, count, slack, scale)
        if size:
            changed |= _search_continuum(
                search, workspace, count, work.padded, option, effort, turn
            )
        else:
            evaluate(search, workspace, count, work.padded, option, FINAL)
        if options > 1:
            # No line chooses between a new number and the one that it overwrites. That compiles to
            # a masked store, which is slow on AMD's processors.
            for i in range(count):
                worth, best = lanes[FINAL + i], lanes[BEST + i]
                held = worth if chosen[i] == option else -np.inf
                lanes[HELD + i] = np.fmax(held, lanes[HELD + i])
                lanes[WINNER + i] += (worth > best) * (option - lanes[WINNER + i])
                lanes[BEST + i] = np.fmax(worth, best)
    if search.worth.size:
        for i in range(count):
            search.worth[first + i] = lanes[(BEST if options > 1 else FINAL) + i]
    if options > 1:
        if size:
            _begin_block(search, workspace, work, first, count, slack, scale)
        for i in range(count):  # A tie keeps the option that is held.
            if lanes[BEST + i] > lanes[HELD + i] + lanes[TOLERANCE + i]:
                chosen[i], changed = lanes[WINNER + i], True
    return changed


@inner
def write_rows(
    search: Search, rows: Rows, feet: Rows, workspace: Workspace, padded: Array, count: int
) -> None:
    """Brings one block of rows up to date with the decisions. The lanes hold consecutive nodes."""
    program, registers, first = search.rows, workspace.registers, workspace.nodes[0]
    chosen = search.option[first:]
    for d in range(search.best.shape[1]):
        for i in range(count):
            registers[d, i] = search.best[chosen[i], d, first + i]
    execute(program, 0, len(program.code), workspace, count, padded, OWN_OPTION, search.option)
    if not halted(workspace.caller):
        own = 2 * len(rows.weight) + 2 + len(rows.artificial)
        _store(program.results[:own], registers, rows, first, count)
        _store(program.results[own:], registers, feet, first, count)


@inner
def _store(results: Array, registers: Array, rows: Rows, first: int, count: int) -> None:
    slots = len(rows.weight)
    for n in range(results.size):
        if results[n] < 0:
            continue
        result = registers[results[n]]
        if slots <= n < 2 * slots:
            column = rows.column[n - slots, first:]
            for i in range(count):
                column[i] = np.int32(result[i])
            continue
        # A coefficient may be NaN where it is not needed, as under a choice that is not allowed.
        if n < slots:
            out = rows.weight[n, first:]
        elif n < 2 * slots + 2:
            out = (rows.decay, rows.reward)[n - 2 * slots][first:]
        else:
            by_axis = rows.velocity if len(rows.velocity) else rows.artificial
            out = by_axis[n - 2 * slots - 2, first:]
        otherwise = -np.inf if n == 2 * slots + 1 else 0.0
        for i in range(count):
            out[i] = result[i] if abs(result[i]) < np.inf else otherwise
