"""Up to four pinned scenarios, laid over the current one."""

from typing import TYPE_CHECKING, Any

from dash import html

from solver import InputError, Solution

from ...figures.chart import SERIES, figures
from ...figures.scenarios import boundaries_chart, values_chart
from ...tasks import Call, solution_of
from ..answer import value_at
from ..blocks import Drawing, Tab, study_tab
from ..fields import as_text
from ..links import unpack_scenario
from ..widgets import attributes, button, scenario_button, set_button, warnings
from ..work import Work

if TYPE_CHECKING:
    from ..model_page import ModelPage

PINS = {f"pin.{letter.lower()}": letter for letter in "ABCD"}
_CURRENT = "Current"
_ORDER = [_CURRENT, *PINS.values()]


def _scenarios(page: "ModelPage") -> dict[str, "ModelPage"]:
    pinned = {name: page.settings[key] for key, name in PINS.items() if key in page.settings}
    return {_CURRENT: page} | {n: page.with_settings(unpack_scenario(t)) for n, t in pinned.items()}


def _differences(pages: dict[str, "ModelPage"]) -> dict[str, list[str]]:
    rows = {}
    for key, field in pages[_CURRENT].scenario_fields.items():
        read = [page.scenario_fields[key].read(page.settings) for page in pages.values()]
        if len(set(read)) > 1:
            rows[field.axis_title] = [field.options.get(value) or as_text(value) for value in read]
    return rows


def _heading(name: str) -> Any:
    colour = {"background": SERIES[_ORDER.index(name)][0]}
    return html.Th([html.Span(className="swatch", style=colour), name], scope="col")


def _buttons(name: str, page: "ModelPage") -> list[Any]:
    if name == _CURRENT:
        return []
    return [
        scenario_button(f"Load {name}", page.settings, className="quiet"),
        set_button(f"Remove {name}", {f"pin.{name.lower()}": None}, className="quiet"),
    ]


def _table(pages: dict[str, "ModelPage"], solved: dict[str, Solution]) -> Any:
    def each(describe: Any) -> list[str]:
        return [describe(pages[name], solved[name]) if name in solved else "–" for name in pages]

    rows: dict[str, list[Any]] = dict(_differences(pages))
    rows["Value at the point of interest"] = each(lambda p, s: figures(value_at(p, s), 6))
    if any(solution.switch_points for solution in solved.values()):
        rows["Switch points at t = 0"] = each(
            lambda _, s: ", ".join(figures(x, 4) for x in s.switch_points) or "none"
        )
    rows["Pinned scenario"] = [_buttons(name, page) for name, page in pages.items()]
    head = html.Tr([html.Th("What differs", scope="col"), *map(_heading, pages)])
    body = [html.Tr([html.Th(k, scope="row"), *map(html.Td, cells)]) for k, cells in rows.items()]
    table = html.Table([html.Thead(head), html.Tbody(body)])
    region = attributes("aria", label="Scenarios compared")
    return html.Div(table, className="table", tabIndex=0, role="region", **region)


def tab(page: "ModelPage") -> Tab:
    def sorted_out() -> tuple[dict[str, Call], dict[str, str]]:
        """A call for each scenario that can be solved, and the fault of each other."""
        calls, faults = {}, {}
        for name, scenario in _scenarios(page).items():
            try:
                scenario.view  # noqa: B018
                calls[name] = Call("solve", scenario.request)
            except InputError as error:
                faults[name] = str(error)
        return calls, faults

    def draw(work: Work) -> Drawing:
        pages, (calls, faults) = _scenarios(page), sorted_out()
        results = work.quick_study(calls)
        faults |= {name: result["fault"] for name, result in results.items() if "fault" in result}
        solved = {name: solution_of(results[name]) for name in calls if name not in faults}
        if not solved:
            raise InputError(faults[_CURRENT])
        lines = {name: (solved[name], pages[name].view, _ORDER.index(name)) for name in solved}
        free = next((key for key in PINS if key not in page.settings), "")
        pin = button(
            "Pin this scenario", "pin", {"slot": free}, disabled=not free, className="primary"
        )
        hint = "Pin it, move the sliders, and see both at once. Up to four can be pinned."
        hint = hint if free else "Four are pinned. Remove one to pin another."
        text = [html.Div([pin, html.Span(hint, className="muted")], className="row")]
        text += [_table(pages, solved)] if len(pages) > 1 else []
        text += warnings([f"Scenario {name}: {fault}" for name, fault in faults.items()])
        drawn = {"boundaries": boundaries_chart(lines), "values": values_chart(lines)}
        return Drawing(drawn, {"compare-text": text})

    cards = {"boundaries": "Free boundaries", "values": "Values"}
    return study_tab("compare", "Compare", cards, draw, lambda: sorted_out()[0], also_uses=[*PINS])
