"""Solves on default grids, beside those of an earlier revision.

Each side is one process that builds the problem and solves it, as a move of a slider does. The two
take turns, so that both meet the same load. It needs a clone with its history.

    python -m benchmarks.small [REVISION]
"""

import os
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

from tests.support.processes import ROOT

from .revision import checkout

FIRST_RELEASE = "14da64f"
MODELS = ("forest", "cash", "timber", "american-option", "exchange-rate", "gmwb")
TURNS = 15

_SOLVE_EACH_LINE = """
import sys, time, solver
solver.warm_up()
for name in sys.stdin:
    model = solver.load_model(name.strip())
    start = time.process_time()
    solver.solve(model.problem())
    print(time.process_time() - start, flush=True)
"""


def _start(root: Path) -> subprocess.Popen[str]:
    return subprocess.Popen(
        [sys.executable, "-c", _SOLVE_EACH_LINE],
        cwd=root,
        env=os.environ | {"PYTHONPATH": str(root)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )


def _seconds(process: subprocess.Popen[str], name: str) -> float:
    assert process.stdin and process.stdout
    print(name, file=process.stdin, flush=True)
    return float(process.stdout.readline())


def main(revision: str = FIRST_RELEASE) -> None:
    with ExitStack() as stack:
        earlier = stack.enter_context(checkout(revision))
        sides = [stack.enter_context(_start(root)) for root in (earlier, ROOT)]
        print(f"{'Least processor time':20} {revision:>10} {'now':>10}")
        for name in MODELS:
            turns = [[_seconds(side, name) for side in sides] for _ in range(TURNS)]
            before, after = (1e3 * min(times) for times in zip(*turns, strict=True))
            print(f"{name:20} {before:7.1f} ms {after:7.1f} ms {after / before:5.2f} times")


if __name__ == "__main__":
    main(*sys.argv[1:2])
