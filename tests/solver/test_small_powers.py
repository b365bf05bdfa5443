"""With no horizon, near an edge where drift and noise vanish, V may be a small power."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import minimize_scalar
from scipy.special import betainc, hyp1f1

import solver

LIMITS = solver.Limits(seconds=30)


def problem(text):
    return solver.parse_model(f'format = 1\nhorizon = "inf"\n{text}').problem()


def stock(sigma, top='criterion = "average"', drift="x * (1 - x)", high=4):
    return (
        f'{top}\n[states.x]\nrange = [0, {high}]\ndrift = "{drift}"\nvolatility = "{sigma} * x"\n'
    )


HARVEST = """[impulse]\nto = { x = "x - z" }\nreward = "z"
[impulse.choices.z]\nrange = [0, "x"]\n"""


def best(function):
    found = minimize_scalar(lambda b: -function(b), bounds=(0.05, 3), options={"xatol": 1e-9})
    return -found.fun, found.x


def mass_below(barrier, a):
    """Of the speed density x^(a − 2) e^(−a x), where a = 2/σ²."""
    return barrier ** (a - 1) * hyp1f1(a - 1, a, -a * barrier) / (a - 1)


def greatest_yield(sigma):
    """Hening, Nguyen, Ungureanu and Wong (2019), Asymptotic harvesting of populations."""
    a = 2 / sigma**2
    return best(lambda b: b**a * np.exp(-a * b) / (a * mass_below(b, a)))


def meets(text, at, exact, share=1e-5):
    solution = solver.solve(problem(text), at=at, tol=share * exact, limits=LIMITS)
    answer = solution.values_at[0] if solution.average is None else solution.average
    assert abs(answer - exact) <= 2 * solution.error_estimate <= 2 * share * exact
    assert not solution.warnings
    return solution


@pytest.mark.parametrize("sigma", [1.1, 1.3, 1.38, 1.41])
def test_the_greatest_yield_of_a_stock_near_extinction_and_its_barrier(sigma):
    exact, barrier = greatest_yield(sigma)
    solution = meets(stock(sigma) + HARVEST, 0.3, exact)
    assert solution.switch_points[0] == pytest.approx(barrier, abs=2e-4)


def test_the_same_at_an_upper_edge_away_from_zero():
    text = """criterion = "average"
[states.x]\nrange = [3, 7]\ndrift = "-(7 - x) * (x - 6)"\nvolatility = "1.38 * (7 - x)"
[impulse]\nto = { x = "x + z" }\nreward = "z"\n[impulse.choices.z]\nrange = [0, "7 - x"]"""
    meets(text, 6.7, greatest_yield(1.38)[0], 1e-4)


def test_the_same_under_a_bounded_effort():
    a = 2 / 1.38**2

    def mean_catch(b):
        def above(power):
            return quad(lambda x: x ** (power - 2) * b**a * np.exp(-a * x), b, np.inf)[0]

        return above(1) / (mass_below(b, a) + above(0))

    text = stock(1.38, drift="x * (1 - x - u)", high=20)
    text += '[controls.u]\nrange = [0, 1]\n[rewards]\nrunning = "u * x"'
    meets(text, 0.3, best(mean_catch)[0], 1e-4)


@pytest.mark.parametrize(("sigma", "r"), [(1.2, 0.05), (1.4, 0.02), (1.6, 0.02), (1.3, 1e-8)])
def test_the_discounted_harvest(sigma, r):
    """V = ψ(x) / ψ′(b), for the rising solution ψ (Alvarez and Shepp 1998)."""
    a = 2 / sigma**2
    p = (1 - a) / 2 + np.sqrt((a - 1) ** 2 / 4 + a * r)
    c = 2 * p + a

    def slope(x):
        return p * x**p * (hyp1f1(p, c, a * x) / x + a / c * hyp1f1(p + 1, c + 1, a * x))

    exact = 0.3**p * hyp1f1(p, c, a * 0.3) * best(lambda b: 1 / slope(b))[0]
    text = stock(sigma, f"discount = {r}") + HARVEST
    meets(text, 0.3, exact)
    assert solver.solve(problem(text), at=0.3).values_at[0] == pytest.approx(exact, rel=1e-3)


@pytest.mark.parametrize("mu", [0.1, 0.35, 0.48])
@pytest.mark.parametrize("lower", ["", "lower = { value = 0 }"])
def test_the_chance_that_a_sinking_price_ever_reaches_a_level(mu, lower):
    text = stock(1, "", f"{mu} * x", high=1) + f"upper = {{ value = 1 }}\n{lower}"
    meets(text, 0.3, 0.3 ** (1 - 2 * mu))


def test_both_edges_may_be_such():
    text = """[states.x]\nrange = [0, 1]\nvolatility = "x * (1 - x)"
drift = "0.45 * x * (1 - x) * (1 - 2 * x)"\nlower = { value = 0 }\nupper = { value = 1 }"""
    meets(text, 0.3, betainc(0.1, 0.1, 0.3))


@pytest.mark.parametrize(("sigma", "is_slow"), [(1.38, True), (0.6, False)])
def test_where_regimes_change_the_growth_the_slow_error_is_in_the_estimate(sigma, is_slow):
    text = stock(sigma, drift="x * (0.8 + 0.4 * i - x)", high=20)
    text += '[states.i]\nvalues = [0, 1]\nrates = [[0, 1], [1, 0]]\n[rewards]\nrunning = "x"'
    solution = solver.solve(problem(text), at=[0.3, 0])
    assert abs(solution.average - (1 - sigma**2 / 2)) < 2 * solution.error_estimate
    assert (solution.average == pytest.approx(1 - sigma**2 / 2, rel=0.01)) != is_slow
