"""The penalty around the steps back from a horizon."""

from collections.abc import Iterator

from ..._base.arrays import largest_finite
from ..drivers.dated import events_of, undo
from ..drivers.horizon import Horizon
from ..linear.solvers import PolicySolver
from ..step.feasibility import Stuck
from ..stepper import Stepper
from .penalty import MILD, Penalty


class HorizonPenalty(Penalty):
    """The chance of failure, and what the other paths earn, are carried back with the value."""

    def __init__(self, stepper: Stepper, solver: PolicySolver) -> None:
        super().__init__(stepper, solver)
        if self.is_deterministic:
            self.factor = MILD

    def around(self, horizon: Horizon) -> Iterator[int]:
        """The driver's own steps until a node is stuck, and from then on one step at a time."""
        if self.size:
            self._undo_events(0, first=False)
        else:
            try:
                yield from horizon.steps()
            except Stuck:
                self.make_feasible()
        while (step := horizon.step) < horizon.end:
            yield from horizon.take(step + 1)
            self._finish_step()
            self._undo_events(step, first=True)
            self._undo_events(step + 1, first=False)
            if horizon.move_on():
                self.make_feasible()

    def _first_size(self, size: float) -> float:
        self._earned = self.equations.value.copy()
        return super()._first_size(max(size, largest_finite(self._earned)))

    def _undo_events(self, step: int, first: bool) -> None:
        stepper = self.stepper
        if stepper.timeline.instant[step : step + 1].any():
            for _, mean in events_of(stepper, step, first):
                undo(stepper, mean, self.failure, 0.0)
                paid = stepper.mesh.flat(mean.reward) * (1 - self.failure)
                undo(stepper, mean, self._earned, paid)

    def _finish_step(self) -> None:
        """Marks its infinite nodes, and readies its value so that the penalty is not discounted."""
        value, (lost, sure) = self.equations.value, self.find_lost()
        if self.smeared:
            self._earned = self.weigh(lost, self.equations.shift[0], self._earned)
            self.deter(largest_finite(self.given_success(self._earned)[self.failure <= 0.5]))
            value[:] = self._earned - self.size * self.failure
        else:
            self.failure = 1.0 * lost
            self.deter(largest_finite(value[~lost]))
            value[lost if self.is_deterministic else sure] = -self.size
        self.mark_infinite(self._earned if self.smeared else None)
