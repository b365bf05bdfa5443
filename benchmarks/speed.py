"""The solver, in units of 3,000 calls of LAPACK's dgtsv at size 1,000."""

import math
from functools import partial
from typing import Any

import numpy as np

import solver

from .clock import best, unit_seconds

# Label, model, options, and the limit that the value tends to.
SOLVES: list[tuple[str, str, dict[str, Any], float]] = [
    ("forest 1,000 × 3,000", "forest", {}, 0.2235567),
    ("forest 10,000 × 3,000", "forest", {"nx": 10_000}, 0.2235567),
    ("forest 1,000 × 30,000", "forest", {"nt": 30_000}, 0.2235567),
    ("forest 100,000 × 3,000", "forest", {"nx": 100_000}, 0.2235567),
    ("forest, tol 1e-6", "forest", {"tol": 1e-6}, 0.2235567),
    ("exchange-rate, tol 1e-4", "exchange-rate", {"tol": 1e-4}, -1.59707),
    ("consumption, tol 0.1", "consumption", {"tol": 0.1}, 59.8),
    ("gmwb, tol 1e-2", "gmwb", {"tol": 1e-2}, 107.73),
    ("merton, default grid", "merton", {}, 20.744121),
    ("exchange-rate, default grid", "exchange-rate", {}, -1.59707),
    ("consumption, default grid", "consumption", {}, 59.8),
    ("gmwb, default grid", "gmwb", {}, 107.73),
]


def main() -> None:
    solver.warm_up()
    unit = unit_seconds()

    def row(label: str, seconds: float, note: str = "") -> None:
        print(f"{label:30} {1e3 * seconds:9.1f} ms {seconds / unit:8.2f} units  {note}", flush=True)

    row("3,000 × dgtsv", unit)
    for label, name, options, limit in SOLVES:
        problem = solver.load_model(name).problem()
        seconds, solution = best(partial(solver.solve, problem, check="tol" in options, **options))
        error, iterations = solution.values_at[0] - limit, solution.iterations.mean()
        row(label, seconds, f"error {error:+.1e}, {iterations:.2f} iterations a step")

    forest, values = solver.load_model("forest"), {"T": math.inf, "x_max": 10}
    exact = solver.closed_form(forest, values)
    assert exact
    for nx in (6_400, 1_000_000):
        seconds, solution = best(partial(solver.solve, forest.problem(values), nx=nx, check=False))
        error = np.abs(solution.values[0] - exact.value(0, solution.axes[0])).max()
        row(f"stationary forest, {nx:,}", seconds, f"maximum error {error:.1e}")

    seconds, run = best(partial(solver.simulate, forest.problem(), paths=100_000))
    row("100,000 forest paths", seconds, f"mean {run.mean:.4f} ± {1.96 * run.standard_error:.4f}")
    runs = [solver.simulate(forest.problem(), paths=100_000, seed=seed) for seed in range(20)]
    bias = np.mean([run.mean for run in runs]) - 0.2235567
    spread = 1.96 * run.standard_error / math.sqrt(len(runs))
    print(f"{'':30} their bias, from {len(runs)} seeds: {bias:+.4f} ± {spread:.4f}")
