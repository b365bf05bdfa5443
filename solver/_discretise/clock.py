"""How long a table stays valid.

The time often enters a model only through a condition, such as `every(0.25)` or `t < 1`. Tables
then change in a few steps, and the compiled loop can run through all the others without a pause.
"""

import math
from collections.abc import Iterable

from .._base.arrays import Array
from .._base.expression import Evaluator, Expression, Quantity, steps_of

_LOOK_AHEAD = 1000  # Steps. This keeps the wait between two reports of progress short.


def _is_of_time_alone(step: Expression) -> bool:
    return step.symbols == {"t"} and math.prod(step.shape) == 1


class Clock:
    """Watches the numbers through which the time enters some quantities."""

    def __init__(self, quantities: Iterable[Quantity], times: Array) -> None:
        self._parts = list(filter(_is_of_time_alone, steps_of(quantities, _is_of_time_alone)))
        self._evaluate, self._times = Evaluator(self._parts), times

    def next_change(self, step: int) -> int:
        """A later step, before which every quantity is exactly as it is in this one."""
        if not self._parts:
            return len(self._times)
        if any(part.operation is None for part in self._parts):  # One of them is t itself.
            return step + 1
        now, end = self._reading(step), min(step + _LOOK_AHEAD, len(self._times))
        return next((later for later in range(step + 1, end) if self._reading(later) != now), end)

    def _reading(self, step: int) -> list[bytes]:
        return [value.tobytes() for value in self._evaluate({"t": float(self._times[step])})]
