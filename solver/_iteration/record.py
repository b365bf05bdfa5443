"""Which steps are kept, and the arrays that keep them."""

from collections.abc import Sequence
from numbers import Real

import numpy as np

from .._base.arrays import Array
from .._base.errors import InputError, shown
from .._base.limits import Limits, count, enforce
from .._discretise.scheme import Scheme
from .._discretise.terms.obstacles import given_nodes
from .._kernels.layout import Decided, Record, Search, Switches, System

Keep = int | Sequence[float] | None
_KEPT_SLICES, _KEPT_CELLS = 101, 1_000_000  # By default; fewer slices where they are large.
_KEPT_DATE_CELLS = 4_000_000  # Each date's slice is kept too, if they all fit in this many cells.


def kept_steps(scheme: Scheme, keep: Keep) -> Array:
    """The steps to keep, in ascending time. The one for t = 0 is always among them."""
    line, horizon = scheme.timeline, scheme.mesh.problem.horizon
    listed = np.flatnonzero(line.shown)
    total, dated, by_default = len(listed), np.zeros(len(line), bool), keep is None
    can_act = scheme.mesh.problem.can_act
    if keep is None:
        keep = min(_KEPT_SLICES, max(3, _KEPT_CELLS // scheme.mesh.nodes))
        # A right may be worth using only at the last moment, so the step before a date counts too.
        for wanted in (line.instant, line.instant | (line.restarts & line.shown & can_act)):
            if line.instant.any() and wanted.sum() * scheme.mesh.nodes <= _KEPT_DATE_CELLS:
                dated = wanted
    if isinstance(keep, Real | str):
        number = min(max(count(keep, "keep", 1) - 1, 1), total)  # One slice is T's own.
        even = np.arange(1, number + 1) / number
        spread = even if scheme.second_order else (even + even**2) / 2
        chosen = np.arange(number) + np.round(spread * (total - number))
        if by_default and can_act:
            chosen[0] = 0  # Likewise the step before T.
    else:
        times = np.asarray(keep, dtype=float)
        if not ((times >= 0) & (times <= horizon)).all():
            raise InputError(f"keep is {shown(keep)}. Give times from 0 to {horizon:g}.", "keep")
        chosen = np.round(np.interp(-times, -line.times[listed], np.arange(total)))
    return np.union1d(listed[[total - 1, *chosen.astype(int)]], np.flatnonzero(dated))[::-1]


def kept_times(scheme: Scheme, kept: Array) -> Array:
    """T has a slice of its own, which is already among them if T is a kept date."""
    horizon = scheme.mesh.problem.horizon
    return np.union1d(scheme.timeline.times[kept], [horizon] * (horizon < np.inf))


def allocate_record(scheme: Scheme, system: System, kept: Array, limits: Limits) -> Record:
    mesh, steps, slices = scheme.mesh, len(scheme.timeline), len(kept_times(scheme, kept))
    enforce(limits, "table", 2 * slices * mesh.nodes, "keep", "Keep fewer time slices.")
    slot = np.full(steps, -1)
    slot[kept] = np.arange(len(kept))
    one_continuous = len(mesh.structure.continuous) == 1
    room = (mesh.nodes + 2 * steps) * one_continuous

    def decided(search: Search) -> Decided:
        options, continua, nodes = search.best.shape
        option = np.zeros((len(kept), nodes * (options > 1)), np.int32)
        return Decided(option, np.zeros((len(kept), continua, nodes)))

    return Record(
        step=np.zeros(1, np.int64),
        slot=slot,
        value=np.empty((slices, mesh.nodes)),
        obstacle=np.empty((slices, mesh.nodes)),
        action=np.zeros((slices, mesh.nodes), np.int8),
        controls=decided(system.controls),
        choices=decided(system.choices),
        iterations=np.zeros(steps, np.int64),
        residual=np.zeros(steps),
        axis=mesh.axes[mesh.order[-1]] if one_continuous else np.empty(0),
        given=mesh.flat(given_nodes(mesh)),
        switches=Switches(*np.empty((len(Switches._fields), room))),
        filled=np.zeros(1, np.int64),
    )
