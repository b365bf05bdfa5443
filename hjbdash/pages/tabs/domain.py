"""The paper's comparison of the forest's switch curve for several values of x_max."""

from dataclasses import replace

from solver import InputError, Solution

from ...figures.boundary import held_steps
from ...figures.chart import Chart, brief, figures
from ...figures.scenarios import distorted_steps, domains_chart
from ...tasks import Call, solution_of
from ..blocks import Drawing, Tab, Toolbar, study_tab
from ..fields import Field
from ..forest import ForestScenario
from ..widgets import finding, warnings
from ..work import Work, accepted

_TOPS = (10, 20, 50, 100)
_WIDE = 200
_FINEST = 0.05
_REFERENCE = "A far wider domain"
_EDGE = Field(
    "domain.edge",
    "Edge in this comparison",
    "intervene",
    options={"intervene": "Forced harvest (paper)", "proportional": "V ∝ x"},
)


def _start(solution: Solution) -> str:
    if harvests := [each.point for each in solution.thresholds if each.side > 0]:
        return figures(harvests[0], 4)
    return "the edge" if held_steps(solution)[0] else f"at most {brief(solution.axes[0][1])}"


def _at_start(solved: dict[str, Solution], wide: Solution) -> str:
    if off := [name.split()[-1] for name, s in solved.items() if distorted_steps(s, wide)[0]]:
        return f"For x_max = {', '.join(off)}, the edge still moves it at t = 0."
    return "By t = 0 that error has faded in all of them."


def tab(scenario: ForestScenario) -> Tab:
    def spacing() -> float:
        return min(max(scenario.values["x_max"] / scenario.intervals[0], _FINEST), _TOPS[0] / 10)

    def call(top: int, edge: str) -> Call:
        """All with one spacing, so that x_max alone differs."""
        nx = max(2, round(top / spacing()))
        values = {**scenario.moved_values, "x_max": top}
        return Call(
            "solve", replace(scenario.request, values=values, edges={"x.upper": edge}, nx=nx)
        )

    def calls() -> dict[str, Call]:
        return {f"x_max = {top}": call(top, scenario.read(_EDGE)) for top in _TOPS}

    def draw(work: Work) -> Drawing:
        if scenario.stationary or not scenario.exact:
            why = "With no horizon the switch point does not move. Give a finite T."
            if not scenario.exact:
                why = (
                    f"With λ ≤ {scenario.least_discount} the switch point has no limit y. Raise λ."
                )
            return Drawing({"domains": Chart(why), "domains-end": None}, {"domain-text": None})
        results = work.study(calls() | {_REFERENCE: call(_WIDE, "proportional")})
        wide = solution_of(accepted(results.pop(_REFERENCE)))
        solved = {name: solution_of(r) for name, r in results.items() if "fault" not in r}
        refused = [f"{name}: {r['fault']}" for name, r in results.items() if "fault" in r]
        if not solved:
            raise InputError(refused[0])
        tops = ", ".join(name.split()[-1] for name in solved)
        starts = ", ".join(map(_start, solved.values()))
        text = finding(
            f"For x_max = {tops}, the switch point at t = 0 is {starts}.",
            "Near T the best harvest size climbs past any x_max, and a small domain cuts it off "
            f"there. {_at_start(solved, wide)} All use δx = {brief(spacing())}.",
        )
        held = max(held_steps(s).mean() for s in solved.values())
        start = wide.horizon * max(0.0, 1 - max(5 * held, 0.1))
        drawn = {
            "domains": domains_chart(solved, wide, scenario.view, 0.0),
            "domains-end": domains_chart(solved, wide, scenario.view, start) if start else None,
        }
        return Drawing(drawn, {"domain-text": text + warnings(refused)})

    cards = {"domains": "Switch point for each x_max", "domains-end": "Close to the horizon"}
    return study_tab("domain", "Effect of x_max", cards, draw, calls, Toolbar([_EDGE]))
