"""Model files as people save them: decoding, pasted signs, and the line on which a key stands."""

import codecs
import re
import tomllib
from typing import Any

from .._base.errors import InputError, shown
from .parser import NAME, canonical

MOST_BYTES = 64_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_QUOTED = r'"""[\s\S]*?"""|\'\'\'[\s\S]*?\'\'\'|"(?:[^"\\\n]|\\.)*"|\'[^\'\n]*\'|#.*'
_REPAIRABLE = re.compile(
    rf"(?P<kept>{_QUOTED})|[“„\"](?P<curly>[^“”\"\n]*)[”“\"]|‘(?P<single>[^’\n]*)’"
    rf"|(?P<word>{NAME})|(?P<minus>[−–])|(?P<space>[^\S\n\t ]|[\u200b\ufeff])"
)
_KEY_PART = r'"[^"]*"|\'[^\']*\'|[^\s.=\[\]"\'#]+'
_KEY = rf"(?:{_KEY_PART})(?:\s*\.\s*(?:{_KEY_PART}))*"


def decode_text(data: str | bytes) -> str:
    """The file's text, with Unix line ends and no byte-order mark."""
    if len(data) > MOST_BYTES:
        raise InputError(f"The model file is larger than the limit of {MOST_BYTES:,} bytes.")
    text = data if isinstance(data, str) else _decode_bytes(data)
    if "\0" in text or re.search("[\ud800-\udfff]", text):
        raise InputError("The model file is not plain text. Save it as UTF-8 text.")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def _decode_bytes(data: bytes) -> str:
    encodings = [encoding for mark, encoding in _MARKS if data.startswith(mark)][:1]
    if not encodings and b"\0" in data:
        encodings = ["utf-16-be" if data[::2].count(0) > data[1::2].count(0) else "utf-16-le"]
    # A wrong guess at the code page can garble a title or respell a name, but changes no number.
    for encoding in encodings or ["utf-8", "cp1252"]:
        try:
            return data.decode(encoding)
        except UnicodeDecodeError:
            continue
    raise InputError("The model file's encoding was not recognised. Save it as UTF-8.")


def _repair(match: re.Match[str]) -> str:
    """Outside strings, TOML takes only ASCII: quote Greek keys, and straighten pasted signs."""
    kind = str(match.lastgroup)
    text = match.group(kind)
    if kind in ("curly", "single") or (kind == "word" and not text.isascii()):
        return f'"{text}"'
    return {"minus": "-", "space": " "}.get(kind, text)


def read(text: str) -> dict[str, Any]:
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
        if re.search(r"=\s*-?\d+,\d", lines[line - 1]):
            hint = "Write decimals with a point, as in 0.5."
        elif "?" in lines[line - 1]:
            hint = "If a Greek letter or a sign stood at the '?', save the file as UTF-8."
        elif "overwrite" in cause or "twice" in cause:
            hint = "Give each key and table once."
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
    for number, line in enumerate(text.split("\n"), 1):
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


def _parts(key: str) -> list[str]:
    parts = (canonical(part.strip("\"'")) for part in re.findall(_KEY_PART, key))
    return [re.sub(r"\s*,\s*", ",", part) for part in parts]
