"""How a two-state solve scales with its nodes, and with a second thread."""

import math
from functools import partial
from pathlib import Path

import solver

from .clock import best

CASES = Path(__file__).parents[1] / "tests" / "cases" / "two-states"
# The solves that are shared between two threads, with their intervals.
SHARED = {"consumption": (200, 200), "gmwb": (400, 300), str(CASES / "heston-put.toml"): (400, 400)}
STEPS = 64


def main() -> None:
    solver.warm_up()
    for name in ("invest", "inertia"):
        problem, first = solver.load_model(CASES / f"{name}.toml").problem(), math.nan
        for nx in (100, 316, 999):
            seconds = solver.solve(problem, nx=nx, check=False).seconds
            each = seconds / (nx + 1) ** 2
            first = each if math.isnan(first) else first
            print(
                f"stationary {name}, {nx + 1}² nodes: {seconds:.2f} s, "
                f"{1e6 * each:.1f} µs a node ({each / first:.1f}×)",
                flush=True,
            )
    for model, intervals in SHARED.items():
        problem = solver.load_model(model).problem()
        solve = partial(solver.solve, problem, nx=intervals, nt=STEPS, check=False)
        (one, alone), (two, shared) = (
            best(partial(solve, limits=solver.Limits(threads=threads))) for threads in (1, 2)
        )
        same = "the same" if (alone.values == shared.values).all() else "DIFFERENT"
        print(
            f"{Path(model).stem}, nx {intervals}: {one:.2f} s on one thread and {two:.2f} s on "
            f"two ({one / two:.2f}× as fast), with {same} values",
            flush=True,
        )
