"""Models that jump in space or in time: windows, dates, barriers and regimes."""

import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm

import solver
from solver import Problem, State

BROWNIAN = "[states.x]\nrange = [-6, 6]\nvolatility = 1\n"
SECOND = BROWNIAN.replace(".x", ".y")


def model(rewards, states=BROWNIAN, more=""):
    return solver.parse_model(
        f"format = 1\nhorizon = 1\n{states}\n[rewards]\n{rewards}\n{more}"
    ).problem()


@pytest.mark.parametrize("place", [0.013, 0.0, 0.3, -0.77])
@pytest.mark.parametrize("kind", ["terminal", "running", "volatility"])
def test_a_coefficient_that_jumps_does_not_fool_the_estimate(kind, place):
    def step(x):
        return 1.0 * (x > place)

    state, exact = State(range=(-20, 20), volatility=1), norm.cdf(-place)
    problem = Problem(states={"x": state}, horizon=1, terminal=step)
    if kind == "running":
        problem = Problem(states={"x": state}, horizon=math.inf, discount=0.5, running=step)
        exact = math.exp(-place) if place > 0 else 2 - math.exp(place)
    if kind == "volatility":  # The mean time to leave [-1, 1]: V″ = −2 / σ².
        ends = {"lower": {"value": 0}, "upper": {"value": 0}}
        state = State(range=(-1, 1), volatility=lambda x: 1 + step(x), **ends)
        problem = Problem(states={"x": state}, horizon=math.inf, running=1)
        exact = quad(lambda y: (1 - abs(y)) / (1 + step(y)) ** 2, -1, 1, points=[0, place])[0]
    solution = solver.solve(problem, tol=1e-3)
    assert abs(solution.values_at[0] - exact) <= solution.error_estimate <= 1e-3
    assert not solution.warnings


CASES = {
    "a right that expires": (model('stopping = "t <= 0.5"'), 1),
    "a right that fades fast": (model('stopping = "min(1, max(0, 1e4 * (0.5 - t)))"'), 1),
    "a short window": (model('stopping = "0.4 < t < 0.401"'), 1),
    "one date": (model('stopping = "where(t == 1 / 3, x, -9)"'), (6 * math.pi) ** -0.5),
    "a season": (model('running = "t < 0.3"'), 0.3),
    "a season, in Python": (
        Problem(states={"x": State(range=(0, 1))}, horizon=1, running=lambda t: t < 0.3),
        0.3,
    ),
    "a sale that expires": (
        model(
            "",
            "[states.x]\nrange = [0, 2]",
            '[impulse]\nto = { x = 0 }\nreward = "x - 0.1"\nallowed = "t < 0.5"',
        ),
        0.9,
    ),
    "a narrow pay-off": (
        model('terminal = "100 * (1 < x < 1.01)"'),
        100 * (norm.cdf(1.01) - norm.cdf(1)),
    ),
    "a barrier": (model('stopping = "x >= 1"\nterminal = "x >= 1"'), 2 * norm.cdf(-1)),
    "a corner": (model('terminal = "x > 0.7 and y > 0.7"', BROWNIAN + SECOND), norm.cdf(-0.7) ** 2),
    "regimes": (
        model(
            'running = "i == 1"',
            f"{BROWNIAN}[states.i]\nrange = [0, 3]",
            '[impulse]\nto = { i = "j" }\nreward = -0.1\nchoices.j.values = [0, 1, 2, 3]\n'
            "[grid]\nat = [0, 0]",
        ),
        0.9,
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_a_tolerance_is_met(name):
    problem, exact = CASES[name]
    solution = solver.solve(problem, tol=2e-3, keep=1)
    assert abs(solution.values_at[0] - exact) <= 2 * solution.error_estimate <= 4e-3
    assert not solution.warnings


@pytest.mark.parametrize("scheme", ["euler", "bdf2"])
@pytest.mark.parametrize("name", CASES)
def test_one_grid_misses_no_window_date_or_regime(name, scheme):
    problem, exact = CASES[name]
    solution = solver.solve(problem, nt=101, scheme=scheme, keep=1)
    # The narrow pay-off has one node, which stands for half of its width.
    assert solution.values_at == pytest.approx([exact], abs=0.13 if "narrow" in name else 0.02)


def test_a_barrier_is_its_own_switch_point_and_paths_are_paid_at_it():
    problem, exact = CASES["a barrier"]
    assert solver.solve(problem).switch_points == pytest.approx([1], abs=1e-12)
    run = solver.simulate(problem, paths=20_000)
    assert run.mean == pytest.approx(exact, abs=4 * run.standard_error)


def test_a_jump_that_upwinding_smears_is_within_the_estimate():
    problem = model('terminal = "x > 1.02"', "[states.x]\nrange = [-6, 6]\ndrift = 1")
    solution = solver.solve(problem, tol=1e-2, limits=solver.Limits(nodes=2000))
    assert 0.1 < solution.values_at[0] < 2 * solution.error_estimate  # It is truly 0.


def test_a_discontinuity_that_gets_no_node_is_within_the_error():
    solution = solver.solve(model('terminal = "x > 0.05"'), axes=[np.linspace(-6, 6, 41)])
    exact = solver.solve(model('terminal = "x > 0.05"')).values_at[0]
    assert 5e-4 < abs(solution.values_at[0] - exact) < solution.grid_error


@pytest.mark.parametrize("size", [np.square, np.abs])
def test_only_a_breakpoint_moves_a_node_of_an_even_grid(size):
    state = State(range=(-2, 3), drift=lambda x: size(x - 0.3), volatility=lambda x: np.exp(x))
    (x,) = solver.solve(Problem(states={"x": state}, horizon=1), nx=7).axes
    assert (0.3 in x) == (size is np.abs)
    assert np.allclose(x, np.linspace(-2, 3, 8)) == (size is np.square)


@pytest.mark.parametrize("window", ["0.303 < x < 0.306", "abs(x - 0.303) < 1e-12"])
def test_a_narrow_window_with_open_ends_gets_a_node_inside(window):
    problem = model("", more=f'[impulse]\nto = {{ x = 6 }}\nreward = 1\nallowed = "{window}"')
    reached = 2 * norm.cdf(-0.303)
    assert solver.solve(problem, nx=200).values_at[0] == pytest.approx(reached, abs=0.01)
