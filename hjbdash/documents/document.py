"""A Markdown file that has been read, with its links resolved and its figures checked."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from markdown_it.token import Token

from solver import Model

from .figure import Figure


@dataclass(frozen=True, order=True)
class Fault:
    line: int
    message: str


@dataclass(frozen=True)
class Step:
    """A lesson's link to a model's page. It brings along the `paragraph` that it stands in.

    `address` names the step too. `model` is None for the editor, whose link holds its own.
    """

    number: int
    title: str
    path: str
    settings: Mapping[str, str]
    address: str
    model: Model | None
    paragraph: Token
    is_in_answer: bool


@dataclass
class Document:
    """`name` is for its address, and `revision` changes with its text.

    In `tokens`, a link leads outside, to an anchor, or to a path from the dashboard's root.
    `heading` and `opening` are the first heading and the first paragraph.
    """

    name: str
    file: str
    title: str
    revision: str = ""
    tokens: list[Token] = field(default_factory=list)
    heading: Token | None = None
    opening: Token | None = None
    figures: list[Figure] = field(default_factory=list)
    steps: list[Step] = field(default_factory=list)
    faults: list[Fault] = field(default_factory=list)

    @property
    def complaints(self) -> list[str]:
        return [f"{self.file}, line {fault.line}: {fault.message}" for fault in self.faults]
