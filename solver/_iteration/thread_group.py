"""The threads that share the kernels of one large solve.

They are plain Python threads, started with the solve and ended with it. A pool that outlived it,
like numba's own, would be left broken in the child of a fork. `_kernels.threads` has their signals.
"""

import ctypes
import weakref
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from threading import Thread

import numpy as np

from .._kernels.layout import Caller
from .._kernels.threads import LEAVE, NOTES, ThreadGroup, tell

_PYTHON, _ADDRESS = ctypes.pythonapi, ctypes.c_void_p
_new_lock = ctypes.PYFUNCTYPE(_ADDRESS)(("PyThread_allocate_lock", _PYTHON))
_take_lock = ctypes.PYFUNCTYPE(ctypes.c_int, _ADDRESS, ctypes.c_int)(
    ("PyThread_acquire_lock", _PYTHON)
)
_free_lock = ctypes.PYFUNCTYPE(None, _ADDRESS)(("PyThread_free_lock", _PYTHON))


def leader_of(size: int, caller: Caller) -> ThreadGroup:
    """The leader's view. Only a group of one is ready for use; `thread_group` prepares others."""
    return ThreadGroup(0, size, np.zeros((size, 2), np.intp), np.zeros((size, NOTES)), caller)


@contextmanager
def thread_group(
    callers: Sequence[Caller], assist: Callable[[ThreadGroup], None]
) -> Iterator[ThreadGroup]:
    """The leader's view. Each helper runs `assist`, which must return when told to leave."""
    threads = leader_of(len(callers), callers[0])
    if threads.size == 1:
        yield threads
        return
    locks = [_new_lock() for _ in range(threads.locks.size)]
    threads.locks.flat[:] = locks
    for lock in locks:
        _take_lock(lock, 1)
        # Not sooner: after Ctrl-C, a helper that was just starting may outlive this block.
        weakref.finalize(threads.locks, _free_lock, lock).atexit = False
    helpers = []
    try:
        for member, caller in enumerate(callers[1:], 1):
            thread = Thread(target=assist, args=[threads._replace(member=member, caller=caller)])
            thread.start()
            helpers.append(thread)
        yield threads
    finally:
        tell(threads, (LEAVE,))
        for thread in helpers:
            thread.join()
