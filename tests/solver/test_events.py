"""Events, chains, discrete states and dates, against closed forms and independent methods."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp
from scipy.optimize import brentq
from scipy.stats import expon, norm, uniform

import solver
from solver import Choice, Event, Impulse, InputError, LimitError, Limits, Problem, State, every


def assert_reaches(problem, exact, tol, **options):
    solution = solver.solve(problem, tol=tol, **options)
    assert solution.error_estimate <= tol
    assert solution.values_at == pytest.approx(exact, abs=2 * tol)
    return solution


def put_by_fourier(moment, spot=1.0):
    """E max(1 − spot e^X, 0) by Lewis's formula, where moment(z) = E e^{zX}."""

    def integrand(u):
        return (spot ** (0.5 + 1j * u) * moment(0.5 + 1j * u)).real / (u * u + 0.25)

    return 1 - quad(integrand, 0, 200, limit=400)[0] / math.pi


def black_scholes_put(spot, strike, rate, sigma, time):
    d = (np.log(spot / strike) + rate * time) / (sigma * math.sqrt(time))
    half = sigma * math.sqrt(time) / 2
    return strike * math.exp(-rate * time) * norm.cdf(half - d) - spot * norm.cdf(-half - d)


def log_price_put(**events):
    return Problem(
        states={"x": State(range=(-5, 5), volatility=0.2)},
        horizon=1,
        terminal=lambda x: np.maximum(1 - np.exp(x), 0),
        events=events,
        at=(0,),
    )


def jump(rate, sign=1, **size):
    return Event(rate=rate, to={"x": lambda x, j: x + sign * j}, sizes={"j": size})


# Random sizes


@pytest.mark.parametrize(
    ("events", "exponent"),
    [
        pytest.param(
            {"up": jump(0.4, exponential=0.1), "down": jump(0.6, -1, exponential=0.2)},
            lambda z: 0.4 / (1 - 0.1 * z) + 0.6 / (1 + 0.2 * z) - 1,
            id="Kou",
        ),
        pytest.param(
            {"jump": jump(2, uniform=(-0.3, 0.1))},
            lambda z: 2 * ((np.exp(0.1 * z) - np.exp(-0.3 * z)) / (0.4 * z) - 1),
            id="uniform",
        ),
        pytest.param(
            {"jump": jump(1, values=[-0.3, 0.17], weights=[0.25, 0.75])},
            lambda z: 0.25 * np.exp(-0.3 * z) + 0.75 * np.exp(0.17 * z) - 1,
            id="listed",
        ),
        pytest.param(
            {"jump": jump(50, normal=(0, 0.03))},
            lambda z: 50 * (np.exp((0.03 * z) ** 2 / 2) - 1),
            id="many and small",
        ),
        pytest.param(
            {
                "jump": Event(
                    rate=1,
                    to={"x": lambda x, j, k: x + j - k},
                    sizes={"j": {"normal": (0.1, 0.2)}, "k": {"exponential": 0.15}},
                )
            },
            lambda z: np.exp(0.1 * z + (0.2 * z) ** 2 / 2) / (1 + 0.15 * z) - 1,
            id="two sizes at once",
        ),
    ],
)
def test_a_put_with_jumps_has_its_fourier_price(events, exponent):
    exact = put_by_fourier(lambda z: np.exp((0.2 * z) ** 2 / 2 + exponent(z)))
    assert_reaches(log_price_put(**events), exact, 3e-4)


def test_cramer_lundberg_ruin():
    """E e^{−δτ} = (1 − R m) e^{−R x}, where R solves Lundberg's equation."""
    premium, rate, mean, delta = 1.5, 1.0, 1.0, 0.05
    root = brentq(lambda r: rate / (1 - r * mean) - premium * r - rate - delta, 1e-6, 0.999)
    problem = Problem(
        states={"x": State(range=(0, 40), drift=premium, lower={"value": 1}, upper={"value": 0})},
        horizon=math.inf,
        discount=delta,
        events={"claim": jump(rate, -1, exponential=mean)},
    )
    x = np.array([0.5, 2.0, 5.0])
    assert_reaches(problem, (1 - root * mean) * np.exp(-root * x), 2e-3, at=x)


def test_a_size_may_depend_on_the_state():
    """With x → x u and u uniform on (0, 1), E x² falls at the rate 2/3."""
    shrink = Event(rate=1, to={"x": lambda j: j}, sizes={"j": {"uniform": (0, lambda x: x)}})
    problem = Problem(
        states={"x": State(range=(0, 2))},
        horizon=1,
        terminal=lambda x: x * x,
        events={"shrink": shrink},
    )
    assert_reaches(problem, math.exp(-2 / 3), 1e-4, at=1)


@pytest.mark.parametrize(
    "state", [State(values=[0, 1]), State(range=(0, 1))], ids=["listed", "line"]
)
@pytest.mark.parametrize(
    ("size", "law"),
    [
        ({"normal": (0.1, 0.5)}, norm(0.1, 0.5)),
        ({"exponential": 0.4}, expon(scale=0.4)),
        ({"uniform": (-1, 2)}, uniform(-1, 3)),
    ],
    ids=["normal", "exponential", "uniform"],
)
def test_an_event_that_steps_or_bends_along_its_size(state, size, law):
    """It moves no continuous state, so the grid of that alone would not refine the rule."""
    offer = Event(
        when=lambda t: t == 0.5,
        to={"n": lambda j: 1.0 * (j > 0.3)},
        reward=lambda j: np.maximum(j - 0.7, 0) + j * j,
        sizes={"j": size},
    )
    problem = Problem(
        states={"x": state, "n": State(values=[0, 1])},
        horizon=1,
        terminal=lambda n: n,
        events={"offer": offer},
    )
    exact = law.sf(0.3) + law.expect(lambda j: j - 0.7, lb=0.7) + law.moment(2)
    assert assert_reaches(problem, exact, 1e-4).warnings == ()


def test_a_step_along_a_size_that_moves_with_the_state_is_within_the_estimate():
    better = Event(rate=1, to={"n": lambda n, j: 1.0 * (j > n)}, sizes={"j": {"normal": (0, 1)}})
    problem = Problem(states={"n": State(values=[0, 1])}, horizon=1, events={"offer": better})
    solution = solver.solve(replace(problem, terminal=lambda n: n))
    leaving = 0.5 + 0.8413447  # The rates from 0 to 1 and back.
    exact = 0.5 / leaving * -math.expm1(-leaving)
    assert abs(solution.values_at[0] - exact) <= 2 * solution.error_estimate < 0.05


def test_one_size_moves_two_states():
    both = Event(
        rate=2,
        to={"x": lambda x, j: x + j, "y": lambda y, j: y - j},
        sizes={"j": {"normal": (0, 0.3)}},
    )
    state = State(range=(-4, 4), volatility=0.2)
    problem = Problem(
        states={"x": state, "y": state},
        horizon=1,
        terminal=lambda x, y: np.cos(x - y),
        events={"both": both},
    )
    value = solver.solve(problem, nx=40, nt=10, scheme="bdf2").value(0, 0, 0)
    assert value == pytest.approx(math.exp(-0.04 + 2 * (math.exp(-0.18) - 1)), abs=0.02)


# Landing beyond an edge: from 1.5 in [1, 2] by ±0.8, where the terminal reward is 3x + 1.


@pytest.mark.parametrize("dated", [False, True], ids=["at a rate", "on a date"])
@pytest.mark.parametrize(
    ("edge", "below", "above"),
    [
        ("natural", 4, 7),
        ("reflect", 4, 7),
        ("linear", 3.1, 7.9),
        ("proportional", 4 * 0.7, 7 * 2.3 / 2),
        ("periodic", 6.1, 4.9),
        ({"slope": 5}, 4 - 1.5, 7 + 1.5),
        ({"value": lambda x: 10 * x}, 7, 23),
    ],
)
def test_an_event_that_lands_beyond_an_edge_continues_its_rule(edge, below, above, dated):
    """The event also sets a flag, so that it happens only once."""
    for step, landed in ((-0.8, below), (0.8, above)):
        timing = {"when": lambda t: t == 0.5} if dated else {"rate": lambda done: 1 - done}
        move = Event(to={"x": lambda x, step=step: x + step, "done": 1}, **timing)
        problem = Problem(
            states={"x": State(range=(1, 2), lower=edge, upper=edge), "done": State(values=[0, 1])},
            horizon=1,
            terminal=lambda x: 3 * x + 1,
            events={"move": move},
        )
        chance = 1 if dated else 1 - math.exp(-1)
        solution = solver.solve(problem, nx=10, nt=100, scheme="bdf2")
        assert solution.value(0, 1.5, 0) == pytest.approx(5.5 + chance * (landed - 5.5), abs=2e-3)


def test_an_event_that_lands_beyond_an_intervening_edge_forces_the_impulse():
    problem = Problem(
        states={"x": State(range=(0, 1), upper="intervene")},
        horizon=math.inf,
        discount=0.5,
        impulse=Impulse(to={"x": 0}, reward=-1),
        events={"flood": Event(rate=2, to={"x": 5})},
    )
    assert solver.solve(problem, nx=10).value(0, 0.3) == pytest.approx(-2 / 0.5)


# Controls and time


def test_a_rate_that_is_controlled():
    """Gallego and van Ryzin: at the price p, sales come at the rate a e^{−p}."""
    sale = Event(
        rate=lambda n, p: (n > 0) * 10 * np.exp(-p), to={"n": lambda n: n - 1}, reward=lambda p: p
    )
    problem = Problem(
        states={"n": State(values=range(6))},
        controls={"p": Choice(range=(0, math.inf))},
        horizon=1,
        events={"sale": sale},
    )
    exact = np.log(np.cumsum([(10 / math.e) ** n / math.factorial(n) for n in range(6)]))
    solution = assert_reaches(problem, exact[[1, 5]], 1e-5, at=[1, 5])
    assert solution.control(0, 5)["p"] == pytest.approx(1 + exact[5] - exact[4], abs=1e-3)


def test_a_target_that_is_controlled():
    """V = p x² + q, with (δ + λ) p = 1 + λ p / (1 + p), as a jump u costs u²."""
    p = brentq(lambda p: 1 + 2 * p / (1 + p) - 3 * p, 0, 5)
    problem = Problem(
        states={"x": State(range=(-6, 6), volatility=0.5)},
        controls={"u": Choice(range=(-6, 6))},
        horizon=math.inf,
        discount=1,
        minimise=True,
        running=lambda x: x * x,
        events={"chance": Event(rate=2, to={"x": lambda x, u: x + u}, cost=lambda u: u * u)},
    )
    solution = assert_reaches(problem, p + 0.25 * p, 1e-4, at=1)
    assert solution.control(0, 1)["u"] == pytest.approx(-p / (1 + p), abs=0.02)


def test_a_rate_a_target_and_a_reward_that_depend_on_the_time():
    move = Event(rate=lambda t: 3 * t, to={"x": lambda x, t: x + t}, reward=lambda t: t * t)
    problem = Problem(
        states={"x": State(range=(0, 4), upper="linear")},
        horizon=1,
        terminal=lambda x: x,
        events={"move": move},
    )
    assert_reaches(problem, 1 + 1 + 3 / 4, 1e-3, at=1)


def test_a_rate_that_holds_in_a_window():
    payment = Event(rate=lambda t: 2.0 * ((t > 0.21) & (t < 0.58)), reward=1)
    problem = Problem(
        states={"x": State(range=(0, 1))}, horizon=1, discount=1, events={"payment": payment}
    )
    assert_reaches(problem, 2 * (math.exp(-0.21) - math.exp(-0.58)), 1e-6)


# Dates


@pytest.mark.parametrize("date", [0, 0.37, 1])
def test_a_dated_event_with_a_random_size(date):
    news = Event(
        when=lambda t: t == date,
        to={"x": lambda x, j: x + j},
        sizes={"j": {"normal": (-0.1, 0.3)}},
    )
    exact = put_by_fourier(lambda z: np.exp(-0.1 * z + (0.2**2 + 0.3**2) * z * z / 2))
    assert_reaches(log_price_put(news=news), exact, 1e-5)


def test_coupons_fall_on_every_multiple_of_the_period_up_to_the_horizon():
    coupon = Event(when=lambda t: every(t, 0.1), reward=1)
    problem = Problem(
        states={"x": State(range=(0, 1))}, horizon=0.7, discount=0.5, events={"coupon": coupon}
    )
    assert_reaches(problem, np.exp(-0.05 * np.arange(1, 8)).sum(), 1e-5)


@pytest.mark.parametrize(
    ("date", "period"), [(0.3, 0.1), (0.7, 0.1), (5 / 6, 1 / 6), (5 / 12, 1 / 12)]
)
def test_a_date_that_is_also_a_multiple_of_a_period_to_rounding(date, period):
    events = {
        "bonus": Event(when=lambda t: t == date, reward=100),
        "coupon": Event(when=lambda t: every(t, period), reward=1),
    }
    problem = Problem(states={"n": State(values=[0, 1])}, horizon=1, events=events)
    assert solver.solve(problem, nt=12).values_at == pytest.approx(100 + 1 / period)


def test_events_of_one_date_happen_in_order_and_after_the_choice_to_stop():
    def value(names, **more):
        moves = {"add": lambda x: x + 1, "double": lambda x: 2 * x, "lose": 0}
        events = {n: Event(when=lambda t: t == 0.5, to={"x": moves[n]}) for n in names}
        state = State(range=(0, 10), upper="linear")
        problem = Problem(
            states={"x": state}, horizon=1, terminal=lambda x: x, events=events, **more
        )
        return solver.solve(problem, nx=10, nt=4).value(0, 1)

    assert value(["add", "double"]) == pytest.approx(4)
    assert value(["double", "add"]) == pytest.approx(3)
    assert value(["lose"], stopping=lambda t, x: np.where(t == 0.5, x, -np.inf)) == pytest.approx(1)


def test_one_may_act_just_after_a_dated_event():
    """The right is worth most at once after the bonus, as it is discounted."""
    problem = Problem(
        states={"x": State(range=(0, 4))},
        horizon=1,
        discount=1,
        stopping=lambda x: x,
        events={"bonus": Event(when=lambda t: t == 0.5, to={"x": 3})},
    )
    assert_reaches(problem, 3 * math.exp(-0.5), 1e-4, at=1)


def bermudan(when):
    return Problem(
        states={"S": State(range=(0, 4), drift=lambda S: 0.1 * S, volatility=lambda S: 0.3 * S)},
        horizon=1,
        discount=0.1,
        terminal=lambda S: np.maximum(1 - S, 0),
        stopping=lambda t, S: np.where(when(t), 1 - S, -np.inf),
        at=(1,),
    )


def test_a_bermudan_right_converges_at_second_order():
    def at_the_date(z):
        spot = math.exp((0.1 - 0.045) / 2 + 0.3 * math.sqrt(0.5) * z)
        return norm.pdf(z) * max(1 - spot, black_scholes_put(spot, 1, 0.1, 0.3, 0.5))

    problem = bermudan(lambda t: every(t, 0.5))
    assert_reaches(problem, math.exp(-0.05) * quad(at_the_date, -8, 8, limit=200)[0], 1e-5)
    values = [
        solver.solve(problem, nx=400, nt=n, scheme="bdf2").values_at[0] for n in (32, 64, 128)
    ]
    first, second = np.diff(values)
    assert first / second == pytest.approx(4, rel=0.2)


@pytest.mark.parametrize("when", [lambda t: t == 2, lambda t: every(t, 3), lambda t: t < 0])
def test_a_condition_that_is_never_true_is_reported(when):
    solution = assert_reaches(bermudan(when), black_scholes_put(1, 1, 0.1, 0.3, 1), 1e-4)
    assert any("never" in warning for warning in solution.warnings)
    idle = solver.solve(log_price_put(news=Event(when=when, reward=1)), nx=20, nt=5)
    assert any("never" in warning for warning in idle.warnings)


def test_an_impulse_that_is_allowed_on_dates_alone():
    """A broken machine costs 1 a year. It is worth mending on each of the three dates."""
    problem = Problem(
        states={"x": State(values=[0, 1], rates=[[0, 2], [0, 0]])},
        horizon=1,
        minimise=True,
        running=lambda x: x,
        impulse=Impulse(to={"x": 0}, cost=0.01, allowed=lambda t: every(t, 0.25) * (t < 1)),
    )
    broken = 1 - math.exp(-0.5)
    assert_reaches(problem, 4 * (0.25 - broken / 2) + 3 * 0.01 * broken, 1e-6, at=0)


# Chains and discrete states

RATES = np.array([[-3.0, 1, 2], [0.5, -0.5, 0], [1, 4, -5]])


def test_a_put_under_switching_volatility_whose_values_are_out_of_order():
    sigmas = np.array([0.4, 0.1, 0.25])
    problem = Problem(
        states={
            "s": State(values=sigmas.tolist(), rates=RATES.tolist()),
            "x": State(range=(-3, 3), volatility=lambda s: s),
        },
        horizon=1,
        terminal=lambda x: np.maximum(1 - np.exp(x), 0),
    )

    def moments(z):
        exponents, vectors = np.linalg.eig(RATES + np.diag((sigmas * z) ** 2 / 2))
        return ((vectors * np.exp(exponents)) @ np.linalg.inv(vectors)).sum(axis=1)

    exact = [put_by_fourier(lambda z, n=n: moments(z)[n]) for n in range(3)]
    solution = assert_reaches(problem, exact, 1e-5, at=[(s, 0) for s in sigmas])
    assert solution.axes[0].tolist() == sorted(sigmas)


def test_two_chains_with_rates_that_depend_on_each_other_and_on_the_time():
    def generator(t):
        first = np.kron([[-1 - t, 1 + t], [2, -2]], np.eye(2))
        return first + np.kron(np.diag([1, 3]), [[-1, 1], [0, 0]])

    problem = Problem(
        states={
            "a": State(values=[0, 1], rates=[[0, lambda t: 1 + t], [2, 0]]),
            "b": State(values=[0, 1], rates=[[0, lambda a: 1 + 2 * a], [0, 0]]),
        },
        horizon=1,
        terminal=lambda a, b: 2 * a + b,
    )
    exact = solve_ivp(lambda t, v: -generator(t) @ v, (1, 0), [0, 1, 2, 3], rtol=1e-10, atol=1e-12)
    assert_reaches(problem, exact.y[:, -1], 1e-4, at=[(0, 0), (0, 1), (1, 0), (1, 1)])


def test_a_chain_and_the_same_switch_as_an_event_agree():
    def value(regime, **events):
        stock = State(range=(0, 4), drift=lambda S: 0.05 * S, volatility=lambda S, s: s * S)
        problem = Problem(
            states={"S": stock, "s": regime},
            horizon=math.inf,
            discount=0.05,
            stopping=lambda S: 1 - S,
            events=events,
        )
        return solver.solve(problem, nx=200).values

    switch = Event(rate=lambda s: np.where(s < 0.3, 1, 2), to={"s": lambda s: 0.6 - s})
    assert value(State(values=[0.2, 0.4]), switch=switch) == pytest.approx(
        value(State(values=[0.2, 0.4], rates=[[-1, 1], [2, -2]])), abs=1e-9
    )


def test_a_regime_written_as_a_range_is_not_refined():
    """Dixit's entry and exit, written in both ways."""

    def solved(regime, **grid):
        price = State(range=(0, 20), volatility=lambda P: 0.2 * P, upper="linear")
        problem = Problem(
            states={"P": price, "on": regime},
            horizon=math.inf,
            discount=0.05,
            running=lambda P, on: on * (P - 1),
            impulse=Impulse(to={"on": lambda on: 1 - on}, reward=lambda on: -4 + 3 * on),
            **grid,
        )
        return solver.solve(problem, tol=1e-4, at=(1, 0))

    old, new = solved(State(range=(0, 1)), nx=(100, 2)), solved(State(values=[0, 1]))
    assert old.axes[1].tolist() == [0, 0.5, 1]
    assert old.values_at == pytest.approx(new.values_at, abs=2e-4)
    assert old.switch_points == pytest.approx(new.switch_points, abs=5e-3)


@pytest.mark.parametrize("horizon", [1, math.inf])
def test_the_papers_method_gives_the_same_with_events_chains_and_dates(horizon):
    events = {
        "fire": Event(rate=lambda dry: 0.1 + dry, to={"x": 1}, reward=-0.5),
        "storm": Event(rate=1, to={"x": lambda x, j: x * j}, sizes={"j": {"uniform": (0.5, 1)}}),
    }
    if horizon == 1:
        events["tax"] = Event(when=lambda t: t == 0.5, to={"x": lambda x: 0.8 * x})
    problem = Problem(
        states={
            "x": State(range=(0, 10), drift=lambda x: x, volatility=lambda x: x, upper="intervene"),
            "dry": State(values=[0, 1], rates=[[0, 1], [2, 0]]),
        },
        horizon=horizon,
        discount=2,
        impulse=Impulse(to={"x": 1}, reward=lambda x: 0.9 * x - 2),
        events=events,
    )
    fast, paper = (
        solver.solve(problem, nx=50, nt=20, method=method, stencil="monotone")
        for method in ("fast", "paper")
    )
    assert paper.values == pytest.approx(fast.values, abs=1e-7)
    assert (paper.actions == fast.actions).all()


# Bad input and limits

MODEL = """format = 1
horizon = 1
[states.x]
range = [0, 2]
volatility = 0.2
[states.y]
values = [0, 1]
rates = [[0, 1], [1, 0]]
[events.shock]
rate = 1
to = { x = "x * j", y = "y" }
sizes.j = { values = [0.5, 1], weights = [0.5, 0.5] }
reward = 0
[grid]
at = [1, 0]
"""


@pytest.mark.parametrize(
    ("good", "bad", "key", "words"),
    [
        ("rate = 1", "rate = -1", "events.shock.rate", "negative"),
        ("rate = 1", 'rate = "x - 0.5"', "events.shock.rate", "negative"),
        ("rate = 1", 'rate = "0.5 - t"', "events.shock.rate", "negative"),
        ("rate = 1", 'rate = "1 / x"', "events.shock.rate", "infinite"),
        ("rate = 1", 'when = "0.2 <= t <= 0.5"', "events.shock.when", "from 0.2 to 0.5"),
        ("rate = 1", 'when = "t >= 0"', "events.shock.when", "single out dates"),
        ("[[0, 1], [1, 0]]", "[[0, 1], [1]]", "states.y.rates", "2"),
        ("[[0, 1], [1, 0]]", '[[0, "x - 0.5"], [1, 0]]', "states.y.rates", "negative"),
        ("[0.5, 0.5]", "[0.5, 0.6]", "events.shock.sizes.j", "add up to 1"),
        ("[0.5, 0.5]", '["x / 2", 0.5]', "events.shock.sizes.j", "add up to 1"),
        ('y = "y"', 'y = "y + 0.5"', "events.shock.to.y", "values"),
        ('y = "y"', 'y = "y + 1"', "events.shock.to.y", "values"),
        ('"x * j"', '"sqrt(x - j)"', "events.shock.to.x", "NaN"),
        ("reward = 0", 'reward = "log(x)"', "events.shock.reward", "infinite"),
        ("at = [1, 0]", "at = [1, 0.5]", "grid.at", "values"),
    ],
)
def test_bad_input_is_refused_with_its_key_and_line(good, bad, key, words):
    with pytest.raises(InputError, match=words) as refusal:
        solver.solve(solver.parse_model(MODEL.replace(good, bad)).problem(), nx=10, nt=4)
    assert refusal.value.key.startswith(key)
    assert refusal.value.line == MODEL[: MODEL.index(good)].count("\n") + 1


def test_sizes_and_dates_count_toward_the_work_limit():
    def work(**events):
        return solver.plan(log_price_put(**events), nx=100, nt=100).work

    few, many = (jump(1, values=np.linspace(0, 1, n).tolist()) for n in (2, 200))
    assert work(jump=many) > 50 * work(jump=few)
    with pytest.raises(LimitError, match="work"):
        solver.solve(log_price_put(jump=many), nx=100, limits=Limits(work=10 * work(jump=few)))
    coupon = Event(when=lambda t: every(t, 1e-3), reward=1)
    assert work(coupon=coupon) > 10 * work()
    with pytest.raises(LimitError, match="dates"):
        work(coupon=Event(when=lambda t: every(t, 1e-9), reward=1))
