"""The long-run average of a path, from a window of its time.

Two things remove the bias of having started at one point. The window opens only after a warm-up,
at a random step, so that paths with no noise are seen in every phase of their cycle. And the change
in the relative value V across the window is added to what the path earns in it. By Dynkin's formula
that sum has the mean g · length from any start, where g is the average. Once the paths have
forgotten their start, the change has mean 0 whatever V is, so the check does not rest on V.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ..._base.arrays import Array
from ..._base.diagnostic import Diagnostic
from ..._base.notation import brief
from ..._discretise.nodes.grid import interpolate
from .policy import Policy

_WARM_UP, _LENGTH = 0.1, 0.7  # As shares of the run. The rest is the room for the random opening.
_NOTABLE = 0.01  # A start-up bias of this share of the average is worth a warning,
_CLEAR_ERRORS = 4  # if it is also this many of its own standard errors.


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
        axes = policy.solution.axes
        inside = [np.clip(x, nodes[0], nodes[-1]) for x, nodes in zip(self._x, axes, strict=True)]
        opening, closing = interpolate(axes, policy.extended(policy.solution.values, 0), inside)
        return (closing - opening) / self._length


def start_up_bias(changes: Array, mean: float, end: float) -> Iterator[Diagnostic]:
    bias, error = float(changes.mean()), changes.std(ddof=1) / math.sqrt(len(changes))
    if abs(bias) > max(_NOTABLE * abs(mean), _CLEAR_ERRORS * error):
        yield Diagnostic(
            "start-not-forgotten",
            None,
            f"By t = {brief(end, 3)} the paths have not forgotten their start. Their own average "
            f"is {brief(mean - bias, 3)}, and the solver's relative value makes up the rest, so "
            "the mean is only partly a check of the solver. Start where the state usually is.",
        )
