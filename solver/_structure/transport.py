"""Which states with no noise are moved along their characteristics.

A kink of V travels with such a state, and upwinding smears it, so that it converges at order ½. A
semi-Lagrangian step carries it nearly whole. But that step errs by the change along a path, and
holds its decisions fixed on the way. An upwind step errs by the change at a fixed place, which
vanishes as V settles. So neither is always better, and refinement tries both where it is not clear.
"""

from collections.abc import Sequence
from enum import Enum

import numpy as np

from .._base.tolerances import SAME
from .._problem.problem import Problem
from .breakpoints import may_be_infinite
from .samples import controls_at, places_across
from .scales import scales


class Transport(Enum):
    NONE = ""
    UPWINDED = "transported"
    EITHER = "transported, perhaps along its characteristics"
    FOLLOWED = "transported along its characteristics"


def transport_of(
    problem: Problem, axis: int, dates: Sequence[float], until: float | None = None
) -> Transport:
    """Kinks last if the state cannot cross its range between two dates, or if it never forgets.

    It does forget if a control answers a diffusion with it, or if its paths draw together or apart.
    In the first case following is better for sure, unless a decision depends on the way. The time
    runs `until` the horizon, unless that is given.
    """
    equation, end = problem._equation, until or problem.horizon
    state, running = equation.states[axis], equation.running
    if not (state.moves and state.volatility.is_zero):
        return Transport.NONE
    across = [s for s in equation.states if s.moves and s.name in running.names]
    if end == np.inf or (len(across) > 1 and may_be_infinite(running)):
        return Transport.UPWINDED  # A step could pass through a slanted wall.
    longest = np.diff(np.unique(np.minimum([0.0, *dates, end], end))).max()
    is_steered = state.drift.depends_on(problem.controls)
    if scales(problem).drift[axis] * longest > (1 - SAME) * state.width:
        is_stirred = is_steered and equation.diffuses
        forgets = is_stirred or _rate_of_change(problem, axis) * longest > 1
        return Transport.UPWINDED if forgets else Transport.EITHER
    feeds_back = is_steered and state.name in (*state.drift.names, *running.names)
    return Transport.EITHER if feeds_back or problem.can_act else Transport.FOLLOWED


def _rate_of_change(problem: Problem, axis: int) -> float:
    """|μ′| over the whole range, through the point of interest."""
    x = places_across(problem, 2)[axis]
    env = controls_at(problem, [x if n == axis else own for n, own in enumerate(problem.at)])
    state = problem._equation.states[axis]
    drift = state.drift.raw(env) + 0 * env[state.name]
    return float(np.nan_to_num(np.ptp(drift, axis=1 + axis)).max() / np.ptp(x))
