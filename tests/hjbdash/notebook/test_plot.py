import json
import math
import re
import subprocess
import sys

import numpy as np
import plotly.graph_objects as go
import pytest

import hjbdash
import solver
from hjbdash.cli import main
from solver import Choice, Impulse, InputError, Problem, State

FOREST = solver.load_model("forest")
SMALL = {"x_max": 10, "T": math.inf}


def tracking(states="x", horizon=1):
    return Problem(
        states={
            name: State(range=(-2, 2), drift=lambda u: u, volatility=0.4, label=f"R&D {n} ($)")
            for n, name in enumerate(states)
        },
        controls={"u": Choice(values=[-0.2, 0.2], label="Push")},
        running=lambda x: -(x**2),
        impulse=Impulse(to={"x": lambda x: x / 4}, reward=-0.1, label="Reset"),
        discount=0.5,
        horizon=horizon,
    )


def distributed(problem, **grid):
    return solver.distribution(problem, solver.solve(problem, **grid))


def kinds(result):
    with pytest.raises(InputError, match="no figure of kind 'pie'") as refusal:
        hjbdash.plot(result, "pie")
    return re.findall(r"'([^']+)'", str(refusal.value))[1:]


RESULTS = {
    "forest": (
        lambda: solver.solve(FOREST.problem(), nx=200, nt=50),
        "boundary value surface gain-surface map gain gap",
    ),
    "no horizon": (lambda: solver.solve(FOREST.problem(SMALL), nx=100), "value gain"),
    "functions": (
        lambda: solver.solve(tracking(), nx=80, nt=10),
        "boundary value surface gain-surface map gain landing control.u",
    ),
    "three states": (
        lambda: solver.solve(tracking("xyz", math.inf), nx=8),
        "regions value surface gain-surface map gain control.u",
    ),
    "simulation": (
        lambda: solver.simulate(tracking(horizon=5), paths=200),
        "paths check payoffs waits",
    ),
    "distribution": (lambda: distributed(tracking(), nx=40, nt=10), "map density"),
    "long run": (lambda: distributed(tracking(horizon=math.inf), nx=40), "density"),
    "in space": (
        lambda: solver.convergence(FOREST, SMALL, sizes=[50, 100]),
        "error switch-error switch",
    ),
    "in time": (lambda: solver.convergence(FOREST, vary="nt", nx=50, sizes=[8, 16]), "error"),
    "timing": (lambda: solver.timing(FOREST, SMALL, sizes=[50, 100]), "seconds iterations"),
    "iterations": (lambda: solver.policy_iterations(FOREST.problem(SMALL)), "residual acting"),
    "explicit": (lambda: solver.explicit_run(tracking(), nx=20, nt=20), "schemes growth"),
    "sweep": (lambda: solver.sweep(FOREST, {"Q": [3, 0.5, 2]}, SMALL), "value switch"),
    "map": (lambda: solver.sweep(FOREST, {"Q": [2, 3], "mu": [0, 1]}, SMALL), "value switch"),
}


@pytest.mark.parametrize("name", RESULTS)
def test_every_result_has_its_figures_with_labelled_axes_and_real_colours(name):
    make, expected = RESULTS[name]
    result = make()
    assert kinds(result) == expected.split()
    figures = [hjbdash.plot(result, kind) for kind in expected.split()]
    assert hjbdash.plot(result).to_json() == figures[0].to_json()
    for figure in figures:
        assert isinstance(figure, go.Figure)
        axes = figure.layout.scene if figure.data[0].type == "surface" else figure.layout
        assert axes.xaxis.title.text and axes.yaxis.title.text
        assert "var(--" not in figure.to_json()


def test_a_problem_of_functions_is_drawn_in_its_own_words_with_its_own_numbers():
    solution = solver.solve(tracking(), nx=80, nt=10)
    figure = hjbdash.plot(solution, "value", t=0.35, whole=True)
    assert figure.layout.xaxis.title.text == "R&D 0 ($) x"
    assert figure.data[0].y == pytest.approx(solution.value(0.35, solution.axes[0]))
    assert hjbdash.plot(solution, "control").layout.yaxis.title.text == "Push u"
    assert "Reset in the amber" in hjbdash.plot(solution).layout.title.subtitle.text


def test_a_map_shows_the_states_and_the_cut_that_are_asked_for():
    solution = solver.solve(tracking("xyz", math.inf), nx=[8, 4, 6])
    figure = hjbdash.plot(solution, "map", states=["z", "x"], at=[0, 1, 0], whole=True)
    assert np.array_equal(figure.data[0].z, solution.values[0][:, 3, :])
    assert "y = 1" in figure.layout.title.subtitle.text


def test_the_gap_is_that_between_the_switch_point_and_the_closed_form():
    solution = solver.solve(FOREST.problem(), nt=300)
    figure = hjbdash.plot(solution, "gap")
    gap = solution.switch_points[0] - solver.closed_form(FOREST).switch_points[0]
    assert figure.layout.yaxis.type == "log"
    assert np.nanmax([trace.y[0] for trace in figure.data]) == pytest.approx(abs(gap))


def test_a_sweep_is_drawn_in_order_with_a_gap_at_an_ill_posed_point():
    points = RESULTS["sweep"][0]()
    curve = hjbdash.plot(points).data[0]
    assert curve.x.tolist() == [0.5, 2, 3]
    assert curve.y == pytest.approx([math.nan, points[2][1].value, points[0][1].value], nan_ok=True)


@pytest.mark.parametrize(
    ("make", "options", "words"),
    [
        (FOREST.problem, {}, "A Problem cannot be plotted"),
        (list, {}, "A list cannot be plotted"),
        (RESULTS["no horizon"][0], {"kind": "surface"}, "Choose one of 'value', 'gain'"),
        (RESULTS["functions"][0], {"t": 2}, "t = 2 lies outside"),
        (RESULTS["functions"][0], {"states": ["x", "y"]}, "two different continuous states"),
        (lambda: solver.sweep(FOREST, {"Q": [2]}, SMALL), {}, "one or two parameters"),
    ],
)
def test_what_cannot_be_drawn_is_refused_with_the_remedy(make, options, words):
    with pytest.raises(InputError, match=words):
        hjbdash.plot(make(), **options)


def test_plotting_loads_no_web_stack_and_starts_nothing():
    code = """import hjbdash, json, psutil, solver, sys
hjbdash.plot(solver.solve(solver.load_model("forest").problem(), nt=10), "surface")
me = psutil.Process()
print(json.dumps([sorted(sys.modules), len(me.children() + me.net_connections())]))"""
    modules, started = json.loads(subprocess.check_output([sys.executable, "-c", code]))
    assert {"dash", "flask", "celery", "redis"}.isdisjoint(modules)
    assert ("plotly" in modules, started) == (True, 0)


def test_a_bad_name_for_the_page_is_refused_before_the_solve(tmp_path, capsys):
    assert main(["solve", "forest", "--plot", str(tmp_path / "figures.png")]) == 2
    assert "--plot is" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
