"""Paths and the distribution are those of the true problem, wherever the solution was cut off."""

import math
from dataclasses import replace

import numpy as np
import pytest

import solver
from solver import Choice, Event, Impulse, InputError, Problem, State

HALF_LINE, LINE = (0, math.inf), (-math.inf, math.inf)


def geometric(mu, sigma, ends=HALF_LINE, **more):
    return State(range=ends, drift=lambda x: mu * x, volatility=lambda x: sigma * x, **more)


def on(x, horizon=math.inf, **more):
    return Problem(states={"x": x}, horizon=horizon, **{"discount": 1, "at": 1} | more)


def followed(problem, until=None):
    return solver.distribution(problem, solver.solve(problem), until=until)


def moments(found):
    return [found.means[-1, 0], found.deviations[-1, 0]]


def lognormal(mu, sigma, t):
    return [math.exp(mu * t), math.exp(mu * t) * math.sqrt(math.expm1(sigma**2 * t))]


def assert_mean(run, exact):
    assert abs(run.mean - exact) < 3.5 * run.standard_error < 0.15 * abs(exact)
    assert run.remarks == run.warnings == ()


@pytest.mark.parametrize(
    "x",
    [
        geometric(0.05, 0.3),
        geometric(0.05, 0.3, (0.5, 1.8)),
        geometric(0.05, 0.3, (0.5, 1.8), spacing="log"),
    ],
)
def test_a_lognormals_moments_are_within_their_errors(x):
    found = followed(on(x, 5))
    errors = np.array([found.errors["means"][0], found.errors["deviations"][0]])
    assert (np.abs(np.subtract(moments(found), lognormal(0.05, 0.3, 5))) <= errors).all()
    assert errors.max() < 1e-3
    assert found.remarks == found.warnings == ()


def test_a_state_whose_reward_has_no_value_at_zero():
    problem = on(geometric(0.2, 0.3), 5, running=lambda x: np.log(x))
    solution = solver.solve(problem)
    found = solver.distribution(problem, solution)
    assert moments(found) == pytest.approx(lognormal(0.2, 0.3, 5), rel=1e-3)
    assert_mean(solver.simulate(problem, solution, paths=2000), 0.155 * (1 - 6 * math.exp(-5)))


@pytest.mark.parametrize(("speed", "mean", "sigma"), [(0.1, 3, 1), (0.01, 100, 0.1)])
def test_an_ornstein_uhlenbeck_long_run_far_outside_the_solutions_box(speed, mean, sigma):
    found = followed(on(State(range=LINE, drift=lambda x: speed * (mean - x), volatility=sigma)))
    assert moments(found) == pytest.approx([mean, sigma / math.sqrt(2 * speed)], rel=1e-4)


def test_paths_and_mass_go_on_to_where_a_square_root_ends():
    x = State(range=(0.5, 2), drift=lambda x: 1 - x, volatility=lambda x: 2 * np.sqrt(x))
    problem = on(x, running=lambda x: x)
    solution = solver.solve(problem, nx=20, check=False)
    assert moments(solver.distribution(problem, solution)) == pytest.approx([1, 2**0.5], rel=1e-4)
    run = solver.simulate(problem, solution, paths=500)
    assert run.paths.min() == 0
    assert run.paths.max() > 4


@pytest.mark.parametrize(("rate", "exact"), [(0.5, [1.25, math.inf]), (0.05, [math.inf] * 2)])
def test_a_power_tail_has_infinite_moments(rate, exact):
    found = followed(on(geometric(0.1, 0.7), events={"fire": Event(rate=rate, to={"x": 1})}))
    assert moments(found) == pytest.approx(exact, rel=1e-4)


@pytest.mark.parametrize(
    "x",
    [
        geometric(0.1, 0.3),
        State(range=LINE, volatility=1),
        State(range=(0, 5), drift=0.5, volatility=1, lower={"value": 0}),
    ],
    ids=["growth", "wandering", "some are never ruined"],
)
def test_mass_that_escapes_has_no_long_run(x):
    problem = on(x)
    solution = solver.solve(problem)
    with pytest.raises(InputError, match=r"no long-run distribution.*mass escapes"):
        solver.distribution(problem, solution)
    found = solver.distribution(problem, solution, until="auto")
    assert found.times[-1] == 1
    assert found.remarks[0].code == "no-long-run-density"


def test_a_fair_game_is_lost_in_the_end_however_far_it_goes():
    found = followed(on(State(range=HALF_LINE, volatility=1, lower={"value": 0})))
    assert found.stopped[-1] == pytest.approx(1)


def test_a_state_that_explodes_is_refused():
    with pytest.raises(InputError, match="By t = 2, x rises past any bound"):
        followed(on(State(range=HALF_LINE, drift=lambda x: x * x), 2))


def test_two_unbounded_states():
    x = State(range=LINE, drift=lambda y: y)
    y = State(range=LINE, drift=lambda x, y: -x - y / 2, volatility=1)
    problem = Problem(states={"x": x, "y": y}, horizon=math.inf, discount=1, at=(1, 0), nx=8)
    assert followed(problem).deviations[-1] == pytest.approx([1, 1], abs=0.01)


def test_the_order_quantity_with_backorders():
    problem = Problem(
        states={"x": State(range=LINE, drift=-100)},
        horizon=math.inf,
        criterion="average",
        running=lambda x: np.maximum(x, -30 * x),
        impulse=Impulse(
            to={"x": lambda x, q: x + q}, cost=50, choices={"q": Choice(range=HALF_LINE)}
        ),
        minimise=True,
        at=0,
    )
    solution, quantity = solver.solve(problem), 100 * math.sqrt(31 / 30)
    found = solver.distribution(problem, solution)
    assert found.impulses[-1] == pytest.approx(100 / quantity, rel=1e-3)
    assert moments(found) == pytest.approx([quantity * 29 / 62, quantity / 12**0.5], rel=1e-3)
    run = solver.simulate(problem, solution, paths=10, shown=1)
    assert run.mean == pytest.approx(quantity * 30 / 31, rel=3e-3)
    assert run.paths.min() < -3


@pytest.mark.parametrize(
    ("top", "options"), [(math.inf, {}), (200, {}), (200, {"nx": 50, "check": False})]
)
def test_a_calls_price(top, options):
    x = geometric(0.05, 0.3, (0, top))
    problem = on(x, 5, discount=0.05, terminal=lambda x: np.maximum(x - 100, 0), at=100)
    run = solver.simulate(problem, solver.solve(problem, **options))
    assert run.mean == pytest.approx(35.9578, abs=3.5 * run.standard_error)
    assert len(run.times) < 300
    assert (run.bias > 0) == bool(options)


def test_a_perpetual_investment():
    """One invests at 10. A path ever gets there with the chance 10^(−1/9)."""
    problem = on(geometric(0.04, 0.3), discount=0.05, stopping=lambda x: x - 1)
    solution = solver.solve(problem)
    assert_mean(solver.simulate(problem, solution, paths=4000), 9 * 10 ** (-10 / 9))
    assert solver.distribution(problem, solution).stopped[-1] == pytest.approx(10 ** (-1 / 9), 1e-3)


def test_a_portfolio_keeps_its_shares_up_to_a_cut_off_and_beyond():
    x = State(
        range=HALF_LINE,
        drift=lambda x, u: x * (0.02 + 0.06 * u),
        volatility=lambda x, u: 0.3 * x * u,
    )
    problem = on(
        x, 10, discount=0, controls={"u": Choice(range=(0, 3))}, terminal=lambda x: np.sqrt(x)
    )
    assert moments(followed(problem)) == pytest.approx(lognormal(0.1, 0.4, 10), rel=5e-3)


def test_paths_stop_at_a_floor_and_at_a_limit_that_decisions_keep_to():
    x = State(range=(0, 2), drift=lambda u: u)
    rising = on(x, 5, controls={"u": Choice(range=(-1, 1))}, running=lambda x: x)
    for problem, end in ((rising, 2), (replace(rising, minimise=True), 0)):
        run = solver.simulate(problem, paths=2)
        assert 0 <= run.paths.min() <= run.paths.max() <= 2
        assert run.paths[0, -1, 0] == pytest.approx(end, abs=0.05)


def test_the_solvers_value_completes_paths_that_end_too_soon():
    """The reward grows nearly as fast as the discount, so much of V comes after the last step."""
    problem = on(geometric(0.9, 0, (0, 5), upper="proportional"), running=lambda x: x)
    run = solver.simulate(problem, paths=2)
    assert run.mean == pytest.approx(10, rel=0.01)
    assert "rests-on-solver" in [remark.code for remark in run.remarks]
