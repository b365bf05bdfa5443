import re
import runpy

import pytest

from hjbdash.pages.addresses import find_page
from hjbdash.pages.links import pack_model
from hjbdash.pages.routing import arrive
from hjbdash.pages.workspace import panel_specs
from tests.hjbdash.pages.test_panels import figures_of, names, rows

FOREST = {"set.T": "inf", "rule.when": "x >= y", "rule.set.y": "4"}
WITH_RULES = """format = 1
horizon = "inf"
discount = 2
[parameters]
Q = 2
y = 4
[states.x]
range = [0, "inf"]
drift = "x"
volatility = "x"
[impulse]
to = { x = 1 }
reward = "0.9 * x - Q"
[rules.threshold]
impulse = "x >= y * Q / 2"
tune = { y = [2, 12] }
[grid]
at = 1
"""
NAMED = {"model": pack_model(WITH_RULES), "rule": "threshold"}
TWO_STATES = """format = 1
horizon = "inf"
discount = 1
[states.x]
range = [0, 2]
drift = 1
upper = "reflect"
[states.y]
range = [1, 2]
drift = "0.1 * (1.5 - y)"
[rewards]
stopping = "x * y"
[outputs]
at_middle = { boundary = "x", at = { y = 1.5 } }
[grid]
at = [0, 1.5]
nx = [40, 8]
"""


def said(client, panel, settings, path="/"):
    return client.text(client.finish(panel, settings, path)["parts"][f"{panel}-text"])


def test_a_typed_rule_loses_what_the_closed_form_says(client):
    text = said(client, "loss", FOREST).replace("−", "-")
    loss, error = map(float, re.match(r"Your rule loses (\S+) ± (\S+), or 6.3% of", text).groups())
    assert abs(loss - 0.0139247) <= 2 * error < 2e-4
    assert re.search(r"is 0\.207\d* ± \S+ under your rule, and 0\.221\d* ± ", text)


def test_a_new_name_gets_a_slider_that_moves_the_figure_with_no_job(client):
    for y in 3, 7:
        reply = client.ask("own", FOREST | {"rule.set.y": str(y)}, live=True)
        assert reply["job"] is None and list(reply["fields"]) == ["rule.set.y"]
        drawn = rows(client, "own", "own-values", FOREST | {"rule.set.y": str(y)})
        points = {row[0]: float(row[1]) for row in drawn if "switch point" in row[0]}
        assert list(points.values()) == pytest.approx([5.4955, y], abs=0.02)


def test_a_rule_that_is_refused_keeps_the_slider_that_can_mend_it(client):
    settings = FOREST | {"rule.set.y": "0.5"}
    assert client.ask("own", settings)["fault"]["key"] == "rule.when"
    assert "Your own y" in client.text(client.ask("sliders", settings)["parts"]["own-sliders"])


def test_the_curve_of_the_loss_passes_through_the_loss_at_the_point(client):
    curve = {float(x): float(y) for _, x, y in rows(client, "own", "own-against", FOREST)[1:]}
    assert curve[1.0] == pytest.approx(0.0139, abs=1e-4)


def test_a_parameter_of_the_rule_alone_leaves_the_best_solve_as_it_is(client):
    assert list(client.finish("own", NAMED, "/editor")["fields"]) == ["set.Q", "rule.set.y"]
    pages = [find_page("/editor", NAMED | {"rule.set.y": y}) for y in "35"]
    assert pages[0].scenario.request == pages[1].scenario.request
    ignoring = {spec["name"] for spec in panel_specs(pages[0]) if "rule.set.*" in spec["ignores"]}
    assert {"answer", "estimate"} <= ignoring and not {"own", "loss", "simulate"} & ignoring


def test_tuning_waits_for_its_button_and_finds_the_best_threshold(client):
    assert said(client, "tune", NAMED, "/editor") == "Find the best values"
    text = said(client, "tune", NAMED | {"rule.tune": "threshold"}, "/editor")
    assert float(re.search(r"y = ([\d.]+)", text)[1]) == pytest.approx(5.4955, abs=0.03)


@pytest.mark.parametrize(
    "formula", ["x >=", "x >= f(2)", 'x >= 4"\n[grid]', "x >= 0", "x" * 1001, "x>a+b+c+d+f+g+h+i+j"]
)
def test_a_faulty_formula_gets_its_message_beside_the_box(client, formula):
    fault = client.finish("own", FOREST | {"rule.when": formula})["fault"]
    assert fault["key"] == "rule.when"
    assert not re.search(r"Line \d|rules\.own", fault["message"])


def test_two_states_have_both_boundaries_and_a_refined_sentence_and_outputs(client):
    settings = {"model": pack_model(TWO_STATES), "rule.when": "x >= 0.5"}
    drawn = figures_of(client.finish("own", settings, "/editor"))["own-against"]
    assert {"Free boundary", "Your rule"} <= set(names(drawn))
    outline = rows(client, "own", "own-against", settings, "/editor")
    across = [float(row[1]) for row in outline if row[0] == "Your rule"]
    assert across == pytest.approx([0.5] * 9, abs=1e-6)
    parts = client.finish("estimate", settings, "/editor")["parts"]
    sentence, tile = (client.text(parts[name]) for name in ("sentence", "rule"))
    for found in (
        re.search(r"to (\S+)\s±\s(\S+)\.$", sentence),
        re.search(r"(\S+) error ± (\S+)", tile),
    ):
        assert (
            abs(float(found[1]) - 1) <= 2 * float(found[2]) < 0.1
        )  # One stops at x = 1 / discount.


@pytest.mark.parametrize(("drift", "sign"), [("1", ">="), ("-1", "<=")])
def test_an_old_threshold_becomes_a_rule_on_the_side_where_one_acts(client, drift, sign):
    model = f"""format = 1
horizon = "inf"
discount = 1
states.x = {{ range = [-3, 3], drift = {drift} }}
rewards.running = "-max({drift} * x, 0)"
impulse = {{ to = {{ x = 0 }}, reward = -0.3 }}
"""
    settings = {"model": pack_model(model), "simulate.threshold": drift}
    facts = arrive({"path": "/editor", "settings": settings}, "/").facts
    del facts["settings"]["model"]
    assert facts["settings"] == {"rule.when": f"x {sign} threshold", "rule.set.threshold": drift}
    assert not facts["notice"]


def test_the_distribution_follows_the_rule_when_asked(client):
    settings = {"rule.when": "x >= 2.5", "nt": "50", "set.x_max": "20", "nx.x": "200"}
    texts = [
        said(client, "distribution", settings | {"distribution.policy": policy})
        for policy in ("best", "rule")
    ]
    best, own = (float(re.search(r"Expect (\S+)", text)[1]) for text in texts)
    assert own > 1.5 * best and "under your rule" in texts[1]
    fault = client.ask("distribution", {"distribution.policy": "rule"})["fault"]
    assert fault["key"] == "distribution.policy"


def test_the_script_values_the_typed_rule(client, tmp_path, capsys):
    settings = FOREST | {"tab": "simulate", "simulate.paths": "20"}
    (tmp_path / "view.py").write_bytes(client.export("py", settings).data)
    runpy.run_path(tmp_path / "view.py")
    assert "Your rule: losses = [0.0139" in capsys.readouterr().out


def test_a_rule_with_only_new_names_is_told_the_states(client):
    fault = client.finish("own", FOREST | {"rule.when": "s >= y"})["fault"]
    assert fault["key"] == "rule.when" and "Use one of: x." in fault["message"]
