"""A date is honoured, however it is written, or the user is told."""

import math
from dataclasses import dataclass, replace
from functools import partial
from math import isclose

import numpy as np
import pytest

import solver
from solver import Event, Impulse, Problem, State, every

DAYS = [0.1, 0.23, 1 / 3, 0.9]
ARRAY, SET, AMOUNTS = np.array(DAYS), set(DAYS), dict.fromkeys(DAYS, 1.0)
X = State(range=(-1, 1), volatility=0.2, lower="reflect", upper="reflect")


@dataclass
class Bond:
    days: frozenset

    def pays(self, t):
        return t in self.days


def branches(t):
    if t == 0.1 or t == 0.23:
        return 1.0
    if t > 0.5:
        return float(t == 0.9)
    return float(3 * t == 1)


WAYS = {
    "isin": lambda t: np.isin(t, DAYS),
    "list": lambda t: t in DAYS,
    "tuple": lambda t: t in (0.1, 0.23, 1 / 3, 0.9),
    "set": lambda t: t in SET,
    "literal set": lambda t: t in {0.1, 0.23, 1 / 3, 0.9},
    "array": lambda t: t in ARRAY,
    "dict": lambda t: AMOUNTS.get(t, 0),
    "np.isclose": lambda t: np.isclose(t, DAYS).any(),
    "math.isclose": lambda t: any(math.isclose(t, d) for d in DAYS),
    "abs": lambda t: any(abs(t - d) < 1e-9 for d in DAYS),
    "recorded abs": lambda t: sum(np.abs(t - d) < 1e-6 for d in DAYS),
    "round": lambda t: round(t, 6) in [round(d, 6) for d in DAYS],
    "if": branches,
    "method": Bond(frozenset(DAYS)).pays,
    "partial": partial(lambda days, t: t in days, SET),
}
# These compute their dates, which are sevenths, so no list holds them.
COMPUTED = {
    "isin": lambda t: np.isin(t, np.arange(1, 5) / 7),
    "isclose": lambda t: any(isclose(t, k / 7) for k in range(1, 5)),
    "scaled": lambda t: round(7 * t, 9) in {1, 2, 3, 4},
    "whole": lambda t: 0.1 < t < 0.6 and abs(7 * t - round(7 * t)) < 1e-9,
    "every": lambda t: 1 if every(t, 1 / 7) and t < 0.6 else 0,
}


def coupons(*whens, **more):
    events = {f"e{n}": Event(when=when, reward=1) for n, when in enumerate(whens)}
    return Problem(**{"states": {"x": X}, "horizon": 1, "events": events} | more)


def solved(problem):
    return solver.solve(problem, nx=8, nt=20)


def everywhere(problem):
    """The solver's value, that of paths, and the distribution's mean of a counter n."""
    counted = {
        n: replace(e, to={"n": lambda n: np.minimum(n + 1, 7)}) for n, e in problem.events.items()
    }
    states = {"x": replace(X, upper="linear"), "n": State(values=range(8))}
    problem = replace(problem, states=states, events=counted, at=(0, 0))
    solution = solved(problem)
    paths = solver.simulate(replace(problem), solution, paths=10)
    return solution.values_at[0], paths.mean, solver.distribution(problem, solution).means[-1, 1]


@pytest.mark.parametrize("way", WAYS)
def test_an_event_happens_once_on_each_date(way):
    solution = solved(coupons(WAYS[way], discount=0.0))
    assert solution.values_at[0] == pytest.approx(4)
    assert solution.dates == pytest.approx(DAYS, abs=1e-6)
    assert solution.warnings == ()


@pytest.mark.parametrize("way", COMPUTED)
def test_dates_that_a_function_computes_are_found(way):
    solution = solved(coupons(COMPUTED[way]))
    assert solution.dates == pytest.approx(np.arange(1, 5) / 7)
    assert (solution.values_at[0], solution.warnings) == (pytest.approx(4), ())


@pytest.mark.parametrize("way", ["set", "np.isclose", "if"])
def test_a_right_that_pays_nothing_at_the_point_keeps_its_dates(way):
    def put(on_date):
        stopping = lambda t, x: np.where(on_date(t), np.maximum(-x, 0), 0)  # noqa: E731
        problem = Problem(states={"x": X}, horizon=1, discount=0.5, stopping=stopping, at=(0.1,))
        return solver.solve(problem, nx=40, nt=20)

    written_out = put(lambda t: (t == 0.1) | (t == 0.23) | (t == 1 / 3) | (t == 0.9))
    assert written_out.values_at[0] > 0.01
    assert put(WAYS[way]).values[0] == pytest.approx(written_out.values[0], abs=1e-9)


def test_an_impulse_is_allowed_on_python_dates():
    flip = Impulse(to={"s": 1}, reward=lambda t: t, allowed=lambda t, s: (t in SET) * (s == 0))
    problem = Problem(states={"s": State(values=[0, 1])}, horizon=1, impulse=flip)
    assert solved(problem).values_at[0] == pytest.approx(0.9)


def test_a_reward_may_be_known_only_on_its_events_dates():
    amounts = {0.3: 2.0, 0.7: 5.0}
    event = Event(when=lambda t: t in amounts, reward=lambda t: amounts[t])
    assert solved(coupons(events={"coupon": event})).values_at[0] == pytest.approx(7)


def test_a_scanned_table_displaces_no_exact_date():
    def rate(t):
        return np.array([0.0, 0.0, 0.5])[np.searchsorted([0.1, 0.23], t, side="right")]

    solution = solved(coupons(lambda t: t == 0.23, discount=rate))
    assert 0.23 in solution.dates
    assert solution.values_at[0] == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize(
    "whens",
    [
        (lambda t: t == 0.1 + 0.2, lambda t: t == 0.3),
        (lambda t: t in {0.1 + 0.2}, lambda t: t in [0.3]),
        (lambda t: np.isclose(t, 0.3), lambda t: t == 0.300001),
        (lambda t: t == 0, lambda t: t in {1.0000000000000002, 5}),
    ],
)
def test_two_events_on_nearly_the_same_date_each_happen_once(whens):
    assert everywhere(coupons(*whens)) == pytest.approx((2, 2, 2))
    assert solved(coupons(*whens)).warnings == ()


def test_a_file_may_write_one_date_in_two_ways():
    text = """format = 1
    horizon = 1
    states.x = { values = [0, 1] }
    events.a = { when = "t == 0.1 + 0.2", reward = 1 }
    events.b = { when = "t == 0.3", reward = 2 }
    """
    solution = solved(solver.parse_model(text).problem())
    assert (solution.dates, solution.warnings) == ((0.3,), ())
    assert solution.values_at[0] == pytest.approx(3)


@pytest.mark.parametrize(
    ("when", "count"),
    [
        (lambda t: every(t, 0.1) & (t > 0.3), 7),
        (lambda t: every(t, 0.1) & (t != 0.3), 9),
        (lambda t: every(t, 0.1) & (t <= 0.3), 3),
        (lambda t: every(t, 0.1) * (t > 0.3), 7),
        (lambda t: every(t, 0.1) & (t < 1), 9),
        (lambda t: (abs(np.sin(10 * np.pi * t)) < 1e-9) & (t > 0), 10),
    ],
)
def test_rounding_does_not_let_in_a_date_that_is_ruled_out(when, count):
    assert solved(coupons(when)).values_at[0] == pytest.approx(count)


def hidden(t):
    return repr(float(t)) == "0.123456"


@pytest.mark.parametrize("when", [hidden, lambda t: t in [2, 3], lambda t: t == 2, 0])
def test_an_event_that_never_happens_gets_one_warning(when):
    (warning,) = solved(coupons(when)).warnings
    assert "events.e0 never happens" in warning


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ({"stopping": lambda t, x: hidden(t) * x}, "they were not found"),
        ({"running": lambda t: t in DAYS}, "use an event"),
        ({"running": lambda t: np.isclose(t, 0.3)}, "use an event"),
        ({"events": {"e": Event(rate=lambda t: t == 0.3, reward=1)}}, "use an event"),
        ({"events": {"e": Event(when=lambda t: t in {0.5, math.sqrt(0.1)})}}, "more dates than"),
    ],
)
def test_dates_that_are_lost_or_idle_are_reported(more, words):
    assert any(words in warning for warning in solved(coupons(**more)).warnings)


@pytest.mark.parametrize("count", [50, 366])
def test_a_curve_through_knots_has_no_dates(count):
    knots = np.linspace(0, 1, count)
    solution = solved(coupons(discount=lambda t: np.interp(t, knots, np.sin(9 * knots) ** 2)))
    assert (solution.dates, solution.warnings) == ((), ())


@pytest.mark.parametrize(
    "when",
    [lambda t: bool(t % 0.125 == 0 and t > 0), lambda t: t in {k / 8 for k in range(1, 9)}],
)
def test_multiples_that_stand_in_no_list_are_found(when):
    assert solved(coupons(when)).values_at[0] == pytest.approx(8)


def test_a_time_between_two_near_steps_is_no_date_of_its_own():
    stairs = coupons(stopping=lambda t: 1.0 * (t > 0.3) + (t > 0.30005))
    assert solved(stairs).dates == pytest.approx([0.3, 0.30005], abs=1e-12)


def test_a_table_with_more_steps_than_there_may_be_dates_is_taken_as_a_curve():
    knots = np.linspace(0, 1, 3000)
    problem = coupons(running=lambda t: np.searchsorted(knots, t) / 3000)
    assert solver.solve(problem, nx=8, nt=200).values_at[0] == pytest.approx(0.5, abs=0.01)


def test_a_rate_acts_throughout_a_narrow_window():
    problem = coupons(running=lambda t: 1e4 if abs(t - 0.3) < 5e-5 else 0)
    assert solved(problem).values_at[0] == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize(
    "when",
    [
        lambda t: t > 0 and float(t * 4).is_integer(),
        lambda t: t > 0.01 and abs(math.sin(4 * math.pi * t)) < 1e-9,
    ],
)
@pytest.mark.parametrize("horizon", [1, 1.1])
def test_round_dates_are_found_though_no_number_in_the_function_names_them(when, horizon):
    events = {"coupon": Event(when=when, reward=1)}
    problem = Problem(states={"x": State(range=(0, 1))}, events=events, horizon=horizon)
    assert solver.solve(problem, nx=4).values_at == pytest.approx([4])
