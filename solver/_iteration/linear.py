"""The value of a given policy, whatever its matrix looks like.

A narrow band is solved directly. Otherwise the first resort is BiCGSTAB with sweeps over whole
lines, from `_kernels.krylov`. Where that needs many iterations, as on fine grids with no horizon,
multigrid takes over. A sparse LU factorisation serves small grids then, and is the last resort.
Without PyAMG there is no multigrid, and a grid that is too large for LU gets many more sweeps.
"""

from typing import Any

import numpy as np

from .._base.errors import SolveError
from .._kernels import sparse
from .._kernels.krylov import VECTORS, Sweeps, solve_by_sweeps
from .._kernels.layout import Equations
from .._kernels.march import CORRECTION, VALUE
from .._kernels.threads import SOLVE, tell
from .direct import band_solve, far_entries, lu_solve, may_be_banded
from .multigrid import Multigrid, has_multigrid
from .run import Run

# Sweeps run for this many iterations between two reports of progress. On a large grid they get
# several such rounds, as a solve by multigrid, with its set-up, costs about as much as those.
_MOST_ITERATIONS, _MOST_ROUNDS = 60, 3
# With nothing to take over from them, sweeps count as stalled only after this many rounds.
_MOST_ROUNDS_ALONE = 100
# Up to the first number of nodes, LU is quicker than multigrid. With three states or more it fills
# in so badly that it is not tried past the second.
_FEW_NODES, _MOST_DIRECT_NODES = 20_000, 30_000
# A thread with fewer nodes than this would spend more time on waiting than it saves.
NODES_PER_THREAD = 1_000


class PolicySolver:
    """Solves for a value, starting from what it holds. The policy must have no cycle."""

    def __init__(self, equations: Equations, shape: tuple[int, ...]) -> None:
        nodes, length = equations.stopping.size, shape[-1]
        self.matrix, self._shape = sparse.allocate(equations, length), shape
        half = nodes // length // 2 * length if nodes >= 2 * NODES_PER_THREAD else 0
        ends = np.array([0, half, nodes] if half else [0, nodes])
        reach, vectors = np.zeros((2, 2), np.int64), np.empty((VECTORS, nodes))
        self.sweeps = Sweeps(self.matrix, ends, reach, vectors, _MOST_ITERATIONS)
        # What is known of the matrices so far. The next ones are taken to be alike.
        self.banded, self.sweeps_stall = may_be_banded(self.matrix), False
        self.sweeps_are_slow, self._multigrid = False, Multigrid()

    def assemble(self, equations: Equations) -> None:
        sparse.assemble(equations, self.matrix, 0, len(equations.value))

    def csr(self) -> Any:
        """The assembled matrix, for SciPy."""
        from scipy.sparse import csr_array, diags_array  # Slow to import, and seldom needed.

        m, nodes = self.matrix, self.matrix.entries.size
        rows, columns, weights = far_entries(m)
        far = csr_array((weights, (rows, columns.astype(np.int64))), shape=(nodes, nodes))
        bands = [-m.below[1:], m.diagonal, -m.above[:-1]]
        return csr_array(diags_array(bands, offsets=[-1, 0, 1]) - far)

    def solve(self, equations: Equations, run: Run, accuracy: float) -> None:
        """Solves to within `accuracy`, or to rounding."""
        value, nodes, tick = equations.value, len(equations.value), run.tick
        if self.banded:
            self.assemble(equations)
            if (solution := band_solve(self.matrix)) is not None:
                value[:] = solution
                return
            self.banded = False
        too_large_for_lu = len(self._shape) > 2 and nodes > _MOST_DIRECT_NODES
        rounds = 0 if self.sweeps_stall else _MOST_ROUNDS if nodes > _FEW_NODES else 1
        if too_large_for_lu and not has_multigrid():
            rounds = _MOST_ROUNDS_ALONE
        # Helpers know only the run's own two sets of equations.
        which = {id(run.equations): VALUE, id(run.correction.equations): CORRECTION}.get(
            id(equations)
        )
        threads = run.alone if which is None else run.threads
        for _ in range(rounds):
            tell(threads, (SOLVE, accuracy, float(which or 0)))
            solved = solve_by_sweeps(equations, self.sweeps, threads, accuracy)
            run.callbacks.reraise()
            if solved:
                return
            self.sweeps_are_slow = True
            tick()
        self.assemble(equations)
        self.sweeps_stall, matrix, constant = True, self.csr(), self.matrix.constant
        by_multigrid = nodes > _FEW_NODES and has_multigrid()
        if by_multigrid and self._multigrid.solve(matrix, constant, value, accuracy, tick):
            return
        if too_large_for_lu:
            raise SolveError(
                f"The iterative linear solvers stalled, and {nodes:,} nodes are too many for a "
                "direct one. Use a coarser grid, more steps or a larger discount."
            )
        value[:] = lu_solve(matrix, constant)
