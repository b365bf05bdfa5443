"""From a formula's text to its tree, against a whitelist of signs and functions.

Python's own parser is not used: it reserves `lambda`, binds `^` loosely and accepts far more than
a formula may hold.
"""

import math
import re
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from decimal import Decimal
from typing import Any, NamedTuple, NoReturn

from .._base.errors import InputError, shown, suggest
from .._problem.out_of_scope import on_names
from .formula import BINDING, COMPARISONS, DATED, FUNCTIONS, Node, bind

MOST_CHARACTERS = 2_000
MOST_NESTING = 40
MOST_TOKENS = 500
KEYWORDS, SLOPE = ("and", "or", "not"), "slope"
_OWN_FUNCTIONS: ContextVar[tuple[str, ...]] = ContextVar("own functions", default=())

# What other languages call the functions. These are suggested, not accepted.
_OTHER_NAMES = {
    "ln": "log",
    "sgn": "sign",
    "arctan": "atan",
    "power": "pow",
    "maximum": "max",
    "minimum": "min",
    "if": "where",
    "ifelse": "where",
    "Phi": "normcdf",
    "pnorm": "normcdf",
    "dnorm": "normpdf",
}
# Functions that a formula lacks. Each is one letter from one that it has, but is no slip.
_LACKING = ("asinh", "acosh", "atanh", "atan2", "log1p", "log2")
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
# A number and a % with no divisor after it. "4% + x" is a sum, and not the remainder of 4 by +x.
_PERCENTAGE = re.compile(
    r"(?<![\w.])([0-9]+(?:[.,][0-9]+)?|\.[0-9]+)(?:%(?!\s*[\w.(]|-\d)|\s+%(?!\s*[\w.(+−-]))"
)


def on_percentage(text: str) -> str:
    """What to write for the first percentage in the text, if it has one."""
    if not (found := _PERCENTAGE.search(text)):
        return ""
    # In brackets, as in [0,50%], a comma parts two numbers. Elsewhere it is a decimal mark.
    is_lone = not re.search(r"[\[(]", text[: found.start()])
    digits = found[1].replace(",", ".") if is_lone else found[1].rpartition(",")[2]
    return f"Write {digits:.20}% as {Decimal(digits[:20]).scaleb(-2).normalize():f}."


def canonical(name: str) -> str:
    """One spelling for names that look alike, such as the micro sign and the letter μ."""
    return unicodedata.normalize("NFKC", name.strip())


@contextmanager
def own_functions(names: Iterable[str]) -> Iterator[None]:
    """Lets formulas call a file's tables, which hide any function of the same name."""
    token = _OWN_FUNCTIONS.set(tuple(names))
    try:
        yield
    finally:
        _OWN_FUNCTIONS.reset(token)


def parse(text: str, key: str) -> Node:
    if len(text) > MOST_CHARACTERS:
        raise InputError(
            f"{key}: the formula has {len(text):,} characters, past the limit of "
            f"{MOST_CHARACTERS:,}. Move parts of it into [definitions].",
            key,
        )
    if remedy := on_percentage(text):
        raise InputError(f"{key}: in {shown(text)}, % is the sign for a remainder. {remedy}", key)
    return _Parser(text, key).whole()


def _exact_dates(node: Node) -> Node:
    """Reads t % p == 0 as the dates that it means: in floats, 0.3 % 0.1 is not 0."""
    zero = Node("number", value=0.0)
    if node.op == "==":
        for side, other in (node.args, node.args[::-1]):
            if side.op == "%" and other == zero and side.args[0] == Node("name", value="t"):
                time, _ = side.args
                return Node("or", (Node("every", side.args), Node("==", (time, zero))))
    return node


class _Token(NamedTuple):
    kind: str  # "number", "name", "sign" or "end"
    word: str
    column: int


class _Parser:
    """Precedence climbing over the tokens of one formula."""

    def __init__(self, text: str, key: str) -> None:
        self.text, self.key = text, key
        self.tokens: list[_Token] = []
        for match in _TOKEN.finditer(text):
            kind, word, column = str(match.lastgroup), match.group(), match.start() + 1
            if kind == "raised":
                self.tokens.append(_Token("sign", "^", column))
                self.tokens.append(_Token("number", canonical(word), column))
            elif word == "∞" or (kind == "name" and word not in KEYWORDS):
                self.tokens.append(_Token("name", canonical(_PASTED.get(word, word)), column))
            else:
                kind = "sign" if word in KEYWORDS else kind
                self.tokens.append(_Token(kind, _PASTED.get(word, word), column))
        if len(self.tokens) > MOST_TOKENS:
            self.fail(f"it has more than {MOST_TOKENS} parts", 1, "Move some to [definitions].")
        self.tokens.append(_Token("end", "", len(text) + 1))
        self.position = 0

    @property
    def next(self) -> _Token:
        return self.tokens[self.position]

    def fail(self, cause: str, column: int, remedy: str) -> NoReturn:
        raise InputError(
            f"{self.key}: {cause}, at character {column} of {shown(self.text)}. {remedy}", self.key
        )

    def unexpected(self, wanted: str) -> NoReturn:
        kind, word, column = self.next
        remedy = f"Expected {wanted}."
        if word == ",":
            remedy += " Write decimals with a point, as in 0.5."
        elif word == "=":
            remedy += " Compare with ==."
        elif word == "?":
            remedy += " If a Greek letter or a sign stood here, save the file as UTF-8."
        elif word in ("'", "′", "[", "∂", "∇"):
            remedy += on_names(*(token.word for token in self.tokens))
        elif kind in ("name", "number") or word == "(":
            remedy += " Write a product with *."
        found = "the formula ends early" if kind == "end" else f"{shown(word)} is unexpected"
        self.fail(found, column, remedy)

    def take(self, sign: str) -> bool:
        found = self.next.kind == "sign" and self.next.word == sign
        self.position += found
        return found

    def close(self) -> None:
        if not self.take(")"):
            self.unexpected("')'")

    def whole(self) -> Node:
        tree = self.expression(0, 0)
        if self.next.kind != "end":
            self.unexpected("an operator")
        return tree

    def expression(self, binding: int, depth: int) -> Node:
        if depth > MOST_NESTING:
            column = self.next.column
            self.fail(f"it is nested more than {MOST_NESTING} deep", column, "Flatten it.")
        left = self.operand(depth)
        compared: Node | None = None
        while True:
            kind, op, column = self.next
            if kind != "sign" or op == "not" or BINDING.get(op, 0) <= binding:
                return left
            self.position += 1
            right = self.expression(BINDING[op] - (op == "^"), depth + 1)
            if op in COMPARISONS and compared:  # a < b < c
                if any(node.op in COMPARISONS for node in compared.nodes()):
                    self.fail("a comparison is chained inside a chain", column, "Use 'and'.")
                left = Node("and", (left, Node(op, (compared, right))))
            else:
                left = _exact_dates(self.node(op, (left, right), column))
            compared = right if op in COMPARISONS else None

    def operand(self, depth: int) -> Node:
        kind, word, column = self.next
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
        own = _OWN_FUNCTIONS.get()
        if name == SLOPE and name not in own:
            return self.slope(own, depth)
        if name not in FUNCTIONS and name not in own:
            meant = "" if name in _LACKING else _OTHER_NAMES.get(name, name)
            remedy = suggest(meant, [*own, *FUNCTIONS, SLOPE]) + on_names(name)
            if name in ("d", "D", "diff", "grad", "derivative", "E"):
                remedy += on_names(self.next.word)
            if name not in _LACKING and name not in _OTHER_NAMES:
                remedy += f" If it stands for data, add a [tables.{name:.40}]."
            self.fail(f"{shown(name)} is not a function", column, remedy)
        args = [self.expression(0, depth + 1)]
        while self.take(","):
            args.append(self.expression(0, depth + 1))
        self.close()
        if name in own:
            return Node("table", (Node("name", value=f"{name}()", column=column), *args))
        function = FUNCTIONS[name]
        if len(args) != function.arguments and not (function.or_more and len(args) > 1):
            wanted = f"Give it {function.arguments}{' or more' * function.or_more}."
            self.fail(f"{name} has {len(args)} argument(s)", column, wanted)
        if name in DATED:
            args.insert(0, Node("name", value="t", column=column))
        return self.node("^" if name == "pow" else name, tuple(args), column)

    def slope(self, tables: tuple[str, ...], depth: int) -> Node:
        """slope(f, x) is read as the call f(x), of which it takes the derivative."""
        _, name, column = self.next
        self.position += name in tables
        if name not in tables or not self.take(","):
            remedy = f"Write it as in slope(volume, age). {suggest(name, tables)}"
            self.fail("slope needs the name of a table, and then its arguments", column, remedy)
        return Node(SLOPE, self.call(name, column, depth).args)

    def node(self, op: str, args: tuple[Node, ...], column: int, value: Any = None) -> Node:
        node = Node(op, args, value)
        can_overflow = op in ("number", "^", "exp", "*") and not node.names()
        if can_overflow and bind(node, {}) in (math.inf, -math.inf):
            self.fail("the number is too large", column, "Numbers end near 1e308.")
        return node
