"""Continuous controls and choices, and the edges that constrain them."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import solve_continuous_are
from scipy.optimize import brentq

import solver
from solver import Choice, Impulse, Problem, State

INF = math.inf
STILL = {"x": State(range=(0, 1))}


def best(reward, **ranges):
    """The maximum of a reward over some controls, and where it lies, as the solver finds them."""
    controls = {
        name: Choice(values=ends) if isinstance(ends, list) else Choice(range=ends)
        for name, ends in ranges.items()
    }
    problem = Problem(states=STILL, controls=controls, horizon=INF, discount=1, running=reward)
    solution = solver.solve(problem, nx=8, at=0.5)
    return solution.values_at[0], solution.control(0, 0.5)


@pytest.mark.parametrize("ends", [(0, 3), (0, 1e3), (1e-9, 1e9), (0, INF), (-INF, INF)])
def test_the_answer_does_not_depend_on_how_generous_the_range_is(ends):
    value, control = best(lambda u: np.sqrt(np.maximum(u, 0)) - 5 * abs(u), u=ends)
    assert (value, control["u"]) == pytest.approx((0.05, 0.01), rel=1e-4)


@pytest.mark.parametrize(
    ("reward", "ends", "value", "place"),
    [
        (lambda u: -abs(u - 0.3), (-1, 1), 0, 0.3),
        (lambda u: u, (-1, 2), 2, 2),
        (lambda u: np.where(u <= 0.7, u, -np.inf), (0, INF), 0.7, 0.7),
        (lambda u: np.log(u) - u / 5e4, (0, INF), math.log(5e4) - 1, 5e4),
        (lambda u: -u * np.log(u), (0, 5), 1 / math.e, 1 / math.e),
        (lambda u: np.cos(4 * (u - 2.1)) - (u - 2.1) ** 2 / 9, (-10, 10), 1, 2.1),
        (lambda u: np.cos(3 * (u + 1.3)) - (u + 1.3) ** 2, (-INF, INF), 1, -1.3),
    ],
    ids=["kink", "end", "wall", "far", "NaN at an end", "many peaks", "many peaks and no ends"],
)
def test_one_control(reward, ends, value, place):
    found, control = best(reward, u=ends)
    assert found == pytest.approx(value, abs=1e-7)
    assert control["u"] == pytest.approx(place, rel=1e-3)


def test_three_coupled_controls():
    hessian, peak = np.array([[1, 0.9, 0.8], [0.9, 1, 0.85], [0.8, 0.85, 1]]), (1.5, -20, 0.2)

    def reward(a, b, c):
        off = [a - peak[0], b - peak[1], c - peak[2]]
        return 1 - sum(hessian[i, j] * off[i] * off[j] for i in range(3) for j in range(3))

    value, control = best(reward, a=(-INF, INF), b=(-100, 100), c=(0, INF))
    assert value == pytest.approx(1, abs=1e-6)
    assert tuple(control.values()) == pytest.approx(peak, abs=3e-3)


@pytest.mark.parametrize("price", [1, 2.3])
def test_two_controls_share_a_budget(price):
    def reward(a, b):
        return np.where(a + price * b <= 1, np.log(a) + 3 * np.log(b), -np.inf)

    value, control = best(reward, a=(0, 1), b=(0, 5))
    assert value == pytest.approx(math.log(0.25) + 3 * math.log(0.75 / price), abs=1e-5)
    assert control["a"] == pytest.approx(0.25, abs=2e-3)


def test_each_listed_value_has_its_own_best_continuous_one():
    value, control = best(lambda k, u: k / 100 - 50 * (u - k) ** 2, k=[0, 3, 1], u=(-5, 5))
    assert (value, control["k"], control["u"]) == pytest.approx((0.03, 3, 3), abs=1e-4)


@pytest.mark.parametrize("choice", [Choice(range=(0, 1), points=3), Choice(values=[0, 0.5, 1])])
def test_points_and_values_keep_their_meaning(choice):
    problem = Problem(
        states=STILL,
        controls={"u": choice},
        horizon=INF,
        discount=1,
        running=lambda u: -((u - 0.4) ** 2),
    )
    assert solver.solve(problem, tol=1e-6).values_at == pytest.approx([-0.01])


def test_a_function_that_cannot_be_recorded_is_called_instead():
    def problem(running):
        state = State(range=(-3, 3), drift=lambda u: u, volatility=0.4)
        return Problem(
            states={"x": state}, controls={"u": Choice(range=(-9, 9))}, horizon=1, running=running
        )

    def opaque(t, x, u):
        return -math.exp(-t) * x**2 - np.asarray(u, dtype=float) ** 2

    recorded = problem(lambda t, x, u: -np.exp(-t) * x**2 - u**2)
    expected = solver.solve(recorded, nx=40, nt=8).values
    assert solver.solve(problem(opaque), nx=40, nt=8).values == pytest.approx(expected, abs=1e-7)

    def fails_late(t, u):
        if t < 0.5 and np.size(u) > 1:
            raise KeyError("the user's own")
        return -(u**2)

    with pytest.raises(KeyError, match="the user's own"):
        solver.solve(problem(fails_late), nx=40, nt=8)


def test_two_controls_in_two_states_follow_riccati():
    a, b = np.array([[0.1, 1], [-0.5, -0.3]]), np.array([[1, 0.5], [0.2, 1]])
    states = {
        name: State(
            range=(-5, 5),
            drift=lambda x, y, u, w, n=n: a[n, 0] * x + a[n, 1] * y + b[n, 0] * u + b[n, 1] * w,
            volatility=0.3,
        )
        for n, name in enumerate("xy")
    }
    problem = Problem(
        states=states,
        controls=dict.fromkeys("uw", Choice(range=(-INF, INF))),
        horizon=INF,
        discount=0.5,
        minimise=True,
        running=lambda x, y, u, w: x * x + y * y + u * u + w * w,
    )
    p, point = (
        solve_continuous_are(a - 0.25 * np.eye(2), b, np.eye(2), np.eye(2)),
        np.array([1, -0.5]),
    )
    solution = solver.solve(problem, tol=1e-3, at=[point])
    assert solution.values_at == pytest.approx([point @ p @ point + 0.18 * np.trace(p)], abs=1e-3)
    assert tuple(solution.control(0, *point).values()) == pytest.approx(-b.T @ p @ point, abs=5e-3)
    assert tuple(solution.gradient(0, *point).values()) == pytest.approx(2 * p @ point, abs=5e-3)
    assert tuple(solution.hessian(0, *point).values()) == pytest.approx(2 * p.ravel(), abs=3e-2)


def test_mertons_share_is_not_rounded_and_bounds_are_reported():
    model = solver.load_model("merton")
    solution = solver.solve(model.problem())
    assert solution.control(0, [20, 100, 200])["share"] == pytest.approx([0.65306] * 3, abs=5e-4)
    assert solution.at_bound(0, 100) == {"share": ""}
    assert solver.solve(model.problem({"mu": 0.2})).at_bound(0, 100) == {"share": "upper"}
    assert solver.solve(model.problem({"mu": 0.0})).at_bound(0, 100) == {"share": "lower"}


@pytest.mark.parametrize("ends", [(-6, 6), (-1e4, 1e4), (-INF, INF)])
def test_an_impulse_choice_may_have_any_range(ends):
    cash = solver.load_model("cash")
    move = Impulse(
        to={"x": lambda x, z: x + z},
        reward=lambda z: -0.2 - 0.3 * abs(z),
        choices={"z": Choice(range=ends)},
    )
    solution = solver.solve(replace(cash.problem(), impulse=move), tol=1e-5)
    assert solution.values_at == pytest.approx([solver.closed_form(cash).value(0, 0.0)], abs=1e-5)


def eating(rate, utility, **more):
    return Problem(
        states={"a": State(range=(0, 5), drift=lambda a, c: rate * a - c, **more)},
        controls={"c": Choice(range=(0, INF))},
        horizon=INF,
        discount=0.1,
        running=utility,
        at=(1,),
    )


@pytest.mark.parametrize(
    ("utility", "exact"),
    [
        (lambda c: np.log(c), 10 * (math.log(0.1) - 1)),
        (lambda c: -1 / c, -400),
        (lambda c: 2 * np.sqrt(c), 2 * math.sqrt(5)),
    ],
)
def test_a_cake_is_eaten_though_nothing_is_worth_minus_infinity(utility, exact):
    solution = solver.solve(eating(0, utility), tol=2e-3 * abs(exact))
    assert solution.values_at == pytest.approx([exact], abs=2 * solution.error_estimate)
    assert not solution.warnings


@pytest.mark.parametrize("options", [{}, {"nx": 100}])
def test_a_point_with_nothing_to_eat_has_no_finite_value(options):
    starved = solver.solve(eating(0, lambda c: np.log(c)), at=[0, 1e-3], **options)
    assert starved.values_at[0] == starved.values[0, 0] == -INF < starved.values_at[1]
    assert "infinitely bad" in starved.remarks[0]
    assert solver.solve(eating(0, lambda c: np.sqrt(c)), at=0, **options).values_at[0] > -INF


@pytest.mark.parametrize("options", [{}, {"tol": 1e-2}])
def test_spending_that_comes_free_at_an_edge_is_a_question(options):
    problem = replace(eating(0.05, lambda c: np.log(c)), controls={"c": Choice(range=(0.001, 5))})
    with pytest.raises(solver.Question, match=r"every control leads out.*stays inside") as caught:
        solver.solve(problem, **options)
    assert [reply.line for reply in caught.value.replies] == ['lower = "natural"']
    spills = replace(problem, states={"a": replace(problem.states["a"], lower="reflect")})
    assert not solver.solve(spills, **options).warnings


def test_a_control_with_no_best_value_is_refused():
    problem = Problem(
        states=STILL,
        controls={"u": Choice(range=(0, INF))},
        horizon=1,
        running=lambda u: np.sqrt(u),
    )
    with pytest.raises(solver.InputError, match="no best value of u"):
        solver.solve(problem)


@pytest.mark.parametrize("method", ["fast", "paper"])
@pytest.mark.parametrize(("cost", "bounded"), [(400, True), (1, False)])
def test_a_control_in_the_discount_is_unbounded_only_if_the_best_policy_is(cost, bounded, method):
    """V (0.1 − u) = 1 − cost · u² / 2, where the best rate of growth is u = V / cost."""
    problem = Problem(
        states={"x": State(range=(0, 1), volatility=0.2, lower="reflect", upper="reflect")},
        controls={"u": Choice(range=(0, 1))},
        horizon=INF,
        discount=lambda u: 0.1 - u,
        running=lambda u: 1 - cost * u**2 / 2,
    )
    if bounded:
        exact = brentq(lambda v: 1 + v * v / (2 * cost) - 0.1 * v, 0, 0.1 * cost)
        assert solver.solve(problem, nx=20, method=method).values_at == pytest.approx([exact])
    else:
        with pytest.raises(solver.InputError, match="unbounded"):
            solver.solve(problem, nx=20, method=method)


def test_a_linear_edge_does_not_hide_an_unbounded_value():
    price = State(
        range=(0, 20), drift=lambda p: 0.06 * p, volatility=lambda p: 0.3 * p, upper="linear"
    )
    with pytest.raises(solver.InputError, match="unbounded"):
        solver.solve(Problem(states={"p": price}, horizon=INF, discount=0.05, running=lambda p: p))


def test_a_periodic_axis_beside_a_correlated_one():
    """cos(a + y) decays at half the variance of a + y."""
    circle = State(range=(0, 2 * math.pi), volatility=1, lower="periodic", upper="periodic")
    problem = Problem(
        states={"a": circle, "y": State(range=(-7, 7), volatility=1)},
        correlations={("a", "y"): -0.5},
        horizon=1,
        terminal=lambda a, y: np.cos(a + y),
    )
    solution = solver.solve(problem, tol=1e-3, at=[(0.1, 0.2)])
    assert solution.values_at == pytest.approx([math.exp(-0.5) * math.cos(0.3)], abs=1e-3)


def test_stopping_that_is_allowed_nowhere_is_reported():
    problem = Problem(states=STILL, horizon=1, stopping=lambda x: np.where(x > 2, x, -np.inf))
    assert "Stopping is never possible" in solver.solve(problem).warnings[0]


@pytest.mark.parametrize("amount", [False, True], ids=["share", "amount"])
@pytest.mark.parametrize("gamma", [0.5, 2, 3])
def test_no_risk_premium_comes_free_at_an_edge(gamma, amount):
    """Merton's problem with consumption. The ranges are generous, and wealth starts at 0."""
    r, premium, sigma, rho = 0.02, 0.04, 0.3, 0.06

    def invested(w, p):
        return p if amount else p * w

    wealth = State(
        range=(0, 400),
        drift=lambda w, p, c: r * w + premium * invested(w, p) - c,
        volatility=lambda w, p: sigma * invested(w, p),
    )
    problem = Problem(
        states={"w": wealth},
        controls={"p": Choice(range=(0, INF if amount else 50)), "c": Choice(range=(0, INF))},
        horizon=INF,
        discount=rho,
        running=lambda c: c ** (1 - gamma) / (1 - gamma),
    )
    nu = (rho - (1 - gamma) * (r + premium**2 / (2 * gamma * sigma**2))) / gamma
    solution = solver.solve(problem, at=1)
    assert solution.values_at == pytest.approx([nu**-gamma / (1 - gamma)], rel=5e-3)
    assert not solution.warnings


def test_a_linear_edge_that_would_be_singular_is_refused_with_a_remedy():
    def put(edge):
        price = State(
            range=(0, 4000), drift=lambda s: 0.05 * s, volatility=lambda s: 0.2 * s, upper=edge
        )
        return Problem(states={"s": price}, horizon=INF, discount=0.05, stopping=lambda s: 100 - s)

    with pytest.raises(solver.InputError, match='"natural" and move it far out'):
        solver.solve(put("linear"), at=100)
    assert solver.solve(put("natural"), at=100).values_at == pytest.approx([12.320], abs=0.01)
