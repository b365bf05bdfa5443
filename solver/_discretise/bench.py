"""Scratch space for one thread's searches, and the way back from a kernel into Python."""

import ctypes
from collections.abc import Sequence

import numpy as np

from .._kernels.layout import Bench
from .._kernels.line_search import LANES_SIZE, MOST_LANES
from .program import Call

# Nodes searched together. The dozen registers in use at a time then stay in the first cache. A call
# to Python costs as much as thousands of operations, so programs that make one take longer blocks.
_LANES = 512
_CALLBACK = ctypes.CFUNCTYPE(None, ctypes.c_int64, ctypes.c_int64)


class Workbench:
    """Owns a `Bench`. An error in a user's function is held here until the kernel has returned."""

    def __init__(self, nodes: int, registers: int, decisions: int, calls: Sequence[Call]) -> None:
        lanes = min(nodes, MOST_LANES if calls else _LANES)
        width = 8 * (lanes // 8 + 1)  # Rows a power of two apart would share their cache lines.
        file = np.zeros((registers, width))
        errors: list[BaseException] = []

        def call(number: int, count: int) -> None:
            step = calls[number]
            try:
                if not errors:
                    pairs = zip(step.operands, step.scalar, strict=True)
                    operands = [file[n, 0] if one else file[n, :count].copy() for n, one in pairs]
                    with np.errstate(all="ignore"):
                        file[step.result, :count] = step.function(*operands)
            except BaseException as error:
                errors.append(error)

        self._errors, self._callback = errors, _CALLBACK(call)
        self.bench = Bench(
            registers=file,
            nodes=np.zeros(lanes, np.int64),
            callback=ctypes.cast(self._callback, ctypes.c_void_p).value or 0,
            lanes=np.empty(LANES_SIZE),
            **{
                n: np.zeros((decisions, width))
                for n in ("point", "low", "high", "radius", "direction", "anchor")
            },
        )

    def raise_held_error(self) -> None:
        if self._errors:
            raise self._errors[0]
