"""Timing shared by the solver's benchmarks."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg.lapack import dgtsv


def best(
    work: Callable[[], Any], seconds: float = 1.5, clock: Callable[[], float] = time.perf_counter
) -> tuple[float, Any]:
    """The shortest of as many runs as fit in `seconds` (at least two), and the result."""
    times: list[float] = []
    while len(times) < 2 or sum(times) < seconds:
        start = clock()
        result = work()
        times.append(clock() - start)
    return min(times), result


def unit_seconds() -> float:
    """The time of 3,000 calls of LAPACK's dgtsv at size 1,000. Ratios to it suit any machine."""
    off, diagonal = np.full(999, -1.0), np.full(1000, 3.0)
    return best(lambda: [dgtsv(off, diagonal, off, diagonal)[-1] for _ in range(3000)])[0]
