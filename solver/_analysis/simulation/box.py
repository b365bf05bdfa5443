"""What a state's edges do to a path.

A proportional or linear edge stands for what lies beyond it, so paths run on past it. At a periodic
edge they wrap around, at a reflecting edge or one with a given slope they are mirrored, and any
other edge holds them.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._base.arrays import Array
from ..._base.errors import InputError
from ..._problem.equation import Coordinate, Edge, Equation

_ROUNDING = 1e-9  # As a share of the range: a target this far outside it is on its edge.
_JUST_OUTSIDE = 1e-3  # As a share of the range: where the formulas are tried beyond an edge.


@dataclass(frozen=True)
class Side:
    """The room that one state has, from `low` to `high`, which may be infinite."""

    state: Coordinate
    low: float
    high: float

    @property
    def width(self) -> float:
        return self.state.upper.place - self.state.lower.place

    def held(self, x: Array) -> Array:
        """The nearest place that the state can have."""
        state = self.state
        if state.values is not None:
            return state.values[np.searchsorted((state.values[:-1] + state.values[1:]) / 2, x)]
        if state.lower.kind == "periodic":
            return state.lower.place + (x - state.lower.place) % self.width
        return np.clip(x, self.low, self.high)

    def admits(self, target: Array) -> Array:
        """Whether the state can have this place as it is."""
        if self.state.lower.kind == "periodic":
            return np.ones(np.shape(target), bool)
        return np.abs(self.held(target) - target) <= _ROUNDING * self.width

    def landing(self, target: Array, key: str) -> Array:
        """Where an event puts the state. Beyond a given value it stays put, for the path ends."""
        if self.state.values is not None and not (valid := self.admits(target)).all():
            raise InputError(
                f"{key} is {target[~valid][0]:g}, which is not one of {self.state.name}'s values. "
                "Change the target, or make the rate 0 there.",
                key,
            )
        place = self.held(target)
        for edge in self.state.edges:
            if edge.kind == "value":
                place = np.where(overshoot(edge, target) > 0, target, place)
        return place


def overshoot(edge: Edge, x: Array) -> Array:
    """How far x lies beyond the edge. It is negative inside."""
    return edge.outward * (x - edge.place)


def sides(equation: Equation, start: Mapping[str, Any]) -> list[Side]:
    """Each state's room. `start` holds the time, states and controls at which paths begin."""

    def limit(state: Coordinate, edge: Edge) -> float:
        if edge.kind not in ("proportional", "linear"):
            return edge.place
        # A state such as a variance cannot pass 0, where its square root ends.
        step = _JUST_OUTSIDE * (state.upper.place - state.lower.place)
        outside = {**start, state.name: np.float64(edge.place + edge.outward * step)}
        terms = [equation.running, equation.terminal, equation.discount]
        terms += [term for other in equation.states for term in (other.drift, other.volatility)]
        undefined = any(np.isnan(term.raw(outside)).any() for term in terms)
        return edge.place if undefined else edge.outward * math.inf

    return [Side(s, limit(s, s.lower), limit(s, s.upper)) for s in equation.states]
