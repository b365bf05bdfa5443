"""Where the state ends up under the best policy, and how often one acts on the way."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from ...figures.chart import brief, figures, rounded
from ...figures.distribution import Spread, density_curves, density_map
from ...figures.samples import pushes_in_words
from ...tasks import Call, solution_of
from ..blocks import Drawing, Tab, Toolbar, study_tab
from ..fields import Field
from ..scenario import Scenario
from ..widgets import finding, warnings
from ..work import Work, accepted

_NAME = "Distribution"
_NONE_STOPPED = 5e-4  # A smaller share of stopped paths is not worth a clause.
_UNTIL = Field("distribution.until", "Follow it up to the time", None, least=1e-9, blank="long run")


def _time(scenario: Scenario) -> Field:
    """It starts half way, as there is no free boundary left to see at T."""
    horizon = scenario.nearest_problem.horizon
    end = horizon if math.isfinite(horizon) else 1.0
    return Field("distribution.t", "Time", end / 2, "t", slider=(0, end), least=0, derived=True)


def _impulses(result: dict[str, Any]) -> str:
    count, between, end = result["impulses"], result["time_between"], result["times"][-1]
    if not (count > 0 and math.isfinite(between)):
        span = "in the long run" if math.isinf(end) else f"up to t = {brief(end)}"
        return f"No impulse is expected {span}."
    if math.isinf(end) and count < 1:
        return f"Expect one impulse in every {figures(between)} units of time."
    span = "in each unit of time" if math.isinf(end) else f"up to t = {brief(end)}"
    return (
        f"Expect {figures(count)} impulses {span}: one in every {figures(between)} units of time."
    )


def _moments(states: Iterable[str], result: dict[str, Any]) -> str:
    parts = []
    for name, mean, deviation in zip(states, result["means"], result["deviations"], strict=True):
        if math.isfinite(mean) and deviation > 0:
            shown = rounded(mean, deviation / 100).value
            parts.append(f"{name} has mean {shown} and standard deviation {figures(deviation)}")
    end = result["times"][-1]
    when = "In the long run" if math.isinf(end) else f"At t = {brief(end)}"
    when += " and if it has not stopped" * (result["stopped"] >= _NONE_STOPPED)
    return f"{when}, {'; '.join(parts)}." if parts else ""


def tab(scenario: Scenario) -> Tab:
    option = _time(scenario) if scenario.has_time else _UNTIL

    def calls() -> dict[str, Call]:
        options = {
            "at": list(scenario.at),
            "until": None if scenario.has_time else scenario.read(option),
        }
        return {_NAME: Call("distribution", scenario.request, options)}

    def draw(work: Work) -> Drawing:
        time = scenario.read(option) if scenario.has_time else math.inf
        result = accepted(work.study(calls())[_NAME], {"until": _UNTIL.key})
        spread = Spread(solution_of(result), tuple(result["axes"]), result["times"], result["mass"])
        view, problem = replace(scenario.view, time=time), scenario.problem
        drawn = {"density-map": density_map(spread, view), "density": density_curves(spread, view)}
        pushes = pushes_in_words(problem.states, result["moved"])
        counted = result["impulses"] > 0 or (problem.impulse and not pushes)
        lines = [pushes and f"{pushes}.", _impulses(result) if counted else ""]
        lines.append(_moments(problem.states, result))
        start = f"This is from the forward equation, starting at {scenario.point_name}."
        first, *rest = filter(None, [*lines, start])
        text = finding(first, " ".join(rest)) + warnings(result["warnings"])
        return Drawing(drawn, {"distribution-text": text}, fields=[option])

    over = "Density over the free boundary" if scenario.original.can_act else "Map of the density"
    cards = {"density-map": over, "density": "Density"}
    return study_tab("distribution", "Distribution", cards, draw, calls, Toolbar([option]))
