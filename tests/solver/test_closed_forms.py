"""The closed forms with fires, regimes and dividends, against published values and the solver."""

import math

import numpy as np
import pytest

import solver

FIRE, PLANT = solver.load_model("forest-fire"), solver.load_model("entry-exit")
DIVIDENDS = solver.load_model("dividends")


def test_fires_have_the_reference_values_and_vanish_with_their_rate():
    exact = solver.closed_form(FIRE)
    assert (exact.value(0, 1), *exact.switch_points) == pytest.approx((0.12354889, 4.921559))
    assert solver.closed_form(FIRE, {"hazard": 0}).value(0, 1) == pytest.approx(0.22137703)
    without = solver.solve(FIRE.problem({"hazard": 0}))
    assert without.values_at == pytest.approx([0.2235293167], abs=1e-9)


def test_entry_and_exit_have_dixits_prices():
    values = {"sigma": 0.1, "r": 0.025, "entry": 4, "exit": 0}
    prices = [solver.closed_form(PLANT, values, at=(1, n)).switch_points[0] for n in (0, 1)]
    assert prices == pytest.approx([1.4667, 0.7657], abs=1e-4)
    assert solver.closed_form(PLANT).value(0, 1, 0) == pytest.approx(3.771696)


@pytest.mark.parametrize(
    ("model", "values"),
    [
        (FIRE, {"T": math.inf, "x_max": 20, "hazard": 2, "clearing": 3}),
        (FIRE, {"T": math.inf, "x_max": 20, "hazard": 2, "lambda": 0.5}),
        (PLANT, {"mu": 0.02, "w": 2}),
        (PLANT, {"mu": -0.03, "exit": -2}),
        (PLANT, {"exit": 30}),
    ],
)
def test_the_solver_agrees_where_one_waits_and_where_one_acts(model, values):
    x = np.array([0.2, 1, 2, 8])
    points = [x] if model is FIRE else [np.tile(x, 2), np.repeat([0, 1], len(x))]
    solution = solver.solve(model.problem(values), nx=4000)
    exact = solver.closed_form(model, values)
    assert solution.value(0, *points) == pytest.approx(exact.value(0, *points), rel=1e-3, abs=1e-4)
    assert solution.switch_points == pytest.approx(exact.switch_points, rel=1e-3)


def test_the_band_of_dividends_closes_into_de_finettis_barrier_as_a_cube_root():
    def exact(cost):
        return solver.closed_form(DIVIDENDS, {"sigma": math.sqrt(50), "K": cost})

    (barrier,) = exact(0).switch_points
    assert (barrier, *exact(0).value(0, [10, 60])) == pytest.approx((26.82397, 20.797644, 73.17603))
    wide, narrow = (exact(cost).switch_points[0] - barrier for cost in (1e-5, 1e-8))
    assert wide / narrow == pytest.approx(10, rel=0.01)


@pytest.mark.parametrize(
    "values",
    [
        {},
        {"K": 0.01},
        {"K": 1},
        {"mu": 4, "sigma": 10, "r": 0.02, "K": 5},  # The sliders' widest band
        {"mu": 0.5, "sigma": 10, "r": 0.2, "K": 5},  # All is paid out at once.
        {"mu": -1, "K": 1},
    ],
)
def test_the_solver_agrees_on_dividends(values):
    x, exact = np.array([3, 12, 30, 111]), solver.closed_form(DIVIDENDS, values)
    solution = solver.solve(DIVIDENDS.problem(values), nx=2400)
    assert solution.value(0, x) == pytest.approx(exact.value(0, x), rel=1e-4)
    assert solution.switch_points == pytest.approx(exact.switch_points, abs=0.02)


def test_a_copy_with_an_endless_range_keeps_its_closed_form():
    endless = solver.parse_model(DIVIDENDS.text.replace("[0, 120]", '[0, "inf"]'))
    assert solver.closed_form(endless).switch_points == solver.closed_form(DIVIDENDS).switch_points
    raised = solver.parse_model(DIVIDENDS.text.replace("[0, 120]", '[1, "inf"]'))
    assert solver.closed_form(raised) is None
