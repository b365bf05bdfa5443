"""Pages and figures lead with a long-run average, and draw where the value is infinite."""

import re

import numpy as np
import pytest

import solver
from hjbdash.figures import infinite
from hjbdash.figures.results import all_charts
from hjbdash.figures.wire import to_browser
from hjbdash.notebook.figure import to_figure
from hjbdash.pages.links import pack_model
from tests.support.undiscounted import CEILING, CORRIDOR, OBSTACLE, TWO_WELLS

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
PATH = "/models/replacement"


def words(client, reply, part):
    return client.text(reply["parts"][part]).replace("\u00a0", " ")


@pytest.mark.parametrize(
    ("settings", "amount", "rule"),
    [
        ({}, "0.00346", "Replace early when the age rises to 493."),
        ({"set.shape": "1"}, "0.00500", "It never pays to replace early."),
    ],
)
def test_the_average_opens_the_sentence(client, settings, amount, rule):
    reply = client.finish("estimate", settings, PATH)
    opening = f"The long-run cost is {amount} per unit of time."
    assert words(client, reply, "sentence") == f"{opening} {rule}"
    assert words(client, reply, "estimate").startswith(f"Long-run average cost {amount}")


def test_the_script_prints_the_average(client, capsys):
    exec(client.export("py", {}, PATH).text, {})
    assert "long-run average = 0.00346" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("text", "at", "sentence"),
    [
        (TWO_WELLS, "-0.5", "From x = −0.5, the long-run cost is 1.00 per unit of time."),
        (CORRIDOR, "-1", "From x = −1, no policy reaches the target by an allowed way."),
        (CEILING, "1.5", "From x = 1.5, no policy keeps out of the forbidden region."),
        (OBSTACLE, "-2", ", go on to the target. The best a is … on this grid."),
    ],
    ids=["two wells", "corridor", "ceiling", "obstacle"],
)
def test_the_sentence_is_about_the_point_of_interest(client, text, at, sentence):
    reply = client.finish("answer", {"model": pack_model(text), "at.x": at}, "/editor")
    assert re.sub(r"(?<=best a is )\d\.\d+", "…", words(client, reply, "sentence")).endswith(
        sentence
    )


def charts_of(text):
    model = solver.parse_model(text)
    problem = model.problem()
    solution = solver.solve(problem)
    results = [solution, solver.simulate(problem, solution, paths=2)]
    results += [solver.policy_iterations(problem, nx=12)]
    results += [solver.sweep(model, {"wall": [0, 1, 2]})] if model.parameters else []
    return {
        f"{n} {kind}": c for n, r in enumerate(results) for kind, (_, c) in all_charts(r).items()
    }


@pytest.mark.parametrize(
    ("text", "grey"),
    [
        (CORRIDOR, ["0 value", "0 control.u", "1 paths"]),
        (CEILING, ["0 boundary", "0 value", "0 surface", "0 map", "1 paths"]),
        (OBSTACLE, ["0 regions", "0 value", "0 surface", "0 map", "0 control.a", "1 paths"]),
    ],
    ids=["one state", "over time", "two states"],
)
def test_figures_name_the_infinite_region_and_are_not_scaled_by_it(text, grey):
    charts = charts_of(text)
    for kind in grey:
        assert infinite.NAME in [trace["name"] for trace in charts[kind].traces], kind
    for kind, chart in charts.items():
        to_figure(kind, chart)
        layout = to_browser(chart)["figure"]["layout"]
        ranges = [axis.get("range", []) for axis in layout.values() if isinstance(axis, dict)]
        assert (np.abs(np.concatenate(ranges)) < 100).all(), kind


def test_the_grey_outline_is_the_obstacle():
    solution = solver.solve(solver.parse_model(OBSTACLE).problem())
    outline, _ = infinite.region(*solution.axes, np.isinf(solution.values[0]).T)
    assert np.hypot(outline["x"], outline["y"])[:-1] == pytest.approx(1, abs=0.1)


def test_the_teaching_tabs_show_no_penalty_in_place_of_an_infinite_value(client):
    trace = solver.policy_iterations(solver.parse_model(CORRIDOR).problem(), nx=24)
    (x,) = trace.axes
    expected = np.where(x < 0.5, np.inf, np.maximum(3 - x, 0))
    assert trace.values[-1] == pytest.approx(expected, abs=0.01)
    reply = client.finish("explicit", {"model": pack_model(CORRIDOR)}, "/editor")
    assert "both schemes hold, and differ by at most 0.0" in words(client, reply, "explicit-text")
