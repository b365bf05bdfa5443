"""The policy with which each time step begins."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._discretise.grid import interpolate, locate
from .._discretise.placement import regimes
from .._kernels.layout import IMPULSE, SCAN, STOP, THOROUGH, WAIT
from .._problem.problem import stationary
from .feasibility import break_impulse_cycles, make_policy_feasible
from .growth import check_linear_edges, check_step_size, growing_nodes, has_finite_value, unbounded
from .linear import PolicySolver
from .run import Run

# A stationary solve starts from a grid half as fine while an axis has more than twice this many
# nodes; or, with one continuous state, more than the second number.
_COARSEST, _COARSEST_LINE = 12, 500
_ONLY_IF_FORBIDDEN = 1e100  # As a search's slack: keep every decision that is allowed at all.
# The lower a constant value, the more the best reply to it favours a large discount.
_PESSIMISM = (0.0, -1.0, -1e3, -1e6, -1e9)


def first_policy(run: Run, slack: float) -> None:
    """Waiting, under the best reply to the terminal value."""
    run.equations.shift[:] = 1 / run.timeline.sizes[0]
    run.write_rows()
    run.improve_decisions(THOROUGH, 0, slack, rewrite=False)
    _settle_in(run)


def enter_step(run: Run, step: int) -> None:
    """Applies a date's events, and fits the last step's policy to this step's tables."""
    t = float(run.timeline.times[step])
    if run.timeline.instant[step]:
        _undo_dated_events(run, t)
    if step not in run.tables.valid:
        rewards = (run.equations.waiting.reward, run.equations.impulse.reward)
        allowed = [reward > -np.inf for reward in rewards]
        run.tables.tabulate(step)
        run.write_rows()
        if any(((now == -np.inf) & was).any() for now, was in zip(rewards, allowed, strict=True)):
            run.improve_decisions(THOROUGH, step, _ONLY_IF_FORBIDDEN, rewrite=False)
        _settle_in(run)


def _undo_dated_events(run: Run, t: float) -> None:
    """Turns the value just after the events of date t into the value just before them."""
    mesh, value, error = run.mesh, run.equations.value, run.correction.equations.value
    free = mesh.flat(run.tables.dynamics.free)
    for mean in reversed(run.tables.dated_events(t)):
        for table, reward in ((value, mean.reward), (error, 0.0)):
            if table.size:
                landed = sum(e.weight * table[np.asarray(e.column, int)] for e in mean.entries)
                np.copyto(table, mesh.flat(landed + reward), where=free)


def _settle_in(run: Run) -> None:
    check_linear_edges(run)
    make_policy_feasible(run)
    break_impulse_cycles(run)
    check_step_size(run)


def stable_first_policy(run: Run, solver: PolicySolver) -> None:
    """Makes the first policy of a stationary problem one whose value is finite."""
    equations = run.equations
    for level in _PESSIMISM:
        if has_finite_value(run, solver):
            return
        equations.value[:], equations.action[:] = level, WAIT
        first_policy(run, 0.0)
        grows = growing_nodes(run)
        equations.action[grows & (equations.impulse.reward > -np.inf)] = IMPULSE
        equations.action[grows & (equations.stopping > -np.inf)] = STOP
        break_impulse_cycles(run)
    if not has_finite_value(run, solver):
        raise unbounded(run, growing_nodes(run))


def needs_coarse_start(run: Run) -> bool:
    """A change of control, or a free boundary across lines, moves one cell an iteration."""
    mesh, equation = run.mesh, run.mesh.equation
    lengths = [len(x) for n, x in enumerate(mesh.axes) if n not in regimes(mesh.problem)]
    decides = bool(equation.controls or equation.choices)
    if not stationary(mesh.problem) or not lengths:
        return False
    if len(lengths) == 1:
        return (decides or len(mesh.axes) > 1) and lengths[0] > _COARSEST_LINE
    return max(lengths) > 2 * _COARSEST


def start_from_coarser(run: Run, solve: Callable[[Run], None]) -> None:
    """Takes the value and the policy from the nearest nodes of a grid half as fine."""
    mesh, equations = run.mesh, run.equations
    axes = [
        np.append(x[:-1:2], x[-1]) if len(x) > _COARSEST and n not in regimes(mesh.problem) else x
        for n, x in enumerate(mesh.axes)
    ]
    stencil = "one-sided" if run.scheme.stencil == "one-sided" else "monotone"
    coarse = Run(replace(run.scheme, stencil=stencil).on(axes), 1, run.watch.part(0, 0))
    solve(coarse)
    point = np.ix_(*mesh.axes)
    equations.value[:] = mesh.flatten(interpolate(axes, coarse.value, point))
    nearest = tuple(index + (share > 0.5) for index, share in map(locate, axes, point))
    source = mesh.flatten(coarse.mesh.unflatten(np.arange(coarse.mesh.nodes))[0][nearest])
    equations.action[:] = coarse.equations.action[source]
    searches = (run.system.controls, run.system.choices)
    for own, theirs in zip(searches, (coarse.system.controls, coarse.system.choices), strict=True):
        own.option[:] = theirs.option[source]
        own.best[:] = np.clip(theirs.best[..., source], own.low, own.high)
        own.radius[:] = theirs.radius[..., source]
    run.write_rows()
    for effort in (SCAN, THOROUGH):
        waiting, impulse = run.equations.waiting.reward, run.equations.impulse.reward
        free = mesh.flat(run.tables.dynamics.free)
        if (waiting[free] == -np.inf).any() or (
            impulse[equations.action == IMPULSE] == -np.inf
        ).any():
            run.improve_decisions(effort, 0, _ONLY_IF_FORBIDDEN, rewrite=False)
    _settle_in(run)
