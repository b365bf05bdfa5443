"""An American put to 1e-4, beside QuantLib's finite-difference engine."""

from functools import partial
from itertools import product

import QuantLib as ql

import solver

from .clock import best

EXACT, TOL = 3.0701067, 1e-4


def quantlib(steps: int, nodes: int) -> float:
    today, days = ql.Date(1, 1, 2024), ql.Actual360()
    ql.Settings.instance().evaluationDate = today
    process = ql.BlackScholesProcess(
        ql.QuoteHandle(ql.SimpleQuote(100.0)),
        ql.YieldTermStructureHandle(ql.FlatForward(today, 0.1, days)),
        ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), 0.2, days)),
    )
    payoff = ql.PlainVanillaPayoff(ql.Option.Put, 100.0)
    option = ql.VanillaOption(payoff, ql.AmericanExercise(today, today + 90))
    option.setPricingEngine(ql.FdBlackScholesVanillaEngine(process, steps, nodes))
    return float(option.NPV())


def main() -> None:
    solver.warm_up()
    problem = solver.load_model("american-option").problem()
    ours, solution = best(partial(solver.solve, problem, tol=TOL))
    print(f"hjbdash, tol {TOL:g}: {1e3 * ours:.1f} ms, error {solution.values_at[0] - EXACT:+.1e}")
    # QuantLib gets its cheapest grid that happens to meet the tolerance, found with the answer.
    sizes = [round(50 * 2 ** (k / 2)) for k in range(18)]
    grids = sorted(product(sizes, sizes), key=lambda grid: grid[0] * grid[1])
    steps, nodes = next(grid for grid in grids if abs(quantlib(*grid) - EXACT) <= TOL)
    theirs, value = best(partial(quantlib, steps, nodes))
    print(f"QuantLib, {nodes} × {steps}: {1e3 * theirs:.1f} ms, error {value - EXACT:+.1e}")
    print(f"QuantLib takes {theirs / ours:.1f} times as long")
