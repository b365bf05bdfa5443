"""Sensitivities, calibration and sweeps of any result, against closed forms."""

import csv
import json
import math
from pathlib import Path

import pytest
from scipy.stats import norm

import solver
from hjbdash.cli import main
from solver import InputError

FOREST, ENDLESS = solver.load_model("forest"), {"T": math.inf}
FOLDER = Path(__file__).parents[1] / "cases" / "questions"
USUAL = {"mu": 1, "sigma": 1, "lambda": 2, "beta": 0.1, "Q": 2, "x_tilde": 1}
CALL = solver.parse_model(
    """format = 1
    horizon = "T"
    discount = "r"
    parameters = { K = 110, T = 2, r = 0, sigma = 0.3, S0 = 100, n = 2 }
    states.S = { range = [0, "inf"], drift = "r * S", volatility = "sigma * S" }
    states.idle.values = { from = 1, to = "n" }
    rewards.terminal = "max(S - K, 0)"
    grid.at = ["S0", 1]
    """
)


def exact(name, **changed):
    own = USUAL | changed
    form = solver.willassen(discount=own.pop("lambda"), **own)
    rotation = math.log(form.y / own["x_tilde"]) / (own["mu"] - own["sigma"] ** 2 / 2)
    results = {"value": float(form.value(1.0)), "switch_point": form.y, "time_between": rotation}
    return (results | {"target_x": own["x_tilde"]})[name]


def assert_honest(found, slopes, within):
    for name, slope in slopes.items():
        assert found.derivatives[name] == pytest.approx(slope, abs=2 * found.errors[name] + 1e-8), (
            name
        )
        assert found.errors[name] < within * max(abs(slope), abs(found.value)), name


@pytest.mark.parametrize("of", ["value", "switch_point", "time_between", "target_x"])
def test_the_forests_derivatives_are_willassens(of):
    found = solver.sensitivity(FOREST, ENDLESS, of=of, parameters=[*USUAL, "T"], at=[1])
    slopes = {
        n: (exact(of, **{n: x + 1e-5}) - exact(of, **{n: x - 1e-5})) / 2e-5
        for n, x in USUAL.items()
    }
    assert_honest(found, slopes, 0.03)
    assert found.elasticities["Q"] == pytest.approx(slopes["Q"] * 2 / exact(of), abs=0.01)
    assert found.faults == {"T": "It is infinite."}


def test_the_greeks_follow_a_moving_kink_point_and_horizon():
    d = (math.log(100 / 110) + 0.09) / (0.3 * 2**0.5)
    paid, density = norm.cdf(d - 0.3 * 2**0.5), 100 * norm.pdf(d)
    greeks = {"K": -paid, "S0": norm.cdf(d), "sigma": density * 2**0.5, "r": 220 * paid}
    found = solver.sensitivity(CALL)
    assert_honest(found, greeks | {"T": density * 0.3 / (2 * 2**0.5)}, 0.01)
    assert str(found).splitlines()[2].startswith("S0 ")


def test_a_parameter_at_the_end_of_its_range_gets_a_one_sided_derivative():
    """A fire at the rate h adds h to the discount, and pays nothing."""
    model = solver.parse_model(
        """format = 1
        horizon = "inf"
        discount = 0.5
        parameters.h = { value = 0, min = 0, max = 1 }
        states.alive.values = [1, 0]
        rewards.running = "alive"
        events.fire = { rate = "h", to = { alive = 0 } }
        """
    )
    assert_honest(solver.sensitivity(model), {"h": -4}, 0.01)


def test_a_rules_value_has_a_slope_in_its_threshold():
    gamma, model = (math.sqrt(17) - 1) / 2, solver.load_model(FOLDER / "forest.toml")
    slope = (0.9 * (4**gamma - 1) - 1.6 * gamma * 4 ** (gamma - 1)) / (4**gamma - 1) ** 2
    assert_honest(solver.sensitivity(model, rule="threshold"), {"y": slope}, 0.01)


def test_a_control_and_a_mean_have_derivatives():
    """The best feedback is u = −k x with k² + k = q, so the mean of x at t falls as exp(−k t)."""
    model = solver.parse_model(
        """format = 1
        horizon = "inf"
        discount = 1
        parameters = { q = 2, m = 3 }
        states.x = { range = ["-inf", "inf"], drift = "u", volatility = 1 }
        controls.u.range = ["-inf", "inf"]
        costs.running = "q * (x - m)^2 + u^2"
        grid.at = 4
        """
    )
    assert_honest(solver.sensitivity(model, of="control_u"), {"q": -1 / 3, "m": 1}, 0.03)
    assert_honest(solver.sensitivity(model, of="mean_x", parameters=["m"]), {"m": 1}, 0.03)


def test_two_parameters_are_found_again_from_their_results():
    targets = {name: exact(name, Q=2.6, sigma=0.7) for name in ("value", "switch_point")}
    found = solver.calibrate(FOREST, {"Q": (1, 5), "σ": (0.2, 1.5)}, targets, ENDLESS, at=[1])
    for name, truth in {"Q": 2.6, "sigma": 0.7}.items():
        assert found.parameters[name] == pytest.approx(truth, abs=2 * found.errors[name])
        assert found.errors[name] < 5e-3


def test_the_fee_that_makes_a_guarantee_fair():
    """It is found to within its error of the root of Black and Scholes's formula."""
    model = solver.parse_model(
        """format = 1
        horizon = 10
        discount = 0.03
        parameters.fee = 0
        states.s = { range = [0, "inf"], drift = "(0.03 - fee) * s", volatility = "0.2 * s" }
        rewards.terminal = "max(s, 1)"
        grid.at = 1
        """
    )

    def worth(fee):
        spread = 0.2 * math.sqrt(10)
        d = (0.03 - fee) * 10 / spread + spread / 2
        return math.exp(-10 * fee) * norm.cdf(d) + math.exp(-0.3) * norm.cdf(spread - d)

    found = solver.calibrate(model, {"fee": (0, 0.05)}, {"value": 1})
    fee, error = found.parameters["fee"], found.errors["fee"]
    assert worth(fee - error) > 1 > worth(fee + error) > 1 - 1e-4


def test_a_range_may_reach_past_where_the_model_has_an_answer():
    """At μ = 2 the forest grows as fast as it is discounted."""
    found = solver.calibrate(
        FOREST, {"mu": (0, 6)}, {"value": exact("value", mu=1.7)}, ENDLESS, at=[1]
    )
    assert found.parameters["mu"] == pytest.approx(1.7, abs=2 * found.errors["mu"])


@pytest.mark.parametrize(
    ("free", "targets", "words"),
    [
        ({"y": (2.5, 12)}, {"value": 0.2}, r"met at y = 3\.\d+ and at y = \d"),
        (
            {"y": (2.5, 4)},
            {"value": 0.3},
            r"With y from 2.5 to 4, value runs from 0.078\d+ to 0.2074",
        ),
        ({"y": (0.2, 0.9)}, {"value": 0.3}, "no value that was tried.*The rule acts"),
        ({"y": (2, 200)}, {"value": 0.22}, r"met at y = 4\.\d+ and at y = 6\."),
        ({"y": (4, 2)}, {"value": 0.2}, "the lower first"),
        ({"y": (2, 4), "sigma": (0, 1)}, {"value": 0.2}, "a target for each"),
        ({"y": (2, 4)}, {"valeu": 0.2}, "Did you mean 'value'"),
    ],
)
def test_a_calibration_with_no_one_answer_is_refused(free, targets, words):
    with pytest.raises(InputError, match=words):
        solver.calibrate(solver.load_model(FOLDER / "forest.toml"), free, targets, rule="threshold")


def test_parameters_that_only_matter_together_are_refused():
    model = solver.load_model(FOLDER / "forest.toml").with_key("parameters.k", "1")
    model = model.with_key("states.x.volatility", '"sigma * k * x"')
    targets = {name: exact(name) for name in ("value", "switch_point")}
    with pytest.raises(InputError, match="also along a line"):
        solver.calibrate(model, {"sigma": (0.5, 1.5), "k": (0.5, 2)}, targets)


def test_a_question_keeps_to_its_time_limit_and_can_be_cancelled():
    with pytest.raises(solver.SolveError, match="time limit"):
        solver.sensitivity(FOREST, limits=solver.Limits(seconds=1e-3))

    def cancel(done):
        if done > 0.5:
            raise KeyError

    with pytest.raises(KeyError):
        solver.sensitivity(FOREST, progress=cancel)


def swept(capsys, *words):
    assert main(["sweep", "forest", "--set", "T=inf", "--tol", "auto", *words]) == 0
    return capsys.readouterr()


@pytest.mark.parametrize(
    ("values", "expected"),
    [("1,2,5", [1, 2, 5]), ("1,5;2,5", [1.5, 2.5]), ("log:1:4:3", [1, 2, 4])],
)
def test_a_sweep_of_any_result_has_its_errors(values, expected, capsys):
    table = swept(capsys, "--vary", f"Q={values}", "--of", "time_between").out.splitlines()[1:]
    rows = [*csv.DictReader(table)]
    assert [float(row["Q"]) for row in rows] == expected
    for row in rows:
        truth, error = exact("time_between", Q=float(row["Q"])), float(row["time_between_error"])
        assert float(row["time_between"]) == pytest.approx(truth, abs=2 * error)


@pytest.mark.parametrize(
    "text",
    [",Q,sigma\n0,1.5,1\n1,2.5,1\n2,2,1\n", "Draws\nQ;σ\n\n1,5;1\n2,5;1\n2;1", "Q\n1,5\n2,5\n2"],
)
def test_draws_give_quantiles_and_a_figure(text, tmp_path, capsys):
    (file := tmp_path / "draws.csv").write_text(text, "utf-8")
    words = ["--draws", str(file), "--of", "switch_point", "--plot", str(tmp_path / "p.html")]
    found = json.loads(swept(capsys, *words, "--json").out)
    assert found["parameters"]["Q"] == [1.5, 2.5, 2]
    assert found["quantiles"]["switch_point"]["50%"] == pytest.approx(5.4955, abs=3e-3)
    assert "Plotly" in (tmp_path / "p.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Q,x\n1,2\n", "'x' is not a parameter"),
        ("Q,sigma\n1,2\n2,\n", "line 3: A cell is empty"),
        ("1,2\n", "names"),
    ],
)
def test_faulty_draws_are_refused(text, words, tmp_path, capsys):
    (file := tmp_path / "draws.csv").write_text(text)
    assert main(["sweep", "forest", "--draws", str(file)]) == 2
    assert words in capsys.readouterr().err
