"""The answer that heads every model's page: a sentence, and the numbers of the page's grid."""

import re
from typing import Any

from dash import html

from solver import Solution

from ..figures.chart import figures
from ..figures.view import is_discrete
from ..service import Solved
from .commentary import Commentary, answer_of
from .widgets import Component, equation, number, warnings

_LONG_SENTENCE = 48


def sentence_part(commentary: Commentary, solution: Solution) -> Component:
    """Every number counts as equally long, so that none changes the size of the type."""
    sentence = commentary.sentence(solution)
    length = len(re.sub(r"−?\d[\d.,]*\d", "0.00", sentence))
    return html.Span(sentence, className="long" * (length > _LONG_SENTENCE))


def answer_parts(commentary: Commentary, solved: Solved, coarse: bool) -> dict[str, Any]:
    scenario, solution = commentary.scenario, solved.solution
    seconds = solution.seconds
    grid = [len(x) - 1 for n, x in enumerate(solution.axes) if not is_discrete(solution, n)]
    grid += [] if scenario.stationary else [len(solution.step_times)]
    unit = "" if len(grid) > 1 else " intervals" if scenario.stationary else " steps"
    size = " × ".join(f"{count:,}" for count in grid) + unit
    digits = 4 if coarse else 7 if len(scenario.view.plane) == 1 else 5
    value = figures(answer_of(scenario, solution), digits)
    took = f"{figures(seconds)} s" if seconds >= 1 else f"{figures(seconds * 1000, 2)} ms"
    if scenario.exact and scenario.exact.stationary == scenario.stationary:
        size = f"closed form {figures(answer_of(scenario, scenario.exact), 7)}"
    numbers = [number(*entry) for entry in commentary.numbers()]
    if grid:  # The style sheet sets it after the refined value, and in lighter type.
        where = f"on {'a coarse' if coarse else 'this'} grid"
        tiles = [number(f"{scenario.answer_symbol} {where}", value, size)]
        points, regimes = commentary.grid_switches(solution)
        if points:
            tiles.insert(0, number(f"{commentary.switch_symbol} {where}", points, regimes))
        numbers.append(html.Div(tiles, className="aside"))
    return {
        "sentence": sentence_part(commentary, solution),
        "numbers": numbers,
        "cost": number("Solve time", took, "from the cache" if solved.cached else "not cached"),
        "warnings": warnings([w for w in solution.warnings if w not in scenario.model.warnings]),
        "formulas": equation(scenario.model.latex(scenario.moved_values)),
    }
