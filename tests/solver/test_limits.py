"""A small file can ask for endless work. It is counted first, or stopped by the clock."""

import cProfile
import itertools
import mmap
import pstats
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import solver
from solver import LimitError, Limits, SolveError
from solver._base import limits
from solver._discretise.nodes.grid import axis
from solver._discretise.search.decisions import Extent, scan_points
from solver._iteration.methods.howard import Howard

HEAVY = Path(__file__).parents[1] / "cases" / "heavy"
BRIEF = Limits(seconds=5)
LINE = """format = 1
horizon = 1
states.x = { range = [-2, 2], volatility = 0.3 }
rewards.running = "-x^2"
"""


def heavy(name):
    return solver.load_model(HEAVY / f"{name}.toml")


def problem_of(text):
    return solver.parse_model(text).problem()


@pytest.fixture
def clock(monkeypatch):
    """Time passes only when the clock is read, by `step` seconds, or when a test moves it."""
    solver.warm_up()
    fake = SimpleNamespace(now=0.0, step=0.001)

    def read():
        fake.now += fake.step
        return fake.now

    monkeypatch.setattr(limits, "time", SimpleNamespace(perf_counter=read))
    return fake


@pytest.fixture
def no_iteration(monkeypatch, clock):
    def fail(*_):
        raise AssertionError("The set-up ran to its end.")

    monkeypatch.setattr(Howard, "__init__", fail)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("many-dates", "rewards.running.* 3,999 dates.* limit of 2,000. Use"),
        ("three-listed-sizes", "216,000 ways.* limit of 65,000.* events.e .* fewer sizes"),
    ],
)
def test_what_can_be_counted_is_refused_by_the_plan(name, words):
    with pytest.raises(LimitError, match=words):
        solver.plan(heavy(name).problem())


def test_the_landings_of_a_large_poisson_size_are_refused_before_they_are_made():
    with pytest.raises(LimitError, match=r"memory|MB"):
        solver.plan(heavy("large-poisson").problem(), limits=BRIEF)


def test_an_axis_with_many_pins_is_built_with_work_in_proportion():
    def calls(count):
        pins, profile = np.random.default_rng(0).uniform(0, 1, count).tolist(), cProfile.Profile()
        nodes = profile.runcall(axis, solver.State(range=(0, 1)), 4 * count, firm=pins)
        assert np.isin(pins, nodes).mean() > 0.99
        return pstats.Stats(profile).total_calls

    assert calls(2000) < 5 * calls(500)


def test_a_scan_does_not_list_every_corner():
    assert len(scan_points((Extent(1.0, 1.0, True),) * 100, 32)) == 3 * 100 + 2 * 32


def test_a_scan_finds_a_gain_in_one_corner():
    text = LINE.replace("-x^2", "10 * max(a + b + c - 2.9, 0)")
    text += "".join(f"controls.{name}.range = [0, 1]\n" for name in "abc")
    assert solver.solve(problem_of(text), nx=8, nt=4).values_at[0] == pytest.approx(1)


@pytest.mark.parametrize(("name", "count"), [("30-controls", 30), ("100-controls", 100)])
def test_many_controls_act_as_one_that_is_cheaper(name, count):
    one = LINE.replace("0.3 }", '0.3, drift = "u" }').replace('^2"', f'^2 - u^2 / {count}"')
    one += f"discount = 0.05\ncontrols.u.range = [-{count}, {count}]"
    found, wanted = (
        solver.solve(problem, nx=8, nt=2).values[0]
        for problem in (heavy(name).problem(), problem_of(one))
    )
    assert found == pytest.approx(wanted, abs=1e-2)


def test_the_forecast_counts_the_set_up_of_landings():
    text = (HEAVY / "20-events.toml").read_text().replace("x+a+b+c", "x+a*b+c")  # No mere sum.
    assert solver.plan(problem_of(text), nx=4, nt=1).seconds > 0.1


def test_definitions_cannot_multiply_a_file_without_end():
    long = "+".join(["x"] * 200)
    text = f'{LINE}definitions.d = "{long}"\ncontrols.u.values = {["d"] * 1000}'
    with pytest.raises(solver.InputError, match="past the limit of 200,000 for a file"):
        solver.parse_model(text)


@pytest.mark.parametrize(
    "call",
    [
        lambda model: solver.solve(model.problem(), limits=BRIEF),
        lambda model: solver.solve(model.problem(), tol=1e-3, limits=BRIEF),
        lambda model: solver.simulate(model.problem(), limits=BRIEF),
        lambda model: solver.convergence(model, vary="nt", limits=BRIEF),
        lambda model: solver.timing(model, limits=BRIEF),
        lambda model: solver.policy_iterations(model.problem(), limits=BRIEF),
        lambda model: solver.explicit_run(model.problem(), limits=BRIEF),
    ],
)
def test_the_clock_stops_the_set_up(call, clock, no_iteration):
    with pytest.raises(SolveError, match="time limit of 5 s"):
        call(heavy("20-events"))
    assert clock.now < 6


def test_the_clock_stops_the_set_up_of_a_sweep(clock, no_iteration):
    """Its point runs on a thread, and may reach its own limit before the caller next looks."""
    with pytest.raises(SolveError, match="time limit of 5 s"):
        solver.sweep(heavy("20-events"), {}, limits=BRIEF)
    assert clock.now < 8


def test_a_refusal_names_what_is_costly(no_iteration):
    with pytest.raises(SolveError, match=r"places to land from each node. Use .* fewer events"):
        solver.solve(heavy("20-events").problem(), limits=BRIEF)


def test_the_clock_stops_a_plan_and_leaves_the_problem_whole(clock):
    problem = problem_of(LINE + 'rewards.stopping = "where(t == 0.3, 0, -inf)"')
    clock.step = 1
    with pytest.raises(SolveError, match="looking for the model's dates"):
        solver.plan(problem, limits=BRIEF)
    clock.step = 0
    assert solver.solve(problem, nx=4, nt=4).dates == (0.3,)


def test_an_error_from_progress_is_not_taken_for_a_fault_of_the_model(clock, no_iteration):
    def cancel(_):
        if clock.now > 1:
            raise ValueError("Cancelled")

    with pytest.raises(ValueError, match=r"^Cancelled$"):
        solver.solve(heavy("20-events").problem(), progress=cancel)


def test_the_clock_stops_a_distribution_within_a_period(clock):
    problem = heavy("20-events").problem()
    clock.step = 0
    solution, reports = solver.solve(problem, nx=2, nt=1), []
    clock.step = 0.01
    with pytest.raises(SolveError, match="simulate paths instead"):
        solver.distribution(problem, solution, limits=BRIEF, progress=reports.append)
    assert max(reports) == 0


def test_checks_that_run_out_of_time_leave_the_answer_with_a_warning(clock):
    def slow_checks(fraction):
        if fraction > 0.8:
            clock.now = 6.5

    clock.step, problem = 0, problem_of(LINE)
    cut = solver.solve(problem, nx=400, limits=BRIEF, progress=slow_checks)
    whole = solver.solve(problem, nx=400, limits=BRIEF)
    assert np.array_equal(cut.values, whole.values)
    assert (cut.grid_error, whole.warnings) == (None, ())
    assert "before the answer was fully checked" in cut.warnings[0]


def test_a_short_time_limit_bounds_the_memory():
    problem, grid = problem_of(LINE), {"nx": 4_000_000, "nt": 1}
    with pytest.raises(LimitError, match="megabytes, which follows from the time limit of 5 s"):
        solver.plan(problem, limits=BRIEF, **grid)
    assert solver.plan(problem, **grid).megabytes > 1000
    assert solver.plan(problem, limits=Limits(seconds=5, megabytes=3000), **grid)


def test_memory_that_no_forecast_saw_stops_the_work(clock, monkeypatch):
    growing = itertools.count(0, 100)
    monkeypatch.setattr(limits, "_resident_megabytes", lambda: next(growing))
    with pytest.raises(LimitError, match="megabytes of memory"):
        solver.solve(heavy("20-events").problem(), nx=4, limits=BRIEF)


def test_resident_memory_is_read_in_megabytes():
    before = limits._resident_megabytes()
    held = np.frombuffer(mmap.mmap(-1, 80_000_000))  # malloc might reuse what is resident.
    held[:] = 1
    assert limits._resident_megabytes() - before == pytest.approx(held.nbytes / 1e6, rel=0.25)


@pytest.mark.parametrize("limit", [{"nodes": 5}, {"steps": 1}, {"table": 5}, {"work": 5}])
def test_a_run_with_a_tolerance_is_not_told_to_coarsen_its_grid(limit):
    with pytest.raises(LimitError, match=r"Use a looser tolerance, or a higher limit\.$"):
        solver.solve(problem_of(LINE), tol=1e-3, limits=Limits(**limit))


@pytest.mark.parametrize("limit", [{"table": 5}, {"work": 5}])
def test_a_refusal_names_nothing_that_the_model_lacks(limit):
    endless = problem_of(LINE.replace("horizon = 1", 'horizon = "inf"\ndiscount = 1'))
    with pytest.raises(LimitError, match=r"Use a coarser grid, or a higher limit\.$"):
        solver.plan(endless, limits=Limits(**limit))
