"""Monte Carlo as an independent check of the solver."""

import math
from pathlib import Path

import numpy as np
import pytest

import solver
from solver import Problem, State

CASES = Path(__file__).parents[1] / "cases"
FOREST = solver.load_model("forest").problem()


def test_the_forests_bias_is_below_the_interval_of_100_000_paths():
    run = solver.simulate(FOREST, paths=100_000)
    assert abs(run.mean - 0.2235567) < 1.96 * run.standard_error < 3e-3
    assert run.remarks == run.warnings == ()


@pytest.mark.parametrize(
    ("source", "at", "exact"),
    [
        ("timber", 0, 1.816602),
        ("cash", 0, -2.597551),
        ("exchange-rate", 0, -1.59707),
        ("american-option", 100, 3.070107),
        ("merton", 100, 20.744121),
        ("gmwb", (100, 100), 107.73),
        (CASES / "pair.toml", (0, 0), 1.036656),
    ],
)
def test_means_agree_with_known_values(source, at, exact):
    run = solver.simulate(solver.load_model(source).problem(), at=at, paths=4_000)
    assert abs(run.mean - exact) < 3.5 * run.standard_error < 0.08 * abs(exact)


@pytest.mark.parametrize(
    ("name", "at", "exact"), [("exit", 0.9, 16.668527), ("investment", 3, 5.111111)]
)
def test_paths_without_noise(name, at, exact):
    run = solver.simulate(solver.load_model(CASES / f"{name}.toml").problem(), at=at, paths=2)
    assert run.mean == pytest.approx(exact, rel=1e-3)


@pytest.mark.parametrize("edge", ["reflect", {"value": lambda x: x}])
def test_edges(edge):
    state = State(range=(0, 1), volatility=1, lower=edge, upper=edge)
    problem = Problem(states={"x": state}, horizon=math.inf, discount=2, running=lambda x: x * x)
    run = solver.simulate(problem, at=0.3, paths=5_000)
    assert abs(run.mean - run.value) < 3.5 * run.standard_error < 0.03


def test_a_seed_fixes_the_paths():
    one, two, other = (solver.simulate(FOREST, paths=500, seed=seed) for seed in (1, 1, 2))
    assert np.array_equal(one.payoffs, two.payoffs)
    assert not np.array_equal(one.payoffs, other.payoffs)


def test_a_fixed_threshold_loses_what_the_closed_form_says_on_the_same_numbers():
    problem = solver.load_model("forest").problem({"T": math.inf})
    best, own = (solver.simulate(problem, paths=20_000, threshold=y) for y in (None, 3))
    reach = (1 / 3) ** 1.5615528
    loss = best.payoffs - own.payoffs
    expected = 0.22137703 - reach * (0.9 * 3 - 2) / (1 - reach)
    assert abs(loss.mean() - expected) < 3.5 * loss.std() / math.sqrt(len(loss))
    assert np.array_equal(best.paths[:, :3], own.paths[:, :3])
    assert own.waits.mean() < best.waits.mean()


def test_impulses_are_marked_where_the_policy_acts():
    run = solver.simulate(FOREST, paths=200, shown=50)
    path, t, before, after = run.impulses.T
    assert len(path) > 10
    assert (before > 5).all()
    assert (after == 1).all()
    assert run.paths[path.astype(int), np.searchsorted(run.times, t), 0] == pytest.approx(before)


@pytest.mark.parametrize(
    "options", [{"paths": 1}, {"paths": 10**9}, {"seed": -1}, {"threshold": 0.5}, {"at": -1}]
)
def test_bad_options(options):
    with pytest.raises(solver.InputError) as caught:
        solver.simulate(FOREST, **options)
    assert caught.value.key in options


@pytest.mark.parametrize(("horizon", "others"), [(1e4, ""), (math.inf, "y")])
def test_paths_meet_a_forcing_edge_on_time_however_long_the_horizon(horizon, others):
    band = State(range=(-1, 1), volatility=1, lower="intervene", upper="intervene")
    problem = Problem(
        states={"x": band} | dict.fromkeys(others, State(range=(-6, 6), volatility=1)),
        horizon=horizon,
        discount=0.5,
        impulse=solver.Impulse(to={"x": 0}, reward=-1),
    )
    assert solver.simulate(problem, paths=4000).mean == pytest.approx(
        1 / (1 - math.cosh(1)), abs=0.06
    )


def test_a_threshold_acts_on_the_side_where_the_policy_does():
    put = solver.load_model("american-option").problem()
    best, near, at_once = (solver.simulate(put, threshold=y).mean for y in (None, 91, 100))
    assert at_once == 0
    assert near == pytest.approx(best, abs=0.1)


def test_a_right_that_pays_only_at_the_last_moment_is_used_whatever_is_kept():
    """With no discount it is best to wait until the end, and then to stop if x is positive."""
    states = {"x": State(range=(-6, 6), volatility=1)}
    problem = Problem(states=states, horizon=1, running=0.1, stopping=lambda x: x, at=0)
    run = solver.simulate(problem, solver.solve(problem, keep=3), paths=4000)
    assert run.mean == pytest.approx(0.1 + (2 * math.pi) ** -0.5, abs=4 * run.standard_error)


def test_a_stock_with_no_noise_does_not_rest_on_a_forcing_edge_for_free():
    """The least cost is 10.336. The steps make each order a little early."""
    problem = Problem(
        states={"x": State(range=(0, 5), drift=-1, lower="intervene")},
        running=lambda x: x,
        impulse=solver.Impulse(
            to={"x": lambda z: z}, cost=0.5, choices={"z": solver.Choice(range=(0, 5))}
        ),
        minimise=True,
        horizon=math.inf,
        discount=0.1,
        at=0,
    )
    assert 10.336 <= solver.simulate(problem, paths=2).mean <= 10.336 * 1.02


def test_the_share_of_paths_that_stop():
    """A Brownian motion from 1 reaches 0 by t = 1 with the chance 2 Φ(−1) = 0.317."""
    x = solver.State(range=(0, 8), volatility=1, lower={"value": 0})
    problem = solver.Problem(states={"x": x}, horizon=1, at=[1], nx=40, nt=20)
    assert solver.simulate(problem, paths=4000, seed=1).stopped == pytest.approx(0.317, abs=0.025)


def test_a_threshold_that_is_never_reached_warns_of_what_the_paths_leave():
    x = State(range=(0, 5), drift=lambda x: 0.9 * x, upper="proportional")
    problem = Problem(
        states={"x": x}, horizon=math.inf, discount=1, running=lambda x: x, stopping=0, at=1
    )
    with pytest.warns(solver.SolverWarning, match="The mean omits that"):
        run = solver.simulate(problem, paths=2, threshold=1e9)
    assert [warning.code for warning in run.warnings] == ["paths-cut-off"]
    assert run.mean == pytest.approx(10 * -math.expm1(-0.1 * run.times[-1]), rel=0.01)
