"""Lessons and the manual on the dashboard: their pages, and the banner that a step brings along."""

from dash import dcc, html

from ..documents import manual
from ..documents.course import BUILT_IN, OPENING, Course
from ..documents.document import Document, Step
from ..documents.rendering import Renderer, document_html, line_html
from ..service import current
from .fields import LESSON, Settings
from .links import link
from .widgets import Component, attributes, tile_rows

LESSONS, MANUAL = "/lessons", "/manual"


def _course() -> Course:
    return Course(current().catalogue)


def document_at(path: object) -> Document | None:
    section, _, name = str(path)[1:].partition("/")
    if f"/{section}" == MANUAL:
        return manual.page((name or "index").removesuffix(".md").lower())
    return _course().lesson(name) if f"/{section}" == LESSONS else None


def _filled(markup: str, tag: Component = html.Span, **props: str) -> Component:
    """assets/modules/documents.mjs puts the HTML in. It must come from the renderer alone."""
    return tag(**props, **attributes("data", html=markup))


def _loaders(*, figures: bool) -> Component:
    """Dash fetches MathJax and plotly.js only once a component of its own needs them."""
    wanted = [dcc.Markdown("$1$", mathjax=True), dcc.Graph() if figures else None]
    return html.Div(wanted, hidden=True)


def document_page(document: Document, path: str, prefix: str) -> Component:
    if path.startswith(LESSONS):
        onward = [html.A("All lessons", href=link(prefix, LESSONS))]
        if following := _course().following(document.name):
            words = ["Next: ", _title(following)]
            onward.append(html.A(words, href=link(prefix, f"{LESSONS}/{following.name}")))
    else:
        onward = [html.A("Contents", href=link(prefix, MANUAL))] * (document.name != "index")
    markup = document_html(Renderer(document, lambda address: link(prefix, address)), document)
    parts = [
        _filled(markup, html.Div, className="prose"),
        html.Div(onward, className="pager row") if onward else None,
        _loaders(figures=bool(document.figures)) if document.figures or "math" in markup else None,
    ]
    return html.Div(parts, className="article document")


def _title(lesson: Document) -> Component:
    return _filled(line_html(lesson, lesson.heading)) if lesson.heading else lesson.title


def _tile(lesson: Document, number: str, prefix: str) -> Component:
    title = html.A([number, _title(lesson)], href=link(prefix, f"{LESSONS}/{lesson.name}"))
    parts = [html.H3(title), _filled(line_html(lesson, lesson.opening), html.P, className="muted")]
    parts += [html.P(words, className="fault") for words in lesson.complaints[:1]]
    return html.Article(parts, className="tile")


def lessons_page(prefix: str) -> Component:
    course = _course()
    own, built_in = course.lessons(course.own()), course.lessons(BUILT_IN)
    parts = [html.H1("Lessons"), html.P(OPENING, className="opening")]
    if own:
        tiles = [_tile(lesson, "", prefix) for lesson in own]
        parts += [html.H2("Our own lessons"), tile_rows(tiles), _loaders(figures=False)]
    tiles = [_tile(lesson, f"{number}. ", prefix) for number, lesson in enumerate(built_in, 1)]
    parts += [html.H2("Impulse control, in ten minutes a lesson"), tile_rows(tiles)]
    return html.Div(parts, className="article lessons")


def find_step(settings: Settings) -> tuple[Document, Step] | None:
    """The step that a link names, as in why-wait.2."""
    name, _, number = settings.get(LESSON.key, "").rpartition(".")
    lesson = _course().lesson(name) if name else None
    steps = {str(n): step for n, step in enumerate(lesson.steps if lesson else (), 1)}
    return (lesson, steps[number]) if lesson and number in steps else None


def lesson_banner(settings: Settings, prefix: str) -> Component:
    if not (found := find_step(settings)):
        return None
    lesson, step = found
    parts = [_filled(line_html(lesson, step.paragraph) or "&nbsp;"), " "]
    for following in [later for later in lesson.steps if later.number > step.number][:1]:
        if step.is_in_answer or not following.is_in_answer:
            parts.append(html.A(f"Next: {following.title}", href=link(prefix, following.address)))
    parts.append(html.A("Back to the lesson", href=link(prefix, f"{LESSONS}/{lesson.name}")))
    return html.Section(html.P(parts), className="lesson", **attributes("aria", label="Lesson"))
