"""What a `Table` is given, checked and brought into order."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._base.arrays import Array, length
from .._base.errors import CellError, InputError, shown, suggest
from .reader.cells import MOST_NUMBERS, Cells, Choices, read_cells, read_columns
from .reader.times import UNITS

WORDS = {
    "between": ("linear", "steps", "smooth"),
    "outside": ("hold", "linear"),
    "unit": tuple(UNITS),
    "decimal": (".", ","),
    "gaps": ("skip",),
}


def word(key: str, value: Any) -> Any:
    """One of the key's words, in any letter case, or None."""
    if value is not None and (value := str(value).lower()) not in WORDS[key]:
        raise InputError(f"{key} cannot be {shown(value)}. {suggest(value, WORDS[key])}", key)
    return value


def checked_choices(given: Choices) -> Choices:
    columns, rows = given.columns, given.rows
    is_list = length(columns) in (2, 3) and all(type(x) in (str, int) for x in columns or ())
    for key, is_right, wanted in (
        ("columns", is_list, 'the argument and the value, as in ["Age", "V"] or [1, 3]'),
        ("rows", isinstance(rows, Mapping), "headers with their cells, as in { Class = 1 }"),
        ("dayfirst", isinstance(given.dayfirst, bool), "true or false"),
    ):
        if not (is_right or (value := getattr(given, key)) is None):
            raise InputError(f"{key} is {shown(value)}, but it must be {wanted}.", key)
    return given._replace(
        rows=rows and {str(name): cell for name, cell in rows.items()},
        start=None if given.start is None else str(given.start),
        **{key: word(key, getattr(given, key)) for key in ("unit", "decimal", "gaps")},
    )


def data_of(
    at: Any, values: Any, text: str | None, choices: Choices
) -> tuple[tuple[Array, ...], Array, tuple[str, ...]]:
    """The ascending points of each argument, the values in that order, and the labels."""
    if (at is None) != (values is None) or (at is None) == (text is None):
        raise InputError("give either at and values, or text.", "at")
    cells = read_cells(text, choices) if text is not None else _listed(at, values, choices)
    return (*_in_order(*_checked(cells.at, cells.values)), cells.labels)


def _listed(at: Any, values: Any, choices: Choices) -> Cells:
    """Columns of pandas, and times in a unit, are read as cells are."""
    for key in ("columns", "rows", "decimal"):
        if getattr(choices, key) is not None:
            raise InputError(f"{key} applies only to text. Delete it, or give text.", key)
    is_nested = length(at) and all(length(own) is not None for own in at)
    lists = list(at) if is_nested else [at]
    is_dated = any(getattr(getattr(own, "dtype", 0), "kind", "f") in "Mm" for own in lists)
    is_column = hasattr(values, "name") and np.ndim(values) == 1
    is_plain = not (is_column or is_dated or any(choices))
    if is_plain or not 0 < (length(values) or 0) <= 2 * MOST_NUMBERS:
        return Cells(lists, values, ("",) * (len(lists) + 1))
    if any(length(own) != len(values) for own in lists):
        raise InputError("at and values must be columns of one length. Make them agree.", "values")
    try:
        return read_columns([*lists, values], choices)
    except CellError as error:
        raise InputError(f"Row {error.row}: {error}", error.key) from None


def _numbers(given: Any, key: str, shape: str) -> Array:
    try:
        numbers = np.array(given, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{key} is {shown(given)}, but it must be {shape}.", key) from None
    if numbers.size > MOST_NUMBERS:
        raise InputError(
            f"{key} has {numbers.size:,} numbers, past the limit of {MOST_NUMBERS:,} for a table. "
            "Leave out some points.",
            key,
        )
    if not np.isfinite(numbers).all():
        odd = numbers[~np.isfinite(numbers)][0]
        raise InputError(f"{key} holds {odd}. Give a finite number, or leave that point out.", key)
    return numbers


def _checked(lists: list[Any], values: Any) -> tuple[list[Array], Array]:
    at = lists if lists[1:] else lists[0]
    shape = "a list of two or more numbers, or two such lists"
    axes = [_numbers(points, "at", shape) for points in lists]
    if len(axes) > 2 or any(points.ndim != 1 or len(points) < 2 for points in axes):
        raise InputError(f"at is {shown(at)}, but it must be {shape}.", "at")
    counts = tuple(map(len, axes))
    wanted = f"{counts[0]} rows of {counts[1]} numbers" if axes[1:] else f"{counts[0]} numbers"
    numbers = _numbers(values, "values", f"a list of {wanted}")
    if numbers.shape != counts:
        found = " rows of ".join(map(str, numbers.shape)) or "one"
        raise InputError(f"values has {found}, but at needs {wanted}. Make them agree.", "values")
    return axes, numbers


def _in_order(axes: list[Array], values: Array) -> tuple[tuple[Array, ...], Array]:
    orders = [np.argsort(points) for points in axes]
    ascending = tuple(points[order] for points, order in zip(axes, orders, strict=True))
    for points in ascending:
        if (repeated := points[1:][np.diff(points) == 0]).size:
            raise InputError(
                f"at has {repeated[0]:g} twice. Remove one. For a step there, use between = "
                '"steps", or two points that are close together.',
                "at",
            )
    return ascending, values[np.ix_(*orders)]
