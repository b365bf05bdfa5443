"""The default method: Howard's policy iteration, started in each step from the last step's policy.

Evaluate the policy, improve it, and test whether that gained. While the policy's matrix is
tridiagonal but for a few columns, `_kernels.march` runs this loop over many steps at once.
"""

from functools import cached_property, partial

from .._kernels import tridiagonal
from .._kernels.layout import FAR, THOROUGH
from .._kernels.limiter import refresh_bends
from .._kernels.march import PATIENCE, Accuracy, effort_in, follows_bends, march, tolerance_at
from .._kernels.policy import has_moved, improve_actions, largest
from .._kernels.record import keep_step
from .._kernels.time_step import limit_overshoot
from .feasibility import break_impulse_cycles
from .growth import check_step_size, growing_nodes, has_finite_value, may_be_unbounded, unbounded
from .linear import PolicySolver
from .run import Run
from .start import (
    begin_python_step,
    enter_step,
    first_policy,
    needs_coarse_start,
    stable_first_policy,
    start_from_coarser,
)

_CELLS_PER_CALL = 4_000_000  # About 30 ms between two reports of progress.
_SEARCH_CELLS = 16  # A node with a decision to search costs about as much as this many without.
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

    @cached_property
    def solver(self) -> PolicySolver:
        return PolicySolver(self.run.system, self.run.mesh.shape, self.run.team)

    def solve(self) -> None:
        run, line = self.run, self.run.timeline
        with run.team:
            self._start()
            factors = tridiagonal.allocate(run.mesh.nodes) if self._may_be_tridiagonal() else None
            step, entered = 0, -1
            while step < len(line):
                if step > entered:
                    enter_step(run, step)
                    entered = step
                needs_general_solver = factors is None
                if factors is not None:
                    step, needs_general_solver = self._march(factors, step)
                    entered = (
                        step
                        if needs_general_solver or run.record.iterations[step:].any()
                        else entered
                    )
                if needs_general_solver:
                    self._solve_step(step)
                    step += 1
                run.raise_held_errors()
                check_step_size(run, step)
                run.checkpoint(step)

    def _start(self) -> None:
        run = self.run
        if needs_coarse_start(run):
            start_from_coarser(run, lambda coarse: Howard(coarse, self.asked).solve())
        else:
            first_policy(run, tolerance_at(self.accuracy, largest(run.work.value)).decision)
        if self.may_be_unbounded:
            stable_first_policy(run, self.solver)

    def _may_be_tridiagonal(self) -> bool:
        """Not if weights at a fixed offset lead from every node to another line."""
        waiting = self.run.tables.waiting
        across_lines = any(abs(offset) > 1 for offset in waiting.row.near)
        few_hubs = len(waiting.rows.weight) - FAR <= tridiagonal.MOST_HUBS
        return few_hubs and not across_lines and not self.may_be_unbounded

    def _march(self, factors: tridiagonal.Factors, step: int) -> tuple[int, bool]:
        """Up to the next step that needs Python: for new tables, or for the events of a date."""
        run, line = self.run, self.run.timeline
        later_dates = line.instant[step + 1 :]
        end = step + 1 + (int(later_dates.argmax()) if later_dates.any() else len(later_dates))
        searches = len(run.system.controls.objective.code) + len(run.system.choices.objective.code)
        budget = _CELLS_PER_CALL // (run.mesh.nodes * (_SEARCH_CELLS if searches else 1))
        return march(
            run.system,
            run.work,
            factors,
            run.benches[0].bench,
            run.record,
            run.tables.steps,
            self.accuracy,
            step,
            step + 1 if run.tables.timed else end,
            max(1, budget),
        )

    def _solve_step(self, step: int) -> None:
        """Policy iteration for any matrix."""
        run, iterations = self.run, self.run.record.iterations
        if iterations[step] == 0:
            begin_python_step(run, step)
            self._predict(step)
        else:  # `march` has counted the iteration that it could not carry out.
            iterations[step] -= 1
        while True:
            iterations[step] += 1
            self._evaluate(step)
            if self._improve(step, int(iterations[step])):
                return
            run.checkpoint(step)

    def _improve(self, step: int, iteration: int) -> bool:
        """Improves the policy. If that gains nothing, it keeps the step and returns True."""
        run, system, work, steps = self.run, self.run.system, self.run.work, self.run.tables.steps
        scale = largest(work.value)
        tolerance = tolerance_at(self.accuracy, scale)
        stalled = iteration > PATIENCE and not has_moved(work, 0.0, scale)
        bent = system.limiter.field.size > 0
        revised = follows_bends(bent, steps.size[step], iteration)
        revised = revised and has_moved(work, tolerance.decision, scale)
        correcting = iteration == 1 and steps.ratio[step] > 0
        if correcting:
            revised = limit_overshoot(system.waiting, work, steps, step, tolerance.decision)
        rebent = bent and (revised or correcting)
        if rebent:
            refresh_bends(system.limiter, work)
        for confirming in (False, True):
            effort = effort_in(int(steps.effort[step]), step, iteration, confirming)
            changed = run.improve_decisions(effort, step + iteration, tolerance.decision, rebent)
            residual = run.bellman_residual(tolerance, scale)
            revised = revised or (rebent and correcting and residual.largest > tolerance.decision)
            switched = residual.switches > 0 and not stalled
            switched = switched and improve_actions(system, work, tolerance.action, scale)
            if switched or revised or (changed and residual.improvable > 0 and not stalled):
                return False
            if effort == THOROUGH or steps.effort[step] != THOROUGH:
                break
        keep_step(
            system, work, run.record, step, residual.largest / max(scale, 1.0), steps.instant[step]
        )
        return True

    def _predict(self, step: int) -> None:
        """Starts the linear solver from the last two values, carried on in a straight line."""
        line, work = self.run.timeline, self.run.work
        if step > 1 and not (line.restarts[step - 1 : step + 1].any() or line.instant[step]):
            work.value[:] += (line.sizes[step] / line.sizes[step - 1]) * (work.last - work.older)

    def _evaluate(self, step: int) -> None:
        run, work = self.run, self.run.work
        work.before[:] = work.value
        break_impulse_cycles(run)
        if self.may_be_unbounded and not has_finite_value(run, self.solver):
            raise unbounded(run, growing_nodes(run))
        accuracy = tolerance_at(self.accuracy, largest(work.value)).action
        self.solver.solve(
            run.system, work, accuracy, partial(run.watch.tick, step / len(run.timeline))
        )
