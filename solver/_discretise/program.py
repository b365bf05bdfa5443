"""Turns expressions into a program for the interpreter, and the tables that it reads.

Whatever depends only on the node, the time and the listed values is a table, made with NumPy. The
rest becomes instructions. Those that depend on no decision come first, so that a search runs them
once for a block of nodes, and only the others for each value that it tries.
"""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.arrays import Array
from .._base.expression import Evaluator, Expression, Quantity, steps_of, symbols_of
from .._base.limits import look_at_clock
from .._kernels import interpreter as op
from .._kernels.layout import Program
from .decisions import Decisions
from .lookups import OPTION, Locate, Take, Value
from .mesh import Mesh

# The largest table over nodes and listed values together. A larger one would outgrow the caches,
# and reading it would take longer than computing its entries again.
_TABLE_CELLS = 500_000
_TABLE_SYMBOLS = frozenset(["t", OPTION])
_BUCKETS_PER_CELL = 4  # As `interpreter._locate` expects.
NOTHING = Program(np.empty((0, 5), np.int64), 0, np.empty(0, np.int64), np.empty(0))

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


@dataclass(frozen=True)
class _Instruction:
    """`operands` are the numbers of the instructions that make them. `numbers` are literal."""

    operation: int
    operands: tuple[int, ...]
    numbers: tuple[int, ...]
    in_body: bool
    source: Quantity = None


@dataclass(frozen=True)
class _Table:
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
        self._instructions: list[_Instruction] = []
        self._made: dict[Any, int] = {}  # By an expression's or an array's id, or by a number.
        self._tables: list[_Table] = []
        self._starts: dict[Any, int] = {}
        self._cells = 0
        # A result that is a decision itself still needs an instruction, or no kernel would run.
        results = [
            Expression(np.add, (r, 0.0)) if isinstance(r, Expression) and not r.operation else r
            for r in results
        ]
        wanted = [result for result in results if result is not None]
        steps = steps_of(wanted, self._is_table)
        computed = [step for step in steps if not self._is_table(step)]
        self._uses = Counter(id(q) for q in [*wanted, *(a for s in computed for a in s.arguments)])
        self._products = {id(step): self._product_in(step) for step in computed}
        fused = set(map(id, self._products.values()))
        for continuum in decisions.continua:  # They are inputs, in the first registers.
            self._add(id(decisions.values[continuum.name]), _Instruction(-1, (), (), False))
        for step in computed:
            if id(step) not in fused and id(step) not in self._made:
                self._add(id(step), self._translate(step))
        outputs = [None if result is None else self._operand(result) for result in results]
        order = sorted(range(len(decisions.continua), len(self._instructions)), key=self._in_body)
        code, body, registers = self._assemble(order, outputs, calls)
        self._order, self._outputs = order, outputs
        self.registers = 1 + max(registers.values(), default=0)
        numbers = [-1 if output is None else registers[output] for output in outputs]
        self.program = Program(code, body, np.array(numbers, np.int64), np.empty(self._cells))
        self._timed = [table for table in self._tables if "t" in symbols_of(table.quantity)]
        self._evaluate_timed = Evaluator(table.quantity for table in self._timed)
        fixed = [table for table in self._tables if "t" not in symbols_of(table.quantity)]
        self._fill(fixed, Evaluator(table.quantity for table in fixed), 0.0)

    def _in_body(self, number: int) -> bool:
        return self._instructions[number].in_body

    def only(self, *results: int) -> Program:
        """The program for these results alone. It keeps all that comes before the body."""
        whole, needed = self.program, {self._outputs[n] for n in results}
        if None in needed:
            return NOTHING
        for n in reversed(self._order):
            if n in needed:
                needed.update(self._instructions[n].operands)
        kept = [n in needed or not self._in_body(n) for n in self._order]
        return whole._replace(code=whole.code[kept], results=whole.results[list(results)])

    @property
    def timed(self) -> bool:
        return bool(self._timed)

    def tabulate(self, t: float) -> None:
        """Brings the tables that depend on the time up to date."""
        if self._timed:
            self._fill(self._timed, self._evaluate_timed, t)

    def _fill(self, tables: list[_Table], evaluator: Evaluator, t: float) -> None:
        options = np.arange(self._decisions.options).reshape(-1, *[1] * len(self._mesh.axes))
        for table, values in zip(tables, evaluator({"t": t, OPTION: options}), strict=True):
            look_at_clock()
            cells = self.program.tables[table.start : table.start + math.prod(table.shape)]
            cells.reshape(table.shape)[...] = values

    def _is_table(self, quantity: Quantity) -> bool:
        if not symbols_of(quantity) <= _TABLE_SYMBOLS:
            return False
        shape = getattr(quantity, "shape", ())
        both = OPTION in symbols_of(quantity) and math.prod(shape[1:]) > 1
        return not both or self._decisions.options * self._mesh.nodes <= _TABLE_CELLS

    def _varies(self, quantity: Quantity) -> bool:
        return not self._decisions.symbols.isdisjoint(symbols_of(quantity))

    def _product_in(self, step: Expression) -> Expression | None:
        """The product that can be fused into this sum, if there is one."""
        if step.operation is np.add:
            for term in step.arguments:
                if not isinstance(term, Expression) or term.operation is not np.multiply:
                    continue
                alone = self._uses[id(term)] == 1 and not self._is_table(term)
                if alone and self._varies(term) == self._varies(step):
                    return term
        return None

    def _add(self, key: Any, instruction: _Instruction) -> int:
        look_at_clock()
        self._made[key] = len(self._instructions)
        self._instructions.append(instruction)
        return self._made[key]

    def _store(self, key: Any, quantity: Quantity, shape: tuple[int, ...]) -> int:
        if key not in self._starts:
            self._starts[key] = self._cells
            self._tables.append(_Table(quantity, self._cells, shape))
            self._cells += math.prod(shape)
        return self._starts[key]

    def _operand(self, quantity: Quantity) -> int:
        """The instruction that makes the quantity. One that is not made yet is a table to load."""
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
            self._add(key, _Instruction(op.LOAD, (), numbers, by_option))
        return self._made[key]

    def _translate(self, step: Expression) -> _Instruction:
        function, arguments = step.operation, step.arguments
        numbers: tuple[int, ...] = ()
        if (product := self._products[id(step)]) is not None:
            other = arguments[1] if arguments[0] is product else arguments[0]
            operation, arguments = op.MULTIPLY_ADD, (*product.arguments, other)
        elif isinstance(function, Value):
            operation = op.VALUE_AT if arguments else op.NEIGHBOUR
            numbers = () if arguments else (function.offset,)
        elif isinstance(function, Take):
            operation, table = op.TAKE, function.table
            numbers = (self._store(id(table), table, table.shape),)
        elif isinstance(function, Locate):
            operation, table = op.LOCATE, _with_buckets(function)
            start = self._store(("axis", id(function.nodes)), table, table.shape)
            numbers = (start, len(function.nodes) - 1)
        elif function in _REWRITTEN:
            operation, arguments = _REWRITTEN[function](*arguments)
        elif isinstance(function, np.ufunc) or function is np.where:
            operation = _PLAIN.get(function.__name__, op.CALL)
        else:
            operation = op.CALL
        operands = tuple(map(self._operand, arguments))
        return _Instruction(operation, operands, numbers, self._varies(step), step)

    def _assemble(
        self, order: list[int], outputs: list[int | None], calls: list[Call]
    ) -> tuple[Array, int, dict[int, int]]:
        """The code, where its body starts, and each instruction's register.

        A register is reused once its last reader has run, unless the body will read it again.
        """
        every, inputs = self._instructions, len(self._decisions.continua)
        last_reader = {operand: n for n in order for operand in every[n].operands}
        read_again = (o for n in order if every[n].in_body for o in every[n].operands)
        pinned = {*range(inputs), *outputs, *(o for o in read_again if not every[o].in_body)}
        registers = {n: n for n in range(inputs)}
        free: list[int] = []
        used, code = inputs, []
        for n in order:
            look_at_clock()
            instruction = every[n]
            registers[n], used = (free.pop(), used) if free else (used, used + 1)
            operands = [registers[operand] for operand in instruction.operands]
            if instruction.operation == op.CALL:
                step = instruction.source
                scalar = tuple(
                    is_tabulated(a) and not getattr(a, "shape", ()) for a in step.arguments
                )
                calls.append(Call(step.operation, tuple(operands), scalar, registers[n]))
                operands = [len(calls) - 1]
            words = [instruction.operation, registers[n], *operands, *instruction.numbers]
            code.append(words + [0] * (5 - len(words)))
            spent = {o for o in instruction.operands if last_reader[o] == n and o not in pinned}
            free += [registers[operand] for operand in spent]
        return np.array(code, np.int64), sum(not every[n].in_body for n in order), registers


@dataclass(frozen=True)
class Empty:
    """Stands in for a program with nothing to compute, as most models' are."""

    program: Program = NOTHING
    registers: int = 1
    timed: bool = False

    def tabulate(self, t: float) -> None:
        """It has no tables."""

    def only(self, *results: int) -> Program:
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
