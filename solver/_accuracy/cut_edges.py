"""How much the answer depends on edges that only cut off an unbounded domain.

Such an edge is moved out twice, to twice and to four times its distance from the point. The two
changes are taken as the start of a geometric series, whose sum is the edge's whole effect.

A natural edge may instead be meant as a constraint that impulses must keep. It is then a place to
rest for free, so the answer is also compared with that of an edge that forces the impulse.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import reduce

import numpy as np

from .._base.arrays import Array, finite
from .._base.diagnostic import Diagnostic
from .._base.errors import InputError, SolveError
from .._base.expression import evaluate
from .._base.limits import Watch
from .._base.tolerances import SOLVE_ROUNDING
from .._discretise.context import Context
from .._discretise.sizes.quadrature import sizes_of
from .._discretise.terms.constraints import speed_limit, steered_edges
from .._discretise.terms.obstacles import given_nodes
from .._iteration.run import Run
from .._kernels.layout import WAIT
from .._problem.edges import Edge, Intervene
from .request import Request

_CELL_GROWTH = 1.15  # Beyond the edge, each cell is this much wider than the last.
_SLOWEST_DECAY = 0.75  # The series is summed as if its terms fell at least this fast.
_INWARD = 0.1  # Where formulas end at the edge, it moves in by this share of its distance.
_SUSPECT = 1 / 4  # An edge is measured if its first move makes this share of a notable change.


def cut_edges(run: Run) -> list[Edge]:
    """The edges at which the scheme drops or replaces a part of the dynamics."""
    mesh, tables, dynamics = run.mesh, run.tables, run.tables.dynamics
    steered, found = steered_edges(dynamics, tables.waiting.decisions), []
    times = run.timeline.times[[0, len(run.timeline) // 2, -1]] if tables.waiting.timed else [0.0]
    for edge in mesh.equation.edges():
        if edge.axis in mesh.structure.regimes or not edge.may_cut:
            continue
        on, dropped = mesh.on(edge), dynamics.volatilities[edge.axis] != 0
        if edge in steered and edge.place == 0:  # A real constraint, if controls can keep to it.
            limit = speed_limit(mesh, tables.waiting.decisions, edge, 0.0, False)
            dropped = dropped & (limit.variance > 0)
        if edge not in steered:
            dropped = dropped | (edge.outward * dynamics.drifts[edge.axis] > 0)
        cuts = edge.is_open or _events_leave(run, edge)
        for t in map(float, times):
            cuts = cuts or any((on * sample).any() for sample in tables.sampled(dropped, t))
            if edge in steered and not cuts:
                cuts = bool(
                    speed_limit(mesh, tables.waiting.decisions, edge, t, False).all_leave.any()
                )
        if cuts:
            found.append(edge)
    return found


def _events_leave(run: Run, edge: Edge) -> bool:
    context = run.tables.dynamics.context
    for event in run.mesh.equation.events:
        if edge.axis not in event.to:
            continue
        with np.errstate(all="ignore"):
            sized = (context.with_values(sizes) for _, sizes in sizes_of(context, event))
            passed = (edge.is_passed(there.unchecked(event.to[edge.axis])) for there in sized)
            if any(s.any() for s in run.tables.sampled(reduce(np.logical_or, passed))):
                return True
    return False


def edge_warnings(
    cheap: Run, finer: Run, request: Request, watch: Watch, notable: float
) -> Iterator[Diagnostic]:
    """A warning for each edge whose effect is above `notable`.

    All are first moved at once, on the cheap grid. A coarse grid smears the state, and so
    overstates their effect. Only if that matters is each edge measured alone on the finer one.
    """
    edges = cut_edges(cheap)
    least = max(_SUSPECT * notable, SOLVE_ROUNDING * np.abs(finite(cheap.value)).max())
    for edge in [edge for edge in edges if _is_resting_place(cheap, edge)]:
        change = _change_if_forced(cheap, edge, request, watch)
        if finer is not cheap and np.abs(change).max() > least:
            change = _change_if_forced(finer, edge, request, watch)
        if abs(change[worst := np.abs(change).argmax()]) > max(notable, least):
            other = finer.mesh.equation.sign * (request.answers(finer) + change)[worst]
            yield Diagnostic(
                "edge-could-intervene",
                edge.key,
                f"At the {edge.side} edge of {edge.state}, at {edge.place_in_words}, the motion "
                "outward is dropped, so the state rests there for free. If an impulse must keep "
                f'it in range, set {edge.side} = "intervene": the answer is then about '
                f"{other:.4g}, a change of {abs(change[worst]):.2g}.",
            )
            if edge.place == 0:  # A stock that ends at 0 is constrained there, and not cut off.
                edges.remove(edge)
    if not edges:
        return
    together = _answers_with(
        cheap, {e: _extended(cheap, e, request.at, 2) for e in edges}, request, watch
    )
    if together is not None and np.abs(together - request.answers(cheap)).max() <= least:
        return
    for edge in edges:
        if len(edges) > 1 and _effect(cheap, edge, request, watch, np.inf) <= least:
            continue
        if (effect := _effect(finer, edge, request, watch, least)) > max(notable, least):
            yield Diagnostic(
                "edge-matters",
                edge.key,
                f"The {edge.side} edge of {edge.state}, at {edge.place_in_words}, changes the "
                f"answer by about {effect:.2g}. No error estimate includes that. If the edge only "
                "cuts off an unbounded domain, widen the range.",
            )


def _is_resting_place(run: Run, edge: Edge) -> bool:
    """Whether at t = 0 one waits somewhere on the edge, and impulses lead inward from all of it."""
    mesh, impulse, operator = run.mesh, run.mesh.equation.impulse, run.tables.impulse
    if not (edge.constrains and impulse and edge.axis in impulse.to):
        return False
    context = Context(mesh, mesh.env(0.0)).with_values(operator.decisions.values)
    inward = edge.overshoot(context.unchecked(impulse.to[edge.axis])) < 0
    possible = np.zeros(mesh.shape, bool)
    for choices in operator.samples(0.0):
        found = evaluate(inward, choices) != 0
        possible |= np.any(found, axis=0) if np.ndim(found) else found
    on = mesh.flat(mesh.on(edge) & ~given_nodes(mesh))
    return bool(possible.ravel()[on].all() and (run.equations.action[on] == WAIT).any())


def _change_if_forced(run: Run, edge: Edge, request: Request, watch: Watch) -> Array:
    """The change in each answer if the edge forced the impulse; 0 if it cannot."""
    problem = run.mesh.problem
    state = replace(problem.states[edge.state], **{edge.side: Intervene.name})  # type: ignore[arg-type]
    forced = replace(problem, states={**problem.states, edge.state: state})
    return request.change_in(run, forced, watch)


def _effect(run: Run, edge: Edge, request: Request, watch: Watch, least: float) -> float:
    """By how much the answers would change if the edge were not there; 0 if that cannot be told.

    If the first move changes them by less than `least`, that change stands for the whole.
    """
    answers, changes = request.answers(run), list[float]()
    for factor in (2, 4):
        moved = _answers_with(run, {edge: _extended(run, edge, request.at, factor)}, request, watch)
        if moved is None:
            break
        answers, changes = moved, [*changes, float(np.abs(moved - answers).max())]
        if changes[0] <= least:
            break
    if len(changes) == 2:
        return changes[0] + changes[1] / (1 - min(changes[1] / changes[0], _SLOWEST_DECAY))
    if changes:
        return changes[0]
    moved = _answers_with(run, {edge: _shortened(run, edge, request.at)}, request, watch)
    return 0.0 if moved is None else float(np.abs(moved - answers).max())


def _answers_with(
    run: Run, moved: Mapping[Edge, Array], request: Request, watch: Watch
) -> Array | None:
    """With each edge's axis reaching to other nodes. None if the model makes no sense there."""
    axes = list(run.mesh.axes)
    for edge, nodes in moved.items():
        own, end = np.union1d(axes[edge.axis], nodes), nodes[-1]
        axes[edge.axis] = own[edge.outward * (own - end) <= 0]
    try:
        scheme = replace(run.scheme.as_first_guess(), mesh=replace(run.mesh, axes=tuple(axes)))
        return request.answers(request.trial(scheme, watch))
    except (InputError, SolveError):
        return None


def _distance(run: Run, edge: Edge, at: Array) -> float:
    nodes = run.mesh.axes[edge.axis]
    return max(np.abs(at[:, edge.axis] - edge.place).min(), np.ptp(nodes) / 8)


def _extended(run: Run, edge: Edge, at: Array, factor: int) -> Array:
    """The axis, with its edge `factor` times as far out. One that faces 0 only nears 0."""
    nodes = run.mesh.axes[edge.axis][:: edge.outward]
    last, distance = abs(nodes[-1] - nodes[-2]), _distance(run, edge, at)
    faces_zero = edge.outward * edge.place < 0 and abs(edge.place) < distance
    if faces_zero:  # The same in the logarithm, as the state may be a price.
        last, distance = np.log(nodes[-2] / nodes[-1]), np.log1p(distance / abs(edge.place))
    count = np.log1p((factor - 1) * distance * (1 - 1 / _CELL_GROWTH) / last) / np.log(_CELL_GROWTH)
    further = last * np.cumsum(_CELL_GROWTH ** np.arange(1, 1 + max(np.ceil(count), factor)))
    beyond = edge.place * np.exp(-further) if faces_zero else edge.place + edge.outward * further
    return np.append(nodes, beyond)


def _shortened(run: Run, edge: Edge, at: Array) -> Array:
    nodes = run.mesh.axes[edge.axis][:: edge.outward][:-1]
    inner = np.abs(nodes - edge.place) >= _INWARD * np.abs(at[:, edge.axis] - edge.place).min()
    return nodes[inner] if inner.sum() > 2 else nodes
