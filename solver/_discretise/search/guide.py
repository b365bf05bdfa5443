"""What a search over continuous decisions is told of where their best values may lie."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce

import numpy as np

from ..._base.arrays import Array
from ..._base.expression import Quantity, equals, symbols_of
from ..._base.lookups import Take, look_up
from ..._problem.coefficient import Coefficient
from ..._structure.breakpoints import may_be_discontinuous
from ..._structure.piecewise import linear_pieces
from ..context import Context
from ..landing import corners
from ..row import Cell
from .decisions import Aim, Decisions
from .steps import aims_at_steps
from .targets import LinearChoice, TargetTables

_ON_LINE = 1e-6  # A target within this share of a cell from a grid line counts as on it.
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
    impulse = context.mesh.equation.impulse
    assert impulse
    formulas = [*map(context.unchecked, (impulse.reward, *impulse.to.values())), allowed]
    steps = aims_at_steps(formulas, decisions, aims)
    return Guide(axes, None, aims, steps, _kinks(context, decisions, targets, cells))


def control_guide(context: Context, controls: Decisions) -> Guide:
    """`context` must hold the controls."""
    names = [control.name for control in controls.continua]
    used = (c for c in context.mesh.equation.coefficients if c.depends_on(names))
    formulas = [context.unchecked(c) for c in used if _has_known_steps(c, context.env)]
    return Guide(steps=aims_at_steps(formulas, controls))


def _has_known_steps(coefficient: Coefficient, env: Mapping[str, Quantity]) -> bool:
    """One that depends on a random size has no value before that size is drawn."""
    return set(coefficient.names) <= set(env) and may_be_discontinuous(coefficient)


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
        nudge = np.minimum(choice.high - choice.low, mesh.equation.states[axis].width) / len(nodes)
        for sign, farther in ((-1, np.minimum), (1, np.maximum)):
            moved = context.with_values({choice.name: context.env[choice.name] + sign * nudge})
            inverse_slope = sign * nudge / (moved.unchecked(to) - context.unchecked(to))
            steps[sign].append(farther(below * inverse_slope, above * inverse_slope))
    return (reduce(np.maximum, steps[-1]), reduce(np.minimum, steps[1])) if steps[1] else None
