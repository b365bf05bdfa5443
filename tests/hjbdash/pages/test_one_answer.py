"""The bold answer is the solver's default one, on unbounded states too, or else its refusal."""

import re
import runpy

import pytest

import solver
from hjbdash.cli import main
from hjbdash.pages.addresses import find_page
from hjbdash.pages.documents import document_at
from hjbdash.pages.links import pack_model, unpack_model
from hjbdash.service import Request, current
from hjbdash.service import solves as solves_module

INVEST = """format = 1
horizon = "inf"
discount = 0.05
parameters = { mu = 0.04, sigma = 0.3 }
states.x = { range = [0, "inf"], drift = "mu * x", volatility = "sigma * x" }
rewards.stopping = "x - 1"
grid.at = 1
"""
CALL = """format = 1
horizon = 5
discount = 0.05
parameters.K = 100
states.S = { range = [0, "inf"], drift = "0.05 * S", volatility = "0.3 * S" }
rewards.terminal = "max(S - K, 0)"
grid.at = 100
"""
CUT_CALL, BLACK_SCHOLES = CALL.replace('"inf"', "200"), 35.9578
PAIR = """format = 1
horizon = "inf"
discount = 0.5
states.x = { range = ["-inf", "inf"], volatility = 1 }
states.y = { range = ["-inf", "inf"], volatility = 1 }
rewards = { running = "1 - x^2 - y^2", stopping = 0 }
grid = { at = [0, 0], nx = [24, 24] }
"""
RUN_DRY = """format = 1
horizon = "inf"
criterion = "average"
[states.x]
range = [0, 200]
drift = -100
[costs]
running = "x"
[impulse]
to = { x = "x + q" }
cost = 50
choices.q.range = [0, "inf"]
"""
NO_BEST = """format = 1
horizon = 1
states.x.range = [0, 1]
controls.u.range = [0, "inf"]
rewards.running = "log(1 + u)"
"""
CAPPED = """format = 1
horizon = "inf"
discount = 0.1
states.k = { label = "Capital", range = [0, 10], drift = "-0.1 * k" }
rewards.running = "2 * sqrt(k)"
impulse = { to = { k = "k + i" }, reward = "-0.5 - 0.5 * i", choices.i.range = [0, "inf"] }
grid.at = 1
"""


def ask(client, text, panel="estimate", **settings):
    return client.finish(panel, {"model": pack_model(text), **settings}, "/editor")


def bold(client, reply):
    return " ± ".join(
        re.search(r"(\S+) error ± (\S+)", client.text(reply["parts"]["estimate"])).groups()
    ).replace("−", "-")


def buttons(component):
    if isinstance(component, list):
        return [found for child in component for found in buttons(child)]
    if not isinstance(component, dict):
        return []
    own = component["props"]
    return [own] if component["type"] == "Button" else buttons(own.get("children"))


@pytest.mark.parametrize("text", [INVEST, CUT_CALL, CAPPED], ids=["endless", "cut off", "capped"])
def test_the_page_the_command_line_and_the_script_print_one_answer(client, tmp_path, capsys, text):
    shown = bold(client, ask(client, text))
    (tmp_path / "model.toml").write_text(text)
    assert main(["solve", str(tmp_path / "model.toml")]) == 0
    assert capsys.readouterr().out.splitlines()[0].endswith(f" = {shown}")
    script = client.export("py", {"model": pack_model(text)}, "/editor").data
    (tmp_path / "view.py").write_bytes(script)
    runpy.run_path(tmp_path / "view.py")
    assert capsys.readouterr().out.splitlines()[0].endswith(f" = {shown}")


def test_compare_has_the_bold_answer_beside_the_grids(client):
    shown = bold(client, ask(client, CUT_CALL))
    reply = ask(client, CUT_CALL, "compare", **{"pin.a": "set.K=90"})
    table = client.text(reply["parts"]["compare-text"]).replace("−", "-")
    assert f"Value at the point of interest {shown} " in table
    assert "V on its grid 29.5" in table


def test_a_grid_that_is_cut_short_is_told_so_and_is_offered_no_finer_one(client):
    reply = ask(client, CUT_CALL)
    assert float(bold(client, reply).split()[0]) == pytest.approx(BLACK_SCHOLES, abs=1e-3)
    (note,) = reply["notes"]["nx.S"]
    assert "off by 18%. The grid is cut off at S = 200" in note
    assert "cut-off of S" in client.text(reply["parts"]["remarks"])
    assert not reply["parts"]["estimate-warnings"]


def test_the_sentence_says_that_a_limit_binds(client):
    parts = ask(client, CAPPED)["parts"]
    assert client.text(parts["sentence"]).endswith(" The upper limit of 10 on the capital binds.")
    assert not parts["remarks"]


@pytest.mark.parametrize(
    ("text", "reach"), [(INVEST, 50), (CALL, 2000), (PAIR, 20)], ids=["stopping", "call", "pair"]
)
@pytest.mark.thorough
def test_every_panel_of_an_unbounded_model_is_drawn_where_things_happen(client, text, reach):
    page = find_page("/editor", {"model": pack_model(text)})
    states, seen = page.scenario.problem.states, 0
    for panel in (panel.name for tab in page.tabs.values() for panel in tab.panels):
        if panel == "timing":
            continue
        reply = ask(client, text, panel, **{"simulate.paths": "100", "frame": "whole"})
        assert "charts" in reply, (panel, reply)
        for chart in filter(None, reply["charts"].values()):
            axis = chart.get("figure", {}).get("layout", {}).get("xaxis", {})
            if axis.get("title", {}).get("text") in states:
                seen += 1
                assert max(map(abs, axis["range"])) < reach, panel
    assert seen >= 5


def test_the_frame_holds_a_landing_point_far_from_the_switch_point(client):
    text = RUN_DRY.replace("[0, 200]", '["-inf", "inf"]').replace('= "x"', '= "max(x, -30 * x)"')
    chart = ask(client, f"{text}[grid]\nat = 0\n", "answer")["charts"]["slice"]
    low, high = chart["figure"]["layout"]["xaxis"]["range"]
    assert -300 < low < -3.3
    assert 98.4 < high < 300


def test_a_point_far_out_in_an_unbounded_state_is_solved_for(client):
    reply = ask(client, INVEST, **{"at.x": "5000"})
    assert float(bold(client, reply).split()[0]) == pytest.approx(4999)
    grid = ask(client, INVEST, "answer", **{"at.x": "5000"})
    assert "V on this grid 4999.0" in client.text(grid["parts"]["numbers"])


@pytest.mark.parametrize("in_job", [False, True])
def test_a_question_stands_in_place_of_the_answer_and_each_reply_settles_it(
    client, monkeypatch, in_job
):
    text = f"{RUN_DRY}# {in_job}\n"
    ask(client, text, "answer")
    if in_job:
        monkeypatch.setattr(solves_module, "QUICK_SECONDS", 0)
    reply = ask(client, text)
    parts = reply["parts"]
    assert client.text(parts["sentence"]) == "What does the model mean?"
    assert "error ±" not in client.text(parts["estimate"])
    assert ask(client, text)["parts"] == parts
    monkeypatch.setattr(solves_module, "QUICK_SECONDS", 10)
    forced, free = buttons(parts["estimate"])
    assert forced["children"] == 'Add lower = "intervene"'
    assert unpack_model(free["data-model"]) == free["data-text"]
    assert float(bold(client, ask(client, forced["data-text"])).split()[0]) == pytest.approx(
        100, abs=0.01
    )


def test_a_question_comes_from_the_cache_with_its_replies(client, monkeypatch):
    request = Request(RUN_DRY, tol="auto", keep=1)
    with pytest.raises(solver.Question) as first:
        current().solve(request)
    monkeypatch.setattr(solver, "solve", None)
    with pytest.raises(solver.Question, match="and that matters") as again:
        current().solve(request)
    assert again.value.replies == first.value.replies
    assert [reply.line for reply in again.value.replies] == [
        'lower = "intervene"',
        'lower = "natural"',
    ]


def test_a_refusal_leaves_no_number_in_bold(client):
    parts = ask(client, NO_BEST)["parts"]
    assert client.text(parts["sentence"]) == "The model has no answer as it stands."
    assert "no best value of u" in client.text(parts["estimate"])
    assert "13.8" not in client.text(list(parts.values()))
    assert not buttons(parts["estimate"])


def test_the_lesson_on_x_max_says_what_its_pages_show(client):
    forced = document_at("/lessons/x-max").steps[1].settings
    assert bold(client, client.finish("estimate", forced)).startswith("0.2092")
    cut = {"set.x_max": forced["set.x_max"]}
    reply = client.finish("estimate", cut)
    assert bold(client, reply).startswith("0.2235")
    assert client.text(reply["parts"]["sentence"]) == "Harvest when the stand reaches 5.50."
    assert not reply["parts"]["remarks"]
    grid = client.finish("answer", cut)
    assert "0.2235" not in client.text(grid["parts"]["numbers"])
    assert "the edge decides this grid's numbers" in client.text(grid["notes"]["set.x_max"])
