"""The rule of a bang-bang control, in words and in numbers."""

import math
from collections.abc import Iterator
from numbers import Real
from typing import Any

from solver import Problem

from ..figures.chart import brief, figures, rounded
from ..figures.regimes import Regime
from ..figures.view import width
from .phrases import amount, noun


def _nearest(regime: Regime) -> Iterator[tuple[list[Any], int]]:
    """For each control that jumps: its jumps on either side of the point, and how many others."""
    rule = regime.solution.control_rule
    for name in dict.fromkeys(switch.control for switch in rule):
        own = [switch for switch in rule if switch.control == name]
        below = sum(switch.point < regime.view.at[0] for switch in own)
        near = own if len(own) < 3 else own[max(below - 1, 0) : below + 1]
        yield near, len(own) - len(near)


def _level(problem: Problem, name: str, value: float, bound: str) -> str:
    """An end of the range that is a formula has no one number."""
    ends = problem.controls[name].range
    is_formula = bound and ends and not isinstance(ends[bound == "upper"], Real)
    return f"its {bound} bound" if is_formula else brief(value, 3)


def control_rule(problem: Problem, regime: Regime) -> str:
    """As in "set the effort to 1 when the stock is above 0.660, and to 0 below that"."""
    state, span = regime.solution.states[0], width(regime.solution, 0)
    subject, clauses = noun(state, problem.states[state].label), []
    for near, others in _nearest(regime):
        name, first, last = near[0].control, near[0], near[-1]
        points = [amount(switch.point, switch.error, span) for switch in near]
        lowest = _level(problem, name, first.below, first.bounds[0])
        *between, highest = (_level(problem, name, s.above, s.bounds[1]) for s in near)
        words = f"set {noun(name, problem.controls[name].label)} to {highest} when {subject} is "
        words += f"above {points[-1]}"
        words += f", to {between[0]} down to {points[0]}" if last is not first else ""
        words += f", and to {lowest} below that"
        for switch, point in zip(near, points, strict=True):
            if switch.held is not None:
                words += f"; at {point}, {brief(switch.held, 3)} holds it there"
        clauses.append(
            words + f"; it jumps at {others} more point{'s' * (others > 1)}" * bool(others)
        )
    return "; ".join(clauses)


def control_numbers(problem: Problem, regime: Regime) -> list[tuple[str, str, str]]:
    """A label, the points and their errors, for each control that jumps."""
    tiles = []
    for near, _ in _nearest(regime):
        values, errors = [], []
        for switch in near:
            is_known = switch.error is not None and math.isfinite(switch.error)
            shown = rounded(switch.point, switch.error) if is_known else None
            values.append(shown.value if shown else figures(switch.point, 4))
            errors.append(f"± {shown.error}" if shown else "unknown")
        label = problem.controls[near[0].control].label or near[0].control
        tiles.append((f"{label} jumps at", ", ".join(values), f"error {', '.join(errors)}"))
    return tiles
