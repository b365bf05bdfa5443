"""Where a coefficient jumps.

A jump between nodes acts as if it stood midway between them. That place can stay the same over
several nested grids, which then agree on a wrong answer. On a node, the jump's error halves with
each level, as the error estimate needs.
"""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise

import numpy as np

from ._coefficient import Array, Coefficient, Env
from ._problem import Problem, groups, stationary

_ZOOM = np.linspace(0, 1, 65)
_MOST = 8  # For each coefficient.


def breaks(problem: Problem, state: str, nodes: Array, through: Sequence[float]) -> list[float]:
    """The jumps along one state, between the fine `nodes`, on the line `through` a point."""
    env = {"t": 0.0, **dict(zip(problem.states, through, strict=True))}
    for group, options in groups(problem).items():
        for name, choice in options.items():  # The last value: the first is often 0.
            last = "range.1" if choice.values is None else f"values.{len(choice.values) - 1}"
            env[name] = float(problem._terms[f"{group}.{name}.{last}"].raw(env))
    ending = env if stationary(problem) else env | {"t": problem.horizon}
    found: list[float] = []
    for key, term in problem._terms.items():
        if state in term.names:
            along = partial(_along, term, ending if key == "rewards.terminal" else env, state)
            found += _jumps(along, nodes)
    apart = 1e-9 * (nodes[-1] - nodes[0])
    ends = [nodes[0], *sorted(x for x in found if x < nodes[-1] - apart)]
    return [float(x) for before, x in pairwise(ends) if x - before > apart]


def _along(term: Coefficient, env: Env, state: str, x: Array) -> Array:
    return np.nan_to_num(term.raw({**env, state: x}), posinf=0.0, neginf=0.0)


def _surprises(x: Array, values: Array) -> Array:
    """How far each interval's rise lies outside the rises that its neighbours' slopes predict."""
    widths = np.diff(x)
    with np.errstate(all="ignore"):
        slopes = np.pad(np.diff(values) / widths, 1, "reflect")
        left, own, right = slopes[:-2], slopes[1:-1], slopes[2:]
        beyond = np.maximum(own - np.maximum(left, right), np.minimum(left, right) - own)
        return np.nan_to_num(np.maximum(beyond - np.abs(right - left), 0) * widths)


def _jumps(function: Callable[[Array], Array], nodes: Array) -> list[float]:
    """Zooms in on each interval that looks odd. Only a jump keeps its size all the way."""
    values, found = function(nodes), []
    sizes = _surprises(nodes, values)
    odd = np.flatnonzero(sizes > 1e-9 * np.abs(values).max())
    for first in odd[np.argsort(-sizes[odd])][:_MOST]:
        x, index = nodes, first
        for _ in range(6):
            x = x[index] + _ZOOM * (x[index + 1] - x[index])
            rises = np.diff(function(x))
            excess = np.abs(rises - np.median(rises))
            if excess[index := excess.argmax()] < sizes[first] / 2:
                break
        else:
            found.append(x[index])
    return found
