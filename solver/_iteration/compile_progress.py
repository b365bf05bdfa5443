"""How far numba has come with the kernels."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from numba.core.event import Listener, install_listener

# The share of the whole compile that has usually passed when numba finishes each of these
# functions. `python -m benchmarks compile` measures them.
MILESTONES = {
    "maximise": 0.25,
    "improve_decisions": 0.36,
    "bellman_residual": 0.42,
    "solve_by_bicgstab": 0.52,
    "_error_in_time": 0.65,
    "keep_step": 0.75,
    "march": 0.99,
}
# Until this machine's pace is known, the compile is taken to last this many seconds. The guess
# counts for as much as this share of the work does when it has been timed.
_USUAL_SECONDS, _WEIGHT_OF_GUESS = 45.0, 0.1


class CompileProgress(Listener):
    """One thread compiles inside `listening`, and any other may ask for the `fraction`."""

    def __init__(self) -> None:
        self._thread: int | None = None
        self._began = 0.0
        self._passed: tuple[float, float] | None = None  # The last milestone's share, and its time.

    @contextmanager
    def listening(self) -> Iterator[None]:
        self._thread = threading.get_ident()
        with install_listener("numba:compile", self):
            yield

    def on_start(self, event: Any) -> None:
        if self._passed is None and threading.get_ident() == self._thread:
            self._began = time.monotonic()
            self._passed = 0.0, self._began

    def on_end(self, event: Any) -> None:
        if self._passed and threading.get_ident() == self._thread:
            share = MILESTONES.get(event.data["dispatcher"].py_func.__name__, 0.0)
            if share > self._passed[0]:
                self._passed = share, time.monotonic()

    def fraction(self) -> float | None:
        """None for as long as kernels have only been loaded from disk.

        LLVM can work on one function for a fifth of the time, and tells nothing meanwhile. So the
        fraction goes on at the pace so far, and slows down so as never to reach the next milestone.
        """
        if self._passed is None:
            return None
        share, when = self._passed
        gap = min((later for later in MILESTONES.values() if later > share), default=1.0) - share
        seconds = when - self._began + _WEIGHT_OF_GUESS * _USUAL_SECONDS
        whole = seconds / (share + _WEIGHT_OF_GUESS)
        due = (time.monotonic() - when) / (whole * gap)
        return share + gap * due / (1 + due**4) ** 0.25
