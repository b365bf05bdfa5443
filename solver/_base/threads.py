"""Independent pieces of work on threads. Kernels and NumPy release the GIL."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, Future, wait
from contextvars import copy_context
from dataclasses import replace
from threading import Thread
from typing import TypeVar

import numpy as np

from .limits import PAUSE, Limits, Progress, Watch, count, megabytes

Result = TypeVar("Result")

# Whole solves or batches of paths that run at once. Each takes its own memory, and the share of
# their work that holds the GIL limits the gain from more.
_MOST_PIECES = 2
# Seconds for which a cancelled piece is waited for. One that is inside a library's long call is
# then left to end by itself when that returns, so that Ctrl-C takes less than a second.
_PATIENCE = 0.25


def cores() -> int:
    """How many cores this process may keep busy, by its CPU affinity and its container's quota."""
    from joblib import cpu_count  # It is slow to import, and listing models does not need it.

    return int(cpu_count())


def thread_count(limits: Limits) -> int:
    return cores() if limits.threads is None else count(limits.threads, "threads", 1)


def for_one_piece(limits: Limits) -> Limits:
    """The limits of a piece that runs beside others, with its share of the threads and memory."""
    threads = thread_count(limits)
    share = megabytes(limits) / min(threads, _MOST_PIECES)
    return replace(limits, threads=max(1, threads // _MOST_PIECES), megabytes=share)


def side_by_side(pieces: Sequence[Callable[[Progress], Result]], watch: Watch) -> list[Result]:
    """Each piece's result. Only the caller's thread reports progress, and its errors end all.

    That thread does nothing but wait, so it keeps to the limits and answers Ctrl-C at once.
    """
    done, ended = np.zeros(len(pieces)), False
    futures: list[Future[Result]] = [Future() for _ in pieces]
    waiting = iter(range(len(pieces)))

    def run(index: int) -> Result:
        def report(fraction: float) -> None:
            if ended:
                raise CancelledError
            done[index] = fraction

        own = Watch.start(replace(watch.limits, seconds=math.inf), report)
        with own.in_force():
            return pieces[index](own.tick)

    def work() -> None:
        for index in waiting:
            if ended:
                return
            try:
                futures[index].set_result(run(index))
            except BaseException as error:
                futures[index].set_exception(error)

    threads, results = [], []
    try:
        with watch.in_force():
            for _ in range(min(_MOST_PIECES, thread_count(watch.limits), len(pieces))):
                thread = Thread(target=copy_context().run, args=[work], daemon=True)
                thread.start()
                threads.append(thread)
        for index, future in enumerate(futures):
            while not wait([future], PAUSE).done:
                watch.tick(done.mean())
            results.append(future.result())
            done[index] = 1
            watch.tick(done.mean())
        return results
    finally:
        ended = True
        for thread in threads:
            thread.join(_PATIENCE)
