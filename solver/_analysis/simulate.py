"""Monte Carlo under the solved policy: the paper's step 6, and an independent check of V."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from numbers import Real

import numpy as np

from .._base.errors import InputError, shown
from .._base.limits import DEFAULT_LIMITS, Limits, Progress, Watch, count, enforce
from .._base.threads import side_by_side
from .._discretise.plan import scales
from .._problem.coefficient import Array
from .._problem.problem import Problem, choices, point, stationary
from .._results.solution import Solution
from .._solve import placed, solve
from .paths import Paths
from .policy import Policy, acting_side

_BATCH = 25_000
_LEAST_STEPS, _MOST_STEPS = 100, 4_000
_ENDLESS = 100  # A horizon of this many times 1 / discount is as good as none.
_MOST_WAITS = 200_000
_PATH_STEP_WORK = 50  # A path's step costs about this many of the solver's units of work.


@dataclass(frozen=True)
class Simulation:
    """Discounted pay-offs and their mean, beside the solver's `value`.

    `waits` are times between a path's impulses. `paths` holds the first few paths at `times`, and
    `impulses` their jumps as rows of (path, t, *before, *after).
    """

    mean: float
    standard_error: float
    value: float
    payoffs: Array
    waits: Array
    times: Array
    paths: Array
    impulses: Array
    warnings: tuple[str, ...]
    threshold: float | None
    solution: Solution = field(repr=False)


def _times(problem: Problem, solution: Solution, start: Sequence[float], paths: int) -> Array:
    """Steps that are a small share of the time in which a path crosses the waiting region.

    The bias is of first order in δt, so past 100,000 paths δt shrinks with the standard error.
    """
    lengths = np.array([np.ptp(nodes) / 2 for nodes in solution.axes])
    places = [start]
    if switches := solution.switch_points:
        places += [[x] for x in switches]
        inner = np.diff(switches) / 4 if switches[1:] else [switches[0] - solution.axes[0][0]]
        lengths[0] = min(inner)
    local = [scales(problem, place) for place in places]
    rates = [np.maximum((s.volatility / lengths) ** 2, s.drift / lengths).max() for s in local]
    rate, discount = max(*rates, 1e-12), local[0].discount
    clock, slowing = problem.horizon, 0.0
    if discount and discount * problem.horizon > _ENDLESS:
        # Run until the discount factor is 1e-4. What comes late weighs little, so steps lengthen
        # there, in the end tenfold; `clock` runs evenly in the steps.
        slowing = discount / 4
        clock = 0.9 / slowing
    elif stationary(problem):
        clock = 100 / rate
    steps = 100 * clock * max(rate, discount / 4) * max(1, math.sqrt(paths / 1e5))
    most = _MOST_STEPS if len(start) == 1 else _MOST_STEPS // 8
    even = np.linspace(0, clock, round(np.clip(steps, _LEAST_STEPS, most)) + 1)
    return -np.log1p(-slowing * even) / slowing if slowing else even


def _check_threshold(problem: Problem, threshold: float, side: int) -> None:
    if len(problem.states) > 1 or choices(problem) or not problem.can_act:
        raise InputError(
            "A fixed threshold needs one state, and an impulse with no choice or a way to stop.",
            "threshold",
        )
    if not (isinstance(threshold, Real) and not math.isnan(threshold)):
        raise InputError(f"The threshold is {shown(threshold)}. Give a number.", "threshold")
    target = next(iter(problem.impulse.to.values())) if problem.impulse else None
    if isinstance(target, Real) and side * (float(threshold) - float(target)) <= 0:
        where, remedy = ("above", "Raise") if side > 0 else ("below", "Lower")
        raise InputError(
            f"The threshold is {shown(threshold)}, but it must lie {where} {target:g}, where the "
            f"impulse lands. {remedy} it.",
            "threshold",
        )


def simulate(
    problem: Problem,
    solution: Solution | None = None,
    *,
    at: Sequence[float] | float | None = None,
    paths: int = 10_000,
    seed: int = 0,
    threshold: float | None = None,
    shown: int = 20,
    limits: Limits = DEFAULT_LIMITS,
    progress: Progress | bool | None = None,
) -> Simulation:
    """Runs paths from `at` under the solution's policy, or with a fixed `threshold`.

    One acts at and above a threshold, or at and below it if that is where the policy acts.
    A seed gives the same random numbers under any policy, so pay-offs compare path by path.
    """
    paths, seed = count(paths, "paths", 2), count(seed, "seed", 0)
    enforce(limits, "paths", paths, "paths", "Use fewer.")
    shown = min(count(shown, "shown", 0), paths, 1_000)
    start, watch = problem.at if at is None else point(problem, at), Watch.start(limits, progress)
    if solution is None:
        solution = solve(problem, limits=limits, progress=watch.part(0, 0.1).tick)
        watch = watch.part(0.1, 1)
    if threshold is not None:
        _check_threshold(problem, threshold, acting_side(solution))
    times, policy = _times(problem, solution, start, paths), Policy(solution, threshold)
    enforce(limits, "work", _PATH_STEP_WORK * paths * len(times), "paths", "Use fewer paths.")
    sizes = [min(_BATCH, paths - first) for first in range(0, paths, _BATCH)]
    with placed(problem):
        batches = [
            Paths(problem, policy, start, size, 0 if n else shown, [seed, n])
            for n, size in enumerate(sizes)
        ]
        side_by_side([partial(batch.run, times) for batch in batches], watch)
    payoffs = np.concatenate([batch.payoff for batch in batches])
    mean, error = float(payoffs.mean()), float(payoffs.std(ddof=1) / math.sqrt(paths))
    value, warnings = float(solution.value(0, *start)), []
    if threshold is None and abs(mean - value) > 4 * error + 1e-9 * abs(value):
        warnings.append(
            f"The mean differs from the solver's value by {mean - value:.2g}, more than sampling "
            "explains. The paths' time step, the grid or an edge that paths reach accounts for it."
        )
    if times[-1] < problem.horizon and (left := np.mean([b.weight.mean() for b in batches])) > 1e-3:
        warnings.append(
            f"Paths were cut off at t = {times[-1]:.3g}, with {left:.1%} of their weight left."
        )
    return Simulation(
        mean=mean,
        standard_error=error,
        value=value,
        payoffs=payoffs,
        waits=np.concatenate(
            [np.concatenate(b.waits)[: _MOST_WAITS // len(batches)] for b in batches]
        ),
        times=times,
        paths=np.stack(batches[0].track, axis=1),
        impulses=np.concatenate(batches[0].impulses),
        warnings=tuple(warnings),
        threshold=threshold,
        solution=solution,
    )
