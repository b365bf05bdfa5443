"""What the answer owes to edges that the model does not state."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._accuracy import crossings
from .._accuracy.cut_offs import settled_box
from .._accuracy.moves import Mover
from .._accuracy.solved import Solved
from .._base.diagnostic import Diagnostic
from .._base.errors import InputError, LimitError, Question, Reply, SolveError
from .._base.expression import evaluate
from .._base.limits import OutOfTime
from .._base.notation import brief
from .._discretise.context import Context
from .._discretise.terms.obstacles import given_nodes
from .._iteration.run import Run
from .._kernels.layout import WAIT
from .._problem.edges import Edge
from .._problem.problem import Problem, stationary
from .variants import answer_after, as_problem, changes_value, matters, question

_LOOSENED = math.log(1.5)  # A limit is moved out to so many times its distance, to see if it binds.


class Reading(NamedTuple):
    """A kind of edge that may be meant, as a `State` and as a model file state it."""

    stated: Any
    written: str
    meaning: str


_RESTS = Reading("natural", '"natural"', "it may rest there for free")
_FORCED = Reading("intervene", '"intervene"', "an impulse must keep it in range")
_REFLECTED = Reading("reflect", '"reflect"', "it is reflected there")
_ENDS = Reading({"beyond": 0.0}, "{ beyond = 0 }", "passing it ends the process, with nothing")


def floors(solved: Solved) -> None:
    """At a floor that the state would cross, tries each other thing that could happen there."""
    run = solved.cheap
    for edge in crossings.continuous_edges(run):
        if not (edge.is_floor and crossings.is_crossed_regardless(run, edge)):
            continue
        has_noise = crossings.noise_crosses(run, edge)
        is_hit = crossings.events_cross(run, edge)
        readings = [_FORCED] * _is_resting_place(run, edge) + [_REFLECTED] * has_noise
        ending = [_ENDS] * (run.average is None and (has_noise or is_hit))
        # An end changes even a value that owes nothing to the state. So noise alone does not ask.
        tried = (_with(edge, own, solved.problem) for own in readings + ending * is_hit)
        is_open = any(matters(solved, as_problem(problem)) for problem in tried)
        doubt = f"At {edge.state} = 0 the motion leads out of the range, and that matters."
        advice = f" If {edge.state} can pass 0, let its range do so."
        is_spent = crossings.is_steered(run, edge) and crossings.drift_crosses(run, edge)
        if is_spent and matters(solved, lambda own: replace(own, strict_edges=True)):
            strict = solved.request.trial(
                replace(solved.run.scheme, strict_edges=True), solved.watch
            )
            is_open, doubt = True, f"At {edge.state} = 0 every control leads out of the range."
            advice = (
                " With only the least outward control allowed there, the answer is about "
                f"{brief(strict.answers(solved.request.at)[0])}. For that, let the control's range "
                f"reach a value that stays inside. If the process ends there, write {edge.side} = "
                "{ value = ... }."
            )
        if is_open:
            raise _which_edge(solved, edge, doubt, [*readings, *ending, _RESTS], advice)


def rests_on_cut_offs(solved: Solved) -> None:
    """Where one waits on a cut-off, tries forcing the impulse there, as far out as that needs.

    If a state grows faster than it is discounted, a debt that is put off for ever is never paid.
    The value then depends on the edge's condition, however far out that lies.
    """
    run = solved.cheap
    for edge in crossings.cut_offs(run) if stationary(solved.problem) else ():
        if not edge.is_stated and _is_resting_place(run, edge) and _forcing_matters(solved, edge):
            doubt = f"However far out the {edge.side} edge of {edge.state} lies, its kind matters."
            raise _which_edge(solved, edge, doubt, [_FORCED, _RESTS])


def _forcing_matters(solved: Solved, edge: Edge) -> bool:
    run, request = solved.cheap, solved.request
    try:
        forced = as_problem(_with(edge, _FORCED, solved.problem))(run.scheme.as_first_guess())
        if not changes_value(solved, run, other := request.trial(forced, solved.watch)):
            return False
        free, held = (settled_box(own, [edge], request, solved.watch) for own in (run, other))
    except (InputError, SolveError):
        return False
    return not held.unsettled(request) and changes_value(solved, free.run, held.run)


def _which_edge(
    solved: Solved, edge: Edge, doubt: str, readings: Sequence[Reading], advice: str = ""
) -> Question:
    replies = [
        Reply(edge.key, own.written, own.meaning, answer_after(solved, partial(_with, edge, own)))
        for own in readings
    ]
    return question(solved.problem, doubt, replies, advice)


def _with(edge: Edge, reading: Reading, problem: Problem) -> Problem:
    state = replace(problem.states[edge.state], **{edge.side: reading.stated})
    return replace(problem, states={**problem.states, edge.state: state})


def _is_resting_place(run: Run, edge: Edge) -> bool:
    """Whether at t = 0 one waits somewhere on the edge, and impulses lead inward from all of it."""
    mesh, impulse, operator = run.mesh, run.mesh.equation.impulse, run.tables.impulse
    if not (impulse and edge.axis in impulse.to):
        return False
    context = Context(mesh, mesh.env(0.0)).with_values(operator.decisions.values)
    inward = edge.overshoot(context.unchecked(impulse.to[edge.axis])) < 0
    possible = np.zeros(mesh.shape, bool)
    for choices in operator.samples(0.0):
        found = evaluate(inward, choices) != 0
        possible |= np.any(found, axis=0) if np.ndim(found) else found
    on = mesh.flat(mesh.on(edge) & ~given_nodes(mesh))
    return bool(possible.ravel()[on].all() and (run.equations.action[on] == WAIT).any())


def unsettled_cut_offs(solved: Solved) -> None:
    """Refuses an answer that still changes where a cut-off can go no further."""
    if not (found := solved.box.unsettled(solved.request)):
        return
    edge, what = found.edge, "value" if solved.run.average is None else "long-run average"
    moves = list(dict.fromkeys([found.moves[0], *found.moves[-2:]]))
    tried = ", ".join(f"{brief(answer)} at {_in_words(solved, edge, x)}" for x, answer in moves)
    cause = f"The {what} may be infinite: check the discount and the rewards."
    if found.obstacle:
        cause = f"Further out the problem cannot be solved. {found.obstacle}"
    doubt = (
        f"The {what} does not settle as the {edge.side} edge of {edge.state} moves out: it is "
        f"{tried}. {cause}"
    )
    if math.isinf(solved.request.given[edge.key]):
        raise InputError(
            f"{doubt} If {edge.state} really ends somewhere, end its range there.", edge.key
        )
    advice = (
        f' That ends {edge.state} where its range does, as "reflect" or {{ value = ... }} would.'
    )
    raise _which_edge(solved, edge, doubt, [_RESTS], advice)


def limits_that_bind(solved: Solved) -> Iterator[Diagnostic]:
    """Loosens each limit that decisions keep to, and looks whether the answer gains."""
    run, request, impulse = solved.cheap, solved.request, solved.problem._equation.impulse
    cut = crossings.cut_offs(run) if request.is_checked else list(run.mesh.equation.edges())
    for edge in crossings.continuous_edges(run):
        is_aimed = impulse and edge.axis in impulse.to and impulse.to[edge.axis].names
        if not edge.may_cut or edge in cut or not (is_aimed or crossings.is_steered(run, edge)):
            continue
        with suppress(OutOfTime, LimitError):
            other = Mover(run, edge, request, solved.watch).trial(_LOOSENED)
            if other and changes_value(solved, run, other.run):
                words = f"The {edge.side} limit of {edge.state}, at {edge.place_in_words}, binds."
                yield Diagnostic("limit-binds", edge.key, words)


def placed_cut_offs(solved: Solved) -> Iterator[Diagnostic]:
    """Says where the solver has put each edge that is not where the model has it."""
    for edge in solved.problem._equation.edges():
        if edge.place != (given := solved.request.given[edge.key]):
            place = _in_words(solved, edge, edge.place)
            words = f"The {edge.side} cut-off of {edge.state} is at {place}"
            if math.isfinite(given) and given != edge.true_end:
                words += f", as {edge.state} goes on past {brief(given, 4, edge.width)}"
            yield Diagnostic("cut-off", edge.key, f"{words}.")


def _in_words(solved: Solved, edge: Edge, x: float) -> str:
    """Only a place beside a narrow core far from 0 needs more than three figures."""
    at = solved.request.at[0, edge.axis]
    return brief(x, 3, edge.width * (edge.width < abs(at) and abs(x - at) < abs(at) / 2))
