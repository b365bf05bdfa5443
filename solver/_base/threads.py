"""Independent pieces of work on threads. Kernels and NumPy release the GIL."""

import math
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

import numpy as np

from .limits import Limits, Progress, Watch, count

Result = TypeVar("Result")

# Whole solves or batches of paths that run at once. Each takes its own memory, and the share of
# their work that holds the GIL limits the gain from more.
_MOST_PIECES = 2
_TICK = 0.05  # Seconds between two reports of progress.
_CGROUPS = Path("/sys/fs/cgroup")


def cores() -> int:
    """How many cores this process may keep busy, by its CPU affinity and its cgroup's quota."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(1, min([allowed or 1, *map(math.ceil, _quotas())]))


def _quotas() -> Iterator[float]:
    """The CPU quotas, in cores, of this process's control group and of those above it."""
    groups = [line.split(":", 2) for line in _read(Path("/proc/self/cgroup")).splitlines()]
    for _, controllers, name in groups:
        own = Path(name.lstrip("/"))
        for folder in (own, *own.parents):
            if not controllers:  # Version 2
                words = _read(_CGROUPS / folder / "cpu.max").split()
            elif "cpu" in controllers.split(","):
                files = ("cpu.cfs_quota_us", "cpu.cfs_period_us")
                words = [_read(_CGROUPS / "cpu" / folder / file).strip() for file in files]
            else:
                break
            if len(words) == 2 and all(word.isdigit() for word in words):
                yield int(words[0]) / int(words[1])


def _read(path: Path) -> str:
    try:
        return path.read_text()
    except OSError:
        return ""


def thread_count(limits: Limits) -> int:
    return cores() if limits.threads is None else count(limits.threads, "threads", 1)


def for_one_piece(limits: Limits) -> Limits:
    """The limits of a piece that runs beside others, with its share of the threads."""
    return replace(limits, threads=max(1, thread_count(limits) // _MOST_PIECES))


def side_by_side(pieces: Sequence[Callable[[Progress], Result]], watch: Watch) -> list[Result]:
    """Each piece's result. Only the caller's thread reports progress, and its errors end all."""
    done, ended = np.zeros(len(pieces)), False

    def run(index: int) -> Result:
        def report(fraction: float) -> None:
            if ended:
                raise CancelledError
            done[index] = fraction

        return pieces[index](report)

    pool = ThreadPoolExecutor(min(_MOST_PIECES, thread_count(watch.limits)))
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
