"""From an address to a page. This is Dash's one server callback; `api` then fills the page."""

import logging
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import dash
from dash import ClientsideFunction, Input, Output, html

import solver
from solver import InputError

from . import workspace
from .articles import article
from .editor import edited_text, linked_text, unsolved
from .fields import DISPLAY, Settings
from .forest import ForestScenario
from .links import checked_settings, pack_model
from .model_page import ModelPage
from .scenario import Scenario
from .shell import SLOTS

log = logging.getLogger("hjbdash")

EDITOR = "/editor"


@dataclass
class Arrival:
    """The content of each slot, and what the browser is told. With no slots, the last stay."""

    slots: dict[str, Any] | None
    facts: dict[str, Any] = field(default_factory=dict)


def find_page(path: Any, settings: Settings) -> ModelPage | None:
    """The model's page at this path, if there is one."""
    if path == EDITOR:
        return ModelPage(Scenario(solver.parse_model(linked_text(settings)), settings))
    names = {"/": "forest"} | {f"/models/{name}": name for name in solver.builtin_models()}
    if not isinstance(path, str) or path not in names:
        return None
    kind = ForestScenario if names[path] == "forest" else Scenario
    return ModelPage(kind(solver.load_model(names[path]), settings))


def fault_of(error: Exception, page: ModelPage | None = None) -> dict[str, Any]:
    key, line = getattr(error, "key", None), getattr(error, "line", None)
    # A line number means nothing without the file beside it.
    on_screen = page is None or "model" in page.scenario.settings
    message = str(error) if on_screen else str(error).removeprefix(f"Line {line}: ")
    return {"message": message, "key": page.scenario.field_of(key) if page else None, "line": line}


def _display(settings: Any) -> dict[str, str]:
    """The sound display settings. They outlive a damaged link, so that an embed stays one."""
    given = settings if isinstance(settings, dict) else {}
    return {f.key: given[f.key] for f in DISPLAY if given.get(f.key) in list(f.options)}


def _model_arrival(page: ModelPage, prefix: str, kind: str) -> Arrival:
    slug = re.sub(r"[^a-z0-9]+", "-", page.scenario.model.title.lower()).strip("-")[:40]
    facts = {
        "kind": kind,
        "title": page.scenario.model.title,
        "name": page.scenario.model.name or slug or "model",
        "settings": page.scenario.settings,
        "fields": workspace.field_specs(page, page.fields.values()),
        "panels": workspace.panel_specs(page),
    }
    return Arrival(workspace.slots(page, prefix, kind == "editor"), facts)


def _editor_arrival(visit: Mapping[str, Any], settings: Settings, prefix: str) -> Arrival:
    edited = not visit.keys().isdisjoint(("typed", "start", "upload"))
    facts = {"kind": "editor", "title": "Editor", "name": "model", "start": "", "edited": edited}
    linked = None if edited else linked_text(settings)
    settings = {key: text for key, text in settings.items() if key != "from"}
    try:
        text = edited_text(visit) if edited else str(visit.get("draft", linked))
        facts["text"] = None if "typed" in visit else text
        text = solver.decode_text(text)
        if text != linked:
            # The new file's values are the ones to show, so no slider may override them.
            settings = _display(settings) | {k: settings[k] for k in settings.keys() & {"tab"}}
        settings["model"] = pack_model(text)
        page = ModelPage(Scenario(solver.parse_model(text), settings))
        if text != linked and settings.get("tab") not in page.tabs:
            settings.pop("tab", None)
        arrival = _model_arrival(page, prefix, "editor")
    except InputError as error:
        facts |= {"settings": settings, "fault": fault_of(error), "kept": edited}
        return Arrival(None if edited else {"lead": unsolved()}, facts)
    page.check_settings()
    return Arrival(arrival.slots, facts | arrival.facts | {"start": page.scenario.model.name or ""})


def _arrival(visit: Mapping[str, Any], path: str, settings: Settings, prefix: str) -> Arrival:
    if path == EDITOR:
        return _editor_arrival(visit, settings, prefix)
    if "model" in settings:
        raise InputError("only the editor's page can hold a model.")
    if page := find_page(path, settings):
        page.check_settings()
        return _model_arrival(page, prefix, "model")
    title, content = article(path, prefix)
    facts = {"kind": "article", "title": title, "settings": _display(settings)}
    return Arrival({"article": content}, facts)


def arrive(visit: Mapping[str, Any], prefix: str) -> Arrival:
    path, given = str(visit.get("path")).rstrip("/") or "/", visit.get("settings")
    notice = ""
    try:
        arrival = _arrival(visit, path, checked_settings(given), prefix)
    except InputError as error:
        notice = f"This link is damaged, so the defaults are shown. The fault: {error}"
        arrival = _arrival({}, path, _display(given), prefix)
    except Exception:  # The browser would take an error page for an outage, and ask for ever.
        log.exception("A page could not be built.")
        notice = "The server could not build this page, so the defaults are shown."
        arrival = _arrival({}, path, _display(given), prefix)
    blank: dict[str, Any] = {
        "path": path,
        "fields": {},
        "panels": [],
        "fault": None,
        "notice": notice,
    }
    return Arrival(arrival.slots, blank | arrival.facts)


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
        return [*(html.Div(arrival.slots.get(n), id=f"{n}-{serial}") for n in SLOTS), facts]

    # The layout is in the document a moment before Dash can take updates to it.
    app.clientside_callback("() => { window.dashIsReady = true; }", Input("visit", "id"))
    arrived = ClientsideFunction("hjbdash", "arrived")
    app.clientside_callback(arrived, Input("page", "data"), prevent_initial_call=True)
