"""`discretise`, the second step of a solve: from a problem's structure to a discrete problem."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._base.arrays import Array
from .._structure.structure import Structure
from .nodes.mesh import mesh_on
from .nodes.placement import default_axes
from .nodes.slivers import with_slivers
from .scheme import Scheme


@dataclass(frozen=True)
class Sizes:
    """The numbers of intervals and steps, and how they are to be used.

    axes:   the nodes to take, in place of the solver's own. If they have more intervals than `nx`,
            an even selection of them is taken.
    near:   points near which the solver is free to crowd its own nodes.
    split:  as in a `Scheme`, and so is `follows`.
    points: as in a `Mesh`.
    """

    nx: tuple[int, ...]
    nt: int
    second_order: bool
    stencil: str
    axes: Sequence[Array] | None = None
    near: Array | None = None
    split: int = 1
    points: int = 0
    follows: bool = False


def discretise(structure: Structure, sizes: Sizes) -> Scheme:
    if sizes.axes is None:
        axes = default_axes(structure, sizes.nx, points=sizes.near)
    else:
        axes = [
            x[np.rint(np.linspace(0, len(x) - 1, n + 1)).astype(int)]
            for x, n in zip(sizes.axes, sizes.nx, strict=True)
        ]
    mesh = replace(mesh_on(structure, with_slivers(structure, axes)), points=sizes.points)
    return Scheme(mesh, sizes.nt, sizes.second_order, sizes.stencil, sizes.split, sizes.follows)
