"""The work of a solve on one grid, counted in nodes, steps, options and landings."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ..._base.errors import LimitError
from ..._problem.equation import Decision, Shock
from ..._problem.problem import Problem
from ..._structure.structure import analyse
from ..sizes.quadrature import combinations

_SEARCH_WORK = 12  # A search over a continuum costs about as much as this many listed values.
_MOST_LANDINGS = 65_000  # The kernels count the entries of a row in 16 bits.


@dataclass(frozen=True)
class Counts:
    """`work` is steps × nodes × (controls + choices + landings), where each date is a step too.

    `controls` and `choices` count the combinations of listed values, and a continuum as the number
    of values that its search is worth. `landings` counts the nodes to which events and chains can
    lead from one node.
    """

    nx: tuple[int, ...]
    nt: int
    nodes: int
    controls: int
    choices: int
    landings: int
    work: float


def counted(problem: Problem, nx: Sequence[int], nt: int, points: int = 0) -> Counts:
    """`points` are those of a `Mesh`."""
    equation, nx = problem._equation, own_intervals(problem, nx)
    nodes, landings = math.prod(n + 1 for n in nx), all_landings(problem, nx, points)
    controls, choices = _tried(equation.controls), _tried(equation.choices) * bool(equation.impulse)
    work = float(nt + len(analyse(problem).dates)) * nodes * (controls + choices + landings)
    return Counts(nx, nt, nodes, controls, choices, landings, work)


def own_intervals(problem: Problem, nx: Sequence[int]) -> tuple[int, ...]:
    """A state with listed values has a node at each, whatever was asked for."""
    pairs = zip(nx, problem._equation.states, strict=True)
    return tuple(n if state.values is None else len(state.values) - 1 for n, state in pairs)


def options(decisions: Sequence[Decision]) -> int:
    return math.prod(decision.count or 1 for decision in decisions)


def most_options(problem: Problem) -> int:
    return max(options(problem._equation.controls), options(problem._equation.choices))


def _tried(decisions: Sequence[Decision]) -> int:
    continua = sum(decision.count is None for decision in decisions)
    return options(decisions) * max(1, _SEARCH_WORK * continua * min(continua, 2))


def landings_of(problem: Problem, event: Shock, nx: Sequence[int], points: int = 0) -> int:
    """Each combination of the sizes lands in a cell, and so on each of that cell's corners."""
    between_nodes = sum(problem._equation.states[axis].values is None for axis in event.to)
    return combinations(analyse(problem), event, nx, points) * 2**between_nodes


def all_landings(problem: Problem, nx: Sequence[int], points: int) -> int:
    equation = problem._equation
    by_event = {event.key: landings_of(problem, event, nx, points) for event in equation.events}
    if (total := sum(by_event.values())) > _MOST_LANDINGS:
        key = max(by_event, key=by_event.__getitem__)
        raise LimitError(
            f"The events can land in {total:,} ways from each node, past the limit of "
            f"{_MOST_LANDINGS:,}. Every combination of the sizes counts, and {key} has the most. "
            "Give it fewer sizes or values, or join sizes that are only added into one.",
            key,
        )
    pairs = zip(nx, equation.states, strict=True)
    return total + sum(len(state.rates) // (n + 1) for n, state in pairs)
