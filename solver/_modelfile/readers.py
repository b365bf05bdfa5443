"""Readers of TOML values. Each takes a value and its dotted key, and checks the value's shape."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any, NoReturn

from .._base.errors import InputError, shown, suggest
from .._problem.out_of_scope import on_key
from .formula import Node
from .parser import KEYWORDS, NAME, canonical, parse

MOST_NAMES = 100
LONGEST_NAME = 60
Reader = Callable[[Any, str], Any]
Document = dict[str, Any]


def _wrong(key: str, value: Any, wanted: str) -> NoReturn:
    raise InputError(f"{key} is {shown(value)}, but it must be {wanted}.", key)


def join(key: str, name: object) -> str:
    return f"{key}.{name}" if key else str(name)


def is_number(value: Any) -> bool:
    """False for NaN, and for a whole number too large for a float."""
    return value == value and not 1e308 < abs(value) < math.inf


def text(value: Any, key: str) -> str:
    return value.strip() if isinstance(value, str) else _wrong(key, value, "text in quotes")


def flag(value: Any, key: str) -> bool:
    return value if isinstance(value, bool) else _wrong(key, value, "true or false, with no quotes")


def formula(value: Any, key: str) -> Node:
    if isinstance(value, str):
        return parse(value, key)
    if not isinstance(value, int | float) or not is_number(value):
        is_day = isinstance(value, date)
        _wrong(
            key,
            value,
            "the time from now, as a number" if is_day else "a number, or a formula in quotes",
        )
    return Node("number", value=float(value))


@dataclass(frozen=True)
class ListOf:
    item: Reader
    pair: bool = False

    def __call__(self, value: Any, key: str) -> list[Any]:
        if not isinstance(value, list) or (self.pair and len(value) != 2):
            pair = "a list of two, as in [0, 0.5], with a point in decimals"
            _wrong(key, value, pair if self.pair else "a list")
        return [self.item(entry, join(key, index)) for index, entry in enumerate(value)]


@dataclass(frozen=True)
class Key:
    """One key of a table. `meaning` is the line of help that an editor shows for it."""

    read: Reader
    meaning: str
    required: bool = False


@dataclass(frozen=True)
class Table:
    """A table with fixed keys. `short`, if given, reads a value that stands in for the table.

    `misplaced` holds the advice for keys that belong somewhere else.
    """

    keys: Mapping[str, Key]
    short: Reader | None = None
    misplaced: Callable[[str], str | None] = lambda _: None

    def __call__(self, value: Any, key: str) -> Any:
        if not isinstance(value, dict):
            if self.short:
                return self.short(value, key)
            _wrong(key, value, f"a table with the keys {', '.join(self.keys)}")
        for name in value:
            if name not in self.keys:
                where = join(key, name)
                advice = self.misplaced(name) or suggest(name, self.keys) + on_key(name)
                raise InputError(f"{shown(where)} is not a known key. {advice}", where)
        for name, wanted in self.keys.items():
            if wanted.required and name not in value:
                raise InputError(f"{join(key, name)} is missing. Add it.", join(key, name))
        return {name: self.keys[name].read(entry, join(key, name)) for name, entry in value.items()}


class Values(Table):
    """A list, or { from, to, step }. That becomes one formula, as its ends may be parameters."""

    def __call__(self, value: Any, key: str) -> Any:
        read = super().__call__(value, key)
        if not isinstance(value, dict):
            return read
        return Node("range", tuple(read[name] for name in self.keys if name in read))


@dataclass(frozen=True)
class Named:
    """A table whose keys are the user's own names."""

    item: Reader
    pattern: str = NAME
    advice: str = f"Use up to {LONGEST_NAME} letters, digits and _, starting with a letter."

    def __call__(self, value: Any, key: str) -> Document:
        if not isinstance(value, dict) or len(value) > MOST_NAMES:
            _wrong(key, value, f"a table of at most {MOST_NAMES} names")
        entries = {}
        for written, entry in value.items():
            name = re.sub(r"\s*,\s*", ",", canonical(written))
            where = join(key, name)
            if not re.fullmatch(self.pattern, name) or name in KEYWORDS or len(name) > LONGEST_NAME:
                raise InputError(f"{key}: {shown(written)} is not a name. {self.advice}", where)
            if name in entries:
                raise InputError(f"{where} is given twice. Remove one.", where)
            entries[name] = self.item(entry, where)
        return entries
