"""What stays while pages come and go: the header, the slots they fill, and the editor's text.

The 3-D card is here too. A browser has few WebGL contexts, and a new graph for each page would
use them up, so every model's surface is drawn in this one.
"""

import base64

from dash import dcc, html

from .editor import editor
from .import_dialog import import_dialog
from .tabs.solution import SURFACE
from .widgets import NO_CLICKS, Component, attributes, block, button

SLOTS = ("article", "lesson", "lead", "equation", "controls", "tabs", "before", "after")

_SECTIONS = {"Forest": ""} | {n: n.lower() for n in ("Models", "Editor", "Lessons", "Manual")}


def index_page(icon: bytes) -> str:
    """The icon is inlined, as browsers ask for it again each time that the address changes."""
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
{{%metas%}}
<title>{{%title%}}</title>
<link rel="icon" href="data:image/svg+xml;base64,{base64.b64encode(icon).decode()}">
{{%css%}}
</head>
<body data-busy="true">
<noscript>hjbdash needs JavaScript. Turn it on for this site.</noscript>
{{%app_entry%}}
<input id="upload" type="file" aria-label="Model file to upload" hidden>
{{%config%}}{{%scripts%}}{{%renderer%}}
</body>
</html>"""


def _slot(name: str) -> Component:
    return html.Div(id=f"slot-{name}", className="slot", **NO_CLICKS)


def _header(prefix: str) -> Component:
    brand: list[Component] = [
        html.Img(src=f"{prefix}assets/icon.svg", alt=""),
        html.Span("hjbdash"),
    ]
    links = [html.A(name, href=prefix + path) for name, path in _SECTIONS.items()]
    modes = [button("Dark", "theme", id="theme"), button("Projector", "projector", id="projector")]
    return html.Header(
        [
            html.A("Skip to the content", id="skip", href="#main", className="button"),
            html.Div(brand, className="brand"),
            html.Nav(links, **attributes("aria", label="Pages")),
            html.Div(modes, className="row"),
        ],
        id="site",
    )


def shell(prefix: str) -> Component:
    no_webgl = "This browser has no WebGL for 3-D surfaces, so the map shows the value."
    blocks = [
        html.P(no_webgl, id="flat", className="text muted", **attributes("data", tab="solution")),
        _slot("before"),
        block(SURFACE, "solution"),
        _slot("after"),
    ]
    workspace = [
        _slot("lesson"),
        _slot("lead"),
        html.Div([editor(), _slot("equation")], id="source"),
        html.Section(
            _slot("controls"), id="sidebar", **NO_CLICKS, **attributes("aria", label="Controls")
        ),
        html.Div([_slot("tabs"), html.Div(blocks, id="blocks", role="tabpanel")], id="views"),
    ]
    main = [
        html.P(id="connection", className="fault", role="alert"),
        html.P(id="notice", className="warning", role="alert"),
        _slot("article"),
        html.Div(workspace, id="workspace", **NO_CLICKS),
        html.P(html.A("Open in hjbdash", id="full-page", target="_blank"), id="credit"),
    ]
    stores = [dcc.Store(id="visit"), dcc.Store(id="page")]
    content = html.Main(main, id="main", tabIndex=-1, **NO_CLICKS)
    return html.Div([_header(prefix), content, import_dialog(), *stores])
