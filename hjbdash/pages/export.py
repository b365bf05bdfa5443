"""Downloads: a figure's data, the solution, and a script that gives the view's numbers again."""

import io
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from solver import InputError

from ..figures.table import to_csv
from .model_page import ModelPage
from .script import script
from .work import Unfinished, Work, quickly

_NOT_READY = "The full result is not there yet. Let it finish, or run it again, and then download."


def export(page: ModelPage, wanted: Mapping[str, Any]) -> tuple[bytes, str]:
    """The content and its media type."""
    format = wanted.get("format")
    if format == "py":
        return script(page.scenario, page.open_tab.calls()).encode(), "text/x-python"
    if format == "npz":
        return _solution(page), "application/octet-stream"
    if format == "csv":
        # Without the byte-order mark, Excel garbles the Greek letters in the labels.
        return _figure_data(page, wanted).encode("utf-8-sig"), "text/csv"
    raise InputError(f"There is no export format {format!r:.40}. Use csv, npz or py.")


def _solution(page: ModelPage) -> bytes:
    if not (solved := quickly(page.scenario.request)):
        raise InputError(_NOT_READY)
    buffer = io.BytesIO()
    at, solution = (
        [list(page.scenario.at)],
        solved.solution,
    )  # The cache knows only the file's point.
    replace(solution, at=np.array(at), inputs={**solution.inputs, "at": at}).save(buffer, "npz")
    return buffer.getvalue()


def _figure_data(page: ModelPage, wanted: Mapping[str, Any]) -> str:
    try:
        drawing = page.panel(wanted.get("panel")).draw(Work(wanted.get("job"), live=True))
    except Unfinished:
        raise InputError(_NOT_READY) from None
    if drawing.coarse:
        raise InputError(_NOT_READY)
    chart = drawing.charts.get(str(wanted.get("chart")))
    if not chart or not chart.traces:
        raise InputError("This figure has no data for these settings.")
    return to_csv(chart)
