"""The Markdown that is read: GitHub's, with mathematics and with no raw HTML."""

import re
from collections.abc import Sequence

from markdown_it import MarkdownIt
from markdown_it.token import Token
from mdit_py_plugins.anchors import anchors_plugin
from mdit_py_plugins.dollarmath import dollarmath_plugin

_WEB = re.compile(r"https?://|mailto:", re.IGNORECASE)
_SCHEME_OR_HOST = re.compile(r"[^/?#]*:|//")


def is_outside(address: str) -> bool:
    return bool(_WEB.match(address))


class _Markdown(MarkdownIt):
    def validateLink(self, url: str) -> bool:
        """A link with any other scheme stays as the text that was typed."""
        return is_outside(url) or not _SCHEME_OR_HOST.match(url)


# With no space inside the dollars and no digit outside them, "$5 or $10" is not mathematics.
MARKDOWN = (
    _Markdown("commonmark", {"html": False})
    .enable(["table", "strikethrough"])
    .use(anchors_plugin, max_level=6)
    .use(
        dollarmath_plugin,
        allow_labels=False,
        allow_space=False,
        allow_digits=False,
        allow_blank_lines=False,
        double_inline=True,
    )
)


def plain(tokens: Sequence[Token] | None) -> str:
    """The words of a line, without its marks."""
    return "".join(" " if t.type.endswith("break") else t.content for t in tokens or ())
