"""Turns the outline of a program into code: fused instructions, their order and their registers.

An outline holds no parameter and nothing of the grid. So it is assembled once, and serves every
grid and every move of a slider that leave the same terms in the equation.

The recording itself is made for each grid, because it drops the terms that are zero there, and the
stencil depends on which those are.
"""

from collections import Counter
from functools import lru_cache

import numpy as np

from ..._base.arrays import Array
from ..._base.limits import look_at_clock
from ..._kernels import interpreter as op

INPUT = -1  # As an operation: a continuous decision. These come first, in the first registers.
WORDS = 5  # Of an instruction: its operation, its register, and three for operands or numbers.

# An operation, the numbers of the steps that make its operands, and whether it is in the body,
# which is the part that depends on a decision.
Step = tuple[int, tuple[int, ...], bool]


class Assembly:
    """`code` has a row for each step in `order`, and 0 for each number and each Python function.

    Steps outside the body come first, so that a search runs them once for a block of nodes.
    """

    def __init__(self, steps: tuple[Step, ...], outputs: tuple[int | None, ...]) -> None:
        self._steps, self._outputs = _fused(steps, outputs), outputs
        made = [n for n, (operation, _, _) in self._steps.items() if operation != INPUT]
        self.order = sorted(made, key=lambda n: self._steps[n][2])
        self.body = sum(not self._steps[n][2] for n in made)
        self.register = self._registers()
        self.code = np.array([self._words(n) for n in self.order], np.int64)
        self.results = [-1 if output is None else self.register[output] for output in outputs]
        self._needed: dict[range, Array] = {}

    def _registers(self) -> dict[int, int]:
        """A register is reused once its last reader has run, unless the body will read it again."""
        steps, used = self._steps, len(self._steps) - len(self.order)
        last_reader = {operand: n for n in self.order for operand in steps[n][1]}
        read_again = (operand for n in self.order[self.body :] for operand in steps[n][1])
        pinned = {*range(used), *self._outputs, *(o for o in read_again if not steps[o][2])}
        register, free = {n: n for n in range(used)}, list[int]()
        for n in self.order:
            look_at_clock()
            register[n], used = (free.pop(), used) if free else (used, used + 1)
            free += [register[o] for o in set(steps[n][1]) - pinned if last_reader[o] == n]
        return register

    def _words(self, n: int) -> list[int]:
        operation, operands, _ = self._steps[n]
        read = [] if operation == op.CALL else [self.register[o] for o in operands]
        return [operation, self.register[n], *read, *[0] * (WORDS - 2 - len(read))]

    def needed_for(self, results: range) -> Array:
        """Whether these results need each row of the code."""
        if results not in self._needed:
            needed = {self._outputs[n] for n in results}
            for n in reversed(self.order):
                if n in needed:
                    needed.update(self._steps[n][1])
            self._needed[results] = np.array([n in needed for n in self.order])
        return self._needed[results]


def _fused(steps: tuple[Step, ...], outputs: tuple[int | None, ...]) -> dict[int, Step]:
    """The steps by number, with each product that only one sum reads made a part of that sum."""
    uses = Counter([*outputs, *(operand for _, operands, _ in steps for operand in operands)])
    kept = dict(enumerate(steps))
    for n, (operation, operands, in_body) in enumerate(steps):
        for term, other in (operands, operands[::-1]) if operation == op.ADD else ():
            if steps[term][0] == op.MULTIPLY and uses[term] == 1 and steps[term][2] == in_body:
                kept[n] = op.MULTIPLY_ADD, (*kept.pop(term)[1], other), in_body
                break
    return kept


assembled = lru_cache(maxsize=128)(Assembly)
