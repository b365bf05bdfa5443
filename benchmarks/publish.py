"""The built-in lessons as a static site.

The time is the clock's, for the whole command in a process of its own, with the kernels compiled.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import solver

_COMMAND = [sys.executable, "-c", "import sys, hjbdash.cli; sys.exit(hjbdash.cli.main())"]


def main() -> None:
    solver.warm_up()
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        subprocess.run([*_COMMAND, "publish", "--out", folder], check=True, capture_output=True)
        seconds = time.perf_counter() - started
        sizes = {path: path.stat().st_size for path in Path(folder).rglob("*") if path.is_file()}
    frames = [size for path, size in sizes.items() if path.name[0].isdigit()]
    print(f"{len(frames)} solves in {seconds:.1f} s (the aim is under 120 s)")
    print(f"{sum(sizes.values()) / 1e6:.1f} MB (the aim is under 15 MB)")
    print(
        f"{sum(frames) / 1e6:.1f} MB of that is figures, and most of the rest plotly.js and MathJax"
    )
