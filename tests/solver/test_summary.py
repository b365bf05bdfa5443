"""A solution in words."""

import solver


def test_places_far_from_zero_keep_the_figures_that_tell_them_apart():
    x = solver.State(range=(1e6, 1e6 + 4), volatility=0.5, lower="reflect", upper="reflect")
    reset = solver.Impulse(to={"x": 1e6 + 0.75}, reward=-0.5)
    problem = solver.Problem(
        states={"x": x},
        running=lambda x: 1e6 - x,
        impulse=reset,
        discount=0.5,
        horizon=float("inf"),
        at=[1e6 + 3.25],
    )
    solution = solver.solve(problem)
    value, best, switch, *_ = str(solution).splitlines()
    assert value.startswith("V(x = 1000003.25) = ")
    assert best == "Best there: Act, to x = 1000000.75"
    assert abs(float(switch.split()[-1]) - solution.switch_points[0]) < 1e-4


def test_edges_with_given_values_are_no_target():
    x = solver.State(range=(0, 1), volatility=1, lower={"value": 1}, upper={"value": 0})
    problem = solver.Problem(states={"x": x}, horizon=float("inf"), at=[0.5])
    assert "Go on" not in str(solver.solve(problem))
