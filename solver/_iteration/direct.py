"""SciPy's sparse LU and PyAMG's multigrid, for matrices on which sweeps are too slow."""

from typing import Any

from .._base.arrays import Array
from .._base.errors import SolveError

_MOST_DIRECT_NODES = 30_000  # With three states or more, where LU fills in badly.


def lu_solve(matrix: Any, constant: Array) -> Array:
    from scipy.sparse.linalg import splu

    try:
        return splu(matrix.tocsc()).solve(constant)
    except RuntimeError:
        raise SolveError(
            "A policy's equations are singular to rounding, most likely because the coefficients "
            "differ too much in size. Rescale the model, or use a coarser grid."
        ) from None


def solve_sparse(
    matrix: Any, constant: Array, guess: Array, accuracy: float, shape: tuple[int, ...]
) -> Array:
    if len(shape) > 2 and len(guess) > _MOST_DIRECT_NODES:
        raise SolveError(
            f"The iterative linear solver stalled, and {len(guess):,} nodes are too many for a "
            "direct one. Use a coarser grid, more steps or a larger discount."
        )
    return lu_solve(matrix, constant)
