"""Edges that end the process, and random claims, against the closed forms of risk theory."""

import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.linalg import expm
from scipy.optimize import brentq
from scipy.stats import norm

import solver
from solver import Choice, Event, Impulse, Problem, Solution, State

PREMIUM = 1.2
EXPONENTIAL = {"y": {"exponential": 1}}
TWO_BANDS = """format = 1
horizon = "inf"
discount = 0.1
[states.x]
range = [0, 20]
drift = 21.4
lower = { beyond = 0 }
[events.claim]
rate = 10
to = { x = "x - y1 - y2" }
sizes.y1 = { exponential = 1 }
sizes.y2 = { exponential = 1 }
[impulse]
to = { x = "x - d" }
reward = "d"
[impulse.choices.d]
range = [0, "x"]
"""


def insurer(sizes=EXPONENTIAL, to=lambda x, y: x - y, kind="beyond", horizon=math.inf, **state):
    state = {"range": (0, 100), "drift": PREMIUM, "upper": {"value": 0}} | state
    return Problem(
        states={"x": State(lower={kind: 1}, **state)},
        horizon=horizon,
        events={"claim": Event(rate=1, to={"x": to}, sizes=sizes)},
        minimise=True,
    )


def phase_type_ruin(start, rates, surpluses):
    """The chance of ruin is the tail of another phase-type law (Asmussen and Rolski 1992)."""
    rates = np.array(rates, float)
    ladder = -np.array(start) @ np.linalg.inv(rates) / PREMIUM
    generator = rates - np.outer(rates.sum(axis=1), ladder)
    return [ladder @ expm(generator * x).sum(axis=1) for x in surpluses]


def assert_honest(problem, exact, tol, at):
    solution = solver.solve(problem, tol=tol, at=at)
    assert np.abs(solution.values_at - exact).max() <= 2 * solution.error_estimate <= 2 * tol
    assert solution.warnings == ()
    return solution


# Laws of claims


@pytest.mark.parametrize(
    ("sizes", "to", "start", "rates"),
    [
        pytest.param(EXPONENTIAL, lambda x, y: x - y, [1], [[-1]], id="exponential"),
        pytest.param(
            {name: {"exponential": 1} for name in "abc"},
            lambda x, a, b, c: x - (a + b) / 4 - 0.5 * c,
            [1, 0, 0],
            [[-4, 4, 0], [0, -4, 4], [0, 0, -2]],
            id="a sum",
        ),
        pytest.param(
            {"m": {"values": [0.5, 1.25], "weights": [0.6, 0.4]}, **EXPONENTIAL},
            lambda x, m, y: x - m * y,
            [0.6, 0.4],
            [[-2, 0], [0, -0.8]],
            id="a mixture",
        ),
    ],
)
def test_ruin_with_phase_type_claims(sizes, to, start, rates):
    assert_honest(insurer(sizes, to), phase_type_ruin(start, rates, [0, 5]), 3e-4, [0, 5])


def test_sizes_that_are_not_only_added_keep_their_own_laws():
    """The greater of two exponentials. Taken for their sum, it would ruin for certain."""
    sizes = {name: {"exponential": 1} for name in "ab"}
    problem = insurer(sizes, lambda x, a, b: x - np.maximum(a, b) / 2, range=(0, 20))
    exact = phase_type_ruin([1, 0], [[-4, 4], [0, -2]], [0, 2])
    assert solver.solve(problem, nx=400, at=[0, 2]).values_at == pytest.approx(exact, abs=1e-3)


@pytest.mark.parametrize(
    ("size", "to"),
    [
        pytest.param({"uniform": (0, 1)}, lambda x, y: x - y, id="uniform"),
        pytest.param({"normal": (0, 0.5)}, lambda x, y: x - np.exp(y - 0.125) / 2, id="lognormal"),
        pytest.param({"normal": (0, 1)}, lambda x, y: x - y * y / 2, id="not monotone"),
    ],
)
def test_ruin_from_no_surplus_depends_on_the_mean_claim_alone(size, to):
    problem = insurer({"y": size}, to, range=(0, 25))
    solution = solver.solve(problem, nx=1000, at=0)
    assert solution.values_at == pytest.approx(0.5 / PREMIUM, abs=4e-4)


def test_ruin_with_claims_of_one_size():
    """The equation has a discontinuity at x = 1, which nested grids would all misplace alike."""
    load = 1 / PREMIUM
    terms = (
        math.exp(load * (2.5 - k)) * (load * (k - 2.5)) ** k / math.factorial(k) for k in range(3)
    )
    problem = insurer({}, lambda x: x - 1, range=(0, 50))
    assert_honest(problem, [load, 1 - (1 - load) * sum(terms)], 1e-4, [0, 2.5])


def test_ruin_by_jumps_upward():
    problem = Problem(
        states={
            "x": State(range=(-100, 0), drift=-PREMIUM, lower={"value": 0}, upper={"beyond": 1})
        },
        horizon=math.inf,
        events={"claim": Event(rate=1, to={"x": lambda x, y: x + y}, sizes=EXPONENTIAL)},
    )
    assert_honest(problem, phase_type_ruin([1], [[-1]], [0, 5]), 1e-3, [0, -5])


def test_ruin_by_noise_or_by_a_claim():
    powers = np.roots([0.125, -(PREMIUM + 0.125), PREMIUM - 1])
    exact = np.exp(-np.outer([0, 2], powers)) @ np.linalg.solve([[1, 1], 1 / (1 - powers)], [1, 1])
    assert_honest(insurer(volatility=0.5), exact, 1e-3, [0, 2])


def test_a_retention_moves_the_size_that_ruins():
    """There is one claim. To keep the share a earns a/5, and ruins with the chance e^(−x/a)."""
    claim = Event(
        rate=lambda done: 1 - done,
        to={"x": lambda x, y, a: x - a * y, "done": 1},
        sizes=EXPONENTIAL,
        reward=lambda a: a / 5,
    )
    problem = Problem(
        states={"x": State(range=(0, 2), lower={"beyond": -1}), "done": State(values=[0, 1])},
        controls={"a": Choice(range=(0.01, 0.5))},
        horizon=math.inf,
        discount=1,
        events={"claim": claim},
    )
    best = brentq(lambda a: 0.2 - math.exp(-1 / a) / a**2, 0.05, 0.5)
    solution = solver.solve(problem, nx=20)
    assert solution.value(0, 1, 0) == pytest.approx((best / 5 - math.exp(-1 / best)) / 2, abs=1e-7)
    assert solution.control(0, 1, 0)["a"] == pytest.approx(best, abs=1e-3)


def test_a_corner_that_moves_with_the_state_is_cut():
    """E max(x, y) = x + e^(−x), once."""
    offer = Event(when=lambda t: t == 0.5, reward=lambda x, y: np.maximum(x, y), sizes=EXPONENTIAL)
    problem = Problem(states={"x": State(range=(0, 3))}, horizon=1, events={"offer": offer})
    solution = solver.solve(problem, nx=100, nt=2)
    (x,) = solution.axes
    assert solution.values[0] == pytest.approx(x + np.exp(-x), abs=2e-5)


def test_the_table_grows_little_faster_than_the_nodes():
    for problem in (insurer(), solver.parse_model(TWO_BANDS).problem()):
        usual, large = (solver.plan(problem, nx=n) for n in (400, 4000))
        assert large.landings < 1.5 * usual.landings < 300


def test_a_fine_grid_with_a_thin_loading_needs_no_full_factorisation(monkeypatch):
    """Paths meet thousands of claims, which stalls the sweeps, and LU would fill in."""
    monkeypatch.delattr("solver._iteration.linear.solvers.lu_solve")
    solution = solver.solve(insurer(drift=1.05, range=(0, 300)), nx=4000, at=5)
    assert solution.values_at == pytest.approx(math.exp(-5 / 21) / 1.05, abs=5e-4)


# The two kinds of edge


@pytest.mark.parametrize("grid", [{"tol": 1e-3}, {"nx": 1000}, {"axes": [np.arange(1001) / 10]}])
def test_beside_a_given_value_is_the_limit_from_inside(grid):
    x = np.array([1e-6, 0.01, 0.1])
    solved = solver.solve(insurer(kind="value"), at=[0, *x], **grid)
    for solution in (solved, Solution.from_bytes(solved.to_bytes())):
        assert solution.values_at == pytest.approx([1, *np.exp(-x / 6) / PREMIUM], abs=1e-3)
        assert solution.value(0, 0) == solution.values[0, 0] == 1
        assert solution.action(0, [0, 1e-6]).tolist() == [3, 0]
        assert solution.gradient(0, 0.01)["x"] == pytest.approx(-1 / 6 / PREMIUM, rel=0.05)
    assert "tol" in grid or solved.axes[0] == pytest.approx(np.arange(1001) / 10)


@pytest.mark.parametrize("kind", ["beyond", "value"])
def test_two_bands_of_dividends(kind):
    problem = solver.parse_model(TWO_BANDS.replace("beyond", kind)).problem()
    solution = assert_honest(problem, [2.118812 * (kind == "beyond"), 7.377234], 1e-3, [0, 5])
    assert solution.switch_points == pytest.approx([1.80302, 10.21611], abs=3e-2)
    assert np.abs(solution.switch_points[0] - 1.80302) < solution.switch_errors[0] < 5e-3
    assert solution.value(0, 1e-6) == pytest.approx(2.118812, abs=1e-4)


@pytest.mark.parametrize(("kind", "start"), [("beyond", 0), ("value", 1e-6)])
def test_ruin_within_a_horizon_by_all_three_methods(kind, start):
    """The integral is Asmussen's (1984), in units in which the premium is 1."""
    load, time = 1 / PREMIUM, 2 * PREMIUM

    def integrand(angle):
        rate = 1 + load - 2 * math.sqrt(load) * math.cos(angle)
        return load * math.exp(-rate * time) * (1 - math.cos(2 * angle)) / rate

    exact = load - quad(integrand, 0, math.pi)[0] / math.pi
    problem = insurer(kind=kind, horizon=2, range=(0, 4))
    solution = assert_honest(problem, exact, 1e-3, start)
    paths = solver.simulate(problem, solution, at=start, paths=3000)
    assert paths.mean == pytest.approx(exact, abs=4 * paths.standard_error)
    if kind == "beyond":
        assert solver.distribution(problem, solution, at=0).stopped[-1] == pytest.approx(
            exact, 0.01
        )


@pytest.mark.parametrize("motion", [{"volatility": 1, "drift": 0.5}, {"drift": -1}])
def test_noise_or_an_outward_drift_passes_the_edge_at_once(motion):
    def solved(kind):
        state = State(range=(0, 4), lower={kind: lambda t: 1 + t}, **motion)
        problem = Problem(states={"x": state}, horizon=2, discount=0.3)
        return solver.solve(problem, nx=50, nt=20, stencil="monotone").values

    assert solved("beyond") == pytest.approx(solved("value"), abs=1e-6)


def test_a_volatility_that_vanishes_at_the_edge_reaches_it_and_never_passes():
    """dx = √x dW is at 0 by the time 1 with the chance e^(−2x)."""
    for kind, exact in (("value", math.exp(-1)), ("beyond", 0)):
        state = State(range=(0, 8), volatility=lambda x: np.sqrt(x), lower={kind: 1})
        solution = solver.solve(Problem(states={"x": state}, horizon=1), nx=200, nt=200, at=0.5)
        assert solution.values_at == pytest.approx(exact, abs=0.02)


@pytest.mark.parametrize(("kind", "start"), [("beyond", 0), ("value", 1e-6)])
def test_an_edge_that_is_left_in_one_regime_or_at_some_times(kind, start):
    fluid = State(range=(0, 30), drift=lambda m: 2 - 3 * m, lower={kind: 1}, upper={"value": 0})
    regime = State(values=[0, 1], rates=[[0, 1], [1, 0]])
    problem = Problem(states={"x": fluid, "m": regime}, horizon=math.inf)
    solution = solver.solve(problem, nx=600)
    assert solution.value(0, start, [0, 1]) == pytest.approx([0.5, 1], abs=2e-3)
    assert solution.regime(m=0).value(0, start) == pytest.approx(0.5, abs=2e-3)

    thrown = State(range=(0, 1), drift=lambda t: 1 - t, lower={kind: lambda t: t})
    solution = solver.solve(Problem(states={"x": thrown}, horizon=3), nx=200, nt=300, scheme="bdf2")
    assert solution.value(0, start) == pytest.approx(2, abs=0.02)


@pytest.mark.parametrize(("kind", "start"), [("beyond", 0), ("value", 1e-6)])
def test_a_control_leaves_by_the_edge_only_where_that_pays(kind, start):
    steered = State(range=(0, 1), drift=lambda a: a, lower={kind: lambda y: y})
    problem = Problem(
        states={"x": steered, "y": State(range=(-1, 1))},
        controls={"a": Choice(range=(-1, 1))},
        running=lambda x: -x,
        horizon=math.inf,
        discount=1,
    )
    solution = solver.solve(problem, nx=20)
    assert solution.value(0, start, [-0.5, 0.5]) == pytest.approx([0, 0.5], abs=1e-5)


@pytest.mark.parametrize(("kind", "survives"), [("beyond", True), ("value", False)])
def test_a_dated_event_that_lands_on_the_edge_to_rounding(kind, survives):
    bill = Event(when=lambda t: t == 0.5, to={"x": lambda x: x - 3 * 0.1})
    state = State(range=(0, 1), lower={kind: -1})
    problem = Problem(states={"x": state}, horizon=1, terminal=1, events={"bill": bill})
    solution = solver.solve(problem, axes=[np.arange(11) / 10], nt=2)
    assert solution.value(0, [0.2, 0.3, 0.4]) == pytest.approx([-1, 1 if survives else -1, 1])
    assert solver.simulate(problem, solution, at=0.3, paths=10).mean == (1 if survives else -1)


@pytest.mark.parametrize(("kind", "start"), [("beyond", 0), ("value", 1e-6)])
def test_capital_is_injected_at_the_last_moment(kind, start):
    """V = −e^(−x) is the cost of reflecting the noise at 0."""
    injection = Impulse(
        to={"x": lambda x, z: x + z}, reward=lambda z: -z, choices={"z": Choice(range=(0, 3))}
    )
    state = State(range=(0, 6), volatility=1, lower={kind: -10}, upper="reflect")
    problem = Problem(states={"x": state}, horizon=math.inf, discount=0.5, impulse=injection)
    solution = solver.solve(problem, nx=200, at=[start, 1])
    assert solution.values_at == pytest.approx([-1, -math.exp(-1)], abs=0.02)
    assert solution.warnings == ()
    if kind == "beyond":
        paths = solver.simulate(problem, solution, at=0, paths=400)
        assert paths.mean == pytest.approx(-1, abs=4 * paths.standard_error)
        assert solver.distribution(problem, solution, at=1).means[-1] == pytest.approx(3, abs=0.02)


@pytest.mark.parametrize("kind", ["beyond", "value"])
def test_one_stops_at_the_last_moment_under_a_skewed_stencil(kind):
    problem = Problem(
        states={
            "x": State(range=(0, 4), volatility=1, lower={kind: 0}),
            "y": State(range=(-4, 4), volatility=1),
        },
        correlations={("x", "y"): 0.7},
        horizon=1,
        stopping=lambda x: 1 - 1e3 * x,
    )
    solution = solver.solve(problem, nx=(80, 16), nt=10, scheme="bdf2")
    assert solution.value(0, [1e-6, 1], 0) == pytest.approx([1, 2 * norm.cdf(-1)], abs=0.02)


def test_paths_and_mass_pass_a_noisy_edge_as_they_would_reach_it():
    problem = Problem(
        states={"x": State(range=(0, 6), volatility=1, lower={"beyond": 1})}, horizon=1
    )
    solution, exact = solver.solve(problem, nx=100, nt=50, at=1), 2 * norm.cdf(-1)
    paths = solver.simulate(problem, solution, at=1, paths=4000)
    assert paths.mean == pytest.approx(exact, abs=4 * paths.standard_error)
    assert solver.distribution(problem, solution, at=1).stopped[-1] == pytest.approx(
        exact, abs=1e-3
    )


def test_the_edge_is_typeset():
    assert r"V\left(x\right)\big|_{x < 0} = 0" in solver.parse_model(TWO_BANDS).latex()
