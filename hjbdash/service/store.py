"""What the processes of one deployment share, whether on a disk or in Redis."""

import os
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from typing import IO, Any, Protocol

from cachelib.serializers import FileSystemSerializer, RedisSerializer

from solver import SolveError

Change = Callable[[bytes | None], bytes | None]
RECORD_SECONDS = 3600  # how long a record is kept, beyond the time that its job may take


class StoreError(SolveError):
    """The store is down, full or read-only. The message is fit for a visitor."""


class StoreDown(StoreError):
    """The store is away for the moment. Whoever needs it should wait and ask again."""


def patiently(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call until the store is back. For a job, which has no other way to hand over its work."""
    while True:
        with suppress(StoreDown):
            return function(*arguments)
        time.sleep(0.5)


class Store(Protocol):
    """Entries, which are evicted to keep a byte limit; small records, which are not; and locks.

    Every method but `lock` raises StoreError rather than wait long.
    """

    def get(self, key: str) -> bytes | None: ...

    def put(self, key: str, blob: bytes) -> None:
        """Store an entry, and evict the least recently used until all fit."""

    def read(self, name: str) -> bytes | None: ...

    def update(self, name: str, change: Change) -> None:
        """Replace a record atomically; None deletes it. `change` may be called again on a race."""

    def lock(self, key: str, wait: float) -> AbstractContextManager[None]:
        """Hold a lock that dies with its holder. If it cannot be had in time, go on without."""

    def now(self) -> float:
        """One clock for all processes. It does not count the time for which the store was away."""


class Verbatim(FileSystemSerializer, RedisSerializer):
    """Makes Flask-Caching's backends store bytes as they are, in place of pickles."""

    def dump(self, value: bytes, f: IO[bytes], protocol: int = 0) -> None:  # type: ignore[override]
        f.write(value)

    def load(self, f: IO[bytes]) -> bytes:
        return f.read(os.fstat(f.fileno()).st_size - f.tell())  # without a size, it copies twice

    def dumps(self, value: bytes, protocol: int = 0) -> bytes:
        return value

    def loads(self, value: bytes | None) -> bytes | None:
        return value
