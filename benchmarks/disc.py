"""The least time to a disc, beside scikit-fmm's fast marching at equal error."""

from functools import partial
from pathlib import Path

import numpy as np
import skfmm
from scipy.interpolate import RegularGridInterpolator

import solver

from .clock import best

FILE = Path(__file__).parents[1] / "tests" / "cases" / "undiscounted" / "disc.toml"
POINT, EXACT = (-2, 0.3), np.hypot(4, 0.3) - 0.25


def marching(intervals: int) -> float:
    x = np.linspace(-3, 3, intervals + 1)
    signed = np.hypot(x[:, None] - 2, x) - 0.25
    times = skfmm.travel_time(signed, np.ones_like(signed), dx=[x[1] - x[0]] * 2)
    return float(RegularGridInterpolator((x, x), times)(POINT))


def main() -> None:
    solver.warm_up()
    problem = solver.load_model(FILE).problem()
    for label, options in (
        ("default grid", {"nx": "default", "check": False}),
        ("tol 0.01", {"tol": 0.01}),
    ):
        ours, solution = best(partial(solver.solve, problem, **options))
        error = abs(solution.values_at[0] - EXACT)
        print(f"hjbdash, {label}: {1e3 * ours:.0f} ms, error {error:.1e}")
        # scikit-fmm gets its coarsest grid that happens to be as near, found with the answer.
        sizes = (round(24 * 2 ** (k / 2)) for k in range(16))
        size = next(n for n in sizes if abs(marching(n) - EXACT) <= error)
        theirs, value = best(partial(marching, size))
        print(f"scikit-fmm, {size} × {size}: {1e3 * theirs:.2f} ms, error {abs(value - EXACT):.1e}")
        print(f"hjbdash takes {ours / theirs:.0f} times as long")
