"""The room that a path has along each state."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._base.arrays import Array
from ..._base.errors import InputError
from ..._base.tolerances import SAME
from ..._problem.edges import Edge
from ..._problem.equation import Coordinate, Equation

_JUST_OUTSIDE = 1e-3  # As a share of the core: where the formulas are tried beyond an edge.


@dataclass(frozen=True)
class Side:
    """One state, with the `walls` among its edges: those past which paths do not run on.

    A step may end beyond one of the `soft` walls, as an impulse then pays for the whole way back.
    """

    state: Coordinate
    walls: tuple[Edge, ...]
    soft: tuple[Edge, ...]

    def held(self, x: Array) -> Array:
        """The nearest place that the state can have."""
        if (values := self.state.values) is not None:
            return values[np.searchsorted((values[:-1] + values[1:]) / 2, x)]
        for edge in self.walls:
            x = edge.held(x)
        return x

    def stepped(self, x: Array) -> Array:
        """Where a step to x ends."""
        for edge in self.walls:
            x = x if edge in self.soft else edge.held(x)
        return x

    def admits(self, target: Array) -> Array:
        """Whether the state can have this place as it is."""
        is_held = np.abs(self.held(target) - target) <= SAME * self.state.lower.width
        return is_held | self.state.periodic

    def landing(self, target: Array, key: str) -> Array:
        """Where an event puts the state."""
        if self.state.values is not None and not (valid := self.admits(target)).all():
            raise InputError(
                f"{key} is {target[~valid][0]:g}, which is not one of {self.state.name}'s values. "
                "Change the target, or make the rate 0 there.",
                key,
            )
        return self.held(target)


def sides(equation: Equation, start: Mapping[str, Any], singular: bool) -> list[Side]:
    """Each state's room. `start` holds the time, states and controls at which paths begin."""

    def ends_formulas(edge: Edge) -> bool:
        # A state such as a variance cannot pass 0, where its square root ends.
        step = edge.outward * _JUST_OUTSIDE * edge.width
        outside = {**start, edge.state: np.float64(edge.place + step)}
        terms = [equation.running, equation.terminal, equation.discount]
        terms += [term for other in equation.states for term in (other.drift, other.volatility)]
        return any(np.isnan(term.raw(outside)).any() for term in terms)

    def side(state: Coordinate) -> Side:
        walls = tuple(e for e in state.edges if math.isfinite(e.place))
        pushing = (e for e in walls if e.forces_impulse or (e.absorbs and e.waits))
        soft = tuple(e for e in pushing if singular and not ends_formulas(e))
        return Side(state, walls, soft)

    return [side(state) for state in equation.states]
