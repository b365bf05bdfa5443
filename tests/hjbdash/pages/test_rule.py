"""The refined rule: its sentence, its switch points with their errors, and barriers."""

import csv
import math
import random
import re

import numpy as np
import pytest

import solver
from hjbdash.pages.commentary import Switch, with_errors
from hjbdash.pages.documents import document_at
from hjbdash.pages.links import pack_model

FOREST, DIVIDENDS = solver.load_model("forest"), solver.load_model("dividends")
TANK = """format = 1
horizon = "inf"
discount = 0.5
[states.x]
label = "Level"
range = [-3, 3]
volatility = 0.5
[costs]
running = "x^2"
[impulse]
label = "Pump"
to = { x = "z" }
cost = "abs(z - x)"
[impulse.choices.z]
range = [-3, 3]
[grid]
nx = 300
at = 0
"""
NO_LABELS = {'label = "Level"\n': "", 'label = "Pump"\n': ""}
DOWN = {"range = [-3, 3]\n[grid]": 'range = [-3, "x"]\n[grid]'}
UP = {"range = [-3, 3]\n[grid]": 'range = ["x", 3]\n[grid]'}
REGIMES = {"[costs]": "[states.n]\nvalues = [1, 2]\n[costs]", '"x^2"': '"n * x^2"'}
ORDERS = """format = 1
horizon = "inf"
criterion = "average"
[states.x]
label = "Stock"
range = [0, 300]
drift = -500
lower = "intervene"
[costs]
running = "2 * x"
[impulse]
label = "Order"
to = { x = "x + q" }
cost = 10
[impulse.choices.q]
range = [0, 300]
[grid]
at = 30
"""


def said(client, part, settings=None, path="/", panel="estimate"):
    return client.text(client.finish(panel, settings, path)["parts"][part]).replace("\u00a0", " ")


def last_place(text):
    return 10.0 ** -len(text.partition(".")[2])


@pytest.mark.parametrize(
    ("change", "sentence"),
    [
        ({}, "Pump just enough to keep the level between −# and #."),
        (DOWN, "Pump whatever exceeds #."),
        (UP, "Pump just enough to keep the level at or above −#."),
        (DOWN | NO_LABELS, "Act just enough to keep x at or below #."),
        (
            {'"abs(z - x)"': '"abs(z - x) + 0.2 * (z < x)"'},
            "Pump just enough to keep the level at or above −#, and pump when it rises to #.",
        ),
        (
            {'"abs(z - x)"': '"abs(z - x) + 0.2 * (z > x)"'},
            "Pump when the level falls to −#, and pump whatever exceeds #.",
        ),
        (
            DOWN | REGIMES | {"nx = 300\nat = 0": "at = [0, 1]"},
            "With n = 1, pump whatever exceeds #. With n = 2, pump whatever exceeds #.",
        ),
    ],
    ids=["two", "upper", "lower", "no labels", "lower only", "upper only", "regimes"],
)
def test_a_barrier_has_the_same_words_on_the_grid_and_refined(client, change, sentence):
    text = TANK
    for old, new in change.items():
        text = text.replace(old, new, 1)
    for panel in ("answer", "estimate"):
        found = said(client, "sentence", {"model": pack_model(text)}, "/editor", panel)
        assert re.sub(r"0\.\d{3}|[1-9]\.\d\d", "#", found) == sentence


@pytest.mark.parametrize(
    ("change", "rule"),
    [
        ({}, "Order when the stock falls to 0, taking it to 70.7."),
        (
            {"[0, 300]\ndrift": "[5, 300]\ndrift", "choices.q]": 'choices.q]\nlabel = "Batch"'},
            "Order when the stock falls to 5, taking it to 75.7 (batch 70.7).",
        ),
        (
            {"-500\nlower": "500\nupper", "x + q": "x - q", "2 * x": "2 * (300 - x)"},
            "Order when the stock rises to 300, taking it to 229 (q = 70.7).",
        ),
        (
            {"cost = 10": 'cost = "q"', "-500": "-5\nvolatility = 20"},
            "Order just enough to keep the stock at or above 0.",
        ),
    ],
    ids=["lower", "labelled", "upper", "no fixed cost"],
)
def test_an_edge_that_forces_an_impulse_has_its_size_in_the_sentence(client, change, rule):
    """The economic order quantity is √(2 × 500 × 10 / 2) = 70.7."""
    text = ORDERS
    for old, new in change.items():
        text = text.replace(old, new, 1)
    for panel in ("answer", "estimate"):
        found = said(client, "sentence", {"model": pack_model(text)}, "/editor", panel)
        assert found.endswith(f"per unit of time. {rule}")


def test_with_two_states_the_sentence_gives_the_barriers_along_the_first(client):
    text = TANK.replace("[costs]", "[states.y]\nrange = [-1, 1]\nvolatility = 0.2\n[costs]")
    text = text.replace("nx = 300\nat = 0", "nx = [120, 12]\nat = [0, 0]")
    found = said(client, "sentence", {"model": pack_model(text)}, "/editor", "answer")
    words = r"At x = 0, y = 0, wait\. While y stays as it is, pump just enough to keep the level "
    ends = re.fullmatch(words + r"between about −(\S+) and about (\S+)\.", found).groups()
    # The barriers ±b solve 2b − tanh 2b = 1/2.
    assert list(map(float, ends)) == pytest.approx([0.691, 0.691], abs=0.05)


def test_a_coarse_grid_changes_its_own_switch_point_and_not_the_rule(client):
    coarse = {"nx.x": "50"}
    assert said(client, "sentence", coarse) == "Harvest when the stand reaches 5.50."
    assert said(client, "rule", coarse) == said(client, "rule")
    own = re.search(r"ỹ₀ on this grid (\S+)", said(client, "numbers", coarse, panel="answer"))
    on_grid = solver.solve(FOREST.problem(), nx=50).switch_points[-1]
    assert float(own[1]) == pytest.approx(on_grid, abs=1e-3) != pytest.approx(5.5, abs=0.05)


def test_the_digits_of_random_forests_are_right(client):
    draw, tried, whole = random.Random(20), 0, 0
    while tried < 40:
        names = ("mu", "sigma", "lambda", "beta", "Q", "x_tilde")
        spans = {name: FOREST.parameters[name] for name in names}
        values = {name: draw.uniform(p.min, p.max) for name, p in spans.items()} | {"T": math.inf}
        try:
            (truth,) = solver.closed_form(FOREST, values).switch_points
        except solver.InputError:
            continue
        if truth > 50:  # The edge, at 100, is then part of the answer.
            continue
        tried += 1
        settings = {f"set.{name}": repr(value) for name, value in values.items()}
        shown = re.search(r"reaches (\d+\.?\d*)\.", said(client, "sentence", settings))[1]
        assert abs(float(shown) - truth) <= last_place(shown), values
        whole += len(shown.replace(".", "").lstrip("0")) == 3
        bold, error = re.search(r"(\S+) error ± (\S+)", said(client, "rule", settings)).groups()
        assert abs(float(bold) - truth) <= 2 * float(error.replace("−", "-")), values
    assert whole >= 38


@pytest.mark.parametrize(
    ("error", "words", "tile"),
    [
        (0.002, "26.8", ("26.824", "error ± 0.003")),
        (0.2, "27", ("26.8", "error ± 0.3")),
        (math.inf, "about 27", ("about 27", "error unknown")),
    ],
)
def test_digits_that_do_not_hold_are_left_out(error, words, tile):
    assert with_errors([Switch(26.8239, 1, 1, True, error, words, 120)]) == tile


def test_the_lesson_on_the_barrier_says_what_its_pages_show(client):
    lesson = document_at("/lessons/barrier")
    rules = ["when the surplus rises to 37.4", "when the surplus rises to 27.7"]
    for step, rule in zip(lesson.steps, [*rules, "whatever exceeds 26.8"], strict=True):
        for panel in ("answer", "estimate"):
            assert said(client, "sentence", step.settings, step.path, panel) == f"Pay out {rule}."
        assert rule[-4:] in step.paragraph.content
        numbers = said(client, "rule", step.settings, step.path, "estimate")
        lands = re.findall(r"Lands at (\S+)", numbers)
        told = re.findall(r"down to about (\d+\.?\d+)", " ".join(step.paragraph.content.split()))
        assert list(map(float, lands)) == pytest.approx(list(map(float, told)), abs=0.15)


def test_at_a_barrier_the_slope_of_v_stands_in_for_the_gain(client):
    path = "/models/dividends"
    assert said(client, "gain-title", {"set.K": "1"}, path, "slice") == "Gain from waiting"
    assert said(client, "gain-title", {}, path, "slice") == "Marginal value"
    text = client.export("csv", {}, path, panel="slice", chart="gain").text
    slopes = [(float(x), float(y)) for _, x, y in list(csv.reader(text.splitlines()))[1:]]
    assert {round(y, 6) for x, y in slopes if x > 27.5} == {1}
    assert min(y for x, y in slopes if x < 20) > 1.04


def test_a_sweeps_export_has_errors_that_cover_the_closed_form(client):
    settings = {"tab": "sweep", "sweep.x": "K", "sweep.x.count": "3", "nx.x": "30"}

    def exported(settings):
        job = client.finish("sweep", settings, "/models/dividends")["job"]
        more = {"panel": "sweep", "chart": "sweep-switch", "job": job}
        text = client.export("csv", settings, "/models/dividends", **more).data.decode("utf-8-sig")
        return list(csv.reader(line for line in text.splitlines() if line[0] != "#"))

    head, *rows = exported(settings)
    numerical = [list(map(float, row[1:])) for row in rows if row[0] == "Numerical"]
    assert (head[-1], len(numerical)) == ("Error", 3)
    for cost, point, error in numerical:
        (exact,) = solver.closed_form(DIVIDENDS, {"K": cost}).switch_points
        assert abs(point - exact) <= 2 * error < 0.2
    assert "Error" not in exported(settings | {"sweep.answers": "grid"})[0]


REFLECTED = {"volatility = 0.5": 'volatility = 1\nlower = "reflect"\nupper = "reflect"'}
FEE = {'"abs(z - x)"': '"0.2 + abs(z - x)"'}
BAND = "Pump when the level falls to −# or rises to #"
AT_ONCE = "At x = #, pump at once."


@pytest.mark.parametrize(
    ("change", "at", "sentence", "bold"),
    [
        (REFLECTED, 0, f"{BAND}; wait again below −# and above #.", [1, 2]),
        (REFLECTED | UP, 0, "Pump when the level falls to −#; wait again below −#.", [1]),
        (
            REFLECTED,
            2.3,
            f"{AT_ONCE} Pump when the level lies between # and #; there are 2 more switch points.",
            [2, 3],
        ),
        ({}, 2.3, f"{AT_ONCE} Pump when the level rises to #; also pump when it falls to −#.", [1]),
    ],
    ids=["a band and two layers", "one side", "acting, beside a layer", "acting"],
)
def test_the_rule_leads_with_the_interval_that_holds_the_point(client, change, at, sentence, bold):
    """Beside a reflecting edge with noise there is always a layer of waiting."""
    text = TANK
    for old, new in (FEE | change).items():
        text = text.replace(old, new, 1)
    settings = {"model": pack_model(text), "at.x": str(at)}
    for panel in ("answer", "estimate"):
        found = said(client, "sentence", settings, "/editor", panel)
        assert re.sub(r"0\.\d{3}|[1-9]\.\d\d?", "#", found) == sentence
    points = solver.solve(solver.parse_model(text).problem()).switch_points
    shown, _, small = said(client, "rule", settings, "/editor").partition("error")
    numbers = [float(x) for x in re.findall(r"-?\d\.\d+", shown.replace("−", "-"))]
    assert numbers == pytest.approx([points[n] for n in bold], abs=0.02)
    assert "further off" in small


# A stand is sold once. It is worth most on reaching 20, 40 and 60, and a little later it pays to
# wait for the next of these.
SALE = """format = 1
horizon = "inf"
discount = 0.03
stopping_label = "Sell"
[tables.price]
at = [0, 19, 20, 39, 40, 59, 60, 100]
values = [0, 0, 100, 100, 150, 150, 220, 220]
[states.age]
label = "Age"
range = [0, 100]
drift = 1
[rewards]
stopping = "price(age)"
[grid]
nx = 400
at = 0
"""
NOISE = {"drift = 1": "drift = 1\nvolatility = 0.2"}
MIRRORED = {"drift = 1": 'drift = "-1 - age / 1e6"', "price(age)": "price(100 - age)"}
ONE_PEAK = {"150, 150, 220, 220]": "100, 100, 0, 0]", '"price(age)"': '"price(age) - 50"'}
SCRAP = {"[0, 0, 100, 100, 150, 150, 220, 220]": "[90, 0, 100, 100, 100, 100, 100, 100]"}
YEARS = {
    "range = [0, 100]\ndrift = 1": "values = { from = 0, to = 100 }",
    "[rewards]": '[events.year]\nrate = 1\nto = { age = "min(age + 1, 100)" }\n[rewards]',
    "nx = 400\n": "",
}
RISES = "Sell when the age rises to"


@pytest.mark.parametrize(
    ("change", "at", "sentence"),
    [
        ({}, 0, f"{RISES} 20; there are 4 more switch points."),
        ({}, 35, f"{RISES} 40; there are 4 more switch points."),
        (MIRRORED, 65, "Sell when the age falls to 60; there are 4 more switch points."),
        (
            NOISE,
            35,
            "Sell when the age falls to 26 or rises to 40; there are 3 more switch points.",
        ),
        (
            {},
            22,
            "At age = 22, sell at once. Sell when the age lies between 20 and 26; "
            "there are 3 more switch points.",
        ),
        (SCRAP, 15, f"{RISES} 20; also sell at or below 5."),
        (ONE_PEAK, 80, "Wait: the age only rises, and has passed both switch points."),
        (YEARS, 35, "Sell when the age is 26 or 40; one acts at 54 more values."),
    ],
    ids=["first", "ahead", "falling", "noise", "acting", "one behind", "all behind", "discrete"],
)
def test_among_regions_of_stopping_the_sentence_leads_with_the_one_met(
    client, change, at, sentence
):
    text = SALE
    for old, new in change.items():
        text = text.replace(old, new, 1)
    found = said(
        client, "sentence", {"model": pack_model(text), "at.age": str(at)}, "/editor", "answer"
    )
    assert re.sub(r"\d+\.\d+", lambda x: str(round(float(x[0]))), found) == sentence


def test_a_yield_table_of_whole_numbers_gives_the_age_of_the_first_harvest(client):
    volumes = [round(700 * (1 - math.exp(-0.03 * age)) ** 3) for age in range(121)]
    text = SALE.partition("stopping_label")[0] + (
        f"[tables.volume]\nat = {list(range(121))}\nvalues = {volumes}\n"
        "[states.age]\nlabel = 'Age'\nrange = [0, 120]\ndrift = 1\n"
        "[impulse]\nlabel = 'Harvest'\nto = { age = 0 }\nreward = '40 * volume(age) - 1500'\n"
        "[grid]\nat = 0\n"
    )
    # Faustmann's rule gives the value of bare land. An older stand is cut when it is worth most.
    ages = np.linspace(1, 120, 11_901)
    rewards = 40 * np.interp(ages, range(121), volumes) - 1500
    worth = (rewards + max(rewards / np.expm1(0.03 * ages))) * np.exp(-0.03 * ages)
    for at in 0, 42.5:
        found = said(client, "sentence", {"model": pack_model(text), "at.age": str(at)}, "/editor")
        words = r"Harvest when the age rises to (\S+); there are 2 more switch points\."
        first = ages[np.argmax(worth * (ages >= at))]
        assert float(re.fullmatch(words, found)[1]) == pytest.approx(first, abs=0.1)


PASTURE = """format = 1
horizon = "inf"
discount = 0.1
[states.grass]
label = "Grass"
range = [0, 100]
drift = "0.5 * grass * (1 - grass / 100) - graze"
[controls.graze]
label = "Grazing"
range = [0, 30]
[rewards]
running = "graze"
[grid]
at = 60
"""


@pytest.mark.parametrize(
    ("text", "sentence"),
    [
        (
            PASTURE,
            "Set the grazing to 30 when the grass is above 40.0, and to 0 below that; "
            "at 40.0, 12 holds it there.",
        ),
        (PASTURE.replace("[0, 30]", '[0, "grass"]'), "Set the grazing to its upper bound when"),
    ],
)
def test_the_sentence_leads_with_a_bang_bang_rule(client, text, sentence):
    settings = {"model": pack_model(text)}
    assert said(client, "sentence", settings, "/editor").startswith(sentence)
    assert "Grazing jumps at" in said(client, "rule", settings, "/editor")
