"""Refusing a solve that is too large, and saying how to make it smaller."""

import math
from collections.abc import Sequence
from dataclasses import replace

from ..._base.limits import Limits, enforce
from ..._problem.problem import Problem
from ..._structure.structure import analyse
from .counts import Counts, counted, most_options, options, own_intervals
from .defaults import continuous_states
from .memory import megabytes_for

_LOOSER = "Use a looser tolerance, or a higher limit."


def enforce_options(problem: Problem, limits: Limits) -> None:
    equation, remedy = problem._equation, "Use fewer points or values for them."
    enforce(limits, "controls", options(equation.controls), "controls", remedy)
    enforce(limits, "controls", options(equation.choices), "impulse.choices", remedy)


def counts_within(
    problem: Problem,
    nx: Sequence[int],
    nt: int,
    limits: Limits,
    refining: bool = True,
    points: int = 0,
) -> Counts:
    """The work on this grid, or a LimitError. If `refining`, the user did not choose the grid."""

    def check(name: str, amount: float, key: str, remedy: str) -> None:
        enforce(limits, name, amount, key, _LOOSER if refining else remedy)

    fewer_nodes = "fewer intervals (nx)" if continuous_states(problem) else "fewer values of states"
    nodes = math.prod(n + 1 for n in own_intervals(problem, nx))
    check("nodes", nodes, "nx", f"Use {fewer_nodes}.")
    check("steps", nt, "nt", "Use fewer steps (nt).")
    found = counted(problem, nx, nt, points)
    table = nodes * len(nx) * max(most_options(problem), found.landings)
    remedy = remedy_for(problem, found, refining)
    enforce(limits, "table", table, "nx", remedy_for(problem, replace(found, nt=1), refining))
    enforce(limits, "work", found.work, "nt", remedy)
    enforce(limits, "megabytes", megabytes_for(problem, found.nx, points), "nx", remedy)
    return found


def remedy_for(problem: Problem, counts: Counts, refining: bool) -> str:
    """What makes this solve costly, and how to make it cheaper."""
    equation, states = problem._equation, len(counts.nx)
    decisions = len(equation.controls) + len(equation.choices)
    costs = [
        (len(analyse(problem).dates), "dates", "fewer dates"),
        (decisions, "controls or choices", "fewer controls or choices"),
        (most_options(problem), "listed options", "fewer options"),
        (counts.landings, "places to land from each node", "fewer events, sizes or values"),
    ]
    if refining:
        facts, remedies = [f"{states} state{'s' * (states > 1)}"], ["a looser tolerance"]
    else:
        facts = [f"{counts.nodes:,} nodes"]
        remedies = ["a coarser grid" if continuous_states(problem) else "fewer values of states"]
        costs.insert(0, (counts.nt, "steps", "fewer steps"))
    for amount, fact, remedy in costs:
        if amount > 1:
            facts.append(f"{amount:,} {fact}")
            remedies.append(remedy)
    return f"The problem has {', '.join(facts)}. Use {', '.join(remedies)}, or a higher limit."
