"""A `figure` block: a model, a kind of figure, and the values that its sliders move over."""

import math
import re
import tomllib
from argparse import ArgumentTypeError
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import Any

from solver import InputError, Model, Solution

from ..figures.catalogue import solution_figures
from ..figures.chart import figures
from ..figures.results import Look, chosen_chart
from ..figures.wire import to_browser
from ..numerals import number, values_of
from ..service import Request

MOST_VALUES = 1_000  # of one slider, which has about as many pixels
_MOST_SWITCHES = 4  # that are given beside a figure's title
_NUMBER = (int, float)
# Each key's types, and an example of it.
_KEYS: Mapping[str, tuple[Any, str]] = {
    "model": (str, '"forest"'),
    "kind": (str, '"value"'),
    "set": (dict, "{ sigma = 0.5 }"),
    "sliders": (dict, '{ sigma = "0.1:1:10" }'),
    "t": (_NUMBER, "0.5"),
    "at": ((*_NUMBER, list), "[1, 2]"),
    "states": (list, '["x", "y"]'),
    "whole": (bool, "true"),
}


@dataclass(frozen=True)
class Figure:
    """A *point* gives the place of each slider, counted from 0."""

    model: Model
    line: int
    kind: str | None = None
    values: Mapping[str, float] = field(default_factory=dict)
    sliders: Mapping[str, Sequence[float]] = field(default_factory=dict)
    look: Look = field(default_factory=Look)

    @property
    def count(self) -> int:
        return math.prod(map(len, self.sliders.values()))

    def points(self) -> Iterator[tuple[int, ...]]:
        return product(*(range(len(values)) for values in self.sliders.values()))

    def start(self, name: str) -> int:
        """The place that is nearest to the value that the parameter would otherwise have."""
        usual = self.values.get(name, self.model.parameters[name].value)
        gaps = [0 if value == usual else abs(value - usual) for value in self.sliders[name]]
        return gaps.index(min(gaps))

    def request(self, point: Sequence[int]) -> Request:
        """For the refined and checked answer, since a reader cannot see or change the grid."""
        moved = {name: own[n] for (name, own), n in zip(self.sliders.items(), point, strict=True)}
        return Request(self.model.text, {**self.values, **moved}, tol="auto")

    def frame(self, solution: Solution) -> dict[str, Any]:
        """What the browser shows at one point."""
        title, chart = chosen_chart(solution, self.kind, self.look)
        doubts = [w for w in solution.warnings if w.code != "tolerance-not-reached"]
        return {
            "title": title,
            "rule": _rule(solution, self.look),
            "warning": " ".join(doubts),
            **to_browser(chart),
        }


def _rule(solution: Solution, look: Look) -> str:
    """The numbers that a reader would otherwise have to take from an axis."""
    if len(solution.axes) > 1 or solution.discrete or look.t or not solution.switch_points:
        return ""
    points = [figures(point, 3) for point in solution.switch_points]
    when = "" if math.isinf(solution.horizon) else " at t = 0"
    listed = ", ".join(points[:_MOST_SWITCHES]) + ", …" * (len(points) > _MOST_SWITCHES)
    return f"Switch point{'s' * (len(points) > 1)}{when}: {listed}"


def read_figure(text: str, line: int, find_model: Callable[[str], Model]) -> Figure:
    """`line` is that of the block's opening fence. A fault has the line of its key."""
    try:
        given = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        cause, *place = re.split(r" \(at (?:line (\d+))?.*", str(error))
        raise InputError(
            f'This figure is not TOML: {cause}. Write each line as in kind = "value".',
            line=line + int(place[0] if place and place[0] else text.count("\n")),
        ) from None
    try:
        return _figure(given, line, find_model)
    except InputError as error:
        starts = re.compile(rf"[\s\[\"']*{re.escape(str(error.key))}\b").match
        offset = next((n for n, row in enumerate(text.split("\n"), 1) if starts(row)), 0)
        raise InputError(str(error), line=line + offset) from None


def _figure(given: dict[str, Any], line: int, find_model: Callable[[str], Model]) -> Figure:
    for key, value in given.items():
        if key not in _KEYS:
            raise InputError(f"A figure has no key {key!r:.40}. Use: {', '.join(_KEYS)}.", key)
        kinds, example = _KEYS[key]
        items = value if isinstance(value, list) else []
        is_sound = all(isinstance(item, str if key == "states" else _NUMBER) for item in items)
        if not (isinstance(value, kinds) and is_sound):
            raise InputError(f"{key} is {value!r:.40}. Write it as in {key} = {example}.", key)
    if "model" not in given:
        raise InputError('This figure names no model. Add a line such as model = "forest".')
    try:
        model = find_model(given["model"])
    except InputError as error:
        raise InputError(str(error), "model") from None
    kinds = [*solution_figures(controls := model.problem().controls, "value")]
    kinds += ["control"] * bool(controls)
    if (kind := given.get("kind")) not in (None, *kinds):
        raise InputError(f"kind is {kind!r:.40}. Choose one of: {', '.join(kinds)}.", "kind")
    if len(sliders := given.get("sliders", {})) > 2:
        raise InputError(f"There are {len(sliders)} sliders. Keep one or two.", "sliders")
    return Figure(
        model,
        line,
        kind,
        by_parameter(model, given.get("set", {}), number, "set"),
        by_parameter(model, sliders, _slider_values, "sliders"),
        Look(**{key: given[key] for key in given.keys() & vars(Look())}),
    )


def parameter_named(model: Model, written: str) -> str:
    """A parameter may be written as its symbol, such as λ for lambda."""
    by_symbol = {parameter.symbol: name for name, parameter in model.parameters.items()}
    return written if written in model.parameters else by_symbol.get(written, written)


def by_parameter(
    model: Model, given: Mapping[str, Any], read: Callable[[str], Any], key: str
) -> dict[str, Any]:
    """Reads each value as the command line would. `key` names the table in a fault."""
    found = {}
    for written, value in given.items():
        if (name := parameter_named(model, written)) not in model.parameters:
            known = ", ".join(model.parameters)
            remedy = f"Use one of: {known}." if known else "Add it to the model's [parameters]."
            raise InputError(f"{key}: the model has no parameter {name!r:.40}. {remedy}", key)
        try:
            found[name] = read(";".join(map(str, value)) if isinstance(value, list) else str(value))
        except ArgumentTypeError as error:
            raise InputError(f"{key}.{name}: {error}", key) from None
    return found


def _slider_values(text: str) -> list[float]:
    if len(values := values_of(text)) > MOST_VALUES:
        raise ArgumentTypeError(
            f"{len(values):,} values are past a slider's limit of {MOST_VALUES:,}. Use fewer."
        )
    return list(values)
