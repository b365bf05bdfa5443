"""What the forward equation gives on one grid, and the numbers that sum it up."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..._base.arrays import Array
from ..._base.tolerances import SOLVE_ROUNDING
from ..._discretise.nodes.mesh import Mesh

FEW_PATHS = 1e-3  # A smaller share of the paths counts as none.
LEAST_SCALE = 0.01  # A state's scale is its deviation, or this share of its core if that is more.


@dataclass(frozen=True)
class ForwardSolution:
    """`shares` has a row for each of the `times`: each node's mass, and then the share stopped.

    `centred` is the same for the density, with upwinded mass counted where it lies.
    `short_impulses` of the last count of `impulses` are too short for the solution's grid.
    `moved` is how far barriers push each state, per unit of time.
    In the long run, `classes` numbers each node's closed class, or is −1 if it is transient, and
    the share `unsettled` takes longer to find its place than rounding lets one follow it. A path
    takes the mean time `transient` to stop, or to enter its class. `touched` has the chance that
    on its way there it first waits at each cut-off, by the edge's key.
    """

    mesh: Mesh
    times: Array
    shares: Array
    centred: Array
    impulses: Array
    short_impulses: float
    moved: Array
    classes: Array = field(default_factory=lambda: np.empty(0, int))
    unsettled: float = 0.0
    transient: float = 0.0
    touched: Mapping[str, float] = field(default_factory=dict)

    @property
    def stopped(self) -> Array:
        return self.shares[:, -1].copy()

    @cached_property
    def mass(self) -> Array:
        return self._on_nodes(self.shares)

    @property
    def centred_mass(self) -> Array:
        return self._on_nodes(self.centred)

    def _on_nodes(self, shares: Array) -> Array:
        """As (times, *nodes). A periodic state's two ends share theirs, each for its half cell."""
        mass = shares[:, :-1].reshape(-1, *self.mesh.shape).copy()
        for n, state in enumerate(self.mesh.equation.states):
            if state.periodic:
                along, cells = np.moveaxis(mass, n + 1, 0), np.diff(self.mesh.axes[n])
                along[-1] = along[0] * cells[-1] / (cells[0] + cells[-1])
                along[0] -= along[-1]
        return mass

    def marginal(self, axis: int) -> Array:
        """The mass as (times, the nodes of one state)."""
        return self.mass.sum(axis=tuple(n + 1 for n in range(len(self.mesh.axes)) if n != axis))

    def mean(self, axis: int) -> Array:
        return self._expected(axis, self.mesh.axes[axis])

    def pace(self, axis: int) -> Array:
        """One state's `moved`, as if there were one time alone."""
        return self.moved[[axis]]

    def variance(self, axis: int) -> Array:
        return self._expected(axis, (self.mesh.axes[axis] - self.mean(axis)[:, None]) ** 2)

    def _expected(self, axis: int, values: Array) -> Array:
        """At each time, given that the path has not stopped."""
        mass = self.marginal(axis)
        total = mass.sum(axis=1)
        return (mass * values).sum(axis=1) / np.where(total > SOLVE_ROUNDING, total, np.nan)
