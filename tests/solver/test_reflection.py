"""Paths and mass under singular control, against the closed forms of reflected motions."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import solver
from solver import Choice, Event, Impulse, Problem, State

CASES = Path(__file__).parents[1] / "cases"

# A cost of x² / 2, and of 1/2 for each unit moved, keeps a Brownian motion between two barriers.
BAND = Problem(
    states={"x": State(range=(-3, 3), volatility=1)},
    horizon=math.inf,
    discount=1,
    minimise=True,
    running=lambda x: x * x / 2,
    impulse=Impulse(
        to={"x": lambda x, z: x + z},
        cost=lambda z: abs(z) / 2,
        choices={"z": Choice(range=(-6, 6))},
    ),
    at=0,
)
# Only the forcing edge makes one push, so the state is |W|.
FLOOR = Problem(
    states={"x": State(range=(0, 6), volatility=1, lower="intervene", upper="reflect")},
    horizon=1,
    minimise=True,
    running=lambda x: x,
    impulse=Impulse(
        to={"x": lambda x, z: x + z}, cost=lambda z: z, choices={"z": Choice(range=(0, 6))}
    ),
    at=0,
)


def case(name):
    return solver.load_model(CASES / f"{name}.toml").problem()


def agrees(run, value):
    return run.mean == pytest.approx(value, abs=4 * run.standard_error + 2e-4 * abs(value))


def test_between_two_barriers_the_law_is_uniform_and_the_pushing_is_the_local_time():
    solution = solver.solve(BAND, tol=1e-5)
    low, high = solution.switch_points
    law = solver.distribution(BAND, solution)
    assert law.deviations[-1, 0] == pytest.approx((high - low) / math.sqrt(12), rel=1e-3)
    assert law.moved == pytest.approx([1 / (high - low)], rel=1e-3)
    assert (law.impulses[-1], law.warnings) == (0, ())


@pytest.mark.parametrize(
    "impulse",
    [
        BAND.impulse,
        Impulse(
            to={"x": lambda y: y},
            cost=lambda x, y: abs(y - x) / 2,
            choices={"y": Choice(range=(-3, 3))},
        ),
        Impulse(
            to={"x": lambda x, up, down: x + up - down},
            cost=lambda up, down: (up + down) / 2,
            choices={"up": Choice(range=(0, 6)), "down": Choice(range=(0, 6))},
        ),
    ],
    ids=["amount", "level", "buy-and-sell"],
)
def test_paths_stay_between_the_barriers_however_the_impulse_is_written(impulse):
    problem = replace(BAND, impulse=impulse, horizon=2, terminal=lambda x: abs(x) / 2)
    solution = solver.solve(problem, nx=200, nt=200)
    low, high = np.nanmin(solution.switch_curves), np.nanmax(solution.switch_curves)
    run = solver.simulate(problem, solution, paths=2000)
    assert agrees(run, run.value)
    assert low - 1e-9 <= run.paths.min() < run.paths.max() <= high + 1e-9
    assert len(run.impulses) == len(run.waits) == 0
    assert run.moved == pytest.approx(solver.distribution(problem, solution).moved, rel=0.1)


def test_the_local_time_at_a_forcing_edge_has_no_bias_from_the_steps():
    """E|W₁| = √(2/π) is the local time too. Pushing only to the edge would miss 7% of it."""
    solution, exact = solver.solve(FLOOR), math.sqrt(2 / math.pi)
    run = solver.simulate(FLOOR, solution, paths=40_000)
    assert run.moved == pytest.approx([exact], rel=0.015)
    assert agrees(run, 5 / 3 * exact)
    spread = solver.distribution(FLOOR, solution)
    assert [*spread.moved, *spread.means[-1]] == pytest.approx([exact] * 2, rel=2e-3)


def test_dividends_are_paid_at_the_rate_of_the_closed_form_until_ruin():
    """From the barrier b, E[paid] = (e^(kb) − 1) / k with k = 2μ / σ², and μ E[life] = paid − b."""
    problem, barrier = case("singular/barrier"), 26.82397
    solution = solver.solve(problem, tol=1e-4)
    assert agrees(solver.simulate(problem, solution, at=60, paths=4000), 73.176035)
    paid = math.expm1(0.08 * barrier) / 0.08
    law = solver.distribution(problem, solution, barrier)
    assert law.moved == pytest.approx([2 * paid / (paid - barrier)], rel=2e-3)


def test_a_price_that_rises_as_the_stock_falls_is_earned_along_the_way():
    """Taken at once, the first harvest would earn far less."""
    problem = Problem(
        states={
            "x": State(
                range=(0, 10), drift=lambda x: x * (1 - x / 6), volatility=0.3, lower="natural"
            )
        },
        horizon=0.2,
        terminal=lambda x: 1.5 * x,
        impulse=Impulse(
            to={"x": lambda x, z: x - z},
            reward=lambda x, z: z * 6 / (x + 2),
            choices={"z": Choice(range=(0, lambda x: x))},
        ),
        at=8,
    )
    run = solver.simulate(problem, solver.solve(problem, nx=600, nt=20), paths=200)
    assert run.mean == pytest.approx(run.value, rel=0.02)


@pytest.mark.slow
def test_with_no_noise_the_state_rests_on_the_barrier():
    problem = case("singular/capacity")
    solution = solver.solve(problem, tol=1e-6)
    run = solver.simulate(problem, solution, at=1, paths=2)
    assert run.mean == pytest.approx(11.0794561, rel=5e-4)
    law = solver.distribution(problem, solution, 1)
    assert [*law.means[-1], *law.moved] == pytest.approx([7 / 3, 7 / 6], rel=3e-3)


def test_pay_outs_are_measured_and_share_issues_are_counted():
    problem = replace(case("controls/cash-buffer"), horizon=10, terminal=lambda w: 1.2 + w)
    solution = solver.solve(problem)
    run = solver.simulate(problem, solution, at=0.1, paths=500)
    assert agrees(run, run.value)
    assert len(run.impulses)
    assert (run.impulses[:, 3] > run.impulses[:, 2]).all()
    law = solver.distribution(problem, solution, 0.1)
    assert run.moved == pytest.approx(law.moved, rel=0.05)
    assert law.impulses[-1] > 0
    assert "short-impulses" not in [warning.code for warning in law.warnings]


def test_barriers_with_regimes_events_and_a_horizon():
    states = {
        "x": State(range=(-4, 4), volatility=lambda s: s),
        "s": State(values=(0.5, 1.2), rates=((0, 1), (1, 0))),
    }
    kick = Event(rate=1, to={"x": lambda x: x + 0.7})
    problem = replace(BAND, states=states, horizon=3, events={"kick": kick}, at=(2, 0.5))
    solution = solver.solve(problem)
    run = solver.simulate(problem, solution, paths=4000)
    assert agrees(run, run.value)
    spread = solver.distribution(problem, solution)
    assert run.moved == pytest.approx(spread.moved, rel=0.03)
    assert spread.moved[1] == pytest.approx(0, abs=1e-12)
    assert spread.impulses[-1] == len(run.impulses) == 0


def test_in_two_states_paths_and_mass_reflect_at_an_oblique_barrier():
    """The difference x − y is the band's state, and a push moves each state by half as much."""
    side = State(range=(-4, 4), volatility=0.5**0.5)
    impulse = replace(BAND.impulse, to={"x": lambda x, z: x + z / 2, "y": lambda y, z: y - z / 2})
    problem = replace(
        BAND,
        states={"x": side, "y": side},
        running=lambda x, y: (x - y) ** 2 / 2,
        impulse=impulse,
        at=(0, 0),
    )
    line, solution = solver.solve(BAND, tol=1e-5), solver.solve(problem, nx=80)
    run = solver.simulate(problem, solution, paths=1000)
    assert agrees(run, line.value(0, 0))
    assert len(run.impulses) == 0
    half = np.repeat(solver.distribution(BAND, line, until=run.times[-1]).moved / 2, 2)
    assert run.moved == pytest.approx(half, rel=0.1)
    spread = solver.distribution(problem, solution, until=run.times[-1])
    assert spread.moved == pytest.approx(half, rel=0.1)
