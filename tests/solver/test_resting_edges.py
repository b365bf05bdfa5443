"""A natural edge on which the state rests for free, though an impulse could keep it in range."""

import math
import pickle
import tomllib
from dataclasses import replace

import pytest

import solver
from solver import Choice, Impulse, Problem, State

AGENCY = Problem(
    states={"W": State(range=(0, 60), drift=lambda W: 0.15 * W, volatility=5, lower={"value": 25})},
    horizon=math.inf,
    discount=0.1,
    running=10,
    impulse=Impulse(
        to={"W": lambda W, pay: W - pay},
        reward=lambda pay: -pay,
        choices={"pay": Choice(range=(0, lambda W: W))},
    ),
    at=10,
)
RESTOCK = Problem(
    states={"s": State(range=(0, 8), drift=-0.2, volatility=0.05)},
    horizon=math.inf,
    discount=0.1,
    minimise=True,
    running=lambda s: 0.05 * s,
    impulse=Impulse(
        to={"s": lambda z: z},
        cost=lambda s, z: 3 + 2 * (z - s),
        choices={"z": Choice(range=(lambda s: s, 8))},
    ),
    at=1,
)


@pytest.mark.parametrize("options", [{}, {"tol": 1e-4}, {"nx": 1600}])
@pytest.mark.parametrize(
    ("problem", "key", "other"),
    [(AGENCY, "states.W.upper", 66.795338), (RESTOCK, "states.s.lower", 7.190102)],
)
def test_the_question_offers_intervene_and_each_reply_gives_its_answer(
    problem, key, other, options
):
    with pytest.raises(solver.Question, match='"intervene"') as caught:
        solver.solve(problem, **options)
    assert caught.value.key == key
    assert caught.value.replies[0].answer == pytest.approx(other, rel=1e-3)
    _, name, _ = key.split(".")
    for reply in pickle.loads(pickle.dumps(caught.value)).replies:
        stated = replace(problem.states[name], **tomllib.loads(reply.line))
        solution = solver.solve(replace(problem, states={name: stated}), **options)
        assert solution.values_at[0] == pytest.approx(reply.answer, rel=1e-3)
        assert not solution.warnings


def test_an_edge_that_the_state_hardly_reaches_draws_no_question():
    rising = replace(RESTOCK.states["s"], drift=lambda s: 2 - s)
    assert not solver.solve(replace(RESTOCK, states={"s": rising}), tol=1e-4).warnings


def test_a_free_impulse_that_goes_nowhere_does_not_satisfy_a_forcing_edge():
    """In floating point, 49 × (1 / 49) is below 1."""
    forced = replace(AGENCY.states["W"], range=(0, 49 * 4), upper="intervene")
    values = solver.solve(replace(AGENCY, states={"W": forced}), nx=4).values[0]
    assert values[-1] - values[-2] == pytest.approx(-49)
