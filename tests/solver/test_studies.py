"""Convergence, timing, sweeps, and the algorithm made visible."""

import math

import numpy as np
import pytest

import solver

FOREST = solver.load_model("forest")
STATIONARY = {"T": math.inf, "x_max": 10}


def test_the_maximum_error_falls_as_dx_to_the_gamma():
    study = solver.convergence(FOREST, STATIONARY)
    assert study.order == pytest.approx(1.56, abs=0.01)
    assert study.point_order == pytest.approx(2, abs=0.1)
    assert study.errors[0] == pytest.approx(1.278e-4, rel=1e-3)
    assert study.exact_switch == pytest.approx(5.4955031)


def test_the_closed_form_is_no_reference_if_the_box_cuts_off_its_switch_point():
    study = solver.convergence(FOREST, STATIONARY | {"x_max": 5}, sizes=[50, 100])
    assert study.exact_switch is None
    assert study.reference == "a run with 400 intervals"


@pytest.mark.parametrize(("scheme", "order"), [("euler", 1), ("bdf2", 2)])
def test_orders_in_time(scheme, order):
    study = solver.convergence(FOREST, vary="nt", scheme=scheme, nx=200)
    assert study.order == pytest.approx(order, abs=0.12)


def test_timing_shows_plain_policy_iteration_growing_with_the_grid():
    paper, fast = (
        solver.timing(FOREST, STATIONARY, sizes=[100, 800], method=m) for m in ("paper", "fast")
    )
    assert paper.iterations[1] > 5 * paper.iterations[0]
    assert fast.iterations.max() <= 5
    assert fast.nodes.tolist() == [101, 801]


def test_a_sweep_leaves_a_labelled_gap():
    points = solver.sweep(FOREST, {"lambda": [0.5, 2], "Q": [2, 3]}, STATIONARY, at=2, tol=1e-6)
    assert [varied for varied, _ in points][1] == {"lambda": 0.5, "Q": 3}
    for varied, point in points:
        if varied["lambda"] < 1:
            assert "λ" in point.fault
            assert math.isnan(point.value)
        else:
            assert point.value == pytest.approx(point.exact_value, abs=2e-6)
            assert point.switch_points == pytest.approx(point.exact_switch_points, abs=1e-3)


@pytest.mark.parametrize("vary", [{"lamda": [1]}, {"Q": range(200), "mu": range(200)}])
def test_a_sweep_that_cannot_work_is_refused_whole(vary):
    with pytest.raises(solver.InputError, match=r"Did you mean|past the limit"):
        solver.sweep(FOREST, vary)


def test_the_iterates_rise_to_the_solution():
    problem = FOREST.problem(STATIONARY)
    trace = solver.policy_iterations(problem, nx=40)
    assert (np.diff(trace.values[1:], axis=0) >= -1e-12).all()
    assert trace.values[-1] == pytest.approx(solver.solve(problem, nx=40).values[0])
    assert np.abs(trace.residuals[0]).max() > 1
    assert np.abs(trace.residuals[-1]).max() < 1e-12
    assert trace.axes[0][trace.acting[-1]][0] == 5.5


def test_the_iterates_of_a_chosen_step():
    solution = solver.solve(FOREST.problem(), nx=40, nt=20)
    trace = solver.policy_iterations(FOREST.problem(), nx=40, nt=20, step=5)
    assert trace.time == solution.times[-6]
    assert trace.values[[0, -1]] == pytest.approx(solution.values[[-5, -6]])


def test_the_explicit_scheme_blows_up_only_past_its_limit():
    problem = FOREST.problem({"x_max": 10})
    unstable = solver.explicit_run(problem, nx=20, nt=100)
    assert unstable.stable_steps == 3 * (19**2 + 2)
    assert not np.abs(unstable.explicit[0]).max() < 1e3
    assert unstable.implicit.max() < 10
    stable = solver.explicit_run(problem, nx=20, nt=unstable.stable_steps)
    assert stable.explicit[0] == pytest.approx(stable.implicit[0], abs=2e-3)


INVEST = solver.parse_model("""format = 1
horizon = "inf"
discount = 0.05
parameters.sigma = 0.3
states.x = { range = [0, "inf"], drift = "0.04 * x", volatility = "sigma * x" }
rewards.stopping = "x - 1"
grid.at = 1
""")


def test_a_study_of_an_unbounded_state_converges_on_one_box():
    study = solver.convergence(INVEST, sizes=[100, 200, 400])
    assert study.point_order > 1
    assert study.switch_points == pytest.approx(10, rel=0.02)
    assert study.worst[0] < 20


def test_the_few_nodes_of_a_trace_reach_past_a_far_switch_point():
    trace = solver.policy_iterations(INVEST.problem())
    assert 10 < trace.axes[0][-1] < 40
    assert trace.axes[0][trace.acting[-1]][0] == pytest.approx(10, rel=0.2)


def test_a_sweep_gives_the_default_answer_and_refines_it_only_for_a_smaller_share():
    answer = solver.solve(INVEST.problem())
    for options in ({}, {"rtol": 1e-3}):
        assert solver.sweep_point(INVEST, {}, **options).value == answer.values_at[0]
    fine = solver.sweep_point(INVEST, {}, rtol=1e-7)
    assert fine.error_estimate <= 1e-7 * fine.value < answer.error_estimate
