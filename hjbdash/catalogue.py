"""A group's own model files, for the gallery.

The disk is read on every call, so a saved change shows at once and in every web worker. A name
from a browser is only ever compared with the listing: it never becomes part of a path.
"""

import hashlib
import logging
import os
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import solver
from solver import InputError

log = logging.getLogger("hjbdash")

_MOST_BYTES = 1_000_000  # Enough for the solver to see that a file is past its own, lower limit.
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
    """`places` are files, and folders of which only the visible *.toml files directly in count."""

    places: Sequence[Path] = ()

    def check_places(self) -> None:
        """For the start. A place that vanishes later is only left out."""
        for place in self.places:
            if not os.access(place, os.R_OK):
                raise InputError(
                    f"{str(place)!r} does not exist or cannot be read. After `hjbdash serve`, "
                    "and in HJBDASH_MODELS_DIR, name model files or folders of them."
                )

    def entries(self) -> list[Entry]:
        return [self._entry(name, path) for name, path in self._paths().items()]

    def get(self, name: object) -> Entry | None:
        path = self._paths().get(name) if isinstance(name, str) else None
        return self._entry(str(name), path) if path else None

    def _paths(self) -> dict[str, Path]:
        """By name. Where two files would share one, the later adds a hash of its path."""
        named: dict[str, Path] = {}
        for path in dict.fromkeys(path for place in self.places for path in _files_at(place)):
            name = _slug(path.stem)
            named[f"{name}-{_short_hash(str(path))}" if name in named else name] = path
        return named

    def _entry(self, name: str, path: Path) -> Entry:
        file = os.fsencode(path.name).decode(errors="replace")
        try:
            if path not in self.places and _leads_elsewhere(path):
                raise InputError("This is a link to another place. Put the file itself here.")
            if not path.is_file():  # Opening a pipe would wait for ever.
                raise InputError("This file is missing, or is not an ordinary file.")
            with path.open("rb") as stream:
                return Entry(name, file, _sound_model(stream.read(_MOST_BYTES)))
        except InputError as error:
            return Entry(name, file, error=str(error))
        except OSError as error:
            return Entry(name, file, error=f"This file cannot be read: {error.strerror}.")
        except Exception:  # One file must not take the gallery down.
            log.exception("The model file %r could not be loaded.", file)
            return Entry(name, file, error="This file could not be loaded. The log has the cause.")


def _files_at(place: Path) -> Iterator[Path]:
    try:
        names = sorted(os.listdir(place))
    except OSError:
        if place.suffix or os.path.isfile(place):  # A file that has gone keeps its card.
            yield place
        return
    for name in names:
        visible = not name.startswith(".") and name.lower().endswith(".toml")
        if visible and not os.path.isdir(place / name):
            yield place / name


def _leads_elsewhere(path: Path) -> bool:
    """Whether a folder's entry is a link to anything but a model file in that same folder."""
    target, folder = Path(os.path.realpath(path)), Path(os.path.realpath(path.parent))
    swapped = Path(os.path.realpath(folder / _CONFIG_MAP))
    inside = target.parent == folder or (target.parent == swapped and swapped.parent == folder)
    return not inside or target.name.startswith(".") or target.suffix.lower() != ".toml"


def _short_hash(text: str) -> str:
    return hashlib.sha256(os.fsencode(text)).hexdigest()[:6]


def _slug(stem: str) -> str:
    """The name in lower-case ASCII. If letters are lost that way, a hash keeps it distinct."""
    letters = [c for c in unicodedata.normalize("NFKD", stem) if not unicodedata.combining(c)]
    words = re.findall(r"[a-z0-9_]+", "".join(letters).lower())
    lossy = not words or any(c.isalnum() and not c.isascii() for c in letters)
    return "-".join([*words, _short_hash(stem)] if lossy else words)


@lru_cache(maxsize=256)  # Each request for one of these pages reads its file again.
def _sound_model(content: bytes) -> solver.Model:
    model = solver.parse_model(content)
    model.problem()
    return model
