"""A class at the sliders: each client moves one to a new value every two seconds, for a minute.

A move sends what the forest page sends: the answer, then the slice, and once the slider has
settled the error estimate, the map and the surface. Every value is new, so every move solves.
The clients run on the same machine as the server, over loopback. The last row adds two jobs that
could each fill a core. "Whole pages" are those fully drawn before the next move. The processor
time is the web workers', and "busiest worker" is the largest share of it that one of them took.

    python -m benchmarks.load [CLIENTS...]     default: 30, then up or down to where it breaks
"""

import math
import random
import sys
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import psutil

import solver
from hjbdash.pages.blocks import Panel
from hjbdash.pages.forest import ForestScenario
from hjbdash.pages.tabs import tabs_of
from tests.support import running_server
from tests.support.visit import Visitor

from .clock import unit_seconds

SECONDS, PERIOD, SETTLE, POLL, GOAL = 60.0, 2.0, 0.25, 0.2, 0.3
WHOLE = 0.95  # the share of moves that should give whole pages
CLASS, STEP, MOST = 30, 5, 100
SLIDERS = {"mu": (0.5, 1.5), "sigma": (0.5, 1.5), "lambda": (1.6, 3.0), "Q": (1.5, 3.0)}


@dataclass
class Tally:
    answers: list[float] = field(default_factory=list)
    pages: list[float] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)


def _panels() -> list[Panel]:
    """What the forest's page asks for after the answer, in a browser that has WebGL."""
    first = next(iter(tabs_of(ForestScenario(solver.load_model("forest"), {}))))
    return [panel for panel in first.panels if panel.name not in ("answer", "flat")]


def _client(url: str, seed: int, start: float, panels: list[Panel], tally: Tally) -> None:
    visitor, draw = Visitor(url), random.Random(seed)

    def ask(panel: str, settings: dict[str, str], until: float = math.inf) -> float:
        """When it was drawn. As on the page, one that is put off is dropped at the next move."""
        job = None
        try:
            while time.monotonic() < until:
                reply = visitor.panel(panel, settings, job=job, waiting=job is not None)
                if "parts" in reply:
                    return time.monotonic()
                if not (job := reply["job"]) or job["state"] not in ("queued", "running"):
                    raise RuntimeError(reply)
                time.sleep(POLL)
        except Exception as error:
            tally.errors.append(f"{panel}: {error!r}")
        return math.inf

    pages = []
    with ThreadPoolExecutor(4) as tab:
        for due in start + np.arange(draw.uniform(0, PERIOD), SECONDS, PERIOD):
            if time.monotonic() > start + SECONDS + 10:  # hopelessly behind
                break
            time.sleep(max(0.0, due - time.monotonic()))
            name = draw.choice(list(SLIDERS))
            settings = {f"set.{name}": repr(draw.uniform(*SLIDERS[name]))}
            # Times run from when the move was due, so a server that falls behind cannot hide it.
            tally.answers.append(ask("answer", settings) - due)
            rest = [tab.submit(ask, p.name, settings, due + PERIOD) for p in panels if p.eager]
            time.sleep(max(0.0, due + SETTLE - time.monotonic()))
            rest += [tab.submit(ask, p.name, settings, due + PERIOD) for p in panels if not p.eager]
            pages.append((due, rest))
    tally.pages += [max(request.result() for request in rest) - due for due, rest in pages]


def _megabytes(server: Any) -> float:
    """Proportional set size, which counts the pages that forked processes share only once."""
    family = [psutil.Process(server.process.pid), *server.descendants()]
    sizes = [process.memory_full_info() for process in family]
    return sum(getattr(size, "pss", size.uss) for size in sizes) / 1e6


def _worker_seconds(server: Any) -> list[float]:
    """The processor time that each web worker has used."""
    children = psutil.Process(server.process.pid).children()
    return [sum(child.cpu_times()[:2]) for child in children if "app:server" in child.cmdline()]


def _holds(clients: int, jobs: int = 0) -> bool:
    tally, panels, unit = Tally(), _panels(), unit_seconds()
    with running_server() as server, ThreadPoolExecutor(clients) as room:
        for job in range(jobs):
            Visitor(server.url).panel(settings={"nx.x": str(50_000 + job), "nt": "1000000"})
        start = time.monotonic() + 0.5
        seats = [
            room.submit(_client, server.url, seed, start, panels, tally) for seed in range(clients)
        ]
        memory = []
        for share in (1 / 3, 2 / 3, 1):
            time.sleep(max(0.0, start + share * SECONDS - time.monotonic()))
            memory.append(f"{_megabytes(server):.0f}")
        for seat in seats:
            seat.result()
        seconds = _worker_seconds(server)
    median, slow = np.percentile(tally.answers, [50, 95])
    whole = np.mean(np.array(tally.pages) < PERIOD)
    holds = not tally.errors and slow <= GOAL and whole >= WHOLE
    print(
        f"{unit * 1e3:7.0f}",
        f"{clients:8} {jobs:11} {len(tally.answers):6} {len(tally.errors):7} {median * 1e3:10.0f}"
        f" {slow * 1e3:7.0f} {whole:12.0%} {sum(seconds) / len(tally.answers) * 1e3:14.0f}"
        f" {max(seconds) / sum(seconds):15.0%}"
        f" {', '.join(memory):>19}  {'holds' if holds else 'breaks'}",
        *tally.errors[:1],
        flush=True,
    )
    return bool(holds)


def main(counts: Sequence[int] = ()) -> None:
    print(
        "unit ms  clients  heavy jobs  moves  errors  median ms  95% ms  whole pages  CPU ms a move"
        "  busiest worker  MB at 20, 40, 60 s"
    )
    for clients in counts:
        _holds(clients)
    if not counts:
        first = _holds(CLASS)
        others = range(CLASS + STEP, MOST + 1, STEP) if first else range(CLASS - STEP, 0, -STEP)
        for clients in others:
            if _holds(clients) != first:
                break
        _holds(CLASS, jobs=2)


if __name__ == "__main__":
    main([int(count) for count in sys.argv[1:]])
