"""An impulse is singular if its cost tends to 0 with its size.

Where a floor or a ceiling for its targets binds, or an edge forces it, there is no smooth fit, and
the value is of first order.
"""

from itertools import islice, product

import numpy as np

from .._base.arrays import Array
from .._base.expression import Quantity, evaluate, symbols_of
from .._base.tolerances import SAME
from .._problem.coefficient import Env
from .._problem.equation import Decision, Intervention
from .._problem.problem import Problem
from .piecewise import linear_pieces
from .samples import sample_points

_MOST_OPTIONS = 16
_SMALL = np.array([[1e-6], [1e-9]])  # Shares of a choice's range.


def is_singular(problem: Problem) -> bool:
    """Whether that holds somewhere, for some continuous choice, from either side of no move."""
    impulse = problem._equation.impulse
    free = [choice for choice in problem._equation.choices if choice.count is None]
    if not (impulse and free):
        return False
    starts = sample_points(problem)
    listed = [choice for choice in impulse.choices if choice.values]
    for values in islice(product(*(choice.values for choice in listed)), _MOST_OPTIONS):
        env = starts | {z.name: value.raw(starts) for z, value in zip(listed, values, strict=True)}
        env |= {z.name: np.clip(0.0, *(end.raw(env) for end in z.ends)) for z in free}
        for choice in free:
            env[choice.name] = _staying(problem, impulse, choice, env)
        if any(_vanishes(problem, impulse, z, env, side) for z in free for side in (-1, 1)):
            return True
    return False


def _staying(problem: Problem, impulse: Intervention, choice: Decision, env: Env) -> Quantity:
    """The choice that leaves a state where it is, if that state's target is linear in it."""
    for n, target in impulse.to.items():
        form = target.form()
        if choice.name in symbols_of(form) and (line := linear_pieces([form], choice.name)[0][0]):
            root = evaluate(
                (env[problem._equation.states[n].name] - line.intercept) / line.slope, env
            )
            return np.where(np.isfinite(root), root, env[choice.name])
    return env[choice.name]


def _vanishes(
    problem: Problem, impulse: Intervention, choice: Decision, env: Env, side: int
) -> bool:
    """Whether a thousandth of a small change moves, and costs, at most half as much."""
    states, (low, high) = problem._equation.states, (end.raw(env) for end in choice.ends)
    span = np.minimum(high - low, max(state.width for state in states))
    z = env[choice.name] + side * _SMALL * span
    tried = {**env, choice.name: z}
    moves = (np.abs(to.raw(tried) - env[states[n].name]) for n, to in impulse.to.items())

    def shrinks(sizes: Array) -> Array:
        larger, smaller = np.broadcast_arrays(sizes, z, env[states[0].name])[0]
        return np.asarray((smaller <= larger / 2) & (larger < np.inf))

    move, cost = sum(moves, np.zeros(1)), np.abs(impulse.reward.raw(tried))
    is_possible = ((low <= z) & (z <= high) & (move > SAME**2)).all(axis=0)
    return bool((is_possible & shrinks(move) & shrinks(cost)).any())
