"""From a model file's document and the values of its parameters to the parts of a `Problem`."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from .._base.errors import InputError, shown, suggest
from .._problem.edges import SIDES
from .._problem.statement import Choice, Event, Impulse, State
from .formula import Bound, Node, bind
from .names import map_formulas
from .readers import Document
from .schema import minimises

Numbers = Mapping[str, float]


def number(tree: Node, numbers: Numbers, key: str) -> float:
    """The value of a formula that may use parameters only."""
    value = bind(tree, numbers)
    if isinstance(value, Bound):
        name = value.formula_names[0]
        raise InputError(f"{key} cannot depend on {name!r}. Use numbers and parameters only.", key)
    if math.isnan(value):
        raise InputError(f"{key} is NaN for these parameters. Check its formula.", key)
    return value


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
        "stopping_label": document.get("stopping_label", ""),
        **table(payments),
    }
    for name, entry in document.get("grid", {}).items():
        read = number if name == "nt" else _fixed
        parts[name] = read(entry, numbers, f"grid.{name}")
    if impulse := table("impulse"):
        impulse["choices"] = _choices(impulse.get("choices", {}))
        parts["impulse"] = Impulse(**impulse)
    return parts


def _fixed(trees: list[Node], numbers: Numbers, key: str) -> tuple[float, ...]:
    return tuple(number(tree, numbers, key) for tree in trees)


def _terms(part: Any, numbers: Numbers, key: str) -> Any:
    """A part of the document, with each formula as a number or a function."""

    def term(tree: Node, where: str) -> float | Bound:
        for node in tree.nodes():
            if node.op == "every":
                _check_period(node, numbers, where)
        return bind(tree, numbers)

    return map_formulas(term, part, key)


def _check_period(every: Node, numbers: Numbers, key: str) -> None:
    _, written = every.args
    period = bind(written, numbers)
    if isinstance(period, Bound):
        name = period.formula_names[0]
        raise InputError(f"{key}: the period in every cannot depend on {name!r}.", key)
    if not period > 0:
        raise InputError(f"{key}: the period in every is {period:g}. Make it positive.", key)


def _choices(entries: Document) -> dict[str, Choice]:
    def frozen(entry: Document) -> Document:
        return {key: tuple(item) if isinstance(item, list) else item for key, item in entry.items()}

    return {name: Choice(**frozen(entry)) for name, entry in entries.items()}


def _state(entry: Document, numbers: Numbers, key: str) -> State:
    fields = _terms(entry, numbers, key)
    for name in ("range", "values"):
        if name in entry:
            fields[name] = _fixed(entry[name], numbers, f"{key}.{name}")
    if cluster := entry.get("cluster"):
        fields["cluster"] = _fixed([cluster["at"], cluster["width"]], numbers, f"{key}.cluster")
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
