"""Conditions that hold on dates."""

from typing import Any

import numpy as np

from .._base.expression import elementwise

_ROUNDING = 1e-9  # As a share of the period: 3 × 0.1 must count as the date 0.3.


@elementwise
def every(t: Any, period: Any) -> Any:
    """A condition that holds at t = period, 2 period, and so on."""
    count = np.divide(t, period)
    return (np.abs(count - np.rint(count)) < _ROUNDING) & (count > 0.5)
