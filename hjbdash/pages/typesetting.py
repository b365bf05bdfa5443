"""Mathematics on a page: subscripts in plain text, and equations that can wrap."""

import copy
import re
from functools import lru_cache
from typing import Any

from dash import dcc, html
from dash.development.base_component import Component

# One letter, an underscore and a short word, as in x_max. A name in quotes is being cited as it is
# spelt in a file, and stays so. assets/modules/charts.mjs has the same rule for captions.
_SUBSCRIPT = re.compile(r"(?<![\w'])([^\W\d_])_([^\W_]{1,6})(?![\w'])")
_HOLD_ONLY_TEXT = (html.Option, html.Textarea, dcc.Markdown)

_TOKEN = re.compile(r"\\(?:left|right)(?:\\[{}|]|[^a-zA-Z])|\\[a-zA-Z]+|\\.|.", re.DOTALL)
_OPENERS, _CLOSERS = ("{", r"\begin"), ("}", r"\end")
_is_left, _is_right = re.compile(r"\\left\b").match, re.compile(r"\\right\b").match
# A bracket with more tokens than this is about half as wide as the equation's card, so a line may
# break inside it. A shorter one reads better whole.
_LONG_BRACKET = 60
_LONG_FACTOR = 70  # characters of TeX. A shorter factor stays on the line of the bracket after it.


def subscripted(children: Any) -> Any:
    """A copy of a text or a tree of components in which x_max shows max as a subscript.

    The underscore stays in the text, unseen, so that copying and searching give the name as typed.
    """
    if isinstance(children, list | tuple):
        return [subscripted(child) for child in children]
    if isinstance(children, str):
        return _subscripted_text(children)
    inner = getattr(children, "children", None)
    if (
        inner is None
        or not isinstance(children, Component)
        or isinstance(children, _HOLD_ONLY_TEXT)
    ):
        return children
    changed: Any = copy.copy(children)
    changed.children = subscripted(inner)
    return changed


def _subscripted_text(text: str) -> Any:
    parts: list[Any] = []
    done = 0
    for match in _SUBSCRIPT.finditer(text):
        parts += [text[done : match.end(1)], html.Span("_", className="joint"), html.Sub(match[2])]
        done = match.end()
    return html.Span([*parts, text[done:]], className="subscripted") if parts else text


@lru_cache(maxsize=256)  # every move of a slider sends the equation again
def pieces(line: str) -> tuple[str, ...]:
    """A line of TeX, cut between its terms, its branches and its bracketed factors.

    Dash's MathJax cannot break a line, but a browser can break between pieces that are set apart.
    """
    tokens = _with_long_brackets_opened(_TOKEN.findall(line))
    found, depth = [""], 0
    for index, token in enumerate(tokens):
        before = "".join(tokens[max(0, index - 2) : index])
        is_sign = token in "+-" and tokens[index - 1 : index + 2] == [" ", token, " "]
        is_factor = _is_left(token) and before == r"\, " and len(found[-1]) > _LONG_FACTOR
        if depth == 0 and not found[-1].rstrip().endswith("="):
            if is_sign:
                found.append("{}")  # With nothing before it, TeX would set the sign as a unary one.
            elif is_factor or token in (r"\quad", r"\Bigl[") or before == r",\;":
                found.append("")
        found[-1] += token
        depth += bool(token in _OPENERS or _is_left(token))
        depth -= bool(token in _CLOSERS or _is_right(token))
    # The braces keep a space that ends a piece from touching the $ that will close it.
    return tuple(f"{{{piece}}}" for piece in found if piece.strip())


def _with_long_brackets_opened(tokens: list[str]) -> list[str]:
    r"""\left and \right must stand in one piece. Brackets of a fixed size need not."""
    result, opened, depth = list(tokens), [], 0
    for index, token in enumerate(tokens):
        depth += (token in _OPENERS) - (token in _CLOSERS)
        if depth == 0 and _is_left(token):
            opened.append(index)
        elif depth == 0 and _is_right(token) and opened:
            start = opened.pop()
            if index - start > _LONG_BRACKET:
                result[start] = tokens[start].replace(r"\left", r"\Bigl")
                result[index] = token.replace(r"\right", r"\Bigr")
    return result
