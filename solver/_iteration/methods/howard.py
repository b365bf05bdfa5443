"""The default method: Howard's policy iteration, started in each step from the last step's policy.

The loop itself is `_kernels.march`. This module starts it, lets the driver run between its steps,
and evaluates the policies that need more than that kernel's own solvers.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from ..._base.threads import thread_count
from ..._kernels.callback import EVALUATE, POLL, PREPARE, REPORT
from ..._kernels.correction import Correction
from ..._kernels.layout import Workspace
from ..._kernels.march import CORRECTION, march, slack_at
from ..._kernels.maximise import ROUNDING
from ..._kernels.policy import largest, largest_in_core
from ..._kernels.threads import ThreadGroup
from ..linear.solvers import NODES_PER_THREAD, PolicySolver
from ..step.feasibility import break_impulse_cycles
from ..step.growth import Guard
from ..step.policy import first_policy
from ..stepper import Stepper
from ..thread_group import thread_group
from .regions import report_regions


class Howard:
    """Takes steps, within `working`."""

    def __init__(self, stepper: Stepper, solver: PolicySolver, guard: Guard) -> None:
        self.stepper, self.solver, self.guard = stepper, solver, guard
        self.compiled = solver.compiled(allowed=not guard.sees_every_policy)

    def start(self) -> None:
        first_policy(self.stepper, self._slack()[1])

    def take(self, ends: Iterator[int], corrected: bool) -> None:
        """The driver runs in a call from the kernel, as that is quicker than a call to it."""
        stepper, end = self.stepper, 0

        def prepare(step: int) -> int:
            nonlocal end
            if step < end:  # The record's switches are full.
                stepper.checkpoint()
            else:
                end = next(ends, len(stepper.timeline))
            return end

        correction = stepper.correction if corrected else stepper.uncorrected
        with stepper.answering({PREPARE: prepare, EVALUATE: self._evaluate, REPORT: self._report}):
            self._march(stepper.owner.workspace, stepper.threads, correction)
        stepper.callbacks.reraise()
        next(ends, None)  # The driver finishes the last step, or finds that one has failed.

    def _march(self, workspace: Workspace, threads: ThreadGroup, correction: Correction) -> None:
        stepper = self.stepper
        unknowns, steps = (stepper.system, stepper.work, correction), stepper.tables.steps
        march(*unknowns, self.compiled, workspace, threads, stepper.record, steps, stepper.accuracy)

    @contextmanager
    def working(self) -> Iterator[None]:
        """Starts the helpers. With one continuous state, there is too little to share."""
        stepper = self.stepper
        useful = 1 if stepper.record.axis.size else max(stepper.mesh.nodes // NODES_PER_THREAD, 1)
        size = min(thread_count(stepper.watch.limits), useful) if useful > 1 else 1
        quiet = replace(stepper.watch, progress=None)  # Only the caller's thread reports progress.
        requests = {POLL: lambda _: quiet.tick()}
        helpers = [stepper.tables.workspace(stepper.callbacks, requests) for _ in range(size - 1)]
        workspaces = [owner.workspace for owner in (stepper.owner, *helpers)]

        def help_out(threads: ThreadGroup) -> None:
            self._march(workspaces[threads.member], threads, stepper.correction)

        try:
            with thread_group([own.caller for own in workspaces], help_out) as stepper.threads:
                yield
        finally:
            stepper.threads = stepper.alone

    def _slack(self) -> tuple[float, float]:
        return slack_at(self.stepper.accuracy, largest_in_core(self.stepper.work))

    def _slack_of_correction(self) -> float:
        return self._slack()[1] + ROUNDING * largest(self.stepper.equations.value)

    def _report(self, _: int) -> None:
        report_regions(self.stepper, self.solver, self._slack_of_correction())

    def _evaluate(self, which: int) -> None:
        stepper = self.stepper
        break_impulse_cycles(stepper)
        if which == CORRECTION:
            self.solver.solve(stepper.correction.equations, self._slack_of_correction())
        else:
            self.guard.check()
            self.solver.solve(stepper.equations, self._slack()[0])
        stepper.tick()
