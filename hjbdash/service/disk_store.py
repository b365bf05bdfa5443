"""The store of one machine: a folder that only this user can enter."""

import errno
import hashlib
import os
import re
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TypeVar

from filelock import FileLock
from flask_caching.backends import FileSystemCache

from ..settings import MB, Settings
from .store import RECORD_SECONDS, Change, StoreError, Verbatim

# The folder is the user's choice, so only names that we could have made are ever deleted.
_OURS = re.compile(r"[0-9a-f]{64}(\.new)?|tmp\w+\.__wz_cache")
_BLOCK = 4096
_RECORD_WAIT = 10.0
_RETRY_EVERY = 0.005
_TIDY_EVERY = 600.0
_KEPT = 0.9  # of the capacity, after an eviction: the next one is then many writes away

T = TypeVar("T")


class _Files(FileSystemCache):
    serializer = Verbatim()


def _footprint(size: int) -> int:
    return -(-size // _BLOCK) * _BLOCK


def _listing(folder: Path) -> dict[str, os.stat_result]:
    """Our files by path, the least recently used first."""
    files = {}
    for entry in os.scandir(folder):
        if _OURS.fullmatch(entry.name):
            with suppress(FileNotFoundError):
                files[entry.path] = entry.stat()
    return dict(sorted(files.items(), key=lambda item: item[1].st_mtime))


class DiskStore:
    def __init__(self, settings: Settings, timeout: float) -> None:
        self._folder, self._capacity = settings.cache_dir, settings.cache_mb * MB
        self._record_seconds = RECORD_SECONDS + settings.job_seconds
        self._timeout, self._tidied = timeout, 0.0

    def _subfolder(self, name: str) -> Path:
        """Made on every use, so that the cache can be deleted under a running server."""
        path = self._folder / name
        if not path.is_dir():
            self._folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            path.mkdir(mode=0o700, exist_ok=True)
        return path

    def _entries(self) -> _Files:
        folder = str(self._subfolder("entries"))
        return _Files(folder, threshold=0, default_timeout=0, hash_method=hashlib.sha256)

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

    def _retrying(self, action: Callable[[], T]) -> T:
        """Windows refuses to replace or delete a file while it is read, and the other way round."""
        deadline = time.monotonic() + self._timeout
        while time.monotonic() < deadline:
            with suppress(PermissionError):
                return action()
            time.sleep(_RETRY_EVERY)
        return action()

    def get(self, key: str) -> bytes | None:
        path = self._folder / "entries" / hashlib.sha256(key.encode()).hexdigest()
        try:
            path.open("rb").close()  # Where this is denied, the backend would retry for 10 s.
        except OSError:
            return None
        with suppress(OSError):
            os.utime(path)
        with self._reporting():
            return self._entries().get(key)

    def put(self, key: str, blob: bytes) -> None:
        with self._reporting():
            for _ in range(2):
                self._reserve(_footprint(len(blob) + 4))
                if self._entries().set(key, blob):
                    return
                if self._has_no_room_for(blob):
                    # Whatever else is on this disk needs the space more.
                    _remove(*_listing(self._subfolder("entries")))
            raise OSError(0, "it is full or read-only")

    def _has_no_room_for(self, blob: bytes) -> bool:
        """The backend hides why a write failed, so try one of our own."""
        try:
            with tempfile.TemporaryFile(dir=self._subfolder("entries")) as probe:
                probe.write(blob)
        except OSError as error:
            return error.errno in (errno.ENOSPC, errno.EDQUOT)
        return False

    def _reserve(self, size: int) -> None:
        """Flask-Caching counts entries, not bytes. A running total saves a listing per write."""
        ledger, evicted = self._folder / "bytes-used", list[str]()
        with self._file_lock("ledger", self._timeout).acquire(poll_interval=0.002):
            try:
                used = int(ledger.read_bytes())
            except (OSError, ValueError):
                used = self._capacity
            if used + size > self._capacity:
                evicted, used = self._least_used(int(_KEPT * self._capacity) - size)
            # In place: ext4 flushes a file to the disk when it is truncated and rewritten.
            with open(os.open(ledger, os.O_WRONLY | os.O_CREAT, 0o600), "wb") as file:
                file.write(b"%20d" % (used + size))
        # Deleting files that are on their way to the disk can take a second, and every solve of
        # every worker would wait for the lock.
        _remove(*evicted)

    def _least_used(self, goal: int) -> tuple[list[str], int]:
        """The entries that must go for at most `goal` bytes to be left, and the bytes then left."""
        files, paths = _listing(self._subfolder("entries")), []
        used = sum(_footprint(status.st_size) for status in files.values())
        for path, status in files.items():
            if used <= goal:
                break
            paths.append(path)
            used -= _footprint(status.st_size)
        return paths, used

    def read(self, name: str) -> bytes | None:
        with self._reporting():
            try:
                return self._retrying((self._folder / "records" / name).read_bytes)
            except FileNotFoundError:
                return None

    def update(self, name: str, change: Change) -> None:
        with self._reporting():
            path = self._subfolder("records") / name
            with self._file_lock(name, _RECORD_WAIT).acquire(poll_interval=0.005):
                blob = change(self.read(name))
                if blob is None:
                    self._retrying(lambda: path.unlink(missing_ok=True))
                else:
                    # Readers take no lock, so they must never see half a record.
                    draft = path.with_suffix(".new")
                    draft.write_bytes(blob)
                    self._retrying(lambda: draft.replace(path))
            self._tidy()

    def _tidy(self) -> None:
        if self.now() - self._tidied < _TIDY_EVERY:
            return
        self._tidied = self.now()
        for folder in "records", "locks":
            for path, status in _listing(self._subfolder(folder)).items():
                if status.st_mtime < self._tidied - self._record_seconds:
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


def _remove(*paths: str) -> None:
    for path in paths:
        with suppress(OSError):
            os.remove(path)
