"""Formulas of the time on a date, where rounding would pick a side. Each right value is a count."""

import math

import numpy as np
import pytest

import solver
from solver import Event, Problem, State

STILL = "[states.x]\nrange = [0, 1]\n"


def paid(horizon, when, reward, extra=""):
    text = f"format = 1\nhorizon = {horizon}\n{STILL}{extra}[events.pay]\nwhen = {when}\n"
    return solver.parse_model(f'{text}reward = "{reward}"').problem()


@pytest.mark.parametrize(
    ("horizon", "when", "reward", "total"),
    [
        (1, '"every(1/12)"', "t >= 5/12", 8),
        (1, '"every(1/12)"', "t - 5 * (1/12) > 0", 7),
        (2, '"every(0.2)"', "t > 6 * 0.2", 4),
        (1, '"every(0.1)"', "sign(t - (0.1 + 0.2))", 5),
        (3, '"every(1/12) and t % 1 >= 10/12"', "1", 6),
        (3, '"every(1/12) and t % 1 == 10/12"', "1", 3),
        (3, '"every(0.1) and t % 1 <= 0.3"', "1", 12),
        (3, '"every(0.1)"', "t % 0.3 == 0", 10),
        (3, '"every(0.1)"', "t % 1 >= 0.5", 15),
        (1, '"every(1/12)"', "2026 + t >= 2026 + 7/12", 6),
        (1, '{ from = "1/12", to = 1, step = "1/12" }', "floor(12 * t)", 78),
        (1, '"every(1/49)"', "floor(49 * t)", 49 * 25),
        (3, '"every(0.1)"', "ceil(t / 0.1)", 465),
        (2, '"every(0.25)"', "sin(2 * pi * t) >= 0", 6),
    ],
)
def test_a_date_on_a_discontinuity_gets_the_side_of_exact_arithmetic(horizon, when, reward, total):
    problem = paid(horizon, when, reward)
    solution = solver.solve(problem)
    assert solution.values_at[0] == pytest.approx(total, abs=1e-9)
    assert not solution.warnings


def test_paths_get_the_same_side():
    problem = paid(3, '"every(0.1)"', "t % 1 <= 0.3")
    assert solver.simulate(problem, paths=10).mean == pytest.approx(12)


def test_a_narrow_window_is_no_tie():
    solution = solver.solve(paid(100, '"abs(t - 0.3) < 1e-12"', "1"))
    assert solution.values_at[0] == pytest.approx(1)


@pytest.mark.parametrize(
    "month", [lambda t: int(12 * t), lambda t: math.floor(12 * t), lambda t: np.floor(12 * t)]
)
def test_python_finds_the_month_of_a_date(month):
    event = Event(when=lambda t: solver.every(t, 1 / 12), reward=month)
    problem = Problem(states={"x": State(range=(0, 1))}, horizon=1, events={"pay": event}, dates=[])
    assert solver.solve(problem).values_at[0] == pytest.approx(78)


@pytest.mark.parametrize("days", [30, 200])
def test_a_daily_tariff_is_paid_for_just_its_hours(days):
    tariff = '[tables.p]\nat = [0, 0.3, 0.7, 0.75]\nvalues = [1, 2, 20, 1]\nbetween = "steps"\n'
    text = f'format = 1\nhorizon = {days}\n{STILL}{tariff}[costs]\nrunning = "p(t % 1)"'
    solution = solver.solve(solver.parse_model(text).problem())
    assert solution.values_at[0] == pytest.approx(days * 2.35, abs=1e-8)


def steps_at(point):
    return f'[tables.f]\nat = [0, {point}]\nvalues = [0, 1]\nbetween = "steps"\n'


@pytest.mark.parametrize(
    ("when", "reward", "table", "total", "is_late"),
    [
        ('"every(1/6)"', "f(t)", steps_at(0.166667), 5, True),
        ('"every(0.1666667)"', "1", "", 5, True),
        ('"every(1/6)"', "f(t)", steps_at(0.333333), 5, False),
        ('"every(1/6)"', "f(t)", steps_at(0.17), 5, False),
    ],
)
def test_a_date_that_was_rounded_up_is_refused(when, reward, table, total, is_late):
    problem = paid(1, when, reward, table)
    assert solver.solve(problem, check=not is_late).values_at[0] == pytest.approx(total)
    if is_late:
        with pytest.raises(solver.InputError, match="rounded up"):
            solver.solve(problem)


def test_dates_may_be_a_set():
    event = Event(when={0.25, 0.5}, reward=1)
    problem = Problem(states={"x": State(range=(0, 1))}, horizon=1, events={"pay": event})
    assert solver.solve(problem).values_at[0] == pytest.approx(2)
