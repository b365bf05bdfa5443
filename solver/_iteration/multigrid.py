"""Algebraic multigrid, whose cost is in proportion to the nodes however fine the grid is.

PyAMG builds Ruge and Stüben's hierarchy, which suits M-matrices whatever their pattern. The cycle
is written here, since PyAMG's own takes norms with BLAS, whose threads would make the result depend
on the number of cores.
"""

from typing import Any

import numpy as np

from .._base.arrays import Array

_COARSEST_NODES = (
    2_000  # An LU solve of this size costs about as much as one sweep of a large grid.
)


class Multigrid:
    """One V-cycle, as an approximate inverse of the matrix."""

    def __init__(self, matrix: Any) -> None:
        from pyamg import ruge_stuben_solver  # These are slow to import, and seldom needed.
        from scipy.sparse import csr_array, diags_array
        from scipy.sparse.linalg import splu

        # Rows of waiting and of acting differ in size by 1/h², which would upset the restriction.
        self._matrix, self._scale = matrix, 1 / matrix.diagonal()
        scaled = csr_array(diags_array(self._scale) @ matrix)
        scaled.indices, scaled.indptr = scaled.indices.astype("i4"), scaled.indptr.astype("i4")
        self._levels = ruge_stuben_solver(scaled, max_coarse=_COARSEST_NODES).levels
        self._coarsest = splu(self._levels[-1].A.tocsc())

    def error(self, x: Array, constant: Array | float) -> Array:
        """About x − A⁻¹ constant."""
        return self._cycle(0, self._scale * (self._matrix @ x - constant))

    def _cycle(self, depth: int, residual: Array) -> Array:
        from pyamg.relaxation.relaxation import gauss_seidel

        if depth == len(self._levels) - 1:
            return self._coarsest.solve(residual)
        level, x = self._levels[depth], np.zeros(len(residual))
        gauss_seidel(level.A, x, residual, sweep="symmetric")
        x += level.P @ self._cycle(depth + 1, level.R @ (residual - level.A @ x))
        gauss_seidel(level.A, x, residual, sweep="symmetric")
        return x
