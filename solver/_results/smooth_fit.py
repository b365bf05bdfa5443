"""Where a free boundary lies between nodes.

The value meets its obstacle smoothly, so the obstacle gap V − MV touches 0 quadratically. Along a
grid line it is a parabola, whose vertex is the boundary.
"""

from typing import NamedTuple

import numpy as np

from .._base.arrays import Array


class Parabola(NamedTuple):
    """The gap is curvature · (x − vertex)², less a constant."""

    vertex: Array
    curvature: Array

    @property
    def is_convex(self) -> Array:
        return (self.curvature > 0) & (self.curvature < np.inf)


def smooth_fit(one: Array, gap_at_one: Array, other: Array, gap_at_other: Array) -> Parabola:
    """The parabola through an acting node, and the gaps at two distances from it."""
    with np.errstate(all="ignore"):
        slope = gap_at_one / one
        curvature = (gap_at_other / other - slope) / (other - one)
        return Parabola((one - slope / curvature) / 2, curvature)
