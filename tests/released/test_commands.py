"""The released commands, flags, JSON keys and exit statuses."""

import math
import re
from pathlib import Path

import pytest

import solver
from tests.released.recorded import read_csv, recorded, released_value, short, strict_json

MODELS = recorded("models")
SMALL = "forest --set x_max=20 --nx 200 --nt 60"


def test_models_lists_the_names_and_prints_a_file_that_solves(hjbdash):
    words = hjbdash("models").out.split()
    assert {short(name) for name in MODELS if MODELS[name]["built_in"]} <= set(words)
    Path("mine.toml").write_text(hjbdash("models timber").out, "utf-8")
    (value,) = strict_json(hjbdash("solve mine.toml --json").out)["values"]
    assert value == released_value(MODELS["14da64f/timber"])


def test_version(hjbdash):
    assert re.fullmatch(r"hjbdash \d+\.\d+\S*\n", hjbdash("--version").out)


def test_the_json_of_solve(hjbdash):
    printed = strict_json(hjbdash("solve forest --json").out)
    assert printed["values"] == pytest.approx([0.2235293167], abs=1e-10)
    assert printed["switch_points"] == pytest.approx([5.4958], abs=0.01)
    assert printed["error_estimate"] is None
    assert printed["warnings"] == []
    assert printed["seconds"] > 0


def test_the_json_of_solve_to_a_tolerance_at_several_points(hjbdash):
    command = "solve forest --set sigma=0,5 --set T=inf --at 1 --at 3 --tol 1e-5 --json"
    printed = strict_json(hjbdash(command).out)
    exact = solver.willassen(mu=1, sigma=0.5, discount=2, beta=0.1, Q=2, x_tilde=1)
    assert printed["values"] == pytest.approx(exact.value([1, 3]), abs=2e-5)
    assert 0 < printed["error_estimate"] <= 1e-5


def test_the_json_of_controls_and_gradients(hjbdash):
    printed = strict_json(hjbdash("solve exchange-rate --at 0.2 --at 1.9 --nt 40 --json").out)
    (near,), (far,) = printed["gradients"]
    assert -1 < near < 0
    # Near the middle, q maximises −V′q / 4 − 3q². Far out one intervenes, at a cost of 1 a unit.
    assert printed["controls"] == {"q": [pytest.approx(-near / 24, rel=0.1), None]}
    assert far == pytest.approx(-1, abs=0.01)


def test_the_json_of_a_model_with_regimes(hjbdash):
    printed = strict_json(hjbdash("solve entry-exit --at 2,1 --at 2,0 --json").out)
    exact = solver.closed_form(solver.load_model("entry-exit"), at=[2, 1])
    assert printed["switch_points"] == pytest.approx(exact.switch_points, abs=0.02)
    slopes = [(exact.value(0, 2.001, i) - exact.value(0, 2, i)) / 0.001 for i in (1, 0)]
    assert printed["gradients"] == [[pytest.approx(slope, rel=0.01), None] for slope in slopes]


def test_the_json_of_a_distribution(hjbdash):
    command = "solve forest --set T=inf --set x_max=10 --nx 2000 --distribution --json"
    printed = strict_json(hjbdash(command).out)["distribution"]
    # log x has the drift 1/2, and rises from 0 to log y between two harvests.
    y = 5.495503
    rate = 1 / (2 * math.log(y))
    assert printed["impulses"] == pytest.approx(rate, rel=0.01)
    # Between harvests E[xⁿ] grows at the rate n (n + 1) / 2, and each harvest takes yⁿ − 1.
    mean, square = (rate * (y**n - 1) / (n * (n + 1) / 2) for n in (1, 2))
    assert printed["means"] == pytest.approx([mean], rel=0.01)
    assert printed["deviations"] == pytest.approx([math.sqrt(square - mean**2)], rel=0.01)
    assert printed["stopped"] == 0


def test_a_name_in_capitals_and_a_parameters_symbol(hjbdash):
    plain, other = (
        strict_json(hjbdash(f"solve {words} --nx 50 --nt 10 --json").out)["values"]
        for words in ("forest --set sigma=0.5", "FOREST --set σ=0.5")
    )
    assert other == plain


def test_plot_writes_a_page_that_works_offline(hjbdash):
    hjbdash(f"solve {SMALL} --plot forest.html")
    page = Path("forest.html").read_text("utf-8")
    assert "Plotly.newPlot" in page
    assert not re.search(r"<script[^>]* src=", page)


def test_a_negative_point_is_no_flag(hjbdash):
    left, right = strict_json(hjbdash("solve cash --at -0.5 --at 0.5 --json").out)["values"]
    assert left == pytest.approx(right)
    assert left < MODELS["14da64f/cash"]["value"]


def test_plain_text_shows_the_value(hjbdash):
    assert re.search(r"V.*0\.22[34]", hjbdash("solve forest").out)


@pytest.mark.parametrize(
    ("flag", "key", "value"),
    [
        ("--scheme bdf2", "scheme", "bdf2"),
        ("--scheme euler", "scheme", "euler"),
        ("--method paper", "method", "paper"),
        ("--method fast", "method", "fast"),
        ("--edge x.upper=intervene", "edges", {"x.upper": "intervene"}),
    ],
)
def test_a_shared_flag_is_taken_by_each_command(hjbdash, flag, key, value):
    options = f"forest --set x_max=10 --nx 20 --nt 5 --at 2 {flag}"
    (solved,) = strict_json(hjbdash(f"solve {options} --out solution.csv --json").out)["values"]
    assert read_csv(Path("solution.csv")).header["inputs"][key] == value
    simulated = strict_json(hjbdash(f"simulate {options} --paths 10 --json").out)
    Path("sweep.csv").write_text(hjbdash(f"sweep {options} --vary Q=2:3:2").out, "utf-8")
    swept = float(read_csv(Path("sweep.csv")).data["value"][0])
    assert [simulated["value"], swept] == pytest.approx([solved] * 2)


def test_the_json_of_simulate(hjbdash):
    def simulate(flags):
        return strict_json(hjbdash(f"simulate {SMALL} --paths 2000 --json {flags}").out)

    run = simulate("")
    assert run["mean"] == pytest.approx(run["value"], abs=4 * run["standard_error"])
    assert simulate("--seed 0")["mean"] == run["mean"] != simulate("--seed 1")["mean"]
    assert simulate("--threshold 1.5")["mean"] < 0


@pytest.mark.parametrize(
    ("command", "named"),
    [
        ("solve no-such-model", "no-such-model"),
        ("solve forest --set Q=0.5 --json", "Q"),
        ("solve forest --nx 100000000", "limit"),
        ("solve forest --out forest.txt", "forest.txt"),
        ("sweep forest", "--vary"),
        ("worker", "HJBDASH_REDIS_URL"),
    ],
)
def test_bad_input_has_status_2_and_a_message_on_standard_error(hjbdash, command, named):
    printed = hjbdash(command, status=2)
    assert named in printed.err
    assert printed.out == ""


def test_a_failed_solve_has_status_1_and_a_message_on_standard_error(hjbdash):
    """The input is sound, but V grows as exp(0.99 T), which no float can hold."""
    printed = hjbdash("solve forest --set lambda=0.01 --set T=900 --json", status=1)
    assert "overflow" in printed.err
    assert printed.out == ""
