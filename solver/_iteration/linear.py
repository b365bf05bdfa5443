"""The value of a given policy, whatever its matrix looks like.

A narrow band is solved directly. Otherwise the first resort is van der Vorst's BiCGSTAB,
preconditioned by a symmetric Gauss–Seidel sweep over whole lines. From the last step's value that
needs few iterations. Where it needs many, as on fine grids with no horizon, a multigrid cycle takes
the sweep's place. A sparse LU factorisation serves small grids then, and is the last resort.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._base.arrays import Array
from .._base.errors import SolveError
from .._base.team import Team
from .._kernels import sparse
from .._kernels.layout import System, Work
from .._kernels.maximise import ROUNDING
from .._kernels.policy import largest
from .direct import band_solve, far_entries, lu_solve
from .multigrid import Multigrid
from .run import SHARED_NODES, Span

# An error moves a sweep by about its size over the stiffness. This leaves a margin on that.
_MARGIN = 4.0
_BREAKDOWN = 1e-12  # A smaller cosine between BiCGSTAB's vectors restarts it.
_MOST_ITERATIONS = 60  # A solve by multigrid, with its set-up, costs about as much as this many.
# Up to the first number of nodes, LU is quicker than multigrid. With three states or more it fills
# in so badly that it is not tried past the second.
_FEW_NODES, _MOST_DIRECT_NODES = 20_000, 30_000


class PolicySolver:
    """Solves for `work.value`, starting from what it holds. The policy must have no cycle.

    A large grid is always swept in two halves, so the result does not depend on the threads.
    """

    def __init__(self, system: System, shape: tuple[int, ...], team: Team) -> None:
        nodes, length = system.stopping.size, shape[-1]
        self.matrix, self._shape, self._team = sparse.allocate(system, length), shape, team
        half = nodes // length // 2 * length if nodes >= SHARED_NODES else 0
        self._spans = [Span(0, half), Span(half, nodes)] if half else [Span(0, nodes)]
        self._own = {span: np.zeros(nodes) for span in self._spans}
        self._middle, self._scratch = np.zeros((2, nodes))
        self._vectors = np.zeros((5, nodes))
        self._sweeps_stall = False
        self._multigrid: Multigrid | None = None

    def assemble(self, system: System, work: Work) -> float:
        """Builds the policy's matrix, and returns its stiffness."""
        return max(self._each(lambda span: sparse.assemble(system, work, self.matrix, *span)))

    def csr(self) -> Any:
        """The assembled matrix, for SciPy."""
        from scipy.sparse import csr_array, diags_array  # Slow to import, and seldom needed.

        m, nodes = self.matrix, self.matrix.entries.size
        rows, columns, weights = far_entries(m)
        far = csr_array((weights, (rows, columns.astype(np.int64))), shape=(nodes, nodes))
        bands = [-m.below[1:], m.diagonal, -m.above[:-1]]
        return csr_array(diags_array(bands, offsets=[-1, 0, 1]) - far)

    def solve(self, system: System, work: Work, accuracy: float, tick: Callable[[], None]) -> None:
        """Solves to within `accuracy`, or to rounding."""
        tolerance, nodes = accuracy / (_MARGIN * self.assemble(system, work)), len(work.value)
        if (solution := band_solve(self.matrix)) is not None:
            work.value[:] = solution
            return
        start = work.value.copy()
        if not self._sweeps_stall and self._iterate(work.value, tolerance, tick):
            return
        self._sweeps_stall, matrix = True, self.csr()
        if nodes > _FEW_NODES:
            work.value[:], self._multigrid = start, Multigrid(matrix)
            if self._iterate(work.value, accuracy / _MARGIN, tick):
                return
        if len(self._shape) > 2 and nodes > _MOST_DIRECT_NODES:
            raise SolveError(
                f"The iterative linear solvers stalled, and {nodes:,} nodes are too many for a "
                "direct one. Use a coarser grid, more steps or a larger discount."
            )
        work.value[:] = lu_solve(matrix, self.matrix.constant)

    def _each(self, function: Callable[[Span], Any]) -> list[Any]:
        if len(self._spans) == 1:
            return [function(self._spans[0])]
        return self._team.map(lambda span, _: function(span), self._spans)

    def _move(self, x: Array, source: float, out: Array, *partners: Array) -> list[float]:
        """out = x − (x after a symmetric sweep, or a multigrid cycle).

        Returns the largest move of the sweep's second half, and then out's product with each
        partner.
        """
        matrix, middle, scratch = self.matrix, self._middle, self._scratch
        if self._multigrid:
            out[:] = self._multigrid.error(x, matrix.constant if source else 0.0)
            return [largest(out), *(sparse.dot(out, partner, 0, len(out)) for partner in partners)]

        def outward(span: Span) -> list[float]:
            own = self._own[span]
            move = sparse.sweep_outward(matrix, x, source, own, middle, scratch, out, *span)
            return [move, *(sparse.dot(out, partner, *span) for partner in partners)]

        self._each(
            lambda s: sparse.sweep_inward(matrix, x, source, self._own[s], middle, scratch, *s)
        )
        moves, *products = zip(*self._each(outward), strict=True)
        return [max(moves), *map(sum, products)]

    def _iterate(self, x: Array, tolerance: float, tick: Callable[[], None]) -> bool:
        """Improves x until a sweep moves it by at most `tolerance`. Says if it got there."""
        r, iterations = self._vectors[0], 0
        while iterations < _MOST_ITERATIONS:
            (move,) = self._move(x, 1.0, r)
            size, enough = largest(r), max(tolerance, ROUNDING * largest(x))
            if not size < np.inf:
                return False
            if min(move, size) <= enough:
                x -= r
                return True
            iterations += self._bicgstab(x, enough, _MOST_ITERATIONS - iterations, tick)
        return False

    def _bicgstab(self, x: Array, tolerance: float, most: int, tick: Callable[[], None]) -> int:
        """The first vector must hold minus the residual. Returns the iterations that it took."""
        r, shadow, p, v, t = self._vectors
        shadow[:] = p[:] = r
        rho = sum(self._each(lambda span: sparse.dot(r, r, *span)))

        def advance(length: float, direction: Array, image: Array) -> tuple[float, float]:
            def part(span: Span) -> tuple[float, float]:
                sparse.combine(x, x, -length, direction, 0.0, direction, *span)
                sparse.combine(r, r, -length, image, 0.0, image, *span)
                return largest(r[span.first : span.end]), sparse.dot(shadow, r, *span)

            sizes, products = zip(*self._each(part), strict=True)
            return max(sizes), sum(products)

        for iteration in range(1, most + 1):
            _, slope = self._move(p, 0.0, v, shadow)
            if not abs(slope) > _BREAKDOWN * abs(rho):
                break
            alpha = rho / slope
            if advance(alpha, p, v)[0] <= tolerance:
                break
            _, along, norm = self._move(r, 0.0, t, r, t)
            if along == 0 or norm == 0:
                break
            omega, previous = along / norm, rho
            size, rho = advance(omega, r, t)
            if size <= tolerance or rho == 0:
                break
            beta = rho / previous * alpha / omega
            self._each(lambda s: sparse.combine(p, r, beta, p, -beta * omega, v, *s))  # noqa: B023
            if iteration % 8 == 0:
                tick()
        return iteration
