"""Timing shared by the solver's benchmarks."""

import time
from collections.abc import Callable
from typing import Any


def best(work: Callable[[], Any], seconds: float = 1.5) -> tuple[float, Any]:
    """The shortest of as many runs as fit in `seconds` (at least two), and the result."""
    times: list[float] = []
    while len(times) < 2 or sum(times) < seconds:
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result
