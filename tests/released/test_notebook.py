"""What the released docs said that a notebook can do: figures and datasets."""

import dataclasses
import json
import math

import numpy as np
import plotly.graph_objects as go
import pytest

import hjbdash
import solver
from tests.released.recorded import read_csv

FOREST = solver.load_model("forest")
STATIONARY = {"T": math.inf, "x_max": 10}


def forest():
    return FOREST.problem({"x_max": 10})


def tracking(states):
    return solver.Problem(
        states=dict.fromkeys(
            states, solver.State(range=(-2, 2), drift=lambda u: u, volatility=0.4)
        ),
        controls={"u": solver.Choice(values=[-0.2, 0.2])},
        running=lambda x: -(x**2),
        impulse=solver.Impulse(to={"x": lambda x: x / 4}, reward=-0.1),
        horizon=2,
    )


def distribution():
    return solver.distribution(forest(), solver.solve(forest(), nx=40, nt=10), until=0.5)


# Each result, and the kinds of figure that it has. The first of them is the default.
KINDS = {
    "boundary value surface map gain gain-surface gap": lambda: solver.solve(forest(), nx=40, nt=9),
    "boundary landing control control.u": lambda: solver.solve(tracking("x"), nx=80, nt=10),
    "regions value": lambda: solver.solve(tracking("xy"), nx=10, nt=4),
    "paths check payoffs waits": lambda: solver.simulate(tracking("x"), paths=100),
    "map density": distribution,
    "value switch": lambda: solver.sweep(FOREST, {"Q": [2, 3]}, STATIONARY, nx=40),
    "error switch-error switch": lambda: solver.convergence(FOREST, STATIONARY, sizes=[20, 40]),
    "seconds iterations": lambda: solver.timing(FOREST, STATIONARY, sizes=[20, 40]),
    "residual acting": lambda: solver.policy_iterations(forest(), nx=20, nt=4),
    "schemes growth": lambda: solver.explicit_run(forest(), nx=10, nt=4),
}


@pytest.mark.parametrize("kinds", KINDS)
def test_a_result_has_each_documented_kind_of_figure(kinds):
    result = KINDS[kinds]()
    figures = [hjbdash.plot(result, kind) for kind in kinds.split()]
    assert all(isinstance(figure, go.Figure) and figure.data for figure in figures)
    assert hjbdash.plot(result).to_json() == figures[0].to_json()
    with pytest.raises(solver.InputError, match=kinds.split()[-1]):
        hjbdash.plot(result, "pie")


@pytest.mark.parametrize("keyword", [{"t": 1.5}, {"at": [1, 1, 1]}, {"states": ["z", "x"]}])
def test_a_keyword_of_plot_changes_the_figure(keyword):
    problem = dataclasses.replace(tracking("xyz"), running=lambda x, z: -((x - z) ** 2))
    solution = solver.solve(problem, nx=6, nt=4)
    assert hjbdash.plot(solution, "map", **keyword) != hjbdash.plot(solution, "map")


def test_the_whole_domain_can_be_shown():
    solution = solver.solve(FOREST.problem(), nx=200, nt=10)
    near, whole = (hjbdash.plot(solution, "value", whole=whole) for whole in (False, True))
    assert near.layout.xaxis.range[1] < whole.layout.xaxis.range[1] == 100


def test_a_dataset_has_the_columns_of_the_csv_file(tmp_path):
    solution = solver.solve(tracking("xy"), nx=10, nt=4)
    solution.save(tmp_path / "solution.csv")
    data = solution.to_xarray()
    assert {*data.coords, *data.data_vars} == set(read_csv(tmp_path / "solution.csv").data)
    assert data["value"].dims == ("t", "x", "y")
    assert np.array_equal(data["value"], solution.values)
    assert np.array_equal(data["action"], solution.actions)
    assert json.loads(data.attrs["about"])["format"] == 1


def test_a_cell_shows_a_models_equation_and_a_solutions_value():
    assert r"\partial" in FOREST._repr_latex_()
    assert "0.22" in solver.solve(FOREST.problem(STATIONARY))._repr_html_()
