"""A solution's boundary between waiting and acting, read at given places."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.arrays import Array
from .._base.errors import InputError, shown, suggest
from .._base.tolerances import SAME
from .boundaries import Boundary, Crossings, between_lines, crossings, lowest
from .data import SolutionData


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class WithBoundary(SolutionData):
    def boundary(self, state: str, /, **at: Any) -> Boundary:
        """The lowest values of a continuous state at which waiting and acting meet.

        The other states and `t` are numbers or lists, which broadcast. A state that is not named
        is as at the first point, and t is 0. Only there do the points have errors.
        """
        continuous = [self.states[n] for n in self._continuous]
        if state not in continuous:
            advice = suggest(str(state), continuous)
            raise InputError(f"{shown(state)} is not a continuous state. {advice}", "state")
        known = self._first_place
        for name in at.keys() - (known.keys() - {state}):
            advice = suggest(name, [own for own in known if own != state])
            raise InputError(f"{shown(name)} cannot be given. {advice}", name)
        t, *x = (known | at).values()
        place = dict(zip(known, self._checked(t, tuple(x)), strict=True))
        rows = [self._crossing(state, *own) for own in np.broadcast(*place.values())]
        points, errors, sides = np.reshape(np.transpose(rows), (3, *place["t"].shape))
        errors = np.where((place["t"] == 0) & (self.error_estimate is not None), errors, np.nan)
        return Boundary(state, {n: place[n] for n in at}, points, errors, sides.astype(int))

    @property
    def _first_place(self) -> dict[str, Any]:
        return {"t": 0.0, **dict(zip(self.states, self.at[0], strict=True))}

    def _output(self, output: Mapping[str, Any]) -> list[float]:
        place = self._first_place | output.get("at", {})
        return self._crossing(output["boundary"], *place.values())

    def _crossing(self, state: str, t: Any, *x: Any) -> list[float]:
        """Its point, error and side. Between two times that have a policy, it is interpolated."""
        is_a_line = len(self._continuous) == 1
        times = self.step_times if is_a_line else self.times[: max(len(self.times) - 1, 1)]
        place = float(np.interp(t, times, np.arange(len(times))))
        first = int(place + SAME)
        share = place - first if place - first > SAME else 0.0
        read = self._on_the_line if is_a_line else self._between_lines
        one = np.array(read(state, first, x))
        if share:
            other = np.array(read(state, first + 1, x))
            one = (1 - share) * one + share * other if one[2] == other[2] else one * np.nan
        return [float(one[0]), float(one[1]), float(np.rint(np.nan_to_num(one[2])))]

    def _on_the_line(self, _: str, step: int, x: tuple[Any, ...]) -> tuple[Any, ...]:
        own, nodes = self._switches, self.axes[self._continuous[0]]
        is_inside = (own["node"] > nodes[0]) & (own["node"] < nodes[-1])
        own = own[(own["step"] == step) & (own["line"] == self._line(x)) & is_inside]
        if not len(own):
            return np.nan, np.nan, 0
        first = own[own["point"].argmin()]
        return first["point"], np.nan_to_num(first["error"], posinf=np.inf), first["side"]

    def _between_lines(self, state: str, kept: int, x: tuple[Any, ...]) -> tuple[Any, ...]:
        n = self.states.index(state)
        table = self._lowest[state] if self._lowest and not kept else self._lowest_along(n, kept)
        others, place = [*self.axes[:n], *self.axes[n + 1 :]], [*x[:n], *x[n + 1 :]]
        return between_lines(others, Crossings(*table.squeeze(n + 1)), place)

    def _gap(self, kept: int) -> Array:
        """|V − MV|. With no fixed cost it says nothing of where the boundary lies."""
        with np.errstate(invalid="ignore"):  # Both may be infinite.
            gap = np.abs(self.values[kept] - self.obstacle[kept])
        return np.full(gap.shape, np.inf) if self.singular else gap

    def _lowest_along(self, n: int, kept: int) -> Array:
        """An edge node that acts alone makes no boundary, as it makes no switch point."""
        gap, actions = (np.moveaxis(x, n, -1) for x in (self._gap(kept), self.actions[kept]))
        found = crossings(self.axes[n], gap, actions, self._steps[n])
        found.sides[..., 0] *= found.sides[..., 0] > 0
        found.sides[..., -1] *= found.sides[..., -1] < 0
        points, errors, sides = lowest(found)
        return np.expand_dims([*np.where(sides, [points, errors], np.nan), sides], n + 1)
