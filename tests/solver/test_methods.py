"""The fast path against the paper's algorithm, on models that reach every branch of both."""

import math

import numpy as np
import pytest

import solver
from solver import Choice, Impulse, Problem, State
from solver._iteration.linear import solvers

EDGES = ["natural", "reflect", "intervene", {"value": -1.0}]


def assert_same(problem, accuracy, **grid):
    fast, paper = (solver.solve(problem, method=method, **grid) for method in ("fast", "paper"))
    assert fast.values == pytest.approx(paper.values, abs=accuracy * np.abs(paper.values).max())
    assert max(fast.residual, paper.residual) < min(accuracy, 1e-6)


@pytest.mark.parametrize("name", solver.builtin_models())
def test_built_in_models(name):
    problem = solver.load_model(name).problem()
    single = len(problem.states) - len(solver.plan(problem).discrete) == 1
    grid = {"nx": 120 if single else 14, "nt": 12}
    if problem.controls or (problem.impulse and problem.impulse.choices):
        # Searches end at a tolerance, and in a plane they may settle on neighbouring grid lines.
        assert_same(problem, 1e-6 if single else 1e-3, **grid)
    else:
        assert_same(problem, 1e-10 if single else 1e-6, stencil="monotone", **grid)
        assert_same(problem, 1e-6, **grid)


def random_problem(rng, names):
    a, b, c, d, shift = rng.uniform(-1, 1, 5)
    fixed, fee = rng.choice([0.0, 0.01, 0.2]), rng.choice([0.0, 0.1, 0.3])
    horizon = rng.choice([0.5, 3, math.inf])
    sigmas = rng.choice([0, 0.05, 0.5], len(names))
    states = {
        name: State(
            range=(-1, 1),
            drift=lambda x, u, n=n: a * x + b * u / (n + 1),
            volatility=(lambda u, s=sigma: s * (1 + u * c)) if rng.random() < 0.5 else sigma,
            lower=EDGES[rng.integers(4)],
            upper=EDGES[rng.integers(4)],
        )
        for n, (name, sigma) in enumerate(zip(names, sigmas, strict=True))
    }
    moves = [lambda z: z, lambda x, z: x + 0.3 * z, lambda x, z: x * z]
    to = {"x": moves[rng.integers(3)]} | {name: lambda z: 0.5 * z for name in names[1:]}
    timed = horizon < math.inf and rng.random() < 0.3
    impulse = Impulse(
        to=to,
        reward=lambda x, z: -fixed - fee * abs(z - x),
        allowed=(lambda t, z: abs(z) < 0.7 + 0.3 * np.sin(9 * t)) if timed else 1,
        choices={"z": Choice(range=(-1, 1), points=int(rng.choice([7, 12])))},
    )
    return Problem(
        states=states,
        horizon=horizon,
        discount=lambda u: 0.5 + 0.2 * u * d,
        controls={"u": Choice(values=[-1, 0, 0.5, 1])},
        running=(lambda t, x: np.sin(5 * x + t))
        if timed
        else lambda x, u: np.sin(5 * x + shift) - u * u / 4,
        terminal=lambda x: d * abs(x),
        stopping=(lambda x: x * c) if rng.random() < 0.3 else None,
        impulse=impulse,
    )


@pytest.mark.parametrize("seed", range(60))
def test_random_models_with_one_state(seed):
    assert_same(
        random_problem(np.random.default_rng(seed), "x"), 1e-7, nx=75, nt=5, stencil="monotone"
    )


@pytest.mark.parametrize("seed", range(30))
def test_random_models_with_two_states(seed):
    assert_same(
        random_problem(np.random.default_rng(seed), "xy"),
        2e-7,
        nx=(27, 9),
        nt=4,
        stencil="monotone",
    )


def test_the_direct_solver_takes_over_when_the_iterative_one_stalls(monkeypatch):
    monkeypatch.setattr(solvers, "_MOST_ITERATIONS", 0)
    assert_same(solver.load_model("gmwb").problem(), 1e-6, nx=10, nt=4)
