"""`hjbdash publish`: its arguments, its progress and its last word."""

import os
import sys
from argparse import Namespace
from pathlib import Path
from urllib.parse import urlsplit

from solver import InputError

from .output import progress_bar, warn


def _dashboard(address: str) -> str:
    try:
        parts = urlsplit(address)
        if parts.scheme in ("http", "https") and parts.netloc and not {*"?#"} & {*address}:
            return address.rstrip("/")
    except ValueError:
        pass
    raise InputError(
        f"--dashboard is {address!r}, which is not the address of a front page. "
        "Write it as in https://hjb.example.org/."
    )


def publish(arguments: Namespace) -> None:
    """Write lessons as a static site, which needs no server."""
    from hjbdash.publishing import site

    if not arguments.out:
        raise InputError("--out is empty. Name a folder, as in --out site.")
    dashboard = "" if arguments.dashboard is None else _dashboard(arguments.dashboard)
    folder = None if arguments.folder is None else Path(os.path.abspath(arguments.folder))
    lessons, out, named = site.read_lessons(folder), Path(arguments.out), set()
    with progress_bar() as bar:

        def show(file: str, done: int, total: int) -> None:
            if callable(bar):
                bar(done / max(total, 1))
            elif file not in named:  # A log has a line for each lesson.
                named.add(file)
                print(f"{done:,} of {total:,} points solved. Next: {file}", file=sys.stderr)

        made = site.publish(
            lessons, out, dashboard=dashboard, most_points=arguments.max_points, progress=show
        )
    print(
        f"Published {made.lessons} lesson{'s' * (made.lessons > 1)}, with {made.points:,} solves, "
        f"in {made.bytes / 1e6:.1f} MB. Open {out / 'index.html'}."
    )
    warn(made.warnings)
