"""The cards that show a model's tables."""

import re
from contextlib import suppress
from functools import lru_cache

import solver

from ..figures.chart import labelled
from ..figures.data import table_chart
from .blocks import Card, Drawing, Panel
from .scenario import Scenario
from .work import Work

PANEL = "tables"
_MOST_SHOWN = 24  # Each figure takes the browser some tens of milliseconds.


@lru_cache(maxsize=64)  # Every move of a slider asks.
def table_arities(text: str) -> dict[str, int]:
    """How many arguments each of a file's tables takes."""
    return {name: len(table.at) for name, table in solver.parse_model(text).tables().items()}


def table_cards(scenario: Scenario) -> list[Card]:
    names = list(table_arities(scenario.model.text))
    titles = [f"Table “{name}”" for name in names[:_MOST_SHOWN]]
    if len(names) > _MOST_SHOWN:
        titles[-1] += f" (and {len(names) - _MOST_SHOWN:,} more, not drawn)"
    return [Card(f"table-{n}", title, PANEL) for n, title in enumerate(titles)]


def table_panel(scenario: Scenario) -> Panel:
    def draw(_: Work) -> Drawing:
        tables = list(scenario.model.tables(scenario.moved_values).items())[:_MOST_SHOWN]
        read = {}
        with suppress(solver.InputError):  # The tables are drawn even if the rest is at fault.
            read = {own.name: spans for own, spans in solver.table_spans(scenario.problem).items()}
        charts = [
            table_chart(name, table, _arguments(scenario, name, len(table.at)), read.get(name, ()))
            for name, table in tables
        ]
        return Drawing({f"table-{n}": chart for n, chart in enumerate(charts)})

    return Panel(PANEL, draw, solves=False)


def _arguments(scenario: Scenario, name: str, count: int) -> list[str]:
    """Names for the axes: those of the states or the time, if the file calls it with no others."""
    known = {own: labelled(state.label, own) for own, state in scenario.original.states.items()}
    known.setdefault("t", "Time t")
    text = re.sub("#.*", "", scenario.model.text)
    calls = [call.split(",") for call in re.findall(rf"\b{re.escape(name)}\(([^)]{{0,200}})", text)]
    plain = ["Argument"] if count == 1 else ["First argument", "Second argument"]
    used = [{call[n].strip() for call in calls if len(call) == count} for n in range(count)]
    return [
        known.get(names.pop(), other) if len(names) == 1 else other
        for names, other in zip(used, plain, strict=True)
    ]
