"""Edges at which one acts because the model leaves no better way, while one waits beside them.

The solver counts them as no switch points. But they may be the whole rule, as when stock is ordered
only once it has run out, and what is to be decided is then the size of the impulse.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from solver import Problem, Solution

from ..figures.chart import in_full
from ..figures.view import IMPULSE, gives_value, is_discrete, nearest
from .phrases import amount, bare_noun, errors_at, landings, noun

_PUSH_CELLS = 2  # With no fixed cost, an impulse from an edge that goes no further is a push.


class ActingEdge(NamedTuple):
    side: int  # −1 for the lower edge, and 1 for the upper
    point: tuple[float, ...]
    is_push: bool


def acting_edges(
    problem: Problem, solution: Solution, through: Sequence[float], index: int
) -> Iterator[ActingEdge]:
    """At t = 0, along one state through a point."""
    nodes, name = solution.axes[index], solution.states[index]
    state = problem.states[name]
    for side, kind, ends in (-1, state.lower, nodes[:2]), (1, state.upper, nodes[:-3:-1]):
        if is_discrete(solution, index) or not (kind == "intervene" or gives_value(kind)):
            continue
        on, beside = ((*through[:index], x, *through[index + 1 :]) for x in ends.tolist())
        if solution.action(0, *on) == IMPULSE and not solution.action(0, *beside):
            move = solution.destination(0, *on).get(name, math.inf) - ends[0]
            is_short = abs(move) <= _PUSH_CELLS * abs(ends[1] - ends[0])
            yield ActingEdge(side, on, bool(solution.singular and is_short))


def outcome(problem: Problem, solution: Solution, edge: ActingEdge, index: int) -> str:
    """What follows "when x falls to 0": where the impulse lands, and the choices that make it."""
    if edge.is_push or not problem.impulse:
        return ""
    start = dict(zip(solution.states, edge.point, strict=True))
    ends = {n: x for n, x in solution.destination(0, *edge.point).items() if x != start[n]}
    places = landings(solution, edge.point)
    nouns = {name: noun(name, state.label) for name, state in problem.states.items()}
    nouns[solution.states[index]] = "it"
    moves = " and ".join(f"{nouns[name]} to {places[name]}" for name in ends)
    # A choice is known as well as the move that it makes.
    errors = errors_at(solution, solution.target_errors, edge.point)
    doubt = max((errors[n] / abs(ends[n] - start[n]) for n in ends if errors), default=None)
    chosen = []
    for name, choice in problem.impulse.choices.items():
        x = solution.choices[name][0, *map(nearest, solution.axes, edge.point)]
        shown = amount(x, doubt and doubt * abs(x)) if choice.values is None else in_full(x)
        if choice.label:
            chosen.append(f"{bare_noun(name, choice.label)} {shown}")
        elif not any(math.isclose(x, end) for end in ends.values()):
            chosen.append(f"{name} = {shown}")
    return f", taking {moves}" * bool(moves) + f" ({', '.join(chosen)})" * bool(chosen)
