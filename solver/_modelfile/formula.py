"""Formulas as trees, and their evaluation with NumPy.

Every operation is a ufunc, `np.where` or `elementwise`, so a formula takes the solver's symbols as
well as arrays. All arithmetic is in floats, so no number can grow without bound.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import reduce
from importlib import import_module
from typing import Any, TypeVar

import numpy as np

from .._base.limits import look_at_clock
from .._problem.dates import every, on

CONSTANTS = {"pi": math.pi, "inf": math.inf}
# The constants under every spelling that is understood.
NUMBERS = {
    **CONSTANTS,
    "π": math.pi,
    **dict.fromkeys(("Inf", "INF", "infinity", "Infinity"), math.inf),
}
_Result = TypeVar("_Result")


def _truth(test: Callable[..., Any]) -> Callable[..., Any]:
    # As numbers, since NumPy adds booleans as "or" and refuses to subtract them.
    return lambda *args: test(*args) * 1.0


def _special(name: str) -> Callable[..., Any]:
    # SciPy is slow to import, and few models need it.
    return lambda x: getattr(import_module("scipy.special"), name)(x)


@dataclass(frozen=True)
class Function:
    """A function that a formula may call, with so many `arguments`, `or_more`."""

    apply: Callable[..., Any]
    arguments: int = 1
    or_more: bool = False


_AS_IN_NUMPY = "abs sign floor ceil sqrt exp log log10 sin cos tan sinh cosh tanh"
FUNCTIONS = {
    **{name: Function(getattr(np, name)) for name in _AS_IN_NUMPY.split()},
    "atan": Function(np.arctan),
    "erf": Function(_special("erf")),
    "normcdf": Function(_special("ndtr")),
    "normpdf": Function(lambda x: np.exp(-0.5 * x * x) / math.sqrt(2 * math.pi)),
    "pow": Function(np.power, 2),
    "min": Function(lambda *args: reduce(np.minimum, args), 2, or_more=True),
    "max": Function(lambda *args: reduce(np.maximum, args), 2, or_more=True),
    "where": Function(np.where, 3),
    "every": Function(_truth(every)),
    "on": Function(_truth(on), or_more=True),
}
DATED = ("every", "on")  # The parser puts the time before their arguments.
COMPARISONS = {
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
}
_OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "%": np.mod,
    "^": np.power,
    "neg": np.negative,
    "table": lambda table, *arguments: table(*arguments),
    "slope": lambda table, *arguments: table.slope(*arguments),
    "and": _truth(np.logical_and),
    "or": _truth(np.logical_or),
    "not": _truth(np.logical_not),
    **{sign: _truth(test) for sign, test in COMPARISONS.items()},
    **{name: function.apply for name, function in FUNCTIONS.items()},
}
BINDING = {
    "or": 1,
    "and": 2,
    "not": 3,
    **dict.fromkeys(COMPARISONS, 4),
    "+": 5,
    "-": 5,
    "*": 6,
    "/": 6,
    "%": 6,
    "neg": 7,
    "^": 8,
}


@dataclass(frozen=True)
class Node:
    """An operation on `args`, or a leaf: op "number" or "name" with its `value`.

    Definitions can make a tree deeper than Python's stack, so no method here is recursive.
    """

    op: str
    args: tuple["Node", ...] = ()
    value: Any = None
    column: int = field(default=0, compare=False)

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickles the tree as a flat list, since pickle itself is recursive."""
        return _tree, ([(n.op, len(n.args), n.value, n.column) for n in self.nodes()],)

    def nodes(self) -> list["Node"]:
        """Every part of the formula, from left to right, each after its arguments."""
        found, waiting = [], [self]
        while waiting:
            found.append(node := waiting.pop())
            waiting += node.args
        return found[::-1]

    def names(self) -> list[str]:
        """The names that the formula uses, once each, from left to right."""
        return list(dict.fromkeys(node.value for node in self.nodes() if node.op == "name"))

    def fold(self, combine: Callable[["Node", list[_Result]], _Result]) -> _Result:
        """Works up from the leaves, calling combine(node, the results of its arguments)."""
        results: list[_Result] = []
        for node in self.nodes():
            first = len(results) - len(node.args)
            results[first:] = [combine(node, results[first:])]
        return results.pop()

    def substituted(self, meanings: Mapping[str, "Node"]) -> "Node":
        def rebuild(node: Node, args: list[Node]) -> Node:
            if node.op == "name":
                return meanings.get(node.value, node)
            return replace(node, args=tuple(args))

        return self.fold(rebuild)

    def evaluate(self, env: Mapping[str, Any]) -> Any:
        def compute(node: Node, args: list[Any]) -> Any:
            if node.op == "number":
                return node.value
            look_at_clock()
            return env[node.value] if node.op == "name" else _OPERATIONS[node.op](*args)

        return self.fold(compute)


def _tree(flat: list[tuple[str, int, Any, int]]) -> Node:
    built: list[Node] = []
    for op, arguments, value, column in flat:
        first = len(built) - arguments
        built[first:] = [Node(op, tuple(built[first:]), value, column)]
    return built.pop()


class Bound:
    """A formula with its parameters filled in: a function of the names that remain."""

    def __init__(self, tree: Node, numbers: Mapping[str, Any]) -> None:
        self._tree, self._numbers, self.is_formula = tree, numbers, True
        self.formula_names = [name for name in tree.names() if name not in numbers]

    def __call__(self, /, **env: Any) -> Any:
        return self._tree.evaluate({**self._numbers, **env})


def bind(tree: Node, numbers: Mapping[str, Any]) -> float | Bound:
    """The formula as a number if `numbers` hold all its names, else as a function."""
    function = Bound(tree, numbers)
    if function.formula_names:
        return function
    with np.errstate(all="ignore"):
        return float(function())
