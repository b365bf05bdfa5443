"""Threads that share the kernels of one large solve.

They are plain Python threads, started on first use and ended with the solve. A pool that outlived
it, like numba's own, would be left broken in the child of a fork.
"""

from collections.abc import Callable, Sequence
from itertools import count
from queue import SimpleQueue
from threading import Thread
from types import TracebackType
from typing import Any, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


class Team:
    """The calling thread is member 0."""

    def __init__(self, size: int) -> None:
        self.size = size
        self._threads: list[Thread] = []
        self._orders: SimpleQueue[Callable[[int], None] | None] = SimpleQueue()
        self._reports: SimpleQueue[BaseException | None] = SimpleQueue()

    def map(self, function: Callable[[Item, int], Result], items: Sequence[Item]) -> list[Result]:
        """`function(item, member)` for each item. Which member takes which item is not fixed."""
        helpers = min(self.size, len(items)) - 1
        if not helpers:
            return [function(item, 0) for item in items]
        results: list[Any] = [None] * len(items)
        tickets = count()

        def take_items(member: int) -> None:
            while (n := next(tickets)) < len(items):
                results[n] = function(items[n], member)

        while len(self._threads) < helpers:
            self._threads.append(Thread(target=self._serve, args=[len(self._threads) + 1]))
            self._threads[-1].start()
        for _ in range(helpers):
            self._orders.put(take_items)
        try:
            take_items(0)
        finally:
            errors = [self._reports.get() for _ in range(helpers)]
        for error in filter(None, errors):
            raise error
        return results

    def _serve(self, member: int) -> None:
        while order := self._orders.get():
            try:
                order(member)
                self._reports.put(None)
            except BaseException as error:
                self._reports.put(error)

    def __enter__(self) -> "Team":
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None
    ) -> None:
        for _thread in self._threads:
            self._orders.put(None)
        while self._threads:
            self._threads.pop().join()
