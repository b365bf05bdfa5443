"""The ways a call can fail, and the wording that their messages share."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """The problem or an option is wrong. `key` names the input; `line` its place in a file."""

    def __init__(self, message: str, key: str | None = None, line: int | None = None) -> None:
        super().__init__(message)
        self.key = key
        self.line = line


class LimitError(InputError):
    """The request is larger than a `Limits` field allows."""


class SolveError(RuntimeError):
    """The input was accepted, but no trustworthy answer came of it."""


def shown(value: object) -> str:
    """A user's value, quoted and cut short for a message."""
    text = repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."


def suggest(word: str, known: Iterable[str]) -> str:
    """The sentence that follows "unknown ...": the near miss if there is one, else the options."""
    options = list(known)
    by_case = {option.lower(): option for option in options}
    near = get_close_matches(word.lower()[:100], by_case, n=1)
    if near:
        return f"Did you mean {by_case[near[0]]!r}?"
    return f"Use one of: {', '.join(options)}." if options else "None is defined."
