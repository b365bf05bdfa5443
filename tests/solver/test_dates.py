"""A date is honoured, however it is written, or the user is told."""

import math
from dataclasses import replace

import numpy as np
import pytest

import solver
from solver import Choice, Event, Impulse, InputError, Problem, State, Table, every
from solver._base.expression import evaluate

DAYS = [0.1, 0.23, 1 / 3, 0.9]
TEXTS = {f"{day:.4f}" for day in DAYS} | set(map(str, DAYS))
X = State(range=(-1, 1), volatility=0.2, lower="reflect", upper="reflect")

RECORDED = {
    "isin": lambda t: np.isin(t, DAYS),
    "scaled isin": lambda t: np.isin(300 * t, [30, 69, 100, 270]),
    "isclose": lambda t: sum(np.isclose(t, d) for d in DAYS),
    "isclose to a list": lambda t: np.isclose(t, DAYS).any(),
    "isclose of a list": lambda t: np.any(np.isclose(DAYS, t)),
    "abs": lambda t: sum(abs(t - d) < 1e-6 for d in DAYS),
    "two sides": lambda t: sum((d - 1e-9 < t) & (t < d + 1e-9) for d in DAYS),
}


def catching(test):
    def function(t):
        try:
            return 0 * t + test(t)
        except TypeError:
            return 0 * t

    return function


UNRECORDED = {
    "list": lambda t: t in DAYS,
    "set": lambda t: t in {0.1, 0.23, 1 / 3, 0.9},
    "array": lambda t: t in np.array(DAYS),
    "math.isclose": lambda t: any(math.isclose(t, d) for d in DAYS),
    "format": lambda t: f"{t:.4f}" in TEXTS,
    # These would take a symbol without raising.
    "str": lambda t: 0 * t + (str(t) in TEXTS),
    "isinstance": lambda t: isinstance(t, float) and t in DAYS,
    "caught list": catching(lambda t: t in DAYS),
    "caught set": catching(lambda t: t in set(DAYS)),
    "caught format": catching(lambda t: f"{t:.4f}" in TEXTS),
    "caught round": catching(lambda t: np.round(t, 12) in np.round(DAYS, 12)),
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


def swing(allowed, **more):
    """Each date allows one impulse, which earns t."""
    use = Impulse(
        to={"n": lambda n: np.minimum(n + 1, 9)}, reward=lambda t: t, allowed=allowed, once=True
    )
    return Problem(states={"n": State(values=range(10))}, horizon=1, impulse=use, **more)


@pytest.mark.parametrize("way", RECORDED)
def test_an_event_and_a_right_come_once_on_each_recorded_date(way):
    for problem, total in ((coupons(RECORDED[way]), 4), (swing(RECORDED[way]), sum(DAYS))):
        solution = solved(problem)
        assert solution.values_at[0] == pytest.approx(total)
        assert solution.dates == pytest.approx(DAYS, abs=1e-15)
        assert solution.warnings == ()


@pytest.mark.parametrize("way", UNRECORDED)
def test_a_function_that_cannot_be_recorded_needs_its_dates_listed(way):
    with pytest.raises(InputError, match=r"events.e0.when .* when=\[0.25, 0.5\]"):
        solved(coupons(UNRECORDED[way], dates=DAYS))
    with pytest.raises(InputError, match=r"impulse.allowed .* Problem\(dates="):
        solved(swing(UNRECORDED[way]))
    solution = solved(swing(UNRECORDED[way], dates=DAYS))
    assert solution.values_at[0] == pytest.approx(sum(DAYS))
    assert (solution.dates, solution.warnings) == (tuple(DAYS), ())


@pytest.mark.parametrize(
    ("key", "more"),
    [
        ("rewards.stopping", {"stopping": lambda t: math.exp(-t)}),
        ("events.e.reward", {"events": {"e": Event(when=[0], reward=lambda t: math.exp(-t))}}),
    ],
)
def test_an_empty_list_says_that_a_pay_off_has_no_dates(key, more):
    with pytest.raises(InputError, match=rf"{key} .* dates=\[\]"):
        solved(coupons(**more))
    assert solved(coupons(**more, dates=[])).values_at[0] == pytest.approx(1)


def test_a_right_that_names_t_and_never_reads_it_needs_no_dates():
    assert solved(coupons(stopping=lambda t, x: 1 + 0 * x)).values_at[0] == pytest.approx(1)


def test_a_rate_that_cannot_be_recorded_is_smooth_but_for_the_listed_dates():
    problem = coupons(running=lambda t: 1.0 if t < 0.23 else 0.0)
    assert solved(problem).dates == ()
    solution = solved(replace(problem, dates={0.23, 7}))
    assert (solution.dates, solution.values_at[0]) == ((0.23,), pytest.approx(0.23, abs=1e-6))


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ({"dates": 0.5}, "0.5 is not a list"),
        ({"dates": [-1]}, "is past"),
        ({"dates": [math.nan]}, "must be a time"),
        ({"dates": [0.5], "horizon": math.inf, "discount": 1}, "finite horizon"),
    ],
)
def test_bad_dates_are_refused(more, words):
    with pytest.raises(InputError, match=f"dates: .*{words}"):
        coupons(**more)


def test_each_function_gets_the_float_that_was_listed_for_it():
    def paying(amounts, when):
        return Event(when=when, reward=lambda t: amounts[t])

    events = {
        "a": paying({0.3: 1, 0.6666667: 2}, [0.3, 0.6666667]),
        "b": paying({3 * 0.1: 4, 2 / 3: 8}, lambda t: np.isin(t, [0.3, 2 / 3])),
    }
    problem = coupons(events=events, dates=[3 * 0.1, 2 / 3])
    assert everywhere(problem) == pytest.approx((15, 15, 4))


def test_a_function_of_t_sees_a_variable_that_has_changed():
    amount = 1
    problem = coupons(events={"e": Event(when=[0.5], reward=lambda t: amount * (t >= 0.5))})
    assert solved(problem).values_at[0] == pytest.approx(1)
    amount = 2
    assert solved(problem).values_at[0] == pytest.approx(2)


@pytest.mark.parametrize(
    "whens",
    [
        (lambda t: t == 0.1 + 0.2, lambda t: t == 0.3),
        ([0.3333333], lambda t: every(t, 1 / 3) & (t < 0.5)),
        (lambda t: np.isclose(t, 0.3), lambda t: t == 0.300001),
        (lambda t: t == 0, [1.0000000000000002, 5]),
    ],
)
def test_two_events_on_nearly_the_same_date_each_happen_once(whens):
    assert everywhere(coupons(*whens)) == pytest.approx((2, 2, 2))
    assert solved(coupons(*whens)).warnings == ()


def test_a_file_may_write_one_date_in_several_ways():
    text = """format = 1
    horizon = 1
    states.x = { values = [0, 1] }
    events.a = { when = "t == 3 * 0.1", reward = 1, first = true }
    events.b = { when = [0.30000001], reward = 2, first = true }
    impulse = { to = { x = 1 }, reward = 4, allowed = "x == 0 and t == 0.1 + 0.2" }
    rewards.stopping = "where(abs(t - 0.3) < 1e-9, 8, -inf)"
    """
    solution = solved(solver.parse_model(text).problem())
    assert (solution.dates, solution.warnings) == ((0.3,), ())
    assert solution.values_at[0] == pytest.approx(15)


@pytest.mark.parametrize(
    ("when", "count"),
    [
        (lambda t: every(t, 0.1) & (t > 0.3), 7),
        (lambda t: every(t, 0.1) & (t != 0.3), 9),
        (lambda t: every(t, 0.1) & (t <= 0.3), 3),
        (lambda t: every(t, 0.1) * (t > 0.3), 7),
        (lambda t: every(t, 0.1) & (t < 1), 9),
        (lambda t: every(t, 1 / 3) & ~np.isclose(t, 0.333333), 2),
        (lambda t: (t % 0.25 < 1e-6) & (t > 0), 4),
        (lambda t: (abs(t - 0.3333) < 1e-4) | (abs(t - 0.5) < 1e-12), 2),
        (lambda t: abs(7 * t - np.rint(7 * t)) < 1e-9, 8),
        (lambda t: (abs(np.sin(10 * np.pi * t)) < 1e-9) & (t > 0), 10),
    ],
)
def test_rounding_does_not_let_in_a_date_that_is_ruled_out(when, count):
    assert solved(coupons(when)).values_at[0] == pytest.approx(count)


@pytest.mark.parametrize("when", [[2, 3], lambda t: t == 2, 0])
def test_an_event_that_never_happens_gets_one_warning(when):
    (warning,) = solved(coupons(when)).warnings
    assert "events.e0 never happens" in warning


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ({"running": lambda t: np.isin(t, DAYS)}, "use an event"),
        ({"running": lambda t: np.isclose(t, 0.3)}, "use an event"),
        ({"events": {"e": Event(rate=lambda t: t == 0.3, reward=1)}}, "use an event"),
    ],
)
def test_dates_that_are_idle_are_reported(more, words):
    assert any(words in warning for warning in solved(coupons(**more)).warnings)


def test_a_date_that_would_be_lost_is_refused():
    with pytest.raises(solver.InputError, match=r"0\.99999999, which is too near 1"):
        solved(coupons(stopping=lambda t: np.isin(t, [0.5, 0.99999999])))


def test_a_time_between_two_near_steps_is_no_date_of_its_own():
    stairs = coupons(stopping=lambda t: 1.0 * (t > 0.3) + (t > 0.30005))
    assert solved(stairs).dates == pytest.approx([0.3, 0.30005], abs=1e-12)


def test_a_right_in_a_short_open_window_is_used_with_no_warning():
    solution = solved(coupons(stopping=lambda t: (t > 0.3) & (t < 0.301)))
    assert (solution.values_at[0], solution.warnings) == (pytest.approx(1), ())


def test_a_rate_acts_throughout_a_narrow_window():
    problem = coupons(running=lambda t: 1e4 * (abs(t - 0.3) < 5e-5))
    assert solved(problem).values_at[0] == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("name", ["t", "x", "u"])
def test_np_interp_is_a_table(name):
    at, values = [-0.5, 0.23, 0.231, 0.232, 0.7], [0, 0, 9, 0, 1]

    def solution(f):
        running = {"t": lambda t: f(t), "x": lambda x: f(x), "u": lambda u: f(u)}[name]
        problem = coupons(running=running, controls={"u": Choice(range=(-1, 1))})
        return solver.solve(problem, nx=40, nt=20)

    found = solution(lambda z: np.interp(z, at, values))
    table = solution(Table(at=at, values=values, outside="hold"))
    assert found.dates == table.dates == (tuple(at[1:]) if name == "t" else ())
    assert found.values == pytest.approx(table.values, abs=1e-12)


@pytest.mark.parametrize(
    "function",
    [
        lambda x: np.interp(x, [-0.5, 0, 0.4], [1, 3, 2], left=7, right=-1),
        lambda x: np.interp(x, [0.5, -0.1, 0.2], [1, 3, 2], period=0.8),
        lambda x: np.isin(x, [0, 0.5]) + 2 * np.isin(x, [[1], [0.5]], invert=True),
        lambda x: np.isin(x, []) + x,
        lambda x: np.isclose(x, 0.5) + 2 * np.isclose(x, -0.5, atol=0.2),
    ],
)
def test_a_recorded_numpy_function_has_the_values_of_the_real_one(function):
    form, x = coupons(running=function)._equation.running.form(), np.linspace(-1, 1, 17)
    assert evaluate(form, {"x": x}) == pytest.approx(function(x))


def test_np_interp_with_more_corners_than_there_may_be_dates_is_a_curve():
    knots = np.linspace(0, 1, 3001)
    problem = coupons(running=lambda t: np.interp(t, knots, 1 + np.arange(3001) % 2 / 1e3))
    solution = solved(problem)
    assert (solution.dates, solution.values_at[0]) == ((), pytest.approx(1, abs=0.01))
