"""The arrays of the deferred correction, which `_kernels.correction` explains.

The correction is one step of extrapolation, so it needs a grid on which the monotone scheme is
already roughly right. On an upwinded kink it removes only about half of the error. Feeding it back
into the weights would be more accurate on coarse grids, but an empty store at one price would then
earn money. tests/solver/test_soundness.py guards against that.
"""

import numpy as np

from .._base.arrays import Array
from .._discretise.scheme import Scheme, Tables
from .._kernels.correction import Correction
from .._kernels.layout import Equations, System, Work


def allocate_correction(scheme: Scheme, tables: Tables, work: Work) -> Correction:
    """`work` must hold the pay-off at T."""
    mesh, axes, solved = scheme.mesh, tables.corrected, work.equations
    nodes = mesh.nodes if axes or scheme.second_order else 0
    width = np.empty((len(axes), mesh.nodes))
    for row, axis in zip(width, axes, strict=True):
        cells = np.diff(mesh.axes[axis])
        row[:] = mesh.flat(mesh.along(axis, np.append(cells, cells[-1])))
    beside = np.empty((len(solved.feet.velocity), 2, mesh.nodes), np.int32)
    inverse = np.empty(beside.shape)
    for pair, row, axis in zip(beside, inverse, tables.waiting.row.feet, strict=True):
        index, x = mesh.flat(mesh.index(axis)).astype(int), mesh.axes[axis]
        mirrored = np.pad(np.arange(len(x)), 1, "reflect")[index + np.c_[[0, 2]]]
        pair[:] = np.arange(mesh.nodes) + (mirrored - index) * mesh.stride(axis)
        row[:] = 1 / (x[mirrored] - x[index])
    watched = solved.value[: mesh.nodes if scheme.second_order else 0]
    return Correction(
        equations=with_rewards(solved, *np.zeros((3, nodes))),
        stride=np.array([mesh.stride(axis) for axis in axes], np.int64),
        length=np.array([len(mesh.axes[axis]) for axis in axes], np.int64),
        width=width,
        curvature=work.padded[1 + mesh.nodes :][: width.size].reshape(width.shape),
        reported=_reported(tables) if nodes else tables.system,
        rate=np.full(mesh.nodes if scheme.second_order else 0, np.nan),
        velocity=np.zeros_like(solved.feet.velocity),
        beside=beside,
        inverse_distance=inverse,
        extremes=np.array([watched, watched, 0 * watched]),
        peak=np.array([np.abs(solved.value).max()]),
        share=4 * _fineness(scheme, axes) ** 0.25,
    )


def _reported(tables: Tables) -> System:
    """With several continuous states, `regions` needs what the sharpened choices are worth."""
    controls, choices = tables.waiting.sharpening(), tables.impulse.sharpening()
    if len(choices.objective.code) and len(tables.mesh.structure.continuous) > 1:
        choices = choices._replace(worth=np.empty(tables.mesh.nodes))
    return System(controls, choices, len(controls.objective.code) + len(choices.objective.code) > 0)


def with_rewards(solved: Equations, running: Array, lump: Array, stopping: Array) -> Equations:
    """The same policy's equations for other rewards, with an unknown of their own."""
    value, last, older, rhs = np.zeros((4, len(running)))
    return solved._replace(
        waiting=solved.waiting._replace(reward=running),
        impulse=solved.impulse._replace(reward=lump),
        stopping=stopping,
        value=value,
        last=last,
        older=older,
        rhs=rhs,
        source=np.zeros(min(len(running), len(solved.source))),
    )


def _fineness(scheme: Scheme, axes: list[int]) -> float:
    """The largest corrected cell or step, as a share of its range or of the horizon."""
    shares = [np.diff(x).max() / np.ptp(x) for x in (scheme.mesh.axes[axis] for axis in axes)]
    if scheme.second_order:
        shares.append(scheme.timeline.sizes.max() / scheme.mesh.problem.horizon)
    return float(max(shares, default=0.0))
