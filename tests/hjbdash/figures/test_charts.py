import base64
import csv
import io

import numpy as np
import pytest

import solver
from hjbdash.figures.boundary import acting_areas, landing_lines, switch_lines
from hjbdash.figures.chart import (
    NUMERICAL,
    Chart,
    axes,
    axis,
    heat,
    line,
    log_axis,
)
from hjbdash.figures.plane import Mesh, Plane
from hjbdash.figures.surface import surface_chart
from hjbdash.figures.table import to_csv
from hjbdash.figures.view import View, cut, frame
from hjbdash.figures.wire import MOST_POINTS, to_browser


def chart_of(*traces, title="x"):
    return Chart("A caption.", traces, axes(axis(title), axis("y")))


def unpacked(packed):
    return np.frombuffer(base64.b64decode(packed["bdata"]), packed["dtype"])


def test_thinning_keeps_a_lines_ends_gaps_and_spike():
    x = np.linspace(0, 1, 100_001)
    y = np.where((x > 0.2) & (x < 0.3), np.nan, x)
    y[77_777] = 9
    sent = to_browser(chart_of(line(x, y, "", NUMERICAL)))["figure"]["data"][0]
    thin_x, thin_y = unpacked(sent["x"]), unpacked(sent["y"])
    assert len(thin_x) <= MOST_POINTS + 4
    assert (thin_x[0], thin_x[-1], np.nanmax(thin_y)) == (0, 1, 9)
    assert thin_x[np.flatnonzero(np.isnan(thin_y))[[0, -1]]] == pytest.approx([0.2, 0.3], abs=2e-5)


def test_a_map_of_nearly_equal_values_keeps_its_differences():
    z = 1e6 + np.arange(4).reshape(2, 2) * 1e-3
    sent = to_browser(chart_of(heat([0, 1], [0, 1], z, "")))["figure"]["data"][0]
    assert unpacked(sent["z"]).tolist() == z.ravel().tolist()


def test_a_users_label_is_neither_markup_nor_a_formula():
    chart = chart_of(line([0.1], [1 / 3], "<b>", NUMERICAL), title='=HYPERLINK("x")')
    assert to_browser(chart)["figure"]["data"][0]["name"] == "&lt;b&gt;"
    head, row = csv.reader(io.StringIO(to_csv(chart)))
    assert head[1] == '\'=HYPERLINK("x")'
    assert (row[0], float(row[2])) == ("<b>", 1 / 3)


def test_a_cut_keeps_the_order_of_its_axes():
    nodes = [np.arange(2.0), np.arange(3.0), np.arange(4.0)]
    table = np.arange(24).reshape(2, 3, 4)
    assert np.array_equal(cut(nodes, table, (0, 1.2, 0), [2, 0]), table[:, 1, :].T)


def test_the_forests_view_frames_the_switch_point():
    solution = solver.solve(solver.load_model("forest").problem(), nt=50)
    view = View({"x": "x"}, (1.0,))
    assert frame(solution, view) == (0, 15)
    plane = Plane(solution, view)
    assert plane.y[plane.acting[:, 0]].min() == pytest.approx(5.5)


def test_a_band_has_two_curves_two_areas_and_two_targets():
    solution = solver.solve(solver.load_model("cash").problem())
    curves = sorted(trace["y"][0] for trace in switch_lines(solution, ""))
    assert curves == pytest.approx([-0.8365, 0.8365], abs=1e-3)
    assert sorted(t["y"][0] for t in landing_lines(solution)) == pytest.approx(
        [-0.15, 0.15], abs=0.01
    )
    outline = acting_areas(solution)[0]["y"]
    assert np.unique(outline[~np.isnan(outline)]) == pytest.approx([-3, *curves, 3])


@pytest.mark.parametrize(
    ("label", "flat", "deep"),
    [
        ("R&D ($)", "R&D ($)", "R&D ($)"),
        ("$5 to $9 &amp;", "&#36;5 to &#36;9 &amp;amp;", "$5 to $9 &amp;"),
        ("a<b>c", "a&lt;b&gt;c", "a<\u200bb>c"),
        ("x_max, net_worth", "x<sub>max</sub>, net_worth", "x<sub>max</sub>, net_worth"),
    ],
)
def test_a_label_is_sent_so_that_it_reads_as_typed_in_two_and_three_dimensions(label, flat, deep):
    solution = solver.solve(solver.load_model("forest").problem(), nx=20, nt=4)
    scene = to_browser(surface_chart(solution, View({"x": label}, (1.0,))))["figure"]["layout"]
    plain = to_browser(chart_of(line([0], [0], "", NUMERICAL), title=label))["figure"]["layout"]
    assert plain["xaxis"]["title"]["text"] == flat
    assert scene["scene"]["yaxis"]["title"]["text"] == deep


@pytest.mark.parametrize("values", [[2, 3], [5, 50], [0, 1, np.nan], [1e-16, 1], [0.0]])
def test_a_log_axis_labels_between_two_and_ten_decades(values):
    made = log_axis("y", [line(values, values, "", NUMERICAL)], "y")
    low, high = made["range"]
    labelled = [n for n in range(-20, 20) if low <= n <= high and n % made["dtick"] == 0]
    assert 2 <= len(labelled) <= 10
    assert all(low < np.log10(value) < high for value in values if value > 0)


def test_the_colours_of_a_surface_change_on_the_switch_point_between_nodes():
    solution = solver.solve(solver.load_model("forest").problem(), nx=230, nt=100)
    mesh = Mesh(Plane(solution, View({"x": "x"}, (1.0,))), 101)
    crossing = np.interp(0, mesh.signed_distance(2)[:, 0], mesh.y)
    assert crossing == pytest.approx(solution.switch_points[0], abs=0.01)
    assert np.abs(mesh.y - crossing).min() > 0.1


def test_the_surface_of_the_gain_is_exported_whole():
    solution = solver.solve(solver.load_model("forest").problem(), nx=400, nt=5)
    chart = surface_chart(solution, View({"x": "x"}, (1.0,), whole=True, gain=True))
    head, *rows = csv.reader(io.StringIO(to_csv(chart)))
    assert head == ["Series", "Time t", "x", "V − MV"]
    start = [float(row[3]) for row in rows if row[:2] == ["V − MV", "0.0"]]
    assert start == pytest.approx(solution.values[0] - solution.obstacle[0], abs=1e-9)
