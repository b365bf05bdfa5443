"""Policies that can be evaluated: every node does something allowed, and none jumps for ever."""

from typing import Any

import numpy as np

from ..._base.arrays import Array
from ..._base.errors import InputError
from ..._discretise.nodes.mesh import Mesh
from ..._kernels.layout import IMPULSE, STOP, THOROUGH, WAIT, Rows
from ..._kernels.sparse import find_trapped
from ..._structure.breakpoints import may_be_discontinuous
from ..linear.direct import lu_solve
from ..penalty import allow_giving_up
from ..run import Run

# With this faint discount on each impulse, a cycle's total is its mean reward over the discount.
_FAINT = 1e-12
# A cycle pays if that mean is above these shares of its largest reward, and of the value.
_PAYS, _ROUNDING = 1e-9, 1e-12


def make_policy_feasible(run: Run) -> None:
    """What the tables forbid gives way to something that they allow."""
    equations, action = run.equations, run.equations.action
    waits, acts = equations.waiting.reward > -np.inf, equations.impulse.reward > -np.inf
    stops = equations.stopping > -np.inf
    run.impulse_was_possible = run.impulse_was_possible or bool(acts.any())
    if run.mesh.equation.stopping and not run.stopping_was_possible:
        run.stopping_was_possible = bool((stops & ~run.record.given & ~run.penalty.offered).any())
    if run.penalty.size or not (waits | acts | stops).all():
        _let_forbidden_nodes_give_up(run, ~(waits | acts | stops))
        stops = equations.stopping > -np.inf
    nodes = np.flatnonzero(~np.where(action == WAIT, waits, np.where(action == STOP, stops, acts)))
    action[nodes] = np.where(waits[nodes], WAIT, np.where(stops[nodes], STOP, IMPULSE))


def forbidden_nodes(run: Run) -> Array:
    return run.mesh.flat(run.tables.dynamics.free) & (run.equations.waiting.reward == -np.inf)


def _let_forbidden_nodes_give_up(run: Run, stuck: Array) -> None:
    """A region is forbidden by a condition. Without one, the formula is only singular."""
    mesh, forbidden = run.mesh, forbidden_nodes(run)
    if (stuck & ~forbidden).any():
        raise no_way_out(mesh, stuck & ~forbidden)
    if stuck.any() and not may_be_discontinuous(mesh.problem, mesh.equation.running):
        raise infinite_at_a_point(run, stuck)
    allow_giving_up(run, forbidden)


def spreads_from_an_edge(run: Run) -> bool:
    """Whether values are infinite for a region with no width, which only the grid may reach."""
    forbidden, on_edge = forbidden_nodes(run), run.mesh.flat(run.mesh.on_any(lambda _: True))
    if not forbidden.any() or (forbidden & ~on_edge).any() or run.penalty.for_not_ending:
        return False
    return bool((np.isinf(run.record.value[0]) & ~forbidden).any())


def infinite_at_a_point(run: Run, nodes: Array) -> InputError:
    key, steered = run.mesh.equation.running.key, bool(run.mesh.equation.controls)
    return InputError(
        f"{key} is infinite at {run.mesh.where(nodes)}"
        f"{' under every control that was tried' * steered}, and there is no way to act there. "
        "Narrow the range, or guard the expression with max or where. To forbid a region, write "
        "where(condition, inf, …) for a cost, and let the range reach into it.",
        key,
    )


def no_way_out(mesh: Mesh, stuck: Array) -> InputError:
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


def break_impulse_cycles(run: Run) -> bool:
    """Changes the policy until no node jumps for ever, so that its matrix is regular.

    A cycle that pays makes the value infinite, and is refused. Returns whether there was any.
    """
    equations, action = run.equations, run.equations.action
    trapped, found = np.empty(run.mesh.nodes, bool), False
    while find_trapped(equations.impulse, action, trapped):
        nodes, found = np.flatnonzero(trapped), True
        _refuse_if_paying(run, nodes)
        waits = equations.waiting.reward[nodes] > -np.inf
        stops = ~waits & (equations.stopping[nodes] > -np.inf)
        action[nodes[waits]], action[nodes[stops]] = WAIT, STOP
        if not (waits | stops).any() and not _lead_out(run, trapped):
            if not (forbidden := trapped & forbidden_nodes(run)).any():
                raise no_way_out(run.mesh, trapped)
            _let_forbidden_nodes_give_up(run, forbidden)
    return found


def _refuse_if_paying(run: Run, nodes: Array) -> None:
    reward = run.equations.impulse.reward[nodes]
    if reward.max() <= 0:
        return
    from scipy.sparse import eye_array

    moves = impulse_matrix(run.equations.impulse)[nodes][:, nodes]
    mean = _FAINT * lu_solve(eye_array(len(nodes)) - (1 - _FAINT) * moves, reward, run.watch)
    rounding = _ROUNDING * np.abs(run.equations.value).max()
    if mean.max() > max(_PAYS * np.abs(reward).max(), rounding):
        visited = np.zeros(run.mesh.nodes, bool)
        visited[nodes[moves[[mean.argmax()]].indices]] = True
        assert run.mesh.equation.impulse
        key = run.mesh.equation.impulse.reward.key
        raise InputError(
            f"A cycle of impulses through {run.mesh.where(visited)} takes no time and pays "
            f"{mean.max():.3g} an impulse, so the value is infinite. Make every round trip cost "
            f"something, as with a fixed cost in {key}.",
            key,
        )


def _lead_out(run: Run, trapped: Array) -> bool:
    """Gives nodes that must jump a choice that leaves the trap, if any has one.

    The search does that by itself, if it is shown a value that is very low in the trap.
    """
    equations, rows = run.equations, run.equations.impulse
    value, search = equations.value.copy(), run.system.choices
    option, best = search.option.copy(), search.best.copy()
    finite = np.abs(rows.reward[np.isfinite(rows.reward)])
    equations.value[trapped] = -1e3 * (1 + np.abs(value).max() + finite.max())
    controls = run.system.controls
    held = controls.option.copy(), controls.best.copy()
    run.improve_decisions(THOROUGH, 0, 0.0, rewrite=True)
    equations.value[:] = value
    controls.option[:], controls.best[:] = held
    np.copyto(search.option, option, where=~trapped)
    np.copyto(search.best, best, where=~trapped)
    run.write_rows()
    return bool((impulse_matrix(rows) @ ~trapped)[trapped].any())
