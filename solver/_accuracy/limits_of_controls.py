"""Whether the answer rests on something that the solver, and not the model, grants the controls."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._base.arrays import Array
from .._base.diagnostic import Diagnostic
from .._base.errors import InputError, SolveError
from .._base.limits import Watch
from .._discretise.nodes.grid import interpolate
from .._discretise.scheme import Scheme
from .._discretise.terms.constraints import speed_limit, steered_edges
from .._iteration.run import Run
from .._kernels.layout import IMPULSE, WAIT
from .._problem.edges import Edge
from .._problem.equation import Decision
from .request import Request

_NEARER = 0.1  # An infinite end is moved in to this share of its distance, to see if it matters.


def warnings_on_controls(
    run: Run, request: Request, watch: Watch, noticeable: Array | float
) -> Iterator[Diagnostic]:
    """Each suspicion costs one more solve, and is reported if it moves an answer noticeably."""
    if not (run.mesh.equation.controls or run.mesh.equation.choices):
        return

    def answer_under(scheme: Scheme) -> float | None:
        try:
            other = request.answers(request.trial(scheme, watch))
        except (InputError, SolveError):
            return None
        excess = np.abs(other - request.answers(run)) - noticeable
        return run.mesh.equation.sign * other[excess.argmax()] if excess.max() > 0 else None

    yield from _points_with_no_finite_value(run, request.at)
    edges = _edges_that_all_controls_leave(run)
    if edges and (strict := answer_under(replace(run.scheme, strict_edges=True))) is not None:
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
    unbounded = _decisions_at_infinity(run)
    nearer = replace(run.scheme, reach=_NEARER * run.scheme.reach)
    if unbounded and answer_under(nearer) is not None:
        names = " and ".join(decision.name for decision in unbounded)
        yield Diagnostic(
            "no-best-value",
            f"{unbounded[0].key}.range",
            f"There is no best value of {names}: the larger it is in size, the "
            "better, and the answer depends on where the solver cuts its range off. The true "
            "value may be infinite. Give the range a finite end, or a cost that grows with it.",
        )


def _points_with_no_finite_value(run: Run, at: Array) -> Iterator[Diagnostic]:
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


def _edges_that_all_controls_leave(run: Run) -> list[Edge]:
    mesh, tables, found = run.mesh, run.tables, []
    decisions = tables.waiting.decisions
    times = (
        np.unique(run.timeline.times[[0, len(run.timeline) // 2, -1]]) if tables.timed else [0.0]
    )
    for edge in steered_edges(tables.dynamics, decisions):
        if any(speed_limit(mesh, decisions, edge, float(t), False).all_leave.any() for t in times):
            found.append(edge)
    return found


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
