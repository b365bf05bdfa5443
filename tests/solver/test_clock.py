"""Tables are computed again only when the time changes them, and that changes no answer."""

import math

import numpy as np
import pytest

import solver
from solver._discretise.clock import Clock
from solver._discretise.scheme import Tables


def problem(upper=1.0, edge="reflect", **more):
    edges = {"lower": edge, "upper": edge}
    return solver.Problem(
        states={"x": solver.State(range=(-2, 2), drift=lambda u: u, volatility=0.5, **edges)},
        controls={"u": solver.Choice(range=(-1, upper))},
        **{"running": lambda x, u: -(x**2) - u**2, "discount": 0.1, "horizon": 1} | more,
    )


def late(t):
    return 1.0 * (t > 0.437)


CONDITIONS = {
    "reward": problem(running=lambda t, x, u: -((x - late(t)) ** 2) - u**2),
    "discount": problem(discount=late),
    "range": problem(upper=late),
    "constraint": problem(upper=lambda t: late(t) - 0.5, edge="natural"),
    "price": problem(running=lambda t, u: u * (1 - 2 * late(t)) - u**2, edge="natural"),
    "stopping": problem(stopping=lambda t, x: np.where(t > 0.437, -0.3 - 0.1 * x, -np.inf)),
    "opaque": problem(discount=lambda t: math.floor(3 * t) / 3),
}
OPTIONS = {"check": False, "nx": 40, "nt": 60}


@pytest.fixture
def tabulated(monkeypatch):
    steps, real = [], Tables.tabulate

    def counting(self, step):
        steps.append(step)
        real(self, step)

    monkeypatch.setattr(Tables, "tabulate", counting)
    return steps


@pytest.mark.parametrize("scheme", ["euler", "bdf2"])
@pytest.mark.parametrize("name", CONDITIONS)
def test_keeping_tables_changes_no_answer(name, scheme, tabulated, monkeypatch):
    kept = solver.solve(CONDITIONS[name], scheme=scheme, **OPTIONS)
    assert 2 <= len(tabulated) <= 6
    monkeypatch.setattr(Clock, "next_change", lambda self, step: step + 1)
    fresh = solver.solve(CONDITIONS[name], scheme=scheme, **OPTIONS)
    assert len(tabulated) > OPTIONS["nt"]
    np.testing.assert_allclose(kept.values, fresh.values, rtol=0, atol=1e-7)


@pytest.mark.parametrize("target", [lambda t, x: x - np.sin(t), lambda t, x: 1.0 * (x > t)])
def test_a_table_that_moves_with_the_time_is_computed_in_every_step(target, tabulated):
    solution = solver.solve(problem(running=lambda t, x, u: -target(t, x) - u**2), **OPTIONS)
    assert tabulated == list(range(len(solution.iterations)))
