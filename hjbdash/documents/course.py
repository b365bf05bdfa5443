"""The lessons: a group's own, which follow the disk, and those that are built in."""

from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from ..catalogue import Catalogue, visible_files
from ..paths import LESSONS
from .document import Document
from .reading import Shelf, read_document

_ORDER = "why-wait volatility horizon x-max smooth-fit fire barrier exercise"
BUILT_IN = {name: LESSONS / f"{name}.md" for name in _ORDER.split()}
OPENING = "Each lesson asks a question about a model. Guess first, and then move the sliders."


@dataclass(frozen=True)
class Course:
    catalogue: Catalogue

    def own(self) -> dict[str, Path]:
        """A published site has its contents in index.html, so that name is taken too."""
        return self.catalogue.lesson_files(taken={*BUILT_IN, "index"})

    def lesson(self, name: str) -> Document | None:
        files = BUILT_IN if name in BUILT_IN else self.own()
        if name not in files:
            return None
        pages = {path: f"/lessons/{own}" for own, path in files.items()}
        pages |= {path: f"/group/{own}" for own, path in self.catalogue.model_files().items()}
        beside = {}
        with suppress(OSError):
            beside = visible_files(files[name].parent)
        # An installer may put links in place of the package's files.
        catalogue = Catalogue([*self.catalogue.places, *BUILT_IN.values()])
        return read_document(name, files[name], Shelf(catalogue, beside, pages), is_lesson=True)

    def lessons(self, names: dict[str, Path]) -> list[Document]:
        return [lesson for name in names if (lesson := self.lesson(name))]

    def following(self, name: str) -> Document | None:
        names = list(BUILT_IN if name in BUILT_IN else self.own())
        return self.lesson(dict(pairwise(names)).get(name, ""))
