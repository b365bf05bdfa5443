"""The first tab: the value and the policy. Its first card is drawn with the answer itself."""

import math
from dataclasses import replace
from functools import lru_cache, partial

from dash import html

import solver
from solver import InputError

from ...figures.catalogue import Entry, solution_figures
from ...figures.view import View, gain_formula
from ..answer import answer_parts
from ..blocks import Block, Card, Drawing, Panel, Tab, Toolbar
from ..commentary import Commentary
from ..estimate import draw_estimate
from ..fields import Field
from ..scenario import Scenario
from ..tables import table_cards, table_panel
from ..work import Work, best_at_hand

SURFACE = Card("surface", "Value surface", "surface")
# The panels that follow each move of a slider, but can wait.
PATIENT = ("estimate", "maps", "surface", "flat")
# The panel of each card but the first. The browser asks for "flat" only if it has no WebGL.
_PANELS = {"surface": "surface", "map": "flat", "gap": "maps"}
_TO_TARGET = "The way to the target"

_MONEY = Field(
    "value", "Show", "current", options={"current": "Current value", "present": "Present value"}
)
_FRAME = Field(
    "frame", "Range", "focus", options={"focus": "Where things happen", "whole": "Whole domain"}
)


def _has_surface(scenario: Scenario) -> bool:
    return len(scenario.refined) + scenario.has_time >= 2


def _options(scenario: Scenario) -> dict[str, Field]:
    problem, names = scenario.nearest_problem, scenario.refined
    fields = [_MONEY] if scenario.has_time and not callable(scenario.original.discount) else []
    fields.append(_FRAME)
    if problem.can_act and _has_surface(scenario):
        gain = gain_formula(problem.minimise)
        fields.append(Field("height", "Surface", "value", options={"value": "V", "gain": gain}))
    if len(names) > 1 and len(problem.states) > 2:
        states = {name: name for name in names}
        fields.append(Field("across", "Across", names[0], options=states))
        fields.append(Field("up", "Up", names[1], options=states))
    if scenario.has_time:
        end = problem.horizon if math.isfinite(problem.horizon) else 1.0
        fields.append(Field("t", "Time", 0.0, "t", slider=(0, end), least=0))
    return {field.key: field for field in fields}


def view_of(scenario: Scenario, uses: list[str]) -> View:
    read = {key: scenario.read(field) for key, field in _options(scenario).items() if key in uses}
    names = list(scenario.problem.states)
    plane = tuple(names.index(read[key]) for key in ("across", "up") if key in read)
    if len(set(plane)) < len(plane):
        raise InputError(f"Both axes show {read['up']}. Choose two different states.", "up")
    return replace(
        scenario.view,
        time=min(read.get("t", 0.0), scenario.problem.horizon),
        plane=plane or scenario.view.plane,
        present=read.get("value") == "present",
        whole=read.get("frame") == "whole",
        gain=read.get("height") == "gain",
    )


@lru_cache(maxsize=64)  # Every move of a slider asks, and a closed form takes milliseconds.
def _has_stationary_closed_form(text: str) -> bool:
    exact = solver.closed_form(solver.parse_model(text))
    return bool(exact and exact.stationary)


def _cards(scenario: Scenario) -> dict[str, Entry]:
    """The figures that can have something to show, by the id of their card."""
    problem, count, timed = (
        scenario.original,
        len(scenario.refined),
        scenario.has_time,
    )
    every = solution_figures(problem.controls, scenario.value_word)
    cards = {}
    gain, marginal = every["gain"].draw, every["marginal"].draw
    every["gain"] = replace(every["gain"], draw=lambda s, v: gain(s, v) or marginal(s, v))
    if problem.can_act and count == 1 and timed:
        over_time, endless = every["boundary"].draw, every["gain"].draw
        # A slider can take the horizon away, and a figure against time would then mean nothing.
        cards["boundary"] = Entry(
            scenario.switch_name, lambda s, v: over_time(s, v) or endless(s, v)
        )
    elif problem.can_act and (count > 1 or timed):
        cards["regions"] = every["regions"]
    title = every["value"].title
    whole = count < 2 and not timed
    cards["slice"] = replace(
        every["value"], title=title if whole else f"Slice of the {title.lower()}"
    )
    if problem.can_act and whole:
        cards["gain"] = every["gain"]
    if "boundary" in cards and _has_stationary_closed_form(scenario.model.text):
        cards["gap"] = every["gap"]
    # Other figures mark a target that is the same from everywhere.
    if count < 2 and problem.impulse and any(map(callable, problem.impulse.to.values())):
        cards["landing"] = every["landing"]
    for index, name in enumerate(problem.controls):
        cards[f"control-{index}"] = every[f"control.{name}"]
    return cards | {"surface": every["surface"], "map": every["map"]}


def tab(scenario: Scenario, commentary: Commentary) -> Tab:
    options, cards = _options(scenario), _cards(scenario)
    first = next(iter(cards))
    panel_of = {name: _PANELS.get(name, "slice") for name in cards} | {first: "answer"}
    # With one state, time is an axis of the maps, and its slider belongs to the slice alone.
    shared = [key for key in options if key != "t" or len(scenario.refined) > 1]

    def uses(panel: str) -> list[str]:
        keys = list(options) if panel in ("slice", panel_of["slice"]) else shared
        return [key for key in keys if key != "height" or panel in ("surface", "flat")]

    def draw(panel: str, work: Work) -> Drawing:
        view = view_of(scenario, uses(panel))
        solved, coarse = (work.solve if panel == "answer" else best_at_hand)(scenario.request)
        solution = solved.solution
        drawn = {n: card.draw(solution, view) for n, card in cards.items() if panel_of[n] == panel}
        gain = f"Marginal {view.value_word}" if solution.singular else "Gain from waiting"
        if panel != "answer":
            return Drawing(drawn, {"gain-title": gain} if "gain" in drawn else {}, coarse=coarse)
        parts, notes = answer_parts(commentary, solved, coarse), commentary.notes(solution)
        if first == "boundary":  # The style sheet hides the options about time beside this title.
            timeless = html.Span(gain, className="timeless")
            parts["boundary-title"] = timeless if scenario.stationary else scenario.switch_name
        if first == "regions":
            parts["regions-title"] = _TO_TARGET if solution.has_target else cards[first].title
        moving = [*scenario.fields_for(solution), *options.values()]
        return Drawing(drawn, parts, notes, moving, coarse, scenario.subject)

    own = {"slice": [field for key, field in options.items() if key not in shared]}
    order = dict.fromkeys([first, "surface", "map", *cards])
    blocks: list[Block] = [
        SURFACE
        if name == "surface"
        else Card(name, cards[name].title, panel_of[name], own.get(name, ()))
        for name in order
    ]
    panels = [
        Panel(
            name, partial(draw, name), uses(name), eager=name == "slice", follows=name != "answer"
        )
        for name in dict.fromkeys(panel_of.values())
    ]
    panels.insert(1, Panel("estimate", partial(draw_estimate, commentary), follows=True))
    if tables := table_cards(scenario):
        blocks += tables
        panels.append(table_panel(scenario))
    return Tab("solution", "Solution", [Toolbar([options[k] for k in shared]), *blocks], panels)
