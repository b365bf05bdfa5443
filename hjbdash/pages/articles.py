"""The pages that solve nothing: the gallery, the lessons, and the one for a wrong address."""

import math

from dash import html

import solver

from .lessons import LESSONS, lesson_article
from .links import link
from .widgets import Component


def _tile(title: str, address: str, text: str, tags: list[str]) -> Component:
    row = html.Div([html.Span(tag, className="tag") for tag in tags], className="row")
    heading = html.H2(html.A(title, href=address))
    return html.Article([heading, html.P(text, className="muted"), row], className="tile")


def _tags(model: solver.Model) -> list[str]:
    problem = model.problem()
    states = len(problem.states)
    features = {
        f"{states} state{'s' * (states > 1)}": True,
        "impulses": problem.impulse,
        "regular control": problem.controls,
        "stopping": problem.stopping is not None,
        "no horizon": math.isinf(problem.horizon),
        "closed form": solver.closed_form(model),
    }
    return [tag for tag, present in features.items() if present]


def _collection(title: str, opening: str, tiles: list[Component]) -> tuple[str, Component]:
    parts = [
        html.H1(title),
        html.P(opening, className="opening"),
        html.Div(tiles, className="tiles"),
    ]
    return title, html.Div(parts, className="article")


def _gallery(prefix: str) -> tuple[str, Component]:
    models = {name: solver.load_model(name) for name in solver.builtin_models()}
    tiles = [
        _tile(model.title, link(prefix, f"/models/{name}"), model.description, _tags(model))
        for name, model in models.items()
    ]
    own = "Start from any of these, change its formulas, and share the result as a link."
    tiles.append(_tile("Your own model", link(prefix, "/editor"), own, ["no Python needed"]))
    opening = "Each is a short text file, solved by the same implicit scheme. Pick one to explore."
    return _collection("Models", opening, tiles)


def _lessons(prefix: str) -> tuple[str, Component]:
    tiles = [
        _tile(f"{number}. {lesson.title}", link(prefix, f"/lessons/{name}"), lesson.question, [])
        for number, (name, lesson) in enumerate(LESSONS.items(), 1)
    ]
    opening = (
        "Five questions about impulse control, each worked on the forest in about ten minutes. "
        "Guess first, then follow the links, which set the sliders for you."
    )
    return _collection("Lessons", opening, tiles)


def article(path: str, prefix: str) -> tuple[str, Component]:
    """The page's title and content."""
    if path == "/models":
        return _gallery(prefix)
    if path == "/lessons":
        return _lessons(prefix)
    if (name := path.removeprefix("/lessons/")) in LESSONS:
        return LESSONS[name].title, lesson_article(name, prefix)
    way_out: list[Component] = [
        "There is no page at this address. See ",
        html.A("the models", href=f"{prefix}models"),
        ".",
    ]
    parts = [html.H1("Page not found"), html.P(way_out)]
    return "Page not found", html.Div(parts, className="article narrow")
