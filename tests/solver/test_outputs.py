"""The boundary read at a place, with its error, and paths that act on it in several states."""

import math
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import solver
from solver import InputError, Problem, Solution, State

STAND = solver.load_model(Path(__file__).parents[1] / "cases" / "questions" / "stand.toml")


@cache
def stand():
    return solver.solve(STAND.problem())


def investment(**more):
    """McDonald and Siegel's option to pay I for V, with correlated shocks, in logarithms."""
    return Problem(
        states={
            "v": State(range=(-4, 4), drift=-0.02, volatility=0.2, lower="linear", upper="linear"),
            "i": State(range=(-3, 3), drift=-0.02, volatility=0.2, lower="linear", upper="linear"),
        },
        correlations={("v", "i"): -0.5},
        stopping=lambda v, i: np.exp(v) - np.exp(i),
        horizon=math.inf,
        discount=0.1,
        at=[0, 0],
        **more,
    )


def test_a_boundary_in_two_states_is_within_its_error_of_the_closed_form():
    power = 0.5 + math.sqrt(0.25 + 2 * 0.1 / 0.12)
    ratio = math.log(power / (power - 1))
    problem = investment(outputs={"invest": {"boundary": "v", "at": {"i": 0.3}}})
    solution = solver.solve(problem)
    error = solution.output_errors["invest"]
    assert solution.outputs["invest"] == pytest.approx(0.3 + ratio, abs=2 * error)
    assert error < 0.03
    places = np.array([-0.21, 0, 0.5])
    for found, exact, side in (
        (solution.boundary("v", i=places), places + ratio, 1),
        (solution.boundary("i", v=places), places - ratio, -1),
    ):
        assert (np.abs(found.points - exact) <= 2 * found.errors).all()
        assert (found.errors < 0.06).all()
        assert (found.sides == side).all()
    run = solver.simulate(problem, solution, paths=4000)
    assert run.mean == pytest.approx(run.value, abs=3 * run.standard_error)


def test_the_table_for_a_paper_survives_the_cache():
    found = Solution.from_bytes(stand().to_bytes()).boundary("P", age=[10, 40, 60])
    assert found.points[1:] == pytest.approx([*stand().outputs.values()])
    assert found.errors[1:] == pytest.approx([*stand().output_errors.values()])
    head, young, *rest = str(found).splitlines()
    assert (head.split(), young.split()) == (["age", "P"], ["10", "none"])
    assert all("±" in row for row in rest)


def test_paths_in_two_states_wait_as_long_as_the_distribution_says():
    """Marching back in age gives 56.4 years."""
    run = solver.simulate(STAND.problem(), stand(), paths=2500)
    assert run.waits.mean() == pytest.approx(56.4, abs=1)
    assert run.mean == pytest.approx(run.value, abs=3 * run.standard_error)
    assert solver.distribution(STAND.problem(), stand()).time_between == pytest.approx(
        56.4, abs=0.6
    )


def test_an_output_at_a_later_time_is_the_switch_point_of_a_shorter_horizon():
    put = Problem(
        states={
            "S": State(range=(0, math.inf), drift=lambda S: 0.05 * S, volatility=lambda S: 0.3 * S)
        },
        stopping=lambda S: 100 - S,
        terminal=lambda S: np.maximum(100 - S, 0),
        horizon=1,
        discount=0.05,
        at=[100],
    )
    outputs = {"now": {"boundary": "S"}, "later": {"boundary": "S", "at": {"t": 0.7}}}
    found, short = (
        solver.solve(replace(put, outputs=outputs)),
        solver.solve(replace(put, horizon=0.3)),
    )
    assert (found.outputs["now"], found.output_errors["now"]) == (
        *found.switch_points,
        *found.switch_errors,
    )
    error = found.output_errors["later"] + short.switch_errors[0]
    assert found.outputs["later"] == pytest.approx(short.switch_points[0], abs=2 * error)
    assert error < 0.3


def test_a_given_grid_has_outputs_but_no_errors():
    solution = solver.solve(STAND.problem(), nx=(75, 64), check=False)
    assert solution.outputs["price_40"] == pytest.approx(62.9, abs=1)
    assert solution.output_errors is None
    assert np.isnan(solution.boundary("P", age=40).errors)


@pytest.mark.parametrize(
    ("output", "words"),
    [
        ('{ boundary = "price" }', "'price' is no continuous state"),
        ('{ boundary = "P", at = { P = 3 } }', "'P' cannot be given"),
        ('{ boundary = "P", at = { t = 3 } }', "'t' cannot be given"),
        ('{ boundary = "P", at = { age = 300 } }', "age = 300.0 lies outside the range"),
    ],
)
def test_a_faulty_output_is_refused_at_its_line(output, words):
    with pytest.raises(InputError, match=rf"Line \d+: outputs\.mine.*{words}"):
        STAND.with_key("outputs.mine", output).problem()
