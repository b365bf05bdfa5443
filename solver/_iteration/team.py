"""The threads that share the kernels of one large solve.

They are plain Python threads, started with the solve and ended with it. A pool that outlived it,
like numba's own, would be left broken in the child of a fork. `_kernels.crew` has their signals.
"""

import ctypes
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from threading import Thread

import numpy as np

from .._kernels.crew import LEAVE, NOTES, Crew, tell

_PYTHON, _ADDRESS = ctypes.pythonapi, ctypes.c_void_p
_new_lock = ctypes.PYFUNCTYPE(_ADDRESS)(("PyThread_allocate_lock", _PYTHON))
_take_lock = ctypes.PYFUNCTYPE(ctypes.c_int, _ADDRESS, ctypes.c_int)(
    ("PyThread_acquire_lock", _PYTHON)
)
_free_lock = ctypes.PYFUNCTYPE(None, _ADDRESS)(("PyThread_free_lock", _PYTHON))


def crew_of(size: int) -> Crew:
    """The leader's view. Only a crew of one is ready for use; `team` prepares the others."""
    return Crew(0, size, np.zeros((size, 2), np.intp), np.zeros((size, NOTES)))


@contextmanager
def team(size: int, assist: Callable[[Crew], None]) -> Iterator[Crew]:
    """The leader's crew. Each helper runs `assist`, which must return when told to leave."""
    if size == 1:
        yield crew_of(1)
        return
    assist(crew_of(1))  # If it cannot run, let it fail here, where nobody is left waiting for it.
    crew, threads = crew_of(size), []
    locks = [_new_lock() for _ in range(crew.locks.size)]
    crew.locks.flat[:] = locks
    for lock in locks:
        _take_lock(lock, 1)
    try:
        for member in range(1, size):
            thread = Thread(target=assist, args=[crew._replace(member=member)])
            thread.start()
            threads.append(thread)
        yield crew
    finally:
        tell(crew, (LEAVE,))
        for thread in threads:
            thread.join()
        for lock in locks:
            _free_lock(lock)
