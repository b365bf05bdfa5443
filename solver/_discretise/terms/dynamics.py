"""What every term is given."""

from dataclasses import dataclass, field
from functools import cached_property

from ..._base.arrays import Array
from ..._base.expression import Quantity
from ..._problem.equation import Equation
from ..context import Context
from ..nodes.mesh import Mesh
from .characteristics import Following


@dataclass(frozen=True)
class Dynamics:
    """The coefficients, through `context`, and how to discretise the motion."""

    context: Context
    stencil: str = "auto"
    following: Following = field(default_factory=Following)

    @property
    def mesh(self) -> Mesh:
        return self.context.mesh

    @property
    def equation(self) -> Equation:
        return self.context.mesh.equation

    @cached_property
    def free(self) -> Array:
        """Where one may wait: everywhere but on edges that give the value or force the impulse."""
        return ~self.mesh.on_any(lambda edge: not edge.waits)

    @cached_property
    def drifts(self) -> list[Quantity]:
        return [self.context(state.drift, self.free) for state in self.equation.states]

    @cached_property
    def volatilities(self) -> list[Quantity]:
        return [self.context(state.volatility, self.free) for state in self.equation.states]
