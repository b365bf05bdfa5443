"""A group's own model files and lessons.

The disk is read on every call, so a saved change shows at once and in every web worker. A name
from a browser is only ever compared with the listing: it never becomes part of a path.
"""

import hashlib
import logging
import os
import re
import unicodedata
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import solver
from solver import InputError

log = logging.getLogger("hjbdash")

MOST_BYTES = 1_000_000  # Enough to see that a model or a lesson is past its own, lower limit.
# Kubernetes mounts a ConfigMap's files as links to this hidden subfolder, which it swaps to update.
_CONFIG_MAP = "..data"


@dataclass(frozen=True)
class Entry:
    """One file. It has either a model whose problem can be built, or an error in words."""

    name: str  # for its address
    file: str  # without its folder, which visitors should not learn
    model: solver.Model | None = None
    error: str = ""


@dataclass(frozen=True)
class Catalogue:
    """`places` are files, and folders of which only the visible files directly in count.

    Those that end in .md are lessons. In a folder, only those that end in .toml are models.
    """

    places: Sequence[Path] = ()

    def check_places(self) -> None:
        """For the start. A place that vanishes later is only left out."""
        for place in self.places:
            if not os.access(place, os.R_OK):
                raise InputError(
                    f"{str(place)!r} does not exist or cannot be read. After `hjbdash serve`, "
                    "and in HJBDASH_MODELS_DIR, name model files, lessons or folders of them."
                )

    def entries(self) -> list[Entry]:
        return [self._entry(name, path) for name, path in self.model_files().items()]

    def get(self, name: object) -> Entry | None:
        path = self.model_files().get(name) if isinstance(name, str) else None
        return self._entry(str(name), path) if path else None

    def model_files(self) -> dict[str, Path]:
        return self._named(".toml")

    def lesson_files(self, taken: Collection[str] = ()) -> dict[str, Path]:
        """A name that is `taken` gets the ending -own."""
        return self._named(".md", taken)

    def read(self, path: Path) -> bytes:
        """The start of a listed file. Only one that is itself among the places may be any link."""
        if path not in self.places and _leads_elsewhere(path):
            raise InputError("This is a link to another place. Put the file itself here.")
        try:
            if not path.is_file():  # Opening a pipe would wait for ever.
                raise InputError("This file is missing, or is not an ordinary file.")
            with path.open("rb") as stream:
                return stream.read(MOST_BYTES)
        except OSError as error:
            raise InputError(f"This file cannot be read: {error.strerror}.") from None

    def _named(self, suffix: str, taken: Collection[str] = ()) -> dict[str, Path]:
        """Where two files would share a name, the later adds a hash of its path."""
        named: dict[str, Path] = {}
        for path in dict.fromkeys(p for place in self.places for p in _files_at(place, suffix)):
            name = _slug(path.stem)
            name += "-own" * (name in taken)
            named[f"{name}-{_short_hash(str(path))}" if name in named else name] = path
        return named

    def _entry(self, name: str, path: Path) -> Entry:
        file = shown_name(path)
        try:
            return Entry(name, file, sound_model(self.read(path)))
        except InputError as error:
            return Entry(name, file, error=str(error))
        except Exception:  # One file must not take the gallery down.
            log.exception("The model file %r could not be loaded.", file)
            return Entry(name, file, error="This file could not be loaded. The log has the cause.")


def shown_name(path: Path) -> str:
    return os.fsencode(path.name).decode(errors="replace")


def visible_files(folder: Path) -> dict[str, Path]:
    """By name. Raises OSError if this is no folder."""
    names = (name for name in sorted(os.listdir(folder)) if not name.startswith("."))
    return {name: folder / name for name in names if not os.path.isdir(folder / name)}


def _files_at(place: Path, suffix: str) -> Iterator[Path]:
    try:
        files = visible_files(place)
    except OSError:
        is_file = place.suffix or os.path.isfile(place)  # A file that has gone keeps its card.
        if is_file and (place.suffix.lower() == ".md") == (suffix == ".md"):
            yield place
        return
    for name, path in files.items():
        # A README is for whoever keeps the folder, and may well hold the answers.
        if name.lower().endswith(suffix) and name.lower() != "readme.md":
            yield path


def _leads_elsewhere(path: Path) -> bool:
    """Whether a folder's entry is a link to anything but a file of its kind in that same folder."""
    target, folder = Path(os.path.realpath(path)), Path(os.path.realpath(path.parent))
    swapped = Path(os.path.realpath(folder / _CONFIG_MAP))
    inside = target.parent == folder or (target.parent == swapped and swapped.parent == folder)
    return not inside or target.name.startswith(".") or target.suffix.lower() != path.suffix.lower()


def _short_hash(text: str) -> str:
    return hashlib.sha256(os.fsencode(text)).hexdigest()[:6]


def _slug(stem: str) -> str:
    """The name in lower-case ASCII. If letters are lost that way, a hash keeps it distinct."""
    letters = [c for c in unicodedata.normalize("NFKD", stem) if not unicodedata.combining(c)]
    words = re.findall(r"[a-z0-9_]+", "".join(letters).lower())
    lossy = not words or any(c.isalnum() and not c.isascii() for c in letters)
    return "-".join([*words, _short_hash(stem)] if lossy else words)


@lru_cache(maxsize=256)  # Each request for one of these pages reads its file again.
def sound_model(content: bytes | str) -> solver.Model:
    model = solver.parse_model(content)
    model.problem()
    return model
