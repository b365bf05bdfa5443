"""The family of nested, stretched grids on which a tolerance is pursued."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._base.arrays import Array
from .._base.errors import LimitError
from .._base.limits import Limits
from .._discretise.discretise import Sizes, discretise
from .._discretise.nodes.grid import Cluster, axis, own_clusters, spread
from .._discretise.nodes.placement import (
    clusters_near,
    firm_pins,
    is_on_nodes,
)
from .._discretise.planning.counts import Counts
from .._discretise.planning.defaults import by_dimension, default_intervals, least_steps_for_dates
from .._discretise.planning.limits import counts_within
from .._discretise.scheme import Scheme
from .._iteration.reading.switches import switches_of
from .._iteration.run import Run
from .._kernels.layout import IMPULSE
from .._problem.problem import Problem, stationary
from .._problem.statement import width_of
from .._structure.samples import controls_at
from .._structure.scales import scales
from .._structure.structure import Structure
from .._structure.targets import extreme_targets

# The coarsest level, by the number of continuous states.
_INTERVALS, _STEPS = (32, 32, 8, 4, 3, 2, 2), (24, 24, 4, 3)
_POINTS = (16, 16, 8)  # Of each random size, if there is no horizon.
# At least this many lie between two dates, so that one is of second order. Along characteristics
# one will do, as it may well be exact, and each further one interpolates once more.
_STEPS_PER_STRETCH = 3
# So many carry a followed state across its range, up to this many times the usual number.
_STEPS_PER_CROSSING, _MOST_FOR_CROSSINGS = 4, 8
_MOST_CORNERS = (1000, 1000, 32, 8)  # A quarter as many, unless they are sharp.
_MOST_CLUSTERS = 4  # At points of interest, and again at switch points.
_BESIDE_EDGE = 1e-6  # As a share of the range. Interpolation loses as little of a cell's rise.
_SWITCH_CELLS = 1.5  # The width of the cluster at a switch point, in cells of the coarsest grid.
_PILOT_INTERVALS = 1024

TIME, SIZES = -1, -2  # As directions, beside the axes' numbers.
Group = tuple[int, ...]  # Directions that are refined together.
Levels = Mapping[Group, int]


@dataclass(frozen=True)
class GridHierarchy:
    """At level k, a direction has 2ᵏ times its first count. The `fixed` axes are never refined."""

    structure: Structure
    intervals: tuple[int, ...]
    steps: int
    clusters: tuple[list[Cluster], ...]
    pins: tuple[list[float], ...]
    fixed: tuple[int, ...]
    second_order: bool
    stencil: str
    follows: bool = False

    @property
    def problem(self) -> Problem:
        return self.structure.problem

    @property
    def followed(self) -> tuple[int, ...]:
        return self.structure.followed(self.stencil, self.follows)

    def rivals(self) -> list["GridHierarchy"]:
        """Itself, and one that follows more characteristics if that may be better."""
        other = replace(self, follows=True)
        if other.followed == self.followed:
            return [self]
        steps = max(self.steps, _first_steps(self.structure, other.followed, None))
        return [self, replace(other, steps=steps)]

    @cached_property
    def groups(self) -> list[Group]:
        """Directions whose errors depend on the ratio of their spacings are refined together.

        Those are axes with a correlation near ±1, and upwinded axes with no noise. The time goes
        with the latter, unless they are all steered, and so have no kinks that last.
        With one continuous state, its axis goes with the time too: telling their errors apart takes
        more solves than it saves. But along characteristics, their best counts may lie far apart.
        With no horizon, the quadrature of random sizes is a direction of its own.
        """
        axes = [n for n in range(len(self.intervals)) if n not in self.fixed]
        groups = [{n} for n in axes]
        if not stationary(self.problem):
            if len(axes) < 2 and not self.followed:
                return [(*axes, TIME)]
            groups.append({TIME})
        elif axes and self.problem._equation.has_continuous_sizes:
            groups.append({SIZES})
        upwinded = set(self.structure.transported) - set(self.followed)
        if not (
            stationary(self.problem) or all(self.structure.axes[n].is_steered for n in upwinded)
        ):
            upwinded.add(TIME)
        for bond in filter(None, [*_strongly_correlated(self.problem), upwinded]):
            joined = set[int]().union(*(group for group in groups if group & bond))
            groups = [*(group for group in groups if not group & bond), joined]
        return [tuple(sorted(group, key=lambda n: (n == TIME, n))) for group in groups] or [()]

    def orders(self, group: Group) -> tuple[int, ...]:
        """Those that the error may have.

        Near a correlation of ±1, the stencil widens with each level, and a second order that seems
        to show is a coincidence. Corrected interpolation is of third order, if noise smooths V.
        """
        is_smooth = self.problem._equation.diffuses and self.stencil == "auto"
        if is_smooth and set(group) & set(self.followed):
            return (1, 2, 3)
        is_second = self.second_order or stationary(self.problem)
        return (1, 2) if is_second and not _strongly_correlated(self.problem) else (1,)

    def uniform(self, level: int) -> Levels:
        return dict.fromkeys(self.groups, level)

    def size(self, levels: Levels, limits: Limits) -> Counts:
        counts = [n * _split(levels, k) for k, n in enumerate(self.intervals)]
        steps = 1 if stationary(self.problem) else self.steps * _split(levels, TIME)
        return counts_within(self.problem, counts, steps, limits, points=self._points(levels))

    def _points(self, levels: Levels) -> int:
        return by_dimension(_POINTS, self.problem) * _split(levels, SIZES) * ((SIZES,) in levels)

    def scheme(self, levels: Levels, limits: Limits) -> Scheme:
        """The scheme at these levels, or a LimitError."""
        problem, steps = self.problem, self.size(levels, limits).nt
        axes = [
            axis(
                state,
                self.intervals[n],
                clusters=self.clusters[n],
                firm=_nested_pins(self.structure, n),
                pins=self.pins[n],
                split=_split(levels, n),
            )
            for n, state in enumerate(problem.states.values())
        ]
        nx = tuple(len(nodes) - 1 for nodes in axes)
        sizes = Sizes(nx, steps, self.second_order, self.stencil, axes, follows=self.follows)
        sizes = replace(sizes, split=_split(levels, TIME), points=self._points(levels))
        return discretise(self.structure, sizes)

    def pilot(self, limits: Limits) -> Scheme:
        """With one continuous state: many nodes and few steps, to see where the regions lie.

        The value settles on grids that are still too coarse to hold a node of a narrow region.
        """
        counts = [
            n if k in self.fixed else n * max(_PILOT_INTERVALS // (2 * n), 1)
            for k, n in enumerate(self.intervals)
        ]
        levels = self.uniform(1)
        try:
            return replace(self, intervals=tuple(counts)).scheme(levels, limits)
        except LimitError:
            return self.scheme(levels, limits)

    def near_switches(self, pilot: Run) -> "GridHierarchy":
        """A free boundary between nodes makes an error of no regular order, so crowd them there.

        So does the target of a continuous choice. Most often each acting region has just one. At a
        barrier V″ is continuous, and so neither matters to the value. But with no diffusion the
        barrier's own place is only as good as the cell that holds it. A narrow region hardly
        matters to the value either, but it belongs to the rule. Its cluster is as narrow as itself.
        An edge node that acts alone and unforced stands for a region within its cell.
        """
        nodes, switches = pilot.record.axis, switches_of(pilot)
        forced = [
            edge.place
            for edge in pilot.mesh.edges(pilot.mesh.order[-1])
            if edge.forces_impulse or edge.absorbs
        ]
        switches = switches[(switches["step"] == 0) & ~np.isin(switches["node"], forced)]
        is_upwinded = pilot.mesh.order[-1] in self.structure.transported
        pilot_cells = np.gradient(nodes)
        usual = (
            _SWITCH_CELLS * pilot_cells * (len(nodes) - 1) / self.intervals[pilot.mesh.order[-1]]
        )
        points, widths = switches["point"], np.interp(switches["point"], nodes, usual)
        room = np.maximum(_room(switches, nodes), np.interp(points, nodes, pilot_cells))
        wanted = np.flatnonzero(~switches["barrier"] | is_upwinded | (room < widths))
        wanted = wanted[np.argsort(room[wanted], kind="stable")][: 2 * _MOST_CLUSTERS]
        found = [*map(Cluster, points[wanted], np.minimum(widths, room)[wanted])]
        if pilot.tables.impulse.decisions.continua and not switches["barrier"].any():
            rows, acts = pilot.equations.impulse, pilot.equations.action == IMPULSE
            columns, weights = rows.column[:, acts] % len(nodes), rows.weight[:, acts]
            landed = np.bincount(columns.ravel(), weights.ravel(), len(nodes))
            shared = np.flatnonzero(landed > 2)
            targets = shared[np.argsort(-landed[shared])][:_MOST_CLUSTERS]
            found += map(Cluster, nodes[targets], usual[targets])
        clusters, line = list(self.clusters), pilot.mesh.order[-1]
        clusters[line] = [*clusters[line], *found]
        return replace(self, clusters=tuple(clusters))


def _room(switches: Array, nodes: Array) -> Array:
    """From each switch point to the nearest other one of its regime, or to the nearer edge."""
    points, lines = switches["point"], switches["line"]
    gaps = np.where(np.diff(lines) == 0, np.abs(np.diff(points)), np.inf)
    to_others = np.minimum(np.append(gaps, np.inf), np.append(np.inf, gaps))[: len(points)]
    return np.minimum(to_others, np.minimum(points - nodes[0], nodes[-1] - points))


def _strongly_correlated(problem: Problem) -> list[set[int]]:
    env = controls_at(problem, problem.at)
    pairs = problem._equation.correlations.items()
    return [set(pair) for pair, rho in pairs if (rho.raw(env) ** 2 > 8 / 9).any()]


def _split(levels: Levels, direction: int) -> int:
    return next((2**level for group, level in levels.items() if direction in group), 1)


def _nested_pins(structure: Structure, n: int) -> list[float]:
    """Where every grid has a node. Of a table's many corners, only the sharp ones get one."""
    breaks, most = structure.axes[n].breakpoints, by_dimension(_MOST_CORNERS, structure.problem)
    corners = breaks.corners if len(breaks.corners) <= most // 4 else breaks.sharp
    return [*firm_pins(structure, n), *corners * (len(corners) <= most)]


def _least_intervals(structure: Structure, n: int) -> int:
    return 2 + len(firm_pins(structure, n)) + len(_nested_pins(structure, n))


def _first_steps(structure: Structure, followed: Sequence[int], nt: int | None) -> int:
    problem, states = structure.problem, structure.problem._equation.states
    usual, stretches = by_dimension(_STEPS, problem), least_steps_for_dates(problem)
    if not followed:
        return max(nt or usual, _STEPS_PER_STRETCH * stretches)
    speeds = scales(problem).drift
    crossings = max(speeds[n] * problem.horizon / states[n].width for n in followed)
    steps = np.clip(_STEPS_PER_CROSSING * crossings, usual, _MOST_FOR_CROSSINGS * usual)
    return max(nt or int(steps), stretches)


def _off_the_edges(structure: Structure, n: int, at: Array) -> Array:
    """Where an edge has the limit from inside, a point beside it needs no cells of tiny width."""
    x = at[:, n]
    for edge in structure.problem._equation.states[n].edges:
        if (edge.absorbs and edge.waits) or edge in structure.stepped_edges:
            x = x[-edge.overshoot(x) > _BESIDE_EDGE * edge.width]
    return x


def hierarchy_for(
    structure: Structure,
    at: Array,
    nx: Sequence[int] | None,
    nt: int | None,
    second_order: bool,
    stencil: str,
) -> GridHierarchy:
    """Grids that are dense near the points asked for, with nodes on those, kinks and targets."""
    problem = structure.problem
    defaults, states = default_intervals(problem), list(problem.states.values())
    fixed = tuple(
        n
        for n in structure.regimes
        if is_on_nodes(
            axis(states[n], defaults[n], firm=firm_pins(structure, n)),
            at[:, n],
            width_of(states[n]),
        ).all()
    )
    refined = [n for n in range(len(states)) if n not in fixed]
    typical = math.prod(defaults[n] for n in refined) ** (1 / max(len(refined), 1))
    shrink = by_dimension(_INTERVALS, problem) / typical
    marks = at[np.linspace(0, len(at) - 1, min(len(at), _MOST_CLUSTERS)).astype(int)]
    clusters = clusters_near(structure, marks, only_if_wide=False)
    counts = [
        n
        if k in fixed
        else max(_least_intervals(structure, k), round(n * shrink * spread(states[k], clusters[k])))
        for k, n in enumerate(defaults)
    ]
    places = [output.get("at", {}) for output in problem.outputs.values()]
    pins = [
        [
            *own.targets,
            *_off_the_edges(structure, n, at),
            *(place[own.name] for place in places if own.name in place),
            *extreme_targets(problem, n, at[0]),
            *own.rests,
            *own.brinks,
            *own.entries,
        ]
        for n, own in enumerate(structure.axes)
    ]
    for n in fixed:
        clusters[n], pins[n] = own_clusters(states[n]), []
    steps = _first_steps(structure, structure.followed(stencil), nt)
    return GridHierarchy(
        structure,
        tuple(nx or counts),
        steps,
        tuple(clusters),
        tuple(pins),
        fixed,
        second_order,
        stencil,
    )
