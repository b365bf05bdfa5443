"""Sample paths under a policy. They use the model's own formulas, not the solver's tables."""

import math
from collections.abc import Callable, Mapping
from itertools import pairwise
from typing import Any

import numpy as np

from .._base.errors import InputError
from .._discretise.discontinuities import breaks
from .._kernels.layout import JUMP, STOP, WAIT
from .._problem.coefficient import Array
from .._problem.problem import CHOICES, CONTROLS, Problem, edges, groups
from .policy import Policy

# A path seen every δt crosses a level by 0.5826 σ√δt on average before it is caught
# (Broadie, Glasserman and Kou). Acting that much early removes the √δt term of the bias.
_OVERSHOOT = 0.5826
_MOST_JUMPS = 50  # At one instant.


class Paths:
    """A batch of paths. Its random numbers do not depend on the policy."""

    def __init__(
        self, problem: Problem, policy: Policy, start: Any, size: int, shown: int, seed: list[int]
    ) -> None:
        self.problem, self.terms, self.policy, self.shown = problem, problem._terms, policy, shown
        self.names = list(problem.states)
        self.random = np.random.Generator(np.random.SFC64(seed))
        self.x = [np.full(size, x) for x in start]
        self.payoff, self.last_jump = np.zeros(size), np.full(size, np.nan)
        self.weight = np.ones(size)  # The discount factor, or 0 once the path has ended.
        self.alive = np.ones(size, bool)
        self.track: list[Array] = []
        self.waits, self.impulses = [np.empty(0)], [np.empty((0, 2 + 2 * len(start)))]

    def env(
        self, t: float, x: list[Array], more: Mapping[str, Any] | None = None
    ) -> dict[str, Any]:
        return {"t": t, **dict(zip(self.names, x, strict=True)), **(more or {})}

    def run(self, times: Array, tick: Callable[[float], None]) -> "Paths":
        for step, (t, following) in enumerate(pairwise(times)):
            self._note()
            controls = self._chosen(CONTROLS, t, self.x)
            sigma = self._coefficients("volatility", self.env(t, self.x, controls))
            if self._act(t, [_OVERSHOOT * math.sqrt(following - t) * abs(s) for s in sigma], step):
                controls = self._chosen(CONTROLS, t, self.x)
            self._advance(t, following - t, controls)
            if step % 16 == 0:
                tick(step / len(times))
        self._note()
        if times[-1] == self.problem.horizon:
            self.payoff += self.weight * self.terms["rewards.terminal"](self.env(times[-1], self.x))
        return self

    def _note(self) -> None:
        places = np.stack([x[: self.shown] for x in self.x], axis=-1)
        self.track.append(np.where(self.alive[: self.shown, None], places, np.nan))

    def _chosen(self, group: str, t: float, x: list[Array]) -> dict[str, Array]:
        """The policy's controls or choices, held within their ranges at the paths' own states."""
        options = groups(self.problem)[group]
        values = self.policy.values(group, t, x) if options else {}
        for name, choice in options.items():
            if choice.range is not None and any(map(callable, choice.range)):
                ends = (self.terms[f"{group}.{name}.range.{n}"](self.env(t, x)) for n in (0, 1))
                values[name] = np.clip(values[name], *ends)
        return values

    def _coefficients(self, kind: str, env: Mapping[str, Any]) -> list[Array]:
        return [self.terms[f"states.{name}.{kind}"](env) for name in self.names]

    def _end(self, which: Array, t: float, key: str) -> None:
        reward = self.terms[key](self.env(t, [x[which] for x in self.x]))
        self.payoff[which] += self.weight[which] * reward
        self.weight[which], self.alive[which] = 0.0, False

    def _stop(self, which: Array, t: float, margin: Array) -> None:
        """A path that stops early, short of a jump in the reward, is paid as if it got there."""
        key, x = "rewards.stopping", self.x[0]
        for place in breaks(self.problem, self.names[0], key) if len(self.x) == 1 else ():
            sides = place + np.array([0.0, -1e-12, 1e-12]) * (abs(place) or 1)
            near = np.abs(x - place) <= margin
            x[which[near[which]]] = sides[self.terms[key].raw(self.env(t, [sides])).argmax()]
        self._end(which, t, key)

    def _act(self, t: float, margins: list[Array], step: int) -> bool:
        """Ends and moves paths as the policy and the edges say. Returns whether any jumped."""
        margins = margins if step else [np.zeros(())] * len(margins)  # The start is known exactly.
        for axis, name, side, kind in edges(self.problem):
            # With one state, the policy itself acts early at an edge that forces an impulse.
            if kind == "value" or (kind == "intervene" and len(self.x) > 1):
                edge = self.problem.states[name].range[side == "upper"]
                out = np.flatnonzero(self.alive & (np.abs(self.x[axis] - edge) <= margins[axis]))
                self.x[axis][out] = edge
                if kind == "value":
                    self._end(out, t, f"states.{name}.{side}")
        action = self.policy.actions(t, self.x, margins[0])
        which = np.flatnonzero(action != WAIT)
        which = which[self.alive[which]]
        action, jumped = action[which], False
        for _ in range(_MOST_JUMPS):
            if (action == STOP).any():
                self._stop(which[action == STOP], t, margins[0])
            which = self._jump(which[action == JUMP], t) if (action == JUMP).any() else which[:0]
            if not len(which):
                break
            action, jumped = self.policy.actions(t, [x[which] for x in self.x], 0.0), True
        return jumped

    def _jump(self, which: Array, t: float) -> Array:
        """Makes the jumps that are allowed from the paths' own states, and returns their paths."""
        before = [x[which] for x in self.x]
        env = self.env(t, before, self._chosen(CHOICES, t, before))
        allowed = np.broadcast_to(self.terms["impulse.allowed"](env) != 0, which.shape)
        after = list(before)
        for axis, (name, state) in enumerate(self.problem.states.items()):
            if f"impulse.to.{name}" in self.terms:
                target = self.terms[f"impulse.to.{name}"](env, allowed) + np.zeros(len(which))
                after[axis] = np.clip(target, *self._box(axis))
                allowed = allowed & (np.abs(after[axis] - target) <= 1e-9 * np.ptp(state.range))
        reward = np.broadcast_to(self.terms["impulse.reward"](env, allowed), which.shape)
        rows = np.column_stack([which, np.full(len(which), t), *before, *after])
        self.impulses.append(rows[allowed & (which < self.shown)])
        which = which[allowed]
        self.payoff[which] += self.weight[which] * reward[allowed]
        waits = t - self.last_jump[which]
        self.waits.append(waits[waits > 0])
        self.last_jump[which] = t
        for x, target in zip(self.x, after, strict=True):
            x[which] = target[allowed]
        return which

    def _box(self, axis: int) -> tuple[float, float]:
        """The state's limits. A proportional edge is none: it stands for what lies beyond."""
        state = self.problem.states[self.names[axis]]
        return (
            -math.inf if state.lower == "proportional" else state.range[0],
            math.inf if state.upper == "proportional" else state.range[1],
        )

    def _noise(self, env: Mapping[str, Any], dt: float) -> Array:
        noise = self.random.standard_normal((len(self.x), len(self.payoff))) * math.sqrt(dt)
        if not self.problem.correlations:
            return noise
        pairs = {
            pair: self.terms[f"correlations.{','.join(pair)}"](env)
            for pair in self.problem.correlations
        }
        shape = np.broadcast_shapes(*(rho.shape for rho in pairs.values()))
        matrix = np.zeros((*shape, len(self.x), len(self.x))) + (1 + 1e-12) * np.eye(len(self.x))
        for (a, b), rho in pairs.items():
            i, j = self.names.index(a), self.names.index(b)
            matrix[..., i, j] = matrix[..., j, i] = rho
        try:
            return np.einsum("...ij,j...->i...", np.linalg.cholesky(matrix), noise)
        except np.linalg.LinAlgError:
            raise InputError("The correlations contradict each other.", "correlations") from None

    def _advance(self, t: float, dt: float, controls: Mapping[str, Array]) -> None:
        """A step of Platen's scheme: no derivatives, and with one state of weak order 2."""
        env = self.env(t, self.x, controls)
        drifts, sigmas = self._coefficients("drift", env), self._coefficients("volatility", env)
        noise, root = self._noise(env, dt), math.sqrt(dt)
        boxes = [self._box(axis) for axis in range(len(self.x))]
        means = [x + drift * dt for x, drift in zip(self.x, drifts, strict=True)]
        rough = [
            np.clip(m + s * w, *box)
            for m, s, w, box in zip(means, sigmas, noise, boxes, strict=True)
        ]
        later = self._coefficients("drift", self.env(t + dt, rough, controls))
        moved = []
        for axis, name in enumerate(self.names):
            x, sigma, w, term = (
                self.x[axis],
                sigmas[axis],
                noise[axis],
                self.terms[f"states.{name}.volatility"],
            )
            if term.names:
                ahead = self.env(t + dt, self.x, controls)
                up, down = (
                    term(ahead | {name: np.clip(means[axis] + side * root * sigma, *boxes[axis])})
                    for side in (1, -1)
                )
                shock = (up + down + 2 * sigma) * (0.25 * w) + (up - down) * (
                    (w * w - dt) * (0.25 / root)
                )
            else:
                shock = sigma * w
            moved.append(self._confine(axis, x, (drifts[axis] + later[axis]) * (dt / 2), shock))
        end = self.env(t + dt, moved, controls)
        discount, running = self.terms["discount"], self.terms["rewards.running"]
        weight = self.weight * np.exp((discount(env) + discount(end)) * (-dt / 2))
        if self.problem.running != 0:
            self.payoff += (self.weight * running(env) + weight * running(end)) * (dt / 2)
        self.x, self.weight = moved, weight

    def _confine(self, axis: int, x: Array, drift: Array, shock: Array) -> Array:
        state = self.problem.states[self.names[axis]]
        moved = x + drift + shock
        for kind, edge, sign in zip((state.lower, state.upper), state.range, (-1, 1), strict=True):
            if kind == "natural" and (on_edge := x == edge).any():
                moved = np.where(on_edge, x + drift, moved)
            elif kind == "reflect":
                moved = edge - sign * np.abs(moved - edge)
        return np.clip(moved, *self._box(axis))
