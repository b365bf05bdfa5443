"""Chains that seldom end, or seldom change regions, against their stationary laws and sums."""

import numpy as np
import pytest

import solver
from solver import Event, Problem, State

FOR_EVER = {"horizon": np.inf, "minimise": True}


def double_well(sigma):
    x = State(range=(-2.5, 2.5), drift=lambda x: x - x**3 + 0.02, volatility=sigma)
    return Problem(states={"x": x}, running=lambda x: x, criterion="average", **FOR_EVER)


def births_and_deaths(most, birth, death, **parts):
    events = {
        "birth": Event(rate=birth, to={"n": lambda n: np.minimum(n + 1, most)}),
        "death": Event(rate=death, to={"n": lambda n: np.maximum(n - 1, 0)}),
    }
    states = {"n": State(values=range(most + 1))}
    return Problem(states=states, events=events, **FOR_EVER, **parts)


def epidemic(people):
    return births_and_deaths(
        people, lambda n: 2 * n * (1 - n / people), lambda n: n, running=lambda n: n > 0, at=[1]
    )


@pytest.mark.parametrize("sigma", [0.1, 0.13])
def test_the_average_of_a_double_well_is_the_same_from_both(sigma):
    x = np.linspace(-2.5, 2.5, 20_001)
    density = np.exp(2 * (x**2 / 2 - x**4 / 4 + 0.02 * x) / sigma**2)
    for start in (-1, 1):
        solution = solver.solve(double_well(sigma), tol=1e-4, at=start)
        assert solution.average == pytest.approx(x @ density / density.sum(), abs=2e-4)
        assert not solution.warnings


@pytest.mark.parametrize("most", [40, 60, 80, 100])
def test_a_chain_with_two_wells_gives_its_average_or_says_that_it_cannot(most):
    def birth(n):
        return np.where(n < most / 2, 1, 2.2)

    def death(n):
        return np.where(n <= most / 2, 2, 1)

    n = np.arange(most + 1)
    law = np.cumprod([1, *(birth(n[:-1]) / death(n[1:]))])
    parts = {"running": lambda n: n > most / 2, "criterion": "average"}
    problem = births_and_deaths(most, birth, death, **parts)
    if most <= 60:
        exact = law[n > most / 2].sum() / law.sum()
        assert solver.solve(problem).average == pytest.approx(exact, abs=1e-5)
    else:
        with pytest.raises(solver.InputError, match="too seldom"):
            solver.solve(problem)


def test_an_epidemic_may_last_for_ages():
    n = np.arange(1, 141)
    exact = (np.cumprod([1, *(2 * (1 - n[:-1] / 140))]) / n).sum()
    assert solver.solve(epidemic(140)).values_at[0] == pytest.approx(exact, rel=1e-6)


def test_an_end_too_rare_to_compute_is_not_said_never_to_come():
    with pytest.raises(solver.InputError, match="too large to compute"):
        solver.solve(epidemic(400))


def test_noise_that_the_grid_outweighs_is_not_taken_for_an_infinite_time():
    stock = State(
        range=(0.1, 4),
        drift=lambda x: x * (1 - x),
        volatility=lambda x: 0.3 * x,
        lower={"value": 0},
        upper="reflect",
    )
    problem = Problem(states={"x": stock}, running=1, at=[1], **FOR_EVER)
    with pytest.raises(solver.InputError, match="Use more intervals"):
        solver.solve(problem, nx=64)
    # From the scale and speed densities.
    assert solver.solve(problem, tol=2e10, nx=512).values_at[0] == pytest.approx(2.26236e12, 1e-2)
