"""The policy with which a step begins. `make_policy_feasible` must follow either function."""

import numpy as np

from ..._kernels.layout import SCAN, THOROUGH
from ..stepper import Stepper

ONLY_IF_FORBIDDEN = 1e100  # As a search's slack: keep every decision that is allowed at all.


def first_policy(stepper: Stepper, slack: float) -> None:
    """Waiting, under the best reply to the terminal value."""
    stepper.equations.shift[:] = 1 / stepper.tables.steps.size[0]
    stepper.write_rows()
    stepper.improve_decisions(THOROUGH, 0, slack, rewrite=False)


def load_tables(stepper: Stepper, step: int) -> bool:
    """Fits the last step's decisions to this step's tables. Returns whether those are new."""
    if step in stepper.tables.valid:
        return False
    rewards = (stepper.equations.waiting.reward, stepper.equations.impulse.reward)
    allowed = [reward > -np.inf for reward in rewards]
    stepper.tables.tabulate(step)
    stepper.note_stopping()
    stepper.write_rows()
    for effort in (SCAN, THOROUGH):
        if any(((now == -np.inf) & was).any() for now, was in zip(rewards, allowed, strict=True)):
            stepper.improve_decisions(effort, step, ONLY_IF_FORBIDDEN, rewrite=False)
    return True
