"""What refining the rule adds to the processor time of a slider's move.

Two servers run side by side: this checkout's, and that of a revision whose page refines V alone.
They take turns at the same new values of the forest, and each is asked for every panel of the
page. The time is that of the server's processes. It needs a clone with its history.

    python -m benchmarks.rule [REVISION]
"""

import random
import sys
from contextlib import ExitStack

import psutil

from tests.support import running_server
from tests.support.processes import ROOT
from tests.support.visit import Visitor

from .load import SLIDERS
from .revision import checkout

VALUE_ALONE = "af33179"  # The last revision whose page did not refine the rule.
PANELS = ("answer", "slice", "estimate", "maps", "surface")
WARM_UP, MOVES = 5, 100


def _seconds(pid: int) -> float:
    server = psutil.Process(pid)
    return sum(sum(p.cpu_times()[:4]) for p in [server, *server.children(recursive=True)])


def main(revision: str = VALUE_ALONE) -> None:
    with ExitStack() as stack:
        earlier = stack.enter_context(checkout(revision))
        servers = [
            stack.enter_context(running_server({"PYTHONPATH": root}, workers=1, cwd=root))
            for root in (earlier, ROOT)
        ]
        visitors, draw = [Visitor(server.url) for server in servers], random.Random(0)

        def move(count: int) -> list[float]:
            for _ in range(count):
                name = draw.choice(list(SLIDERS))
                settings = {f"set.{name}": f"{draw.uniform(*SLIDERS[name]):.6f}"}
                for visitor in visitors:
                    for panel in PANELS:
                        assert "parts" in visitor.finished(panel, settings)
            return [_seconds(server.process.pid) for server in servers]

        start, end = move(WARM_UP), move(MOVES)
    before, after = (1e3 * (b - a) / MOVES for a, b in zip(start, end, strict=True))
    print(f"Processor time of a move, over {MOVES} moves")
    print(f"V alone refined ({revision}): {before:.1f} ms")
    print(f"V and the rule refined: {after:.1f} ms")
    print(f"Added: {after / before - 1:.0%}")


if __name__ == "__main__":
    main(*sys.argv[1:2])
