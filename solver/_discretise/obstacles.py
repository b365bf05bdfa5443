"""What acting gives: the impulse operator MV = K + V(Γ), and the value of stopping."""

from collections.abc import Mapping
from functools import reduce

import numpy as np

from .._base.arrays import Array
from .._base.expression import Quantity, symbols_of, where
from .._base.lookups import Take, look_up
from .._base.tolerances import SAME, SOLVE_ROUNDING
from .._problem.coefficient import Coefficient
from .context import Context
from .decisions import Decisions
from .landing import Cell, cell_of, check_is_a_value, corners
from .mesh import Mesh
from .payoffs import best_across_discontinuities
from .row import Row

_ON_LINE = 1e-6  # A target within this share of a cell from a grid line counts as on it.


def given_nodes(mesh: Mesh) -> Array:
    """The nodes on edges whose value is given."""
    return mesh.on_any(lambda edge: edge.gives_value)


def _across_seams(context: Context, coefficient: Coefficient) -> list[Context]:
    """`context`, and its copies in which the two ends of a periodic state have changed places.

    The ends are one point, so an act that is open at either must be open at both.
    """
    mesh, contexts = context.mesh, [context]
    for axis, state in enumerate(mesh.equation.states):
        if state.periodic and state.name in coefficient.names:
            x = mesh.axes[axis]
            swapped = {state.name: mesh.along(axis, np.r_[x[-1], x[1:-1], x[0]])}
            contexts += [each.with_values(swapped) for each in contexts]
    return contexts


def stopping_value(context: Context) -> Quantity:
    """The reward for stopping, or an edge's given value, or −∞ where one may not stop."""
    mesh, stopping = context.mesh, context.mesh.equation.stopping
    value: Quantity = -np.inf
    if stopping:
        seams = _across_seams(context, stopping)
        value = reduce(np.maximum, (best_across_discontinuities(at, stopping) for at in seams))
    value = where(mesh.on_any(lambda edge: edge.forces_impulse), -np.inf, value)
    for edge in mesh.equation.edges():
        if edge.given and edge.gives_value:
            value = where(mesh.on(edge), context(edge.given, mesh.on(edge)), value)
    return value


def impulse_row(context: Context, decisions: Decisions | None) -> Row:
    """`context` must hold the choices. An impulse that would leave the box is no option.

    Linear interpolation at the target errs by θ(1 − θ) h² V″ / 2. A continuous choice may make many
    small impulses, whose errors add up to one of first order, so its row notes them.
    """
    mesh, impulse = context.mesh, context.mesh.equation.impulse
    if impulse is None:
        return Row(reward=-np.inf)
    seams = _across_seams(context, impulse.allowed)
    allowed = reduce(np.logical_or, (at(impulse.allowed) != 0 for at in seams))
    if decisions and decisions.possible is not True:
        allowed = np.logical_and(allowed, decisions.possible)
    if given_nodes(mesh).any():
        allowed = np.logical_and(allowed, ~given_nodes(mesh))
    targets = {axis: context(coefficient, allowed) for axis, coefficient in impulse.to.items()}
    inside: Quantity = allowed
    continuous = [choice.name for choice in decisions.continua] if decisions else []
    for axis, target in targets.items():
        state, (low, high) = mesh.equation.states[axis], mesh.axes[axis][[0, -1]]
        if state.periodic:
            targets[axis] = state.lower.held(target)
            continue
        # Rounding may carry a target past an edge. But from the edge itself, a search over a
        # continuum would find that margin, and be paid for a move that goes nowhere.
        x, margin = context.env[state.name], SOLVE_ROUNDING * (high - low)
        searched = impulse.to[axis].depends_on(continuous)
        least = low - margin * (x > low if searched else 1)
        most = high + margin * (x < high if searched else 1)
        within = np.logical_and(target >= least, target <= most)
        inside = within if inside is np.True_ else np.logical_and(inside, within)
    for axis, target in targets.items():
        check_is_a_value(context, axis, target, impulse.to[axis], inside)

    cells = {axis: cell_of(mesh, axis, target) for axis, target in targets.items()}
    entries = corners(mesh, cells)
    # The check needs to know where the reward matters, but the result is masked once, below.
    context(impulse.reward, inside, -np.inf)
    reward = context.unchecked(impulse.reward)
    if not continuous:  # A free impulse onto the node itself would hide the switch points.
        stays = sum(entry.weight * (entry.column == mesh.numbers) for entry in entries) > 1 - SAME
        inside = np.logical_and(inside, np.logical_not(stays & (abs(reward) < SOLVE_ROUNDING)))
    artificial = {axis: cell.variance / 2 for axis, cell in cells.items()} if continuous else {}
    kinks = _kinks(context, decisions, targets, cells) if decisions else None
    reward = where(inside, reward, -np.inf)
    return Row(far=tuple(entries), reward=reward, artificial=artificial, kinks=kinks)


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
