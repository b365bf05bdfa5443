"""The store of one machine: a folder that only this user can enter."""

import os
import re
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock
from flask_caching.backends import FileSystemCache

from .store import Change, StoreError, Verbatim

# The folder is the user's choice, so only names that we could have made are ever deleted.
_OURS = re.compile(r"[0-9a-f]{64}(\.new)?|tmp\w+\.__wz_cache")
_BLOCK = 4096
_RECORD_WAIT = 10.0
_TIDY_EVERY = 600.0


class _Files(FileSystemCache):
    serializer = Verbatim()

    def _run_safely(self, fn: Callable[..., Any], *args: Any, **kwargs: Any) -> Any:
        # The original retries for over ten seconds where permission is denied.
        return fn(*args, **kwargs)

    def path(self, key: str) -> str:
        return self._get_filename(key)


def _footprint(size: int) -> int:
    return -(-size // _BLOCK) * _BLOCK


def _listing(folder: Path) -> list[tuple[float, int, str]]:
    """Time of last use, size and path of our files, oldest first."""
    files = []
    for entry in os.scandir(folder):
        if _OURS.fullmatch(entry.name):
            with suppress(FileNotFoundError):
                status = entry.stat()
                files.append((status.st_mtime, _footprint(status.st_size), entry.path))
    return sorted(files)


class DiskStore:
    def __init__(self, folder: Path, capacity: int, record_seconds: float, timeout: float) -> None:
        self._folder = folder
        self._capacity = capacity
        self._record_seconds = record_seconds
        self._timeout = timeout
        self._tidied = 0.0

    def _subfolder(self, name: str) -> Path:
        """Made on every use, so that the cache can be deleted under a running server."""
        path = self._folder / name
        if not path.is_dir():
            self._folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            path.mkdir(mode=0o700, exist_ok=True)
        return path

    def _entries(self) -> _Files:
        return _Files(str(self._subfolder("entries")), threshold=0, default_timeout=0)

    def _file_lock(self, name: str, wait: float) -> FileLock:
        return FileLock(self._subfolder("locks") / name, timeout=wait, mode=0o600)

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise StoreError(
                f"The server cannot use its cache folder ({error.strerror or 'it is busy'}). "
                "Free some space there, or set HJBDASH_CACHE_DIR to a writable folder."
            ) from error

    def get(self, key: str) -> bytes | None:
        with self._reporting():
            entries = self._entries()
        blob: bytes | None = entries.get(key)
        if blob is not None:
            with suppress(OSError):
                os.utime(entries.path(key))
        return blob

    def put(self, key: str, blob: bytes) -> None:
        with self._reporting():
            entries = self._entries()
            self._reserve(_footprint(len(blob) + 4))
            if not entries.set(key, blob):
                self._evict(0)  # gives a full disk its space back, the half-written file's too
                raise OSError(0, "it is full or read-only")

    def _reserve(self, size: int) -> None:
        """Flask-Caching counts entries, not bytes. A running total saves a listing per write."""
        ledger = self._folder / "bytes-used"
        with self._file_lock("ledger", self._timeout).acquire(poll_interval=0.002):
            try:
                used = int(ledger.read_bytes())
            except (OSError, ValueError):
                used = self._capacity
            if used + size > self._capacity:
                used = self._evict(int(0.9 * self._capacity) - size)
            # In place: ext4 flushes a file to the disk when it is truncated and rewritten.
            with open(os.open(ledger, os.O_WRONLY | os.O_CREAT, 0o600), "wb") as file:
                file.write(b"%20d" % (used + size))

    def _evict(self, goal: int) -> int:
        files = _listing(self._subfolder("entries"))
        used = sum(size for _, size, _ in files)
        for _, size, path in files:
            if used <= goal:
                break
            with suppress(OSError):
                os.remove(path)
                used -= size
        return used

    def read(self, name: str) -> bytes | None:
        with self._reporting():
            try:
                return (self._folder / "records" / name).read_bytes()
            except FileNotFoundError:
                return None

    def update(self, name: str, change: Change) -> None:
        with self._reporting():
            path = self._subfolder("records") / name
            with self._file_lock(name, _RECORD_WAIT).acquire(poll_interval=0.005):
                blob = change(self.read(name))
                if blob is None:
                    path.unlink(missing_ok=True)
                else:
                    # Readers take no lock, so they must never see half a record.
                    draft = path.with_suffix(".new")
                    draft.write_bytes(blob)
                    draft.replace(path)
            self._tidy()

    def _tidy(self) -> None:
        if self.now() - self._tidied < _TIDY_EVERY:
            return
        self._tidied = self.now()
        for folder in "records", "locks":
            for used, _, path in _listing(self._subfolder(folder)):
                if used < self._tidied - self._record_seconds:
                    _remove(path)

    @contextmanager
    def lock(self, key: str, wait: float) -> Iterator[None]:
        with ExitStack() as held:
            with suppress(OSError):  # a time-out is one
                lock = self._file_lock(key, wait)
                held.enter_context(lock.acquire(poll_interval=0.01))
                # Whoever takes the lock next finds the entry, so the file has done its work.
                held.callback(_remove, lock.lock_file)
            yield

    def now(self) -> float:
        return time.time()


def _remove(path: str) -> None:
    with suppress(OSError):
        os.remove(path)
