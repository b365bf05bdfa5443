"""Where an event just reaches an edge that ends the process."""

from functools import partial
from itertools import islice, product

import numpy as np

from ..._base.arrays import Array
from ..._problem.coefficient import Coefficient, Env
from ..._problem.edges import Edge
from ..._problem.problem import Problem
from ..._structure.discontinuities import changes
from .countable import fixed_values

_SCAN, _MOST_BRINKS = 257, 16  # More of them would take over the coarsest grid.


def brinks(problem: Problem, n: int) -> list[float]:
    """Where an event of a fixed or countable size just takes state n to an absorbing edge.

    The equation is discontinuous there, so between nodes it makes an error of no regular order.
    """
    state, found = problem._equation.states[n], list[float]()
    scan = np.linspace(state.lower.place, state.upper.place, _SCAN)
    for event, edge in product(problem._equation.events, state.edges):
        if not (edge.absorbs and n in event.to and state.name in event.to[n].names):
            continue
        listed = {s.name: own for s in event.sizes if (own := fixed_values(problem, s))}
        if set(event.to[n].names) <= {state.name, *listed}:
            for values in islice(product(*listed.values()), _MOST_BRINKS):
                env = dict(zip(listed, values, strict=True))
                found += changes(partial(_side_of, edge, event.to[n], env), scan)
    return found[:_MOST_BRINKS]


def _side_of(edge: Edge, target: Coefficient, env: Env, x: Array) -> Array:
    return np.sign(edge.overshoot(target.raw({**env, edge.state: x})))
