"""The switch point, the value and any other result against one parameter, or two."""

import re
from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np

from solver import InputError

from ...figures import sweep as charts
from ...figures.chart import brief, in_full
from ...service import Request
from ...tasks import Call
from ..blocks import Drawing, Tab, Toolbar, study_tab
from ..fields import Field
from ..scenario import Scenario
from ..widgets import finding, warnings
from ..work import Work
from . import sensitivity

_NONE = "-"
_MOST_REASONS = 3
_DRAWN = "tolerance-not-reached"  # as an error bar
_ALWAYS_DRAWN = ("value", "switch_point")
_STEPS = {"even": "Even", "log": "Logarithmic", "list": "A list"}
_ANSWERS = Field(
    "sweep.answers", "Answers", "refined", options={"refined": "Refined", "grid": "On this grid"}
)


def _axis_fields(scenario: Scenario, axis: str, label: str, default: str) -> list[Field]:
    """A parameter, its kind of steps, their ends and number, and a list that takes their place.

    The ends default to its slider's.
    """
    key, second = f"sweep.{axis}", axis == "y"
    options = {name: field.axis_title for name, field in scenario.parameter_fields.items()}
    options = {_NONE: "None", **options} if second else options
    sliders = {name: f.slider for name, f in scenario.parameter_fields.items() if f.slider}
    count = (11 if second else 21) if len(scenario.refined) < 2 else (3 if second else 5)
    words = [
        f"Second {word.lower()}" if second else word
        for word in ("From", "To", "Points", "Steps", "Values")
    ]

    def end(name: str, place: int) -> Field:
        ends = {parameter: slider[place] for parameter, slider in sliders.items()}
        now = ends.get(scenario.settings.get(key, default).strip())
        return Field(f"{key}.{name}", words[place], now, derived=True, follows=key, defaults=ends)

    return [
        Field(key, label, default, options=options),
        Field(f"{key}.steps", words[3], "even", options=_STEPS),
        end("from", 0),
        end("to", 1),
        Field(f"{key}.count", words[2], count, whole=True, least=2, most=10_000),
        Field(f"{key}.list", words[4], "", is_text=True, blank="such as 1, 2, 5"),
    ]


def _listed(scenario: Scenario, field: Field) -> list[float]:
    """Commas divide the numbers, unless semicolons or spaces do. Then they are decimal marks."""
    text = scenario.read(field).strip("[](),; ")
    items = re.split(r"\s*;\s*|\s*,\s+|\s+" if re.search(r"[;\s]", text) else ",", text)
    number = Field(field.key, "A value", 1)
    values = sorted({number.read({field.key: item}) for item in items if item})
    if len(values) < 2:
        raise InputError("Type at least two different numbers, such as 1, 2, 5.", field.key)
    return values


def _values(scenario: Scenario, fields: list[Field]) -> list[float]:
    _, steps, start, end, number, listed = fields
    if (kind := scenario.read(steps)) == "list":
        return _listed(scenario, listed)
    low, high, count = (scenario.read(field) for field in (start, end, number))
    if not low < high:
        words = f"The sweep runs from {in_full(low)} to {in_full(high)}."
        raise InputError(f"{words} Make its end the larger.", end.key)
    if kind == "log" and low <= 0:
        words = f"Logarithmic steps cannot start from {in_full(low)}."
        raise InputError(f"{words} Type a number above 0.", start.key)
    values = np.geomspace(low, high, count) if kind == "log" else np.linspace(low, high, count)
    return [float(f"{x:.14g}") for x in values]


def _reasons(scenario: Scenario, points: list[dict[str, Any]]) -> list[str]:
    """Each kind of fault or warning once, at the first point that has it."""
    kinds: dict[Any, list[tuple[str, str, dict[str, Any]]]] = defaultdict(list)
    for point in points:
        if fault := point["fault"]:  # Faults of one kind differ only in their numbers.
            kinds[re.sub(r"-?\d[\d.,e+-]*", "", fault)].append(("No answer", fault, point))
    for point in points:
        for warning in point["warnings"]:
            if warning.code != _DRAWN:
                kinds[warning.code, warning.key].append(("Doubtful", warning, point))
    reasons = []
    for alike in sorted(kinds.values(), key=len, reverse=True)[:_MOST_REASONS]:
        (verdict, text, point), count = alike[0], len(alike)
        symbols = scenario.model.parameters
        place = ", ".join(
            f"{symbols[n].symbol} = {brief(v, 7)}" for n, v in point["values"].items()
        )
        others = f" and {count - 1:,} more" if count > 1 else ""
        reasons.append(f"{verdict} at {place}{others}: {text}")
    return reasons


def _point(scenario: Scenario, points: list[dict[str, Any]]) -> tuple[str, str]:
    """The name of the point of interest, and a sentence if the sweep moves it."""
    places = np.array([scenario.at, *(point["at"] for point in points if point["at"])])
    moves = dict(zip(scenario.problem.states, np.ptp(places, axis=0) > 0, strict=True))
    if not (any(moves.values()) and scenario.point_fields()):
        return scenario.point_name, ""
    pairs = zip(moves, scenario.at, strict=True)
    name = ", ".join(state if moves[state] else f"{state} = {in_full(x)}" for state, x in pairs)
    moved = " and ".join(state for state in moves if moves[state])
    return name, f"The point of interest moves with the sweep, in {moved}, as the model defines it."


def tab(scenario: Scenario) -> Tab | None:
    names = list(scenario.parameter_fields)
    if not names:
        return None
    first = _axis_fields(scenario, "x", "Parameter", "sigma" if "sigma" in names else names[0])
    second = _axis_fields(scenario, "y", "Second parameter", _NONE)

    of = sensitivity.result_field(scenario)

    def solving() -> tuple[Request, list[float | None] | None]:
        # The file's point of interest may move with a parameter. What the user has set is held.
        given = scenario.settings.keys() & scenario.fields.keys()
        pairs = zip(scenario.problem.states, scenario.at, strict=True)
        held = [x if f"at.{name}" in given else None for name, x in pairs]
        is_refined = scenario.read(_ANSWERS) == "refined"
        request = replace(scenario.answer_request if is_refined else scenario.request, at=None)
        return request, held if set(held) != {None} else None

    def further() -> list[str]:
        """The results that have no card of their own: the chosen one, or else the first output."""
        name = scenario.read(of)
        return [*scenario.original.outputs][:1] if name in _ALWAYS_DRAWN else [name]

    def swept() -> Call:
        vary: dict[str, list[float]] = {}
        for fields in (first, second):
            if (name := scenario.read(fields[0])) in vary:
                raise InputError("Both parameters are the same. Choose another.", fields[0].key)
            vary |= {} if name == _NONE else {name: _values(scenario, fields)}
        request, at = solving()
        return Call("sweep", request, {"vary": vary, "at": at, "of": further()})

    def ranked() -> Call:
        request, at = solving()
        return sensitivity.call(request, scenario.read(of), at and [list(scenario.at)])

    def calls() -> dict[str, Call]:
        return {sensitivity.NAME: ranked(), "Sweep": swept()}

    def draw(work: Work) -> Drawing:
        call = swept()
        try:
            points = work.run("sweep", {"request": call.request.to_json(), **call.options})[
                "points"
            ]
        except InputError as error:
            raise InputError(str(error), first[4].key if error.key == "vary" else None) from None
        vary, exact = call.options["vary"], scenario.exact_name or charts.exact_name(points)
        point, moving = _point(scenario, points)
        answer = scenario.answer_name_at(point, not charts.have_horizon(points))
        steps = [
            (scenario.parameter_fields[n].axis_title, np.array(values))
            for n, values in vary.items()
        ]
        drawn = {
            "sweep-switch": charts.switch_chart(points, steps, exact, scenario.rule_names)
            if scenario.problem.can_act and len(scenario.refined) == 1
            else None,
            "sweep-value": charts.value_chart(points, steps, answer, exact),
        }
        drawn["sweep-result"], title = None, ""
        for name in further():
            title = of.options[name]
            drawn["sweep-result"] = charts.result_chart(points, steps, name, title)
        solved = sum(not point["fault"] for point in points)
        text = finding(f"{solved:,} of {len(points):,} points solved.", moving)
        text += warnings(_reasons(scenario, points))
        return Drawing(drawn, {"sweep-text": text, "sweep-result-title": title or "Result"})

    cards = {
        "sweep-result": "Result",
        "sweep-switch": "Switch point",
        "sweep-value": of.options["value"],
    }
    keys = [field.key for field in (*first, of, _ANSWERS)]
    built = study_tab("sweep", "Sweep", cards, draw, calls, Toolbar(second), also_uses=keys)
    blocks, panel = sensitivity.parts(scenario, of, _ANSWERS, ranked, first[0].key)
    blocks += [Toolbar(first), *built.blocks]
    return replace(built, blocks=blocks, panels=[panel, *built.panels])
