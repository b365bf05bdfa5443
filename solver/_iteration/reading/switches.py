"""A run's switch points, from what its steps have recorded at the nodes beside them."""

import numpy as np

from ..._base.arrays import Array, distance_to
from ..._base.tolerances import SAME, SOLVE_ROUNDING, TINY
from ..._discretise.nodes.mesh import Mesh
from ..._discretise.nodes.slivers import is_sliver
from ..._kernels.layout import FAR, Switches
from ..._results.smooth_fit import smooth_fit
from ..._results.switches import SWITCH, is_at_start
from ..run import Run
from .singular import reach_of_a_link

# A fitted point may be off by a share of a cell that is alike on several nested grids: the first
# number, plus the second times the cell's Péclet number, which upwinding holds to 1.
_SHARP, _UPWINDED = 0.02, 0.3


def switches_of(run: Run) -> Array:
    """Every switch of every step that a solution lists, with the fields of `SWITCH`.

    Its `error` is only the part that comparing grids may not show.
    """
    mesh, timeline, x = run.mesh, run.timeline, run.record.axis
    if not run.stepper.switches:
        return np.empty(0, SWITCH)
    found = Switches(*map(np.concatenate, zip(*run.stepper.switches, strict=True)))
    steps, side = found.step.astype(int), found.side.astype(int)
    line, node = np.divmod(found.node.astype(int), len(x))
    rows = np.empty(len(steps), SWITCH)
    rows["step"] = (timeline.shown.sum() - np.cumsum(timeline.shown))[steps]
    rows["node"], rows["side"] = x[node], side
    rows["line"] = regime_of_lines(mesh)[line]
    rows["run_step"], rows["run_node"] = steps, found.node
    waiting, beyond = x[node - side], x[np.clip(node + side, 0, len(x) - 1)]
    near, far, on_date = waiting - x[node], beyond - x[node], timeline.instant[steps]
    rounding = SOLVE_ROUNDING * np.abs(run.equations.value[mesh.flat(mesh.in_core)]).max()
    is_free = (found.near_gap <= rounding) & ~np.isnan(found.landing)
    if run.tables.impulse.decisions.continua:
        is_chain = ~(on_date & bool(mesh.equation.impulse and mesh.equation.impulse.once))
        reach = np.where(is_free, reach_of_a_link(len(x)), reach_of_a_link(0))
        rows["barrier"] = is_chain & (-side * found.landing > 0) & (-side * found.landing < reach)
    else:
        rows["barrier"] = False
    diffuses = not mesh.equation.states[mesh.order[-1]].volatility.is_zero
    below, above = run.equations.waiting.weight[:FAR, found.node.astype(int)]
    is_followed = mesh.order[-1] in run.tables.waiting.row.feet
    onward = np.where(side > 0, above, below) if is_followed else found.weight
    is_left = (onward == 0) & (not diffuses) & ~rows["barrier"]  # The drift leads away.
    with np.errstate(all="ignore"):
        # Where some other impulse is free, this one's obstacle is carried over from the acting
        # side.
        gap = np.where(is_free, found.near_rise - found.far_rise * near / far, found.near_gap)
        offset = np.where(
            rows["barrier"],
            _to_barrier(found, far, diffuses & ~on_date),
            _to_smooth_fit(
                found._replace(near_gap=gap), near, far, on_date | is_left | is_followed
            ),
        )
        known = np.abs(offset / near - 0.5) <= 1
    rows["point"] = x[node] + np.where(far == 0, 0.0, np.where(known, offset, near / 2))
    # A small fixed cost makes a band, which may lie within the cell.
    is_sharp = known & (is_free | ~rows["barrier"])
    share = _SHARP + _UPWINDED * (np.abs(above - below) + TINY) / (above + below + TINY)
    share = np.where(is_left, _SHARP, share)
    rows["error"] = np.abs(near) * np.where(is_sharp, share, np.where(known, 1.0, 0.5))
    # Beside a discontinuity of the model's own there is no smooth fit: it is the switch point.
    steps_of_all, sharp = mesh.structure.axes[mesh.order[-1]].breakpoints.steps, _unsmoothed(run)
    for end in (waiting, x[node]) if steps_of_all else ():
        on = np.isin(end, sharp) | (np.isin(end, steps_of_all) & rows["barrier"])
        rows["point"][on], rows["error"][on] = end[on], 0.0
    # A node a sliver inside an edge stands for that edge, where there is no switch point.
    at_edge = is_sliver(mesh.structure, mesh.order[-1], np.array([waiting, x[node]])).any(axis=0)
    for edge in mesh.edges(mesh.order[-1]):
        # Where noise is reflected, an edge node that waits alone lies in a narrow region of
        # waiting. On any other edge it may wait only because of its own row.
        is_mirror = not (edge.constrains or edge.is_open or edge.absorbs or edge.wraps)
        if not (is_mirror and mesh.structure.edges[edge.key].has_noise):
            at_edge |= waiting == edge.place
    return rows.compress(timeline.shown[steps] & ~at_edge)


def regime_of_lines(mesh: Mesh) -> Array:
    """Lines are numbered in memory here, and in the states' order in a solution."""
    discrete = mesh.order[:-1]
    sizes = [len(mesh.axes[n]) for n in sorted(discrete)]
    numbers = np.arange(mesh.nodes // mesh.shape[-1]).reshape(sizes)
    return numbers.transpose(np.argsort(np.argsort(discrete))).ravel()


def _unsmoothed(run: Run) -> Array:
    """The steps at which V′ may jump. Noise smooths those of the running reward and the drift."""
    equation, line = run.mesh.equation, run.mesh.order[-1]
    state, breaks = equation.states[line], run.mesh.structure.axes[line].breakpoints
    mild = () if state.volatility.is_zero else (equation.running, state.drift)
    sharp = sorted(
        x for c, own in breaks.by_coefficient.items() if c not in mild for x in own.steps
    )
    return np.array(breaks.steps)[distance_to(sharp, breaks.steps) <= SAME * state.width]


def _to_smooth_fit(found: Switches, near: Array, far: Array, crosses: Array) -> Array:
    """From the first acting node to where waiting ends. `near` and `far` lead to its neighbours.

    The parabola passes through the waiting neighbour, the node, and the value on the far side with
    which waiting would hold at the node. Unlike a parabola through waiting nodes alone, its vertex
    moves on continuously when a node changes sides. On a date there is no smooth fit, nor where
    waiting never leads into the acting region, or does so in one semi-Lagrangian step. The
    values of waiting and of acting simply cross.
    """
    beyond = np.maximum(found.far_gap + found.loss / found.weight, 0.0)
    loss = found.loss / found.diagonal
    crossing = near * loss / (found.near_gap + loss)
    offset = np.where(crosses, crossing, smooth_fit(near, found.near_gap, far, beyond).vertex)
    return np.where((found.near_gap > 0) & (found.near_gap < np.inf), offset, np.nan)


def _to_barrier(found: Switches, far: Array, diffuses: Array) -> Array:
    """With no fixed cost there is no obstacle gap. The barrier is where waiting begins to lose.

    That loss grows in proportion to the distance if the state diffuses, and else with its square.
    """
    own, other = np.maximum([found.loss, found.far_loss], 0.0) ** np.where(diffuses, 1.0, 0.5)
    return far * own / (own - other)


def switches_at_start(run: Run) -> Array:
    """The interior ones at t = 0, of all regimes."""
    rows = switches_of(run)
    return rows[is_at_start(rows, run.record.axis)]
