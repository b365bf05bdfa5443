"""The Solution tab for regimes, discrete states, costs, dates and two states."""

import base64
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import hjbdash
import solver
from hjbdash.figures.distribution import Spread, density_curves
from hjbdash.pages.addresses import find_page
from hjbdash.pages.links import pack_model
from hjbdash.pages.tabs.solution import view_of
from tests.released.recorded import model_file

ENTRY = """format = 1
horizon = "inf"
discount = 0.05
[states.open]
values = [0, 1]
[states.P]
label = "Price"
range = [0, 1000]
cluster = { at = 1, width = 1 }
volatility = "0.2 * P"
[rewards]
running = "open * (P - 1)"
[impulse]
label = "Switch"
to = { open = "1 - open" }
reward = "where(open == 0, -5, -2)"
[grid]
at = [0, 1]
"""
REGIME_AS_A_RANGE = (
    ENTRY.replace("values = [0, 1]", "range = [0, 2]").replace("1 - open", "2 - open")
    + "nx = [2, 300]\n"
)
PUT = """format = 1
horizon = 1
discount = 0.06
[states.S]
range = [0, 160]
drift = "0.06 * S"
volatility = "vol * S"
[states.vol]
values = [0.15, 0.4]
rates = [[0, 1], [2, 0]]
[rewards]
terminal = "max(40 - S, 0)"
stopping = "40 - S"
[grid]
at = [40, 0.15]
nt = 40
"""
MACHINE = """format = 1
horizon = 8
discount = 0.1
[states.wear]
values = [0, 1, 2, 3, 4]
[events.wears]
rate = "wear < 4"
to = { wear = "wear + 1" }
[costs]
running = "wear"
[impulse]
label = "Replace"
to = { wear = 0 }
cost = 4
[grid]
nt = 40
"""
STOCK = """format = 1
horizon = "inf"
discount = 0.1
[states.x]
range = [-3, 5]
drift = "u - 1"
volatility = 0.5
[controls.u]
label = "Production"
range = [0, 0.5]
[costs]
running = "x^2 + u^2 / 10"
[impulse]
to = { x = 1 }
cost = 1
[grid]
at = -0.3
"""
# Stop outside a circle. With no edge in reach, V is a function of the radius alone.
CIRCLE = """format = 1
horizon = "inf"
discount = 0.5
[states.x]
range = [-3, 3]
volatility = 1
[states.y]
range = [-3, 3]
volatility = 1
[rewards]
running = "1 - x^2 - y^2"
stopping = 0
[grid]
nx = [40, 30]
"""
_PACE = (
    r"Expect (\S+) impulses up to t = 20: one in every (\S+) units of time before a path stops\. "
    r"Only that time counts, and it is (\S+) on average\."
)


def ask(client, text, panel="answer", **settings):
    return client.finish(panel, {"model": pack_model(text), **settings}, "/editor")


def words(client, reply, part):
    return client.text(reply["parts"][part]).replace("\u00a0", " ")


def traces(reply, card):
    def unpacked(item):
        packed = isinstance(item, dict) and "bdata" in item
        return np.frombuffer(base64.b64decode(item["bdata"]), item["dtype"]) if packed else item

    data = reply["charts"][card]["figure"]["data"]
    return {t["name"]: {key: unpacked(item) for key, item in t.items()} for t in data}


@pytest.mark.parametrize(
    "text", [ENTRY, REGIME_AS_A_RANGE, MACHINE], ids=["regimes", "old", "discrete"]
)
def test_every_tab_draws_and_none_maps_across_regimes(client, text):
    settings = {"model": pack_model(text), "simulate.paths": "20", "explicit.nx": "10"}
    for tab in find_page("/editor", settings).tabs.values():
        for panel in tab.panels if tab.name != "timing" else ():
            reply = client.finish(panel.name, settings, "/editor")
            assert "charts" in reply, reply
            for chart in filter(None, reply["charts"].values()):
                layout = chart.get("figure", {}).get("layout", {})
                assert "scene" not in layout
                assert layout.get("yaxis", {}).get("title") != {"text": "open"}


def test_each_regime_has_a_curve_and_its_switch_point(client):
    solution = solver.solve(solver.parse_model(ENTRY).problem(), tol=1e-3)
    enter, leave = (solution.regime(open=value).switch_points[0] for value in (0, 1))
    reply = ask(client, ENTRY)
    said = re.fullmatch(
        r"With open = 0, switch when the price rises to (\S+)\. "
        r"With open = 1, switch when the price falls to (\S+)\.",
        words(client, reply, "sentence"),
    )
    assert list(map(float, said.groups())) == pytest.approx([enter, leave], rel=0.01)
    curves = traces(reply, "slice")
    for value in (0, 1):
        curve = curves[f"open = {value}"]
        assert curve["y"] == pytest.approx(solution.value(0, value, curve["x"]), abs=0.05)


def test_with_a_horizon_each_regime_has_a_switch_curve_and_the_surface_is_the_points(client):
    curves = traces(ask(client, PUT), "boundary")
    assert (curves["vol = 0.4"]["y"] < curves["vol = 0.15"]["y"]).all()
    calm, wild = (ask(client, PUT, "surface", **{"at.vol": vol}) for vol in ("0.15", "0.4"))
    assert "at vol = 0.4" in wild["charts"]["surface"]["caption"]
    gain = traces(wild, "surface")["Value V"]["z"] - traces(calm, "surface")["Value V"]["z"]
    assert gain.min() > -1e-4 and gain.max() > 0.5


def test_a_right_on_dates_is_drawn_on_those_dates(client):
    text = PUT.replace('"40 - S"', '"where(every(0.25), 40 - S, -inf)"')
    curve = traces(ask(client, text), "boundary")["vol = 0.15"]
    assert (curve["mode"], curve["x"].tolist()) == ("markers", [0.25, 0.5, 0.75])


def test_a_model_of_discrete_states_has_a_rule_and_a_dot_for_each_value(client):
    solution = solver.solve(solver.parse_model(MACHINE).problem(), nt=40)
    first = np.flatnonzero(solution.actions[0] == 1)[0]
    assert (
        words(client, ask(client, MACHINE), "sentence") == f"Replace when wear is {first} or more."
    )
    dots = traces(ask(client, MACHINE, "slice"), "slice")["Numerical"]
    assert (dots["mode"], dots["y"].tolist()) == ("lines+markers", solution.values[0].tolist())


def test_costs_are_shown_as_costs(client):
    chart = ask(client, STOCK)["charts"]["slice"]
    assert chart["figure"]["layout"]["yaxis"]["title"]["text"] == "Cost V"
    assert "below the cost of acting" in chart["caption"]
    assert re.match(
        r"Cost V\(x = −0.3\) \d", words(client, ask(client, STOCK, "estimate"), "estimate")
    )
    # At the target, acting would pay its cost of 1 and change nothing.
    gain = traces(ask(client, STOCK, "slice"), "gain")["Gain from waiting"]
    assert np.interp(1, gain["x"], gain["y"]) == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize(("at", "bound"), [("-0.6", "0.5 at its upper"), ("3", "0 at its lower")])
def test_a_control_at_a_bound_is_said_to_be(client, at, bound):
    free = STOCK.replace("cost = 1", "cost = 1\nallowed = 'x < 0'")
    assert f"Production {bound} bound" in words(
        client, ask(client, free, "estimate", **{"at.x": at}), "rule"
    )
    alone = re.sub(r"\[impulse\].*(?=\[grid)", "", STOCK, flags=re.S)
    assert words(client, ask(client, alone, **{"at.x": "-2"}), "sentence").endswith(
        "the best production is 0.5 (its upper bound)."
    )


def test_a_free_boundary_in_two_states_is_a_line_between_the_nodes(client):
    reply = ask(client, CIRCLE, **{"at.y": "0.9"})
    line = traces(reply, "regions")["Free boundary"]
    radii = np.hypot(line["x"], line["y"])
    assert line["mode"] == "lines"
    assert np.nanmax(radii) - np.nanmin(radii) < 0.06  # A cell is 0.15 by 0.2.
    said = re.fullmatch(
        r"At x = 0, y = 0.9, wait\. While y stays as it is, "
        r"stop when x falls to about −(\S+) or rises to about \1\.",
        words(client, reply, "sentence"),
    )
    assert np.hypot(float(said[1]), 0.9) == pytest.approx(np.nanmean(radii), abs=0.07)


@pytest.mark.parametrize("end", [3, 14])
def test_two_states_get_an_answer_that_is_free_of_the_box(client, end):
    # V = x² + y² + 4 solves ½ΔV − ½V + (x² + y²)/2 = 0, and the box cuts the plane off.
    text = CIRCLE.replace("1 - x^2 - y^2", "(x^2 + y^2) / 2").replace("stopping = 0\n", "")
    reply = ask(client, text.replace("[-3, 3]", f"[-{end}, {end}]"), "estimate")
    value, error = re.search(r"(\S+) error ± (\S+)", words(client, reply, "estimate")).groups()
    assert abs(float(value) - 4) <= 2 * float(error.replace("−", "-")) <= 0.05
    assert words(client, reply, "estimate-warnings") == ""
    assert ("cut-off of x" in words(client, reply, "remarks")) == (end == 3)


@pytest.mark.parametrize("regime", ["0", "1"])
def test_each_regimes_switch_point_stands_beside_its_own_closed_form(client, regime):
    name = list(solver.load_model("entry-exit").problem().states)[1]
    reply = client.finish("estimate", {f"at.{name}": regime}, "/models/entry-exit")
    tiles = re.findall(
        rf"{name} = (\d) (\S+) error ± \S+\sclosed form (\S+)", words(client, reply, "rule")
    )
    assert [tile[0] for tile in tiles] == ["0", "1"]
    for _, found, exact in tiles:
        assert float(found) == pytest.approx(float(exact), rel=0.01)


def test_the_bands_long_run_density_is_its_trapezium_with_the_time_between_transfers(client):
    solution = solver.solve(solver.load_model("cash").problem())
    end, target = solution.switch_points[1], float(solution.impulse(0, 2)["x"])
    reply = client.finish("distribution", path="/models/cash")
    curve = traces(reply, "density")["Density"]
    exact = np.interp(np.abs(curve["x"]), [target, end], [1 / (end + target), 0])
    assert curve["y"] == pytest.approx(exact, abs=0.02)
    between = re.search(r"one impulse in every (\S+)", words(client, reply, "distribution-text"))[1]
    assert float(between) == pytest.approx((end**2 - target**2) / 0.5**2, rel=0.02)


def test_the_densities_of_the_regimes_hold_their_shares_of_the_mass(client):
    text = PUT.replace('stopping = "40 - S"', "")
    curves = traces(ask(client, text, "distribution", **{"distribution.t": "0.5"}), "density")
    shares = [np.trapezoid(curves[name]["y"], curves[name]["x"]) for name in curves]
    wild = (1 - np.exp(-3 * 0.5)) / 3  # It starts calm, leaves at rate 1 and returns at rate 2.
    assert shares == pytest.approx([1 - wild, wild], abs=0.02)


def test_a_state_that_dies_out_has_words_for_the_long_run_and_a_density_on_the_way(client):
    reply = ask(client, ENTRY, "distribution")
    assert "In the long run paths tend to P = 0" in words(client, reply, "distribution-text")
    assert reply["charts"]["density"]["caption"].startswith("Where P is at t = 20.")
    problem = solver.parse_model(ENTRY).problem()
    found = solver.distribution(problem, solver.solve(problem))
    spread = Spread(found.solution, found.axes, found.times, found.density)
    view = replace(find_page("/editor", {"model": pack_model(ENTRY)}).scenario.view, time=np.inf)
    assert density_curves(spread, view).caption.endswith("the mass is all at P = 0.")
    reply = ask(client, ENTRY, "distribution", **{"distribution.until": "5"})
    assert re.search(r"At t = 5, .*P has mean 1\.00", words(client, reply, "distribution-text"))
    assert {"Density", "Switch point, open = 0", "Mean"} <= traces(reply, "density-map").keys()


def test_dividends_open_on_a_density_and_count_only_the_time_before_ruin(client):
    reply = client.finish("distribution", {"set.K": "1"}, "/models/dividends")
    said = words(client, reply, "distribution-text")
    count, between, alive = map(float, re.match(_PACE, said).groups())
    assert count * between == pytest.approx(alive, rel=0.01)
    assert alive < 20
    stopped = float(re.search(r"(\S+)% of the paths have stopped on reaching x = 0", said)[1])
    curve = traces(reply, "density")["Density"]
    assert 100 * np.trapezoid(curve["y"], curve["x"]) == pytest.approx(100 - stopped, abs=0.5)
    assert f"The area is the {100 - stopped:.1f}%" in reply["charts"]["density"]["caption"]


def test_a_switch_of_regime_that_moves_nothing_else_has_no_landing_point(client):
    assert "Lands at" not in words(client, ask(client, ENTRY, "estimate"), "rule")


@pytest.mark.parametrize(
    ("link", "plane"),
    [
        ({"across": "y", "up": "x"}, (1, 0)),
        ({"across": "i"}, (0, 1)),
        ({"across": "i", "up": "x"}, (1, 0)),
        ({"across": "y", "up": "i"}, (1, 0)),
        ({"across": "i", "up": "i"}, (0, 1)),
    ],
)
def test_a_link_that_maps_across_a_regime_gets_the_continuous_states(client, link, plane):
    text = model_file("14da64f/every-key").read_text("utf-8")
    page = find_page("/editor", {"model": pack_model(text)} | link)
    assert view_of(page.scenario, ["across", "up"]).plane == plane


@pytest.mark.parametrize("tab", ["simulate", "distribution"])
def test_pushes_at_a_barrier_are_measured_and_not_counted(client, tab):
    text = (Path(__file__).parents[2] / "cases/singular/barrier.toml").read_text("utf-8")
    reply = ask(client, text, tab, **{"simulate.paths": "100"})
    said = words(client, reply, f"{tab}-text")
    assert "Pushes at a barrier move x by " in said
    assert "impulse" not in said
    assert not reply["charts"].get("waits")


def test_paths_that_are_all_alike_have_no_interval(client):
    settings = {"set.hazard": "0", "simulate.paths": "20", "simulate.threshold": "55"}
    reply = client.finish("simulate", settings, "/models/forest-table")
    said = words(client, reply, "simulate-text")
    assert said.startswith("Every path earns ")
    assert "±" not in said
    assert re.search(r"loses \d+\.\d{1,3}, or \S+% of V\.", said)
    assert any("no confidence band" in c["caption"] for c in reply["charts"].values() if c)


def test_an_edge_that_gives_the_value_is_not_drawn_as_acting(client):
    text = """format = 1\nhorizon = 1\n[states.w]\nrange = [0, 1]\nvolatility = 0.3
lower = { value = 0 }\nupper = { value = 1 }\n[grid]\nnx = 50\nnt = 20"""
    assert list(traces(ask(client, text), "slice")) == ["Numerical"]


def test_a_pole_of_the_slope_at_an_edge_does_not_flatten_its_figure():
    text = """format = 1\nhorizon = "inf"\ndiscount = 0.02\n[states.x]\nrange = [0, 4]
drift = "x * (1 - x)"\nvolatility = "1.4 * x"\n[impulse]\nto = { x = "x - z" }\nreward = "z"
[impulse.choices.z]\nrange = [0, "x"]"""
    figure = hjbdash.plot(solver.solve(solver.parse_model(text).problem()), "marginal")
    low, high = figure.layout.yaxis.range
    assert low < 1 < high < 30 < np.nanmax(figure.data[0].y)
