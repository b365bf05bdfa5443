"""The editor's own controls, and the text that a visit to it is about."""

import base64
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from dash import html

import solver
from solver import InputError

from .links import unpack_model
from .widgets import Component, attributes, button

STARTER = Path(__file__).with_name("starter.toml").read_text(encoding="utf-8")
_SHORT = "-"  # the starter's value in the menu, which no built-in model has for a name


def editor() -> Component:
    models = [html.Option(solver.builtin_model(n).title, value=n) for n in solver.builtin_models()]
    own = [
        html.Option("Your own", value="", hidden=True),
        html.Option("A short example", value=_SHORT),
    ]
    tools = [
        html.Label("Start from", htmlFor="start-from"),
        html.Select([*own, *models], id="start-from"),
        button("Upload a file", "upload"),
        button("Download the file", "download-model"),
        button("Solve", "solve", className="primary", title="Ctrl+Enter, or just stop typing"),
    ]
    kept = [
        button(
            "Your models",
            "show-drafts",
            id="show-drafts",
            className="quiet",
            **attributes("aria", expanded="false", controls="drafts"),
        ),
        html.P(id="draft-status", className="muted", role="status"),
    ]
    coloured = html.Div(id="coloured", **attributes("aria", hidden="true"))
    completions = html.Div(
        id="completions", role="listbox", hidden=True, **attributes("aria", label="Completions")
    )
    trouble = [
        html.P(id="editor-fault", className="fault", role="alert"),
        button("Go to the line", "go-to-line", id="go-to-line"),
    ]
    reference = html.Details([html.Summary("What a model file can say"), html.Dl(id="reference")])
    cells = [
        "For a table, paste cells or ",
        button("choose a CSV file", "add-table", className="quiet"),
    ]
    return html.Section(
        [
            html.Div(tools, className="row"),
            html.Div(kept, className="kept row"),
            html.Ul(id="drafts", hidden=True, **attributes("aria", label="Your models")),
            html.P(id="storage-fault", className="fault", role="alert"),
            html.P(id="download-note", className="warning", role="status"),
            html.Label("Model file", htmlFor="model-text", className="unseen"),
            # assets/modules/editor.mjs adds the text area, since each model gets a new one.
            html.Div(html.Div(coloured), className="code"),
            completions,
            html.Div(trouble, className="trouble row"),
            html.P(id="table-note", className="note", role="status"),
            html.Div([reference, html.P(cells, id="table-hint")], className="help"),
        ],
        id="editor",
        **attributes("aria", label="Editor"),
    )


def unsolved() -> Component:
    """Stands in for the answer while the text has never been free of errors."""
    words = html.P("Mend the error, and the equation and figures appear here.", className="muted")
    return html.Div([html.H1("Your model"), words], className="lead")


def _builtin_text(name: Any) -> str:
    if name not in solver.builtin_models():
        raise InputError(f"There is no built-in model called {name!r:.40}.")
    return solver.builtin_model(name).text


def menu_value(model: solver.Model) -> str:
    """What the menu "Start from" shows for this model."""
    return _SHORT if model.text == STARTER else model.name or ""


def given_file(visit: Mapping[str, Any]) -> str | bytes | None:
    """What the user has typed, kept, picked or uploaded, in place of the link's text."""
    if (text := visit.get("typed", visit.get("draft"))) is not None:
        return str(text)
    if "start" in visit:
        return _builtin_text(visit["start"]) if visit["start"] != _SHORT else STARTER
    try:
        return base64.b64decode(visit["upload"]) if "upload" in visit else None
    except (TypeError, ValueError):
        raise InputError("The upload arrived damaged. Choose the file again.") from None


def linked_text(settings: Mapping[str, str]) -> str:
    if "model" in settings:
        return unpack_model(settings["model"])
    return _builtin_text(settings["from"]) if "from" in settings else STARTER
