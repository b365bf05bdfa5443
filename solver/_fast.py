"""The default method: policy iteration on compiled kernels, started from the last step's policy."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ._cycles import jump_matrix, untrap
from ._errors import SolveError
from ._grid import interpolate, locate
from ._kernels import line, sparse
from ._kernels.layout import JUMP, REWARD, STOP, WAIT
from ._kernels.policy import adopt, assess, begin_step, improve, largest, stalled
from ._kernels.record import keep_step
from ._problem import stationary
from ._run import Run
from ._scheme import Tables

_CELLS_PER_CALL = 4_000_000  # About 30 ms between two reports of progress.
_ITERATIVE_ACCURACY = 1e-8  # Relative to the value, over the whole horizon.
_COARSEST = 12


def solve_fast(run: Run, accuracy: float = 0.0) -> None:
    """Fills the run's record. Gains that add up to less than `accuracy` may be left untaken."""
    scheme, mesh = run.scheme, run.mesh
    general = _General(run, accuracy)
    single = line.allocate(mesh.nodes) if len(mesh.axes) == 1 else None
    if not single and stationary(mesh.problem) and max(mesh.shape) > 2 * _COARSEST:
        _start_from_coarser(run)
    step, adopted = 0, -1
    while step < scheme.steps:
        if adopted < 0 or (scheme.timed and adopted < step):
            tables, adopted = scheme.tables(step, run.watch), step
            adopt(*tables, run.work)
            untrap(mesh, tables, run.work)
        needs_general = True
        if single:
            searched = tables[0].controls + len(tables[1].reward)
            step, needs_general = line.march(
                *tables,
                run.work,
                single,
                run.record,
                scheme.rules,
                step,
                step + 1 if scheme.timed else scheme.steps,
                max(1, _CELLS_PER_CALL // (mesh.nodes * (1 + searched // 8))),
                accuracy / scheme.steps,
            )
        if needs_general:
            run.checkpoint(step)
            general.solve_step(tables, step)
            step += 1
        run.checkpoint(step)


def _start_from_coarser(run: Run) -> None:
    """Across lines a free boundary moves one cell an iteration, so begin near its place."""
    mesh, work = run.mesh, run.work
    axes = [np.append(x[:-1:2], x[-1]) if len(x) > _COARSEST else x for x in mesh.axes]
    coarse = Run(
        replace(run.scheme, mesh=replace(mesh, axes=tuple(axes)), lenient=True),
        1,
        run.watch.part(0, 0),
    )
    solve_fast(coarse)
    point = np.ix_(*mesh.axes)
    value = coarse.mesh.unflatten(coarse.work.value)[0]
    work.value[:] = mesh.flatten(interpolate(axes, value, point))
    nearest = tuple(i + (share > 0.5) for i, share in map(locate, axes, point))
    for name in ("action", "control", "choice"):
        getattr(work, name)[:] = mesh.flatten(
            coarse.mesh.unflatten(getattr(coarse.work, name))[0][nearest]
        )


class _General:
    """Policy iteration for any dimension and any pattern of impulses."""

    def __init__(self, run: Run, accuracy: float) -> None:
        self.run, self.work, self.accuracy = run, run.work, accuracy
        self.direct = False  # Whether the iterative solver has given up on this problem.

    @cached_property
    def system(self) -> sparse.System:
        mesh = self.run.mesh
        entries = max(len(self.run.scheme.stencil.offsets) - 2, 2 ** len(mesh.axes))
        return sparse.allocate(mesh.nodes, mesh.shape[-1], entries)

    def solve_step(self, tables: Tables, step: int) -> None:
        run, work, iterations = self.run, self.work, self.run.record.iterations
        if not iterations[step]:
            begin_step(tables[0], work, run.scheme.rules[step])
            iterations[step] = 1
        while True:
            work.before[:] = work.value
            untrap(run.mesh, tables, work)
            slack = self._evaluate(tables, step)
            gains, residual = assess(*tables, work, slack)
            if not gains or (iterations[step] > 3 and stalled(work)):
                break
            if not improve(*tables, work, slack):
                break
            iterations[step] += 1
            run.checkpoint(step)
        keep_step(tables[1], work, run.record, step, residual)

    def _evaluate(self, tables: Tables, step: int) -> float:
        """Solves for the policy's value, and returns the gain below which that cannot tell."""
        stiffness = sparse.assemble(*tables, self.work, self.system)
        budget = max(2, _CELLS_PER_CALL // (10 * self.run.mesh.nodes))
        best, failures = np.inf, 0
        while True:
            scale = largest(self.work.value)
            slack = max(self.accuracy, _ITERATIVE_ACCURACY * scale) / self.run.scheme.steps
            tolerance = max(slack / (4 * stiffness), 4e-15 * scale)
            if self.direct:
                self._solve_directly(tables)
                return slack
            move = sparse.iterate(self.system, self.work, tolerance, min(max(budget, 30), 200))
            if move <= tolerance:
                return slack
            failures += not move < best / 2
            best = min(best, move)
            if failures > 3 or not np.isfinite(move):
                self.work.value[:], self.direct = self.work.before, True
            self.run.watch.tick(step / self.run.scheme.steps)

    def _solve_directly(self, tables: Tables) -> None:
        from scipy import sparse as matrices
        from scipy.sparse.linalg import splu

        (generator, obstacles), work, nodes = tables, self.work, self.run.mesh.nodes
        if len(self.run.mesh.axes) > 2 and nodes > 30_000:
            raise SolveError(
                f"The iterative linear solver stalled, and {nodes:,} nodes are too many for a "
                "direct one. Use a coarser grid, more steps or a larger discount."
            )
        waits, jumps = work.action == WAIT, np.flatnonzero(work.action == JUMP)
        matrix: Any = matrices.eye_array(nodes, format="csr")
        for offset, weight in zip(generator.offsets, work.terms, strict=False):
            scaled = matrices.diags_array(waits * weight / work.diagonal)
            matrix = matrix - scaled @ matrices.eye_array(nodes, k=offset)
        constant = np.where(waits, (work.rhs + work.terms[REWARD]) / work.diagonal, 0.0)
        constant[work.action == STOP] = obstacles.floor[work.action == STOP]
        constant[jumps] = obstacles.reward[work.choice[jumps], jumps]
        rows = matrices.eye_array(nodes, format="csc")[:, jumps]
        matrix = matrix - rows @ jump_matrix(obstacles, work.choice[jumps], jumps)
        work.value[:] = splu(matrix.tocsc()).solve(constant)
