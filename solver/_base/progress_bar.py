"""The bars that show how far a computation, or the first compile, has come."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any


def _new_bar(label: str = "", **options: Any) -> Any:
    # Plain text, since tqdm's widget for notebooks warns wherever ipywidgets is not installed.
    from tqdm import tqdm

    class Bar(tqdm):
        monitor_interval = 0  # tqdm's monitor is a thread that outlives the bar, and servers fork.

    layout = label + "{percentage:3.0f}%|{bar}| {elapsed}"
    return Bar(total=1.0, leave=False, miniters=0, bar_format=layout, **options)


def _advance(bar: Any, fraction: float) -> None:
    bar.update(max(min(fraction, 1.0) - bar.n, 0.0))


def progress_bar() -> Callable[[float], None]:
    """A function of the fraction done. Its bar goes when the work ends and lets go of it."""
    return partial(_advance, _new_bar())


@contextmanager
def compile_bar() -> Iterator[Callable[[float], None]]:
    """It takes the line of the bar of any computation that waits for it."""
    with _new_bar("Compiling the solver for its first use: ", position=0, mininterval=0.5) as bar:
        yield partial(_advance, bar)
