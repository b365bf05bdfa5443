"""The one CSV writer. Solutions, sweeps and the dashboard's figures all go through it."""

import csv
import json
import math
import re
from collections.abc import Iterable, Mapping
from itertools import chain
from typing import IO, Any

# A spreadsheet runs a cell that starts with = + - or @. Where its separator is ; or a tab, a cell
# also starts after those in our text, since quotes that open in mid-cell count for nothing.
_FORMULA = re.compile(r'(^|[;\t\r\n])(?=[\s"]*[=+\-@])')


def strict(value: Any) -> Any:
    """The value as strict JSON can hold it: infinity and NaN become text."""
    if isinstance(value, Mapping):
        return {key: strict(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [strict(entry) for entry in value]
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def write_csv(
    file: IO[str],
    header: Iterable[str],
    rows: Iterable[Iterable[float | str | None]],
    about: Mapping[str, Any] | None = None,
) -> None:
    """Writes numbers at full precision, None and NaN as empty cells, and text that stays text.

    `about` goes before the header, as `#` and a JSON object.
    """
    if about is not None:
        file.write(_comment(about))
    csv.writer(file, lineterminator="\n").writerows(map(_cell, r) for r in chain([header], rows))


def _cell(value: float | str | None) -> float | str | None:
    if not isinstance(value, str):
        return None if value != value else value
    # Early versions of Python 3.11 quote only the line end that the writer itself uses.
    return value if value.isalnum() else _FORMULA.sub(r"\1'", re.sub("\r(?!\n)", "\n", value))


def _comment(about: Mapping[str, Any]) -> str:
    """Separators in the object's texts are escaped, so that no text can start a cell."""
    line = json.dumps(strict(about), separators=("\0", ": "))
    return "# " + line.replace(",", r"\u002c").replace(";", r"\u003b").replace("\0", ", ") + "\n"
