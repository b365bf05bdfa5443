"""The built-in replacement model, and the renewal-reward formula behind its closed form."""

import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import minimize_scalar

import solver

MODEL = solver.load_model("replacement")
NEVER = [{"shape": 1}, {"planned": 6}, {"planned": 5}, {"shape": 1.1, "planned": 4}]
EARLY = [{}, {"shape": 6, "scale": 200, "planned": 0.1, "failure": 20}, {"shape": 1.3}]


def by_quadrature(age, shape=2.5, scale=1000, planned=1, failure=5):
    def survival(a):
        return math.exp(-((a / scale) ** shape))

    return (failure + (planned - failure) * survival(age)) / quad(survival, 0, age)[0]


@pytest.mark.parametrize("values", EARLY)
def test_the_closed_form_is_the_least_renewal_reward_cost(values):
    bounds = (1, 3 * values.get("scale", 1000))
    best = minimize_scalar(lambda age: by_quadrature(age, **values), bounds=bounds)
    exact = solver.closed_form(MODEL, values)
    assert exact.average == pytest.approx(best.fun, rel=1e-9)
    assert exact.switch_points == pytest.approx([best.x], rel=1e-4)


@pytest.mark.parametrize("values", NEVER)
def test_where_replacing_early_never_pays_each_mean_life_costs_one_failure(values):
    exact, life = solver.closed_form(MODEL, values), math.gamma(1 + 1 / values.get("shape", 2.5))
    assert exact.switch_points == []
    assert exact.average == pytest.approx(5 / (1000 * life), rel=1e-8)


@pytest.mark.parametrize("values", EARLY + NEVER[:3])
def test_the_solver_agrees_with_the_closed_form(values):
    exact = solver.closed_form(MODEL, values)
    solution = solver.solve(MODEL.problem(values), tol=1e-5 * exact.average)
    assert not solution.warnings
    assert solution.average == pytest.approx(exact.average, rel=1e-5)
    assert solution.switch_points == pytest.approx(exact.switch_points, rel=5e-3)
    assert solution.values[0] == pytest.approx(exact.value(0, solution.axes[0]), abs=5e-3)


def test_mass_that_restarts_on_an_edge_is_not_said_to_pile_up_there():
    assert not solver.distribution(MODEL.problem(), solver.solve(MODEL.problem())).warnings


def test_a_sweep_is_of_the_average():
    points = solver.sweep(MODEL, {"planned": [1, 6]}, rtol=1e-5)
    for (_, point), average in zip(points, [0.00346204, 0.00563530], strict=True):
        assert (point.value, point.exact_value) == pytest.approx((average, average), rel=1e-5)
        assert point.error_estimate < 1e-5 * average


@pytest.mark.parametrize("values", [{}, {"planned": 6}])
def test_a_convergence_study_measures_the_error_of_the_average(values):
    study = solver.convergence(MODEL, values, sizes=[100, 200, 400])
    miss = solver.solve(MODEL.problem(values), nx=100).average
    miss -= solver.closed_form(MODEL, values).average
    assert study.point_errors[0] == pytest.approx(abs(miss))
    assert study.point_order > 0.9
    assert np.isnan(study.switch_errors).all() == bool(values)


def test_the_files_own_grid_follows_a_hazard_that_is_steep_at_0():
    values = {"shape": 1.01, "planned": 0.1, "failure": 20}
    average = solver.solve(MODEL.problem(values)).average
    assert average == pytest.approx(solver.closed_form(MODEL, values).average, rel=1e-4)
