"""Poisson, gamma and lognormal sizes, against closed forms and sums."""

import math

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad
from scipy.linalg import expm

import solver
from solver import Choice, Event, InputError, Problem, State

COIN = State(values=(0, 1))
LAWS = [
    *(({"gamma": (k, 1.5)}, stats.gamma(k, scale=1.5)) for k in (0.01, 0.3, 2, 200)),
    *(({"lognormal": (0.2, s)}, stats.lognorm(s, scale=math.exp(0.2))) for s in (0.01, 0.5, 2)),
    *(({"poisson": m}, stats.poisson(m)) for m in (0.01, 6, 5000)),
]
every_law = pytest.mark.parametrize(("size", "law"), LAWS, ids=[str(size) for size, _ in LAWS])


def on_a_date(state=COIN, terminal=0.0, at=(), **event):
    events = {"once": Event(when=lambda t: t == 0.5, **event)}
    return Problem(states={"x": state}, horizon=1, terminal=terminal, events=events, at=at, nt=4)


def values(problem, **options):
    return solver.solve(problem, check=False, **options).values[0]


def mean_of(reward, **sizes):
    return values(on_a_date(reward=reward, sizes=sizes))[0]


@every_law
def test_moments_and_a_tail(size, law):
    mean = law.mean()
    assert mean_of(lambda y: y, y=size) == pytest.approx(mean, rel=1e-9)
    assert mean_of(lambda y: (y - mean) ** 2, y=size) == pytest.approx(law.var(), rel=1e-8)
    assert mean_of(lambda y: y > mean, y=size) == pytest.approx(law.sf(mean), abs=1e-9)


@pytest.mark.parametrize(
    ("size", "only"),
    [
        ({"poisson": 0}, 0),
        ({"gamma": (0, 1)}, 0),
        ({"gamma": (2, 0)}, 0),
        ({"lognormal": (0, 0)}, 1),
    ],
)
def test_a_law_may_have_one_value(size, only):
    assert mean_of(lambda y: 1 + (y - only) ** 2, y=size) == pytest.approx(1, abs=1e-12)


def test_a_pay_off_that_grows_exponentially_gets_enough_of_a_counts_tail():
    assert mean_of(lambda y: 2**y, y={"poisson": 6}) == pytest.approx(math.exp(6), rel=1e-6)


@every_law
def test_an_absorbing_edge_cuts_the_size(size, law):
    """The value is the chance that the size exceeds x."""
    top = 2 * law.mean() + 1
    state = State(range=(0, top), lower={"beyond": 1})
    problem = on_a_date(state, to={"x": lambda x, y: x - y}, sizes={"y": size})
    solution = solver.solve(problem, nx=101, check=False)
    assert solution.values[0][1:] == pytest.approx(law.sf(solution.axes[0][1:]), abs=3e-5)


@pytest.mark.parametrize(
    ("size", "mean"),
    [
        ({"poisson": lambda t, x: 40 * t * x}, lambda t, x: 40 * t * x),
        ({"gamma": (lambda t, x: 4 * t * x, lambda x: 1 + x)}, lambda t, x: 4 * t * x * (1 + x)),
        (
            {"lognormal": (lambda t: np.log(1 + t), lambda x: x)},
            lambda t, x: (1 + t) * np.exp(x * x / 2),
        ),
    ],
    ids=["poisson", "gamma", "lognormal"],
)
def test_parameters_may_depend_on_the_time_and_the_state(size, mean):
    """Two Euler steps take the rate of an event's reward at t = 0 and at t = 0.5."""
    state, event = State(values=(0, 0.1, 2)), {"reward": lambda y: y, "sizes": {"y": size}}
    start, middle = (mean(t, np.array(state.values)) for t in (0, 0.5))
    assert values(on_a_date(state, **event)) == pytest.approx(middle, rel=1e-7)
    problem = Problem(states={"x": state}, horizon=1, events={"e": Event(rate=1, **event)})
    assert values(problem, nt=2, scheme="euler") == pytest.approx((start + middle) / 2, rel=1e-7)


@pytest.mark.parametrize(
    ("a", "b"), [((0.3, 2), (0.4, 2)), ((1, 2), (200, 2))], ids=["a product rule", "a convolution"]
)
def test_gamma_sizes_of_one_scale_add_their_shapes(a, b):
    law = stats.gamma(a[0] + b[0], scale=2)
    strike = law.mean()
    found = mean_of(lambda a, b: np.maximum(a + b - strike, 0), a={"gamma": a}, b={"gamma": b})
    assert found == pytest.approx(quad(law.sf, strike, np.inf)[0], rel=5e-5)


def test_three_laws_in_one_event():
    sizes = {"n": {"poisson": 0.01}, "a": {"gamma": (0.3, 2)}, "b": {"lognormal": (0, 2)}}
    found = mean_of(lambda n, a, b: n * (a + b), **sizes)
    assert found == pytest.approx(0.01 * (0.6 + math.exp(2)), rel=1e-8)


def test_a_linear_edge_keeps_the_mean_of_a_heavy_tail():
    grows = Event(rate=0.1, to={"x": lambda x, y: x + y}, sizes={"y": {"lognormal": (0, 2)}})
    state = State(range=(0, 10), upper="linear")
    problem = Problem(
        states={"x": state}, horizon=math.inf, discount=1, running=lambda x: x, events={"e": grows}
    )
    assert solver.solve(problem, tol=1e-6).values_at == pytest.approx(5 + 0.1 * math.e**2, abs=1e-6)


def test_a_control_may_move_the_cut_of_a_gamma_size():
    """One keeps a share u of each claim, and the least share is best."""

    def ruin(to, scale, **controls):
        claim = Event(rate=1, to={"x": to}, sizes={"y": {"gamma": (0.5, scale)}})
        state = State(range=(0, 10), drift=1, lower={"beyond": -1}, upper={"value": 0})
        problem = Problem(states={"x": state}, horizon=math.inf, events={"c": claim}, **controls)
        return values(problem, nx=40)

    steered = ruin(lambda x, u, y: x - u * y, 2, controls={"u": Choice(range=(0.5, 1))})
    assert steered == pytest.approx(ruin(lambda x, y: x - y, 1), abs=1e-6)


def test_two_bands_of_dividends_with_erlang_claims():
    """Azcue and Muler's example. The value comes from its ordinary differential equation."""
    claim = Event(rate=10, to={"x": lambda x, y: x - y}, sizes={"y": {"gamma": (2, 1)}})
    pay = solver.Impulse(
        to={"x": lambda x, d: x - d},
        reward=lambda d: d,
        choices={"d": Choice(range=(0, lambda x: x))},
    )
    state = State(range=(0, 20), drift=21.4, lower={"beyond": 0})
    problem = Problem(
        states={"x": state},
        horizon=math.inf,
        discount=0.1,
        events={"c": claim},
        impulse=pay,
        at=(5,),
    )
    assert solver.solve(problem, tol=1e-3).values_at == pytest.approx(7.377234, abs=1e-3)


def births(to):
    birth = Event(rate=1, to={"n": to}, sizes={"b": {"poisson": lambda n: 0.3 * n}})
    return Problem(
        states={"n": State(values=tuple(range(41)))},
        horizon=2,
        terminal=lambda n: n,
        events={"birth": birth},
        at=(10,),
    )


def test_births_in_the_solve_the_paths_and_the_distribution():
    n = np.arange(41)
    step = stats.poisson.pmf(n - n[:, None], 0.3 * n[:, None])
    step[:, -1] += 1 - step.sum(axis=1)
    law = expm(2 * (step - np.eye(41)))
    solution = solver.solve(problem := births(lambda n, b: np.minimum(n + b, 40)), scheme="bdf2")
    assert solution.values[0] == pytest.approx(law @ n, rel=1e-4, abs=1e-14)
    paths = solver.simulate(problem, solution, paths=20_000, seed=1)
    assert paths.mean == pytest.approx(law[10] @ n, abs=4 * paths.standard_error)
    assert solver.distribution(problem, solution).means[-1, 0] == pytest.approx(
        law[10] @ n, rel=1e-3
    )


@pytest.mark.parametrize("size", [{"gamma": (0.3, 2)}, {"lognormal": (-1, 0.8)}], ids=str)
def test_paths_and_the_distribution_agree_with_the_solve(size):
    state = State(range=(0, 40))
    problem = on_a_date(state, lambda x: x, (1,), to={"x": lambda x, y: x + y}, sizes={"y": size})
    exact = 1 + (0.6 if "gamma" in size else math.exp(-1 + 0.32))
    solution = solver.solve(problem, check=False)
    assert solution.values_at == pytest.approx(exact, abs=1e-5)
    paths = solver.simulate(problem, solution, paths=20_000, seed=1)
    assert paths.mean == pytest.approx(exact, abs=4 * paths.standard_error)
    assert solver.distribution(problem, solution).means[-1, 0] == pytest.approx(exact, rel=1e-3)


def test_ruin_by_counted_claims_has_nodes_where_a_claim_just_ruins():
    """With no drift, V is a staircase that satisfies a recursion over the whole numbers."""
    chance, exact = stats.poisson(1.5), []
    for n in range(4):
        lower = sum(chance.pmf(n - m) * exact[m] for m in range(n))
        exact.append((chance.sf(n) + lower) / (1.5 - chance.pmf(0)))
    claim = Event(rate=1, to={"x": lambda x, y: x - y}, sizes={"y": {"poisson": 1.5}})
    state = State(range=(0, 7.3), lower={"beyond": 1})
    problem = Problem(states={"x": state}, horizon=math.inf, discount=0.5, events={"c": claim})
    solution = solver.solve(problem, tol=1e-6, at=[(3.5,)])
    assert solution.values_at == pytest.approx(exact[3], abs=1e-6)
    assert np.abs(solution.axes[0][:, None] - [1, 2, 3]).min(axis=0).max() < 1e-9


def test_only_a_negligible_tail_may_leave_a_states_values():
    def drawn(top):
        state = State(values=tuple(range(top + 1)))
        return on_a_date(state, lambda x: x, to={"x": lambda y: y}, sizes={"y": {"poisson": 6}})

    assert values(drawn(30))[0] == pytest.approx(6, abs=1e-9)
    with pytest.raises(InputError, match=r"not one of that state's values.* y = 21.*min or max"):
        values(drawn(20))
    with pytest.raises(InputError, match="not one of that state's values"):
        values(births(lambda n, b: n + b))


@pytest.mark.parametrize(
    ("size", "words"),
    [
        ({"poisson": -1}, "mean -1 is negative"),
        ({"poisson": 1e9}, "past the limit of 1,000,000.*normal"),
        ({"poisson": lambda x: 1e12 * x}, "past the limit of 1,000,000 at x = 1"),
        ({"poisson": lambda x: -x}, "mean is negative at x = 1"),
        ({"poisson": (1, 2)}, "{ poisson = mean }"),
        ({"gamma": 2}, r"{ gamma = \[shape, scale\] }"),
        ({"gamma": (-1, 1)}, "shape -1 is negative"),
        ({"gamma": (1, lambda t: -t)}, "scale is negative at t = 0.5"),
        ({"lognormal": (0, -1)}, "deviation -1 is negative"),
        ({"lognormal": (5000, 1)}, "mean 5000 is past the limit.*logarithm"),
        ({"lognormal": (1, 30)}, "sd 30 is past the limit.*logarithm"),
        ({"poison": 1}, "Did you mean 'poisson'"),
    ],
)
def test_faulty_numbers_are_refused(size, words):
    with pytest.raises(InputError, match=words):
        mean_of(lambda y: y, y=size)


def test_a_file_gives_the_laws_with_their_tex_and_completion():
    model = solver.parse_model("""
        format = 1
        horizon = 1
        parameters = { s = 0.25 }
        states.x.values = [0, 1]
        [events.claim]
        when = "t == 0.5"
        reward = "n + a * b"
        sizes = { n.poisson = 0.001, a.gamma = [2, 3], b.lognormal = [0, "s + s"] }
    """)
    assert values(model.problem(), nt=4)[0] == pytest.approx(0.001 + 6 * math.exp(0.125), rel=1e-8)
    tex = " ".join(model.latex())
    assert r"n \sim \mathrm{Poisson}\left(0.001\right)" in tex
    assert r"\mathrm{Gamma}\left(\mathrm{shape}\ 2,\ \mathrm{scale}\ 3\right)" in tex
    assert r"\mathrm{Lognormal}\left(0, {\left(s + s\right)}^2\right)" in tex
    keys = solver.model_vocabulary()["tables"]["events.NAME.sizes.NAME"]
    assert {"poisson", "gamma", "lognormal"} <= keys.keys()


def test_a_newsvendor_orders_against_a_poisson_demand():
    model = solver.parse_model("""
        format = 1
        horizon = 1
        states.stock.values = { from = 0, to = 30 }
        [events.demand]
        when = [0.5]
        to = { stock = "max(stock - D, 0)" }
        cost = "4 * max(D - stock, 0)"
        sizes.D = { poisson = 6 }
        [impulse]
        to = { stock = "S" }
        cost = "S - stock"
        allowed = "on(0.25) and S > stock"
        choices.S.values = { from = 1, to = 30 }
    """)
    demand = np.arange(100)
    shortage = np.maximum(demand - np.arange(31)[:, None], 0) @ stats.poisson.pmf(demand, 6)
    assert values(model.problem())[0] == pytest.approx(min(np.arange(31) + 4 * shortage), abs=1e-6)


@pytest.mark.parametrize("power", [0, 1], ids=["a step", "a corner"])
def test_a_pay_off_that_nothing_smooths_cuts_the_size(power):
    cdf = stats.gamma(0.3, scale=3).cdf
    exact = quad(cdf, 0, 1.2)[0] if power else cdf(1.2)
    terminal = (lambda x: np.maximum(1.2 - x, 0)) if power else (lambda x: x < 1.2)
    event = {"to": {"x": lambda x, y: x + y}, "sizes": {"y": {"gamma": (0.3, 3)}}}
    problem = on_a_date(State(range=(-1, 3)), terminal, (0,), **event)
    assert solver.solve(problem, nx=400).values_at == pytest.approx(exact, abs=1e-6)
