"""What the released docs said that each call does. Closed forms give the right values."""

import dataclasses
import io
import math
import re
from pathlib import Path

import numpy as np
import pytest

import solver
from tests.released.recorded import read_csv, read_npz, recorded, strict_json

EXAMPLES = recorded("examples")
FOREST = solver.load_model("forest")
STATIONARY = {"T": math.inf, "x_max": 10}
# Willassen's closed form for the paper's parameters: V(1), and the size at which to harvest.
VALUE, SWITCH = 0.2213770, 5.495503


@pytest.fixture(scope="module")
def problem():
    return FOREST.problem({"x_max": 20})


@pytest.fixture(scope="module")
def solution(problem):
    return solver.solve(problem, nx=200, nt=60, at=[1, 8], keep=[1.5])


def first_page_with(line):
    """A command that several releases show is run only once."""
    return next(page for page in EXAMPLES if any(line in b["lines"] for b in EXAMPLES[page]))


@pytest.mark.parametrize("page", EXAMPLES)
def test_the_released_docs_examples_run(page, hjbdash):
    names = {}
    for block in EXAMPLES[page]:
        code = "\n".join(block["lines"])
        if block["language"] == "toml":
            Path("dividends.toml").write_text(code, "utf-8")  # as the worked example asks
            hjbdash("solve dividends.toml")
        elif block["language"] == "python":
            exec(code, names)
        else:
            for command in re.findall(r"^hjbdash (.*)", code, re.M):
                if first_page_with(f"hjbdash {command}") == page:
                    hjbdash(command)


def test_a_solution_answers_at_points(solution):
    assert solution.values_at == pytest.approx(solution.value(0, [1, 8]))
    assert solution.value([[0], [3]], [1, 8]).shape == (2, 2)
    assert solution.value(3, 8) == pytest.approx(0.9 * 8)
    assert solution.action(0, [1, 8]).tolist() == [0, 1]
    assert solution.impulse(0, [1, 8])["x"] == pytest.approx([math.nan, 1], nan_ok=True)
    assert solution.control(0, 1) == {}


def test_a_solution_lays_out_its_arrays_as_documented(solution):
    assert (list(solution.states), solution.horizon, solution.discount) == (["x"], 3, 2)
    assert solution.times == pytest.approx([0, 1.5, 3])
    for table in (solution.values, solution.obstacle, solution.actions, solution.targets["x"]):
        assert table.shape == (3, len(solution.axes[0])) == (3, 201)
    assert solution.step_times == pytest.approx(np.arange(60) * 0.05)
    assert solution.iterations.shape == (60,)
    assert solution.switch_curves[0, 0] == pytest.approx(SWITCH, abs=0.1)
    assert solution.switch_nodes[0, 0] == pytest.approx(SWITCH, abs=0.2)
    assert solution.switch_sides[0, 0] == 1
    assert solution.error_estimate is None
    assert solution.residual < 1e-8


def test_the_codes_of_stopping_and_of_a_given_edge():
    state = solver.State(range=(0, 1), volatility=0.1, lower={"value": 2})
    problem = solver.Problem(states={"x": state}, stopping=1, discount=1, horizon=math.inf)
    assert solver.solve(problem, nx=100).action(0, [0, 0.02, 0.8]).tolist() == [3, 0, 2]


def test_a_control_is_reported_by_name():
    merton = solver.solve(solver.load_model("merton").problem(), nx=200, nt=20)
    share = (0.1 - 0.06) / (0.5 * 0.35**2)
    assert merton.control(0, 100)["share"] == pytest.approx(share, abs=0.02)
    assert merton.controls["share"].shape == merton.values.shape


def test_a_solution_is_saved_and_cached(solution, tmp_path):
    solution.save(tmp_path / "forest.csv")
    assert len(read_csv(tmp_path / "forest.csv").data["value"]) == solution.values.size
    buffer = io.BytesIO()
    solution.save(buffer, format="npz")
    assert np.array_equal(read_npz(io.BytesIO(buffer.getvalue())).data["values"], solution.values)
    copy = solver.Solution.from_bytes(solution.to_bytes())
    assert np.array_equal(copy.values, solution.values)
    assert isinstance(solver.fingerprint(), str)


@pytest.mark.parametrize(
    "options",
    [
        {"nx": [500], "method": "paper"},
        {"nx": 500, "stencil": "central"},
        {"nx": 500, "stencil": "auto", "check": True},
        {"nx": 20_000, "stencil": "monotone", "limits": solver.Limits(threads=1)},
        {"nx": 20_000, "stencil": "one-sided"},
        {"axes": [np.linspace(0, 10, 501)]},
        {"nx": 50, "tol": 1e-5, "at": 1, "scheme": "bdf2"},
    ],
    ids=lambda options: ",".join(options),
)
def test_each_option_of_solve_reaches_the_closed_form(options):
    solution = solver.solve(FOREST.problem(STATIONARY), **options)
    assert solution.values_at == pytest.approx([VALUE], abs=2e-4)
    assert solution.switch_points == pytest.approx([SWITCH], abs=0.02)


def test_progress_is_reported_and_can_cancel(problem):
    fractions = []
    solver.solve(problem, nx=50, nt=20, progress=fractions.append)
    assert min(fractions) >= 0 and fractions[-1] == 1

    def cancel(fraction):
        raise InterruptedError

    with pytest.raises(InterruptedError):
        solver.solve(problem, nx=50, nt=20, progress=cancel)


def test_errors_keep_their_kinds_keys_and_lines(problem):
    with pytest.raises(solver.LimitError):
        solver.solve(problem, nx=200, limits=solver.Limits(nodes=100))
    assert issubclass(solver.LimitError, solver.InputError)
    assert not issubclass(solver.SolveError, solver.InputError)
    text = 'format = 1\nhorizon = 1\n[states.x]\nrange = [0, 1]\ndrift = "unknown"\n'
    with pytest.raises(solver.InputError) as caught:
        solver.parse_model(text).problem()
    assert (caught.value.key, caught.value.line) == ("states.x.drift", 5)


def test_a_problem_can_be_copied_with_a_change():
    """Exported scripts do this, to give a horizon to a model that has none."""
    timber = solver.load_model("timber").problem()
    run = solver.explicit_run(dataclasses.replace(timber, horizon=10.0), nx=10, nt=5)
    assert max(run.times) == 10


def test_a_simulation_agrees_with_the_solver_and_keeps_its_seed(problem):
    solution = solver.solve(problem, nx=200, nt=200)
    options = {"at": 1, "paths": 2000, "seed": 1, "shown": 3}
    run, again = (solver.simulate(problem, solution, **options) for _ in range(2))
    assert run.value == pytest.approx(solution.value(0, 1))
    assert run.mean == pytest.approx(run.value, abs=4 * run.standard_error)
    assert (len(run.payoffs), len(run.paths)) == (2000, 3)
    assert np.array_equal(run.payoffs, again.payoffs)
    assert solver.simulate(problem, solution, threshold=1.5, **options).mean < 0


def test_a_sweep_is_a_list_of_varied_values_and_points():
    points = solver.sweep(FOREST, {"Q": [0.5, 2]}, STATIONARY, at=1, nx=500)
    assert [varied for varied, _ in points] == [{"Q": 0.5}, {"Q": 2}]
    (_, ill_posed), (_, point) = points
    assert ill_posed.fault and not point.fault
    assert [point.value, point.exact_value] == pytest.approx([VALUE] * 2, abs=2e-4)
    assert point.exact_switch_points == pytest.approx([SWITCH])
    assert solver.sweep_point(FOREST, STATIONARY, at=1, nx=500).value == pytest.approx(point.value)


def test_the_studies_measure_what_they_did():
    study = solver.convergence(FOREST, STATIONARY, sizes=[100, 200, 400])
    assert study.spacings == pytest.approx([0.1, 0.05, 0.025])
    assert study.order == pytest.approx(1.56, abs=0.2)  # V grows as x to this power near 0.
    timed = solver.timing(FOREST, STATIONARY, sizes=[50, 100], method="paper")
    assert len(timed.nodes) == len(timed.seconds) == len(timed.mean_iterations) == 2
    small = FOREST.problem({"x_max": 10})
    trace = solver.policy_iterations(small, nx=20, nt=10, step=2)
    assert trace.values.shape == trace.obstacles.shape == trace.acting.shape
    assert np.nanmax(np.abs(trace.residuals[-1])) < 1e-8
    steps = solver.explicit_run(small, nx=20, nt=10).stable_steps
    stable = solver.explicit_run(small, nx=20, nt=steps)
    assert stable.explicit[0] == pytest.approx(stable.implicit[0], abs=0.01)


def test_the_helpers(problem):
    exact = solver.willassen(mu=1, sigma=1, discount=2, beta=0.1, Q=2, x_tilde=1)
    assert [exact.value(1), exact.y] == pytest.approx([VALUE, SWITCH], rel=1e-6)
    assert exact.gamma == pytest.approx((math.sqrt(17) - 1) / 2)
    assert solver.closed_form(FOREST, STATIONARY).value(0, 1) == pytest.approx(exact.value(1))
    for name in ("cash", "merton"):
        answer = recorded("models")[f"14da64f/{name}"]
        value = solver.closed_form(solver.load_model(name), {}).value(0, *answer["at"])
        assert value == pytest.approx(answer["value"], abs=2 * answer["error"])
    size = solver.plan(problem, nx=200, nt=60)
    assert (list(size.nx), size.nt, size.nodes) == ([200], 60, 201)


def test_derivatives_bounds_and_the_check_on_a_coarser_grid():
    """V = −2 x² / 3 where the best push, −2 x / 3, lies within its range."""
    problem = solver.Problem(
        states={"x": solver.State(range=(-3, 3), drift=lambda u: u)},
        controls={"u": solver.Choice(range=(-1, 1))},
        running=lambda x, u: -10 / 9 * x**2 - u**2,
        discount=1,
        horizon=math.inf,
    )
    solution = solver.solve(problem, nx=1200, at=1, check=True)
    assert solution.gradient(0, 1) == pytest.approx({"x": -4 / 3}, rel=0.02)
    assert solution.hessian(0, 1) == pytest.approx({("x", "x"): -4 / 3}, rel=0.02)
    assert solution.at_bound(0, [-2.5, 1, 2.5])["u"].tolist() == ["upper", "", "lower"]
    assert 0 <= solution.grid_error < 0.01
    assert solver.solve(problem, nx=20, check=False).grid_error is None


def test_costs_events_and_regimes():
    """Fees of 2 come at the rate 3 while the switch is on, and a bill of 1 comes twice."""
    problem = solver.Problem(
        states={"x": solver.State(range=(0, 1)), "on": solver.State(values=[0, 1])},
        events={
            "fee": solver.Event(rate=lambda on: 3 * on, cost=2),
            "bill": solver.Event(when=lambda t: solver.every(t, 0.4), cost=1),
        },
        minimise=True,
        horizon=1,
    )
    solution = solver.solve(problem, nx=4, nt=10)
    assert (solution.minimise, list(solution.discrete)) == (True, ["on"])
    assert list(solution.dates) == pytest.approx([0.4, 0.8])
    assert [solution.regime().value(0, 0.5), solution.regime(on=1).value(0, 0.5)] == (
        pytest.approx([2, 8])
    )
    assert math.isnan(solution.gradient(0, 0.5, 1)["on"])
    assert (problem.states["on"].discrete, problem.states["on"].range) == (True, (0, 1))
    assert list(solver.plan(problem).discrete) == ["on"]


def test_a_free_boundary_is_a_list_of_curves():
    """Nothing moves, so one stops where that pays more than nothing."""
    states = dict.fromkeys("xy", solver.State(range=(0, 1)))
    problem = solver.Problem(
        states=states, stopping=lambda x, y: x + y - 0.93, discount=1, horizon=math.inf
    )
    (curve,) = solver.solve(problem, nx=20).free_boundary(0)
    assert curve.shape[1] == 2
    assert curve.sum(axis=1) == pytest.approx(0.93, abs=0.05)


def test_a_distribution_lays_out_its_arrays_as_documented():
    """A Brownian motion from 0.5, far from both edges."""
    problem = solver.Problem(states={"x": solver.State(range=(-3, 3), volatility=0.4)}, horizon=1)
    spread = solver.distribution(problem, solver.solve(problem, nx=20, nt=4), 0.5, until=0.25)
    assert [spread.times[0], spread.times[-1]] == [0, 0.25]
    assert spread.mass.shape == spread.density.shape == (len(spread.times), len(spread.axes[0]))
    assert spread.mass.sum(axis=1) + spread.stopped == pytest.approx(1)
    assert [*spread.means[-1], *spread.deviations[-1]] == pytest.approx([0.5, 0.2], rel=0.01)
    assert (spread.impulses[-1], spread.time_between) == (0, math.inf)


def test_write_csv_writes_as_the_exports_do():
    file = io.StringIO()
    solver.write_csv(file, ["a", "b"], [[1 / 3, None], ["=1+1", math.nan]], about={"k": 1})
    about, *lines = file.getvalue().splitlines()
    assert strict_json(about.removeprefix("#")) == {"k": 1}
    assert lines == ["a,b", "0.3333333333333333,", "'=1+1,"]
