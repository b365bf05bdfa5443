"""What acting gives: the impulse operator MV = K + V(Γ), and the value of stopping."""

from functools import reduce

import numpy as np

from ..._base.arrays import Array
from ..._base.expression import Quantity, where
from ..._base.tolerances import ROUNDING, SAME, SOLVE_ROUNDING
from ..._problem.coefficient import Coefficient
from ..._structure.breakpoints import may_be_discontinuous
from ..context import Context
from ..landing import cell_of, check_is_a_value, corners, snapped
from ..nodes.mesh import Mesh
from ..row import Row
from ..search.decisions import Decisions
from ..search.guide import Guide, general_guide, linear_choice
from ..search.targets import TargetTables
from .payoffs import best_across_discontinuities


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


def impulse_row(context: Context, decisions: Decisions | None, times: Array) -> tuple[Row, Guide]:
    """`context` must hold the choices. An impulse that would leave the box is no option.

    The guide is for a search over the `decisions` at these `times`.

    Linear interpolation at the target errs by θ(1 − θ) h² V″ / 2. A continuous choice may make many
    small impulses, whose errors add up to one of first order, so its row notes them.
    """
    mesh, impulse = context.mesh, context.mesh.equation.impulse
    if impulse is None:
        return Row(reward=-np.inf), Guide()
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
        x = context.env[state.name]
        margin = SOLVE_ROUNDING * state.width + ROUNDING * np.abs(x)
        searched = impulse.to[axis].depends_on(continuous)
        least = low - margin * (x > low if searched else 1)
        most = high + margin * (x < high if searched else 1)
        within = np.logical_and(target >= least, target <= most)
        inside = within if inside is np.True_ else np.logical_and(inside, within)
    for axis, target in targets.items():
        check_is_a_value(context, axis, target, impulse.to[axis], inside)

    cells = {axis: cell_of(mesh, axis, target) for axis, target in targets.items()}
    linear = linear_choice(context, decisions, cells, allowed, times) if decisions else None
    if linear:
        # That search means a node, and only rounding can make its target miss one.
        axis = linear.axis
        rounding = ROUNDING * (np.abs(targets[axis]) + np.abs(mesh.coordinate(axis)))
        cells[axis] = snapped(cells[axis], rounding)
    entries = corners(mesh, cells)
    # The check needs to know where the reward matters, but the result is masked once, below.
    context(impulse.reward, inside, -np.inf)
    reward = context.unchecked(impulse.reward)
    # A free impulse onto the node itself would hide the switch points. A fixed cost that is written
    # as K · (d > 0) has one.
    if not continuous or (may_be_discontinuous(impulse.reward) and not mesh.structure.is_singular):
        stays = sum(entry.weight * (entry.column == mesh.numbers) for entry in entries) > 1 - SAME
        inside = np.logical_and(inside, np.logical_not(stays & (abs(reward) < SOLVE_ROUNDING)))
    artificial = {axis: cell.variance / 2 for axis, cell in cells.items()} if continuous else {}
    reward = where(inside, reward, -np.inf)
    row = Row(far=tuple(entries), reward=reward, artificial=artificial, lands=cells)
    if linear:
        tables = TargetTables(linear, row.reward, entries[0].column, cells[linear.axis].share)
        return row, Guide((linear.axis,), tables)
    return row, general_guide(context, decisions, targets, cells, allowed) if decisions else Guide()
