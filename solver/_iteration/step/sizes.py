"""How large the rewards are, and so which losses are beyond any finite value."""

import numpy as np

from ..._base.arrays import largest_finite
from ..._base.expression import evaluate
from ..stepper import Stepper

# A loss this many times the finite values stands for an infinite one. A larger one would take their
# digits in the linear solves.
DETERRENT = 1e4


def _time(stepper: Stepper) -> float:
    mesh = stepper.mesh
    cores = max(
        np.ptp(x) / state.width for x, state in zip(mesh.axes, mesh.equation.states, strict=True)
    )
    return float(min(mesh.problem.horizon, cores * mesh.structure.durations.crossing))


def size_of_rewards(stepper: Stepper) -> float:
    """The most that is earned or lost at once, or while the state crosses the box."""
    equations = stepper.equations
    lumps = (equations.impulse.reward, equations.stopping[stepper.may_stop])
    running = _time(stepper) * largest_finite(equations.waiting.reward)
    return max(running, *map(largest_finite, lumps))


def most_to_pay(stepper: Stepper) -> float:
    """As `size_of_rewards`, but under any decision, since a safe one may be costly."""
    tables, sizes = stepper.tables, [size_of_rewards(stepper)]
    t = stepper.timeline.times[tables.valid.start]
    for operator, factor in ((tables.waiting, _time(stepper)), (tables.impulse, 1.0)):
        samples = (evaluate(operator.row.reward, symbols) for symbols in operator.samples(t))
        sizes += [factor * largest_finite(np.asarray(sample)) for sample in samples]
    return max(sizes)
