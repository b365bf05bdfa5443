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
    return solver.solve(problem, nx=4, nt=2)


@pytest.mark.parametrize(
    ("states", "control", "choice", "in_file"),
    [
        (["θ"], "Δ", "ж", "theta control_Delta choice_u0436 target_theta"),
        (["θ", "theta"], "λ_1", "z", "theta_ theta control_lambda_1 choice_z target_theta_"),
        (["x\u0303", "価格"], "u", "z", "xu0303 u4fa1u683c control_u choice_z target_xu0303"),
        (["é", "a/b"], "ü", "z", "é a/b control_ü choice_z target_é"),
        (["control_u", "control_u_"], "u", "z", "control_u control_u_ control_u__ choice_z"),
    ],
)
def test_a_dataset_is_saved_whatever_its_names(states, control, choice, in_file, tmp_path):
    solution = named(states, control, choice, label="Größe θ 🌲 \ud83c")
    data = solution.to_xarray()
    assert data["value"].dims == ("t", *states)
    assert f"choice_{choice}" in data
    data.isel(t=[0]).to_netcdf(tmp_path / "saved.nc", engine="scipy")
    saved = xarray.load_dataset(tmp_path / "saved.nc", engine="scipy")
    names = in_file.split()
    assert set(names) <= set(saved.variables)
    assert len(saved.variables) == len(data.variables) == 2 * len(states) + 6
    assert saved["value"].dims == ("t", *names[: len(states)])
    assert np.array_equal(saved["value"], solution.values[:1])
    assert np.array_equal(saved[names[len(states)]], solution.controls[control][:1], equal_nan=True)
    assert saved[names[0]].attrs.get("original_name", names[0]) == states[0]
    assert saved[names[0]].attrs["long_name"] == "Größe θ 🌲 ?"
    assert "original_name" not in data[states[0]].attrs


def test_a_dataset_with_a_greek_name_is_saved_by_the_default_writer(tmp_path):
    named(["θ"], "u", "z").to_xarray().to_netcdf(tmp_path / "saved.nc")
    assert xarray.load_dataset(tmp_path / "saved.nc")["value"].shape == (3, 5)


def test_without_xarray_the_error_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "xarray", None)
    monkeypatch.delitem(sys.modules, "solver._results.netcdf", raising=False)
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
