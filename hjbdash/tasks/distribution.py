"""A distribution, cut down to what a page draws and says."""

from typing import Any

import numpy as np

from ..service import Data

_MOST_TIMES = 101
# Of times × nodes. The result is read again at each move of the time slider.
_MOST_CELLS = 1_500_000
_LEAST_TIMES = 3


def reduced(distribution: Any) -> Data:
    """The density at some of the times, and the numbers at the last."""
    times, density = distribution.times, distribution.density
    count = int(np.clip(_MOST_CELLS // density[0].size, _LEAST_TIMES, _MOST_TIMES))
    kept = [0] if len(times) == 1 else nearest_rows(times, np.linspace(0, times[-1], count))
    last = ("means", "deviations", "impulses", "stopped")
    return {name: getattr(distribution, name)[-1].tolist() for name in last} | {
        "axes": list(distribution.axes),
        "times": times[kept],
        "density": density[kept],
        "time_between": distribution.time_between,
        "moved": distribution.moved.tolist(),
        "errors": {name: error.tolist() for name, error in distribution.errors.items()},
        "remarks": distribution.remarks,
        "warnings": distribution.warnings,
    }


def nearest_rows(times: np.ndarray, wanted: np.ndarray) -> list[int]:
    """The places in `times` that are nearest to those `wanted`, each once."""
    return np.unique(np.searchsorted((times[1:] + times[:-1]) / 2, wanted)).tolist()
