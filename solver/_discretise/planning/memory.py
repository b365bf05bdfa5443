"""A forecast of the memory that a solve takes."""

import math
from collections.abc import Sequence

from ..._problem.problem import Problem, stationary
from .counts import all_landings, options
from .defaults import continuous_states


def megabytes_for(problem: Problem, nx: Sequence[int], points: int = 0) -> float:
    """The memory of a solve on one grid, from measured bytes for each node."""
    equation, nodes = problem._equation, math.prod(n + 1 for n in nx)
    neighbours = 2 * continuous_states(problem) + 4 * len(equation.correlations)
    corners = 2 ** len(equation.impulse.to) if equation.impulse else 0
    linked = len({axis for pair in equation.correlations for axis in pair})
    skewed = 2 * max(linked - 1, 0) * 2**linked  # The corners of `terms.correlation`'s differences.
    is_line = continuous_states(problem) == 1
    # Along a line with no horizon, the linear solver makes several copies of each landing.
    landing = 100 if is_line and stationary(problem) else 40
    node = (
        300
        + 40 * (neighbours + corners)
        + 32 * skewed
        + landing * all_landings(problem, nx, points)
    )
    if any(choice.count is None for choice in equation.choices):
        node += 1300 if is_line else 300  # For the search's tables, and a line's direct solver.
    if stationary(problem) and continuous_states(problem) > 1:
        node += 600  # For multigrid.
    kept = nodes if stationary(problem) else max(3 * nodes, min(101 * nodes, 1_000_000))
    total = nodes * node
    for decisions in (equation.controls, equation.choices):
        continua = sum(decision.count is None for decision in decisions)
        total += nodes * continua * (16 + 24 * options(decisions))
        total += kept * 8 * (len(decisions) + continua)
    return total / 1e6
