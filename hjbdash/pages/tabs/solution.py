"""The first tab: the value and the policy. Its first card is drawn with the answer itself."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from solver import InputError, Solution

from ...figures import solution as charts
from ...figures.boundary import boundary_chart
from ...figures.chart import Chart
from ...figures.view import View
from ..answer import answer_parts, draw_estimate
from ..blocks import Block, Card, Drawing, Panel, Tab, Toolbar
from ..commentary import Commentary
from ..fields import Field
from ..scenario import Scenario
from ..work import Work, best_at_hand

Draw = Callable[[Solution, View], Chart | None]

SURFACE = Card("surface", "Value surface", "surface")
# The panels that follow each move of a slider, but can wait.
PATIENT = ("estimate", "maps", "surface")

_MONEY = Field(
    "value", "Show", "current", options={"current": "Current value", "present": "Present value"}
)
_FRAME = Field(
    "frame", "Range", "focus", options={"focus": "Where things happen", "whole": "Whole domain"}
)


def _options(scenario: Scenario) -> dict[str, Field]:
    problem, names = scenario.nearest_problem, list(scenario.original.states)
    fields = [_MONEY] if scenario.has_time and not callable(scenario.original.discount) else []
    fields.append(_FRAME)
    if len(names) > 2:
        states = {name: name for name in names}
        fields.append(Field("across", "Across", names[0], options=states))
        fields.append(Field("up", "Up", names[1], options=states))
    if scenario.has_time:
        end = problem.horizon if math.isfinite(problem.horizon) else 1.0
        fields.append(Field("t", "Time", 0.0, "t", slider=(0, end), least=0))
    return {field.key: field for field in fields}


def view_of(scenario: Scenario, uses: list[str]) -> View:
    read = {
        key: field.read(scenario.settings)
        for key, field in _options(scenario).items()
        if key in uses
    }
    names = list(scenario.problem.states)
    plane = tuple(names.index(read[key]) for key in ("across", "up") if key in read) or (0, 1)
    if plane[0] == plane[1]:
        raise InputError(f"Both axes show {read['up']}. Choose two different states.", "up")
    return replace(
        scenario.view,
        time=min(read.get("t", 0.0), scenario.problem.horizon),
        plane=(plane[0], plane[1]),
        present=read.get("value") == "present",
        whole=read.get("frame") == "whole",
    )


def _cards(scenario: Scenario) -> dict[str, tuple[str, Draw]]:
    """Titles and charts, the most telling first."""
    problem = scenario.original
    acts, one = problem.can_act, len(problem.states) == 1
    cards: dict[str, tuple[str, Draw]] = {}
    if one and acts and scenario.has_time:
        cards["boundary"] = (
            scenario.switch_name,
            lambda s, v: boundary_chart(s, v, scenario.edge_name),
        )
    if one and not cards:
        cards["slice"] = ("Value", charts.slice_chart)
    regions = "Waiting and acting" if acts else "Map of the value"
    cards["regions"] = (regions, charts.regions_chart)
    cards.setdefault("slice", ("Slice of the value", charts.slice_chart))
    # The switch point's chart already shows a target that is the same from everywhere.
    to = problem.impulse.to.values() if one and problem.impulse else ()
    if to and ("boundary" not in cards or any(map(callable, to))):
        cards["landing"] = ("Where impulses land", charts.landing_chart)
    for index, name in enumerate(problem.controls):
        cards[f"control-{index}"] = (f"Optimal control {name}", partial(charts.control_chart, name))
    return cards


def tab(scenario: Scenario, commentary: Commentary) -> Tab:
    options, cards = _options(scenario), _cards(scenario)
    first, one = next(iter(cards)), len(scenario.original.states) == 1
    # With one state, time is an axis of the maps, and its slider belongs to the slice alone.
    timeless = [key for key in options if key != "t" or not one]
    panel_of = {name: "maps" if name == "regions" else "slice" for name in cards} | {
        first: "answer"
    }
    uses = {"answer": list(options) if first == "slice" else timeless, "slice": list(options)}
    cards["surface"], panel_of["surface"] = (SURFACE.title, charts.surface_chart), "surface"

    def draw(panel: str, work: Work) -> Drawing:
        view = view_of(scenario, uses.get(panel, timeless))
        solved, coarse = (work.solve if panel == "answer" else best_at_hand)(scenario.request)
        solution = solved.solution
        drawn = {
            n: chart(solution, view) for n, (_, chart) in cards.items() if panel_of[n] == panel
        }
        if panel != "answer":
            return Drawing(drawn, coarse=coarse)
        parts, notes = answer_parts(commentary, solved, coarse), commentary.notes(solution)
        moving = [*scenario.fields.values(), *options.values()]
        return Drawing(drawn, parts, notes, moving, coarse)

    own = {"slice": [field for key, field in options.items() if key not in timeless]}
    blocks: list[Block] = [Card(n, t, panel_of[n], own.get(n, ())) for n, (t, _) in cards.items()]
    blocks.insert(1, blocks.pop())
    panels = [
        Panel(
            name, partial(draw, name), uses.get(name, timeless), name == "slice", name != "answer"
        )
        for name in dict.fromkeys(panel_of.values())
    ]
    panels.insert(1, Panel("estimate", partial(draw_estimate, scenario), follows=True))
    return Tab("solution", "Solution", [Toolbar([options[k] for k in timeless]), *blocks], panels)
