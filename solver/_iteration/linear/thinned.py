"""Policies of one continuous state whose events reach many nodes, in little more than linear time.

LU would fill in all that lies within an event's reach. But the further a weight reaches, the less
its exact column matters. So each is shared between two nodes of a grid whose spacing grows with
that distance, as in Brandt and Lubrecht's multilevel summation ("Multilevel matrix multiplication
and fast solution of integral equations", 1990). The result is an M-matrix with the same row sums
and O(log n) entries in a row. In the order of nested dissection, it hardly fills in.

Its factors precondition the generalised conjugate residual method (Eisenstat, Elman and Schultz,
"Variational iterative methods for nonsymmetric systems of linear equations", 1983).
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._base.arrays import Array
from ..._base.limits import look_at_clock
from ..._kernels.sparse import PolicyMatrix
from .direct import far_entries

# A weight moves by at most its reach over this, which adds about 1% to an event's variance.
_NEAR = 4
_MOST_ITERATIONS = 40  # Each gains one or two digits.
_LAST_PLACE = np.finfo(float).eps / 2


class Thinned:
    """Keeps its factors for as long as the matrix is the same, as it is for the correction."""

    def __init__(self) -> None:
        self._weights: tuple[Array, ...] = ()
        self._inverse: Callable[[Array], Array]

    def solve(self, matrix: PolicyMatrix, waits: Array, x: Array) -> bool:
        """Improves x until its residual is that of rounding. Returns whether it got there."""
        from scipy.sparse import csr_array  # Slow to import, and seldom needed.

        rows, columns, weights = far_entries(matrix)
        starts = np.append(0, np.cumsum(matrix.entries, dtype=np.int64))
        far = csr_array((weights, columns.view(np.int32), starts), shape=(len(x), len(x)))
        own = (matrix.diagonal.copy(), columns, weights)
        if not (self._weights and all(map(np.array_equal, own, self._weights))):
            try:
                self._inverse = _factorised(matrix, rows, columns.view(np.int32), weights, waits)
            except RuntimeError:  # It is singular.
                return False
            self._weights = own

        def apply(v: Array) -> Array:
            others = far @ v
            others[1:] += matrix.below[1:] * v[:-1]
            others[:-1] += matrix.above[:-1] * v[1:]
            return v - others / matrix.diagonal

        return _conjugate_residuals(apply, self._inverse, matrix.constant / matrix.diagonal, x)


def _factorised(
    matrix: PolicyMatrix, rows: Array, columns: Array, weights: Array, waits: Array
) -> Callable[[Array], Array]:
    """The thinned matrix's inverse, with a diagonal of 1. Impulses keep their own columns."""
    from scipy.sparse import csc_array
    from scipy.sparse.linalg import splu

    nodes, last = len(matrix.diagonal), matrix.length - 1
    along = np.tile(np.arange(matrix.length, dtype=np.int32), nodes // matrix.length)
    spacings = (2 ** np.floor(np.log2(np.maximum(along[: last + 1] / _NEAR, 1)))).astype(np.int32)
    place = along[columns]
    spacing = spacings[np.abs(place - along[rows]) * waits[rows]]
    lower = place & -spacing
    # V may have a step at an edge, so the nodes beside the edges are the ends of every grid.
    upper = np.minimum(lower + spacing, np.maximum(place, last - 1))
    lower = np.maximum(lower, np.minimum(place, 1))
    share = weights * ((place - lower) / np.maximum(upper - lower, 1))
    lower, upper = lower + (columns - place), upper + (columns - place)
    # Neighbouring entries mostly fall into one cell, and adding them now spares sorting them.
    first = np.flatnonzero(np.r_[True, (np.diff(lower) | np.diff(upper) | np.diff(rows)) != 0])
    first = first[: len(rows)]
    whole, share = np.add.reduceat(weights, first), np.add.reduceat(share, first)

    every: Any = np.arange(nodes)
    rows = np.concatenate([rows[first], rows[first], every, every, every])
    columns = np.concatenate([lower[first], upper[first], every, every - 1, (every + 1) % nodes])
    weights = np.concatenate([share - whole, -share, matrix.diagonal, -matrix.below, -matrix.above])
    rows, columns, weights = (part[weights != 0] for part in (rows, columns, weights))
    # Nested dissection: a node comes as late as the largest halving that any weight on it crosses.
    crossed = np.zeros(nodes, np.int32)
    np.maximum.at(crossed, columns, along[rows] ^ along[columns])
    depth = np.frexp(crossed)[1]
    order = np.lexsort((along, depth, along | ((1 << depth) - 1)))
    rank = np.argsort(order)
    entries = weights / matrix.diagonal[rows], (rank[rows], rank[columns])
    factors = splu(csc_array(entries, shape=(nodes, nodes)), "NATURAL", diag_pivot_thresh=0.0)
    return lambda residual: factors.solve(residual[order])[rank]


def _conjugate_residuals(
    apply: Callable[[Array], Array], inverse: Callable[[Array], Array], constant: Array, x: Array
) -> bool:
    """Its products avoid BLAS, whose threads would make the result depend on the cores."""
    residual, steps = constant - apply(x), list[tuple[Array, Array]]()
    for _ in range(_MOST_ITERATIONS):
        look_at_clock()
        if (largest := np.abs(residual).max()) <= _LAST_PLACE * np.abs(x).max():
            return True
        step = inverse(residual / largest)
        image = apply(step)
        for earlier, its_image in steps:
            overlap = (image * its_image).sum()
            step, image = step - overlap * earlier, image - overlap * its_image
        if not 0 < (size := math.sqrt((image * image).sum())) < math.inf:
            return False
        steps.append((step / size, image / size))
        length = (residual * steps[-1][1]).sum()
        x += length * steps[-1][0]
        residual -= length * steps[-1][1]
    return False
