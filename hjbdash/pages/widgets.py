"""The components that pages are built from. assets/modules gives them their behaviour."""

import json
import math
import zlib
from collections.abc import Mapping, Sequence
from typing import Any

from dash import dcc, html

from .blocks import Block, Card, Text, Toolbar
from .fields import Field, Settings
from .typesetting import pieces

Component = Any

_TILES_IN_A_ROW = (3, 4, 5)  # at most, as assets/site.css chooses by the window's width

# Dash counts the clicks in every element that has an id. Around a slider, that delays the repaint.
NO_CLICKS: dict[str, Any] = {"disable_n_clicks": True}


def attributes(kind: str, **values: Any) -> dict[str, Any]:
    """Keyword arguments for data-* or aria-* attributes."""
    return {f"{kind}-{name}": value for name, value in values.items()}


def button(
    label: str, action: str, data: Mapping[str, Any] | None = None, **props: Any
) -> Component:
    return html.Button(label, **attributes("data", action=action, **(data or {})), **props)


def set_button(label: str, settings: Mapping[str, str | None], **props: Any) -> Component:
    """Changes these settings. None restores a default."""
    return button(label, "set", {"set": json.dumps(settings)}, **props)


def scenario_button(label: str, settings: Settings, **props: Any) -> Component:
    """Moves every control of the sidebar: these as given, the others to their defaults."""
    return button(label, "scenario", {"set": json.dumps(settings)}, **props)


def control(field: Field, place: str = "field") -> Component:
    """A label, a menu or a box with its slider, and a place for a message.

    `place` starts its ids, so that one field can have a control in two places.
    The slider is a `dcc.Input`, as a `dcc.Slider` is slower and gives its thumb no name.
    """
    name = f"{place}-{field.key.replace('.', '-')}"
    symbol: list[Component] = (
        [html.Span(field.symbol, className="symbol"), " "] if field.symbol else []
    )
    parts: list[Component] = [html.Label([*symbol, field.label], htmlFor=name)]
    if field.options:
        options = [html.Option(text, value=value) for value, text in field.options.items()]
        parts.append(html.Select(options, id=name))
    else:
        if field.slider:
            slider = f"{name}-slider"
            parts.append(html.Label(f"{field.title} slider", htmlFor=slider, className="unseen"))
            parts.append(dcc.Input(id=slider, type="range", className="slider"))
        kind = "box wide" if field.is_text else "box"
        parts.append(dcc.Input(id=name, placeholder=field.blank, spellCheck=False, className=kind))
    note = html.Div(id=f"{name}-note", className="note warning", role="status")
    return html.Div([*parts, note], className="field", **attributes("data", field=field.key))


def control_group(place: str, fields: Sequence[Field]) -> Component:
    """Its id changes with its controls, so the browser builds them afresh and can tell when."""
    controls = [control(field, place) for field in fields]
    names = zlib.crc32(repr([(field.key, field.title) for field in fields]).encode())
    return html.Div(controls, id=f"{place}-{names:08x}", className="group", **NO_CLICKS)


def job_widget(panel: str, restart: str = "Run again") -> Component:
    return html.Div(
        [
            html.Progress(max="1", **attributes("aria", label="Progress")),
            html.Span(role="status"),
            button("Cancel", "cancel", {"of": panel}),
            button(restart, "restart", {"of": panel}),
        ],
        id=f"{panel}-job",
        className="job row",
        **attributes("data", job="none"),
    )


def _card(card: Card, tab: str) -> Component:
    exports = [
        button(
            format.upper(),
            "export-figure",
            {"format": format},
            className="quiet",
            **attributes("aria", label=f"Download {format.upper()} of {card.title}"),
        )
        for format in ("svg", "png", "csv")
    ]
    enlarge = button(
        "",
        "enlarge",
        className="quiet enlarge",
        title="Fill the window (Esc to return)",
        **attributes("aria", label=f"Enlarge {card.title}", pressed="false"),
    )
    title = html.H2(card.title, id=f"{card.name}-title")
    return html.Figure(
        [
            html.Div([title, *exports, enlarge], className="heading row"),
            html.Span(className="badge"),
            html.P(className="report fault", role="alert"),
            *(
                [html.Div(list(map(control, card.fields)), className="toolbar")]
                if card.fields
                else []
            ),
            html.Div(id=f"{card.name}-plot", className="plot"),
            html.Figcaption(id=f"{card.name}-caption"),
        ],
        id=card.name,
        className="card",
        **attributes("data", tab=tab, panel=card.panel, shows="blank"),
        **(attributes("data", chooses=card.chooses) if card.chooses else {}),
        **attributes("aria", labelledby=f"{card.name}-title", describedby=f"{card.name}-caption"),
    )


def block(item: Block, tab: str) -> Component:
    if isinstance(item, Text):
        marks = attributes("data", tab=tab, panel=item.panel)
        return html.Div(id=item.name, className="text", **marks)
    if isinstance(item, Toolbar):
        buttons = [button(*spec) for spec in item.buttons]
        parts = [
            *map(control, item.fields),
            *([html.Div(buttons, className="row")] if buttons else []),
        ]
        if item.controls:
            parts.append(html.Div(id=item.controls.name, className="group", **NO_CLICKS))
        parts += [job_widget(item.job)] if item.job else []
        return html.Div(parts, className="toolbar", **attributes("data", tab=tab))
    return _card(item, tab)


def number(label: str, value: str, detail: str = "") -> Component:
    return html.Div([html.Span(label), html.B(value), html.Small(detail)], className="number")


def tile_rows(tiles: Sequence[Component]) -> Component:
    """Tiles in rows that are full and about equally long, so that none is left alone.

    Each is told how many share its row, for every limit that the window's width may set.
    """
    for tile in tiles:
        tile.style = {}
    for most in _TILES_IN_A_ROW:
        rows = math.ceil(len(tiles) / most)
        lengths = [len(range(row, len(tiles), rows)) for row in range(rows)]
        for tile, length in zip(tiles, (n for n in lengths for _ in range(n)), strict=True):
            tile.style[f"--of-{most}"] = str(max(length, 2))
    return html.Div(tiles, className="tiles")


def finding(headline: str, *details: Any) -> list[Component]:
    """A study's result in a sentence, and what there is to add."""
    return [html.P(html.Strong(headline)), *(html.P(d, className="muted") for d in details if d)]


def warnings(messages: Sequence[str]) -> list[Component]:
    return [html.P(message, className="warning") for message in messages]


def equation(lines: Sequence[str]) -> Component:
    """The one place where Markdown is used. Its lines come from parsed formulas, never text."""
    paragraphs = (" ".join(rf"$\displaystyle {tex}$" for tex in pieces(line)) for line in lines)
    return dcc.Markdown("\n\n".join(paragraphs), mathjax=True)
