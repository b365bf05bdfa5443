"""The family of nested, stretched grids on which a tolerance is pursued."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ._breaks import breaks
from ._coefficient import Array
from ._errors import LimitError
from ._grid import Cluster, axis, own_clusters
from ._limits import Watch
from ._plan import correlated, default_intervals, mesh_on, scales, size
from ._problem import CHOICES, CONTROLS, Problem, stationary
from ._run import Run
from ._scheme import Scheme, least_steps

# The coarsest level, by the number of states.
_INTERVALS, _STEPS = (32, 16, 8, 4, 3, 2), (24, 8, 4, 4, 4, 4)
_SCAN = 1024  # Intervals in which jumps of the coefficients are looked for.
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
    breaks: tuple[list[float], ...]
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
        parts = zip(problem.states.values(), self.intervals, self.clusters, self.pins, strict=True)
        axes = [axis(s, n, clusters=near, pins=pins, split=split) for s, n, near, pins in parts]
        mesh = mesh_on(problem, axes, limits, density, last.near_landings if last else None)
        return Scheme(mesh, steps, self.second_order, self.form)

    def warnings(self, run: Run) -> list[str]:
        """Names the jumps of coefficients that no node could be put on."""
        missed = [
            f"{name} = {x:.6g}"
            for name, nodes, jumps in zip(
                self.problem.states, run.mesh.axes, self.breaks, strict=True
            )
            for x in jumps
            if np.abs(nodes - x).min() > 1e-9 * np.ptp(nodes)
        ]
        words = (
            f"The model jumps between nodes, at {', '.join(missed[:3])}, so the error may exceed "
            "its estimate. Check with another coarsest grid (nx)."
        )
        return [words] if missed else []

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
    """Grids that are dense near the points asked for, with nodes on them, on fixed targets and
    where a coefficient jumps."""
    dimension, defaults = len(problem.states), default_intervals(problem)
    shrink = _INTERVALS[dimension - 1] / math.prod(defaults) ** (1 / dimension)
    counts = tuple(nx or (max(2, round(n * shrink)) for n in defaults))
    marks = at[np.linspace(0, len(at) - 1, min(len(at), 4)).astype(int)]
    reaches = np.array([_reach(problem, point) for point in marks])
    clusters, pins, jumps = [], [], []
    for n, (name, state) in enumerate(problem.states.items()):
        target = problem.impulse.to.get(name) if problem.impulse else None
        fixed = [] if target is None or callable(target) else [float(target)]
        near = own_clusters(state) + list(zip(marks[:, n], reaches[:, n], strict=True))
        free = n not in correlated(problem)  # Stretching would upset a cross derivative's weights.
        clusters.append(near if free else own_clusters(state))
        jumps.append(breaks(problem, name, axis(state, _SCAN, clusters=near), at[0]))
        pins.append([*jumps[n], *fixed, *at[:, n]] if free else [])
    steps = max(nt or _STEPS[dimension - 1], least_steps(problem))
    return Ladder(problem, counts, steps, tuple(clusters), tuple(pins), tuple(jumps), second, form)


def near_switches(ladder: Ladder, pilot: Run) -> Ladder:
    """A free boundary between nodes makes an error of no regular order, so crowd nodes there."""
    nodes = pilot.mesh.axes[0]
    points = pilot.switch_points()[:4]
    cells = np.interp(points, nodes, np.gradient(nodes))
    near = ladder.clusters[0] + [(x, 3 * cell) for x, cell in zip(points, cells, strict=True)]
    return replace(ladder, clusters=(near,))
