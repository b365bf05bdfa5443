"""Unbounded states and cut-offs, with no options, against closed forms."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

import solver
from solver import Choice, Event, Impulse, InputError, Problem, State

INF = math.inf
HALF_LINE, LINE = (0, INF), (-INF, INF)


def one_state(x, at, horizon=INF, **parts):
    return Problem(states={"x": x}, at=(at,), horizon=horizon, **parts)


def price(mu, sigma, ends=HALF_LINE, **more):
    return State(range=ends, drift=lambda x: mu * x, volatility=lambda x: sigma * x, **more)


def power(mu, sigma, r, sign=1):
    return 0.5 - mu / sigma**2 + sign * math.sqrt((mu / sigma**2 - 0.5) ** 2 + 2 * r / sigma**2)


def flow(mu, sigma, running, exact, ends=HALF_LINE):
    return one_state(price(mu, sigma, ends), 1, discount=0.05, running=running), exact, []


def investment(cost, ends=HALF_LINE, at=1):
    beta = power(0.02, 0.3, 0.05)
    y = beta / (beta - 1) * cost
    problem = one_state(price(0.02, 0.3, ends), at, discount=0.05, stopping=lambda x: x - cost)
    return problem, at - cost if at > y else (y - cost) * (at / y) ** beta, [y]


def perpetual_put(ends, at=100):
    beta = power(0.05, 0.3, 0.05, -1)
    y = beta / (beta - 1) * 100
    problem = one_state(price(0.05, 0.3, ends), at, discount=0.05, stopping=lambda x: 100 - x)
    return problem, 100 - at if at < y else (100 - y) * (at / y) ** beta, [y]


def call(strike, sigma, horizon, ends=HALF_LINE, is_american=False):
    def pay_off(x):
        return np.maximum(x - strike, 0)

    deviation = sigma * math.sqrt(horizon)
    d = 0.05 * horizon / deviation + deviation / 2
    exact = strike * (norm.cdf(d) - math.exp(-0.05 * horizon) * norm.cdf(d - deviation))
    parts = {"terminal": pay_off, "stopping": pay_off if is_american else None, "discount": 0.05}
    return one_state(price(0.05, sigma, ends), strike, horizon, **parts), exact, []


def band(unit=1.0, money=1.0, time=1.0):
    transfer = Impulse(
        to={"x": lambda z: z},
        reward=lambda x, z: -money * (0.2 + 0.3 * abs(z - x) / unit),
        choices={"z": Choice(range=LINE)},
    )
    problem = one_state(
        State(range=LINE, volatility=0.5 * unit / math.sqrt(time)),
        0,
        discount=0.1 / time,
        running=lambda x: -money / time * (x / unit) ** 2,
        impulse=transfer,
    )
    return problem, -2.597551 * money, [-0.836473 * unit, 0.836473 * unit]


def backorders(demand, money=1.0, time=1.0):
    problem = one_state(
        State(range=LINE, drift=-demand / time),
        0,
        criterion="average",
        minimise=True,
        running=lambda x: money / time * np.maximum(x, -30 * x),
        impulse=Impulse(
            to={"x": lambda x, q: x + q}, cost=50 * money, choices={"q": Choice(range=HALF_LINE)}
        ),
    )
    average = math.sqrt(100 * demand * 30 / 31)
    return problem, average * money / time, [-average / 30]


def merton(p):
    wealth = State(
        range=HALF_LINE,
        drift=lambda x, a, c: (0.03 + 0.05 * a) * x - c,
        volatility=lambda x, a: 0.25 * a * x,
    )
    controls = {"a": Choice(range=(0, 3)), "c": Choice(range=HALF_LINE)}
    problem = one_state(wealth, 1, discount=0.08, controls=controls, running=lambda c: c**p / p)
    return problem, ((0.08 - p * (0.03 + 0.02 / (1 - p))) / (1 - p)) ** (p - 1) / p, []


def ruin(ends):
    claim = Event(rate=1, to={"x": lambda x, y: x - y}, sizes={"y": {"exponential": 1}})
    surplus = State(range=ends, drift=1.2, lower={"beyond": 1})
    return one_state(surplus, 5, events={"claim": claim}), math.exp(-5 / 6) / 1.2, []


def reinsurance():
    """The best share is 2/3, at which 2μ / σ² is 0.45."""
    surplus = State(
        range=HALF_LINE, drift=lambda a: 0.3 * a - 0.1, volatility=lambda a: a, lower={"value": 1}
    )
    controls = {"a": Choice(range=(0, 1))}
    return one_state(surplus, 5, controls=controls, minimise=True), math.exp(-2.25), []


def vasicek():
    rate = State(range=LINE, drift=lambda x: 0.1 * (0.04 - x), volatility=0.02)
    b = 10 * -math.expm1(-3)
    exact = math.exp(0.02 * (b - 30) - 0.001 * b * b - 0.03 * b)
    return one_state(rate, 0.03, 30, discount=lambda x: x, terminal=1), exact, []


def schwartz():
    """Its drift has no value at 0."""
    spot = replace(price(0, 0.3), drift=lambda x: x * (1.545 - 0.5 * np.log(x)))
    exact = math.exp(3 + (math.log(10) - 3) / math.e - 0.045 * math.expm1(-2))
    return one_state(spot, 10, 2, terminal=lambda x: x), exact, []


def far_mean():
    x = State(range=LINE, drift=lambda x: 1000 - 2 * x, volatility=30)
    return one_state(x, 0, criterion="average", running=lambda x: (x - 500) ** 2), 225, []


def first_passage(drift):
    x = State(range=HALF_LINE, drift=drift, volatility=1, lower={"value": 1})
    return one_state(x, 1), math.exp(-2 * drift), []


CASES = {
    "an annuity": flow(0.045, 0.35, lambda x: x - 1, 180),
    "an annuity on a box": flow(0.015, 0.35, lambda x: x - 1, 1 / 0.035 - 20, (0, 20)),
    "growth beyond the discount": flow(0.06, 0.3, lambda x: np.sqrt(x), 32),
    "an effect like x^−0.16": flow(0, 0.2, lambda x: x * x, 100),
    "a logarithm": flow(0.02, 0.3, lambda x: np.log(x), -10),
    "a pole at 0": flow(0.06, 0.2, lambda x: -1 / x, -1 / 0.07),
    "an investment": investment(1),
    "a far threshold with no kink": investment(1e4),
    "a threshold beyond the box": investment(50, (0, 3)),
    "a point far above the threshold": investment(100, at=1e5),
    "a point far below the threshold": perpetual_put(HALF_LINE, 0.1),
    "a put far out of the money": perpetual_put(HALF_LINE, 1e6),
    "a put": perpetual_put(HALF_LINE),
    "a put with both edges too near": perpetual_put((80, 150)),
    "a wild call": call(100, 1, 20),
    "a short call": call(1e6, 0.1, 0.002),
    "a tiny call": call(1e-6, 0.3, 1),
    "a call that is never exercised": call(100, 0.3, 1, is_american=True),
    "a call that its edge would exercise": call(100, 0.3, 1, (0, 200), is_american=True),
    "a wide band": band(1e3),
    "a narrow band": band(1e-3),
    "a large demand": backorders(1e6),
    "a small demand": backorders(1e-3),
    "a bold investor": merton(0.5),
    "a careful investor": merton(-1),
    "ruin": ruin(HALF_LINE),
    "ruin on a box": ruin((0, 10)),
    "the least chance of ruin": reinsurance(),
    "negative rates": vasicek(),
    "a reverting logarithm": schwartz(),
    "a mean far from the point": far_mean(),
    "a path that may escape": first_passage(0.1),
    "a path that always returns": first_passage(0),
}


def answer(solution):
    return solution.values_at[0] if solution.average is None else solution.average


@pytest.mark.parametrize("name", CASES)
def test_the_default_answer_and_rule_are_the_true_problems(name):
    problem, exact, points = CASES[name]
    solution = solver.solve(problem)
    assert solution.error_estimate < 1e-3 * abs(exact)
    assert abs(answer(solution) - exact) <= 2 * solution.error_estimate + 1e-6 * abs(exact)
    assert len(solution.switch_points) == len(points)
    errors = np.abs(np.subtract(solution.switch_points, points))
    assert (errors <= 2 * np.array(solution.switch_errors) + 1e-6 * np.abs(points)).all()
    assert not solution.warnings


def test_a_switch_point_that_the_state_never_reaches_belongs_to_the_rule():
    """Stopping costs 1, and going on from x costs |x| / 2 in all."""
    x = State(range=LINE, drift=lambda x: -x)
    parts = {"running": lambda x: np.abs(x), "stopping": 1, "minimise": True}
    solution = solver.solve(one_state(x, 0.2, discount=1, **parts))
    assert solution.switch_points == pytest.approx([-2, 2], abs=2e-3)


def test_a_reward_gives_the_scale_where_the_point_has_none():
    problem, _, points = investment(4e8, at=0)
    assert solver.solve(problem).switch_points == pytest.approx(points, rel=1e-3)


def paying_out(x, **parts):
    amount = {"d": Choice(range=(0, lambda x: x))}
    dividend = Impulse(to={"x": lambda x, d: x - d}, reward=lambda d: d, choices=amount)
    return one_state(x, 1, discount=0.05, impulse=dividend, **parts)


def test_claims_that_cross_a_floor_ask_whether_that_is_ruin():
    claim = Event(rate=1, to={"x": lambda x, y: x - y}, sizes={"y": {"exponential": 1}})
    with pytest.raises(solver.Question) as caught:
        solver.solve(paying_out(State(range=HALF_LINE, drift=1.2), events={"claim": claim}))
    answers = {reply.value: reply.answer for reply in caught.value.replies}
    assert answers == pytest.approx({"{ beyond = 0 }": 2.257, '"natural"': 25}, rel=1e-3)


def test_a_reply_has_the_answer_of_its_own_box():
    order = Impulse(to={"x": lambda x, q: x + q}, cost=500, choices={"q": Choice(range=HALF_LINE)})
    parts = {"criterion": "average", "minimise": True, "running": lambda x: 0.02 * x}
    with pytest.raises(solver.Question) as caught:
        solver.solve(one_state(State(range=HALF_LINE, drift=-200), 100, impulse=order, **parts))
    assert caught.value.replies[0].answer == pytest.approx(math.sqrt(4000), rel=1e-4)


def test_paying_out_what_an_edge_puts_in_is_refused():
    with pytest.raises(InputError, match="grows without limit as the grid is refined"):
        solver.solve(paying_out(State(range=HALF_LINE, drift=1, volatility=3, lower="reflect")))


def test_two_unbounded_prices_are_exchanged():
    """V / F depends on x / F alone, as in McDonald and Siegel's problem."""
    states = {"x": price(0, 0.2), "F": State(range=HALF_LINE, volatility=lambda F: 0.2 * F)}
    parts = {"correlations": {("x", "F"): 0.5}, "stopping": lambda x, F: x - F}
    solution = solver.solve(Problem(states=states, at=(1, 1), horizon=INF, discount=0.1, **parts))
    assert abs(solution.values_at[0] - 0.16185385) < 2 * solution.error_estimate < 4e-4


@pytest.mark.parametrize("name", ["an investment", "a put", "a short call", "a wide band"])
def test_a_given_grid_gets_its_cut_off_and_its_error(name):
    problem, exact, _ = CASES[name]
    solution = solver.solve(problem, nx=300, nt=100)
    assert len(solution.axes[0]) == 301
    assert abs(solution.values_at[0] - exact) < 2 * solution.grid_error < 0.03 * abs(exact)


def test_given_axes_are_the_box():
    solution = solver.solve(CASES["an investment"][0], axes=[np.linspace(0, 10, 501)])
    assert solution.switch_points == pytest.approx(CASES["an investment"][2], abs=0.01)


def test_the_box_holds_every_point_that_is_asked_for():
    solution = solver.solve(CASES["an annuity"][0], at=[1, 1e5])
    assert solution.values_at == pytest.approx([180, 2e7 - 20], rel=1e-5)


@pytest.mark.parametrize("parts", [{"running": lambda x: x}, {"stopping": lambda x: x - 1}])
def test_a_value_that_grows_with_the_cut_off_is_refused(parts):
    with pytest.raises(InputError, match=r"does not settle as the upper edge of x.*infinite"):
        solver.solve(one_state(price(0.06, 0.2), 1, discount=0.05, **parts))


def test_a_stated_edge_stays_and_draws_no_advice():
    problem, exact, _ = call(100, 0.3, 5, (0, 200))
    stated = replace(problem, states={"x": replace(problem.states["x"], upper="natural")})
    solution = solver.solve(stated)
    assert (solution.axes[0][-1], solution.remarks, solution.warnings) == (200, (), ())
    assert solution.values_at[0] < 0.9 * exact
    assert "goes on past 200" in str(solver.solve(problem))


def test_an_unbounded_state_needs_a_point_of_interest():
    with pytest.raises(InputError, match=r"grid\.at: the range of x has no middle"):
        Problem(states={"x": price(0, 1)}, horizon=1)


@pytest.mark.parametrize(("cap", "binding"), [(0.6, ["x.upper"]), (5, [])])
def test_a_limit_that_controls_keep_to_is_real_and_is_named_if_it_binds(cap, binding):
    problem = one_state(
        State(range=(0, cap), drift=lambda u: u),
        0.5,
        discount=1,
        controls={"u": Choice(range=(-1, 1))},
        running=lambda x, u: -((x - 1) ** 2) - 0.1 * u * u,
    )
    solution = solver.solve(problem)
    assert (solution.binding, solution.axes[0][-1]) == (binding, cap)
    assert ("binds" in str(solution)) == bool(binding)


@pytest.mark.parametrize("tol", ["auto", 1e-5])
@pytest.mark.parametrize(("money", "time"), [(2.0**20, 1), (2.0**-20, 1), (1, 256), (1, 1 / 256)])
def test_a_tolerance_means_the_same_work_in_any_unit(money, time, tol):
    def nodes(money, time):
        own = tol if tol == "auto" else tol * money
        return len(solver.solve(band(1, money, time)[0], tol=own).axes[0])

    assert nodes(money, time) == nodes(1, 1)


def test_the_default_answer_does_not_depend_on_the_clock(monkeypatch):
    """This store never meets the tolerance, so its budget ends the work."""
    problem = one_state(
        State(range=(0, 1), drift=lambda u: u),
        0,
        240,
        controls={"u": Choice(range=(-0.008, 0.008))},
        running=lambda t, u: -u * np.where(t < 150, 2, 3),
    )
    calm = solver.solve(problem)
    assert calm.error_estimate > 1e-4 * calm.values_at[0]
    monkeypatch.setattr("time.perf_counter", lambda: 0.0)
    assert np.array_equal(solver.solve(problem).values, calm.values)


def test_a_call_written_as_an_impulse_asks_whether_its_coupon_comes_first():
    def bond(first):
        coupon = Event(when=[0.5], cost=lambda live: live, first=first)
        calling = Impulse(to={"live": 0}, cost=2, allowed=lambda t, live: (t == 0.5) * live)
        parts = {
            "events": {"coupon": coupon},
            "impulse": calling,
            "terminal": lambda live: 3 * live,
        }
        states = {"live": State(values=[1, 0])}
        return Problem(states=states, horizon=1, minimise=True, **parts)

    with pytest.raises(solver.Question, match="first = true") as caught:
        solver.solve(bond(None))
    assert [reply.answer for reply in caught.value.replies] == pytest.approx([3, 2])
    assert [solver.solve(bond(first)).values_at[0] for first in (True, False)] == pytest.approx(
        [3, 2]
    )


@pytest.mark.parametrize("part", ["drift", "volatility", "discount", "stopping"])
def test_a_function_may_refuse_places_beyond_a_range_that_is_wide_enough(part):
    """McDonald and Siegel's option with the power 2, whose value at 1 is a quarter."""
    parts = {
        "drift": lambda p: 0.02 * p,
        "volatility": lambda p: 0.2 * p,
        "discount": lambda p: 0.08 + 0 * p,
        "stopping": lambda p: p - 1,
    }
    formula = parts[part]

    def only_inside(p):
        if np.max(np.asarray(p)) > 8:
            raise ValueError("out of range")
        return formula(p)

    parts[part] = only_inside
    price = State(range=(0, 8), drift=parts.pop("drift"), volatility=parts.pop("volatility"))
    solution = solver.solve(Problem(states={"p": price}, horizon=math.inf, **parts), at=[1])
    assert solution.values_at == pytest.approx(0.25, abs=1e-5)
