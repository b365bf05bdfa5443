"""The route that reads pasted cells or a file for the editor. It keeps nothing.

The body is one line of JSON with the user's choices, and then the text in UTF-8.
"""

import threading
from contextlib import suppress
from typing import Any

import orjson
from flask import Blueprint, Response, request
from werkzeug.exceptions import RequestEntityTooLarge

import solver
from solver import InputError

from ..figures.data import table_chart
from ..figures.wire import to_browser
from ..settings import MB
from .import_remedies import in_dialogs_words

cells = Blueprint("cells", __name__)

_CHOICES_BYTES = 64_000  # The body may be so much longer than its text.
_LARGE = MB  # A process reads one body of this size or more at a time, which bounds its memory.
_PATIENCE = 2.0  # Seconds. A request that waits takes up one of the worker's threads.
_MOST_COLUMNS = 300  # that the dialog shows
_MOST_LETTERS = 200  # of a cell that the dialog shows
_OF_THE_WHOLE = ("columns", "rows")  # choices that no single cell is to blame for
_KINDS = {
    "columns": list,
    "rows": dict,
    "unit": str,
    "start": str,
    "decimal": str,
    "dayfirst": bool,
    "gaps": str,
    "between": str,
    "outside": str,
}

_large_text = threading.Lock()


def limit_words() -> str:
    return f"{solver.Table.MOST_CHARACTERS / MB:g} MB and {solver.Table.MOST_LINES:,} lines"


@cells.post("/cells")
def read_cells() -> Response:
    most = solver.Table.MOST_CHARACTERS + _CHOICES_BYTES
    # Flask silently cuts a chunked body off at this length. The extra byte shows that it did.
    request.max_content_length = most + 1
    size = request.content_length
    if size is not None and size > most:
        raise RequestEntityTooLarge
    # Another site's page cannot send this type without asking the server first.
    if request.mimetype != "application/octet-stream":
        raise _unreadable()
    if size is not None and size < _LARGE:
        return _json(_reading(*_asked(most)))
    if not _large_text.acquire(timeout=_PATIENCE):
        while request.stream.read(MB):  # A browser hears no reply until it has sent everything.
            pass
        return _json({"busy": True})
    try:
        return _json(_reading(*_asked(most)))
    finally:
        _large_text.release()


@cells.errorhandler(RequestEntityTooLarge)
def too_large(_: Exception) -> Response:
    message = f"The cells are past the limit of {limit_words()}. Save a part of them."
    return _json({"fault": {"message": message}}, 413)


@cells.errorhandler(InputError)
def refuse(error: InputError) -> Response:
    return _json({"fault": {"message": str(error)}}, 422)


def _json(data: Any, status: int = 200) -> Response:
    return Response(orjson.dumps(data), status, mimetype="application/json")


def _unreadable() -> InputError:
    return InputError("The request cannot be read. Reload the page.")


def _asked(most: int) -> tuple[str, str, dict[str, Any], bool]:
    """The text, the table's name, the keywords of `Table`, and whether to show the first rows."""
    body = request.get_data(cache=False)
    if len(body) > most:
        raise RequestEntityTooLarge
    end = body.find(b"\n", 0, _CHOICES_BYTES) + 1
    try:
        asked, text = orjson.loads(body[:end]), str(memoryview(body)[end:], "utf-8")
        name, choices = asked["name"], dict(asked["choices"])
    except (ValueError, TypeError, KeyError):
        raise _unreadable() from None
    if type(name) is not str or any(type(x) is not _KINDS.get(key) for key, x in choices.items()):
        raise _unreadable()
    with suppress(KeyError, ValueError):
        choices["outside"] = float(choices["outside"].replace("−", "-"))
    return text, name, choices, asked.get("preview") is True


def _reading(text: str, name: str, choices: dict[str, Any], preview: bool) -> dict[str, Any]:
    """The block for the model file with its figure, or else the reader's refusal."""
    reply: dict[str, Any] = {}
    try:
        if preview:
            reply["preview"] = _first_rows(text)
        table = solver.Table(text=text, **choices)
        block = table.as_toml(name)
    except InputError as error:
        return reply | {"fault": {"message": _with_line(error), "key": error.key}}
    arguments = ["Argument"] if len(table.at) == 1 else ["First argument", "Second argument"]
    return reply | {"block": block, "chart": to_browser(table_chart(name, table, arguments))}


def _with_line(error: InputError) -> str:
    """The dialog shows only the first rows, so a message about one cell says where it is."""
    row, words = getattr(error, "row", 1), in_dialogs_words(str(error))
    return f"Line {row:,}: {words}" if row > 1 and error.key not in _OF_THE_WHOLE else words


def _first_rows(text: str) -> dict[str, Any]:
    names, rows, count = solver.preview_cells(text)
    return {
        "names": names[:_MOST_COLUMNS],
        "rows": [[cell[:_MOST_LETTERS] for cell in row[:_MOST_COLUMNS]] for row in rows],
        "count": count,
        "width": len(names),
    }
