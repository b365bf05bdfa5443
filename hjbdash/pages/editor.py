"""The editor's own controls, and the text that a visit to it is about."""

import base64
from collections.abc import Mapping
from typing import Any

from dash import html

import solver
from solver import InputError

from .links import unpack_model
from .widgets import Component, attributes, button

_FIRST_MODEL = "forest"
_KEYS = {
    "horizon, discount": 'T or "inf"; a rate',
    "[parameters]": "name = { value, min, max, label } makes a slider",
    "[states.NAME]": "range, drift, volatility, and the edges lower and upper",
    "[controls.NAME]": "range or values",
    "[rewards]": "running, terminal, stopping",
    "[impulse]": "to = { state = formula }, reward, allowed",
    "[impulse.choices.NAME]": "range or values",
    "[grid]": "nx, nt, and the point of interest at",
    "Edges": '"natural", "proportional", "reflect", "intervene" or { value = formula }',
    "Formulas": "+ - * / ^, comparisons, abs min max sqrt exp log sin cos tanh where, t, pi",
}


def editor() -> Component:
    models = [html.Option(solver.load_model(n).title, value=n) for n in solver.builtin_models()]
    tools = [
        html.Label("Start from", htmlFor="start-from"),
        html.Select([html.Option("Your own", value="", hidden=True), *models], id="start-from"),
        button("Upload a file", "upload"),
        button("Download the file", "download-model"),
        button("Solve", "solve", className="primary", title="Ctrl+Enter, or just stop typing"),
    ]
    text = html.Textarea(
        id="model-text",
        wrap="off",
        spellCheck="false",
        **attributes("aria", describedby="editor-fault"),
    )
    numbers = html.Div(id="line-numbers", **attributes("aria", hidden="true"))
    keys = [part for key, words in _KEYS.items() for part in (html.Dt(key), html.Dd(words))]
    return html.Section(
        [
            html.Div(tools, className="row"),
            html.Label("Model file", htmlFor="model-text"),
            html.Div([numbers, text], className="code"),
            html.P(id="editor-fault", className="fault", role="alert"),
            button("Go to the line", "go-to-line", id="go-to-line"),
            html.Details([html.Summary("What a model file can say"), html.Dl(keys)]),
        ],
        id="editor",
        **attributes("aria", label="Editor"),
    )


def unsolved() -> Component:
    """Stands in for the answer while the text has never been free of errors."""
    words = html.P("Mend the error, and the equation and figures appear here.", className="muted")
    return html.Div(html.Div([html.H1("Your model"), words], className="answer"), className="lead")


def _builtin_text(name: Any) -> str:
    if name not in solver.builtin_models():
        raise InputError(f"there is no built-in model called {name!r:.40}.")
    return solver.load_model(name).text


def edited_text(visit: Mapping[str, Any]) -> str:
    """The text that the user has just typed, picked or uploaded."""
    if "typed" in visit:
        return str(visit["typed"])
    if "start" in visit:
        return _builtin_text(visit["start"])
    try:
        data = base64.b64decode(visit["upload"])
    except (TypeError, ValueError):
        raise InputError("The upload arrived damaged. Choose the file again.") from None
    return solver.decode_text(data)


def linked_text(settings: Mapping[str, str]) -> str:
    if "model" in settings:
        return unpack_model(settings["model"])
    return _builtin_text(settings.get("from", _FIRST_MODEL))
