"""Lists of dates, ranges of whole numbers, and what comes when on a date."""

from dataclasses import replace

import numpy as np
import pytest

import solver
from solver import Choice, Event, Impulse, Problem, State

INF = np.inf
DATES = [0, 0.4, 1]


def replies(caught):
    return {(reply.key, reply.value): reply.answer for reply in caught.value.replies}


def codes(solution):
    return [warning.code for warning in solution.warnings]


def sales(once, **parts):
    """Five items, each sold for 1 + t on a date."""
    sell = Impulse(
        to={"n": lambda n: n - 1},
        reward=lambda t: 1 + t,
        allowed=lambda t, n: solver.on(t, DATES) & (n > 0),
        once=once,
    )
    return Problem(states={"n": State(values=range(6))}, horizon=1, impulse=sell, at=5, **parts)


def bond(first, dates=DATES):
    """Its issuer pays 1 on each date, and can end it there for 0.5."""
    return Problem(
        states={"x": State(range=(0, 1))},
        horizon=1,
        minimise=True,
        events={"coupon": Event(when=dates, cost=1, first=first)},
        terminal=9,
        stopping=lambda t: np.where(solver.on(t, dates), 0.5, INF),
        nx=4,
    )


@pytest.mark.parametrize("options", [{}, {"method": "paper"}, {"tol": 1e-6}])
@pytest.mark.parametrize(("once", "worth"), [(True, 4.4), (False, 10)])
def test_once_allows_one_impulse_on_each_date(once, worth, options):
    solution = solver.solve(sales(once), nt=6, **options)
    assert solution.values_at[0] == pytest.approx(worth)
    with pytest.raises(solver.Question, match="once = true") as caught:
        solver.solve(sales(None), nt=6, **options)
    assert replies(caught)["impulse.once", str(once).lower()] == pytest.approx(worth)


def test_paths_and_mass_take_one_impulse_too():
    problem = sales(True)
    solution = solver.solve(problem, nt=6)
    assert solution.destination(0, 5) == {"n": 4}
    assert solver.simulate(problem, solution, paths=10).mean == pytest.approx(4.4)
    law = solver.distribution(problem, solution)
    assert (law.means[-1, 0], law.impulses[-1]) == pytest.approx((2, 3))


def test_one_may_still_stop_after_the_one_impulse():
    problem = sales(True, stopping=lambda t, n: np.where(t == 0, 20 + n / 2, -INF))
    solution = solver.solve(problem, nt=6)
    assert solution.values_at[0] == pytest.approx(23)
    assert solver.simulate(problem, solution, paths=10).mean == pytest.approx(23)
    assert solver.distribution(problem, solution).stopped[-1] == pytest.approx(1)


@pytest.mark.parametrize(("once", "most", "worth"), [(True, 1, 4.4), (None, 5, 10)])
def test_a_limit_on_a_continuous_amount_holds_only_with_once(once, most, worth):
    sell = Impulse(
        to={"x": lambda x, q: x - q},
        reward=lambda t, q: (1 + t) * q,
        allowed=lambda t: solver.on(t, DATES),
        choices={"q": Choice(range=(0, most))},
        once=once,
    )
    problem = Problem(states={"x": State(range=(0, 5))}, horizon=1, impulse=sell, at=5)
    solution = solver.solve(problem, nx=20, nt=6)
    assert solution.values_at[0] == pytest.approx(worth)
    assert not solution.warnings  # With no limit, one impulse does all that several can.
    assert solver.simulate(problem, solution, paths=10).mean == pytest.approx(worth)


@pytest.mark.parametrize("dates", [DATES, [0.4], [1]])
@pytest.mark.parametrize(("first", "cost"), [(True, 1.5), (False, 0.5)])
def test_a_payment_that_comes_first_cannot_be_dodged(first, cost, dates):
    problem = bond(first, dates)
    solution = solver.solve(problem, nt=6)
    assert solution.values_at[0] == pytest.approx(cost)
    with pytest.raises(solver.Question, match="first = true") as caught:
        solver.solve(bond(None, dates), nt=6)
    assert replies(caught)["events.coupon.first", str(first).lower()] == pytest.approx(cost)
    assert solver.simulate(problem, solution, paths=10).mean == pytest.approx(cost)


@pytest.mark.parametrize(("first", "cost", "left"), [(True, 1, 2), (False, 1.5, 2.5)])
def test_a_demand_that_comes_first_is_seen_before_ordering(first, cost, left):
    demand = Event(
        when=[0.5], to={"n": lambda n, d: np.maximum(n - d, 0)}, sizes={"d": {"values": [1, 2]}}
    )
    order = Impulse(
        to={"n": lambda n: n + 1},
        cost=2 if first else 1.5,
        allowed=lambda t, n: (t == 0.5) & (n < 4),
        once=True,
    )
    problem = Problem(
        states={"n": State(values=range(5))},
        horizon=1,
        minimise=True,
        events={"demand": replace(demand, first=first)},
        impulse=order,
        terminal=lambda n: 9.0 * (n < 2),
        at=3,
    )
    solution = solver.solve(problem, nt=4)
    assert solution.values_at[0] == pytest.approx(cost)
    assert solver.distribution(problem, solution).means[-1, 0] == pytest.approx(left)
    assert solver.simulate(problem, solution, paths=2000).mean == pytest.approx(cost, abs=0.1)


def payments(when, values="[0, 1]", rest=""):
    return solver.parse_model(
        f"format = 1\nhorizon = 0.3\ndiscount = 1\n[parameters]\np = 0.1\n[states.n]\n"
        f"values = {values}\n[events.pay]\nwhen = {when}\nreward = 1\n{rest}"
    )


@pytest.mark.parametrize(
    "when",
    [
        "[0.3, 0.1, 0.2, 7]",
        '["p", "2 * p", "3 * p"]',
        '"on(p, 0.1 + 0.2) or on(0.2)"',
        '{ from = 0.1, to = 0.3, step = "p" }',
    ],
)
def test_dates_may_be_listed(when):
    model = payments(when)
    solution = solver.solve(model.problem(), tol=1e-7)
    assert solution.values_at[0] == pytest.approx(np.exp([-0.1, -0.2, -0.3]).sum(), abs=1e-6)
    assert {warning.code for warning in solution.warnings} <= {"never-used"}
    assert any(r"t \in \{" in line for line in model.latex())


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ("{ from = -1, to = 2 }", [-1, 0, 1, 2]),
        ('{ from = "p", to = "30 * p" }', [1, 2, 3]),
        ("{ from = 0, to = 7, step = 3 }", [0, 3, 6]),
        ("{ from = 0, to = 0.3, step = 0.1 }", [0, 0.1, 0.2, 0.3]),
    ],
)
def test_a_range_of_values(values, expected):
    assert list(payments("[0.1]", values).problem().states["n"].values) == expected


@pytest.mark.parametrize(
    ("parts", "words"),
    [
        (["[]"], "list is empty"),
        (["[-1]"], "is past"),
        (['["n"]'], "parameters only"),
        (['"on(n)"'], "date in on cannot depend on 'n'"),
        (["[2027-01-15]"], "time from now"),
        (["0.2"], "list of dates"),
        (["[0.1]", "{ from = 3, to = 1 }"], "lower end first"),
        (["[0.1]", "{ from = 0, to = 1, step = 0 }"], "positive"),
        (["[0.1]", "{ from = 0, to = 1e12 }"], "more than 100,000"),
        (["[0.1]", "{ from = 0, to = 5000 }"], "limit of 1,000"),
        (["[0.1]", "{ from = 0 }"], "to is missing"),
        (["[0.1]", "[0, 1]", 'first = "yes"'], "true or false"),
    ],
)
def test_faulty_dates_and_ranges_are_named(parts, words):
    with pytest.raises(solver.InputError, match=rf"Line \d+: .*{words}"):
        payments(*parts).problem()


def test_a_random_event_cannot_come_first():
    with pytest.raises(solver.InputError, match="only an event on dates"):
        replace(bond(None), events={"fire": Event(rate=1, cost=1, first=True)})


def amounts(least, start):
    sell = Impulse(
        to={"x": lambda x, q: x - q},
        reward=lambda t, q: (10 - t) * q,
        allowed=lambda t: solver.on(t, 0, 1, 2),
        choices={"q": Choice(range=(least, lambda x: np.minimum(x, 0.8)) if least else (0, 0.8))},
        once=True,
    )
    return Problem(states={"x": State(range=(0, 4))}, horizon=2, impulse=sell, at=start)


def test_paths_sell_a_last_amount_that_is_just_under_the_limit():
    problem = amounts(0, 2.39)
    solution = solver.solve(problem, nx=40, nt=4)
    assert solver.simulate(problem, solution, paths=4).mean == pytest.approx(21.52)
    assert solution.action(2, 1) == 1


def test_there_is_no_impulse_where_its_range_is_empty():
    solution = solver.solve(amounts(0.5, 1.1), nx=40, nt=4, at=[0.4, 0.9, 1.1])
    assert solution.values_at == pytest.approx([0, 8, 10.5])


def test_a_volume_that_may_be_split_is_worth_as_much_as_whole_lots():
    def swing(left, choice):
        price = State(range=(0, 400), drift=lambda s: 0.05 * s, volatility=lambda s: 0.25 * s)
        impulse = Impulse(
            to={"left": lambda left, q: left - q},
            reward=lambda s, q: q * (s - 100),
            allowed=lambda t: solver.every(t, 0.25),
            choices={"q": choice},
            once=True,
        )
        states = {"s": price, "left": left}
        return Problem(states=states, impulse=impulse, horizon=1, discount=0.05, at=[100, 5])

    lots = solver.solve(swing(State(values=range(6)), Choice(values=[1, 2])), tol=1e-2)
    split = swing(State(range=(0, 5)), Choice(range=(0, lambda left: np.minimum(2, left))))
    solution = solver.solve(split, tol=2e-2, limits=solver.Limits(nodes=10_000))
    assert solution.values_at[0] == pytest.approx(lots.values_at[0], abs=3e-2)
    assert not solution.warnings
