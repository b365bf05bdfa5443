"""A table from cells as they are pasted from a spreadsheet, a document or a CSV file."""

import math
import re
from itertools import pairwise
from typing import Any, NamedTuple

from .._base.errors import InputError, shown
from .numerals import Numeral
from .sheet import WIDE, Cell, Row, Sheet, is_figure, read_sheet

MOST_CHARACTERS = 300_000
_LONGEST_LABEL = 80
_SHAPES = "two columns, or a grid whose first row and column are the arguments"
# The decimal mark that goes with a CSV file's separator.
_CUSTOMS = ((";", ","), (",", "."))
_DATE = re.compile(
    r"\d{1,4}([-/.])\d{1,2}\1\d{1,4}|\d{4}-\d\d$|\d\d?/\d{4}$|\d\d?:\d\d"
    r"|(\d\d?\.?[- ]?)?(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?([- ]+\d|$)",
    re.IGNORECASE,
)


class Cells(NamedTuple):
    """A list of points for each argument, and the values, both in the order written.

    `labels` has a text for each argument and then one for the value, or "" where none is known.
    """

    at: list[list[float]]
    values: list[Any]
    labels: tuple[str, ...]


class CellError(InputError):
    """The cells are not a table. `row` is the line of the text at fault, counted from 1."""

    def __init__(
        self, message: str, key: str | None = None, line: int | None = None, *, row: int = 1
    ) -> None:
        super().__init__(message, key, line)
        self.row = row


class _Layout(NamedTuple):
    """The cells of each argument, and those of the values, row after row."""

    at: list[list[Cell]]
    values: list[Cell]
    labels: tuple[str, ...]


def read_cells(text: str) -> Cells:
    """The one table that the text can mean. Anything else raises a `CellError`."""
    if len(text) > MOST_CHARACTERS:
        raise CellError(
            f"The cells have {len(text):,} characters, and the limit is {MOST_CHARACTERS:,}. "
            "Keep fewer rows."
        )
    sheet = read_sheet(text)
    if not sheet.body:
        raise CellError(f"The text has no rows of numbers. Paste {_SHAPES}.")
    layout = _lay_out(sheet)
    series = [*layout.at, layout.values]
    mark = _decimal_mark(series, sheet.separator)
    *at, values = (_numbers(cells, mark) for cells in series)
    for points, written in zip(at, layout.at, strict=True):
        _check_points(points, written)
    labels = tuple(" ".join(label.split())[:_LONGEST_LABEL] for label in layout.labels)
    if len(at) == 1:
        return Cells(at, values, labels)
    width = len(at[1])
    return Cells(at, [values[n : n + width] for n in range(0, len(values), width)], labels)


def _lay_out(sheet: Sheet) -> _Layout:
    first, *rest = sheet.body
    # Copying often loses the empty corner of a grid, which leaves its first row one cell short.
    lacks_corner = (
        len(first.filled) > 1
        and len(rest) > 1
        and all(len(row.cells) > len(first.cells) for row in rest)
        and all(len(row.filled) == len(first.filled) + 1 for row in rest)
        and first.filled[0].numeral is not None
    )
    rows = rest if lacks_corner else sheet.body
    columns = sorted({n for row in rows for n, cell in enumerate(row.cells) if cell.text})
    if len(columns) < 2:
        raise CellError(
            f"{shown(first.text)} is a single cell, but a table is {_SHAPES}. Copy the arguments "
            "together with the values.",
            row=first.number,
        )
    if len(columns) > 2:
        _check_lengths(rows, sheet)
    grid = [_cells_at(row, columns) for row in rows]
    if lacks_corner:
        _check_lost_corner(sheet)
        grid.insert(0, [Cell("", None, first.number), *first.filled])
    corner = grid[0][0]
    if len(grid) < 2:
        raise CellError(
            f"{shown(first.text)} is the only row of numbers, but a table is {_SHAPES}. Copy at "
            "least two rows.",
            row=first.number,
        )
    headers = _headers(sheet, columns)
    if len(columns) == 2:
        labels = [" ".join(header[n] for header in headers) for n in (0, 1)]
        arguments, values = map(list, zip(*grid, strict=True))
        return _Layout([arguments], values, tuple(labels))
    names = headers[-1] if headers else []
    has_named_columns = bool(names) and all(names) and len(set(names[1:])) > 1
    is_labelled = not is_figure(corner.text) or corner.text in ("-", "–", "—")
    if len(grid) == 2 and not has_named_columns:
        top, bottom = grid
        if is_labelled and not is_figure(bottom[0].text):
            return _Layout([top[1:]], bottom[1:], (corner.text, bottom[0].text))
        if _is_ordered(top):
            return _Layout([top], bottom, ("", ""))
    if has_named_columns or not is_labelled:
        for cell in (cell for row in grid for cell in row):
            _numeral(cell)
        raise CellError(
            f"{shown(first.text)} starts {len(columns)} columns, but a table is {_SHAPES}. Keep "
            "only the argument's column and the value's. If this is a grid, start it with the row "
            "of arguments, and put a name such as x in its corner.",
            row=first.number,
        )
    at = [[row[0] for row in grid[1:]], grid[0][1:]]
    values = [cell for row in grid[1:] for cell in row[1:]]
    return _Layout(at, values, _grid_labels(corner.text, names))


def _cells_at(row: Row, columns: list[int]) -> list[Cell]:
    empty = Cell("", None, row.number)
    return [row.cells[n] if n < len(row.cells) else empty for n in columns]


def _check_lengths(rows: list[Row], sheet: Sheet) -> None:
    """Refuses a row that is longer or shorter than most. Gaps within a row are found later."""
    lengths = [max(n for n, cell in enumerate(row.cells) if cell.text) + 1 for row in rows]
    usual = max(dict.fromkeys(lengths), key=lengths.count)
    margin = min(next(n for n, cell in enumerate(row.cells) if cell.text) for row in rows)
    for row, length in zip(rows, lengths, strict=True):
        if length == usual or length < usual <= len(row.cells):
            continue
        remedy = "Give every row the same cells, or delete this one."
        if length > usual and (sheet.is_spaced or sheet.separator == ","):
            sign = "space" if sheet.is_spaced else "comma"
            remedy += f" If a number has a {sign} in it, put semicolons between the cells."
        count = length - margin
        raise CellError(
            f"The row {shown(row.text)} has {count} cell{'s' * (count != 1)}, but others have "
            f"{usual - margin}. {remedy}",
            row=row.number,
        )


def _check_lost_corner(sheet: Sheet) -> None:
    """Refuses a short first row that need not be the head of a grid."""
    first, *rest = sheet.body
    glue = " " if sheet.is_spaced else sheet.separator
    split_number = re.compile(r"\S+ \d{3}\b.*" if sheet.is_spaced else r"[^.]+,\d+(\.\d+)?%?")
    may_be_split = glue in (" ", ",") and all(
        any(split_number.fullmatch(a.text + glue + b.text) for a, b in pairwise(row.filled))
        for row in rest
    )
    if (may_be_split and len(first.filled) == 2) or not _is_ordered(first.filled):
        for cell in first.filled:
            _numeral(cell)
        raise CellError(
            f"The row {shown(first.text)} has one cell fewer than the others. If it holds the "
            "arguments of a grid, put a name such as x before it. If not, give every row two "
            "cells, with semicolons between them.",
            row=first.number,
        )


def _is_ordered(cells: list[Cell]) -> bool:
    """Whether the cells are numbers that rise or fall, under either decimal mark."""
    for mark in ".,":
        points = [cell.numeral.values.get(mark) if cell.numeral else None for cell in cells]
        known = [point for point in points if point is not None]
        if len(known) == len(points) and sorted(known) in (known, known[::-1]):
            return True
    return False


def _headers(sheet: Sheet, columns: list[int]) -> list[list[str]]:
    """The texts over each column, in up to two rows."""
    headers: list[list[str]] = []
    for row in reversed(sheet.above[-2:]):
        texts = [cell.text for cell in _cells_at(row, columns)]
        if sheet.is_spaced or sheet.separator == WIDE:
            texts = re.split(WIDE, row.text)
            is_short = len(row.text) <= 2 * _LONGEST_LABEL
            if len(texts) == 1 and is_short and not (headers or row.cells[-1].numeral):
                texts = re.findall(r'"[^"]*"|\S+(?: [(\[][^)\]]*[)\]])?', row.text)
            texts = [text.strip('"') for text in texts]
        elif len(row.filled) > len(columns):
            break
        is_sentence = bool(headers) and f"{sheet.separator} " in row.text
        if len(texts) != len(columns) or not any(texts[1:]) or is_sentence:
            break
        if any(cell.numeral for cell in row.cells) and not sheet.is_spaced:
            break
        headers.insert(0, texts)
    return headers


def _grid_labels(corner: str, header: list[str]) -> tuple[str, str, str]:
    """The names of the rows and the columns, from a corner such as "Age / Site" or from above."""
    down, across = corner if re.search(r"\w", corner) else "", ""
    for divider in (r"\\+", " / ", r"^([^/(\[]*)/"):
        parts = [part for part in re.split(divider, corner) if part]
        if len(parts) == 2:
            down, across = parts
            break
    if header:
        down, across = down or header[0], across or next(filter(None, header[1:]))
    return down, across, ""


def _numeral(cell: Cell) -> Numeral:
    if cell.numeral:
        return cell.numeral
    if not cell.text:
        fault = "This row has an empty cell. Fill the gap with a number, or delete the row."
    elif _DATE.match(cell.text):
        fault = (
            f"The cell {shown(cell.text)} is a date or a time, but a table holds numbers. Write "
            "it in the model's unit of time, such as years from the start."
        )
    else:
        fault = (
            f"The cell {shown(cell.text)} is not a number. Write a number there, with no unit, "
            "or delete the row if it is not data."
        )
    raise CellError(fault, row=cell.row)


def _decimal_mark(series: list[list[Cell]], separator: str) -> str:
    """The mark under which every cell is a number. If both are, they must agree or be settled."""
    cells = sorted((cell for cells in series for cell in cells), key=lambda cell: cell.row)
    numerals = [(cell, _numeral(cell)) for cell in cells]
    settling: dict[str, Cell] = {}
    for cell, numeral in numerals:
        if len(numeral.values) == 1:
            settling.setdefault(next(iter(numeral.values)), cell)
    if len(settling) == 2:
        earlier, later = settling.values()
        raise CellError(
            f"The cells {shown(earlier.text)} and {shown(later.text)} do not use the same decimal "
            "mark. Write all decimals with a point, or all with a comma.",
            row=later.row,
        )
    if settling:
        return next(iter(settling))
    doubtful = [pair for pair in numerals if len(set(pair[1].values.values())) > 1]
    if not doubtful:
        return "."
    signs = {"," if "," in cell.text else "." for cell, _ in doubtful}
    if len(signs) == 1:
        sign = signs.pop()
        if sign == "," and all(numeral.currency in ("$", "£") for _, numeral in doubtful):
            if separator != ";" and all(not cell.text[0].isdigit() for cell, _ in doubtful):
                return "."
        elif (
            ((separator, sign) in _CUSTOMS and not any(map(_suggests_thousands, series)))
            or any(numeral.grouped for _, numeral in numerals)
            or all(numeral.percent for _, numeral in doubtful)
        ):
            return sign
    cell, numeral = doubtful[0]
    small, large = sorted(numeral.values.values(), key=abs)
    longer = re.sub(r"([.,]\d{3})", r"\g<1>0", cell.text)
    whole = re.sub(r"([.,]\d{3})", r"\1.0" if "," in cell.text else r"\1,0", cell.text)
    raise CellError(
        f"The cell {shown(cell.text)} could be {small:g} or {large:g}, and no other cell settles "
        f"it. Write this one as {longer} for the first, or as {whole} for the second, and the "
        "others will be read in the same way.",
        row=cell.row,
    )


def _suggests_thousands(cells: list[Cell]) -> bool:
    """Whether the cells run as 850, 1.200 and 2.400 do, which decimals seldom would."""
    digits = [re.sub(r"[^\d.,]", "", cell.text) for cell in cells]
    return all(any(re.fullmatch(p, d) for d in digits) for p in (r"\d{3}", r"\d\d?[.,]\d{3}"))


def _numbers(cells: list[Cell], mark: str) -> list[float]:
    """The numbers of one argument, or the values, which must be finite and in one unit."""
    numbers = []
    shares: dict[bool, Cell] = {}
    currencies: dict[str, Cell] = {}
    for cell in cells:
        numeral = _numeral(cell)
        numbers.append(numeral.values[mark])
        if not math.isfinite(numbers[-1]):
            fault = f"The cell {shown(cell.text)} is too large. Use a larger unit."
            raise CellError(fault, row=cell.row)
        if numbers[-1]:
            shares.setdefault(numeral.percent, cell)
        if numeral.currency:
            currencies.setdefault(numeral.currency, cell)
        for units, fault in (
            (shares, "only one is a percentage. Write % in all such cells or in none"),
            (currencies, "their currencies differ. Convert them to one"),
        ):
            if len(units) > 1:
                both = " and ".join(shown(other.text) for other in units.values())
                raise CellError(f"The cells {both} belong together, but {fault}.", row=cell.row)
    return numbers


def _check_points(points: list[float], cells: list[Cell]) -> None:
    if len(points) < 2:
        raise CellError(
            f"{shown(cells[0].text)} is the only point of its argument. Give at least two.",
            row=cells[0].row,
        )
    seen = set()
    for point, cell in zip(points, cells, strict=True):
        if point in seen:
            raise CellError(
                f"The point {shown(cell.text)} is repeated, but a table has one value at each "
                'point. Delete one of the two. For a step, use between = "steps".',
                row=cell.row,
            )
        seen.add(point)
