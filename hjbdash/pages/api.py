"""The routes that fill a page. Each gets the page's whole state, and trusts none of it."""

import logging
from itertools import chain
from typing import Any

import orjson
from flask import Blueprint, Response, request
from werkzeug.exceptions import HTTPException

from solver import InputError, SolveError

from ..figures.wire import to_browser
from ..service import current, one_request
from .addresses import find_page, group_entry
from .export import export
from .links import checked_settings
from .live_figure import live_frame
from .model_page import ModelPage
from .routing import fault_of
from .tabs.solution import PATIENT
from .turns import Turns
from .typesetting import subscripted
from .widgets import control_group
from .work import Unfinished, Work
from .workspace import field_specs

log = logging.getLogger("hjbdash")
api = Blueprint("api", __name__)
turns = Turns()


def _json(data: Any, status: int = 200) -> Response:
    body = orjson.dumps(data, default=lambda component: component.to_plotly_json())
    return Response(body, status, mimetype="application/json")


def _body() -> dict[str, Any]:
    body = request.get_json(silent=True)
    if not isinstance(body, dict):
        raise InputError("The request is not a JSON object. Reload the page.")
    return body


def _page(body: dict[str, Any]) -> ModelPage:
    try:
        settings = checked_settings(body.get("settings"))
    except InputError as error:
        raise InputError(f"The request cannot be read: {error}") from None
    if page := find_page(body.get("path"), settings):
        return page
    if entry := group_entry(body.get("path")):
        raise InputError(f"{entry.file} has an error. {entry.error}")
    raise InputError("There is no model at this address. Choose one under Models.")


@api.post("/panel")
def draw_panel() -> Response:
    body = _body()
    held = body.get("job")
    patient = body.get("panel") in PATIENT and not (isinstance(held, dict) and held.get("id"))
    with turns.take(patient) as granted, one_request():
        if turns.crowded:
            current().crowd.report()
        # The page takes this for a job that has yet to start, and asks again.
        return _json(_drawn(body) if granted else {"job": {"state": "queued"}})


def _drawn(body: dict[str, Any]) -> dict[str, Any]:
    live, waiting = body.get("live") is True, body.get("waiting") is True
    page, work = _page(body), Work(body.get("job"), body.get("order"), live=live, waiting=waiting)
    reply: dict[str, Any] = {}
    try:
        drawing = page.panel(body.get("panel")).draw(work)
        groups = {name: control_group(name, fields) for name, fields in drawing.controls.items()}
        parts, fields = {**drawing.parts, **groups}, chain(*drawing.controls.values())
        reply = {
            "charts": {name: chart and to_browser(chart) for name, chart in drawing.charts.items()},
            "parts": {name: subscripted(part) for name, part in parts.items()},
            "notes": {key: subscripted(note) for key, note in drawing.notes.items()},
            "fields": field_specs(page, [*drawing.fields, *fields]),
            "groups": [group.id for group in groups.values()],
            "coarse": drawing.coarse,
            "subject": drawing.subject,
        }
    except Unfinished:
        pass
    except (InputError, SolveError) as error:
        reply = {"fault": fault_of(error, page)}
    work.release()
    return reply | {"job": work.job, "revision": page.revision}


@api.post("/figure")
def draw_figure() -> Response:
    body = _body()
    with turns.take(patient=False), one_request():
        return _json(live_frame(body))


@api.post("/cancel")
def cancel() -> Response:
    Work(_body().get("job")).release()
    return _json({})


@api.post("/export")
def download() -> Response:
    body = _body()
    content, kind = export(_page(body), body)
    return Response(content, mimetype=kind)


@api.errorhandler(InputError)
@api.errorhandler(SolveError)
def refuse(error: Exception) -> Response:
    return _json({"fault": fault_of(error)}, 422)


@api.errorhandler(Exception)
def fail(error: Exception) -> Response | HTTPException:
    if isinstance(error, HTTPException):
        return error
    log.exception("A request to %s failed.", request.path)
    message = "The server could not draw this; its log has the cause. Try other values."
    return _json({"fault": {"message": message}}, 500)
