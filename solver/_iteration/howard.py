"""The default method: Howard's policy iteration, started in each step from the last step's policy.

The loop itself is `_kernels.march`. This module starts it, brings its tables up to date with the
time, and evaluates the policies that need more than that kernel's own solvers.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

from .._base.threads import thread_count
from .._kernels import tridiagonal
from .._kernels.crew import Crew
from .._kernels.layout import FAR
from .._kernels.march import Accuracy, Reached, Solvers, assist, march, tolerance_at
from .._kernels.policy import largest
from .feasibility import break_impulse_cycles
from .growth import check_step_size, growing_nodes, has_finite_value, may_be_unbounded, unbounded
from .linear import NODES_PER_THREAD, PolicySolver
from .run import Run
from .start import (
    enter_step,
    first_policy,
    needs_coarse_start,
    stable_first_policy,
    start_from_coarser,
)
from .team import team

_CELLS_PER_CALL = 4_000_000  # About 30 ms between two reports of progress.
# A node with a decision to search, or with an iterative solver, costs about as much as this many.
_COSTLY_CELLS = 16
# The error that inexact searches and linear solves may leave in one step, relative to
# the largest value, if no tolerance is asked for.
_RELATIVE_ACCURACY = 1e-8


def accuracy_for(run: Run, absolute: float) -> Accuracy:
    """Each step's share of the error that may be left.

    With one continuous state, an action that gains at all is taken. Otherwise stray acting nodes
    would be left, and each would show as two switch points.
    """
    steps, system = len(run.timeline), run.system
    inexact = system.controls.best.size or system.choices.best.size or system.limiter.field.size
    one_state = bool(run.record.axis.size)
    if one_state and not inexact:
        return Accuracy(0.0, 0.0, True)
    return Accuracy(absolute / steps, 0.0 if absolute else _RELATIVE_ACCURACY, one_state)


class Howard:
    """Fills a run's record. Gains that add up to less than `accuracy` may be left untaken."""

    def __init__(self, run: Run, accuracy: float = 0.0) -> None:
        self.run, self.asked, self.accuracy = run, accuracy, accuracy_for(run, accuracy)
        self.may_be_unbounded = may_be_unbounded(run)
        self.solver = PolicySolver(run.system, run.mesh.shape)
        self.tridiagonal = self._may_be_tridiagonal()
        self.factors = tridiagonal.allocate(run.mesh.nodes if self.tridiagonal else 0)

    def solve(self) -> None:
        run = self.run
        with self._helpers():
            self._start()
            step, unsolved = 0, False
            while step < len(run.timeline):
                if run.record.iterations[step] == 0:
                    enter_step(run, step)
                step, unsolved = self._march(step, evaluated=unsolved)
                run.raise_held_errors()
                if unsolved:
                    self._evaluate(step)
                check_step_size(run)
                run.checkpoint(step)

    @contextmanager
    def _helpers(self) -> Iterator[None]:
        """With one continuous state, the direct solvers leave too little to share."""
        run, alone = self.run, self.run.crew
        useful = 1 if run.record.axis.size else max(run.mesh.nodes // NODES_PER_THREAD, 1)
        size = min(thread_count(run.watch.limits), useful) if useful > 1 else 1
        run.benches += [run.tables.workbench() for _ in range(size - 1)]

        def help_out(crew: Crew) -> None:
            assist(run.system, run.work, self.solver.sweeps, run.benches[crew.member].bench, crew)

        try:
            with team(size, help_out) as run.crew:
                yield
        finally:
            run.crew, run.benches = alone, run.benches[:1]

    def _start(self) -> None:
        run = self.run
        if needs_coarse_start(run):
            start_from_coarser(run, self._solve_coarser)
        else:
            first_policy(run, tolerance_at(self.accuracy, largest(run.work.value)).decision)
        if self.may_be_unbounded:
            stable_first_policy(run, self.solver)

    def _solve_coarser(self, coarse: Run) -> None:
        method = Howard(coarse, self.asked)
        method.solve()
        # On a grid twice as fine, sweeps need about twice as many iterations.
        self.solver.sweeps_stall = self.solver.sweeps_are_slow = method.solver.sweeps_are_slow

    def _may_be_tridiagonal(self) -> bool:
        """Not if weights at a fixed offset lead from every node to another line."""
        waiting = self.run.tables.waiting
        across_lines = any(abs(offset) > 1 for offset in waiting.row.near)
        few_hubs = len(waiting.rows.weight) - FAR <= tridiagonal.MOST_HUBS
        return few_hubs and not across_lines and not self.may_be_unbounded

    def _march(self, step: int, evaluated: bool) -> Reached:
        """Up to the next step that needs Python: for new tables, or for the events of a date."""
        run, line, solver = self.run, self.run.timeline, self.solver
        later_dates = line.instant[step + 1 :]
        end = step + 1 + (int(later_dates.argmax()) if later_dates.any() else len(later_dates))
        searches = len(run.system.controls.objective.code) + len(run.system.choices.objective.code)
        cells = run.mesh.nodes * (_COSTLY_CELLS if searches or not self.tridiagonal else 1)
        iterative = not (solver.banded or solver.sweeps_stall or self.may_be_unbounded)
        return march(
            run.system,
            run.work,
            Solvers(self.tridiagonal, self.factors, iterative, solver.sweeps),
            run.benches[0].bench,
            run.crew,
            run.record,
            run.tables.steps,
            self.accuracy,
            step,
            min(end, run.tables.valid.stop),
            max(1, _CELLS_PER_CALL // cells),
            evaluated,
        )

    def _evaluate(self, step: int) -> None:
        run, work = self.run, self.run.work
        break_impulse_cycles(run)
        if self.may_be_unbounded and not has_finite_value(run, self.solver):
            raise unbounded(run, growing_nodes(run))
        accuracy = tolerance_at(self.accuracy, largest(work.value)).action
        tick = partial(run.watch.tick, step / len(run.timeline))
        self.solver.solve(run.system, work, run.crew, accuracy, tick)
