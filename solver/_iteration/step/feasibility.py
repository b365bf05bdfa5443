"""Policies that can be evaluated: every node does something allowed, and none jumps for ever."""

from typing import Any

import numpy as np

from ..._base.arrays import Array
from ..._base.errors import InputError
from ..._discretise.nodes.mesh import Mesh
from ..._kernels.layout import IMPULSE, STOP, THOROUGH, WAIT, Rows
from ..._kernels.sparse import find_trapped
from ..._problem.remedies import capped
from ..._structure.breakpoints import may_be_discontinuous
from ..linear.direct import lu_solve
from ..stepper import Stepper

# With this faint discount on each impulse, a cycle's total is its mean reward over the discount.
_FAINT = 1e-12
# A cycle pays if that mean is above these shares of its largest reward, and of the value.
_PAYS, _ROUNDING = 1e-9, 1e-12


class Stuck(Exception):
    """Some nodes at which one may not wait have no other way on."""


def make_policy_feasible(stepper: Stepper) -> None:
    """What the tables forbid gives way to something that they allow. Raises `Stuck` if none is."""
    equations, action = stepper.equations, stepper.equations.action
    waits, acts = equations.waiting.reward > -np.inf, equations.impulse.reward > -np.inf
    stops = equations.stopping > -np.inf
    stepper.impulse_was_possible = stepper.impulse_was_possible or bool(acts.any())
    if not (waits | acts | stops).all():
        raise _dead_end(stepper, ~(waits | acts | stops))
    nodes = np.flatnonzero(~np.where(action == WAIT, waits, np.where(action == STOP, stops, acts)))
    action[nodes] = np.where(waits[nodes], WAIT, np.where(stops[nodes], STOP, IMPULSE))
    impulse, step = stepper.mesh.equation.impulse, stepper.record.step[0]
    if impulse and impulse.once and stepper.timeline.instant[step : step + 1].any():
        return  # One impulse makes no cycle.
    if (trapped := _break_cycles(stepper)) is not None:
        forbidden = trapped & forbidden_nodes(stepper)
        raise _dead_end(stepper, forbidden if forbidden.any() else trapped)


def forbidden_nodes(stepper: Stepper) -> Array:
    """Those at which the model itself forbids waiting."""
    mesh, free = stepper.mesh, stepper.tables.dynamics.free
    if forced := mesh.equation.forced:
        free = free & (forced.raw(mesh.env(stepper.tables.time)) == 0)
    return mesh.flat(free) & (stepper.equations.waiting.reward == -np.inf)


def _dead_end(stepper: Stepper, nodes: Array) -> Exception:
    """A region is forbidden by a condition. Without one, the formula is only singular."""
    mesh = stepper.mesh
    if (forced := nodes & ~forbidden_nodes(stepper)).any():
        return _no_way_out(mesh, forced)
    if not may_be_discontinuous(mesh.equation.running):
        return infinite_at_a_point(mesh, nodes)
    return Stuck()


def infinite_at_a_point(mesh: Mesh, nodes: Array) -> InputError:
    running, steered = mesh.equation.running, bool(mesh.equation.controls)
    key, value = running.key, -running.sign * np.inf
    return InputError(
        f"{key} is infinite at {mesh.where(nodes)}"
        f"{' under every control that was tried' * steered}, and there is no way to act there. "
        f"Narrow the range, or cap the formula, as in {capped(value, running.is_formula)}. A "
        f"forbidden region needs a condition, as in where(condition, {value}, …), and a range that "
        "reaches past its boundary.",
        key,
    )


def _no_way_out(mesh: Mesh, stuck: Array) -> InputError:
    if mesh.equation.forced:
        return InputError(
            f"The rule acts at {mesh.where(stuck)}, but no allowed impulse leads from there to a "
            "place where it waits. Let its condition be false where the impulse lands, and where "
            "that would be out of range. If it acts on dates, add once = true under [impulse].",
            "rule",
        )
    return InputError(
        f"The impulse is forced at {mesh.where(stuck)}, but no allowed impulse leads from there "
        "into the box. Allow one, or use another kind of edge.",
        "impulse.to",
    )


def impulse_matrix(rows: Rows) -> Any:
    """The interpolation in MV, as a sparse matrix."""
    from scipy.sparse import csr_array  # Slow to import, and most solves never need it.

    slots, nodes = rows.weight.shape
    parts = (rows.weight.T.ravel(), rows.column.T.ravel(), slots * np.arange(nodes + 1))
    matrix = csr_array(parts, shape=(nodes, nodes), copy=True)
    matrix.eliminate_zeros()
    return matrix


def break_impulse_cycles(stepper: Stepper) -> None:
    """Mends a policy that was feasible before its last improvement."""
    if (trapped := _break_cycles(stepper)) is not None:
        raise _no_way_out(stepper.mesh, trapped)


def _break_cycles(stepper: Stepper) -> Array | None:
    """Changes the policy until no node jumps for ever, so that its matrix is regular.

    A cycle that pays makes the value infinite, and is refused. Returns the nodes of one that
    cannot be left.
    """
    equations, action = stepper.equations, stepper.equations.action
    trapped = np.empty(stepper.mesh.nodes, bool)
    while find_trapped(equations.impulse, action, trapped):
        nodes = np.flatnonzero(trapped)
        _refuse_if_paying(stepper, nodes)
        waits = equations.waiting.reward[nodes] > -np.inf
        stops = ~waits & (equations.stopping[nodes] > -np.inf)
        action[nodes[waits]], action[nodes[stops]] = WAIT, STOP
        if not (waits | stops).any() and not _lead_out(stepper, trapped):
            return trapped
    return None


def _refuse_if_paying(stepper: Stepper, nodes: Array) -> None:
    reward = stepper.equations.impulse.reward[nodes]
    if reward.max() <= 0:
        return
    from scipy.sparse import eye_array

    moves = impulse_matrix(stepper.equations.impulse)[nodes][:, nodes]
    mean = _FAINT * lu_solve(eye_array(len(nodes)) - (1 - _FAINT) * moves, reward, stepper.watch)
    rounding = _ROUNDING * np.abs(stepper.equations.value).max()
    if mean.max() > max(_PAYS * np.abs(reward).max(), rounding):
        visited = np.zeros(stepper.mesh.nodes, bool)
        visited[nodes[moves[[mean.argmax()]].indices]] = True
        assert stepper.mesh.equation.impulse
        key = stepper.mesh.equation.impulse.reward.key
        raise InputError(
            f"A cycle of impulses through {stepper.mesh.where(visited)} takes no time and pays "
            f"{mean.max():.3g} an impulse, so the value is infinite. Make every round trip cost "
            f"something, as with a fixed cost in {key}.",
            key,
        )


def _lead_out(stepper: Stepper, trapped: Array) -> bool:
    """Gives nodes that must jump a choice that leaves the trap, if any has one.

    The search does that by itself, if it is shown a value that is very low in the trap.
    """
    equations, rows = stepper.equations, stepper.equations.impulse
    value, search = equations.value.copy(), stepper.system.choices
    option, best = search.option.copy(), search.best.copy()
    finite = np.abs(rows.reward[np.isfinite(rows.reward)])
    equations.value[trapped] = -1e3 * (1 + np.abs(value).max() + finite.max())
    controls = stepper.system.controls
    held = controls.option.copy(), controls.best.copy()
    stepper.improve_decisions(THOROUGH, 0, 0.0, rewrite=True)
    equations.value[:] = value
    controls.option[:], controls.best[:] = held
    np.copyto(search.option, option, where=~trapped)
    np.copyto(search.best, best, where=~trapped)
    stepper.write_rows()
    return bool((impulse_matrix(rows) @ ~trapped)[trapped].any())
