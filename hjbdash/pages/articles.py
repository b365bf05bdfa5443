"""The pages without controls: the gallery, the list of lessons, and addresses with no model."""

from dash import html

from .addresses import group_entry
from .documents import LESSONS, lessons_page
from .gallery import gallery
from .widgets import Component


def article(path: str, prefix: str) -> tuple[str, Component]:
    """The page's title and content."""
    if path == "/models":
        return "Models", gallery(prefix)
    if path == LESSONS:
        return "Lessons", lessons_page(prefix)
    if entry := group_entry(path):
        advice = html.P("Mend the file, save it and reload this page.", className="muted")
        broken = [html.H1(entry.file), html.P(entry.error, className="fault"), advice]
        return entry.file, html.Div(broken, className="article narrow")
    way_out: list[Component] = [
        "There is no page at this address. See ",
        html.A("the models", href=f"{prefix}models"),
        ".",
    ]
    parts = [html.H1("Page not found"), html.P(way_out)]
    return "Page not found", html.Div(parts, className="article narrow")
