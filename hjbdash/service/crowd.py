"""Long jobs give way while a crowd at the sliders needs the cores.

A low priority would make them give way to every other program too, and starve on a shared machine.
So a web worker that falls behind says so on the board, and long jobs pause for that alone.
"""

import math
import time
from contextlib import suppress

from .board import Board
from .store import StoreError

_REPORT_EVERY = 1.0  # seconds
_LASTS = 10.0  # seconds. The pauses relieve a crowd, and should not end as soon as they work.


class Crowd:
    """With Redis there is never one, as jobs may run on other machines than the sliders."""

    def __init__(self, board: Board) -> None:
        self._board, self._reported = board, -math.inf
        self._local = board.settings.redis_url is None

    def report(self) -> None:
        if self._local and time.monotonic() - self._reported > _REPORT_EVERY:
            self._reported = time.monotonic()
            with suppress(StoreError):
                self._board.write("crowd", data=self._board.store.now())

    def is_present(self) -> bool:
        with suppress(StoreError):
            if self._local and (seen := self._board.read("crowd")):
                return bool(0 <= self._board.store.now() - seen < _LASTS)
        return False
