"""A rule to set against the best policy: one of the file's, or a formula typed on the page."""

import json
import re
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any

import solver
from solver import InputError, LimitError, SolveError

from ..figures.view import IMPULSE, STOP, verb
from ..service import Request
from .fields import Field
from .phrases import lower
from .scenario import Scenario, around, finite_range

CHOICE, FORMULA, DEED = "rule", "rule.when", "rule.do"
VALUES = "rule.set."  # The keys of the parameters that belong to the rule alone start so.
KEYS = (CHOICE, FORMULA, DEED, f"{VALUES}*")
TYPED = "-"
_MOST_NAMES = 8
_WORD = re.compile(r"[^\W\d]\w*")
_PROSE = ("title", "description", "source", "field", "label", "symbol", "group", "message")


class OwnRule:
    """Making one raises nothing. A fault in the formula is raised by whatever needs the rule."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, problem = scenario, scenario.original
        self._deeds = {"impulse": verb(problem, IMPULSE)} if problem.impulse else {}
        self._deeds |= {"stop": verb(problem, STOP)} if problem.stopping is not None else {}

    @cached_property
    def fields(self) -> dict[str, Field]:
        """The controls that state the rule. There are none if there is nothing to choose."""
        named = {name: rule.label or name for name, rule in self.scenario.model.rules.items()}
        first = "Typed as a formula" if self._deeds else "None"
        fields = [Field(CHOICE, "Rule", TYPED, options={TYPED: first, **named})] if named else []
        deeds = {key: lower(words) for key, words in self._deeds.items()}
        if len(deeds) > 1:
            fields.append(Field(DEED, "Your rule says when to", "impulse", options=deeds))
        if deeds:
            label = "Do so when" if len(deeds) > 1 else f"Your rule: {min(deeds.values())} when"
            state = [*self.scenario.refined, *self.scenario.original.states][0]
            example = f"such as {state} >= {self.free_name('y')}"
            fields.append(Field(FORMULA, label, "", is_text=True, blank=example))
        return {field.key: field for field in fields}

    def free_name(self, wanted: str) -> str:
        """One that the model does not have."""
        while not self.scenario.model.unknown_names(wanted):
            wanted = f"my_{wanted}"
        return wanted

    def _read(self, key: str, otherwise: str) -> str:
        return self.scenario.read(self.fields[key]) if key in self.fields else otherwise

    @property
    def is_typed(self) -> bool:
        return self._read(CHOICE, TYPED) == TYPED

    @property
    def is_given(self) -> bool:
        return not self.is_typed or bool(self._read(FORMULA, ""))

    @property
    def key(self) -> str:
        """Of the control beside which the rule's faults stand."""
        return FORMULA if self.is_typed else CHOICE

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Puts a fault beside the rule, unless it is about another control.

        It loses the line and the key that the typed formula has in a text that nobody sees.
        """
        try:
            yield
        except (InputError, SolveError) as error:
            key = getattr(error, "key", None) or ""
            if isinstance(error, LimitError) or key.startswith(("set.", "at.", VALUES, "simulate")):
                raise
            words = re.sub(r"^Line \d+: ", "", str(error))
            if self.is_typed:
                words = re.sub(rf"\brules\.{self.name}(\.\w+)?|^rule(?=:)", "Your rule", words)
            raise InputError(words, self.key) from None

    @cached_property
    def name(self) -> str:
        """Its name in `model`."""
        if not self.is_typed:
            return self._read(CHOICE, TYPED)
        name = "own"
        while name in self.scenario.model.rules:
            name += "_"
        return name

    @cached_property
    def _new_names(self) -> dict[str, Field]:
        """A slider for each name in the typed formula that the model does not have."""
        formula = self._read(FORMULA, "") if self.is_typed else ""
        names = self.scenario.model.unknown_names(formula) if formula else []
        if len(names) > _MOST_NAMES:
            raise InputError(f"Your rule has {len(names)} new names. Use at most {_MOST_NAMES}.")
        if names and {*_WORD.findall(formula)} <= {*names}:
            states = ", ".join(self.scenario.original.states)
            raise InputError(f"Your rule names no state of this model. Use one of: {states}.")
        return {name: _new_parameter(self.scenario, formula, name) for name in names}

    @property
    def edits(self) -> list[tuple[str, str]]:
        """The keys and values that write a typed rule into the model. `values` sets its names."""
        if not self.is_typed:
            return []
        deed = self._read(DEED, next(iter(self._deeds)))
        formula = json.dumps(self._read(FORMULA, ""), ensure_ascii=False)
        names = [(f"parameters.{name}", "1") for name in self._new_names]
        return [*names, (f"rules.{self.name}.{deed}", formula)]

    @cached_property
    def model(self) -> solver.Model:
        """The scenario's model, with the rule in it."""
        model = self.scenario.model
        with self.blamed():
            for key, value in self.edits:
                model = model.with_key(key, value)
        return model

    @property
    def ranges(self) -> dict[str, Any]:
        """Where the file says to look for the best value of each parameter."""
        return dict(self.model.rules[self.name].tune)

    @cached_property
    def sliders(self) -> dict[str, Field]:
        """By parameter. One that the model uses too is the sidebar's own, as it moves both.

        The others have keys of their own, so that they leave the best policy's solves as they are.
        """
        sliders, shared = {}, _names_outside_rules(self.scenario.model.text)
        for name in self.model.rules[self.name].parameters:
            field = self._new_names.get(name) or self.scenario.parameter_fields[name]
            if not (name in self._new_names or shared is None or {name, field.symbol} & shared):
                field = replace(
                    field,
                    key=VALUES + name,
                    default=self.scenario.values[name],
                    slider=self.ranges.get(name, field.slider),
                    derived=True,
                )
            sliders[name] = field
        return sliders

    @property
    def values(self) -> dict[str, float]:
        return {name: self.scenario.read(field) for name, field in self.sliders.items()}

    def following(self, request: Request) -> Request:
        """The same solve, for one who follows the rule."""
        values = {**request.values, **self.values}
        return replace(request, model=self.model.text, values=values, rule=self.name)

    def state_beside(self, name: str) -> str | None:
        """The state that a new name of the typed formula is compared with."""
        if name not in self._new_names:
            return None
        return _comparison(self.scenario, self._read(FORMULA, ""), name)[0]

    def known_sliders(self) -> list[Field]:
        """For reading a link, in which the rule may be faulty."""
        with suppress(InputError):
            if self.is_given:
                return [field for field in self.sliders.values() if field.key.startswith(VALUES)]
        return []


def _comparison(scenario: Scenario, formula: str, name: str) -> tuple[str | None, bool]:
    """The state or the time in the name's clause, and whether one acts above the name."""
    for clause in re.split(r"\b(?:and|or)\b", formula):
        words = _WORD.findall(clause)
        states = [word for word in words if word in (*scenario.original.states, "t")]
        if name in words and states:
            return states[0], ("<" in clause) == (words.index(name) < words.index(states[0]))
    return None, True


def _new_parameter(scenario: Scenario, formula: str, name: str) -> Field:
    """It starts a third of the way from the point of interest into the side on which one acts."""
    problem, (state, above) = scenario.nearest_problem, _comparison(scenario, formula, name)
    at, low, high = 0.0, 0.0, 3.0
    if state in problem.states:
        at = problem.at[list(problem.states).index(str(state))]
        low, high = around(at, *finite_range(problem.states[str(state)], at))
    elif state and problem.horizon < float("inf"):
        high = problem.horizon
    start = at + ((high if above else low) - at) / 3
    return Field(
        VALUES + name,
        f"Your own {name}",
        float(f"{start:.2g}") if low < float(f"{start:.2g}") < high else start,
        slider=(low, high),
        elastic=True,
        derived=True,
    )


@lru_cache(maxsize=32)
def _names_outside_rules(text: str) -> frozenset[str] | None:
    """The words in the model's own formulas, or None if the file is not plain TOML."""

    def words(part: Any) -> Iterator[str]:
        if isinstance(part, dict):
            yield from words([entry for key, entry in part.items() if key not in _PROSE])
        elif isinstance(part, list):
            yield from (word for entry in part for word in words(entry))
        elif isinstance(part, str):
            yield from _WORD.findall(part)

    with suppress(tomllib.TOMLDecodeError):
        return frozenset(words(tomllib.loads(text) | {"rules": None}))
    return None
