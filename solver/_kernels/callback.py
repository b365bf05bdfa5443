"""How a kernel calls Python, and how an exception raised there ends the kernel.

Kernels call Python for work that only it can do, and every few milliseconds of their own work, so
that it can report progress, look at the clock and handle signals such as Ctrl-C. The call goes
through CPython's own interface. A ctypes callback would lose an exception that a signal raises
before the callback's first line.

An exception is put aside, and every thread of the solve is then `halted`: its loops end at once,
and its results mean nothing. `Callbacks.reraise` raises the exception after the kernel returns.
"""

import ctypes
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba import types

from .jit import inner
from .layout import Array, Caller

# The requests. A number from 0 up asks for that function of a model, on so many lanes.
POLL, PREPARE, EVALUATE, CYCLE, REPORT = -1, -2, -3, -4, -5
_REQUEST, _ARGUMENT, _ANSWER, _WORK = range(4)
_WORK_BETWEEN_POLLS = 20_000_000  # Arithmetic operations, which take 10 to 100 ms.

_address, _status = types.intp, types.intc
_take_gil: Any = types.ExternalFunction("PyGILState_Ensure", _status())
_release_gil: Any = types.ExternalFunction("PyGILState_Release", types.void(_status))
_call: Any = types.ExternalFunction("PyObject_CallNoArgs", _address(_address))
_forget: Any = types.ExternalFunction("Py_DecRef", types.void(_address))
_clear_error: Any = types.ExternalFunction("PyErr_Clear", types.void())
_fetch_error: Any = types.ExternalFunction("PyErr_Fetch", types.void(_address, _address, _address))
_restore_error = ctypes.PYFUNCTYPE(None, *[ctypes.c_void_p] * 3)(
    ("PyErr_Restore", ctypes.pythonapi)
)


@inner
def halted(caller: Caller) -> bool:
    return caller.raised[0] != 0


@inner
def ask(caller: Caller, request: int, argument: int) -> int:
    """Python's answer to the request, unless the solve is or becomes halted."""
    message, raised = caller.message, caller.raised
    if not halted(caller):
        message[_REQUEST], message[_ARGUMENT] = request, argument
        state = _take_gil()
        result = _call(caller.function)
        if result:
            _forget(result)
        elif halted(caller):  # Another thread's exception came first.
            _clear_error()
        else:
            first = np.intp(raised.ctypes.data)
            _fetch_error(first, first + raised.itemsize, first + 2 * raised.itemsize)
        _release_gil(state)
    return message[_ANSWER]


@inner
def spend(caller: Caller, operations: int) -> bool:
    """Counts work, and polls Python when enough has been done. Returns whether to go on."""
    caller.message[_WORK] += operations
    if caller.message[_WORK] > _WORK_BETWEEN_POLLS:
        caller.message[_WORK] = 0
        ask(caller, POLL, 0)
    return not halted(caller)


class Connection(NamedTuple):
    """Kernels know the function only by its address, so keep this for as long as they run."""

    caller: Caller
    function: Callable[[], None]


class Callbacks:
    """Python's side, for all the threads of one solve."""

    def __init__(self) -> None:
        self._raised: Array = np.zeros(3, np.intp)

    def connect(self, answer: Callable[[int, int], int | None]) -> Connection:
        """One thread's way to call `answer` with a request and its argument."""
        message = np.zeros(4, np.int64)

        def function() -> None:
            message[_ANSWER] = answer(int(message[_REQUEST]), int(message[_ARGUMENT])) or 0

        return Connection(Caller(id(function), message, self._raised), function)

    def reraise(self) -> None:
        if self._raised[0]:
            parts = self._raised.tolist()
            self._raised[:] = 0
            _restore_error(*parts)
