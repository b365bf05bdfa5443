"""The entry point: options, limits, failures, and what a solution can do."""

import csv
import io
import json
import math
import subprocess
import sys

import numpy as np
import pytest

import solver
from solver import Choice, Limits, Problem, State
from solver._iteration import stepper

FOREST = solver.load_model("forest").problem()
UNIT = {"x": State(range=(0, 1), volatility=1)}


@pytest.mark.parametrize(
    ("options", "text"),
    [
        ({"nx": 1}, "nx is 1"),
        ({"nx": 10.5}, "whole number"),
        ({"nx": [5, 5]}, "one number for each state"),
        ({"nt": 0}, "nt is 0"),
        ({"tol": 0}, "tol is 0"),
        ({"tol": math.nan}, "tol is nan"),
        ({"at": 101}, "outside the range"),
        ({"at": [math.nan]}, "outside the range"),
        ({"scheme": "bdf"}, "Did you mean 'bdf2'"),
        ({"scheme": "bdf2", "method": "paper"}, "Euler steps only"),
        ({"axes": [[0, 50, 40, 100]]}, "rise"),
        ({"keep": [4]}, "from 0 to 3"),
        ({"nx": 10**12}, "past the limit"),
        ({"nt": 10**400}, "past the limit"),
        ({"nx": 10**6, "nt": 10**6}, r"\(work\)"),
        ({"nx": 10**5, "keep": 3000}, "Keep fewer"),
    ],
)
def test_bad_options(options, text):
    with pytest.raises(solver.InputError, match=text):
        solver.solve(FOREST, **options)


@pytest.mark.parametrize(
    ("fields", "text"),
    [
        ({"running": lambda y: y}, "rewards.running cannot depend on 'y'"),
        ({"running": lambda x: max(x, 0)}, "np.where"),
        ({"running": lambda x: 1j * x}, "not real numbers"),
        ({"running": lambda x: np.ones(3)}, "could not be evaluated"),
        ({"running": "x"}, "number or a function"),
        ({"terminal": lambda x: np.log(x)}, "rewards.terminal is infinite at x = 0"),
        ({"running": lambda t, x: np.sqrt(t - 0.5)}, "NaN at t = 0.4"),
        ({"running": lambda t: t, "horizon": math.inf}, "finite horizon"),
        ({"states": {"x": State(range=(1, 1))}}, "states.x.range"),
        ({"states": {"x": State(range=(0, 1), upper="reflected")}}, "Did you mean 'reflect'"),
        ({"states": {"x": State(range=(0, 1), upper="intervene")}}, "there is none"),
        ({"controls": {"u": Choice(range=(1, 0))}}, "is empty"),
        ({"controls": {"x": Choice(values=[1])}}, "names two things"),
        ({"controls": {n: Choice(values=range(9)) for n in "abcdefgh"}}, r"\(controls\)"),
        ({"discount": -20}, "at least 80 steps"),
    ],
)
def test_bad_problems(fields, text):
    with pytest.raises(solver.InputError, match=text):
        solver.solve(Problem(**{"states": UNIT, "horizon": 1} | fields), nt=10)


def test_overflow_is_an_error():
    with pytest.raises(solver.SolveError, match="overflows"):
        solver.solve(Problem(states=UNIT, horizon=1000, discount=-1, terminal=1), nx=4, nt=5000)


def test_failing_to_converge_is_an_error(monkeypatch):
    monkeypatch.setattr(stepper, "_SPARE_ITERATIONS", -19)  # This leaves one iteration for a step.
    with pytest.raises(solver.SolveError, match="did not converge at t = "):
        solver.solve(solver.load_model("gmwb").problem(), nx=4, nt=2)


def test_the_time_limit_ends_a_solve():
    with pytest.raises(solver.SolveError, match="time limit"):
        solver.solve(FOREST, nx=100_000, nt=100_000, limits=Limits(seconds=0.05))


def test_progress_rises_to_one_and_can_cancel():
    seen = []
    solver.solve(FOREST, nx=10_000, progress=seen.append)
    assert len(seen) > 5
    assert seen == sorted(seen)
    assert seen[-1] == 1

    def cancel(fraction):
        if fraction > 0:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        solver.solve(FOREST, nx=100_000, nt=100_000, progress=cancel)


def test_only_the_slices_asked_for_are_kept():
    assert solver.solve(FOREST, keep=[1, 2.5]).times == pytest.approx([0, 1, 2.5, 3])
    assert solver.solve(FOREST, keep=1).times.tolist() == [0, 3]
    assert len(solver.solve(FOREST, nt=10, keep=500).times) == 11
    assert len(solver.solve(FOREST).times) == 101


def test_a_solution_answers_between_nodes_and_times():
    model = solver.load_model("merton")
    solution = solver.solve(model.problem())
    t, w = np.array([[0.0], [0.377], [1.0]]), np.array([55.5, 101.1])
    assert solution.value(t, w) == pytest.approx(solver.closed_form(model).value(t, w), rel=3e-5)
    assert solution.control(t, w)["share"] == pytest.approx(np.full((3, 2), 0.653), abs=0.01)
    with pytest.raises(solver.InputError, match="w = 2000 lies outside"):
        solution.value(0, 2000)


def test_the_policy_changes_at_the_switch_point_between_nodes():
    solution = solver.solve(FOREST, nx=300)
    around = solution.switch_points[0] + np.array([-0.4, -1e-6, 1e-6, 0.4])
    assert solution.action(0, around).tolist() == [0, 0, 1, 1]
    assert solution.impulse(0, around)["x"] == pytest.approx([np.nan, np.nan, 1, 1], nan_ok=True)


@pytest.fixture(scope="module")
def gmwb():
    return solver.solve(solver.load_model("gmwb").problem({"fee": 0.01}), nx=(6, 4), nt=3)


def test_bytes_round_trip(gmwb):
    again = solver.Solution.from_bytes(gmwb.to_bytes())
    np.testing.assert_equal(vars(again), vars(gmwb))


def test_npz_format_1(gmwb, tmp_path):
    gmwb.save(tmp_path / "a.npz")
    with np.load(tmp_path / "a.npz") as file:
        assert file["format"] == 1
        assert {"times", "axis_w", "axis_a", "control_q", "choice_z", "target_w"} < set(file)
        np.testing.assert_equal(file["values"], gmwb.values)
        inputs = json.loads(str(file["about"]))["inputs"]
    problem = solver.parse_model(inputs["model"]).problem(inputs["parameters"])
    np.testing.assert_equal(
        solver.solve(problem, nx=inputs["nx"], nt=inputs["nt"]).values, gmwb.values
    )


def test_csv_format_1_has_full_precision_and_no_formula_cells():
    text = solver.load_model("gmwb").text.replace("Guaranteed", "a,=1+1;=2+2,@x")
    solution, file = (
        solver.solve(solver.parse_model(text).problem(), nx=(6, 4), nt=3),
        io.StringIO(),
    )
    solution.save(file, "csv")
    record, *lines = file.getvalue().splitlines()
    about = json.loads(record[2:])
    assert (about["format"], about["inputs"]["model"]) == (1, text)
    assert not any(mark in record for mark in (",=", ";=", ",@"))
    rows = list(csv.DictReader(lines))
    assert list(rows[0])[:6] == ["t", "w", "a", "action", "value", "obstacle"]
    assert [float(row["value"]) for row in rows] == solution.values.ravel().tolist()


def test_the_solver_imports_nothing_of_the_web():
    code = (
        "import solver, sys; solver.warm_up(); print(*{name.split('.')[0] for name in sys.modules})"
    )
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert "numba" in loaded.stdout.split()
    assert not {"dash", "flask", "plotly", "hjbdash"} & set(loaded.stdout.split())
