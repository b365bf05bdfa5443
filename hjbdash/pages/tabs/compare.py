"""Up to four pinned scenarios, laid over the current one."""

from typing import Any

from dash import html

from solver import InputError, Solution

from ...figures.chart import SERIES, figures, with_error
from ...figures.scenarios import boundaries_chart, values_chart
from ...figures.view import is_stationary, width
from ...tasks import Call, solution_of
from ..blocks import Drawing, Tab, study_tab
from ..commentary import answer_of
from ..fields import as_text
from ..links import PINS, unpack_scenario
from ..scenario import Scenario
from ..widgets import attributes, button, scenario_button, set_button, warnings
from ..work import Work

_CURRENT = "Current"
_ON_GRID = ", on its grid"
_MOST_THRESHOLDS = 12
_ORDER = [_CURRENT, *PINS.values()]


def _scenarios(scenario: Scenario) -> dict[str, Scenario]:
    pinned = {
        name: scenario.settings[key] for key, name in PINS.items() if key in scenario.settings
    }
    return {_CURRENT: scenario} | {
        n: scenario.with_settings(unpack_scenario(t)) for n, t in pinned.items()
    }


def _differences(scenarios: dict[str, Scenario]) -> dict[str, list[str]]:
    rows = {}
    for key, field in scenarios[_CURRENT].fields.items():
        read = [scenario.fields[key].read(scenario.settings) for scenario in scenarios.values()]
        if len(set(read)) > 1:
            rows[field.axis_title] = [field.options.get(value) or as_text(value) for value in read]
    return rows


def _heading(name: str) -> Any:
    colour = {"background": SERIES[_ORDER.index(name)][0]}
    return html.Th([html.Span(className="swatch", style=colour), name], scope="col")


def _buttons(name: str, scenario: Scenario) -> list[Any]:
    if name == _CURRENT:
        return []
    return [
        scenario_button(f"Load {name}", scenario.settings, className="quiet"),
        set_button(f"Remove {name}", {f"pin.{name.lower()}": None}, className="quiet"),
    ]


def _threshold_rows(
    scenarios: dict[str, Scenario], solved: dict[str, Solution]
) -> dict[str, list[str]]:
    """A row for each switch point that any scenario has, in any regime."""
    better = scenarios[_CURRENT].rule_names
    when = " at t = 0" * any(not is_stationary(solution) for solution in solved.values())
    rows: dict[str, list[str]] = {}
    for column, name in enumerate(scenarios):
        for found in solved[name].thresholds if name in solved else ():
            span = width(solved[name], scenarios[name].view.plane[0])
            title = f"Switch point{when}: {better.get(found.name, found.name)}"
            row = rows.setdefault(title, ["none" if n in solved else "–" for n in scenarios])
            row[column] = figures(found.point, 4, span)
    if len(rows) <= _MOST_THRESHOLDS:
        return rows
    rest = f"{len(rows) - _MOST_THRESHOLDS:,} more switch points"
    return dict([*rows.items()][:_MOST_THRESHOLDS]) | {rest: ["…"] * len(scenarios)}


def _table(
    scenarios: dict[str, Scenario], answers: dict[str, Solution], solved: dict[str, Solution]
) -> Any:
    """`answers` are the bold ones, and `solved` has the solution on each scenario's grid."""

    def each(describe: Any, found: dict[str, Solution]) -> list[str]:
        return [describe(scenarios[n], found[n]) if n in found else "–" for n in scenarios]

    rows: dict[str, list[Any]] = dict(_differences(scenarios))
    own = scenarios[_CURRENT]
    answer = f"{own.value_word.capitalize()} at the point of interest"
    rows["Long-run average" if own.averaged else answer] = each(
        lambda p, s: with_error(answer_of(p, s), s.error_estimate or 0.0), answers
    )
    rows |= _threshold_rows(scenarios, answers)
    rows[f"{own.answer_symbol} on its grid"] = each(
        lambda p, s: figures(answer_of(p, s), 6), solved
    )
    rows["Pinned scenario"] = [_buttons(name, scenario) for name, scenario in scenarios.items()]
    head = html.Tr([html.Th("What differs", scope="col"), *map(_heading, scenarios)])
    body = [html.Tr([html.Th(k, scope="row"), *map(html.Td, cells)]) for k, cells in rows.items()]
    table = html.Table([html.Thead(head), html.Tbody(body)])
    region = attributes("aria", label="Scenarios compared")
    return html.Div(table, className="table", tabIndex=0, role="region", **region)


def tab(scenario: Scenario) -> Tab:
    def sorted_out() -> tuple[dict[str, Call], dict[str, str]]:
        """The calls for each scenario that can be solved, and the fault of each other."""
        calls, faults, scenarios = {}, {}, _scenarios(scenario)
        for name, other in scenarios.items():
            try:
                other.view  # noqa: B018
                calls[name + _ON_GRID] = Call("solve", other.request)
                if len(scenarios) > 1:  # Else there is no table.
                    calls[name] = Call("solve", other.answer_request)
            except InputError as error:
                faults[name] = str(error)
        return calls, faults

    def draw(work: Work) -> Drawing:
        scenarios, (calls, faults) = _scenarios(scenario), sorted_out()
        results = work.quick_study(calls)
        faults |= {n.removesuffix(_ON_GRID): r["fault"] for n, r in results.items() if "fault" in r}
        sound = [name for name in scenarios if name not in faults]
        answers = {name: solution_of(results[name]) for name in sound if name in results}
        solved = {name: solution_of(results[name + _ON_GRID]) for name in sound}
        if not solved:
            raise InputError(faults[_CURRENT])
        lines = {name: (solved[name], scenarios[name].view, _ORDER.index(name)) for name in solved}
        free = next((key for key in PINS if key not in scenario.settings), "")
        pin = button(
            "Pin this scenario", "pin", {"slot": free}, disabled=not free, className="primary"
        )
        hint = "Pin it, move the sliders, and see both at once. Up to four can be pinned."
        hint = hint if free else "Four are pinned. Remove one to pin another."
        text = [html.Div([pin, html.Span(hint, className="muted")], className="row")]
        text += [_table(scenarios, answers, solved)] if len(scenarios) > 1 else []
        text += warnings([f"Scenario {name}: {fault}" for name, fault in faults.items()])
        drawn = {"boundaries": boundaries_chart(lines), "values": values_chart(lines)}
        return Drawing(drawn, {"compare-text": text})

    cards = {
        "boundaries": "Free boundaries",
        "values": f"{scenario.value_word.capitalize()}s",
    }
    return study_tab("compare", "Compare", cards, draw, lambda: sorted_out()[0], also_uses=[*PINS])
