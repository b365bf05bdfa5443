"""The one way in which kernels are compiled and cached.

The cache only ever saves time. If its files are damaged they are compiled again, and if it cannot
be written the kernels run without it.
"""

import hashlib
import os
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import SimpleNamespace
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core.caching import UserProvidedCacheLocator
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.errors import NumbaError
from platformdirs import user_cache_path

from . import reference  # noqa: F401  It tells numba how to pass the tuples of `layout`.

Function = TypeVar("Function", bound=Callable[..., Any])

# As an index, it spares the check for a negative one.
unsigned: Any = np.uint64


@cache
def _folder() -> Path:
    """Where compiled code is kept.

    numba notices a change only in a kernel's own file, not in the kernels that it calls or the
    constants that it reads, so the folder is named after all the sources of this package. For that
    reason a kernel must take nothing from outside the package.
    """
    sources = [path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py"))]
    name = hashlib.sha256(b"\0".join([numba.__version__.encode(), *sources])).hexdigest()[:16]
    return Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache_path("hjbdash-kernels"), name)


class Locator(UserProvidedCacheLocator):
    """Tells numba to use `_folder`, and to read from it even where it cannot be written."""

    def get_cache_path(self) -> str:
        return str(_folder())

    def ensure_cache_path(self) -> None:
        with suppress(OSError):
            _folder().mkdir(parents=True, exist_ok=True)

    @classmethod
    def from_function(cls, py_func: Any, py_file: str) -> "Locator":
        return cls(py_func, py_file)


def _compile(function: Callable[..., Any], **options: Any) -> Any:
    """Serial and without the GIL: numba's own thread pools do not survive a fork.

    Infinity marks what is not allowed, and a user's formula may give NaN, so the fast-math flags
    that rule those out stay off.
    Kernels allocate nothing, so reference counting is off too: on tuples of twenty arrays it cost
    as much as the arithmetic. numba has no public switch for that, only `_nrt`.
    """
    njit: Any = numba.njit
    flags = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
    dispatcher = njit(function, fastmath={"nsz", "contract"}, **flags, **options)
    _ignore_constants(dispatcher)
    return dispatcher


def _ignore_constants(dispatcher: Any) -> None:
    """numba would compile a function again for each constant that a caller passes to it."""
    compile_signature = dispatcher.compile
    dispatcher.compile = lambda signature: compile_signature(_plain(signature))


def _plain(signature: Any) -> tuple[Any, ...]:
    return tuple(map(numba.types.unliteral, getattr(signature, "args", signature)))


def _forgive_cache_faults(dispatcher: Any) -> None:
    """Wrap the method by which numba loads, or else compiles and saves, one signature."""
    function, through_cache = dispatcher.py_func, dispatcher.compile

    def compile_signature(signature: Any) -> Any:
        arguments = _plain(signature)
        for _ in range(2):
            try:
                through_cache(signature)
            except NumbaError:  # The fault is in the kernel, not in the cache.
                raise
            except Exception:  # Unpickling a damaged file can raise anything.
                pass
            if arguments in dispatcher.overloads:  # At worst, saving it has failed.
                return dispatcher.overloads[arguments].entry_point
            with suppress(OSError):
                for path in _folder().glob(f"*.{function.__name__}-*.nb[ic]"):
                    path.unlink(missing_ok=True)
        # The damaged files cannot be removed, so go round them.
        uncached = _compile(function)
        uncached.compile(signature)
        dispatcher.add_overload(uncached.overloads[arguments])
        return dispatcher.overloads[arguments].entry_point

    dispatcher.compile = compile_signature


def kernel(function: Function) -> Function:
    """Compiles a function that Python calls, and caches it on disk."""
    config: Any = numba.config
    theirs, config.CACHE_LOCATOR_CLASSES = config.CACHE_LOCATOR_CLASSES, f"{__name__}.Locator"
    try:
        dispatcher = _compile(function, cache=True)
    finally:
        config.CACHE_LOCATOR_CLASSES = theirs
    _forgive_cache_faults(dispatcher)
    return dispatcher


class _Unoptimised(JITCodeLibrary):
    """Code that only other kernels link in. It is optimised with them, and gets no machine code.

    numba would otherwise optimise and assemble a function again at every level of calls above it.
    """

    codegen = SimpleNamespace(set_env=lambda *_: None)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0


class _InnerCompiler(Compiler):
    def __init__(self, typing: Any, target: Any, _: Any, *rest: Any) -> None:
        super().__init__(typing, target, _Unoptimised(target.codegen(), "inner"), *rest)


def inner(function: Function) -> Function:
    """Compiles a function that only kernels may call."""
    return _compile(function, no_cpython_wrapper=True, pipeline_class=_InnerCompiler)
