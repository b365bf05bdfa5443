"""The ways a call can fail, and the wording that their messages share."""

from collections.abc import Iterable
from itertools import product
from typing import NamedTuple, Self

# One slip turns a short word into another word (cot, cos), so only longer ones may have a slip.
_LETTERS_FOR_A_SLIP = 5
_LETTERS_FOR_TWO_SLIPS = 8
_SHORTEST_ABBREVIATION = 3


class InputError(ValueError):
    """The problem or an option is wrong. `key` names the input; `line` its place in a file."""

    def __init__(self, message: str, key: str | None = None, line: int | None = None) -> None:
        super().__init__(message)
        self.key = key
        self.line = line

    def reworded(self, message: str, line: int | None) -> Self:
        error = type(self)(message)
        vars(error).update(vars(self), line=line)
        return error


class LimitError(InputError):
    """The request is larger than a `Limits` field allows."""


class CellError(InputError):
    """Cells are not a table. `row` is the line of their text at fault, counted from 1."""

    def __init__(
        self, message: str, key: str = "text", line: int | None = None, *, row: int = 1
    ) -> None:
        super().__init__(message, key, line)
        self.row = row


class Reply(NamedTuple):
    """One way to settle a `Question`: set `key` to `value`, which is written as in a model file.

    `answer` is about what the solve then gives, and `meaning` says what is meant by it.
    """

    key: str
    value: str
    meaning: str
    answer: float

    @property
    def line(self) -> str:
        return f"{self.key.rpartition('.')[2]} = {self.value}"


class Question(InputError):
    """The problem can be read in several ways, which differ. Each of the `replies` states one."""

    replies: tuple[Reply, ...] = ()


class SolverWarning(UserWarning):
    """The category under which a result's warnings reach Python's `warnings`."""


class SolveError(RuntimeError):
    """The input was accepted, but no trustworthy answer came of it."""


def shown(value: object) -> str:
    """A user's value, quoted and cut short for a message."""
    text = repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."


def suggest(word: str, known: Iterable[str]) -> str:
    """The sentence that follows "unknown ...": the near miss if there is one, else the options."""
    options = list(dict.fromkeys(known))
    near = _near_misses(word.lower()[:100], options)
    if near:
        return f"Did you mean {' or '.join(map(repr, near))}?"
    return f"Use one of: {', '.join(options)}." if options else "None is defined."


def _near_misses(word: str, options: list[str]) -> list[str]:
    """The options that differ from the word by a slip of the hand, or else that it abbreviates."""
    slips = {}
    for option in options:
        other, letters = option.lower(), max(len(word), len(option))
        allowed = (letters >= _LETTERS_FOR_A_SLIP) + (letters >= _LETTERS_FOR_TWO_SLIPS)
        if sorted(word) == sorted(other):
            allowed = max(allowed, 1)
        if abs(len(word) - len(other)) <= allowed and (count := _slips(word, other)) <= allowed:
            slips[option] = count
    if slips or len(word) < _SHORTEST_ABBREVIATION:
        return [option for option, count in slips.items() if count == min(slips.values())]
    return [option for option in options if option.lower().startswith(word)]


def _slips(word: str, other: str) -> int:
    """The Damerau–Levenshtein distance: letters added, dropped, changed or swapped."""
    distance = [[i + j for j in range(len(other) + 1)] for i in range(len(word) + 1)]
    for (i, a), (j, b) in product(enumerate(word, 1), enumerate(other, 1)):
        ways = [distance[i - 1][j] + 1, distance[i][j - 1] + 1, distance[i - 1][j - 1] + (a != b)]
        if i > 1 and j > 1 and word[i - 2 : i] == b + other[j - 2]:
            ways.append(distance[i - 2][j - 2] + 1)
        distance[i][j] = min(ways)
    return distance[-1][-1]
