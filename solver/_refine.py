"""Answers to a tolerance: refine everything together, watch the order, and extrapolate."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ._coefficient import Array
from ._discrete import solve_scheme
from ._errors import InputError, LimitError
from ._estimate import Estimate, estimate
from ._grid import Cluster, axis, interpolate, own_clusters
from ._limits import OutOfTime, Watch
from ._plan import correlated, default_intervals, mesh_on, scales, size
from ._problem import Problem, stationary
from ._run import Keep
from ._scheme import Scheme, least_steps
from ._solution import Solution

# The coarsest level, by the number of states.
_INTERVALS, _STEPS = (32, 16, 8, 4, 3, 2), (8, 8, 4, 4, 4, 4)
_MOST_WORK = 3e10  # A level past this takes minutes. A fixed grid may still ask for more.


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

    def scheme(self, level: int, watch: Watch) -> Scheme:
        problem, split = self.problem, 2**level
        nx = [n * split for n in self.intervals]
        steps = 1 if stationary(problem) else self.steps * split
        density = math.prod(np.divide(nx, default_intervals(problem))) ** (1 / len(nx))
        size(
            problem,
            nx,
            steps,
            replace(watch.limits, work=min(watch.limits.work, _MOST_WORK)),
            density,
        )
        parts = zip(problem.states.values(), self.intervals, self.clusters, self.pins, strict=True)
        axes = [axis(s, n, clusters=near, pins=pins, split=split) for s, n, near, pins in parts]
        mesh = mesh_on(problem, axes, watch.limits, density)
        return Scheme(mesh, steps, self.second_order and not stationary(problem), self.form)


def _reach(problem: Problem, point: Sequence[float]) -> Array:
    """How far each state travels from the point in the time that matters."""
    local = scales(problem, point)
    time = min(problem.horizon, 1 / local.discount if local.discount else math.inf)
    spans = np.array([np.ptp(state.range) for state in problem.states.values()], dtype=float)
    if math.isinf(time):
        return spans
    reach = local.volatility * math.sqrt(time) + local.drift * time
    return np.where(reach > 0, np.clip(reach, 1e-6 * spans, 10 * spans), spans)


def _ladder(
    problem: Problem, at: Array, nx: Sequence[int] | None, nt: int | None, second: bool, form: str
) -> Ladder:
    """Grids that are dense near the points asked for, with nodes on them and on fixed targets."""
    dimension, defaults = len(problem.states), default_intervals(problem)
    shrink = _INTERVALS[dimension - 1] / math.prod(defaults) ** (1 / dimension)
    counts = tuple(nx or (max(2, round(n * shrink)) for n in defaults))
    marks = at[np.linspace(0, len(at) - 1, min(len(at), 4)).astype(int)]
    reaches = np.array([_reach(problem, point) for point in marks])
    clusters, pins = [], []
    for n, (name, state) in enumerate(problem.states.items()):
        target = problem.impulse.to.get(name) if problem.impulse else None
        fixed = [] if target is None or callable(target) else [float(target)]
        near = own_clusters(state) + list(zip(marks[:, n], reaches[:, n], strict=True))
        free = n not in correlated(problem)  # Stretching would upset a cross derivative's weights.
        clusters.append(near if free else own_clusters(state))
        pins.append([*fixed, *at[:, n]] if free else [])
    steps = max(nt or _STEPS[dimension - 1], least_steps(problem))
    return Ladder(problem, counts, steps, tuple(clusters), tuple(pins), second, form)


def _near_switches(ladder: Ladder, pilot: Solution) -> Ladder:
    """A free boundary between nodes makes an error of no regular order, so crowd nodes there."""
    nodes = pilot.axes[0]
    points = pilot.switch_points[:4]
    cells = np.interp(points, nodes, np.gradient(nodes))
    near = ladder.clusters[0] + [(x, 2 * cell) for x, cell in zip(points, cells, strict=True)]
    return replace(ladder, clusters=(near,))


def _extrapolated(fine: Solution, coarse: Solution, weight: float) -> Solution:
    """`fine`, with its slice at t = 0 carried on by `weight` times the last change."""
    shared = fine.values[0][(slice(None, None, 2),) * len(fine.axes)]
    change = weight * interpolate(coarse.axes, shared - coarse.values[0], np.ix_(*fine.axes))
    jumps = fine.actions[0] == 1
    fine.values[0] += change
    fine.obstacle[0] = np.where(
        jumps, fine.obstacle[0] + change, np.minimum(fine.obstacle[0], fine.values[0])
    )
    return fine


def _switches_settled(levels: list[Solution], tol: float) -> bool:
    """Moving a switch point by d costs about d², so √tol is the accuracy that goes with tol."""
    last, before = (np.array(level.switch_points) for level in levels[-2:])
    if len(last) != len(before):
        return len(levels) > 5
    wanted = 0.1 * math.sqrt(tol) * np.maximum(np.abs(last), 1)
    return len(levels) > 7 or bool((np.abs(last - before) <= wanted).all())


def refine(
    problem: Problem,
    at: Array,
    tol: float,
    *,
    nx: Sequence[int] | None,
    nt: int | None,
    second_order: bool,
    form: str,
    method: str,
    keep: Keep,
    watch: Watch,
) -> Solution:
    ladder = _ladder(problem, at, nx, nt, second_order, form)

    def solve_level(level: int, done: float, goal: float) -> tuple[Scheme, Solution]:
        scheme = ladder.scheme(level, watch)
        solution = solve_scheme(scheme, method, keep, watch.part(done, goal), tol / 50)
        return scheme, replace(solution, at=at)

    if len(problem.states) == 1 and (problem.impulse or problem.stopping is not None):
        ladder = _near_switches(ladder, solve_level(1, 0, 0)[1])
    levels: list[Solution] = []
    answers: list[Array] = []
    found, done, warnings = Estimate(math.inf, 0.0), 0.0, []
    while True:
        # Each level costs several times all before it, and about halves the error or better.
        left = math.log2(max(found.error / tol, 2)) / 2 if found.error < math.inf else 4
        goal = done + (1 - done) / 4 ** max(left - 0.6, 0.05)
        try:
            scheme, solution = solve_level(len(answers), done, goal)
        except (LimitError, OutOfTime) as error:
            if len(answers) < 2:
                raise
            if found.error > tol:
                warnings.append(
                    f"The tolerance {tol:g} was not reached: the estimated error is "
                    f"{found.error:.2g}. The next finer grid was refused: {error}"
                )
            break
        if len(answers) <= 1:
            probe = scheme, solution
        levels, done = [*levels, solution], goal
        answers.append(solution.values_at)
        found = estimate(answers, 2 if ladder.second_order or stationary(problem) else 1)
        if found.error <= tol and _switches_settled(levels, tol):
            break
        if found.error <= 1e-13 * np.abs(answers[-1]).max():
            warnings.append(f"The tolerance {tol:g} is below rounding for values of this size.")
            break
    relaxed = replace(watch, limits=replace(watch.limits, seconds=math.inf)).part(1, 1)
    warnings += _edge_warnings(*probe, tol, relaxed)
    best = _extrapolated(levels[-1], levels[-2], found.weight) if found.weight else levels[-1]
    return replace(best, error_estimate=found.error, warnings=tuple(warnings))


def _edge_warnings(scheme: Scheme, solution: Solution, tol: float, watch: Watch) -> list[str]:
    """Moves each edge at which the dynamics were cut off, and sees if the answer follows."""
    warnings, mesh = [], scheme.mesh
    for n, side in sorted(scheme.stencil.cuts):
        nodes = mesh.axes[n] if side == "upper" else mesh.axes[n][::-1]
        added = max(2, len(nodes) // 8)
        growth = min((nodes[-1] - nodes[-2]) / (nodes[-2] - nodes[-3]), 1.5)
        beyond = nodes[-1] + (nodes[-1] - nodes[-2]) * np.cumsum(growth ** np.arange(1, added + 1))
        # The formulas may make no sense outside the box; then the edge moves inward.
        for moved in (np.append(nodes, beyond), nodes[:-1]):
            axes = (*mesh.axes[:n], np.sort(moved), *mesh.axes[n + 1 :])
            try:
                other = solve_scheme(
                    replace(scheme, mesh=replace(mesh, axes=axes)), "fast", 1, watch, tol / 50
                )
            except InputError:
                continue
            inside = (solution.at[:, n] >= moved.min()) & (solution.at[:, n] <= moved.max())
            changes = np.abs(replace(other, at=solution.at).values_at - solution.values_at)
            change = changes[inside].max(initial=0.0)
            if change > tol:
                warnings.append(
                    f"The answer moves by {change:.2g} when the {side} edge of "
                    f"{solution.states[n]} moves from {nodes[-1]:.4g} to {moved[-1]:.4g}. The error "
                    "estimate leaves that out. If the edge only cuts off an unbounded domain, "
                    "widen the range."
                )
            break
    return warnings
