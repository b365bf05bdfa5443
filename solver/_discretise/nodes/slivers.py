"""A node a sliver inside each edge at which V is given but the process may never arrive.

V then has a step at that edge, as the chance of ruin has where premiums lead away from 0, or where
one acts at the last moment. One node cannot hold both sides of a step. The extra node holds the
limit from inside, and has an ordinary row. Wherever the process does go on to the edge, it gets
there at once, and the two nodes agree.
"""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from ..._base.arrays import Array
from ..._structure.structure import Structure


def with_slivers(structure: Structure, axes: Sequence[Array]) -> list[Array]:
    """The axes with those nodes added, unless they already have one as near to the edge."""
    found = list(axes)
    for edge in structure.stepped_edges:
        nodes = found[edge.axis]
        if np.sort(-edge.overshoot(nodes))[1] > 2 * edge.sliver:
            found[edge.axis] = np.union1d(nodes, [edge.just_inside])
    return found


def is_sliver(structure: Structure, axis: int, x: Array) -> Array:
    on_each = (x == edge.just_inside for edge in structure.stepped_edges if edge.axis == axis)
    return reduce(np.logical_or, on_each, np.zeros(np.shape(x), bool))
