"""Costs, definitions, discrete states, events and edges: what they parse to, and their faults."""

import math
import re

import numpy as np
import pytest

import solver
from solver import Choice, Event, Impulse, Problem, State

FILE = """format = 1
horizon = 2
stopping_label = "Scrap"

[parameters]
h = 0.5
top = "2 * half"

[definitions]
half = "4 * h"
effort = "u^2 + wear"
wear = "h * x"

[states.x]
range = [0, "top"]
drift = "u"
lower = { slope = -1 }
upper = "linear"

[states.mode]
values = [2, 0, 1]
rates = [[0, 1, 0], ["h * x", "-h * x", 0], [1, 2, -3]]

[controls.u]
range = ["-inf", "inf"]

[costs]
running = "effort"
stopping = "where(every(0.1), x, inf)"

[impulse]
to = { x = 0 }
cost = 3

[events.shock]
rate = "h"
to = { x = "x + j * k" }
cost = "j"
sizes.j = { normal = [0, 0.3] }
sizes.k = { values = [1, 2], weights = [0.25, 0.75] }

[events.rent]
when = "t % 0.1 == 0"
cost = 1

[grid]
nx = 40
"""


def changed(old, new):
    assert old in FILE
    return solver.parse_model(FILE.replace(old, new)).problem()


def test_a_file_becomes_the_classes():
    problem = solver.parse_model(FILE).problem({"h": 1})
    x, mode = problem.states.values()
    assert (problem.minimise, problem.impulse.cost, problem.stopping_label) == (True, 3, "Scrap")
    assert (x.range, x.lower, x.upper, x.discrete) == ((0, 8), {"slope": -1}, "linear", False)
    assert (mode.values, mode.range, mode.discrete) == ((2, 0, 1), (0, 2), True)
    assert (problem.at, problem.nx) == ((4, 2), (40, 2))
    assert problem.controls["u"].range == (-math.inf, math.inf)
    assert problem.running(u=3, x=2) == 11
    assert problem.events["shock"].to["x"](x=1, j=2, k=3) == 7


def test_dates_survive_rounding():
    problem = solver.parse_model(FILE).problem()
    t = np.array([0, 0.05, 3 * 0.1, 0.7])
    assert problem.stopping(t=t, x=1).tolist() == [math.inf, math.inf, 1, 1]
    assert problem.events["rent"].when(t=t).tolist() == [1, 0, 1, 1]


@pytest.mark.parametrize("nx", ["[40]", "[40, 0]", "[40, 99]"])
def test_a_discrete_states_intervals_are_ignored(nx):
    assert changed("nx = 40", f"nx = {nx}").nx == (40, 2)


DOUBLING = "\n".join(f'd{n + 1} = "d{n} + d{n}"' for n in range(90))


@pytest.mark.parametrize(
    ("old", "new", "text", "line"),
    [
        ('rate = "h"', 'rate = "-h"', "rate -0.5 is negative", 36),
        ('rate = "h"', "rate = inf", "finite", 36),
        ('rate = "h"', "", "either rate", 35),
        ('rate = "h"', 'rate = 1\nwhen = "t == 1"', "either rate", 35),
        ('rate = "h"', 'rate = "j"', "cannot depend on 'j'", 36),
        ('"t % 0.1 == 0"', "0.5", "holds at every time", 43),
        ('"t % 0.1 == 0"', '"x > 1"', "cannot depend on 'x'", 43),
        ("horizon = 2", "horizon = inf", "dates need a finite horizon", 43),
        ("cost = 1\n", "", "events.rent.to is missing", 42),
        ('x = "x + j', 'y = "x + j', "'y' is not a state", 37),
        ("every(0.1)", "every(0)", "Make it positive", 29),
        ("every(0.1)", "every(x)", "period in every cannot depend on 'x'", 29),
        ("[0, 0.3]", "[0, -0.3]", "deviation -0.3 is negative", 39),
        ("normal = [0, 0.3]", "uniform = [1, 0]", "lower end first", 39),
        ("normal = [0, 0.3]", "exponential = -1", "mean -1.0 is negative", 39),
        ("normal = [0, 0.3]", "normal = [0, 1], exponential = 1", "give one of", 39),
        ("normal = [0, 0.3]", "pareto = 1", "Use one of: normal", 39),
        ("[0.25, 0.75]", "[0.25, 0.7]", "add up to 0.95", 40),
        ("[0.25, 0.75]", '["x / 9", 0.75]', "not 1", 40),
        ("[0.25, 0.75]", "[-1, 2]", "negative", 40),
        ("[0.25, 0.75]", "[1]", "2 weights", 40),
        ("sizes.j", "sizes.u = { exponential = 1 }\nsizes.j", "a control and a random size", 39),
        ("sizes.j", "sizes.a.exponential = 1\nsizes.b.exponential = 1\nsizes.j", "limit of 3", 39),
        ("[0, 1, 0], ", "[0, 1], ", "row 1 is 2 long", 22),
        ("[0, 1, 0], ", "", "list of 3 rows", 22),
        ("[0, 1, 0]", "[0, -1, 0]", "negative", 22),
        ("[0, 1, 0]", "[0.1, 0.9, 0]", "rates, not probabilities", 22),
        ('"-h * x"', '"h * x"', "minus the rest", 22),
        ("[2, 0, 1]", "[2, 0, 2]", "2 is given twice", 21),
        ("[2, 0, 1]", '[2, 0, "x"]', "cannot depend on 'x'", 21),
        ("[2, 0, 1]", "[]", "two or more", 21),
        ("[2, 0, 1]", str(list(range(1001))), "limit of 1,000", 21),
        ("values = [2, 0, 1]", "range = [0, 2]", "only a discrete state", 22),
        ("values = [2, 0, 1]", "", "range is missing", 20),
        ("values = [2, 0, 1]", "values = [2, 0, 1]\nrange = [0, 2]", "not both", 22),
        ("values = [2, 0, 1]", "values = [2, 0, 1]\ndrift = 1", "Remove drift", 22),
        ("values = [2, 0, 1]", 'values = [2, 0, 1]\nupper = "reflect"', "Remove upper", 22),
        ("values = [2, 0, 1]", 'values = [2, 0, 1]\nspacing = "log"', "Remove spacing", 22),
        ("[grid]", '[correlations]\n"x,mode" = 0.5\n[grid]', "mode is discrete", 47),
        ("nx = 40", "at = [1, 0.5]", "mode = 0.5 is not one of", 47),
        ("cost = 3", "reward = -3", "mix rewards and costs", 33),
        ("[costs]", "[rewards]", "mix rewards and costs", 33),
        ("cost = 3", "", "impulse.cost is missing", 31),
        ('"linear"', '"periodic"', "both lower and upper", 18),
        ('"linear"', '"slope"', "as in { slope = 0 }", 18),
        ("slope = -1", "slope = -1, value = 0", "either", 17),
        ('["-inf", "inf"]', '["inf", "-inf"]', "lower end first", 25),
        ('["-inf", "inf"]', '[0, "inf"]\npoints = 9', "Remove points", 26),
        ('"h * x"\n', '"effort"\n', "depends on itself", 11),
        ('"4 * h"', '"top"', "top depends on itself", 7),
        ('"4 * h"', '"x"', "top cannot depend on 'x'", 7),
        ('"4 * h"', '"4 * hh"', "definitions.half: the name 'hh'", 10),
        ("half = ", "h = 1\nhalf = ", "also a parameter", 10),
        ("x, inf", "effort, inf", "stopping cannot depend on 'u'", 29),
        ("half = ", f'd0 = "x"\n{DOUBLING}\nhalf = ', "limit of 2,000", 20),
    ],
    ids=lambda value: str(value)[:30],
)
def test_faults_name_the_key_and_line(old, new, text, line):
    with pytest.raises(solver.InputError, match=re.escape(text)) as caught:
        changed(old, new)
    assert caught.value.line == line


def test_a_long_chain_of_definitions_does_not_exhaust_the_stack():
    chain = "\n".join(f'd{n + 1} = "{"-" * 18}d{n}"' for n in range(90))
    problem = changed('wear = "h * x"', f'd0 = "x"\n{chain}\nwear = "d90"')
    assert problem.running(u=0, x=2) == 2


LINE = {"x": State(range=(0, 1))}


@pytest.mark.parametrize(
    ("parts", "key"),
    [
        ({"states": {"x": State()}}, "states.x.range"),
        ({"states": {"x": State(values=3)}}, "states.x.values"),
        ({"states": {"x": State(values=["a", "b"])}}, "states.x.values"),
        ({"states": {"x": State(values=[0, 1], rates=[1, 1])}}, "states.x.rates.0"),
        ({"states": {"x": State(values=[0, 1], rates=np.ones((2, 2)))}}, "states.x.rates.0.0"),
        ({"controls": {"x": Choice(values=[1])}}, "controls.x"),
        ({"impulse": Impulse(to={"x": 0}, cost=1)}, "impulse.cost"),
        ({"impulse": Impulse(to={"x": 0}, reward=-1), "minimise": True}, "impulse.reward"),
        ({"events": {"e": Event(rate="1", to={"x": 0})}}, "events.e.rate"),
        ({"events": {"e": Event(rate=1, sizes={"j": (0, 1)})}}, "events.e.sizes.j"),
        ({"events": {"e": Event(rate=1, sizes={"j": {"normal": 1}})}}, "events.e.sizes.j.normal"),
        ({"events": {str(n): Event(rate=1) for n in range(21)}}, "events"),
    ],
)
def test_faults_in_the_classes(parts, key):
    with pytest.raises(solver.InputError) as caught:
        Problem(**{"states": LINE, "horizon": 1, **parts})
    assert caught.value.key == key


def test_every_addition_is_typeset():
    tex = "\n".join(solver.parse_model(FILE).latex())
    for part in (
        r"\min\left\{",
        r"\inf_{u \in (-\infty , \infty )}",
        r"\left(\mathbb{E}\left[V\left(t, x + j \, k, \mathrm{mode}\right) + j\right] - V\right)",
        r"j \sim \mathcal{N}\left(0, {0.3}^2\right)",
        r"t \in 0.1\, \mathbb{N}_{+}",
        r"V\left(t^-, x, \mathrm{mode}\right) = V\left(t^+, x, \mathrm{mode}\right) + 1",
        r"\begin{pmatrix} 0 & 1 & 0 \\",
        r"\partial_{x} V\left(t, 0, \mathrm{mode}\right) = -1",
        r"\partial^2_{x} V\left(t, \mathrm{top}, \mathrm{mode}\right) = 0",
        r"\mathrm{wear} = h \, x",
    ):
        assert part in tex
