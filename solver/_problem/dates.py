"""Conditions that hold on dates."""

from typing import Any

import numpy as np

from .._base.expression import elementwise
from .._base.tolerances import SAME


@elementwise
def every(t: Any, period: Any) -> Any:
    """A condition that holds at t = period, 2 period, and so on."""
    count = np.divide(t, period)
    return (np.abs(count - np.rint(count)) < SAME) & (count > 0.5)
