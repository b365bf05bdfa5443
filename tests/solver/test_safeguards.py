"""Each case here goes wrong if one rule of the grids, the paths or the warnings is taken out."""

import math

import numpy as np
import pytest

import solver
from solver import Choice, Event, Problem, State

WALK = State(range=(-3, 3), volatility=1)
STEERED = {"controls": {"u": Choice(range=(-1, 1))}}
PATHS = {
    "a drift that reverts fast": Problem(
        states={"x": State(range=(-3, 3), drift=lambda x: -30 * x, volatility=1)},
        horizon=5,
        terminal=lambda x: x * x,
    ),
    "a discount far faster than the motion": Problem(
        states={"x": State(range=(-3, 3), volatility=0.02)},
        horizon=90,
        discount=1,
        running=lambda x: 1 + x,
    ),
    "stopping at a discontinuity": Problem(
        states={"x": WALK}, horizon=1, discount=0.1, stopping=lambda x: 1.0 * (x >= 1)
    ),
    "no noise on a natural edge": Problem(
        states={"x": State(range=(0, 5), volatility=1, lower="natural")},
        horizon=1,
        terminal=lambda x: x,
        at=(0.3,),
    ),
    "frequent events": Problem(
        states={"x": State(range=(-3, 3), drift=lambda x: -x)},
        horizon=2,
        running=lambda x: x * x,
        events={
            "kick": Event(
                rate=60, to={"x": lambda x, j: x / 2 + j}, sizes={"j": {"values": [-0.3, 0.5]}}
            )
        },
    ),
}


@pytest.mark.parametrize("name", PATHS)
def test_paths_find_the_solvers_value(name):
    paths = solver.simulate(PATHS[name], paths=1000)
    assert paths.mean == pytest.approx(paths.value, abs=4 * paths.standard_error)


def test_paths_do_not_use_the_last_steps_policy_early():
    problem = Problem(states={"x": State(range=(-4, 4), drift=1)}, horizon=1, stopping=lambda x: x)
    paths = solver.simulate(problem, solver.solve(problem, nt=5), paths=2)
    assert paths.mean == pytest.approx(paths.value, abs=1e-3)


def test_a_steered_state_has_a_node_to_rest_on():
    problem = Problem(
        states={"x": State(range=(-1, 1.37), drift=lambda u: u)},
        horizon=math.inf,
        discount=1,
        running=lambda x: -np.sqrt(x * x),
        **STEERED,
    )
    value = solver.solve(problem, at=[(0.5,)], tol=1e-5).value(0, 0.5)
    assert value == pytest.approx(0.5 - math.exp(-0.5), abs=1e-5)


def test_where_two_constraints_conflict_the_first_binds():
    states = {
        "x": State(range=(0, 1), drift=lambda u: u - 0.3),
        "y": State(range=(0, 1), drift=lambda u: 0.1 - u),
    }
    problem = Problem(states=states, horizon=1, running=lambda u: -u * u, **STEERED)
    control = solver.solve(problem, nx=10, nt=5).control(0, 0, 0)
    assert control["u"] == pytest.approx(0.3, abs=1e-4)


def test_an_edge_past_which_the_formulas_end_is_measured_from_inside():
    state = State(range=(0, 1), volatility=lambda x: 1 + 0 * np.sqrt(1 - x), lower="reflect")
    problem = Problem(states={"x": state}, horizon=1, running=lambda x: x * x, at=(0.8,))
    with pytest.raises(solver.InputError, match=r"upper edge of x.*volatility is NaN"):
        solver.solve(problem, tol=1e-3)


def test_a_state_that_nearly_dies_out_is_reported():
    forest = solver.load_model("forest").problem({"T": math.inf, "x_max": 10, "mu": 0.52})
    remarks = solver.distribution(forest, solver.solve(forest)).remarks
    assert ("dies-out", "states.x.lower") in [(r.code, r.key) for r in remarks]
