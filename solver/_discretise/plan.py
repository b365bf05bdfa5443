"""The size of a solve, and refusing one that is too large before anything is allocated."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from .._base.errors import LimitError
from .._base.limits import DEFAULT_LIMITS, Limits, Progress, Watch, count, enforce
from .._problem.equation import Decision, Shock
from .._problem.problem import Problem, intervals, stationary
from .._structure.dates import dates, is_timed
from .._structure.discontinuities import table_corners
from .nodes.placement import regimes
from .nodes.timeline import stretches
from .sizes.quadrature import combinations

# Defaults by the number of continuous states; the last entry serves all that have more.
_INTERVALS = (400, 400, 64, 20, 10, 6, 4)
_STEPS = (400, 400, 50, 20)
_STEPS_PER_STRETCH = 4  # By default, at least this many lie between two dates.
_SEARCH_WORK = 12  # A search over a continuum costs about as much as this many listed values.
_MOST_LANDINGS = 65_000  # The kernels count the entries of a row in 16 bits.
_LOOSER = "Use a looser tolerance, or a higher limit."


@dataclass(frozen=True)
class Plan:
    """The size of a solve. `seconds` is a rough guess at its time on one core.

    `controls` and `choices` count the combinations of listed values, and a continuum as the number
    of values that its search is worth. `discrete` names the states that are never refined.
    `landings` counts the nodes to which events and chains can lead from one node, and `megabytes`
    is a rough guess at the memory needed.
    """

    nx: tuple[int, ...]
    nt: int
    nodes: int
    controls: int
    choices: int
    work: float
    seconds: float
    discrete: tuple[str, ...] = ()
    landings: int = 0
    megabytes: float = 0.0


def continuous_states(problem: Problem) -> int:
    return len(problem.states) - len(regimes(problem))


def by_dimension(table: Sequence[int], problem: Problem) -> int:
    return table[min(continuous_states(problem), len(table) - 1)]


def default_intervals(problem: Problem) -> tuple[int, ...]:
    if problem.nx:
        return problem.nx
    usual = by_dimension(_INTERVALS, problem)
    if continuous_states(problem) > 1:
        return (usual,) * len(problem.states)
    return tuple(max(usual, 2 * len(table_corners(problem, name))) for name in problem.states)


def _options(decisions: Sequence[Decision]) -> int:
    return math.prod(decision.count or 1 for decision in decisions)


def _most_options(problem: Problem) -> int:
    return max(_options(problem._equation.controls), _options(problem._equation.choices))


def _tried(decisions: Sequence[Decision]) -> int:
    continua = sum(decision.count is None for decision in decisions)
    return _options(decisions) * max(1, _SEARCH_WORK * continua * min(continua, 2))


def _check_options(problem: Problem, limits: Limits) -> None:
    equation, remedy = problem._equation, "Use fewer points or values for them."
    enforce(limits, "controls", _options(equation.controls), "controls", remedy)
    enforce(limits, "controls", _options(equation.choices), "impulse.choices", remedy)


def landings_of(problem: Problem, event: Shock, nx: Sequence[int], points: int = 0) -> int:
    """Each combination of the sizes lands in a cell, and so on each of that cell's corners."""
    between_nodes = sum(problem._equation.states[axis].values is None for axis in event.to)
    return combinations(problem, event, nx, points) * 2**between_nodes


def _landings(problem: Problem, nx: Sequence[int], points: int) -> int:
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


def size(
    problem: Problem,
    nx: Sequence[int],
    nt: int,
    limits: Limits,
    refining: bool = True,
    points: int = 0,
) -> Plan:
    """The plan for these counts, or a LimitError. If `refining`, the user did not choose them.

    `points` are those of a `Mesh`.
    """
    equation = problem._equation
    pairs = zip(nx, equation.states, strict=True)
    nx = [n if state.values is None else len(state.values) - 1 for n, state in pairs]
    nodes = math.prod(n + 1 for n in nx)

    def check(name: str, amount: float, key: str, remedy: str) -> None:
        enforce(limits, name, amount, key, _LOOSER if refining else remedy)

    fewer_nodes = "fewer intervals (nx)" if continuous_states(problem) else "fewer values of states"
    check("nodes", nodes, "nx", f"Use {fewer_nodes}.")
    check("steps", nt, "nt", "Use fewer steps (nt).")
    _check_options(problem, limits)
    controls, choices = _tried(equation.controls), _tried(equation.choices) * bool(equation.impulse)
    landings = _landings(problem, nx, points)
    work = float(nt + len(dates(problem))) * nodes * (controls + choices + landings)
    seconds = _seconds(problem, nodes, nt, controls + choices, landings)
    seconds += _seconds_in_python(problem, nx, nt)
    discrete = tuple(equation.states[n].name for n in regimes(problem))
    memory = megabytes_for(problem, nx, points)
    found = Plan(tuple(nx), nt, nodes, controls, choices, work, seconds, discrete, landings, memory)
    table = nodes * len(nx) * max(_most_options(problem), landings)
    remedy = remedy_for(problem, found, refining)
    enforce(limits, "table", table, "nx", remedy_for(problem, replace(found, nt=1), refining))
    enforce(limits, "work", work, "nt", remedy)
    enforce(limits, "megabytes", memory, "nx", remedy)
    return found


def remedy_for(problem: Problem, size: Plan, refining: bool) -> str:
    """What makes this solve costly, and how to make it cheaper."""
    equation, states = problem._equation, len(size.nx)
    decisions = len(equation.controls) + len(equation.choices)
    costs = [
        (len(dates(problem)), "dates", "fewer dates"),
        (decisions, "controls or choices", "fewer controls or choices"),
        (_most_options(problem), "listed options", "fewer options"),
        (size.landings, "places to land from each node", "fewer events, sizes or values"),
    ]
    if refining:
        facts, remedies = [f"{states} state{'s' * (states > 1)}"], ["a looser tolerance"]
    else:
        facts = [f"{size.nodes:,} nodes"]
        remedies = ["a coarser grid" if continuous_states(problem) else "fewer values of states"]
        costs.insert(0, (size.nt, "steps", "fewer steps"))
    for amount, fact, remedy in costs:
        if amount > 1:
            facts.append(f"{amount:,} {fact}")
            remedies.append(remedy)
    return f"The problem has {', '.join(facts)}. Use {', '.join(remedies)}, or a higher limit."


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
        300 + 40 * (neighbours + corners) + 32 * skewed + landing * _landings(problem, nx, points)
    )
    if any(choice.count is None for choice in equation.choices):
        node += 1300 if is_line else 300  # For the search's tables, and a line's direct solver.
    if stationary(problem) and continuous_states(problem) > 1:
        node += 600  # For multigrid.
    kept = nodes if stationary(problem) else max(3 * nodes, min(101 * nodes, 1_000_000))
    total = nodes * node
    for decisions in (equation.controls, equation.choices):
        continua = sum(decision.count is None for decision in decisions)
        total += nodes * continua * (16 + 24 * _options(decisions))
        total += kept * 8 * (len(decisions) + continua)
    return total / 1e6


def _seconds_in_python(problem: Problem, nx: Sequence[int], nt: int) -> float:
    """Landings and rates are set up one by one, and again whenever the time changes them."""
    equation, date_count = problem._equation, len(dates(problem))
    tables = nt if is_timed(problem) and not date_count else 1 + date_count
    seconds = 3e-5 * len(equation.coefficients)
    for event in equation.events:
        parts = [event.rate, event.reward, *event.to.values()]
        timed = any(part and "t" in part.names for part in parts)
        repeats = date_count if event.when else tables if timed else 1
        seconds += 5e-5 * landings_of(problem, event, nx) * repeats
    return seconds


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
        node_step *= 2  # The correction takes one more solve, and its report one more search.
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
    progress: Progress | None = None,
) -> Plan:
    """What `solve` would do with these options. Raises LimitError if it would refuse them.

    Finding the dates can take a while. `progress` is called with 0 meanwhile, and may raise.
    """
    return first_plan(problem, nx, nt, limits, progress, refining=False)


def first_plan(
    problem: Problem,
    nx: int | Sequence[int] | None,
    nt: int | None,
    limits: Limits,
    progress: Progress | None,
    refining: bool,
) -> Plan:
    _check_options(problem, limits)
    remedy = "It was still looking for the model's dates. Use fewer or shorter conditions on t."
    with Watch.start(limits, progress, remedy).in_force():
        least = least_steps_for_dates(problem)
        if nt is None:
            nt = problem.nt or max(by_dimension(_STEPS, problem), _STEPS_PER_STRETCH * least)
        counts = default_intervals(problem) if nx is None else intervals(problem, nx)
        steps = max(count(nt, "nt", 1), least)
        return size(problem, counts, 1 if stationary(problem) else steps, limits, refining)
