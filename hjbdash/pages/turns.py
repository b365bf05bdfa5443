"""Under load, a slider's answer goes before the figures that follow it."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

_PATIENCE = 0.3  # Seconds. A request that waits takes up one of the worker's threads.
_ONE_PAGE = 5  # the most panels that a page asks for at a time


class Turns:
    """Counts the panels that this process is drawing."""

    def __init__(self) -> None:
        self._drawing, self._waiting, self._changed = 0, 0, threading.Condition()

    @property
    def crowded(self) -> bool:
        """Whether more panels are under way than one visitor could have asked for."""
        return self._drawing + self._waiting > _ONE_PAGE

    @contextmanager
    def take(self, patient: bool) -> Iterator[bool]:
        """Whether to draw now. A `patient` panel does so only once no other is being drawn."""
        with self._changed:
            self._waiting += 1
            granted = not patient or self._changed.wait_for(lambda: not self._drawing, _PATIENCE)
            self._waiting -= 1
            self._drawing += granted
        try:
            yield granted
        finally:
            with self._changed:
                self._drawing -= granted
                self._changed.notify()
