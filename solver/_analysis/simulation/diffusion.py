"""One step of the drift and the noise, with the running reward that it earns.

It is Platen's scheme (Kloeden and Platen, section 15.1), which needs no derivatives and with one
state has weak order 2. With m = x + μ δt and σ± = σ(m ± σ √δt),

    x′ = x + ½ (μ(x) + μ(m + σ δW)) δt + ¼ (σ₊ + σ₋ + 2σ) δW + ¼ (σ₊ − σ₋) (δW² − δt) / √δt.

The controls are held for the step. Discount and running reward follow the trapezoidal rule.
"""

import math
from collections.abc import Mapping

import numpy as np

from ..._base.arrays import Array
from ..._base.errors import InputError
from ..._base.tolerances import SOLVE_ROUNDING
from ..._problem.coefficient import Env
from .acting import reflect
from .batch import ALL, Batch
from .box import Side
from .policy import Policy
from .times import Step


def diffuse(
    batch: Batch, step: Step, controls: Mapping[str, Array], random: np.random.Generator
) -> None:
    equation, dt = batch.equation, step.length
    before = batch.env(step.just_after_start, batch.x, controls)
    weight = batch.weight.copy()  # The edges may take some of it.
    first = batch.running(before, weight > 0, has_acted=True)
    batch.x = _moved(batch, step, before, _noise(batch, before, dt, random))
    batch.weight *= np.exp(equation.discount(before) * -dt / 2)
    # The barriers are those within which the paths began the step.
    is_date = batch.barriers.policy.is_date(step.start)
    reflect(batch, step.just_after_start if is_date else step.start)
    after = before | batch.env(step.just_before_end, batch.x)
    batch.weight *= np.exp(equation.discount(after) * -dt / 2)
    if not equation.running.is_zero:
        last = batch.running(after, batch.alive)
        batch.payoff += (weight * first + batch.weight * last) * (dt / 2)


def within_limits(
    batch: Batch, policy: Policy, step: Step, controls: Mapping[str, Array]
) -> Mapping[str, Array]:
    """The step's mean controls, if those of a limit take over once the drift has led there.

    Otherwise a store that runs dry would be paid for the whole step. Listed values have no mean.
    """
    continuous = [control.name for control in batch.equation.controls if control.count is None]
    t = step.just_after_start
    for axis, state in enumerate(batch.equation.states):
        is_steered = state.volatility.is_zero and state.drift.depends_on(continuous)
        for edge in (e for e in batch.box[axis].walls if e.constrains and is_steered):
            x = batch.x[axis]
            way = edge.outward * state.drift(batch.env(t, batch.x, controls)) * step.length
            if (passes := (way > -edge.overshoot(x)) & (way > 0)).any():
                there = [
                    np.where(passes, edge.place, y) if n == axis else y
                    for n, y in enumerate(batch.x)
                ]
                rest = passes * (1 + edge.overshoot(x) / np.where(passes, way, 1.0))
                theirs = policy.controls(t, there)
                mean = {c: controls[c] + rest * (theirs[c] - controls[c]) for c in continuous}
                controls = {**controls, **mean}
    return controls


def _noise(batch: Batch, env: Env, dt: float, random: np.random.Generator) -> dict[int, Array]:
    """δW for each state that moves."""
    axes = [axis for axis, state in enumerate(batch.equation.states) if state.moves]
    noise = random.standard_normal((len(axes), batch.size)) * math.sqrt(dt)
    pairs = {
        (axes.index(i), axes.index(j)): rho(env)
        for (i, j), rho in batch.equation.correlations.items()
        if i in axes and j in axes
    }
    if pairs:
        shape = np.broadcast_shapes(*(rho.shape for rho in pairs.values()))
        # A little more than 1 on the diagonal gives a correlation of ±1 a Cholesky factor.
        matrix = np.tile((1 + SOLVE_ROUNDING) * np.eye(len(axes)), (*shape, 1, 1))
        for (i, j), rho in pairs.items():
            matrix[..., i, j] = matrix[..., j, i] = rho
        try:
            noise = np.einsum("...ij,j...->i...", np.linalg.cholesky(matrix), noise)
        except np.linalg.LinAlgError:
            raise InputError("The correlations contradict each other.", "correlations") from None
    return dict(zip(axes, noise, strict=True))


def _moved(batch: Batch, step: Step, env: Env, noise: Mapping[int, Array]) -> list[Array]:
    states, dt, root = batch.equation.states, step.length, math.sqrt(step.length)
    drifts = {axis: states[axis].drift(env) for axis in noise}
    sigmas = {axis: states[axis].volatility(env) for axis in noise}
    means = {axis: batch.x[axis] + drifts[axis] * dt for axis in noise}
    later = {**env, "t": step.just_before_end}
    euler = later | {
        states[axis].name: batch.box[axis].held(means[axis] + sigmas[axis] * dw)
        for axis, dw in noise.items()
    }
    moved = list(batch.x)
    for axis, dw in noise.items():
        state, side, sigma = states[axis], batch.box[axis], sigmas[axis]
        if state.volatility.names:
            up, down = (
                state.volatility(later | {state.name: side.held(means[axis] + shift * sigma)})
                for shift in (root, -root)
            )
            shock = ((up + down + 2 * sigma) * dw + (up - down) * ((dw * dw - dt) / root)) / 4
        else:
            shock = sigma * dw
        drifted = batch.x[axis] + (drifts[axis] + state.drift(euler)) * (dt / 2)
        moved[axis] = _confined(batch, side, later, drifted, shock)
    return moved


def _confined(batch: Batch, side: Side, env: Env, drifted: Array, shock: Array) -> Array:
    """The state after its edges have acted."""
    x = drifted + shock
    for edge in side.walls:
        outside = batch.alive & (edge.overshoot(x) > 0)
        beyond = edge.after_step(env[edge.state], drifted, x, batch.given(edge, env, outside))
        batch.cross(ALL, outside, beyond)
        x = beyond.x
    return side.stepped(x)
