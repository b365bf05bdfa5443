"""A table beyond its points, its slope, and the question that is asked if `outside` is unsaid."""

import numpy as np
import pytest
from scipy.interpolate import PchipInterpolator, RegularGridInterpolator

import solver
from solver import Problem, Question, State, Table

AT, VALUES = [1, 2, 4, 5], [3, 5, 4, 8]
GRID = {"at": [AT, [0, 1, 3]], "values": np.random.default_rng(0).random((4, 3))}


@pytest.mark.parametrize(
    ("between", "outside", "expected"),
    [
        ("linear", None, [3, 3, 8, 8, 8]),
        ("linear", "hold", [3, 3, 8, 8, 8]),
        ("smooth", "linear", [1, 3, 8, 10, 16]),
        ("linear", -1, [-1, 3, 8, -1, -1]),
        ("steps", 0, [0, 3, 8, 8, 0]),
        ("steps", "linear", [1, 3, 8, 8, 16]),
    ],
)
def test_outside_says_what_lies_beyond(between, outside, expected):
    table = Table(at=AT, values=VALUES, between=between, outside=outside)
    assert table(np.array([0, 1, 5, 5.5, 7])) == pytest.approx(expected)


def test_a_grid_goes_on_as_scipys_does():
    x, y = np.random.default_rng(1).uniform(-3, 8, (2, 200))
    scipys = RegularGridInterpolator(
        GRID["at"], GRID["values"], bounds_error=False, fill_value=None
    )
    assert Table(**GRID, outside="linear")(x, y) == pytest.approx(scipys(np.c_[x, y]))


def test_the_slope_of_a_smooth_table_is_scipys():
    x = np.linspace(1, 4.99, 50)
    slope = Table(at=AT, values=VALUES, between="smooth").slope(x)
    assert slope == pytest.approx(PchipInterpolator(AT, VALUES).derivative()(x))


@pytest.mark.parametrize("between", ["linear", "smooth"])
@pytest.mark.parametrize("outside", [None, "linear", 2.0])
@pytest.mark.parametrize("data", [{"at": AT, "values": VALUES}, GRID])
def test_the_slope_is_the_derivative_everywhere(data, outside, between):
    table = Table(**data, between=between, outside=outside)
    x, *y = np.random.default_rng(2).uniform(-3, 8, (len(table.at), 200))
    quotient = (table(x + 1e-7, *y) - table(x - 1e-7, *y)) / 2e-7
    assert table.slope(x, *y) == pytest.approx(quotient, abs=1e-6)


def model(table, rewards, state="values = [0, 1]", more=""):
    return solver.parse_model(
        f"format = 1\nhorizon = 6\n{more}\n[tables.f]\nat = {AT}\nvalues = {VALUES}\n{table}\n"
        f"[states.x]\n{state}\n[rewards]\n{rewards}"
    )


@pytest.mark.parametrize("between", ["linear", "smooth"])
@pytest.mark.parametrize(
    ("argument", "state"),
    [
        ("t", "values = [0, 1]"),
        ("x", 'range = [0, 7]\ndrift = 1\nupper = "reflect"\n[grid]\nat = 0'),
    ],
)
def test_payments_on_growth_add_up_to_the_growth(between, argument, state):
    file = model(
        f'between = "{between}"\noutside = "hold"', f'running = "slope(f, {argument})"', state
    )
    solution = solver.solve(file.problem(), tol=1e-3)
    assert (solution.values_at, solution.warnings) == (pytest.approx([5], abs=2e-3), ())
    assert "{f}'" in "".join(file.latex())


@pytest.mark.parametrize(
    ("table", "formula", "words"),
    [
        ("", "slope(x, 1)", "slope needs the name of a table"),
        ("", "slope(f)", "slope needs the name of a table"),
        ("", "slope(f, x, x)", "has 2 argument"),
        ('between = "steps"', "slope(f, x)", "has steps, and so no slope"),
        ('outside = "lineal"', "f(x)", "Line 7: .*Did you mean 'linear'"),
    ],
)
def test_a_slip_is_named(table, formula, words):
    with pytest.raises(solver.InputError, match=words):
        model(table, f'running = "{formula}"').problem()


@pytest.mark.parametrize(
    ("rewards", "more", "answers"),
    [
        ('running = "f(t)"', "", [30, 31, 19]),
        ('running = "f(t) * (t != 3)"', "", [30, 31, 19]),
        ('terminal = "f(t)"', "", [8, 12, 0]),
        ('terminal = "f(7)"', "", [8, 16, 0]),
        ('terminal = "p"', '[parameters]\np = "f(3) + f(0)"', [7.5, 5.5, 4.5]),
        ('running = "f(u) / 6"', "[controls.u]\nrange = [1, 6]", [8, 12, 8]),
    ],
)
def test_each_reply_gives_the_answer_that_it_promises(rewards, more, answers):
    file = model("", rewards, more=more)
    with pytest.raises(Question, match="The table f has points from 1 to 5, but is read") as asked:
        solver.solve(file.problem())
    replies = asked.value.replies
    assert [reply.answer for reply in replies] == pytest.approx(answers, abs=0.01)
    for reply, answer in zip(replies, answers, strict=True):
        settled = solver.solve(file.with_key(reply.key, reply.value).problem())
        assert settled.values_at == pytest.approx([answer], abs=0.01)


@pytest.mark.parametrize(
    ("table", "rewards", "answer"),
    [
        ('between = "steps"', 'running = "f(1 + t)"', 33),
        ("", 'running = "where(1 <= t <= 5, f(t), 0)"', 19),
        ("", 'terminal = "1e5 + f(2) + f(6)"', 1e5 + 13),
    ],
)
def test_nothing_is_asked_if_it_does_not_matter(table, rewards, answer):
    assert solver.solve(model(table, rewards).problem()).values_at == pytest.approx(
        [answer], abs=0.01
    )


def test_a_table_that_is_never_met_is_refused_even_if_it_has_steps():
    with pytest.raises(Question, match="read from 20 to 26, where it has none"):
        solver.solve(model('between = "steps"', 'running = "f(20 + t)"').problem())


def test_a_table_in_a_python_function_is_asked_about_too():
    def solved(table):
        states = {"x": State(values=[0, 1])}
        return solver.solve(Problem(states=states, horizon=6, running=lambda t: table(t)))

    with pytest.raises(Question, match=r'Give that Table outside = "hold".*V ≈ 30.*V ≈ 31'):
        solved(Table(at=AT, values=VALUES))
    assert solved(Table(at=AT, values=VALUES, outside=0)).values_at == pytest.approx([19], abs=0.01)


def test_bare_land_that_pays_to_be_harvested_leads_to_the_question():
    text = """format = 1
    horizon = "inf"
    discount = 0.03
    tables.f = { at = [25, 40, 60, 100], values = [80, 320, 510, 640] }
    states.age = { range = [0, 100], drift = 1, upper = "reflect" }
    impulse = { to = { age = 0 }, reward = "30 * f(age) - 1000" }
    grid.at = 0
    """
    with pytest.raises(Question, match=r"hold. if .* \(no answer\).*A cycle of impulses") as asked:
        solver.solve(solver.parse_model(text).problem())
    assert asked.value.replies[-1].answer == pytest.approx(8600 / np.expm1(1.2), rel=1e-3)
