"""The stencil and the edges, against exact solutions and their orders of convergence."""

import math

import numpy as np
import pytest

import solver
from solver import Choice, Problem, State


def order(problem, exact, sizes, **options):
    solutions = [solver.solve(problem, nx=n, **options) for n in sizes]
    errors = [np.abs(s.values[0] - exact(*np.ix_(*s.axes))).max() for s in solutions]
    return -np.polyfit(np.log(sizes), np.log(errors), 1)[0], errors[-1]


def cosine(edge, **grid):
    """V = cos πx, whose slope is 0 at both edges."""
    state = State(range=(0, 1), drift=0.7, volatility=1, lower=edge, upper=edge, **grid)

    def running(x):
        return (1 + math.pi**2 / 2) * np.cos(math.pi * x) + 0.7 * math.pi * np.sin(math.pi * x)

    return Problem(states={"x": state}, horizon=math.inf, discount=1, running=running)


@pytest.mark.parametrize(
    ("edge", "grid", "stencil", "expected"),
    [
        ("reflect", {}, "auto", 2),
        ("reflect", {"cluster": (0.3, 0.1)}, "central", 2),
        ({"value": lambda x: np.cos(math.pi * x)}, {}, "auto", 2),
        ({"value": lambda x: np.cos(math.pi * x)}, {}, "one-sided", 1),
    ],
)
def test_orders_in_space(edge, grid, stencil, expected):
    sizes = [100, 200, 400, 800]
    fitted, error = order(
        cosine(edge, **grid), lambda x: np.cos(math.pi * x), sizes, stencil=stencil
    )
    assert fitted == pytest.approx(expected, abs=0.1)
    assert error < 12 / 800**expected


@pytest.mark.parametrize(("scheme", "expected"), [("euler", 1), ("bdf2", 2)])
def test_orders_in_time(scheme, expected):
    state = State(
        range=(0, 1), drift=lambda t, x: t * x, volatility=lambda x: x, upper="proportional"
    )
    problem = Problem(
        states={"x": state}, horizon=2, discount=-0.2, terminal=lambda x: x, at=(0.5,)
    )
    steps = [40, 80, 160, 320]
    values = [solver.solve(problem, nx=200, nt=n, scheme=scheme).values_at[0] for n in steps]
    errors = np.abs(np.array(values) - 0.5 * math.exp(2.4))
    assert -np.polyfit(np.log(steps), np.log(errors), 1)[0] == pytest.approx(expected, abs=0.15)


def waves(sigmas, correlations, **grid):
    """V = sin(x + 2y − z), given on every edge."""
    names, k = "xyz"[: len(sigmas)], np.array([1, 2, -1])[: len(sigmas)]
    rho = np.eye(len(names))
    for (a, b), value in correlations.items():
        rho[names.index(a), names.index(b)] = rho[names.index(b), names.index(a)] = value
    rate = 1 + (k * sigmas) @ rho @ (k * sigmas) / 2

    def phase(env):
        return sum(weight * env[name] for weight, name in zip(k, names, strict=True))

    edge = {"value": lambda **env: np.sin(phase(env))}
    states = {
        name: State(range=(0, 1), drift=0.1, volatility=sigma, lower=edge, upper=edge, **grid)
        for name, sigma in zip(names, sigmas, strict=True)
    }
    problem = Problem(
        states=states,
        correlations=correlations,
        horizon=math.inf,
        discount=1,
        running=lambda **env: rate * np.sin(phase(env)) - 0.1 * k.sum() * np.cos(phase(env)),
    )
    return problem, lambda *x: np.sin(phase(dict(zip(names, x, strict=True))))


@pytest.mark.parametrize(
    ("sigmas", "correlations", "grid", "sizes"),
    [
        ([1, 1], {("x", "y"): 0.8}, {}, [16, 32, 64]),
        ([1, 1.2], {("y", "x"): -0.7}, {}, [16, 32, 64]),
        ([1, 1], {("x", "y"): 0.4}, {"cluster": (0.5, 0.5)}, [16, 32, 64]),
        ([1, 1.1, 0.9], {("x", "y"): 0.4, ("y", "z"): -0.3, ("x", "z"): 0.2}, {}, [8, 16, 32]),
    ],
)
def test_cross_derivatives_are_of_second_order(sigmas, correlations, grid, sizes):
    fitted, error = order(*waves(sigmas, correlations, **grid), sizes)
    assert fitted == pytest.approx(2, abs=0.15)
    assert error < 5e-4


@pytest.mark.parametrize(
    ("sigmas", "correlations", "grid", "sizes", "least_order"),
    [
        ([1, 3], {("x", "y"): 0.9}, {}, [16, 32, 64], 1.8),
        ([1, 0.3], {("x", "y"): -0.7}, {"cluster": (0.2, 0.1)}, [16, 32, 64], 1.7),
        ([1, 0.4], {("x", "y"): 1}, {}, [16, 32, 64], 0.9),
        ([1, 1.37], {("x", "y"): -1}, {}, [16, 32, 64], 0.9),
        ([1, 2, 1.5], {("x", "y"): 0.8, ("y", "z"): 0.8, ("x", "z"): 0.7}, {}, [6, 12, 24], 1.3),
    ],
)
def test_any_correlation_on_any_grid_converges(sigmas, correlations, grid, sizes, least_order):
    fitted, error = order(*waves(sigmas, correlations, **grid), sizes)
    assert fitted > least_order
    assert error < 5e-3


@pytest.mark.parametrize("rho", [-1, 0.98])
def test_the_monotone_stencil_is_itself_consistent_at_a_strong_correlation(rho):
    """A difference that is one cell long would leave an error of 5e-2 at ρ = −1 on any grid."""
    assert order(*waves([1, 1.37], {("x", "y"): rho}), [64, 128], stencil="monotone")[1] < 5e-3


def test_correlations_that_contradict_each_other_are_refused():
    problem, _ = waves([1, 1, 1], {("x", "y"): 0.9, ("y", "z"): 0.9, ("x", "z"): -0.5})
    with pytest.raises(solver.InputError, match="contradict"):
        solver.solve(problem, nx=4)


def test_correlated_prices_meet_at_proportional_edges():
    def problem(spacing):
        edges = {"lower": "proportional", "upper": "proportional", "spacing": spacing}
        states = {
            "x": State(range=(0.2, 5), volatility=lambda x: 0.2 * x, **edges),
            "y": State(range=(0.2, 5), volatility=lambda y: 0.3 * y, **edges),
        }
        return Problem(
            states=states, correlations={("x", "y"): 0.8}, horizon=1, terminal=lambda x, y: x * y
        )

    for spacing in ("uniform", "log"):
        solution = solver.solve(problem(spacing), scheme="bdf2")
        exact = np.outer(*solution.axes) * math.exp(0.048)
        assert solution.values[0] == pytest.approx(exact, rel=1e-4)


def test_central_differences_are_refused_where_they_are_not_monotone():
    problem = solver.load_model("forest").problem({"sigma": 0.1})
    with pytest.raises(solver.InputError, match=r"not monotone at .*x = 0\.1"):
        solver.solve(problem, stencil="central")


def test_the_correction_locks_in_no_overshoot_without_diffusion():
    """V = min(0, τ − |x|). The correction may overshoot beside the kink, but it gains nothing."""
    problem = Problem(
        states={"x": State(range=(-3, 3), drift=lambda u: u)},
        controls={"u": Choice(values=[-1, 0, 1])},
        horizon=1,
        terminal=lambda x: -abs(x),
    )
    coarse, fine = (solver.solve(problem, nx=10 * n, nt=n, scheme="bdf2") for n in (60, 240))
    assert fine.value(0, [0, 0.3]) == pytest.approx([0, 0], abs=1e-7)
    assert max(fine.values.max(), coarse.values.max()) < 1e-3


def test_a_control_may_not_drive_out_of_a_natural_edge():
    def value(values):
        problem = Problem(
            states={"x": State(range=(0, 1), drift=lambda u: -u, lower="natural")},
            controls={"u": Choice(values=values)},
            horizon=math.inf,
            discount=1,
            running=lambda u: u,
        )
        return solver.solve(problem, at=0).values_at[0]

    assert value([0, 1]) == 0
    assert value([1, 2]) == pytest.approx(2)  # All drive outward, so the drift is dropped.


def test_given_axes_and_any_order_of_states_give_one_answer():
    states = {
        "x": State(range=(0, 1), volatility=1),
        "y": State(range=(0, 2), drift=lambda y: 1 - y),
    }
    axes = {"x": np.linspace(0, 1, 12) ** 2, "y": np.linspace(0, 2, 8)}

    def solve(names):
        problem = Problem(
            states={n: states[n] for n in names}, horizon=1, terminal=lambda x, y: x * x * y
        )
        return solver.solve(problem, axes=[axes[n] for n in names], check=False)

    assert solve("xy").values == pytest.approx(solve("yx").values.transpose(0, 2, 1))
    assert solve("yx").values[-1] == pytest.approx(np.outer(axes["y"], axes["x"] ** 2))


@pytest.mark.parametrize(
    ("volatility", "rho", "best"), [(1, lambda u: 0.4 * u, 0.4), (lambda u: 1 + u / 5, 0.3, 0.36)]
)
def test_a_control_may_enter_a_covariance(volatility, rho, best):
    problem = Problem(
        states={
            "x": State(range=(-6, 6), volatility=volatility),
            "y": State(range=(-6, 6), volatility=1),
        },
        controls={"u": Choice(range=(-1, 1))},
        correlations={("x", "y"): rho},
        horizon=1,
        terminal=lambda x, y: x * y,
    )
    assert solver.solve(problem, nx=40, nt=10).values_at == pytest.approx([best], abs=1e-3)
