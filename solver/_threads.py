"""Independent pieces of work on two threads. Kernels and NumPy release the GIL."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from typing import TypeVar

import numpy as np

from ._limits import Progress, Watch

Result = TypeVar("Result")

_THREADS = 2  # Each takes a piece's memory, and the share that holds the GIL limits the gain.
_TICK = 0.05


def side_by_side(pieces: Sequence[Callable[[Progress], Result]], watch: Watch) -> list[Result]:
    """Each piece's result. Only the caller's thread reports progress, and its errors end all."""
    done, ended = np.zeros(len(pieces)), False

    def run(index: int) -> Result:
        def report(fraction: float) -> None:
            if ended:
                raise CancelledError
            done[index] = fraction

        return pieces[index](report)

    pool = ThreadPoolExecutor(min(_THREADS, os.cpu_count() or 1))
    try:
        results = []
        for index, future in enumerate([pool.submit(run, n) for n in range(len(pieces))]):
            while not wait([future], _TICK).done:
                watch.tick(done.mean())
            results.append(future.result())
            done[index] = 1
            watch.tick(done.mean())
        return results
    finally:
        ended = True
        pool.shutdown(cancel_futures=True)
