"""The frame of the dialog in which one chooses cells. assets/modules/import_*.mjs fill it."""

from dash import html

import solver

from .cells import limit_words
from .widgets import NO_CLICKS, Component, attributes, button


def import_dialog() -> Component:
    heading = [
        html.H2(id="import-title"),
        html.P(f"Up to {limit_words()}. Only the chosen cells enter the model.", className="muted"),
    ]
    figure = html.Figure(
        [
            html.Div(id="import-figure-plot", className="plot"),
            html.Figcaption(id="import-figure-caption"),
        ],
        id="import-figure",
        className="card",
        **attributes("data", shows="nothing"),
    )
    body = [
        html.P(id="import-warning", className="warning", role="status"),
        html.Div(id="import-rows", **NO_CLICKS),
        html.Div(id="import-choices", **NO_CLICKS),
        html.P(id="import-fault", className="fault", role="alert"),
        figure,
    ]
    buttons = [
        html.P(id="import-status", className="muted", role="status"),
        button("Paste unchanged", "import-unchanged", id="import-unchanged", className="quiet"),
        button("Try again", "import-retry", id="import-retry"),
        button("Cancel", "import-cancel"),
        button("Add the table", "import-add", id="import-add", className="primary"),
    ]
    return html.Dialog(
        [html.Header(heading), html.Div(body, className="body"), html.Footer(buttons)],
        id="import",
        tabIndex=-1,
        **NO_CLICKS,
        **attributes("aria", labelledby="import-title"),
        **attributes("data", bytes=solver.Table.MOST_CHARACTERS, lines=solver.Table.MOST_LINES),
    )
