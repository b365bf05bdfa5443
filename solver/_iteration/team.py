"""The threads that share the kernels of one large solve.

They are plain Python threads, started with the solve and ended with it. A pool that outlived it,
like numba's own, would be left broken in the child of a fork. `_kernels.crew` has their signals.
"""

import ctypes
import weakref
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from threading import Thread

import numpy as np

from .._kernels.crew import LEAVE, NOTES, Crew, tell
from .._kernels.layout import Caller

_PYTHON, _ADDRESS = ctypes.pythonapi, ctypes.c_void_p
_new_lock = ctypes.PYFUNCTYPE(_ADDRESS)(("PyThread_allocate_lock", _PYTHON))
_take_lock = ctypes.PYFUNCTYPE(ctypes.c_int, _ADDRESS, ctypes.c_int)(
    ("PyThread_acquire_lock", _PYTHON)
)
_free_lock = ctypes.PYFUNCTYPE(None, _ADDRESS)(("PyThread_free_lock", _PYTHON))


def crew_of(size: int, caller: Caller) -> Crew:
    """The leader's view. Only a crew of one is ready for use; `team` prepares the others."""
    return Crew(0, size, np.zeros((size, 2), np.intp), np.zeros((size, NOTES)), caller)


@contextmanager
def team(callers: Sequence[Caller], assist: Callable[[Crew], None]) -> Iterator[Crew]:
    """The leader's crew. Each helper runs `assist`, which must return when told to leave."""
    crew = crew_of(len(callers), callers[0])
    if crew.size == 1:
        yield crew
        return
    locks = [_new_lock() for _ in range(crew.locks.size)]
    crew.locks.flat[:] = locks
    for lock in locks:
        _take_lock(lock, 1)
        # Not sooner: after Ctrl-C, a helper that was just starting may outlive this block.
        weakref.finalize(crew.locks, _free_lock, lock).atexit = False
    threads = []
    try:
        for member, caller in enumerate(callers[1:], 1):
            thread = Thread(target=assist, args=[crew._replace(member=member, caller=caller)])
            thread.start()
            threads.append(thread)
        yield crew
    finally:
        tell(crew, (LEAVE,))
        for thread in threads:
            thread.join()
