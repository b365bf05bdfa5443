"""What comes back: the value and the policy at the kept times, and how they were reached."""

import json
import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from itertools import product
from typing import IO, Any

import numpy as np

from .._base.errors import InputError
from .._discretise.grid import interpolate, locate
from .._problem.coefficient import Array
from .export import save
from .notebook import summary_html, to_xarray

_TABLES = ("controls", "choices", "targets")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Solution:
    """Plain data, in current value. docs/python-api.md describes each field."""

    states: tuple[str, ...]
    axes: tuple[Array, ...]
    horizon: float
    discount: float
    times: Array
    values: Array
    obstacle: Array
    actions: Array
    controls: Mapping[str, Array]
    choices: Mapping[str, Array]
    targets: Mapping[str, Array]
    step_times: Array
    iterations: Array
    switch_curves: Array
    switch_nodes: Array
    switch_sides: Array
    switch_points: list[float]
    residual: float
    at: Array
    error_estimate: float | None = None
    dates: Sequence[float] = ()
    discrete: Sequence[str] = ()
    seconds: float = 0.0
    warnings: tuple[str, ...] = ()
    inputs: Mapping[str, Any] = field(default_factory=dict)
    labels: Mapping[str, str] = field(default_factory=dict)

    def __repr__(self) -> str:
        grid = " × ".join(str(len(nodes) - 1) for nodes in self.axes)
        return (
            f"<Solution on {grid} intervals, {len(self.step_times)} steps: V = {self.values_at} "
            f"at {self.at.tolist()}, estimated error {self.error_estimate}>"
        )

    @property
    def values_at(self) -> Array:
        """V at t = 0 and each of the points `at`."""
        return interpolate(self.axes, self.values[0], self.at.T)

    def _checked(self, t: Any, x: tuple[Any, ...]) -> list[Array]:
        if len(x) != len(self.states):
            raise InputError(f"Give t and then {', '.join(self.states)}: {len(x)} came after t.")
        point = np.broadcast_arrays(*(np.asarray(value, dtype=float) for value in (t, *x)))
        ranges = [(0.0, self.horizon), *((nodes[0], nodes[-1]) for nodes in self.axes)]
        for name, value, (low, high) in zip(("t", *self.states), point, ranges, strict=True):
            outside = ~((value >= low) & (value <= high))
            if outside.any():
                raise InputError(
                    f"{name} = {value[outside][0]:g} lies outside the solved range "
                    f"[{low:g}, {high:g}]. Ask inside it, or solve on a wider one.",
                    name,
                )
        return list(point)

    def value(self, t: Any, *x: Any) -> Any:
        """V(t, x), interpolated between nodes and between kept times."""
        point = self._checked(t, x)
        if len(self.times) == 1:
            return interpolate(self.axes, self.values[0], point[1:])[()]
        return interpolate((self.times, *self.axes), self.values, point)[()]

    def _slice(self, t: Array) -> Array:
        """The nearest kept time that has a policy, which T has not."""
        solved = self.times[: max(1, len(self.times) - 1)]
        return np.searchsorted((solved[:-1] + solved[1:]) / 2, t)

    def _deciding_node(self, t: Array, x: list[Array]) -> tuple[Array, ...]:
        """The node whose policy holds at each point.

        It is the nearest one, except that a switch point between two nodes decides between them.
        """
        kept = self._slice(t)
        located = [locate(nodes, value) for nodes, value in zip(self.axes, x, strict=True)]
        node = [index + (share > 0.5) for index, share in located]
        step = np.searchsorted(self.step_times, self.times[kept])
        for n in range(self.switch_curves.shape[1]):
            side = self.switch_sides[step, n]
            acting = np.searchsorted(self.axes[0], self.switch_nodes[step, n])
            near = (side != 0) & (np.abs(node[0] - acting) <= 2)
            acts = side * (x[0] - self.switch_curves[step, n]) >= 0
            differs = acts != (side * (node[0] - acting) >= 0)
            node[0] = np.where(near & differs, np.where(acts, acting, acting - side), node[0])
        return kept, *node

    def action(self, t: Any, *x: Any) -> Any:
        """What to do at (t, x): 0 wait, 1 jump, 2 stop, 3 nothing (the edge's value is given)."""
        t, *point = self._checked(t, x)
        return self.actions[self._deciding_node(t, point)][()]

    def control(self, t: Any, *x: Any) -> dict[str, Any]:
        """Each control's best value at (t, x), or NaN where one acts."""
        t, *point = self._checked(t, x)
        node = self._deciding_node(t, point)
        return {name: table[node] for name, table in self.controls.items()}

    def impulse(self, t: Any, *x: Any) -> dict[str, Any]:
        """Where each state lands from (t, x), or NaN where one does not jump."""
        t, *point = self._checked(t, x)
        node = self._deciding_node(t, point)
        found = {name: table[node] for name, table in self.targets.items()}
        # A target that moves with the state is carried from the node to the point, along the
        # gentler of its two slopes there: the steeper may be a change of choice.
        for (name, table), (axis, nodes) in product(self.targets.items(), enumerate(self.axes, 1)):
            slopes = []
            for side in (-1, 1):
                other = np.clip(node[axis] + side, 0, len(nodes) - 1)
                rise = table[(*node[:axis], other, *node[axis + 1 :])] - table[node]
                with np.errstate(invalid="ignore"):
                    slopes.append(rise / (nodes[other] - nodes[node[axis]]))
            slope = np.where(np.isnan(slopes[0]) | (abs(slopes[1]) < abs(slopes[0])), *slopes[::-1])
            found[name] = found[name] + np.nan_to_num(slope) * (point[axis - 1] - nodes[node[axis]])
        return found

    def save(self, file: str | os.PathLike[str] | IO[Any], format: str | None = None) -> None:
        """Writes "csv" or "npz", by default as the file's name ends, with the inputs recorded."""
        save(self, file, format)

    def to_xarray(self) -> Any:
        """An xarray `Dataset` over t and the states, with the columns of the CSV file."""
        return to_xarray(self)

    def _repr_html_(self) -> str:
        return summary_html(self)

    def to_bytes(self) -> bytes:
        """For a cache of this release alone. Use `save` to keep a result."""
        plain = {part.name: getattr(self, part.name) for part in fields(self)}
        arrays = {name: value for name, value in plain.items() if isinstance(value, np.ndarray)}
        arrays |= {f"axes.{n}": nodes for n, nodes in enumerate(plain.pop("axes"))}
        for group in _TABLES:
            arrays |= {f"{group}.{name}": table for name, table in plain.pop(group).items()}
        layout = {key: (array.dtype.str, array.shape) for key, array in arrays.items()}
        rest = {name: value for name, value in plain.items() if name not in arrays}
        pieces = [
            json.dumps([layout, rest]).encode() + b"\n",
            *(a.tobytes() for a in arrays.values()),
        ]
        return b"".join(piece + bytes(-len(piece) % 8) for piece in pieces)

    @classmethod
    def from_bytes(cls, data: bytes) -> "Solution":
        """The inverse of `to_bytes`. Its arrays are read-only views of `data`."""
        end = data.index(b"\n") + 1
        layout, parts = json.loads(data[:end])
        parts |= {group: {} for group in ("axes", *_TABLES)}
        for key, (dtype, shape) in layout.items():
            start = end + -end % 8
            array = np.frombuffer(data, dtype, math.prod(shape), start).reshape(shape)
            group, _, name = key.partition(".")
            (parts[group] if name else parts)[name or group], end = array, start + array.nbytes
        parts["axes"] = parts["axes"].values()
        return cls(**parts | {name: tuple(parts[name]) for name in ("axes", "states", "warnings")})
