"""Whoever tries to state two players, or a formula of V, is told that it cannot be done."""

import pytest

import solver
from solver import Choice, Impulse, InputError, Problem, State

FILE = """format = 1
horizon = 1
discount = "0.1"
[states.x]
range = [0, 1]
drift = "u"
[controls.u]
range = [-1, 1]
[rewards]
running = "x"
stopping = "0"
"""
OF_VALUE, PLAYERS = "value function V or its derivatives cannot be stated", "two players cannot be"
X = {"states": {"x": State(range=(0, 1))}, "horizon": 1}


def refusal(old, new):
    assert old in FILE
    with pytest.raises(InputError) as caught:
        solver.parse_model(FILE.replace(old, new)).problem()
    assert caught.value.line
    return str(caught.value)


@pytest.mark.parametrize(
    "written",
    [
        *("V", "V(x)", "V(t, x)", "value", "value(t, x)", "V_x", "Vxx", "V_x(x)", "dV", "dV/dx"),
        *("dVdx", "V'(x)", "V[x]", "∂V/∂x", "diff(V, x)", "E[V]", "J^0.5", "value_function"),
    ],
)
@pytest.mark.parametrize("old", ['"x"', '"0.1"', '"u"'], ids=["reward", "discount", "drift"])
def test_a_formula_of_the_value(old, written):
    assert OF_VALUE in refusal(old, f'"1 - 0.4 * {written}"')


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("[rewards]", "[costs]\nstopping = 1\n[rewards]"),
        ("[rewards]", "[players]\nn = 2\n[rewards]"),
        ("[rewards]", "[opponent.controls.w]\nrange = [0, 1]\n[rewards]"),
        ("[rewards]", "[rewards.player1]"),
        ("horizon = 1", "horizon = 1\nplayers = 2"),
        *(
            ("[-1, 1]", f"[-1, 1]\n{key}")
            for key in ("player = 2", "minimise = true", 'sense = "min"')
        ),
        *(('"0"', f'"0"\n{key} = 1') for key in ("stopping", "stopping2", "stopping_upper")),
        ('"0"', '["x", "x + 1"]'),
        ('"0"', '{ holder = "x", issuer = "x + 1" }'),
    ],
)
def test_two_players(old, new):
    assert PLAYERS in refusal(old, new)


@pytest.mark.parametrize(
    ("old", "new"),
    [('"x"', '"Vol"'), ('"x"', '"volume(x)"'), ('"x"', '"x[1]"'), ("stopping", "stoping")],
)
def test_other_slips_get_no_such_advice(old, new):
    assert "cannot be stated" not in refusal(old, new)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Problem(**X, running=lambda x, V: x * V), OF_VALUE),
        (lambda: Problem(**X, discount=lambda dV: dV), OF_VALUE),
        (lambda: Problem(**X, stopping=(0, 1)), PLAYERS),
        (lambda: Problem(**X, minimise={"u": True}), PLAYERS),
        (lambda: Problem(**X, players=2), PLAYERS),
        (lambda: Choice(range=(0, 1), sense="min"), PLAYERS),
        (lambda: Impulse(to={"x": 0}, player=2), PLAYERS),
    ],
)
def test_the_twins_in_python(make, words):
    with pytest.raises((InputError, TypeError), match=words):
        make()


def test_ones_own_names_still_work():
    model = solver.parse_model("""
        format = 1
        horizon = 1
        parameters = { value = 3, player = 2 }
        tables.V_x = { at = [0, 1], values = [0, 1] }
        states.V.range = [0, 1]
        rewards.terminal = "value * player * V_x(V)"
    """)
    twin = Problem(states={"V": State(range=(0, 1))}, horizon=1, terminal=lambda V: 6 * V)
    for problem in (model.problem(), twin):
        assert solver.solve(problem, nx=4, nt=2).values_at == pytest.approx(3)
