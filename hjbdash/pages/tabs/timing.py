"""Measured time and iterations against the size of the grid."""

import math

from ...figures import studies
from ...tasks import Call
from ..blocks import Drawing, Tab, Toolbar, study_tab
from ..fields import Field
from ..scenario import Scenario
from ..widgets import finding, warnings
from ..work import Work, accepted

_METHOD = Field(
    "timing.method",
    "Algorithm",
    "fast",
    options={"fast": "This solver's", "paper": "The paper's, as printed"},
)
# With more, the fixed cost of building each step's sparse matrix hides how the time grows.
_PAPER_STEPS = 50
_REMARKS = {
    "fast": "A good first guess at the policy keeps the iterations few. Choose the paper's "
    "algorithm to see them grow with the grid.",
    "paper": "Plain policy iteration moves a free boundary by about a node an iteration, so the "
    "iterations grow with the grid. The time grows as a power of the nodes, not exponentially.",
}


def tab(scenario: Scenario) -> Tab:
    def steps() -> int:
        most = _PAPER_STEPS if scenario.read(_METHOD) == "paper" else math.inf
        return int(min(scenario.request.nt or 1, most))

    def calls() -> dict[str, Call]:
        method, found = {"method": scenario.read(_METHOD)}, {}
        if not scenario.stationary:
            found["Finite horizon"] = Call("timing", scenario.varied({}), method | {"nt": steps()})
        if scenario.stationary or scenario.stationary_values():
            values = {**(scenario.stationary_values() or {}), **scenario.close_up_values()}
            found["No horizon"] = Call("timing", scenario.varied(values), method)
        return found

    def draw(work: Work) -> Drawing:
        results = work.study(calls(), cache=False)
        accepted(next(iter(results.values())))
        timed = {name: result for name, result in results.items() if "fault" not in result}
        powers = [f"{result['exponent']:.2f} ({name.lower()})" for name, result in timed.items()]
        headline = f"Time grows with the nodes to the fitted power {' and '.join(powers)}."
        refused = [result["fault"] for result in results.values() if "fault" in result]
        grid = "" if scenario.stationary else f" The finite horizon takes {steps():,} steps."
        text = finding(headline, _REMARKS[scenario.read(_METHOD)] + grid) + warnings(refused)
        drawn = {"seconds": studies.seconds_chart(timed), "counts": studies.iterations_chart(timed)}
        return Drawing(drawn, {"timing-text": text})

    cards = {"seconds": "Time against grid size", "counts": "Iterations against grid size"}
    return study_tab("timing", "Timing", cards, draw, calls, Toolbar([_METHOD]))
