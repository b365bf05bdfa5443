"""A page with `answer=hidden`, and the live figures of lessons."""

import json
from dataclasses import replace

import pytest

import solver
from hjbdash.pages.documents import document_at
from hjbdash.pages.routing import arrive
from hjbdash.service import current

HIDDEN = {"answer": "hidden", "tab": "simulate", "rule.when": "x >= 3", "set.T": "inf"}


def replies(client, settings, path="/"):
    facts = arrive({"path": path, "settings": settings}, "/").facts
    assert facts["notice"] == "" and facts["settings"] == settings
    wanted = ("answer", "estimate", "own", "loss")
    names = [panel["name"] for panel in facts["panels"]]
    return names, {name: client.finish(name, settings, path) for name in wanted}


def test_no_panel_of_an_exercise_gives_the_best_rule_away(client):
    names, hidden = replies(client, HIDDEN | {"sweep.x": "Q"})
    _, shown = replies(client, HIDDEN | {"answer": "shown"})
    assert set(names) == {*hidden, "sliders"}
    for spoiler in "reaches 5.50", "5.49", "Best policy: switch point", "acting-wash":
        assert spoiler in json.dumps(shown) and spoiler not in json.dumps(hidden)
    assert hidden["loss"]["parts"] == shown["loss"]["parts"]
    assert "no panel" in client.ask("slice", HIDDEN)["fault"]["message"]


@pytest.mark.parametrize("name", ["merton", "entry-exit", "replacement"])
def test_any_model_can_be_an_exercise(client, name):
    _, found = replies(client, {"answer": "hidden"}, f"/models/{name}")
    (trace,) = found["own"]["charts"]["own-values"]["figure"]["data"]
    assert trace["name"] == "Best policy"
    assert client.text(found["estimate"]["parts"]["sentence"]) == "What is the best rule?"


def frame(client, **asked):
    path = "/lessons/exercise"
    body = {"path": path, "revision": document_at(path).revision, "number": 0, "point": [2]}
    return client.http.post("/api/figure", json=body | asked).json


def test_the_exercises_answer_is_what_its_figure_shows(client):
    text = " ".join(token.content for token in document_at("/lessons/exercise").tokens)
    for place in 2, 11:
        assert frame(client, point=[place])["rule"].removeprefix("Switch point: ") in text


@pytest.mark.parametrize(
    "asked", [{"number": 1}, {"number": "0"}, {"point": [12]}, {"point": [-1]}, {"point": None}]
)
def test_a_figure_has_only_the_points_of_its_file(client, asked):
    assert "Reload" in frame(client, **asked)["fault"]["message"]


def test_a_page_learns_that_its_lesson_has_changed(client):
    assert frame(client, revision="old")["revised"]


def test_a_figure_keeps_to_the_servers_limits(client, monkeypatch):
    solves = current().solve.__self__
    tight = replace(solves, limits=solver.Limits(nodes=5))
    monkeypatch.setattr(current(), "solve", tight.solve)
    assert "limit" in frame(client, point=[5])["fault"]["message"]
