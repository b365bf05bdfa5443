"""The size of a solve, and refusing one that is too large before anything is allocated."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from .._base.limits import DEFAULT_LIMITS, Limits, count, enforce
from .._problem.equation import Decision
from .._problem.problem import Problem, intervals, stationary
from .discontinuities import dates, is_timed
from .placement import regimes
from .quadrature import points_for
from .timeline import stretches

# Defaults by the number of continuous states; the last entry serves all that have more.
_INTERVALS = (400, 400, 64, 20, 10, 6, 4)
_STEPS = (400, 400, 50, 20)
_STEPS_PER_STRETCH = 4  # By default, at least this many lie between two dates.
_SEARCH_WORK = 12  # A search over a continuum costs about as much as this many listed values.


@dataclass(frozen=True)
class Plan:
    """The size of a solve. `seconds` is a rough guess at its time on one core.

    `controls` and `choices` count the combinations of listed values, and a continuum as the number
    of values that its search is worth. `discrete` names the states that are never refined.
    """

    nx: tuple[int, ...]
    nt: int
    nodes: int
    controls: int
    choices: int
    work: float
    seconds: float
    discrete: tuple[str, ...] = ()


def continuous_states(problem: Problem) -> int:
    return len(problem.states) - len(regimes(problem))


def by_dimension(table: Sequence[int], problem: Problem) -> int:
    return table[min(continuous_states(problem), len(table) - 1)]


def default_intervals(problem: Problem) -> tuple[int, ...]:
    return problem.nx or (by_dimension(_INTERVALS, problem),) * len(problem.states)


def _options(decisions: Sequence[Decision]) -> int:
    return math.prod(decision.count or 1 for decision in decisions)


def _tried(decisions: Sequence[Decision]) -> int:
    continua = sum(decision.count is None for decision in decisions)
    return _options(decisions) * max(1, _SEARCH_WORK * continua * min(continua, 2))


def size(problem: Problem, nx: Sequence[int], nt: int, limits: Limits) -> Plan:
    """The plan for these counts, or a LimitError."""
    equation = problem._equation
    pairs = zip(nx, equation.states, strict=True)
    nx = [n if state.values is None else len(state.values) - 1 for n, state in pairs]
    nodes = math.prod(n + 1 for n in nx)
    enforce(limits, "nodes", nodes, "nx", "Use fewer intervals (nx).")
    enforce(limits, "steps", nt, "nt", "Use fewer steps (nt).")
    fewer = "Use fewer points or values for them."
    enforce(limits, "controls", _options(equation.controls), "controls", fewer)
    enforce(limits, "controls", _options(equation.choices), "impulse.choices", fewer)
    controls, choices = _tried(equation.controls), _tried(equation.choices) * bool(equation.impulse)
    landings = sum(
        len(state.rates) // (n + 1) for n, state in zip(nx, equation.states, strict=True)
    )
    for event in equation.events:
        landings += math.prod(points_for(problem, event, nx)) * 2 ** len(event.to)
    widest = max(_options(equation.controls), _options(equation.choices), landings)
    enforce(limits, "table", nodes * len(nx) * widest, "nx", f"Use fewer intervals. {fewer}")
    work = float(nt + len(dates(problem))) * nodes * (controls + choices + landings)
    enforce(limits, "work", work, "nt", "Use fewer steps (nt) or intervals (nx).")
    seconds = _seconds(problem, nodes, nt, controls + choices, landings)
    discrete = tuple(equation.states[n].name for n in regimes(problem))
    return Plan(tuple(nx), nt, nodes, controls, choices, work, seconds, discrete)


def _seconds(problem: Problem, nodes: int, nt: int, tried: int, landings: int) -> float:
    """From nanoseconds for each node and step, fitted by eye to the built-in models."""
    equation, lines = problem._equation, nodes if len(problem.states) > 1 else 0
    timed = is_timed(problem)
    if continuous_states(problem) <= 1:
        node_step = 7.0 + 6 * max(tried - 2, 0) + 8 * landings + (60 if lines else 0)
        overhead, iterations = (2e5 if lines or landings > 2 else 0) + 1e5 * timed, 20
    else:
        # The linear solver's iterations grow with the cells that diffusion crosses in one step.
        coupling = math.sqrt(nodes ** (2 / continuous_states(problem)) / nt) / 16
        searches = (40 if equation.correlations else 20) * max(tried - 2, 0)
        node_step = 100 + 100 * min(coupling, 3) * (1 + bool(equation.correlations))
        node_step += 100 * problem.can_act + searches + 8 * landings
        overhead, iterations = 2e5, 25
    steps = iterations if stationary(problem) else nt
    return 1e-9 * (1e6 + nodes * (60 + 40 * landings) + steps * (nodes * node_step + overhead))


def least_steps_for_dates(problem: Problem) -> int:
    return stretches(problem.horizon, dates(problem))


def plan(
    problem: Problem,
    *,
    nx: int | Sequence[int] | None = None,
    nt: int | None = None,
    limits: Limits = DEFAULT_LIMITS,
) -> Plan:
    """What `solve` would do with these options. Raises LimitError if it would refuse them."""
    least = least_steps_for_dates(problem)
    if nt is None:
        nt = problem.nt or max(by_dimension(_STEPS, problem), _STEPS_PER_STRETCH * least)
    counts = default_intervals(problem) if nx is None else intervals(problem, nx)
    steps = max(count(nt, "nt", 1), least)
    return size(problem, counts, 1 if stationary(problem) else steps, limits)
