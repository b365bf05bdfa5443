"""A model's tables on its page, in its link and in its exports."""

import base64
import csv
import io

import numpy as np
import plotly.graph_objects as go
import pytest

import solver
from hjbdash.figures.data import table_chart
from hjbdash.figures.wire import thinned
from hjbdash.pages.links import pack_model
from hjbdash.pages.routing import arrive

MODEL = """format = 1
horizon = 1
discount = 0
[parameters]
top = 4
[states.x]
label = "Stock"
range = [0, 2]
[rewards]
terminal = "pasted(x) + typed(t, x)"
[tables.pasted]
text = '''
<b>Age</b>\t=A1 \\ "m³"
0\t1,5
2\t3,5
'''
[tables.typed]
at = [[0, 1], [0, 1, 2]]
values = [[0, 0, 0], [1, 2, "top"]]
"""
LINK = {"model": pack_model(MODEL)}


def numbers(packed):
    return np.frombuffer(base64.b64decode(packed["bdata"]), packed["dtype"]).tolist()


def test_each_table_is_drawn_with_its_points_and_follows_the_sliders(client):
    charts = client.ask("tables", LINK | {"set.top": "9"}, "/editor")["charts"]
    pasted, typed = (chart["figure"] for chart in charts.values())
    assert [numbers(pasted["data"][1][key]) for key in "xy"] == [[0, 2], [1.5, 3.5]]
    assert pasted["layout"]["xaxis"]["title"]["text"] == "&lt;b&gt;Age&lt;/b&gt;"
    assert numbers(typed["data"][3]["y"]) == [1, 2, 9]
    assert typed["layout"]["xaxis"]["title"]["text"] == "Stock x"
    assert typed["layout"]["legend"]["title"]["text"] == "Time t"


def test_only_a_model_with_a_table_asks_for_one():
    for name, expected in ("forest-fire", False), ("forest-table", True):
        panels = arrive({"path": f"/models/{name}", "settings": {}}, "/").facts["panels"]
        assert any(panel["name"] == "tables" for panel in panels) == expected


def test_the_exports_keep_a_table_whole(client):
    scope = {}
    exec(client.export("py", LINK, "/editor").text, scope)
    assert scope["model"].text == MODEL
    assert scope["solution"].value(0, 1) == pytest.approx(4.5)
    reply = client.export("csv", LINK, "/editor", panel="tables", chart="table-0")
    head, *rows = csv.reader(io.StringIO(reply.data.decode("utf-8-sig")))
    assert head[1:] == ["<b>Age</b>", '\'=A1 \\ "m³"']
    assert [list(map(float, row[1:])) for row in rows] == [[0, 1.5], [2, 3.5]]


@pytest.mark.parametrize("shape", [(2, 7), (7, 3), (6, 8)])
def test_a_grid_is_drawn_the_right_way_round(shape):
    x, y = (np.arange(float(count)) for count in shape)
    chart = table_chart("f", solver.Table(at=[x, y], values=100 * x[:, None] + y), ["x", "y"])
    go.Figure(thinned(chart))
    first = chart.traces[0]
    across = chart.layout["xaxis"]["title"]["text"]
    if "z" in first:
        assert (across, first["z"][0, -1], first["z"][-1, 0]) == ("x", 500, 7)
    else:
        assert (across, first["y"][-1]) == (("y", 6) if shape == (2, 7) else ("x", 600))


def test_a_step_is_drawn_upright():
    table = solver.Table(at=[0, 1, 2], values=[0, 5, 5], between="steps")
    curve = table_chart("f", table, ["x"]).traces[0]
    assert np.interp([0.9999, 1], curve["x"], curve["y"]).tolist() == [0, 5]
