"""The first compile, and the share of it that has passed as each of the larger functions ends."""

import os
import subprocess
import sys
import tempfile
import time

from numba.core.event import install_recorder

import solver

LEAST_STEP = 0.04  # Of the whole, between two functions that are listed.


def measure() -> None:
    with install_recorder("numba:compile") as recorder:
        start = time.process_time()
        solver.warm_up()
        print(f"{time.process_time() - start:.0f} s of processor time\n")
    first, last, listed = recorder.buffer[0][0], recorder.buffer[-1][0], 0.0
    for when, event in recorder.buffer:
        function, share = event.data["dispatcher"].py_func, (when - first) / (last - first)
        ours = function.__module__.startswith("solver.")
        if event.is_end and ours and share >= listed + LEAST_STEP:
            print(f'    "{function.__name__}": {min(share, 0.99):.2f},')
            listed = share


def main() -> None:
    with tempfile.TemporaryDirectory() as empty:
        env = os.environ | {"NUMBA_CACHE_DIR": empty}
        subprocess.run([sys.executable, "-m", __name__], env=env, check=True)


if __name__ == "__main__":
    measure()
