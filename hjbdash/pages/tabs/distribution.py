"""Where the state ends up under the best policy or a rule, and how often one acts on the way."""

import math
from dataclasses import replace
from typing import Any

from dash import html

from solver import InputError, Problem

from ...figures.chart import TYPESET, brief, figures, in_full, percent
from ...figures.distribution import Spread, density_curves, density_map
from ...figures.samples import FEW_PATHS, moments_in_words, number_in_words, pushes_in_words
from ...figures.view import gives_value, range_width
from ...service import Request
from ...tasks import Call, solution_of
from ..blocks import Drawing, Tab, Toolbar, study_tab
from ..fields import Field
from ..own_rule import KEYS, OwnRule
from ..scenario import Scenario
from ..widgets import finding, warnings
from ..work import Work, accepted

_NAME = "Distribution"
_UNTIL = Field(
    "distribution.until",
    "Follow it up to the time",
    None,
    least=1e-9,
    blank="long run",
    derived=True,
)
_POLICY = Field(
    "distribution.policy", "Under", "best", options={"best": "The best policy", "rule": "Your rule"}
)
_NO_LONG_RUN, _STOPPED = "no-long-run-density", "paths-stopped"  # codes of remarks


def _time(scenario: Scenario) -> Field:
    """It starts half way, as there is no free boundary left to see at T."""
    horizon = scenario.nearest_problem.horizon
    end = horizon if math.isfinite(horizon) else 1.0
    return Field("distribution.t", "Time", end / 2, "t", slider=(0, end), least=0, derived=True)


def _when(result: dict[str, Any], preposition: str) -> str:
    end = result["times"][-1]
    return "in the long run" if math.isinf(end) else f"{preposition} t = {in_full(end)}"


def _impulses(result: dict[str, Any]) -> str:
    count, between = result["impulses"], result["time_between"]
    stops = result["stopped"] >= FEW_PATHS
    if not (count > 0 and math.isfinite(between)):
        return f"No impulse is expected {_when(result, 'up to')}."

    def written(x: float) -> str:
        return number_in_words(x, x * result["errors"]["impulses"] / count, TYPESET)

    if math.isinf(result["times"][-1]):
        rate = f"one impulse in every {written(between)} units of time"
        if between <= 1:
            rate = f"{written(1 / between)} impulses in each unit of time"
        return f"Expect {rate}{', on the paths that never stop' * stops}."
    expected = f"Expect {written(count)} impulses {_when(result, 'up to')}"
    pace = f"one in every {written(between)} units of time"
    if not stops:
        return f"{expected}: {pace}."
    return (
        f"{expected}: {pace} before a path stops. Only that time counts, and it is "
        f"{figures(count * between)} on average."
    )


def _stopped(problem: Problem, result: dict[str, Any]) -> str:
    if result["stopped"] < FEW_PATHS:
        return ""
    ends = [
        f"{name} = {brief(place, 4, range_width(state))}"
        for name, state in problem.states.items()
        if not state.discrete
        for place, edge in zip(state.range, (state.lower, state.upper), strict=True)
        if gives_value(edge) and math.isfinite(place)
    ]
    where = f" on reaching {' or '.join(ends)}" if ends and problem.stopping is None else ""
    when = _when(result, "by").capitalize()
    return f"{when}, {percent(result['stopped'])} of the paths have stopped{where}."


def _moments(problem: Problem, result: dict[str, Any]) -> str:
    parts, errors = [], result["errors"]
    for n, name in enumerate(problem.states):
        if (deviation := result["deviations"][n]) > 0:
            own = errors["means"][n], errors["deviations"][n]
            parts.append(
                f"{name} has {moments_in_words(result['means'][n], deviation, own, TYPESET)}"
            )
    stops = result["stopped"] >= FEW_PATHS
    when = "Among the rest" if stops else _when(result, "at").capitalize()
    return f"{when}, {'; '.join(parts)}." if parts else ""


def _text(scenario: Scenario, result: dict[str, Any], policy: str) -> list[Any]:
    problem = scenario.problem
    pushes = pushes_in_words(problem.states, result["moved"], result["stopped"] >= FEW_PATHS)
    counted = result["impulses"] > 0 or (problem.impulse and not pushes)
    lines = [
        pushes and f"{pushes}.",
        _impulses(result) if counted else "",
        _stopped(problem, result),
        _moments(problem, result),
        *(remark for remark in result["remarks"] if remark.code != _STOPPED),
        f"This is from the forward equation{policy}, starting at {scenario.point_name}.",
    ]
    first, *rest = filter(None, lines)
    return finding(first, " ".join(rest)) + warnings(result["warnings"])


def tab(scenario: Scenario) -> Tab:
    time = _time(scenario)
    own = OwnRule(scenario)
    options = [time] * scenario.has_time + [_UNTIL] + [_POLICY] * bool(own.fields)

    def follows_rule() -> bool:
        if not own.fields or scenario.read(_POLICY) == "best":
            return False
        if not own.is_given:
            raise InputError("There is no rule yet. Give one on the Simulate tab.", _POLICY.key)
        return True

    def request() -> Request:
        if not follows_rule():
            return scenario.request
        try:
            return own.following(scenario.request)
        except InputError as error:
            raise InputError(f"{error} Mend it on the Simulate tab.", _POLICY.key) from None

    def calls() -> dict[str, Call]:
        until = (scenario.read(_UNTIL) or "auto") if scenario.stationary else None
        more = {"at": list(scenario.at), "until": until}
        return {_NAME: Call("distribution", request(), more)}

    def draw(work: Work) -> Drawing:
        view = replace(scenario.view, time=math.inf if scenario.stationary else scenario.read(time))
        result = accepted(work.study(calls())[_NAME], {"until": _UNTIL.key})
        policy = " under your rule" if follows_rule() else ""
        axes, times = tuple(result["axes"]), result["times"]
        spread = Spread(solution_of(result), axes, times, result["density"])
        drawn = {"density-map": density_map(spread, view), "density": density_curves(spread, view)}
        chosen = any(remark.code == _NO_LONG_RUN for remark in result["remarks"])
        until = replace(_UNTIL, default=float(times[-1]) if chosen else None)
        # A slider can take the horizon away. This tells the style sheet which option to show.
        kind = html.Span(className="endless", hidden=True) if scenario.stationary else None
        text = {"distribution-text": [*_text(scenario, result, policy), kind]}
        return Drawing(drawn, text, fields=[until if scenario.stationary else time])

    over = "Density over the free boundary" if scenario.original.can_act else "Map of the density"
    cards = {"density-map": over, "density": "Density"}
    return study_tab(
        "distribution", "Distribution", cards, draw, calls, Toolbar(options), also_uses=KEYS
    )
