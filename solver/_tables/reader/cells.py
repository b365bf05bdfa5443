"""The cells that make the table: those that the user chooses, or else the only ones that can."""

import math
import operator
import re
from collections.abc import Mapping, Sequence
from itertools import islice, product, takewhile
from typing import Any, NamedTuple

from ..._base.errors import CellError, shown
from .columns import Columns, cell_at, columns_of, is_index
from .numerals import Cell, decimal_mark, numbers, numeral
from .sheet import MISSING, Row, Sheet, is_figure, key_of, read_sheet
from .times import are_times, counted, is_time

MOST_NUMBERS = 10_000
_MOST_ROWS = 2 * MOST_NUMBERS  # Before those with an empty cell are left out.
Rows = list[tuple[Row, list[str]]]
Series = tuple[list[list[Cell]], list[str]]  # The cells of each argument and the value; the labels.


class Choices(NamedTuple):
    columns: Sequence[str | int] | None = None
    rows: Mapping[str, Any] | None = None
    unit: str | None = None
    start: str | None = None
    decimal: str | None = None
    dayfirst: bool | None = None
    gaps: str | None = None


class Cells(NamedTuple):
    """The points of each argument, the values, and a label for each of these, or ""."""

    at: list[list[float]]
    values: list[Any]
    labels: tuple[str, ...]


class Preview(NamedTuple):
    """The columns' headers, the first rows of data, and how many there are."""

    names: list[str]
    rows: list[list[str]]
    count: int  # type: ignore[assignment]


def preview_cells(text: str) -> Preview:
    """What there is to choose from. It needs no choices."""
    found = columns_of(read_sheet(text))
    rows = [row.cells for row in found.body[:8]]
    names = [cell_at(found.names, n) for n in range(max(len(found.names), *map(len, rows)))]
    padded = [[cell_at(cells, n) for n in range(len(names))] for cells in rows]
    return Preview(names, padded, len(found.body))


def read_cells(text: str, choices: Choices) -> Cells:
    """The one table that the text can mean. Anything else raises a `CellError`."""
    wanted = [*(choices.columns or ()), *(choices.rows or {})]
    sheet = read_sheet(text, {key_of(x) for x in wanted if isinstance(x, str) and not x.isdigit()})
    found = columns_of(sheet if choices.columns else _with_corner(sheet))
    filters = {found.find(name, "rows"): value for name, value in (choices.rows or {}).items()}
    chosen = [found.find(name, "columns") for name in choices.columns or ()]
    rows = ((row, [cell_at(x, n) for n in chosen] or x) for row, x in found.rows(filters))
    kept = [*islice((own for own in rows if any(own[1])), _MOST_ROWS + 1)]
    if not 0 < len(kept) <= _MOST_ROWS:
        fault = f"{f'Over {_MOST_ROWS:,}' if kept else 'No'} rows are chosen, and a table holds"
        raise CellError(f"{fault} 2 to {MOST_NUMBERS:,}. Choose with rows = {{ … }}.", "rows")
    if chosen:
        cells = [[Cell(x, row.number) for x in own] for row, own in kept]
        series = _without_ends(cells, choices), [found.names[n] for n in chosen]
    else:
        _refuse_decimal_commas(sheet.above[-1:], sheet.body, choices.decimal)
        series = _laid_out(found, kept, {*filters}, choices)
    return _as_numbers(series, choices, sheet.body[0].separator)


def read_columns(columns: Sequence[Any], choices: Choices) -> Cells:
    """The same for the arguments and the value as columns of Python objects, such as pandas has."""
    texts = [[str(x).removesuffix(".0").replace("<NA>", "") for x in own] for own in columns]
    rows = [[Cell(x, n) for x in row] for n, row in enumerate(zip(*texts, strict=True), 1)]
    labels = [str(getattr(own, "name", None) or "") for own in columns]
    return _as_numbers((_without_ends(rows, choices), labels), choices._replace(decimal="."), "")


def _with_corner(sheet: Sheet) -> Sheet:
    """Copying often loses a grid's empty corner, which leaves its first row one cell short."""
    first, *rest = sheet.body[:MOST_NUMBERS]
    head = first.filled
    if not (head[1:] and rest[1:] and all(map(numeral, head)) and _are_arguments(head)):
        return sheet
    split = r"[^.]+,\d+(\.\d+)?%?" if first.separator == "," else r".*\d \d{3}\b.*"
    may_be_split = not head[2:] and all(re.fullmatch(split, row.text) for row in rest)
    is_short = all(len(row.cells) > len(first.cells) for row in rest)
    is_headed = any(len({*row.filled}) == len(head) + 1 for row in sheet.above[-1:])
    if may_be_split or (is_headed and len(first.separator) == 1):
        return sheet
    if not (is_short and all(len(row.filled) == len(head) + 1 for row in rest)):
        return sheet
    cells = [""] * rest[0].cells.index(rest[0].filled[0]) + ["-", *head]
    return Sheet([*sheet.above, Row(first.number, "\t".join(cells), "\t")], sheet.body[1:])


def _refuse_decimal_commas(above: list[Row], body: list[Row], decimal: str | None) -> None:
    """A single column such as 0,5 and 1,25 looks like two, but for its one heading or a 1,05."""
    if decimal == "." or not all(re.fullmatch(r"\s*[-−]?\d+,\d+%?\s*", row.text) for row in body):
        return
    ends = [row.cells[1] for row in body]  # Decimals end in 0 only if they are equally long.
    is_headed = any(not row.cells[1:] and row.number == body[0].number - 1 for row in above)
    is_headed &= len({*map(len, ends)}) == 1 or not any(end.endswith("0") for end in ends)
    if decimal or is_headed or any(re.match(r"0\d", end) for end in ends):
        raise CellError(
            f"{shown(body[0].text)} seems to start one column of decimal commas. Copy the column "
            "of arguments too. If these are two columns, add columns = [1, 2].",
            "columns",
            row=body[0].number,
        )


def _laid_out(found: Columns, rows: Rows, filtered: set[int], choices: Choices) -> Series:
    """With no `columns`, a table is two columns, two rows or a grid."""
    names, first = found.names, rows[0][0]
    used = sorted({n for _, cells in rows for n, x in enumerate(cells) if x} - filtered)
    while used[2:] and not any(is_figure(cell_at(x, used[-1])) for _, x in rows):
        used.pop()  # A column of remarks
    if len(used) == 2 and all(_is_date(cell_at(x, used[1])) for _, x in rows):
        used.reverse()  # A date cannot be the value.
    tops = [cell_at(found.headers[-1] if found.headers else [], n) for n in used]
    is_unnamed = re.fullmatch(r"|Unnamed: 0|X|\.\.\.1|index|rownames", names[0]) and any(tops)
    if is_unnamed and used[2:] and not all(map(is_figure, tops[1:])):
        has_index = used[0] == 0 and is_index([row.cells for row in found.body])
        used, tops = used[has_index:], tops[has_index:]
    grid = [[Cell(cell_at(cells, n), row.number) for n in used] for row, cells in rows]
    head = [Cell(top, max(first.number - 1, 1)) for top in tops]
    if len(grid) == 2 and used[2:] and len({*tops}) < 3 and _are_arguments(rows[0][1]):
        head = grid.pop(0)
    if len(grid) == 1 and sum(_is_argument(x.text) for x in head) > 1:
        pairs = [[top, cell] for top, cell in zip(head, grid[0], strict=True)]
        side = [*takewhile(lambda pair: not _is_argument(pair[0].text), pairs)]
        labels = [x.text for x in side[0]] if side and not filtered else ["", ""]
        return _without_ends(pairs[len(side) :], choices), labels
    if len(used) == 2:
        if any(MISSING.fullmatch(cell.text) for cell in [*grid[0], *grid[-1]]):
            remedy = f"fill it in, or add {found.line_for(used)} to leave out empty ends"
            row = (grid[0] if any(MISSING.fullmatch(x.text) for x in grid[0]) else grid[-1])[0].row
            raise CellError(f"This row has an empty cell. Delete it, {remedy}.", "columns", row=row)
        return _without_ends(grid, choices), [names[n] for n in used]
    if used[2:] and all(map(_is_argument if choices.unit else numeral, tops[1:])):
        triples = [[x, *pair] for x, *row in grid for pair in zip(head[1:], row, strict=True)]
        above = [cell_at(found.headers[0], n) for n in used] if found.headers[1:] else [""]
        return [*map(list, zip(*triples, strict=True))], _grid_labels(tops[0], above)
    if not used[1:]:
        fault = "is a single column. Copy the arguments together with the values"
        raise CellError(f"{shown(first.text)} {fault}.", row=first.number)
    varied = [
        n for n, *cells in zip(used, *grid[:2], strict=True) if len({x for x, _ in cells}) > 1
    ]
    varied = varied[bool(is_unnamed) :]
    raise CellError(
        f"The columns are {found}. Say which are the argument and the value, as in "
        f"{found.line_for((varied if varied[1:] else used)[:2])}. To choose rows too, add "
        "rows = { HEADER = … }. A grid starts with its row of arguments, after a corner such as x.",
        "columns",
        row=first.number,
    )


def _is_argument(text: str) -> bool:
    return is_figure(text) or is_time(text)


def _is_date(text: str) -> bool:
    return not numeral(text) and is_time(text) and bool(re.search(r"\d{4}", text))


def _are_arguments(cells: list[str]) -> bool:
    """Whether the figures rise or fall under either decimal mark, or else are no plain numbers."""
    known = [numeral(x) for x in cells if is_figure(x)]
    ways = [[own.values.get(mark, math.nan) for own in known if own] for mark in ".,"]
    return any(all(map(order, x, x[1:])) for x in ways for order in (operator.lt, operator.gt))


def _grid_labels(corner: str, above: list[str]) -> list[str]:
    """The names of the rows and the columns, from a corner such as "Age / Site" or from above."""
    for divider in (r"\\+", " / ", r"^([^/(\[]*)/"):
        if len(parts := [*filter(None, re.split(divider, corner))]) == 2:
            return [*parts, ""]
    return [corner if re.search(r"\w", corner) else above[0], next(filter(None, above[1:]), ""), ""]


def _without_ends(rows: list[list[Cell]], choices: Choices) -> list[list[Cell]]:
    """The columns of these rows. Those with an empty cell are left out at either end."""
    whole = [n for n, row in enumerate(rows) if not any(MISSING.fullmatch(x.text) for x in row)]
    if len(whole) < 2:
        fault = "Fewer than two rows are whole, but a table needs two points. Give more."
        raise CellError(fault, row=rows[0][0].row if rows else 1)
    for n in sorted({*range(whole[0], whole[-1])} - {*whole}) if not choices.gaps else ():
        if any(cell.text for cell in rows[n]):
            raise CellError(
                f"The cells {' and '.join(shown(x.text) for x in rows[n])} leave a gap. Fill it, "
                'or add gaps = "skip" to leave out every point that has one.',
                "gaps",
                row=rows[n][-1].row,
            )
    return [*map(list, zip(*(rows[n] for n in whole), strict=True))]


def _as_numbers(series: Series, choices: Choices, separator: str) -> Cells:
    """Each row of the series is a point and its value. With two arguments they must fill a grid."""
    (*arguments, values), labels, start = *series, choices.start
    timed = [are_times(cells, choices.unit, choices.decimal) for cells in arguments]
    if (
        choices.unit
        and not any(timed)
        and all(re.match(r"0\d[.,]|\d{4}", x.text) for x in arguments[0][:1])
    ):
        fault = "is no date or time that can be read. Write it as 2031-07-01 or 06:30"
        cell, remedy = arguments[0][0], "If it is a plain number, delete the unit"
        raise CellError(f"The cell {shown(cell.text)} {fault}. {remedy}.", "unit", row=cell.row)
    plain = [cells for cells, is_timed in zip(arguments, timed, strict=True) if not is_timed]
    mark, points = choices.decimal or decimal_mark([*plain, values], separator), []
    for n, cells in enumerate(arguments):
        if timed[n]:
            own, words = counted(cells, choices.unit, start, choices.dayfirst)
            labels[n], start = f"{labels[n][:50] or 'Time'} ({words})", None
        points.append(own if timed[n] else numbers(cells, mark))
    if start is not None:
        raise CellError(
            "start is given, but no argument is a date. Add a unit, or delete it.", "start"
        )
    table: dict[tuple[float, ...], float] = {}
    for n, (*point, value) in enumerate(zip(*points, numbers(values, mark), strict=True)):
        if tuple(point) in table:
            raise CellError(
                f"The point {', '.join(shown(cells[n].text) for cells in arguments)} is repeated. "
                "If there are several blocks, choose one with rows = { HEADER = … }, or copy only "
                'that. If not, delete one of the two. For a step, use between = "steps".',
                "rows",
                row=values[n].row,
            )
        table[tuple(point)] = value
    at = [[*dict.fromkeys(own)] for own in points]
    if lacking := next((point for point in product(*at) if point not in table), None):
        fault = "There is no value at {:g}, {:g}, but two arguments need one for every pair."
        remedy = "Add it, or take one argument and choose with rows = { HEADER = … }."
        raise CellError(f"{fault.format(*lacking)} {remedy}", "rows", row=values[0].row)
    found = [[table[x, y] for y in at[1]] for x in at[0]] if at[1:] else [*table.values()]
    return Cells(at, found, tuple(" ".join(label.split())[:80] for label in labels))
