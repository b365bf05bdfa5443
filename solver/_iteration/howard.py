"""The default method: Howard's policy iteration, started in each step from the last step's policy.

The loop itself is `_kernels.march`. This module starts it, brings its tables up to date with the
time, and evaluates the policies that need more than that kernel's own solvers.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from .._base.threads import thread_count
from .._kernels.callback import EVALUATE, POLL, PREPARE, REPORT
from .._kernels.layout import Workspace
from .._kernels.march import CORRECTION, SWEEPS, Accuracy, march, slack_at
from .._kernels.maximise import ROUNDING
from .._kernels.policy import largest
from .._kernels.threads import ThreadGroup
from .feasibility import break_impulse_cycles
from .growth import check_step_size, growing_nodes, has_finite_value, may_be_unbounded, unbounded
from .linear import NODES_PER_THREAD, PolicySolver
from .regions import report_regions
from .run import Run
from .start import (
    enter_step,
    first_policy,
    needs_coarse_start,
    stable_first_policy,
    start_from_coarser,
)
from .thread_group import thread_group

# The error that inexact searches and linear solves may leave in one step, relative to
# the largest value, if no tolerance is asked for.
_RELATIVE_ACCURACY = 1e-8


def accuracy_for(run: Run, absolute: float) -> Accuracy:
    """Each step's share of the error that may be left.

    With one continuous state, an action that gains at all is taken. Otherwise stray acting nodes
    would be left, and each would show as two switch points.
    """
    system, most = run.system, run.most_iterations
    one_state = bool(run.record.axis.size)
    if one_state and not (system.controls.best.size or system.choices.best.size):
        return Accuracy(0.0, 0.0, True, most)
    relative = 0.0 if absolute else _RELATIVE_ACCURACY
    return Accuracy(absolute / len(run.timeline), relative, one_state, most)


class Howard:
    """Fills a run's record. Gains that add up to less than `accuracy` may be left untaken."""

    def __init__(self, run: Run, accuracy: float = 0.0) -> None:
        self.run, self.asked, self.accuracy = run, accuracy, accuracy_for(run, accuracy)
        self.may_be_unbounded = may_be_unbounded(run)
        self.solver = PolicySolver(run)
        self.compiled = self.solver.compiled(allowed=not self.may_be_unbounded)

    def solve(self) -> None:
        run = self.run
        requests = {PREPARE: self._prepare, EVALUATE: self._evaluate, REPORT: self._report}
        with self._helpers(), run.answering(requests):
            self._start()
            self._march(run.owner.workspace, run.threads)
            run.callbacks.reraise()
        self._check()

    def _march(self, workspace: Workspace, threads: ThreadGroup) -> None:
        run = self.run
        unknowns = run.system, run.work, run.correction
        march(
            *unknowns,
            self.compiled,
            workspace,
            threads,
            run.record,
            run.tables.steps,
            self.accuracy,
        )

    def _check(self) -> None:
        check_step_size(self.run)
        self.run.checkpoint()

    @contextmanager
    def _helpers(self) -> Iterator[None]:
        """With one continuous state, the direct solvers leave too little to share."""
        run = self.run
        useful = 1 if run.record.axis.size else max(run.mesh.nodes // NODES_PER_THREAD, 1)
        size = min(thread_count(run.watch.limits), useful) if useful > 1 else 1
        quiet = replace(run.watch, progress=None)  # Only the caller's thread reports progress.
        requests = {POLL: lambda _: quiet.tick()}
        helpers = [run.tables.workspace(run.callbacks, requests) for _ in range(size - 1)]
        workspaces = [owner.workspace for owner in (run.owner, *helpers)]

        def help_out(threads: ThreadGroup) -> None:
            self._march(workspaces[threads.member], threads)

        try:
            with thread_group([own.caller for own in workspaces], help_out) as run.threads:
                yield
        finally:
            run.threads = run.alone

    def _start(self) -> None:
        run = self.run
        if needs_coarse_start(run):
            start_from_coarser(run, self._solve_coarser)
        else:
            first_policy(run, slack_at(self.accuracy, largest(run.equations.value))[1])
        if self.may_be_unbounded:
            stable_first_policy(run, self.solver)

    def _solve_coarser(self, coarse: Run) -> None:
        method = Howard(coarse, self.asked)
        method.solve()
        self.solver.usable[SWEEPS] = method.solver.usable[SWEEPS]  # A finer grid is harder still.

    def _prepare(self, step: int) -> int:
        """Returns the next step that needs Python: for new tables, or for the events of a date."""
        run = self.run
        if step:
            self._check()
        enter_step(run, step)
        later_dates = run.timeline.instant[step + 1 : run.tables.valid.stop]
        return step + 1 + (int(later_dates.argmax()) if later_dates.any() else len(later_dates))

    def _slack(self) -> float:
        scale = largest(self.run.equations.value)
        return slack_at(self.accuracy, scale)[1] + ROUNDING * scale

    def _report(self, _: int) -> None:
        report_regions(self.run, self.solver, self._slack())

    def _evaluate(self, which: int) -> None:
        run, equations = self.run, self.run.equations
        slack = slack_at(self.accuracy, largest(equations.value))[0]
        break_impulse_cycles(run)
        if which == CORRECTION:
            equations, slack = run.correction.equations, self._slack()
        elif self.may_be_unbounded and not has_finite_value(run, self.solver):
            raise unbounded(run, growing_nodes(run))
        self.solver.solve(equations, slack)
        check_step_size(run)
        run.tick()
