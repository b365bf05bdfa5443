"""How the error falls as the grid is refined, in space and in time."""

from typing import Any

import numpy as np

from solver import Problem

from ...figures import studies
from ...figures.chart import Chart, brief
from ...figures.view import named_node, range_width
from ...tasks import Call
from ..blocks import Drawing, Tab, study_tab
from ..scenario import Scenario
from ..widgets import finding
from ..work import Work, accepted

_SPACE = "Space"
_SCHEMES = {"Euler (paper)": "euler", "BDF2": "bdf2"}
_STEPS_IN_SPACE_STUDY = 200


def tab(scenario: Scenario) -> Tab | None:
    refined = scenario.refined
    if not refined and not scenario.has_time:
        return None

    def space_values() -> dict[str, float]:
        """The closed form is the best reference, so the study moves to where it holds."""
        return (
            {**(scenario.stationary_values() or {}), **scenario.close_up_values()}
            if scenario.exact
            else {}
        )

    def calls() -> dict[str, Call]:
        request = scenario.request
        steps = {"nt": min(request.nt, _STEPS_IN_SPACE_STUDY)} if request.nt else {}
        sizes: dict[str, Any] = {"sizes": scenario.study_intervals()}
        in_space = Call("convergence", scenario.varied(space_values()), steps | sizes)
        found = {_SPACE: in_space} if refined else {}
        costly = len(refined) > 1 or scenario.problem.controls
        counts = zip(scenario.problem.states, scenario.intervals, strict=True)
        nx = [max(2, n // 3) if costly and name in refined else n for name, n in counts]
        for name, scheme in {} if scenario.stationary else _SCHEMES.items():
            options = {"vary": "nt", "scheme": scheme, "nx": nx}
            found[name] = Call("convergence", scenario.varied({}), options)
        return found

    def draw(work: Work) -> Drawing:
        results = work.study(calls())
        space = accepted(results.pop(_SPACE)) if refined else None
        in_time = Chart("With no horizon there are no time steps. Give a finite one to study them.")
        if results:
            in_time = studies.time_chart({name: accepted(r) for name, r in results.items()})
        if space is None:
            text = finding("Every state is discrete, so the time steps are the only error.")
            return Drawing({"time-error": in_time}, {"convergence-text": text})
        drawn = {
            "space-error": studies.space_chart(space, _point(scenario)),
            "time-error": in_time if scenario.has_time else None,
            "switch-error": studies.switch_error_chart(space),
            "switch-limit": studies.switch_point_chart(space),
        }
        symbols = scenario.model.parameters
        changed = [f"{symbols[n].symbol} = {brief(value)}" for n, value in space_values().items()]
        setting = f" The study in δx uses {' and '.join(changed)}." if changed else ""
        headline, reasons = _verdict(scenario, calls()[_SPACE].request.problem(), space)
        return Drawing(drawn, {"convergence-text": finding(headline, reasons + setting)})

    cards = {
        "space-error": "Error against δx",
        "time-error": "Error against δt",
        "switch-error": "Switch-point error against δx",
        "switch-limit": "Switch point against δx",
    }
    cards = cards if refined else {"time-error": cards["time-error"]}
    return study_tab("convergence", "Convergence", cards, draw, calls)


def _verdict(scenario: Scenario, problem: Problem, study: dict[str, Any]) -> tuple[str, str]:
    """What the study in space found, and why."""
    x, errors, order = study["spacings"], study["errors"], study["order"]
    if np.isnan(errors).all():
        return "V is infinite everywhere, so there is no error to measure.", ""
    of_all = studies.trend(x, errors, order, "δx")
    of_one = studies.trend(x, study["point_errors"], study["point_order"], "δx")
    if scenario.averaged:
        return f"The error in the average {of_one}.", f"The maximum error in V {of_all}."
    headline = f"The maximum error {of_all}."
    if np.isnan(order):
        return headline, ""
    worst = dict(zip(scenario.original.states, study["worst"], strict=True))
    spans = map(range_width, problem.states.values())
    reasons = [f"On the finest grid it is largest at {named_node(worst, worst.values(), spans)}."]
    # An edge at 0 is a floor, and cuts nothing off.
    on_edge = any(worst[n] and worst[n] in problem.states[n].range for n in scenario.refined)
    if not studies.levels_off(x, errors):
        reasons.append(scenario.order_note(order, study["worst"]))
    elif on_edge and scenario.exact and study["reference"] == scenario.exact.name:
        reasons.append(
            f"That edge cuts the domain off, and {study['reference']} is for an endless one. Only "
            "a wider range would close the gap between the two."
        )
    if not np.isnan(study["point_errors"]).all():
        reasons.append(f"The error at {_point(scenario)} {of_one}.")
    return headline, " ".join(reasons)


def _point(scenario: Scenario) -> str:
    """The study measures at the file's own point of interest."""
    unmoved = {key: text for key, text in scenario.settings.items() if not key.startswith("at.")}
    return scenario.with_settings(unmoved).point_name
