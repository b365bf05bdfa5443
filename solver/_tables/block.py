"""A table written out as a block of a model file."""

import csv
import io
import json
import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from .._base.arrays import Array
from .._base.errors import InputError, shown
from .reader.cells import Choices, read_cells


def block_of(
    name: str,
    at: Sequence[Array],
    values: Array,
    labels: Sequence[str],
    between: str,
    outside: str | float | None,
) -> str:
    """It has `decimal` and `columns` only if it would not be read back the same without them."""
    if not name.isidentifier() or len(name) > 60 or name in ("and", "or", "not"):
        fault = "cannot name a table. Use up to 60 letters, digits and _, starting with a letter"
        raise InputError(f"{shown(name)} {fault}.", "name")
    own = [re.sub("''+", "'", "".join(filter(str.isprintable, label))) for label in labels]
    for head in (own, ["x", "y", ""] if at[1:] else ["x", "y"]):
        text = _text(at, values, head)
        for choices in (Choices(), Choices(decimal="."), Choices(head, decimal=".")):
            with suppress(InputError):
                read = read_cells(text, choices)
                if read.at == [x.tolist() for x in at] and read.values == values.tolist():
                    keys = {"between": between, "outside": outside} | choices._asdict()
                    return _block(name, keys, text)
    raise InputError("The table cannot be written as cells. Give it as at and values.", "text")


def _text(at: Sequence[Array], values: Array, labels: Sequence[str]) -> str:
    def written(numbers: Array) -> list[str]:
        return [repr(x).removesuffix(".0") for x in numbers.tolist()]

    head = [" \\ ".join(filter(None, labels[:2])) or "x", *written(at[1])] if at[1:] else labels
    rows = [head] * any(head) + [*map(written, np.c_[at[0], values])]
    csv.writer(file := io.StringIO(), lineterminator="\n").writerows(rows)
    return file.getvalue()


def _block(name: str, keys: dict[str, object], text: str) -> str:
    said = {
        key: x for key, x in keys.items() if x is not None and (key, x) != ("between", "linear")
    }
    lines = [f"{key} = {json.dumps(x, ensure_ascii=False)}" for key, x in said.items()]
    lines = [re.sub("^(outside = -?)Infinity", r"\1inf", line) for line in lines]
    header = f"[tables.{name if name.isascii() else json.dumps(name, ensure_ascii=False)}]"
    return "\n".join([header, *lines, "text = '''", f"{text}'''\n"])
