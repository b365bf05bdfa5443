"""The command line."""

import csv
import json
import os
import subprocess
import sys
from unittest.mock import ANY

import numpy as np
import pytest

import solver
from hjbdash.cli import main
from tests.support.undiscounted import CORRIDOR

COMMAND = [sys.executable, "-c", "import sys; from hjbdash.cli import main; sys.exit(main())"]


@pytest.fixture
def run(capsys):
    def call(*words):
        try:
            status = main([str(word) for word in words])
        except SystemExit as exit:
            status = exit.code
        return status, *capsys.readouterr()

    return call


def test_the_default_forest_is_the_papers_grid(run):
    status, out, err = run("solve", "forest")
    assert (status, err) == (0, "")
    assert out.startswith("V(t = 0, x = 1) = 0.2235 ± 0.0002\n")
    assert "1,000 intervals, 3,000 steps" in out
    (value,) = json.loads(run("solve", "Forest", "--json")[1])["values"]
    assert value == pytest.approx(0.2235293167, abs=1e-10)


@pytest.mark.parametrize(
    ("words", "line"),
    [
        ("forest --at 8", "Best there: Harvest, to x = 1"),
        ("american-option --at 50", "Best there: Exercise"),
        ("merton", "Best there: share = 0.6531"),
        ("merton --set mu=0.25", "Best there: share = 1 (at its upper bound)"),
        ("exchange-rate --set b=0.1 --at -0.3", "Best there: Wait, with q = -0.07 (at its lower"),
        ("entry-exit --at 0.3,1", "Best there: Switch, to open = 0"),
        ("entry-exit --at 1,1", "Switch points with open = 1: 0.5687"),
        ("saver", "Grid: 200 intervals, 2 regimes, no horizon"),
    ],
)
def test_the_text_says_what_to_do(words, line, run):
    assert f"\n{line}" in run("solve", *words.split())[1]


@pytest.mark.parametrize("grid", ["--nx=100", "--nx=3000", "--tol=1e-7"])
def test_printed_digits_hold(grid, run):
    out = run("solve", "forest", "--set=T=inf", "--set=x_max=10", grid)[1]
    printed = out.split(" = ")[2].split(" ± ")[0]
    last_place = 10.0 ** -len(printed.split(".")[1])
    assert abs(float(printed) - 0.221377033679) <= 10 * last_place
    assert last_place <= 1e-4


def test_a_grid_of_the_users_own_is_checked_too(run):
    result = json.loads(run("solve", "forest", "--nx=200", "--nt=5", "--json")[1])
    assert 0.01 < abs(result["values"][0] - 0.2235567) < 2 * result["grid_error"]


def test_the_default_answer_is_asked_for_by_name_and_has_a_time_limit(run):
    result = json.loads(run("solve", "forest", "--set=x_max=3", "--tol=auto", "--json")[1])
    assert result["values"] == [pytest.approx(0.2235567, abs=2 * result["error_estimate"])]
    assert result["ranges"]["x"][1] > result["switch_points"][0] > 5
    status, _, err = run("solve", "gmwb", "--nx=400", "--seconds=0.01")
    assert (status != 0, "0.01 s" in err) == (True, True)
    assert "positive" in run("solve", "forest", "--seconds=0")[2]


def test_json_has_controls_and_gradients_with_null_where_there_is_none(run):
    result = json.loads(run("solve", "saver", "--at=0,0.1", "--at=1,0.2", "--json")[1])
    (first, second), (slope, no_slope) = result["controls"]["c"], result["gradients"][0]
    assert first == pytest.approx(0.15413, abs=2e-4)
    assert (slope, no_slope) == (pytest.approx(first**-2, rel=1e-3), None)
    assert second > first
    acting = json.loads(run("solve", "exchange-rate", "--at=1.5", "--json")[1])
    assert acting["controls"] == {"q": [None]}
    assert acting["gradients"] == [[pytest.approx(-1)]]


def test_the_distribution_in_words_and_on_the_page(run, tmp_path):
    page = tmp_path / "a.html"
    status, out, _ = run("solve", "forest", "--set=T=inf", "--distribution", "--plot", page)
    assert status == 0
    assert "In the long run:\n  x has mean 1.3" in out
    assert "  0.29" in out.splitlines()[-1]
    assert "In the long run" not in run("solve", "forest", "--set=T=inf", "--plot", page)[1]
    assert "Density" in page.read_text("utf-8").rsplit("Plotly.newPlot")[-1]


def test_the_distribution_of_a_process_that_has_stopped_is_null(run):
    result = json.loads(run("solve", "american-option", "--at=50", "--distribution", "--json")[1])
    assert result["distribution"] == {
        "means": [None],
        "deviations": [None],
        "impulses": 0,
        "stopped": pytest.approx(1),
        "moved": [0],
        "errors": ANY,
        "remarks": ANY,
    }


def test_options_as_people_type_them(run):
    def values(*words):
        return json.loads(run("solve", "cash", "--json", *words)[1])["values"]

    assert values("--set", "σ=0,45", "--at", "-0.5", "--nx", "1e2") == values(
        "--set=sigma=0.45", "--at=−0.5", "--nx=100"
    )


@pytest.mark.parametrize(
    ("words", "text"),
    [
        ("solve forst", "Did you mean 'forest'"),
        ("solve .", "cannot be read"),
        ("solve forest --set lamda=1", "Did you mean 'lambda'"),
        ("solve forest --set mu", "NAME=VALUE"),
        ("solve forest --set mu=4%", "Write 4% as 0.04"),
        ("solve forest --set mu=nan", "mu: 'nan' is not a number"),
        ("solve forest --set mu=inf", "drift is"),
        ("solve forest --set x_max=1,000", "ambiguous"),
        ("solve forest --at 1,2", "one number for each state"),
        ("solve forest --nx 99999999999", "past the limit"),
        ("solve forest --tol -1", "positive"),
        ("solve forest --edge x.top=reflect", "no edge"),
        ("solve forest --out a.txt", ".csv or .npz"),
        ("solve forest --out nowhere/a.csv", "cannot be written"),
        ("simulate forest --at 1 --at 2", "one point"),
        ("sweep forest --vary mu=0:1", "FROM:TO:COUNT"),
        ("sweep forest --vary mu=0:1:99999999999", "past the limit"),
        ("sweep forest --vary Q=0:0.5:3", "No point"),
    ],
)
def test_bad_input_exits_2(words, text, run):
    status, out, err = run(*words.split())
    assert (status, out) == (2, "")
    assert text in err


def test_a_failed_solve_exits_1_and_leaves_the_old_file(run, tmp_path):
    out = tmp_path / "kept.csv"
    out.write_text("old")
    status, _, err = run("solve", "forest", "--set=lambda=0.01", "--set=T=900", "--out", out)
    assert status == 1
    assert "overflows" in err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize(
    ("words", "start"),
    [
        ("solve --out a.csv", b"# {"),
        ("solve --out a.npz", b"PK"),
        ("solve --plot a.html", b"<!DOCTYPE"),
        ("sweep --vary=Q=2:3:2 --out a.csv", b"# {"),
    ],
)
def test_an_output_keeps_its_mode_and_its_link(words, start, run, tmp_path):
    command, *options, name = words.split()
    (private := tmp_path / "private").touch(0o600)
    (tmp_path / name).symlink_to(private)
    assert run(command, "forest", "--nx=20", "--nt=4", *options, tmp_path / name)[0] == 0
    assert (private.stat().st_mode & 0o777, private.read_bytes()[: len(start)]) == (0o600, start)


def test_a_printed_model_is_a_model_file(run, tmp_path):
    assert len(run("models")[1].splitlines()) == 15
    (tmp_path / "mine.toml").write_text(run("models", "timber")[1], encoding="utf-8")
    assert run("solve", tmp_path / "mine.toml", "--out", tmp_path / "a.NPZ")[0] == 0
    with np.load(tmp_path / "a.NPZ") as file:
        assert file["values_at"] == pytest.approx([1.8166], abs=1e-3)


def test_a_file_comes_before_a_built_in_model_of_its_name(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "cash").mkdir()
    (tmp_path / "forest").touch()  # as by the shell, for `hjbdash models forest > forest`
    assert "Forest harvesting" in run("models", "forest")[1]
    status, _, err = run("solve", "forest")
    assert (status, "This is the file 'forest'. Rename it" in err) == (2, True)
    (tmp_path / "forest").write_text(run("models", "cash")[1], encoding="utf-8")
    in_the_file, built_in = (json.loads(run("solve", n, "--json")[1]) for n in ("forest", "cash"))
    assert in_the_file["values"] == built_in["values"]
    assert run("models")[1].split()[:3] == ["forest", "Forest", "harvesting"]
    assert solver.closed_form(solver.builtin_model("forest")).switch_points == pytest.approx(
        [5.4955], abs=1e-4
    )


def test_an_export_of_costs_regimes_and_dates_says_what_it_holds(run, tmp_path):
    model, out = tmp_path / "rent.toml", tmp_path / "rent.csv"
    model.write_text(
        "format = 1\nhorizon = 1\n[states.rooms]\nvalues = [1, 3]\n"
        '[events.rent]\nwhen = "every(0.5)"\ncost = "rooms"\n'
    )
    assert run("solve", model, "--nt=4", "--out", out)[0] == 0
    record, *lines = out.read_text().splitlines()
    about = json.loads(record[2:])
    assert (about["minimise"], about["discrete"], about["dates"]) == (True, ["rooms"], [0.5, 1])
    first = {
        row["rooms"]: float(row["value"]) for row in csv.DictReader(lines) if row["t"] == "0.0"
    }
    assert first == pytest.approx({"1.0": 2, "3.0": 6})


def test_simulate(run):
    result = json.loads(run("simulate", "forest", "--at", 2, "--seed", 3, "--json")[1])
    assert list(result) == ["mean", "standard_error", "bias", "value", "remarks"]
    assert abs(result["mean"] - result["value"]) < 3 * result["standard_error"]


def test_sweep_format_1(run, tmp_path):
    words = ["--vary", "lambda=1:2:2", "--vary", "Q=2:3:2", "--set", "T=inf", "--at", 1]
    status, _, err = run("sweep", "forest", *words, "--out", tmp_path / "a.csv")
    record, *lines = (tmp_path / "a.csv").read_text(encoding="utf-8").splitlines()
    rows = list(csv.DictReader(lines))
    assert (status, json.loads(record[2:])["format"]) == (0, 1)
    assert "2 of 4" in err
    assert (rows[0]["value"], "λ" in rows[0]["fault"]) == ("", True)
    assert float(rows[2]["exact_value"]) == pytest.approx(0.22137703)
    assert float(rows[2]["switch_point"]) == pytest.approx(5.4955, abs=1e-3)


def test_a_sweep_to_a_tolerance_ends_with_the_errors_of_its_switch_points(run):
    _, out, _ = run("sweep", "cash", "--vary=fixed=0.1:0.2:2", "--tol=1e-4")
    for row in csv.DictReader(out.splitlines()[1:]):
        assert list(row)[-3:] == ["warnings", "switch_error", "switch_error_2"]
        miss = abs(float(row["switch_point_2"]) - float(row["exact_switch_point_2"]))
        assert miss <= 2 * float(row["switch_error_2"]) < 0.01
    assert len(out.splitlines()) == 4


def test_a_sweep_follows_the_regime_of_its_point(run):
    _, out, err = run("sweep", "entry-exit", "--vary=exit=0:25:3", "--at=1,1")
    cheap, dear, never = csv.DictReader(out.splitlines()[1:])
    assert err == ""
    for row in (cheap, dear):
        assert float(row["switch_point"]) == pytest.approx(float(row["exact_switch_point"]), 2e-3)
    for row in (cheap, dear, never):
        assert float(row["value"]) == pytest.approx(float(row["exact_value"]), abs=1e-3)
    assert never["switch_point"] == never["exact_switch_point"] == ""


def test_messages_survive_a_narrow_encoding():
    words, env = ["solve", "forest", "--set=Q=0"], os.environ | {"PYTHONIOENCODING": "ascii"}
    done = subprocess.run(COMMAND + words, capture_output=True, env=env, check=False)
    assert done.returncode == 2
    assert "β" in done.stderr.decode()


def test_a_terminal_gets_a_progress_bar(run, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setattr("hjbdash.cli.output._BAR_DELAY", 0)
    status, out, err = run("solve", "forest", "--json")
    assert (status, "%|" in err) == (0, True)
    assert json.loads(out)["error_estimate"] is None


def test_the_stencil_can_be_chosen(run):
    def error(*words):
        calm = ["--set", "sigma=0", "--set", "T=inf", "--json"]
        value = json.loads(run("solve", "forest", *calm, *words)[1])["values"][0]
        return abs(value - exact)

    exact = solver.willassen(mu=1, sigma=0, discount=2, beta=0.1, Q=2, x_tilde=1).value(1)
    assert error() < error("--stencil", "monotone") / 5
    assert "not monotone" in run("solve", "forest", "--set", "sigma=0", "--stencil", "central")[2]


def test_singular_control_is_reported_by_the_amount_moved(run):
    model = os.path.join(os.path.dirname(__file__), "../cases/singular/barrier.toml")
    for words in (("solve", "--distribution"), ("simulate", "--paths=100")):
        status, out, err = run(words[0], model, words[1], "--at=20")
        assert status == 0
        assert "Pushes at a barrier move x by 2." in out
        assert "impulses per unit of time" not in out
        assert "cross only a cell" not in err


def test_json_has_the_average_and_null_for_an_infinite_value(run, tmp_path):
    answer = json.loads(run("solve", "replacement", "--tol", "1e-7", "--json")[1])
    assert answer["average"] == pytest.approx(0.00346204, abs=1e-7)
    (file := tmp_path / "corridor.toml").write_text(CORRIDOR, "utf-8")
    answer = json.loads(run("solve", file, "--at", "-1", "--at", "1.2", "--json")[1])
    assert (answer["average"], answer["actions"]) == (None, ["given", "wait"])
    assert answer["values"] == [None, pytest.approx(1.8)]
    assert answer["gradients"] == [[None], [pytest.approx(-1)]]
