"""Today's files have all that the released ones had, and the released ones can be solved again."""

import runpy
import shutil

import numpy as np
import pytest

import solver
from tests.released.recorded import (
    headline,
    model_file,
    printed_values,
    read_csv,
    read_npz,
    recorded,
    released_file,
    released_switch_points,
    released_value,
    short,
)

EXPORTS = recorded("exports")
SOLUTIONS = [name for name, export in EXPORTS.items() if export["command"].startswith("solve")]
SWEEPS = [name for name in EXPORTS if name not in SOLUTIONS]
SCRIPTS = {name: view for name, view in recorded("links").items() if "printed" in view}

# Inputs that the solver may choose differently: where it refined, the grid on which it ended.
CHOSEN_WITH_TOL = ("nx", "nt")


def read(path):
    return (read_npz if path.suffix == ".npz" else read_csv)(path)


def released(name):
    return read(released_file("exports", name))


def numbers(cells):
    return np.array([float(cell or "nan") for cell in cells])


@pytest.fixture
def todays(hjbdash, tmp_path):
    """The file that today's release writes for the command that wrote a released one."""

    def export(name):
        shutil.copytree(model_file(name).parent, tmp_path, dirs_exist_ok=True)
        hjbdash(f"{EXPORTS[name]['command']} --out {short(name)}")
        return read(tmp_path / short(name))

    return export


def check_layout(old, new):
    assert new.header["format"] == 1
    for key, value in old.header.items():
        assert type(new.header[key]) is type(value), key
    for key in old.header.keys() & {"states", "horizon", "discount", "minimise", "discrete"}:
        assert new.header[key] == old.header[key]
    if "dates" in old.header:
        assert new.header["dates"] == pytest.approx(old.header["dates"])
    inputs = old.header["inputs"]
    for key, value in inputs.items():
        today = new.header["inputs"][key]
        if key == "model":  # The built-in file may have gained keys, or lost some.
            assert solver.parse_model(today).title == solver.parse_model(value).title
        elif key == "parameters":
            assert value.items() <= today.items()
        elif not (inputs["tol"] and key in CHOSEN_WITH_TOL):
            assert today == value, key
    assert old.data.keys() <= new.data.keys()


@pytest.mark.parametrize("name", [name for name in SOLUTIONS if name.endswith(".csv")])
def test_a_csv_keeps_its_header_columns_and_cells(name, todays):
    old, new = released(name), todays(name)
    check_layout(old, new)
    assert list(new.data)[: len(old.data)] == list(old.data)
    assert numbers(new.data["t"]) == pytest.approx(numbers(old.data["t"]), rel=1e-12)
    assert set(new.data["action"]) == set(old.data["action"]) == {"wait", "jump"}
    waits = np.array(new.data["action"]) == "wait"
    for column in old.data:
        if column.startswith(("choice_", "target_")):
            assert [cell == "" for cell in new.data[column]] == waits.tolist()
        elif column.startswith("control_"):
            assert np.isnan(numbers(new.data[column])[~waits]).all()
    # The first state is continuous, and any others are discrete.
    answer, (state, *regimes) = EXPORTS[name], old.header["states"]
    held = zip(["t", *regimes], [0, *answer["at"][1:]], strict=True)
    line = np.all([numbers(new.data[column]) == value for column, value in held], axis=0)
    x, value = (numbers(new.data[column])[line] for column in (state, "value"))
    assert np.interp(answer["at"][0], x, value) == released_value(answer)


@pytest.mark.parametrize("name", [name for name in SOLUTIONS if name.endswith(".npz")])
def test_an_npz_keeps_its_header_and_arrays(name, todays):
    old, new = released(name), todays(name)
    check_layout(old, new)
    assert new.data["format"] == 1

    def table_shape(export):
        axes = [export.data[f"axis_{state}"] for state in export.header["states"]]
        return tuple(map(len, [export.data["times"], *axes]))

    for key, array in old.data.items():
        today = new.data[key]
        assert (today.dtype.kind, today.ndim) == (array.dtype.kind, array.ndim), key
        if array.shape == table_shape(old):
            assert today.shape == table_shape(new), key
    assert set(np.unique(new.data["actions"])) == set(np.unique(old.data["actions"]))
    answer, tol = EXPORTS[name], old.header["inputs"]["tol"]
    expected = pytest.approx(answer["value"], abs=2 * tol) if tol else released_value(answer)
    assert new.data.get("average", new.data["values_at"][0]) == expected


@pytest.mark.parametrize("name", SOLUTIONS)
def test_the_inputs_in_a_released_solution_solve_again(name):
    inputs = dict(released(name).header["inputs"])
    model, edges = solver.parse_model(inputs.pop("model")), inputs.pop("edges")
    values = {key: float(value) for key, value in inputs.pop("parameters").items()}
    solution = solver.solve(model.problem(values, edges=edges), **inputs)
    assert headline(solution) == released_value(EXPORTS[name])
    assert solution.switch_points == released_switch_points(EXPORTS[name])


def sweep_error(sweep):
    """A value may move by its sweep's tolerance or, if that has none, to the closed form."""
    errors = np.abs(numbers(sweep.data["value"]) - numbers(sweep.data["exact_value"]))
    return 2 * (sweep.header["inputs"]["tol"] or np.nanmax(errors))


@pytest.mark.parametrize("name", SWEEPS)
def test_a_sweep_keeps_its_header_columns_and_cells(name, todays):
    old, new = released(name), todays(name)
    check_layout(old, new)
    assert list(new.data)[: len(old.data)] == list(old.data)
    assert list(map(bool, new.data["fault"])) == list(map(bool, old.data["fault"]))
    # The widest cell of any sweep's grid bounds the move of a switch point.
    moves = {"value": sweep_error(old), "switch_point": 0.05, "switch_point_2": 0.05}
    for column in old.data.keys() - {"fault", "warnings", "error_estimate", "switch_error"}:
        expected = pytest.approx(
            numbers(old.data[column]), abs=moves.get(column, 1e-8), nan_ok=True
        )
        assert numbers(new.data[column]) == expected, column
    if old.header["inputs"]["tol"]:
        assert max(numbers(new.data["error_estimate"])) <= old.header["inputs"]["tol"]


@pytest.mark.parametrize("name", SWEEPS)
def test_the_inputs_in_a_released_sweep_solve_again(name):
    old = released(name)
    inputs, columns = dict(old.header["inputs"]), list(old.data)
    model = solver.parse_model(inputs.pop("model"))
    values = {key: float(value) for key, value in inputs.pop("values").items()}
    vary = {key: np.unique(numbers(old.data[key])) for key in columns[: columns.index("value")]}
    points = [point for _, point in solver.sweep(model, vary, values, **inputs)]
    assert [bool(point.fault) for point in points] == list(map(bool, old.data["fault"]))
    expected = pytest.approx(numbers(old.data["value"]), abs=sweep_error(old), nan_ok=True)
    assert np.array([point.value for point in points]) == expected


@pytest.mark.parametrize("name", SCRIPTS)
def test_an_exported_script_runs_and_prints_its_values(name, capsys):
    runpy.run_path(str(released_file("scripts", name, ".py.txt")))
    printed, view = printed_values(capsys.readouterr().out), SCRIPTS[name]
    assert next(iter(printed.values())) == released_value(view)
    # The other values are for nearby parameters on like grids, whose errors were not recorded.
    assert printed == pytest.approx(view["printed"], rel=0.05)
