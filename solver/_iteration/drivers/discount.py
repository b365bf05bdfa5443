"""With no horizon and a discount: one implicit step of infinite length is the whole problem."""

from ..._base.arrays import Array
from ..run import Limit
from ..stepper import Stepper, Take


def solve_discounted(stepper: Stepper, take: Take) -> Limit:
    take_again(stepper, take, 0.0, corrected=True)
    return Limit()


def take_again(stepper: Stepper, take: Take, source: Array | float, corrected: bool) -> None:
    """Takes the timeline's one step from the present value, with `source` added to the reward."""
    record = stepper.record
    stepper.equations.source[:] = source
    record.step[0] = record.iterations[0] = record.filled[0] = 0
    stepper.switches.clear()
    take(iter([1]), corrected)
    stepper.checkpoint()
