"""Measured time and iterations against the size of the grid."""

from ...figures import studies
from ...tasks import Call
from ..blocks import Drawing, Tab, Toolbar, study_tab
from ..fields import Field
from ..scenario import Scenario
from ..widgets import finding, warnings
from ..work import Work, accepted

_NAMES = {"fast": "This solver", "paper": "The paper's"}
_METHOD = Field(
    "timing.method",
    "Algorithm",
    "both",
    options={"both": "Both", "fast": "This solver's", "paper": "The paper's, as printed"},
)
# With more, the fixed cost of building each step's sparse matrix hides how the time grows.
_PAPER_STEPS = 50


def tab(scenario: Scenario) -> Tab | None:
    if not scenario.refined:
        return None

    def methods() -> list[str]:
        return [name for name in _NAMES if scenario.read(_METHOD) in (name, "both")]

    def steps() -> int:
        """The same for both algorithms, so that their times compare."""
        own = scenario.request.nt or 1
        return min(own, _PAPER_STEPS) if "paper" in methods() else own

    def horizons(method: str) -> dict[str, Call]:
        found = {}
        if not scenario.stationary:
            options = {"method": method, "nt": steps()}
            found["finite horizon"] = Call("timing", scenario.varied({}), options)
        if scenario.stationary or scenario.stationary_values():
            values = {**(scenario.stationary_values() or {}), **scenario.close_up_values()}
            found["no horizon"] = Call("timing", scenario.varied(values), {"method": method})
        return found

    def calls() -> dict[str, Call]:
        return {
            f"{_NAMES[method]}, {horizon}": call
            for method in methods()
            for horizon, call in horizons(method).items()
        }

    def draw(work: Work) -> Drawing:
        results = work.study(calls(), cache=False)
        accepted(next(iter(results.values())))
        timed, powers, counts = list[studies.Timed](), [], []
        for method in methods():
            named = {horizon: f"{_NAMES[method]}, {horizon}" for horizon in horizons(method)}
            found = {
                horizon: studies.Timed(name, results[name], method == "paper", place > 0)
                for place, (horizon, name) in enumerate(named.items())
                if "fault" not in results[name]
            }
            if not found:
                continue
            exponents = (
                studies.power(run.result["exponent"]) + f" ({horizon})" * (len(named) > 1)
                for horizon, run in found.items()
            )
            powers.append(f"{' and '.join(exponents)} for {_NAMES[method].lower()}")
            most = max(run.result["iterations"].max() for run in found.values())
            counts.append(f"{most:,} for {_NAMES[method].lower()}")
            timed += found.values()
        headline = f"Time grows with the nodes to the fitted power {', and '.join(powers)}."
        remarks = [
            "The fit is to the larger half of the grids, as a fixed cost hides the growth on "
            f"small ones. The most policy iterations in a step are {', and '.join(counts)}."
        ]
        if not scenario.stationary:
            remarks.append(f"The finite horizon takes {scenario.steps_taken(steps()):,} steps.")
        refused = [f"{name}: {r['fault']}" for name, r in results.items() if "fault" in r]
        text = finding(headline, " ".join(remarks)) + warnings(refused)
        drawn = {"seconds": studies.seconds_chart(timed), "counts": studies.iterations_chart(timed)}
        return Drawing(drawn, {"timing-text": text})

    cards = {"seconds": "Time against grid size", "counts": "Iterations against grid size"}
    return study_tab("timing", "Timing", cards, draw, calls, Toolbar([_METHOD]))
