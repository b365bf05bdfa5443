"""How the threads that share one solve talk to each other, without leaving their kernels.

Member 0 is the *leader*, and runs the solver. When it comes to work that can be shared, it tells
the *helpers*, who then run the same function on other nodes. The leader gathers their results.

The signals are Python's own locks, which need no GIL and exist on every platform. A task may last
only microseconds, less than it takes to wake a thread, so a member first tries its lock in a loop.
If that fails often, the other thread probably has no core, and the member then sleeps at once.
"""

from typing import Any, NamedTuple

from numba import types

from .jit import inner, kernel
from .layout import Array, Caller
from .reference import by_reference

# The leader's orders.
SEARCH, SHARPEN, TEST, SOLVE, LEAVE = 0.0, 1.0, 2.0, 3.0, 4.0

_TRIES = 20_000  # About half a millisecond.
# Trying in vain adds the first number to a member's debt, and every wait takes 1 off. Above the
# second it does not try. So on a busy machine it wastes about 15 µs for each wait.
_DEBT_OF_FAILURE, _MOST_DEBT = 32, 256
_TOLD, _DONE = 0, 1  # A helper's two locks.
_DEBT = 6  # Its place in a member's row of notes, after the numbers that the member passes on.
NOTES = 16  # The length of that row, which keeps the rows in different cache lines.

_acquire: Any = types.ExternalFunction("PyThread_acquire_lock", types.intc(types.intp, types.intc))
_release: Any = types.ExternalFunction("PyThread_release_lock", types.void(types.intp))


@by_reference
class ThreadGroup(NamedTuple):
    """One member's view. A solve on one thread has a thread group of size 1."""

    member: int
    size: int
    locks: Array  # (size, 2): addresses. A lock is held, but for a signal on its way.
    notes: Array  # (size, NOTES)
    caller: Caller


@inner
def own_span(threads: ThreadGroup, nodes: int) -> tuple[int, int]:
    """This member's even share of the nodes: the first, and one past the last."""
    return nodes * threads.member // threads.size, nodes * (threads.member + 1) // threads.size


@inner
def _wait_for(threads: ThreadGroup, lock: int) -> None:
    own = threads.notes[threads.member]
    own[_DEBT] = max(own[_DEBT] - 1, 0)
    if own[_DEBT] <= _MOST_DEBT:
        for _ in range(_TRIES):
            if _acquire(lock, 0):
                return
        own[_DEBT] += _DEBT_OF_FAILURE
    _acquire(lock, 1)


@kernel
def tell(threads: ThreadGroup, numbers: tuple[float, ...]) -> None:
    """The leader sends up to six numbers to all helpers. Called by a helper, it does nothing."""
    if threads.member == 0:
        for n, number in enumerate(numbers):
            threads.notes[0, n] = number
        for helper in range(1, threads.size):
            _release(threads.locks[helper, _TOLD])


@inner
def listen(threads: ThreadGroup) -> tuple[float, float, float, float, float, float]:
    """What the leader has told. A helper waits for it."""
    if threads.member:
        _wait_for(threads, threads.locks[threads.member, _TOLD])
    told = threads.notes[0]
    return told[0], told[1], told[2], told[3], told[4], told[5]


@inner
def gather(threads: ThreadGroup, most: float, one: float, two: float) -> tuple[float, float, float]:
    """Gives the leader the maximum of all members' `most`, and the sums of `one` and of `two`."""
    if threads.member:
        own = threads.notes[threads.member]
        own[0], own[1], own[2] = most, one, two
        _release(threads.locks[threads.member, _DONE])
        return most, one, two
    for helper in range(1, threads.size):
        _wait_for(threads, threads.locks[helper, _DONE])
        theirs = threads.notes[helper]
        most = most if most > theirs[0] or most != most else theirs[0]  # A NaN is passed on.
        one, two = one + theirs[1], two + theirs[2]
    return most, one, two


@inner
def pool(threads: ThreadGroup, most: float, one: float, two: float) -> tuple[float, float, float]:
    """As `gather`, but all members wait for each other, and all get the result."""
    tell(threads, gather(threads, most, one, two))
    return listen(threads)[:3]


@inner
def meet(threads: ThreadGroup) -> None:
    """All members wait for each other."""
    pool(threads, 0.0, 0.0, 0.0)
