"""Reads the lessons, solves for every position of their sliders, and writes the site."""

import json
import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import solver
from solver import InputError, LimitError, SolveError

from ..catalogue import Catalogue
from ..documents.course import BUILT_IN, Course
from ..documents.document import Document
from ..documents.figure import Figure
from ..documents.scripts import bundle, mathjax_script, plotly_script
from ..paths import ASSETS
from .folder import whole_site
from .pages import FILES, Pages
from .previews import preview

_STYLES = ("theme", "site", "cards", "prose")


@dataclass(frozen=True)
class Published:
    lessons: int
    points: int
    bytes: int
    warnings: Sequence[str]


def read_lessons(folder: Path | None) -> list[Document]:
    """Those of the folder, or the built-in ones. Raises one InputError that lists every fault."""
    if folder and not os.access(folder, os.R_OK):
        raise InputError(f"{str(folder)!r} does not exist or cannot be read. Name a folder.")
    course = Course(Catalogue([folder] if folder else []))
    if not (lessons := course.lessons(course.own() if folder else BUILT_IN)):
        raise InputError(
            f"{str(folder)!r} has no lessons. Put a .md file in it; a README.md does not count."
        )
    if faults := [words for lesson in lessons for words in lesson.complaints]:
        raise InputError("\n".join(faults))
    return lessons


def _check_size(lessons: Sequence[Document], most: int) -> None:
    figures = [(figure, lesson) for lesson in lessons for figure in lesson.figures]
    if (total := sum(figure.count for figure, _ in figures)) > most:
        figure, lesson = max(figures, key=lambda pair: pair[0].count)
        raise LimitError(
            f"The figures have {total:,} points, past the limit of {most:,}, and each is a solve. "
            f"The largest, at {lesson.file}, line {figure.line}, has {figure.count:,}. "
            "Give its sliders fewer values, or raise --max-points."
        )


def _frames(figure: Figure) -> Iterator[tuple[tuple[int, ...], dict[str, Any]]]:
    for point in figure.points():
        request = figure.request(point)
        try:
            yield point, figure.frame(solver.solve(request.problem(), **request.options()))
        except (InputError, SolveError) as error:
            yield point, {"fault": {"message": str(error)}}


def _write_frames(
    figure: Figure, number: int, folder: Path, advance: Callable[[], object]
) -> list[str]:
    """Returns the fault of each point that has no answer."""
    faults = []
    for point, frame in _frames(figure):
        script = f"document.currentScript.frame = {json.dumps(frame, separators=(',', ':'))};\n"
        (folder / f"{'-'.join(map(str, (number, *point)))}.js").write_text(script, "utf-8")
        faults += [frame["fault"]["message"]] if "fault" in frame else []
        advance()
    return faults


def _write_shared(folder: Path) -> None:
    texts = {
        "site.css": "\n".join((ASSETS / f"{name}.css").read_text("utf-8") for name in _STYLES),
        "icon.svg": (ASSETS / "icon.svg").read_text("utf-8"),
        "site.js": bundle("published"),
        "mathjax.js": mathjax_script(),
        "plotly.js": plotly_script(),
    }
    folder.mkdir()
    for name, text in texts.items():
        (folder / name).write_text(text, "utf-8")


def publish(
    lessons: Sequence[Document],
    out: Path,
    *,
    dashboard: str,
    most_points: int,
    progress: Callable[[str, int, int], object],
) -> Published:
    """`progress` is told the lesson's file, and how many points of how many are solved."""
    _check_size(lessons, most_points)
    pages, warnings, done = Pages(lessons, dashboard), [], 0
    previews = [
        {step.number: own for step in lesson.steps if not dashboard and (own := preview(step))}
        for lesson in lessons
    ]
    total = sum(map(len, previews)) + sum(f.count for own in lessons for f in own.figures)

    def advance() -> None:
        nonlocal done
        progress(lesson.file, done := done + 1, total)

    with whole_site(out, {FILES, "index.html", *(f"{own.name}.html" for own in lessons)}) as site:
        _write_shared(site / FILES)
        (site / "index.html").write_text(pages.contents(), "utf-8")
        for place, lesson in enumerate(lessons):
            progress(lesson.file, done, total)
            (folder := site / FILES / lesson.name).mkdir()
            for number, figure in enumerate(lesson.figures):
                faults = _write_frames(figure, number, folder, advance)
                where = f"{lesson.file}, line {figure.line}"
                if len(faults) == figure.count:
                    raise InputError(f"{where}: This figure cannot be drawn. {faults[0]}")
                if faults:
                    some = f"{len(faults)} of {figure.count} points have no figure, and say why"
                    warnings.append(f"{where}: {some}. The first: {faults[0]}")
            for step, figure in previews[place].items():
                for fault in _write_frames(figure, len(lesson.figures) - 1 + step, folder, advance):
                    title = lesson.steps[step - 1].title
                    warnings.append(f"{lesson.file}: The step “{title}” has no figure. {fault}")
            (site / f"{lesson.name}.html").write_text(pages.lesson(place, previews[place]), "utf-8")
        size = sum(path.stat().st_size for path in site.rglob("*") if path.is_file())
    return Published(len(lessons), total, size, warnings)
