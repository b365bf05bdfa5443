"""Text as rows of cells: what separates them, which rows are the header, and which are data."""

import csv
import re
from collections.abc import Collection, Iterator
from itertools import dropwhile
from typing import Any, NamedTuple

from ..._base.errors import CellError, shown
from .numerals import numeral
from .times import is_time

MOST_CHARACTERS, MOST_LINES = 50_000_000, 500_000
# In order of preference. The last three are two spaces or more, any spaces, and no-break ones too.
WIDE, SPACES, BLANKS = r"[ \t]{2,}|\t", r"[ \t]+", r"\s+"
_SEPARATORS, _SPACES = ("\t", "|", ";", ",", WIDE, SPACES, BLANKS), {SPACES: " ", BLANKS: r"\s"}
_SAMPLED = 200  # The lines from which the separator is chosen, and in which a header is looked for.
_INVISIBLE = re.compile("[\0\ufeff\u200b\u200e\u200f\u202a\u202c\u2060\x1a]| \\[YR\\d{4}\\]")
_RULE = re.compile(r"(?=.*([-=_─━═]{3}|:-|-:|\|-))[-=_+:|─━═┼\s]*")
MISSING = re.compile(r"|#n/?[avdb]|n[./]?[ad]\.?|\*+|nan|nat|null|none|[-–—?.…:]+", re.IGNORECASE)
_FIGURE = re.compile(
    r"[-−+<>≤≥~≈$€£=.\s]{0,4}\d|(#\S+[!?]|#{4,}|err:\d+|[-+]?inf|∞)$|q[1-4]\W?\d{4}$"
    r"|([a-z]{3,9},? )?(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?[-' ]+\d",
    re.IGNORECASE,
)
_NOTE = re.compile(r"[^\W\d]+ ?: .*[^\W\d]|[#*†]+( [^\W\d]|\w[a-z])|\(?\d\) [^\W\d]|Tab(le|\.) \d")
# A cell such as the first of "10 125,5". No CSV file sets off thousands by a bare space.
_TWO_NUMBERS = r"(^|,)\s*[-−$]?[\d.']+[ \t]+(€ +)?[-−$]*\d[^,:a-zA-Z]*(,|$)"
_YEAR = r"(19|20)\d\d\.?"


def is_figure(text: str) -> bool:
    """Whether a cell is a number or a date, starts like one, or stands for one that is missing."""
    return bool(text and (_FIGURE.match(text) or MISSING.fullmatch(text) or numeral(text)))


class Row(NamedTuple):
    """`number` counts the lines from 1. A large file is held as text, and split when it is read."""

    number: int
    text: str
    separator: str

    @property
    def cells(self) -> list[str]:
        line, delimiter = self.text, self.separator
        if delimiter in _SPACES:  # A sign stays with its number, and a label's words together.
            line = re.sub(r"(?<=\d) (?=%|[€£$](?!\S))", "", line)
            line = re.sub(r"(?<!\S)([€£$]) +(?=\d)", r"\1", line)
            line = re.sub(r'^\s*([^\W\d][^"]*?)(?=(\s+[-−($€£]*\d\S*){2,}\s*$)', r'"\1"', line)
        if len(delimiter) > 1:
            line, delimiter = re.sub(rf'("[^"]*")|{delimiter}', _tab, line.strip()), "\t"
        cells = [*map(str.strip, next(_reader([line], delimiter), []))]
        if "*" in line or "'" in line or "=" in line:  # Markdown's bold, and Excel's marks for text
            cells = [
                re.sub(r"""^(?:\*\*(?=[^*])|'|=")(.*?)(?:\*\*|'|")?$""", r"\1", x) for x in cells
            ]
        return cells

    @property
    def filled(self) -> list[str]:
        return [*filter(None, self.cells)]


def _tab(found: re.Match[str]) -> str:
    return found[1] or "\t"


def _reader(lines: Collection[str], delimiter: str) -> Any:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


class Sheet(NamedTuple):
    """`above` has the titles and headers, and `body` every row that may be data."""

    above: list[Row]
    body: list[Row]


def read_sheet(text: str, names: Collection[str] = ()) -> Sheet:
    """The header is the first row that has all these names, if one has. They are in lower case."""
    for count, most, what in (
        (len(text), MOST_CHARACTERS, "characters"),
        (max(map(text.count, "\r\n")), MOST_LINES, "lines"),
    ):
        if count > most:
            raise CellError(f"The text has {count:,} {what}, and the limit is {most:,}. Cut it.")
    try:
        rows = [*rows_of(text)]
        sample = rows[len(rows) // 2].text if rows else ""
        rows = [*dropwhile(lambda row: _is_a_note(row, sample), reversed(rows))][::-1]
        start = _first_of_data(rows[:_SAMPLED], names, sample)
    except csv.Error as error:
        raise CellError(f"The text is no table: {error}. Look for a stray quote.") from None
    if not rows[start:]:
        raise CellError("The text has no rows of numbers. Give the argument and the value.")
    return Sheet(rows[:start], rows[start:])


def key_of(cell: str) -> str:
    return " ".join(cell.split()).casefold()


def rows_of(text: str) -> Iterator[Row]:
    """Those that are not empty. A cell in quotes may hold line ends."""
    lines = re.split(r"\r\n?|[\n\f\v\x85\u2028]", re.sub("[“”„]", '"', _INVISIBLE.sub("", text)))
    lines = ["" if _RULE.fullmatch(line) else line for line in lines]
    filled = [line for line in lines if line.strip()]
    separator = _separator([*filled[:_SAMPLED], *filled[_SAMPLED:][-_SAMPLED:]])
    if filled and (declared := re.fullmatch(r'\s*"?sep=([^"])"?[\s;,]*', filled[0], re.I)):
        separator, lines[lines.index(filled[0])] = declared[1], ""
    reader, first = _reader(lines, separator if len(separator) == 1 else "\t"), 0
    for cells in reader:
        own = lines[first : reader.line_num]
        if any(_figures(Row(0, line.split('"')[0], separator)) > 1 for line in own[1:]):
            fault = f"A quote in {shown(own[0])} runs on over other rows. Delete it."
            raise CellError(fault, row=first + 1)
        if any(map(str.strip, cells)):
            yield Row(first + 1, " ".join(own), separator)
        first = reader.line_num


def _unquoted(text: str) -> str:
    return re.sub('".*?"', "", text)


def _figures(row: Row) -> int:
    """How many numbers and times it has, if one is a number. Times are counted only up to two."""
    cells = row.filled
    if row.separator == "," and re.search(_TWO_NUMBERS, _unquoted(row.text)):
        return 0
    count = sum(bool(numeral(x)) for x in cells[:_SAMPLED])
    times = (x for x in cells if is_figure(x) and not numeral(x))
    return count + (count == 1 and any(map(is_time, times)))


def _separator(lines: list[str]) -> str:
    """That which gives most rows two figures, but no space that is seen inside a figure."""
    head, *rest = [line.split() for line in lines] or [[]]
    is_indexed = all(len(words) == len(head) + 1 and words[0].isdigit() for words in rest)
    if rest and is_indexed and re.fullmatch(r"( +[^\W\d][\w.]*){2,} *", lines[0]):
        is_in_order = [int(words[0][:9]) for words in rest] == [*range(1, len(rest) + 1)]
        if is_in_order or not re.search(WIDE, lines[0].strip()):
            return SPACES  # R prints a data frame so, with columns as little as a space apart.
    present = [own for own in _SEPARATORS if len(own) > 1 or any(own in line for line in lines)]
    rows = {own: [Row(0, line, own) for line in lines] for own in present}
    split = [row for own in {*present} - {",", *_SPACES} for row in rows[own] if row.cells[1:]]
    cells = (x for row in split if row.separator != WIDE or _figures(row) > 1 for x in row.cells)
    figures = "|".join(x for x in cells if is_figure(x))

    def merit(separator: str) -> list[int]:
        counts = [(_figures(row), row.filled) for row in rows[separator]]
        is_loose = len(separator) > 1  # A title with numbers in it has other words between them.
        solid = [x for n, x in counts if n > 1 and (not is_loose or all(map(is_figure, x[-2:])))]
        led = sum(all(map(is_figure, x if is_loose else x[:1])) for x in solid)
        return [led, len(solid), any(n and x[1:] for n, x in counts)]

    spaces = [own for own, space in _SPACES.items() if re.search(rf"\d{space}[-\d]", figures)]
    return max((own for own in present if own not in spaces), key=merit)


def _may_be_data(row: Row, sample: str) -> bool:
    """Whether a row could be one of the table's, however damaged. Others are titles and notes."""
    cells, text = row.filled, row.text.strip('",;| \t')
    is_prose = (
        row.separator == "," and ", " in _unquoted(row.text) and ", " not in _unquoted(sample)
    )
    if all(x == f"({n})" for n, x in enumerate(cells, 1)):
        return False
    has_numbers = not is_prose and any(numeral(x) and not re.fullmatch(_YEAR, x) for x in cells)
    if _NOTE.match(text) and not (has_numbers and len(row.separator) == 1 and text[0].isalpha()):
        return False
    if row.separator in _SPACES:
        is_title = re.fullmatch(rf"{_YEAR}(\s+[^\W\d]+){{2,}}", text) and not re.match(
            _YEAR, sample
        )
        return not is_title and (is_figure(cells[0]) or is_figure(cells[-1]))
    if len(cells) == 1 or (is_prose and not is_figure(cells[0])):
        return is_figure(cells[0]) and len(re.findall(r"[^\W\d]{2,}", text)) < 2
    return is_figure(cells[0]) or any(map(numeral, cells))


def _is_a_note(row: Row, sample: str) -> bool:
    """Below the table there is no header, so a row with digits in each of its cells may be data."""
    has_digits = len(row.separator) == 1 and all(re.search(r"\d", x) for x in row.filled)
    return not (_may_be_data(row, sample) or (has_digits and row.filled[1:]))


def _first_of_data(rows: list[Row], names: Collection[str], sample: str) -> int:
    """Anything may stand above a header, but below it only a row with no figure is passed over."""
    data = [n for n, row in enumerate(rows) if _may_be_data(row, sample)]
    for header, row in enumerate(rows if names else ()):
        if {*names} <= {*map(key_of, row.cells)}:
            return next((n for n in data if n > header), len(rows))
    solid = [n for n in data if _figures(rows[n]) and sum(map(is_figure, rows[n].cells)) > 1]
    firsts = [n for n in solid if is_figure(rows[n].filled[0]) or n + 1 in solid] or solid or data
    worded = [n for n in range(firsts[0] if data else 0) if n not in data and rows[n].filled[1:]]
    start = next((n for n in data if n > max(worded, default=-1)), len(rows))
    if start + 1 >= len(rows):
        return start
    above = rows[start - 1].filled if start else []
    is_headed = len({*above}) == len(above) >= len(rows[start + 1].filled) > 1
    return start + _is_header(rows[start], rows[start + 1], is_headed)


def _is_header(row: Row, below: Row, is_headed: bool) -> bool:
    """Whether it is one though it has numbers: years, or a grid's arguments after their corner."""

    def has_only_years(row: Row) -> bool:
        return all(re.fullmatch(_YEAR, x) for x in row.cells if numeral(x))

    if is_headed and len(row.separator) == 1:
        return False
    if not is_figure(row.filled[0]) and has_only_years(row) > has_only_years(below):
        return not is_headed and len(row.filled) <= len(below.cells)
    margin = below.cells.index(below.filled[0])
    corner, *rest = row.cells[margin:] or [""]
    is_corner = not is_figure(corner) or corner in ("-", "–", "—")
    is_wider = len(row.filled) > len(below.cells) and (
        len(row.separator) > 1 or not below.cells[2:]
    )
    return (
        is_corner and not is_wider and sum(map(is_figure, rest)) > 1 and is_figure(below.filled[0])
    )
