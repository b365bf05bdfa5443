import numpy as np
import plotly.graph_objects as go

import hjbdash
import solver

# Mode 1 earns x, mode 2 earns y, and mode 0 nothing.
MODES = """format = 1
horizon = "inf"
discount = 0.5
[states.x]
range = [-2, 2]
volatility = 0.3
lower = "reflect"
upper = "reflect"
[states.y]
range = [-2, 2]
volatility = 0.3
lower = "reflect"
upper = "reflect"
[states.mode]
values = [0, 1, 2]
[rewards]
running = "(mode == 1) * x + (mode == 2) * y"
[impulse]
to = { mode = "next" }
reward = -0.5
[impulse.choices.next]
values = [0, 1, 2]
[grid]
at = [0, 0, 0]
"""


def regions(text: str) -> go.Figure:
    solution = solver.solve(solver.parse_model(text).problem(), nx=[20, 20, 2])
    return hjbdash.plot(solution, "regions", whole=True)


def test_each_regime_that_one_switches_to_has_its_own_colour_and_no_arrow():
    figure = regions(MODES)
    names = [trace.name for trace in figure.data]
    assert "Impulse" not in names and "arrow" not in figure.layout.title.subtitle.text
    colours = set()
    for name, (x, y) in {"To mode = 1": (-1, 0), "To mode = 2": (0, -1)}.items():
        fill, key = figure.data[names.index(name) - 1 : names.index(name) + 1]
        assert fill.colorscale[-1][1] == key.marker.color
        assert fill.z[y, x] > 0 > max(fill.z[x, y], fill.z[0, 0])
        colours.add(key.marker.color)
    assert len(colours) == 2


def test_a_switch_that_also_moves_a_drawn_state_keeps_the_arrows_that_have_a_length():
    figure = regions(MODES.replace('mode = "next"', 'mode = "next", x = "min(x, 1)"'))
    (arrows,) = [trace for trace in figure.data if trace.name == "Impulse"]
    starts, ends = arrows.x[::3], arrows.x[1::3]
    assert len(starts) and (starts > 1).all() and np.allclose(ends, 1)
