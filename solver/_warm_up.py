"""Gets the kernels ready, once in each process, and shows how far a compile has come."""

import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack

from ._base.limits import Progress
from ._base.progress_bar import compile_bar

_PAUSE = 0.1  # Seconds between two reports.


class _Loading(threading.Thread):
    """Python handles no signal while it is inside LLVM, where one call can last many seconds. So
    the kernels are compiled on this thread, and the callers, who only wait, answer Ctrl-C at once.
    """

    def __init__(self) -> None:
        from ._iteration.compile_progress import CompileProgress  # numba is slow to import.

        super().__init__(name="kernels", daemon=True)
        self.error: BaseException | None = None
        self._compiling = CompileProgress()
        # An interrupted `join` can mark a running thread as ended, so callers wait for this.
        self.ended = threading.Event()

    def run(self) -> None:
        try:
            from ._iteration.warm_up import load_kernels

            with self._compiling.listening():
                load_kernels()
        except BaseException as error:
            self.error = error
        finally:
            self.ended.set()

    def fractions(self) -> Iterator[float]:
        """Waits for the end, and meanwhile yields the fraction compiled, if anything is."""
        while not self.ended.wait(_PAUSE):
            if (fraction := self._compiling.fraction()) is not None:
                yield fraction
        self.join()  # The caller may be about to fork.
        if self.error:
            raise self.error
        if self._compiling.fraction() is not None:
            yield 1.0


_lock = threading.Lock()
_loading: _Loading | None = None
_ready = False


def warm_up(*, progress: Progress | bool | None = None) -> None:
    """Compiles every kernel, or loads it from the cache, so that no later solve waits for that.

    progress: False to show no bar, or a function of the fraction compiled. With a function, only
              a terminal gets the bar as well. Loading alone shows nothing.

    If the call is interrupted, the compile goes on, and the next call waits for the rest of it.
    """
    global _loading, _ready
    if _ready:
        return
    with _lock:
        if _loading is None or _loading.error:
            started = _Loading()
            started.start()
            _loading = started
        loading = _loading
    with ExitStack() as stack:
        bar, wanted = None, _wants_bar(progress)
        for fraction in loading.fractions():
            if wanted:
                bar = bar or stack.enter_context(compile_bar())
                bar(fraction)
            if callable(progress):
                progress(fraction)
    _ready = True


def warm_up_for(progress: Progress | bool | None) -> None:
    """For a call whose `progress` follows its own work, and so must not be told of the compile."""
    warm_up(progress=progress is not False)


def _wants_bar(progress: Progress | bool | None) -> bool:
    if not sys.stderr:
        return False
    return sys.stderr.isatty() if callable(progress) else progress is not False
