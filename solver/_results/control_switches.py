"""Where a bang-bang control jumps along the one continuous state, at t = 0."""

from dataclasses import dataclass

import numpy as np

JUMP = np.dtype(
    [
        ("line", "i4"),  # The regime's number.
        ("control", "i4"),
        ("side", "i4"),  # It tells one kind of jump from another, as for a switch point.
        ("point", "f8"),
        ("error", "f8"),
        ("span", "f8", 2),  # Between these, the nodes do not show on which side a point lies.
        ("values", "f8", 2),  # Below and above.
        ("bounds", "i1", 2),  # There: −1 at the lower end of the range, 1 at the upper, or 0.
        ("held", "f8"),  # The value that holds the state at the point, or NaN.
    ]
)
BOUNDS = np.array(["", "upper", "lower"])


@dataclass(frozen=True)
class ControlSwitch:
    """At the `point`, the best `control` jumps from its value `below` to that `above`.

    `bounds` says of each whether it is the "lower" or the "upper" end of the range. If both drive
    the state to the point, `held` is the value that keeps it there.
    """

    control: str
    point: float
    error: float | None
    below: float
    above: float
    bounds: tuple[str, str]
    held: float | None
