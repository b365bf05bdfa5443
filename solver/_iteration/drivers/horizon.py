"""With a horizon: the steps back from T, and what happens between them."""

from collections.abc import Iterator

from ..run import History
from ..step.feasibility import make_policy_feasible
from ..step.growth import Growth
from ..step.policy import load_tables
from ..stepper import Stepper
from .dated import Date, is_taken_once, take_once


class Horizon:
    """Steers a stepper whose first policy is in place, up to the step `end`.

    Its generators yield to the method that takes the steps. See `Take`.
    """

    def __init__(self, stepper: Stepper, growth: Growth, end: int) -> None:
        self.stepper, self.growth, self.end, self.history = stepper, growth, end, History()
        self._enter()

    @property
    def step(self) -> int:
        """The next to be taken."""
        return int(self.stepper.record.step[0])

    def steps(self) -> Iterator[int]:
        """All that remain. Between dates, those that share their tables are taken in one go."""
        while self.step < self.end:
            dates = self.stepper.timeline.instant[self.step : self.stepper.tables.valid.stop]
            count = max(int(dates.argmax()), 1) if dates.any() else len(dates)
            yield from self.take(min(self.step + count, self.end))
            if self.move_on():
                make_policy_feasible(self.stepper)

    def take(self, end: int) -> Iterator[int]:
        self.growth.check()
        if is_taken_once(self.stepper.scheme, self.step):
            take_once(self.stepper, self.step, self.history)
        else:
            yield end
        self.growth.check()
        self.history.growth = self.growth.rate
        self.stepper.checkpoint()

    def move_on(self) -> bool:
        """Leaves the step that was just taken. Returns whether the next one has new tables."""
        if self._date:
            self._date.leave(self.history)
        return self.step < len(self.stepper.timeline) and self._enter()

    def _enter(self) -> bool:
        stepper, step = self.stepper, self.step
        self._date = Date(stepper, step) if stepper.timeline.instant[step] else None
        return load_tables(stepper, step)
