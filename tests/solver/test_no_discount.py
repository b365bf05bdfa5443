"""Totals and averages with no discount, and discounts of any smallness."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import erf

import solver
from solver import Choice, Event, Impulse, Problem, State

INF = np.inf
ANY = Choice(range=(-INF, INF))


def costs(**parts):
    return Problem(horizon=INF, minimise=True, **parts)


def reverting(width=6, **edges):
    return State(range=(-width, width), drift=lambda x: -x, volatility=1, **edges)


def regulator(**parts):
    state = State(range=(-6, 6), drift=lambda u: u, volatility=1)
    return costs(
        states={"x": state}, controls={"u": ANY}, running=lambda x, u: x**2 + u**2, **parts
    )


def codes(solution):
    return [warning.code for warning in (*solution.remarks, *solution.warnings)]


def test_the_average_and_the_relative_value_follow_riccati():
    solution = solver.solve(regulator(criterion="average"), tol=1e-6, at=1)
    assert abs(solution.average - 1) <= solution.error_estimate <= 1e-6
    assert solution.value(0, [0, 1, 2]) == pytest.approx([0, 1, 4], abs=1e-3)
    assert solution.control(0, 1)["u"] == pytest.approx(-1, abs=1e-4)
    assert not solution.warnings


def test_the_average_in_two_states():
    noise = State(range=(-6, 6), drift=lambda y: -y, volatility=1)
    states = {"x": regulator().states["x"], "y": noise}
    problem = costs(
        states=states,
        controls={"u": ANY},
        running=lambda x, y, u: x**2 + y**2 + u**2,
        criterion="average",
    )
    assert solver.solve(problem, tol=1e-3).average == pytest.approx(1.5, abs=1e-3)


def test_the_average_under_singular_control_is_karatzas():
    push = Impulse(
        to={"x": lambda z: z}, cost=lambda x, z: abs(z - x), choices={"z": Choice(range=(-3, 3))}
    )
    states = {"x": State(range=(-3, 3), volatility=1)}
    problem = costs(states=states, running=lambda x: x**2, impulse=push, criterion="average")
    solution, barrier = solver.solve(problem, tol=1e-5), 0.75 ** (1 / 3)
    assert solution.average == pytest.approx(barrier**2, abs=1e-5)
    assert solution.switch_points == pytest.approx([-barrier, barrier], abs=1e-3)


def test_the_average_is_of_second_order_though_drift_is_upwinded():
    wear = Event(rate=lambda x: 2 * x, to={"x": 0}, cost=1)
    states = {"x": State(range=(0, 5), drift=1)}
    problem = costs(states=states, events={"failure": wear}, criterion="average")
    errors = [abs(solver.solve(problem, nx=n).average - 2 / np.sqrt(np.pi)) for n in (100, 400)]
    assert errors[0] > 10 * errors[1]


@pytest.mark.parametrize("method", ["fast", "paper"])
def test_an_average_that_depends_on_the_start_is_said_to(method):
    fate = State(values=[0, 1, 2], rates=[[0, 1, 3], [0, 0, 0], [0, 0, 0]])
    problem = costs(
        states={"x": reverting(), "s": fate}, running=lambda x, s: x**2 + s, criterion="average"
    )
    for regime, average in enumerate([2.25, 1.5, 2.5]):
        solution = solver.solve(problem, nx=120, at=(1, regime), method=method)
        assert solution.average == pytest.approx(average, abs=1e-6)
        assert solution.value(0, 1, regime) - solution.value(0, 0, regime) == pytest.approx(
            0.5, abs=1e-3
        )
        assert codes(solution) == ["average-depends-on-start"]
        assert "1.5 from" in solution.remarks[0]


def test_any_finite_cost_is_worth_a_better_average():
    problem = costs(
        states={"x": reverting(), "s": State(values=[0, 1])},
        running=lambda x, s: x**2 + s / 1000,
        impulse=Impulse(to={"s": 0}, cost=1e4, allowed=lambda s: s == 1),
        criterion="average",
    )
    solution = solver.solve(problem, at=(0, 1))
    assert (solution.average, *solution.values_at) == pytest.approx((0.5, 1e4))
    assert not solution.warnings


def test_slow_mixing_is_not_taken_for_two_averages():
    wells = State(range=(-2, 2), drift=lambda x: x - x**3, volatility=0.18)
    problem = costs(states={"x": wells}, running=lambda x: x + 1, criterion="average")
    solution = solver.solve(problem, at=1)
    assert solution.average == pytest.approx(1, abs=1e-6)
    assert not solution.warnings


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_no_unit_of_time_is_special(unit):
    def state(**edges):
        return State(range=(-1, 1), volatility=unit**0.5, **edges)

    ends = {"lower": {"value": 0}, "upper": {"value": 0}}
    exit_time = solver.solve(costs(states={"x": state(**ends)}, running=1))
    assert exit_time.values_at[0] * unit == pytest.approx(1, rel=1e-8)
    mirrored = {"x": state(lower="reflect", upper="reflect")}
    problem = costs(states=mirrored, running=lambda x: x**2, criterion="average")
    assert solver.solve(problem).average == pytest.approx(1 / 3, rel=1e-4)


@pytest.mark.parametrize("width", [1, 3, 5])
def test_an_exit_time_may_be_astronomical(width):
    state = reverting(width, lower={"value": 0}, upper={"value": 0})
    exact = quad(lambda y: np.sqrt(np.pi) * np.exp(y * y) * erf(y), 0, width)[0]
    found = solver.solve(costs(states={"x": state}, running=1), nx=4000).values_at[0]
    assert found == pytest.approx(exact, rel=1e-3)


def test_a_total_may_be_finite_though_the_process_never_ends():
    solution = solver.solve(costs(states={"x": reverting()}, running=lambda x: x), at=1)
    assert solution.values_at[0] == pytest.approx(1, abs=1e-4)


def test_resting_for_ever_is_worth_nothing():
    """Starting earns 1, but then costs 2. A discount would hide a part of that cost."""
    problem = Problem(
        horizon=INF,
        states={"x": State(range=(0, 2), drift=lambda x: -1.0 * (x > 0))},
        running=lambda x: -1.0 * (x > 0),
        impulse=Impulse(to={"x": 2}, reward=1, allowed=lambda x: x == 0),
    )
    assert solver.solve(problem, at=[0, 1]).values_at == pytest.approx([0, -1], abs=1e-9)


@pytest.mark.parametrize("minimise", [False, True])
def test_a_total_that_adds_up_for_ever_is_told_of_the_average(minimise):
    states = {"x": reverting()}
    problem = Problem(horizon=INF, states=states, running=lambda x: x**2, minimise=minimise)
    with pytest.raises(solver.InputError, match=r'never ends.*criterion = "average"'):
        solver.solve(problem)


@pytest.mark.parametrize("rate", [1e-2, 1e-4, 1e-7, 1e-9, 1e-13, 1e-30])
def test_a_discount_may_be_of_any_smallness(rate):
    riccati = (np.sqrt(rate**2 + 4) - rate) / 2
    solution = solver.solve(regulator(discount=rate), at=1, tol=1e-6 / rate)
    assert solution.values_at[0] == pytest.approx(riccati * (1 + 1 / rate), abs=1e-6 / rate)
    assert solution.control(0, 1)["u"] == pytest.approx(-riccati, abs=1e-4)


@pytest.mark.parametrize("rate", [1e-5, 1e-9])
def test_a_small_discount_beside_an_edge_that_ends_the_process(rate):
    state = State(range=(0, 40), drift=1, volatility=1, lower={"value": 0}, upper="reflect")
    problem = Problem(horizon=INF, discount=rate, states={"x": state}, running=1)
    exact = -np.expm1(-1 - np.sqrt(1 + 2 * rate)) / rate
    assert solver.solve(problem, at=1, tol=1e-5 / rate).values_at[0] == pytest.approx(exact, 2e-5)


@pytest.mark.parametrize(
    ("change", "key"),
    [
        ({"criterion": "averge"}, "criterion"),
        ({"horizon": 1}, "horizon"),
        ({"discount": 0.1}, "discount"),
        ({"stopping": 0}, "rewards.stopping"),
        ({"states": {"x": reverting(lower={"value": 0})}}, "states.x.lower"),
        ({"states": {"x": reverting(lower={"beyond": 0})}}, "states.x.lower"),
        ({"states": {"x": reverting(upper="proportional")}}, "states.x.upper"),
    ],
)
def test_what_has_no_average_is_refused(change, key):
    parts = {"states": {"x": reverting()}, "horizon": INF, "criterion": "average"}
    with pytest.raises(solver.InputError, match="average") as error:
        Problem(**parts | change)
    assert error.value.key == key


def stock(growth, volatility, top, **edges):
    return State(range=(0, top), drift=growth, volatility=lambda x: volatility * x, **edges)


def test_a_stock_with_proportional_noise_does_not_die_out_on_the_grid():
    """Its law is a gamma law, whose density is infinite at 0."""
    states = {"x": stock(lambda x: x * (0.2 - x), 0.5, 3)}
    problem = Problem(horizon=INF, states=states, running=lambda x: x, criterion="average")
    solution = solver.solve(problem, tol=1e-4)
    assert solution.average == pytest.approx(0.2 - 0.5**2 / 2, abs=1e-4)
    assert not solution.warnings


@pytest.mark.parametrize(("drift", "chance"), [(0.07, 1), (0.02, 0.5 ** (1 - 0.04 / 0.09))])
def test_a_price_doubles_for_sure_only_if_its_logarithm_rises(drift, chance):
    states = {"x": stock(lambda x: drift * x, 0.3, 2, upper={"value": 1})}
    solution = solver.solve(Problem(horizon=INF, states=states), at=1, tol=1e-3)
    assert solution.values_at[0] == pytest.approx(chance, abs=1e-3)


def test_events_that_round_a_stock_to_extinction_are_refused():
    halving = Event(rate=0.5, to={"x": lambda x: x / 2})
    states = {"x": stock(lambda x: x * (1 - x), 0.1, 2)}
    parts = {"events": {"fire": halving}, "running": lambda x: x, "criterion": "average"}
    with pytest.raises(solver.InputError, match="stays at 0 for ever"):
        solver.solve(Problem(horizon=INF, states=states, **parts), nx=10)


@pytest.mark.parametrize("aim", [0, 0.3])
def test_a_state_with_no_noise_can_rest_where_that_is_free(aim):
    problem = costs(
        states={"x": State(range=(-1, 2.1), drift=lambda u: u)},
        controls={"u": ANY},
        running=lambda x, u: (x - aim) ** 2 + u**2,
    )
    assert solver.solve(problem, at=1).values_at[0] == pytest.approx((1 - aim) ** 2, abs=1e-3)


def test_a_steady_state_that_nested_grids_all_miss_shows_in_the_estimate():
    problem = Problem(
        horizon=INF,
        states={"x": State(range=(0, 2), drift=lambda x, e: x * (1 - x) - e * x)},
        controls={"e": Choice(range=(0, 2))},
        running=lambda x, e: e * x,
        criterion="average",
    )
    solution = solver.solve(problem, at=0.8, tol=1e-5)
    assert abs(solution.average - 0.25) <= solution.error_estimate


def test_a_chain_that_lasts_for_ages_keeps_its_digits():
    events = {
        "arrival": Event(rate=lambda n: 0.5 * (n < 40), to={"n": lambda n: n + 1}),
        "service": Event(rate=lambda n: n > 0, to={"n": lambda n: n - 1}),
    }
    problem = costs(
        states={"n": State(values=range(41))},
        events=events,
        running=1,
        stopping=lambda n: np.where(n == 40, 0, INF),
    )
    exact = sum(2 * (2 ** (k + 1) - 1) for k in range(40))
    assert solver.solve(problem).values_at[0] == pytest.approx(exact, rel=1e-9)


def test_a_policy_that_never_arrives_is_said_not_to():
    problem = costs(
        states={"x": State(range=(-1, 2), drift=lambda u: u)},
        controls={"u": Choice(range=(-1, 1))},
        running=lambda u: abs(u),
        stopping=lambda x: np.where(x == 0, 0, INF),
    )
    assert codes(solver.solve(problem, at=1)) == ["never-stops"]


def test_orbits_that_only_the_grid_mixes_are_refused():
    states = {
        "x": State(range=(-2, 2), drift=lambda v: v),
        "v": State(range=(-2, 2), drift=lambda x: -x),
    }
    problem = costs(states=states, running=lambda x: x**2, criterion="average")
    with pytest.raises(solver.InputError, match="from one orbit to another"):
        solver.solve(problem, nx=16, at=(1, 0))
