"""The sentence and the numbers that head a page."""

import io
import json
import math
import random
import re

import numpy as np
import pytest

import solver
from hjbdash.pages.documents import document_at
from hjbdash.pages.links import pack_model

FOREST = solver.load_model("forest")
STEERING = """format = 1
horizon = "inf"
discount = 0.5
[states.x]
label = "R&D stock"
range = [-3, 3]
drift = "u"
volatility = 0.5
[controls.u]
label = "Steering"
range = [-1, 1]
[rewards]
running = "-x^2"
[grid]
at = 2
"""


def number(text):
    return float(text.replace("−", "-").replace(",", ""))


def estimate(client, settings=None, path="/"):
    """The bold value, its error, and the notes beside the sliders."""
    client.finish("answer", settings, path)
    reply = client.finish("estimate", settings, path)
    value, error = re.search(
        r"(\S+) error ± (\S+)", client.text(reply["parts"]["estimate"])
    ).groups()
    return number(value), number(error), reply["notes"]


def on_grid(client, settings=None, path="/"):
    text = client.text(client.finish("answer", settings, path)["parts"]["numbers"])
    return number(re.search(r"V on this grid (\S+)", text)[1])


def offered(notes):
    """The settings behind the one note's button."""
    ((_, button),) = notes.values()
    return json.loads(button["props"]["data-set"])


def test_the_bold_value_is_the_refined_one_and_the_grids_stands_beside_it(client):
    value, error, notes = estimate(client)
    assert (value, notes) == (pytest.approx(0.223555, abs=error + 1e-6), {})
    assert error <= 2e-5
    assert on_grid(client) == 0.2235293


def test_the_forest_has_the_same_estimate_in_the_editor(client):
    settings = {"set.sigma": "0.1"}
    own = estimate(client, settings)
    assert own[0] == pytest.approx(0.11304, abs=1e-5)
    assert estimate(client, settings | {"from": "forest"}, "/editor") == own


@pytest.mark.parametrize(
    ("path", "settings"),
    [
        ("/", {"nx.x": "150", "nt": "300"}),
        ("/", {"nx.x": "7", "set.T": "inf"}),
        ("/", {"nt": "2"}),
        ("/models/american-option", {"nx.S": "30", "nt": "3", "at.S": "110"}),
    ],
)
def test_a_poor_grid_is_named_and_its_button_gives_a_good_one(client, path, settings):
    value, _, notes = estimate(client, settings, path)
    ((key, (words, _)),) = notes.items()
    assert key.startswith("nx.")
    share = abs(on_grid(client, settings, path) / value - 1)
    if said := re.search(r"off by ([\d.]+)%", words):
        assert float(said[1]) == pytest.approx(100 * share, rel=0.06)
    better = settings | offered(notes)
    assert estimate(client, better, path)[2] == {}
    assert on_grid(client, better, path) == pytest.approx(value, rel=0.01)


def test_with_no_horizon_the_bold_value_holds_and_no_poor_grid_goes_unnamed(client):
    draw, tried = random.Random(5), 0
    while tried < 20:
        names = ("mu", "sigma", "lambda", "beta", "Q", "x_tilde")
        spans = {name: FOREST.parameters[name] for name in names}
        values = {name: draw.uniform(p.min, p.max) for name, p in spans.items()} | {"T": math.inf}
        try:
            exact = solver.closed_form(FOREST, values)
        except solver.InputError:
            continue
        if exact.switch_points[0] > 50:  # The edge, at 100, is then part of the answer.
            continue
        tried += 1
        settings = {f"set.{name}": repr(value) for name, value in values.items()}
        truth = float(exact.value(0, values["x_tilde"]))
        value, error, notes = estimate(client, settings)
        assert abs(value - truth) <= 2 * error, values
        miss = abs(on_grid(client, settings) - truth)
        assert notes or miss <= 0.01 * truth + 4 * error, values
        assert not notes or miss >= 0.009 * truth, values


@pytest.mark.parametrize(
    ("change", "sentence"),
    [
        ({}, r"Set the steering to −1 when the R&D stock is above 0, and to 1 below that\."),
        ({'"Steering"': '"The push"'}, r"Set the push to −1 when .*"),
        (
            {"[grid]": '[impulse]\nlabel = "Reset"\nto = { x = 0 }\nreward = -1\n[grid]'},
            r"At x = 2, reset at once\. "
            r"Reset when the R&D stock rises to (1\.\d\d); also reset when it falls to −\1; set .*",
        ),
        (
            {
                "discount": 'stopping_label = "Sell up"\ndiscount',
                "running": "stopping = -2\nrunning",
            },
            r"At x = 2, sell up at once\. "
            r"Sell up when the R&D stock rises to (\d\.\d+); also sell up when it falls to −\1;.*",
        ),
        (
            {'running = "-x^2"': 'running = "x^2"\nstopping = 9'},
            r"Stop when the R&D stock falls to (0\.4\d+); wait again below −\1\.",
        ),
    ],
    ids=["control", "label with an article", "impulse", "stopping", "stopping inside"],
)
def test_the_sentence_uses_the_models_words(client, change, sentence):
    text = STEERING
    for old, new in change.items():
        text = text.replace(old, new, 1)
    parts = client.finish("answer", {"model": pack_model(text)}, "/editor")["parts"]
    assert re.fullmatch(sentence, client.text(parts["sentence"]).replace("\u00a0", " "))


def test_the_saved_solution_records_the_pages_point(client):
    saved = np.load(io.BytesIO(client.export("npz", {"at.x": "0.5"}, "/models/cash").data))
    assert saved["at"].tolist() == json.loads(saved["about"].item())["inputs"]["at"] == [[0.5]]
    assert saved["values_at"][0] == pytest.approx(on_grid(client, {"at.x": "0.5"}, "/models/cash"))


def test_the_lesson_on_fire_says_what_its_pages_show(client):
    lesson, values = document_at("/lessons/fire"), []
    for step in lesson.steps:
        parts = client.finish("answer", step.settings, step.path)["parts"]
        assert client.text(parts["sentence"]) == "Harvest when the stand size rises to 4.21."
        assert "4.21" in step.paragraph.content
        values.append(on_grid(client, step.settings, step.path))
    assert values[0] - values[1] == pytest.approx((5 - 0.5) / 2, abs=1e-5)  # h ΔC / λ
