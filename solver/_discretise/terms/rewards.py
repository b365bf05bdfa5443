"""The discount −rV, and the running reward f."""

import numpy as np

from ..payoffs import mean_across_discontinuities
from ..row import Row
from .setting import Setting


def discount(setting: Setting) -> Row:
    return Row(decay=setting.site(setting.equation.discount, setting.free))


def running_reward(setting: Setting) -> Row:
    """A control at which the reward is −∞ is not chosen. With no control, that is an error."""
    running = setting.equation.running
    steered = running.depends_on([control.name for control in setting.equation.controls])
    forbidden = -np.inf if steered else None
    return Row(reward=mean_across_discontinuities(setting.site, running, setting.free, forbidden))
