import numpy as np
import pytest

import hjbdash
import solver
from hjbdash.notebook.report import sweep_html
from hjbdash.notebook.sweeps import chart_of_draws, chart_of_steps

FOREST, ENDLESS = solver.load_model("forest"), {"T": np.inf}


def test_a_sweep_of_two_parameters_has_a_line_for_each_of_the_second_on_a_log_axis():
    points = solver.sweep(FOREST, {"Q": [1, 3, 9], "sigma": [0.5, 1]}, ENDLESS, tol="auto")
    chart = chart_of_steps(FOREST, points, "value", "Value")
    assert [trace["name"] for trace in chart.traces] == ["σ = 0.5", "σ = 1"]
    assert chart.traces[1]["y"].tolist() == [point.value for _, point in points[1::2]]
    assert (chart.traces[1]["error_y"]["array"] > 0).all()
    assert chart.layout["xaxis"]["type"] == "log"


def test_draws_state_their_quantiles_and_count_what_they_leave_out():
    points = solver.sweep(FOREST, {"Q": [0.1, 1, 2, 3, 4, 5]}, ENDLESS, nx=100)
    chart = chart_of_draws(points, "value", "Value")
    marks = {trace["name"]: trace["x"][0] for trace in chart.traces[1:]}
    assert list(marks) == ["5%", "25%", "50%", "75%", "95%"]
    assert (marks["25%"], marks["50%"]) == pytest.approx((points[4][1].value, points[3][1].value))
    assert f"50%: {points[3][1].value:.4f}" in chart.caption and "leave out 1 " in chart.caption


def test_the_page_keeps_a_title_as_text_and_says_why_a_figure_is_missing():
    model = FOREST.with_key("title", '"<b>Mine</b>"')
    values = ENDLESS | {"λ": 2.5}
    points = solver.sweep(model, {"Q": [0.1, 0.2]}, values)
    page = sweep_html(model, points, ["value"], False, {"values": values})
    assert "<td>Q</td><td>0.1, 0.2</td>" in page and "<td>lambda</td><td>2.5</td>" in page
    assert "<b>Mine" not in page
    assert "<h1>&lt;b&gt;Mine" in page and "0 of 2 points solved" in page
    assert "No point of this sweep has the result" in page and "Raise Q" in page


def test_a_sensitivity_is_drawn_as_ranked_bars():
    found = solver.sensitivity(FOREST, ENDLESS, parameters=["Q", "lambda"])
    figure = hjbdash.plot(found)
    assert figure.layout.yaxis.ticktext == ("lambda", "Q")
    assert figure.data[0].x.tolist() == [found.elasticities[name] for name in ("lambda", "Q")]
