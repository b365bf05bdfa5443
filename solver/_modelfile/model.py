"""Model files: a problem with named parameters, as data."""

import dataclasses
import math
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, lru_cache, partial
from numbers import Real
from pathlib import Path
from types import MappingProxyType
from typing import Any

from .._base.diagnostic import Diagnostic
from .._base.errors import CellError, InputError, shown, suggest
from .._problem.problem import Problem
from .._tables.table import Table
from .build import listed, number, problem_parts, rule_of
from .edit import text_with_key
from .formula import NUMBERS
from .latex import equations
from .lines import line_of, line_of_row
from .names import check_names, expand_definitions, formulas_in, in_order, variables
from .parser import canonical, own_functions, parse
from .readers import Document, is_number
from .schema import on_misplaced_key, read_document
from .tables import table_of
from .tex import symbol
from .text import MOST_BYTES, decode_text
from .toml import read_toml
from .unused import misplaced_keys, names_behind, unused_names

NOTHING: Mapping[str, Any] = MappingProxyType({})
_FOLDER = Path(__file__).parents[1] / "models"


@dataclass(frozen=True)
class Parameter:
    """A number that can be set. `min`, `max` and `step` shape its slider, not its valid values."""

    value: float
    min: float | None
    max: float | None
    label: str
    symbol: str
    group: str
    step: float | None


@dataclass(frozen=True)
class NamedRule:
    """A file's rule: the `parameters` that it uses, and the ranges in which to `tune` some."""

    label: str
    parameters: tuple[str, ...]
    tune: dict[str, tuple[float, ...]]


@dataclass(frozen=True)
class Model:
    """A parsed model file. `name` is set if the text is that of a built-in model.

    `warnings` says which of its names are never used.
    """

    name: str | None
    text: str = dataclasses.field(repr=False)
    title: str
    description: str = dataclasses.field(repr=False)
    source: str = dataclasses.field(repr=False)
    parameters: Mapping[str, Parameter] = dataclasses.field(repr=False, compare=False)
    # The file as it is written, and the same with its definitions written out.
    _written: Document = dataclasses.field(repr=False, compare=False)
    _document: Document = dataclasses.field(repr=False, compare=False)
    field: str = dataclasses.field(default="", repr=False)
    warnings: tuple[Diagnostic, ...] = dataclasses.field(default=(), repr=False, compare=False)
    # What to add to any refusal of the problem, since it may be the cause.
    _advice: str = dataclasses.field(default="", repr=False, compare=False)

    def __getstate__(self) -> dict[str, Any]:
        """For pickle, which cannot take a read-only mapping."""
        return vars(self) | {"parameters": dict(self.parameters)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, parameters=MappingProxyType(state["parameters"]))

    def problem(
        self,
        values: Mapping[str, float] = NOTHING,
        *,
        edges: Mapping[str, str] = NOTHING,
        rule: str | None = None,
    ) -> Problem:
        """The problem with parameters set to `values`, and edges as in {"x.upper": "reflect"}.

        With the name of one of the file's `rule`s, it is the problem in which one follows that.
        """
        place = partial(_placed, self.text, advice=self._advice, rule=rule)
        try:
            numbers = _numbers(self._document, values)
            self._check(numbers)
            origin: dict[str, Any] = {
                "model": self.text,
                "parameters": {name: numbers[name] for name in self._document["parameters"]},
                "edges": dict(edges),
            }
            problem = Problem(**problem_parts(self._document, numbers, edges))
            if rule is not None:
                origin["rule"] = rule
                problem = problem.under(rule_of(self._document, numbers, rule), f"rules.{rule}")
        except InputError as error:
            raise place(error) from None
        object.__setattr__(problem, "_origin", origin)
        object.__setattr__(problem, "_place", place)
        remake = partial(self.problem, dict(values), edges=dict(edges), rule=rule)
        object.__setattr__(problem, "_remake", remake if "tables" in self._document else None)
        object.__setattr__(problem, "_warnings", self.warnings)
        return problem

    @property
    def rules(self) -> dict[str, NamedRule]:
        return self._rules(NOTHING)

    def _rules(self, values: Mapping[str, float]) -> dict[str, NamedRule]:
        found, document = {}, self._document
        for name, entry in document.get("rules", {}).items():
            key, numbers = f"rules.{name}.tune", _numbers(document, values)
            used = names_behind(document, {k: x for k, x in entry.items() if k != "tune"})
            own = tuple(parameter for parameter in self.parameters if parameter in used)
            tune = {n: listed(ends, numbers, key) for n, ends in entry.get("tune", {}).items()}
            for parameter, (low, high) in tune.items():
                if parameter not in own:
                    fault = f"is no parameter of this rule. {suggest(parameter, own)}"
                elif not -math.inf < low < high < math.inf:
                    fault = f"goes from {low:g} to {high:g}. Give finite ends, the lower first."
                else:
                    continue
                raise _placed(self.text, InputError(f"{key}: {shown(parameter)} {fault}", key))
            found[name] = NamedRule(entry.get("label", ""), own, tune)
        return found

    def unknown_names(self, formula: str) -> list[str]:
        """Those in a formula that the model does not have."""
        tables = [*self._written.get("tables", {})]
        with own_functions(tables):
            names = parse(formula, "rule").names()
        known = {*self._written["parameters"], *self._written.get("definitions", {}), "t", *NUMBERS}
        known |= {*variables(self._written), *(f"{name}()" for name in tables)}
        return [name for name in names if name not in known]

    def with_key(self, key: str, value: str) -> "Model":
        """The model whose text has the dotted `key` set to `value`, and is otherwise the same.

        `value` is TOML, such as `true`, or `"reflect"` with its quotes.
        """
        return parse_model(text_with_key(self.text, key, value))

    def tables(self, values: Mapping[str, float] = NOTHING) -> dict[str, Table]:
        """The file's tables by name, with parameters set to `values`."""
        names = self._document.get("tables", {})
        numbers = _numbers(self._document, values) if names else {}
        return {name: numbers[f"{name}()"] for name in names}

    def latex(self, values: Mapping[str, float] = NOTHING) -> list[str]:
        """The inequality and its parts as lines of TeX, built from the parsed formulas alone."""
        horizon = number(self._document["horizon"], _numbers(self._document, values), "horizon")
        return equations(self._written, math.isinf(horizon))

    def _repr_latex_(self) -> str:
        lines = r" \\ ".join(rf"\displaystyle {line}" for line in self.latex())
        return rf"$$\begin{{array}}{{l}} {lines} \end{{array}}$$"

    def _parameter_name(self, written: str) -> str:
        return _parameter_name(self._document, written)

    def _check(self, numbers: Mapping[str, float]) -> None:
        for index, check in enumerate(self._document.get("checks", [])):
            if not number(check["require"], numbers, f"checks.{index}.require"):
                names = [name for name in check["require"].names() if name in self.parameters]
                here = ", ".join(f"{self.parameters[n].symbol} = {numbers[n]:g}" for n in names)
                key = check.get("parameter", names[0] if names else f"checks.{index}")
                raise InputError(check["message"] + (f" Here {here}." if here else ""), key)


def builtin_models() -> list[str]:
    """The names of the models that ship with the package, the forest first."""
    return list(_builtin_texts())


@cache
def _builtin_texts() -> dict[str, str]:
    paths = sorted(_FOLDER.glob("*.toml"), key=lambda path: (path.stem != "forest", path.stem))
    return {path.stem: decode_text(path.read_bytes()) for path in paths}


def _builtin_name(text: str) -> str | None:
    return next((name for name, known in _builtin_texts().items() if known == text), None)


def builtin_model(name: str) -> Model:
    """The built-in model of this name, whatever files there are."""
    if name not in _builtin_texts():
        raise InputError(f"{name!r} is not a built-in model. {suggest(name, builtin_models())}")
    return parse_model(_builtin_texts()[name])


def load_model(source: str | os.PathLike[str]) -> Model:
    """The model in a file or, if there is no such file, the built-in model of that name."""
    path = os.fspath(source)
    name = re.sub("[ _]", "-", path.strip().lower())
    if name in _builtin_texts() and not os.path.isfile(path):
        return builtin_model(name)
    try:
        with open(path, "rb") as file:
            return parse_model(file.read(MOST_BYTES + 1))
    except FileNotFoundError:
        advice = suggest(Path(path).stem, builtin_models())
        raise InputError(f"{path!r} is neither a file nor a built-in model. {advice}") from None
    except OSError as error:
        raise InputError(f"{path!r} cannot be read: {error.strerror}.") from None
    except InputError as error:
        if name not in _builtin_texts():
            raise
        advice = f"This is the file {path!r}. Rename it to use the built-in model of that name."
        raise error.reworded(f"{error} {advice}", error.line) from None


def parse_model(text: str | bytes) -> Model:
    """The model in a file's text, or in its bytes in UTF-8, UTF-16 or UTF-32."""
    return _parse(decode_text(text))


@lru_cache(maxsize=64)
def _parse(text: str) -> Model:
    raw = read_toml(text)
    try:
        written = read_document(raw)
        check_names(written)
        document = expand_definitions(written)
        parameters = _parameters(document)
    except InputError as error:
        raise _placed(text, error, on_misplaced_key(raw, error.key)) from None
    return Model(
        name=_builtin_name(text),
        text=text,
        title=document.get("title") or "Untitled model",
        description=document.get("description", ""),
        source=document.get("source", ""),
        parameters=MappingProxyType(parameters),
        field=document.get("field", ""),
        _written=written,
        _document=document,
        warnings=tuple(unused_names(written)),
        _advice="".join(f" {warning}" for warning in misplaced_keys(written)),
    )


def _placed(text: str, error: InputError, advice: str = "", rule: str | None = None) -> InputError:
    """The error, with the line of its key if the file has it, and with the advice."""
    if rule and error.key == "rule":
        error.key = f"rules.{rule}"
    line = line_of(text, error.key) if error.key and not error.line else None
    if line and isinstance(error, CellError):
        line = line_of_row(text, line, error.row)
    message = f"Line {line}: {error}" if line else str(error)
    message += "" if advice in message else advice
    return error if message == str(error) else error.reworded(message, line or error.line)


def _parameters(document: Document) -> dict[str, Parameter]:
    numbers = _numbers(document, {})
    parameters = {}
    for name, entry in document["parameters"].items():
        derived = any(
            n in document["parameters"] or n not in NUMBERS for n in entry["value"].names()
        )
        if derived and len(entry) == 1:
            continue  # It follows other parameters or a table; a slider would freeze it.
        key = f"parameters.{name}"
        low, high, step = (
            number(entry[end], numbers, f"{key}.{end}") if end in entry else None
            for end in ("min", "max", "step")
        )
        if not all(end is None or math.isfinite(end) for end in (low, high)) or (
            low is not None and high is not None and low >= high
        ):
            raise InputError(f"{key}: min {low} and max {high} must be finite, min first.", key)
        if step is not None and not 0 < step < math.inf:
            raise InputError(f"{key}.step is {step:g}, but it must be a positive number.", key)
        label, group = entry.get("label", ""), entry.get("group", "")
        shown_as = entry.get("symbol", symbol(name))
        parameters[name] = Parameter(numbers[name], low, high, label, shown_as, group, step)
    return parameters


def _parameter_name(document: Document, written: str) -> str:
    """The parameter that a name or its symbol (λ for lambda) stands for."""
    entries, name = document["parameters"], canonical(written)
    if name in entries:
        return name
    sign = symbol(name)
    matches = [
        own
        for own, entry in entries.items()
        if canonical(sign) in (canonical(symbol(own)), canonical(entry.get("symbol", own)))
    ]
    if not matches:
        raise InputError(f"{shown(name)} is not a parameter. {suggest(name, entries)}", name)
    if len(matches) > 1:
        raise InputError(f"{shown(name)} could be {' or '.join(matches)}. Give its name.", name)
    return matches[0]


def _numbers(document: Document, values: Mapping[str, float]) -> dict[str, Any]:
    """Every name that does not vary: the parameters, the tables, and constants that none hides."""
    entries = document["parameters"]
    taken = {*entries, *variables(document)}
    numbers: dict[str, Any] = {name: value for name, value in NUMBERS.items() if name not in taken}
    for written, value in values.items():
        name = _parameter_name(document, written)
        if not isinstance(value, Real) or not is_number(value):
            raise InputError(f"{name} is {shown(value)}, but it must be a number.", name)
        numbers[name] = float(value)
    defaults = {name: entry["value"] for name, entry in entries.items()}
    tables = {f"{name}()": entry for name, entry in document.get("tables", {}).items()}
    defaults |= {name: formulas_in(entry) for name, entry in tables.items()}
    for name in in_order(defaults, "parameters", "Give it a number."):
        if name in tables:
            numbers[name] = table_of(name[:-2], tables[name], numbers)
        elif name not in numbers:
            numbers[name] = number(entries[name]["value"], numbers, f"parameters.{name}")
    return numbers
