"""Why the paper's scheme is implicit: an explicit one beside it, on the same grid."""

from ...figures import algorithm as charts
from ...figures.chart import figures
from ...tasks import Call
from ..blocks import Drawing, Tab, Toolbar, study_tab
from ..fields import counter
from ..scenario import Scenario
from ..widgets import finding, set_button
from ..work import Work, accepted
from .small_grid import intervals_field, small_grid

_NAME = "Explicit and implicit"
_STEPS = counter("explicit.nt", "Time steps", 100, (2, 30_000), least=1, most=200_000)


def tab(scenario: Scenario) -> Tab | None:
    if scenario.averaged:  # It has no time steps, and no discount to suggest a horizon.
        return None
    intervals = intervals_field(scenario, "explicit.nx", scenario.unstable_intervals)

    def calls() -> dict[str, Call]:
        options = {
            "nx": small_grid(scenario, scenario.read(intervals)),
            "nt": scenario.read(_STEPS),
        }
        if scenario.stationary:
            discount = scenario.problem.discount
            options["horizon"] = 1.0 if callable(discount) or discount <= 0 else 1 / discount
        return {_NAME: Call("explicit_run", scenario.varied(scenario.close_up_values()), options)}

    def draw(work: Work) -> Drawing:
        keys = {"nx": intervals.key, "nt": _STEPS.key}
        run = accepted(work.study(calls())[_NAME], keys)
        steps, least = scenario.steps_taken(scenario.read(_STEPS)), run["stable_steps"]
        gap = figures(charts.largest_gap(run), 2)
        headline = f"With {steps:,} steps both schemes hold, and differ by at most {gap}."
        if charts.blow_up(run) is not None:
            headline = f"With {steps:,} steps the explicit scheme blows up. The implicit does not."
        elif steps < least:
            headline = (
                f"With {steps:,} steps the explicit scheme is past its limit, but has not blown "
                f"up. The two differ by at most {gap}."
            )
        limit = (
            f"On this grid it is sure to be stable from {least:,} steps on. Where there is "
            "diffusion, halving δx takes four times as many. The implicit scheme takes any step. "
        )
        if scenario.stationary:
            limit += (
                f"This model has no horizon, so both step back from T = {run['times'][-1]:.3g}. "
            )
        label, other = f"Try {least:,} steps", least
        if steps >= least:
            label, other = "Try too few steps", max(1, least // 4)
        offer = set_button(label, {_STEPS.key: str(other)}) if other <= _STEPS.most else None
        drawn = {
            "schemes": charts.schemes_chart(run, scenario.view),
            "growth": charts.growth_chart(run),
        }
        return Drawing(drawn, {"explicit-text": finding(headline, [limit, offer])})

    cards = {"schemes": "The two schemes", "growth": "Size of the value over time"}
    return study_tab("explicit", "Why implicit", cards, draw, calls, Toolbar([intervals, _STEPS]))
