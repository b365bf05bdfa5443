"""The pages without controls: the gallery, the lessons, and addresses with no model."""

from dash import html

from .addresses import group_entry
from .gallery import gallery
from .lessons import LESSONS, lesson_article
from .links import link
from .widgets import Component, tile_rows


def _lessons(prefix: str) -> Component:
    tiles = []
    for number, (name, lesson) in enumerate(LESSONS.items(), 1):
        title = html.A(f"{number}. {lesson.title}", href=link(prefix, f"/lessons/{name}"))
        question = html.P(lesson.question, className="muted")
        tiles.append(html.Article([html.H2(title), question], className="tile"))
    opening = (
        "Seven questions about impulse control, each worked on a model in about ten minutes. "
        "Guess first, then follow the links, which set the sliders for you."
    )
    parts = [
        html.H1("Lessons"),
        html.P(opening, className="opening"),
        tile_rows(tiles),
    ]
    return html.Div(parts, className="article")


def article(path: str, prefix: str) -> tuple[str, Component]:
    """The page's title and content."""
    if path == "/models":
        return "Models", gallery(prefix)
    if path == "/lessons":
        return "Lessons", _lessons(prefix)
    if (name := path.removeprefix("/lessons/")) in LESSONS:
        return LESSONS[name].title, lesson_article(name, prefix)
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
