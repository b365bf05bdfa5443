"""The discount −rV, and the running reward f."""

import numpy as np

from ..payoffs import mean_across_discontinuities
from ..row import Row
from .dynamics import Dynamics


def discount(dynamics: Dynamics) -> Row:
    return Row(decay=dynamics.context(dynamics.equation.discount, dynamics.free))


def running_reward(dynamics: Dynamics) -> Row:
    """A control at which the reward is −∞ is not chosen. With no control, that is an error."""
    running = dynamics.equation.running
    steered = running.depends_on(dynamics.mesh.problem.controls)
    forbidden = -np.inf if steered else None
    return Row(
        reward=mean_across_discontinuities(dynamics.context, running, dynamics.free, forbidden)
    )
