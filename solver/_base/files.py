"""Writes a user's file so that an interruption leaves the old one, and never half of the new."""

import errno
import os
import secrets
import shutil
import stat
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO


@contextmanager
def whole_file(path: str | os.PathLike[str]) -> Iterator[IO[bytes]]:
    """A binary draft, which becomes the file only if the `with` block ends without an exception.

    The draft is renamed to the file, after it has taken the old file's permissions and owner. Where
    a new file could not stand for the old, as for a pipe, the finished draft is copied into it.
    A file that cannot be written raises `OSError` before the block begins.
    """
    try:
        old = os.stat(path)
    except FileNotFoundError:
        old = None
    if old and stat.S_ISDIR(old.st_mode):
        raise _fault(errno.EISDIR, path)
    if old and not os.access(path, os.W_OK):  # A rename would not ask.
        raise _fault(errno.EACCES, path)
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{secrets.token_hex(8)}.part")
    try:
        if file := _stand_in(draft, path, old):
            with file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            _rename(draft, target)
        else:
            with tempfile.TemporaryFile() as spool:
                yield spool
                spool.seek(0)
                with open(path, "wb") as original:
                    shutil.copyfileobj(spool, original)
    finally:
        if os.path.exists(draft):
            draft.unlink()


def _fault(number: int, path: str | os.PathLike[str]) -> OSError:
    return OSError(number, os.strerror(number), os.fspath(path))


def _stand_in(
    draft: Path, path: str | os.PathLike[str], old: os.stat_result | None
) -> IO[bytes] | None:
    """Opens a draft that can take the file's place, or gives None if no new file can."""
    if old is None:
        try:
            return open(draft, "xb")
        except OSError as error:
            raise _fault(error.errno or errno.EIO, path) from None
    if not stat.S_ISREG(old.st_mode) or old.st_nlink != 1 or _is_descriptor(path):
        return None
    try:
        draft.touch(0o600, exist_ok=False)  # Nobody else may open it before it has its permissions.
        new = draft.stat()
        if (new.st_uid, new.st_gid) != (old.st_uid, old.st_gid):
            os.chown(draft, old.st_uid, old.st_gid)
        shutil.copystat(path, draft)
        return open(draft, "wb")
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):  # A copy would then leave half a file.
            raise _fault(error.errno, path) from None
        return None


def _is_descriptor(path: str | os.PathLike[str]) -> bool:
    """Whether it leads to a file by way of an open descriptor, as /dev/stdout may."""
    path = Path(path)
    while (folder := Path(os.path.realpath(path.parent))) != Path(os.path.realpath("/dev/fd")):
        if not path.is_symlink():
            return False
        path = folder / path.readlink()
    return True


def _rename(draft: Path, target: Path) -> None:
    try:
        draft.replace(target)
    except OSError as error:
        if error.errno != errno.EBUSY:
            raise
        shutil.copyfile(draft, target)  # It is a mount point, as is a file given to a container.
