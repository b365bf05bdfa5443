"""Properties of any convergent scheme, on seeded problems where a maximum can feed on errors."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog, minimize_scalar

import solver
from solver import Choice, Impulse, Problem, State
from solver._iteration import correction

SCHEMES = ["euler", "bdf2"]


def store(rng, periods=6):
    """A store that trades at a limited rate against stepped prices, its value and its turnover.

    The best rate is constant in each period, so the value is that of a linear programme.
    """
    prices, rate, start = rng.uniform(1, 3, periods), rng.uniform(0.3, 0.9), rng.choice([0, 0.5])

    def running(t, u):
        return -u * (prices[0] + sum(d * (t >= k) for k, d in enumerate(np.diff(prices), 1)))

    problem = Problem(
        states={"x": State(range=(0, 1), drift=lambda u: u)},
        controls={"u": Choice(range=(-rate, rate))},
        horizon=periods,
        running=running,
        at=(start,),
    )
    sums = np.tril(np.ones((periods, periods)))
    room = np.r_[np.full(periods, 1 - start), np.full(periods, start)]
    best = linprog(prices, np.r_[sums, -sums], room, bounds=(-rate, rate))
    return problem, -best.fun, rate * prices.mean()


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("seed", range(6))
def test_a_store_approaches_its_linear_programme_and_creates_no_money(seed, scheme):
    problem, exact, turnover = store(np.random.default_rng(seed))

    def error(n, **options):
        return (
            solver.solve(problem, nx=n, nt=n, keep=1, **options).values_at[0] - exact
        ) / turnover

    for n in (60, 480):  # A kink that travels gives order ½.
        assert -2.5 / math.sqrt(n) < error(n, stencil="monotone") < error(n, scheme=scheme) < 1 / n


ONE_PRICE = Problem(
    states={"x": State(range=(0, 1), drift=lambda u: u)},
    controls={"u": Choice(range=(-0.008, 0.008))},
    horizon=240,
    running=lambda u: -2 * u,
    at=(0,),
)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("n", [100, 800])
def test_nothing_is_gained_at_one_price(n, scheme):
    assert abs(solver.solve(ONE_PRICE, nx=n, nt=n, scheme=scheme, keep=1).values_at[0]) < 1e-9


def steered(rng, money=1.0, length=1.0, time=1.0, extra=0.0):
    """Little or no diffusion, in any units. Half of these have impulses with no fixed cost."""
    a, b, k, phase = rng.uniform(0.2, 0.6), rng.uniform(0.3, 2), *rng.uniform(1, 3, 2)
    sigma, horizon = rng.choice([0, 0.1]), rng.choice([2, math.inf])
    impulse = Impulse(
        to={"x": lambda z: z},
        reward=lambda x, z: -money * 1.5 * abs(z - x) / length,
        choices={"z": Choice(range=(-2 * length, 2 * length))},
    )
    state = State(
        range=(-2 * length, 2 * length),
        drift=lambda x, u: (a * np.sin(x / length) + u) * length / time,
        volatility=lambda u: sigma * abs(u) * length / math.sqrt(time),
    )
    return Problem(
        states={"x": state},
        controls={"u": Choice(range=(-1, 1))},
        horizon=horizon * time,
        discount=0.1 / time,
        running=lambda x, u: (np.sin(k * x / length + phase) - b * u * u + extra) * money / time,
        terminal=lambda x: (10 * extra - abs(x / length - 0.3)) * money,
        impulse=impulse if rng.random() < 0.5 else None,
    )


def values(problem, n=80, **options):
    return solver.solve(problem, nx=n, nt=n, keep=1, **options).values[0]


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("seed", range(10))
def test_constants_and_units_change_nothing(seed, scheme):
    def solved(**changes):
        return values(steered(np.random.default_rng(seed), **changes), scheme=scheme)

    plain = solved()
    assert solved(extra=100) - 1000 == pytest.approx(plain, abs=2e-3)
    assert solved(money=1e6, length=1e-3, time=365) / 1e6 == pytest.approx(plain, abs=1e-4)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("seed", range(10))
def test_the_default_stays_within_its_bound_of_the_monotone_scheme(seed, scheme):
    problem, gaps = steered(np.random.default_rng(seed)) if seed else ONE_PRICE, []
    for n in (50, 800):
        monotone = solver.solve(problem, nx=n, nt=n, stencil="monotone", keep=5).values
        gaps.append(np.abs(values(problem, n, scheme=scheme) - monotone[0]).max())
        assert gaps[-1] <= math.sqrt(2 / n) * np.ptp(monotone)  # Far inside the stated bound.
    assert gaps[1] < gaps[0] / 3


@pytest.mark.parametrize("seed", range(6))
def test_a_higher_payoff_lowers_the_value_by_no_more_than_the_correction(seed):
    rng = np.random.default_rng(seed)
    problem = [ONE_PRICE, store(rng, 3)[0], replace(steered(rng), horizon=2)][seed % 3]
    place, terminal = rng.uniform(0.2, 0.8), problem._equation.terminal.apply
    raised = replace(
        problem, terminal=lambda x: terminal({"x": x}) + 0.2 * np.exp(-(((x - place) / 0.03) ** 2))
    )
    low, high = (values(p, 100, stencil="monotone") for p in (problem, raised))
    assert (high >= low - 1e-6).all()
    fall = (values(problem, 800, scheme="bdf2") - values(raised, 800, scheme="bdf2")).max()
    assert fall < 3e-3 * np.ptp(low)


def trading(names, fee=0.02):
    """Davis and Norman's problem. A free-boundary ODE gives V(0.4, 0.6) = 15.83039."""
    states = {
        "x": State(range=(0, 10), drift=lambda x, c: 0.07 * x - c),
        "y": State(range=(0, 10), drift=lambda y: 0.11 * y, volatility=lambda y: 0.3 * y),
    }
    return Problem(
        states={name: states[name] for name in names},
        controls={"c": Choice(range=(0, math.inf))},
        horizon=math.inf,
        discount=0.1,
        running=lambda c: c**0.3 / 0.3,
        impulse=Impulse(
            to={"x": lambda x, z: x - z - fee * abs(z), "y": lambda y, z: y + z},
            choices={"z": Choice(range=(lambda y: -y, lambda x: x / (1 + fee)))},
        ),
        at=tuple({"x": 0.4, "y": 0.6}[name] for name in names),
    )


def test_trades_with_no_fixed_cost_create_no_money_in_either_order_of_the_states():
    one, other = (solver.solve(trading(names), check=False) for names in ("xy", "yx"))
    assert one.values_at == pytest.approx([15.83039], abs=0.02)
    assert one.values[0] == pytest.approx(other.values[0].T, abs=5e-3)


def test_the_correction_is_held_to_its_bound(monkeypatch):
    problem = steered(np.random.default_rng(1))
    monotone = solver.solve(problem, nx=20, nt=20, stencil="monotone").values
    monkeypatch.setattr(correction, "_fineness", lambda *_: 1e-20)
    gap = np.abs(solver.solve(problem, nx=20, nt=20).values - monotone).max()
    assert gap == pytest.approx(4e-5 * np.abs(monotone).max(), rel=0.3)


@pytest.mark.parametrize("discount", [0.1, 0.002])
def test_a_cycle_of_impulses_is_of_second_order_however_small_the_discount(discount):
    """Order a stock, for a fixed cost, whenever it runs out."""

    def cost(stock):
        held = (stock + math.expm1(-discount * stock) / discount) / discount
        return (0.5 + held) / -math.expm1(-discount * stock)

    problem = Problem(
        states={"x": State(range=(0, 5), drift=-1, lower="intervene")},
        impulse=Impulse(to={"x": lambda z: z}, cost=0.5, choices={"z": Choice(range=(0, 5))}),
        running=lambda x: x,
        minimise=True,
        horizon=math.inf,
        discount=discount,
        at=(0,),
    )
    best, solution = minimize_scalar(cost, bounds=(0.1, 3)), solver.solve(problem, nx=400)
    assert solution.values_at == pytest.approx([best.fun], abs=5e-4)
    assert solution.impulse(0, 0)["x"] == pytest.approx(best.x, abs=2e-4)


def test_a_wave_that_coarse_grids_damp_away_is_not_certified_as_nothing():
    state = State(range=(0, 1), drift=1, volatility=0.001, lower="periodic", upper="periodic")
    problem = Problem(states={"x": state}, horizon=10, terminal=lambda x: np.cos(2 * np.pi * x))
    solution = solver.solve(problem, tol=1e-2, at=0, limits=solver.Limits(nodes=600))
    assert abs(solution.values_at[0] - 1) < 2 * solution.error_estimate
    assert "not reached" in solution.warnings[0]
