"""The first stage of a search over a continuum: finding the right peak of several.

A scan tries points that are spread over the range, both evenly and by powers of ten, so the range's
width hardly matters. It also tries other nodes' best values: where two peaks trade places, a
neighbour already stands on the other one. A peak of V stays where it is while the node changes, so
an impulse borrows its neighbour's target. A table of a decision may make a peak at each of its
points, as may the edges and the breakpoints on which an impulse can land, so those are tried too.

Over a semi-Lagrangian step it may be all one whether to act now or later, as for a store under one
price. Such a tie goes to the control that is nearest to 0, so the rule is to act when one must.
"""

from .callback import halted
from .jit import inner, unsigned
from .layout import LOCAL, THOROUGH, Array, Search, Workspace
from .line_search import AT_VERTEX, INDIFFERENCE, TOLERANCE, WORTH, evaluate

# The kinds of draw, each with a share s. The anchor is the point of the range that is nearest to 0.
EVEN = 0  # low + s (high − low)
UPWARD, DOWNWARD = 1, 2  # anchor + s (high − anchor), and anchor + s (low − anchor)
KEEP = 3  # The node's own value.
KNOT = 4  # This and the next kinds are the search's `maps`, and s is a point to meet.

_LIGHT_TRIALS = 4  # A light scan adds so many others, in turn, to the points that are always tried.


@inner
def _keep_better(
    search: Search, workspace: Workspace, count: int, padded: Array, option: int, margin: float
) -> bool:
    """Moves each lane to the point in the registers, if that gains so many times the tolerance.

    Returns whether any moved.
    """
    lanes, first, better = workspace.lanes, workspace.nodes[0], 0
    evaluate(search, workspace, count, padded, option, AT_VERTEX)
    for i in range(count):
        better += lanes[AT_VERTEX + i] > lanes[WORTH + i] + margin * lanes[TOLERANCE + i]
    moved = False
    if better:
        for i in range(count):
            if lanes[AT_VERTEX + i] > lanes[WORTH + i] + margin * lanes[TOLERANCE + i]:
                lanes[WORTH + i] = lanes[AT_VERTEX + i]
                for d in range(len(search.low)):
                    new, old = workspace.registers[d, i], workspace.point[d, i]
                    if new != old:  # The peak is likely nearer than any of these three lengths.
                        width = search.high[d, first + i] - search.low[d, first + i]
                        workspace.radius[d, i] = (
                            min(abs(new - old), abs(new) or 1.0, width / 16) / 4
                        )
                        workspace.point[d, i], moved = new, True
    return moved


@inner
def _trial_point(
    kind: float, share: float, low: Array, high: Array, own: Array, out: Array
) -> None:
    for i in range(out.size):
        lowest, highest, held = low[i], high[i], own[i]
        anchor = highest if highest < 0.0 else lowest if lowest > 0.0 else 0.0
        start, end = lowest if kind == EVEN else anchor, lowest if kind == DOWNWARD else highest
        out[i] = held if kind == KEEP else (1.0 - share) * start + share * end


@inner
def _knot(point: float, origin: Array, scale: Array, low: Array, high: Array, out: Array) -> None:
    for i in range(out.size):
        value = origin[i] + scale[i] * point
        value = value if value < high[i] else high[i]
        out[i] = value if value > low[i] else low[i]


@inner
def _borrow(search: Search, option: int, d: int, first: int, offset: int, out: Array) -> None:
    theirs, low, high = search.earlier[option, d], search.low[d, first:], search.high[d, first:]
    for i in range(out.size):
        out[i] = theirs[unsigned(min(max(first + offset + i, 0), theirs.size - 1))]
    if search.aims[d] >= 0:
        origin, scale = _map(search, search.aims[d], option)
        for i in range(out.size):
            other = unsigned(min(max(first + offset + i, 0), theirs.size - 1))
            target = (out[i] - origin[other]) / scale[other]
            out[i] = origin[first + i] + scale[first + i] * target
    for i in range(out.size):
        value = out[i] if out[i] < high[i] else high[i]
        out[i] = value if value > low[i] else low[i]


@inner
def _map(search: Search, number: int, option: int) -> tuple[Array, Array]:
    own = min(option, search.maps.shape[2] - 1)
    return search.maps[number, 0, own], search.maps[number, 1, own]


@inner
def scans(search: Search, effort: int) -> bool:
    """Along a line, even a local search for an impulse tries the two neighbours' targets.

    A node would otherwise wait among acting ones, merely because it has not found their peak yet.
    """
    return effort != LOCAL or search.exact


@inner
def scan(
    search: Search,
    workspace: Workspace,
    count: int,
    padded: Array,
    option: int,
    effort: int,
    turn: int,
) -> bool:
    """The lanes must hold consecutive nodes. `turn` varies the points from one scan to the next."""
    first, trial_points, strides, moved = (
        workspace.nodes[0],
        search.trial_points,
        search.strides,
        False,
    )
    fixed = search.always
    tried = len(trial_points) if effort == THOROUGH else (fixed + _LIGHT_TRIALS) * (effort != LOCAL)
    # Two neighbours along each axis, and two nodes further off, so that a find spreads quickly.
    leap = strides[turn % strides.size] * 4 ** (1 + turn % 3)
    for n in range(tried + 2 * strides.size + 2 * (effort != LOCAL)):
        for d in range(len(search.low)):
            register = workspace.registers[d, :count]
            low, high = search.low[d, first:], search.high[d, first:]
            if n < tried:
                in_turn = fixed + (n + turn * _LIGHT_TRIALS) % (len(trial_points) - fixed)
                row = n if n < fixed or effort == THOROUGH else in_turn
                kind, share = trial_points[row, d, 0], trial_points[row, d, 1]
                if kind < KNOT:
                    _trial_point(kind, share, low, high, workspace.point[d], register)
                else:
                    origin, scale = _map(search, int(kind) - KNOT, option)
                    _knot(share, origin[first:], scale[first:], low, high, register)
            else:
                axis = (n - tried) // 2
                offset = (strides[axis] if axis < strides.size else leap) * (1 if n % 2 else -1)
                _borrow(search, option, d, first, offset, register)
        moved |= _keep_better(search, workspace, count, padded, option, 1.0)
        if halted(workspace.caller):
            break
    return moved


@inner
def rest_on_a_tie(
    search: Search, workspace: Workspace, count: int, padded: Array, option: int
) -> bool:
    """Takes each decision in turn to its anchor, unless that loses. Returns whether any moved."""
    first, moved = workspace.nodes[0], False
    for resting in range(len(search.low)):
        for d in range(len(search.low)):
            low, high, out = search.low[d, first:], search.high[d, first:], workspace.registers[d]
            kind = UPWARD if d == resting else KEEP
            _trial_point(kind, 0.0, low, high, workspace.point[d], out[:count])
        moved |= _keep_better(search, workspace, count, padded, option, -INDIFFERENCE)
    return moved
