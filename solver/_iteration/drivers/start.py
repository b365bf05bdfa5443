"""With no horizon there is no last step to start from, so the first policy needs more care."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..._base.arrays import Array
from ..._discretise.nodes.grid import interpolate, locate
from ..._discretise.nodes.mesh import Mesh
from ..._discretise.nodes.placement import firm_pins
from ..._discretise.scheme import Scheme
from ..._kernels.layout import IMPULSE, SCAN, STOP, THOROUGH, WAIT
from ..run import Run
from ..step.feasibility import break_impulse_cycles
from ..step.growth import Boundedness, growing_nodes
from ..step.policy import ONLY_IF_FORBIDDEN, first_policy
from ..stepper import Stepper

# A solve starts from a grid half as fine while an axis has more than twice this many
# nodes. With one continuous state, a new grid's tables cost as much as many iterations. So the
# line must be longer than the second number, and it is thinned by the third.
_COARSEST, _COARSEST_LINE, _LINE_THINNING = 12, 1_100, 4
# The lower a constant value, the more the best reply to it favours a large discount.
_PESSIMISM = (0.0, -1.0, -1e3, -1e6, -1e9)


def stabilise(stepper: Stepper, guard: Boundedness, make_feasible: Callable[[], None]) -> None:
    """Makes the first policy one whose value is finite."""
    equations = stepper.equations
    for level in _PESSIMISM:
        if guard.holds():
            return
        equations.value[:], equations.action[:] = level, WAIT
        first_policy(stepper, 0.0)
        make_feasible()
        grows = growing_nodes(stepper)
        equations.action[grows & (equations.impulse.reward > -np.inf)] = IMPULSE
        equations.action[grows & (equations.stopping > -np.inf)] = STOP
        break_impulse_cycles(stepper)
    guard.check()


def needs_coarse_start(mesh: Mesh) -> bool:
    """A change of control, or a free boundary across lines, moves one cell an iteration."""
    lengths = [len(mesh.axes[n]) for n in mesh.structure.continuous]
    decides = bool(mesh.equation.controls or mesh.equation.choices)
    if not lengths:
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


def coarser(scheme: Scheme) -> Scheme:
    mesh = scheme.mesh
    axes = [
        _thinned(mesh, n) if len(x) > _COARSEST and n not in mesh.structure.regimes else x
        for n, x in enumerate(mesh.axes)
    ]
    stencil = "one-sided" if scheme.stencil == "one-sided" else "monotone"
    return replace(scheme, stencil=stencil).on(axes)


def start_from(stepper: Stepper, coarse: Run) -> None:
    """Takes the value and the policy from the nearest nodes. An infinite value gets the least."""
    mesh, equations, axes = stepper.mesh, stepper.equations, coarse.mesh.axes
    point, is_finite = np.ix_(*mesh.axes), np.isfinite(coarse.maximised)
    known = np.where(is_finite, coarse.maximised - coarse.limit.level, 0.0)
    known = np.where(is_finite, known, known.min())
    equations.value[:] = mesh.flatten(interpolate(axes, known, point))
    equations.shift[:] = 1 / stepper.tables.steps.size[0]
    nearest = tuple(index + (share > 0.5) for index, share in map(locate, axes, point))
    source = mesh.flatten(coarse.mesh.unflatten(np.arange(coarse.mesh.nodes))[0][nearest])
    equations.action[:] = coarse.equations.action[source]
    for own, theirs in zip(stepper.system[:2], coarse.tables.system[:2], strict=True):
        own.option[:] = theirs.option[source]
        own.best[:] = np.clip(theirs.best[..., source], own.low, own.high)
        own.radius[:] = theirs.radius[..., source]
    stepper.write_rows()
    for effort in (SCAN, THOROUGH):
        waiting, impulse = stepper.equations.waiting.reward, stepper.equations.impulse.reward
        free = mesh.flat(stepper.tables.dynamics.free)
        if (waiting[free] == -np.inf).any() or (
            impulse[equations.action == IMPULSE] == -np.inf
        ).any():
            stepper.improve_decisions(effort, 0, ONLY_IF_FORBIDDEN, rewrite=False)
