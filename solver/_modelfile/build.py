"""From a model file's document and the values of its parameters to the parts of a `Problem`."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from .._base.errors import InputError, LimitError, shown, suggest
from .._base.tolerances import SAME
from .._problem.dates import multiples
from .._problem.edges import SIDES
from .._problem.statement import Choice, Event, Impulse, Rule, State
from .formula import DATED, Bound, Node, bind
from .names import map_formulas
from .readers import Document
from .schema import minimises

Numbers = Mapping[str, Any]  # The parameters' values, the constants and the tables.
_ONLY_NUMBERS = "Use numbers and parameters only."
_MOST_IN_A_RANGE = 100_000  # Each use has a lower limit of its own, or one that can be set.


def number(tree: Node, numbers: Numbers, key: str) -> float:
    """The value of a formula that may use parameters only."""
    _check_calls(tree, numbers, key)
    value = bind(tree, numbers)
    if isinstance(value, Bound):
        name = value.formula_names[0]
        moved = " A formula that varies belongs under [definitions]." * key.startswith(
            "parameters."
        )
        raise InputError(f"{key} cannot depend on {name!r}. {_ONLY_NUMBERS}{moved}", key)
    if math.isnan(value):
        raise InputError(f"{key} is NaN for these parameters. Check its formula.", key)
    return value


def listed(trees: list[Node] | Node, numbers: Numbers, key: str) -> tuple[float, ...]:
    """The numbers in a list, or in a range. With no step, those are the whole ones."""
    if isinstance(trees, list):
        return tuple(number(tree, numbers, key) for tree in trees)
    first, last, *given = listed([*trees.args], numbers, key)
    step = given[0] if given else 1.0
    if not 0 < step < math.inf:
        raise InputError(f"{key}: the step is {step:g}. Make it a positive number.", key)
    if not (last - first) / step < _MOST_IN_A_RANGE:
        raise LimitError(
            f"{key}: from {first:g} to {last:g} there are more than {_MOST_IN_A_RANGE:,} values. "
            "Bring the ends nearer, or give a larger step.",
            key,
        )
    start = first if given or first > last else math.ceil(first - SAME)
    if start > last + SAME * step:
        raise InputError(
            f"{key}: there is no value from {first:g} to {last:g}. Put the lower end first.", key
        )
    count = math.floor((last - start) / step + SAME) + 1
    return tuple(multiples(start, step, count))


def problem_parts(document: Document, numbers: Numbers, edges: Mapping[str, str]) -> dict[str, Any]:
    """The arguments of `Problem`."""
    minimise = minimises(document)
    payments = "costs" if minimise else "rewards"

    def table(key: str) -> Document:
        return _terms(document.get(key, {}), numbers, key)

    states = {
        name: _state(entry, numbers, f"states.{name}") for name, entry in document["states"].items()
    }
    parts = {
        "states": _with_edges(states, edges),
        "horizon": number(document["horizon"], numbers, "horizon"),
        "discount": _terms(document.get("discount", 0.0), numbers, "discount"),
        "controls": _choices(table("controls")),
        "correlations": {tuple(p.split(",")): term for p, term in table("correlations").items()},
        "events": {name: Event(**entry) for name, entry in table("events").items()},
        "minimise": minimise,
        "criterion": document.get("criterion", "total"),
        "stopping_label": document.get("stopping_label", ""),
        **table(payments),
    }
    for name, entry in document.get("grid", {}).items():
        read = number if name == "nt" else listed
        parts[name] = read(entry, numbers, f"grid.{name}")
    parts["outputs"] = map_formulas(
        lambda tree, key: number(tree, numbers, key), document.get("outputs", {}), "outputs"
    )
    if impulse := table("impulse"):
        impulse["choices"] = _choices(impulse.get("choices", {}))
        parts["impulse"] = Impulse(**impulse)
    return parts


def rule_of(document: Document, numbers: Numbers, name: str) -> Rule:
    if name not in (rules := document.get("rules", {})):
        advice = suggest(str(name), rules) if rules else "Add it to the file, as [rules.NAME]."
        raise InputError(f"{shown(name)} is not one of the model's rules. {advice}", "rule")
    formulas = {key: part for key, part in rules[name].items() if key != "tune"}
    return Rule(**_terms(formulas, numbers, f"rules.{name}"))


def _terms(part: Any, numbers: Numbers, key: str) -> Any:
    """A part of the document, with each formula as a number or a function."""

    def term(tree: Node, where: str) -> Any:
        if tree.op == "range":
            return list(listed(tree, numbers, where))
        _check_calls(tree, numbers, where)
        return bind(tree, numbers)

    return map_formulas(term, part, key)


def _check_calls(tree: Node, numbers: Numbers, key: str) -> None:
    """Tables must get their arguments, and dates must be plain numbers."""
    for node in tree.nodes():
        if node.op in ("table", "slope"):
            name, given = node.args[0].value, len(node.args) - 1
            if given != (wanted := len(numbers[name].at)):
                message = f"the table {name[:-2]} has {given} argument(s) here. Give it {wanted}."
                raise InputError(f"{key}: {message}", key)
            if node.op == "slope" and numbers[name].between == "steps":
                message = 'has steps, and so no slope. Give it between = "linear" or "smooth".'
                raise InputError(f"{key}: the table {name[:-2]} {message}", key)
        for value in (bind(part, numbers) for part in node.args[1:] if node.op in DATED):
            what = "the period in every" if node.op == "every" else "a date in on"
            if isinstance(value, Bound):
                name = value.formula_names[0]
                raise InputError(f"{key}: {what} cannot depend on {name!r}. {_ONLY_NUMBERS}", key)
            if node.op == "every" and not value > 0:
                raise InputError(f"{key}: {what} is {value:g}. Make it positive.", key)


def _choices(entries: Document) -> dict[str, Choice]:
    def frozen(entry: Document) -> Document:
        return {key: tuple(item) if isinstance(item, list) else item for key, item in entry.items()}

    return {name: Choice(**frozen(entry)) for name, entry in entries.items()}


def _state(entry: Document, numbers: Numbers, key: str) -> State:
    fields = _terms(entry, numbers, key)
    for name in ("range", "values"):
        if name in entry:
            fields[name] = listed(entry[name], numbers, f"{key}.{name}")
    if cluster := entry.get("cluster"):
        fields["cluster"] = listed([cluster["at"], cluster["width"]], numbers, f"{key}.cluster")
    return State(**fields)


def _with_edges(states: Mapping[str, State], edges: Mapping[str, str]) -> dict[str, State]:
    known = [f"{name}.{side}" for name in states if not states[name].discrete for side in SIDES]
    changed = dict(states)
    for written, kind in edges.items():
        if written not in known:
            raise InputError(f"{shown(written)} is no edge. {suggest(written, known)}", "edges")
        name, side = written.split(".")
        change: dict[str, Any] = {side: kind}
        changed[name] = replace(changed[name], **change)
    return changed
