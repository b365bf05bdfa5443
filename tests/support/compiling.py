"""Stands in for the slow compile, with numba's own events."""

import ctypes
import os
import sys
import threading
from pathlib import Path
from types import SimpleNamespace

from numba.core.event import trigger_event

from solver import _warm_up
from solver._iteration import warm_up

from .processes import wait_for


def compiled(name):
    dispatcher = SimpleNamespace(py_func=SimpleNamespace(__name__=name))
    with trigger_event("numba:compile", data={"dispatcher": dispatcher}):
        pass


def start_afresh(set_attribute, work):
    """The next `warm_up` does this work before it loads the real kernels."""
    load = warm_up.load_kernels
    set_attribute(warm_up, "load_kernels", lambda: (work(), load()))
    set_attribute(_warm_up, "_loading", None)
    set_attribute(_warm_up, "_ready", False)


def command(gate, *words):
    """`hjbdash`, with a compile that lasts until the file `gate` exists, or for ever if None."""
    return [sys.executable, "-m", __name__, gate or "", *words]


def _stay_in_c():
    """Like a call into LLVM, this does not return for a signal."""
    mutex = ctypes.create_string_buffer(128)
    for _ in range(2):
        ctypes.CDLL(None).pthread_mutex_lock(mutex)


def _main():
    from hjbdash.cli import main

    gate = sys.argv.pop(1)

    def work():
        compiled("maximise")
        print("The compile has begun.", flush=True)
        wait_for(Path(gate).exists) if gate else _stay_in_c()

    start_afresh(setattr, work)
    os.register_at_fork(before=lambda: print(f"Threads: {threading.active_count()}.", flush=True))
    sys.exit(main())


if __name__ == "__main__":
    _main()
