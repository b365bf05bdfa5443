"""The discount −rV, and the running reward f."""

import numpy as np

from ..._base.expression import where
from ..row import Row
from .dynamics import Dynamics
from .payoffs import beside_a_thin_wall, mean_across_discontinuities


def discount(dynamics: Dynamics) -> Row:
    return Row(decay=dynamics.context(dynamics.equation.discount, dynamics.free))


def running_reward(dynamics: Dynamics) -> Row:
    """Where it is −∞, one may not wait under that control."""
    context, running = dynamics.context, dynamics.equation.running
    reward = mean_across_discontinuities(context, running, dynamics.free)
    return Row(reward=where(beside_a_thin_wall(context, running), -np.inf, reward))
