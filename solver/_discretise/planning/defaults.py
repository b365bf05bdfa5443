"""The numbers of intervals and steps, where neither the call nor the model gives them."""

from collections.abc import Sequence
from typing import TypeVar

from ..._problem.problem import Problem
from ..._structure.structure import analyse
from ..nodes.timeline import stretches

Number = TypeVar("Number", int, float)

# By the number of continuous states; the last entry serves all that have more.
_INTERVALS = (400, 400, 64, 20, 10, 6, 4)
_STEPS = (400, 400, 50, 20)
_STEPS_PER_STRETCH = 4  # At least this many lie between two dates.


def continuous_states(problem: Problem) -> int:
    return len(analyse(problem).continuous)


def by_dimension(table: Sequence[Number], problem: Problem) -> Number:
    return table[min(continuous_states(problem), len(table) - 1)]


def default_intervals(problem: Problem) -> tuple[int, ...]:
    if problem.nx:
        return problem.nx
    usual = by_dimension(_INTERVALS, problem)
    if continuous_states(problem) > 1:
        return (usual,) * len(problem.states)
    return tuple(max(usual, 2 * len(own.breakpoints.corners)) for own in analyse(problem).axes)


def least_steps_for_dates(problem: Problem) -> int:
    return stretches(problem.horizon, analyse(problem).dates)


def default_steps(problem: Problem) -> int:
    for_dates = _STEPS_PER_STRETCH * least_steps_for_dates(problem)
    return problem.nt or max(by_dimension(_STEPS, problem), for_dates)
