"""The exact search for an impulse whose reward and target are piecewise linear in one choice.

V is linear between nodes too, so the best target is a node or the end of a piece. On a piece the
reward is c + s y at the target y. The best node therefore maximises V(y) + s y over a window, and
that window slides along the line with the node that acts. A queue holds the nodes in the window
that no later one beats, so a whole line takes linear time. For a cost K + k |y − x|, this is a
distance transform.
"""

from .jit import inner, unsigned
from .layout import IMPULSE, Array, Search, Work
from .maximise import ROUNDING, SOLVE_ROUNDING, noise, rounding_of_move, tolerated


@inner
def search_targets(search: Search, work: Work, slack: float, scale: float) -> None:
    """Improves every node's choice. `search.targets.bar` must hold what the present ones are worth.

    A choice is replaced only by one that gains more than the tolerance. Ends are offered first, so
    a move that goes nowhere wins its tie with one that goes next to nowhere.
    """
    targets, value, action = search.targets, work.equations.value, work.equations.action
    bar, tolerance, share = targets.bar, targets.tolerance, tolerated(search, slack)
    rounding_of_move(search, value, 0, tolerance)
    for i in range(value.size):
        rounding = noise(value[i], scale)
        tolerance[i] += rounding + share
        # As in `maximise`, the choice of a node that acts is worth the value itself.
        is_held = (action[i] == IMPULSE) & (value[i] - bar[i] < slack + SOLVE_ROUNDING * rounding)
        bar[i] = (max(bar[i], value[i]) if is_held else bar[i]) + tolerance[i]
    targets.moved.fill(False)
    for option in range(len(search.best)):
        for end in range(targets.choice.shape[1]):
            _offer_end(search, value, option, end)
        for piece in range(targets.first.shape[1]):
            _offer_nodes(search, value, option, piece)


@inner
def _take(search: Search, node: int, option: int, choice: float, worth: float) -> None:
    search.best[option, 0, node], search.option[node] = choice, option
    search.targets.bar[node] = worth + search.targets.tolerance[node]
    search.targets.moved[node] = True


@inner
def _offer_end(search: Search, value: Array, option: int, end: int) -> None:
    targets = search.targets
    reward, share = targets.reward[option, end], targets.share[option, end]
    column, above, bar = targets.column[option, end], value[targets.stride :], targets.bar
    for i in range(value.size):
        below = unsigned(column[i])
        worth = reward[i] + (1.0 - share[i]) * value[below] + share[i] * above[below]
        if worth > bar[i]:
            _take(search, i, option, targets.choice[option, end, i], worth)


@inner
def _offer_nodes(search: Search, value: Array, option: int, piece: int) -> None:
    targets = search.targets
    axis, stride, queue, keys = targets.axis, targets.stride, targets.queue, targets.keys
    first, last = targets.first[option, piece], targets.last[option, piece]
    intercept, slope = targets.intercept[option, piece], targets.slope[option, piece]
    line, restarts, bar = targets.line[option], targets.restarts[option, piece], targets.bar
    head, tail, following = 0, 0, 0
    for number in range(value.size // axis.size):
        start = number // stride * stride * axis.size + number % stride
        for k in range(axis.size):
            i = unsigned(start + k * stride)
            if first[i] > last[i]:
                continue
            if restarts[i]:
                head, tail, following = 0, 0, 0
            following = max(following, first[i])
            while following <= last[i]:
                key = value[unsigned(line[i] + following * stride)]
                key += slope[i] * (axis[unsigned(following)] - axis[0])
                while tail > head and keys[unsigned(tail - 1)] < key:
                    tail -= 1
                queue[unsigned(tail)], keys[unsigned(tail)] = following, key
                tail, following = tail + 1, following + 1
            while queue[unsigned(head)] < first[i]:
                head += 1
            worth = intercept[i] + keys[unsigned(head)]
            if worth > bar[i] + ROUNDING * abs(intercept[i]):  # The two terms may nearly cancel.
                target = axis[queue[head]]
                choice = targets.origin[option, piece, i] + targets.scale[option, piece, i] * target
                choice = min(max(choice, search.low[0, i]), search.high[0, i])
                _take(search, start + k * stride, option, choice, worth)
