"""One round of a safeguarded Newton search for a maximum along a line, in every lane at once.

A round probes at ±δ, fits a parabola through the three values, tries its vertex, and keeps the best
of the four. It then sets the next δ. A lane is finished when a concave objective could not rise by
more than the lane's tolerance. δ settles where the parabola sags by about that tolerance, so that
from a warm start one round both moves to the maximum and certifies it. At a kink, or at a wall
beyond which the objective is −∞, the parabola fails and δ shrinks as in bisection.

Bisection is slow, and an interpolated value has a kink at every node, where its maximum mostly
lies. So where the kinks are known, every other round probes at the two nearest. If neither is
better, nor the vertex, the lane is finished.
"""

import numpy as np

from .interpreter import execute
from .jit import inner
from .layout import Array, Search, Workspace

MOST_LANES = 8192
# `Workspace.lanes` is flat, and each quantity below is the place of its first lane. The compiler
# then knows that they do not overlap, and vectorises the loops. The padding spreads them over the
# cache.
_WIDTH = MOST_LANES + 72
(
    WORTH,  # The objective at `Workspace.point`.
    TOLERANCE,
    RADIUS,  # δ. Like all steps, it is measured from `Workspace.point` along `Workspace.direction`.
    FINEST,  # The δ below which rounding would swallow a step.
    LEAST,  # The steps that keep the point in its range.
    MOST,
    OPEN,  # Positive while the lane needs another round.
    WALLS,  # How many of this round's line searches have met a wall.
    AT_KINKS,  # Positive if this round's probes are kinks.
    LEFT,  # The three steps of a round...
    RIGHT,
    VERTEX,
    AT_LEFT,  # ...and the objective there.
    AT_RIGHT,
    AT_VERTEX,
    PREDICTED,  # The parabola's rise at the vertex step...
    SAG,  # ...and its fall over δ.
    WAS_OPEN,  # The rest are for `maximise`.
    AT_START,
    FLOOR,
    MARGIN,
    FINAL,
    BEST,
    HELD,
    WINNER,
    LANES_SIZE,
) = range(0, 26 * _WIDTH, _WIDTH)

# Where the objective is not concave, the third step is this many times δ. Newton's step may be
# far longer, as δ is tiny after a converged search; its bound only guards against rounding.
_EXPANSION, _LONGEST_NEWTON_STEP = 8.0, 1e6
# A gain below this share of the tolerance is not taken, so that rounding does not move the point.
INDIFFERENCE = 1e-2
# Probes that differ by less than this share of the tolerance show a plateau. But if δ is within
# this factor of its least value, as after a kink, rounding may hide a slope: δ then grows, for a
# few rounds.
_FLAT, _TINY_RADIUS, _GROWING_ROUNDS = 1e-3, 1e6, 3
# Newton's step is trusted if the parabola sags by at most this many tolerances over δ.
_TIGHT = 16.0
_MOST_SHRINKING, _MOST_GROWTH = 1e-3, 100.0  # Of δ in one round.


@inner
def evaluate(
    search: Search, workspace: Workspace, count: int, padded: Array, option: int, to: int
) -> None:
    """The objective at the decisions in the first registers. NaN and overflow count as −∞."""
    program = search.objective
    execute(
        program, program.body, len(program.code), workspace, count, padded, option, search.option
    )
    result, out = workspace.registers[program.results[0]], workspace.lanes[to:]
    for i in range(count):
        value = result[i]
        out[i] = value if value < np.inf else -np.inf


@inner
def step_to(search: Search, workspace: Workspace, count: int, steps: int, target: Array) -> None:
    """target = point + step × direction. Rounding must not carry it past an end, such as c = 0."""
    step = workspace.lanes[steps:]
    for d in range(len(search.low)):
        out, point, direction = target[d], workspace.point[d], workspace.direction[d]
        low, high = workspace.low[d], workspace.high[d]
        for i in range(count):
            value, lowest, highest = point[i] + step[i] * direction[i], low[i], high[i]
            value = value if value < highest else highest
            out[i] = value if value > lowest else lowest


@inner
def _find_kinks(
    search: Search, workspace: Workspace, count: int, padded: Array, option: int
) -> None:
    """Leaves the steps to them in LEFT and RIGHT. Kinks far apart in the range say too little."""
    program, lanes, point = search.kinks, workspace.lanes, workspace.point[0]
    for i in range(count):
        workspace.registers[0, i] = point[i]
    execute(
        program, program.body, len(program.code), workspace, count, padded, option, search.option
    )
    below, above = workspace.registers[program.results[0]], workspace.registers[program.results[1]]
    for i in range(count):
        lanes[LEFT + i], lanes[RIGHT + i] = below[i], above[i]
        lanes[AT_KINKS + i] = above[i] - below[i] < 0.25 * (lanes[MOST + i] - lanes[LEAST + i])


@inner
def _place_probes(lanes: Array, count: int) -> None:
    """At ±δ or at the kinks, or both on one side if the point lies at an end of its range."""
    for i in range(count):
        least, most, radius = lanes[LEAST + i], lanes[MOST + i], lanes[RADIUS + i]
        down, up, at_kinks = lanes[LEFT + i], lanes[RIGHT + i], lanes[AT_KINKS + i] > 0.0
        down, up = down if at_kinks else -radius, up if at_kinks else radius
        down, up = least if least > down else down, most if most < up else up
        lanes[LEFT + i] = 0.5 * up if -down < 1e-3 * up else down
        lanes[RIGHT + i] = 0.5 * down if up < -1e-3 * down else up


@inner
def _propose(lanes: Array, count: int) -> int:
    """Chooses the third step. Returns how many lanes have one that is worth trying."""
    wanted = 0
    for i in range(count):
        a, b, here = lanes[LEFT + i], lanes[RIGHT + i], lanes[WORTH + i]
        rise_a, rise_b = lanes[AT_LEFT + i] - here, lanes[AT_RIGHT + i] - here
        least, most, allowed = lanes[LEAST + i], lanes[MOST + i], lanes[TOLERANCE + i]
        inverse = 1.0 / (a * b * (b - a))
        curvature = (rise_b * a - rise_a * b) * inverse
        slope = (rise_a * b * b - rise_b * a * a) * inverse
        newton, delta = -0.5 * slope / curvature, abs(a) if abs(a) > abs(b) else abs(b)
        uphill, downhill = a if rise_a > rise_b else b, b if rise_a > rise_b else a
        wall = (rise_a == -np.inf) | (rise_b == -np.inf)
        rises = (rise_a > _FLAT * allowed) | (rise_b > _FLAT * allowed)
        concave = (curvature < 0.0) & ~wall

        step = 0.5 * downhill if wall else 0.0
        step = _EXPANSION * uphill if rises else step
        step = newton if concave else step
        longest = _LONGEST_NEWTON_STEP * delta
        most, least = most if most < longest else longest, least if least > -longest else -longest
        step = most if step > most else step
        step = least if step < least else step
        gain = (slope + curvature * step) * step
        gain = gain if concave else np.inf
        step = step if gain > INDIFFERENCE * allowed else 0.0
        lanes[VERTEX + i], lanes[PREDICTED + i], lanes[SAG + i] = (
            step,
            gain,
            -curvature * delta * delta,
        )
        wanted += step != 0.0
    return wanted


@inner
def _take_best(lanes: Array, count: int, early: bool) -> int:
    """Leaves the best step in VERTEX, opens the unfinished lanes, and sets the next δ.

    Returns how many lanes move.
    """
    moving = 0
    for i in range(count):
        here, allowed, radius = lanes[WORTH + i], lanes[TOLERANCE + i], lanes[RADIUS + i]
        a, b, third, finest = (
            lanes[LEFT + i],
            lanes[RIGHT + i],
            lanes[VERTEX + i],
            lanes[FINEST + i],
        )
        at_a, at_b, at_third = lanes[AT_LEFT + i], lanes[AT_RIGHT + i], lanes[AT_VERTEX + i]
        predicted, sag = lanes[PREDICTED + i], lanes[SAG + i]
        at_third = at_third if third != 0.0 else here
        higher, lower = at_a if at_a > at_b else at_b, at_b if at_a > at_b else at_a
        rise, fall, rise_third = higher - here, here - lower, at_third - here
        delta = abs(a) if abs(a) > abs(b) else abs(b)
        wall, ahead = lower == -np.inf, at_third >= higher
        usable = (here > -np.inf) & (delta > 0.0)

        miss = abs(rise_third - predicted)
        confirmed = (miss <= allowed) | (4.0 * miss * miss <= allowed * predicted)
        confirmed &= (predicted < np.inf) & (rise_third >= rise - allowed)
        confirmed &= miss <= 0.25 * predicted + 2.0 * INDIFFERENCE * allowed  # Not so at a kink.
        level = rise < _FLAT * allowed
        flat = level & (fall < _FLAT * allowed) & early & (radius < _TINY_RADIUS * finest)
        bracketed = level & ((-rise if wall else sag) <= allowed)
        finished = bracketed | (confirmed & (sag <= _TIGHT * allowed))
        finished = (finished | ((delta <= finest) & (rise <= allowed))) & ~flat

        fitting = np.sqrt(0.5 * allowed / abs(sag))
        fitting = fitting if fitting < _MOST_GROWTH else _MOST_GROWTH
        fitting = fitting if fitting > _MOST_SHRINKING else _MOST_SHRINKING
        following = (0.5 if wall & ahead else 0.25) * delta
        following = (0.5 if ahead else 0.25) * abs(third) if abs(third) > delta else following
        following = delta * fitting if confirmed else following
        following = 0.5 * delta if level & (following > 0.5 * delta) else following
        following = delta if bracketed else following
        following = delta * _MOST_GROWTH if flat else following
        following = following if following > finest else finest

        reached, step = at_third if ahead else higher, third if ahead else a if at_a > at_b else b
        moves = reached - here > INDIFFERENCE * allowed
        at_kinks = lanes[AT_KINKS + i] > 0.0
        finished = ~(moves | wall) if at_kinks else finished
        lanes[RADIUS + i] = following if usable & ~at_kinks else radius
        lanes[WORTH + i], lanes[VERTEX + i] = reached if moves else here, step if moves else 0.0
        lanes[OPEN + i] += 1.0 if (usable & ~finished) | (moves & ~usable) else 0.0
        lanes[WALLS + i] += 1.0 if wall & usable else 0.0
        moving += moves
    return moving


@inner
def search_line(
    search: Search, workspace: Workspace, count: int, padded: Array, option: int, turn: int
) -> bool:
    """One round along `workspace.direction`, from LEAST to MOST. Returns whether any lane moved."""
    lanes = workspace.lanes
    if len(search.kinks.code) and turn % 2 == 0:
        _find_kinks(search, workspace, count, padded, option)
    else:
        lanes[AT_KINKS : AT_KINKS + count].fill(0.0)
    _place_probes(lanes, count)
    for steps, values in ((LEFT, AT_LEFT), (RIGHT, AT_RIGHT), (VERTEX, AT_VERTEX)):
        if steps != VERTEX or _propose(lanes, count):
            step_to(search, workspace, count, steps, workspace.registers)
            evaluate(search, workspace, count, padded, option, values)
    if not _take_best(lanes, count, turn < _GROWING_ROUNDS):
        return False
    step_to(search, workspace, count, VERTEX, workspace.registers)
    for d in range(len(search.low)):
        point, register = workspace.point[d], workspace.registers[d]
        for i in range(count):
            point[i] = register[i]
    return True
