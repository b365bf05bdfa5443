"""The one way in which kernels are compiled and cached."""

import os
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from platformdirs import user_cache_path

from .._base.fingerprint import digest

Function = TypeVar("Function", bound=Callable[..., Any])

# As an index, it spares the check for a negative one.
unsigned: Any = np.uint64


@cache
def _folder() -> str | None:
    """Where compiled code is kept, or None if that place cannot be written.

    numba notices a change only in a kernel's own file, not in the kernels that it calls, so the
    folder is named after all their sources.
    """
    sources = digest(Path(__file__).parent.glob("*.py"))
    folder = Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache_path("hjbdash-kernels"), sources)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return str(folder)


def _compile(function: Function, **options: Any) -> Function:
    """Serial and without the GIL: numba's own thread pools do not survive a fork.

    Infinity marks what is not allowed, so the fast-math flag that rules it out stays off.
    Kernels allocate nothing, so reference counting is off too: on tuples of twenty arrays it cost
    as much as the arithmetic.
    """
    njit: Any = numba.njit
    flags = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
    return njit(function, fastmath={"nnan", "nsz", "contract"}, **flags, **options)


def kernel(function: Function) -> Function:
    """Compiles a function that Python calls, and caches it on disk."""
    config: Any = numba.config
    theirs, config.CACHE_DIR = config.CACHE_DIR, _folder() or ""
    try:
        return _compile(function, cache=_folder() is not None)
    finally:
        config.CACHE_DIR = theirs


def inner(function: Function) -> Function:
    """Compiles a function that only kernels call, without the Python wrapper that is so slow."""
    return _compile(function, no_cpython_wrapper=True)
