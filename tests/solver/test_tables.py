"""Tables as functions, in Python and in model files."""

import pickle

import numpy as np
import pytest
from scipy.interpolate import PchipInterpolator, RegularGridInterpolator

import solver
from solver import Choice, Problem, State, Table
from solver._discretise.nodes.mesh import mesh_on
from solver._discretise.nodes.placement import default_axes
from solver._discretise.scheme import Scheme, Tables
from solver._structure.structure import analyse

KINDS = ["linear", "steps", "smooth"]
HEAD = "format = 1\nhorizon = 1\n"


def random_table(seed, shape):
    rng = np.random.default_rng(seed)
    at = [np.cumsum(rng.uniform(0.1, 1, n)) for n in shape]
    inside = [rng.uniform(x[0] - 1, x[-1] + 1, 200) for x in at]
    return at, rng.normal(size=shape).round(seed % 3), inside


@pytest.mark.parametrize("size", [2, 3, 4, 9])
@pytest.mark.parametrize("seed", range(3))
def test_one_argument_agrees_with_scipy(seed, size):
    (at,), values, (x,) = random_table(seed, (size,))
    x = np.r_[x, at]
    held = np.clip(x, at[0], at[-1])
    expected = {
        "linear": np.interp(x, at, values),
        "steps": values[np.searchsorted(at, held, "right") - 1],
        "smooth": PchipInterpolator(at, values)(held),
    }
    for between, wanted in expected.items():
        table = Table(at=at[::-1], values=values[::-1], between=between)
        assert table(x) == pytest.approx(wanted, abs=1e-12), between
        assert np.isnan(table(np.nan))


@pytest.mark.parametrize(("between", "method"), [("linear", "linear"), ("smooth", "pchip")])
def test_two_arguments_agree_with_scipy(between, method):
    at, values, (x, y) = random_table(1, (5, 6))
    table = pickle.loads(pickle.dumps(Table(at=at, values=values, between=between)))
    held = [np.clip(z, points[0], points[-1]) for z, points in zip((x, y), at, strict=True)]
    expected = RegularGridInterpolator(at, values, method)
    assert table(x, y) == pytest.approx(expected(np.c_[*held]), abs=1e-12)
    assert table(x[0], y) == pytest.approx(expected((held[0][0], held[1])), abs=1e-12)


def test_steps_in_two_arguments_hold_from_their_points_on():
    table = Table(at=[[0, 1], [10, 20]], values=[[1, 2], [3, 4]], between="steps")
    assert table([-1, 0.9, 1, 5], [15, 20, 19, 0]).tolist() == [1, 2, 3, 3]


@pytest.mark.parametrize("between", KINDS)
@pytest.mark.parametrize("arguments", [1, 2])
def test_a_table_of_a_control_is_maximised_without_python(between, arguments):
    grid = np.array([[0, 1, 3, 2, 0], [0, 2, 6, 4, 0]])
    own = Table(at=[0, 1, 1.7, 3, 4], values=grid[0], between=between)
    both = Table(at=[[0, 1], own.at[0]], values=grid, between=between)
    problem = Problem(
        states={"x": State(range=(0, 1))},
        horizon=1,
        controls={"u": Choice(range=(-1, 5))},
        running=(lambda u: own(u)) if arguments == 1 else lambda x, u: both(x, u),
    )
    assert solver.solve(problem, nx=4, nt=2, at=[0, 1]).values_at == pytest.approx(
        [3, 3 * arguments], abs=1e-6
    )
    assert not Tables(
        Scheme(mesh_on(analyse(problem), default_axes(analyse(problem), [4])), 1)
    )._calls


def test_steps_and_corners_get_nodes_and_dates():
    tax = Table(at=[0, 0.313, 0.77], values=[1, 2, 4], between="steps")
    gain = Table(at=[0.111, 0.571], values=[0, 1], outside="hold")
    problem = Problem(
        states={"x": State(range=(0, 1), volatility=0.1)},
        horizon=1,
        discount=lambda t: tax(t),
        running=lambda x: tax(2 * x) + gain(x),
    )
    for options in ({"nx": 20}, {"tol": 1e-2}):
        solution = solver.solve(problem, **options)
        assert list(solution.dates) == [0.313, 0.77]
        for place in (0.313 / 2, 0.77 / 2, 0.111, 0.571):
            assert np.abs(solution.axes[0] - place).min() < 1e-12


def model(tables, running="f(x)", rest=""):
    states = "[states.x]\nrange = [0, 2]\n"
    return solver.parse_model(f'{HEAD}{rest}{tables}\n{states}[rewards]\nrunning = "{running}"\n')


def value(model, **parameters):
    return solver.solve(model.problem(parameters), nx=4, nt=1, at=1).values_at[0]


def test_a_table_may_use_parameters_and_a_parameter_a_table():
    rest = '[parameters]\na = 3\nb = "f(2)"\n[definitions]\nd = "f(x) + b"\n'
    found = model('[tables.f]\nat = { from = 0, to = 2, step = 2 }\nvalues = [1, "a"]', "d", rest)
    assert [value(found), value(found, a=5)] == pytest.approx([5, 8])
    assert list(found.parameters) == ["a"]
    assert pickle.loads(pickle.dumps(found)).tables({"a": 5})["f"].values.tolist() == [1, 5]


@pytest.mark.parametrize("name", ["exp", "on", "x", "λ"])
def test_a_table_hides_a_function_but_not_a_state(name):
    found = model(f"[tables.{name}]\nat = [0, 2]\nvalues = [0, 14]", f"{name}(x) + x")
    assert value(found) == pytest.approx(8)
    assert r"\left(x\right) + x" in found.latex()[1]


@pytest.mark.parametrize(
    ("table", "running", "words"),
    [
        ("at = [0, 1]\nvalues = [1, 2, 3]", "f(x)", "Line 5: .*values has 3, but at needs 2"),
        ("at = [0, 0]\nvalues = [1, 2]", "f(x)", "Line 4: .*0 twice"),
        ("at = [0]\nvalues = [1]", "f(x)", "two or more"),
        ("at = [0, 1]", "f(x)", "either at and values, or text"),
        ("at = [0, 1]\nvalues = [1, inf]", "f(x)", "holds inf"),
        ('at = [0, 1]\nvalues = [1, "x"]', "f(x)", "cannot depend on 'x'"),
        ('at = [0, 1]\nvalues = [1, "f(1)"]', "f(x)", "depends on itself"),
        ("at = [[0, 1], [0, 1]]\nvalues = [[1, 2], [3]]", "f(x, x)", "2 rows of 2"),
        ('at = [0, 1]\nvalues = [1, 2]\nbetween = "step"', "f(x)", "Did you mean 'steps'"),
        ("at = [0, 1]\nvalues = [1, 2]", "f(t, x)", "f has 2 argument.* Give it 1"),
        ("at = [0, 1]\nvalues = [1, 2]", "2 * f", r"write f\(...\)"),
        ("at = { from = 0, to = 20000 }\nvalues = [1]", "f(x)", "limit of 10,000"),
    ],
)
def test_a_faulty_table_is_named(table, running, words):
    with pytest.raises(solver.InputError, match=words):
        model(f"[tables.f]\n{table}", running).problem()


def spike(between):
    return Table(at=[0, 100.2, 100.4, 100.6, 365], values=[1, 1, 200, 1, 1], between=between)


@pytest.mark.parametrize("between", KINDS)
@pytest.mark.parametrize("options", [{}, {"tol": 0.05}])
def test_a_narrow_peak_is_seen_along_the_time_a_state_and_a_size(between, options):
    peak, still = spike(between), {"x": State(range=(0, 1))}
    area = 365 + 199 * 0.2  # Whichever way it is interpolated.
    in_time = Problem(states=still, horizon=365, running=lambda t: peak(t), nx=2)
    assert solver.solve(in_time, **options).values_at[0] == pytest.approx(area, rel=0.03)
    ageing = {"x": State(range=(0, 365), drift=1)}
    selling = Problem(states=ageing, horizon=np.inf, stopping=lambda x: peak(x), at=0)
    assert solver.solve(selling, **options).values_at[0] == pytest.approx(200)
    draw = solver.Event(rate=1, reward=lambda j: peak(j), sizes={"j": {"uniform": (0, 365)}})
    drawn = Problem(states=still, horizon=np.inf, discount=1, events={"draw": draw})
    assert solver.solve(drawn, **options).values_at[0] == pytest.approx(area / 365)


def test_a_grid_that_steps_over_a_peak_counts_that_in_its_error():
    peak, ageing = spike("linear"), {"x": State(range=(0, 365), drift=1)}
    problem = Problem(states=ageing, horizon=np.inf, stopping=lambda x: peak(x), at=0)
    solution = solver.solve(problem, nx=4)
    assert 0 < peak.values.max() - solution.values_at[0] <= solution.grid_error


@pytest.mark.parametrize("between", ["linear", "steps"])
def test_the_best_bracket_of_a_tariff_is_found(between):
    points = np.linspace(0, 100, 300)
    prices = 0.8 * points + np.random.default_rng(0).normal(0, 2, len(points))
    cost = Table(at=points, values=prices, between=between)
    problem = Problem(
        states={"x": State(range=(1, 3))},
        horizon=1,
        controls={"u": Choice(range=(0, 50))},
        running=lambda t, x, u: x * u - cost(x * u + 0 * t),
    )
    best = max(points - prices) if between == "linear" else max(points[1:] - prices[:-1])
    assert solver.solve(problem, nx=2, nt=2, at=2).values_at[0] == pytest.approx(best, abs=1e-5)


@pytest.mark.parametrize("parts", [10, 12, 52])
def test_rounding_does_not_read_the_step_before(parts):
    rows = Table(at=range(1, parts + 1), values=np.arange(parts) ** 2, between="steps")
    dates = np.cumsum([1 / parts] * parts)
    payment = solver.Event(when=dates, reward=lambda t: rows(t * parts))
    problem = Problem(states={"x": State(range=(0, 1))}, horizon=1, events={"pay": payment})
    assert solver.solve(problem, nx=2).values_at[0] == pytest.approx(rows.values.sum())
