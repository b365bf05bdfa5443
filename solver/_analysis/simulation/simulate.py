"""The entry point: it checks the request, runs batches of paths, and judges their mean."""

import math
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from numbers import Real

import numpy as np

from ..._base.arrays import Array
from ..._base.diagnostic import Diagnostic
from ..._base.errors import InputError, SolveError, SolverWarning, shown
from ..._base.limits import DEFAULT_LIMITS, Limits, Progress, Watch, count, enforce
from ..._base.notation import brief, in_full, percent
from ..._base.threads import side_by_side
from ..._problem.problem import Problem, averaged, placed, point, stationary
from ..._results.solution import Solution
from ..._solve import solve
from ..._warm_up import warm_up_for
from .barriers import Barriers
from .batch import Batch
from .box import sides
from .events import random_causes
from .pace import arguments, pace_of
from .paths import run
from .policy import Policy, acting_side, check_start, missing_slices
from .times import path_times, times_for_average
from .window import Window

_BATCH = 25_000  # Paths. Their arrays stay in the processor's cache.
_MOST_SHOWN = 1_000
_MOST_WAITS = 200_000
_PATH_STEP_WORK = 50  # A path's step costs about this many of the solver's units of work.
_CAUSE_WORK = 2  # Each event or switch of a chain adds this many.
_SOLVE_SHARE = 0.1  # Of the progress bar.
_SUSPICIOUS_ERRORS = 4  # Sampling explains a gap of so many standard errors once in 16,000 runs.
_NEGLIGIBLE_GAP = 1e-4  # Relative. Paths with no noise have no standard error to allow for it.
_NOTABLE = 0.01  # From this share on, the solver's own part of the mean is named.
_MOST_STRAYS = 0.01  # The share of the paths that may be found in a forbidden region.
_STILL_SOLVING = "The problem was still being solved. Pass a solution from a coarser grid."


@dataclass(frozen=True)
class Simulation:
    """Discounted pay-offs and their mean, beside the solver's `value`.

    Under the average criterion, a pay-off is a path's long-run average, and `value` the solver's.
    `waits` are times between a path's impulses. `paths` holds the first few paths at `times`.
    `impulses` and `events` hold those paths' moves, as rows of (path, t, *before, *after).
    Pushes at a barrier count as no impulses. `moved` is how far they move each state, per unit of
    time. The share `stopped` of the paths have stopped by the last of the `times`.
    `bias` is the part of the gap from the `value` that neither sampling nor the grid explains.
    """

    mean: float
    standard_error: float
    bias: float
    value: float
    payoffs: Array
    waits: Array
    times: Array
    paths: Array
    impulses: Array
    events: Array
    remarks: tuple[Diagnostic, ...]
    warnings: tuple[Diagnostic, ...]
    threshold: float | None
    solution: Solution = field(repr=False)
    moved: Array
    stopped: float


def _check_threshold(problem: Problem, threshold: float, side: int) -> None:
    if len(problem.states) > 1 or problem._equation.choices or not problem.can_act:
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
            f"The threshold is {shown(threshold)}, but it must lie {where} {in_full(target)}, "
            f"where the impulse lands. {remedy} it.",
            "threshold",
        )


def _promised(solution: Solution, start: Sequence[float]) -> float:
    """What the solver says that paths from here are worth."""
    if solution.average is None:
        return float(solution.value(0, *start))
    varies = any(remark.code == "average-depends-on-start" for remark in solution.remarks)
    if varies and tuple(start) != tuple(solution.at[0]):
        raise InputError(
            f"The paths start at {shown(list(start))}, but the solution's average is that from "
            f"{shown(solution.at[0].tolist())}, and it depends on the start. Solve with the same "
            "at.",
            "at",
        )
    return solution.average


def _value_left(batch: Batch, policy: Policy) -> Array:
    """The discounted V of each path that the last step has left short of the horizon."""
    if batch.now == policy.problem.horizon or not batch.alive.any():
        return np.zeros(batch.size)
    return np.where(batch.alive, batch.weight * policy.value(batch.now, batch.x), 0.0)


def _is_notable(part: Array, mean: float) -> bool:
    error = part.std(ddof=1) / math.sqrt(len(part))
    return bool(abs(part.mean()) > max(_NOTABLE * abs(mean), _SUSPICIOUS_ERRORS * error))


def _strayed(batches: Sequence[Batch], threshold: float | None) -> Iterator[Diagnostic]:
    if not (share := np.concatenate([batch.strayed for batch in batches]).mean()):
        return
    fact = f"{percent(share)} of the paths went more than a cell into a forbidden region"
    if share <= _MOST_STRAYS:
        yield Diagnostic("paths-forbidden", None, f"{fact}, and were charged as if outside it.")
    elif threshold is None:
        raise SolveError(
            f"{fact}, so their mean is infinite. The solution's grid or the paths' time step is "
            "too coarse to keep them out. Solve on a finer grid."
        )
    else:
        raise InputError(f"{fact}, so their mean is infinite. Act before it.", "threshold")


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
    shown = min(count(shown, "shown", 0), paths, _MOST_SHOWN)
    start = problem.at if at is None else point(problem, at)
    if solution is None:
        warm_up_for(progress)
    watch = Watch.start(limits, progress, f"It has {paths:,} paths. Use fewer, or a higher limit.")
    if solution is None:
        solving = replace(watch, remedy=_STILL_SOLVING).part(0, _SOLVE_SHARE)
        solution = solve(problem, at=[start], limits=limits, progress=solving.tick)
        watch = watch.part(_SOLVE_SHARE, 1)
    check_start(solution, start)
    value = _promised(solution, start)
    if threshold is not None:
        _check_threshold(problem, threshold, acting_side(solution))
    with placed(problem), watch.in_force():
        policy = Policy(problem, solution, threshold)
        equation, pace = policy.for_paths, pace_of(policy, start)
        if averaged(problem):
            diffuses = not all(state.volatility.is_zero for state in equation.states)
            times = times_for_average(pace, paths, diffuses or bool(random_causes(equation)))
        else:
            times = path_times(problem.horizon, solution.dates, pace, paths)
        step_work = _PATH_STEP_WORK + _CAUSE_WORK * len(random_causes(equation))
        enforce(limits, "work", step_work * paths * len(times), "paths", "Use fewer paths.")
        box = sides(equation, arguments(policy, start), solution.singular)
        barriers = Barriers(policy)
        batches = [
            Batch(barriers, box, start, min(_BATCH, paths - first), 0 if first else shown)
            for first in range(0, paths, _BATCH)
        ]
        for batch in batches if stationary(problem) else ():
            batch.last_wait = times[-1] / 2  # Of later waits, only the short ones end in time.
        windows = {
            n: Window(times, len(start), batch.size, [seed, n])
            for n, batch in enumerate(batches)
            if averaged(problem)
        }
        runs = [
            partial(run, batch, policy, times, [seed, n], windows.get(n))
            for n, batch in enumerate(batches)
        ]
        side_by_side(runs, watch)
    remarks, limited = list(_strayed(batches, threshold)), []
    # The solver's V accounts for the time that the paths do not cover.
    if windows:
        earned = np.concatenate([window.earned() for window in windows.values()])
        rest = np.concatenate([window.change_in_value(policy) for window in windows.values()])
    else:
        earned = np.concatenate([batch.payoff for batch in batches])
        rest = np.concatenate([_value_left(batch, policy) for batch in batches])
    earned = equation.as_stated(earned)
    is_completed = bool(windows) or threshold is None  # V is not what a threshold goes on to earn.
    payoffs = earned + rest * is_completed
    mean, error = float(payoffs.mean()), float(payoffs.std(ddof=1) / math.sqrt(paths))
    if _is_notable(rest, mean):
        ended = f"The paths end at t = {brief(times[-1], 3)}"
        if is_completed:
            text = (
                f"{ended}, and on their own give {brief(earned.mean(), 3)}. The solver's value "
                "makes up the rest, so the mean is only partly a check of the solver."
            )
            remarks.append(Diagnostic("rests-on-solver", None, text))
        else:
            text = f"{ended}, when the best policy would still be worth {brief(rest.mean(), 3)}."
            limited.append(Diagnostic("paths-cut-off", "horizon", f"{text} The mean omits that."))
    known = max(solution.error_estimate or 0.0, solution.grid_error or 0.0)
    explained = _SUSPICIOUS_ERRORS * error + known + _NEGLIGIBLE_GAP * abs(value)
    bias = max(abs(mean - value) - explained, 0.0) if threshold is None else 0.0
    if bias:
        text = (
            f"The mean differs from the solver's value by {brief(mean - value, 2)}, of which "
            f"sampling and the solver's error leave {brief(bias, 2)} unexplained. That is a bias "
            "of the paths' time step, of the policy between nodes, or of paths too rare to draw."
        )
        remarks.append(Diagnostic("mean-differs", None, text))
        limited += missing_slices(policy)
    for warning in limited:
        warnings.warn(warning, SolverWarning, stacklevel=2)
    recorded, time_alive = batches[0], sum(batch.time_alive for batch in batches)
    waits = np.concatenate([wait for batch in batches for wait in batch.waits])
    return Simulation(
        mean=mean,
        standard_error=error,
        bias=bias,
        value=value,
        payoffs=payoffs,
        waits=waits[:: len(waits) // _MOST_WAITS + 1],
        times=times,
        paths=np.stack(recorded.track, axis=1),
        impulses=np.concatenate(recorded.impulses),
        events=np.concatenate(recorded.events),
        remarks=tuple(remarks),
        warnings=tuple(limited),
        threshold=threshold,
        solution=solution,
        moved=np.sum([b.pushed for b in batches], axis=0) / (time_alive or math.inf),
        stopped=sum(int(np.count_nonzero(~batch.alive)) for batch in batches) / paths,
    )
