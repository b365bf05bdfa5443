"""The HTML of a site: its contents, and a page for each lesson."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from html import escape
from urllib.parse import urlsplit

from markdown_it.token import Token

from solver import __version__

from ..documents.course import OPENING
from ..documents.document import Document, Step
from ..documents.figure import Figure
from ..documents.rendering import Renderer, document_html, figure_html, line_html

FILES = "hjbdash-files"  # the folder of all but the pages


@dataclass(frozen=True)
class Pages:
    """`dashboard` is the address of one, with no slash at its end, or is empty."""

    lessons: Sequence[Document]
    dashboard: str

    def locate(self, address: str) -> str | None:
        parts = urlsplit(address)
        own = {f"/lessons/{lesson.name}": f"{lesson.name}.html" for lesson in self.lessons}
        if file := (own | {"/lessons": "index.html"}).get(parts.path):
            return parts._replace(path=file).geturl()
        return self.dashboard and self.dashboard + address

    def contents(self) -> str:
        tiles = "".join(
            f'<article class="tile"><h2>{_link(lesson)}</h2>'
            f'<p class="muted">{line_html(lesson, lesson.opening)}</p></article>'
            for lesson in self.lessons
        )
        body = f'<h1>Lessons</h1><p class="opening">{OPENING}</p>{tiles}'
        return _page("Lessons", body, "")

    def lesson(self, place: int, previews: Mapping[int, Figure]) -> str:
        """`previews` has the figure that stands for a step, by the step's number."""
        lesson, first = self.lessons[place], len(self.lessons[place].figures) - 1

        def in_place_of(step: Step) -> str:
            title = f"“{escape(step.title)}”"
            if step.number not in previews:
                return (
                    f'<p class="needs">{title} needs the dashboard: <code>hjbdash serve</code>.</p>'
                )
            figure = figure_html(previews[step.number], first + step.number)
            summary = f"<summary>The figure for {title}</summary>"
            return f'<details class="preview">{summary}{figure}</details>'

        def after(paragraph: Token) -> str:
            steps = [step for step in lesson.steps if step.paragraph is paragraph]
            return "" if self.dashboard else "".join(map(in_place_of, steps))

        text = document_html(Renderer(lesson, self.locate, after), lesson)
        onward = "".join(_link(later, "Next: ") for later in self.lessons[place + 1 : place + 2])
        pager = f'<div class="pager row"><a href="index.html">All lessons</a>{onward}</div>'
        return _page(lesson.title, f'<div class="prose">{text}</div>{pager}', lesson.name)


def _link(lesson: Document, before: str = "") -> str:
    return f'<a href="{lesson.name}.html">{before}{line_html(lesson, lesson.heading)}</a>'


def _page(title: str, body: str, name: str) -> str:
    needed = {"mathjax": 'class="math' in body, "plotly": 'class="live"' in body, "site": True}
    scripts = (f'<script defer src="{FILES}/{n}.js"></script>' for n in needed if needed[n])
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="generator" content="hjbdash {__version__}">
<title>{escape(title)}</title>
<link rel="icon" href="{FILES}/icon.svg">
<link rel="stylesheet" href="{FILES}/site.css">
{"".join(scripts)}
</head>
<body data-frames="{FILES}/{name}">
<header id="site">
<div class="brand"><img src="{FILES}/icon.svg" alt=""><span>hjbdash</span></div>
<nav aria-label="Pages"><a href="index.html">Lessons</a></nav>
<button id="theme">Dark</button>
</header>
<noscript>The mathematics and the figures need JavaScript. Turn it on for this site.</noscript>
<main class="article document">{body}</main>
</body>
</html>
"""
