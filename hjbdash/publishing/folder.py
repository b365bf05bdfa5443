"""The folder of a site. A new site takes the place of the old only once it is whole."""

import os
import shutil
import signal
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from solver import InputError

# It names what was published. All else in the folder, such as .git or CNAME, is left alone.
RECORD = ".hjbdash-site"


@contextmanager
def _on_signals(handler: Any) -> Iterator[None]:
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for number in signal.SIGINT, signal.SIGTERM:
                stack.callback(signal.signal, number, signal.signal(number, handler))
        yield


def _published_before(out: Path, names: set[str]) -> set[str]:
    """The entries of `out` that an earlier run wrote. `names` are those that this one will."""
    present = set(os.listdir(out)) if os.path.lexists(out) else set()
    if present and RECORD not in present:
        raise InputError(
            f"--out {str(out)!r} holds files, and is not a site that hjbdash published. "
            "Name a new or empty folder."
        )
    listed = (out / RECORD).read_text("utf-8", "replace").splitlines() if present else []
    ours = present & {RECORD, *listed}
    if others := sorted((present & names) - ours):
        raise InputError(
            f"{str(out / others[0])!r} was not published by hjbdash, and would be overwritten. "
            "Move it, or rename the lesson."
        )
    return ours


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    """All of them, or none."""
    with _on_signals(signal.SIG_IGN), ExitStack() as undo:
        for source, target in moves:
            source.rename(target)
            undo.callback(target.rename, source)
        undo.pop_all()


@contextmanager
def whole_site(out: Path, names: set[str]) -> Iterator[Path]:
    """A draft folder to fill with `names`. A bad `out` fails before any work."""
    try:
        _published_before(out, names)
        real = Path(os.path.realpath(out))
        # A rename cannot leave its file system, and a container's volume is one of its own.
        beside = not real.exists() or (
            os.access(real.parent, os.W_OK) and not os.path.ismount(real)
        )
        real.parent.mkdir(parents=True, exist_ok=True)
        work = Path(tempfile.mkdtemp(".part", ".hjbdash-", real.parent if beside else real))
        try:
            new, old = work / "new", work / "old"
            new.mkdir()
            old.mkdir()
            with _on_signals(signal.default_int_handler):
                yield new
            (new / RECORD).write_text("".join(f"{name}\n" for name in sorted(names)), "utf-8")
            if not real.exists():
                new.rename(real)
                return
            # With the draft inside it, an empty folder is no longer empty.
            is_empty = os.listdir(real) == [work.name]
            moves = [
                (real / n, old / n) for n in (() if is_empty else _published_before(out, names))
            ]
            _move_all([*moves, *((new / name, real / name) for name in {RECORD, *names})])
        finally:
            shutil.rmtree(work, ignore_errors=True)
    except OSError as error:
        raise InputError(
            f"--out {str(out)!r} cannot be written: {error.strerror}. Choose another folder."
        ) from None
