"""Where some paths stand, and what they have earned so far."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..._base.arrays import Array
from ..._base.expression import equals
from ..._problem.coefficient import Coefficient, Env
from ..._problem.edges import Continuation, Edge, Given
from .barriers import Barriers
from .box import Side

Which = Array | slice  # The numbers of some paths, or ALL.
ALL = slice(None)


class Batch:
    """Paths that move together. The first `shown` of them are recorded.

    A path that has ended goes on moving with a weight of 0, so that every path draws the same
    random numbers under any policy.
    """

    def __init__(
        self, barriers: Barriers, box: list[Side], start: Sequence[float], size: int, shown: int
    ) -> None:
        self.barriers, self.box, self.size, self.shown = barriers, box, size, shown
        self.equation = barriers.policy.for_paths
        self.now = 0.0
        self.x = [np.full(size, x) for x in start]
        self.alive = np.ones(size, bool)
        self.weight = np.ones(size)  # The discount factor.
        self.payoff = np.zeros(size)
        self.strayed = np.zeros(size, bool)  # Over a cell into a forbidden region.
        self._running: Array = np.zeros(())  # The last finite running reward.
        self.pushed = np.zeros(len(start))  # The distance along each state, over all paths.
        self.time_alive = 0.0  # Over all paths too.
        self.last_impulse = np.full(size, np.nan)
        self.waits = [np.empty(0)]
        self.last_wait = np.inf  # Those that begin later are not counted.
        self.track: list[Array] = []
        self.impulses = [np.empty((0, 2 + 2 * len(start)))]
        self.events = list(self.impulses)

    def places(self, which: Which = ALL) -> list[Array]:
        return [x[which] for x in self.x]

    def env(
        self, t: float, x: Sequence[Array], more: Mapping[str, Any] | None = None
    ) -> dict[str, Any]:
        """The arguments of a coefficient."""
        names = (state.name for state in self.equation.states)
        return {"t": t, **dict(zip(names, x, strict=True)), **(more or {})}

    def pay(self, which: Which, reward: Array) -> None:
        self.payoff[which] += self.weight[which] * reward

    def running(self, env: Env, needed: Array, has_acted: bool = False) -> Array:
        """The running reward. In a forbidden region, a path keeps the last one that it had.

        A path that skirts such a region cuts into it, since the policy is known only at nodes.
        """
        reward = self.equation.running.raw(env)
        if not np.isfinite(reward).all():
            forbidden = np.broadcast_to(reward == -np.inf, self.size)
            # Noise may overshoot far in one step. What counts is to be there still after acting.
            if len(inside := np.flatnonzero(forbidden & needed & has_acted)):
                policy = self.barriers.policy
                self.strayed[inside] |= policy.is_deep_in_infinite(env["t"], self.places(inside))
            allowed = self.equation.running(env, needed & ~forbidden)
            reward = np.where(forbidden, self._running, allowed)
        self._running = reward.copy()  # It may be a state's own array, which impulses change.
        return reward

    def end(self, which: Array, t: float, reward: Coefficient) -> None:
        self.pay(which, reward(self.env(t, self.places(which))))
        self.weight[which], self.alive[which] = 0.0, False

    def given(self, edge: Edge, env: Env, needed: Array) -> Given:
        """An edge's formula, as a function of where its own state is."""

        def at(x: Array | float) -> Array:
            assert edge.given
            return edge.given({**env, edge.state: np.asarray(x)}, needed)

        return at

    def cross(self, which: Which, outside: Array, beyond: Continuation) -> None:
        """Pays those of the paths that are `outside` an edge, and keeps a share of their weight."""
        if not equals(beyond.constant, 0):
            self.pay(which, np.where(outside, beyond.constant, 0.0))
        if not equals(beyond.factor, 1):
            factor = np.where(outside, beyond.factor, 1.0)
            self.weight[which] *= factor
            self.alive[which] &= factor > 0

    def log(self, which: Array, after: Sequence[Array], log: list[Array]) -> None:
        """Adds rows (path, t, *before, *after) to the log, for paths that are about to move."""
        seen = (which < self.shown) & self.alive[which]
        if seen.any():
            times = np.full(len(which), self.now)
            log.append(np.column_stack([which, times, *self.places(which), *after])[seen])

    def move(self, which: Array, after: Sequence[Array]) -> None:
        for x, place in zip(self.x, after, strict=True):
            x[which] = place

    def record(self) -> None:
        places = np.stack(self.places(slice(self.shown)), axis=-1)
        self.track.append(np.where(self.alive[: self.shown, None], places, np.nan))
