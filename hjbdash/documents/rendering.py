"""From a `Document` to HTML, for the dashboard and for a static site. All text is escaped here.

The browser typesets what has the class `math`, and draws what has the class `live`.
"""

import json
from collections.abc import Callable, Sequence
from html import escape
from typing import Any

from markdown_it.renderer import RendererHTML
from markdown_it.token import Token

from ..figures.chart import brief
from .document import Document, Step
from .figure import Figure
from .syntax import MARKDOWN, is_outside, plain

# Gives the address of a path from the dashboard's root, or None if the reader cannot get there.
Locate = Callable[[str], str | None]
# As on GitHub, an anchor's id has this in front, so that no heading can take an id of the page.
ANCHOR = "user-content-"


def mathematics(tex: str, is_display: bool = False, line: int = 0) -> str:
    """The browser names the `line` if it cannot read the TeX."""
    marks = f'class="math{" display" * is_display}"' + f' data-line="{line}"' * bool(line)
    return f"<span {marks}>{escape(tex.strip().strip('`'))}</span>"


def figure_html(figure: Figure, number: int) -> str:
    sliders = []
    for name, values in figure.sliders.items():
        parameter, texts = figure.model.parameters[name], [brief(value, 4) for value in values]
        sliders.append(
            f"<label><span><b>{escape(parameter.symbol)}</b> {escape(parameter.label)}</span>"
            f'<input type="range" min="0" max="{len(values) - 1}" value="{figure.start(name)}" '
            f'autocomplete="off" data-texts="{escape(json.dumps(texts))}">'
            '<span class="value" aria-hidden="true"></span></label>'
        )
    return (
        f'<figure class="live" data-number="{number}" aria-busy="true">'
        '<p class="title"><b></b><span class="badge" role="status"></span>'
        '<span class="rule"></span></p>'
        f'<div class="plot"></div>{"".join(sliders)}'
        '<p class="fault" role="alert"></p><p class="warning"></p>'
        "<figcaption></figcaption></figure>"
    )


class Renderer(RendererHTML):
    """Each method named after a kind of token renders it.

    With no `locate` there are no links at all. `after` gives what is to follow a paragraph.
    """

    def __init__(
        self,
        document: Document,
        locate: Locate | None,
        after: Callable[[Token], str] = lambda _: "",
    ) -> None:
        super().__init__()
        self._document, self._locate, self._after = document, locate, after

    def _href(self, token: Token) -> str | None:
        if not self._locate:
            return None
        target = token.meta.get("to")
        address = target.address if isinstance(target, Step) else target
        return self._locate(address) if address and address.startswith("/") else address

    def link_open(self, tokens: Sequence[Token], index: int, *_: Any) -> str:
        is_step = isinstance(tokens[index].meta.get("to"), Step)
        if href := self._href(tokens[index]):
            return f'<a href="{escape(href)}"' + ' class="step"' * is_step + ">"
        return '<span class="step">' if is_step else "<span>"

    def link_close(self, tokens: Sequence[Token], index: int, *_: Any) -> str:
        return "</a>" if self._href(tokens[index]) else "</span>"

    def image(self, tokens: Sequence[Token], index: int, *_: Any) -> str:
        """One from another site is only linked to, since a page asks nothing of the network."""
        token = tokens[index]
        words, source = escape(plain(token.children)), str(token.attrs["src"])
        if is_outside(source):
            return f'<a href="{escape(source)}">{words or escape(source)}</a>'
        return f'<img src="{token.meta["data"]}" alt="{words}">' if token.meta else words

    def heading_open(self, tokens: Sequence[Token], index: int, *_: Any) -> str:
        token = tokens[index]
        name = f'id="{ANCHOR}{escape(str(token.attrs["id"]))}"'
        return f"<details><summary {name}>" if token.meta else f"<{token.tag} {name}>"

    def heading_close(self, tokens: Sequence[Token], index: int, *_: Any) -> str:
        return "</summary>\n" if tokens[index].meta else f"</{tokens[index].tag}>\n"

    def paragraph_close(self, tokens: Sequence[Token], index: int, *_: Any) -> str:
        return "</p>\n" * (not tokens[index].hidden) + self._after(tokens[index - 1])

    def table_open(self, *_: Any) -> str:
        return '<div class="table" tabindex="0"><table>'

    def table_close(self, *_: Any) -> str:
        return "</table></div>\n"

    def fence(self, tokens: Sequence[Token], index: int, *_: Any) -> str:
        if tokens[index].info.strip() == "math":
            return self.math_block(tokens, index)
        return f'<pre tabindex="0"><code>{escape(tokens[index].content)}</code></pre>\n'

    def math_inline(self, tokens: Sequence[Token], index: int, *_: Any) -> str:
        return mathematics(tokens[index].content, False, tokens[index].meta["line"])

    def math_block(self, tokens: Sequence[Token], index: int, *_: Any) -> str:
        return mathematics(tokens[index].content, True, tokens[index].meta["line"])

    math_inline_double = math_block

    def figure(self, tokens: Sequence[Token], index: int, *_: Any) -> str:
        if fault := tokens[index].meta.get("fault"):
            return f'<p class="fault">This figure is left out. See line {fault.line}.</p>'
        number = tokens[index].meta["number"]
        return figure_html(self._document.figures[number], number)


def document_html(renderer: Renderer, document: Document) -> str:
    faults = (f'<p class="fault">{escape(words)}</p>' for words in document.complaints)
    title = "" if document.heading else f"<h1>{escape(document.title)}</h1>"
    return "".join([title, *faults, renderer.render(document.tokens, MARKDOWN.options, {})])


def line_html(document: Document, inline: Token | None) -> str:
    """A heading or a paragraph by itself, with no links and no images."""
    children = [t for t in inline.children or () if t.type != "image"] if inline else []
    return Renderer(document, None).renderInline(children, MARKDOWN.options, {})
