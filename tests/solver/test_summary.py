"""Values are printed to the place of their error's first digit."""

import pytest

import solver
from solver._results.summary import with_error


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (0.2235293, 1.4e-4, "0.2235 ± 0.00014"),
        (3.7716963, 2.7e-5, "3.77170 ± 2.7e-05"),
        (9.99996, 0.003, "10.000 ± 0.003"),
        (-24.21, 52.3, "-20 ± 52"),
        (123456.7, 234.5, "123500 ± 230"),
        (-0.001, 0.5, "0.0 ± 0.5"),
        (1.23456e-9, 2e-12, "1.235e-09 ± 2e-12"),
        (1.23456e12, 3e9, "1.235e+12 ± 3e+09"),
        (2 / 3, 0.0, "0.6666666667"),
        (2 / 3, None, "0.66667"),
    ],
)
def test_digits_that_hold(value, error, text):
    assert with_error(value, error) == text


def test_edges_with_given_values_are_no_target():
    x = solver.State(range=(0, 1), volatility=1, lower={"value": 1}, upper={"value": 0})
    problem = solver.Problem(states={"x": x}, horizon=float("inf"), at=[0.5])
    assert "Go on" not in str(solver.solve(problem))
