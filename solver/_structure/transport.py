"""Which states with no noise are moved along their characteristics.

A kink of V travels with such a state, and upwinding smears it, so that it converges at order ½. A
semi-Lagrangian step carries it nearly whole. But that step errs by the change along a path, where
an upwind step errs by the change at a fixed place, and that vanishes as V settles. So an axis is
followed unless its kinks die out. They do if the model has noise, and if the state can cross its
range before the next date makes new ones.
"""

from collections.abc import Sequence

import numpy as np

from .._base.tolerances import SAME
from .._problem.equation import Equation
from .._problem.problem import Problem, stationary
from .breakpoints import may_be_infinite
from .scales import scales


def has_noise(equation: Equation) -> bool:
    jumps = any(event.rate or event.sizes for event in equation.events)
    return jumps or any(s.rates or not s.volatility.is_zero for s in equation.states)


def followed_axes(problem: Problem, dates: Sequence[float]) -> list[int]:
    """None with no horizon, or where a step could pass through a slanted wall."""
    equation = problem._equation
    axes = [n for n, s in enumerate(equation.states) if s.moves and s.volatility.is_zero]
    across = [s for s in equation.states if s.moves and s.name in equation.running.names]
    if not axes or stationary(problem) or (len(across) > 1 and may_be_infinite(equation.running)):
        return []
    if not has_noise(equation):
        return axes
    travel = scales(problem).drift * np.diff(sorted({0.0, *dates, problem.horizon})).max()
    return [n for n in axes if travel[n] < (1 - SAME) * equation.states[n].width]
