"""Errors that comparing grids cannot show, estimated from one solution.

A free boundary, or the best target of an impulse, can keep its place between the nodes of several
nested grids, which then agree on a wrong answer. Each such loss is measured where it arises, and
carried to every node as the reward of acting under the policy at t = 0. One more arises at the
point itself, if that lies between nodes, and another if the grid has damped a wave away there.
"""

import numpy as np

from .._base.arrays import Array, finite
from .._base.tolerances import SAME, SOLVE_ROUNDING
from .._discretise.nodes.grid import interpolate, locate
from .._discretise.nodes.placement import is_on_nodes
from .._discretise.nodes.slivers import is_sliver
from .._discretise.terms.payoffs import terminal_value
from .._iteration.correction import with_rewards
from .._iteration.linear.solvers import PolicySolver
from .._iteration.penalty.penalty import MILD
from .._iteration.run import Run
from .._iteration.stepper import landed
from .._kernels.layout import IMPULSE, WAIT
from .._problem.problem import stationary
from .._results.derivatives import second_difference
from .._results.smooth_fit import smooth_fit
from .._structure.scales import scales
from .grid_hierarchy import TIME

_ACCURACY = 1e-2  # Of the largest loss. An estimate needs no more.
# The mean square distance to a node, in cells, of a boundary that may lie anywhere.
_MEAN_SQUARE = 1 / 12
# V − MV falls to 0 suddenly if at the first waiting node it has this share of its size at the
# second. The boundary then lies about a quarter of a cell from the staircase, measured squarely to
# it.
_SUDDEN, _MEAN_STAIR = 0.9, 0.25
# A damped wave's correction reaches 0.18 of its swing or more, and a passing discontinuity's
# 0.12. It is a wave if V has turned back in time, by more than the second share of the swing.
_DAMPED, _TURN = 0.15, 0.01
_NEARNESS = 16  # A loss counts e times less for each sixteenth of an axis that it lies away.


def local_errors(run: Run, at: Array) -> dict[int, float]:
    """Their size at the worst of the points, shared among the directions in which they arise."""
    mesh, errors = run.mesh, _interpolation(run, at) | {TIME: 0.0}
    if run.stepper.correction.extremes.size and (lost := _damped_waves(run, at)):
        errors[_most_damping(run, at[0])] += lost
    if run.infinite.risk.any():
        errors[mesh.structure.transported[0]] += detours(run, at)
    if run.record.axis.size and mesh.problem.can_act and not mesh.structure.is_singular:
        errors[mesh.order[-1]] += _missed_regions(run)
    losses = _boundary_losses(run) if mesh.problem.can_act else {}
    for axis, loss in _landing_losses(run).items():
        losses[axis] = losses[axis] + loss
    losses = {axis: loss * ~run.infinite.nodes for axis, loss in losses.items()}
    lump = sum(losses.values(), np.zeros(mesh.nodes))
    if lump.any():
        carried = interpolate(mesh.axes, mesh.unflatten(_carried(run, lump))[0], at.T).max()
        # Far losses matter little, so the shares are those among the losses nearest to the point.
        cells = (
            np.abs(mesh.index(n) - x.searchsorted(at[0, n])) / len(x)
            for n, x in enumerate(mesh.axes)
        )
        nearness = mesh.flat(np.exp(-_NEARNESS * sum(cells)))
        for axis, loss in losses.items():
            errors[axis] += float(carried * (nearness * loss).sum() / (nearness * lump).sum())
    return errors


def _continuous(run: Run) -> list[int]:
    return [
        n for n, x in enumerate(run.mesh.axes) if n not in run.mesh.structure.regimes and len(x) > 2
    ]


def _curvature(run: Run, axis: int) -> Array:
    """V″, or 0 beside an infinite value. It is not taken across a step at an edge."""
    nodes = run.mesh.axes[axis]
    with np.errstate(invalid="ignore"):
        table = np.nan_to_num(second_difference(run.maximised, nodes, axis), posinf=0, neginf=0)
    low, high = is_sliver(run.mesh.structure, axis, nodes[[1, -2]])
    return table.take(np.clip(np.arange(len(nodes)), 2 * low, len(nodes) - 1 - 2 * high), axis)


def _interpolation(run: Run, at: Array) -> dict[int, float]:
    """What reading the value between nodes loses along each axis: θ(1 − θ) h² |V″| / 2."""
    axes, losses = run.mesh.axes, dict.fromkeys(range(len(run.mesh.axes)), 0.0)
    for n, nodes in enumerate(axes):
        index, share = locate(nodes, at[:, n])
        if (share % 1).any() and run.average is None:
            # V″ may change its sign at a node, so the greater of the cell's two ends is taken.
            table, ends = (
                np.abs(_curvature(run, n)),
                (nodes[index], nodes[index + 1]),
            )
            curvature = np.max(
                [interpolate(axes, table, [*at.T[:n], x, *at.T[n + 1 :]]) for x in ends], axis=0
            )
            losses[n] = float(
                (share * (1 - share) * np.diff(nodes)[index] ** 2 / 2 * curvature).max()
            )
    return losses


def _damped_waves(run: Run, at: Array) -> float:
    """The size of a wave at the points that artificial diffusion has damped away.

    If a wave falls like e⁻ˣ, its correction is x e⁻ˣ. So the correction rose to a fair share of the
    wave, and has faded since. Every coarse grid then gives the same answer, with no wave in it.
    """
    low, high, largest = run.stepper.correction.extremes
    ends, swing = np.array([terminal_value(run.mesh), run.equations.value]), high - low
    turned = np.maximum(high - ends.max(axis=0), ends.min(axis=0) - low) > _TURN * swing
    faded = np.abs(run.stepper.correction.equations.value) < largest / 2
    lost = np.where(turned & faded & (largest > _DAMPED * swing), swing, 0.0)
    return float(interpolate(run.mesh.axes, run.mesh.unflatten(lost)[0], at.T).max())


def detours(run: Run, at: Array) -> float:
    """What a policy gives up to keep the grid's own noise from carrying it to an infinite value.

    That falls as slowly as the chance of failing does, so coarse grids can agree on it.
    """
    risk = interpolate(run.mesh.axes, run.mesh.unflatten(run.infinite.risk)[0], at.T)
    return float(MILD * (risk * np.abs(finite(run.answers(at)))).max())


def _missed_regions(run: Run) -> float:
    """Twice the most that acting would gain on the corrected value, away from where one acts.

    The monotone scheme decides, and its first-order error can outweigh the gain from a whole
    region. All grids then miss that region, and their corrected values agree on a worse policy.
    """
    correction, rows = run.stepper.correction.equations, run.equations.impulse
    if not correction.value.size or run.infinite.nodes.any() or run.timeline.instant[-1]:
        return 0.0
    value = run.equations.value + correction.value
    intervened = rows.reward + correction.impulse.reward + landed(rows, value)
    gain = np.maximum(intervened, run.equations.stopping) - value
    acts = run.equations.action != WAIT
    pays = acts | (gain > SAME * np.abs(value))
    stretch = np.cumsum(~pays | (np.arange(len(pays)) % len(run.record.axis) == 0))
    is_missed = pays & ~np.isin(stretch, stretch[acts]) & run.mesh.flat(run.mesh.in_core)
    return 2 * float(gain[is_missed].max(initial=0.0))


def _most_damping(run: Run, point: Array) -> int:
    """The direction with most artificial diffusion. An Euler step adds μ² δt / 2."""
    mesh, ranges = run.mesh, np.array([np.ptp(x) for x in run.mesh.axes])
    speeds = scales(mesh.problem, list(point)).drift / ranges
    found = {TIME: speeds @ speeds * run.timeline.sizes.max() / 2}
    for axis, factors in zip(run.tables.corrected, run.equations.waiting.artificial, strict=True):
        found[axis] = interpolate(mesh.axes, mesh.unflatten(factors)[0], point) / ranges[axis] ** 2
    return max(found, key=found.__getitem__)


def _boundary_losses(run: Run) -> dict[int, Array]:
    """At each acting node beside a waiting one: what acting on the true boundary would gain.

    Along a grid line, V − MV is a parabola c (x − y)² about the boundary y, less its value at the
    acting node. The two waiting nodes before that node give c and y, and the loss is c (node − y)².
    With a horizon, y passes through all places between nodes. Of several lines, the one that meets
    the boundary most squarely, and so shows the largest c h², is believed.

    Where the right to act itself ends between nodes, as along a curve, there is no smooth fit. The
    boundary is then a staircase, and the loss is a share of the value's rise over one cell.
    """
    mesh, work = run.mesh, run.stepper.work
    acts = mesh.unflatten(run.stepper.acts)[0]
    obstacle = np.maximum(work.intervened, run.equations.stopping)
    gap = mesh.unflatten(run.equations.value - obstacle)[0]
    value = finite(run.value)
    rounding = SOLVE_ROUNDING * work.scale[1]  # With no fixed cost, that is all the gap.
    loss, squarest = np.zeros(acts.shape), np.zeros(acts.shape)
    winners: dict[int, Array] = {}
    for axis in _continuous(run):
        before = squarest.copy()
        places = mesh.structure.axes[axis].breakpoints.steps
        for side in (1, -1):
            x = mesh.axes[axis][::side]
            a, g, own, best = (
                np.moveaxis(t, axis, -1)[..., ::side] for t in (acts, gap, loss, squarest)
            )
            near, far = np.abs(x[1:-1] - x[:-2]), np.abs(x[2:] - x[:-2])
            fit = smooth_fit(near, g[..., 1:-1], far, g[..., 2:])
            offset = np.clip(fit.vertex / near, -0.5, 0.5)
            meets = a[..., :-2] & ~a[..., 1:-1] & ~a[..., 2:]
            meets &= ~is_sliver(mesh.structure, axis, x[1:-1])  # That is no free boundary.
            if places:  # A node on the model's own discontinuity is just where the boundary is.
                on = is_on_nodes(np.array(places), x, mesh.equation.states[axis].width)
                on[[0, -1]] = False
                meets &= ~(on[:-2] | on[1:-1])
            size = np.where(meets & fit.is_convex, fit.curvature * near**2, 0.0)
            square = np.maximum(offset**2, 0 if stationary(mesh.problem) else _MEAN_SQUARE)
            sudden = meets & (g[..., 1:-1] >= _SUDDEN * g[..., 2:]) & (g[..., 1:-1] > rounding)
            sudden[..., 0] = False  # An edge that forces the impulse is where it is meant to be.
            rise = np.abs(np.diff(np.moveaxis(value, axis, -1)[..., ::side]))[..., :-1]
            rise = np.minimum(
                rise, g[..., 1:-1] / _MEAN_STAIR
            )  # It may be just a small fixed cost.
            size, square = np.where(sudden, rise, size), np.where(sudden, _MEAN_STAIR, square)
            np.copyto(own[..., :-2], size * square, where=size > best[..., :-2])
            best[..., :-2] = np.maximum(best[..., :-2], size)
        winners = {other: wins & (squarest == before) for other, wins in winners.items()}
        winners[axis] = squarest > before
    return {axis: mesh.flatten(loss * wins) for axis, wins in winners.items()}


def _landing_losses(run: Run) -> dict[int, Array]:
    """At each node that makes an impulse: what its target loses by being drawn to a node.

    Between nodes, linear interpolation undervalues a concave V. So the best target is a node, which
    lies some d from the true one and loses d² |V″| / 2. A kink or a step on that node is itself the
    best target, and loses nothing. It shows in that node's second difference alone, so V″ is taken
    as at most twice that at one of the neighbours.
    """
    mesh, rows, impulse, losses = run.mesh, run.equations.impulse, run.mesh.equation.impulse, {}
    if not (impulse and run.tables.impulse.decisions.continua):
        return {}
    chosen = [choice.name for choice in impulse.choices]
    for axis in _continuous(run):
        if axis in impulse.to and impulse.to[axis].depends_on(chosen):
            x = mesh.axes[axis]
            own, index = np.maximum(-_curvature(run, axis), 0.0), np.arange(len(x))
            beside = (own.take(index + side, axis, mode="clip") for side in (-1, 1))
            concavity = mesh.flatten(np.minimum(own, 2 * np.maximum(*beside)))
            loss = _MEAN_SQUARE * mesh.flat(mesh.along(axis, np.gradient(x) ** 2)) * concavity / 2
            losses[axis] = np.where(run.equations.action == IMPULSE, landed(rows, loss), 0.0)
    return losses


def _carried(run: Run, lump: Array) -> Array:
    """The value of receiving `lump` on acting, in one implicit step over the whole horizon."""
    decay, shift = run.equations.waiting.decay, 1 / run.mesh.problem.horizon
    row_sum = np.maximum(shift + decay, shift / 3) if shift else run.equations.row_sum
    losses = with_rewards(run.equations, np.zeros(len(lump)), lump, lump)._replace(row_sum=row_sum)
    PolicySolver(run.stepper).solve(losses, _ACCURACY * lump.max())
    return run.limit.persistence * np.abs(losses.value)
