"""The only tab of a page with `answer=hidden`: one's own rule, and nothing of the best one.

No panel here sends the best rule, so the browser has nothing to hide.
"""

from dataclasses import replace
from functools import partial

from dash import html

from ..blocks import Drawing, Panel, Tab
from ..commentary import Commentary
from ..estimate import draw_estimate
from ..own_rule import OwnRule
from ..scenario import Scenario
from ..widgets import equation
from ..work import Work
from . import rule
from .solution import SURFACE

_QUESTION = "What is the best rule?"


def _draw_answer(scenario: Scenario, work: Work) -> Drawing:
    """It solves for the other panels, which follow it."""
    _, coarse = work.solve(scenario.request)
    formulas = equation(scenario.model.latex(scenario.moved_values))
    parts = {"sentence": html.Span(_QUESTION), "formulas": formulas}
    return Drawing(parts=parts, coarse=coarse, subject=scenario.subject)


def _draw_value(scenario: Scenario, work: Work) -> Drawing:
    """The best value is the mark to aim at. A refusal is shown whole."""
    drawing = draw_estimate(Commentary(scenario), work)
    sentence = drawing.parts.get("sentence")
    is_refused = getattr(sentence, "className", "") == "refused"
    parts = {"sentence": sentence if is_refused else html.Span(_QUESTION)}
    return replace(drawing, parts=parts | {"estimate": drawing.parts["estimate"]}, notes={})


def tab(scenario: Scenario, name: str) -> Tab:
    """It takes the `name` of the tab that is to be open once the answer is shown."""
    own = OwnRule(scenario)
    panels = [
        Panel("answer", partial(_draw_answer, scenario)),
        Panel("estimate", partial(_draw_value, scenario), follows=True),
        *rule.panels(own),
    ]
    return Tab(name, "Your rule", [*rule.blocks(own), SURFACE], panels)
