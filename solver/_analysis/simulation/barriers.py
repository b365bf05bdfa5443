"""Singular control: impulses with no fixed cost, which only push the state back to a barrier."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.polynomial.legendre import leggauss

from ..._base.arrays import Array
from ..._base.tolerances import SAME, TINY
from ..._kernels.layout import IMPULSE
from ..._problem.rules import lands_on_the_rule
from .policy import Policy

_NEWTON_STEPS = 3  # One is exact if the target is linear in the choices.
# An impulse is a push if the first share of its move is possible, for at most the second share of
# its price.
_SLIVER, _SLIVERS_PRICE = 1e-4, 1e-2
_GAUSS_POINTS = 8


class Barriers:
    """Which of a policy's impulses are pushes, and the choices that make them."""

    def __init__(self, policy: Policy) -> None:
        self.policy, self._equation = policy, policy.problem._equation
        self.exist = policy.solution.singular
        self._widths = np.array([[width or 1.0] for width in policy.widths])
        self._periodic = np.array([[state.periodic] for state in self._equation.states])
        self._pushes: dict[int, Array] = {}

    def push_at(self, t: float, x: Sequence[Array]) -> Array:
        """Whether the impulse that is nearest to each point is a push."""
        policy = self.policy
        if not self.exist:
            return np.zeros(len(x[0]), bool)
        if (kept := policy.deciding_slice(t)) not in self._pushes:
            acts = policy.solution.actions[kept] == IMPULSE
            nodes = [grid[acts] for grid in np.meshgrid(*policy.solution.axes, indexing="ij")]
            found = np.full(acts.shape, np.nan)
            found[acts] = self._have_no_fixed_cost(t, nodes)
            self._pushes[kept] = policy.table(found, is_continuous=False).intercept > 0
        return self._pushes[kept][policy.nodes(x)]

    def move(self, t: float, x: Sequence[Array]) -> Array:
        """From each point to where its impulses finally lead, as (states, points)."""
        return self.difference(self.policy.targets(t, x), x)

    def is_a_move(self, move: Array) -> Array:
        return self._length(move) > SAME

    def crosses_a_cell(self, move: Array) -> Array:
        """A cell of the mean width, on the axis that has most."""
        return self._length(move) * max(map(len, self.policy.solution.axes)) > 1

    def choices(self, t: float, x: Sequence[Array], move: Array) -> dict[str, Array]:
        """The choices that come nearest to making this move, by the method of Gauss and Newton.

        It starts from the policy's own. A choice at an end of its range stays there if another is
        free, so that one does not both buy and sell.
        """
        env, chosen = self._env(t, x), self.policy.choices(t, x)
        free = [choice for choice in self._equation.choices if choice.count is None]
        ends = [[end.raw(env) for end in choice.ends] for choice in free]
        for _ in range(_NEWTON_STEPS if free else 0):
            made, slopes, inside = self._made(env | chosen, x), [], []
            if not self.is_a_move(move - made).any():
                break
            for choice, (low, high) in zip(free, ends, strict=True):
                z = chosen[choice.name]
                nudge = SAME**0.5 * np.abs(z) + SAME * self._widths.min()
                nudge = np.where(z + nudge > high, -nudge, nudge)
                nudged = self._made(env | chosen | {choice.name: z + nudge}, x)
                slopes.append((nudged - made) / (nudge * self._widths))
                inside.append((low < z) & (z < high))
            jacobian = np.nan_to_num(slopes) * (inside | ~np.any(inside, axis=0))[:, None]
            steps = _least_squares(jacobian, np.nan_to_num(move - made) / self._widths)
            for choice, (low, high), step in zip(free, ends, steps, strict=True):
                chosen[choice.name] = np.clip(chosen[choice.name] + step, low, high)
        return chosen

    def reward_in_slivers(self, t: float, x: Sequence[Array], move: Array, is_short: bool) -> Array:
        """What the move earns as a chain of infinitely many impulses; NaN if it cannot be one.

        That is more than one impulse earns if, say, the price rises as the stock falls. It is an
        integral along the move, for which the midpoint will do if that is short.
        """
        assert self._equation.impulse
        shares, weights = ([0.0], [2.0]) if is_short else leggauss(_GAUSS_POINTS)
        on_the_way = list(np.hstack([x + (1 + share) / 2 * move for share in shares]))
        whole = np.tile(move, len(shares))
        env = self._env(t, on_the_way) | self.choices(t, on_the_way, _SLIVER * whole)
        with np.errstate(all="ignore"):
            count = self._length(whole) / self._length(self._made(env, on_the_way))
            rewards = self._equation.impulse.reward.raw(env) * count
            mean = np.average(rewards.reshape(len(shares), -1), 0, weights)
        return np.where(np.isfinite(mean), mean, np.nan)

    def _have_no_fixed_cost(self, t: float, x: Sequence[Array]) -> Array:
        assert self._equation.impulse
        move, reward = self.move(t, x), self._equation.impulse.reward
        if forced := self._equation.forced:  # A rule may make a real jump at no fixed cost.
            own, solution = self._env(t, x), self.policy.solution
            places = {name: np.asarray(own[name]) for name in solution.states}
            after = np.array(x) + move
            return lands_on_the_rule(
                forced, t, places, after, solution.axes, self.policy.continuous
            )
        whole, sliver = (self._env(t, x) | self.choices(t, x, s * move) for s in (1, _SLIVER))
        is_short = self._length(self._made(sliver, x)) <= _SLIVERS_PRICE * self._length(move)
        is_cheap = np.abs(reward.raw(sliver)) <= _SLIVERS_PRICE * np.abs(reward.raw(whole))
        return (is_short & is_cheap) | ~self.is_a_move(move)

    def _env(self, t: float, x: Sequence[Array]) -> dict[str, Array | float]:
        return {"t": t, **dict(zip(self.policy.solution.states, x, strict=True))}

    def _made(self, env: Mapping[str, Array | float], x: Sequence[Array]) -> Array:
        """The move that the choices in `env` make."""
        assert self._equation.impulse
        after = np.array(x)
        for axis, to in self._equation.impulse.to.items():
            after[axis] = to.raw(env)
        return self.difference(after, x)

    def difference(self, after: Array, x: Sequence[Array]) -> Array:
        """Along a periodic state, it is the shorter way round."""
        move = after - np.array(x)
        return move - self._periodic * self._widths * np.rint(move / self._widths)

    def _length(self, move: Array) -> Array:
        return np.abs(move / self._widths).max(axis=0)


def _least_squares(jacobian: Array, wanted: Array) -> Array:
    """For each point. The arrays are (choices, states, points) and (states, points)."""
    normal, known = (
        np.einsum("isp,jsp->pij", jacobian, jacobian),
        np.einsum("isp,sp->pi", jacobian, wanted),
    )
    if len(jacobian) == 1:  # Division is far faster than a solve for each point.
        return (known / (normal[:, 0] + TINY)).T
    normal += np.eye(len(jacobian)) * (SAME * normal + TINY)  # Two choices may do the same.
    return np.linalg.solve(normal, known[..., None])[..., 0].T
