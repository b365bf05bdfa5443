"""How the error falls as the grid is refined, in space and in time."""

import math
from typing import Any

from ...figures import studies
from ...figures.chart import Chart, brief
from ...tasks import Call
from ..blocks import Drawing, Tab, study_tab
from ..commentary import Commentary
from ..scenario import Scenario
from ..widgets import finding
from ..work import Work, accepted

_SPACE = "Space"
_SCHEMES = {"Euler (paper)": "euler", "BDF2": "bdf2"}
_STEPS_IN_SPACE_STUDY = 200


def tab(scenario: Scenario, commentary: Commentary) -> Tab | None:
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
        error, order = "maximum error", space["order"]
        if scenario.averaged:
            error, order = "error in the average", space["point_order"]
        headline = f"The {error} falls with the fitted order {order:.2f} in δx."
        if math.isnan(order):
            headline = "The error in δx is too small to fit an order to."
        return Drawing(
            drawn, {"convergence-text": finding(headline, commentary.order_note() + setting)}
        )

    cards = {
        "space-error": "Error against δx",
        "time-error": "Error against δt",
        "switch-error": "Switch-point error against δx",
        "switch-limit": "Switch point against δx",
    }
    cards = cards if refined else {"time-error": cards["time-error"]}
    return study_tab("convergence", "Convergence", cards, draw, calls)


def _point(scenario: Scenario) -> str:
    """The study measures at the file's own point of interest."""
    unmoved = {key: text for key, text in scenario.settings.items() if not key.startswith("at.")}
    return scenario.with_settings(unmoved).point_name
