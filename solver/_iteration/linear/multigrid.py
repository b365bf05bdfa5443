"""Algebraic multigrid, whose cost is in proportion to the nodes however fine the grid is.

PyAMG builds Ruge and Stüben's hierarchy, which suits M-matrices whatever their pattern. The cycle
is written here, since PyAMG's own takes products with BLAS, whose threads would make the result
depend on the number of cores. PyAMG has no wheel for Arm Linux, so it may be missing.
"""

from importlib.util import find_spec
from typing import Any

import numpy as np

from ..._base.arrays import Array

# An LU solve of this size costs about as much as one sweep of a large grid.
_COARSEST_NODES = 2_000


def has_multigrid() -> bool:
    return find_spec("pyamg") is not None


class Multigrid:
    """One V-cycle is an approximate inverse of the matrix. BiCGSTAB has it applied to `vector`."""

    def __init__(self, vector: Array) -> None:
        self._vector = vector
        self._levels: list[Any] = []

    @property
    def is_built(self) -> bool:
        return len(self._levels) > 1

    def take(self, matrix: Any, constant: Array) -> None:
        from scipy.sparse import csr_array, diags_array  # Slow to import, and seldom needed.

        # Rows of waiting and of acting differ in size by 1/h², which would upset the restriction.
        scale = 1 / matrix.diagonal()
        scaled, self._constant = csr_array(diags_array(scale) @ matrix), scale * constant
        scaled.indices, scaled.indptr = scaled.indices.astype("i4"), scaled.indptr.astype("i4")
        self._matrix = scaled
        if self._levels:
            self._levels[0].A = scaled

    def build(self) -> None:
        from pyamg import ruge_stuben_solver
        from scipy.sparse.linalg import splu

        self._levels = ruge_stuben_solver(self._matrix, max_coarse=_COARSEST_NODES).levels
        self._coarsest = splu(self._levels[-1].A.tocsc())

    def precondition(self, with_constant: int) -> None:
        """Turns the vector x into about x − A⁻¹ b, where b is the right-hand side or 0."""
        residual = self._matrix @ self._vector - with_constant * self._constant
        self._vector[:] = self._cycle(0, residual)

    def _cycle(self, depth: int, residual: Array) -> Array:
        from pyamg.relaxation.relaxation import gauss_seidel

        if depth == len(self._levels) - 1:
            return self._coarsest.solve(residual)
        level, x = self._levels[depth], np.zeros(len(residual))
        gauss_seidel(level.A, x, residual, sweep="symmetric")
        x += level.P @ self._cycle(depth + 1, level.R @ (residual - level.A @ x))
        gauss_seidel(level.A, x, residual, sweep="symmetric")
        return x
