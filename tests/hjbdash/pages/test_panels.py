"""Every panel, through the routes that a browser uses and with real jobs."""

import csv
import io
import random
import re
import runpy
from contextlib import ExitStack

import plotly.graph_objects as go
import pytest

import solver
from hjbdash.pages.addresses import find_page
from hjbdash.pages.api import turns
from hjbdash.pages.links import pack_model
from hjbdash.service import current

THREE_STATES = """format = 1
horizon = 1
[parameters]
k = 0.1
[states.x]
range = [-1, 1]
volatility = 0.3
[states.y]
range = [-1, 1]
drift = "u"
[states.z]
range = [-1, 1]
volatility = 0.3
[controls.u]
values = [-1, 0, 1]
[rewards]
running = "-x^2 - y^2 - z^2"
[impulse]
to = { x = 0 }
reward = "-k"
[grid]
nx = [8, 6, 4]
nt = 6
"""
LIGHT = {"simulate.paths": "100", "sweep.x.count": "2", "explicit.nx": "10"}
SOLUTION_PANELS = ["answer", "maps", "slice", "surface", "flat"]


def figures_of(reply):
    """The reply's figures, each checked against plotly's schema and the house rules."""
    assert "charts" in reply, reply
    figures = {n: c["figure"] for n, c in reply["charts"].items() if c and "figure" in c}
    for name, figure in figures.items():
        layout = go.Figure(figure).layout
        axes = layout.scene if "scene" in figure["layout"] else layout
        assert axes.xaxis.title.text, name
        assert axes.yaxis.title.text, name
        assert reply["charts"][name]["caption"], name
    return figures


def names(figure):
    return [trace["name"] for trace in figure["data"]]


def rows(client, panel, chart, settings=None, path="/", job=None):
    response = client.export("csv", settings, path, panel=panel, chart=chart, job=job)
    return list(csv.reader(io.StringIO(response.data.decode("utf-8-sig"))))


@pytest.mark.parametrize(
    ("path", "settings"),
    [
        ("/", {"nt": "100", "set.T": "inf"}),
        ("/", {"nt": "100", "set.lambda": "0.5"}),
        ("/models/timber", {}),
        ("/models/american-option", {"nx.S": "100", "nt": "20"}),
        ("/models/gmwb", {"nx.w": "16", "nx.a": "10", "nt": "10"}),
        ("/editor", {"model": pack_model(THREE_STATES), "across": "z", "up": "x", "t": "0.5"}),
    ],
    ids=["stationary", "replanting", "timber", "stopping", "two states", "three states"],
)
@pytest.mark.thorough
def test_every_kind_of_model_fills_its_tabs(client, path, settings):
    settings = settings | LIGHT
    for tab in find_page(path, settings).tabs.values():
        if tab.name not in ("convergence", "timing"):
            # These ignore the grid, so a small one would not make them quick.
            for name in {panel.name for panel in tab.panels} - {"estimate", "sensitivity"}:
                figures_of(client.finish(name, settings, path))


def test_the_forest_draws_wherever_its_sliders_reach(client):
    """The solver decides which draws are well posed, and the page must agree on every one."""
    draw, forest, well_posed = random.Random(3), solver.load_model("forest"), 0
    while well_posed < 30:
        values = {
            name: draw.choice([p.min, p.max, p.value, draw.uniform(p.min, p.max)])
            for name, p in forest.parameters.items()
        }
        nx, nt = draw.choice([2, 50, 300]), draw.choice([1, 60])
        edge = draw.choice(["proportional", "intervene"])
        settings = {f"set.{name}": str(value) for name, value in values.items()}
        settings |= {"nx.x": str(nx), "nt": str(nt), "edge": edge, "t": "2.345"}
        settings |= {"value": draw.choice(["current", "present"])}
        try:
            solver.solve(forest.problem(values, edges={"x.upper": edge}), nx=nx, nt=nt)
        except solver.InputError as refusal:
            assert client.ask("answer", settings)["fault"]["message"] in str(refusal), settings
        else:
            well_posed += 1
            for panel in SOLUTION_PANELS:
                reply = client.ask(panel, settings)
                # The gap is drawn only where the closed form has a switch point.
                drawn = any(reply["charts"].values()) or panel == "maps"
                assert drawn, (panel, settings, reply)


def test_the_browser_gets_thin_arrays_and_exports_get_whole_ones(client):
    body = {"path": "/", "settings": {"nx.x": "4000", "nt": "1000", "frame": "whole"}}
    for panel in SOLUTION_PANELS:
        assert len(client.http.post("/api/panel", json=body | {"panel": panel}).data) < 300_000
    table = rows(client, "slice", "slice", body["settings"])
    exact = solver.solve(solver.load_model("forest").problem(), nx=4000, nt=1000).values[0]
    assert [float(row[2]) for row in table if row[0] == "Numerical"] == exact.tolist()


def test_present_value_is_the_discounted_current_value(client):
    now, present = (
        float(rows(client, "slice", "slice", {"t": "1.234", "value": kind})[20][2])
        for kind in ("current", "present")
    )
    assert present == pytest.approx(now * 2.718281828459045 ** (-2 * 1.234))


def test_the_stretch_that_x_max_sets_is_marked(client):
    chart = client.ask("answer", {"set.x_max": "10", "nx.x": "100", "edge": "intervene"})["charts"]
    assert "switch point off the grid" in names(chart["boundary"]["figure"])
    start = float(re.search(r"From t = ([\d.]+) the", chart["boundary"]["caption"])[1])
    assert start == pytest.approx(2.9, abs=0.002)


def test_a_stretch_too_brief_to_see_puts_no_words_in_the_figure(client):
    chart = client.ask("answer", {})["charts"]["boundary"]
    assert not any("text" in trace for trace in chart["figure"]["data"])
    assert "From t = 2.988" in chart["caption"]


def test_the_papers_comparison_of_domains(client):
    reply = client.finish("domain")
    curves = {t["name"]: t["line"]["color"] for t in figures_of(reply)["domains"]["data"]}
    assert len({curves[f"x<sub>max</sub> = {top}"] for top in (10, 20, 50, 100)}) == 4
    assert "0.10, 0.039, 0.014, 0.0070" in reply["charts"]["domains-end"]["caption"]


def test_convergence_gives_the_fitted_orders_and_the_reason(client):
    reply = client.finish("convergence")
    figures = figures_of(reply)
    assert "Why 1.56 and not 2" in client.text(reply["parts"]["convergence-text"])
    assert names(figures["space-error"])[0] == "Maximum error: fitted order 1.56"
    euler, bdf2 = (float(name.split()[-1]) for name in names(figures["time-error"])[::2])
    assert (euler, bdf2) == (pytest.approx(1, abs=0.15), pytest.approx(2, abs=0.25))
    table = rows(client, "convergence", "space-error", job=reply["job"])
    assert float(table[1][2]) == pytest.approx(1.278e-4, rel=1e-3)


@pytest.mark.parametrize(
    ("settings", "order"),
    [
        ({"set.Q": "5", "set.x_tilde": "0.7"}, pytest.approx(1.56, abs=0.1)),
        # Here the largest error is the switch point's, which falls unevenly.
        ({"set.lambda": "4.5"}, pytest.approx(2, abs=0.2)),
    ],
)
def test_the_fitted_order_is_the_one_that_the_page_explains(client, settings, order):
    text = client.text(
        client.finish("convergence", settings | {"set.T": "inf"})["parts"]["convergence-text"]
    )
    assert float(re.search(r"order ([\d.]+) in", text)[1]) == order


def test_timing_shows_both_algorithms_together(client):
    figures = figures_of(client.finish("timing", path="/models/timber"))
    assert names(figures["seconds"]) == ["This solver, no horizon", "The paper's, no horizon"]
    assert figures["seconds"]["layout"]["xaxis"]["dtick"] == 1


def test_timing_covers_both_horizons_and_never_comes_from_the_cache(client):
    settings = {"nt": "10", "timing.method": "fast"}
    curves = names(figures_of(client.finish("timing", settings))["seconds"])
    assert curves == ["This solver, finite horizon", "This solver, no horizon"]
    again = client.ask("timing", settings)
    assert "charts" not in again
    client.http.post("/api/cancel", json={"job": again["job"]})
    assert current().poll(again["job"]["id"]).state == "cancelled"


def test_an_ill_posed_point_leaves_a_labelled_gap(client):
    settings = {"nt": "50", "sweep.x": "Q", "sweep.x.from": "0.5", "sweep.x.to": "2"}
    settings["sweep.x.count"] = "4"
    reply = client.finish("sweep", settings)
    assert "3 of 4 points solved. No answer at Q = 0.5" in client.text(reply["parts"]["sweep-text"])
    assert figures_of(reply)["sweep-switch"]["layout"]["annotations"][0]["text"] == "Ill posed"
    both = client.finish("sweep", settings | {"sweep.y": "sigma", "sweep.y.count": "3"})
    assert names(figures_of(both)["sweep-value"]) == [
        "V(0, x̃)",
        "Numerical",
        "Analytic (T = ∞)",
        "Ill posed",
    ]


@pytest.mark.parametrize(
    ("path", "settings", "panel", "part", "words"),
    [
        ("/", {"set.lambda": "0.5", "edge": "intervene"}, "answer", "sentence", "it is forced"),
        ("/editor", {"from": "forest", "set.T": "0.1"}, "estimate", "rule", "no horizon 5.4955"),
        ("/models/american-option", {"set.r": "0"}, "answer", "sentence", ", wait."),
        ("/models/merton", {"at.w": "0"}, "simulate", "simulate-text", "from that by 0."),
    ],
)
def test_corner_cases_are_worded_truly(client, path, settings, panel, part, words):
    assert words in client.text(client.finish(panel, settings, path)["parts"][part])


def test_a_sweep_is_free_of_x_max_unless_it_is_on_the_grid(client):
    def middle(**more):
        settings = {"nt": "50", "set.x_max": "4", "sweep.x.count": "3", **more}
        job = client.finish("sweep", settings)["job"]
        found = rows(client, "sweep", "sweep-value", settings, job=job)
        return next(float(row[2]) for row in found if row[0] == "Numerical" and float(row[1]) == 1)

    assert middle() == pytest.approx(0.223556, abs=1e-5)
    assert middle(**{"sweep.answers": "grid"}) != pytest.approx(0.223556, rel=0.01)


def test_a_busy_worker_answers_the_slider_and_puts_off_the_rest(client):
    with turns.take(patient=False):
        assert "5.50" in client.text(client.ask("answer")["parts"]["sentence"])
        put_off = client.ask("maps")
    assert put_off == {"job": {"state": "queued"}}
    assert "gap" in client.finish("maps", job=put_off["job"])["charts"]


@pytest.mark.parametrize(("others", "crowded"), [(4, False), (5, True)])
def test_more_panels_than_one_page_asks_for_are_a_crowd(client, others, crowded):
    with ExitStack() as drawing:
        for _ in range(others):
            drawing.enter_context(turns.take(patient=False))
        client.ask("answer")
    assert current().crowd.is_present() == crowded


def test_a_job_that_is_no_longer_wanted_is_cancelled(client):
    long = {"sweep.x.count": "5000"}
    assert client.ask("sweep", long, live=True)["job"]["id"] is None
    first = client.ask("sweep", long)["job"]
    assert client.ask("sweep", long | {"t": "1"}, job=first)["job"]["id"] == first["id"]
    second = client.ask("sweep", long | {"set.Q": "3"}, job=first)["job"]
    assert current().poll(first["id"]).state == "cancelled"
    client.ask("sweep", long | {"set.Q": "0"}, job=second, order="cancel")
    assert current().poll(second["id"]).state == "cancelled"


@pytest.mark.parametrize(
    ("panel", "key", "text"),
    [
        ("answer", "nx.x", "1e9"),
        ("answer", "nt", "1e9"),
        ("answer", "nt", "0"),
        ("answer", "set.beta", "1"),
        ("answer", "set.mu", "nan"),
        ("answer", "edge", "reflect"),
        ("slice", "t", "-1"),
        ("simulate", "simulate.paths", "1e9"),
        ("own", "rule.when", "x >= 0.5"),
        ("simulate", "rule.when", "x >= 0.5"),
        ("algorithm", "algorithm.nx", "100000"),
        ("explicit", "explicit.nt", "1e9"),
        ("sweep", "sweep.x.count", "1e6"),
        ("sweep", "sweep.x.to", "-1"),
        ("sweep", "sweep.of", "nothing"),
    ],
)
def test_the_server_checks_every_number(client, panel, key, text):
    assert client.finish(panel, {"simulate.paths": "10", key: text})["fault"]["key"] == key


@pytest.mark.parametrize(
    "body",
    [
        [],
        {"path": "/", "settings": {"set.mu": 1}, "panel": "answer"},
        {"path": ["/"], "settings": {}, "panel": "answer"},
        {"path": "/", "settings": {}, "panel": {}, "format": []},
        {"path": "/editor", "settings": {"model": "x"}, "panel": "answer"},
        {"path": "/editor", "settings": {"from": "/etc/hostname"}, "panel": "answer"},
    ],
)
@pytest.mark.parametrize("route", ["panel", "export"])
def test_a_malformed_request_gets_a_message(client, route, body):
    response = client.http.post(f"/api/{route}", json=body)
    assert response.status_code < 500
    assert response.json["fault"]["message"]


@pytest.mark.parametrize(
    ("path", "settings", "pattern"),
    [
        ("/", {"tab": "solution", "set.T": "inf"}, r"V\(0, 1.0\) = 0\.22133"),
        ("/", {"tab": "domain", "nt": "30"}, r"x_max = 20: switch_points = \[5\.\d"),
        ("/", {"tab": "convergence", "nx.x": "50"}, r"Space: order = 1\.56"),
        ("/models/cash", {"tab": "distribution"}, r"time_between = 2\.7"),
        ("/", {"tab": "algorithm"}, r"residuals.shape = \(\d+, 41\)"),
        ("/", {"tab": "compare", "pin.a": "set.T=0.5"}, r"A: values_at = \[0\.545"),
        ("/", {"tab": "sweep", "sweep.x.count": "3"}, r"'sigma': 1.0} 0\.2235[56]"),
        ("/models/cash", {"tab": "explicit", "explicit.nx": "50"}, r"stable_steps = 175"),
        (
            "/editor",
            {"model": pack_model(THREE_STATES + '# """ \\ \'\n')},
            r"V\(0, 0.0, 0.0, 0.0\) = -",
        ),
    ],
)
def test_the_script_of_each_view_runs(client, tmp_path, capsys, path, settings, pattern):
    (tmp_path / "view.py").write_bytes(client.export("py", settings, path).data)
    runpy.run_path(tmp_path / "view.py")
    assert re.search(pattern, capsys.readouterr().out)


def test_the_simulations_script_meets_the_same_random_numbers(client, tmp_path):
    settings = {"tab": "simulate", "simulate.paths": "300", "simulate.threshold": "4"}
    job = client.finish("simulate", settings)["job"]
    mean = float(rows(client, "simulate", "check", settings, job=job)[-3][2])
    (tmp_path / "view.py").write_bytes(client.export("py", settings).data)
    assert runpy.run_path(tmp_path / "view.py")["result"].mean == pytest.approx(mean, rel=1e-12)
