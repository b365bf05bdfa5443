"""A solution's policy, or a fixed threshold, in the form that many paths can look up quickly."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise, product

import numpy as np

from ..._base.arrays import Array, distance_to
from ..._base.diagnostic import Diagnostic
from ..._base.errors import InputError
from ..._base.limits import look_at_clock
from ..._base.notation import in_full
from ..._base.tolerances import SOLVE_ROUNDING
from ..._discretise.nodes.grid import interpolate
from ..._kernels.layout import GIVEN, IMPULSE, STOP, WAIT
from ..._problem.equation import Decision
from ..._problem.problem import Problem, stationary
from ..._results.solution import Solution
from ..._structure.box import on_box
from ..._structure.structure import analyse
from .domain import cut_offs_of, uncut
from .front import Front, Margins

_FEWEST_SLICES = 10  # Fewer kept times do not follow a policy that changes.
_PAST_SWITCH = 2  # A switch point lies within so many nodes of where the action changes.
_OTHER_REGIME = 1e6  # In nodes: how far off another regime is, when a gap in a table is filled.


def acting_side(solution: Solution) -> int:
    """−1 if at t = 0 the policy acts only below its switch points, and else 1."""
    sides = solution.switch_sides[0]
    return -1 if sides.any() and (sides <= 0).all() else 1


@dataclass(frozen=True)
class _Interval:
    """For each regime, one interval of the line in which to act. It is empty if `low` is inf."""

    low: Array
    high: Array
    action: Array


@dataclass(frozen=True)
class _Table:
    """A decision or a target near each node: `intercept` + Σ slopes[axis] · x[axis]."""

    intercept: Array
    slopes: Mapping[int, Array]

    def at(self, nodes: tuple[Array, ...], x: Sequence[Array]) -> Array:
        value = self.intercept[nodes]
        for axis, slope in self.slopes.items():
            value = value + slope[nodes] * x[axis]
        return value


class Policy:
    """It follows the kept slices of a solution. `threshold` replaces their acting sets.

    `line` is the axis of the one continuous state, or None if there are several or none.
    `problem` is on the solution's box, and `uncut` is the same without that box's `cut_offs`.
    """

    def __init__(self, problem: Problem, solution: Solution, threshold: float | None) -> None:
        self.solution, self.threshold = solution, threshold
        self.problem = on_box(problem, solution.axes, solution.cores)
        self.cut_offs = cut_offs_of(self.problem, solution)
        self.uncut = uncut(problem, self.problem, solution, self.cut_offs)
        # The solution says where a rule acts. Paths must be allowed to act a little before that.
        self.for_paths = (replace(self.uncut, rule=None) if problem.rule else self.uncut)._equation
        self.widths = [high - low for low, high in solution.cores]
        self.trusted = self._trusted_nodes()
        # An edge's own value says nothing of the points beside it.
        self.values = solution._limits.get("values", solution.values)
        names = solution.states
        self.continuous = [n for n, name in enumerate(names) if name not in solution.discrete]
        self.line = self.continuous[0] if len(self.continuous) == 1 else None
        self._dates = np.array(solution.dates, dtype=float)
        self._middles = [(nodes[:-1] + nodes[1:]) / 2 for nodes in solution.axes]
        self._regime_axes = [n for n in range(len(names)) if n not in self.continuous]
        self.regimes = [] if self.line is None else self._one_state_solutions()
        apart = distance_to(self._dates, solution.times)
        ordinary = apart > SOLVE_ROUNDING * solution.times[-1]
        self._ordinary = np.flatnonzero(ordinary & (solution.times < solution.horizon))
        self._slice = lru_cache(self._find_slice)  # Each step asks many times.
        self._front = lru_cache(2)(lambda k, late: Front(solution, k, self._actions_of(k), late))
        self._actions: dict[int, Array] = {}
        self._finite_nodes: dict[int, tuple[Array, ...]] = {}
        self._deep: dict[int, Array] = {}
        self._intervals: dict[int, list[_Interval]] = {}
        self._tables: dict[tuple[str, int], _Table] = {}

    def _trusted_nodes(self) -> list[list[int]]:
        """Along each axis, the first and the last node whose controls no cut-off has bent.

        Controls that steer a state turn it back well before a cut-off. So they are read only half
        of the way there from the core and the breakpoints, and go on from that node in a line.
        """
        found = [[0, len(nodes) - 1] for nodes in self.solution.axes]
        for edge in self.cut_offs if self.problem.controls else ():
            own, nodes = analyse(self.problem).axes[edge.axis], self.solution.axes[edge.axis]
            marks = np.array([*self.solution.cores[edge.axis], *own.breakpoints.landmarks])
            spare = int(np.sum(edge.overshoot(nodes) > np.max(edge.overshoot(marks))))
            found[edge.axis][edge.outward > 0] -= edge.outward * max(own.is_steered * spare // 2, 1)
        return found

    def _one_state_solutions(self) -> list[Solution]:
        solution = self.solution
        if not self._regime_axes:
            return [solution]
        names = [solution.states[axis] for axis in self._regime_axes]
        found = []
        for values in product(*(solution.axes[axis] for axis in self._regime_axes)):
            look_at_clock()
            found.append(solution.regime(**dict(zip(names, values, strict=True))))
        return found

    def extended(self, tables: Array, kept: int) -> Array:
        """A kept slice, in which a node with an infinite value copies the nearest that has none.

        A path that a step has taken a little way into such a region then goes on as it should.
        """
        infinite = np.isinf(self.values[kept])
        if infinite.all() or not infinite.any():
            return tables[kept]
        return tables[kept][self._nearest_outside(infinite)]

    def value(self, t: float, x: Sequence[Array]) -> Array:
        """V, which goes on in a line beyond the box. It is finite wherever the slice has any."""
        axes, values = self.solution.axes, self.extended(self.values, self.deciding_slice(t))
        inside = [np.clip(place, *nodes[[0, -1]]) for place, nodes in zip(x, axes, strict=True)]
        table, nodes = self.table(values, is_continuous=True), self.nodes(x)
        return interpolate(axes, values, inside) + table.at(nodes, x) - table.at(nodes, inside)

    def is_deep_in_infinite(self, t: float, x: Sequence[Array]) -> Array:
        """Whether V is infinite at each point's nearest node, and at all that node's neighbours."""
        from scipy.ndimage import minimum_filter

        if (kept := self.deciding_slice(t)) not in self._deep:
            reach = [3 if axis in self.continuous else 1 for axis in range(len(x))]
            self._deep[kept] = minimum_filter(np.isinf(self.values[kept]), reach)
        return self._deep[kept][self.nodes(x)]

    def brought_back(self, t: float, x: Sequence[Array]) -> Sequence[Array]:
        """The points, with any beside an infinite value moved to the nearest finite node."""
        kept, axes = self.deciding_slice(t), self.solution.axes
        if not (infinite := np.isinf(self.values[kept])).any():
            return x
        if kept not in self._finite_nodes:
            self._finite_nodes[kept] = self._nearest_outside(infinite)
        inside = [np.clip(place, *nodes[[0, -1]]) for place, nodes in zip(x, axes, strict=True)]
        is_out, own = interpolate(axes, 1.0 * infinite, inside) > 0, self.nodes(x)
        parts = zip(axes, self._finite_nodes[kept], x, strict=True)
        return [np.where(is_out, nodes[nearest[own]], place) for nodes, nearest, place in parts]

    def _nearest_outside(self, marked: Array) -> tuple[Array, ...]:
        """For each node, the nearest that is not marked, if possible in its own regime."""
        from scipy.ndimage import distance_transform_edt

        spacing = [1 if axis in self.continuous else _OTHER_REGIME for axis in range(marked.ndim)]
        return tuple(distance_transform_edt(marked, spacing, False, return_indices=True))

    def _actions_of(self, kept: int) -> Array:
        if kept not in self._actions:
            self._actions[kept] = self.extended(self.solution.actions, kept).copy()
            for edge in self.cut_offs:  # The value that a cut-off was given ends no path.
                on, beside = np.moveaxis(self._actions[kept], edge.axis, 0)[:: -edge.outward][
                    :2, None
                ]
                np.copyto(on, beside, where=on == GIVEN)
        return self._actions[kept]

    def is_date(self, t: float) -> bool:
        return t in self._dates

    def _find_slice(self, t: float) -> int | None:
        """The kept slice to follow at time t.

        A date has its own. Any other time has the nearest slice that is not a date's, if possible
        with no date between. The last slice before a date or T is not used early, since it may
        hold what is best only at the last moment. The answer is None if only dates were kept.
        """
        times = self.solution.times
        if self.is_date(t):
            return int(np.abs(times - t).argmin())
        if not len(self._ordinary):
            return None
        kept = times[self._ordinary]
        stretch = np.searchsorted(self._dates, kept)
        across = stretch != np.searchsorted(self._dates, t)
        too_early = (np.diff(stretch, append=-1) != 0) & (t < kept)
        distance = np.abs(kept - t) + (2 * across + too_early) * times[-1]
        return int(self._ordinary[distance.argmin()])

    def deciding_slice(self, t: float) -> int:
        """As `_find_slice`, but a date's slice stands in if there is no other."""
        kept = self._slice(t)
        return int(np.abs(self.solution.times[:-1] - t).argmin()) if kept is None else kept

    def nodes(self, x: Sequence[Array], axes: Sequence[int] | None = None) -> tuple[Array, ...]:
        """The nearest ones, by default along all axes."""
        axes = range(len(x)) if axes is None else axes
        return tuple(np.searchsorted(self._middles[axis], x[axis]) for axis in axes)

    def front(self, t: float, late: bool = False) -> Front | None:
        """With several continuous states. Pushes need none, as they vanish at their boundary."""
        kept = self._slice(t)
        has_one = self.continuous[1:] and self.problem.can_act and not self.solution.singular
        return self._front(kept, late) if has_one and kept is not None else None

    def actions(
        self, t: float, x: Sequence[Array], margins: Margins | None = None, late: bool = False
    ) -> Array:
        """What each path does. It acts within these `margins` of the acting set."""
        solution, line = self.solution, self.line
        margin = margins.distances[line] if margins and line is not None else 0.0
        if self.threshold is not None:
            (place,) = x
            acts = acting_side(solution) * (place - self.threshold) + margin >= 0
            return acts * np.int8(IMPULSE if solution.targets else STOP)
        action = np.full(len(x[0]), WAIT, np.int8)
        if (kept := self._slice(t)) is None:
            return action
        if line is None:
            front, nodes = self.front(t, late), self.nodes(x)
            action = front.actions(nodes, x, margins) if front else self._actions_of(kept)[nodes]
            return np.where(action == GIVEN, WAIT, action)
        if kept not in self._intervals:
            self._intervals[kept] = self._acting_intervals(kept)
        regime = self.nodes(x, self._regime_axes)
        for interval in self._intervals[kept]:
            low, high = interval.low[regime], interval.high[regime]
            inside = (x[line] + margin >= low) & (x[line] - margin <= high)
            action = np.where(inside, interval.action[regime], action)
        return action

    def actions_after_impulse(self, t: float, x: Sequence[Array]) -> Array:
        """On a date that allows only one, what is left is to stop or to wait."""
        kept, stops = self._slice(t), self.solution._stops_after
        if kept is None or not len(stops):
            return np.full(len(x[0]), WAIT, np.int8)
        return np.where(stops[kept][self.nodes(x)], STOP, WAIT)

    def _acting_intervals(self, kept: int) -> list[_Interval]:
        shape = tuple(len(self.solution.axes[axis]) for axis in self._regime_axes)
        found: list[_Interval] = []
        lines = np.moveaxis(self._actions_of(kept), self.continuous, [-1])
        for regime, solution in zip(np.ndindex(shape), self.regimes, strict=True):
            look_at_clock()
            actions = self._without_strays(lines[regime], solution)
            changes = [*np.flatnonzero(np.diff(actions, prepend=-1)).tolist(), len(actions)]
            runs = [(a, b - 1) for a, b in pairwise(changes) if actions[a] in (IMPULSE, STOP)]
            for number, (first, last) in enumerate(runs):
                if number == len(found):
                    low, high = np.full(shape, np.inf), np.full(shape, -np.inf)
                    found.append(_Interval(low, high, np.zeros(shape, np.int8)))
                found[number].low[regime] = _end_of_run(solution, kept, first, -1)
                found[number].high[regime] = _end_of_run(solution, kept, last, 1)
                found[number].action[regime] = actions[first]
        return found

    def _without_strays(self, actions: Array, regime: Solution) -> Array:
        """Past the core and the last switch point, only a cut-off makes the action change."""
        (nodes,), (core,) = regime.axes, regime.cores
        places, ends = [*core, *regime.switch_points], [0, len(nodes) - 1]
        for edge in self.cut_offs if stationary(self.problem) else ():
            last = np.abs(nodes - max(places, key=edge.overshoot)).argmin()
            ends[edge.outward > 0] = int(last) + _PAST_SWITCH * edge.outward
        return actions[np.clip(np.arange(len(nodes)), ends[0], ends[1])]

    def controls(self, t: float, x: Sequence[Array]) -> dict[str, Array]:
        return self._decided(self.problem._equation.controls, self.solution.controls, t, x, True)

    def choices(self, t: float, x: Sequence[Array]) -> dict[str, Array]:
        return self._decided(self.problem._equation.choices, self.solution.choices, t, x, False)

    def targets(self, t: float, x: Sequence[Array]) -> Array:
        """Where the nearest impulse leads from each point, as (states, points)."""
        index, nodes, found = self.deciding_slice(t), self.nodes(x), []
        for name, kept in self.solution.targets.items():
            if (name, index) not in self._tables:
                self._tables[name, index] = self.table(kept[index], is_continuous=True)
            found.append(self._tables[name, index].at(nodes, x))
        return np.array(found)

    def _decided(
        self,
        decisions: Sequence[Decision],
        kept: Mapping[str, Array],
        t: float,
        x: Sequence[Array],
        steers: bool,
    ) -> dict[str, Array]:
        """The decisions at the paths' own states, held within their ranges there."""
        if not decisions:
            return {}
        index, nodes, decided = self.deciding_slice(t), self.nodes(x), {}
        if steers and self.cut_offs:
            nodes = tuple(np.clip(n, a, b) for n, (a, b) in zip(nodes, self.trusted, strict=True))
        env = {"t": t, **dict(zip(self.solution.states, x, strict=True))}
        for decision in decisions:
            if (decision.key, index) not in self._tables:
                self._tables[decision.key, index] = self.table(
                    kept[decision.name][index], is_continuous=decision.count is None
                )
            value = self._tables[decision.key, index].at(nodes, x)
            if decision.ends:
                value = np.clip(value, *(end.raw(env) for end in decision.ends))
            decided[decision.name] = value
        return decided

    def table(self, values: Array, is_continuous: bool) -> _Table:
        """One from a continuum is carried from the node to the path, along its gentler slope.

        The steeper slope may span a switch between two peaks of the Hamiltonian. A node that has
        no value takes the table of the nearest one that has.
        """
        missing = np.isnan(values)
        if missing.all():  # No path uses it in this slice.
            return _Table(np.zeros(values.shape), {})
        slopes, intercept = {}, values
        if is_continuous:
            for axis in self.continuous:
                nodes = self.solution.axes[axis].reshape(-1, *[1] * (values.ndim - 1 - axis))
                slopes[axis] = _gentler_slope(values, nodes, axis)
                intercept = intercept - slopes[axis] * nodes
        if not missing.any():
            return _Table(intercept, slopes)
        nearest = self._nearest_outside(missing)
        return _Table(intercept[nearest], {axis: slope[nearest] for axis, slope in slopes.items()})


def _gentler_slope(values: Array, nodes: Array, axis: int) -> Array:
    below = np.diff(values, axis=axis, prepend=np.nan) / np.diff(nodes, axis=0, prepend=np.nan)
    above = np.roll(below, -1, axis)
    gentler = np.where(np.isnan(below) | (np.abs(above) < np.abs(below)), above, below)
    return np.where(np.isnan(gentler) | (below * above < 0), 0.0, gentler)


def _end_of_run(solution: Solution, kept: int, node: int, outward: int) -> float:
    """Where a run of acting nodes ends: at its switch point, or else midway to the next node."""
    (nodes,) = solution.axes
    if not 0 <= node + outward < len(nodes):
        return outward * np.inf
    step = np.searchsorted(solution.step_times, solution.times[kept])
    if step < len(solution.step_times):
        own = (solution.switch_nodes[step] == nodes[node]) & (
            solution.switch_sides[step] == -outward
        )
        if own.any():
            return float(solution.switch_curves[step][own][0])
    return float(nodes[node] + nodes[node + outward]) / 2


def check_start(solution: Solution, start: Sequence[float]) -> None:
    """Refuses a start from which there is no policy to follow."""
    if np.isinf(solution.value(0, *start)):
        pairs = zip(solution.states, start, strict=True)
        place = ", ".join(f"{name} = {in_full(x)}" for name, x in pairs)
        raise InputError(
            f"The value at {place} is infinite: from there every policy misses the target or "
            "enters a forbidden region, so there is none to follow. Start where the value is "
            "finite.",
            "at",
        )


def missing_slices(policy: Policy) -> Iterator[Diagnostic]:
    problem, solution = policy.problem, policy.solution
    if not (problem.controls or problem.can_act):
        return
    too_few = len(solution.times) < min(_FEWEST_SLICES, len(solution.step_times))
    if too_few or not np.isin(solution.dates, solution.times).all():
        yield Diagnostic(
            "policy-not-kept",
            "keep",
            f"The solution keeps its policy at only {len(solution.times) - 1} of its "
            f"{len(solution.step_times)} steps, and the nearest stands in for the others. Solve "
            "with a larger keep.",
        )
