"""The second stage of a search over a continuum: climbing a peak by line searches.

A round searches along each decision in turn. With several, it then searches along the valley, or
along the wall, that those have run into. Finished lanes are dropped after each round.
"""

import numpy as np

from .callback import halted
from .interpreter import execute, gather
from .jit import inner, unsigned
from .layout import Array, Search, Workspace
from .line_search import (
    AT_LEFT,
    AT_START,
    FINAL,
    FINEST,
    LEAST,
    LEFT,
    MOST,
    OPEN,
    RADIUS,
    RIGHT,
    TOLERANCE,
    WALLS,
    WAS_OPEN,
    WORTH,
    evaluate,
    search_line,
    step_to,
)

# A thorough search has enough rounds for bisection from the widest range down to rounding. Others
# have few: a round costs nearly as much for one lane as for fifty, and a lane can go on next time.
_MOST_ROUNDS, _QUICK_ROUNDS = 80, 10
# δ stays above these shares of the decision's size, and of its range if that is narrower than 1.
_FINEST_OF_SIZE, _FINEST_OF_RANGE = 1e-11, 1e-14
# To follow a wall, a lane steps back from it by this share of a decision's size, and finds it again
# with this many bisections.
_STEP_BACK, _WALL_BISECTIONS = 1e-3, 36


@inner
def _search_along_axis(
    search: Search, workspace: Workspace, count: int, padded: Array, option: int, d: int, turn: int
) -> bool:
    lanes, point, radius = workspace.lanes, workspace.point[d], workspace.radius[d]
    for other in range(len(search.low)):
        workspace.direction[other, :count].fill(other == d)
    lows, highs = workspace.low[d], workspace.high[d]
    for i in range(count):
        low, high, here = lows[i], highs[i], point[i]
        width = high - low if high - low < 1.0 else 1.0
        lanes[FINEST + i] = _FINEST_OF_SIZE * abs(here) + _FINEST_OF_RANGE * width
        lanes[LEAST + i], lanes[MOST + i], lanes[RADIUS + i] = low - here, high - here, radius[i]
    moved = search_line(search, workspace, count, padded, option, turn)
    for i in range(count):
        radius[i] = lanes[RADIUS + i]
    return moved


@inner
def _search_along_valley(
    search: Search, workspace: Workspace, count: int, padded: Array, option: int
) -> bool:
    """Along the line from `anchor`, which is where the last round over all decisions ended.

    For a quadratic in two decisions that line passes through the maximum (the method of parallel
    tangents), where searches along the axes alone would zigzag.
    """
    lanes = workspace.lanes
    for i in range(count):
        least, most = -np.inf, np.inf
        for d in range(len(search.low)):
            point = workspace.point[d, i]
            along = point - workspace.anchor[d, i]
            workspace.direction[d, i], workspace.anchor[d, i] = along, point
            if along != 0.0:
                one = (workspace.low[d, i] - point) / along
                other = (workspace.high[d, i] - point) / along
                least, most = max(least, min(one, other)), min(most, max(one, other))
        lanes[LEAST + i], lanes[MOST + i] = min(least, 0.0), max(most, 0.0)
        lanes[FINEST + i], lanes[RADIUS + i], lanes[WAS_OPEN + i] = 0.0, 1.0, lanes[OPEN + i]
    moved = search_line(search, workspace, count, padded, option, _MOST_ROUNDS)
    for i in range(count):  # One decision's move can make another's worth moving again.
        gained = lanes[WORTH + i] > lanes[AT_START + i] + lanes[TOLERANCE + i]
        lanes[OPEN + i] = lanes[WAS_OPEN + i] + gained
    return moved


@inner
def _aim_along_wall(
    search: Search, workspace: Workspace, count: int, padded: Array, option: int, turn: int
) -> None:
    """Sets `anchor` so that the valley's line runs along the wall at which a lane has stopped.

    Against a slanting constraint, such as u₁ + u₂ ≤ 1, no single decision can improve. So step back
    from the wall in one decision, and find the wall again in another by bisection.
    """
    lanes, size, point, direction = (
        workspace.lanes,
        len(search.low),
        workspace.point,
        workspace.direction,
    )
    back = turn % size
    forth = (back + 1 + turn // size % (size - 1)) % size
    lanes[LEFT : LEFT + count].fill(_STEP_BACK)
    for d in (back, forth):  # First find on which side of each decision the wall lies.
        for other in range(size):
            direction[other, :count].fill(0.0)
        for i in range(count):
            direction[d, i] = min(
                workspace.high[d, i] - workspace.low[d, i],
                abs(point[d, i]) + 1.0,
            )
        step_to(search, workspace, count, LEFT, workspace.registers)
        evaluate(search, workspace, count, padded, option, AT_LEFT)
        for i in range(count):
            towards = direction[d, i] * (1.0 if lanes[AT_LEFT + i] == -np.inf else -1.0)
            far = point[d, i] + towards * (-_STEP_BACK if d == back else 1.0)
            far = min(max(far, workspace.low[d, i]), workspace.high[d, i])
            workspace.anchor[d, i] = far if lanes[WALLS + i] > 0.0 else workspace.anchor[d, i]
    lanes[RIGHT : RIGHT + count].fill(0.0)  # The share of the way to `anchor` that is allowed.
    for halving in range(1, _WALL_BISECTIONS + 1):
        for i in range(count):
            share, start = lanes[RIGHT + i] + 0.5**halving, point[forth, i]
            workspace.registers[back, i] = workspace.anchor[back, i]
            workspace.registers[forth, i] = start + share * (workspace.anchor[forth, i] - start)
        evaluate(search, workspace, count, padded, option, AT_LEFT)
        for i in range(count):
            lanes[RIGHT + i] += 0.5**halving * (lanes[AT_LEFT + i] > -np.inf)
    for i in range(count):
        if lanes[WALLS + i] > 0.0:
            for d in range(size):
                share = 1.0 if d == back else lanes[RIGHT + i] if d == forth else 0.0
                workspace.anchor[d, i] = point[d, i] + share * (
                    workspace.anchor[d, i] - point[d, i]
                )


@inner
def _scatter(values: Array, nodes: Array, count: int, table: Array, shift: int) -> None:
    """table[nodes − shift] = values."""
    if nodes[count - 1] - nodes[0] == count - 1:
        run = table[nodes[0] - shift :]
        for i in range(count):
            run[i] = values[i]
    else:
        for i in range(count):
            table[unsigned(nodes[i] - shift)] = values[i]


@inner
def _drop_finished(search: Search, workspace: Workspace, count: int) -> int:
    lanes, nodes, unfinished, kept = workspace.lanes, workspace.nodes, 0, 0
    for i in range(count):
        unfinished += lanes[OPEN + i] > 0.0
    if 0 < unfinished < count:
        for i in range(count):
            if lanes[OPEN + i] > 0.0:
                nodes[kept] = nodes[i]
                lanes[WORTH + kept], lanes[TOLERANCE + kept] = (
                    lanes[WORTH + i],
                    lanes[TOLERANCE + i],
                )
                for d in range(len(search.low)):
                    workspace.point[d, kept], workspace.anchor[d, kept] = (
                        workspace.point[d, i],
                        workspace.anchor[d, i],
                    )
                    workspace.radius[d, kept] = workspace.radius[d, i]
                kept += 1
    return unfinished


@inner
def local_search(
    search: Search, workspace: Workspace, count: int, padded: Array, option: int, quick: bool
) -> bool:
    """Leaves the results in `search`, and their worth in FINAL by the node's place in the block.

    Returns whether any decision moved. The lanes may no longer hold the whole block.
    """
    lanes, nodes, size, first = (
        workspace.lanes,
        workspace.nodes,
        len(search.low),
        workspace.nodes[0],
    )
    program, moved = search.objective, False
    if size > 1:
        for d in range(size):
            for i in range(count):
                workspace.anchor[d, i] = workspace.point[d, i]
    for turn in range(_QUICK_ROUNDS if quick else _MOST_ROUNDS):
        for i in range(count):
            lanes[OPEN + i], lanes[WALLS + i], lanes[AT_START + i] = 0.0, 0.0, lanes[WORTH + i]
        for d in range(size):
            gather(search.low[d], nodes, workspace.low[d, :count])
            gather(search.high[d], nodes, workspace.high[d, :count])
        for d in range(size):
            moved |= _search_along_axis(search, workspace, count, padded, option, d, turn)
        if size > 1:
            stopped = 0
            for i in range(count):
                lanes[WALLS + i] = lanes[WALLS + i] > 1.0 and lanes[OPEN + i] == 0.0
                stopped += lanes[WALLS + i] > 0.0
            if stopped:
                for way in range(size):  # Each line serves one way: rounding bars the other.
                    _aim_along_wall(search, workspace, count, padded, option, size * turn + way)
                    moved |= _search_along_valley(search, workspace, count, padded, option)
            elif moved:
                moved |= _search_along_valley(search, workspace, count, padded, option)
        for d in range(size):
            _scatter(workspace.point[d], nodes, count, search.best[option, d], 0)
            _scatter(workspace.radius[d], nodes, count, search.radius[option, d], 0)
        _scatter(lanes[WORTH:], nodes, count, lanes[FINAL:], first)
        left = _drop_finished(search, workspace, count)
        if left == 0 or halted(workspace.caller):
            break
        if left < count:
            count = left
            execute(program, 0, program.body, workspace, count, padded, option, search.option)
    return moved
