"""The family of nested, stretched grids on which a tolerance is pursued."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from .._base.errors import LimitError
from .._base.limits import Watch
from .._discretise.discontinuities import fixed_targets, is_regime, landmarks
from .._discretise.grid import Cluster, axis, own_clusters
from .._discretise.plan import correlated, default_intervals, firm_pins, mesh_on, scales, size
from .._discretise.scheme import Scheme, least_steps
from .._iteration.run import Run
from .._problem.coefficient import Array
from .._problem.problem import CHOICES, CONTROLS, Problem, stationary

# The coarsest level, by the number of states.
_INTERVALS, _STEPS = (32, 16, 8, 4, 3, 2), (24, 8, 4, 4, 4, 4)
_MOST_REGIMES = 16
# No level is begun that should take longer than this, or than this share of a longer time limit.
_LEVEL_SECONDS, _LEVEL_SHARE = 60.0, 0.1


@dataclass(frozen=True)
class Ladder:
    """A family of nested grids. Level k has 2ᵏ times the intervals and steps of level 0."""

    problem: Problem
    intervals: tuple[int, ...]
    steps: int
    clusters: tuple[list[Cluster], ...]
    pins: tuple[list[float], ...]
    second_order: bool
    form: str
    # For each group of continuous choices, the density that the tolerance was seen to need.
    needs: Mapping[str, float] = field(default_factory=dict)

    def _densities(self, nx: Sequence[int]) -> Iterator[dict[str, float]]:
        """What is needed, within a band that moves with the grid; then less, in case of a limit."""
        even = math.prod(np.divide(nx, default_intervals(self.problem))) ** (1 / len(nx))
        for most in (8, 4, 2, 1, 0.5):
            # With several states, jumps finer than the grid only add errors of interpolation.
            caps = {CONTROLS: most, CHOICES: most if len(nx) == 1 else min(most, 1)}
            wanted = {group: max(self.needs.get(group, 2 * even), even / 4) for group in caps}
            yield {group: min(wanted[group], cap * even) for group, cap in caps.items()}

    def scheme(self, level: int, watch: Watch, last: Run | None = None) -> Scheme:
        problem, split = self.problem, 2**level
        nx = [n * split for n in self.intervals]
        steps = 1 if stationary(problem) else self.steps * split
        limits = watch.limits
        patience = max(_LEVEL_SECONDS, _LEVEL_SHARE * limits.seconds)
        for density in self._densities(nx):
            try:
                if size(problem, nx, steps, limits, density).seconds <= patience:
                    break
                refusal = LimitError(f"A finer grid would take over {patience:g} s.", "tol")
            except LimitError as error:
                refusal = error
        else:
            raise refusal
        parts = zip(problem.states.items(), self.intervals, self.clusters, self.pins, strict=True)
        axes = [
            axis(state, n, clusters=near, firm=firm_pins(problem, name), pins=pins, split=split)
            for (name, state), n, near, pins in parts
        ]
        mesh = mesh_on(problem, axes, limits, density, last.near_landings if last else None)
        return Scheme(mesh, steps, self.second_order, self.form, split=split)

    def meeting(self, tol: float, run: Run, errors: Mapping[str, float]) -> "Ladder":
        """The ladder with enough values of each choice to bring its error to a fifth of `tol`."""
        used = run.mesh.density or {}
        needs = {group: d * math.sqrt(5 * errors[group] / tol) for group, d in used.items()}
        return replace(self, needs={g: max(d, self.needs.get(g, 0)) for g, d in needs.items()})


def _reach(problem: Problem, point: Sequence[float]) -> Array:
    """How far each state travels from the point in the time that matters."""
    local = scales(problem, point)
    time = min(problem.horizon, 1 / local.discount if local.discount else math.inf)
    spans = np.array([np.ptp(state.range) for state in problem.states.values()], dtype=float)
    if math.isinf(time):
        return spans
    reach = local.volatility * math.sqrt(time) + local.drift * time
    return np.where(reach > 0, np.clip(reach, 1e-6 * spans, 10 * spans), spans)


def ladder_for(
    problem: Problem, at: Array, nx: Sequence[int] | None, nt: int | None, second: bool, form: str
) -> Ladder:
    """Grids that are dense near the points asked for, with nodes on them and on fixed targets."""
    dimension, defaults = len(problem.states), default_intervals(problem)
    shrink = _INTERVALS[dimension - 1] / math.prod(defaults) ** (1 / dimension)
    marks = at[np.linspace(0, len(at) - 1, min(len(at), 4)).astype(int)]
    reaches = np.array([_reach(problem, point) for point in marks])
    counts, clusters, pins = [], [], []
    for n, (name, state) in enumerate(problem.states.items()):
        near = own_clusters(state) + list(zip(marks[:, n], reaches[:, n], strict=True))
        free = n not in correlated(problem)  # Stretching would upset a cross derivative's weights.
        listed = is_regime(problem, name) and defaults[n] <= _MOST_REGIMES  # A node for each.
        least = 2 + 2 * len(firm_pins(problem, name))
        counts.append(defaults[n] if listed else max(least, round(defaults[n] * shrink)))
        clusters.append(near if free and not listed else own_clusters(state))
        pins.append([*fixed_targets(problem, name), *at[:, n]] if free else [])
    least = max(least_steps(problem), 2 * len(landmarks(problem, "t")))
    steps = max(nt or _STEPS[dimension - 1], least)
    return Ladder(problem, tuple(nx or counts), steps, tuple(clusters), tuple(pins), second, form)


def near_switches(ladder: Ladder, pilot: Run) -> Ladder:
    """A free boundary between nodes makes an error of no regular order, so crowd nodes there."""
    nodes = pilot.mesh.axes[0]
    points = pilot.switch_points()[:4]
    cells = np.interp(points, nodes, np.gradient(nodes))
    near = ladder.clusters[0] + [(x, 3 * cell) for x, cell in zip(points, cells, strict=True)]
    return replace(ladder, clusters=(near,))
