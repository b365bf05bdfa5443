"""The paper's algorithm as printed: policy iteration on its fixed-point form, with sparse matrices.

    φ = max( max_a [ L̄ᵃφ + f̄ᵃ ],  max_z [ Mᶻφ + Kᶻ ] ),
    L̄ = δt/(h + δt) (I + hL),   f̄ = (h δt f + h φᵏ⁺¹)/(h + δt),   h ≤ 1/|Lᵢᵢ|.

The discount is part of L. Stopping and a given edge value ψ are a third branch, with no matrix.
The control that maximises L̄ᵃφ + f̄ᵃ is the one that maximises Lᵃφ + fᵃ, so the maxima over a and z
are taken by the same search as in the default method.
"""

from collections.abc import Iterator
from contextlib import nullcontext
from typing import Any

import numpy as np
from scipy import sparse

from ..._base.arrays import Array
from ..._base.tolerances import SAME
from ..._kernels.correction import Correction, begin_correction, finish_correction
from ..._kernels.layout import IMPULSE, SCAN, STOP, THOROUGH, WAIT
from ..._kernels.march import slack_at
from ..._kernels.maximise import ROUNDING
from ..._kernels.policy import largest
from ..._kernels.record import keep_step
from ..._kernels.sparse import find_trapped
from ..._kernels.time_step import begin_step
from ..linear.direct import lu_solve
from ..linear.solvers import PolicySolver
from ..step.feasibility import break_impulse_cycles, impulse_matrix
from ..step.growth import Guard
from ..step.policy import first_policy
from ..stepper import Stepper

_ADMISSIBLE_ERROR = 1e-13  # Relative to the value or the rewards: the paper's test in step 5.


def implicit_matrix(stepper: Stepper, solver: PolicySolver) -> Any:
    """1/δt − L under the current controls: the matrix of the policy that waits everywhere."""
    waiting = stepper.equations._replace(action=np.full(stepper.mesh.nodes, WAIT, np.int8))
    return solver.csr(waiting)


def _branches(stepper: Stepper, solver: PolicySolver) -> tuple[Any, Array]:
    """L̄, M and 0 stacked, and f̄, K and the stopping value. Row k·N + i is branch k at node i."""
    equations, nodes = stepper.equations, stepper.mesh.nodes
    rate = equations.shift[0]  # 1/δt
    identity = sparse.eye_array(nodes, format="csr")
    L = rate * identity - implicit_matrix(stepper, solver)
    # The rows beside a sliver of a cell get an h of their own, or all others would lose digits.
    stiffness = np.maximum(abs(L).max(axis=1).toarray().ravel(), 1.0)
    ordinary = stiffness[stiffness * SAME**0.5 <= np.median(stiffness)].max()
    h = 1 / np.maximum(stiffness, ordinary)
    L_bar = sparse.diags_array(1 / (1 + h * rate)) @ (identity + sparse.diags_array(h) @ L)
    f_bar = h * (equations.waiting.reward + equations.rhs) / (1 + h * rate)
    matrices = [L_bar, impulse_matrix(equations.impulse), sparse.csr_array((nodes, nodes))]
    return sparse.vstack(matrices, "csr"), np.array(
        [f_bar, equations.impulse.reward, equations.stopping]
    )


def iterates(stepper: Stepper, solver: PolicySolver, guard: Guard) -> Iterator[Array]:
    """Steps 1 to 5. Yields the residual of each φ, with its best policy in the stepper's work."""
    equations, work, steps = stepper.equations, stepper.work, stepper.tables.steps
    node, step = np.arange(stepper.mesh.nodes), int(stepper.record.step[0])
    begin_step(equations, steps.size[step])
    if stepper.tables.waiting.row.feet:
        stepper.write_rows()
    phi = equations.value  # Step 1: φᵏ starts as φᵏ⁺¹.
    error, guarded = np.inf, guard.sees_every_policy
    changed, branches = True, None
    while True:
        iteration = int(stepper.record.iterations[step])
        slack = slack_at(stepper.accuracy, largest(phi))[1]
        # Step 2: the best control and impulse, and the set on which to wait.
        if iteration or not guarded:
            effort = THOROUGH if steps.effort[step] == THOROUGH else SCAN
            changed = stepper.improve_decisions(effort, step + iteration, slack, False)
        if changed or branches is None:
            branches = _branches(stepper, solver)
        rows, constants = branches
        rewards = np.abs(constants[constants > -np.inf]).max()
        admissible = _ADMISSIBLE_ERROR * max(np.abs(phi).max(), rewards)
        offers = (rows @ phi).reshape(constants.shape) + constants
        best, work.intervened[:] = offers.max(axis=0), offers[IMPULSE]
        if iteration:  # A tie keeps the last action, or free impulses would chase each other.
            offers[equations.action, node] += admissible
        if iteration or not guarded:
            equations.action[:] = offers[[WAIT, IMPULSE, STOP]].argmax(axis=0)
        if find_trapped(equations.impulse, equations.action, solver.matrix.trapped):
            break_impulse_cycles(stepper)  # The paper assumes that there is none.
            rows, constants = branches = _branches(stepper, solver)
        yield best - phi
        # Step 5. A search over a continuum may still find a gain after φ has come to rest.
        if max(error, (best - phi).max()) <= admissible + slack * changed:
            return
        if guarded:
            guard.check()
        # Step 3: A and b take each node's row from its branch.
        A = rows[equations.action.astype(int) * len(node) + node]
        b = constants[equations.action, node]
        # Step 4
        work.before[:] = phi
        phi[:] = lu_solve(sparse.eye_array(len(node)) - A, b, stepper.watch)
        error = np.abs(phi - work.before).max()
        stepper.record.iterations[step] += 1
        stepper.checkpoint()


class Paper:
    """Takes steps as `Howard` does, but with one thread, and does not sharpen the decisions."""

    working = nullcontext

    def __init__(self, stepper: Stepper, solver: PolicySolver, guard: Guard) -> None:
        self.stepper, self.solver, self.guard = stepper, solver, guard

    def start(self) -> None:
        first_policy(self.stepper, 0.0)

    def take(self, ends: Iterator[int], corrected: bool) -> None:
        """Step 6: back in time to k = 0."""
        stepper = self.stepper
        plain = stepper.correction._replace(reported=stepper.system)
        for end in ends:
            for step in range(stepper.record.step[0], end):
                stepper.checkpoint()
                self._step(step, plain if corrected else stepper.uncorrected)

    def _step(self, step: int, correction: Correction) -> None:
        stepper, equations = self.stepper, self.stepper.equations
        *_, residual = (np.abs(each).max() for each in iterates(stepper, self.solver, self.guard))
        stepper.refresh_gains()  # They locate the switch points.
        stepper.record.residual[step] = residual / max(largest(equations.value), 1.0)
        if correction.equations.value.size:
            begin_correction(equations, correction, stepper.tables.steps, step)
            self.solver.solve(correction.equations, ROUNDING * largest(equations.value))
            finish_correction(equations, correction)
        keep_step(stepper.work, correction, stepper.record)
        if not self.guard.sees_every_policy:
            self.guard.check()
