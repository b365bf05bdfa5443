"""Whether the answer rests on an edge of the box."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import reduce

import numpy as np

from .._accuracy.solved import Solved
from .._base.arrays import Array, finite
from .._base.diagnostic import Diagnostic
from .._base.expression import evaluate
from .._base.tolerances import SOLVE_ROUNDING
from .._discretise.context import Context
from .._discretise.sizes.quadrature import sizes_of
from .._discretise.terms.constraints import speed_limit, steered_edges
from .._discretise.terms.obstacles import given_nodes
from .._iteration.run import Run
from .._kernels.layout import WAIT
from .._problem.edges import Edge, Intervene
from .._problem.problem import Problem, stationary
from .controls import all_leave, sample_times
from .variants import answers_under, change_under, other_answer

_CELL_GROWTH = 1.15  # Beyond the edge, each cell is this much wider than the last.
_SLOWEST_DECAY = 0.75  # The series is summed as if its terms fell at least this fast.
_INWARD = 0.1  # Where formulas end at the edge, it moves in by this share of its distance.
_SUSPECT = 1 / 4  # An edge is measured if its first move makes this share of a notable change.


def edges_that_act(solved: Solved) -> Iterator[Diagnostic]:
    """Looks for an edge node that acts at t = 0, freely or by force, while its neighbour waits."""
    problem, solution = solved.problem, solved.solution
    only = "Only" if stationary(problem) else "At t = 0 only"
    for edge in problem._equation.edges():
        if edge.absorbs:  # To act at the last moment before the end is a rule like any other.
            continue
        if edge.state not in solution.discrete and edge.place in solution.switch_nodes[0]:
            remedy = "or the grid cannot resolve it. Use more intervals, or a wider range."
            if edge.forces_impulse:
                remedy = "as it forces the impulse. If that is not meant, widen the range."
                if solution.switch_points:  # The model has a rule of its own, beside this one.
                    continue
            yield Diagnostic(
                "edge-acts",
                f"states.{edge.state}.range",
                f"{only} the edge {edge.state} = {edge.place_in_words} acts, so the edge sets the "
                f"switch point, {remedy}",
            )


def edges_to_rest_on(solved: Solved) -> Iterator[Diagnostic]:
    """Solves again with a natural edge made to force the impulse.

    The edge may be meant as a constraint that impulses must keep, and not as a place to rest.
    """
    if not solved.tests_edges:
        return
    cheap, sounder, least = solved.cheap, solved.sounder, _least_suspect(solved)
    resting = [edge for edge in cheap.mesh.equation.edges() if _is_resting_place(cheap, edge)]
    for edge in _cutting(cheap, resting):
        forced = _forcing(solved.problem, edge)
        change = change_under(solved, cheap, forced)
        if sounder is not cheap and np.abs(change).max() > least:
            change = change_under(solved, sounder, forced)
        other = other_answer(solved, sounder, change, max(solved.noticeable.by_edge, least))
        if other is not None:
            yield Diagnostic(
                "edge-could-intervene",
                edge.key,
                f"At the {edge.side} edge of {edge.state}, at {edge.place_in_words}, the motion "
                "outward is dropped, so the state rests there for free. If an impulse must keep "
                f'it in range, set {edge.side} = "intervene": the answer is then about '
                f"{other:.4g}, a change of {np.abs(change).max():.2g}.",
            )


def cut_offs(solved: Solved) -> Iterator[Diagnostic]:
    """Moves out the edges that may only cut off an unbounded domain.

    All are first moved at once, on the cheap grid. A coarse grid smears the state, and so
    overstates their effect. Only if that matters is each edge measured alone on the sounder one.
    """
    if not solved.tests_edges:
        return
    cheap, request, least = solved.cheap, solved.request, _least_suspect(solved)
    # A stock that ends at 0, and that impulses could keep there, is constrained and not cut off.
    floors = solved.keys_with("edge-could-intervene")
    others = (e for e in cheap.mesh.equation.edges() if not (e.place == 0 and e.key in floors))
    if not (edges := _cutting(cheap, others)):
        return
    together = _answers_with(solved, cheap, {e: _extended(cheap, e, request.at, 2) for e in edges})
    if together is not None and np.abs(together - request.answers(cheap)).max() <= least:
        return
    for edge in edges:
        if len(edges) > 1 and _effect(solved, cheap, edge, np.inf) <= least:
            continue
        effect = _effect(solved, solved.sounder, edge, least)
        if effect > max(solved.noticeable.by_edge, least):
            yield Diagnostic(
                "edge-matters",
                edge.key,
                f"The {edge.side} edge of {edge.state}, at {edge.place_in_words}, changes the "
                f"answer by about {effect:.2g}. No error estimate includes that. If the edge only "
                "cuts off an unbounded domain, widen the range.",
            )


def _least_suspect(solved: Solved) -> float:
    rounding = SOLVE_ROUNDING * np.abs(finite(solved.cheap.value)).max()
    return float(max(_SUSPECT * solved.noticeable.by_edge, rounding))


def _cutting(run: Run, edges: Iterable[Edge]) -> list[Edge]:
    """Those at which the scheme drops or replaces a part of the dynamics."""
    mesh, tables, dynamics = run.mesh, run.tables, run.tables.dynamics
    steered, found = steered_edges(dynamics, tables.waiting.decisions), []
    for edge in edges:
        if edge.axis in mesh.structure.regimes or not edge.may_cut:
            continue
        on, dropped = mesh.on(edge), dynamics.volatilities[edge.axis] != 0
        if edge in steered and edge.place == 0:  # A real constraint, if controls can keep to it.
            limit = speed_limit(mesh, tables.waiting.decisions, edge, 0.0, False)
            dropped = dropped & (limit.variance > 0)
        if edge not in steered:
            dropped = dropped | (edge.outward * dynamics.drifts[edge.axis] > 0)
        samples = (sample for t in sample_times(run) for sample in tables.sampled(dropped, t))
        if (
            edge.is_open
            or _events_leave(run, edge)
            or any((on * sample).any() for sample in samples)
            or (edge in steered and all_leave(run, edge))
        ):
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


def _forcing(problem: Problem, edge: Edge) -> Problem:
    state = replace(problem.states[edge.state], **{edge.side: Intervene.name})  # type: ignore[arg-type]
    return replace(problem, states={**problem.states, edge.state: state})


def _effect(solved: Solved, run: Run, edge: Edge, least: float) -> float:
    """By how much the answers would change if the edge were not there; 0 if that cannot be told.

    The edge is moved out to twice and to four times its distance from the points. The two changes
    are taken as the start of a geometric series, whose sum is the edge's whole effect. If the first
    move changes them by less than `least`, that change stands for the whole.
    """
    at, answers, changes = solved.request.at, solved.request.answers(run), list[float]()
    for factor in (2, 4):
        moved = _answers_with(solved, run, {edge: _extended(run, edge, at, factor)})
        if moved is None:
            break
        answers, changes = moved, [*changes, float(np.abs(moved - answers).max())]
        if changes[0] <= least:
            break
    if len(changes) == 2:
        return changes[0] + changes[1] / (1 - min(changes[1] / changes[0], _SLOWEST_DECAY))
    if changes:
        return changes[0]
    moved = _answers_with(solved, run, {edge: _shortened(run, edge, at)})
    return 0.0 if moved is None else float(np.abs(moved - answers).max())


def _answers_with(solved: Solved, run: Run, moved: Mapping[Edge, Array]) -> Array | None:
    """With each edge's axis reaching to other nodes. None if the model makes no sense there."""
    axes = list(run.mesh.axes)
    for edge, nodes in moved.items():
        own, end = np.union1d(axes[edge.axis], nodes), nodes[-1]
        axes[edge.axis] = own[edge.outward * (own - end) <= 0]
    mesh = replace(run.mesh, axes=tuple(axes))
    return answers_under(solved, replace(run.scheme.as_first_guess(), mesh=mesh))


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
