"""What a page says agrees with what its figures show."""

import base64
import json
import re
from dataclasses import asdict, replace

import numpy as np
import pytest

import solver
from hjbdash.figures import algorithm, slices, studies, sweep
from hjbdash.figures.chart import Chart, axes, axis, heat
from hjbdash.figures.plane import Plane
from hjbdash.figures.table import to_csv
from hjbdash.figures.view import View
from hjbdash.figures.wire import to_browser
from hjbdash.pages.links import pack_model

ENTRY_EXIT = "/models/entry-exit"
ON_GRID = {"sweep.answers": "grid", "sweep.x.count": "2"}
# One stops in a band about x = 1, and in another about x = 3 if `second` is high enough.
TWO_BANDS = """format = 1
horizon = "inf"
discount = 1
[parameters]
second = 1
[states.x]
range = [0, 4]
volatility = 0.5
[rewards]
stopping = "max(1 - 4 * (x - 1)^2, second - 4 * (x - 3)^2)"
[grid]
nx = 80
"""


def curves(chart):
    return {
        trace["name"]: np.frombuffer(base64.b64decode(trace["y"]["bdata"]), trace["y"]["dtype"])
        for trace in chart["figure"]["data"]
        if trace.get("meta") != "decor"
    }


def remedy(reply, key):
    return json.loads(reply["notes"][key][-1]["props"]["data-set"])


def points_of(model, vary, **options):
    points = [asdict(point) for _, point in solver.sweep(model, vary, **options)]
    return points, [(name, np.array(values)) for name, values in vary.items()]


@pytest.mark.parametrize(
    "settings",
    [{"nx.x": "50", "set.Q": "1"}, {"nx.x": "2", "set.x_max": "6"}, {"nx.x": "4", "set.T": "inf"}],
)
def test_a_coarse_grid_is_blamed_on_the_grid_and_its_button_mends_it(client, settings):
    settings = settings | {"nt": "100"}
    reply = client.ask("answer", settings)
    assert "x_max" not in client.text(reply["parts"]["sentence"])
    assert list(reply["notes"]) == ["nx.x"]
    mended = client.ask("answer", settings | remedy(reply, "nx.x"))
    assert "Harvest when the stand reaches" in client.text(mended["parts"]["sentence"])
    assert not mended["notes"]


@pytest.mark.parametrize("horizon", ["3", "inf"])
def test_a_switch_point_just_inside_x_max_is_not_said_to_lie_beyond_it(client, horizon):
    parts = client.finish("estimate", {"set.x_max": "5.5", "set.T": horizon})["parts"]
    assert client.text(parts["sentence"]) == "Harvest when the stand reaches 5.50."
    assert ">" not in client.text(parts["rule"])


def test_refining_loses_no_switch_point_that_the_pages_grid_has_beside_an_edge(client):
    path, settings = "/models/forest-fire", {"set.T": "inf", "set.x_max": "4.925", "nx.x": "10000"}
    parts = client.finish("estimate", settings, path)["parts"]
    assert client.text(parts["sentence"]) == "Harvest when the stand size rises to 4.92."
    assert "only the edge" not in client.text(parts["estimate-warnings"]).lower()


def test_the_grids_switch_points_are_those_of_every_regime(client):
    numbers = client.text(client.ask("answer", path=ENTRY_EXIT)["parts"]["numbers"])
    assert "2.083; 0.5687 open = 0; open = 1" in numbers


def test_a_forest_that_is_never_harvested_has_no_harvest_in_its_figure(client):
    reply = client.ask("answer", {"set.mu": "3", "nt": "100"})
    assert client.text(reply["parts"]["sentence"]).startswith("Never harvest")
    assert reply["charts"]["boundary"]["caption"].startswith("Replant in the amber")
    forced = client.ask("answer", {"set.mu": "3", "nt": "100", "edge": "intervene"})
    assert forced["charts"]["boundary"]["caption"].startswith("Harvest or replant in the amber")


@pytest.mark.parametrize(
    "settings", [{"set.T": "0.1", "set.x_max": "10"}, {"set.lambda": "1.01", "set.T": "inf"}]
)
def test_a_switch_point_beyond_x_max_gets_a_wider_domain_on_a_fine_enough_grid(client, settings):
    settings = settings | {"nt": "100"}
    reply = client.ask("answer", settings)
    assert "beyond x_max" in client.text(reply["notes"]["set.x_max"])
    settings |= remedy(reply, "set.x_max")
    assert float(settings["set.x_max"]) / int(settings.get("nx.x", 1000)) <= 0.25
    assert not client.ask("answer", settings)["notes"]


def test_the_slice_at_the_horizon_gives_its_distance_from_the_closed_form(client):
    chart = client.ask("slice", {"t": "3", "nt": "100"})["charts"]["slice"]
    numerical, exact = curves(chart).values()
    said = float(re.search(r"horizon.* by up to ([\d.]+) in view", chart["caption"])[1])
    assert said == pytest.approx(np.abs(numerical - exact).max(), rel=0.05)


def test_a_rule_that_never_acts_is_not_said_to_have_an_amber_region(client):
    settings = {"set.r": "0", "nx.S": "100", "nt": "20"}
    for panel, card in (("answer", "boundary"), ("slice", "slice")):
        chart = client.ask(panel, settings, "/models/american-option")["charts"][card]
        assert "amber" not in chart["caption"]


def test_an_error_that_no_grid_removes_is_not_said_to_fall(client):
    reply = client.finish("convergence", path=ENTRY_EXIT)
    text = client.text(reply["parts"]["convergence-text"])
    assert re.search(r"does not fall.* stays at 0\.0087\..* at P = 200, open = 0\. That edge", text)
    assert re.search(
        r"error at P = 1, open = 0 falls with the fitted order (1\.[89]|2\.[01])", text
    )
    assert "Maximum error: fitted order 0.00" in curves(reply["charts"]["space-error"])
    assert "Switch above, open = 0" in reply["charts"]["switch-error"]["caption"]


@pytest.mark.parametrize(
    ("errors", "words"),
    [
        ([64, 16, 4, 1], "falls with the fitted order 2.00"),
        ([8, 1, 1, 1], "falls with the fitted order 0.90, but levels off at 1.0"),
        ([1, 2, 4, 8], "does not fall as the grid is refined: it goes from 1.0 to 8.0"),
    ],
)
def test_the_trend_of_errors(errors, words):
    x, errors = np.array([8, 4, 2, 1.0]), np.array(errors, float)
    assert studies.trend(x, errors, studies.fitted_order(x, errors)) == words


@pytest.mark.parametrize(("name", "nx"), [("entry-exit", 40), ("gmwb", [10, 8]), ("cash", 100)])
def test_the_largest_residual_and_a_blow_up_are_in_their_figures(name, nx):
    model = solver.load_model(name)
    problem = model.problem()
    view, trace = View.of(problem, problem.at), vars(solver.policy_iterations(problem, nx=nx))
    for index, largest in enumerate(algorithm.largest_residuals(trace)[:-1]):
        drawn = algorithm.residual_chart(trace, index, view).traces[0]["y"]
        assert np.abs(drawn).max() == pytest.approx(largest)
    timed = solver.parse_model(model.text.replace('horizon = "inf"', "horizon = 20")).problem()
    run = vars(solver.explicit_run(timed, nx=nx, nt=20))
    chart = algorithm.schemes_chart(run, view)
    implicit, explicit = (trace["y"] for trace in chart.traces)
    low, high = chart.layout["yaxis"]["range"]
    assert np.mean((explicit >= low) & (explicit <= high)) > 0.5
    if said := re.search(r"differ by up to ([\d.e]+)\.", chart.caption):
        assert float(said[1]) == pytest.approx(np.abs(explicit - implicit).max(), rel=0.05)
    assert bool(said) == (algorithm.blow_up(run) is not None)


def test_an_edge_with_a_given_value_does_not_count_as_acting():
    trace = solver.policy_iterations(solver.load_model("dividends").problem())
    assert not trace.acting[:, 0].any()
    assert trace.acting[:, -1].any()


def test_a_sweep_names_the_threshold_of_each_regime(client):
    settings = ON_GRID | {"sweep.x": "entry"}
    chart = client.finish("sweep", settings, ENTRY_EXIT)["charts"]["sweep-switch"]
    drawn = curves(chart)
    assert chart["figure"]["layout"]["yaxis"]["title"]["text"] == "Switch point"
    for rule, regime in (("Switch above", "open = 0"), ("Switch below", "open = 1")):
        exact = drawn[f"Closed form, {regime}"]
        assert drawn[f"{rule}, {regime}"] == pytest.approx(exact, abs=1e-3)


def test_compare_has_the_threshold_of_each_regime(client):
    reply = client.finish("compare", {"pin.a": "set.entry=8"}, ENTRY_EXIT)
    table, values = client.text(reply["parts"]["compare-text"]), reply["charts"]["values"]
    assert re.search(r"above, open = 0 2\.08\d 2\.40\d .*below, open = 1 0\.568\d 0\.55", table)
    assert {"Current, open = 1", "A, open = 0"} <= set(curves(values))
    assert "t = 0" not in table + values["caption"]


def test_no_line_of_a_sweep_joins_two_kinds_of_threshold(client):
    settings = ON_GRID | {"sweep.x": "mu", "nt": "100"}
    drawn = curves(client.finish("sweep", settings)["charts"]["sweep-switch"])
    assert np.isfinite(drawn["Harvest above"]).tolist() == [True, False]
    assert np.isfinite(drawn["Replant below"]).tolist() == [False, True]
    points, steps = points_of(solver.parse_model(TWO_BANDS), {"second": [-9, 1]})
    lines = {t["name"]: t["y"] for t in sweep.switch_chart(points, steps, "").traces}
    assert [np.isfinite(y).sum() for y in lines.values()] == [1] * 6
    assert lines["Stop above (2 of 2)"][1] == pytest.approx(3, abs=0.4)


def test_a_map_and_its_export_have_every_threshold():
    vary = {"sigma": [0.1, 0.2], "entry": [4, 6]}
    points, steps = points_of(solver.load_model("entry-exit"), vary, nx=100)
    chart = sweep.switch_chart(points, steps, "Closed form")
    for name in ("Switch above, open = 0", "Switch below, open = 1"):
        assert name in [trace["name"] for trace in chart.traces]
        assert to_csv(chart).count(name) == 4
    assert [len(point["switch_points"]) for point in points] == [1] * 4


def test_a_map_speaks_of_dashes_only_if_the_closed_form_has_a_contour():
    vary = {"mu": [0, 1, 3], "Q": [2, 3]}
    points, steps = points_of(solver.load_model("forest"), vary, nx=200, nt=50)
    chart = sweep.value_chart(points, steps, "V", "Closed form")
    assert "Closed form" not in [trace["name"] for trace in chart.traces]
    assert "Dashes" not in chart.caption
    assert "Closed form" in to_csv(chart)


@pytest.mark.parametrize(
    ("settings", "title"),
    [
        ({"sweep.x": "x_tilde", "sweep.x.to": "2"}, "V(x)"),
        ({"sweep.x": "x_tilde", "sweep.x.to": "2", "at.x": "1"}, "V(x = 1)"),
        ({"sweep.x": "T"}, "V(0, x = 1)"),
    ],
)
def test_a_sweeps_axis_names_the_point_and_time_that_were_solved(client, settings, title):
    settings = settings | ON_GRID | {"set.T": "inf"}
    chart = client.finish("sweep", settings, "/models/forest-fire")["charts"]["sweep-value"]
    assert chart["figure"]["layout"]["yaxis"]["title"]["text"] == title
    assert ("Closed form, no horizon" in curves(chart)) == ("0," in title)


def test_a_study_names_the_steps_that_the_dates_make_it_take(client):
    dated = TWO_BANDS.replace('"inf"', "1").replace("0.5", '"where(t < 0.5, 0.5, 0.1)"')
    settings = {"model": pack_model(dated), "explicit.nt": "1", "explicit.nx": "10"}
    text = client.finish("explicit", settings, "/editor")["parts"]["explicit-text"]
    assert "With 2 steps" in client.text(text)


def test_the_domains_whose_edge_still_matters_at_the_start_are_named(client):
    reply = client.finish("domain", {"set.T": "0.1", "nt": "50"})
    assert "= 10, 20, the edge still" in client.text(reply["parts"]["domain-text"])


def test_no_gain_is_drawn_on_an_edge_whose_value_is_given(client):
    charts = client.finish("slice", {"set.K": "1"}, "/models/dividends")["charts"]
    gain = curves(charts["gain"])["Gain from waiting"]
    assert np.isnan(gain[0]) and np.nanmin(gain[:10]) > 0
    problem = solver.parse_model(
        TWO_BANDS.replace('"inf"', "1").replace("[rewards]", "lower = { value = 5 }\n[rewards]")
    ).problem()
    gains = Plane(solver.solve(problem, nt=4), replace(View.of(problem, [2]), whole=True)).gains
    assert np.isnan(gains[0]).all() and np.isfinite(gains[1:, :-1]).all()


def test_the_slope_meets_the_price_only_at_a_barrier():
    def caption(model, **grid):
        problem = model.problem()
        chart = slices.marginal_chart(solver.solve(problem, **grid), View.of(problem, [0]))
        return chart.caption if chart else ""

    cash = solver.load_model("cash")
    assert "price" not in caption(cash, nx=2)
    upwards = solver.parse_model(cash.text.replace('"-fixed -', '"-fixed * (z > x) -'))
    _, barrier = solver.solve(upwards.problem()).switch_points
    assert f"at the barrier at {barrier:.3f}," in caption(upwards)
    assert "no fixed cost" not in caption(upwards)


@pytest.mark.parametrize(("low", "high", "in_full"), [(999_994, 1e6, True), (0, 1e6, False)])
def test_a_short_axis_far_from_zero_has_its_ticks_in_full(low, high, in_full):
    ends = [low, high]
    drawn = Chart("", [heat(ends, ends, [ends, ends], "V")], axes(axis("x", ends), axis("y")))
    figure = to_browser(drawn)["figure"]
    scales = figure["layout"]["xaxis"], figure["layout"]["yaxis"], figure["data"][0]["colorbar"]
    assert [scale.get("exponentformat") == "none" for scale in scales] == [in_full] * 3
