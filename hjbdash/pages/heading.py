"""Whether a state only ever moves one way, as an age does. It then meets no boundary behind it."""

from numbers import Real

import numpy as np

from solver import Problem


def heading(problem: Problem, name: str, nodes: np.ndarray) -> int:
    """It is 1 if the state only rises, −1 if it only falls, and 0 if it may do either.

    An event that puts the state at a fixed place, as a fire does, is a new start and not a move.
    """
    state = problem.states[name]
    jumps = any(not isinstance(event.to.get(name, 0), Real) for event in problem.events.values())
    if state.volatility != 0 or state.lower == "periodic" or jumps:
        return 0
    drift = state.drift
    if callable(drift):
        if list(getattr(drift, "formula_names", ())) != [name]:
            return 0
        with np.errstate(all="ignore"):
            drift = drift(**{name: nodes})
    signs = np.sign(drift)
    return int((signs > 0).any()) - int((signs < 0).any())
