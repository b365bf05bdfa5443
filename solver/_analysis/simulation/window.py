"""The long-run average of a path, from a window of its time.

Two things remove the bias of having started at one point. The window opens only after a warm-up,
at a random step, so that paths with no noise are seen in every phase of their cycle. And the change
in the relative value V across the window is added to what the path earns in it. By Dynkin's formula
that sum has the mean g · length from any start, where g is the average. Once the paths have
forgotten their start, the change has mean 0 whatever V is, so the check does not rest on V.
"""

from collections.abc import Sequence

import numpy as np

from ..._base.arrays import Array
from .policy import Policy

_WARM_UP, _LENGTH = 0.1, 0.7  # As shares of the run. The rest is the room for the random opening.


class Window:
    """What each of `size` paths has earned, and where it is, when its window opens and closes."""

    def __init__(self, times: Array, states: int, size: int, seed: Sequence[int]) -> None:
        steps = len(times) - 1
        length = round(_LENGTH * steps)
        random = np.random.Generator(np.random.SFC64([*seed, 2]))
        opens = random.integers(round(_WARM_UP * steps), steps - length, size)
        self._steps = np.array([opens, opens + length])
        self._length = times[opens + length] - times[opens]
        self._payoff, self._x = np.zeros((2, size)), np.zeros((states, 2, size))

    def observe(self, step: int, payoff: Array, x: Sequence[Array]) -> None:
        ends, which = np.nonzero(self._steps == step)
        self._payoff[ends, which] = payoff[which]
        self._x[:, ends, which] = [along[which] for along in x]

    def earned(self) -> Array:
        """Per unit of time, with a cost as a negative reward."""
        opening, closing = self._payoff
        return (closing - opening) / self._length

    def change_in_value(self, policy: Policy) -> Array:
        """Per unit of time, in the solution's own sign."""
        opening, closing = policy.value(0.0, list(self._x))
        return (closing - opening) / self._length
