"""From a model file's bytes to its text."""

import json
import re

from .._base.errors import InputError, shown

MOST_BYTES = 64_000


def decode_text(data: str | bytes) -> str:
    """The file's text, with Unix line ends and no byte-order mark."""
    if len(data) > MOST_BYTES:
        raise InputError(f"The model file is larger than the limit of {MOST_BYTES:,} bytes.")
    try:
        text = data if isinstance(data, str) else data.decode(json.detect_encoding(data))
    except UnicodeDecodeError as error:
        raise _not_unicode(error) from None
    if "\0" in text or re.search("[\ud800-\udfff]", text):
        raise InputError("The model file is not plain text. Save it as UTF-8 text.")
    return _with_unix_line_ends(text).lstrip("\ufeff").rstrip("\x1a")


def _with_unix_line_ends(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _not_unicode(error: UnicodeDecodeError) -> InputError:
    """It shows the line up to the first sign that cannot be read."""
    readable = _with_unix_line_ends(error.object[: error.start].decode(error.encoding))
    lines = f"{readable}\ufffd".split("\n")
    return InputError(
        f"The model file is not in UTF-8, so the sign at the end of {shown(lines[-1][-30:])} on "
        f"line {len(lines)} cannot be read. Save the file as UTF-8."
    )
