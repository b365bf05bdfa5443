"""Algebraic multigrid, whose cost is in proportion to the nodes however fine the grid is.

PyAMG builds Ruge and Stüben's hierarchy, which suits M-matrices whatever their pattern. The cycle
and the BiCGSTAB around it are written here, since PyAMG's own take products with BLAS, whose
threads would make the result depend on the number of cores. PyAMG is optional, as it has no wheel
for Arm Linux.
"""

from collections.abc import Callable
from importlib.util import find_spec
from typing import Any

import numpy as np

from .._base.arrays import Array
from .._kernels.krylov import BREAKDOWN, MARGIN
from .._kernels.maximise import ROUNDING
from .._kernels.policy import largest

# An LU solve of this size costs about as much as one sweep of a large grid.
_COARSEST_NODES = 2_000
# A hierarchy that fits the matrix needs a tenth of the first number. One that was built for an
# earlier policy gets the second, which cost about as much as building a new one.
_MOST_ITERATIONS, _MOST_WITH_OLD_HIERARCHY = 60, 12


def has_multigrid() -> bool:
    return find_spec("pyamg") is not None


def _dot(a: Array, b: Array) -> float:
    return float(np.einsum("i,i", a, b))


class Multigrid:
    """One V-cycle is an approximate inverse of the matrix, and preconditions BiCGSTAB."""

    def __init__(self) -> None:
        self._levels: list[Any] = []

    def solve(
        self, matrix: Any, constant: Array, x: Array, accuracy: float, tick: Callable[[], None]
    ) -> bool:
        """Improves x in place. Returns whether it got within `accuracy`, or rounding."""
        from scipy.sparse import csr_array, diags_array  # Slow to import, and seldom needed.

        # Rows of waiting and of acting differ in size by 1/h², which would upset the restriction.
        scale = 1 / matrix.diagonal()
        scaled, constant = csr_array(diags_array(scale) @ matrix), scale * constant
        scaled.indices, scaled.indptr = scaled.indices.astype("i4"), scaled.indptr.astype("i4")
        if len(self._levels) > 1:  # Policies differ little, so the coarse levels may still serve.
            self._levels[0].A, start = scaled, x.copy()
            if self._bicgstab(constant, x, accuracy, _MOST_WITH_OLD_HIERARCHY, tick):
                return True
            x[:] = start
        self._build(scaled)
        return self._bicgstab(constant, x, accuracy, _MOST_ITERATIONS, tick)

    def _build(self, matrix: Any) -> None:
        from pyamg import ruge_stuben_solver
        from scipy.sparse.linalg import splu

        self._levels = ruge_stuben_solver(matrix, max_coarse=_COARSEST_NODES).levels
        self._coarsest = splu(self._levels[-1].A.tocsc())

    def _bicgstab(
        self, constant: Array, x: Array, accuracy: float, most: int, tick: Callable[[], None]
    ) -> bool:
        restart = True
        for _ in range(most):
            if restart:
                r = self._error(x, constant)
                enough = max(accuracy / MARGIN, ROUNDING * largest(x))
                if not enough < largest(r) < np.inf:
                    x -= r
                    return largest(r) <= enough
                shadow, p, rho = r, r, _dot(r, r)
            tick()
            v = self._error(p, 0.0)
            if restart := not abs(slope := _dot(v, shadow)) > BREAKDOWN * abs(rho):
                continue
            alpha = rho / slope
            x -= alpha * p
            r = r - alpha * v
            if restart := largest(r) <= enough:
                continue
            t = self._error(r, 0.0)
            omega = _dot(t, r) / (_dot(t, t) or 1.0)
            x -= omega * r
            r = r - omega * t
            rho, previous = _dot(r, shadow), rho
            if not (restart := largest(r) <= enough or rho == 0 or omega == 0):
                p = r + rho / previous * alpha / omega * (p - omega * v)
        return False

    def _error(self, x: Array, constant: Array | float) -> Array:
        """About x − A⁻¹ constant."""
        return self._cycle(0, self._levels[0].A @ x - constant)

    def _cycle(self, depth: int, residual: Array) -> Array:
        from pyamg.relaxation.relaxation import gauss_seidel

        if depth == len(self._levels) - 1:
            return self._coarsest.solve(residual)
        level, x = self._levels[depth], np.zeros(len(residual))
        gauss_seidel(level.A, x, residual, sweep="symmetric")
        x += level.P @ self._cycle(depth + 1, level.R @ (residual - level.A @ x))
        gauss_seidel(level.A, x, residual, sweep="symmetric")
        return x
