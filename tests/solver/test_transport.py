"""States with no noise, which are moved along their characteristics, and bang-bang controls."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar

import solver
from solver import Choice, Event, Impulse, Problem, State
from solver._structure.structure import analyse
from tests.support.known import priced_store

INF = math.inf


def line(x, horizon=1, **parts):
    return Problem(states={"x": x}, horizon=horizon, **parts)


def test_the_estimate_is_honest_for_stores_with_many_prices():
    ratios = []
    for seed in range(10):
        rng = np.random.default_rng(seed)
        problem, exact = priced_store(rng, leak=0.01 * (seed % 3 == 2))
        tol = max(exact, 1) * 10 ** rng.uniform(-3.5, -2.5)
        solution = solver.solve(problem, tol=tol, keep=1)
        assert solution.error_estimate <= tol
        ratios.append(abs(solution.values_at[0] - exact) / (solution.error_estimate + 1e-9))
    assert 0.1 < max(ratios) < 2


def test_a_kink_that_travels_is_of_first_order_in_the_cells_whatever_the_steps():
    problem = line(State(range=(0, 10), drift=4), terminal=lambda x: abs(x - 5), at=(1,))
    errors = [solver.solve(problem, nx=n, nt=7, check=False).values_at[0] for n in (100, 1600)]
    assert 0 <= errors[1] < errors[0] / 10 < 0.01


@pytest.mark.parametrize("sigma", [0, 0.5])
def test_a_smooth_value_is_of_second_order_with_steps_of_many_cells(sigma):
    """x′ = cos t − x / 2, and a factor y that diffuses. The reward is x² + y², discounted."""
    states = {
        "x": State(range=(-4, 4), drift=lambda t, x: np.cos(t) - x / 2),
        "y": State(range=(-5, 5), volatility=sigma),
    }
    problem = Problem(states=states, horizon=2, discount=0.3, running=lambda x, y: x * x + y * y)
    assert analyse(problem).followed("auto") == (0,)
    t = (np.arange(100_000) + 0.5) / 50_000
    x = 0.6 * np.exp(-t / 2) + 0.4 * np.cos(t) + 0.8 * np.sin(t)
    exact = 2 * np.mean(np.exp(-0.3 * t) * (x * x + sigma**2 * t))
    values = (
        solver.solve(problem, nx=(40 * n, 20), nt=n, at=[[1, 0]], check=False) for n in (16, 64)
    )
    coarse, fine = (abs(solution.values_at[0] - exact) for solution in values)
    assert fine < coarse / 10
    assert fine < 2e-3


@pytest.mark.parametrize(
    ("edge", "exact"),
    [
        ("natural", 3.0),
        ("reflect", 3.0),
        ("linear", 4.5),
        ("proportional", 3 * math.exp(0.5)),
        ({"slope": 2}, 6.0),
        ({"value": lambda t: t}, 0.25),
        ({"beyond": lambda t: t}, 0.25),
    ],
)
def test_a_characteristic_meets_each_kind_of_edge(edge, exact):
    """It reaches the edge at t = ¼, and would go on to 4.5."""
    problem = line(State(range=(0.5, 3), drift=2, upper=edge), terminal=lambda x: x, at=(2.5,))
    assert analyse(problem).followed("auto") == (0,)
    solution = solver.solve(problem, nx=500, nt=50, check=False)
    assert solution.values_at == pytest.approx([exact], abs=3e-3)


def test_a_long_step_misses_neither_a_narrow_window_nor_a_place_of_rest():
    window = line(State(range=(0, 10), drift=4), running=lambda x: (x >= 3) & (x < 3.01), at=(1,))
    assert solver.solve(window, nx=1000, nt=8).values_at == pytest.approx([0.0025], rel=0.1)
    sliding = line(State(range=(0, 10), drift=lambda x: -4 * np.sign(x - 5)), terminal=lambda x: x)
    assert solver.solve(sliding, nx=1000, nt=8).value(0, [4, 5.3]) == pytest.approx(5, abs=0.02)


def test_events_and_dates_act_on_a_followed_state():
    """Claims of 1 come at the rate 1, and the state is doubled at t = 1."""
    events = {
        "claim": Event(rate=1, to={"x": lambda x: x - 1}),
        "bonus": Event(when=[1], to={"x": lambda x: 2 * x}),
    }
    x = State(range=(-30, 30), drift=1.5)
    problem = line(x, 2, events=events, terminal=lambda x: x * x, at=(0,))
    assert analyse(problem).followed("auto") == (0,)
    assert solver.solve(problem, tol=1e-2).values_at == pytest.approx([1.5**2 + 5], abs=1e-2)


def test_a_forbidden_region_is_kept_out_of_along_characteristics():
    problem = line(
        State(range=(0, 10), drift=lambda u: u),
        controls={"u": Choice(range=(1, 4))},
        running=lambda x, u: np.where((x > 5) & (x < 5.1), -INF, u),
    )
    solution = solver.solve(problem, tol=0.02, at=[1, 3])
    assert solution.values_at == pytest.approx([4, 2], abs=0.04)
    assert solution.value(0, [4.5, 6]) == pytest.approx([-INF, 4])
    drifting = line(State(range=(0, 10), drift=4), running=lambda x: np.where(x > 5, -INF, 1))
    values = solver.solve(drifting, nx=1000, nt=40).value(0, [0.8, 1.2])
    assert values == pytest.approx([1, -INF], abs=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_the_monotone_scheme_keeps_the_order_of_payoffs_with_long_steps(seed):
    rng = np.random.default_rng(seed)
    problem, bumps = priced_store(rng)[0], rng.uniform(0, 30, 11)
    raised = replace(problem, terminal=lambda x: np.interp(x, np.linspace(0, 1, 11), bumps))
    low, high = (
        solver.solve(
            p, axes=[np.linspace(0, 1, 101)], nt=24, stencil="monotone", check=False
        ).values[0]
        for p in (problem, raised)
    )
    assert (high >= low + bumps.min() - 1e-5).all()
    assert (high <= low + bumps.max() + 1e-5).all()


def test_a_regulator_that_has_settled_is_not_harmed_by_long_steps():
    """Semi-Lagrangian steps would be 10% off on this grid."""
    problem = line(
        State(range=(-4, 4), drift=lambda u: u),
        150,
        controls={"u": Choice(range=(-INF, INF))},
        running=lambda x, u: -x * x - u * u,
        at=(1,),
    )
    assert solver.solve(problem, nx=400, nt=400).values_at == pytest.approx([-1], abs=1e-3)
    assert solver.solve(problem).values_at == pytest.approx([-1], abs=1e-4)


def timber(age):
    return 100 * (1 - np.exp(-0.04 * age)) ** 4 - 3


ROTATION = line(
    State(range=(0, 150), drift=1),
    INF,
    discount=0.03,
    impulse=Impulse(to={"x": 0}, reward=lambda x: timber(x)),
    at=(0,),
)


def test_a_certain_rotation_has_a_whole_number_of_harvests_and_one_age():
    length = minimize_scalar(lambda a: -timber(a) / math.expm1(0.03 * a), bounds=(10, 100)).x
    found = solver.distribution(ROTATION, solver.solve(ROTATION), until=150)
    assert found.impulses[-1] == pytest.approx(3, abs=1e-6)
    assert found.means[-1] == pytest.approx([150 - 3 * length], abs=0.1)
    assert found.deviations[-1] < 0.7
    assert found.mass.sum(axis=1) == pytest.approx(1)


def test_rotations_that_must_fit_a_horizon_beat_upwinding():
    """The stand is worth nothing at T, so the last harvest is then."""
    problem = replace(ROTATION, horizon=70)
    best = minimize_scalar(
        lambda a: -math.exp(-0.03 * a) * timber(a) - math.exp(-2.1) * timber(70 - a), bounds=(9, 60)
    )
    solution = solver.solve(problem, tol=1e-3)
    assert solution.values_at == pytest.approx([-best.fun], abs=2e-3)


def pasture(graze, horizon=INF, growth=0.5, **more):
    grass = State(range=(0, 100), drift=lambda x, u: growth * x * (1 - x / 100) - u, **more)
    return line(grass, horizon, discount=0.1, controls={"u": graze}, running=lambda u: u, at=(50,))


@pytest.mark.parametrize("horizon", [INF, 30])
@pytest.mark.parametrize("graze", [Choice(range=(0, 30)), Choice(values=[0, 30])])
def test_a_control_jumps_at_the_golden_rule_and_holds_the_state_there(graze, horizon):
    growth = 0.43
    level = brentq(lambda x: growth * (1 - x / 50) - 0.1, 1, 99)
    solution = solver.solve(pasture(graze, horizon, growth))
    (switch,) = solution.control_rule
    assert solution.control_switches == {"u": [switch.point]}
    assert abs(switch.point - level) < 2 * switch.error < 3
    assert (switch.below, switch.above) == (0, 30)
    assert switch.held == pytest.approx(growth * level * (1 - level / 100), rel=5e-3)
    near = switch.point + 1.1 * switch.error * np.array([-1, 0, 1])
    assert solution.control(0, near)["u"].tolist() == [0, switch.held, 30]
    assert f"where {switch.held:.3g} holds it" in str(solution)
    assert solver.Solution.from_bytes(solution.to_bytes()).control_rule == [switch]


def test_a_noisy_control_jumps_where_the_closed_form_says_in_each_regime():
    """Dividends at a rate of at most 1 (Jeanblanc and Shiryaev)."""

    def barrier(mu):
        up, down = (-mu + sign * math.sqrt(mu**2 + 0.2) for sign in (1, -1))
        paying = 1 - mu - math.sqrt((1 - mu) ** 2 + 0.2)
        level = 10 + 1 / paying
        return math.log((1 - down * level) / (1 - up * level)) / (up - down)

    states = {
        "x": State(range=(0, 40), drift=lambda m, u: m - u, volatility=1, lower={"value": 0}),
        "m": State(values=[0.5, 0.8]),
    }
    controls = {"u": Choice(range=(0, 1))}
    problem = Problem(
        states=states,
        horizon=INF,
        discount=0.1,
        controls=controls,
        running=lambda u: u,
        at=(1, 0.5),
    )
    solution = solver.solve(problem)
    for mu in (0.5, 0.8):
        (switch,) = solution.regime(m=mu).control_rule
        assert abs(switch.point - barrier(mu)) < 2 * switch.error < 0.02
        assert (switch.bounds, switch.held) == (("lower", "upper"), None)


def test_a_kink_of_the_cost_makes_two_jumps_and_a_smooth_control_none():
    def solved(cost):
        x = State(range=(-5, 5), drift=lambda u: u, volatility=0.5)
        controls = {"u": Choice(range=(-1, 1))}
        problem = line(
            x, INF, discount=0.5, controls=controls, running=lambda x, u: -x * x - cost(u)
        )
        return solver.solve(problem, at=0).control_rule

    low, high = solved(abs)
    assert (low.below, low.above, high.below, high.above) == (1, 0, 0, -1)
    assert low.point == pytest.approx(-high.point, abs=low.error + high.error)
    assert solved(np.square) == []


@pytest.mark.parametrize("start", [0.9999, 1.0003, 1.01])
def test_the_estimate_covers_a_step_that_passes_close_by(start):
    problem = line(State(range=(0, 10), drift=4), terminal=lambda x: x > 5, at=(start,))
    solution = solver.solve(problem)
    assert abs(solution.values_at[0] - (start > 1)) <= 2 * solution.error_estimate + 1e-9


@pytest.mark.parametrize("choice", [Choice(range=(0, 2)), Choice(values=[0, 1, 2])])
@pytest.mark.parametrize("horizon", [INF, 3])
def test_a_holding_point_is_one_jump_though_its_control_is_a_corner(choice, horizon):
    stock = State(range=(-3, 3), drift=lambda u: u - 1)
    parts = {"controls": {"u": choice}, "running": lambda x: -x * x}
    solution = solver.solve(line(stock, horizon, discount=0.1, at=(0,), **parts))
    (switch,) = solution.control_rule
    assert (switch.below, switch.above, switch.held) == pytest.approx((2, 0, 1))
    assert solution.control(0, 0)["u"] == pytest.approx(1)


def test_an_average_with_no_upper_end_has_an_honest_estimate():
    states = {
        "s": State(range=(0, INF), drift=lambda s: 0.05 * s, volatility=lambda s: 0.5 * s),
        "a": State(range=(0, INF), drift=lambda s: s),
    }
    problem = Problem(
        states=states, horizon=1, discount=0.05, terminal=lambda a: np.maximum(a - 2, 0), at=(2, 0)
    )
    solution = solver.solve(problem, tol=1e-3)
    assert solution.values_at == pytest.approx([0.246416], abs=2 * solution.error_estimate)


def test_paths_sell_no_more_than_there_is():
    """The best time to sell is from 1.5 to 2.5."""
    problem = line(
        State(range=(0, INF), drift=lambda q: -q),
        10,
        controls={"q": Choice(range=(0, 1))},
        running=lambda t, q: (10 - (t - 2) ** 2) * q,
        at=(1,),
    )
    assert 9.85 < solver.simulate(problem, solver.solve(problem), paths=2).mean < 10 - 1 / 12 + 0.01


def test_a_demand_that_outruns_every_control_for_one_season_is_a_question():
    problem = line(
        State(range=(0, 30), drift=lambda t, u: u - 2 - np.sin(np.pi * t / 6)),
        12,
        controls={"u": Choice(range=(0, 2.5))},
        running=lambda x, u: -0.1 * x - u,
        at=(1,),
    )
    with pytest.raises(solver.Question, match="every control leads out"):
        solver.solve(problem)
