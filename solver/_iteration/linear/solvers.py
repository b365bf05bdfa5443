"""The linear solvers that evaluate a policy, in the order in which they are tried."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..._base.errors import SolveError
from ..._kernels import sparse, tridiagonal
from ..._kernels.callback import CYCLE
from ..._kernels.krylov import VECTORS, Sweeps, solve_by_bicgstab
from ..._kernels.layout import FAR, WAIT, Equations
from ..._kernels.march import Solvers
from ..._problem.problem import stationary
from ..stepper import Stepper
from .direct import band_solve, far_entries, lu_solve, may_be_banded
from .multigrid import Multigrid, has_multigrid
from .thinned import Thinned

# Up to the first number of nodes, LU is quicker than multigrid. With three states or more it fills
# in so badly that it is not tried past the second.
_FEW_NODES, _MOST_DIRECT_NODES = 20_000, 30_000
# This many iterations with sweeps cost about as much as one LU solve of a small grid, and half as
# much as the set-up of multigrid. With neither to take over, they get fifty times as many.
_MOST_ITERATIONS = 120
# A hierarchy that fits the matrix needs a tenth of the first number of iterations. One that was
# built for an earlier policy gets the second, which cost about as much as building a new one.
_MOST_CYCLES, _MOST_OLD_CYCLES = 60, 12
# A thread with fewer nodes than this would spend more time on waiting than it saves.
NODES_PER_THREAD = 1_000


class PolicySolver:
    """Solves a stepper's equations under any policy that has no cycle of impulses."""

    def __init__(self, stepper: Stepper) -> None:
        self.stepper, nodes, length = stepper, stepper.mesh.nodes, stepper.mesh.shape[-1]
        self.matrix = sparse.allocate(stepper.equations, length)
        self.usable = np.array([method.takes(self) for method in METHODS])
        half = nodes // length // 2 * length if nodes >= 2 * NODES_PER_THREAD else 0
        rounds = 2 if self._suits_multigrid() else 1 if self._suits_lu() else 50
        self.sweeps = Sweeps(
            self.matrix,
            ends=np.array([0, half, nodes] if half else [0, nodes]),
            reach=np.zeros((2, 2), np.int64),
            vectors=np.empty((VECTORS, nodes)),
            most_iterations=rounds * _MOST_ITERATIONS,
            by_python=False,
        )

    def compiled(self, allowed: bool) -> Solvers:
        """For `march`, which applies the compiled methods itself if they are `allowed`."""
        factors = tridiagonal.allocate(self.stepper.mesh.nodes if self.usable[0] else 0)
        return Solvers(allowed, self.usable, factors, self.sweeps)

    def solve(self, equations: Equations, accuracy: float) -> None:
        """Improves the equations' value until it is within `accuracy`, or within rounding."""
        for number, method in enumerate(METHODS):
            if method.solve and self.usable[number]:
                if method.solve(self, equations, accuracy):
                    return
                self.usable[number] = method.tried_again
        raise SolveError(
            f"The iterative linear solvers stalled, and {self.stepper.mesh.nodes:,} nodes are too "
            "many for a direct one. Ask for less accuracy, or raise the discount."
        )

    def csr(self, equations: Equations) -> Any:
        """The policy's matrix, for SciPy. Its right-hand side is left in `matrix.constant`."""
        from scipy.sparse import csr_array, diags_array  # Slow to import, and seldom needed.

        m, nodes = self.matrix, self.stepper.mesh.nodes
        sparse.assemble(equations, m, 0, nodes)
        rows, columns, weights = far_entries(m)
        far = csr_array((weights, (rows, columns.astype(np.int64))), shape=(nodes, nodes))
        bands = [-m.below[1:], m.diagonal, -m.above[:-1]]
        return csr_array(diags_array(bands, offsets=[-1, 0, 1]) - far)

    def _suits_tridiagonal(self) -> bool:
        waiting = self.stepper.tables.waiting
        across_lines = any(abs(offset) > 1 for offset in waiting.row.near)
        return not across_lines and len(waiting.rows.weight) - FAR <= tridiagonal.MOST_RANK

    def _suits_thinning(self) -> bool:
        waiting, mesh = self.stepper.tables.waiting, self.stepper.mesh
        few_lines = mesh.nodes == self.matrix.length or may_be_banded(self.matrix)
        return bool(self.stepper.record.axis.size and few_lines and waiting.row.far)

    def _suits_sweeps(self) -> bool:
        """A sweep follows a path through one event, and with no horizon a path meets very many."""
        return not (stationary(self.stepper.mesh.problem) and self._suits_thinning())

    def _suits_multigrid(self) -> bool:
        return self.stepper.mesh.nodes > _FEW_NODES and has_multigrid()

    def _suits_lu(self) -> bool:
        return len(self.stepper.mesh.shape) <= 2 or self.stepper.mesh.nodes <= _MOST_DIRECT_NODES

    def _by_band(self, equations: Equations, _: float) -> bool:
        sparse.assemble(equations, self.matrix, 0, self.stepper.mesh.nodes)
        if (solution := band_solve(self.matrix)) is not None:
            equations.value[:] = solution
        return solution is not None

    def _by_sweeps(self, equations: Equations, accuracy: float, **changes: Any) -> bool:
        sweeps = self.sweeps._replace(**changes)
        solved = solve_by_bicgstab(equations, sweeps, self.stepper.alone, accuracy)
        self.stepper.callbacks.reraise()
        return solved

    @cached_property
    def _thinned(self) -> Thinned:
        return Thinned()

    def _by_thinning(self, equations: Equations, _: float) -> bool:
        sparse.assemble(equations, self.matrix, 0, self.stepper.mesh.nodes)
        with np.errstate(all="ignore"):
            return self._thinned.solve(self.matrix, equations.action == WAIT, equations.value)

    @cached_property
    def _multigrid(self) -> Multigrid:
        return Multigrid(self.sweeps.vectors[-1])

    def _by_multigrid(self, equations: Equations, accuracy: float) -> bool:
        """Policies differ little, so the last one's coarse levels may still serve."""
        multigrid = self._multigrid
        multigrid.take(self.csr(equations), self.matrix.constant)

        def solved(most: int) -> bool:
            with self.stepper.answering({CYCLE: multigrid.precondition}):
                return self._by_sweeps(equations, accuracy, most_iterations=most, by_python=True)

        if multigrid.is_built and solved(_MOST_OLD_CYCLES):
            return True
        multigrid.build()
        return solved(_MOST_CYCLES)

    def _by_lu(self, equations: Equations, _: float) -> bool:
        equations.value[:] = lu_solve(self.csr(equations), self.matrix.constant, self.stepper.watch)
        return True


@dataclass(frozen=True)
class Method:
    """`takes` says whether it suits a stepper's matrices, and `solve` whether it has solved one.

    The next matrices are taken to be alike, so after a failure most methods are not tried again.
    """

    takes: Callable[[PolicySolver], bool]
    solve: Callable[[PolicySolver, Equations, float], bool] | None
    tried_again: bool = False


# `march` knows the places of the first three. Only it applies the first.
METHODS = (
    # Tridiagonal but for a few columns: one continuous state, with a few targets.
    Method(PolicySolver._suits_tridiagonal, None),
    # A narrow band: one continuous state, with a few regimes between which it switches in place.
    Method(lambda solver: may_be_banded(solver.matrix), PolicySolver._by_band),
    # Any matrix, by BiCGSTAB with sweeps over whole lines. It stalls on fine stationary problems.
    Method(PolicySolver._suits_sweeps, PolicySolver._by_sweeps),
    # One continuous state with events, by conjugate residuals with the LU of a thinned matrix.
    Method(PolicySolver._suits_thinning, PolicySolver._by_thinning, tried_again=True),
    # Any large matrix, by BiCGSTAB with algebraic multigrid, if PyAMG is installed.
    Method(PolicySolver._suits_multigrid, PolicySolver._by_multigrid, tried_again=True),
    # Any matrix whose factors do not fill in too badly, by sparse LU.
    Method(PolicySolver._suits_lu, PolicySolver._by_lu),
)
