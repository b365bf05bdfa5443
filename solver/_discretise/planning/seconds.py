"""The work of a solve, counted from its sizes and weighted to be roughly seconds on one core.

No clock enters it. It is a forecast for users and for the queue of jobs, and the unit of the budget
of a solve with no tolerance. So a change to a weight here can change where such a solve stops.
"""

import math
from collections.abc import Sequence

from ..._problem.problem import Problem, stationary
from ..._structure.structure import analyse
from .counts import Counts, landings_of
from .defaults import continuous_states


def seconds_for(problem: Problem, counts: Counts, followed: Sequence[int]) -> float:
    """`followed` are the axes that are moved along their characteristics."""
    tried = counts.controls * (1 + len(followed)) * bool(problem.controls)
    feet = 1e-9 * counts.nodes * counts.nt * bool(followed) * (40 + 10 * tried)
    in_python = _seconds_in_python(problem, counts.nx, counts.nt)
    return _seconds_in_kernels(problem, counts) + feet + in_python


def _seconds_in_kernels(problem: Problem, counts: Counts) -> float:
    """From nanoseconds for each node and step, fitted by eye to the built-in models."""
    nodes, nt, landings = counts.nodes, counts.nt, counts.landings
    tried = counts.controls + counts.choices
    equation, lines = problem._equation, nodes if len(problem.states) > 1 else 0
    timed = analyse(problem).changes_between_dates  # New tables in every step.
    if continuous_states(problem) <= 1:
        node_step = 7.0 + 6 * max(tried - 2, 0) + 8 * landings + (60 if lines else 0)
        overhead, iterations = (2e5 if landings > 2 else 0) + 1e5 * timed, 20
    else:
        # The linear solver's iterations grow with the cells that diffusion crosses in one step.
        coupling = math.sqrt(nodes ** (2 / continuous_states(problem)) / nt) / 16
        searches = (40 if equation.correlations else 20) * max(tried - 2, 0)
        node_step = 100 + 100 * min(coupling, 3) * (1 + bool(equation.correlations))
        node_step += 100 * problem.can_act + searches + 8 * landings
        node_step *= 2  # The correction takes one more solve, and its report one more search.
        overhead, iterations = 2e5, 25 if equation.choices else 10
    steps = iterations if stationary(problem) else nt
    return 1e-9 * (1e6 + nodes * (60 + 40 * landings) + steps * (nodes * node_step + overhead))


def _seconds_in_python(problem: Problem, nx: Sequence[int], nt: int) -> float:
    """Landings and rates are set up one by one, and again whenever the time changes them."""
    equation, date_count = problem._equation, len(analyse(problem).dates)
    tables = nt if analyse(problem).changes_between_dates else 1 + date_count
    seconds = 3e-5 * len(equation.coefficients)
    for event in equation.events:
        parts = [event.rate, event.reward, *event.to.values()]
        timed = any(part and "t" in part.names for part in parts)
        repeats = date_count if event.when else tables if timed else 1
        seconds += 5e-5 * landings_of(problem, event, nx) * repeats
    return seconds
