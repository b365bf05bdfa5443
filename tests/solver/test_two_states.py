"""Order without diffusion, clean regions, and the linear solvers of large grids."""

import math
import multiprocessing
import threading

import numpy as np
import pytest

import solver
from solver import Choice, Impulse, Limits, Problem, State
from solver._iteration.linear import solvers
from solver._iteration.methods import howard
from tests.support.known import store


def fitted_order(sizes, errors):
    return -np.polyfit(np.log(sizes), np.log(np.abs(errors)), 1)[0]


def test_transport_with_no_diffusion_is_of_second_order():
    """The state turns by a quarter of a circle, and carries a smooth pay-off with it."""
    states = {
        "x": State(range=(-3, 3), drift=lambda y: -y),
        "y": State(range=(-3, 3), drift=lambda x: x),
    }
    problem = Problem(
        states=states, horizon=math.pi / 2, terminal=lambda x, y: np.exp(x / 2 + y / 3)
    )
    sizes, exact = [24, 48, 96], math.exp(-0.5 / 2 + 1 / 3)
    for stencil, expected in (("auto", 2), ("monotone", 1)):
        options = {"scheme": "bdf2", "stencil": stencil, "at": (1, 0.5), "keep": 1}
        errors = [
            solver.solve(problem, nx=n, nt=2 * n, **options).values_at[0] - exact for n in sizes
        ]
        assert fitted_order(sizes, errors) == pytest.approx(expected, abs=0.25)


def test_a_controlled_stock_is_of_second_order():
    problem, point, exact = store(np.random.default_rng(0))
    sizes = [20, 40, 80]
    axes = [[x + np.linspace(-3, 3, n + 1) for x in point] for n in sizes]
    for pair in axes:
        for nodes in pair:
            nodes[[0, -1]] = -4, 4
    errors = [solver.solve(problem, axes=pair, at=point).values_at[0] - exact for pair in axes]
    assert fitted_order(sizes, errors) > 1.7


@pytest.mark.parametrize("sigma", [0, 0.1])
def test_a_calm_forest_is_of_second_order(sigma):
    model, values = solver.load_model("forest"), {"sigma": sigma, "T": math.inf, "x_max": 10}
    exact, sizes = solver.closed_form(model, values).value(0, 1), [100, 200, 400, 800, 1600]
    errors = [solver.solve(model.problem(values), nx=n).values_at[0] - exact for n in sizes]
    assert fitted_order(sizes, errors) > 1.7
    assert abs(errors[0]) < 2e-3 * exact


def test_the_correction_leaves_no_lasting_error_behind_a_discontinuity():
    """One can reach the prize of 1 and stay there, so the value is 1."""
    problem = Problem(
        states={"x": State(range=(-2, 2), drift=lambda u: u)},
        controls={"u": Choice(values=[-1, 0, 1])},
        horizon=1,
        terminal=lambda x: 1.0 * (abs(x) < 0.5),
        at=(0.8,),
    )

    for options in ({"scheme": "bdf2"}, {"method": "paper"}):
        coarse, fine = (
            solver.solve(problem, nx=n, nt=n, **options).values_at[0] for n in (80, 400)
        )
        assert abs(fine - 1) < min(abs(coarse - 1) / 10, 1e-4)


def test_consumption_has_one_wedge_with_two_smooth_edges():
    solution = solver.solve(solver.load_model("consumption").problem(), keep=1, check=False)
    stock, bank = solution.axes
    acts = (solution.actions[0] != 0)[stock <= 120][:, (bank >= 5) & (bank <= 120)]
    assert (np.abs(np.diff(acts.astype(int), axis=0)).sum(axis=0) <= 2).all()
    inner = [
        curve[(curve.min(axis=1) > 4) & (curve.max(axis=1) < 100)]
        for curve in solution.free_boundary(0)
    ]
    buying, selling = sorted((curve[:, 0] / curve.sum(axis=1) for curve in inner), key=np.mean)
    assert buying.max() < 0.635 < selling.min()  # Merton's share, which holds with no costs.
    for shares in (buying, selling):  # Each edge is nearly a ray, with no steps in it.
        assert np.ptp(shares) < 0.08
        assert np.abs(np.diff(shares)).max() < 0.005


def disc():
    """Stop outside a circle: with V = S there, smooth fit puts the circle at radius 1."""
    from scipy.special import i0, i1

    # V = A I₀(ρ) inside, and S = ρ² + c outside.
    constant = 2 * i0(1) / i1(1) - 1
    states = dict.fromkeys("xy", State(range=(-1.5, 1.5), volatility=1))
    problem = Problem(
        states=states,
        horizon=math.inf,
        discount=0.5,
        stopping=lambda x, y: x * x + y * y + constant,
    )
    return problem, 2 / i1(1)


def test_a_free_boundary_lies_between_the_nodes():
    problem, _ = disc()
    (curve,) = solver.solve(problem, nx=30).free_boundary()
    assert np.hypot(*curve.T) == pytest.approx(1, abs=0.02)  # A fifth of a cell.
    with pytest.raises(solver.InputError, match="switch_points"):
        solver.solve(solver.load_model("cash").problem()).free_boundary()


def test_multigrid_gives_what_sweeps_do(monkeypatch):
    pytest.importorskip("pyamg")
    problem, exact = disc()
    swept = solver.solve(problem, nx=70)
    assert swept.values_at == pytest.approx([exact], abs=1e-3)
    built = []

    class Counted(solvers.Multigrid):
        def build(self):
            super().build()
            built.append(len(self._levels))

    monkeypatch.setattr(solvers, "Multigrid", Counted)
    monkeypatch.setattr(solvers, "_FEW_NODES", 3000)
    monkeypatch.setattr(solvers, "_MOST_ITERATIONS", 0)
    cycled = solver.solve(problem, nx=70)
    assert cycled.values == pytest.approx(swept.values, abs=1e-6)
    assert max(built) > 1
    assert len(built) < cycled.iterations.sum()  # A hierarchy serves several policies.


def large_solve(threads):
    states = {
        "x": State(range=(-2, 2), drift=lambda u: u, volatility=0.4),
        "y": State(range=(-2, 2), drift=lambda y: -y, volatility=0.3),
    }
    problem = Problem(
        states=states,
        controls={"u": Choice(range=(-1, 1))},
        correlations={("x", "y"): 0.5},
        running=lambda x, y, u: -((x - y) ** 2) - u**2,
        impulse=Impulse(to={"x": lambda z: z}, reward=-0.3, choices={"z": Choice(range=(-2, 2))}),
        horizon=0.5,
    )
    solution = solver.solve(problem, nx=112, nt=3, limits=Limits(threads=threads))
    return solution.values.tobytes() + solution.controls["u"].tobytes()


def test_results_do_not_depend_on_the_threads_and_survive_a_fork():
    before = threading.active_count()
    alone = large_solve(1)
    assert large_solve(2) == large_solve(3) == alone
    assert threading.active_count() == before
    if "fork" in multiprocessing.get_all_start_methods():
        with multiprocessing.get_context("fork").Pool(1) as pool:
            assert pool.apply(large_solve, [2]) == alone


def test_a_cancelled_solve_leaves_no_thread_behind():
    before, seen = threading.active_count(), []

    def cancel(_):
        seen.append(threading.active_count())
        if seen[-1] > before:  # The set-up reports too, before any thread has started.
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        solver.solve(disc()[0], nx=60, limits=Limits(threads=3), progress=cancel)
    assert (max(seen), threading.active_count()) == (before + 2, before)


def test_a_function_that_fails_on_a_helper_thread_is_reported():
    def running(x, u):
        if threading.current_thread() is not threading.main_thread():
            raise RuntimeError("not here")
        return -np.square(np.asarray(u) - x)  # An array cannot be recorded, so kernels call back.

    states = {name: State(range=(0, 1), volatility=1) for name in "xy"}
    controls = {"u": Choice(range=(0, 1))}
    problem = Problem(states=states, controls=controls, running=running, horizon=1)
    with pytest.raises(RuntimeError, match="not here"):
        solver.solve(problem, nx=100, nt=2, limits=Limits(threads=2))


@pytest.mark.parametrize(("values", "threads"), [([0.2], 4), ([0.2, 0.3], 2)])
def test_the_points_of_a_sweep_share_the_threads(monkeypatch, values, threads):
    sizes, thread_group = [], howard.thread_group
    monkeypatch.setattr(
        howard, "thread_group", lambda own, work: sizes.append(len(own)) or thread_group(own, work)
    )
    gmwb = solver.load_model("gmwb")
    solver.sweep(gmwb, {"sigma": values}, nx=70, nt=2, limits=Limits(threads=4))
    assert max(sizes) == threads
