"""A swing option beside QuantLib's engine, and tables beside formulas of the same shape."""

from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import QuantLib as ql

import solver

from .clock import best

FOLDER = Path(__file__).parents[1] / "tests" / "cases" / "contracts"
EXACT, TOL = 17.74716, 1e-3


def quantlib(steps: int, nodes: int) -> float:
    today, days = ql.Date(1, 1, 2024), ql.Actual360()
    ql.Settings.instance().evaluationDate = today
    process = ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(30.0)),
        ql.YieldTermStructureHandle(ql.FlatForward(today, 0.02, days)),
        ql.YieldTermStructureHandle(ql.FlatForward(today, 0.14, days)),
        ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), 0.4, days)),
    )
    exercise = ql.SwingExercise([today + 30 * month for month in range(1, 13)])
    option = ql.VanillaSwingOption(ql.VanillaForwardPayoff(ql.Option.Put, 30.0), exercise, 0, 6)
    option.setPricingEngine(ql.FdSimpleBSSwingEngine(process, steps, nodes))
    return float(option.NPV())


def swing() -> None:
    problem = solver.load_model(FOLDER / "swing.toml").problem()
    ours, solution = best(partial(solver.solve, problem, tol=TOL))
    print(f"hjbdash, tol {TOL:g}: {1e3 * ours:.1f} ms, error {solution.values_at[0] - EXACT:+.1e}")
    # QuantLib gets its cheapest grid that happens to meet the tolerance, found with the answer.
    sizes = [round(24 * 2 ** (k / 2)) for k in range(16)]
    grids = sorted(product(sizes, sizes), key=lambda grid: grid[0] * grid[1])
    steps, nodes = next(grid for grid in grids if abs(quantlib(*grid) - EXACT) <= TOL)
    theirs, value = best(partial(quantlib, steps, nodes))
    print(f"QuantLib, {nodes} × {steps}: {1e3 * theirs:.1f} ms, error {value - EXACT:+.1e}")
    print(f"QuantLib takes {theirs / ours:.2f} times as long")


def put(volatility: str, tables: str = "", controls: str = "") -> solver.Problem:
    return solver.parse_model(
        f"format = 1\nhorizon = 1\ndiscount = 0.05\n{tables}\n{controls}\n[states.S]\n"
        f'range = [0, 400]\ndrift = "0.05 * S"\nvolatility = "({volatility}) * S"\n'
        '[rewards]\nterminal = "max(100 - S, 0)"\nstopping = "max(100 - S, 0)"\n'
    ).problem()


def tables() -> None:
    t, s, u = np.linspace(0, 1, 5), np.linspace(0, 400, 21), np.linspace(0, 1, 11)
    smile = 0.2 + 0.1 * np.exp(-s / 100)
    shapes = {
        "a state": ("0.2 + 0.1 * exp(-S / 100)", "f(S)", s, smile),
        "the time": ("0.2 + 0.1 * exp(-t)", "f(t)", t, 0.2 + 0.1 * np.exp(-t)),
        "both": (
            "0.2 + 0.1 * exp(-S / 100) * exp(-t)",
            "f(t, S)",
            [t.tolist(), s.tolist()],
            0.2 + np.exp(-t)[:, None] * (smile - 0.2),
        ),
        "a control": ("0.2 + 0.1 * sin(3 * u)", "f(u)", u, 0.2 + 0.1 * np.sin(3 * u)),
    }
    for (name, (formula, call, at, values)), between in product(
        shapes.items(), ("linear", "smooth")
    ):
        points = at if isinstance(at, list) else at.tolist()
        table = f'[tables.f]\nat = {points}\nvalues = {values.tolist()}\nbetween = "{between}"'
        controls = "[controls.u]\nrange = [0, 1]" * (call == "f(u)")
        problems = (put(formula, "", controls), put(call, table, controls))
        plain, tabled = (
            best(partial(solver.solve, problem, nx="default", check=False))[0]
            for problem in problems
        )
        print(f"A {between} table of {name} takes {tabled / plain:.2f} times its formula's time")


def main() -> None:
    solver.warm_up()
    swing()
    tables()
