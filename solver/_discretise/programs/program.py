"""Turns expressions into a program for the interpreter, and the tables that it reads.

Whatever depends only on the node, the time and the listed values is a table, made with NumPy. The
rest becomes an outline of steps, for which `assembly` has the code. The places of this grid's
tables are then written into that code.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..._base.arrays import Array
from ..._base.expression import Evaluator, Expression, Quantity, steps_of, symbols_of
from ..._base.limits import look_at_clock
from ..._base.lookups import OPTION, Locate, OfStep, Take, Value
from ..._kernels import interpreter as op
from ..._kernels.layout import Program
from ..nodes.mesh import Mesh
from ..search.decisions import Decisions
from .assembly import INPUT, WORDS, Step, assembled

# The largest table over nodes and listed values together. A larger one would outgrow the caches,
# and reading it would take longer than computing its entries again.
_TABLE_CELLS = 500_000
_TABLE_SYMBOLS = frozenset(["t", OPTION])
_BUCKETS_PER_CELL = 4  # As `interpreter._locate` expects.
NOTHING = Program(np.empty((0, WORDS), np.int64), 0, np.empty(0, np.int64), np.empty(0))

_AS_IN_NUMPY = """
    ADD SUBTRACT MULTIPLY DIVIDE MAXIMUM MINIMUM WHERE LESS LESS_EQUAL EQUAL NOT_EQUAL ABSOLUTE SQRT
    POWER REMAINDER EXP LOG LOG10 SIN COS TAN ARCTAN SINH COSH TANH ERF SIGN FLOOR CEIL
"""
# By the names of NumPy's and SciPy's functions, since SciPy is slow to import.
_PLAIN = {
    **{name.lower(): getattr(op, name) for name in _AS_IN_NUMPY.split()},
    "logical_and": op.AND,
    "logical_or": op.OR,
    "fabs": op.ABSOLUTE,
    "ndtr": op.NORMAL_CDF,
}
# Operations that are another one with its operands rearranged.
_REWRITTEN: dict[Any, Callable[..., tuple[int, tuple[Quantity, ...]]]] = {
    np.greater: lambda a, b: (op.LESS, (b, a)),
    np.greater_equal: lambda a, b: (op.LESS_EQUAL, (b, a)),
    np.negative: lambda a: (op.MULTIPLY, (a, -1.0)),
    np.square: lambda a: (op.MULTIPLY, (a, a)),
    np.logical_not: lambda a: (op.EQUAL, (a, 0.0)),
}


@dataclass(frozen=True)
class Call:
    """An instruction that only Python can carry out. A scalar operand is passed as a number."""

    function: Callable[..., Any]
    operands: tuple[int, ...]
    scalar: tuple[bool, ...]
    result: int


class _Table(NamedTuple):
    quantity: Quantity
    start: int
    shape: tuple[int, ...]


def is_tabulated(quantity: Quantity) -> bool:
    """Whether it depends on no decision and not on the value."""
    return symbols_of(quantity) <= {"t"}


class Compiled:
    """A program whose results are `results`. Results given as None get no register.

    Calls to Python are appended to `calls`, which several programs may share.
    """

    def __init__(
        self,
        results: Sequence[Quantity | None],
        mesh: Mesh,
        decisions: Decisions,
        calls: list[Call],
    ) -> None:
        self._mesh, self._decisions = mesh, decisions
        self._steps: list[Step] = []
        self._numbers: list[tuple[int, int, int]] = []  # To be added to each step's last words.
        # Each step's place, by an expression's or an array's id, by a number, or by what it does.
        self._made: dict[Any, int] = {}
        self._called: dict[int, Expression] = {}
        self._tables: list[_Table] = []
        self._starts: dict[Any, int] = {}
        self._cells = 0
        # A result that is a decision itself still needs an instruction, or no kernel would run.
        results = [
            Expression(np.add, (r, 0.0)) if isinstance(r, Expression) and not r.operation else r
            for r in results
        ]
        for continuum in decisions.continua:
            self._add(id(decisions.values[continuum.name]), (INPUT, (), False))
        for step in steps_of(results, self._is_table):
            if id(step) not in self._made and not self._is_table(step):
                self._translate(step)
        outputs = tuple(None if result is None else self._operand(result) for result in results)
        self._assembly = assembled(tuple(self._steps), outputs)
        self.registers = 1 + max(self._assembly.register.values())
        self.program = self._bound(calls)
        self._timed = [table for table in self._tables if "t" in symbols_of(table.quantity)]
        self._evaluate_timed = Evaluator(table.quantity for table in self._timed)
        fixed = [table for table in self._tables if "t" not in symbols_of(table.quantity)]
        self._fill(fixed, Evaluator(table.quantity for table in fixed), 0.0)

    def _bound(self, calls: list[Call]) -> Program:
        assembly, register = self._assembly, self._assembly.register
        for n, step in self._called.items():
            operands = tuple(register[operand] for operand in self._steps[n][1])
            scalar = tuple(is_tabulated(a) and not getattr(a, "shape", ()) for a in step.arguments)
            self._numbers[n] = len(calls), 0, 0
            assert step.operation
            calls.append(Call(step.operation, operands, scalar, register[n]))
        code = assembly.code.copy()
        code[:, 2:] += np.array(self._numbers)[assembly.order]
        results = np.array(assembly.results, np.int64)
        return Program(code, assembly.body, results, np.empty(self._cells))

    def only(self, results: range, preparing: range = range(0)) -> Program:
        """The program for these results alone, and for what precedes the body of `preparing`."""
        whole, rows = self.program, self._assembly.needed_for(results).copy()
        if not rows.any():
            return NOTHING
        rows[: whole.body] |= self._assembly.needed_for(preparing)[: whole.body]
        body = np.count_nonzero(rows[: whole.body])
        return Program(whole.code[rows], int(body), whole.results[results], whole.tables)

    @property
    def timed(self) -> bool:
        return bool(self._timed)

    def tabulate(self, t: float) -> None:
        """Brings the tables that depend on the time up to date."""
        if self._timed:
            self._fill(self._timed, self._evaluate_timed, t)

    def _fill(self, tables: list[_Table], evaluator: Evaluator, t: float) -> None:
        found = evaluator({"t": t, OPTION: self._decisions.numbers})
        for table, values in zip(tables, found, strict=True):
            look_at_clock()
            cells = self.program.tables[table.start : table.start + math.prod(table.shape)]
            cells.reshape(table.shape)[...] = values

    def _is_table(self, step: Expression) -> bool:
        if not step.symbols <= _TABLE_SYMBOLS:
            return False
        both = OPTION in step.symbols and math.prod(step.shape[1:]) > 1
        return not both or self._decisions.options * self._mesh.nodes <= _TABLE_CELLS

    def _add(self, key: Any, step: Step, numbers: tuple[int, int, int] = (0, 0, 0)) -> None:
        self._made[key] = len(self._steps)
        self._steps.append(step)
        self._numbers.append(numbers)

    def _store(self, key: Any, quantity: Quantity, shape: tuple[int, ...]) -> int:
        if key not in self._starts:
            self._starts[key] = self._cells
            self._tables.append(_Table(quantity, self._cells, shape))
            self._cells += math.prod(shape)
        return self._starts[key]

    def _operand(self, quantity: Quantity) -> int:
        """The step that makes the quantity. One that is not made yet is a table to load."""
        if id(quantity) in self._made:
            return self._made[id(quantity)]
        shape = getattr(quantity, "shape", ())
        is_number = not shape and not isinstance(quantity, Expression)
        key = ("number", float(quantity)) if is_number else id(quantity)
        if key not in self._made:
            by_node, by_option = math.prod(shape[1:]) > 1, OPTION in symbols_of(quantity)
            nodes = self._mesh.shape if by_node else (1,) * len(self._mesh.shape)
            start = self._store(
                key, quantity, (self._decisions.options if by_option else 1, *nodes)
            )
            numbers = (start, int(by_node), math.prod(nodes) * by_option)
            self._add(key, (op.LOAD, (), by_option), numbers)
        return self._made[key]

    def _translate(self, step: Expression) -> None:
        look_at_clock()
        function, arguments, numbers = step.operation, step.arguments, (0, 0, 0)
        if isinstance(function, np.ufunc) and function in _REWRITTEN:
            operation, arguments = _REWRITTEN[function](*arguments)
        elif isinstance(function, np.ufunc) or function is np.where:
            operation = _PLAIN.get(function.__name__, op.CALL)
        elif isinstance(function, Value):
            operation = op.VALUE_AT if arguments else op.NEIGHBOUR
            numbers = (0, function.offset, 0) if arguments else (function.offset, 0, 0)
        elif isinstance(function, OfStep):
            operation, numbers = op.OF_STEP, (function.place, 0, 0)
        elif isinstance(function, Take):
            operation, table = op.TAKE, function.table
            numbers = (0, self._store(id(table), table, table.shape), 0)
        elif isinstance(function, Locate):
            operation, key = op.LOCATE, ("axis", id(function.nodes))
            if key not in self._starts:
                table = _with_buckets(function)
                self._store(key, table, table.shape)
            numbers = (0, self._starts[key], len(function.nodes) - 1)
        else:
            operation = op.CALL
        operands = tuple(map(self._operand, arguments))
        if operation == op.CALL:
            self._called[len(self._steps)] = step
        in_body = not self._decisions.symbols.isdisjoint(step.symbols)
        outline = (operation, operands, in_body)
        # Terms record the same formula again, and it need run only once.
        work = id(step) if operation == op.CALL else (outline, numbers)
        if work not in self._made:
            self._add(work, outline, numbers)
        self._made[id(step)] = self._made[work]


@dataclass(frozen=True)
class Empty:
    """Stands in for a program with nothing to compute, as most models' are."""

    program: Program = NOTHING
    registers: int = 1
    timed: bool = False

    def tabulate(self, t: float) -> None:
        """It has no tables."""

    def only(self, results: range, preparing: range = range(0)) -> Program:
        return NOTHING


def compiled(
    results: Sequence[Quantity | None], mesh: Mesh, decisions: Decisions, calls: list[Call]
) -> Compiled | Empty:
    if any(result is not None for result in results):
        return Compiled(results, mesh, decisions, calls)
    return Empty()


def _with_buckets(locate: Locate) -> Array:
    nodes = locate.nodes
    starts = np.linspace(nodes[0], nodes[-1], _BUCKETS_PER_CELL * (len(nodes) - 1) + 1)
    return np.concatenate([nodes, locate(starts)])
