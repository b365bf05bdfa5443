"""Where nodes should lie: what they must hit, where to crowd them, and in what order."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._base.arrays import Array, distance_to, groups_of
from ..._problem.coefficient import Coefficient
from ..._problem.problem import Problem, stationary
from ..._structure.discontinuities import bounded, kinks, landmarks, sample_points, table_corners
from ..._structure.powers import small_powers
from ..._structure.scales import controls_at, is_undiscounted, reach, scales, time_that_matters
from .grid import ON_NODE, Cluster, axis, locate, own_clusters
from .mesh import Mesh

_MOST_REGIMES = 17  # Nodes of a state that is written with a range, but is meant to be discrete.
_MOST_TARGETS = 32
# A choice's bounds are tried from this many starts, and no farther out than this many ranges.
_STARTS, _FAR, _BISECTIONS = 64, 1e3, 64
_ZOOMS, _SWEEPS = 9, 20  # A place to rest is found to 10⁻¹³ of the range, so many times over.
_SPOTS = np.array([0.1, 0.5, 0.9])
# A range is wide if it is this many times the distance that matters around the point of interest.
_WIDE = 8
# V is often singular at a constraint, like √x or 1/x. Nodes crowd towards one down to this share
# of the range, if it lies within a quarter of the range from the point of interest.
_AT_CONSTRAINT, _NEAR_CONSTRAINT = 1e-4, 0.25
# The same towards a kink of the pay-off. With no diffusion to smooth it, its error is of order ½.
_AT_KINK = 0.05
_TARGET_SCAN = 250_000  # Points, in all, at which to look for where stopping is allowed.


def regimes(problem: Problem) -> tuple[int, ...]:
    """The axes that are discrete: those with `values`, and those written as a range of few nodes.

    The latter have no drift and no volatility, and every move of theirs lands on a node of `nx`.
    """
    if "regimes" not in problem._memo:
        states = problem._equation.states
        problem._memo["regimes"] = tuple(
            n
            for n, state in enumerate(states)
            if state.values is not None or _is_regime(problem, n)
        )
    return problem._memo["regimes"]


def _is_regime(problem: Problem, n: int) -> bool:
    equation, state = problem._equation, list(problem.states.values())[n]
    if equation.states[n].moves or len(problem.states) == 1 or not problem.nx:
        return False
    if problem.nx[n] >= _MOST_REGIMES:
        return False
    name = equation.states[n].name
    nodes = axis(state, problem.nx[n], firm=fixed_targets(problem, n))
    known = {name: nodes} | _listed_choices(problem)
    for move in equation.moves:
        if target := move.to.get(n):
            if not set(target.names) <= set(known):
                return False
            grids = np.ix_(*(known[used] for used in target.names))
            landed = target.raw(dict(zip(target.names, grids, strict=True)))
            if (locate(nodes, np.clip(landed, *state.range))[1] % 1).any():
                return False
    return True


def _listed_choices(problem: Problem) -> dict[str, Array]:
    """The impulse choices that are lists of plain numbers."""
    return {
        choice.name: np.array([value.raw({}) for value in choice.values])
        for choice in problem._equation.choices
        if choice.values and not any(value.names for value in choice.values)
    }


def fixed_targets(problem: Problem, n: int) -> list[float]:
    """Where impulses and events put state n, if that is one of a few places from everywhere."""
    equation, known, found = problem._equation, _listed_choices(problem), []
    for move in equation.moves:
        target = move.to.get(n)
        if target and len(target.names) <= 1 and set(target.names) <= set(known):
            landed = target.raw(known)
            found += np.unique(landed[np.isfinite(landed)])[:_MOST_TARGETS].tolist()
    return found


def extreme_targets(problem: Problem, n: int, start: Array) -> list[float]:
    """Where a state with no motion of its own lands, if one end of each choice is taken each time.

    The best choice is often at an end, as for a swing option's volume. V then has a kink at each of
    these places, which between nodes makes an error of first order.
    """
    impulse, state = problem._equation.impulse, problem._equation.states[n]
    if state.moves or not (impulse and impulse.once and n in impulse.to):
        return []
    found: list[float] = []
    for end in (0, -1):
        env = {"t": 0.0, **dict(zip(problem.states, start, strict=True))}
        for _ in range(_MOST_TARGETS):
            chosen = {z.name: (z.values or z.ends)[end].raw(env) for z in impulse.choices}
            env[state.name] = impulse.to[n].raw(env | chosen)[()]
            if not state.lower.place < env[state.name] < state.upper.place:
                break
            found.append(float(env[state.name]))
    return list(dict.fromkeys(found))


def bounded_targets(problem: Problem, n: int) -> list[float]:
    """Where the bounds of a continuous choice put state n, if that is one place from several.

    Such a place is a floor or a ceiling for impulses, whether the choice's range or `allowed` sets
    it. There is no smooth fit at it, so between nodes it makes an error of no regular order.
    """
    impulse, (low, high) = problem._equation.impulse, list(problem.states.values())[n].range
    if impulse is None or n not in impulse.to:
        return []
    starts = {name: x[:, None] for name, x in sample_points(problem, _STARTS).items()}
    env, here = {**starts, "t": 0.0}, starts[problem._equation.states[n].name]
    landed: list[float] = []
    for choice in impulse.choices:
        if choice.count or choice.name not in impulse.to[n].names:
            continue
        with np.errstate(all="ignore"):
            far = _FAR * (high - low)
            first, last = (np.clip(end.raw(env), -far, far) + 0 * here for end in choice.ends)
            bounds = [first, last]
            if choice.name in impulse.allowed.names:
                bounds.append(_last_allowed(impulse.allowed, env, choice.name, first, last))
            targets = impulse.to[n].raw({**env, choice.name: np.hstack(bounds)})
        landed += targets[(low < targets) & (targets < high)].tolist()
    groups = groups_of(landed, ON_NODE * (high - low))
    return [float(np.median(group)) for group in groups if len(group) > 2]


def _last_allowed(
    allowed: Coefficient, env: dict[str, Any], name: str, first: Array, last: Array
) -> Array:
    """By bisection, where `allowed` changes between two values of a choice; else NaN."""
    at_first, at_last = (allowed.raw({**env, name: end}) != 0 for end in (first, last))
    for _ in range(_BISECTIONS):
        middle = (first + last) / 2
        same = (allowed.raw({**env, name: middle}) != 0) == at_first
        first, last = np.where(same, middle, first), np.where(same, last, middle)
    return np.where(at_first == at_last, np.nan, np.where(at_first, first, last))


def resting_places(problem: Problem, n: int) -> list[float]:
    """Where a state that is steered, and does not diffuse, is likely to be brought to rest.

    Between nodes it cannot rest, which makes an error of no regular order. Most often it is 0.
    """
    return [0.0] if _is_only_steered(problem, n) else []


def _is_only_steered(problem: Problem, n: int) -> bool:
    state = problem._equation.states[n]
    return state.volatility.is_zero and state.drift.depends_on(problem.controls)


def is_steered_to_rest(problem: Problem) -> bool:
    """Whether the one continuous state may settle for good at a place that no pin foresees."""
    continuous = [n for n in range(len(problem.states)) if n not in regimes(problem)]
    is_calm = not (problem.events or any(state.rates for state in problem._equation.states))
    if not (is_calm and stationary(problem) and len(continuous) == 1):
        return False
    return _is_only_steered(problem, *continuous)


def firm_pins(problem: Problem, n: int) -> list[float]:
    """Where any grid needs a node. With no drift or noise, a state stays on its targets."""
    state = problem._equation.states[n]
    targets = [] if state.moves else fixed_targets(problem, n)
    return [*targets, *landmarks(problem, state.name), *_free_rest(problem).get(state.name, [])]


def _free_rest(problem: Problem) -> dict[str, list[float]]:
    """With no discount: the place nearest to costing nothing, for states that do not diffuse.

    To rest a little beside it would cost something for ever. It is found one state at a time.
    """
    equation = problem._equation
    names = [s.name for s in equation.states if s.moves and s.volatility.is_zero]
    names = [name for name in names if name in equation.running.names]
    if not (names and is_undiscounted(problem)):
        return {}
    if "free rest" not in problem._memo:
        env = {name: np.abs(x).min() for name, x in controls_at(problem, problem.at).items()}
        env |= dict(zip(problem.states, problem.at, strict=True))
        for name in names * (_SWEEPS if names[1:] else 1):
            low, high = problem.states[name].range
            for _ in range(_ZOOMS):
                x = np.linspace(low, high, _STARTS + 1)
                best = int(bounded(np.abs(equation.running.raw(env | {name: x}))).argmin())
                low, high = x[max(best - 1, 0)], x[min(best + 1, _STARTS)]
            env[name] = x[best]
        sizes = {name: math.floor(math.log10(np.ptp(problem.states[name].range))) for name in names}
        problem._memo["free rest"] = {n: [round(float(env[n]), 10 - sizes[n])] for n in names}
    return problem._memo["free rest"]


def clusters_near(problem: Problem, points: Array, only_if_wide: bool) -> list[list[Cluster]]:
    """For each axis, the model's own clusters, and ones at the points and at nearby constraints."""
    reaches = np.array([reach(problem, point) for point in points])
    found = []
    for n, state in enumerate(problem.states.values()):
        clusters, (low, high) = own_clusters(state), state.range
        found.append(clusters)
        periodic = problem._equation.states[n].periodic
        if n in regimes(problem) or periodic or (clusters and only_if_wide):
            continue
        for x, width in zip(points[:, n], reaches[:, n], strict=True):
            # A point close to one edge is a scale in itself, as a price of 1 in the range [0, 500].
            aside = min(x - low, high - x)
            width = min(width, max(2 * aside, (high - low) / 1e3)) if aside else width
            if not only_if_wide or _WIDE * width < high - low:
                clusters.append(Cluster(x, width))
        clusters += _at_the_target(problem, n)
        if _is_only_steered(problem, n):
            clusters += _where_controls_hold_the_state(problem, n, points[0], only_if_wide)
        own = problem._equation.states[n]
        if own.name in own.volatility.names:
            clusters += _where_noise_vanishes(problem, n, points[0])
        # A control that can turn the noise down near an end of the process makes V a power there.
        if own.volatility.depends_on(problem.controls) and not only_if_wide:
            ends = [edge.place for edge in own.edges if edge.absorbs]
            clusters += [Cluster(end, _AT_CONSTRAINT * (high - low)) for end in ends]
    return found


def _where_noise_vanishes(problem: Problem, n: int, point: Array) -> list[Cluster]:
    """In the long run, the density is a power of the distance from such an edge."""
    state, clusters = problem._equation.states[n], []
    for edge in state.edges:
        if is_undiscounted(problem) or small_powers(problem, edge):
            env = controls_at(problem, [*point[:n], edge.place, *point[n + 1 :]])
            if not state.volatility.raw(env).any():
                clusters.append(Cluster(edge.place, _AT_CONSTRAINT * edge.width))
    return clusters


def _at_the_target(problem: Problem, n: int) -> list[Cluster]:
    """Where stopping is allowed in a small part of the box alone, V is steepest around that."""
    if "target" not in problem._memo:
        problem._memo["target"] = _target(problem)
    if problem._memo["target"] is None:
        return []
    (first, last), (low, high) = problem._memo["target"][n], list(problem.states.values())[n].range
    is_small = _WIDE * (last - first) / 2 < high - low
    return [Cluster((first + last) / 2, last - first)] if is_small else []


def _target(problem: Problem) -> list[tuple[float, float]] | None:
    """With no horizon, the box around the places where one may stop, from a scan."""
    stopping = problem._equation.stopping
    if not (stopping and stationary(problem) and len(stopping.names) > 1):
        return None
    count = round(_TARGET_SCAN ** (1 / len(stopping.names)))
    scans = {name: axis(problem.states[name], count) for name in stopping.names}
    allowed = stopping.raw(dict(zip(scans, np.ix_(*scans.values()), strict=True))) > -np.inf
    if not allowed.any():
        return None
    box = {name: state.range for name, state in problem.states.items()}
    for (name, x), inside in zip(scans.items(), np.nonzero(allowed), strict=True):
        box[name] = x[max(inside.min() - 1, 0)], x[min(inside.max() + 1, len(x) - 1)]
    return list(box.values())


def _where_controls_hold_the_state(
    problem: Problem, n: int, point: Array, edges_only: bool
) -> list[Cluster]:
    """A controlled state that does not diffuse can come to rest where V is least smooth.

    That is at an edge that constrains the controls, and at a kink of the pay-off. With no horizon
    and no discount it must rather go on to a target.
    """
    state, clusters = problem._equation.states[n], []
    span = state.lower.width
    may_rest = time_that_matters(problem, scales(problem, [*point]).discount) < np.inf
    for edge in state.edges:
        if edge.constrains and may_rest and abs(point[n] - edge.place) < _NEAR_CONSTRAINT * span:
            env = controls_at(problem, [*point[:n], edge.place, *point[n + 1 :]])
            if (edge.outward * state.drift.raw(env) > 0).any():
                clusters.append(Cluster(edge.place, _AT_CONSTRAINT * span))
    at_kinks = [Cluster(x, _AT_KINK * span) for x in kinks(problem, state.name)[:2]]
    return clusters if edges_only else clusters + at_kinks


def default_axes(problem: Problem, nx: Sequence[int], points: Array | None = None) -> list[Array]:
    """The nodes of a solve on one grid. With `points`, the solver is free to crowd nodes there."""
    axes, crowded = [], None if points is None else clusters_near(problem, points, True)
    for n, (name, state) in enumerate(problem.states.items()):
        firm, pins = firm_pins(problem, n), table_corners(problem, name)
        if pins:  # The sharp corners come first, and may take a further node if they are few.
            sharp = table_corners(problem, name, only_sharp=True)
            firm, pins = firm + sharp * (len(sharp) <= nx[n] / 2), sharp + pins
        clusters = crowded[n] if crowded else own_clusters(state)
        # An even grid stays as it is. One that is stretched anyway may as well hit the points.
        if points is not None and clusters != own_clusters(state):
            pins = [*fixed_targets(problem, n), *points[:, n], *pins]
        axes.append(axis(state, nx[n], clusters=clusters, firm=firm, pins=pins))
    return axes


def mesh_on(problem: Problem, axes: Sequence[Array]) -> Mesh:
    """Lines, which are solved exactly, run along the continuous axis that couples most strongly."""
    order = list(range(len(axes)))
    if len(axes) > 1:
        # A few nodes from all over each axis, and the cells beside them.
        spots = [np.unique((_SPOTS * (len(nodes) - 2)).astype(int)) for nodes in axes]
        env = controls_at(problem, [nodes[k] for nodes, k in zip(axes, spots, strict=True)])
        cells = np.ix_(*(np.diff(nodes)[k] for nodes, k in zip(axes, spots, strict=True)))

        def coupling(n: int) -> tuple[float, ...]:
            state = problem._equation.states[n]
            speeds = (np.abs(c.raw(env)) / cells[n] for c in (state.volatility, state.drift))
            return (n not in regimes(problem), *(np.nan_to_num(s, posinf=0).mean() for s in speeds))

        order.sort(key=coupling)
    return Mesh(problem, tuple(axes), tuple(order), tuple(len(x) - 1 for x in axes))


def is_on_nodes(nodes: Array, places: Sequence[float] | Array) -> Array:
    return distance_to(nodes, places) <= ON_NODE * np.ptp(nodes)
