"""The box on which a problem is first solved. `_accuracy.cut_offs` moves its edges from there."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._base.arrays import Array
from .._problem.coefficient import Coefficient
from .._problem.edges import SIDES, Edge, Proportional, Value
from .._problem.problem import Problem, averaged, is_bounded, stationary
from .._problem.statement import CutState, State, core_of
from .breakpoints import MOST_PLACES, breakpoints
from .reach import motion, reach
from .roots import bisected
from .samples import controls_at, sample_points, scan_of
from .targets import targets_of

_USUAL = 2.0  # The rarity up to which places count to the core: two deviations of a normal law.
_DISTANCES = np.geomspace(1e-9, 1e9, 400)  # At which the motion is read, in units of the point's.
# In widths of the core: how far out landmarks are looked for, and from how far they join it.
_LANDMARKS, _NEAR = 1e12, 1e4
_SCAN, _MOST_ZEROS, _ROUGHLY = (
    256,
    4,
    16,
)  # The intervals, and the bisections, to find a reward's zeros.
_OPEN_CORE = 1e-2  # Where formulas end at 0, the core comes at least this near to it, as a share.
_OUTWEIGHED = 0.99  # V ∝ x needs a growth below this share of the discount, or its row is singular.
_GEOMETRIC = 1.5  # A drift that grows by this factor where the state doubles is about proportional.


def with_states(problem: Problem, states: Mapping[str, State]) -> Problem:
    return problem._changed(states={**problem.states, **states}) if states else problem


def cut(state: State, ends: Mapping[str, float], box: Any, core: Any) -> CutState:
    """The state on this `box`. `ends` has the true end of each side that is newly cut off."""
    known = state.ends if isinstance(state, CutState) else {}
    own: dict[str, Any] = {"range": tuple(map(float, box)), "core": tuple(map(float, core))}
    own["ends"] = {**ends, **known}
    return CutState(**vars(state) | own)


def first_box(problem: Problem, points: Sequence[Sequence[float]] | Array) -> Problem:
    """The problem with each unbounded state cut off, beyond the points and its landmarks."""
    at = np.array([problem.at, *points])
    names = [name for name, state in problem.states.items() if not is_bounded(state)]
    cores = with_states(problem, {name: _on_its_core(problem, name, at, []) for name in names})
    marks = {name: landmarks(cores, name) for name in names}
    cores = with_states(problem, {n: _on_its_core(problem, n, at, marks[n]) for n in names})
    states = {}
    for name in names:
        edges = cores._equation.states[_axis(cores, name)].edges
        box: Any = tuple(_first_place(cores, edge) for edge in edges)
        states[name] = replace(cores.states[name], range=box)
    return with_far_fields(with_states(cores, states), only_unbounded=True)


def _first_place(problem: Problem, edge: Edge) -> float:
    """A cut-off distorts V beside it, so it keeps some way from the core."""
    if edge.true_end not in (-math.inf, math.inf):
        return edge.place
    return edge.place + (edge.place - problem.at[edge.axis]) / 2


def _axis(problem: Problem, name: str) -> int:
    return list(problem.states).index(name)


def _on_its_core(problem: Problem, name: str, at: Array, marks: list[float]) -> CutState:
    """The core holds the points and the landmarks, and reaches as far as the state usually gets.

    If nothing else sets a length, the motion in a unit of time stands in.
    """
    state, n = problem.states[name], _axis(problem, name)
    edges, point, x = problem._equation.states[n].edges, at[-1].tolist(), at[:, n]
    endless = [edge for edge in edges if math.isinf(edge.place)]
    least = max([np.ptp(x), *(np.abs(x - e.place).max() for e in edges if e not in endless)])
    usual = {edge: _usual_reach(problem, edge, point, x, least) for edge in endless}
    aside = sorted(filter(None, (abs(mark - x[0]) for mark in marks)))
    paces = np.abs(motion(problem, edges[0], point, x[-1:])[:2])
    lengths = [np.abs(x).max(), *aside[:1], paces[np.isfinite(paces)].max(initial=0.0), 1.0]
    least = max(least, *(d / 4 for d in usual.values())) or next(filter(None, lengths))
    near = [mark for mark in marks if abs(mark - x[0]) < _NEAR * max(least, *usual.values())]
    held = np.array([*x, *near, *(mark + (mark - x[0]) / 4 for mark in near)])
    core = [edge.place for edge in edges]
    for edge in endless:
        furthest = max((edge.outward * x).max() + max(usual[edge], least), *edge.outward * held)
        core[edge.outward > 0] = edge.outward * furthest
    ends, lower = {edge.side: edge.place for edge in endless}, edges[0]
    if lower.place == 0 < x.min() and (state.spacing == "log" or _is_open(problem, lower, point)):
        smallest = min([*x, *(mark for mark in near if mark > 0)])
        state, ends["lower"], core[0] = replace(state, spacing="log"), 0.0, _OPEN_CORE * smallest
    elif state.spacing == "log" and lower.place == 0:
        state = replace(state, spacing="uniform")
    return replace(cut(state, ends, core, core), landmarks=(*near[:1], *near[1:][-1:]))


def _usual_reach(problem: Problem, edge: Edge, point: list[float], x: Array, unit: float) -> float:
    """From the outermost of the places x. It is 0 if the motion sets no such distance."""
    start, distances = x[(edge.outward * x).argmax()], (unit or np.abs(x).max() or 1) * _DISTANCES
    found = abs(reach(problem, edge, point, start + edge.outward * distances, _USUAL) - start)
    return found if found > _NEAR * distances[0] else 0.0


def _is_open(problem: Problem, floor: Edge, point: list[float]) -> bool:
    """Whether the state comes to a halt at 0, where a formula such as log(x) has no value."""
    equation, own = problem._equation, problem._equation.states[floor.axis]
    parts = [own.drift, own.volatility, equation.running, equation.terminal, equation.discount]

    def has_values(x: float) -> bool:
        env = controls_at(problem, [*point[: floor.axis], x, *point[floor.axis + 1 :]])
        return all(np.isfinite(part.raw(env)).any() for part in parts)

    return floor.is_floor and not has_values(0.0) and has_values(_OPEN_CORE * point[floor.axis])


def landmarks(problem: Problem, name: str) -> list[float]:
    """Ascending: the state's breakpoints and targets, and where a reward changes its sign.

    They are looked for far beyond its box. A kind of which there is no end is left out.
    """
    state, n = problem.states[name], _axis(problem, name)
    ends = []
    for edge in problem._equation.states[n].edges:
        far = edge.place + edge.outward * edge.may_cut * _LANDMARKS * edge.width
        ends.append(edge.place / _LANDMARKS if state.spacing == "log" and far <= 0 else far)
    wide = cut(state, {}, ends, core_of(state))
    found = breakpoints(problem, name, wide)
    lists = (found.steps, found.kinks, targets_of(problem, n, wide), _zeros(problem, name, wide))
    return sorted([*found.corners, *(x for own in lists if len(own) < MOST_PLACES for x in own)])


def _zeros(problem: Problem, name: str, state: State) -> list[float]:
    """Of the rewards, along the line through the point of interest. A strike is such a place."""
    equation, x, found = problem._equation, scan_of(state, _SCAN), []
    env = {key: np.ravel(own)[0] for key, own in sample_points(problem, 1).items()}
    lump = equation.impulse.reward if equation.impulse else None
    for reward in (equation.running, equation.terminal, equation.stopping, lump):
        if reward and name in reward.names:

            def gains(places: Array, reward: Coefficient = reward) -> Array:
                return reward.raw(env | {name: places}) > 0

            signs = np.sign(reward.far_out(env | {name: x}))
            cells = np.flatnonzero(signs[:-1] * signs[1:] < 0)
            found += x[1:-1][(signs[1:-1] == 0) & (signs[:-2] * signs[2:] < 0)].tolist()
            if len(cells) <= _MOST_ZEROS:
                falls = signs[cells] > 0
                found += bisected(gains, x[cells + ~falls], x[cells + falls], _ROUGHLY).tolist()
    return found


def with_far_fields(problem: Problem, only_unbounded: bool = False) -> Problem:
    """Gives a better condition than the natural one to cut-offs for which the model states none.

    Any condition leads to the same limit as the edge moves out, or else these two lead to the
    right one. Where the drift makes the state grow in proportion to itself, V ∝ x takes up that
    growth, which a natural edge would drop. With no discount, a path that escapes earns nothing
    more, whereas a natural edge would always send it back.
    """
    states: dict[str, State] = {}
    for edge in problem._equation.edges():
        is_open = edge.may_cut and not edge.is_stated
        is_wanted = is_open and (edge.true_end is not None or not only_unbounded)
        if is_wanted and (kind := _far_field(problem, edge)):
            state = states.get(edge.state, problem.states[edge.state])
            ends = {edge.side: edge.outward * math.inf}
            state = cut(state, ends, state.range, core_of(state))
            states[edge.state] = replace(state, **{edge.side: kind})
    return with_states(problem, states)


def _far_field(problem: Problem, edge: Edge) -> Any:
    equation, state = problem._equation, problem._equation.states[edge.axis]
    is_steered = any(c.depends_on(problem.controls) for c in (state.drift, state.volatility))
    if averaged(problem):
        return None
    x = edge.place + np.array([0.0, edge.outward * abs(edge.place)])
    drift, volatility, discount = motion(problem, edge, problem.at, x)
    if stationary(problem) and equation.discount.is_zero:
        crosses = (volatility[:, 0] != 0) | (drift[:, 0] > 0)
        is_crossed = crosses.all() or (crosses.any() and edge.true_end is not None)
        earns = equation.running.raw(sample_points(problem) | {edge.state: x[0]}).any()
        is_idle = not earns and all(event.reward.is_zero for event in equation.events)
        return {Value.name: 0.0} if is_crossed and is_idle else None
    if is_steered or edge.outward * edge.place <= 0 or set(state.drift.names) - {edge.state, "t"}:
        return None
    if stationary(problem):
        is_needed = (drift / np.abs(x) < _OUTWEIGHED * discount).all()
    else:  # Within a horizon, a natural edge that the model has placed most often does no harm.
        is_needed = edge.true_end is not None
    near, far = drift[0]
    return Proportional.name if is_needed and far >= _GEOMETRIC * near > 0 else None


def on_box(
    problem: Problem, axes: Sequence[Array], cores: Sequence[Sequence[float]] | None = None
) -> Problem:
    """The problem with its cut-offs at the ends of these axes, which by default are its cores."""
    states = {}
    for n, (name, state) in enumerate(problem.states.items()):
        box = axes[n][[0, -1]]
        core = box if cores is None else cores[n]
        moved = zip(SIDES, (-np.inf, np.inf), state.range, box, strict=True)
        ends = {
            side: own if far * (own - end) > 0 else far
            for side, far, own, end in moved
            if own != end
        }
        if ends or tuple(core) != tuple(core_of(state)):
            states[name] = cut(state, ends, box, core)
    return with_states(problem, states)


def on_box_of(boxed: Problem, problem: Problem, stated: Problem | None = None) -> Problem:
    """The problem with the cut-offs of a like one, which was `stated` before it was `boxed`."""
    states = {}
    for name, state in problem.states.items():
        cut_off, before = boxed.states[name], (stated or problem).states[name]
        if not isinstance(cut_off, CutState):
            continue
        ends = zip(state.range, before.range, cut_off.range, strict=True)
        box = [own if old == used else used for own, old, used in ends]
        inside = np.clip(cut_off.core, box[0], box[1])
        core = np.where(np.equal(cut_off.core, cut_off.range), box, inside)
        kinds = {s: getattr(cut_off, s) for s in SIDES if getattr(state, s) is None}
        own = replace(state, spacing=cut_off.spacing, **kinds)
        states[name] = replace(cut(own, cut_off.ends, box, core), landmarks=cut_off.landmarks)
    return with_states(problem, states)
