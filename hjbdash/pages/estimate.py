"""The best value and rule, with their errors, and what the value says of the page's grid.

The grid is the user's to play with, so both come from one solve of their own, to a tolerance.
"""

import math
import time
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from solver import Diagnostic, InputError, LimitError, Solution, SolveError

from ..figures.chart import figures, percent, rounded
from ..service import Request, current
from ..tasks import Call
from ..tasks.study import solution_of
from .answer import sentence_part
from .blocks import Drawing
from .commentary import Commentary, answer_of, told_regimes
from .edge_rule import acting_edges
from .scenario import Scenario
from .widgets import number, set_button, warnings
from .work import Unfinished, Work, best_at_hand, quickly

# The tolerance as a share of V, before it is rounded to a power of ten. One state reaches the
# first in a few hundredths of a second, and two states reach the second in a few seconds.
TOLERANCE_ONE, _TOLERANCE_SEVERAL = 3e-5, 1e-3
_NEGLIGIBLE = 1e-4  # A V below this share of its mean size is not worth more figures than that.
_POOR, _GOOD = 0.01, 0.003  # A grid's error as a share of V. The gap is room for a slider to move.
_SEARCH_SECONDS = 0.4  # of processor time, in looking for a good grid
_PROPOSED_SECONDS = 20.0  # No grid is proposed that is forecast to take longer.


@dataclass(frozen=True)
class Best:
    """`solution` is there if the model has one continuous state."""

    value: float
    error: float
    warnings: tuple[Diagnostic, ...]
    solution: Solution | None

    def excess(self, value: float) -> float:
        """The least error that `value` can have, as a share of this one."""
        gap = max(abs(value - self.value) - self.error, 0.0)
        return gap and gap / (abs(self.value) + self.error or gap)


def _tolerance(scenario: Scenario, solution: Solution) -> float:
    size, values = abs(answer_of(scenario, solution)), np.abs(solution.values[0])
    if not scenario.averaged:  # An average has other units than V.
        size = max(size, _NEGLIGIBLE * values[np.isfinite(values)].mean())
    share = _TOLERANCE_SEVERAL if len(scenario.view.plane) > 1 else TOLERANCE_ONE
    return float(f"1e{round(math.log10(share * max(size or 1.0, 1e-100)))}")


def _points(scenario: Scenario, solution: Solution) -> list[list[float]]:
    """The point of interest, and the edges at which the sentence gives an impulse's size."""
    problem, (index, *others) = scenario.problem, scenario.view.plane
    points = [scenario.at]
    if problem.impulse and problem.impulse.choices and not others:
        for regime in told_regimes(solution, scenario.view):
            edges = acting_edges(problem, solution, regime.place or scenario.at, index)
            points += [edge.point for edge in edges]
    return [list(point) for point in dict.fromkeys(points)]


def _refined(scenario: Scenario, tol: float, points: list[list[float]], work: Work) -> Best:
    request = scenario.varied({})
    at_once = replace(request, tol=tol, keep=1)
    # A request to the cache has no point of its own, so it serves only the file's.
    if points == [list(scenario.problem.at)] and (solved := quickly(at_once)):
        fine = solved.solution
        line = fine if len(scenario.refined) == 1 else None
        return Best(answer_of(scenario, fine), fine.error_estimate or 0.0, fine.warnings, line)
    result = work.study({"": Call("refine", request, {"tol": tol, "at": points})})[""]
    if "fault" in result:
        raise SolveError(result["fault"])
    line = solution_of(result) if "solution" in result else None
    return Best(result["value"], result["error"], tuple(result["warnings"]), line)


def draw_estimate(commentary: Commentary, work: Work) -> Drawing:
    scenario = commentary.scenario

    def drawing(
        value: str,
        detail: str,
        messages: Any = (),
        notes: Any = None,
        refined: Solution | None = None,
    ) -> Drawing:
        rule = commentary.switch_numbers(refined or solved.solution)
        parts = {
            "rule": [number(*((tile[0], value, detail) if coarse else tile)) for tile in rule],
            "estimate": number(scenario.answer_name, value, detail),
            "estimate-warnings": warnings(messages),
        }
        if refined:
            parts["sentence"] = sentence_part(commentary, refined)
        return Drawing(parts=parts, notes=notes or {}, subject=scenario.subject)

    def unknown(cause: str) -> Drawing:
        words = f"The error could not be estimated. {cause}"
        return drawing(figures(on_grid), "error unknown", [words])

    solved, coarse = best_at_hand(scenario.request)
    if coarse:
        return drawing("…", "awaits the fine grid")
    on_grid = answer_of(scenario, solved.solution)
    if math.isinf(on_grid):
        return drawing(figures(on_grid), "unreachable or forbidden, on this grid")
    tol = _tolerance(scenario, solved.solution)
    try:
        best = _refined(scenario, tol, _points(scenario, solved.solution), work)
    except Unfinished:
        if not work.job or work.job["state"] != "failed":
            raise
        return unknown(work.job["message"])
    except (InputError, SolveError) as error:
        return unknown(str(error))
    if not math.isfinite(best.value + best.error):
        return unknown("Finer grids do not settle on a value.")
    # That the page's own tolerance was missed is no news: the error shown says how far it got.
    remarks = [
        warning
        for warning in best.warnings
        if warning not in solved.solution.warnings and warning.code != "tolerance-not-reached"
    ]
    # An estimate far below the tolerance is more often luck than knowledge.
    shown = rounded(best.value, max(best.error, tol / 10))
    notes = _grid_notes(scenario, best, on_grid)
    return drawing(shown.value, f"error ± {shown.error}", remarks, notes, best.solution)


def _grid_notes(scenario: Scenario, best: Best, on_grid: float) -> dict[str, Any]:
    if best.excess(on_grid) <= _POOR:
        return {}
    sliders = _sliders(scenario)
    miss = abs(on_grid - best.value)
    small = miss < abs(best.value)
    size = percent(miss / abs(best.value), 2) if small else figures(miss, 2)
    note: list[Any] = [
        f"On this grid {'the average' if scenario.averaged else 'V'} is off by {size}."
    ]
    good = _good_grid(scenario, best, on_grid)
    if good == scenario.request:
        note[0] += " A finer one would be too slow here, so narrow the domain."
    else:
        counts = good.plan(current().limits).nx
        settings = {key: str(counts[place]) for place, key in sliders.items()}
        settings |= {"nt": str(good.nt), "scheme": str(good.scheme)} if good.nt else {}
        note.append(set_button("Use a good grid", settings))
    return {next(iter(sliders.values()), "nt"): note}


def _sliders(scenario: Scenario) -> dict[int, str]:
    """The grid's slider of each state that has one, by the state's place."""
    names, refined = scenario.original.states, scenario.refined
    return {place: f"nx.{name}" for place, name in enumerate(names) if name in refined}


def _allowed(request: Request) -> bool:
    with suppress(LimitError):
        return request.plan(current().limits).seconds <= _PROPOSED_SECONDS
    return False


def _finer_in_space(scenario: Scenario, request: Request) -> Request:
    sliders, counts = _sliders(scenario), enumerate(request.plan(current().limits).nx)
    return replace(request, nx=[2 * count if n in sliders else count for n, count in counts])


def _finer_in_time(request: Request) -> Request:
    """The second-order scheme comes first, as it costs no more steps."""
    if not request.nt:
        return request
    return replace(request, nt=request.nt * (2 if request.scheme == "bdf2" else 1), scheme="bdf2")


def _good_grid(scenario: Scenario, best: Best, value: float) -> Request:
    """Refines space or time, whichever moves V more, until the grid is good.

    Where grids become too slow to try at once, it goes on as if the error were of first order,
    which is the slowest that it usually falls. `value` is V on the page's own grid.
    """
    request, deadline = scenario.request, time.thread_time() + _SEARCH_SECONDS
    time_matters = True
    while best.excess(value) > _GOOD and time.thread_time() < deadline:
        steps = [_finer_in_space(scenario, request), _finer_in_time(request)]
        values = np.array([_value_on(scenario, step) for step in steps])
        changes = np.abs(values - value)
        if not changes.max() > 0:  # NaN too
            break
        time_matters = changes[1] > _GOOD * abs(best.value) / 2
        request, value = steps[changes.argmax()], values[changes.argmax()]
    for _ in range(math.ceil(math.log2(max(best.excess(value) / _GOOD, 1)))):
        finer = _finer_in_space(scenario, request)
        finer = _finer_in_time(finer) if time_matters else finer
        if not _allowed(finer):
            break
        request = finer
    return request


def _value_on(scenario: Scenario, request: Request) -> float:
    """NaN if the grid is too slow to try at once, or fails."""
    with suppress(InputError, SolveError):
        if solved := quickly(replace(request, keep=1)):
            return answer_of(scenario, solved.solution)
    return math.nan
