"""The value and the policy at the kept times, and how they are read between nodes."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any, Self

import numpy as np

from .._base.diagnostic import Diagnostic
from .._base.errors import InputError, shown, suggest
from .._base.notation import in_full
from .._base.tolerances import SAME
from .._discretise.nodes.grid import interpolate, locate
from .._kernels.layout import GIVEN, STOP, WAIT
from .._problem.coefficient import Array
from .control_switches import BOUNDS, JUMP, ControlSwitch
from .derivatives import differentiate
from .free_boundary import free_boundary
from .switches import SWITCH, line_of, switch_fields

TABLES = ("controls", "choices", "targets", "_bounds", "_limits")
_MOST_IMPULSES = 1_000  # At one instant: as many as a discrete state has values.


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SolutionData:
    """Plain data, in current value. docs/python-api.md describes each field."""

    states: tuple[str, ...]
    axes: tuple[Array, ...]
    cores: Sequence[Sequence[float]]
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
    average: float | None = None
    switch_errors: list[float] | None = None
    target_errors: Mapping[str, Array] | None = None
    control_errors: Mapping[str, Array] | None = None
    outputs: Mapping[str, float] = field(default_factory=dict)
    output_errors: Mapping[str, float] | None = None
    singular: bool = False
    barriers: Sequence[bool] = ()
    dates: Sequence[float] = ()
    discrete: Sequence[str] = ()
    seconds: float = 0.0
    remarks: tuple[Diagnostic, ...] = ()
    warnings: tuple[Diagnostic, ...] = ()
    inputs: Mapping[str, Any] = field(default_factory=dict)
    labels: Mapping[str, str] = field(default_factory=dict)
    grid_error: float | None = None
    minimise: bool = False
    _listed: tuple[str, ...] = ()  # The discrete states that have no meaning between their values.
    _once: bool = False  # Whether there is at most one impulse on a date.
    _stops_after: Array = field(default_factory=lambda: np.empty(0, bool))  # After that one.
    _bounds: Mapping[str, Array] = field(default_factory=dict)  # −1, 0 or 1, by control.
    # If V has a step at an edge with a given value: "values", with the limits from inside there.
    _limits: Mapping[str, Array] = field(default_factory=dict)
    _switches: Array = field(default_factory=lambda: np.empty(0, SWITCH))  # Of all regimes.
    _jumps: Array = field(default_factory=lambda: np.empty(0, JUMP))  # Likewise.
    _steps: Sequence[Sequence[float]] = ()  # For each state, where the model has one.
    # With several continuous states: the lowest `Crossings` along each, at t = 0.
    _lowest: Mapping[str, Array] = field(default_factory=dict)

    def __repr__(self) -> str:
        grid = " × ".join(str(len(nodes) - 1) for nodes in self.axes)
        answer = f"V = {self.values_at}" if self.average is None else f"average {self.average}"
        return (
            f"<Solution on {grid} intervals, {len(self.step_times)} steps: {answer} "
            f"at {self.at.tolist()}, estimated error {self.error_estimate}>"
        )

    @property
    def values_at(self) -> Array:
        """V at t = 0 and each of the points `at`."""
        return self._value(slice(1), [np.zeros(len(self.at)), *self.at.T])

    @property
    def _answers(self) -> Array:
        """What the solve was asked for: V at each point, or else the long-run average alone."""
        return self.values_at if self.average is None else np.array([self.average])

    @property
    def _answers_error(self) -> float | None:
        """That of the refinement, or else of the given grid."""
        return self.grid_error if self.error_estimate is None else self.error_estimate

    @property
    def binding(self) -> list[str]:
        """The limits that bind, as in "k.upper"."""
        keys = (remark.key for remark in self.remarks if remark.code == "limit-binds")
        return [str(key).removeprefix("states.") for key in keys]

    @property
    def has_target(self) -> bool:
        """Whether one stops wherever that is allowed, so that going on is no waiting."""
        if self.targets or np.isfinite(self.horizon):
            return False
        allowed = np.isfinite(self.obstacle)
        actions = self.actions[allowed]
        return bool((actions == STOP).any() and actions.all() and not allowed.all())

    def _checked(self, t: Any, x: tuple[Any, ...]) -> list[Array]:
        if len(x) != len(self.states):
            raise InputError(f"Give t and then {', '.join(self.states)}: {len(x)} came after t.")
        point = np.broadcast_arrays(*(np.asarray(value, dtype=float) for value in (t, *x)))
        ranges = [(0.0, self.horizon), *((nodes[0], nodes[-1]) for nodes in self.axes)]
        for name, value, (low, high) in zip(("t", *self.states), point, ranges, strict=True):
            outside = ~((value >= low) & (value <= high))
            if outside.any():
                raise InputError(
                    f"{name} = {in_full(value[outside][0])} lies outside the solved range "
                    f"[{in_full(low)}, {in_full(high)}]. Ask inside it, or solve again with "
                    "this point in at, on a range that holds it.",
                    name,
                )
        for name, nodes, value in zip(self.states, self.axes, point[1:], strict=True):
            if name in self._listed and (between := locate(nodes, value)[1] % 1 != 0).any():
                raise InputError(
                    f"{name} = {in_full(value[between][0])} is not one of this discrete state's "
                    f"values, {shown(nodes.tolist())}. Choose one of them.",
                    name,
                )
        return list(point)

    def value(self, t: Any, *x: Any) -> Any:
        """V(t, x), interpolated between nodes and between kept times."""
        return self._value(slice(None), self._checked(t, x))

    def _value(self, kept: slice, point: list[Array]) -> Any:
        found = self._read(self.values[kept], kept, point)
        if not self._limits:
            return found
        inside = self._read(self._limits["values"][kept], kept, point)
        return np.where(self._is_given(point[1:]), found, inside)[()]

    def _is_given(self, x: Sequence[Array]) -> Array:
        """Whether each point lies on an edge with a given value, and not merely near it."""
        return interpolate(self.axes, self.actions[0] != GIVEN, x) == 0

    def _read(self, table: Array, kept: slice, point: list[Array]) -> Any:
        if len(table) == 1:
            return interpolate(self.axes, table[0], point[1:])[()]
        return interpolate((self.times[kept], *self.axes), table, point)[()]

    def gradient(self, t: Any, *x: Any) -> dict[str, Any]:
        """∂V/∂x for each state at (t, x), from second-order differences.

        It is NaN for a discrete state, and where V is infinite.
        """
        point = self._checked(t, x)
        return {name: self._derivative(point, name) for name in self.states}

    def hessian(self, t: Any, *x: Any) -> dict[tuple[str, str], Any]:
        """The second derivatives of V at (t, x), by pair of states; NaN with a discrete one."""
        point = self._checked(t, x)
        return {(a, b): self._derivative(point, a, b) for a, b in product(self.states, repeat=2)}

    def _derivative(self, point: list[Array], *names: str) -> Any:
        if set(names) & set(self.discrete):
            return np.full(point[0].shape, np.nan)[()]
        first = max(np.searchsorted(self.times, point[0].min(initial=np.inf), "right") - 1, 0)
        needed = slice(first, np.searchsorted(self.times, point[0].max(initial=0.0)) + 1)
        axes = sorted(map(self.states.index, names))
        table = differentiate(self._limits.get("values", self.values)[needed], self.axes, axes)
        # A node with no derivative must not spoil a point that gives it no weight.
        unknown = self._read(1.0 * np.isnan(table), needed, point) > 0
        return np.where(unknown, np.nan, self._read(np.nan_to_num(table), needed, point))[()]

    def _slice(self, t: Array) -> Array:
        """The nearest kept time that has a policy. T has one only if it is a date."""
        solved = self.times[: max(1, len(self.times) - 1)]
        on_last_date = np.equal(t, self.horizon) & (self.horizon in self.dates)
        return np.searchsorted((solved[:-1] + solved[1:]) / 2, t) + on_last_date

    @property
    def _continuous(self) -> list[int]:
        return [n for n, name in enumerate(self.states) if name not in self.discrete]

    def _line(self, x: Sequence[Any]) -> Any:
        """The number of the regime at each point."""
        discrete = [self.states.index(name) for name in self.discrete]
        return line_of([self.axes[n] for n in discrete], [x[n] for n in discrete])

    def _deciding_node(self, t: Array, x: list[Array]) -> tuple[Array, ...]:
        """The node whose policy holds at each point.

        It is the nearest one, except that a switch point between two nodes decides between them.
        """
        kept = self._slice(t)
        located = [locate(nodes, value) for nodes, value in zip(self.axes, x, strict=True)]
        node = [index + (share > 0.5) for index, share in located]
        if self._limits:  # An edge at which V has a step says nothing of the points beside it.
            misled = (self.actions[(0, *node)] == GIVEN) & ~self._is_given(x)
            for n in self._continuous:
                node[n] = np.where(misled, np.clip(node[n], 1, len(self.axes[n]) - 2), node[n])
        step, line = np.searchsorted(self.step_times, self.times[kept]), self._line(x)
        met = np.isin(self._switches["step"], step) & np.isin(self._switches["line"], line)
        for switch in self._switches[met]:
            (n,), side = self._continuous, switch["side"]
            acting = np.searchsorted(self.axes[n], switch["node"])
            reach = 2 + abs(np.searchsorted(self.axes[n], switch["point"]) - acting)
            near = (
                (step == switch["step"])
                & (line == switch["line"])
                & (abs(node[n] - acting) <= reach)
            )
            acts = side * (x[n] - switch["point"]) >= 0
            differs = acts != (side * (node[n] - acting) >= 0)
            node[n] = np.where(near & differs, np.where(acts, acting, acting - side), node[n])
        return kept, *node

    def action(self, t: Any, *x: Any) -> Any:
        """What to do at (t, x): 0 wait, 1 impulse, 2 stop, 3 nothing (V is given or infinite)."""
        t, *point = self._checked(t, x)
        return self.actions[self._deciding_node(t, point)][()]

    def control(self, t: Any, *x: Any) -> dict[str, Any]:
        """Each control's best value at (t, x), or NaN where one acts."""
        t, *point = self._checked(t, x)
        node = self._deciding_node(t, point)
        found = {
            name: self._carried(table, node, point) if name in self._bounds else table[node]
            for name, table in self.controls.items()
        }
        for name, jump, near, side in self._near_jumps(node, point):
            found[name] = np.where(near, np.r_[jump["values"], jump["held"]][side], found[name])[()]
        return found

    def at_bound(self, t: Any, *x: Any) -> dict[str, Any]:
        """For each control, "lower" or "upper" if it is at that end of its range; otherwise ""."""
        t, *point = self._checked(t, x)
        node, nowhere = self._deciding_node(t, point), np.zeros(self.actions.shape, np.int8)
        found = {name: self._bounds.get(name, nowhere)[node] for name in self.controls}
        for name, jump, near, side in self._near_jumps(node, point):
            found[name] = np.where(near, np.r_[jump["bounds"], 0][side], found[name])
        return {name: BOUNDS[bound] for name, bound in found.items()}

    def _near_jumps(self, node: tuple[Array, ...], point: list[Array]) -> Iterator[Any]:
        """Each jump, the points at t = 0 that it decides, and their side: 0, 1, or 2 if held."""
        for jump in self._jumps:
            x, (low, high) = point[self._continuous[0]], jump["span"]
            is_held = (abs(x - jump["point"]) <= jump["error"]) & np.isfinite(jump["held"])
            near = (
                (node[0] == 0) & (self._line(point) == jump["line"]) & (self.actions[node] == WAIT)
            )
            side = np.where(is_held, 2, x >= jump["point"])
            name = list(self.controls)[jump["control"]]
            yield name, jump, near & (is_held | (low <= x) & (x <= high)), side

    @property
    def control_rule(self) -> list[ControlSwitch]:
        """Where each bang-bang control jumps at t = 0, in the regime of the first point."""
        return [
            ControlSwitch(
                list(self.controls)[jump["control"]],
                float(jump["point"]),
                None if self.error_estimate is None else float(jump["error"]),
                float(jump["values"][0]),
                float(jump["values"][1]),
                tuple(BOUNDS[jump["bounds"]].tolist()),
                None if np.isnan(jump["held"]) else float(jump["held"]),
            )
            for jump in self._jumps[self._jumps["line"] == self._line(self.at[0])]
        ]

    @property
    def control_switches(self) -> dict[str, list[float]]:
        """Those points alone, by control."""
        return {c: [s.point for s in self.control_rule if s.control == c] for c in self.controls}

    def impulse(self, t: Any, *x: Any) -> dict[str, Any]:
        """Where each state lands from (t, x), or NaN where one makes no impulse."""
        t, *point = self._checked(t, x)
        node = self._deciding_node(t, point)
        if not (self.singular and len(self._continuous) > 1):
            return {name: self._carried(table, node, point) for name, table in self.targets.items()}
        # The move shrinks to nothing at the free boundary, so it can be interpolated across that.
        found, slices = {}, np.arange(len(self.times) + 1.0)
        for (name, table), start, nodes in zip(
            self.targets.items(), point, np.ix_(*self.axes), strict=True
        ):
            moves = np.nan_to_num(table - nodes)
            move = interpolate((slices, *self.axes), np.r_[moves, moves[-1:]], [node[0], *point])
            final = table[node] if name in self.discrete else start + move
            found[name] = np.where(np.isnan(table[node]), np.nan, final)[()]
        return found

    def destination(self, t: Any, *x: Any) -> dict[str, Any]:
        """As `impulse`, but after any further impulses at the same instant."""
        final = self.impulse(t, *x)
        if not final or (self.singular and len(self._continuous) > 1):  # Its targets are final.
            return final
        may_go_on = ~(np.isin(self.times[self._slice(t)], self.dates) & self._once)
        for _ in range(_MOST_IMPULSES):
            ends = zip(final.values(), x, self.axes, strict=True)
            here = [np.clip(np.where(a == a, a, b), *nodes[[0, -1]]) for a, b, nodes in ends]
            further = self.impulse(t, *here)
            moves = [abs(further[n] - final[n]) > SAME * abs(final[n]) for n in final]
            if not (moving := np.any(moves, axis=0) & may_go_on).any():
                break
            final = {name: np.where(moving, further[name], final[name])[()] for name in final}
        return final

    def _carried(self, table: Array, node: tuple[Array, ...], point: list[Array]) -> Any:
        """A decision, carried from the node to the point along the gentler of its two slopes there.

        The steeper may be a leap from one peak to another, and a peak's own extremes stay as they
        are.
        """
        found = table[node]
        for n in self._continuous:
            nodes, axis, slopes = self.axes[n], n + 1, []
            for side in (-1, 1):
                other = np.clip(node[axis] + side, 0, len(nodes) - 1)
                rise = table[(*node[:axis], other, *node[axis + 1 :])] - table[node]
                with np.errstate(invalid="ignore"):
                    slopes.append(rise / (nodes[other] - nodes[node[axis]]))
            left, right = slopes
            slope = np.where(np.isnan(left) | (abs(right) < abs(left)), right, left)
            slope = np.where(left * right < 0, 0.0, np.nan_to_num(slope))
            found = found + slope * (point[n] - nodes[node[axis]])
        return found

    def regime(self, **values: float) -> Self:
        """The solution over the continuous states, with the discrete ones held at these values.

        A discrete state that is not named keeps its value at the first point of `at`.
        """
        for name in values.keys() - set(self.discrete):
            raise InputError(
                f"{name!r} is not a discrete state. {suggest(name, self.discrete)}", name
            )
        if not self._continuous:
            raise InputError("Every state is discrete, so a regime is one node. Use value(t, …).")
        point = [values.get(name, x) for name, x in zip(self.states, self.at[0], strict=True)]
        self._checked(0.0, tuple(point))
        index = [
            slice(None) if n in self._continuous else int(np.abs(nodes - point[n]).argmin())
            for n, nodes in enumerate(self.axes)
        ]
        cut, names = (slice(None), *index), [self.states[n] for n in self._continuous]
        switches, jumps = (a[a["line"] == self._line(point)] for a in (self._switches, self._jumps))
        switches["line"] = jumps["line"] = 0
        tables: dict[str, Any] = {
            g: {k: v[cut] for k, v in getattr(self, g).items()} for g in TABLES
        }
        return replace(
            self,
            **{name: getattr(self, name)[cut] for name in ("values", "obstacle", "actions")},
            **tables,
            **switch_fields(
                switches,
                0,
                len(self.step_times),
                self.axes[self._continuous[0]],
                self.switch_errors is not None,
            ),
            states=tuple(names),
            axes=tuple(self.axes[n] for n in self._continuous),
            cores=[self.cores[n] for n in self._continuous],
            _steps=[self._steps[n] for n in self._continuous],
            _lowest={name: table[cut] for name, table in self._lowest.items() if name in names},
            at=self.at[:, self._continuous],
            discrete=(),
            _listed=(),
            _switches=switches,
            _jumps=jumps,
        )

    def free_boundary(self, t: float = 0.0) -> list[Array]:
        """With two continuous states, the curves where waiting and acting meet, as (n, 2) arrays.

        They are those of the nearest kept time, in the regime of the first point of `at`.
        """
        if len(self._continuous) != 2:
            raise InputError(
                f"A free boundary is a curve in two continuous states, and there are "
                f"{len(self._continuous)}. With one, use switch_points or switch_curves."
            )
        plane = self.regime()
        kept = self._slice(self._checked(t, tuple(self.at[0]))[0])
        with np.errstate(invalid="ignore"):  # Both may be infinite.
            gap, actions = np.abs(plane.values[kept] - plane.obstacle[kept]), plane.actions[kept]
        return free_boundary(plane.axes, gap, actions != WAIT, actions == GIVEN)
