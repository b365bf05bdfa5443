"""The policy with which each time step begins."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..._base.arrays import Array
from ..._discretise.nodes.grid import interpolate, locate
from ..._discretise.nodes.mesh import Mesh
from ..._discretise.nodes.placement import firm_pins
from ..._kernels.layout import IMPULSE, SCAN, STOP, THOROUGH, WAIT
from ..._problem.problem import stationary
from ..linear.solvers import PolicySolver
from ..run import Run
from .dated import undo_events
from .feasibility import break_impulse_cycles, make_policy_feasible
from .growth import (
    Unbounded,
    check_linear_edges,
    check_step_size,
    growing_nodes,
    has_finite_value,
    unbounded,
)

# A stationary solve starts from a grid half as fine while an axis has more than twice this many
# nodes. With one continuous state, a new grid's tables cost as much as many iterations. So the
# line must be longer than the second number, and it is thinned by the third.
_COARSEST, _COARSEST_LINE, _LINE_THINNING = 12, 1_100, 4
_ONLY_IF_FORBIDDEN = 1e100  # As a search's slack: keep every decision that is allowed at all.
# The lower a constant value, the more the best reply to it favours a large discount.
_PESSIMISM = (0.0, -1.0, -1e3, -1e6, -1e9)


def first_policy(run: Run, slack: float) -> None:
    """Waiting, under the best reply to the terminal value."""
    run.equations.shift[:] = 1 / run.tables.steps.size[0]
    run.write_rows()
    run.improve_decisions(THOROUGH, 0, slack, rewrite=False)
    _settle_in(run)


def enter_step(run: Run, step: int) -> None:
    """Applies a date's events, and fits the last step's policy to this step's tables."""
    if run.timeline.instant[step]:
        undo_events(run, step, first=False)
        run.date.could_act_later = (run.equations.impulse.reward > -np.inf) & (step > 0)
        run.date.could_stop_later = (run.equations.stopping > -np.inf) & (step > 0)
    if step not in run.tables.valid:
        rewards = (run.equations.waiting.reward, run.equations.impulse.reward)
        allowed = [reward > -np.inf for reward in rewards]
        run.tables.tabulate(step)
        run.penalty.offered[:] = False
        run.write_rows()
        if any(((now == -np.inf) & was).any() for now, was in zip(rewards, allowed, strict=True)):
            run.improve_decisions(THOROUGH, step, _ONLY_IF_FORBIDDEN, rewrite=False)
        _settle_in(run)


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
    lengths = [len(x) for n, x in enumerate(mesh.axes) if n not in mesh.structure.regimes]
    decides = bool(equation.controls or equation.choices)
    if not stationary(mesh.problem) or not lengths:
        return False
    if len(lengths) == 1:
        return (decides or len(mesh.axes) > 1) and lengths[0] > _COARSEST_LINE
    return max(lengths) > 2 * _COARSEST


def _thinned(mesh: Mesh, axis: int) -> Array:
    """A single node may be a target or a place to rest, so a few such stay."""
    x, pins = mesh.axes[axis], firm_pins(mesh.structure, axis)
    kept = pins if len(pins) <= _COARSEST // 2 else []
    every = _LINE_THINNING if len(mesh.structure.continuous) == 1 else 2
    return np.union1d(x[:-1:every], x[np.isin(x, [*kept, x[-1]])])


def start_from_coarser(run: Run, solve: Callable[[Run], None]) -> bool:
    """Takes the value and the policy from the nearest nodes of a coarser grid.

    Returns False if the value there is unbounded, as when that grid misses a small target.
    """
    mesh, equations = run.mesh, run.equations
    axes = [
        _thinned(mesh, n) if len(x) > _COARSEST and n not in mesh.structure.regimes else x
        for n, x in enumerate(mesh.axes)
    ]
    stencil = "one-sided" if run.scheme.stencil == "one-sided" else "monotone"
    scheme = replace(run.scheme, stencil=stencil).on(axes)
    coarse = Run(scheme, 1, run.watch.part(0, 0), run.accuracy)
    try:
        solve(coarse)
    except Unbounded:
        return False
    point, known = np.ix_(*mesh.axes), coarse.mesh.unflatten(coarse.equations.value)[0]
    if coarse.penalty:  # It must not pass for a value.
        known = np.where(np.isinf(coarse.value), np.nan, coarse.value - coarse.level)
        known = np.nan_to_num(known, nan=np.nan_to_num(known, nan=0.0).min())
    equations.value[:] = mesh.flatten(interpolate(axes, known, point))
    equations.shift[:] = 1 / run.tables.steps.size[0]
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
    return True
