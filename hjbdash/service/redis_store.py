"""The store of many machines: Redis."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import redis
from flask_caching.backends import RedisCache
from redis.backoff import NoBackoff
from redis.lock import Lock
from redis.retry import Retry

from .store import Change, StoreError, Verbatim

_ENTRY, _RECORD, _LOCK = "hjbdash:entry:", "hjbdash:record:", "hjbdash:lock:"
_LAST_USE, _SIZES = "hjbdash:last-use", "hjbdash:sizes"
_LOCK_SECONDS = 3.0
_PAUSE_SECONDS = 3.0

# Redis's own `maxmemory` would evict Celery's queue and the job records along with the entries.
_RESERVE = """
local key, now, prefix = ARGV[1], ARGV[4], ARGV[5]
local size, capacity = tonumber(ARGV[2]), tonumber(ARGV[3])
local used = redis.call('HINCRBY', KEYS[2], 'total', size - (redis.call('HGET', KEYS[2], key) or 0))
redis.call('ZREM', KEYS[1], key)
while used > capacity do
    local oldest = redis.call('ZPOPMIN', KEYS[1])[1]
    if not oldest then break end
    used = redis.call('HINCRBY', KEYS[2], 'total', 0 - (redis.call('HGET', KEYS[2], oldest) or 0))
    redis.call('HDEL', KEYS[2], oldest)
    redis.call('UNLINK', prefix .. oldest)
end
redis.call('HSET', KEYS[2], key, size)
redis.call('ZADD', KEYS[1], now, key)
"""

UNREACHABLE = (
    "The server cannot use Redis, which holds its jobs. Try again in a moment; if this lasts, "
    "check the Redis server that HJBDASH_REDIS_URL names."
)


class _Entries(RedisCache):
    serializer = Verbatim()


class RedisStore:
    def __init__(self, url: str, capacity: int, record_seconds: float, timeout: float) -> None:
        self._redis: Any = redis.Redis.from_url(
            url, socket_timeout=timeout, socket_connect_timeout=timeout, retry=Retry(NoBackoff(), 0)
        )
        self._entries = _Entries(self._redis, default_timeout=0, key_prefix=_ENTRY)
        self._reserve = self._redis.register_script(_RESERVE)
        self._capacity = capacity
        self._record_seconds = int(record_seconds)
        self._paused_until = 0.0

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        """After a time-out, fail at once for a while, or a frozen Redis would slow every call."""
        if time.monotonic() < self._paused_until:
            raise StoreError(UNREACHABLE)
        try:
            yield
        except (redis.RedisError, OSError) as error:
            if isinstance(error, redis.TimeoutError):
                self._paused_until = time.monotonic() + _PAUSE_SECONDS
            raise StoreError(UNREACHABLE) from error

    def get(self, key: str) -> bytes | None:
        with self._reporting():
            blob: bytes | None = self._entries.get(key)
            if blob is not None:
                self._redis.zadd(_LAST_USE, {key: self.now()}, xx=True)
            return blob

    def put(self, key: str, blob: bytes) -> None:
        with self._reporting():
            size = len(blob) + 400  # with Redis's overhead, and the entry's share of the ledger
            self._reserve([_LAST_USE, _SIZES], [key, size, self._capacity, self.now(), _ENTRY])
            self._entries.set(key, blob)

    def read(self, name: str) -> bytes | None:
        with self._reporting():
            return self._redis.get(_RECORD + name)

    def update(self, name: str, change: Change) -> None:
        def attempt(pipe: Any) -> None:
            blob = change(pipe.get(_RECORD + name))
            pipe.multi()
            if blob is None:
                pipe.delete(_RECORD + name)
            else:
                pipe.set(_RECORD + name, blob, ex=self._record_seconds)

        with self._reporting():
            self._redis.transaction(attempt, _RECORD + name)

    @contextmanager
    def lock(self, key: str, wait: float) -> Iterator[None]:
        """A short lease that a thread renews, so that it runs out soon after its holder dies."""
        lock = Lock(self._redis, _LOCK + key, _LOCK_SECONDS, sleep=0.01, thread_local=False)
        held, released = False, threading.Event()

        def renew() -> None:
            while not released.wait(_LOCK_SECONDS / 4):
                with suppress(StoreError), self._reporting():
                    lock.reacquire()

        with suppress(StoreError), self._reporting():
            held = lock.acquire(blocking_timeout=wait)
        if held:
            threading.Thread(target=renew, daemon=True).start()
        try:
            yield
        finally:
            released.set()
            if held:
                with suppress(StoreError), self._reporting():
                    lock.release()

    def now(self) -> float:
        with self._reporting():
            seconds, microseconds = self._redis.time()
        return seconds + microseconds / 1e6
