"""From an address to a page. This is Dash's one server callback; `api` then fills the page."""

import logging
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import dash
from dash import ClientsideFunction, Input, Output, html

import solver
from solver import InputError

from ..documents.manual import section_of
from . import workspace
from .addresses import EDITOR, find_page, group_entry
from .articles import article
from .documents import document_at, document_page, find_step
from .editor import given_file, linked_text, menu_value, unsolved
from .fields import ANSWER, DISPLAY, LESSON, Settings
from .links import Reading, checked_settings, pack_model
from .model_page import ModelPage
from .scenario import Scenario
from .shell import SLOTS
from .tables import table_arities
from .typesetting import subscripted
from .widgets import NO_CLICKS

log = logging.getLogger("hjbdash")

_MOST_NAMED = 10  # of the settings left out of a link, so that the notice leaves room for the page


@dataclass
class Arrival:
    """The content of each slot, what the browser is told, and what of the link could not be read.

    With no slots, the last page's stay.
    """

    slots: dict[str, Any] | None
    facts: dict[str, Any]
    left_out: Sequence[str] = ()


def fault_of(error: Exception, page: ModelPage | None = None) -> dict[str, Any]:
    key, line = getattr(error, "key", None), getattr(error, "line", None)
    # The manual has nothing to add about a slip in a box.
    is_slip = page and key in page.scenario.settings and not isinstance(error, solver.LimitError)
    section = None if is_slip else section_of(error, is_of_solve=bool(page and not line))
    message = page.scenario.words_of(error) if page else str(error)
    field = page.scenario.field_of(key) if page else None
    return {"message": message, "key": field, "line": line, "manual": section}


def _display(settings: Any) -> dict[str, str]:
    """The sound display settings. They outlive a damaged link, so that an embed stays one."""
    given = settings if isinstance(settings, dict) else {}
    return {f.key: given[f.key] for f in DISPLAY if given.get(f.key) in list(f.options)}


def _with_known_step(reading: Reading) -> Reading:
    if LESSON.key not in reading.settings or find_step(reading.settings):
        return reading
    settings = dict(reading.settings)
    reason = f"{LESSON.key}: There is no step {settings.pop(LESSON.key)!r:.40} under Lessons."
    return Reading(settings, [*reading.left_out, reason])


def _model_arrival(page: ModelPage, prefix: str, kind: str) -> Arrival:
    reading = _with_known_step(page.read_link())
    if reading.left_out:
        page = ModelPage(page.scenario.with_settings(reading.settings))
    model = page.scenario.model
    slug = re.sub(r"[^a-z0-9]+", "-", model.title.lower()).strip("-")[:40]
    facts = {
        "kind": kind,
        "title": model.title,
        "name": model.name or slug or "model",
        "revision": page.revision,
        "settings": page.scenario.settings,
        "fields": workspace.field_specs(page, page.fields.values()),
        "panels": workspace.panel_specs(page),
        "unmounted": workspace.later_tabs(page),
    }
    return Arrival(workspace.slots(page, prefix, kind == "editor"), facts, reading.left_out)


def _for_any_model(settings: Settings) -> dict[str, str]:
    """The settings that still mean the same once the model has changed."""
    return _display(settings) | {
        key: settings[key] for key in settings.keys() & {"tab", ANSWER.key}
    }


def _editor_arrival(visit: Mapping[str, Any], settings: Settings, prefix: str) -> Arrival:
    facts: dict[str, Any] = {"kind": "editor", "title": "Editor", "name": "model", "start": ""}
    facts["vocabulary"] = solver.model_vocabulary()
    try:
        linked = linked_text(settings)
    except InputError as error:
        arrival = _editor_arrival(visit, _for_any_model(settings), prefix)
        return replace(arrival, left_out=[str(error)])
    settings = {key: text for key, text in settings.items() if key != "from"}
    try:
        given = given_file(visit)
        file = linked if given is None else given
        shown = file if isinstance(file, str) else solver.decode_text(file)
    except InputError as error:
        fault = {"message": f"Nothing was opened, and the text above is unchanged. {error}"}
        return Arrival(None, facts | {"settings": settings, "fault": fault, "kept": True})
    typed = "typed" in visit
    if not typed and "draft" not in visit:  # The browser has those texts already.
        facts["text"] = shown
    # A new file's values are the ones to show, so no slider may override them.
    with_sliders, settings = settings, _for_any_model(settings)
    try:
        text = solver.decode_text(shown)
        if (text == linked and "upload" not in visit) or visit.get("isReply"):
            settings = with_sliders
        settings["model"] = pack_model(text)
        page = ModelPage(Scenario(solver.parse_model(text), settings))
        arrival = _model_arrival(page, prefix, "editor")
    except InputError as error:
        # The last good figures stay beside a slip in typing, but not beside another model.
        facts |= {"settings": settings, "fault": fault_of(error), "kept": typed}
        return Arrival(None if typed else {"lead": unsolved()}, facts)
    facts |= arrival.facts | {"start": menu_value(page.scenario.model)}
    facts["tables"] = list(table_arities(text).items())
    # A tab that an edit has done away with is no fault of a link.
    return Arrival(arrival.slots, facts, arrival.left_out if text == linked else ())


def _arrival(visit: Mapping[str, Any], path: str, settings: Settings, prefix: str) -> Arrival:
    if path == EDITOR:
        return _editor_arrival(visit, settings, prefix)
    if "model" in settings:
        arrival = _arrival(visit, path, {k: settings[k] for k in settings if k != "model"}, prefix)
        return replace(arrival, left_out=["Only the editor can open a model.", *arrival.left_out])
    if page := find_page(path, settings):
        return _model_arrival(page, prefix, "model")
    if document := document_at(path):
        about = {"kind": "article", "title": document.title, "revision": document.revision}
        slots = {"article": document_page(document, path, prefix)}
        return Arrival(slots, {**about, "settings": _display(settings)})
    title, content = article(path, prefix)
    # A link to a group's broken file keeps its settings, for when the file is mended.
    kept = settings if group_entry(path) else _display(settings)
    facts = {"kind": "article", "title": title, "settings": kept}
    return Arrival({"article": content}, facts)


def _notice(left_out: Sequence[str]) -> str:
    if not left_out:
        return ""
    more = len(left_out) - _MOST_NAMED
    named = " ".join([*left_out[:_MOST_NAMED], *([f"There are {more:,} more."] * (more > 0))])
    return f"Part of this link could not be read and was left out. {named}"


def arrive(visit: Mapping[str, Any], prefix: str) -> Arrival:
    path, given = str(visit.get("path")).rstrip("/") or "/", visit.get("settings")
    try:
        arrival = _arrival(visit, path, checked_settings(given), prefix)
        notice = _notice(arrival.left_out)
    except InputError as error:
        notice = f"This link cannot be read, so the defaults are shown: {error}"
        arrival = _arrival({}, path, _display(given), prefix)
    except Exception:  # The browser would take an error page for an outage, and ask for ever.
        log.exception("A page could not be built.")
        notice = "The server could not build this page, so the defaults are shown."
        arrival = _arrival({}, path, _display(given), prefix)
    blank: dict[str, Any] = {
        "path": path,
        "fields": {},
        "panels": [],
        "unmounted": {},
        "fault": None,
    }
    return Arrival(arrival.slots, blank | arrival.facts | {"notice": notice})


def install_routing(app: dash.Dash, prefix: str) -> None:
    outputs = [Output(f"slot-{name}", "children") for name in SLOTS]

    @app.callback(
        *outputs, Output("page", "data"), Input("visit", "data"), prevent_initial_call=True
    )
    def show(visit: Any) -> list[Any]:
        visit = visit if isinstance(visit, dict) else {}
        arrival, serial = arrive(visit, prefix), visit.get("serial")
        facts = arrival.facts | {"serial": serial}
        if arrival.slots is None:
            return [*[dash.no_update] * len(SLOTS), facts]
        # A new id makes React build afresh, rather than reuse elements that scripts have marked.
        slots = [
            html.Div(subscripted(arrival.slots.get(n)), id=f"{n}-{serial}", **NO_CLICKS)
            for n in SLOTS
        ]
        return [*slots, facts]

    # The layout is in the document a moment before Dash can take updates to it.
    app.clientside_callback("() => { window.dashIsReady = true; }", Input("visit", "id"))
    arrived = ClientsideFunction("hjbdash", "arrived")
    app.clientside_callback(arrived, Input("page", "data"), prevent_initial_call=True)
