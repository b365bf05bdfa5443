"""What the search over an impulse's continuous choices is told of where they lead."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from ..._base.arrays import Array
from ..._base.expression import Evaluator, Quantity, equals, steps_of, substituted, symbols_of
from ..._base.lookups import OPTION, Take, look_up
from ..._base.tolerances import SAME, SOLVE_ROUNDING
from ..._structure.piecewise import linear_pieces
from ..._structure.roots import trigger_of
from ..context import Context
from ..landing import Cell, corners
from .decisions import Aim, Decisions
from .targets import LinearChoice, TargetTables

_ON_LINE = 1e-6  # A target within this share of a cell from a grid line counts as on it.
_STAIRS = 500  # So many steps of a rounding are tried, on either side of the choice nearest to 0.
_SPREAD = 16  # So many targets are tried evenly over an axis, and at most so many breakpoints.


@dataclass(frozen=True)
class Guide:
    """Continuous choices move the state along the `axes`.

    With `targets`, the search is exact. The general search has instead `aims` at targets, aims
    at the `steps` of the reward, and the `kinks` of the interpolated value.
    """

    axes: tuple[int, ...] = ()
    targets: TargetTables | None = None
    aims: tuple[Aim, ...] = ()
    steps: tuple[Aim, ...] = ()
    kinks: tuple[Quantity, Quantity] | None = None


def searched_axes(decisions: Decisions, targets: Mapping[int, Quantity]) -> tuple[int, ...]:
    names = {choice.name for choice in decisions.continua}
    return tuple(axis for axis, target in targets.items() if names & symbols_of(target))


def linear_choice(
    context: Context,
    decisions: Decisions,
    cells: Mapping[int, Cell],
    allowed: Quantity,
    times: Array,
) -> LinearChoice | None:
    """None unless one choice moves the state along a grid line, and all is piecewise linear."""
    mesh, impulse = context.mesh, context.mesh.equation.impulse
    axes = searched_axes(decisions, {axis: cell.index for axis, cell in cells.items()})
    if impulse is None or len(decisions.continua) != 1 or len(axes) != 1:
        return None
    (axis,), (choice,) = axes, decisions.continua
    state, others = mesh.equation.states[axis], [c for n, c in cells.items() if n != axis]
    if state.periodic or state.values is not None or not all(equals(c.share, 0) for c in others):
        return None
    formulas = [*map(context.unchecked, (impulse.to[axis], impulse.reward)), allowed]
    lines, breaks = linear_pieces(formulas, choice.name)
    if not all(lines):
        return None
    (line,) = corners(mesh, {**cells, axis: Cell(0.0, 0.0, 0.0)})
    found = LinearChoice(mesh, axis, decisions, [*filter(None, lines)], breaks, line.column)
    return found if found.is_quick(times) else None


def general_guide(
    context: Context,
    decisions: Decisions,
    targets: Mapping[int, Quantity],
    cells: Mapping[int, Cell],
    allowed: Quantity,
) -> Guide:
    axes = searched_axes(decisions, targets)
    aims = tuple(filter(None, (_aim(context, decisions, axis) for axis in axes)))
    steps = (*_steps(context, decisions, allowed), *_stairs(context, decisions, allowed, aims))
    return Guide(axes, None, aims, steps, _kinks(context, decisions, targets, cells))


def _steps(context: Context, decisions: Decisions, allowed: Quantity) -> Iterator[Aim]:
    """Both sides of each discontinuity in one choice of the reward, or of what is allowed."""
    impulse = context.mesh.equation.impulse
    assert impulse
    formulas = [context.unchecked(impulse.reward), allowed]
    names = {choice.name for choice in decisions.continua}
    for choice in decisions.continua:
        for each in linear_pieces(formulas, choice.name)[1]:
            if each.is_discontinuous and not names & each.symbols:
                root = -np.divide(*each.gap)
                aside = SAME * (choice.at(1.0) - choice.at(0.0)) + SOLVE_ROUNDING * np.abs(root)
                yield Aim(choice.name, root, aside, np.array([0.0, -1.0, 1.0]))


def _stairs(
    context: Context, decisions: Decisions, allowed: Quantity, aims: Sequence[Aim]
) -> Iterator[Aim]:
    """The same for each rounding of one choice, as in a cost for each lorry that is begun.

    Only steps whose targets lie in the box are taken, so the choice's range may be endless.
    """
    impulse = context.mesh.equation.impulse
    assert impulse
    formulas = [*map(context.unchecked, (impulse.reward, *impulse.to.values())), allowed]
    triggers = filter(None, map(trigger_of, steps_of(formulas)))
    for argument in (trigger.argument for trigger in triggers if trigger.levels is None):
        used = [choice for choice in decisions.continua if choice.name in symbols_of(argument)]
        if len(used) != 1:
            continue
        name, low, high = used[0].name, used[0].low, used[0].high
        (line,), inner_breaks = linear_pieces([argument], name)
        if line is None:
            continue
        for aim in (aim for aim in aims if aim.decision == name):
            edges = [aim.origin + aim.scale * aim.places[end] for end in (0, -1)]
            low, high = np.maximum(low, np.minimum(*edges)), np.minimum(high, np.maximum(*edges))
        # With inner breaks, as in ceil(|z − x|), each end of the range has a line of its own.
        for end in (low, high) if inner_breaks else (np.clip(0.0, low, high),):
            intercept, slope = (substituted(part, {name: end}) for part in line)
            ends = [np.floor(intercept + slope * z) for z in (low, high)]
            middle = np.floor(intercept + slope * np.clip(0.0, low, high))
            reach = Evaluator(n - middle for n in ends)({"t": 0.0, OPTION: decisions.numbers})
            reach = np.clip(np.nan_to_num(np.hstack([*map(np.ravel, reach)])), -_STAIRS, _STAIRS)
            whole = np.arange(reach.min(), reach.max() + 2)
            places = np.add.outer([0.0, -SAME, SAME], whole).ravel()
            yield Aim(name, np.divide(middle - intercept, slope), np.divide(1.0, slope), places)


def _aim(context: Context, decisions: Decisions, axis: int) -> Aim | None:
    """None unless the target on this axis is linear in one choice.

    The best target often lies on an edge or a breakpoint, which a scan of the choice would miss.
    """
    mesh, impulse = context.mesh, context.mesh.equation.impulse
    assert impulse
    target, nodes = context.unchecked(impulse.to[axis]), mesh.axes[axis]
    names = [choice.name for choice in decisions.continua if choice.name in symbols_of(target)]
    (line,), inner_breaks = linear_pieces([target], names[0])
    if len(names) > 1 or line is None or inner_breaks:
        return None
    intercept, slope = line
    spread = nodes[np.linspace(0, len(nodes) - 1, _SPREAD).astype(int)]
    breaks = mesh.structure.axes[axis].breakpoints.landmarks[:_SPREAD]
    scale = np.divide(1.0, slope)
    return Aim(names[0], -intercept * scale, scale, np.unique([*spread, *nodes[[1, -2]], *breaks]))


def _kinks(
    context: Context,
    decisions: Decisions,
    targets: Mapping[int, Quantity],
    cells: Mapping[int, Cell],
) -> tuple[Quantity, Quantity] | None:
    """The steps down and up in the one continuous choice that put the target on a grid line.

    They are exact if the target is linear in the choice. From a node, they lead to its neighbours.
    """
    mesh, impulse = context.mesh, context.mesh.equation.impulse
    if len(decisions.continua) != 1 or impulse is None:
        return None
    (choice,), steps = decisions.continua, {-1: list[Quantity](), 1: list[Quantity]()}
    for axis, cell in cells.items():
        if choice.name not in symbols_of(cell.share):
            continue
        nodes, x, to = mesh.axes[axis], targets[axis], impulse.to[axis]
        lines = Take(np.pad(nodes, 1, "reflect", reflect_type="odd"))
        below = look_up(lines, cell.index + (cell.share >= _ON_LINE)) - x
        above = look_up(lines, cell.index + (cell.share > 1 - _ON_LINE) + 2) - x
        nudge = np.minimum(choice.high - choice.low, np.ptp(nodes)) / len(nodes)
        for sign, farther in ((-1, np.minimum), (1, np.maximum)):
            moved = context.with_values({choice.name: context.env[choice.name] + sign * nudge})
            inverse_slope = sign * nudge / (moved.unchecked(to) - context.unchecked(to))
            steps[sign].append(farther(below * inverse_slope, above * inverse_slope))
    return (reduce(np.maximum, steps[-1]), reduce(np.minimum, steps[1])) if steps[1] else None
