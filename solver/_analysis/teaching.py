"""The algorithm made visible: its iterates, and the explicit scheme that it improves on."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from .._base.arrays import finite
from .._base.errors import InputError
from .._base.limits import DEFAULT_LIMITS, Limits, Progress, Watch, count, enforce
from .._discretise.nodes.grid import interpolate
from .._discretise.nodes.mesh import Mesh, mesh_on
from .._discretise.nodes.placement import default_axes
from .._discretise.planning.plan import plan
from .._problem.coefficient import Array
from .._problem.problem import Problem, averaged, placed, stationary
from .._solve import solve
from .._structure.structure import analyse
from .._warm_up import warm_up_for
from .studies import cut_off

if TYPE_CHECKING:
    from .._discretise.scheme import Scheme

_MOST_NODES = 20_000
_BLOWN_UP = 1e100  # An explicit run stops once its value passes this.


@dataclass(frozen=True)
class PolicyTrace:
    """Each iterate of one time step, with the obstacle, acting set and residual that it implies.

    An iterate is infinite where its policy enters a forbidden region, and has no residual there.
    """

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


def _small_scheme(problem: Problem, nx: int | Sequence[int], nt: int, watch: Watch) -> "Scheme":
    from .._discretise.scheme import Scheme

    size = plan(problem, nx=nx, nt=nt, limits=watch.limits, progress=watch.progress)
    enforce(Limits(nodes=_MOST_NODES), "nodes", size.nodes, "nx", "Use a small grid to watch.")
    problem = cut_off(problem, watch, at_cores=True)  # So few nodes must lie where things happen.
    with watch.in_force():
        return Scheme(
            mesh_on(analyse(problem), default_axes(analyse(problem), size.nx)),
            size.nt,
            stencil="monotone",
        )


def _origin(mesh: Mesh, value: Array) -> float:
    """The value at the problem's own point, at which a relative value is 0 if it is finite."""
    return float(finite(interpolate(mesh.axes, mesh.unflatten(value)[0], mesh.problem.at)))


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
    from .._iteration.trace import paper_iterates

    warm_up_for(progress)
    watch = Watch.start(limits, progress)
    scheme = _small_scheme(problem, nx, nt, watch)
    shown = np.flatnonzero(scheme.timeline.shown)
    number = 1 if stationary(problem) else count(step, "step", 1)
    if number > len(shown):
        raise InputError(f"step is {step}, but there are only {len(shown)}. Lower it.", "step")
    wanted, stated = shown[number - 1], problem._equation.as_stated
    values, obstacles, acting, residuals = [], [], [], []
    with placed(problem), watch.in_force():
        for iterate in paper_iterates(scheme, wanted, watch):
            origin = _origin(scheme.mesh, iterate.value) if averaged(problem) else 0.0
            values.append(stated(iterate.value - origin))
            obstacles.append(stated(iterate.obstacle - origin))
            acting.append(iterate.acts)
            residuals.append(iterate.residual)
    # The last solve only confirms the one before.
    frames = len(values) - (len(values) > 1 and np.array_equal(values[-1], values[-2]))
    parts = (values, obstacles, acting, residuals)
    tables = (scheme.mesh.unflatten(np.array(part[:frames])) for part in parts)
    return PolicyTrace(scheme.mesh.axes, float(scheme.timeline.times[wanted]), *tables)


def explicit_run(
    problem: Problem,
    *,
    nx: int | Sequence[int] = 50,
    nt: int = 100,
    limits: Limits = DEFAULT_LIMITS,
    progress: Progress | bool | None = None,
) -> ExplicitRun:
    """Steps back with the generator applied to the known value, and then takes the best impulse."""
    from .._iteration.trace import explicit_steps

    if stationary(problem):
        raise InputError("With no horizon there are no time steps. Give a finite one.", "horizon")
    warm_up_for(progress)
    watch = Watch.start(limits, progress)
    scheme = _small_scheme(problem, nx, nt, watch)
    problem = scheme.mesh.problem  # With any unbounded state cut off, as the explicit one has it.
    options = {"nx": nx, "nt": nt, "stencil": scheme.stencil, "check": False, "limits": limits}
    implicit = solve(problem, progress=watch.part(0, 0.2).tick, **options)  # type: ignore[arg-type]
    line, kept = scheme.timeline, set(implicit.times.tolist())
    with placed(problem), watch.in_force(), np.errstate(all="ignore"):
        steps = explicit_steps(scheme, watch)
        value, fastest = next(steps)
        slices = [value]
        for step, t in enumerate(line.times):
            if np.abs(value).max() < _BLOWN_UP:
                value, fastest = next(steps)
            if t in kept and line.shown[step]:
                slices.append(value if np.abs(value).max() < _BLOWN_UP else value * np.nan)
            watch.tick(0.2 + 0.8 * step / len(line))
    explicit = problem._equation.as_stated(scheme.mesh.unflatten(np.array(slices[::-1])))
    explicit = np.where(np.isinf(implicit.values), implicit.values, explicit)
    least = max(1, math.ceil(problem.horizon * fastest * (1 - 1e-12)))
    return ExplicitRun(implicit.axes, implicit.times, explicit, implicit.values, least)
