"""The value of a given policy, in any dimension: iterative, with a direct solve in reserve."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._base.errors import SolveError
from .._kernels import sparse
from .._kernels.layout import JUMP, REWARD, STOP, WAIT, Obstacles, Tables, Work
from .._kernels.policy import largest
from .._problem.coefficient import Array

_MOST_DIRECT_NODES = 30_000  # With three states or more, where LU fills in badly.


def landing_corners(obstacles: Obstacles, choice: Array, nodes: Array) -> tuple[Array, Array]:
    """For each of `nodes` under its `choice`, the nodes around its target and their weights."""
    column = np.minimum(nodes, obstacles.cell.shape[1] - 1)
    corners = np.array(list(np.ndindex(*(2,) * len(obstacles.strides))))
    share = obstacles.fraction[:, choice, column].T[:, None, :]
    weights = np.where(corners, share, 1 - share).prod(axis=2)
    return obstacles.cell[choice, column][:, None] + corners @ obstacles.strides, weights


def jump_matrix(obstacles: Obstacles, choice: Array, nodes: Array) -> Any:
    """The same as sparse rows."""
    from scipy.sparse import csr_array  # Slow to import, and most solves never need it.

    targets, weights = landing_corners(obstacles, choice, nodes)
    pointer = np.arange(len(nodes) + 1) * targets.shape[1]
    shape = (len(nodes), len(obstacles.floor))
    matrix = csr_array((weights.ravel(), targets.ravel(), pointer), shape=shape)
    matrix.eliminate_zeros()
    return matrix


def lu_solve(matrix: Any, constant: Array) -> Array:
    from scipy.sparse.linalg import splu

    try:
        return splu(matrix.tocsc()).solve(constant)
    except RuntimeError:
        raise SolveError(
            "A policy's equations are singular to rounding, most likely because the coefficients "
            "differ too much in size. Rescale the model, or use a coarser grid."
        ) from None


class Evaluator:
    """Solves for `work.value`, starting from what it holds. The policy must have no cycle."""

    def __init__(self, shape: tuple[int, ...], weights: int) -> None:
        self.shape, self.nodes = shape, int(np.prod(shape))
        self.system = sparse.allocate(self.nodes, shape[-1], max(weights - 2, 2 ** len(shape)))
        self.direct = False  # Whether the iterative solver has given up on this problem.

    def __call__(
        self, tables: Tables, work: Work, absolute: float, relative: float, tick: Callable[[], None]
    ) -> float:
        """Returns the accuracy that it worked to: the looser of the two that it was given."""
        stiffness = sparse.assemble(*tables, work, self.system)
        budget = min(max(400_000 // self.nodes, 20), 200)
        best, failures = np.inf, 0
        while True:
            scale = largest(work.value)
            accuracy = max(absolute, relative * scale, 1e-14 * scale)
            if self.direct:
                self._solve_directly(tables, work)
                return accuracy
            tolerance = max(accuracy / (4 * stiffness), 4e-15 * scale)
            move = sparse.iterate(self.system, work, tolerance, budget if scale else 1)
            if move <= tolerance:
                return accuracy
            failures += not move < best / 2
            best = min(best, move)
            if failures > 4 or not np.isfinite(move):
                work.value[:], self.direct = 0.0, True
            tick()

    def _solve_directly(self, tables: Tables, work: Work) -> None:
        from scipy.sparse import diags_array, eye_array

        (generator, obstacles), nodes = tables, self.nodes
        if len(self.shape) > 2 and nodes > _MOST_DIRECT_NODES:
            raise SolveError(
                f"The iterative linear solver stalled, and {nodes:,} nodes are too many for a "
                "direct one. Use a coarser grid, more steps or a larger discount."
            )
        waits, jumps = work.action == WAIT, np.flatnonzero(work.action == JUMP)
        matrix = identity = eye_array(nodes, format="csc")
        for offset, weight in zip(generator.offsets, work.terms, strict=False):
            matrix = matrix - diags_array(waits * weight / work.diagonal) @ eye_array(
                nodes, k=offset
            )
        matrix = matrix - identity[:, jumps] @ jump_matrix(obstacles, work.choice[jumps], jumps)
        constant = np.where(waits, (work.rhs + work.terms[REWARD]) / work.diagonal, 0.0)
        constant[work.action == STOP] = obstacles.floor[work.action == STOP]
        constant[jumps] = obstacles.reward[work.choice[jumps], jumps]
        work.value[:] = lu_solve(matrix, constant)
