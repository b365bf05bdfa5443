"""Singular control, and the estimated errors of switch points, targets and controls."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq, fsolve

import solver
from solver import Choice, Impulse, Problem, State
from tests.support import known

CASES = Path(__file__).parents[1] / "cases"


def dividends(mu, sigma, r, top, fee=0.0, **more):
    return Problem(
        states={"x": State(range=(0, top), drift=mu, volatility=sigma, lower={"value": 0})},
        impulse=Impulse(
            to={"x": lambda x, d: x - d},
            reward=lambda d: d - fee,
            choices={"d": Choice(range=(0, lambda x: x))},
        ),
        discount=r,
        **{"horizon": math.inf} | more,
    )


def barrier_of(mu, sigma, r):
    low, high = np.sort(np.roots([sigma**2 / 2, mu, -r]))
    return 2 * math.log(-low / high) / (high - low)


# Each maker gives (problem, point, switch points, the target or None, the control or None).
def de_finetti(rng):
    mu, sigma, r = rng.uniform(0.3, 2), rng.uniform(0.5, 3), rng.uniform(0.03, 0.2)
    b = barrier_of(mu, sigma, r)
    return dividends(mu, sigma, r, b * rng.uniform(2, 6)), 1.5 * b, [b], b, None


def follower(rng):
    """Beneš, Shepp and Witsenhausen: keep a Brownian motion near 0, at a cost k for each unit."""
    sigma, r, k = rng.uniform(0.3, 1), rng.uniform(0.2, 1), rng.uniform(0.1, 1)
    rate = math.sqrt(2 * r) / sigma
    b = brentq(lambda b: 2 * (b - math.tanh(rate * b) / rate) / r - k, 1e-3, 9)
    impulse = Impulse(
        to={"x": lambda z: z},
        cost=lambda x, z: k * abs(z - x),
        choices={"z": Choice(range=(-4, 4))},
    )
    states = {"x": State(range=(-4, 4), volatility=sigma)}
    problem = Problem(
        states=states,
        impulse=impulse,
        running=lambda x: x * x,
        minimise=True,
        horizon=math.inf,
        discount=r,
    )
    return problem, -2.5, [-b, b], -b, None


def capacity(rng):
    wear, r, a = rng.uniform(0.1, 0.6), rng.uniform(0.05, 0.2), rng.uniform(1.5, 3)
    best = a / (r + wear) - 1
    impulse = Impulse(
        to={"x": lambda x, z: x + z}, reward=lambda z: -z, choices={"z": Choice(range=(0, 30))}
    )
    problem = Problem(
        states={"x": State(range=(0, 30), drift=lambda x: -wear * x)},
        impulse=impulse,
        running=lambda x: a * np.log(x + 1),
        horizon=math.inf,
        discount=r,
    )
    return problem, best / 2, [best], best, None


def band(rng):
    """With a fixed cost, V = −x²/r + A cosh(λx) + B in the band, and V′ = −k at the target."""
    sigma, r, fixed, k = (
        *rng.uniform(0.2, 0.8, 1),
        *rng.uniform(0.05, 0.4, 2),
        rng.uniform(0.05, 0.5),
    )
    model, rate = solver.load_model("cash"), math.sqrt(2 * r) / sigma
    values = {"sigma": sigma, "r": r, "fixed": fixed, "proportional": k}
    edge = solver.closed_form(model, values).switch_points[-1]
    weight = (2 * edge / r - k) / math.sinh(rate * edge)
    (target,) = fsolve(lambda x: weight * np.sinh(rate * x) - 2 * x / r + k, 0.0, xtol=1e-10)
    return model.problem(values), 2.5, [-edge, edge], target, None


def forest(rng):
    model, values = solver.load_model("forest"), known.forest_values(rng) | {"T": math.inf}
    (y,) = solver.closed_form(model, values).switch_points
    return model.problem(values | {"x_max": y * rng.uniform(1.5, 10)}), y / 2, [y], None, None


def long_forest(rng):
    """So long a horizon is as good as none, but it takes time steps."""
    problem, point, switches, _, _ = forest(rng)
    state = problem.states["x"]
    gap = problem.discount - state.drift(x=1.0)
    return replace(problem, horizon=20 / gap), point, switches, None, None


def closing(rng):
    problem, point, _ = known.closing(rng)
    return problem, point, [(0.5 * problem.stopping) ** 2], None, None


def regulator(rng):
    problem, x, _ = known.regulator(rng)
    return problem, x, [], None, -x * math.tanh(problem.horizon)


def spending(rng):
    problem, a, value = known.spending(rng)
    gamma = 1 - math.log2(problem.running(2.0) / problem.running(1.0))
    return problem, a, [], None, ((1 - gamma) * value / a) ** (-1 / gamma)


FAMILIES = [de_finetti, follower, capacity, band, forest, long_forest, closing, regulator, spending]


def misses(make, seed):
    """Each true error over its estimate."""
    rng = np.random.default_rng([FAMILIES.index(make), seed])
    problem, point, switches, target, control = make(rng)
    tol = 10 ** (rng.uniform(-2, -1) if make is spending else rng.uniform(-5, -2.5))
    solution = solver.solve(problem, tol=tol, at=point, keep=1)
    assert len(solution.switch_points) == len(switches)
    assert solution.barriers == [make in (de_finetti, follower, capacity)] * len(switches)
    ratios = list(np.abs(np.subtract(solution.switch_points, switches)) / solution.switch_errors)
    for exact, found, errors in (
        (target, solution.destination(0, point), solution.target_errors),
        (control, solution.control(0, point), solution.control_errors),
    ):
        if exact is not None:
            ((name, value),) = found.items()
            ratios.append(abs(value - exact) / errors[name][0])
    return ratios


@pytest.mark.slow
def test_the_policys_estimates_are_honest():
    ratios = np.concatenate([misses(make, seed) for make in FAMILIES for seed in range(7)])
    assert np.mean(ratios <= 2) >= 0.95
    assert ratios.max() < 10
    assert np.quantile(ratios, 0.75) > 0.1  # A huge estimate would be honest too.


@pytest.mark.parametrize("nx", [17, 100, 333, 5000, 200_000])
def test_a_barrier_is_one_switch_point_on_any_grid_and_every_payment_ends_there(nx):
    solution = solver.solve(dividends(2, math.sqrt(50), 0.05, 100), nx=nx)
    (point,) = solution.switch_points
    assert point == pytest.approx(barrier_of(2, math.sqrt(50), 0.05), abs=300 / nx**2 + 2e-3)
    assert solution.singular
    acts = solution.actions[0] == 1
    assert (solution.targets["x"][0, acts] == point).all()
    assert solution.choices["d"][0, acts] == pytest.approx(solution.axes[0][acts] - point, abs=1e-6)


def test_the_band_closes_into_the_barrier_as_the_fixed_cost_vanishes():
    b, widths = barrier_of(1, 1, 0.1), []
    for fee in (1e-2, 1e-5, 1e-8, 0):
        solution = solver.solve(dividends(1, 1, 0.1, 10, fee), tol=1e-5, at=8)
        (point,), target = solution.switch_points, solution.destination(0, 8)["x"]
        assert target - 2 * solution.target_errors["x"] < b < point + 2 * solution.switch_errors[0]
        widths.append(point - target)
    assert widths[0] / widths[1] == pytest.approx(10, rel=0.1)  # Like the cube root of the cost.
    assert widths[2] < widths[1] / 5
    assert widths[3] == 0


def test_a_barrier_with_a_horizon_and_regimes():
    plain = dividends(1, 1, 0.1, 12, horizon=150, terminal=lambda x: x)
    surplus = replace(plain.states["x"], drift=lambda mu: mu)
    states = {"x": surplus, "mu": State(values=[1, 0.5])}
    solution = solver.solve(replace(plain, states=states, at=(9, 1)), tol=1e-3)
    for mu in (1, 0.5):
        regime = solution.regime(mu=mu)
        assert regime.barriers == [True]
        exact = barrier_of(mu, 1, 0.1)
        assert regime.switch_points == pytest.approx([exact], abs=2 * regime.switch_errors[0])
        assert solution.impulse(0, 9, mu) == {"x": regime.switch_points[0], "mu": mu}


def test_one_side_may_have_a_fixed_cost_and_the_other_none():
    problem = solver.load_model(CASES / "controls/cash-buffer.toml").problem()
    solution = solver.solve(problem, tol=1e-4, at=[0.3, 0.0])
    assert solution.barriers == [True]
    paid_down_to, issued_up_to = solution.destination(0, solution.at[:, 0])["w"]
    assert paid_down_to == solution.switch_points[0]
    assert solution.gradient(0, issued_up_to)["w"] == pytest.approx(1.06, abs=2e-3)


def test_trades_end_on_the_edges_of_the_wedge_and_leave_no_holes():
    problem = solver.load_model(CASES / "singular/davis-norman.toml").problem()
    solution = solver.solve(problem, nx=128, at=[(0.4, 0.6)])
    for start, share in (((0.9, 0.1), 0.36702), ((0.05, 0.95), 0.67801)):
        x, y = solution.impulse(0, *start).values()
        assert y / (x + y) == pytest.approx(share, abs=0.06)  # A cell is 0.08 wide.
        assert x + y == pytest.approx(1 - 0.02 * abs(y - start[1]), abs=3e-3)
    x, y = solution.axes
    acts = solution.actions[0][x < 4][:, (y > 0.1) & (y < 4)]
    assert (np.abs(np.diff(acts, axis=0)).sum(axis=0) <= 2).all()


def test_a_chain_of_impulses_on_one_date_is_followed_to_its_end():
    impulse = Impulse(to={"n": lambda n: n - 1}, reward=1, allowed=lambda n: n > 2)
    states = {"n": State(values=range(7))}
    solution = solver.solve(Problem(states=states, impulse=impulse, horizon=1, discount=1))
    assert solution.impulse(0, 6) == {"n": 5}
    assert solution.destination(0, [6, 3, 2])["n"] == pytest.approx([2, 2, np.nan], nan_ok=True)


def test_the_policy_is_printed_to_the_digits_that_hold_and_survives_the_cache():
    solution = solver.solve(dividends(2, math.sqrt(50), 0.05, 100), tol=1e-2, at=60)
    copy = solver.Solution.from_bytes(solution.to_bytes())
    assert str(copy) == str(solution)
    for line in str(copy).splitlines()[1:3]:
        number, error = line.replace("=", ":").split(":")[-1].split()[0:3:2]
        assert abs(float(number) - 26.82397) < 2 * float(error) + 0.5 * 10 ** -len(number[3:])
        assert 10 ** -len(number[3:]) > float(error) / 10
    assert solver.solve(dividends(1, 1, 0.1, 10), nx=400).switch_errors is None


def test_a_region_that_shrinks_with_the_grid_is_not_reported_as_a_fact():
    """The reward for stopping touches the value, −x², at one point, and in no region."""
    problem = Problem(
        states={"x": State(range=(-1, 1), drift=lambda x: -x)},
        horizon=math.inf,
        discount=1,
        running=lambda x: -3 * x * x,
        stopping=lambda x: -x * x - abs(x - 0.5),
    )
    solution = solver.solve(problem, tol=1e-3, at=0.5)
    assert solution.switch_errors == [math.inf] * 2
    assert "not settled" in str(solution)


@pytest.mark.parametrize("floor", [3.3, 5.3])
@pytest.mark.parametrize("written_as", ["range", "allowed", "level"])
def test_a_legal_floor_is_the_barrier_however_it_is_written(floor, written_as):
    pay = {"to": {"x": lambda x, d: x - d}, "reward": lambda d: d}
    impulse = {
        "range": Impulse(**pay, choices={"d": Choice(range=(0, lambda x: np.fmax(x - floor, 0)))}),
        "allowed": Impulse(
            **pay, choices={"d": Choice(range=(0, 8))}, allowed=lambda x, d: x - d >= floor
        ),
        "level": Impulse(
            to={"x": lambda z: z},
            reward=lambda x, z: x - z,
            choices={"z": Choice(range=(floor, 8))},
            allowed=lambda x, z: z <= x,
        ),
    }[written_as]
    solution = solver.solve(replace(dividends(0.3, 0.7, 0.08, 8), impulse=impulse), tol=1e-4, at=6)
    roots = np.roots([0.7**2 / 2, 0.3, -0.08])
    exact = np.diff(np.exp(roots * floor))[0] / np.diff(roots * np.exp(roots * floor))[0]
    assert abs(solution.values_at[0] - (exact + 6 - floor)) <= 2 * solution.error_estimate <= 2e-4
    assert solution.switch_points == pytest.approx([floor], abs=2 * solution.switch_errors[0])


@pytest.mark.parametrize("most", [15, math.inf])
def test_harvesting_more_than_there_is_earns_nothing(most):
    """With no noise the best stock has a marginal growth of r. That is 4, and it is worth 12."""
    impulse = Impulse(
        to={"x": lambda x, d: x - d}, reward=lambda d: d, choices={"d": Choice(range=(0, most))}
    )
    states = {"x": State(range=(0, 15), drift=lambda x: 0.5 * x * (1 - x / 10))}
    problem = Problem(states=states, impulse=impulse, horizon=math.inf, discount=0.1)
    solution = solver.solve(problem, tol=1e-3, at=9)
    assert solution.values_at[0] == pytest.approx(17, abs=2e-3)
    assert solution.switch_points == pytest.approx([4], abs=0.01)
    assert solution.value(0, 0) == pytest.approx(0, abs=1e-12)


def test_the_map_of_gmwb_has_one_boundary_and_it_does_not_turn_back():
    solution = solver.solve(solver.load_model("gmwb").problem(), check=False)
    for t in (0, 4, 8):
        (curve,) = solution.free_boundary(t)
        w, a = curve[np.argsort(curve[:, 1])].T
        assert (np.diff(w[a > 20]) > 0).all()
