"""A run's switch points, from what its steps have recorded at the nodes beside them."""

import numpy as np

from .._base.arrays import Array
from .._discretise.discontinuities import discontinuities
from .._kernels.layout import Switches
from .._results.smooth_fit import smooth_fit
from .._results.switches import SWITCH
from .run import Run


def switches_of(run: Run) -> Array:
    """Every switch of every step that a solution lists, with the fields of `SWITCH`."""
    mesh, timeline, x = run.mesh, run.timeline, run.record.axis
    if not run.switches:
        return np.empty(0, SWITCH)
    found = Switches(*map(np.concatenate, zip(*run.switches, strict=True)))
    steps, side = found.step.astype(int), found.side.astype(int)
    line, node = np.divmod(found.node.astype(int), len(x))
    rows = np.empty(len(steps), SWITCH)
    rows["step"] = (timeline.shown.sum() - np.cumsum(timeline.shown))[steps]
    rows["node"], rows["side"] = x[node], side
    # Lines are numbered in memory here, and in the states' order in a solution.
    discrete = mesh.order[:-1]
    numbers = np.arange(mesh.nodes // len(x)).reshape([len(mesh.axes[n]) for n in sorted(discrete)])
    rows["line"] = numbers.transpose(np.argsort(np.argsort(discrete))).ravel()[line]
    waiting, beyond = x[node - side], x[np.clip(node + side, 0, len(x) - 1)]
    offset = _offsets(found, waiting - x[node], beyond - x[node], timeline.instant[steps])
    rows["point"] = x[node] + np.where(beyond == x[node], 0.0, offset)
    # Beside a discontinuity of the model's own there is no smooth fit: it is the switch point.
    if places := discontinuities(mesh.problem, mesh.equation.states[mesh.order[-1]].name):
        for end in (waiting, x[node]):
            np.copyto(rows["point"], end, where=np.isin(end, places))
    return rows[timeline.shown[steps]]


def _offsets(found: Switches, near: Array, far: Array, on_date: Array) -> Array:
    """From the first acting node to where waiting ends. `near` and `far` lead to its neighbours.

    The parabola passes through the waiting neighbour, the node, and the value on the far side with
    which waiting would hold at the node. Unlike a parabola through waiting nodes alone, its vertex
    moves on continuously when a node changes sides. On a date there is no smooth fit, and the
    values of waiting and of acting simply cross.
    """
    with np.errstate(all="ignore"):
        beyond = np.maximum(found.far_gap + found.loss / found.weight, 0.0)
        loss = found.loss / found.diagonal
        crossing = near * loss / (found.near_gap + loss)
    offset = np.where(on_date, crossing, smooth_fit(near, found.near_gap, far, beyond).vertex)
    known = (found.near_gap > 0) & (found.near_gap < np.inf) & np.isfinite(offset)
    return np.where(known, offset, near / 2)


def switch_points_of(run: Run) -> Array:
    """The interior ones at t = 0, of all regimes."""
    rows, x = switches_of(run), run.record.axis
    interior = ~np.isin(rows["node"], [*x[:1], *x[-1:]])
    return np.sort(rows["point"][(rows["step"] == 0) & interior])
