"""The line of a model file on which a key or a row of cells stands. `tomllib` keeps no places."""

import re

from .parser import canonical
from .toml import MEANT_ESCAPE, QUOTED, STRING

_CELLS = re.compile(rf"\btext[\"']?[ \t]*=[ \t]*(?P<string>{STRING})")
_KEY_PART = r'"[^"]*"|\'[^\']*\'|[^\s.=\[\]"\'#]+'
_KEY = rf"(?:{_KEY_PART})(?:\s*\.\s*(?:{_KEY_PART}))*"


def line_of(text: str, key: str) -> int | None:
    """The line that defines the dotted `key`, or the nearest table or key that holds it."""
    wanted = key.split(".")
    table: list[str] = []
    best, depth = None, 0
    repeats: dict[str, int] = {}
    for number, line in enumerate(re.sub(QUOTED, _first_line, text).split("\n"), 1):
        if header := re.match(rf"\s*(\[\[?)\s*({_KEY})\s*\]", line):
            path = table = key_parts(header.group(2))
            if header.group(1) == "[[":
                repeats[table[0]] = repeats.get(table[0], -1) + 1
                table.append(str(repeats[table[0]]))
        elif entry := re.match(rf"\s*({_KEY})\s*=", line):
            path = table + key_parts(entry.group(1))
        else:
            continue
        shared = min(len(path), len(wanted))
        if path[:shared] == wanted[:shared] and shared > depth:
            best, depth = number, shared
    return best


def _first_line(string: re.Match[str]) -> str:
    """What follows it may look like a key or a header, as a row of units such as [years] does."""
    return string[0].partition("\n")[0] + "\n" * string[0].count("\n")


def line_of_row(text: str, line: int, row: int) -> int:
    """The line that holds a row of the cells whose key is on `line`, or is the first after it."""
    start = sum(len(earlier) + 1 for earlier in text.split("\n")[: line - 1])
    if not (found := _CELLS.search(text, start)):
        return line
    string = found["string"]
    has_escapes = string[0] == '"' and MEANT_ESCAPE.search(string)
    # TOML drops a line end after the opening quotes, and any after a backslash.
    pieces = r"(?<=^...)\n|(?P<end>\n)"
    if has_escapes:
        pieces += r"|(?P<escaped>\\r\\n|\\[nr]|\\u000[aAdD])|\\\s+|\\."
    place = 0
    for piece in re.finditer(pieces, string):
        is_dropped = not piece.lastgroup and "\n" in piece[0]
        if row == 1 and not (is_dropped and piece.start() <= max(place, 3)):
            break
        row, place = row - bool(piece.lastgroup), piece.end()
    return text.count("\n", 0, found.start("string") + place) + 1


def key_parts(key: str) -> list[str]:
    parts = (canonical(part.strip("\"'")) for part in re.findall(_KEY_PART, key))
    return [re.sub(r"\s*,\s*", ",", part) for part in parts]
