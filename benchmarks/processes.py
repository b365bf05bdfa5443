"""Time and peak memory of whole `hjbdash solve` processes, at the usual size and ten times it."""

import os
import subprocess
import sys
import time
from pathlib import Path

COMMANDS = [
    "forest",
    "forest --nx 100000",
    "forest --nx 1000000",
    "forest --set T=inf --nx 1000000",
    "consumption --nx 76 --nt 128",
    "consumption --nx 243 --nt 128",
    "gmwb --nx 256,200 --nt 128",
    "gmwb --nx 812,635 --nt 128",
]


def measure(*words: str) -> tuple[float, float]:
    """Seconds, and the peak resident size in MB."""
    start = time.perf_counter()
    command = [str(Path(sys.executable).with_name("hjbdash")), "solve", *words]
    _, status, usage = os.wait4(subprocess.Popen(command, stdout=subprocess.DEVNULL).pid, 0)
    if status:
        raise SystemExit(f"hjbdash solve {' '.join(words)} failed.")
    return time.perf_counter() - start, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def main() -> None:
    measure("forest")  # Compiles the kernels if need be.
    base = min(measure("forest") for _ in range(3))
    for words in COMMANDS:
        seconds, memory = base if words == "forest" else measure(*words.split())
        print(
            f"{words:34} {seconds:6.2f} s ({seconds / base[0]:5.1f}×) "
            f"{memory:5.0f} MB ({memory / base[1]:.1f}×)",
            flush=True,
        )
