"""The paper's algorithm as printed: policy iteration on its fixed-point form, with sparse matrices.

    φ = max( max_a [ L̄ᵃφ + f̄ᵃ ],  max_z [ Mᶻφ + Kᶻ ] ),
    L̄ = δt/(h + δt) (I + hL),   f̄ = (h δt f + h φᵏ⁺¹)/(h + δt),   h ≤ 1/|Lᵢᵢ|.

The discount is part of L. Stopping and a given edge value ψ are a third branch, with no matrix.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from .._kernels.layout import JUMP, WAIT, Generator, Tables
from .._kernels.policy import adopt, begin_step
from .._kernels.record import keep_step
from .._kernels.search import search_controls
from .._problem.coefficient import Array
from .cycles import untrap
from .linear import jump_matrix, lu_solve
from .run import Run

_ADMISSIBLE_ERROR = 1e-13


def generator_matrix(generator: Generator) -> tuple[Any, Array]:
    """Lᵃ for every control a, stacked, and fᵃ."""
    controls, nodes = generator.controls, generator.rows.shape[1]
    *weights, decay, f = (
        generator.rows[first + varies * np.arange(controls)]
        for first, varies in zip(generator.first, generator.varies, strict=True)
    )
    entries = np.stack([*weights, -decay - sum(weights)], axis=-1)
    columns = np.clip(np.arange(nodes)[:, None] + np.append(generator.offsets, 0), 0, nodes - 1)
    pointer = np.arange(controls * nodes + 1) * entries.shape[-1]
    data = (entries.ravel(), np.tile(columns.ravel(), controls), pointer)
    return sparse.csr_array(data, shape=(controls * nodes, nodes)), f


class FixedPoint:
    """One step's operators. Row a·N + i of a stacked matrix belongs to option a at node i."""

    def __init__(self, tables: Tables, rate: float) -> None:
        self.tables, (generator, obstacles) = tables, tables
        L, self.f = generator_matrix(generator)
        nodes, choices = L.shape[1], len(obstacles.reward)
        self.identity = sparse.eye_array(nodes, format="csr")
        self.h = 1 / max(abs(L).max(), 1.0)
        self.rate = rate  # 1/δt, which is 0 with no horizon
        self.L_bar = (sparse.vstack([self.identity] * len(self.f)) + self.h * L) / (
            1 + self.h * rate
        )
        z, i = np.divmod(np.arange(choices * nodes), nodes)
        self.M, self.K = jump_matrix(obstacles, z, i), obstacles.reward
        self.rows = sparse.vstack([self.L_bar, self.M, sparse.csr_array((nodes, nodes))], "csr")

    def iterates(self, run: Run, step: int) -> Iterator[Array]:
        """Steps 1 to 5. Yields the residual of each φ, with its best policy in the run's work."""
        work, obstacles, node = run.work, self.tables[1], np.arange(run.mesh.nodes)
        phi = work.value  # Step 1: φᵏ starts as φᵏ⁺¹.
        f_bar = self.h * (self.f + self.rate * phi) / (1 + self.h * self.rate)
        constants = np.concatenate([f_bar, self.K, obstacles.floor[None]])
        first_jump, error, option = len(f_bar), np.inf, None
        rewards = np.abs(constants[constants > -np.inf]).max()
        while True:
            admissible = _ADMISSIBLE_ERROR * max(np.abs(phi).max(), rewards)
            # Step 2: the best control and impulse, and the set on which to wait.
            offers = (self.rows @ phi).reshape(constants.shape) + constants
            offers[:-1, obstacles.given] = -np.inf
            best = offers.max(axis=0)
            # A tie keeps the last iterate's option, or free impulses would chase each other.
            if option is not None:
                offers[option, node] += admissible
            work.control[:] = offers[:first_jump].argmax(axis=0)
            if len(self.K):
                work.choice[:] = offers[first_jump:-1].argmax(axis=0)
                work.jump[:] = offers[first_jump + work.choice, node]
            work.action[:] = np.argmax([offers[work.control, node], work.jump, offers[-1]], axis=0)
            untrap(run.mesh, self.tables, work)  # The paper assumes that there is no cycle.
            yield best - phi
            if error <= admissible:  # Step 5
                return
            # Step 3: A and b take each node's row from its branch.
            acting = np.where(work.action == JUMP, first_jump + work.choice, len(constants) - 1)
            option = np.where(work.action == WAIT, work.control, acting)
            A, b = self.rows[option * len(node) + node], constants[option, node]
            # Step 4
            work.before[:] = phi
            phi[:] = lu_solve(self.identity - A, b)
            error = np.abs(phi - work.before).max()
            run.record.iterations[step] += 1
            run.checkpoint(step)


def paper_steps(run: Run) -> Iterator[tuple[int, Array]]:
    """Step 6: back in time to k = 0. Yields every iterate as its step and its residual."""
    scheme = run.scheme
    for step in range(scheme.steps):
        if step == 0 or scheme.timed:
            operators = FixedPoint(scheme.tables(step, run.watch), scheme.rules[step, 0])
        begin_step(operators.tables[0], run.work, scheme.rules[step])
        for residual in operators.iterates(run, step):
            yield step, residual
        relative = np.abs(residual).max() / max(np.abs(run.work.value).max(), 1.0)
        adopt(*operators.tables, run.work)  # With the next line, what locates the switch points.
        search_controls(operators.tables[0], run.work)
        keep_step(operators.tables[1], run.work, run.record, step, relative)
        run.checkpoint(step + 1)
