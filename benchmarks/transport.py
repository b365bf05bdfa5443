"""States with no noise, and the searches: solves to a tolerance, and QuantLib at equal error.

Times are of the processor, on one thread. A unit is 3,000 calls of LAPACK's dgtsv at size 1,000.
"""

import time
from collections.abc import Callable
from functools import partial
from itertools import product
from math import prod
from typing import Any

import QuantLib as ql

import solver

from .cases import FOLDER
from .clock import best, unit_seconds

ASIAN = 0.246416
# The model, its point, the tolerance and the true value.
SOLVES: list[tuple[str, Any, float, float]] = [
    ("transport/battery.toml", None, 2, 17693.957),
    ("two-states/asian.toml", [[2, 0]], 5e-4, ASIAN),
    ("two-states/storage.toml", [[6, 1000]], 5e-3, 4.5255),
    ("transport/grain.toml", None, 5e-3, 1.750376),
    ("gmwb", None, 1e-2, 107.73),
    ("exchange-rate", None, 1e-4, -1.59707),
]
# A store that may sell at a rate of 1, for half of the year in all.
STORE = """format = 1
horizon = 1
discount = 0.05
[states.S]
range = [0, "inf"]
drift = "0.05 * S"
volatility = "0.5 * S"
[states.left]
range = [0, 0.5]
drift = "-u"
[controls.u]
range = [0, 1]
[rewards]
running = "(2 - S) * u"
[grid]
at = [2, 0.5]
"""
_TODAY, _DAYS = ql.Date(1, 1, 2024), 3840  # The year is stretched, so that dates can be whole days.


def _process() -> Any:
    ql.Settings.instance().evaluationDate, days, years = _TODAY, ql.Actual360(), _DAYS / 360
    return ql.BlackScholesProcess(
        ql.QuoteHandle(ql.SimpleQuote(2.0)),
        ql.YieldTermStructureHandle(ql.FlatForward(_TODAY, 0.05 / years, days)),
        ql.BlackVolTermStructureHandle(
            ql.BlackConstantVol(_TODAY, ql.NullCalendar(), 0.5 / years**0.5, days)
        ),
    )


def _middles(periods: int) -> list[Any]:
    """QuantLib acts on dates alone. The middles of the periods make that of second order."""
    return [_TODAY + _DAYS * (2 * k + 1) // (2 * periods) for k in range(periods)]


def quantlib_asian(periods: int, prices: int, averages: int) -> float:
    payoff, end = ql.PlainVanillaPayoff(ql.Option.Call, 2.0), ql.EuropeanExercise(_TODAY + _DAYS)
    option = ql.DiscreteAveragingAsianOption(
        ql.Average.Arithmetic, 0.0, 0, _middles(periods), payoff, end
    )
    option.setPricingEngine(ql.FdBlackScholesAsianEngine(_process(), periods, prices, averages))
    return float(option.NPV())


def quantlib_store(periods: int, prices: int) -> float:
    payoff, dates = ql.VanillaForwardPayoff(ql.Option.Put, 2.0), ql.SwingExercise(_middles(periods))
    option = ql.VanillaSwingOption(payoff, dates, 0, periods // 2)
    option.setPricingEngine(ql.FdSimpleBSSwingEngine(_process(), periods, prices))
    return float(option.NPV()) / periods


def _ours(problem: solver.Problem, tol: float, at: Any = None) -> tuple[float, solver.Solution]:
    work = partial(solver.solve, problem, tol=tol, at=at, keep=1, limits=solver.Limits(threads=1))
    return best(work, clock=time.process_time)


def _beside(
    engine: Callable[..., float], sizes: int, exact: float, tol: float, ours: float
) -> None:
    """QuantLib gets its cheapest grid that happens to meet the tolerance, found with the answer."""
    grids = sorted(product([8, 12, 16, 24, 32, 48, 64, 96, 128], repeat=sizes), key=prod)
    grid = next(grid for grid in grids if abs(engine(*grid) - exact) <= tol)
    theirs, value = best(partial(engine, *grid), clock=time.process_time)
    print(f"  QuantLib on {grid}: {1e3 * theirs:.1f} ms, error {value - exact:+.1e}", end="")
    print(f"; we take {ours / theirs:.0f} times as long")


def main() -> None:
    solver.warm_up()
    unit = unit_seconds()

    def row(name: str, problem: solver.Problem, at: Any, tol: float, exact: float) -> float:
        seconds, solution = _ours(problem, tol, at)
        errors = f"error {solution.values_at[0] - exact:+.1e} ± {solution.error_estimate:.1e}"
        print(f"{name:25} to {tol:<6g} {seconds:6.2f} s {seconds / unit:7.1f} units  {errors}")
        return seconds

    for name, at, tol, exact in SOLVES:
        problem = solver.load_model(FOLDER / name if "/" in name else name).problem()
        seconds = row(name, problem, at, tol, exact)
        if exact == ASIAN:
            _beside(quantlib_asian, 3, exact, tol, seconds)
    exact = quantlib_store(480, 1600)
    seconds = row("a store", solver.parse_model(STORE).problem(), None, 1e-4, exact)
    _beside(quantlib_store, 2, exact, 1e-4, seconds)
