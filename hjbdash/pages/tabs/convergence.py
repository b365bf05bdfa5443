"""How the error falls as the grid is refined, in space and in time."""

import math
from typing import TYPE_CHECKING, Any

from ...figures import studies
from ...figures.chart import Chart, brief
from ...tasks import Call
from ..blocks import Drawing, Tab, study_tab
from ..widgets import finding
from ..work import Work, accepted

if TYPE_CHECKING:
    from ..model_page import ModelPage

_SPACE = "Space"
_SCHEMES = {"Euler (paper)": "euler", "BDF2": "bdf2"}
_STEPS_IN_SPACE_STUDY = 200


def tab(page: "ModelPage") -> Tab:
    def space_values() -> dict[str, float]:
        """The closed form is the best reference, so the study moves to where it holds."""
        return {**(page.stationary_values() or {}), **page.close_up_values()} if page.exact else {}

    def calls() -> dict[str, Call]:
        request = page.request
        steps = {"nt": min(request.nt, _STEPS_IN_SPACE_STUDY)} if request.nt else {}
        sizes: dict[str, Any] = {"sizes": page.study_intervals()}
        found = {_SPACE: Call("convergence", page.varied(space_values()), steps | sizes)}
        costly = len(page.intervals) > 1 or page.problem.controls
        nx = [max(2, count // 3) if costly else count for count in page.intervals]
        for name, scheme in {} if page.stationary else _SCHEMES.items():
            options = {"vary": "nt", "scheme": scheme, "nx": nx}
            found[name] = Call("convergence", page.varied({}), options)
        return found

    def draw(work: Work) -> Drawing:
        results = work.study(calls())
        space = accepted(results.pop(_SPACE))
        in_time = Chart("With no horizon there are no time steps. Give a finite one to study them.")
        if results:
            in_time = studies.time_chart({name: accepted(r) for name, r in results.items()})
        drawn = {
            "space-error": studies.space_chart(space, _point(page)),
            "time-error": in_time if page.has_time else None,
            "switch-error": studies.switch_error_chart(space),
            "switch-limit": studies.switch_point_chart(space),
        }
        symbols = page.model.parameters
        changed = [f"{symbols[n].symbol} = {brief(value)}" for n, value in space_values().items()]
        setting = f" The study in δx uses {' and '.join(changed)}." if changed else ""
        headline = f"The maximum error falls with the fitted order {space['order']:.2f} in δx."
        if math.isnan(space["order"]):
            headline = "The error in δx is too small to fit an order to."
        return Drawing(drawn, {"convergence-text": finding(headline, page.order_note() + setting)})

    cards = {
        "space-error": "Error against δx",
        "time-error": "Error against δt",
        "switch-error": "Switch-point error against δx",
        "switch-limit": "Switch point against δx",
    }
    return study_tab("convergence", "Convergence", cards, draw, calls)


def _point(page: "ModelPage") -> str:
    """The study measures at the file's own point of interest."""
    unmoved = {key: text for key, text in page.settings.items() if not key.startswith("at.")}
    return page.with_settings(unmoved).point_name
