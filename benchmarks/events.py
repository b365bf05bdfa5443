"""Events and regimes: fires beside the plain forest, and the saver beside the usual method."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.sparse import diags_array, eye_array, kron
from scipy.sparse.linalg import spsolve

import solver

from .clock import best

LOWEST, HIGHEST, INTEREST, DISCOUNT = -0.15, 5.0, 0.03, 0.05
INCOMES, SWITCHES = np.array([0.1, 0.2]), np.array([[-1.2, 1.2], [1.2, -1.2]])
TOL = 5e-3
_STEP = 1000.0  # The usual method's pseudo-time step, with which it is nearly policy iteration.
_LEAST_SLOPE = 1e-2  # Early iterates need not rise with wealth. The true slope is above 1.
_PILOT = 8000  # Intervals, enough for its order to show.
_SETTLED = TOL / 10  # It stops once the value moves by less than this.


class Answer(NamedTuple):
    """The value with no wealth and the low income, and the mean wealth in the long run."""

    value: float
    wealth: float

    def errors(self) -> tuple[float, float]:
        return self.value - EXACT.value, self.wealth - EXACT.wealth


EXACT = Answer(-135.2052, -0.02903)


def saver() -> solver.Problem:
    return solver.Problem(
        states={
            "a": solver.State(range=(LOWEST, HIGHEST), drift=lambda a, y, c: y + INTEREST * a - c),
            "y": solver.State(values=INCOMES.tolist(), rates=SWITCHES.tolist()),
        },
        controls={"c": solver.Choice(range=(0, math.inf))},
        running=lambda c: -1 / c,
        discount=DISCOUNT,
        horizon=math.inf,
        at=(0, INCOMES[0]),
    )


def ours(problem: solver.Problem) -> Answer:
    solution = solver.solve(problem, tol=TOL)
    return Answer(solution.values_at[0], solver.distribution(problem, solution).means[-1, 0])


def usual(intervals: int) -> Answer:
    """Upwind differences on a uniform grid, with consumption from its first-order condition."""
    wealth, h = np.linspace(LOWEST, HIGHEST, intervals + 1, retstep=True)
    income = INCOMES[:, None] + INTEREST * wealth
    switching, identity = kron(SWITCHES, eye_array(len(wealth))), eye_array(income.size)
    value, change = -1 / (DISCOUNT * income), math.inf
    while change > _SETTLED:
        spending = np.maximum(np.diff(value) / h, _LEAST_SLOPE) ** -0.5
        up = np.maximum(income - np.c_[spending, income[:, -1]], 0).ravel() / h
        down = np.maximum(np.c_[income[:, 0], spending] - income, 0).ravel() / h * (up == 0)
        generator = diags_array([down[1:], -up - down, up[:-1]], offsets=[-1, 0, 1]) + switching
        known = value.ravel() / _STEP - 1 / (income.ravel() - h * (up - down))
        improved = spsolve(((1 / _STEP + DISCOUNT) * identity - generator).tocsc(), known)
        change, value = np.abs(improved - value.ravel()).max(), improved.reshape(value.shape)
    # The mass at the borrowing limit is fixed at 1, and the whole is then scaled.
    forward = generator.T.tocsc()
    mass = np.r_[1, spsolve(forward[1:, 1:], -forward[1:, [0]].toarray().ravel())]
    return Answer(float(np.interp(0, wealth, value[0])), mass @ np.tile(wealth, 2) / mass.sum())


def cheapest_grid() -> int:
    """The fewest intervals, to 3%, with which the usual method meets the tolerance.

    It is of first order, so the search starts a little below what one coarse grid predicts.
    """

    def error(intervals: int) -> float:
        return max(map(abs, usual(intervals).errors()))

    intervals = round(0.95 * _PILOT * error(_PILOT) / TOL)
    while error(intervals) > TOL:
        intervals = round(1.03 * intervals)
    return intervals


def main() -> None:
    solver.warm_up()
    plain, fires = (
        best(
            partial(solver.solve, solver.load_model(name).problem(), nx=1000, nt=3000, check=False)
        )[0]
        for name in ("forest", "forest-fire")
    )
    print(f"forest, 1,000 × 3,000: {1e3 * plain:.1f} ms, and {1e3 * fires:.1f} ms with fires")
    print(f"Fires take {fires / plain:.2f} times as long")

    def row(label: str, seconds: float, answer: Answer) -> None:
        value, wealth = answer.errors()
        print(f"{label}: {1e3 * seconds:.1f} ms, errors {value:+.1e} in V, {wealth:+.1e} in wealth")

    own, answer = best(lambda: ours(saver()))
    row(f"saver with its distribution, tol {TOL:g}", own, answer)
    intervals = cheapest_grid()
    theirs, answer = best(partial(usual, intervals))
    row(f"the usual method, {intervals:,} intervals", theirs, answer)
    print(f"The usual method takes {theirs / own:.1f} times as long")
