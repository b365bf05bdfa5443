"""From a file to a `Document`. A fault is noted with its line, and the rest is still read."""

import base64
import logging
import posixpath
import re
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import parse_qsl, unquote, urlencode, urlsplit

from markdown_it.token import Token

import solver
from solver import InputError, Model

from ..catalogue import MOST_BYTES, Catalogue, shown_name, sound_model
from ..numerals import number
from .document import Document, Fault, Step
from .figure import by_parameter, parameter_named, read_figure
from .syntax import MARKDOWN, is_outside, plain

log = logging.getLogger("hjbdash")

_MOST_TEXT = 200_000  # bytes
_MOST_FIGURES = 50
_SAVED_AS = re.compile(r"Save\s+this\s+as\s+`([^`]+)`")
_IMAGES = {".png": "png", ".jpg": "jpeg", ".jpeg": "jpeg", ".svg": "svg+xml", ".gif": "gif"}


@dataclass(frozen=True)
class Shelf:
    """What a document can refer to. A name in it is only ever compared with these listings.

    `files` go by their paths from the shelf, in which the document lies in `folder`. `pages` has
    the dashboard's address for each file that has one.
    """

    catalogue: Catalogue
    files: Mapping[str, Path]
    pages: Mapping[Path, str]
    folder: str = ""

    def find(self, name: str) -> Path | None:
        return self.files.get(posixpath.normpath(posixpath.join(self.folder, name)))


def read_document(name: str, path: Path, shelf: Shelf, *, is_lesson: bool) -> Document:
    """Only a lesson has steps and a folded answer, and only there is a dead link a fault."""
    document = Document(name, shown_name(path), shown_name(path))
    try:
        text = _text(shelf.catalogue.read(path))
        document.revision = f"{zlib.crc32(text.encode()):08x}"
        _Reader(document, shelf, is_lesson).read(MARKDOWN.parse(text))
    except InputError as error:
        document.faults.append(Fault(error.line or 1, str(error)))
    except Exception:  # One file must not take the list of lessons down.
        log.exception("The page %r could not be read.", document.file)
        fault = Fault(1, "This file could not be read. The log has the cause.")
        return Document(name, document.file, document.file, faults=[fault])
    document.faults.sort()
    return document


def _text(content: bytes) -> str:
    if len(content) > _MOST_TEXT:
        raise InputError(f"This file is past the limit of {_MOST_TEXT:,} bytes. Split it.")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError as error:
        line = content[: error.start].count(b"\n") + 1
        raise InputError("This text is not in UTF-8. Save it as UTF-8.", line=line) from None


def _saved_models(tokens: list[Token]) -> dict[str, tuple[str, int]]:
    """Each `toml` block that follows the words "Save this as `NAME`", with its line."""
    found, name = {}, ""
    for token in tokens:
        if token.type == "inline" and (names := _SAVED_AS.findall(token.content)):
            name = names[-1]
        elif token.type == "fence" and token.info.strip() == "toml" and name:
            found[name], name = (token.content, (token.map or [0])[0] + 1), ""
    return found


class _Reader:
    def __init__(self, document: Document, shelf: Shelf, is_lesson: bool) -> None:
        self.document, self.shelf, self.is_lesson = document, shelf, is_lesson
        self.saved: dict[str, tuple[str, int]] = {}
        self.answer = ""  # the tag of the heading whose section is being folded

    def read(self, tokens: list[Token]) -> None:
        document, self.saved, line = self.document, _saved_models(tokens), 1
        for index, token in enumerate(tokens):
            line = token.map[0] + 1 if token.map else line
            if token.type in ("math_block", "fence"):
                token.meta["line"] = line
            if token.type == "heading_open":
                self._heading(token, tokens[index + 1])
            elif token.type == "heading_close":
                token.meta = tokens[index - 2].meta
            elif token.type == "paragraph_open" and not (document.opening or self.answer):
                document.opening = tokens[index + 1]
            elif token.type == "inline":
                self._inline(token, line)
            elif token.type == "fence" and token.info.strip() == "figure":
                self._figure(token, line)
            document.tokens.append(token)
        self._end_answer()
        if self.is_lesson and not document.heading:
            self._fault(1, "A lesson needs a title. Begin it with a line such as: # Why wait?")

    def _fault(self, line: int, message: str) -> Fault:
        self.document.faults.append(fault := Fault(line, message))
        return fault

    def _heading(self, opening: Token, inline: Token) -> None:
        words = plain(inline.children).strip()
        is_answer = words.lower().rstrip(".:") == "answer"
        if opening.level == 0 and opening.tag <= self.answer:
            self._end_answer()
        if not self.document.heading:
            self.document.heading, self.document.title = inline, words or self.document.title
        elif self.is_lesson and is_answer and opening.level == 0 and not self.answer:
            opening.meta["folds"], self.answer = True, opening.tag

    def _end_answer(self) -> None:
        if self.answer:
            self.document.tokens.append(Token("answer_close", "details", -1))
        self.answer = ""

    def _figure(self, token: Token, line: int) -> None:
        figures, token.type = self.document.figures, "figure"
        try:
            if len(figures) == _MOST_FIGURES:
                raise InputError(f"A page can have {_MOST_FIGURES} figures. Split it.")
            figures.append(read_figure(token.content, line, self._model))
            token.meta["number"] = len(figures) - 1
        except InputError as error:
            token.meta["fault"] = self._fault(error.line or line, str(error))

    def _model(self, name: str) -> Model:
        if name in solver.builtin_models():
            if self.is_lesson and self.shelf.find(own := f"{name}.toml"):
                raise InputError(
                    f'"{name}" is a built-in model, and {own} lies beside this lesson. '
                    f'Write model = "{own}" for yours, or rename it to use the built-in one.'
                )
            return solver.builtin_model(name)
        is_toml = name.lower().endswith(".toml")
        if name not in self.saved and not (is_toml and self.shelf.find(name)):
            files = [*self.saved, *(f for f in self.shelf.files if f.lower().endswith(".toml"))]
            raise InputError(
                f"There is no model {name!r:.60}. Name a .toml file in this page's own folder, or "
                f"a built-in model: {', '.join([*files[:20], *solver.builtin_models()])}."
            )
        try:
            return sound_model(self.saved[name][0] if name in self.saved else self._bytes(name))
        except InputError as error:
            where = f", the block at line {self.saved[name][1]}," if name in self.saved else ""
            raise InputError(f"{name}{where} has an error. {error}") from None

    def _bytes(self, name: str) -> bytes:
        if not (path := self.shelf.find(name)):
            is_elsewhere = "/" in posixpath.normpath(name)
            cause = "Other folders are not read" if is_elsewhere else "There is no such file"
            raise InputError(f"{cause}. Put it in this page's own folder.")
        return self.shelf.catalogue.read(path)

    def _inline(self, inline: Token, line: int) -> None:
        children = inline.children or []
        for index, token in enumerate(children):
            if token.type.startswith("math"):
                token.meta["line"] = line
            line += token.type.endswith("break") + token.content.count("\n")
            address = str(token.attrs.get("href", token.attrs.get("src", "")))
            try:
                if token.type == "image" and not is_outside(address):
                    token.meta["data"] = self._image(unquote(address))
                elif token.type == "link_open":
                    end = next(n for n in range(index, len(children)) if _closes(children[n]))
                    children[end].meta = token.meta
                    token.meta["to"] = self._link(address, plain(children[index:end]), inline)
            except ValueError as error:  # urlsplit raises it too
                if self.is_lesson or token.type == "image":
                    self._fault(line, f"{unquote(address)!r:.80}: {error}")

    def _image(self, name: str) -> str:
        """It goes into the page itself, which then needs no other file wherever it is shown."""
        if not (kind := _IMAGES.get(Path(name).suffix.lower())):
            raise InputError(f"This is no image. Use a file that ends in {', '.join(_IMAGES)}.")
        if len(content := self._bytes(name)) >= MOST_BYTES:
            raise InputError(f"An image must have under {MOST_BYTES:,} bytes. Make it smaller.")
        return f"data:image/{kind};base64,{base64.b64encode(content).decode()}"

    def _link(self, address: str, title: str, paragraph: Token) -> str | Step:
        if is_outside(address) or address.startswith("#"):
            return address
        parts = urlsplit(address)
        path = parts.path.rstrip("/") or "/"
        if not parts.path.startswith("/"):
            file = self.shelf.find(unquote(parts.path))
            if not (file and (path := self.shelf.pages.get(file, ""))):
                raise InputError(
                    "This link leads to no page. Name a lesson or a model in the same folder, "
                    "or give a whole address, from https:// on."
                )
        model = self._model_at(path) if self.is_lesson else None
        if not (model or (self.is_lesson and path == "/editor")):
            return parts._replace(path=path).geturl()
        settings = dict(parse_qsl(parts.query, keep_blank_values=True))
        if model:
            settings = _step_settings(model, settings)
        count = len(self.document.steps) + 1
        query = urlencode({"v": 1, **settings, "lesson": f"{self.document.name}.{count}"})
        address = parts._replace(path=path, query=query).geturl()
        settings.pop("v", None)
        step = Step(count, title, path, settings, address, model, paragraph, bool(self.answer))
        self.document.steps.append(step)
        return step

    def _model_at(self, path: str) -> Model | None:
        """None if this is the path of another kind of page."""
        section, _, name = ("/models/forest" if path == "/" else path)[1:].partition("/")
        if section == "models" and name in solver.builtin_models():
            return solver.builtin_model(name)
        if section == "group" and (entry := self.shelf.catalogue.get(name)):
            if not entry.model:
                raise InputError(f"{entry.file} has an error. {entry.error}")
            return entry.model
        if section in ("models", "group") and name:
            own = [f"/group/{name}" for name in self.shelf.catalogue.model_files()]
            known = [*own[:20], *(f"/models/{name}" for name in solver.builtin_models())]
            raise InputError(f"There is no model at this address. Use one of: {', '.join(known)}.")
        return None


def _step_settings(model: Model, given: Mapping[str, str]) -> dict[str, str]:
    """As a model's page reads them, which is with names and not symbols."""
    # The page would leave out a misspelt `answer`, and so give the exercise away.
    if (answer := given.get("answer", "shown").strip()) not in ("shown", "hidden"):
        raise InputError(f"answer is {answer!r:.40}. Write answer=hidden, or leave it out.")
    settings = {}
    for key, text in given.items():
        if (written := key.removeprefix("set.")) == key:
            settings[key] = text
        else:
            by_parameter(model, {written: text}, number, "set")
            settings[f"set.{parameter_named(model, written)}"] = text
    return settings


def _closes(token: Token) -> bool:
    return token.type == "link_close"
