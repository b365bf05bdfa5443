"""The paper's algorithm as printed: policy iteration on its fixed-point form, with sparse matrices.

    φ = max( max_a [ L̄ᵃφ + f̄ᵃ ],  max_z [ Mᶻφ + Kᶻ ] ),
    L̄ = δt/(h + δt) (I + hL),   f̄ = (h δt f + h φᵏ⁺¹)/(h + δt),   h ≤ 1/|Lᵢᵢ|.

The discount is part of L. Stopping and a given edge value ψ are a third branch, with no matrix.
The control that maximises L̄ᵃφ + f̄ᵃ is the one that maximises Lᵃφ + fᵃ, so the maxima over a and z
are taken by the same search as in the default method.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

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
from ..._kernels.time_step import begin_step
from ..drivers.steps import finish_step, solve_steps
from ..linear.direct import lu_solve
from ..linear.solvers import PolicySolver
from ..run import Run
from ..step.dated import is_taken_once, take_once
from ..step.feasibility import break_impulse_cycles, impulse_matrix
from ..step.growth import (
    check_step_size,
    growing_nodes,
    has_finite_value,
    may_be_unbounded,
    unbounded,
)
from ..step.start import enter_step, first_policy, stable_first_policy
from .howard import accuracy_for

_ADMISSIBLE_ERROR = 1e-13  # Relative to the value or the rewards: the paper's test in step 5.


class Iterate(NamedTuple):
    step: int
    residual: Array


def implicit_matrix(run: Run, solver: PolicySolver) -> Any:
    """1/δt − L under the current controls: the matrix of the policy that waits everywhere."""
    waiting = run.equations._replace(action=np.full(run.mesh.nodes, WAIT, np.int8))
    return solver.csr(waiting)


def _branches(run: Run, solver: PolicySolver) -> tuple[Any, Array]:
    """L̄, M and 0 stacked, and f̄, K and the stopping value. Row k·N + i is branch k at node i."""
    equations, nodes, rate = (
        run.equations,
        run.mesh.nodes,
        run.equations.shift[0],
    )  # The rate is 1/δt.
    identity = sparse.eye_array(nodes, format="csr")
    L = rate * identity - implicit_matrix(run, solver)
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


def _iterates(run: Run, solver: PolicySolver, step: int) -> Iterator[Array]:
    """Steps 1 to 5. Yields the residual of each φ, with its best policy in the run's work."""
    equations, work, steps = run.equations, run.work, run.tables.steps
    node = np.arange(run.mesh.nodes)
    phi = equations.value  # Step 1: φᵏ starts as φᵏ⁺¹.
    error, accuracy, guarded = np.inf, accuracy_for(run), may_be_unbounded(run)
    changed, branches = True, None
    while True:
        iteration = int(run.record.iterations[step])
        slack = slack_at(accuracy, largest(phi))[1]
        # Step 2: the best control and impulse, and the set on which to wait.
        if iteration or not guarded:
            effort = THOROUGH if steps.effort[step] == THOROUGH else SCAN
            changed = run.improve_decisions(effort, step + iteration, slack, False)
        if changed or branches is None:
            branches = _branches(run, solver)
        rows, constants = branches
        rewards = np.abs(constants[constants > -np.inf]).max()
        admissible = _ADMISSIBLE_ERROR * max(np.abs(phi).max(), rewards)
        offers = (rows @ phi).reshape(constants.shape) + constants
        best, work.intervened[:] = offers.max(axis=0), offers[IMPULSE]
        if iteration:  # A tie keeps the last action, or free impulses would chase each other.
            offers[equations.action, node] += admissible
        if iteration or not guarded:
            equations.action[:] = offers[[WAIT, IMPULSE, STOP]].argmax(axis=0)
        if break_impulse_cycles(run):  # The paper assumes that there is no cycle.
            rows, constants = branches = _branches(run, solver)
        yield best - phi
        # Step 5. A search over a continuum may still find a gain after φ has come to rest.
        if max(error, (best - phi).max()) <= admissible + slack * changed:
            return
        if guarded and not has_finite_value(run, solver):
            raise unbounded(run, growing_nodes(run))
        # Step 3: A and b take each node's row from its branch.
        A, b = (
            rows[equations.action.astype(int) * len(node) + node],
            constants[equations.action, node],
        )
        # Step 4
        work.before[:] = phi
        phi[:] = lu_solve(sparse.eye_array(len(node)) - A, b, run.watch)
        error = np.abs(phi - work.before).max()
        run.record.iterations[step] += 1
        run.checkpoint()


def _start(run: Run) -> PolicySolver:
    solver = PolicySolver(run)
    first_policy(run, 0.0)
    if may_be_unbounded(run):
        stable_first_policy(run, solver)
    return solver


def _step(run: Run, solver: PolicySolver, correction: Correction, step: int) -> Iterator[Iterate]:
    equations, steps = run.equations, run.tables.steps
    begin_step(equations, steps.size[step])
    for residual in _iterates(run, solver, step):
        yield Iterate(step, residual)
    run.refresh_gains()  # They locate the switch points.
    run.record.residual[step] = np.abs(residual).max() / max(largest(equations.value), 1.0)
    if correction.equations.value.size:
        begin_correction(equations, correction, steps, step)
        solver.solve(correction.equations, ROUNDING * largest(equations.value))
        finish_correction(equations, correction)
    keep_step(run.work, correction, run.record)


def _steps(run: Run, solver: PolicySolver, keep: bool) -> Iterator[Iterate]:
    """Step 6: back in time to k = 0. Yields every iterate."""
    # The decisions are not sharpened.
    correction = run.correction._replace(reported=run.system) if keep else run.uncorrected
    for step in range(len(run.timeline)):
        enter_step(run, step)
        if is_taken_once(run, step):
            take_once(run, step)
            yield Iterate(step, np.zeros(run.mesh.nodes))
        else:
            yield from _step(run, solver, correction, step)
        check_step_size(run)
        run.checkpoint()
        finish_step(run, solver)


def paper_steps(run: Run) -> Iterator[Iterate]:
    return _steps(run, _start(run), True)


def solve_as_printed(run: Run) -> None:
    solver = _start(run)

    def march(keep: bool) -> None:
        for _ in _steps(run, solver, keep):
            pass

    solve_steps(run, solver, march)
