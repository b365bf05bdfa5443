"""The places at which a model's coefficients are discontinuous, so that nodes can be put there.

A discontinuity between nodes acts as if it stood midway between them. That place can stay the same
over several nested grids, which then agree on a wrong answer; and a short window can be missed
altogether. `dates` does the same for the time.

A coefficient is recorded as an expression, which is discontinuous only where a comparison, a sign
or a rounding changes. A Python function that cannot be recorded is scanned along each axis through
the point of interest.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np

from .._base.arrays import Array, distance_to, groups_of
from .._base.expression import Evaluator, Expression, Quantity, steps_of, substituted
from .._base.tolerances import SAME
from .._problem.coefficient import Coefficient
from .._problem.equation import Shock
from .._problem.problem import Problem
from .._tables.table import knots_of
from .recording import recorded_form

_MOST_PLACES = 32  # Along a state, for each coefficient. More would take over the grid.
_SCAN = 1024  # Intervals in which discontinuities are looked for.
_ZOOM = np.linspace(0, 1, 65)
_ZOOMS = 10  # They narrow an interval of the scan down to neighbouring floats.
_BISECTIONS = 60  # So do these.
_NO_WIDTH = 1e-8  # A window narrower than this share of the range is a single point.
_NARROW = 1 / 32  # A window narrower than this share of the range gets a node inside it too.

COMPARISONS = (np.less, np.less_equal, np.greater, np.greater_equal, np.equal, np.not_equal)
_ROUNDINGS = (np.floor, np.ceil, np.rint, np.trunc, np.floor_divide)
_KINKS = (np.maximum, np.minimum, np.absolute)

Probe = Callable[[Array], Array]


def _gap(step: Expression) -> Quantity | None:
    """What changes sign at the step's discontinuities, if it is a step of that kind."""
    if step.operation in COMPARISONS:
        return step.arguments[0] - step.arguments[1]
    return step.arguments[0] if step.operation in (np.sign, np.heaviside) else None


def _stairs(step: Expression) -> Quantity | None:
    """What is constant between the step's discontinuities, if it is a rounding."""
    if step.operation in (np.remainder, np.fmod):
        return np.floor_divide(*step.arguments)
    return step if step.operation in _ROUNDINGS else None


def _is_step(step: Expression) -> bool:
    knots = knots_of(step)
    return bool(knots and knots.steps) or _gap(step) is not None or _stairs(step) is not None


def may_be_discontinuous(problem: Problem, coefficient: Coefficient) -> bool:
    recorded = recorded_form(problem, coefficient)
    return recorded is None or any(map(_is_step, steps_of([recorded])))


def may_be_infinite(problem: Problem, coefficient: Coefficient) -> bool:
    """Whether it names an infinity, as it must to forbid a region."""
    recorded = recorded_form(problem, coefficient)
    parts = (part for step in steps_of([recorded]) for part in step.arguments)
    return recorded is None or any(
        np.isinf(p).any() for p in parts if not isinstance(p, Expression)
    )


def discontinuities(problem: Problem, name: str, only: Coefficient | None = None) -> list[float]:
    """The interior ones along a state, of one coefficient or of all."""
    key = ("discontinuities", name, id(only))
    if key not in problem._memo:
        equation = problem._equation
        chosen = [c for c in ([only] if only else equation.coefficients) if name in c.names]
        if problem.states[name].discrete:
            chosen = []
        with np.errstate(all="ignore"):
            found = [x for coefficient in chosen for x in _places(problem, coefficient, name)]
        problem._memo[key] = _distinct(problem, name, found)
    return problem._memo[key]


def landmarks(problem: Problem, name: str) -> list[float]:
    """A state's discontinuities, and a point inside each narrow window, whose ends may be open."""
    places, (low, high) = discontinuities(problem, name), problem.states[name].range
    return places + [(a + b) / 2 for a, b in pairwise(places) if b - a < _NARROW * (high - low)]


def kinks(problem: Problem, name: str) -> list[float]:
    """Where the pay-off at T has a corner along this state alone, as at an option's strike."""
    steps = steps_of([recorded_form(problem, problem._equation.terminal)])
    scan = _scanned(problem, name)
    found = [x for step in steps if step.symbols == {name} for x in _corners_in(step, name, scan)]
    return _distinct(problem, name, found)[:_MOST_PLACES]


def _steps_in_size(problem: Problem, event: Shock, name: str) -> list[Expression]:
    recorded = (recorded_form(problem, c) for c in (*event.to.values(), event.reward))
    return [step for step in steps_of(recorded) if name in step.symbols]


def table_corners(problem: Problem, name: str, only_sharp: bool = False) -> list[float]:
    """Those of all tables along this state. A best place to act often lies on one."""
    key = ("table corners", name, only_sharp)
    if key not in problem._memo:
        used = [c for c in problem._equation.coefficients if name in c.names]
        found: list[float] = []
        for step in steps_of(recorded_form(problem, coefficient) for coefficient in used):
            if (knots := knots_of(step)) and step.symbols == {name}:
                levels = knots.sharp if only_sharp else knots.places
                found += crossings(step.arguments[0], levels, name, _scanned(problem, name))
        is_listed = problem.states[name].discrete
        problem._memo[key] = _distinct(problem, name, found) if found and not is_listed else []
    return problem._memo[key]


def breaks_in_size(
    problem: Problem, event: Shock, name: str, size: Quantity, scan: Array
) -> list[float]:
    """Where the event's targets or reward have a discontinuity or a corner in one size alone.

    The places are those of another variable of the same name, of which `size` is an expression.
    """
    found: list[float] = []
    with np.errstate(all="ignore"):
        for step in _steps_in_size(problem, event, name):
            if step.symbols == {name} and (
                _is_step(step) or step.operation in _KINKS or knots_of(step)
            ):
                mapped = substituted(step, {name: size})
                found += _corners_in(mapped, name, scan) + places_in(mapped, name, scan)
    return found


def moving_breaks(problem: Problem, event: Shock, name: str, is_fixed: bool) -> list[Quantity]:
    """What changes sign at the event's other steps and corners in a size, as in j > x.

    If the size's law `is_fixed`, those in the size alone are left to `breaks_in_size`.
    """
    steps = _steps_in_size(problem, event, name)
    moving = [step for step in steps if len(step.symbols) > 1 or not is_fixed]
    gaps = [_gap(step) for step in moving if _gap(step) is not None]
    return gaps + [_corner(step) for step in moving if step.operation in _KINKS]


def has_moving_step(problem: Problem, event: Shock) -> bool:
    """Whether the event may be discontinuous in a size, where `breaks_in_size` cannot tell."""
    for size in (size for size in event.sizes if size.continuous):
        fixed = not any(parameter.names for parameter in size.parameters)
        for coefficient in (*event.to.values(), event.reward):
            if size.name not in coefficient.names:
                continue
            if (recorded := recorded_form(problem, coefficient)) is None:
                return True
            for step in steps_of([recorded]):
                moves = len(step.symbols) > 1 or not fixed
                if _is_step(step) and size.name in step.symbols and moves:
                    return True
    return False


def _scanned(problem: Problem, name: str) -> Array:
    if (key := ("scan", name)) not in problem._memo:
        problem._memo[key] = (
            np.geomspace if problem.states[name].spacing == "log" else np.linspace
        )(*problem.states[name].range, _SCAN + 1)
    return problem._memo[key]


def _distinct(problem: Problem, name: str, found: list[float]) -> list[float]:
    """Those inside the range, ascending. Of several that nearly coincide, the middle one stands."""
    low, high = problem.states[name].range
    apart = SAME * (high - low)
    inside = (x for x in found if low + apart < x < high - apart)
    return [group[len(group) // 2] for group in groups_of(inside, apart)]


def probe_of(quantity: Quantity, name: str) -> Probe:
    evaluator = Evaluator([quantity])
    return lambda x: np.broadcast_to(evaluator({name: x})[0], np.shape(x))


def places_in(step: Expression, name: str, scan: Array) -> list[float]:
    """Where one step of an expression is discontinuous, if it depends on that name alone."""
    if (gap := _gap(step)) is not None:
        return _roots(probe_of(gap, name), scan)
    if (stairs := _stairs(step)) is not None:
        return changes(probe_of(stairs, name), scan)
    if (knots := knots_of(step)) and knots.steps:
        return crossings(step.arguments[0], knots.places, name, scan)
    return []


def crossings(quantity: Expression, levels: Array, name: str, scan: Array) -> list[float]:
    """Where a quantity that depends on that name alone passes one of the ascending levels."""
    if quantity.operation is None:
        return levels[(levels >= scan[0]) & (levels <= scan[-1])].tolist()
    probe = probe_of(quantity, name)
    passed = np.searchsorted(levels, probe(scan), side="right")
    counts = np.abs(np.diff(passed))
    cells = np.repeat(np.arange(len(counts)), counts)[: len(levels) + len(scan)]
    within = np.arange(len(cells)) - (np.cumsum(counts) - counts)[cells]
    level = levels[np.minimum(passed[cells], passed[cells + 1]) + within]
    low, high, starts_above = scan[cells], scan[cells + 1], passed[cells] > passed[cells + 1]
    for _ in range(_BISECTIONS if len(cells) else 0):
        middle = (low + high) / 2
        same = (probe(middle) >= level) == starts_above
        low, high = np.where(same, middle, low), np.where(same, high, middle)
    return np.where(starts_above, low, high).tolist()


def _corners_in(step: Expression, name: str, scan: Array) -> list[float]:
    if knots := knots_of(step):
        return crossings(step.arguments[0], knots.places, name, scan)
    if step.operation not in _KINKS:
        return []
    return _roots(probe_of(_corner(step), name), scan)


def _corner(step: Expression) -> Quantity:
    return step.arguments[0] - sum(step.arguments[1:])


def _places(problem: Problem, coefficient: Coefficient, name: str) -> list[float]:
    recorded, found = recorded_form(problem, coefficient), list[float]()
    if recorded is None:
        env = {other: float(x[0]) for other, x in sample_points(problem, 1).items()}
        env["t"] = problem.horizon if coefficient is problem._equation.terminal else 0.0
        return scan_for_steps(lambda x: coefficient.raw({**env, name: x}), _scanned(problem, name))
    for step in steps_of([recorded]):
        if step.symbols == {name} and len(found) < 3 * _MOST_PLACES and _is_step(step):
            found += places_in(step, name, _scanned(problem, name))
    return found[: 3 * _MOST_PLACES]


def _roots(gap: Probe, nodes: Array) -> list[float]:
    """Where the gap changes sign, even if only in a dip between two nodes of the scan."""
    size = np.abs(gap(nodes))
    dips = 1 + np.flatnonzero((size[1:-1] < size[:-2]) & (size[1:-1] <= size[2:]))
    low, high, rows = nodes[dips - 1], nodes[dips + 1], np.arange(len(dips))
    same_side = gap(low) * gap(high) > 0
    low, high, rows = low[same_side], high[same_side], rows[: same_side.sum()]
    side, lowest = np.sign(gap(low))[:, None], low
    if not len(rows):
        return changes(lambda x: np.sign(gap(x)), nodes)
    for _ in range(_ZOOMS):
        x = low[:, None] + _ZOOM * (high - low)[:, None]
        best = np.clip(np.argmin(side * gap(x), axis=1), 1, len(_ZOOM) - 2)
        low, lowest, high = x[rows, best - 1], x[rows, best], x[rows, best + 1]
    lowest = lowest[side[:, 0] * gap(lowest) <= 0]
    # The dip's own lowest point is kept, so that it stands for a window too narrow to hold a node.
    found = changes(lambda x: np.sign(gap(x)), np.union1d(nodes, lowest))
    return found + lowest[distance_to(found, lowest) <= _NO_WIDTH * np.ptp(nodes)].tolist()


def changes(stairs: Probe, nodes: Array) -> list[float]:
    """Where a piecewise constant function changes: the first float with the new value."""
    values = stairs(nodes)
    cells = np.flatnonzero(np.abs(np.diff(values)) > 0)
    low, high, rows = nodes[cells], nodes[cells + 1], np.arange(len(cells))
    if not len(cells):
        return []
    for _ in range(_ZOOMS):
        x = low[:, None] + _ZOOM * (high - low)[:, None]
        x[:, -1] = high
        first = np.argmax(stairs(x) != values[cells, None], axis=1)
        low, high = x[rows, first - 1], x[rows, first]
    found = np.where(stairs(low) == 0, low, high)
    return np.where(low * high <= 0, 0.0, found).tolist()  # Floats near 0 are too dense to zoom to.


def sample_points(problem: Problem, count: int = 64) -> dict[str, Array]:
    """The point of interest, and then points from all over the box, with decisions and sizes.

    A right may pay nothing at the point of interest, whether or not it is a date.
    """
    equation, random = problem._equation, np.random.default_rng(0)
    env: dict[str, Any] = {size.name: np.ones(count) for e in equation.events for size in e.sizes}
    for (name, state), x in zip(problem.states.items(), problem.at, strict=True):
        spread = random.uniform(*state.range, count)
        env[name] = spread if state.values is None else 1.0 * random.choice(state.values, count)
        env[name][0] = x
    for decision in (*equation.controls, *equation.choices):
        # The last value is tried, as the first is often 0.
        last = (decision.values or decision.ends)[-1].raw({**env, "t": 0.0})
        env[decision.name] = np.where(np.isfinite(last), last, np.ones(count))
    return env


def bounded(values: Array) -> Array:
    """With NaN and the infinities as huge numbers, so that a step to one of them has a size."""
    return np.nan_to_num(values, nan=2e100, posinf=1e100, neginf=-1e100)


def _surprises(x: Array, values: Array) -> Array:
    """How far each interval's rise lies outside the rises that the slopes around it predict."""
    widths = np.diff(x)
    slopes = np.pad(np.diff(values) / widths, 2, "reflect")
    around = np.array([slopes[:-4], slopes[1:-3], slopes[3:-1], slopes[4:]])
    _, low, high, _ = np.sort(around, axis=0)  # Without the extremes: another step may be near.
    beyond = np.maximum(slopes[2:-2] - high, low - slopes[2:-2])
    return np.nan_to_num(np.maximum(beyond - (high - low), 0) * widths)


def scan_for_steps(probe: Probe, nodes: Array) -> list[float]:
    """Zooms in on each interval that looks odd. Only a discontinuity keeps its size throughout."""

    def finite(x: Array) -> Array:
        return np.nan_to_num(probe(x), posinf=1e100, neginf=-1e100)

    values, found = finite(nodes), []
    sizes = _surprises(nodes, values)
    odd = np.flatnonzero(sizes > SAME * np.abs(values).max())
    for first in odd[np.argsort(-sizes[odd])][:_MOST_PLACES]:
        x, index = nodes, first
        for _ in range(_ZOOMS):
            x = x[index] + _ZOOM * (x[index + 1] - x[index])
            rises = np.diff(values := finite(x))
            excess = np.abs(rises - np.median(rises))
            if excess[index := excess.argmax()] < sizes[first] / 3:
                break
        else:
            found.append(x[index + (values[index + 1] == 0)])  # Where an equality holds, if one.
    return found
