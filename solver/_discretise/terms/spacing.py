"""One axis's spacings, and what its edges leave of each derivative."""

from typing import NamedTuple

import numpy as np

from ..._base.expression import Quantity, plus, times
from ..._problem.edges import Difference, Edge, Given
from ..row import Entry, Row
from .dynamics import Dynamics
from .fitting import Fitted, fitted_differences

SIGNS = (-1, 1)
Pair = dict[int, Quantity]  # One quantity for each of the two neighbours, by their sign.


class OnEdges(NamedTuple):
    """A derivative on both edges of an axis: Σ weights[s] (v[s] − v) + own · v + constant."""

    weights: Pair
    own: Quantity
    constant: Quantity


class Spacing:
    """`step[s]` is the distance to the neighbour on side s, and `has[s]` whether there is one.

    Inside, central differences put the weight σ² second[s] + (μ + σ² pull) first[s] on side s.
    On the edges, `slope[s]` is the derivative along a drift towards side s, and `curvature` is V″.
    """

    def __init__(self, dynamics: Dynamics, axis: int) -> None:
        mesh = dynamics.mesh
        self.mesh, self.axis, self.state = mesh, axis, mesh.equation.states[axis]
        widths, index = np.diff(mesh.axes[axis]), mesh.index(axis)
        self.periodic = self.state.periodic
        first, last = (widths[-1:], widths[:1]) if self.periodic else (widths[:1], widths[-1:])
        self.step = {
            -1: mesh.along(axis, np.concatenate([first, widths])),
            1: mesh.along(axis, np.concatenate([widths, last])),
        }
        self.span = self.step[-1] + self.step[1]
        self.in_box = {-1: index > 0, 1: index < len(widths)}
        self.has = {sign: self.in_box[sign] | self.periodic for sign in SIGNS}
        self.inside = self.has[-1] & self.has[1]
        self.second = {s: self.inside / (self.step[s] * self.span) for s in SIGNS}
        self.first = {s: s * self.step[-s] / (self.step[s] * self.span) for s in SIGNS}
        self.pull: Quantity = 0.0

        nothing = OnEdges({-1: 0.0, 1: 0.0}, 0.0, 0.0)
        self.slope, self.curvature = dict.fromkeys(SIGNS, nothing), nothing
        self.relative: Quantity = 0.0  # Where V ∝ x, ∂V/∂x is V times this.
        if not self.periodic:
            for edge in mesh.edges(axis):
                self._add(edge, dynamics.context.given(edge, mesh.on(edge)))
                if fitted := fitted_differences(dynamics, edge):
                    self._fit(fitted)

    def _fit(self, fitted: Fitted) -> None:
        self.pull = self.pull + fitted.pull
        for s in SIGNS:
            self.second[s] = np.where(fitted.used, fitted.second[s], self.second[s])
            self.first[s] = np.where(fitted.used, fitted.first[s], self.first[s])

    def _add(self, edge: Edge, given: Given) -> None:
        on, cell, out = 1.0 * self.mesh.on(edge), self.mesh.last_cell(edge), edge.outward

        def added(total: OnEdges, part: Difference, where: Quantity) -> OnEdges:
            return OnEdges(
                total.weights | {-out: times(where, part.inner)},
                plus(total.own, times(where, part.own)),
                plus(total.constant, times(where, part.constant)),
            )

        entering = edge.slope_entering(cell, given)
        self.slope[-out] = added(self.slope[-out], entering, -on)
        self.slope[out] = added(self.slope[out], edge.slope_leaving(cell, given), on)
        self.curvature = added(self.curvature, edge.curvature(cell, given), on)
        self.relative = plus(self.relative, times(on, out * entering.own))

    def diffusion(self, variance: Quantity) -> Pair:
        """The weights of ½ σ² V″."""
        return {s: times(variance, self.second[s] + self.curvature.weights[s] / 2) for s in SIGNS}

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
