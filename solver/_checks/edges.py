"""What the answer owes to edges that the model does not state."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from .._accuracy import crossings
from .._accuracy.cut_offs import settled_box
from .._accuracy.moves import Mover
from .._accuracy.solved import Solved
from .._base.diagnostic import Diagnostic
from .._base.errors import InputError, LimitError, Reply, SolveError
from .._base.expression import evaluate
from .._base.limits import OutOfTime
from .._base.notation import brief
from .._discretise.context import Context
from .._discretise.terms.obstacles import given_nodes
from .._iteration.run import Run
from .._kernels.layout import WAIT
from .._problem.edges import Edge, Intervene, Natural, Reflect
from .._problem.problem import Problem, stationary
from .variants import as_problem, changes_value, other_answer, own_answer, question

_LOOSENED = math.log(1.5)  # A limit is moved out to so many times its distance, to see if it binds.
_MEANINGS = {
    Natural: "it may rest there for free",
    Intervene: "an impulse must keep it in range",
    Reflect: "it is reflected there",
}


def floors(solved: Solved) -> None:
    """At a floor that the state would cross, tries each other way of holding it in."""
    run = solved.cheap
    for edge in crossings.continuous_edges(run):
        if not edge.is_floor:
            continue
        has_noise, has_drift = (
            crossings.noise_crosses(run, edge),
            crossings.drift_crosses(run, edge),
        )
        kinds: list[type[Edge]] = [Reflect] * has_noise
        if crossings.is_crossed_regardless(run, edge) and _is_resting_place(run, edge):
            kinds.insert(0, Intervene)
        others = {
            k: other_answer(solved, as_problem(_with(solved.problem, edge, k))) for k in kinds
        }
        replies = [_reply(edge, kind, x) for kind, x in others.items() if x is not None]
        doubt, advice = f"At {edge.state} = 0 the motion leads out of the range.", ""
        if has_drift and crossings.is_steered(run, edge):
            strict = other_answer(solved, lambda own: replace(own, strict_edges=True))
            if strict is not None:
                doubt = f"At {edge.state} = 0 every control leads out of the range."
                advice = (
                    f" With only the least outward control allowed there, the answer is about "
                    f"{brief(strict)}. For that, let the control's range reach a value that stays "
                    f"inside. If the process ends there, write {edge.side} = {{ value = ... }}."
                )
        if replies or advice:
            replies.append(_reply(edge, Natural, own_answer(solved)))
            raise question(solved, f"{doubt} What happens there matters.", replies, advice)


def rests_on_cut_offs(solved: Solved) -> None:
    """Where one waits on a cut-off, tries forcing the impulse there, as far out as that needs.

    If a state grows faster than it is discounted, a debt that is put off for ever is never paid.
    The value then depends on the edge's condition, however far out that lies.
    """
    run, request = solved.cheap, solved.request
    for edge in crossings.cut_offs(run):
        if edge.is_stated or not (stationary(solved.problem) and _is_resting_place(run, edge)):
            continue
        with suppress(InputError, SolveError):
            forced = as_problem(_with(solved.problem, edge, Intervene))(run.scheme.as_first_guess())
            if not changes_value(solved, run, other := request.trial(forced, solved.watch)):
                continue
            free, held = (settled_box(own, [edge], request, solved.watch) for own in (run, other))
            if held.unsettled(request) or not changes_value(solved, free.run, held.run):
                continue
            break
    else:
        return
    answers = (float(request.answers(box.run)[0]) for box in (held, free))
    doubt = (
        f"However far out the {edge.side} edge of {edge.state} lies, what happens there matters."
    )
    raise question(solved, doubt, [*map(partial(_reply, edge), (Intervene, Natural), answers)])


def _reply(edge: Edge, kind: type[Edge], answer: float) -> Reply:
    return Reply(edge.key, f'"{kind.name}"', _MEANINGS[kind], answer)


def _with(problem: Problem, edge: Edge, kind: type[Edge]) -> Problem:
    state = replace(problem.states[edge.state], **{edge.side: kind.name})  # type: ignore[arg-type]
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
    others = '"reflect" or { value = ... }'
    if (own := dict(found.moves).get(solved.request.given[edge.key])) is None or edge.is_stated:
        ending = f"If {edge.state} really ends somewhere, end its range there and state the edge"
        raise InputError(f'{doubt} {ending}, as in {edge.side} = "natural", {others}.', edge.key)
    meaning = f"{edge.state} really ends at {edge.place_in_words}, and may rest there for free"
    reply = Reply(edge.key, f'"{Natural.name}"', meaning, own)
    raise question(solved, doubt, [reply], f" Other edges are {others}.")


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
