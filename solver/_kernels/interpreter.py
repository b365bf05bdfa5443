"""An interpreter for formulas, so that kernels can evaluate a model that nobody has compiled.

Each instruction works on a whole register, which holds one number for each of a few hundred nodes.
The cost of decoding it is thus shared, and its loop runs on the processor's vector units.
"""

import math

import numpy as np

from .callback import ask, halted, spend
from .jit import inner, unsigned
from .layout import Array, Program, Workspace

# Operations whose operands a, b and c are registers.
ADD, SUBTRACT, MULTIPLY, DIVIDE, MULTIPLY_ADD, MAXIMUM, MINIMUM, WHERE = range(8)
LESS, LESS_EQUAL, EQUAL, NOT_EQUAL, AND, OR, ABSOLUTE, SQRT = range(8, 16)
POWER, REMAINDER = range(16, 18)
# Functions of the register a.
EXP, LOG, LOG10, SIN, COS, TAN, ARCTAN, SINH, COSH, TANH = range(18, 28)
ERF, NORMAL_CDF, SIGN, FLOOR, CEIL = range(28, 33)
# The others, with what they give.
LOAD = 33  # tables[a + b · node + c · option]
NEIGHBOUR = 34  # The value at the node a places further on.
VALUE_AT = 35  # The value b places on from the node whose number is in register a.
TAKE = 36  # tables[b + register a]
LOCATE = 37  # The cell of an axis that holds register a. See `_locate`.
OF_STEP = 38  # δt, or with a = 1 its inverse. See `Equations.step`.
CALL = 39  # Python's function number a.

OWN_OPTION = -1  # In place of one option for all lanes: each node's own.


@inner
def _locate(x: Array, axis: Array, cells: int, out: Array) -> None:
    """`axis` holds the nodes, then the cell in which each of 4 × `cells` even buckets starts."""
    first, buckets = axis[cells + 1 :], 4 * cells
    origin, scale = axis[0], buckets / (axis[cells] - axis[0])
    for i in range(out.size):
        place = (x[i] - origin) * scale
        bucket = unsigned(int(min(place, buckets - 1.0)) if place > 0.0 else 0)
        low, high = int(first[bucket]), int(first[bucket + unsigned(1)])
        while high - low > 1:
            middle = (low + high) >> 1
            low, high = (middle, high) if x[i] >= axis[unsigned(middle)] else (low, middle - 1)
        out[i] = high if x[i] >= axis[unsigned(high)] else low


@inner
def gather(table: Array, nodes: Array, out: Array) -> None:
    """out = table[nodes]. The nodes ascend, and most often they are consecutive."""
    if nodes[out.size - 1] - nodes[0] == out.size - 1:
        run = table[nodes[0] :]
        for i in range(out.size):
            out[i] = run[i]
    else:
        for i in range(out.size):
            out[i] = table[unsigned(nodes[i])]


@inner
def execute(
    program: Program,
    start: int,
    end: int,
    workspace: Workspace,
    count: int,
    padded: Array,
    option: int,
    options: Array,
) -> None:
    """Runs the instructions from `start` to `end` on the first `count` lanes."""
    if not spend(workspace.caller, (end - start) * count):
        return
    code, tables, registers, nodes = (
        program.code,
        program.tables,
        workspace.registers,
        workspace.nodes,
    )
    for n in range(start, end):
        operation, out = code[n, 0], registers[code[n, 1], :count]
        first, second, third = code[n, 2], code[n, 3], code[n, 4]
        if operation < LOAD:
            _calculate(operation, registers[first], registers[second], registers[third], out)
        elif operation == LOAD and third and option == OWN_OPTION:
            for i in range(count):
                out[i] = tables[first + second * nodes[i] + third * options[nodes[i]]]
        elif operation == LOAD and second:
            gather(tables[first + third * option :], nodes, out)
        elif operation == LOAD:
            out.fill(tables[first + third * option])
        elif operation == NEIGHBOUR:
            value, last = padded[1:], padded.size - 3
            if nodes[0] + first >= 0 and nodes[count - 1] + first <= last and first >= -1:
                gather(padded[1 + first :], nodes, out)
            else:
                for i in range(count):
                    out[i] = value[unsigned(min(max(nodes[i] + first, 0), last))]
        elif operation in (VALUE_AT, TAKE):
            index = registers[first]
            source = padded[1 + second :] if operation == VALUE_AT else tables[second:]
            for i in range(count):
                out[i] = source[unsigned(np.int32(index[i]))]
        elif operation == OF_STEP:
            out.fill(padded[padded.size - 3 + first])
        elif operation == LOCATE:
            _locate(registers[first], tables[second:], third, out)
        else:
            ask(workspace.caller, first, count)
            if halted(workspace.caller):
                return


@inner
def _calculate(operation: int, a: Array, b: Array, c: Array, out: Array) -> None:
    lanes = range(out.size)
    if operation == MULTIPLY_ADD:
        for i in lanes:
            out[i] = a[i] * b[i] + c[i]
    elif operation == MULTIPLY:
        for i in lanes:
            out[i] = a[i] * b[i]
    elif operation == ADD:
        for i in lanes:
            out[i] = a[i] + b[i]
    elif operation == SUBTRACT:
        for i in lanes:
            out[i] = a[i] - b[i]
    elif operation == MAXIMUM:  # A NaN in a is passed on, as NumPy does.
        for i in lanes:
            out[i] = b[i] if b[i] > a[i] else a[i]
    elif operation == MINIMUM:
        for i in lanes:
            out[i] = b[i] if b[i] < a[i] else a[i]
    elif operation == DIVIDE:
        for i in lanes:
            out[i] = a[i] / b[i]
    elif operation == WHERE:
        for i in lanes:
            then, otherwise = b[i], c[i]
            out[i] = then if a[i] != 0.0 else otherwise
    elif operation == LESS:
        for i in lanes:
            out[i] = a[i] < b[i]
    elif operation == LESS_EQUAL:
        for i in lanes:
            out[i] = a[i] <= b[i]
    elif operation == EQUAL:
        for i in lanes:
            out[i] = a[i] == b[i]
    elif operation == NOT_EQUAL:
        for i in lanes:
            out[i] = a[i] != b[i]
    elif operation == AND:
        for i in lanes:
            out[i] = (a[i] != 0.0) & (b[i] != 0.0)
    elif operation == OR:
        for i in lanes:
            out[i] = (a[i] != 0.0) | (b[i] != 0.0)
    elif operation == ABSOLUTE:
        for i in lanes:
            out[i] = abs(a[i])
    elif operation == SQRT:
        for i in lanes:
            out[i] = np.sqrt(a[i])
    elif operation == POWER:
        for i in lanes:
            out[i] = a[i] ** b[i]
    elif operation == REMAINDER:
        for i in lanes:
            out[i] = np.remainder(a[i], b[i])
    else:  # A call of the C library costs far more than choosing it.
        for i in lanes:
            out[i] = _function(operation, a[i])


@inner
def _function(operation: int, x: float) -> float:
    if operation == EXP:
        return np.exp(x)
    if operation == LOG:
        return np.log(x)
    if operation == LOG10:
        return np.log10(x)
    if operation == SIN:
        return np.sin(x)
    if operation == COS:
        return np.cos(x)
    if operation == TAN:
        return np.tan(x)
    if operation == ARCTAN:
        return np.arctan(x)
    if operation == SINH:
        return np.sinh(x)
    if operation == COSH:
        return np.cosh(x)
    if operation == TANH:
        return np.tanh(x)
    if operation == ERF:
        return math.erf(x)
    if operation == NORMAL_CDF:
        return 0.5 * math.erfc(-x / math.sqrt(2.0))
    if operation == SIGN:
        return np.sign(x)
    return np.floor(x) if operation == FLOOR else np.ceil(x)
