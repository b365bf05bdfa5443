"""The bold answer, with its errors, and what it says of the page's grid.

The grid is the user's to play with, so the answer comes from a solve of its own.
"""

import math
import time
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from dash import html

from solver import InputError, LimitError, Solution, SolveError

from ..figures.chart import brief, figures, percent, rounded
from ..service import Request, current
from .answer import sentence_part
from .blocks import Drawing
from .commentary import Commentary, answer_of
from .refusal import refusal_parts
from .scenario import Scenario
from .widgets import number, set_button, warnings
from .work import Unfinished, Work, best_at_hand, quickly

_POOR, _GOOD = 0.01, 0.003  # A grid's error as a share of V. The gap is room for a slider to move.
_SEARCH_SECONDS = 0.4  # of processor time, in looking for a good grid
_PROPOSED_SECONDS = 20.0  # No grid is proposed that is forecast to take longer.
_MENDABLE = 1 / 4  # A grid twice as fine removes at least this share of an error that is its own.
_SHOWN_AS_ERROR = "tolerance-not-reached"


@dataclass(frozen=True)
class Best:
    value: float
    error: float

    def excess(self, value: float) -> float:
        """The least error that `value` can have, as a share of this one."""
        gap = max(abs(value - self.value) - self.error, 0.0)
        return gap and gap / (abs(self.value) + self.error or gap)


def draw_estimate(commentary: Commentary, work: Work) -> Drawing:
    scenario = commentary.scenario
    solved, coarse = best_at_hand(scenario.request)
    if coarse:
        return _awaited(commentary, solved.solution)
    try:
        answer = _answer(scenario.answer_request, work)
    except (InputError, SolveError) as error:
        return Drawing(parts=refusal_parts(scenario, error), subject=scenario.subject)
    best = Best(answer_of(scenario, answer), answer.error_estimate or 0.0)
    said = (*scenario.model.warnings, *solved.solution.warnings)
    doubts = [w for w in answer.warnings if w not in said and w.code != _SHOWN_AS_ERROR]
    remarks = " ".join(commentary.remarks(answer))
    parts = {
        "sentence": sentence_part(commentary, answer),
        "rule": [number(*tile) for tile in commentary.rule_numbers(answer)],
        "estimate": number(scenario.answer_name, *_in_figures(best)),
        "estimate-warnings": warnings(doubts),
        "remarks": remarks and html.P(remarks),
    }
    on_grid, notes = answer_of(scenario, solved.solution), {}
    if math.isfinite(best.value + best.error + on_grid) and best.excess(on_grid) > _POOR:
        notes = _grid_notes(scenario, best, on_grid, _cut_short(scenario, answer))
    return Drawing(parts=parts, notes=notes, subject=scenario.subject)


def _awaited(commentary: Commentary, solution: Solution) -> Drawing:
    blank = "…", "awaits the fine grid"
    parts = {
        "rule": [number(label, *blank) for label, *_ in commentary.rule_numbers(solution)],
        "estimate": number(commentary.scenario.answer_name, *blank),
    }
    return Drawing(parts=parts | {"estimate-warnings": None, "remarks": None})


def _answer(request: Request, work: Work) -> Solution:
    try:
        return (quickly(request) or work.solve_in_job(request)).solution
    except Unfinished:
        if work.job and work.job["state"] == "failed":
            raise SolveError(work.job["message"]) from None
        raise


def _in_figures(best: Best) -> tuple[str, str]:
    if math.isinf(best.value):
        return figures(best.value), "unreachable or forbidden"
    if not math.isfinite(best.error):
        return figures(best.value, 2), "not settled"
    shown = rounded(best.value, best.error)
    return shown.value, f"error ± {shown.error}"


def _cut_short(scenario: Scenario, answer: Solution) -> list[str]:
    """The edges at which the page's grid ends, and beyond which the answer had to look."""
    states = zip(scenario.problem.states.items(), answer.axes, strict=True)
    return [
        f"{name} = {brief(end)}"
        for (name, state), nodes in states
        for end in state.range
        if nodes[0] < end < nodes[-1]
    ]


def _grid_notes(scenario: Scenario, best: Best, on_grid: float, ends: list[str]) -> dict[str, Any]:
    sliders = _sliders(scenario)
    miss = abs(on_grid - best.value)
    small = miss < abs(best.value)
    size = percent(miss / abs(best.value), 2) if small else figures(miss, 2)
    note: list[Any] = [
        f"On this grid {'the average' if scenario.averaged else 'V'} is off by {size}."
    ]
    if ends and not _is_mendable(scenario, on_grid, miss):
        note[0] += f" The grid is cut off at {' and '.join(ends)}, and the bold answer is not."
    elif (good := _good_grid(scenario, best, on_grid)) == scenario.request:
        note[0] += " A finer one would be too slow here."
    else:
        counts = good.plan(current().limits).nx
        settings = {key: str(counts[place]) for place, key in sliders.items()}
        settings |= {"nt": str(good.nt), "scheme": str(good.scheme)} if good.nt else {}
        note.append(set_button("Use a good grid", settings))
    return {next(iter(sliders.values()), "nt"): note}


def _is_mendable(scenario: Scenario, on_grid: float, miss: float) -> bool:
    """Whether a finer grid with the same edges is seen to change V by a fair share of the miss."""
    finer = _finer_in_time(_finer_in_space(scenario, scenario.request))
    return abs(_value_on(scenario, finer) - on_grid) > _MENDABLE * miss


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
