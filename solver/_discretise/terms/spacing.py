"""One axis's spacings, and what its edges leave of each derivative."""

import numpy as np

from ..._base.arrays import Array
from ..._base.expression import Quantity, times
from ..mesh import Mesh
from ..row import Entry, Row

SIGNS = (-1, 1)
Pair = dict[int, Quantity]  # One quantity for each of the two neighbours, by their sign.


class Spacing:
    """`step[s]` is the distance to the neighbour on side s, and `has[s]` whether there is one."""

    def __init__(self, mesh: Mesh, axis: int) -> None:
        self.mesh, self.axis, self.state = mesh, axis, mesh.equation.states[axis]
        widths, index = np.diff(mesh.axes[axis]), mesh.index(axis)
        self.periodic = self.state.lower.kind == "periodic"
        first, last = (widths[-1:], widths[:1]) if self.periodic else (widths[:1], widths[-1:])
        self.step = {
            -1: mesh.along(axis, np.concatenate([first, widths])),
            1: mesh.along(axis, np.concatenate([widths, last])),
        }
        self.span = self.step[-1] + self.step[1]
        self.in_box = {-1: index > 0, 1: index < len(widths)}
        self.has = {sign: self.in_box[sign] | self.periodic for sign in SIGNS}
        self.inside = self.has[-1] & self.has[1]
        x, proportional = mesh.coordinate(axis), self.edges("proportional")
        # Where V ∝ x, ∂V/∂x is V times this.
        self.relative = np.divide(1.0, x, out=np.zeros(x.shape), where=proportional)

    def edges(self, *kinds: str) -> Array:
        """Whether each node lies on an edge of one of these kinds."""
        on = np.zeros(self.span.shape, bool)
        for edge in self.state.edges:
            if edge.kind in kinds:
                on |= self.mesh.on(edge)
        return on

    def diffusion(self, variance: Quantity) -> Pair:
        """The weights of ½ σ² V″. At a reflecting edge, a mirror image doubles the inner one."""
        share = self.inside + 2.0 * self.edges("reflect", "slope")
        return {s: times(variance, share * self.has[s] / (self.step[s] * self.span)) for s in SIGNS}

    def offset(self, sign: int) -> Quantity:
        """From a node to its neighbour in memory. A periodic axis's two ends are one point."""
        stride, cells = self.mesh.stride(self.axis), len(self.mesh.axes[self.axis]) - 1
        if not self.periodic:
            return sign * stride
        return sign * stride * np.where(self.in_box[sign], 1, 1 - cells)

    def row(self, weights: Pair) -> Row:
        stride, row = self.mesh.stride(self.axis), Row()
        for sign, weight in weights.items():
            if self.periodic:
                wraps = Entry(
                    self.mesh.numbers + self.offset(sign), times(~self.in_box[sign], weight)
                )
                row, weight = row + Row(far=(wraps,)), times(self.in_box[sign], weight)
            row += Row(near={sign * stride: weight})
        return row
