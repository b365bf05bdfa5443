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

from ..settings import MB, Settings
from .store import RECORD_SECONDS, Change, StoreDown, StoreError, Verbatim

_ENTRY, _RECORD, _LOCK = "hjbdash:entry:", "hjbdash:record:", "hjbdash:lock:"
_LAST_USE, _SIZES, _CLOCK = "hjbdash:last-use", "hjbdash:sizes", "hjbdash:clock"
_LOCK_SECONDS = 3.0
_PAUSE_SECONDS = 3.0

# Evicts until an entry fits, or returns 0 if it never would. Redis's own eviction would take
# Celery's queue and the job records along with the entries. Under a `maxmemory`, the entries get
# 60% of what other data leaves: Redis rounds sizes up by as much as a quarter, and copies an entry
# to send it. The first write must be a deletion, or a Redis that is full refuses the script.
_RESERVE = """
local key, now, prefix = ARGV[1], ARGV[4], ARGV[5]
local size, capacity = tonumber(ARGV[2]), tonumber(ARGV[3])
local used = tonumber(redis.call('HGET', KEYS[2], 'total') or 0)
local memory = redis.pcall('INFO', 'memory')
local most = type(memory) == 'string' and tonumber(memory:match('maxmemory:(%d+)')) or 0
if most > 0 then
    local other = math.max(0, memory:match('used_memory:(%d+)') - used)
    capacity = math.min(capacity, 0.6 * (most - other))
end
if size > 0 and size > capacity then return 0 end
redis.call('ZREM', KEYS[1], key)
used = redis.call('HINCRBY', KEYS[2], 'total', size - (redis.call('HGET', KEYS[2], key) or 0))
while used > capacity do
    local oldest = redis.call('ZPOPMIN', KEYS[1])[1]
    if not oldest then break end
    used = redis.call('HINCRBY', KEYS[2], 'total', 0 - (redis.call('HGET', KEYS[2], oldest) or 0))
    redis.call('HDEL', KEYS[2], oldest)
    redis.call('DEL', prefix .. oldest)
end
redis.call('HSET', KEYS[2], key, size)
redis.call('ZADD', KEYS[1], now, key)
return 1
"""
# Workers read the clock every 2 s, so a longer silence is a stall, in which no lease may run out.
_NOW = """
local time = redis.call('TIME')
local real, last = time[1] + time[2] / 1e6, redis.call('HMGET', KEYS[1], 'real', 'steady')
local steady = last[1] and last[2] + math.max(0, math.min(real - last[1], 2.5)) or real
redis.call('HSET', KEYS[1], 'real', real, 'steady', steady)
return string.format('%.6f', steady)
"""

UNREACHABLE = (
    "The server cannot use Redis, which holds its jobs, and is waiting for it. If this lasts, "
    "check the Redis server that HJBDASH_REDIS_URL names."
)
_UNTRUSTED = (
    "The certificate of the Redis server could not be verified. If a private authority signed it, "
    "name that in HJBDASH_REDIS_CA_FILE. HJBDASH_REDIS_URL must use the name on the certificate."
)
_FULL = "Redis has too little memory for this. Raise its `maxmemory`, or use a coarser grid."


def tls_options(settings: Settings) -> dict[str, Any]:
    """For the store's connection and Celery's alike. Left to itself, Celery verifies nothing."""
    given = redis.connection.parse_url(str(settings.redis_url))
    if given.get("connection_class") is not redis.SSLConnection:
        return {}
    authority = settings.redis_ca_file and str(settings.redis_ca_file)
    strict = {"ssl_cert_reqs": "required", "ssl_check_hostname": True, "ssl_ca_certs": authority}
    return strict | {name: value for name, value in given.items() if name.startswith("ssl_")}


class _Entries(RedisCache):
    serializer = Verbatim()


class RedisStore:
    def __init__(self, settings: Settings, timeout: float) -> None:
        brief = {"socket_timeout": timeout, "socket_connect_timeout": timeout}
        self._redis: Any = redis.Redis.from_url(
            str(settings.redis_url), retry=Retry(NoBackoff(), 0), **brief, **tls_options(settings)
        )
        self._entries = _Entries(self._redis, default_timeout=0, key_prefix=_ENTRY)
        self._capacity = settings.cache_mb * MB
        self._record_seconds = int(RECORD_SECONDS + settings.job_seconds)
        self._paused_until = 0.0

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        """After a time-out, fail at once for a while, or a frozen Redis would slow every call."""
        if time.monotonic() < self._paused_until:
            raise StoreDown(UNREACHABLE)
        try:
            yield
        except redis.OutOfMemoryError as error:  # other data has grown, or the limit was lowered
            with suppress(redis.RedisError):
                self._reserve("none", 0)
            raise StoreDown(_FULL) from error
        except (redis.RedisError, OSError) as error:
            if isinstance(error, redis.TimeoutError):
                self._paused_until = time.monotonic() + _PAUSE_SECONDS
            if "CERTIFICATE_VERIFY_FAILED" in str(error):
                raise StoreError(_UNTRUSTED) from error
            raise StoreDown(UNREACHABLE) from error

    def _reserve(self, key: str, size: int) -> bool:
        inputs = (key, size, self._capacity, time.time(), _ENTRY)
        return bool(self._redis.eval(_RESERVE, 2, _LAST_USE, _SIZES, *inputs))

    def get(self, key: str) -> bytes | None:
        with self._reporting():
            blob: bytes | None = self._entries.get(key)
            if blob is not None:
                self._redis.zadd(_LAST_USE, {key: time.time()}, xx=True)
            return blob

    def put(self, key: str, blob: bytes) -> None:
        with self._reporting():
            if not self._reserve(key, len(blob) + 400):  # with its share of the ledger
                raise StoreError(_FULL)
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
            return float(self._redis.eval(_NOW, 1, _CLOCK))
