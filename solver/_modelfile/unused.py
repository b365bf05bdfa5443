"""The parameters, tables and definitions of a model file that have no effect on its problem."""

from collections.abc import Iterator, Sequence
from typing import Any

from .._base.diagnostic import Diagnostic
from .names import formulas_in
from .readers import Document
from .schema import AT_THE_TOP, FORMULAS_AT_THE_TOP

_NEVER_USED = "never-used"
# The parts of a file that only give names, each with the ending by which a formula knows them.
_NAMING = {"parameters": "", "tables": "()", "definitions": ""}


def _names_in(part: Any) -> set[str]:
    return set(formulas_in(part).names())


def _used(document: Document) -> set[str]:
    rest = [part for key, part in document.items() if key not in (*_NAMING, "checks")]
    return names_behind(document, rest, document.get("checks", []))


def names_behind(document: Document, user: Any, checks: Sequence[Any] = ()) -> set[str]:
    """The names that a part of the document needs, directly or through other names."""
    needs = {
        name + ending: _names_in(entry)
        for part, ending in _NAMING.items()
        for name, entry in document.get(part, {}).items()
    }
    # A check uses its names only if it constrains one that is used.
    for names in map(_names_in, checks):
        for name in names & needs.keys():
            needs[name] |= names
    used: set[str] = set()
    found = _names_in(user)
    while found:
        used |= found
        found = {other for name in found for other in needs.get(name, ())} - used
    return used


def misplaced_keys(document: Document) -> Iterator[Diagnostic]:
    """A line such as `discount = 0.05` that stands below [parameters] only names a number."""
    for part in ("parameters", "definitions"):
        for name in FORMULAS_AT_THE_TOP:
            if name in document.get(part, {}) and name not in _used(document):
                yield Diagnostic(
                    _NEVER_USED,
                    f"{part}.{name}",
                    f"The {part[:-1]} {name!r} is never used, and does not set the model's {name}. "
                    f'To set it, write {name} = "{name}" {AT_THE_TOP}.',
                )


def unused_names(document: Document) -> Iterator[Diagnostic]:
    """One warning for each misplaced key, and one for the other unused names of each kind."""
    misplaced, used = list(misplaced_keys(document)), _used(document)
    yield from misplaced
    told = {warning.key for warning in misplaced}
    for part, ending in _NAMING.items():
        idle = [
            name
            for name in document.get(part, {})
            if name + ending not in used and f"{part}.{name}" not in told
        ]
        if not idle:
            continue
        *others, last = map(repr, idle)
        subject = (
            f"{part} {', '.join(others)} and {last} are" if others else f"{part[:-1]} {last} is"
        )
        they_have, them = ("they have", "them") if others else ("it has", "it")
        how = f", as in {idle[0]}(...)" if ending else ""
        yield Diagnostic(
            _NEVER_USED,
            f"{part}.{idle[0]}",
            f"The {subject} never used, so {they_have} no effect on the answer. "
            f"Use {them} in one of the model's formulas{how}, or remove {them}.",
        )
