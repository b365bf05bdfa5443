"""What stands in place of the bold answer when the solver gives none."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from dash import html

from solver import InputError, LimitError, Reply

from ..documents.manual import section_of
from ..service import current
from .links import link, pack_model
from .scenario import Scenario
from .widgets import Component, button

_ONE_GRID = "The figures below show one grid's solution, which is not the answer."


def refusal_parts(scenario: Scenario, error: Exception) -> dict[str, Any]:
    """The style sheet hides the grid's numbers where the model itself is `faulted`."""
    replies = getattr(error, "replies", ())
    is_faulted = isinstance(error, InputError) and not isinstance(error, LimitError)
    heading = "The answer could not be computed."
    if is_faulted:
        heading = (
            "What does the model mean?" if replies else "The model has no answer as it stands."
        )
    address = link(current().settings.root, f"/manual/{section_of(error, is_of_solve=True)}")
    manual = html.A("See the manual", href=address, target="_blank")
    parts = [
        html.P(scenario.words_of(error)),
        html.Div(_buttons(scenario, replies), className="row") if replies else None,
        html.P([_ONE_GRID, " ", manual], className="muted"),
    ]
    return {
        "sentence": html.Span(heading, className="refused"),
        "rule": [],
        "estimate": html.Div(parts, className="refusal" + " faulted" * is_faulted),
        "estimate-warnings": None,
        "remarks": None,
    }


def _buttons(scenario: Scenario, replies: Sequence[Reply]) -> list[Component]:
    """Each holds the model with its line added: as text for the editor, and packed for a link."""
    buttons = []
    for reply in replies:
        with suppress(InputError):  # A file may have no room for another line.
            text = scenario.model.with_key(reply.key, reply.value).text
            data = {"text": text, "model": pack_model(text)}
            buttons.append(button(f"Add {reply.line}", "reply", data, title=f"If {reply.meaning}"))
    return buttons
