"""The points at which coefficients are tried, where their formulas alone do not tell enough."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._base.arrays import Array
from .._problem.problem import Problem
from .._problem.statement import State, core_of

_ORDINARY = 2.0  # Here an infinite end counts as lying this far beyond the value nearest to 0.
_COMBINATIONS = 16  # Of the controls.


def scan_of(state: State, intervals: int = 1024) -> Array:
    """Even over the core of the range, and geometric from there to its ends."""
    core, is_log = core_of(state), state.spacing == "log"
    spaced = np.geomspace if is_log else np.linspace
    scan = spaced(*core, intervals + 1)
    for own, end in zip(core, state.range, strict=True):
        if own != end:
            centre = 0.0 if is_log else sum(core) / 2
            tail = centre + np.geomspace(own - centre, end - centre, intervals // 2 + 2)[1:-1]
            scan = np.union1d(scan, [*tail, end])
    return scan


def places_across(problem: Problem, count: int) -> list[Array]:
    """For each state, so many from one end of its core to the other, or else all its values."""
    pairs = zip(problem.states.values(), problem._equation.states, strict=True)
    return [
        np.linspace(*core_of(s), count) if own.values is None else own.values for s, own in pairs
    ]


def sample_points(problem: Problem, count: int = 64) -> dict[str, Array]:
    """The point of interest, and then points from all over the core, at t = 0.

    Each decision has its last value, as the first is often 0, and each random size is 1.
    """
    equation, random = problem._equation, np.random.default_rng(0)
    env: dict[str, Any] = {size.name: np.ones(count) for e in equation.events for size in e.sizes}
    env["t"] = np.float64(0)
    for (name, state), x in zip(problem.states.items(), problem.at, strict=True):
        spread = random.uniform(*core_of(state), count)
        env[name] = spread if state.values is None else 1.0 * random.choice(state.values, count)
        env[name][0] = x
    for decision in (*equation.controls, *equation.choices):
        last = (decision.values or decision.ends)[-1].raw(env)
        env[decision.name] = np.where(np.isfinite(last), last, np.ones(count))
    return env


def controls_at(problem: Problem, point: Sequence[Any]) -> dict[str, Any]:
    """t = 0 and the states, with the controls' ends and middles along a first index."""
    coordinates = (x[None] for x in np.ix_(*map(np.atleast_1d, point)))
    env: dict[str, Any] = {"t": 0.0, **dict(zip(problem.states, coordinates, strict=True))}
    number = np.arange(_COMBINATIONS).reshape(-1, *[1] * len(point))
    for n, control in enumerate(problem._equation.controls):
        if control.values:
            listed = [value.raw(env) for value in control.values]
            chosen = np.rint(np.roll(number, n * 5) * (len(listed) - 1) / (_COMBINATIONS - 1))
            env[control.name] = sum(np.where(chosen == k, x, 0.0) for k, x in enumerate(listed))
        else:
            low, high = (end.raw(env) for end in control.ends)
            anchor = np.clip(0.0, low, high)
            low = np.where(np.isfinite(low), low, anchor - _ORDINARY)
            high = np.where(np.isfinite(high), high, anchor + _ORDINARY)
            digit = number // min(3**n, _COMBINATIONS) % 3  # The n-th digit in base 3.
            env[control.name] = low + (high - low) * (digit / 2)
    return env
