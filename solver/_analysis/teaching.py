"""The algorithm made visible: its iterates, and the explicit scheme that it improves on."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from .._base.errors import InputError
from .._base.limits import DEFAULT_LIMITS, Limits, Progress, Watch, count, enforce
from .._discretise.plan import mesh_on, own_axes, plan
from .._kernels.layout import WAIT
from .._problem.coefficient import Array
from .._problem.problem import Problem, stationary
from .._solve import placed, solve

if TYPE_CHECKING:
    from .._discretise.scheme import Scheme

_MOST_NODES = 20_000


@dataclass(frozen=True)
class PolicyTrace:
    """Each iterate of one time step, with the obstacle, acting set and residual that it implies."""

    axes: tuple[Array, ...]
    time: float
    values: Array
    obstacles: Array
    acting: Array
    residuals: Array


@dataclass(frozen=True)
class ExplicitRun:
    """Both schemes on one grid. The explicit one is monotone from `stable_steps` steps on."""

    axes: tuple[Array, ...]
    times: Array
    explicit: Array
    implicit: Array
    stable_steps: int


def _small_scheme(problem: Problem, nx: int | Sequence[int], nt: int, limits: Limits) -> "Scheme":
    from .._discretise.scheme import Scheme

    size = plan(problem, nx=nx, nt=nt, limits=limits)
    enforce(Limits(nodes=_MOST_NODES), "nodes", size.nodes, "nx", "Use a small grid to watch.")
    return Scheme(mesh_on(problem, own_axes(problem, size.nx), limits), size.nt)


def policy_iterations(
    problem: Problem,
    *,
    nx: int | Sequence[int] = 40,
    nt: int = 20,
    step: int = 1,
    limits: Limits = DEFAULT_LIMITS,
    progress: Progress | bool | None = None,
) -> PolicyTrace:
    """The iterates of the paper's algorithm in the given step back from T, from its first guess."""
    from .._iteration.paper import paper_steps
    from .._iteration.run import Run

    scheme = _small_scheme(problem, nx, nt, limits)
    wanted = 0 if stationary(problem) else count(step, "step", 1) - 1
    if wanted >= scheme.steps:
        raise InputError(f"step is {step}, but there are only {scheme.steps}. Lower it.", "step")
    run, frames = Run(scheme, 1, Watch.start(limits, progress)), []
    with placed(problem):
        for current, residual in paper_steps(run):
            if current > wanted:
                break
            if current == wanted:
                obstacle = np.maximum(run.work.jump, scheme.tables(current, run.watch)[1].floor)
                frames.append((run.work.value.copy(), obstacle, run.work.action != WAIT, residual))
    if len(frames) > 1 and np.array_equal(frames[-1][0], frames[-2][0]):
        frames.pop()  # The last solve only confirms the one before.
    parts = (scheme.mesh.unflatten(np.array(part)) for part in zip(*frames, strict=True))
    return PolicyTrace(scheme.mesh.axes, float(scheme.times[wanted]), *parts)


def explicit_run(
    problem: Problem,
    *,
    nx: int | Sequence[int] = 50,
    nt: int = 100,
    limits: Limits = DEFAULT_LIMITS,
    progress: Progress | bool | None = None,
) -> ExplicitRun:
    """Steps back with the generator applied to the known value, and then takes the best impulse."""
    from .._iteration.linear import jump_matrix
    from .._iteration.paper import generator_matrix

    if stationary(problem):
        raise InputError("With no horizon there are no time steps. Give a finite one.", "horizon")
    scheme, watch = _small_scheme(problem, nx, nt, limits), Watch.start(limits, progress)
    implicit = solve(problem, nx=nx, nt=nt, limits=limits, progress=watch.part(0, 0.2).tick)
    nodes, value = scheme.mesh.nodes, scheme.terminal().ravel()
    kept, slices, fastest = set(implicit.times.tolist()), [value], 0.0
    for step, t in enumerate(scheme.times):
        if step == 0 or scheme.timed:
            generator, obstacles = scheme.tables(step, watch.part(0.2, 0.2))
            L, f = generator_matrix(generator)
            M = jump_matrix(obstacles, *np.divmod(np.arange(obstacles.reward.size), nodes))
            outflow = -L[np.arange(f.size), np.arange(f.size) % nodes]
            fastest = max(fastest, outflow[f.ravel() > -np.inf].max(initial=0.0))
        with np.errstate(all="ignore"):
            waited = value + ((L @ value).reshape(f.shape) + f).max(axis=0) / scheme.rules[step, 0]
            waited = np.maximum(waited, obstacles.floor)
            landed = M @ np.where(waited == -np.inf, value, waited)
            jumps = (landed.reshape(-1, nodes) + obstacles.reward).max(axis=0, initial=-np.inf)
            jumps[obstacles.given] = -np.inf
            value = np.maximum(waited, jumps)
        if not np.abs(value).max() < 1e100:
            value = np.full(nodes, np.nan)
        if t in kept:
            slices.append(value)
        watch.tick(0.2 + 0.8 * step / scheme.steps)
    explicit = scheme.mesh.unflatten(np.array(slices[::-1]))
    least = max(1, math.ceil(problem.horizon * fastest * (1 - 1e-12)))
    return ExplicitRun(implicit.axes, implicit.times, explicit, implicit.values, least)
