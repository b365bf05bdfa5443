"""What the solver's own objects do in a notebook."""

import math
import sys
import tomllib

import numpy as np
import pytest
import xarray

import solver
from tests.support.processes import ROOT

FOREST = solver.load_model("forest")


def steering(name="x"):
    state = solver.State(range=(-1, 1), drift=lambda u: u, volatility=0.3, label="<b>R&D</b>")
    impulse = solver.Impulse(to={name: 0}, reward=-0.1, label="<i>Reset</i>")
    return solver.Problem(
        states={name: state},
        controls={"u": solver.Choice(values=[-0.1, 0.1])},
        running=eval(f"lambda {name}: -{name}**2"),
        impulse=impulse,
        horizon=1,
        at=0.9,
    )


def test_a_solution_shows_its_value_to_the_figures_that_hold():
    solution = solver.solve(FOREST.problem({"T": math.inf}), tol=1e-4)
    shown, error = solution._repr_html_().split("V(x = 1)")[1].split(">")[2][:-4].split(" ± ")
    assert abs(float(shown) - solver.closed_form(FOREST).value(0, 1)) <= 2 * float(error) <= 2e-4
    assert len(shown) <= 2 - math.floor(math.log10(float(error)))
    assert "5.49" in solution._repr_html_()


def test_a_users_words_stay_text_in_the_summary():
    html = solver.solve(steering(), nx=40, nt=10)._repr_html_()
    assert "&lt;i&gt;Reset&lt;/i&gt;, to x = 0" in html
    assert "<i>" not in html


def test_a_model_shows_every_line_of_its_equation():
    shown = FOREST._repr_latex_()
    assert shown.startswith("$$") and shown.endswith("$$")
    assert all(line in shown for line in FOREST.latex())


@pytest.mark.parametrize(("name", "variable"), [("x", "value"), ("value", "value_")])
def test_the_dataset_holds_the_solution(name, variable, tmp_path):
    solution = solver.solve(steering(name), nx=40, nt=10)
    data = solution.to_xarray()
    assert data[variable].dims == ("t", name)
    assert float(data[variable].interp({"t": 0.5, name: 0.33})) == pytest.approx(
        solution.value(0.5, 0.33)
    )
    assert np.array_equal(data["control_u"], solution.controls["u"], equal_nan=True)
    assert data[name].attrs["long_name"] == "<b>R&D</b>"
    data.to_netcdf(tmp_path / "solution.nc", engine="scipy")


def named(states, control, choice, label=""):
    """Each state has a range of its own, so that no two can be mistaken for each other."""
    problem = solver.Problem(
        states={
            name: solver.State(range=(0, n), volatility=0.3, label=label)
            for n, name in enumerate(states, 1)
        },
        controls={control: solver.Choice(values=[1, 2])},
        running=lambda **at: -at[states[0]] - at[control],
        impulse=solver.Impulse(
            to={states[0]: lambda **at: at[choice]},
            reward=-0.1,
            choices={choice: solver.Choice(values=[0, 0.5])},
        ),
        horizon=1,
    )
    return solver.solve(problem, nx=4, nt=2, check=False)


def test_a_dataset_has_the_problems_own_names_and_no_two_alike():
    solution = named(["âge", "control_θ", "control_θ_"], "θ", "ж", label="Größe 🌲 \ud83c")
    data = solution.to_xarray()
    assert type(data) is xarray.Dataset
    assert data["choice_ж"].dims == ("t", "âge", "control_θ", "control_θ_")
    assert np.array_equal(data["control_θ__"], solution.controls["θ"], equal_nan=True)
    assert data["âge"].attrs["long_name"] == "Größe 🌲 ?"


def test_without_xarray_the_error_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "xarray", None)
    with pytest.raises(ImportError, match="pip install xarray"):
        solver.solve(steering(), nx=10, nt=2).to_xarray()


@pytest.mark.parametrize(
    "work",
    [
        lambda **bar: solver.solve(FOREST.problem(), nt=10, **bar),
        lambda **bar: solver.sweep(FOREST, {"Q": [2, 3]}, nt=10, **bar),
        lambda **bar: solver.simulate(steering(), paths=10, **bar),
    ],
    ids=["solve", "sweep", "simulate"],
)
def test_progress_true_shows_a_bar_and_clears_it(work, capsys):
    work(progress=False)
    assert capsys.readouterr().err == ""
    work(progress=True)
    drawn = capsys.readouterr().err
    assert "%|" in drawn
    assert drawn.endswith(" \r")


def test_the_version_is_the_projects():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    assert solver.__version__ == project["version"]
