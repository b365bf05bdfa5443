"""Whether the answer rests on something that the solver, and not the model, grants the controls."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._accuracy.solved import Solved
from .._base.diagnostic import Diagnostic
from .._discretise.nodes.grid import interpolate
from .._discretise.scheme import Scheme
from .._discretise.terms.constraints import speed_limit, steered_edges
from .._iteration.run import Run
from .._kernels.layout import IMPULSE, WAIT
from .._problem.edges import Edge
from .._problem.equation import Decision
from .variants import change_under, other_answer

_NEARER = 0.1  # An infinite end is moved in to this share of its distance, to see if it matters.


def points_with_no_finite_value(solved: Solved) -> Iterator[Diagnostic]:
    """Looks for a point on an edge at which every control that stays inside has the reward −∞."""
    run, at = solved.cheap, solved.request.at
    mesh, decisions = run.mesh, run.tables.waiting.decisions
    for edge in steered_edges(run.tables.dynamics, decisions):
        on_edge = at[at[:, edge.axis] == edge.place]
        if len(on_edge):
            relaxed = mesh.flat(speed_limit(mesh, decisions, edge, 0.0, False).relaxed)
            if (interpolate(mesh.axes, mesh.unflatten(relaxed)[0], on_edge.T) > 0.5).any():
                yield Diagnostic(
                    "infinite-on-edge",
                    edge.key,
                    f"On the {edge.side} edge of {edge.state}, every control that stays inside is "
                    "infinitely bad, and so is the true value there. The number given for that "
                    "point only reflects the grid. Ask at a point inside.",
                )


def unbounded_decisions(solved: Solved) -> Iterator[Diagnostic]:
    """If a control or choice goes to an infinite end of its range, moves that end nearer."""
    scheme, unbounded = solved.cheap.scheme, _decisions_at_infinity(solved.cheap)
    nearer = replace(scheme, reach=_NEARER * scheme.reach)
    if unbounded and _other_answer(solved, nearer) is not None:
        names = " and ".join(decision.name for decision in unbounded)
        yield Diagnostic(
            "no-best-value",
            f"{unbounded[0].key}.range",
            f"There is no best value of {names}: the larger it is in size, the "
            "better, and the answer depends on where the solver cuts its range off. The true "
            "value may be infinite. Give the range a finite end, or a cost that grows with it.",
        )


def edges_that_all_controls_leave(solved: Solved) -> Iterator[Diagnostic]:
    """Solves again with only the least outward control allowed at those edges."""
    run = solved.cheap
    steered = steered_edges(run.tables.dynamics, run.tables.waiting.decisions)
    edges = [edge for edge in steered if all_leave(run, edge)]
    strictly = replace(run.scheme, strict_edges=True)
    if edges and (strict := _other_answer(solved, strictly)) is not None:
        places = " and the ".join(f"{edge.side} edge of {edge.state}" for edge in edges)
        yield Diagnostic(
            "all-controls-leave",
            edges[0].key,
            f"At the {places}, every control drives the state outward. That "
            "drift is dropped, so it comes free, and the answer rests on it: with only the least "
            f"outward control allowed there, it is about {strict:.4g}. Let the control's range "
            "reach a value that stays inside, or give that edge a value. If the state really "
            'stops there at no cost, make the edge "reflect".',
        )


def sample_times(run: Run) -> list[float]:
    """The first, the middle and the last time, if the generator depends on it."""
    line = run.timeline
    if not run.tables.waiting.timed:
        return [0.0]
    return [*map(float, np.unique(line.times[[0, len(line) // 2, -1]]))]


def all_leave(run: Run, edge: Edge) -> bool:
    """Whether somewhere on a steered edge every control drives the state outward."""
    decisions = run.tables.waiting.decisions
    limits = (speed_limit(run.mesh, decisions, edge, t, False) for t in sample_times(run))
    return any(limit.all_leave.any() for limit in limits)


def _other_answer(solved: Solved, scheme: Scheme) -> float | None:
    change = change_under(solved, solved.cheap, scheme)
    return other_answer(solved, solved.cheap, change, solved.noticeable.change)


def _decisions_at_infinity(run: Run) -> list[Decision]:
    """Those that are, at some node at t = 0, at what stands in for an infinite end."""
    far, names = run.scheme.reach * run.mesh.structure.durations.distant_end / 2, []
    for operator, action in ((run.tables.waiting, WAIT), (run.tables.impulse, IMPULSE)):
        for n, continuum in enumerate(operator.decisions.continua):
            nodes = np.flatnonzero(run.equations.action == action)
            best = operator.search.best[operator.search.option[nodes], n, nodes]
            if continuum.is_open(0.0) and (np.abs(best) > far).any():
                names.append(continuum.name)
    equation = run.mesh.equation
    return [d for d in (*equation.controls, *equation.choices) if d.name in names]
