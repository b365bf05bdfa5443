"""The default method: Howard's policy iteration, started in each step from the last step's policy.

The loop itself is `_kernels.march`. This module starts it, brings its tables up to date with the
time, and evaluates the policies that need more than that kernel's own solvers.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from ..._base.threads import thread_count
from ..._kernels.callback import EVALUATE, POLL, PREPARE, REPORT
from ..._kernels.correction import Correction
from ..._kernels.layout import Workspace
from ..._kernels.march import CORRECTION, SWEEPS, Accuracy, march, slack_at
from ..._kernels.maximise import ROUNDING
from ..._kernels.policy import largest
from ..._kernels.threads import ThreadGroup
from ..drivers.steps import finish_step, solve_steps
from ..linear.solvers import NODES_PER_THREAD, PolicySolver
from ..reading.regions import report_regions
from ..run import RELATIVE_ACCURACY, Run
from ..step.dated import is_taken_once, take_once
from ..step.feasibility import break_impulse_cycles
from ..step.growth import (
    check_step_size,
    growing_nodes,
    has_finite_value,
    may_be_unbounded,
    unbounded,
)
from ..step.start import (
    enter_step,
    first_policy,
    needs_coarse_start,
    stable_first_policy,
    start_from_coarser,
)
from ..thread_group import thread_group


def accuracy_for(run: Run) -> Accuracy:
    """Each step's share of the error that may be left.

    With one continuous state, an action that gains at all is taken. Otherwise stray acting nodes
    would be left, and each would show as two switch points.
    """
    system, most, absolute = run.system, run.most_iterations, run.accuracy
    one_state = bool(run.record.axis.size)
    if one_state and not (system.controls.best.size or system.choices.best.size):
        return Accuracy(0.0, 0.0, run.ceiling, True, most)
    relative = 0.0 if absolute else RELATIVE_ACCURACY
    return Accuracy(absolute / len(run.timeline), relative, run.ceiling, one_state, most)


class Howard:
    """Fills a run's record."""

    def __init__(self, run: Run) -> None:
        self.run, self.accuracy = run, accuracy_for(run)
        self.may_be_unbounded = may_be_unbounded(run)
        self.solver = PolicySolver(run)
        self.compiled = self.solver.compiled(allowed=not self.may_be_unbounded)

    def solve(self) -> None:
        run = self.run
        requests = {PREPARE: self._prepare, EVALUATE: self._evaluate, REPORT: self._report}
        with self._helpers(), run.answering(requests):
            self._start()
            solve_steps(run, self.solver, self._lead)

    def _lead(self, keep: bool) -> None:
        run = self.run
        self._march(run.owner.workspace, run.threads, run.correction if keep else run.uncorrected)
        run.callbacks.reraise()
        self._check()
        finish_step(run, self.solver)

    def _march(self, workspace: Workspace, threads: ThreadGroup, correction: Correction) -> None:
        run = self.run
        unknowns = run.system, run.work, correction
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
            self._march(workspaces[threads.member], threads, run.correction)

        try:
            with thread_group([own.caller for own in workspaces], help_out) as run.threads:
                yield
        finally:
            run.threads = run.alone

    def _start(self) -> None:
        run = self.run
        if not (needs_coarse_start(run) and start_from_coarser(run, self._solve_coarser)):
            first_policy(run, slack_at(self.accuracy, largest(run.equations.value))[1])
        if self.may_be_unbounded:
            stable_first_policy(run, self.solver)

    def _solve_coarser(self, coarse: Run) -> None:
        method = Howard(coarse)
        method.solve()
        self.solver.usable[SWEEPS] = method.solver.usable[SWEEPS]  # A finer grid is harder still.

    def _prepare(self, step: int) -> int:
        """Returns the next step that needs Python: for new tables, a date's events or a penalty."""
        run = self.run
        if step:
            self._check()
            finish_step(run, self.solver)
        enter_step(run, step)
        if is_taken_once(run, step):
            take_once(run, step)
        if run.penalty.size or run.timeline.instant[step]:
            return step + 1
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
