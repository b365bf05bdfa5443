"""A refusal names its cause, and following its remedy to the letter gives the right answer."""

import json
import math
import re

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm

import solver
from hjbdash.cli import main
from solver import Event, Problem, State

ENDLESS = 'horizon = "inf"\ndiscount = 0.05\n'


def model(text):
    return solver.parse_model("format = 1\n" + text)


def refusal(text):
    with pytest.raises(solver.InputError) as caught:
        solver.solve(model(text).problem())
    return str(caught.value)


def value(stated, *at, **options):
    return solver.solve(stated.problem(), at=[at], **options).values_at[0]


def with_cap(formula, message):
    return re.search(r"(min|max)\(…, \S+\)", message)[0].replace("…", formula)


def with_quoted(stated, key, formula):
    return stated.with_key(key, json.dumps(formula))


def test_an_infinite_event_cost_is_capped(tmp_path, capsys):
    """One keeps x above 0.2 on the date, by moving it up from 0.1 at a cost of 1 a unit."""
    cost = "where(x < 0.2, inf, 0)"
    text = f"""format = 1
        horizon = 1
        states.x.range = [0, 1]
        impulse = {{ to.x = "z", cost = "0.5 + abs(z - x)", choices.z.range = [0, 1] }}
        events.audit = {{ when = [0.5], cost = "{cost}" }}"""
    (tmp_path / "audit.toml").write_text(text)
    assert main(["solve", str(tmp_path / "audit.toml")]) != 0
    message = capsys.readouterr().err
    assert "Line 5: events.audit.cost is infinite at x = 0. An event cannot be declined" in message
    large = re.search(r"Write (\S+) for any inf", message)[1]
    assert value(solver.parse_model(text.replace("inf", large)), 0.1) == pytest.approx(0.6)
    capped = with_quoted(solver.parse_model(text), "events.audit.cost", with_cap(cost, message))
    assert value(capped, 0.1, tol=1e-3) == pytest.approx(0.6, abs=1e-3)


AGE = '[states.age]\nrange = [0, 60]\ndrift = 1\n[events.thin]\nwhen = "age == 25"\n'


def following(text, level):
    """The model with what the refusal of a `when` on a state says to write."""
    rate = re.search(r"with the rate (.*?)\. ", refusal(text))[1].replace("level", str(level))
    event = re.sub("when = .*", f'rate = "{rate}"\nto = {{ done = 1 }}', text)
    return model(event + "[states.done]\nvalues = [0, 1]\n")


@pytest.mark.parametrize("head", [ENDLESS, "horizon = 40\ndiscount = 0.05\n"])
def test_a_payment_at_an_age(head):
    text = head + AGE + "reward = 100\n"
    assert "when cannot depend on 'age', which is a state" in refusal(text)
    assert "horizon" not in refusal(text)
    found = value(following(text, 25), 10, 0, tol=0.01)
    assert found == pytest.approx(100 * math.exp(-0.05 * 15), abs=0.01)


def test_a_move_at_an_age():
    """The age falls back by 10 once, which delays the pay-off at 60 by as much."""
    text = ENDLESS + AGE.replace("drift = 1", "drift = 1\nupper = { value = 100 }")
    mended = with_quoted(following(text + "reward = 0\n", 25), "events.thin.to.age", "age - 10")
    assert value(mended, 10, 0, tol=0.001) == pytest.approx(100 * math.exp(-3), abs=0.001)


def test_a_payment_when_a_noisy_state_reaches_a_level():
    text = ENDLESS + AGE.replace("drift = 1", "drift = 1\nvolatility = 2") + "reward = 100\n"
    root = (math.sqrt(1 + 2 * 4 * 0.05) - 1) / 4
    found = value(following(text, 25), 20, 0, tol=0.02)
    assert found == pytest.approx(100 * math.exp(-5 * root), abs=0.05)


def test_a_payment_on_a_date_in_some_states():
    text = "horizon = 1\nstates.x = { range = [-6, 6], volatility = 1 }\n[events.bonus]\n"
    assert "move the condition into" in refusal(text + 'when = "t == 1 and x > 1"\nreward = 1')
    mended = model(text + 'when = "t == 1"\nreward = "where(x > 1, 1, 0)"')
    assert value(mended, 0) == pytest.approx(norm.sf(1), abs=1e-3)


@pytest.mark.parametrize("horizon", [math.inf, 40])
def test_a_payment_at_an_age_in_python(horizon):
    states = {"age": State(range=(0, 60), drift=1)}
    fields = {"horizon": horizon, "discount": 0.05}
    with pytest.raises(solver.InputError, match=r"rate 1e6 \* \(age >= level\) \* \(1 - done\)"):
        Problem(states=states, events={"pay": Event(when=lambda age: age == 25)}, **fields)
    event = Event(rate=lambda age, done: 1e6 * (age >= 25) * (1 - done), to={"done": 1}, reward=100)
    problem = Problem(
        states=states | {"done": State(values=[0, 1])}, events={"pay": event}, **fields
    )
    found = solver.solve(problem, at=[(10, 0)], tol=0.01).values_at[0]
    assert found == pytest.approx(100 * math.exp(-0.75), abs=0.01)


AGES, DEATHS = [97, 98, 99, 100], [0.3, 0.4, 0.5, 1]


def annuity(between):
    """Of 1 a year from the age of 97, with no interest."""
    table = solver.Table(at=AGES, values=DEATHS, between=between)

    def alive(age):
        return math.exp(quad(lambda a: math.log(1 - table(a)), 97, age, points=[98, 99])[0])

    return quad(alive, 97, 100, points=[98, 99])[0]


@pytest.mark.parametrize("between", ["steps", "linear", "smooth"])
@pytest.mark.parametrize("age", ["age", "97 + t"])
@pytest.mark.parametrize("key", ["discount", "events.death.rate"])
def test_a_life_table_that_ends_in_certain_death(key, age, between):
    text = f"""horizon = {'"inf"' if age == "age" else 4}
        tables.q = {{ at = {AGES}, values = {DEATHS}, between = "{between}" }}
        states.alive.values = [1, 0]
        rewards.running = "alive"
        events.death = {{ rate = 0, to.alive = 0 }}
    """
    text += "states.age = { range = [97, 101], drift = 1 }" * (age == "age")
    rate = f"-log(1 - q({age}))"
    stated = with_quoted(model(text), key, rate)
    message = refusal(stated.text.removeprefix("format = 1\n"))
    assert re.search(rf"{key} is infinite at .* a probability of 1", message)
    mended = with_quoted(stated, key, with_cap(rate, message))
    found = value(mended, *[1, 97][: 1 + (age == "age")], tol=1e-3)
    assert found == pytest.approx(annuity(between), abs=1e-3)


def test_python_is_given_numpy_functions():
    states = {"x": State(range=(0, 1))}
    with pytest.raises(solver.InputError, match=r"np\.minimum\(…, 1e6\)"):
        solver.solve(Problem(horizon=1, states=states, discount=lambda x: -np.log(1 - x)))


BASE = """horizon = 1
    states.x = { range = [0, 1], volatility = 0.2 }
    states.y = { range = [0, 1], volatility = 0.2 }
    states.mode = { values = [0, 1], rates = [[0, 1], [1, 0]] }
    controls.u.range = [0, 1]
    controls.w.range = [0, 1]
    impulse = { to.x = "z", reward = -1, choices.z.range = [0, 1], choices.c.values = [0, 1] }
    events.shock = { rate = 1, to.x = "j", sizes.j.uniform = [0, 1], sizes.k.exponential = 1 }
    events.fee = { when = [0.5], reward = -1 }
    grid = { nx = 4, nt = 2 }
"""


def base_with(key, formula):
    around = {"lower": "{{ value = {} }}", "upper": "{{ slope = {} }}", "range": "[0, {}]"}
    around |= {"rates": "[[0, {}], [1, 0]]", "values": "[0, {}]"}
    written = around.get(key.split(".")[-1], "{}").format(json.dumps(formula))
    return model(BASE).with_key(key, written).text.removeprefix("format = 1\n")


@pytest.mark.parametrize(
    ("key", "formula", "cause"),
    [
        ("states.x.drift", "1 / x", "every node, and not inf"),
        ("states.x.drift", "-(1 + u) / y", "every node, and not -inf"),
        ("states.x.volatility", "1 / y", "every node, and not inf"),
        ("states.mode.rates", "1 / x", "at once"),
        ("states.x.lower", "log(x)", "must be finite, and not -inf"),
        ("states.x.upper", "1 / y", "must be finite, and not inf"),
        ("events.shock.reward", "log(x)", "cannot be declined"),
        ("rewards.terminal", "log(y)", r"not -inf.*-1000 \* abs\(y - 1\)"),
        ("rewards.running", "1 / x", "inf is a gain here.*write -inf"),
        ("rewards.stopping", "where(x > 0.5, 0, inf)", "inf is a gain here.*write -inf"),
    ],
)
def test_the_cap_that_is_offered_is_accepted(key, formula, cause):
    message = refusal(base_with(key, formula))
    assert re.search(f"{key}.* is infinite at .*{cause}", message)
    mended = model(base_with(key, with_cap(formula, message)))
    assert math.isfinite(value(mended, 0.5, 0.5, 0, nx=16, nt=16, check=False))


@pytest.mark.parametrize("formula", ["1 / x", "sqrt(x - 0.1)"])
@pytest.mark.parametrize("key", ["impulse.to.y", "impulse.reward"])
def test_an_impulse_is_ruled_out_where_it_is_not_finite(key, formula):
    text = base_with(key, f"{formula} - 20" if "reward" in key else formula)
    assert re.search("impulse.allowed|is a gain", refusal(text))
    assert value(
        with_quoted(model(text), "impulse.allowed", "x > 0.2"), 0.5, 0.5, 0
    ) == pytest.approx(-1)


@pytest.mark.parametrize(
    ("key", "formula", "words"),
    [
        ("events.shock.rate", "log(1 - x)", "cannot be -inf.*minus sign"),
        ("events.shock.to.x", "log(x)", "cannot land at -inf"),
        ("events.shock.sizes.k.exponential", "1 / x", "cannot be inf"),
        ("correlations.x,y", "1 / x", "cannot be inf"),
        ("states.x.drift", "sqrt(x - 0.5)", r"NaN at x = 0.*where\(condition.*narrow"),
        ("states.x.drift", "sqrt(t - 0.5)", r"NaN at t = .*value, …\)\.$"),
        ("discount", "1 / 0", "check its numbers and parameters"),
        ("rewards.terminal", "u", "a control. .*single instant"),
        ("events.fee.reward", "u", "a control. .*single instant"),
        ("events.fee.when", "t == u", "a control. .*with a rate"),
        ("impulse.reward", "u", r"a control. .*impulse\.choices"),
        ("controls.w.range", "u", "a control. .*a share"),
        ("events.shock.sizes.k.exponential", "u", "a control. .*scale it by u"),
        ("events.shock.sizes.k.exponential", "j", "a random size. Sizes are independent"),
        ("events.shock.rate", "j", "a random size. .*add a state"),
        ("impulse.choices.c.values", "z", r"an impulse choice. .*impulse\.allowed"),
        ("rewards.running", "z", r"an impulse choice. .*impulse\.to"),
        ("parameters.a", "x", r"under \[definitions\]"),
    ],
)
def test_the_advice_fits_the_key(key, formula, words):
    with pytest.raises(solver.InputError, match=words):
        solver.solve(model(base_with(key, formula)).problem())


def test_time_with_no_horizon_becomes_a_state():
    text = ENDLESS + 'states.x.values = [0, 1]\nrewards.running = "exp(-t)"\n'
    assert "a new state with drift = 1" in refusal(text)
    mended = model(text.replace("-t", "-s") + "states.s = { range = [0, 20], drift = 1 }")
    assert value(mended, 0, 0, tol=1e-3) == pytest.approx(1 / 1.05, abs=1e-3)


def test_a_capped_drift_gives_the_moments_of_a_bessel_process():
    text = 'horizon = 1\nrewards.terminal = "x^2"\n[states.x]\nrange = [0, 8]\nvolatility = 1\n'
    drift = with_cap("1 / x", refusal(text + 'drift = "1 / x"'))
    assert value(model(text + f'drift = "{drift}"'), 0.5, tol=1e-3) == pytest.approx(3.25, abs=1e-3)


def test_a_capped_running_reward_gives_the_value_of_log_utility():
    text = 'horizon = "inf"\ndiscount = 1\n[states.x]\nrange = [0, 30]\nvolatility = "0.2 * x"\n'
    running = with_cap("log(x)", refusal(text + '[rewards]\nrunning = "log(x)"'))
    mended = model(text + f'[rewards]\nrunning = "{running}"')
    assert value(mended, 1, tol=1e-3) == pytest.approx(-0.02, abs=1e-3)


def test_a_payment_at_an_age_comes_again_after_each_harvest():
    """The stand is felled at 60, and then starts afresh."""
    text = ENDLESS + 'impulse = { to.age = 0, reward = 0, allowed = "age >= 60" }\n'
    text += AGE.replace("drift = 1", 'drift = 1\nupper = "intervene"') + "reward = 100\n"
    mended = following(text, 25).with_key("impulse.to.done", "0")
    exact = 100 * math.exp(-0.05 * 25) / (1 - math.exp(-0.05 * 60))
    assert value(mended, 0, 0, tol=0.01) == pytest.approx(exact, abs=0.01)
