"""Scratch space for one thread's searches, and its way from a kernel back into Python."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from ..._kernels.callback import Callbacks
from ..._kernels.layout import Workspace
from ..._kernels.line_search import LANES_SIZE, MOST_LANES
from .program import Call

# Nodes searched together. The dozen registers in use at a time then stay in the first cache. A call
# to Python costs as much as thousands of operations, so programs that make one take longer blocks.
_LANES = 512

Requests = Mapping[int, Callable[[int], int | None]]  # What answers each of a kernel's requests.


class WorkspaceOwner:
    """Owns a `Workspace`, and applies those of the model's functions that a kernel cannot."""

    def __init__(
        self,
        nodes: int,
        registers: int,
        decisions: int,
        calls: Sequence[Call],
        callbacks: Callbacks,
        requests: Requests,
    ) -> None:
        lanes = min(nodes, MOST_LANES if calls else _LANES)
        width = 8 * (lanes // 8 + 1)  # Rows a power of two apart would share their cache lines.
        file = np.zeros((registers, width))

        def answer(request: int, argument: int) -> int | None:
            if request in requests:
                return requests[request](argument)
            step, count = calls[request], argument
            pairs = zip(step.operands, step.scalar, strict=True)
            operands = [file[n, 0] if one else file[n, :count].copy() for n, one in pairs]
            with np.errstate(all="ignore"):
                file[step.result, :count] = step.function(*operands)
            return None

        self._connection = callbacks.connect(answer)
        self.workspace = Workspace(
            registers=file,
            nodes=np.zeros(lanes, np.int64),
            caller=self._connection.caller,
            lanes=np.empty(LANES_SIZE),
            **{
                n: np.zeros((decisions, width))
                for n in ("point", "low", "high", "radius", "direction", "anchor")
            },
        )
