"""A model file's tables. Formulas know one as "name()", so a state may have the same name."""

import pickle
from functools import lru_cache
from typing import Any

from .._base.errors import CellError, InputError
from .._tables.table import Table
from .build import Numbers, listed, number
from .formula import Node
from .readers import Document, join


def table_of(name: str, entry: Document, numbers: Numbers) -> Table:
    key = join("tables", name)

    def filled(part: Any) -> Any:
        if isinstance(part, list):
            return [*map(filled, part)]
        if isinstance(part, Node):
            return (
                list(listed(part, numbers, key))
                if part.op == "range"
                else number(part, numbers, key)
            )
        return part

    try:
        return _table(name, pickle.dumps({word: filled(part) for word, part in entry.items()}))
    except InputError as error:
        is_cells = isinstance(error, CellError) or error.key in ("at", "values")
        word = "text" if "text" in entry and is_cells else error.key
        error.args, error.key = (f"{key}: {error}",), join(key, word)
        raise


@lru_cache(maxsize=64)
def _table(name: str, keys: bytes) -> Table:
    """The keys come pickled, as lists cannot be hashed."""
    table = Table(**pickle.loads(keys))
    table.name = name
    return table
