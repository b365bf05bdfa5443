"""The manual: the pages of docs/, with the README and the changelog."""

import posixpath
from contextlib import suppress
from pathlib import Path

from solver import InputError, LimitError, Question

from ..catalogue import Catalogue, visible_files
from ..paths import MANUAL
from .document import Document
from .reading import Shelf, read_document

# The section of model-files.md that explains a key: the first whose words are in the key's path.
_KEY_SECTIONS = {
    "tables": {"tables"},
    "events": {"events"},
    "rules-and-outputs": {"rules", "outputs"},
    "edges": {"lower", "upper"},
    "ranges": {"range"},
    "formulas": {"drift", "volatility", "discount", "reward", "cost", "running", "terminal", "to"},
}


def _files() -> dict[str, Path]:
    files = {name: MANUAL / name for name in ("README.md", "CHANGELOG.md")}
    with suppress(OSError):
        files |= {f"docs/{name}": path for name, path in visible_files(MANUAL / "docs").items()}
    return files


def page(name: str) -> Document | None:
    files = _files()
    pages = {path.stem.lower(): own for own, path in files.items() if path.suffix == ".md"}
    if name not in pages:
        return None
    addresses = {files[own]: f"/manual/{key}".removesuffix("/index") for key, own in pages.items()}
    shelf = Shelf(Catalogue([*files.values()]), files, addresses, posixpath.dirname(pages[name]))
    return read_document(name, files[pages[name]], shelf, is_lesson=False)


def section_of(error: Exception, *, is_of_solve: bool = False) -> str:
    """The address below /manual/ that explains a refusal. `is_of_solve` if the file was sound."""
    if isinstance(error, Question):
        return "diagnostics#questions"
    if isinstance(error, LimitError):
        return "python-api#limits"
    if is_of_solve or not isinstance(error, InputError):
        return "diagnostics#refusals"
    words = set((error.key or "").split("."))
    section = next((name for name, keys in _KEY_SECTIONS.items() if keys & words), "keys")
    return f"model-files#{section}"
