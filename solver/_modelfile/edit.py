"""Sets one key in a model file's text, and leaves every other character as it is."""

import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

from .._base.errors import InputError, shown
from .lines import key_parts
from .toml import CURLY, QUOTED, read_toml, unfenced

Path = tuple[str, ...]

_HIDDEN = re.compile(rf"{QUOTED}|{CURLY}|[\u200b\ufeff]")
_NEXT = re.compile(r"[\s,]*(?:\[(?P<listed>\[)?(?P<header>[^\]]+)\]+|(?P<key>[^\s,=}][^=]*)=\s*)")


class _Item(NamedTuple):
    """A key with its value from `start` to `end`, or the opening of a table, which has no value.

    `written` is the whole path as the file spells it. Its first `depth` parts name the table.
    """

    written: Path
    depth: int
    start: int
    end: int
    is_inline: bool

    @property
    def path(self) -> Path:
        return _path(".".join(self.written))

    @property
    def has_value(self) -> bool:
        return self.depth < len(self.written)

    def shared(self, path: Path) -> int:
        """The number of leading parts that the two paths have in common."""
        own = self.path
        return max(n for n in range(len(own) + 1) if own[:n] == path[:n])


def text_with_key(text: str, key: str, value: str) -> str:
    """`text` must be valid. The result is read again, and must differ from it in this key alone."""
    path, value = _path(key), value.strip()
    if not path:
        raise InputError(f'{shown(key)} is not a key. Give one such as "impulse.once".')
    wanted = {p: leaf for p, leaf in _leaves(read_toml(text), ()) if p[: len(path)] != path}
    wanted.update(_leaves(_read_value(key, value), path))
    edited = _edited(text, path, value)
    with suppress(InputError):
        if dict(_leaves(read_toml(edited), ())) == wanted:
            return edited
    *table, name = map(_spelt, path)
    place = f"under [{'.'.join(table)}]" if table else "above the first table"
    raise InputError(
        f"{key} cannot be set in this file as it is written. Add the line {name} = {value} {place} "
        "by hand, and remove whatever else gives that key or its table a value.",
        key,
    )


def _read_value(key: str, value: str) -> Any:
    with suppress(InputError):
        if list(read := read_toml(f"value = {value}")) == ["value"]:
            return read["value"]
    raise InputError(
        f"{key}: {shown(value)} is not one TOML value. Put text and formulas in quotes.", key
    )


def _edited(text: str, path: Path, value: str) -> str:
    mask = _mask(text)
    items = list(_items(text, mask, 0, (), is_inline=False))
    nearest = max(items, key=lambda item: item.shared(path))
    known = nearest.shared(path)
    written = nearest.written[:known] + tuple(map(_spelt, path[known:]))
    if known == len(path) and nearest.depth < known:
        # The old value may be a table with a dotted key, as in lower.value = 0.
        start = nearest.start
        for _ in nearest.written[known:]:
            start, value = mask.rindex(".", 0, start), " = " + value.removeprefix(" = ")
        return text[:start] + value + text[nearest.end :]
    # The new key follows its closest relative in the innermost table that can hold it.
    holders = (item for item in items if item.depth <= min(item.shared(path), len(path) - 1))
    last = max(holders, key=lambda item: (item.depth, item.shared(path), item.end))
    entry = f"{'.'.join(written[last.depth :])} = {value}"
    if last.is_inline:
        return text[: last.end] + "," * last.has_value + f" {entry}" + text[last.end :]
    line = text[mask.rfind("\n", 0, last.start) + 1 :]
    indent, end = line[: len(line) - len(line.lstrip())], mask.index("\n", last.end)
    return f"{text[:end]}\n{indent}{entry}{text[end:]}"


def _mask(text: str) -> str:
    """The text with letters for its strings, and spaces for its comments and surrounding prose."""
    lines = zip(unfenced(text).split("\n"), text.split("\n"), strict=True)
    model = "".join(kept.ljust(len(line)) + "\n" for kept, line in lines)
    return _HIDDEN.sub(lambda m: (" " if m[0][0] in "#\u200b\ufeff" else "s") * len(m[0]), model)


def _items(text: str, mask: str, at: int, table: Path, is_inline: bool) -> Iterator[_Item]:
    """Those from `at` to the end of the file, or of the inline table."""
    repeats: dict[Path, int] = {}
    while found := _NEXT.match(mask, at):
        parts = re.compile(r"[^\s.]+").finditer(mask, *found.span(str(found.lastgroup)))
        written, at = tuple(text[slice(*part.span())] for part in parts), found.end()
        if found["header"]:
            repeats[written] = repeats.get(written, -1) + 1
            table = (*written, str(repeats[written])) if found["listed"] else written
            yield _Item(table, len(table), at, at, is_inline)
            continue
        start, at, whole = at, _end_of_value(mask, at), table + written
        yield _Item(whole, len(table), start, at, is_inline)
        if mask[start] == "{":
            yield _Item(whole, len(whole), start + 1, start + 1, is_inline=True)
            yield from _items(text, mask, start + 1, whole, is_inline=True)


def _end_of_value(mask: str, start: int) -> int:
    end, depth = start, 0
    while depth or mask[end] not in ",}\n":
        depth += (mask[end] in "[{") - (mask[end] in "]}")
        end += 1
    return start + len(mask[start:end].rstrip())


def _leaves(part: Any, path: Path) -> Iterator[tuple[Path, Any]]:
    if isinstance(part, dict | list) and part:
        for name, entry in part.items() if isinstance(part, dict) else enumerate(part):
            yield from _leaves(entry, path + _path(f'"{name}"'))
    elif part != {}:
        yield path, part


def _path(key: str) -> Path:
    return tuple(key_parts(re.sub("[“”„‘’]", '"', key)))


def _spelt(name: str) -> str:
    return name if re.fullmatch(r"[\w-]+", name, re.ASCII) else f'"{name}"'
