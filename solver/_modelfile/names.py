"""The names in a model file: that each is known and means one thing, and what definitions mean."""

from collections.abc import Callable, Iterable, Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Any

from .._base.errors import InputError, shown, suggest
from .._problem.out_of_scope import on_names
from .formula import DATED, FUNCTIONS, NUMBERS, Node
from .readers import Document, join

# Each definition may use the one before it twice, so their size can double with every line.
MOST_EXPANDED = 2_000
# A list may name a long definition thousands of times. So many parts take about a second to read.
MOST_EXPANDED_IN_ALL = 200_000


def variables(document: Document) -> list[str]:
    """The names that vary: states, controls, impulse choices and random sizes."""
    choices = document.get("impulse", {}).get("choices", {})
    sizes = [name for e in document.get("events", {}).values() for name in e.get("sizes", {})]
    return [*document["states"], *document.get("controls", {}), *choices, *sizes]


def map_formulas(change: Callable[[Node, str], Any], part: Any, key: str = "") -> Any:
    """A copy of a part of a document, with change(formula, key) in place of each formula."""
    if isinstance(part, Node):
        return change(part, key)
    if isinstance(part, dict):
        return {name: map_formulas(change, entry, join(key, name)) for name, entry in part.items()}
    if isinstance(part, list):
        return [map_formulas(change, entry, join(key, n)) for n, entry in enumerate(part)]
    return part


def formulas_in(part: Any) -> Node:
    """All the formulas in a part of a document, as the arguments of one."""
    found: list[Node] = []
    map_formulas(lambda tree, _: found.append(tree), part)
    return Node("max", tuple(found))


def in_order(formulas: Mapping[str, Node], table: str, remedy: str) -> Iterable[str]:
    """The names of the formulas, each after those that it uses."""
    needs = {name: [n for n in tree.names() if n in formulas] for name, tree in formulas.items()}
    try:
        return list(TopologicalSorter(needs).static_order())
    except CycleError as error:
        _, circle = error.args
        key = f"{table}.{circle[0]}"
        raise InputError(f"{key} depends on itself ({' → '.join(circle)}). {remedy}", key) from None


def check_names(document: Document) -> None:
    parameters, definitions = document["parameters"], document.get("definitions", {})
    varying = variables(document)
    for name in parameters:
        if name in varying:
            key = f"parameters.{name}"
            message = f"{name!r} is also a state, a choice or a size. Rename one."
            raise InputError(f"{key}: {message}", key)
    for name in definitions:
        if name in (*parameters, *varying, "t"):
            key = f"definitions.{name}"
            message = f"{name!r} is also a parameter, a state, a choice, a size or the time."
            raise InputError(f"{key}: {message} Rename one.", key)
    own = [*parameters, *definitions, *varying, "t"]
    tables = document.get("tables", {})
    known = {*own, *NUMBERS, *(f"{name}()" for name in tables)}

    def check(tree: Node, key: str) -> None:
        for node in tree.nodes():
            if node.op in DATED and "t" in parameters:
                raise InputError(f"{key}: {node.op} needs the time. Rename the parameter t.", key)
            if node.op == "name" and node.value not in known:
                advice = suggest(node.value, [*own, "pi", "inf"]) + on_names(node.value)
                if node.value in FUNCTIONS or node.value in tables:
                    advice = f"To use the function, write {node.value}(...)."
                raise InputError(
                    f"{key}: the name {shown(node.value)} at character {node.column} is unknown. "
                    f"{advice}",
                    key,
                )

    map_formulas(check, document)


def expand_definitions(document: Document) -> Document:
    """The document with each definition's formula in place of its name."""
    written = document.get("definitions", {})
    if not written:
        return document
    meanings: dict[str, Node] = {}
    sizes: dict[str, int] = {}
    in_all = 0

    def size(tree: Node) -> int:
        return sum(sizes.get(node.value, 1) if node.op == "name" else 1 for node in tree.nodes())

    def expand(tree: Node, key: str) -> Node:
        nonlocal in_all
        in_all += size(tree)
        if size(tree) > MOST_EXPANDED:
            raise InputError(
                f"{key}: with its definitions written out, the formula has {size(tree):,} parts, "
                f"past the limit of {MOST_EXPANDED:,}. Simplify it, or move the parts that are "
                "plain numbers into parameters.",
                key,
            )
        if in_all > MOST_EXPANDED_IN_ALL:
            raise InputError(
                f"{key}: with their definitions written out, the formulas up to this one have "
                f"{in_all:,} parts, past the limit of {MOST_EXPANDED_IN_ALL:,} for a file. Use "
                "long definitions less often, or move the parts that are plain numbers into "
                "parameters.",
                key,
            )
        return tree.substituted(meanings)

    for name in in_order(written, "definitions", "Write one of them without the others."):
        meanings[name] = expand(written[name], f"definitions.{name}")
        sizes[name] = size(written[name])
    rest = {name: part for name, part in document.items() if name != "definitions"}
    return map_formulas(expand, rest)
