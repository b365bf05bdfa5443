"""An American put under Heston's model to 1e-4, beside QuantLib's finite-difference engine."""

import math
from functools import partial
from itertools import product
from pathlib import Path

import QuantLib as ql

import solver

from .clock import best

MODEL = Path(__file__).parents[1] / "tests" / "cases" / "two-states" / "heston-put.toml"
EXACT, TOL = 0.520030, 1e-4  # From Ikonen and Toivanen's table.


def quantlib(steps: int, prices: int, variances: int) -> float:
    today, days = ql.Date(1, 1, 2024), ql.Actual360()
    ql.Settings.instance().evaluationDate = today
    rate, dividend = (ql.YieldTermStructureHandle(ql.FlatForward(today, r, days)) for r in (0.1, 0))
    spot = ql.QuoteHandle(ql.SimpleQuote(10.0))
    model = ql.HestonModel(ql.HestonProcess(rate, dividend, spot, 0.0625, 5, 0.16, 0.9, 0.1))
    payoff = ql.PlainVanillaPayoff(ql.Option.Put, 10.0)
    option = ql.VanillaOption(payoff, ql.AmericanExercise(today, today + 90))
    option.setPricingEngine(ql.FdHestonVanillaEngine(model, steps, prices, variances))
    return float(option.NPV())


def main() -> None:
    solver.warm_up()
    problem = solver.load_model(MODEL).problem()
    ours, solution = best(partial(solver.solve, problem, tol=TOL, at=[(10, 0.0625)]))
    print(f"hjbdash, tol {TOL:g}: {ours:.2f} s, error {solution.values_at[0] - EXACT:+.1e}")
    # QuantLib gets its cheapest grid that happens to meet the tolerance, found with the answer.
    grids = product((100, 200, 400, 800), (100, 200, 400), (25, 50, 100))
    grid = next(g for g in sorted(grids, key=math.prod) if abs(quantlib(*g) - EXACT) <= TOL)
    theirs, value = best(partial(quantlib, *grid))
    print(f"QuantLib, {' × '.join(map(str, grid))}: {theirs:.2f} s, error {value - EXACT:+.1e}")
    print(f"QuantLib takes {theirs / ours:.1f} times as long")
