"""The recipes of docs/developing.md for a new term and a new kind of edge, run as printed."""

import importlib
import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import solver
from solver import Choice, Problem, State
from solver._discretise.row import Row
from solver._discretise.terms import TERMS
from solver._discretise.terms.dynamics import Dynamics
from solver._modelfile import schema
from solver._problem import edges

PAGE = (Path(__file__).parents[2] / "docs" / "developing.md").read_text("utf-8")


def printed(heading, name, known):
    """What the first block of code under the heading defines."""
    code = re.search(rf"^### {heading}\n.*?^```text\n(.*?)^```", PAGE, re.M | re.S)[1]
    names = dict(known)
    exec(code, names)
    return names[name]


@pytest.fixture
def add_term():
    before = list(TERMS)
    yield TERMS.append
    TERMS[:] = before


@pytest.fixture
def killing():
    return printed("Add a term to the generator", "killing", {"Row": Row, "Dynamics": Dynamics})


@pytest.fixture
def leaky():
    kind = printed("Add a kind of edge", "Leaky", vars(edges))
    edges.KINDS[kind.name] = kind
    importlib.reload(schema)  # It reads the kinds when it is imported.
    yield
    del edges.KINDS[kind.name]
    importlib.reload(schema)


def test_a_new_term_reaches_the_search_for_a_control(add_term, killing):
    problem = Problem(
        states={"x": State(range=(0, 1), volatility=0.3, lower="natural")},
        horizon=math.inf,
        discount=0.7,
        controls={"u": Choice(range=(0, 9))},
        running=lambda u: -u * u,
    )
    written_out = replace(
        problem,
        discount=lambda x, u: 0.7 + 0.2 * x * (1 + u),
        running=lambda x, u: x * (1 + u) - u * u,
    )
    expected = solver.solve(written_out, nx=50).values
    add_term(killing)
    assert solver.solve(problem, nx=50).values == pytest.approx(expected, rel=1e-7)


def test_a_new_term_stops_mass_and_the_discount_does_not(add_term, killing):
    """At x = 1 the best control is 1, and paths end at the rate 0.4."""
    add_term(killing)
    problem = Problem(
        states={"x": State(range=(0, 2))},
        horizon=5,
        discount=0.1,
        controls={"u": Choice(values=(0, 1))},
    )
    solution = solver.solve(problem, scheme="bdf2")
    assert solution.value(0, 1) == pytest.approx(4 * (1 - math.exp(-2.5)), abs=1e-3)
    stopped = solver.distribution(problem, solution).stopped[-1]
    assert stopped == pytest.approx(1 - math.exp(-2), abs=1e-3)


def test_the_forward_equation_follows_a_new_term_that_depends_on_the_time(add_term):
    add_term(lambda dynamics: Row(decay=dynamics.context.env["t"]))
    problem = Problem(states={"x": State(range=(0, 2), volatility=0.1)}, horizon=2)
    stopped = solver.distribution(problem, solver.solve(problem)).stopped[-1]
    assert stopped == pytest.approx(1 - math.exp(-2), abs=1e-3)


LEAKY = """
format = 1
horizon = {horizon}
discount = {discount}

[states.x]
range = [0, 1]
drift = {drift}
volatility = 0.5
lower = {{ leaky = 3 }}
upper = {{ leaky = 3 }}

[grid]
at = 0.3
"""


@pytest.mark.usefixtures("leaky")
def test_a_new_edge_gives_its_closed_form():
    """V″ = 4V, with the outward derivative 3 − V at both ends."""
    model = solver.parse_model(LEAKY.format(horizon='"inf"', discount=0.5, drift=0))
    solution = solver.solve(model.problem())
    exact = 3 * np.cosh(2 * solution.axes[0] - 1) / (2 * math.sinh(1) + math.cosh(1))
    assert solution.values[0] == pytest.approx(exact, abs=1e-4)


@pytest.mark.usefixtures("leaky")
@pytest.mark.parametrize("event", ["", '[events.fall]\nrate = 2\nto = { x = "x - 0.6" }'])
def test_the_solve_the_paths_and_the_mass_agree_on_a_new_edge(event):
    """With no discount, V is 3 times the chance of leaking out."""
    problem = solver.parse_model(LEAKY.format(horizon=1, discount=0, drift=-0.4) + event).problem()
    solution = solver.solve(problem)
    value = solution.value(0, 0.3)
    assert 0.5 < value < 2.5
    paths = solver.simulate(problem, solution)
    assert paths.mean == pytest.approx(value, abs=4 * paths.standard_error)
    assert 3 * solver.distribution(problem, solution).stopped[-1] == pytest.approx(value, rel=3e-3)


@pytest.mark.usefixtures("leaky")
def test_a_new_edge_is_completed_typeset_and_named_in_errors():
    assert "leaky" in solver.model_vocabulary()["tables"]["states.NAME.lower"]
    model = solver.parse_model(LEAKY.format(horizon=1, discount=0, drift=0))
    assert sum(line.startswith(r"\partial_n") for line in model.latex()) == 2
    with pytest.raises(solver.InputError, match=r"as in \{ leaky = 0 \}"):
        model.problem(edges={"x.lower": "leaky"})
