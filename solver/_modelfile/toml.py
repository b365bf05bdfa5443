"""Reads TOML as people type and paste it: with Greek keys and curly quotes, or in a fence."""

import re
import tomllib
from typing import Any

from .._base.errors import InputError, shown
from .._problem.out_of_scope import ONE_STOPPING
from .parser import NAME, on_percentage

_LONG_STRING = r'"""(?:[^\\]|\\[\s\S])*?"{3,5}' + r"|'''[\s\S]*?'{3,5}"
STRING = rf'{_LONG_STRING}|"(?:[^"\\\n]|\\.)*"|\'[^\'\n]*\''
QUOTED = rf"{STRING}|#.*"
CURLY = r'[“„"](?P<curly>[^“”"\n]*)[”“"]|‘(?P<single>[^’\n]*)’'
# Cells that a program wrote have escapes such as these. In any others, a backslash is itself.
MEANT_ESCAPE = re.compile(r'\\(?:[\\"]|[tnr](?![^\W\d])|u[\da-fA-F]{4}|U[\da-fA-F]{8}|\n)')
_REPAIRABLE = re.compile(
    rf'(?P<cells>\btext[ \t]*=[ \t]*(?="""(?!""))(?:{_LONG_STRING}))|'
    rf"(?P<kept>{QUOTED})|{CURLY}"
    r"|(?<![\w.])(?P<infinity>Inf|INF|[Ii]nfinity|∞)(?=\s*(?:[,\]}#\n]|$))"
    rf"|(?P<word>{NAME})|(?P<minus>[−–])|(?P<space>[^\S\n\t ]|[\u200b\ufeff])"
)
_FENCE = re.compile(r"[ \t]*(```|~~~)")
_STARTS_A_MODEL = re.compile(r"\s*(format\s*=|horizon\s*=|\[states)")
_TABLE_HEADER = re.compile(r"\s*\[\[?[\w. ]+\]\]?\s*(#|$)")


def unfenced(text: str) -> str:
    """Blanks what stands outside a Markdown fence, so that lines keep their numbers."""
    if "```" not in text and "~~~" not in text:
        return text
    lines = text.split("\n")
    unquoted = re.sub(QUOTED, lambda match: "\n" * match.group().count("\n"), text).split("\n")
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
    if kind == "cells" and not MEANT_ESCAPE.search(text):
        return text.replace("\\", "\\\\")
    if kind in ("curly", "single") or (kind == "word" and not text.isascii()):
        return f'"{text}"'
    return {"minus": "-", "space": " ", "infinity": "inf"}.get(kind, text)


def read_toml(text: str) -> dict[str, Any]:
    text = unfenced(text)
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
        elif remedy := on_percentage(re.sub(QUOTED, "", lines[line - 1])):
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
