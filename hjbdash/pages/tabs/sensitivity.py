"""The head of the Sweep tab: which parameters move a result most."""

import math
from collections.abc import Callable
from typing import Any

import solver

from ...figures.chart import figures, with_error
from ...figures.result_names import result_title
from ...figures.sensitivity import elasticities_chart
from ...service import Request
from ...tasks import Call
from ..blocks import Block, Card, Drawing, Panel, Text, Toolbar
from ..fields import Field
from ..scenario import Scenario
from ..widgets import finding, warnings
from ..work import Work, accepted

NAME = "Sensitivity"
_MOST_REASONS = 3


def result_field(scenario: Scenario) -> Field:
    problem = scenario.original
    options = {name: result_title(name, problem.outputs) for name in solver.result_names(problem)}
    value = "Long-run average" if scenario.averaged else scenario.value_word.capitalize()
    return Field("sweep.of", "Result", "value", options=options | {"value": value})


def call(request: Request, of: str, at: Any) -> Call:
    """It is refined, unless the request is for one grid."""
    grid = {} if request.tol else request.options()
    given = {name: grid[name] for name in ("nx", "nt", "scheme") if grid.get(name)}
    return Call("sensitivity", request, {"of": of, "at": at, **given})


def _text(scenario: Scenario, found: dict[str, Any], subject: str) -> list[Any]:
    value, error = found["value"], found["error"]
    is_known = error is not None and math.isfinite(value + error)
    shown = with_error(value, error) if is_known else figures(value, 4)
    symbols = scenario.model.parameters
    reasons = [
        f"No elasticity to {symbols[name].symbol}: {fault}"
        for name, fault in found["faults"].items()
        if math.isfinite(scenario.values[name])
    ]
    hint = "Click a bar to sweep its parameter, or choose one under the bars."
    return finding(f"{subject} is {shown}.", hint) + warnings(reasons[:_MOST_REASONS])


def parts(
    scenario: Scenario, of: Field, answers: Field, called: Callable[[], Call], chooses: str
) -> tuple[list[Block], Panel]:
    """A click on a bar sets the field `chooses`."""

    def draw(work: Work) -> Drawing:
        found = accepted(work.study({NAME: called()})[NAME], {"of": of.key})
        name = scenario.read(of)
        subject = scenario.answer_name if name == "value" else of.options[name]
        labels = {name: field.axis_title for name, field in scenario.parameter_fields.items()}
        return Drawing(
            {"elasticities": elasticities_chart(found, subject, labels)},
            {"sensitivity-text": _text(scenario, found, subject)},
        )

    blocks: list[Block] = [
        Toolbar([of, answers], job="sensitivity"),
        Text("sensitivity-text", "sensitivity"),
        Card("elasticities", "What moves it", "sensitivity", chooses=chooses),
    ]
    return blocks, Panel("sensitivity", draw, [of.key, answers.key])
