"""The box on which a problem is first solved. `_accuracy.cut_offs` moves its edges from there."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._base.arrays import Array
from .._problem.edges import SIDES, Edge, Proportional, Value
from .._problem.problem import Problem, averaged, is_bounded, stationary
from .._problem.statement import CutState, State, core_of
from .breakpoints import MOST_PLACES, breakpoints
from .reach import motion, reach
from .samples import controls_at, sample_points
from .targets import targets_of

_USUAL = 2.0  # The rarity up to which places count to the core: two deviations of a normal law.
_DISTANCES = np.geomspace(1e-9, 1e9, 400)  # At which the motion is read, in units of the point's.
_LANDMARKS = 1e3  # Breakpoints and targets are looked for within so many widths of the core.
_OPEN_CORE = 1e-2  # Where formulas end at 0, the core comes at least this near to it, as a share.
_GEOMETRIC = 1.5  # A drift that grows by this factor where the state doubles is about proportional.


def with_states(problem: Problem, states: Mapping[str, State]) -> Problem:
    """It is still the same model, so it keeps what it knows of its file."""
    if not states:
        return problem
    changed = replace(problem, states={**problem.states, **states})
    for name in ("_origin", "_place", "_warnings"):
        object.__setattr__(changed, name, getattr(problem, name))
    return changed


def cut(state: State, ends: Mapping[str, float], box: Any, core: Any) -> CutState:
    """The state on this `box`. `ends` has the true end of each side that is newly cut off."""
    known = state.ends if isinstance(state, CutState) else {}
    own: dict[str, Any] = {"range": tuple(map(float, box)), "core": tuple(map(float, core))}
    own["ends"] = {**ends, **known}
    return CutState(**vars(state) | own)


def first_box(problem: Problem, points: Sequence[Sequence[float]] | Array) -> Problem:
    """The problem with each unbounded state cut off, beyond the points and all its landmarks."""
    at = np.array([problem.at, *points])
    unbounded = {name: s for name, s in problem.states.items() if not is_bounded(s)}
    cores = with_states(problem, {name: _on_its_core(problem, name, at) for name in unbounded})
    states = {}
    for name in unbounded:
        edges = cores._equation.states[_axis(cores, name)].edges
        box = tuple(_first_place(cores, edge) for edge in edges)
        states[name] = replace(cores.states[name], range=box)  # type: ignore[arg-type]
    return with_far_fields(with_states(cores, states), only_unbounded=True)


def _first_place(problem: Problem, edge: Edge) -> float:
    """A cut-off distorts V beside it, so it keeps some way from the core."""
    if edge.true_end not in (-math.inf, math.inf):
        return edge.place
    beside = edge.place + (edge.place - problem.at[edge.axis]) / 2
    return edge.outward * max(edge.outward * x for x in (beside, past_landmarks(problem, edge)))


def _axis(problem: Problem, name: str) -> int:
    return list(problem.states).index(name)


def _on_its_core(problem: Problem, name: str, at: Array) -> CutState:
    """The core holds the points, and reaches as far beyond them as the state usually gets.

    If the motion sets no length, as with no discount, that of a unit of time stands in.
    """
    state, n = problem.states[name], _axis(problem, name)
    edges, point, x = problem._equation.states[n].edges, at[-1].tolist(), at[:, n]
    to_ends = [np.abs(x - edge.place).max() for edge in edges if math.isfinite(edge.place)]
    unit = max([np.ptp(x), *to_ends]) or np.abs(x).max() or 1.0
    starts = {edge: x.max() if edge.outward > 0 else x.min() for edge in edges}
    usual = {
        edge: abs(
            reach(problem, edge, point, start + edge.outward * unit * _DISTANCES, _USUAL) - start
        )
        for edge, start in starts.items()
        if math.isinf(edge.place)
    }
    usual = {edge: d if d > 2 * unit * _DISTANCES[0] else 0.0 for edge, d in usual.items()}
    paces = np.abs(motion(problem, edges[0], point, x[-1:])[:2])
    least = max([np.ptp(x), *to_ends, max(usual.values()) / 4])
    least = least or np.abs(x).max() or paces[np.isfinite(paces)].max(initial=0.0) or 1.0
    core = [starts[e] + e.outward * max(usual[e], least) if e in usual else e.place for e in edges]
    ends = {edge.side: edge.place for edge in usual}
    lower = edges[0]
    if lower.place == 0 < x.min() and (state.spacing == "log" or _is_open(problem, lower, point)):
        state, ends["lower"], core[0] = replace(state, spacing="log"), 0.0, _OPEN_CORE * x.min()
    elif state.spacing == "log" and lower.place == 0:
        state = replace(state, spacing="uniform")
    return cut(state, ends, core, core)


def _is_open(problem: Problem, floor: Edge, point: list[float]) -> bool:
    """Whether the state comes to a halt at 0, where a formula such as log(x) has no value."""
    equation, own = problem._equation, problem._equation.states[floor.axis]
    parts = [own.drift, own.volatility, equation.running, equation.terminal, equation.discount]

    def has_values(x: float) -> bool:
        env = controls_at(problem, [*point[: floor.axis], x, *point[floor.axis + 1 :]])
        return all(np.isfinite(part.raw(env)).any() for part in parts)

    return floor.is_floor and not has_values(0.0) and has_values(_OPEN_CORE * point[floor.axis])


def past_landmarks(problem: Problem, edge: Edge) -> float:
    """A place for the edge well beyond the state's breakpoints and targets, unless those go on."""
    state, core = problem.states[edge.state], core_of(problem.states[edge.state])
    far = edge.place + edge.outward * _LANDMARKS * edge.width
    if state.spacing == "log" and far <= 0:
        return edge.place
    wide = cut(state, {}, (min(far, state.range[0]), max(far, state.range[1])), core)
    found = breakpoints(problem, edge.state, wide)
    lists = (found.steps, found.kinks, found.corners, targets_of(problem, edge.axis, wide))
    marks = [x for own in lists if own is found.corners or len(own) < MOST_PLACES for x in own]
    middle = sum(core) / 2
    return max([edge.place, *(x + (x - middle) / 4 for x in marks)], key=lambda x: edge.outward * x)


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
    if is_steered or averaged(problem):
        return None
    x = edge.place + np.array([0.0, edge.outward * abs(edge.place)])
    drift, volatility, discount = motion(problem, edge, problem.at, x)
    if stationary(problem) and equation.discount.is_zero:
        is_crossed = volatility[:, 0].any() or (drift[:, 0] > 0).any()
        earns = equation.running.raw(sample_points(problem) | {edge.state: x[0]}).any()
        is_idle = not earns and all(event.reward.is_zero for event in equation.events)
        return {Value.name: 0.0} if is_crossed and is_idle else None
    if edge.outward * edge.place <= 0 or set(state.drift.names) - {edge.state, "t"}:
        return None
    if stationary(problem):
        is_needed = (drift / np.abs(x) < discount).all()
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
