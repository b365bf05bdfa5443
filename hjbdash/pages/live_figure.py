"""One position of the sliders of a figure in a lesson or in the manual."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from solver import InputError, SolveError

from .documents import document_at
from .work import Unfinished, Work, quickly


def _is_place(place: Any, count: int) -> bool:
    return type(place) is int and 0 <= place < count


def live_frame(asked: Mapping[str, Any]) -> dict[str, Any]:
    """The browser names a figure and its sliders' places, and the file alone gives the values."""
    work, reply = Work(asked.get("job")), dict[str, Any]()
    try:
        with suppress(Unfinished):
            reply = _frame(asked, work)
    except (InputError, SolveError) as error:
        reply = {"fault": {"message": str(error)}}
    work.release()
    return reply | {"job": work.job}


def _frame(asked: Mapping[str, Any], work: Work) -> dict[str, Any]:
    document, number, point = (
        document_at(asked.get("path")),
        asked.get("number"),
        asked.get("point"),
    )
    if not document or document.revision != asked.get("revision"):
        return {"revised": True}
    if not _is_place(number, len(document.figures)):
        raise InputError("This page has no such figure. Reload it.")
    figure = document.figures[int(str(number))]
    counts = [len(values) for values in figure.sliders.values()]
    if (
        type(point) is not list
        or len(point) != len(counts)
        or not all(map(_is_place, point, counts))
    ):
        raise InputError("This figure's sliders have no such place. Reload the page.")
    request = figure.request(point)
    solved = quickly(request) or work.solve_in_job(request)
    try:
        return figure.frame(solved.solution)
    except InputError as error:
        raise InputError(f"{document.file}, line {figure.line}: {error}") from None
