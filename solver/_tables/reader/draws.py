"""A file of draws: a column of numbers under each parameter's name."""

from ..._base.errors import CellError
from .columns import cell_at
from .numerals import Cell, decimal_mark, numbers
from .sheet import Row, is_figure, rows_of


def read_draws(text: str, decimal: str | None = None) -> dict[str, list[float]]:
    """A first column with no name is an index, and is left out."""
    rows: list[Row] = [*rows_of(text)]
    start = next((n for n, row in enumerate(rows) if all(map(is_figure, row.filled))), 0)
    if not start:
        raise CellError("The draws need a row of parameters' names, and rows of numbers below it.")
    head, body = rows[start - 1], rows[start:]
    if not head.cells[1:]:  # Any comma or space is then within a number.
        body = [row._replace(separator=";" if "," in row.text else ",") for row in body]
    names, columns = head.cells, dict[str, list[Cell]]()
    for row in body:
        if any(row.cells[len(names) :]):
            raise CellError("This row has more cells than the header. Name each.", row=row.number)
    for n, name in enumerate(names):
        cells = [Cell(cell_at(row.cells, n), row.number) for row in body]
        if name in columns or (not name and n and any(cell.text for cell in cells)):
            fault = f"Column {n + 1} has no name of its own. Give it one parameter's."
            raise CellError(fault, row=head.number)
        columns |= {name: cells} if name else {}
    mark = decimal or decimal_mark([*columns.values()], body[0].separator if columns else "")
    return {name: numbers(cells, mark) for name, cells in columns.items()}
