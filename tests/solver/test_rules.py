"""Rules of the user's own: their value, their loss, and the best of their form."""

import json
import math
import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import norm

import solver
from hjbdash.cli import main
from solver import Choice, Impulse, InputError, Problem, Rule, State

FOLDER = Path(__file__).parents[1] / "cases" / "questions"
FOREST, STAND = (solver.load_model(FOLDER / f"{name}.toml") for name in ("forest", "stand"))
GAMMA = (math.sqrt(17) - 1) / 2  # The root of ½γ(γ − 1) + γ = 2.
PUT = """format = 1
horizon = {horizon}
discount = 0.05
states.S = {{ range = [0, "inf"], drift = "0.05 * S", volatility = "0.3 * S" }}
rewards = {{ stopping = "100 - S", terminal = "max(100 - S, 0)" }}
grid.at = 100
[rules.own]
{rule}
"""


def harvested_at(y):
    return (0.9 * y - 2) / (y**GAMMA - 1)


def with_rule(formula, model=FOREST):
    return model.with_key("rules.own.impulse", json.dumps(formula))


def assert_honest(solution, exact):
    answer = solution.values_at[0] if solution.average is None else solution.average
    assert answer == pytest.approx(exact, rel=2e-3)
    assert answer == pytest.approx(exact, abs=2 * solution.error_estimate + 1e-9)
    assert not solution.warnings


@pytest.mark.parametrize(
    ("formula", "y"),
    [("x >= 1.5", 1.5), ("x > 9", 9), ("log(x) >= 3", math.e**3), ("3 <= x <= 4 or x >= 8", 3)],
)
def test_a_threshold_has_its_closed_form_however_it_is_written(formula, y):
    assert_honest(solver.solve(with_rule(formula).problem(rule="own")), harvested_at(y))


def test_a_rule_for_stopping_and_the_best_of_its_form():
    model = solver.parse_model(
        PUT.format(
            horizon='"inf"', rule='stop = "S <= b"\ntune = { b = [10, 99] }\n[parameters]\nb = 70'
        )
    )
    power = 2 * 0.05 / 0.3**2
    assert_honest(solver.value_rule(model, "own").solution, 30 * 0.7**power)
    tuned = solver.value_rule(model, "own", tune=True)
    assert tuned.tuned["b"] == pytest.approx(100 * power / (1 + power), abs=tuned.tuned_errors["b"])
    assert tuned.tuned_errors["b"] < 1
    assert abs(tuned.losses[0]) <= 2 * tuned.loss_error


@pytest.mark.parametrize(("condition", "time"), [("t >= 0.4", 0.4), ("t == 0.7", 0.7)])
def test_one_stops_on_time_even_at_a_loss(condition, time):
    model = solver.parse_model(PUT.format(horizon=1, rule=f'stop = "{condition}"'))
    assert_honest(solver.solve(model.problem(rule="own")), 100 * math.exp(-0.05 * time) - 100)


def test_never_stopping_is_the_european_put():
    model = solver.parse_model(PUT.format(horizon=1, rule="stop = 0"))
    d = (0.05 + 0.3**2 / 2) / 0.3
    european = 100 * math.exp(-0.05) * norm.cdf(0.3 - d) - 100 * norm.cdf(-d)
    problem = model.problem(rule="own")
    assert_honest(solution := solver.solve(problem), european)
    run = solver.simulate(problem, solution, paths=4000)
    assert run.mean == pytest.approx(european, abs=4 * run.standard_error)


def test_harvests_on_dates_need_once():
    model = with_rule("every(1)").with_key("horizon", "2.5")
    with pytest.raises(InputError, match=r"The rule acts at .* once = true") as caught:
        solver.solve(model.problem(rule="own"))
    assert caught.value.key == "rules.own"
    once = model.with_key("impulse.once", "true").problem(rule="own")
    assert_honest(solver.solve(once), (0.9 * math.e - 2) * (math.exp(-2) + math.exp(-4)))


def steering(**more):
    return Problem(
        states={"x": State(range=(-math.inf, math.inf), drift=lambda u: u, volatility=1)},
        controls={"u": Choice(range=(-math.inf, math.inf))},
        running=lambda x, u: x**2 + u**2,
        minimise=True,
        horizon=math.inf,
        at=[0],
        **more,
    )


@pytest.mark.parametrize("gain", [0.5, 3])
def test_a_linear_feedback_costs_what_its_variance_says(gain):
    rule = Rule(controls={"u": lambda x: -gain * x})
    assert_honest(solver.solve(steering(discount=1).under(rule)), (1 + gain**2) / (1 + 2 * gain))
    averaged = steering(criterion="average").under(rule)
    assert_honest(solution := solver.solve(averaged), (1 + gain**2) / (2 * gain))
    spread = solver.distribution(averaged, solution)
    assert spread.deviations[-1] == pytest.approx([(2 * gain) ** -0.5], rel=1e-3)


@pytest.mark.parametrize(
    ("choice", "taken"), [(Choice(range=(0, 1)), 1), (Choice(values=[0, 4, 9]), 4)]
)
def test_a_control_takes_the_nearest_value_that_it_can(choice, taken):
    states, controls = {"x": State(values=[0, 1])}, {"u": choice}
    problem = Problem(states=states, controls=controls, running=lambda u: u, horizon=1)
    assert solver.solve(problem.under(Rule(controls={"u": 5}))).values_at == pytest.approx([taken])


def test_the_loss_of_a_cost_is_positive_too():
    """Resetting at ±b costs b²/6 + K/b² in the long run."""
    model = solver.parse_model(
        """format = 1
        horizon = "inf"
        criterion = "average"
        states.x = { range = [-5, 5], volatility = 1 }
        costs.running = "x^2"
        impulse = { to = { x = 0 }, cost = 1 }
        rules.wide.impulse = "abs(x) >= 3"
        """
    )
    found = solver.value_rule(model, "wide")
    assert found.losses == pytest.approx([9 / 6 + 1 / 9 - 2 / 6**0.5], abs=2 * found.loss_error)


def test_what_a_rule_leaves_out_is_chosen_best():
    """One must restart at 2, which costs. So one stops below that, where it pays to."""
    state = State(range=(0, 3), drift=1, upper="reflect")
    impulse = Impulse(to={"x": 0}, reward=-10)
    problem = Problem(
        states={"x": state},
        horizon=math.inf,
        discount=0.1,
        impulse=impulse,
        stopping=lambda x: x,
        at=[0],
    )
    found = solver.solve(problem.under(Rule(impulse=lambda x: x >= 2)), tol=1e-2)
    assert found.values_at == pytest.approx([2 * math.exp(-0.2)], abs=2e-2)


@pytest.mark.parametrize(
    ("model", "formula"), [(FOREST, "x >= 3"), (STAND, "age >= 30 and P >= 75 - age / 3")]
)
def test_paths_under_a_rule_earn_its_value(model, formula):
    problem = pickle.loads(pickle.dumps(with_rule(formula, model).problem(rule="own")))
    run = solver.simulate(problem, paths=3000)
    assert abs(run.mean - run.value) < 3 * run.standard_error + 2 * run.solution.error_estimate


def test_the_time_between_harvests_under_a_rule():
    problem = FOREST.problem({"y": 3}, rule="threshold")
    spread = solver.distribution(problem, solver.solve(problem))
    assert spread.time_between == pytest.approx(2 * math.log(3), rel=1e-3)


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("rules.own.stop", '"x > 3"', r"Line \d+: rules.own.stop: the model has no way to stop"),
        ("rules.own.impulse", '"t > 3"', "rules.own.impulse cannot depend on 't'"),
        ("rules.own.controls.u", "1", "'u' is none of the model's controls"),
        ("rules.own.label", '"Mine"', "rules.own is empty"),
        ("rules.own.impulse", '"x >= 0.5"', "The rule acts at x = "),
        ("rules.other.impulse", '"x >= 5"', "'own' is not one of the model's rules"),
    ],
)
def test_a_rule_that_cannot_be_followed_says_why(key, value, words):
    with pytest.raises(InputError, match=words):
        solver.value_rule(FOREST.with_key(key, value), "own")


def test_only_a_rules_own_parameters_are_tuned():
    with pytest.raises(InputError, match="'sigma' is no parameter of this rule"):
        solver.value_rule(
            FOREST.with_key("rules.threshold.tune", "{ sigma = [0, 1] }"), "threshold", tune=True
        )
    with pytest.raises(InputError, match=r"rules\.own\.tune is missing"):
        solver.value_rule(with_rule("x >= 3"), "own", tune=True)


def test_the_command_gives_the_loss_in_words(capsys):
    assert main(["solve", str(FOLDER / "forest.toml"), "--rule", "threshold"]) == 0
    assert "Loss against the best policy's 0.2213" in capsys.readouterr().out


def pushing(rule):
    return Problem(
        states={"x": State(range=(-math.inf, math.inf), volatility=0.8)},
        running=lambda x: x**2,
        impulse=Impulse(
            to={"x": lambda z: z},
            cost=lambda x, z: np.abs(z - x),
            choices={"z": Choice(range=(-math.inf, math.inf))},
        ),
        criterion="average",
        minimise=True,
        horizon=math.inf,
        at=[0],
    ).under(rule)


@pytest.mark.parametrize("holds", [np.greater, np.greater_equal])
def test_a_rule_that_pushes_back_to_its_own_edge_is_a_barrier(holds):
    """Reflected at ±b the state is uniform, and is pushed at the rate σ²/2b."""
    back = {"z": lambda x: 1.3 * np.sign(x)}
    problem = pushing(Rule(impulse=lambda x: holds(np.abs(x), 1.3), choices=back))
    solution, pushed = solver.solve(problem), 0.64 / 2.6
    assert solution.average == pytest.approx(1.3**2 / 3 + pushed, abs=2 * solution.error_estimate)
    assert solution.barriers == [True, True]
    assert solver.distribution(problem, solution).moved == pytest.approx([pushed], rel=0.01)
    run = solver.simulate(problem, solution, paths=300)
    assert run.mean == pytest.approx(solution.average, abs=0.01)


def test_a_late_rule_makes_real_jumps_though_they_have_no_fixed_cost():
    """Jumps from ±b to ±z come at the rate σ²/(b² − z²)."""
    problem = pushing(Rule(impulse=lambda x: np.abs(x) >= 1.3))
    solution = solver.solve(problem)
    z = solution.destination(0, 1.4)["x"]
    assert solver.distribution(problem, solution).time_between == pytest.approx(
        (1.69 - z**2) / 0.64, rel=0.01
    )
    assert solver.simulate(problem, solution, paths=300).mean == pytest.approx(
        solution.average, abs=0.02
    )


def test_a_wide_range_is_tuned_as_well_as_a_narrow_one():
    found = solver.value_rule(
        FOREST.with_key("rules.threshold.tune", "{ y = [2, 2000] }"), "threshold", tune=True
    )
    assert abs(found.losses[0]) < 2 * found.loss_error
    assert found.tuned["y"] == pytest.approx(5.4955, abs=found.tuned_errors["y"])
    assert found.tuned_errors["y"] < 0.3
