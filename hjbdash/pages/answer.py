"""The answer that heads every model's page: a sentence, a few numbers, and their error."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from dash import html

from solver import InputError, Solution, SolveError

from ..figures.chart import figures, to_error
from ..service import Solved
from ..tasks import Call, solution_of
from .blocks import Drawing
from .commentary import Commentary, value_at
from .scenario import Scenario
from .widgets import equation, number, warnings
from .work import Unfinished, Work, best_at_hand, coarser, quickly

_LONG_SENTENCE = 48


def answer_parts(commentary: Commentary, solved: Solved, coarse: bool) -> dict[str, Any]:
    scenario = commentary.scenario
    solution, sentence = solved.solution, commentary.sentence(solved.solution)
    grid = [len(nodes) - 1 for nodes in solution.axes]
    grid += [] if scenario.stationary else [len(solution.step_times)]
    size = " × ".join(f"{count:,}" for count in grid)
    detail = f"{'coarse ' * coarse}grid {size}"
    if scenario.exact and scenario.exact.stationary == scenario.stationary and not coarse:
        detail = f"closed form {figures(float(scenario.exact.value(0, *scenario.at)), 7)}"
    digits = 4 if coarse else 7 if len(solution.axes) == 1 else 5
    value = (scenario.value_name, figures(value_at(scenario, solution), digits), detail)
    seconds = solution.seconds
    took = f"{figures(seconds)} s" if seconds >= 1 else f"{figures(seconds * 1000, 2)} ms"
    return {
        "sentence": html.Span(sentence, className="long" * (len(sentence) > _LONG_SENTENCE)),
        "numbers": [number(*entry) for entry in (*commentary.numbers(solution), value)],
        "cost": number("Solve time", took, "from the cache" if solved.cached else "not cached"),
        "warnings": warnings(solution.warnings),
        "formulas": equation(scenario.model.latex(scenario.moved_values)),
    }


def estimate_call(scenario: Scenario, solution: Solution) -> Call:
    """One state is cheap enough to refine to a tolerance. More are compared with half the grid."""
    if len(solution.axes) > 1:
        return Call("solve", coarser(scenario.request, 0.5))
    size = max(abs(value_at(scenario, solution)), 1e-3 * np.abs(solution.values[0]).mean(), 1e-100)
    # The quick kind is paid for at every move of every slider, so it settles for a digit less.
    tol = float(f"1e{math.floor(math.log10(size)) - 5 + scenario.refines_at_once}")
    return Call("refine", scenario.varied({}), {"tol": tol, "at": [list(scenario.at)]})


def draw_estimate(scenario: Scenario, work: Work) -> Drawing:
    def drawing(error: str, detail: str, messages: Any = ()) -> Drawing:
        tile = number("Estimated error", error, detail)
        return Drawing(parts={"estimate": tile, "estimate-warnings": warnings(messages)})

    solved, coarse = best_at_hand(scenario.request)
    if coarse:
        return drawing("–", "awaits the fine grid")
    call, value = estimate_call(scenario, solved.solution), value_at(scenario, solved.solution)
    try:
        result = _estimate(scenario, call, work)
    except Unfinished:
        if not work.job or work.job["state"] != "failed":
            raise
        result = {"fault": work.job["message"]}
    except (InputError, SolveError) as error:
        result = {"fault": str(error)}
    if "fault" in result:
        return drawing("unknown", "", [f"The error could not be estimated. {result['fault']}"])
    if call.function == "solve":
        change = abs(value - value_at(scenario, solution_of(result)))
        return drawing(f"± {figures(change, 2)}", "from half the grid, not the edges")
    rounding = 1e-15 * np.abs(solved.solution.values[0]).max()
    bound = max(abs(value - result["value"]) + result["error"], rounding)
    refined = to_error(result["value"], max(result["error"], call.options["tol"]))
    # Only a refinement's remarks on the domain's edges bear on the grid's value.
    remarks = [w for w in result["warnings"] if "edge" in w and w not in solved.solution.warnings]
    return drawing(f"± {figures(bound, 2)}", f"refined: {refined}", remarks)


def _estimate(scenario: Scenario, call: Call, work: Work) -> dict[str, Any]:
    if call.function == "solve":
        return work.quick_study({"": call})[""]
    request = replace(call.request, tol=call.options["tol"], scheme="bdf2", keep=1)
    if scenario.refines_at_once and (solved := quickly(request)):
        fine = solved.solution
        return {"value": fine.values_at[0], "error": fine.error_estimate, "warnings": fine.warnings}
    return work.study({"": call})[""]
