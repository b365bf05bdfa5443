"""Lays out a model's page in the shell's slots, and describes it to the browser."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

from dash import html

from .documents import lesson_banner
from .fields import Field
from .links import PINS, link, pack_model
from .model_page import ModelPage
from .tabs.solution import SURFACE
from .typesetting import subscripted
from .widgets import (
    Component,
    attributes,
    block,
    button,
    control,
    equation,
    job_widget,
    number,
    scenario_button,
    warnings,
)


def _controls(page: ModelPage) -> Component:
    groups = defaultdict(list)
    for field in page.scenario.fields.values():
        groups[field.group].append(control(field))
    presets = [scenario_button(name, settings) for name, settings in page.scenario.presets.items()]
    parts = [
        html.Summary("Controls"),
        scenario_button("Reset", {}, className="quiet reset"),
        html.Div(presets, className="presets row"),
        *(html.Fieldset([html.Legend(name), *controls]) for name, controls in groups.items()),
        html.Div(id="cost", **attributes("data", panel="answer")),
    ]
    return html.Details(parts, open=True)


def _lead(page: ModelPage, prefix: str, editing: bool) -> Component:
    model, ours = page.scenario.model, attributes("data", panel="answer")
    share = [
        button("Copy link", "copy-link", className="quiet"),
        button("Solution (NPZ)", "export", {"format": "npz"}, className="quiet"),
        button("Python script", "export", {"format": "py"}, className="quiet"),
    ]
    if not editing:
        source = {"from": model.name} if model.name else {"model": pack_model(model.text)}
        address = link(prefix, "/editor", source)
        share.append(html.A("Edit model", href=address, id="edit-model", className="button quiet"))
    if page.scenario.is_exercise:
        share[1:] = []
    title = html.Div([html.H1(model.title), html.Span(className="badge")], className="row", **ours)
    scenario = page.scenario
    switching = scenario.original.can_act and len(scenario.refined) == 1
    rule = number("Switch point", "…") if switching and not scenario.is_exercise else None
    estimate = number("Long-run average" if scenario.averaged else "Value V", "…")
    numbers = [
        html.Div(rule, id="rule", **attributes("data", panel="estimate")),
        html.Div(id="numbers", **ours),
    ]
    value = html.Div(estimate, id="estimate", **attributes("data", panel="estimate"))
    numbers.insert(0 if scenario.averaged else len(numbers), value)
    if scenario.is_exercise:
        numbers.append(button("Show the answer", "reveal", id="reveal"))
    answer = [
        html.Div([title, html.Div(share, className="share row")], className="heading row"),
        html.P(id="report", className="report warning", role="status"),
        html.P(id="fault", className="fault", role="alert"),
        html.P(id="sentence", role="status", **ours),
        html.Div(numbers, className="numbers"),
        job_widget("answer", "Refine"),
        *warnings(model.warnings),
        html.Div(id="warnings", **ours),
        html.Div(id="estimate-warnings", **attributes("data", panel="estimate")),
        html.Div(id="remarks", **attributes("data", panel="estimate")),
    ]
    story = html.P([model.description, " ", html.Cite(model.source)], className="story")
    return html.Div([*answer, story], className="lead")


def _equation(page: ModelPage) -> Component:
    return html.Section(
        [
            html.H2(f"The {page.scenario.value_word} V solves", id="equation-title"),
            html.Div(equation(page.scenario.model.latex()), id="formulas"),
        ],
        id="equation",
        tabIndex=0,  # It scrolls where it is too tall.
        **attributes("aria", labelledby="equation-title"),
    )


def _tabs(page: ModelPage) -> Component:
    panel = attributes("aria", controls="blocks")
    tabs = [
        button(tab.title, "tab", {"name": name}, id=f"tab-{name}", role="tab", **panel)
        for name, tab in page.tabs.items()
    ]
    return html.Div(tabs, role="tablist", **attributes("aria", label="Views"))


def slots(page: ModelPage, prefix: str, editing: bool) -> dict[str, Any]:
    first, *others = page.tabs.values()
    surface = first.blocks.index(SURFACE)
    places = [html.Div(id=f"blocks-{tab.name}", className="slot") for tab in others]
    return {
        "lesson": lesson_banner(page.scenario.settings, prefix),
        "lead": _lead(page, prefix, editing),
        "equation": _equation(page),
        "controls": _controls(page),
        "tabs": _tabs(page),
        "before": [block(item, first.name) for item in first.blocks[:surface]],
        "after": [*(block(item, first.name) for item in first.blocks[surface + 1 :]), *places],
    }


def later_tabs(page: ModelPage) -> dict[str, list[Component]]:
    """The blocks of each tab but the first, which the browser mounts when the tab is first opened.

    Dash looks at every mounted component on every update, so hidden ones would slow the sliders.
    """
    _, *others = page.tabs.values()
    return {tab.name: subscripted([block(item, tab.name) for item in tab.blocks]) for tab in others}


def field_specs(page: ModelPage, fields: Iterable[Field]) -> dict[str, Any]:
    return {
        field.key: field.to_browser(page.scenario.settings)
        | {"scenario": field.key in page.scenario.fields}
        for field in fields
    }


def panel_specs(page: ModelPage) -> list[dict[str, Any]]:
    options = [key for key in (*page.fields, *PINS) if key not in page.scenario.fields]
    options += [f"{group.prefix}*" for group in page.controls]
    return [
        {
            "name": panel.name,
            # The answer stands above the tabs, so it is wanted whichever is open.
            "tab": None if panel.name in ("answer", "estimate") else name,
            "ignores": [key for key in options if key not in panel.uses],
            "eager": panel.eager,
            "follows": panel.follows,
            "solves": panel.solves,
        }
        for name, tab in page.tabs.items()
        for panel in tab.panels
    ]
