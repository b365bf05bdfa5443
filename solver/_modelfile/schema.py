"""Format 1 of the model file: which keys exist, and what each may hold.

`read_document` returns the file's own nested shape, with every number or formula as a `Node`.
"""

import math
import re
from collections.abc import Callable, Iterator
from typing import Any, NoReturn

from .._base.errors import InputError, shown, suggest
from .formula import CONSTANTS, NAME, Node, canonical, parse

FORMAT = 1
MOST_NAMES = 100
Reader = Callable[[Any, str], Any]
Document = dict[str, Any]


def _wrong(key: str, value: Any, wanted: str) -> NoReturn:
    raise InputError(f"{key} is {shown(value)}, but it must be {wanted}.", key)


def _join(key: str, name: object) -> str:
    return f"{key}.{name}" if key else str(name)


def _text(value: Any, key: str) -> str:
    return value.strip() if isinstance(value, str) else _wrong(key, value, "text in quotes")


def _formula(value: Any, key: str) -> Node:
    if isinstance(value, str):
        return parse(value, key)
    if not isinstance(value, int | float) or value != value or 1e308 < abs(value) < math.inf:
        _wrong(key, value, "a number, or a formula in quotes")
    return Node("number", value=float(value))


def _list(item: Reader, length: int | None = None) -> Reader:
    def read(value: Any, key: str) -> list[Any]:
        if not isinstance(value, list) or length not in (None, len(value)):
            pair = "a list of two, as in [0, 0.5], with a point in decimals"
            _wrong(key, value, pair if length else "a list")
        return [item(entry, _join(key, index)) for index, entry in enumerate(value)]

    return read


def _table(*required: str, **fields: Reader) -> Reader:
    def read(value: Any, key: str) -> Document:
        if not isinstance(value, dict):
            _wrong(key, value, f"a table with the keys {', '.join(fields)}")
        for name in value:
            if name not in fields:
                where = _join(key, name)
                advice = suggest(name, fields)
                if key and name in _TOP_LEVEL:
                    advice = "It belongs at the top of the file, above the first [table]."
                raise InputError(f"{shown(where)} is not a known key. {advice}", where)
        for name in required:
            if name not in value:
                raise InputError(f"{_join(key, name)} is missing. Add it.", _join(key, name))
        return {name: fields[name](entry, _join(key, name)) for name, entry in value.items()}

    return read


def _named(item: Reader, pattern: str = NAME, wanted: str = "") -> Reader:
    def read(value: Any, key: str) -> Document:
        if not isinstance(value, dict) or len(value) > MOST_NAMES:
            _wrong(key, value, f"a table of at most {MOST_NAMES} names")
        entries = {}
        for written, entry in value.items():
            name = re.sub(r"\s*,\s*", ",", canonical(written))
            where = _join(key, name)
            if not re.fullmatch(pattern, name) or name in ("and", "or", "not") or len(name) > 60:
                advice = wanted or "Use up to 60 letters, digits and _, starting with a letter."
                raise InputError(f"{key}: {shown(written)} is not a name. {advice}", where)
            if name in entries:
                raise InputError(f"{where} is given twice. Remove one.", where)
            entries[name] = item(entry, where)
        return entries

    return read


def _parameter(value: Any, key: str) -> Document:
    numbers = dict.fromkeys(("value", "min", "max", "step"), _formula)
    slider = _table("value", **numbers, label=_text, symbol=_text, group=_text)
    return slider(value, key) if isinstance(value, dict) else {"value": _formula(value, key)}


def _edge(value: Any, key: str) -> str | Document:
    if isinstance(value, str):
        return value.strip()
    return _table("value", value=_formula)(value, key)


def _per_state(value: Any, key: str) -> list[Node]:
    return _list(_formula)(value if isinstance(value, list) else [value], key)


_TOP_LEVEL = ("format", "title", "description", "source", "horizon", "discount")
_PAIR = _list(_formula, 2)
_CHOICES = _named(_table(range=_PAIR, values=_list(_formula), points=_formula, label=_text))
_STATE = _table(
    "range",
    range=_PAIR,
    drift=_formula,
    volatility=_formula,
    lower=_edge,
    upper=_edge,
    spacing=_text,
    cluster=_table("at", "width", at=_formula, width=_formula),
    label=_text,
)
_FILE = _table(
    "format",
    "horizon",
    "states",
    format=lambda value, _: value,
    title=_text,
    description=_text,
    source=_text,
    horizon=_formula,
    discount=_formula,
    parameters=_named(_parameter),
    states=_named(_STATE),
    correlations=_named(_formula, f"{NAME},{NAME}", 'Name two states, as in "x,y".'),
    controls=_CHOICES,
    rewards=_table(running=_formula, terminal=_formula, stopping=_formula),
    impulse=_table(
        "to", "reward", to=_named(_formula), reward=_formula, allowed=_formula, choices=_CHOICES
    ),
    grid=_table(nx=_per_state, nt=_formula, at=_per_state),
    checks=_list(_table("require", "message", require=_formula, message=_text, parameter=_text)),
)


def read_document(raw: dict[str, Any]) -> Document:
    version = raw.get("format", FORMAT)
    if version != FORMAT or isinstance(version, bool):
        raise InputError(
            f"format is {shown(version)}, but this release reads format {FORMAT}. "
            f"Write format = {FORMAT}, or upgrade hjbdash if the file is newer.",
            "format",
        )
    document: Document = _FILE(raw, "")
    _check_names(document)
    return document


def variables(document: Document) -> list[str]:
    """The names that vary over the grid: states, controls and impulse choices."""
    choices = document.get("impulse", {}).get("choices", {})
    return [*document["states"], *document.get("controls", {}), *choices]


def _formulas(part: Any, key: str = "") -> Iterator[tuple[str, Node]]:
    if isinstance(part, Node):
        yield key, part
    elif isinstance(part, dict | list):
        for name, entry in part.items() if isinstance(part, dict) else enumerate(part):
            yield from _formulas(entry, _join(key, name))


def _check_names(document: Document) -> None:
    parameters = document.get("parameters", {})
    for name in variables(document):
        if name in parameters:
            key = f"parameters.{name}"
            raise InputError(f"{key}: {name!r} is also a state or a choice. Rename one.", key)
    known = [*parameters, *variables(document), "t", *CONSTANTS]
    for key, tree in _formulas(document):
        for leaf in tree.leaves():
            if leaf.value not in known:
                raise InputError(
                    f"{key}: the name {shown(leaf.value)} at character {leaf.column} is unknown. "
                    f"{suggest(leaf.value, known)}",
                    key,
                )
