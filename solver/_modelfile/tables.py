"""A model file's tables. Formulas know one as "name()", so a state may have the same name."""

from functools import lru_cache
from typing import Any

from .._base.errors import InputError
from .._tables.table import Table
from .build import Numbers, listed, number
from .formula import Node
from .readers import Document, join


def table_of(name: str, entry: Document, numbers: Numbers) -> Table:
    key = join("tables", name)

    def filled(part: Any) -> Any:
        if isinstance(part, list):
            return tuple(map(filled, part))
        if isinstance(part, Node):
            return (listed if part.op == "range" else number)(part, numbers, key)
        return part

    parts = tuple((word, filled(part)) for word, part in entry.items())
    try:
        return _table(parts)
    except InputError as error:
        word = "text" if "text" in entry and error.key != "between" else error.key
        error.args, error.key = (f"{key}: {error}",), join(key, word)
        raise


@lru_cache(maxsize=64)
def _table(parts: tuple[tuple[str, Any], ...]) -> Table:
    return Table(**dict(parts))
