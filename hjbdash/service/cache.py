"""Results by key: checked on the way out, and computed once however many ask at a time."""

import logging
import time
from collections.abc import Callable
from dataclasses import dataclass

from solver import LimitError

from ..settings import MB
from .codec import digest, seal, unseal
from .store import Store, StoreError

log = logging.getLogger("hjbdash")


@dataclass
class Cache:
    store: Store
    capacity: int
    salt: str
    _warned: float = float("-inf")

    def key(self, *inputs: object) -> str:
        return digest(self.salt, inputs)

    def fetch(self, key: str) -> bytes | None:
        """The entry, or None if it is missing or damaged."""
        return unseal(key, self.store.get(key))

    def get(self, key: str) -> bytes | None:
        """`fetch`, for a caller who can compute the entry: a store that is down is a miss."""
        try:
            return self.fetch(key)
        except StoreError as error:
            self._warn(error)
            return None

    def put(self, key: str, payload: bytes) -> None:
        if len(payload) > self.capacity / 2:
            raise LimitError(
                f"The result takes {len(payload) / MB:,.1f} MB, past the limit of half the cache "
                f"of {self.capacity / MB:,.0f} MB (HJBDASH_CACHE_MB). Use a coarser grid.",
                "nx",
            )
        self.store.put(key, seal(key, payload))

    def offer(self, key: str, payload: bytes) -> None:
        """`put`, for a caller who has the answer in hand and can do without the cache."""
        try:
            self.put(key, payload)
        except (StoreError, LimitError) as error:
            self._warn(error)

    def once(self, key: str, compute: Callable[[], bytes], wait: float) -> bytes:
        """The entry, or else the result of `compute`, which should also store it.

        Others who want the key meanwhile wait, for `wait` seconds at most, and then find it.
        """
        if payload := self.get(key):
            return payload
        with self.store.lock(key, wait):
            return self.get(key) or compute()

    def _warn(self, error: Exception) -> None:
        if time.monotonic() - self._warned > 60:
            self._warned = time.monotonic()
            log.warning("Working without the cache. %s (%r)", error, error.__cause__)
