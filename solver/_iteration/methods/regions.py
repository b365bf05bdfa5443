"""The regions to report when an impulse with a continuous choice moves through a plane.

Such an impulse lands between nodes, and linear interpolation undervalues it by an amount that
changes from node to node. Near the free boundary that decides the action, so the monotone scheme's
acting region has holes. They cost the value little, but they are not facts.

For the report, the best impulse against the corrected value is frozen as an obstacle, and the
corrected step is solved once more as a stopping problem. With no fixed cost that obstacle
would touch the value everywhere, so the holes are simply closed. Nothing goes back into the solve.
"""

import numpy as np

from ..._base.arrays import Array
from ..._kernels.layout import GIVEN, IMPULSE, STOP, WAIT, Work
from ..._kernels.policy import bellman_residual
from ..correction import with_rewards
from ..linear.solvers import PolicySolver
from ..stepper import Stepper

_WIDEST_HOLE = 3  # Nodes.
_MOST_ITERATIONS = 12  # The boundary moves by a node in each, and starts within a few.


def report_regions(stepper: Stepper, solver: PolicySolver, slack: float) -> None:
    """Rewrites the actions, the obstacle and the choices of the step that was just kept."""
    equations, record = stepper.equations, stepper.record
    slot, intervened = record.slot[record.step[0] - 1], stepper.correction.reported.choices.worth
    if stepper.mesh.structure.is_singular:
        _close_holes(stepper, slot)
        return
    obstacle = np.maximum(intervened, equations.stopping) - equations.value
    acts, error = _stopping_problem(stepper, solver, obstacle, slack)
    kind = np.where(intervened > equations.stopping, IMPULSE, STOP)
    record.action[slot] = np.where(record.given, GIVEN, np.where(acts, kind, WAIT))
    record.obstacle[slot] = record.value[slot] - np.maximum(error - obstacle, 0.0)


def _close_holes(stepper: Stepper, slot: int) -> None:
    """A few waiting nodes in a row are a hole, if the impulses on both sides lead the same way."""
    mesh, rows, search = stepper.mesh, stepper.equations.impulse, stepper.system.choices
    nodes = np.arange(mesh.nodes)
    places = np.array(np.unravel_index(nodes, mesh.shape))
    moves = (rows.weight * places[:, rows.column]).sum(axis=1) - places
    action, source = stepper.record.action[slot], nodes.copy()
    for axis in mesh.structure.continuous:
        stride, index = mesh.stride(axis), mesh.flat(mesh.index(axis))
        for width in range(1, _WIDEST_HOLE + 1):
            one = np.flatnonzero((action == IMPULSE) & (index + width < index.max()))
            other = one + (width + 1) * stride
            inside = one + stride * np.arange(1, width + 1)[:, None]
            alike = (moves[:, source[one]] * moves[:, source[other]]).sum(axis=0) > 0
            hole = alike & (action[other] == IMPULSE) & (action[inside] == WAIT).all(axis=0)
            action[inside[:, hole]], source[inside[:, hole]] = IMPULSE, source[one[hole]]
    option, kept = search.option[source], stepper.record.choices
    kept.values[slot] = search.best[option, :, source].T
    if kept.option.size:
        kept.option[slot] = option


def _stopping_problem(
    stepper: Stepper, solver: PolicySolver, obstacle: Array, slack: float
) -> tuple[Array, Array]:
    """Where to act, and the correction, if that may be exchanged for the obstacle at any node."""
    known, nodes = stepper.correction.equations, stepper.mesh.nodes
    padded, action = np.pad(known.value, 1), np.zeros(nodes, np.int8)
    running, never = known.waiting.reward + stepper.work.gain, np.full(nodes, -np.inf)
    equations = with_rewards(known, running, never, obstacle)
    equations = equations._replace(action=action, rhs=known.rhs, value=padded[1:-1])
    work = Work(equations, stepper.work.scale, stepper.work.in_core, padded, *np.zeros((3, nodes)))
    error = equations.value
    acts = ((stepper.equations.action != WAIT) | (obstacle > error)) & (obstacle > -np.inf)
    for _ in range(_MOST_ITERATIONS):
        action[:] = np.where(acts, STOP, WAIT)
        solver.solve(equations, slack)
        bellman_residual(work, stepper.alone, 0.0, 0.0, 1.0)
        waiting_gains = work.gain > slack * equations.row_sum
        changes = np.where(acts, waiting_gains, obstacle > error + slack)
        if not changes.any():
            break
        acts ^= changes
    return action != WAIT, error
