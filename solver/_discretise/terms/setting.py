"""What every term is given."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._base.arrays import Array
from ..._base.expression import Quantity
from ..._problem.equation import Equation
from ..mesh import Mesh
from ..site import Site


@dataclass(frozen=True)
class Setting:
    """The coefficients, through `site`, and the form of the stencil."""

    site: Site
    stencil: str = "auto"

    @property
    def mesh(self) -> Mesh:
        return self.site.mesh

    @property
    def equation(self) -> Equation:
        return self.site.mesh.equation

    @cached_property
    def free(self) -> Array:
        """Where one may wait: everywhere but on edges that give the value or force the impulse."""
        free = np.ones((), bool)
        for edge in self.equation.edges():
            if edge.kind in ("intervene", "value"):
                free = free & ~self.mesh.on(edge)
        return free

    @cached_property
    def drifts(self) -> list[Quantity]:
        return [self.site(state.drift, self.free) for state in self.equation.states]

    @cached_property
    def volatilities(self) -> list[Quantity]:
        return [self.site(state.volatility, self.free) for state in self.equation.states]
