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


def ordering(low=0):
    """Stock runs out at the rate 500. The best order is √(2 × 500 × 10 / 2) = 70.7."""
    x = solver.State(range=(low, low + 300), drift=-500, lower="intervene")
    order = solver.Impulse(
        to={"x": lambda x, q: x + q}, reward=-10, choices={"q": solver.Choice(range=(0, 300))}
    )
    return solver.Problem(
        states={"x": x},
        running=lambda x: 2 * (low - x),
        impulse=order,
        horizon=float("inf"),
        criterion="average",
        at=[low + 30],
    )


def test_an_edge_that_forces_an_impulse_gives_its_size():
    _, value, _, _, edge, *_ = str(solver.solve(ordering(low=-20))).splitlines()
    assert value == "Relative value V(x = 10) = 0"
    assert edge.startswith("At the edge x = -20: Act, to x = 50.7")
    assert ", with q = 70.7" in edge


def test_a_remark_names_an_edge_far_from_zero_in_full():
    x = solver.State(range=(10000, 10004), volatility=2)
    problem = solver.Problem(
        states={"x": x}, terminal=lambda x: (x - 10000) ** 2, horizon=1, at=[10003]
    )
    assert "goes on past 10004." in solver.solve(problem, tol=1e-2).remarks[-1]
