"""Long-run averages and infinite values, in words and files, in paths and in the distribution."""

import io
import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import solver
from tests.support.undiscounted import (
    BAND,
    BARRIERS,
    CEILING,
    CORRIDOR,
    OBSTACLE,
    ORDERS,
    STEERED,
    TWO_WELLS,
)

pytestmark = pytest.mark.filterwarnings("error")
REPLACEMENT = solver.load_model("replacement").text


@cache
def solved(text, **options):
    problem = solver.parse_model(text).problem()
    return problem, solver.solve(problem, **options)


def codes(result):
    return [warning.code for warning in (*result.remarks, *result.warnings)]


def test_the_average_comes_first_and_alone_has_the_error():
    first, second, *_ = str(solved(BAND, tol=1e-4, at=0.5)[1]).splitlines()
    assert first.startswith("Long-run average cost = 0.2236") and "±" in first
    assert second.startswith("Relative value V(x = 0.5) = 0.18") and "±" not in second


def test_an_infinite_value_is_said_in_words():
    text = str(solved(CORRIDOR, at=(-1, 1.2))[1])
    assert "V(x = -1) = infinite\nBest there: Nothing: no policy has a finite value" in text
    assert "Best there: Go on, with u = 1" in text
    assert "V is infinite at 41% of the nodes" in text


def test_exports_have_the_average_and_keep_infinities():
    band, corridor = solved(BAND)[1], solved(CORRIDOR)[1]
    band.save(packed := io.BytesIO(), "npz")
    assert np.load(io.BytesIO(packed.getvalue()))["average"] == band.average
    band.save(text := io.StringIO(), "csv")
    assert json.loads(text.getvalue().splitlines()[0][1:])["average"] == band.average
    assert band.to_xarray().attrs["average"] == band.average
    corridor.save(text := io.StringIO(), "csv")
    assert text.getvalue().splitlines()[2] == "0.0,-2.0,given,inf,,"


def test_derivatives_are_one_sided_beside_an_infinite_value():
    _, solution = solved(CORRIDOR)
    first = solution.axes[0][np.isfinite(solution.values[0])][0]
    x = [-1, first, first + 0.01]
    assert solution.gradient(0, x)["x"] == pytest.approx([np.nan, -1, -1], nan_ok=True, abs=1e-6)
    curvature = solution.hessian(0, x)["x", "x"]
    assert curvature == pytest.approx([np.nan, 0, 0], nan_ok=True, abs=1e-5)


def test_the_edge_of_a_target_is_a_free_boundary():
    (curve,) = solved(OBSTACLE)[1].free_boundary()
    assert np.hypot(curve[:, 0] - 2, curve[:, 1]) == pytest.approx(0.25, abs=0.06)


def test_tex_has_the_average_and_the_forbidden_region():
    assert r"\mathcal{H}V - \mathsf{g},\;" in solver.parse_model(BAND).latex()[0]
    _, generator, forbidden = solver.parse_model(OBSTACLE).latex()
    assert generator.endswith(r"V + 1\right]")
    assert forbidden == r"\mathrm{forbidden{:}}\quad {x}^{2} + {y}^{2} < 1"


def test_a_sweep_and_a_study_pass_over_infinite_values():
    model = solver.parse_model(CORRIDOR)
    points = solver.sweep(model, {"wall": [0, 2]}, rtol=1e-3)
    assert [point.value for _, point in points] == pytest.approx([1.8, np.inf], abs=2e-3)
    assert (solver.convergence(model, sizes=[60, 120]).errors < 0.11).all()


@pytest.mark.parametrize(
    ("text", "average"),
    [(BAND, 0.2236068), (BARRIERS, 0.375 ** (2 / 3)), (STEERED, 0.18), (REPLACEMENT, 0.00346204)],
    ids=["impulses", "barriers", "control and regimes", "events"],
)
def test_paths_give_the_average(text, average):
    run = solver.simulate(*solved(text), paths=200, seed=1)
    assert run.value == pytest.approx(average, rel=5e-3)
    assert abs(run.mean - average) < 3 * run.standard_error < 0.08 * average
    assert not run.warnings


def test_paths_check_the_average_without_trusting_the_relative_value():
    problem, solution = solved(ORDERS)
    wrong = replace(solution, values=3 * solution.values, average=-2.1)
    run = solver.simulate(problem, wrong, paths=200)
    assert run.mean == pytest.approx(-2, abs=0.02)
    assert codes(run) == ["mean-differs"]


def test_a_start_that_is_never_forgotten_is_corrected_and_reported():
    problem, solution = solved(STEERED.replace("[[0, 1], [2, 0]]", "[[0, 0.005], [0.01, 0]]"))
    run = solver.simulate(problem, solution, paths=300)
    assert abs(run.mean - 0.18) < 3 * run.standard_error < 0.05
    assert codes(run) == ["rests-on-solver"]


def test_an_average_from_another_start_is_refused_if_the_start_matters():
    with pytest.raises(solver.InputError, match="depends on the start"):
        solver.simulate(*solved(TWO_WELLS), at=-0.5)


def mean_of(spread, function):
    return (spread.mass[-1] * function(*np.ix_(*spread.axes))).sum()


@pytest.mark.parametrize(
    ("text", "cost"),
    [
        (BAND, lambda d: mean_of(d, np.square) + 0.3 * d.impulses[-1]),
        (BARRIERS, lambda d: mean_of(d, np.square) + 2 * d.moved[0]),
        (STEERED, lambda d: mean_of(d, lambda x, s: x**2 + d.solution.control(0, x, s)["u"] ** 2)),
        (REPLACEMENT, lambda d: mean_of(d, lambda a: 0.0125 * (a / 1e3) ** 1.5) + d.impulses[-1]),
        (ORDERS, lambda d: -d.means[-1, 0] - 2 * d.impulses[-1]),
    ],
    ids=["impulses", "barriers", "control and regimes", "events", "no noise"],
)
def test_the_long_run_distribution_gives_the_average(text, cost):
    problem, solution = solved(text)
    assert cost(solver.distribution(problem, solution)) == pytest.approx(solution.average, rel=3e-3)


@pytest.mark.parametrize("follow", [solver.simulate, solver.distribution])
def test_a_start_with_an_infinite_value_is_refused(follow):
    with pytest.raises(solver.InputError, match=r"x = -1 is infinite.*Start where"):
        follow(*solved(CORRIDOR), at=-1)


def test_paths_and_mass_go_round_an_obstacle():
    problem, solution = solved(OBSTACLE)
    run = solver.simulate(problem, solution, paths=2)
    assert 4.1 < run.mean < run.value < 4.4  # The coarse policy takes a slightly longer way.
    assert np.nanmin(np.hypot(*run.paths[0].T)) > 0.95
    assert not {"paths-forbidden", "paths-cut-off"} & set(codes(run))
    with pytest.warns(solver.SolverWarning, match="has not settled"):
        spread = solver.distribution(problem, solution, until=2)
    assert mean_of(spread, lambda x, y: np.hypot(x, y) < 0.85) < 1e-9
    assert spread.means[-1, 1] > 0.9


def test_a_path_that_overshoots_into_a_forbidden_region_acts_from_its_border():
    text = BAND.replace("'x^2'", "'where(x > 0.5, inf, x^2)'") + "allowed = 'x <= 0.5'"
    run = solver.simulate(*solved(text), paths=400)
    assert abs(run.mean - run.value) < 3 * run.standard_error < 0.01
    assert not run.warnings


def test_paths_that_go_deep_into_a_forbidden_region_are_refused():
    problem, solution = solved(CEILING)
    idle = replace(solution, actions=0 * solution.actions)
    with pytest.raises(solver.SolveError, match="forbidden region"):
        solver.simulate(problem, idle, paths=2)
    assert "paths-forbidden" not in codes(solver.simulate(problem, solution, paths=2))
