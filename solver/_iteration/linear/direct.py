"""Direct solves of a policy's equations."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..._base.arrays import Array
from ..._base.errors import SolveError
from ..._base.limits import Watch
from ..._base.threads import side_by_side
from ..._kernels.sparse import PolicyMatrix

# Past this distance from the diagonal, a band solver's cost, which grows like its square, exceeds
# that of sweeps.
_WIDEST_BAND = 12
_QUICK_ENTRIES = 100_000  # A matrix with fewer is factorised in a fraction of a second.


class Singular(SolveError):
    """A matrix has no inverse, to rounding."""


def lu_solve(matrix: Any, constant: Array, watch: Watch) -> Array:
    """SuperLU cannot be stopped, so a large matrix gets a thread that can be left behind."""
    from scipy.sparse.linalg import splu  # Slow to import, and most solves never need it.

    def solve(_: Any = None) -> Array:
        try:
            # An M-matrix needs no pivoting, which would leak rounding into a closed class.
            return splu(matrix.tocsc(), diag_pivot_thresh=0.0).solve(constant)
        except RuntimeError:
            raise Singular(
                "A policy's equations are singular to rounding, most likely because the "
                "coefficients differ too much in size. Rescale the model."
            ) from None

    if matrix.nnz < _QUICK_ENTRIES:
        return solve()
    return side_by_side([solve], replace(watch, span=(watch.readings.reported,) * 2))[0]


def far_entries(matrix: PolicyMatrix) -> tuple[Array, Array, Array]:
    """The rows, the columns and the weights of the entries that lie off the lines."""
    counts = matrix.entries.astype(np.int64)
    per_line = counts.reshape(-1, matrix.length).sum(axis=1)
    starts = np.arange(0, len(counts), matrix.length) * matrix.slots
    places = np.arange(per_line.sum()) + np.repeat(
        starts - (np.cumsum(per_line) - per_line), per_line
    )
    return np.repeat(np.arange(len(counts)), counts), matrix.column[places], matrix.weight[places]


def may_be_banded(matrix: PolicyMatrix) -> bool:
    return 1 < len(matrix.diagonal) // matrix.length <= _WIDEST_BAND


def band_solve(matrix: PolicyMatrix) -> Array | None:
    """The solution, if the matrix has a narrow band once the lines are interleaved; else None.

    That holds for one continuous state with a few regimes between which it switches in place.
    """
    nodes, length = len(matrix.diagonal), matrix.length
    lines = nodes // length
    place = np.arange(nodes).reshape(length, lines).T.ravel()  # Each node's new number.
    rows, columns, weights = far_entries(matrix)
    rows, columns = place[rows], place[columns]
    width = max(lines, np.abs(rows - columns).max(initial=0))
    if width > _WIDEST_BAND:
        return None
    from scipy.linalg.lapack import dgbsv

    # LAPACK keeps entry (i, j) in row 2 · width + i − j of column j. Rows get a diagonal of 1.
    scale = np.empty(nodes)
    scale[place] = 1 / np.maximum(
        np.abs(matrix.diagonal), np.abs(matrix.below) + np.abs(matrix.above)
    )
    band, middle = np.zeros((nodes, 3 * width + 1)), 2 * width
    diagonal, below, above, constant = (
        scale * part.reshape(lines, length).T.ravel()
        for part in (matrix.diagonal, matrix.below, matrix.above, matrix.constant)
    )
    band[:, middle] = diagonal
    band[:-lines, middle + lines], band[lines:, middle - lines] = -below[lines:], -above[:-lines]
    np.subtract.at(band, (columns, middle + rows - columns), scale[rows] * weights)
    _, _, solution, failed = dgbsv(width, width, band.T, constant, overwrite_ab=True)
    return None if failed else solution[place]
