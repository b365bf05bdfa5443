"""PyAMG has no wheel for Arm Linux, so everything must work without it."""

import math
import sys

import numpy as np
import pytest
from scipy.sparse import diags_array, random_array

import solver
from solver._analysis.distribution import evolve
from solver._iteration.linear import solvers


@pytest.fixture(autouse=True)
def hidden(monkeypatch):
    for name in {"pyamg", *(name for name in sys.modules if name.startswith("pyamg."))}:
        monkeypatch.setitem(sys.modules, name, None)


@pytest.mark.parametrize(("states", "nx"), [("xy", 40), ("xyz", 16)])
def test_a_large_grid_on_which_sweeps_are_slow_is_solved(states, nx, monkeypatch):
    """LU takes over with two states. With three the grid is too large for it, and sweeps go on."""
    problem = solver.Problem(
        states=dict.fromkeys(states, solver.State(range=(-1, 1), volatility=1, lower={"value": 0})),
        running=lambda x, y: x * y + 1,
        discount=0.5,
        horizon=math.inf,
    )
    expected = solver.solve(problem, nx=nx).values
    monkeypatch.setattr(solvers, "_FEW_NODES", 100)
    monkeypatch.setattr(solvers, "_MOST_DIRECT_NODES", 100)
    monkeypatch.setattr(solvers, "_MOST_ITERATIONS", 2)
    assert solver.solve(problem, nx=nx).values == pytest.approx(expected, abs=1e-6)


def test_the_sweeps_of_a_distribution_solve_its_equation_and_keep_mass_positive(monkeypatch):
    monkeypatch.setattr(evolve, "_direct", lambda matrix: pytest.fail("The sweeps stalled."))
    rates = 3 * random_array((200, 200), density=0.01, rng=0)
    matrix = (diags_array(1 + rates.sum(axis=1)) - rates).tocsr()
    mass = np.eye(200)[100]
    found = evolve._iterative(matrix)(mass)
    assert found == pytest.approx(np.linalg.solve(matrix.toarray().T, mass), abs=1e-11)
    assert found.min() >= 0
    assert np.count_nonzero(found) > 10
