"""The nested grids, in space and in time, on which the forward equation is solved."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from ..._base.arrays import Array
from ..._discretise.nodes.grid import Cluster, axis
from ..._discretise.nodes.mesh import Mesh
from ..._discretise.nodes.placement import clusters_near, firm_pins
from ..._discretise.nodes.slivers import with_slivers
from ..._problem.edges import Edge, Reflect
from ..._problem.problem import Problem
from ..._structure.box import cut, with_states
from ..._structure.structure import analyse
from ..._structure.transport import Transport, transport_of
from ..simulation.policy import Policy
from .tails import Tail

SPLITS = (1, 2, 4)  # Into how many each grid cuts the coarsest one's cells and periods.


@dataclass(frozen=True)
class Effort:
    """The coarsest grid's intervals on each axis and its periods, and a tail's relative `gap`.

    `spill` is the share of the mass, or of a moment, that may lie near a cut-off.
    """

    intervals: int
    periods: int
    gap: float
    spill: float


# By the number of continuous states. Each takes a few seconds at most over a horizon.
EFFORTS = (
    Effort(0, 25, 0.0, 0.0),
    Effort(300, 25, 1e-6, 1e-5),
    Effort(26, 8, 1e-2, 1e-3),
    Effort(7, 5, 1e-1, 1e-2),
    Effort(3, 4, 1e-1, 3e-2),
)
_LONG_RUN_FACTOR = 2.5  # The long run is one solve, so it can afford this many times the nodes.
_CERTAIN_FACTOR = 4  # So can a certain path.
_DENSE_INTERVALS = 100  # With a continuum of sizes, the matrix and its factors are nearly full.
_POINTS_PER_CELL = 4  # Of all sizes together. They leave a ripple of about 5% in the density.
_FEW_REGIMES = 4  # With more, the intervals are thinned to keep the number of nodes,
_THINNEST = 0.25  # but not to below this share.
_TAIL_INTERVALS = 4  # A tail is judged from the rates at its second and third nodes.
_SHARP = 1e-3  # A cluster this much narrower than a tail's gap spaces its nodes geometrically.


@dataclass(frozen=True)
class Layout:
    """Where the state is followed from `start` up to the time `until`, which may be infinite.

    `places` has those of the solution's cut-offs that lie elsewhere here, by their keys. `bulks`
    has a cluster for each axis along which the mass gathers far from the start.
    """

    policy: Policy
    start: tuple[float, ...]
    until: float
    places: Mapping[str, float] = field(default_factory=dict)
    bulks: Mapping[int, Cluster] = field(default_factory=dict)

    @cached_property
    def problem(self) -> Problem:
        """The true problem, with reflection at each cut-off that falls short of the true end."""
        policy = self.policy
        states = {e.state: policy.uncut.states[e.state] for e in policy.cut_offs}
        for edge in policy.cut_offs:
            state, side = states[edge.state], edge.outward > 0
            box, place = list(state.range), self.places.get(edge.key, edge.place)
            if edge.outward * (box[side] - place) > 0:
                box[side], state = place, replace(state, **{edge.side: Reflect.name})  # type: ignore[arg-type]
            states[edge.state] = cut(state, {}, box, policy.solution.cores[edge.axis])
        return with_states(policy.uncut, states)

    @cached_property
    def cut_offs(self) -> list[Edge]:
        pairs = zip(
            self.problem._equation.edges(), self.policy.uncut._equation.edges(), strict=True
        )
        return [edge for edge, true in pairs if edge.place != true.place]

    @property
    def has_continuous_sizes(self) -> bool:
        return self.problem._equation.has_continuous_sizes

    @cached_property
    def effort(self) -> Effort:
        return EFFORTS[len(self.policy.continuous)]

    @cached_property
    def _intervals(self) -> int:
        continuous, axes = self.policy.continuous, self.policy.solution.axes
        regimes = math.prod(len(x) for n, x in enumerate(axes) if n not in continuous)
        nodes = min(1, _FEW_REGIMES / regimes) * (_LONG_RUN_FACTOR if self.is_long_run else 1)
        intervals = self.effort.intervals * max(nodes ** (1 / max(len(continuous), 1)), _THINNEST)
        if self.has_continuous_sizes:
            intervals = min(intervals, _DENSE_INTERVALS, self.effort.intervals)
        return max(round(intervals * (_CERTAIN_FACTOR if self.is_certain else 1)), 2)

    @property
    def is_certain(self) -> bool:
        """Whether the mass is one point on a line, which only the grid can spread."""
        is_line = bool(self.followed) and len(self.start) == 1
        return is_line and not self.policy.problem._equation.has_jumps

    @property
    def is_long_run(self) -> bool:
        return math.isinf(self.until)

    @cached_property
    def followed(self) -> tuple[int, ...]:
        """The axes along which mass moves by semi-Lagrangian steps. It makes no decisions."""
        policy, kinds = self.policy, (Transport.EITHER, Transport.FOLLOWED)
        axes = () if np.isinf(policy.values).any() else policy.continuous
        dates = policy.solution.dates
        return tuple(n for n in axes if transport_of(policy.problem, n, dates, self.until) in kinds)

    def on_edge(self, edge: Edge) -> dict[str, Any]:
        """The solution's nodes on an edge, with the time and the policy's controls at the start."""
        solution = self.policy.solution
        axes = [[edge.place] if n == edge.axis else x for n, x in enumerate(solution.axes)]
        x = [grid.ravel() for grid in np.meshgrid(*axes, indexing="ij")]
        states = dict(zip(solution.states, x, strict=True))
        return {"t": 0.0, **states, **self.policy.controls(0.0, x)}

    @cached_property
    def tails(self) -> list[Tail]:
        found, equation = [], self.problem._equation
        if self._intervals < _TAIL_INTERVALS:
            return []
        for edge in equation.edges():
            state = equation.states[edge.axis]
            if edge.wraps or edge.forces_impulse or edge in self.cut_offs or not state.moves:
                continue
            env = self.on_edge(edge)
            if np.any(state.volatility.raw(env)):
                continue
            steered = state.drift.depends_on(self.problem.controls)
            if state.volatility.is_zero and (steered or np.any(state.drift.raw(env))):
                continue
            distances = np.abs(np.subtract(self._pins(edge.axis), edge.place))
            half = edge.width / 2
            scale, gap = distances[distances > 0].min(initial=half), self.effort.gap
            found.append(Tail(edge, gap * scale, math.sqrt(gap) * scale))
        return found

    def _pins(self, n: int) -> list[float]:
        """Where state n should have a node, in order of importance."""
        lines = self.policy.regimes if n == self.policy.line else []
        switches = [point for line in lines for point in line.switch_points]
        return [self.start[n], *analyse(self.policy.problem).axes[n].targets, *switches]

    @cached_property
    def _clusters(self) -> list[list[Cluster]]:
        clusters = clusters_near(
            analyse(self.policy.problem), np.array([self.start]), only_if_wide=False
        )
        for n, state in enumerate(self.problem.states.values()):
            if state.range[0] <= 0:  # Log spacing cannot get there.
                clusters[n] = [cluster for cluster in clusters[n] if cluster.width]
        for n, bulk in self.bulks.items():
            clusters[n].append(bulk)
        for tail in self.tails:
            clusters[tail.edge.axis].append(Cluster(tail.edge.place, _SHARP * tail.gap))
        return clusters

    def _axis(self, n: int, split: int) -> Array:
        if n not in self.policy.continuous:
            return self.policy.solution.axes[n]
        state = list(self.problem.states.values())[n]
        low, high = state.range
        gaps = {tail.edge.side: tail.gap for tail in self.tails if tail.edge.axis == n}
        inner = replace(state, range=(low + gaps.get("lower", 0), high - gaps.get("upper", 0)))
        firm = [*self._pins(n), *firm_pins(analyse(self.problem), n)][: self._intervals // 2]
        nodes = axis(inner, self._intervals, clusters=self._clusters[n], firm=firm, split=split)
        return np.union1d(nodes, [low, high])

    def mesh(self, split: int) -> Mesh:
        axes = tuple(self._axis(n, split) for n in range(len(self.start)))
        axes = tuple(with_slivers(analyse(self.problem), axes))
        counts = tuple(len(x) - 1 for x in axes)
        return Mesh(
            analyse(self.problem), axes, tuple(range(len(axes))), counts, self._points(split)
        )

    def _points(self, split: int) -> int:
        """Of each random size, or 0 for as many as a solve takes.

        Those few integrate a smooth value well. But with no diffusion the mass stays where they
        put it, and the density would be a comb. Only the long run can afford more.
        """
        equation, continuous = self.problem._equation, self.policy.continuous
        sized = [event.sizes for event in equation.events if any(s.continuous for s in event.sizes)]
        if not (self.is_long_run and len(continuous) == 1 and {*map(len, sized)} == {1}):
            return 0
        is_smoothed = not equation.states[continuous[0]].volatility.is_zero
        per_cell = 0 if is_smoothed else _POINTS_PER_CELL // len(sized)
        return per_cell * split * self._intervals

    def times(self, split: int) -> Array:
        """The ends of the periods, in each of which the coefficients and the policy are held.

        Each date is one of them. Between dates they crowd towards both ends: the distribution
        changes fastest after one date, and the policy before the next.
        """
        inner = (date for date in self.policy.solution.dates if 0 < date < self.until)
        ends = [0.0, *inner, self.until]
        pieces = []
        for start, end in pairwise(ends):
            periods = split * math.ceil(self.effort.periods * (end - start) / self.until)
            shares = np.sin(np.pi / 2 * np.arange(periods) / periods) ** 2
            pieces.append(start + (end - start) * shares)
        return np.concatenate([*pieces, [self.until]])
