"""Formulas: parsed into a tree against a whitelist, and evaluated with NumPy.

Python's own parser is not used: it reserves `lambda`, binds `^` loosely and accepts far more than
a formula may hold. All arithmetic is in floats, so no number can grow without bound.
"""

import math
import re
import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any, NoReturn

import numpy as np

from .._base.errors import InputError, shown, suggest

MOST_CHARACTERS = 2_000
MOST_NESTING = 40
MOST_TOKENS = 500
CONSTANTS = {"pi": math.pi, "π": math.pi, "inf": math.inf}


def _truth(test: Callable[..., Any]) -> Callable[..., Any]:
    # As numbers, since NumPy adds booleans as "or" and refuses to subtract them.
    return lambda *args: test(*args) * 1.0


_COMPARISONS = {
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
}
# Name: (function, least and most arguments).
FUNCTIONS: dict[str, tuple[Callable[..., Any], int, float]] = {
    **{name: (getattr(np, name), 1, 1) for name in "abs sqrt exp log sin cos tanh".split()},  # noqa: SIM905
    "min": (lambda *args: reduce(np.minimum, args), 2, math.inf),
    "max": (lambda *args: reduce(np.maximum, args), 2, math.inf),
    "where": (np.where, 3, 3),
}
_OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "neg": np.negative,
    "and": _truth(np.logical_and),
    "or": _truth(np.logical_or),
    "not": _truth(np.logical_not),
    **{sign: _truth(test) for sign, test in _COMPARISONS.items()},
    **{name: function for name, (function, _, _) in FUNCTIONS.items()},
}
BINDING = {
    "or": 1,
    "and": 2,
    "not": 3,
    **dict.fromkeys(_COMPARISONS, 4),
    "+": 5,
    "-": 5,
    "*": 6,
    "/": 6,
    "neg": 7,
    "^": 8,
}

_PASTED = {
    **dict.fromkeys("−–‐‑", "-"),
    **dict.fromkeys("×·⋅∗", "*"),
    "÷": "/",
    "≤": "<=",
    "≥": ">=",
    "≠": "!=",
    "**": "^",
    "∞": "inf",
}
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹"
NAME = rf"[^\W\d{_RAISED}](?:[^\W{_RAISED}]|[\u0300-\u036f])*"
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+−]?[0-9]+)?)"
    rf"|(?P<name>{NAME})|(?P<raised>[{_RAISED}]+)|(?P<sign>\*\*|[<>=!]=|[^\s\u200b\ufeff])"
)


def canonical(name: str) -> str:
    """One spelling for names that look alike, such as the micro sign and the letter μ."""
    return unicodedata.normalize("NFKC", name.strip())


@dataclass(frozen=True)
class Node:
    """An operation on `args`, or a leaf: op "number" or "name" with its `value`."""

    op: str
    args: tuple["Node", ...] = ()
    value: Any = None
    column: int = 0

    def leaves(self) -> list["Node"]:
        """The names in the formula, left to right."""
        if self.op == "name":
            return [self]
        return [leaf for arg in self.args for leaf in arg.leaves()]

    def evaluate(self, env: Mapping[str, Any]) -> Any:
        if self.op == "number":
            return self.value
        if self.op == "name":
            return env[self.value]
        return _OPERATIONS[self.op](*[arg.evaluate(env) for arg in self.args])


class Bound:
    """A formula with its parameters filled in: a function of the names that remain."""

    def __init__(self, tree: Node, numbers: Mapping[str, float]) -> None:
        self._tree, self._numbers = tree, numbers
        free = (leaf.value for leaf in tree.leaves() if leaf.value not in numbers)
        self.formula_names = list(dict.fromkeys(free))

    def __call__(self, /, **env: Any) -> Any:
        return self._tree.evaluate({**self._numbers, **env})

    def gaps(self) -> list["Bound"]:
        """For each comparison in the formula, its left side less its right."""
        compared = (node for node in _subtrees(self._tree) if node.op in _COMPARISONS)
        return [Bound(Node("-", node.args), self._numbers) for node in compared]


def bind(tree: Node, numbers: Mapping[str, float]) -> float | Bound:
    """The formula as a number if `numbers` hold all its names, else as a function."""
    function = Bound(tree, numbers)
    if function.formula_names:
        return function
    with np.errstate(all="ignore"):
        return float(function())


def parse(text: str, key: str) -> Node:
    if len(text) > MOST_CHARACTERS:
        raise InputError(
            f"{key}: the formula has {len(text):,} characters, past the limit of "
            f"{MOST_CHARACTERS:,}. Move parts of it into parameters.",
            key,
        )
    return _Parser(text, key).whole()


class _Parser:
    """Precedence climbing over (kind, text, column) tokens."""

    def __init__(self, text: str, key: str) -> None:
        self.text, self.key = text, key
        self.tokens: list[tuple[str, str, int]] = []
        for match in _TOKEN.finditer(text):
            kind, word, column = str(match.lastgroup), match.group(), match.start() + 1
            if kind == "raised":
                self.tokens += [("sign", "^", column), ("number", canonical(word), column)]
            elif word == "∞" or (kind == "name" and word not in ("and", "or", "not")):
                self.tokens.append(("name", canonical(_PASTED.get(word, word)), column))
            else:
                self.tokens.append((kind.replace("name", "sign"), _PASTED.get(word, word), column))
        if len(self.tokens) > MOST_TOKENS:
            self.fail(f"it has more than {MOST_TOKENS} parts", 1, "Shorten it.")
        self.tokens.append(("end", "", len(text) + 1))
        self.position = 0

    def fail(self, cause: str, column: int, remedy: str) -> NoReturn:
        raise InputError(
            f"{self.key}: {cause}, at character {column} of {shown(self.text)}. {remedy}", self.key
        )

    def unexpected(self, wanted: str) -> NoReturn:
        kind, word, column = self.tokens[self.position]
        remedy = f"Expected {wanted}."
        if word == ",":
            remedy += " Write decimals with a point, as in 0.5."
        elif word == "=":
            remedy += " Compare with ==."
        elif word == "?":
            remedy += " If a Greek letter or a sign stood here, save the file as UTF-8."
        elif kind in ("name", "number") or word == "(":
            remedy += " Write a product with *."
        found = "the formula ends early" if kind == "end" else f"{shown(word)} is unexpected"
        self.fail(found, column, remedy)

    def take(self, sign: str) -> bool:
        found = self.tokens[self.position][:2] == ("sign", sign)
        self.position += found
        return found

    def close(self) -> None:
        if not self.take(")"):
            self.unexpected("')'")

    def whole(self) -> Node:
        tree = self.expression(0, 0)
        if self.tokens[self.position][0] != "end":
            self.unexpected("an operator")
        return tree

    def expression(self, binding: int, depth: int) -> Node:
        if depth > MOST_NESTING:
            column = self.tokens[self.position][2]
            self.fail(f"it is nested more than {MOST_NESTING} deep", column, "Flatten it.")
        left = self.operand(depth)
        compared: Node | None = None
        while True:
            kind, op, column = self.tokens[self.position]
            if kind != "sign" or op == "not" or BINDING.get(op, 0) <= binding:
                return left
            self.position += 1
            right = self.expression(BINDING[op] - (op == "^"), depth + 1)
            if op in _COMPARISONS and compared:  # a < b < c
                if any(node.op in _COMPARISONS for node in _subtrees(compared)):
                    self.fail("a comparison is chained inside a chain", column, "Use 'and'.")
                left = Node("and", (left, Node(op, (compared, right))))
            else:
                left = self.node(op, (left, right), column)
            compared = right if op in _COMPARISONS else None

    def operand(self, depth: int) -> Node:
        kind, word, column = self.tokens[self.position]
        if kind == "number":
            self.position += 1
            return self.node("number", (), column, float(word.replace("−", "-")))
        if kind == "name":
            self.position += 1
            if self.take("("):
                return self.call(word, column, depth)
            return Node("name", value=word, column=column)
        if self.take("("):
            inner = self.expression(0, depth + 1)
            self.close()
            return inner
        for sign, op in (("-", "neg"), ("+", "neg"), ("not", "not")):
            if self.take(sign):
                inner = self.expression(BINDING[op], depth + 1)
                return inner if sign == "+" else Node(op, (inner,))
        return self.unexpected("a number, a name or '('")

    def call(self, name: str, column: int, depth: int) -> Node:
        if name not in FUNCTIONS:
            near = suggest("log" if name == "ln" else name, FUNCTIONS)
            self.fail(f"{shown(name)} is not a function", column, near)
        args = [self.expression(0, depth + 1)]
        while self.take(","):
            args.append(self.expression(0, depth + 1))
        self.close()
        _, least, most = FUNCTIONS[name]
        if not least <= len(args) <= most:
            wanted = f"Give it {least}{' or more' if most > least else ''}."
            self.fail(f"{name} has {len(args)} argument(s)", column, wanted)
        return self.node(name, tuple(args), column)

    def node(self, op: str, args: tuple[Node, ...], column: int, value: Any = None) -> Node:
        node = Node(op, args, value)
        if op in ("number", "^", "exp", "*") and not node.leaves() and bind(node, {}) in _INFINITE:
            self.fail("the number is too large", column, "Numbers end near 1e308.")
        return node


_INFINITE = (math.inf, -math.inf)


def _subtrees(node: Node) -> list[Node]:
    return [node, *(below for arg in node.args for below in _subtrees(arg))]
