"""Pasted text as rows of cells: what separates them, and which rows may be data."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from .numerals import Numeral, read_numeral

# In order of preference. The last three are two spaces or more, any spaces, and no-break ones too.
WIDE, SPACES, BLANKS = r"[ \t]{2,}|\t", r"[ \t]+", r"\s+"
_SEPARATORS = ("\t", r"\|", ";", ",", WIDE, SPACES, BLANKS)
_SPACE_OF = {SPACES: " ", BLANKS: r"\s"}
_SAMPLED = 100  # Lines at each end of a long paste, from which its separator is chosen.
_QUOTED = re.compile(r' *"((?:[^"]|"")*+)"')
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u202a\u202c\u2060\x1a"))
_QUOTES = str.maketrans("“”„", '"""')
_DECLARATION = re.compile(r'\s*"?sep=(.)"?[\s;,]*', re.IGNORECASE)
_RULE = re.compile(r"[-=_+:|─━═┼\s]*")
_MISSING = re.compile(
    r"#[^\s#]+[!?]|#N/?[AVDB]|#{4,}|n[./]?a\.?|nan|null|none|err:\d+|[-+]?inf|∞|[-–—?.…]+",
    re.IGNORECASE,
)
_STARTS_WITH_DIGIT = re.compile(r"[-−+<>≤≥~≈$€£=.\s]{0,4}\d")
_NOTE = re.compile(r"[^\W\d]+ ?:|[#*†]+ ?[^\W\d]{2}|\(?\d\) [^\W\d]|(Table|Tab\.) \d")
_YEAR = re.compile(r"(19|20)\d\d\.?")


class Cell(NamedTuple):
    text: str
    numeral: Numeral | None
    row: int


class Row(NamedTuple):
    """A line that is not empty. `number` counts the lines of the paste from 1."""

    number: int
    text: str
    cells: list[Cell]

    @property
    def filled(self) -> list[Cell]:
        return [cell for cell in self.cells if cell.text]

    @property
    def is_numeric(self) -> bool:
        """Whether it has two numbers or more, and else at most a label before them."""
        filled = self.filled
        numbers = [cell for cell in filled if cell.numeral]
        return len(numbers) >= 2 and all(cell.numeral for cell in filled[1:])


class Sheet(NamedTuple):
    """`body` has every row that may be data, and `above` the titles and headers before them."""

    separator: str
    above: list[Row]
    body: list[Row]

    @property
    def is_spaced(self) -> bool:
        """Whether a single space ends a cell."""
        return self.separator in (SPACES, BLANKS)


def read_sheet(text: str) -> Sheet:
    """The rows under the separator that makes numbers of most of them."""
    lines = list(_lines(text))
    separators: tuple[str, ...] = _SEPARATORS
    if lines and (declared := _DECLARATION.fullmatch(lines[0][1])):
        named = declared[1] if declared[1] in "\t;," else re.escape(declared[1])
        separators, lines = (named, *separators), lines[1:]
    sample = lines if len(lines) <= 2 * _SAMPLED else lines[:_SAMPLED] + lines[-_SAMPLED:]
    present = [separator for separator in separators if re.search(separator, text)] or ["\t"]
    readings = {separator: [_row(*line, separator) for line in sample] for separator in present}
    separator = _best_separator(readings)
    rows = [row for line in lines if (row := _row(*line, separator)).filled]
    first = next((row for row in rows if row.is_numeric), None)
    if first and all(cell.text == f"({n})" for n, cell in enumerate(first.filled, 1)):
        rows.remove(first)  # Printed tables number their columns so. It is not −1 and −2.
        first = next((row for row in rows if row.is_numeric), None)
    data = [
        n for n, row in enumerate(rows) if row.is_numeric or _may_be_data(row, separator, first)
    ]
    if not data:
        return Sheet(separator, rows, [])
    # Above a header, a line such as "Site class, 24" belongs to the title.
    starts = (n for n in data if rows[n].is_numeric or is_figure(rows[n].filled[0].text))
    numeric = next(starts, data[0])
    header = max((n for n in {*range(numeric)} - {*data} if len(rows[n].filled) > 1), default=-1)
    start = next(n for n in data if n > header)
    return Sheet(separator, rows[:start], rows[start : data[-1] + 1])


def is_figure(text: str) -> bool:
    """Whether a cell is a number, starts like one, or stands for one that is missing."""
    return bool(_STARTS_WITH_DIGIT.match(text) or _MISSING.fullmatch(text) or read_numeral(text))


def _lines(text: str) -> Iterator[tuple[int, str]]:
    """Each line with its number. A heading in quotes may hold line ends, as Excel writes it."""

    def joined(match: re.Match[str]) -> str:
        pieces = match[0].strip('"').split("\n")
        is_heading = len(pieces) <= 4 and not any(is_figure(piece) for piece in pieces)
        return match[0].replace("\n", "\0") if is_heading else match[0]

    text = re.sub(r"\r\n?", "\n", text).translate(_INVISIBLE | _QUOTES | {0: None})
    number = 1
    for line in re.sub(r'(?<![^\n\t;,])"[^"]*"', joined, text).split("\n"):
        for piece in line.replace("\0", " ").splitlines():
            is_rule = _RULE.fullmatch(piece) and re.search(r"[-=_─━═]{3}|:-|-:|\|-", piece)
            if piece.strip() and not is_rule:
                yield number, piece
        number += 1 + line.count("\0")


def _split(line: str, separator: str) -> list[str]:
    """The cells of a line, without their quotes."""
    if separator in (WIDE, SPACES, BLANKS):
        line = line.strip()
    cells, start = [], 0
    ends = re.compile(rf"{separator}|$")
    while True:
        quote = _QUOTED.match(line, start)
        end = ends.search(line, quote.end() if quote else start)
        assert end
        cell = line[start : end.start()].strip()
        if quote and cell == quote[0].strip():
            cell = quote[1].replace('""', '"').strip()
        elif separator == "," and re.search(r"\d \d", cell):
            # "10 125,5" is two numbers. No CSV file sets off thousands by a bare space.
            cell = cell.replace(" ", "  ")
        for mark in ("**", "'"):
            if cell.startswith(mark) and cell.endswith(mark):
                cell = cell[len(mark) : -len(mark)]
        cells.append(cell)
        if not end[0]:
            return cells
        start = end.end()


def _row(number: int, line: str, separator: str) -> Row:
    spaced = separator in (SPACES, BLANKS)
    # A sign that stands apart stays with its number.
    joined = re.sub(r"(?<=\d) (?=%|[€£$](?!\S))", "", line) if spaced else line
    if spaced:
        joined = re.sub(r"(?<!\S)([€£$]) +(?=\d)", r"\1", joined)
    cells = [Cell(text, read_numeral(text), number) for text in _split(joined, separator)]
    words = next((n for n, cell in enumerate(cells) if cell.numeral), 0)
    if spaced and words > 1 and not is_figure(cells[0].text):
        cells[:words] = [Cell(" ".join(cell.text for cell in cells[:words]), None, number)]
    return Row(number, line.strip(), cells)


def _best_separator(readings: dict[str, list[Row]]) -> str:
    """Spaces are not considered where another separator shows them to set off thousands."""

    def merit(separator: str) -> tuple[int, int, bool]:
        rows = readings[separator]
        numeric = [row for row in rows if row.is_numeric]
        # Where every row has a fault, it is still best reported for a single cell.
        is_split = any(len(row.filled) > 1 and any(c.numeral for c in row.cells) for row in rows)
        return sum(bool(row.filled[0].numeral) for row in numeric), len(numeric), is_split

    def shows_thousands(separator: str, space: str) -> bool:
        return merit(separator)[1] > 0 and any(
            cell.numeral and re.search(rf"\d{space}\d", cell.text)
            for row in readings[separator]
            if row.is_numeric or (separator != WIDE and len(row.cells) > 1)
            for cell in row.cells
        )

    candidates = [
        separator
        for separator in readings
        if separator not in _SPACE_OF
        or not any(shows_thousands(other, _SPACE_OF[separator]) for other in readings)
    ]
    return max(candidates or readings, key=merit)


def _may_be_data(row: Row, separator: str, first: Row | None) -> bool:
    """Whether a row that is not all numbers could be a damaged row of the table.

    `first` is the first row of numbers, if there is one.
    """
    tokens = [token for token in re.split(r'[\s;|"]+|,(?!\d)|(?<!\d),', row.text) if token]
    figures = [token for token in tokens if is_figure(token)]
    words = [token for token in tokens if not is_figure(token) and re.search(r"[^\W\d]", token)]
    if not (words and figures):
        return bool(figures)
    filled = row.filled
    is_above = first is not None and row.number < first.number
    has_years = all(_YEAR.fullmatch(figure) for figure in figures)
    is_marked = _NOTE.match(row.text.lstrip('",;| ')) and not _MISSING.fullmatch(tokens[0])
    if is_marked and (is_above or has_years or len(words) > 1):
        return False
    is_dated = has_years and len(words) > 1
    if is_figure(tokens[0]):
        # "2024 yield table" is a title, unless years are the table's points.
        by_year = first is not None and _YEAR.fullmatch(first.filled[0].text)
        return not (is_dated and is_above and not by_year)
    if separator in (SPACES, BLANKS):
        is_title = is_above and len(words) > 1
        return is_figure(tokens[-1]) and not (is_dated or is_title)
    if len(filled) == 1:
        return len(figures) > len(words)
    return any(cell.numeral for cell in filled) and not (is_dated and ", " in row.text)
