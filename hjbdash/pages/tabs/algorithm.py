"""Policy iteration on a small grid, one iterate at a time."""

import numpy as np

from ...figures import algorithm as charts
from ...figures.chart import brief, figures
from ...tasks import Call
from ..blocks import Drawing, Tab, Toolbar, study_tab
from ..fields import Field
from ..scenario import Scenario
from ..widgets import finding
from ..work import Work, accepted
from .small_grid import intervals_field, small_grid

_STEPS = 20
_ITERATION = "algorithm.iteration"


def _iteration(last: int) -> Field:
    return Field(_ITERATION, "Iteration", 0, slider=(0, last), whole=True, least=0)


def tab(scenario: Scenario) -> Tab:
    intervals = intervals_field(scenario, "algorithm.nx", 40)
    problems = {"stationary": "Stationary"} if scenario.stationary_values() else {}
    problems |= {str(n): f"Time step {n} back from T" for n in range(1, _STEPS + 1)}
    problem = Field("algorithm.step", "Problem", next(iter(problems)), options=problems)
    fields = [*([problem] if scenario.has_time else []), intervals, _iteration(1)]

    def calls() -> dict[str, Call]:
        values, step = scenario.close_up_values(), problem.read(scenario.settings)
        options = {"nx": small_grid(scenario, scenario.read(intervals)), "nt": _STEPS}
        # Only with a closed form is the problem without a horizon known to be well posed.
        if step == "stationary" and scenario.exact:
            values |= scenario.stationary_values() or {}
        elif not scenario.stationary:
            options["step"] = 1 if step == "stationary" else int(step)
        return {"Policy iterations": Call("policy_iterations", scenario.varied(values), options)}

    def draw(work: Work) -> Drawing:
        wanted, ((name, call),) = scenario.read(_iteration(1)), calls().items()
        trace = accepted(work.study({name: call})[name], {"nx": intervals.key})
        last = len(trace["values"]) - 1
        index, acting = min(wanted, last), trace["acting"]
        drawn = {
            "iterate": charts.iterate_chart(trace, index, scenario.view),
            "residual": charts.residual_chart(trace, index, scenario.view),
            "acting": charts.acting_chart(trace, index, scenario.view),
            "descent": charts.descent_chart(trace, index),
        }
        stage = {0: " (the first guess)", last: " (converged)"}.get(index, "")
        what = "the stationary problem"
        if "step" in call.options:
            what = (
                f"the step to t = {brief(trace['time'])}, one of {scenario.steps_taken(_STEPS):,}"
            )
        elif not (scenario.view.discounted or scenario.has_time):
            what = "the first of the long time steps whose limit is the stationary problem"
        ruined = np.isinf(trace["values"][index]).sum()
        text = finding(
            f"Iteration {index} of {last}{stage}: the largest residual is "
            f"{figures(charts.largest_residuals(trace)[index], 2)}"
            + f", and {acting[index].sum():,} of {acting[index].size:,} nodes act"
            * scenario.problem.can_act
            + "."
            + f" That leaves out {ruined:,} with an infinite value." * bool(ruined),
            "Each iteration solves one linear system for the value of the current policy, and then "
            f"takes the best action at every node. This is {what}.",
        )
        return Drawing(drawn, {"algorithm-text": text}, fields=[_iteration(max(last, 1))])

    buttons = [
        ("Previous", "step", {"counter": _ITERATION, "by": "-1"}),
        ("Play", "play", {"counter": _ITERATION}),
        ("Next", "step", {"counter": _ITERATION, "by": "1"}),
    ]
    cards = {
        "iterate": "Value and obstacle",
        "residual": "Residual",
        "acting": "Acting set",
        "descent": "Residual by iteration",
    }
    toolbar = Toolbar(fields, buttons)
    return study_tab("algorithm", "Watch the algorithm", cards, draw, calls, toolbar, eager=True)
