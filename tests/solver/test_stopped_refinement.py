"""A refinement that is stopped short gives the best answer that a looser tolerance would have."""

import math

import numpy as np
import pytest

import solver
from solver import Event, Limits, Problem, SolveError, State
from solver._accuracy import refine, request

WAVE = Problem(
    states={
        name: State(range=(0, math.pi), volatility=1, lower="reflect", upper="reflect")
        for name in "xy"
    },
    horizon=0.5,
    terminal=lambda x, y: np.cos(x) * np.cos(2 * y),
    at=(0.5, 0.25),
)
RUIN = Problem(
    states={"x": State(range=(0, 60), drift=1.5, lower={"beyond": 1}, upper={"value": 0})},
    horizon=math.inf,
    events={"claim": Event(rate=1, to={"x": lambda x, y: x - y}, sizes={"y": {"exponential": 1}})},
    at=(3,),
)
RUIN_VALUE = math.exp(-1) / 1.5


@pytest.mark.parametrize(
    ("problem", "exact", "limits"),
    [
        (WAVE, math.exp(-1.25) * math.cos(0.5) ** 2, Limits(work=2.2e5)),
        (RUIN, RUIN_VALUE, Limits(table=80_000)),
    ],
    ids=["work", "table"],
)
def test_a_tighter_tolerance_is_no_worse_under_a_limit(problem, exact, limits):
    solutions = [solver.solve(problem, tol=tol, limits=limits) for tol in (1e-3, 1e-9)]
    looser, tighter = (solution.error_estimate for solution in solutions)
    assert tighter <= 1.1 * looser
    assert abs(solutions[-1].values_at[0] - exact) <= 2 * tighter
    assert "tolerance-not-reached" in [warning.code for warning in solutions[-1].warnings]


def test_the_last_grid_is_not_taken_if_it_is_less_sure(monkeypatch):
    def doubtful_when_fine(run, at):
        return {0: 1.0 * (run.mesh.nodes > 200)}

    monkeypatch.setattr(refine, "local_errors", doubtful_when_fine)
    solution = solver.solve(RUIN, tol=1e-9, limits=Limits(nodes=500))
    assert abs(solution.values_at[0] - RUIN_VALUE) <= solution.error_estimate < 0.02
    assert len(solution.axes[0]) < 200


def test_a_finer_grid_that_cannot_be_solved_loses_no_answer(monkeypatch):
    iterate = request.iterate

    def failing_when_fine(scheme, *rest):
        if scheme.mesh.nodes > 300:
            raise SolveError("It stalled.")
        return iterate(scheme, *rest)

    monkeypatch.setattr(request, "iterate", failing_when_fine)
    solution = solver.solve(RUIN, tol=1e-9)
    assert abs(solution.values_at[0] - RUIN_VALUE) <= solution.error_estimate < 1e-3
    assert "It stalled." in solution.warnings[0]
