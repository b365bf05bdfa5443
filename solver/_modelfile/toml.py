"""Model files as people save them: decoding, pasted signs, and the line on which a key stands."""

import codecs
import re
import tomllib
from contextlib import suppress
from typing import Any

from .._base.diagnostic import Diagnostic
from .._base.errors import InputError, shown
from .._problem.out_of_scope import ONE_STOPPING
from .parser import NAME, canonical, on_percentage

MOST_BYTES = 64_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LONG_STRING = r'"""(?:[^\\]|\\[\s\S])*?"{3,5}' + r"|'''[\s\S]*?'{3,5}"
_STRING = rf'{_LONG_STRING}|"(?:[^"\\\n]|\\.)*"|\'[^\'\n]*\''
_QUOTED = rf"{_STRING}|#.*"
_CELLS = re.compile(rf"\btext[\"']?[ \t]*=[ \t]*(?P<string>{_STRING})")
# Cells that a program wrote have escapes such as these. In any others, a backslash is itself.
_MEANT_ESCAPE = re.compile(r'\\(?:[\\"]|[tnr](?![^\W\d])|u[\da-fA-F]{4}|U[\da-fA-F]{8}|\n)')
_REPAIRABLE = re.compile(
    rf'(?P<cells>\btext[ \t]*=[ \t]*(?="""(?!""))(?:{_LONG_STRING}))|'
    rf"(?P<kept>{_QUOTED})|[“„\"](?P<curly>[^“”\"\n]*)[”“\"]|‘(?P<single>[^’\n]*)’"
    r"|(?<![\w.])(?P<infinity>Inf|INF|[Ii]nfinity|∞)(?=\s*(?:[,\]}#\n]|$))"
    rf"|(?P<word>{NAME})|(?P<minus>[−–])|(?P<space>[^\S\n\t ]|[\u200b\ufeff])"
)
_FENCE = re.compile(r"[ \t]*(```|~~~)")
_STARTS_A_MODEL = re.compile(r"\s*(format\s*=|horizon\s*=|\[states)")
_KEY_PART = r'"[^"]*"|\'[^\']*\'|[^\s.=\[\]"\'#]+'
_KEY = rf"(?:{_KEY_PART})(?:\s*\.\s*(?:{_KEY_PART}))*"
_TABLE_HEADER = re.compile(r"\s*\[\[?[\w. ]+\]\]?\s*(#|$)")


def decode_text(data: str | bytes) -> str:
    """The file's text, with Unix line ends and no byte-order mark."""
    if len(data) > MOST_BYTES:
        raise InputError(f"The model file is larger than the limit of {MOST_BYTES:,} bytes.")
    text = data if isinstance(data, str) else _decode_bytes(data)
    if "\0" in text or re.search("[\ud800-\udfff]", text):
        raise InputError("The model file is not plain text. Save it as UTF-8 text.")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def _unicode_encoding(data: bytes) -> str | None:
    """The Unicode encoding that the bytes show themselves to be in, if any."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if b"\0" in data:
        return "utf-16-be" if data[::2].count(0) > data[1::2].count(0) else "utf-16-le"
    with suppress(UnicodeDecodeError):
        data.decode("utf-8")
        return "utf-8"
    return None


def _decode_bytes(data: bytes) -> str:
    try:
        return data.decode(_unicode_encoding(data) or "cp1252")
    except UnicodeDecodeError:
        raise InputError(
            "The model file's encoding was not recognised. Save it as UTF-8."
        ) from None


def encoding_warnings(data: str | bytes) -> tuple[Diagnostic, ...]:
    """Says so if the encoding of a file that `decode_text` accepts is a guess."""
    if isinstance(data, str) or _unicode_encoding(data):
        return ()
    lines = enumerate(decode_text(data).split("\n"), 1)
    number, line = next((number, line) for number, line in lines if not line.isascii())
    word = next(word for word in re.split(r'[ \t"]', line) if not word.isascii())
    text = (
        f"The model file is not in UTF-8, so its encoding was guessed to be Windows-1252. That "
        f"gives {shown(word)} on line {number}. If this is garbled, so is other text: save the "
        "file as UTF-8."
    )
    return (Diagnostic("encoding-guessed", None, text),)


def _unfenced(text: str) -> str:
    """Blanks what stands outside a Markdown fence, so that lines keep their numbers."""
    if "```" not in text and "~~~" not in text:
        return text
    lines = text.split("\n")
    unquoted = re.sub(_QUOTED, lambda match: "\n" * match.group().count("\n"), text).split("\n")
    fences = [n for n, line in enumerate(unquoted) if _FENCE.match(line)]
    start = next((n for n, line in enumerate(lines) if _STARTS_A_MODEL.match(line)), 0)
    opening = max((n for n in fences if n < start), default=-1)
    closing = min((n for n in fences if n > start), default=len(lines))
    for n, line in enumerate(lines):
        if not opening < n < closing and _TABLE_HEADER.match(line):
            raise InputError(
                f"Line {n + 1}: {shown(line.strip())} stands outside the fenced block that holds "
                "the model. Keep one model, in one block.",
                line=n + 1,
            )
    return "\n".join(line if opening < n < closing else "" for n, line in enumerate(lines))


def _repair(match: re.Match[str]) -> str:
    """Outside strings, TOML takes only ASCII: quote Greek keys, and straighten pasted signs."""
    kind = str(match.lastgroup)
    text = match.group(kind)
    if kind == "cells" and not _MEANT_ESCAPE.search(text):
        return text.replace("\\", "\\\\")
    if kind in ("curly", "single") or (kind == "word" and not text.isascii()):
        return f'"{text}"'
    return {"minus": "-", "space": " ", "infinity": "inf"}.get(kind, text)


def read(text: str) -> dict[str, Any]:
    text = _unfenced(text)
    try:
        return tomllib.loads(_REPAIRABLE.sub(_repair, text))
    except RecursionError:
        raise InputError("The model file nests lists or tables too deeply.") from None
    except ValueError as error:
        lines = text.rstrip("\n").split("\n")
        found = re.search(r"at line (\d+)", str(error))
        line = min(int(found.group(1)), len(lines)) if found else len(lines)
        cause = re.sub(r" \(at .*\)$", "", str(error))[:200]
        hint = 'Put text and formulas in straight quotes, as in drift = "mu * x".'
        if re.search(r'text\s*=\s*"""(?:(?!""")[\s\S])*\Z', "\n".join(lines[: line - 1])):
            hint = "Put ''' before and after pasted cells, so that their signs stay as they are."
        elif re.fullmatch(r"[-+\d.,%]+([\s;,]+[-+\d.,%]+)+", lines[line - 1].strip()[:40]):
            hint = "If these are cells, put them under [tables.NAME], between text = ''' and '''."
        elif remedy := on_percentage(re.sub(_QUOTED, "", lines[line - 1])):
            hint = remedy
        elif re.search(r"=\s*-?\d+,\d", lines[line - 1]):
            hint = "Write decimals with a point, as in 0.5."
        elif "?" in lines[line - 1]:
            hint = "If a Greek letter or a sign stood at the '?', save the file as UTF-8."
        elif "overwrite" in cause or "twice" in cause:
            hint = "Give each key and table once."
            hint += ONE_STOPPING if re.match(r"\s*stopping\s*=", lines[line - 1]) else ""
        raise InputError(
            f"Line {line}: {shown(lines[line - 1].strip())} is not valid TOML ({cause}). {hint}",
            line=line,
        ) from None


def line_of(text: str, key: str) -> int | None:
    """The line that defines the dotted `key`, or the nearest table or key that holds it."""
    wanted = key.split(".")
    table: list[str] = []
    best, depth = None, 0
    repeats: dict[str, int] = {}
    for number, line in enumerate(re.sub(_QUOTED, _first_line, text).split("\n"), 1):
        if header := re.match(rf"\s*(\[\[?)\s*({_KEY})\s*\]", line):
            path = table = _parts(header.group(2))
            if header.group(1) == "[[":
                repeats[table[0]] = repeats.get(table[0], -1) + 1
                table.append(str(repeats[table[0]]))
        elif entry := re.match(rf"\s*({_KEY})\s*=", line):
            path = table + _parts(entry.group(1))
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
    has_escapes = string[0] == '"' and _MEANT_ESCAPE.search(string)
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


def _parts(key: str) -> list[str]:
    parts = (canonical(part.strip("\"'")) for part in re.findall(_KEY_PART, key))
    return [re.sub(r"\s*,\s*", ",", part) for part in parts]
