"""How long a table stays valid.

The time often enters a model only through a condition, such as `every(0.25)` or `t < 1`. Tables
then change in a few steps, and the compiled loop can run through all the others without a pause.
"""

import math
from collections.abc import Iterable
from functools import partial

import numpy as np

from .._base.arrays import Array
from .._base.expression import Evaluator, Expression, Quantity, steps_of
from .context import Unrecorded


def _is_of_time_alone(step: Expression) -> bool:
    return step.symbols == {"t"} and math.prod(step.shape) == 1


class Derived(partial[Array]):
    """A function of t that changes only when other quantities do, and so needs no watching."""


def _is_leaf(step: Expression) -> bool:
    return _is_of_time_alone(step) or isinstance(step.operation, Derived)


class Clock:
    """Watches the numbers through which the time enters some quantities.

    Steps in which they are all the same have the same `state`, and there are so many `states`.
    """

    def __init__(self, quantities: Iterable[Quantity], times: Array) -> None:
        parts = list(filter(_is_of_time_alone, steps_of(quantities, _is_leaf)))
        if not parts or any(part.operation is None for part in parts):  # One is t itself.
            self.state = np.arange(len(times)) * bool(parts)
        else:
            readings = _readings(parts, times)
            whole = readings.view(f"V{readings[0].nbytes}").ravel()
            self.state = np.unique(whole, return_inverse=True)[1]
        self.states = int(self.state.max()) + 1
        self._changes = 1 + np.flatnonzero(np.diff(self.state, append=-1))

    def next_change(self, step: int) -> int:
        """A later step, before which every quantity is exactly as it is in this one."""
        return int(self._changes[self._changes.searchsorted(step, "right")])


def _readings(parts: list[Expression], times: Array) -> Array:
    """A row for each time. A Python function need not be vectorised in it."""
    evaluate = Evaluator(parts)
    if any(isinstance(step.operation, Unrecorded) for step in steps_of(parts)):
        return np.array([[x.item() for x in evaluate({"t": t})] for t in times.tolist()])
    return np.stack([np.ravel(reading) for reading in evaluate({"t": times})], axis=1)
