"""Targets that cannot be reached from everywhere, and forbidden regions."""

from dataclasses import replace

import numpy as np
import pytest

import solver
from solver import Choice, Event, Impulse, Problem, State

INF = np.inf
HEADING = {"a": Choice(range=(-np.pi, np.pi))}


def costs(horizon=INF, **parts):
    return Problem(horizon=horizon, minimise=True, **parts)


def codes(solution):
    return [warning.code for warning in (*solution.remarks, *solution.warnings)]


def boat(current, centre, radius):
    states = {
        "x": State(range=(-4, 2), drift=lambda a: current + np.cos(a)),
        "y": State(range=(-3, 3), drift=lambda a: np.sin(a)),
    }

    def stopping(x, y):
        return np.where(np.hypot(x - centre[0], y - centre[1]) <= radius, 0, INF)

    return costs(states=states, controls=HEADING, running=1, stopping=stopping)


@pytest.mark.parametrize("method", ["fast", "paper"])
def test_the_time_is_infinite_past_the_target(method):
    problem = costs(
        states={"x": State(range=(0, 3), drift=1)},
        running=1,
        stopping=lambda x: np.where((x >= 1) & (x <= 2), 0, INF),
    )
    solution = solver.solve(problem, at=[0, 1.5, 2.5], method=method)
    assert solution.values_at == pytest.approx([1, 0, INF])
    assert solution.action(0, [0, 1.5, 2.5]).tolist() == [0, 2, 3]
    assert solution.switch_points == [1]
    assert codes(solution) == ["infinite-value"]
    assert "x = 2.5" in solution.remarks[0]


def test_a_strong_current_leaves_a_cone_from_which_the_harbour_is_reached():
    """Zermelo's problem. On the grid's own graph, only the strip behind the harbour is sure."""
    points = [(-3, 1), (-3, 0), (-1, 2), (1.5, 0)]
    solution = solver.solve(boat(2, (0, 0), 0.5), at=points, tol=0.03)
    first = (13 - np.sqrt(52)) / 6  # The least t with |(2t − 3, 1)| ≤ t + ½.
    assert solution.values_at == pytest.approx([first, 2.5 / 3, INF, INF], abs=0.05)
    assert solution.control(0, -3, 1)["a"] == pytest.approx(np.arctan2(-1, 3 - 2 * first), abs=0.3)


def test_the_default_grid_finds_a_tiny_target():
    solution = solver.solve(boat(0, (1.13, 0.77), 0.02), at=(-2, 0))
    assert solution.values_at[0] == pytest.approx(np.hypot(3.13, 0.77) - 0.02, abs=0.02)
    assert not solution.warnings


def test_a_target_that_the_grid_misses_is_named():
    with pytest.raises(solver.InputError, match="stopping at no node") as error:
        solver.solve(boat(0, (1.13, 0.77), 0.02), nx=10)
    assert error.value.key == "costs.stopping"


def test_a_target_smaller_than_a_cell_shows_in_the_error():
    solution = solver.solve(boat(0, (-0.4, 0.6), 0.05), nx=10, check=True)
    assert 0.1 < solution.values_at[0] - (0.6 * 2**0.5 - 0.05) < 2 * solution.grid_error


@pytest.mark.parametrize("time", [{"horizon": 1}, {"discount": 0.1}, {"criterion": "average"}])
def test_noise_cannot_be_kept_out_however_far_the_region_is(time):
    state = State(range=(-1, 9), volatility=0.2, upper="reflect")
    problem = costs(states={"x": state}, running=lambda x: np.where(x < 0, INF, 1), **time)
    solution = solver.solve(problem, nx=50, nt=10, at=8)
    assert (solution.values[0] == INF).all()
    assert codes(solution) == ["infinite-value"]
    assert not solution.switch_points


def test_a_safe_regime_is_kept_though_the_other_is_cheaper_and_hardly_risky():
    states = {"x": State(range=(-1, 9), volatility=lambda s: 0.2 * s), "s": State(values=[0, 1])}
    problem = costs(
        states=states,
        discount=1,
        running=lambda x, s: np.where(x < 0, INF, 2 - s),
        impulse=Impulse(to={"s": 1}, cost=0.1, allowed=lambda s: s == 0),
    )
    assert solver.solve(problem, at=[(8, 0), (8, 1)]).values_at == pytest.approx([2, INF])


def test_a_drift_reaches_the_region_only_if_there_is_time():
    parts = {"states": {"x": State(range=(0, 4), drift=1)}}
    parts["running"] = lambda x: np.where(x > 3, INF, x)
    solution = solver.solve(costs(1, **parts), at=[0, 1.5, 2.5], nx=200, nt=100)
    assert solution.values_at == pytest.approx([0.5, 2, INF], abs=0.01)
    assert solver.solve(costs(discount=5, **parts), at=0).values_at[0] == INF


def test_a_point_that_the_grid_barely_saves_is_within_its_error():
    states = {"x": State(range=(0, 4), drift=1)}
    problem = costs(1, states=states, running=lambda x: np.where(x > 3, INF, x))
    solution = solver.solve(problem, at=1.9, nx=200, nt=100)
    assert 0.01 < abs(solution.values_at[0] - 2.4) < solution.grid_error


def test_a_control_rests_on_the_rim():
    problem = costs(
        2,
        states={"x": State(range=(-1, 4), drift=lambda u: u)},
        controls={"u": Choice(range=(-1, 1))},
        running=lambda x: np.where(x < 0, INF, x + 1),
    )
    solution = solver.solve(problem, at=[1, 0, -0.5], tol=1e-3)
    assert solution.values_at == pytest.approx([2.5, 2, INF], abs=1e-3)


@pytest.mark.parametrize(
    ("time", "exact"),
    [({"horizon": 2}, 2.5e5), ({"discount": 0.1}, 5e6 * np.exp(-0.15))],
)
def test_no_cost_is_too_high_for_keeping_out(time, exact):
    problem = costs(
        states={"x": State(range=(0, 2), drift=lambda u: 1 - 2 * u)},
        controls={"u": Choice(values=[0, 1])},
        running=lambda x, u: np.where(x > 1.5, INF, 1e6 * u),
        **time,
    )
    assert solver.solve(problem, nx=400, nt=200, at=0).values_at[0] == pytest.approx(exact, 0.05)


def test_a_region_may_be_forbidden_on_one_date():
    problem = costs(
        2,
        states={"x": State(range=(-2, 2), drift=lambda u: u)},
        controls={"u": Choice(range=(-1, 1))},
        running=lambda t, x, u: np.where((x < 0.5) & (t == 1), INF, u**2),
    )
    coarse, fine = (solver.solve(problem, at=[0, 1, -1.5], nx=2 * n, nt=n) for n in (32, 128))
    assert 0 < fine.values_at[0] - 0.25 < 0.6 * (coarse.values_at[0] - 0.25)  # Of order ½.
    assert fine.values_at[1:] == pytest.approx([0, INF], abs=1e-6)
    assert codes(fine) == ["infinite-value"]


@pytest.mark.parametrize("method", ["fast", "paper"])
def test_each_payment_counts_once_if_a_region_is_forbidden_only_early_on(method):
    """Going back in time, the penalty first steps in on the date of the second payment."""
    problem = costs(
        horizon=2,
        states={"x": State(range=(0, 4), drift=-1)},
        running=lambda t, x: np.where((x < 0.5) & (t <= 1), INF, 1.0),
        events={"fee": Event(when=[0.5, 1, 1.5], cost=1)},
    )
    solution = solver.solve(problem, nx=80, nt=40, method=method)
    assert solution.value(0, [1, 2.5]) == pytest.approx([INF, 5], rel=1e-3)
    assert solution.value(1.25, 1) == pytest.approx(1.75, rel=1e-3)


def test_with_no_shortage_allowed_the_order_quantity_is_the_economic_one():
    order = Impulse(to={"x": lambda z: z}, cost=2, choices={"z": Choice(range=(0, 3))})
    problem = costs(
        states={"x": State(range=(-1, 3), drift=-1)},
        running=lambda x: np.where(x < 0, INF, x),
        impulse=order,
        criterion="average",
    )
    solution = solver.solve(problem, tol=1e-3, at=0)
    assert solution.average == pytest.approx(2, abs=1e-3)
    assert solution.destination(0, 0)["x"] == pytest.approx(2, abs=0.02)


def test_an_impulse_keeps_a_counted_stock_out_of_shortage():
    problem = costs(
        1,
        states={"n": State(values=[-1, 0, 1, 2])},
        events={"demand": Event(rate=1, to={"n": lambda n: np.maximum(n - 1, -1)})},
        running=lambda n: np.where(n < 0, INF, n),
        impulse=Impulse(to={"n": 1}, cost=1, allowed=lambda n: n == 0),
    )
    assert solver.solve(problem, nt=20, at=[1, 0, -1]).values_at == pytest.approx([2, 3, INF])


def test_with_no_rewards_the_value_says_only_where_one_can_stay():
    problem = costs(
        states={"x": State(range=(0, 2), drift=lambda u: 1 - 2 * u)},
        controls={"u": Choice(values=[0, 1])},
        running=lambda x: np.where(x > 1.5, INF, 0),
    )
    assert solver.solve(problem, at=[0, 1.8]).values_at.tolist() == [0, INF]


@pytest.mark.parametrize("running", [lambda x: np.log(x), lambda x: np.where(x > 0, x, -INF)])
def test_an_infinity_on_an_edge_alone_is_no_region(running):
    """The price never reaches 0, but its chain does."""
    states = {"x": State(range=(0, 3), volatility=lambda x: 0.2 * x)}
    with pytest.raises(solver.InputError, match=r"running is infinite at x = 0.*Narrow the range"):
        solver.solve(Problem(horizon=INF, discount=0.1, states=states, running=running))


def test_an_infinite_terminal_cost_is_shown_a_penalty():
    states = {"x": State(range=(0, 3), volatility=1)}
    with pytest.raises(solver.InputError, match=r'terminal = "1000 \* abs'):
        solver.solve(costs(1, states=states, terminal=lambda x: np.where(x > 1, INF, 0)))


def test_a_slanted_wall_thinner_than_a_cell_is_not_crossed():
    def wall(x, y):
        return np.where((abs(x + 1.03 - 0.9 * y) < 0.03) & (y < 2), INF, 1)

    free = boat(0, (1, 0), 0.3)
    around = np.hypot(3.77, 2) + np.hypot(0.23, 2) - 0.3
    found = solver.solve(replace(free, running=wall), at=(-3, 0), nx=40).values_at[0]
    assert around < found < 1.15 * around


def test_a_risk_that_is_chosen_is_not_taken_for_the_grids_noise():
    """At an empty store, the first bite is worth any finite penalty."""
    problem = Problem(
        horizon=INF,
        discount=0.1,
        states={"x": State(range=(-1, 4), drift=lambda c: -c)},
        controls={"c": Choice(range=(0, 5))},
        running=lambda x, c: np.where(x < 0, -INF, np.sqrt(c)),
    )
    solution = solver.solve(problem, at=1)
    assert solution.values_at[0] == pytest.approx(np.sqrt(5), rel=0.02)
    assert not solution.warnings


def test_the_estimate_covers_a_detour_from_the_grids_noise():
    boat = Problem(
        states={
            "x": State(range=(-5, 5), drift=lambda a: 1.5 + np.cos(a)),
            "y": State(range=(-5, 5), drift=lambda a: np.sin(a)),
        },
        controls={"a": Choice(range=(0, 2 * np.pi))},
        running=1,
        stopping=lambda x, y: np.where(x**2 + y**2 <= 0.25, 0, np.inf),
        horizon=np.inf,
        minimise=True,
        at=[-4, 3],
    )
    solution = solver.solve(boat, tol=0.3, limits=solver.Limits(nodes=5_000))
    # The exact time is the lesser root of (1.5 t − 4)² + 9 = (t + 0.5)².
    assert abs(solution.values_at[0] - 2.50928) < solution.error_estimate < 1.5
