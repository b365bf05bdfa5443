"""The entry point: it checks the request, runs batches of paths, and judges their mean."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from numbers import Real

import numpy as np

from ..._base.arrays import Array
from ..._base.diagnostic import Diagnostic
from ..._base.errors import InputError, shown
from ..._base.limits import DEFAULT_LIMITS, Limits, Progress, Watch, count, enforce
from ..._base.notation import brief, in_full, percent
from ..._base.threads import side_by_side
from ..._base.tolerances import SOLVE_ROUNDING
from ..._problem.coefficient import Env
from ..._problem.problem import Problem, averaged, placed, point
from ..._results.solution import Solution
from ..._solve import solve
from ..._warm_up import warm_up_for
from .barriers import Barriers
from .batch import Batch
from .box import sides
from .events import random_causes, rates
from .paths import run
from .policy import Policy, acting_side, check_start, missing_slices
from .times import Pace, path_times, times_for_average
from .window import Window, start_up_bias

_BATCH = 25_000  # Paths. Their arrays stay in the processor's cache.
_MOST_SHOWN = 1_000
_MOST_WAITS = 200_000
_PATH_STEP_WORK = 50  # A path's step costs about this many of the solver's units of work.
_CAUSE_WORK = 2  # Each event or switch of a chain adds this many.
_SOLVE_SHARE = 0.1  # Of the progress bar.
# Splitting events from the motion is of second order, so a tenth of an event a step will do.
_EVENTS_PER_CROSSING = 10
_NEARBY = 0.1  # As a share of the length to cross: over this the drift's slope is measured.
_SUSPICIOUS_ERRORS = 4  # Sampling explains a gap of so many standard errors once in 16,000 runs.
_NEGLIGIBLE_GAP = 1e-4  # Relative. Paths with no noise have no standard error to allow for it.
_NEGLIGIBLE_WEIGHT = 1e-3
_STILL_SOLVING = "The problem was still being solved. Pass a solution from a coarser grid."


@dataclass(frozen=True)
class Simulation:
    """Discounted pay-offs and their mean, beside the solver's `value`.

    Under the average criterion, a pay-off is a path's long-run average, and `value` the solver's.
    `waits` are times between a path's impulses. `paths` holds the first few paths at `times`.
    `impulses` and `events` hold those paths' moves, as rows of (path, t, *before, *after).
    Pushes at a barrier count as no impulses. `moved` is how far they move each state, per unit of
    time. The share `stopped` of the paths have stopped by the last of the `times`.
    """

    mean: float
    standard_error: float
    value: float
    payoffs: Array
    waits: Array
    times: Array
    paths: Array
    impulses: Array
    events: Array
    warnings: tuple[str, ...]
    threshold: float | None
    solution: Solution = field(repr=False)
    moved: Array
    stopped: float


def _arguments(policy: Policy, place: Sequence[float]) -> Env:
    """The time, the states and the policy's controls at one place, at the start."""
    x = [np.array([coordinate]) for coordinate in place]
    return {
        "t": 0.0,
        **dict(zip(policy.solution.states, x, strict=True)),
        **policy.controls(0.0, x),
    }


def _pace(policy: Policy, start: Sequence[float]) -> Pace:
    """The fastest pace at the start and at the switch points.

    Noise crosses a length L in the time (L / σ)², and drift crosses it in L / |μ|. A drift that
    reverts to a mean, or grows, changes in the time 1 / |∂μ/∂x|.
    """
    solution, equation, line = policy.solution, policy.problem._equation, policy.line
    lengths = [np.ptp(nodes) / 2 for nodes in solution.axes]
    places = [start]
    if line is not None and (switches := solution.switch_points):
        places += [[*start[:line], x, *start[line + 1 :]] for x in switches]
        # In a band, an impulse lands about a quarter of its width from the end.
        gaps = np.diff(switches) / 4 if switches[1:] else [switches[0] - solution.axes[line][0]]
        lengths[line] = min(gaps)
    paces = [SOLVE_ROUNDING]  # Where nothing moves, steps must still have a finite length.
    for place in places:
        env = _arguments(policy, place)
        for axis, (state, length) in enumerate(zip(equation.states, lengths, strict=True)):
            paces.append((state.volatility(env, False).item() / length) ** 2)
            drift, shift = state.drift(env, False).item(), _NEARBY * length
            there: Env = {**env, state.name: env[state.name] + shift}
            if averaged(policy.problem) and state.moves:
                # With no discount or horizon, the policy's feedback may be the only time scale.
                there = _arguments(policy, [x + shift * (n == axis) for n, x in enumerate(place)])
            nearby = state.drift(there, False).item()
            paces += [abs(drift) / length, abs(nearby - drift) / shift]
        total = sum(rate.item() for rate in rates(random_causes(equation), env, False))
        paces.append(total / _EVENTS_PER_CROSSING)
    discount = equation.discount(_arguments(policy, start), False).item()
    return Pace(max(paces), discount, len(policy.continuous))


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
    varies = any(warning.code == "average-depends-on-start" for warning in solution.warnings)
    if varies and tuple(start) != tuple(solution.at[0]):
        raise InputError(
            f"The paths start at {shown(list(start))}, but the solution's average is that from "
            f"{shown(solution.at[0].tolist())}, and it depends on the start. Solve with the same "
            "at.",
            "at",
        )
    return solution.average


def _unfinished(batches: Sequence[Batch], end: float) -> Iterator[Diagnostic]:
    if (left := np.concatenate([batch.weight for batch in batches]).mean()) > _NEGLIGIBLE_WEIGHT:
        when, weight = brief(end, 3), percent(left)
        text = f"Paths were cut off at t = {when}, with {weight} of their weight left."
        yield Diagnostic("paths-cut-off", "horizon", text)


def _strayed(batches: Sequence[Batch]) -> Iterator[Diagnostic]:
    if share := np.concatenate([batch.strayed for batch in batches]).mean():
        yield Diagnostic(
            "paths-forbidden",
            None,
            f"{percent(share)} of the paths went more than a cell into a forbidden region. They "
            "were charged as if they had stayed outside, so the mean is too favourable. A long "
            "time step, a coarse grid or a threshold in that region can cause this.",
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
        equation, policy = problem._equation, Policy(problem, solution, threshold)
        pace = _pace(policy, start)
        if averaged(problem):
            diffuses = not all(state.volatility.is_zero for state in equation.states)
            times = times_for_average(pace, paths, diffuses or bool(random_causes(equation)))
        else:
            times = path_times(problem.horizon, solution.dates, pace, paths)
        step_work = _PATH_STEP_WORK + _CAUSE_WORK * len(random_causes(equation))
        enforce(limits, "work", step_work * paths * len(times), "paths", "Use fewer paths.")
        box = sides(equation, _arguments(policy, start), solution.singular)
        barriers = Barriers(policy)
        batches = [
            Batch(barriers, box, start, min(_BATCH, paths - first), 0 if first else shown)
            for first in range(0, paths, _BATCH)
        ]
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
    warnings = list(_strayed(batches))
    if windows:
        changes = np.concatenate([window.change_in_value(policy) for window in windows.values()])
        earned = np.concatenate([window.earned() for window in windows.values()])
        payoffs = equation.as_stated(earned) + changes
        warnings += start_up_bias(changes, float(payoffs.mean()), times[-1])
    else:
        payoffs = equation.as_stated(np.concatenate([batch.payoff for batch in batches]))
        warnings += _unfinished(batches, times[-1]) if times[-1] < problem.horizon else ()
    mean, error = float(payoffs.mean()), float(payoffs.std(ddof=1) / math.sqrt(paths))
    known = solution.error_estimate or solution.grid_error or 0.0
    explained = _SUSPICIOUS_ERRORS * error + known + _NEGLIGIBLE_GAP * abs(value)
    if threshold is None and abs(mean - value) > explained:
        text = (
            f"The mean differs from the solver's value by {brief(mean - value, 2)}, more than "
            "sampling explains. The paths' time step, the grid or an edge that paths reach "
            "accounts for it."
        )
        warnings.append(Diagnostic("mean-differs", None, text))
        warnings += missing_slices(policy)
    recorded, time_alive = batches[0], sum(batch.time_alive for batch in batches)
    return Simulation(
        mean=mean,
        standard_error=error,
        value=value,
        payoffs=payoffs,
        waits=np.concatenate(
            [np.concatenate(b.waits)[: _MOST_WAITS // len(batches)] for b in batches]
        ),
        times=times,
        paths=np.stack(recorded.track, axis=1),
        impulses=np.concatenate(recorded.impulses),
        events=np.concatenate(recorded.events),
        warnings=tuple(warnings),
        threshold=threshold,
        solution=solution,
        moved=np.sum([b.pushed for b in batches], axis=0) / (time_alive or math.inf),
        stopped=sum(int(np.count_nonzero(~batch.alive)) for batch in batches) / paths,
    )
