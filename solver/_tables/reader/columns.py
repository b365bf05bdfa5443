"""A sheet's columns: their names, and those that the user chooses by name or by number."""

import json
import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from itertools import product
from typing import Any, NamedTuple

from ..._base.errors import CellError, shown
from .numerals import numeral
from .sheet import WIDE, Row, Sheet, is_figure, key_of
from .times import time_of

_MOST_LISTED, _SAMPLED = 40, 200


def cell_at(cells: list[str], column: int) -> str:
    return cells[column] if column < len(cells) else ""


def length(cells: list[str]) -> int:
    return max((n + 1 for n, cell in enumerate(cells) if cell), default=0)


class Columns(NamedTuple):
    """`headers` has up to two rows. Rows of data usually have `width` cells."""

    headers: list[list[str]]
    width: int
    body: list[Row]

    @property
    def names(self) -> list[str]:
        count = max([self.width, *map(length, self.headers)])
        return [" ".join(cell_at(row, n) for row in self.headers).strip() for n in range(count)]

    def find(self, wanted: str | int, key: str) -> int:
        """Text is a header if one is so written, and else it may be a number from 1."""
        rows = [self.names, *self.headers] if isinstance(wanted, str) else []
        spellings: tuple[Callable[[str], str], ...] = (str, key_of)
        for spelt, row in product(spellings, rows):
            found = [n for n, name in enumerate(row) if spelt(name) == spelt(str(wanted))]
            if len(found) == 1:
                return found[0]
        if re.fullmatch(r"\d{1,6}", str(wanted)) and 0 < int(wanted) <= len(self.names):
            return int(wanted) - 1
        fault = f"{shown(wanted)} is not one of the columns, or is several. They are {self}."
        raise CellError(f"{fault} Give a header, or a number from 1.", key, row=self.body[0].number)

    def __str__(self) -> str:
        names = [name or cell_at(self.body[0].cells, n) + "…" for n, name in enumerate(self.names)]
        listed = [f"{n} {shown(name)}" for n, name in enumerate(names[:_MOST_LISTED], 1)]
        return ", ".join(listed) + " and more" * (len(names) > _MOST_LISTED)

    def line_for(self, columns: list[int]) -> str:
        names = self.names
        chosen = [x if names.count(x := cell_at(names, n)) == 1 and x else n + 1 for n in columns]
        return f"columns = {json.dumps(chosen, ensure_ascii=False)}"

    def rows(self, wanted: Mapping[int, Any]) -> Iterator[tuple[Row, list[str]]]:
        """The rows with these cells. One in which cells may have slipped sideways is refused."""
        separator, named = self.body[0].separator, length(self.headers[-1]) if self.headers else 0
        fits = {n: self._spellings(n, value) for n, value in wanted.items()}
        is_chosen = False
        for row in self.body:
            cells = row.cells
            is_long = separator == "," and any(cells[max(named, self.width) :])
            is_odd = is_long or (len(separator) > 1 and len(cells) != self.width)
            if is_odd and any(map(is_figure, cells)):
                raise CellError(
                    f"The row {shown(row.text.strip())} has {length(cells)} cell(s), but others "
                    f"have {self.width}. Give it the same cells, or delete it. If a cell is empty, "
                    "or has a space or a comma in it, put semicolons between the cells.",
                    row=row.number,
                )
            others = [cell_at(cells, n) for n in fits if cell_at(cells, n) not in fits[n]]
            if is_chosen and others and not any(others) and sum(map(is_figure, cells)) > 1:
                fault = "has no cell to choose it by, and may belong to the rows above"
                remedy = "Fill that cell in, or copy only the rows that you mean"
                raise CellError(f"The row {shown(row.text)} {fault}. {remedy}.", row=row.number)
            if is_chosen := not others:
                yield row, cells

    def _spellings(self, column: int, value: Any) -> set[str]:
        """The column's cells that are this value: as a text or a number, or else as a date."""
        seen, wanted = dict.fromkeys(cell_at(row.cells, column) for row in self.body), str(value)
        found = {x for x in seen if key_of(x) == key_of(wanted)}
        if own := numeral(wanted):
            number = next(iter(own.values.values()))
            found |= {x for x in seen if (its := numeral(x)) and {*its.values.values()} == {number}}
        for order in () if found or not (date := time_of(wanted, "day")) else (False, True):
            if all(time_of(x, "day", order) for x in seen if is_figure(x)):
                found |= {x for x in seen if is_figure(x) and time_of(x, "day", order) == date}
        if not found or (len(found) > 1 and not own and len({*map(key_of, found)}) > 1):
            some = ", ".join(map(shown, [*seen][:8])) + " and more" * (len(seen) > 8)
            fault = f"No row has {shown(wanted)} in column {column + 1}. Give one of {some}."
            raise CellError(fault, "rows", row=self.body[0].number)
        return found


def columns_of(sheet: Sheet) -> Columns:
    sample = [row.cells for row in sheet.body[:_SAMPLED]]
    width = Counter(map(length, sample[1:] + sample[:1])).most_common(1)[0][0]
    margin = min(cells.index(next(filter(None, cells), "")) for cells in sample if cells)
    headers: list[list[str]] = []
    above = [row for row in sheet.above if not re.match(r"\W*(1\)\W+2\)|Table \d)", row.text)]
    for row in (own._replace(text=own.text.removeprefix("# ")) for own in above[:-5:-1]):
        cells, is_loose = row.cells, len(row.separator) > 1
        if is_loose and not any(map(numeral, cells)):
            words = re.findall(r'"[^"]*"|\S+(?: [(\[][^)\]]*[)\]])?', row.text)
            apart = re.split(WIDE, row.text.strip())
            cells = [x.strip('"') for x in (apart if apart[1:] or headers else words)]
        is_quoted = sheet.body[0].text.lstrip().startswith('"')
        if len(cells) == width - 1 > 1 and (
            is_quoted or (row.separator != "," and is_index(sample))
        ):
            cells.insert(0, "")  # R and pandas give their index no name, and may give it no cell.
        is_title = (row.separator == "," and ", " in row.text) or any(map(numeral, cells))
        fits = len(cells) == width if is_loose else len(cells) >= width
        is_header = fits and any(cells[margin + 1 :]) and not (headers and is_title)
        if headers[1:] or (headers and not is_header):
            break
        headers[:0] = [cells] * is_header
    return Columns(headers, width, sheet.body)


def is_index(rows: list[list[str]]) -> bool:
    """Whether the first column numbers the rows, from 0 or from 1."""
    firsts = {cells[0] for cells in rows}
    return any(firsts == {str(n + start) for n in range(len(rows))} for start in (0, 1))
