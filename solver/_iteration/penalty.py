"""Giving up: a way to stop, at a penalty that stands for an infinite loss.

It is offered where one may not wait, and where waiting loses for ever. The penalty is so far above
any finite value that a policy avoids it if it can, and `infinite` then finds the nodes that cannot.
"""

import numpy as np

from .._base.arrays import Array
from .._base.expression import equals, evaluate
from .._kernels.layout import NEGLIGIBLE, STOP
from .._problem.problem import stationary
from .._structure.structure import analyse
from .run import RELATIVE_ACCURACY, Run

# The penalty over the finite values. A larger one would take their digits in the linear solves.
DETERRENT = 1e4
# With no noise, any penalty above the finite values deters. A larger one only makes the policy shy
# of the noise that the grid adds.
MILD = 2.0
SURE = DETERRENT**-0.5  # A policy that loses this share of the penalty has no way to avoid it.
_LOOSEST = 1e-4  # Of the values' size: a larger gain is taken, whatever the tolerance.


def largest_finite(values: Array) -> float:
    return float(np.abs(values[np.isfinite(values)]).max(initial=0.0))


def is_deterministic(run: Run) -> bool:
    equation = run.mesh.equation
    jumps = any(event.rate or event.sizes for event in equation.events)
    diffuses = not all(equals(sigma, 0) for sigma in run.tables.dynamics.volatilities)
    return not (jumps or diffuses or any(state.rates for state in equation.states))


def size_of_rewards(run: Run) -> float:
    """The most that is earned or lost at once, or while the state crosses the box."""
    equations, problem = run.equations, run.mesh.problem
    time = min(problem.horizon, analyse(problem).durations.crossing)
    lumps = (equations.impulse.reward, equations.stopping[~run.penalty.offered])
    return max(time * largest_finite(equations.waiting.reward), *map(largest_finite, lumps))


def limit_slack(run: Run, size: float, answer: float) -> None:
    """Ties the gains that may be left to this size of the values, and not to the largest one."""
    if not run.accuracy:
        run.ceiling[0] = RELATIVE_ACCURACY * size
    elif answer:
        run.ceiling[0] = min(run.accuracy / answer, _LOOSEST) * size


def raise_penalty(run: Run, size: float) -> None:
    """Makes it a deterrent beside finite values of this size."""
    is_mild = is_deterministic(run) and not stationary(run.mesh.problem)
    run.penalty.size = max(run.penalty.size, (MILD if is_mild else DETERRENT) * size)
    run.equations.stopping[run.penalty.offered] = -run.penalty.size


def _most_to_pay(run: Run) -> float:
    """As `size_of_rewards`, but under any decision, since a safe one may be costly."""
    problem, step = run.mesh.problem, run.tables.valid.start
    t, time = run.timeline.times[step], min(problem.horizon, analyse(problem).durations.crossing)
    sizes = [size_of_rewards(run)]
    for operator, factor in ((run.tables.waiting, time), (run.tables.impulse, 1.0)):
        samples = (evaluate(operator.row.reward, symbols) for symbols in operator.samples(t))
        sizes += [factor * largest_finite(np.asarray(sample)) for sample in samples]
    return max(sizes)


def allow_giving_up(run: Run, nodes: Array) -> None:
    run.penalty.offered |= nodes & (run.equations.stopping == -np.inf)
    size = _most_to_pay(run)
    if not run.penalty.size:
        later = 0.0 if stationary(run.mesh.problem) else largest_finite(run.equations.value)
        size = max(size, later) if max(size, later) > NEGLIGIBLE else 1.0
        limit_slack(run, size, size)
        run.penalty.earned[:] = run.equations.value
    raise_penalty(run, size)


def condemn(run: Run, nodes: Array) -> None:
    """With no horizon: makes these nodes give up, as if waiting there were ruinous."""
    allow_giving_up(run, nodes)
    run.penalty.condemned |= nodes
    run.equations.action[nodes] = STOP


def gives_up(run: Run) -> Array:
    return run.penalty.offered & (run.equations.action == STOP)
