"""`hjbdash table`: from a data file to the block of a model file."""

import csv
import json
import re
import shlex
from argparse import Namespace
from pathlib import Path

from solver import InputError, Table

from .inputs import text_of

_AS_THEY_ARE = ("unit", "start", "decimal", "dayfirst", "gaps", "between", "outside")
# The reader's messages give lines for a model file. These are the same as flags.
_AS_FLAGS = {
    r'columns = (\[(?:"(?:[^"\\]|\\.)*"|[\d, ])*\])': lambda found: shlex.join(
        ["--columns", *map(str, json.loads(found[1]))]
    ),
    r"rows = \{.*?\}": "--rows HEADER=CELL",
    r"dayfirst = true": "--dayfirst",
    r"dayfirst = false": "--no-dayfirst",
    r'\b(unit|decimal|gaps|between) = "(.*?)"': r"--\1 \2",
}


def table(arguments: Namespace) -> None:
    """Print the chosen cells of a data file as a table for a model file."""
    text = text_of(Path(arguments.file), arguments.encoding)
    choices = {key: getattr(arguments, key) for key in _AS_THEY_ARE}
    try:
        found = Table(
            text=text, columns=_columns(arguments.columns), rows=dict(arguments.rows), **choices
        )
    except InputError as error:
        message = str(error)
        for line, flag in _AS_FLAGS.items():
            message = re.sub(line, flag, message)  # type: ignore[call-overload]
        place = f", line {error.row}" if hasattr(error, "row") else ""
        raise InputError(f"{arguments.file}{place}: {message}") from None
    print(found.as_toml(arguments.name), end="")


def _columns(words: list[str] | None) -> list[str] | list[int] | None:
    """They may also be one word with commas. If all are digits, they count from 1."""
    if words and not words[1:]:
        words = next(csv.reader(words, skipinitialspace=True))
    return [*map(int, words)] if words and all(map(str.isdecimal, words)) else words
