"""The answer that heads every model's page: a sentence, a few numbers, and their error."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from dash import html

from solver import InputError, Solution, SolveError

from ..figures.chart import figures, to_error
from ..figures.view import JUMP, STOP, nearest
from ..service import Solved
from ..tasks import Call, solution_of
from .blocks import Drawing
from .widgets import equation, number, warnings
from .work import Unfinished, Work, best_at_hand, coarser, quickly

if TYPE_CHECKING:
    from .model_page import ModelPage

_LONG_SENTENCE = 48
_MOST_SWITCHES = 2


def value_at(page: "ModelPage", solution: Solution) -> float:
    return float(solution.value(0, *page.at))


def switches(solution: Solution) -> list[tuple[float, int, int]]:
    """Each interior switch at t = 0: its point, the side on which one acts, and a node there."""
    found = []
    for point in solution.switch_points:
        column = np.nanargmin(np.abs(solution.switch_curves[0] - point))
        node = nearest(solution.axes[0], solution.switch_nodes[0, column])
        found.append((point, int(solution.switch_sides[0, column]), node))
    return found


def policy_sentence(page: "ModelPage", solution: Solution) -> str:
    name, clauses = solution.states[0], []
    for point, side, node in switches(solution):
        deed = "stop"
        if solution.actions[0, node] == JUMP:
            deed = f"jump to {_on_axis(solution, solution.targets[name][0, node])}"
        clauses.append(f"{deed} when {name} {'rises' if side > 0 else 'falls'} to {figures(point)}")
    if len(clauses) > _MOST_SWITCHES:
        return f"Waiting and acting change places at {len(clauses)} points."
    sentence = ", and ".join(clauses) or f"at {page.point_name}: {_advice(page, solution)}"
    return f"{sentence[0].upper()}{sentence[1:]}.".replace(" = ", "\u00a0=\u00a0")


def _on_axis(solution: Solution, x: float, index: int = 0) -> str:
    """A point, without the rounding that would show 0 as 1e−17."""
    return figures(x) if abs(x) > 1e-12 * np.ptp(solution.axes[index]) else "0"


def _advice(page: "ModelPage", solution: Solution) -> str:
    action = solution.action(0, *page.at)
    if action == JUMP:
        lands = solution.impulse(0, *page.at).items()
        places = [f"{n} = {_on_axis(solution, x, solution.states.index(n))}" for n, x in lands]
        return f"jump at once to {', '.join(places)}"
    if action == STOP:
        return "stop at once"
    chosen = [(n, u) for n, u in solution.control(0, *page.at).items() if np.isfinite(u)]
    controls = " and ".join(f"{name} = {figures(u) if u else 0}" for name, u in chosen)
    if page.problem.can_act:
        return f"wait, and choose {controls}" if controls else "wait"
    return (
        f"choose {controls}" if controls else f"the value is {figures(value_at(page, solution), 5)}"
    )


def switch_numbers(page: "ModelPage", solution: Solution) -> list[tuple[str, str, str]]:
    def listed(points: list[float]) -> str:
        return ", ".join(figures(x, 4) for x in points[:3]) + ", …" * (len(points) > 3)

    if not solution.switch_points:
        return []
    exact = ""
    if page.exact:
        name = "closed form" if page.exact.stationary == page.stationary else "with no horizon"
        exact = f"{name} {listed(page.exact.switch_points)}"
    label = "Switch points" if solution.switch_points[1:] else "Switch point"
    return [
        (label + ("" if page.stationary else " at t = 0"), listed(solution.switch_points), exact)
    ]


def answer_parts(page: "ModelPage", solved: Solved, coarse: bool) -> dict[str, Any]:
    solution, sentence = solved.solution, page.sentence(solved.solution)
    grid = [len(nodes) - 1 for nodes in solution.axes]
    grid += [] if page.stationary else [len(solution.step_times)]
    size = " × ".join(f"{count:,}" for count in grid)
    detail = f"{'coarse ' * coarse}grid {size}"
    if page.exact and page.exact.stationary == page.stationary and not coarse:
        detail = f"closed form {figures(float(page.exact.value(0, *page.at)), 7)}"
    digits = 4 if coarse else 7 if len(solution.axes) == 1 else 5
    value = (page.value_name, figures(value_at(page, solution), digits), detail)
    seconds = solution.seconds
    took = f"{figures(seconds)} s" if seconds >= 1 else f"{figures(seconds * 1000, 2)} ms"
    return {
        "sentence": html.Span(sentence, className="long" * (len(sentence) > _LONG_SENTENCE)),
        "numbers": [number(*entry) for entry in (*page.numbers(solution), value)],
        "cost": number("Solve time", took, "from the cache" if solved.cached else "not cached"),
        "warnings": warnings(solution.warnings),
        "formulas": equation(page.model.latex(page.moved_values)),
    }


def estimate_call(page: "ModelPage", solution: Solution) -> Call:
    """One state is cheap enough to refine to a tolerance. More are compared with half the grid."""
    if len(solution.axes) > 1:
        return Call("solve", coarser(page.request, 0.5))
    size = max(abs(value_at(page, solution)), 1e-3 * np.abs(solution.values[0]).mean(), 1e-100)
    # The quick kind is paid for at every move of every slider, so it settles for a digit less.
    tol = float(f"1e{math.floor(math.log10(size)) - 5 + page.refines_at_once}")
    return Call("refine", page.varied({}), {"tol": tol, "at": [list(page.at)]})


def draw_estimate(page: "ModelPage", work: Work) -> Drawing:
    def drawing(error: str, detail: str, messages: Any = ()) -> Drawing:
        tile = number("Estimated error", error, detail)
        return Drawing(parts={"estimate": tile, "estimate-warnings": warnings(messages)})

    solved, coarse = best_at_hand(page.request)
    if coarse:
        return drawing("–", "awaits the fine grid")
    call, value = estimate_call(page, solved.solution), value_at(page, solved.solution)
    try:
        result = _estimate(page, call, work)
    except Unfinished:
        if not work.job or work.job["state"] != "failed":
            raise
        result = {"fault": work.job["message"]}
    except (InputError, SolveError) as error:
        result = {"fault": str(error)}
    if "fault" in result:
        return drawing("unknown", "", [f"The error could not be estimated. {result['fault']}"])
    if call.function == "solve":
        change = abs(value - value_at(page, solution_of(result)))
        return drawing(f"± {figures(change, 2)}", "from half the grid, not the edges")
    rounding = 1e-15 * np.abs(solved.solution.values[0]).max()
    bound = max(abs(value - result["value"]) + result["error"], rounding)
    refined = to_error(result["value"], max(result["error"], call.options["tol"]))
    # Only a refinement's remarks on the domain's edges bear on the grid's value.
    remarks = [w for w in result["warnings"] if "edge" in w and w not in solved.solution.warnings]
    return drawing(f"± {figures(bound, 2)}", f"refined: {refined}", remarks)


def _estimate(page: "ModelPage", call: Call, work: Work) -> dict[str, Any]:
    if call.function == "solve":
        return work.quick_study({"": call})[""]
    request = replace(call.request, tol=call.options["tol"], scheme="bdf2", keep=1)
    if page.refines_at_once and (solved := quickly(request)):
        fine = solved.solution
        return {"value": fine.values_at[0], "error": fine.error_estimate, "warnings": fine.warnings}
    return work.study({"": call})[""]
