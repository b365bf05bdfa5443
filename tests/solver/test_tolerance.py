"""Answers with an error bar."""

import math
from dataclasses import replace

import numpy as np
import pytest

import solver
from solver import Choice, Impulse, Limits, Problem, State
from solver._accuracy.estimate import estimate
from tests.support.known import FAMILIES, pair

FOREST = solver.load_model("forest")


@pytest.mark.parametrize(("states", "seeds"), [(1, 10), (2, 7)])
@pytest.mark.slow
def test_the_estimate_is_honest(states, seeds):
    ratios = []
    for number, (make, exponents) in enumerate(FAMILIES.items()):
        for seed in range(seeds):
            rng = np.random.default_rng([number, seed])
            (problem, point, exact), tol = make(rng), 10 ** rng.uniform(*exponents)
            if len(problem.states) == states:
                solution = solver.solve(problem, tol=tol, at=[point], keep=1)
                assert solution.error_estimate <= tol
                assert not solution.warnings
                ratios.append(abs(solution.values_at[0] - exact) / solution.error_estimate)
    assert len(ratios) >= 40
    assert np.mean(np.array(ratios) <= 2) >= 0.95
    assert max(ratios) <= 10
    assert np.quantile(ratios, 0.75) > 0.1  # A huge estimate would be honest too.


def test_a_best_control_that_no_coarse_set_holds_is_found():
    problem = Problem(
        states={"x": State(range=(0, 1))},
        controls={"u": Choice(range=(0, 1))},
        horizon=1,
        running=lambda u: -100 * (u - 0.505) ** 2,
    )
    solution = solver.solve(problem, tol=1e-4)
    assert -1e-4 < solution.values_at[0] <= 0


def test_a_loose_tolerance_leaves_no_stray_switch_points():
    values = {"alpha": 0.13, "sigma": 0.08, "r": 0.01, "price": 4.66, "cost": 0.03}
    problem = solver.load_model("timber").problem(values)
    fine = solver.solve(problem, nx=50_000).switch_points
    assert solver.solve(problem, tol=5e-3).switch_points == pytest.approx(fine, abs=1e-3)


def test_weak_diffusion_is_not_extrapolated_away():
    values = {"T": math.inf, "sigma": 0.05, "mu": 0.3, "lambda": 0.8}
    solution = solver.solve(FOREST.problem(values), tol=3e-4)
    assert solution.values_at == pytest.approx(
        [solver.closed_form(FOREST, values).value(0, 1)], abs=3e-4
    )


def test_the_tolerance_holds_at_every_point_and_in_the_solution_itself():
    values, points = {"T": math.inf}, [0.01, 0.37, 1, 3.3, 5.49, 77]
    solution = solver.solve(FOREST.problem(values), tol=1e-6, at=points)
    exact = solver.closed_form(FOREST, values).value(0, points)
    assert solution.value(0, points) == pytest.approx(exact, abs=2e-6)
    assert (solution.values >= solution.obstacle).all()


def test_a_tolerance_out_of_reach_gives_the_best_answer_and_says_so():
    solution = solver.solve(FOREST.problem(), tol=1e-10, limits=Limits(nodes=1100))
    assert "not reached" in solution.warnings[0]
    assert "nodes" in solution.warnings[0]
    assert 1e-10 < solution.error_estimate < 1e-6
    assert solution.values_at == pytest.approx([0.2235567], abs=3e-7)


def test_a_tolerance_below_rounding_ends():
    solution = solver.solve(FOREST.problem({"lambda": 1}), tol=1e-30)
    assert solution.values_at == pytest.approx([0.9])
    assert "Rounding" in solution.warnings[0]


def test_a_best_choice_at_a_limit_between_the_values_tried_is_pursued():
    sale = Impulse(
        to={"x": 0},
        reward=lambda z: z,
        allowed=lambda x, z: (x > 0) & (z < 0.50377),
        choices={"z": Choice(range=(0, 1))},
    )
    problem = Problem(states={"x": State(range=(0, 1))}, horizon=math.inf, discount=1, impulse=sale)
    assert solver.solve(problem, tol=1e-3).values_at == pytest.approx([0.50377], abs=2e-3)


def test_a_best_control_just_inside_its_range_is_not_taken_for_the_end():
    problem = Problem(
        states={"x": State(range=(0, 1))},
        controls={"a": Choice(range=(0, 3))},
        horizon=math.inf,
        discount=1,
        running=lambda a: np.sqrt(a) - 5 * a,
    )
    assert solver.solve(problem, tol=1e-3).values_at == pytest.approx([0.05], abs=1e-3)
    wide = replace(problem, controls={"a": Choice(range=(0, 100))})
    solution = solver.solve(wide, tol=1e-3, limits=Limits(nodes=600))
    assert abs(solution.values_at[0] - 0.05) <= solution.error_estimate


def test_the_stand_in_for_no_discount_leaves_no_bias():
    state = State(range=(0, 1000), volatility=1, lower={"value": 0}, upper={"value": 1})
    solution = solver.solve(Problem(states={"x": state}, horizon=math.inf), tol=1e-7, at=300)
    assert solution.values_at == pytest.approx([0.3], abs=1e-8)


def test_a_large_constant_in_the_value_costs_no_accuracy():
    def solved(constant):
        states = dict.fromkeys("xy", State(range=(-3, 3), volatility=1))
        problem = Problem(
            states=states,
            horizon=math.inf,
            discount=1,
            running=lambda x: constant - x**2,
            impulse=Impulse(to={"x": 0}, reward=-0.5),
        )
        return solver.solve(problem, tol=1e-3).values_at[0] - constant

    assert solved(1e8) == pytest.approx(solved(0), abs=1e-3)


@pytest.mark.parametrize("seed", [114, 127])
def test_a_point_that_can_get_no_node_has_an_honest_estimate(seed):
    rng = np.random.default_rng([9, seed])
    (problem, point, exact), tol = pair(rng), 10 ** rng.uniform(*FAMILIES[pair])
    solution = solver.solve(problem, tol=tol, at=[point], keep=1)
    assert abs(solution.values_at[0] - exact) <= 2 * solution.error_estimate


@pytest.mark.slow
def test_a_solve_with_no_options_is_close_and_within_its_estimate():
    errors, estimates = [], []
    for number, make in enumerate(FAMILIES):
        for seed in range(3):
            problem, point, exact = make(np.random.default_rng([number, seed]))
            if seed and len(problem.states) > 1:  # Each takes seconds.
                continue
            solution = solver.solve(problem, tol="auto", at=[point], keep=1)
            errors.append(abs(solution.values_at[0] / exact - 1))
            estimates.append(solution.error_estimate / abs(exact))
    assert np.mean(np.array(errors) < 0.005) > 0.95
    assert np.mean(np.array(errors) <= 2 * np.array(estimates) + 1e-9) > 0.95


def test_a_given_grid_is_checked_unless_that_is_declined():
    coarse = {"nx": 100, "nt": 10}
    assert solver.solve(FOREST.problem(), check=False, **coarse).grid_error is None
    checked = solver.solve(FOREST.problem(), **coarse)
    assert abs(checked.values_at[0] - 0.2235567) < 2 * checked.grid_error


@pytest.mark.parametrize("changes", [(-0.31, 0.0075, 0.0095), (0.04, 0.01, -0.002)])
def test_changes_that_grow_or_have_changed_sign_show_no_convergence(changes):
    found = estimate(np.array(changes)[:, None], (1, 2), 1.0)
    assert found.weight == 0
    assert found.error >= 2 * abs(changes[-1])


@pytest.mark.parametrize(("drift", "top"), [(0.01, 5), (0.02, 10), (0.03, 40)])
def test_a_given_grids_error_holds_the_whole_effect_of_its_cut_off(drift, top):
    price = State(range=(0, top), drift=lambda p: drift * p, volatility=lambda p: 0.3 * p)
    problem = Problem(states={"p": price}, horizon=math.inf, discount=0.06, running=lambda p: p)
    solution = solver.solve(problem, nx=400, at=1)
    assert solution.axes[0][-1] == top
    assert solution.grid_error == pytest.approx(
        1 / (0.06 - drift) - solution.values_at[0], rel=0.05
    )


def test_only_the_axis_that_carries_the_error_is_refined():
    states = dict.fromkeys("xy", State(range=(-9, 9), volatility=1))
    problem = Problem(states=states, horizon=1, terminal=lambda x, y: np.cos(2 * x) + y)
    solution = solver.solve(problem, tol=2e-5)
    assert solution.values_at == pytest.approx([math.exp(-2)], abs=2e-5)
    assert len(solution.axes[0]) > 3 * len(solution.axes[1])


def exit_from_a_disc(radius, inside):
    return Problem(
        states=dict.fromkeys(
            "xy", State(range=(-1.5, 1.5), volatility=1, lower="reflect", upper="reflect")
        ),
        horizon=math.inf,
        minimise=True,
        running=1,
        stopping=lambda x, y: np.where((np.hypot(x - 0.1, y - 0.1) <= radius) == inside, 0, np.inf),
    )


def test_a_boundary_that_the_grid_turns_into_a_staircase_has_an_honest_estimate():
    solution = solver.solve(exit_from_a_disc(1, inside=False), tol=1.5e-2, at=(0.1, 0.1))
    assert abs(solution.values_at[0] - 0.5) <= 2 * solution.error_estimate <= 3e-2


def test_a_target_that_the_coarsest_grid_misses_does_not_make_the_value_unbounded():
    problem = exit_from_a_disc(0.1, inside=True)
    fine = solver.solve(problem, nx=150, at=(1.5, 1.5)).values_at
    assert solver.solve(problem, tol=1, at=(1.5, 1.5)).values_at == pytest.approx(fine, abs=1)
