"""Files, progress and warnings on the command line."""

import os
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from solver import InputError, whole_file

_BAR_DELAY = 0.3  # Seconds.


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        print(f"Warning: {warning}", file=sys.stderr)


@contextmanager
def progress_bar() -> Iterator[Callable[[float], None] | bool]:
    """A bar on a terminal, for work that lasts."""
    if not sys.stderr.isatty():
        yield False
        return
    from tqdm import tqdm

    with tqdm(
        total=1.0, delay=_BAR_DELAY, leave=False, bar_format="{percentage:3.0f}%|{bar}| {elapsed}"
    ) as bar:

        def show(fraction: float) -> None:
            bar.update(max(min(fraction, 1.0) - bar.n, 0.0))

        yield show


def file_format(name: str, formats: Sequence[str]) -> str | None:
    """The one in which the name ends or, failing that, the file to which it links."""
    endings = (Path(path).suffix[1:].lower() for path in (name, os.path.realpath(name)))
    return next((ending for ending in endings if ending in formats), None)


@contextmanager
def output_file(
    name: str | None, formats: Sequence[str], flag: str = "--out"
) -> Iterator[IO[bytes] | None]:
    """A draft that becomes the file only once it is whole. A bad name fails before any work."""
    if name is None:
        yield None
        return
    if file_format(name, formats) is None:
        endings = " or ".join(f".{ending}" for ending in formats)
        raise InputError(f"{flag} is {name!r}, but it must name a file that ends in {endings}.")
    try:
        with whole_file(name) as file:
            yield file
    except OSError as error:
        raise InputError(
            f"{flag} {name!r} cannot be written: {error.strerror}. Choose another place."
        ) from None
