"""Where the state may come to an end: at rest, or where one may stop."""

import math

import numpy as np

from .._base.arrays import Array
from .._base.expression import symbols_of
from .._problem.problem import Problem, stationary
from .._problem.statement import core_of, width_of
from .breakpoints import Places, distinct
from .roots import bisected, crossings, lowest
from .samples import controls_at, scan_of

_SWEEPS = 20  # Over several states, one at a time.
_GOAL_SCAN = 250_000  # Points, in all, at which to look for where stopping is allowed.


def resting_places(problem: Problem, is_undiscounted: bool) -> dict[str, Places]:
    """For states with no noise, which cannot rest between nodes.

    A steered state may be held where the running reward is best, or where another state's drift
    vanishes, as a speed is held at 0. With no discount any such state may rest where that is free,
    and a little beside that place would cost something for ever.
    """
    equation, found = problem._equation, dict[str, list[float]]()
    calm = [state for state in equation.states if state.moves and state.volatility.is_zero]
    for state in calm:
        if is_undiscounted or state.drift.depends_on(problem.controls):
            found[state.name] = []
    best = _best_place(problem, [n for n in found if n in equation.running.names], is_undiscounted)
    for name, places in found.items():
        places += [best[name]] if name in best else []
        for other in calm:
            drift = other.drift.form()
            if other.name != name and symbols_of(drift) == {name}:
                places += crossings(drift, np.zeros(1), name, scan_of(problem.states[name]))
    return {name: distinct(problem.states[name], places) for name, places in found.items()}


def _best_place(problem: Problem, names: list[str], is_undiscounted: bool) -> dict[str, float]:
    """Under the least controls: where the running reward is largest, or else nearest to 0."""
    if not names:
        return {}
    env = {name: np.abs(x).min() for name, x in controls_at(problem, problem.at).items()}
    env |= dict(zip(problem.states, problem.at, strict=True))
    for name in names * (_SWEEPS if names[1:] else 1):

        def loss(x: Array, name: str = name) -> Array:
            reward = problem._equation.running.raw(env | {name: x})
            return np.abs(reward) if is_undiscounted else -reward

        env[name] = lowest(loss, *np.array(core_of(problem.states[name]), float)[:, None])[0]
    # A smooth peak is found only to the square root of rounding, and a zero to the last place.
    digits = 10 if is_undiscounted else 6
    sizes = {name: math.floor(math.log10(width_of(problem.states[name]))) for name in names}
    return {name: round(float(env[name]), digits - sizes[name]) for name in names}


def goal_edges(problem: Problem, name: str) -> Places:
    """Where the right to stop begins or ends, on the line through the point of interest."""
    stopping, state = problem._equation.stopping, problem.states[name]
    if not stopping or state.discrete:
        return ()
    env, x = dict(zip(problem.states, map(np.float64, problem.at), strict=True)), scan_of(state)

    def is_allowed(places: Array) -> Array:
        return stopping.raw(env | {name: places}) > -np.inf

    allowed = is_allowed(x)
    cells = np.flatnonzero(np.diff(allowed))
    return distinct(
        state, bisected(is_allowed, x[cells + ~allowed[cells]], x[cells + allowed[cells]])
    )


def goal_of(problem: Problem) -> dict[str, tuple[float, float]]:
    """With no horizon and several states: the box around the places where one may stop."""
    stopping = problem._equation.stopping
    if not (stopping and stationary(problem) and len(stopping.names) > 1):
        return {}
    count, scans = round(_GOAL_SCAN ** (1 / len(stopping.names))), {}
    for name in stopping.names:
        state = problem.states[name]
        scans[name] = scan_of(state, count) if state.values is None else np.sort(state.values)
    allowed = stopping.raw(dict(zip(scans, np.ix_(*scans.values()), strict=True))) > -np.inf
    return {
        name: (x[max(inside.min() - 1, 0)], x[min(inside.max() + 1, len(x) - 1)])
        for (name, x), inside in zip(scans.items(), np.nonzero(allowed), strict=True)
        if inside.size
    }
