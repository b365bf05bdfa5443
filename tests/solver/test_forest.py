"""The paper's forest: its reference figures, its closed form, and the sliders' whole range."""

import math

import numpy as np
import pytest

import solver
from tests.support.known import forest_values

FOREST = solver.load_model("forest")
FORCED = {"x.upper": "intervene"}
PAPER = {"mu": 1, "sigma": 1, "discount": 2, "beta": 0.1, "Q": 2, "x_tilde": 1}


def test_closed_form_has_the_papers_numbers():
    exact = solver.willassen(**PAPER)
    assert (exact.gamma, exact.y) == pytest.approx((1.5615528, 5.4955031), abs=1e-7)
    assert exact.value(1) == pytest.approx(0.22137703, abs=1e-8)


@pytest.mark.parametrize(
    "change",
    [
        {"sigma": 0},
        {"sigma": 1e-9},
        {"sigma": 50},
        {"mu": 0, "sigma": 0},
        {"mu": 0, "sigma": 1e-4},
        {"mu": -1, "sigma": 0.2},
        {"discount": 1 + 1e-9},
        {"discount": 1e4},
        {"Q": 0.9 + 1e-9},
        {"Q": 1e6, "x_tilde": 1e-3},
    ],
)
def test_closed_form_is_the_best_threshold_in_extreme_cases(change):
    p = PAPER | change
    exact = solver.willassen(**p)

    def worth(y):
        reach = (p["x_tilde"] / y) ** exact.gamma
        return reach * ((1 - p["beta"]) * y - p["Q"]) / (1 - reach)

    assert exact.value(p["x_tilde"]) == pytest.approx(worth(exact.y), rel=1e-5, abs=1e-300)
    margin = (exact.y - p["x_tilde"]) / 100
    assert worth(exact.y) >= max(worth(exact.y + side * margin) for side in (-1, 1)) - 1e-7
    if math.isfinite(exact.gamma):
        growth = p["sigma"] ** 2 / 2 * exact.gamma * (exact.gamma - 1) + p["mu"] * exact.gamma
        assert growth == pytest.approx(p["discount"], rel=1e-9)


@pytest.mark.parametrize(("change", "key"), [({"discount": 1}, "lambda"), ({"Q": 0.9}, "Q")])
def test_closed_form_says_why_there_is_none(change, key):
    with pytest.raises(solver.InputError) as caught:
        solver.willassen(**PAPER | change)
    assert caught.value.key == key


@pytest.mark.parametrize(
    ("nx", "error", "first"),
    [
        (100, 1.278e-4, 5.5),
        (400, 1.467e-5, 5.5),
        (1600, 1.683e-6, 5.49375),
        (6400, 1.932e-7, 5.4953125),
    ],
)
def test_stationary_table(nx, error, first):
    solution = solver.solve(FOREST.problem({"T": math.inf, "x_max": 10}, edges=FORCED), nx=nx)
    exact = solver.willassen(**PAPER)
    assert np.abs(solution.values[0] - exact.value(solution.axes[0])).max() == pytest.approx(
        error, rel=1e-3
    )
    assert solution.switch_nodes[0] == pytest.approx([first])
    assert solution.switch_points == pytest.approx([exact.y], abs=(10 / nx) ** 2)
    assert solution.iterations[0] <= 6


@pytest.mark.parametrize(
    ("x_max", "value", "nodes", "held"),
    [
        (10, 0.2235057447, [10, 10, 7.2, 5.8, 5.5, 5.5], 100),
        (20, 0.2235288446, [18.9, 13.9, 7.7, 5.9, 5.5, 5.5], 39),
        (50, 0.2235293167, [27, 14.7, 7.7, 5.9, 5.5, 5.5], 14),
        (100, 0.2235293167, [27, 14.7, 7.7, 5.9, 5.5, 5.5], 7),
    ],
)
def test_finite_horizon_table(x_max, value, nodes, held):
    solution = solver.solve(FOREST.problem({"x_max": x_max}, edges=FORCED), nx=10 * x_max)
    assert solution.values_at == pytest.approx([value], abs=1e-10)
    assert solution.switch_nodes[[2950, 2900, 2750, 2500, 2000, 0], 0] == pytest.approx(nodes)
    assert (solution.switch_nodes[:, 0] == x_max).sum() == held


def test_a_million_nodes_lose_nothing_to_rounding():
    solution = solver.solve(FOREST.problem({"T": math.inf, "x_max": 10}), nx=1_000_000)
    exact = solver.willassen(**PAPER).value(solution.axes[0])
    assert np.abs(solution.values[0] - exact).max() < 1e-9
    assert solution.iterations[0] <= 6


def test_iterations_do_not_grow_with_the_grid():
    assert solver.solve(FOREST.problem(), nx=50_000, nt=100).iterations.max() <= 4


def plain_forest(p, nx, nt):
    """The same scheme with dense matrices and nothing clever, sharing no code with the solver."""
    x, dx, rate = np.linspace(0, p["x_max"], nx + 1), p["x_max"] / nx, nt / p["T"]
    diffusion = np.maximum((p["sigma"] * x / dx) ** 2, abs(p["mu"]) * x / dx) / 2
    down, up = diffusion - p["mu"] * x / dx / 2, diffusion + p["mu"] * x / dx / 2
    wait = np.diag(rate + p["lambda"] + down + up) - np.diag(down[1:], -1) - np.diag(up[:-1], 1)
    wait[-1] = np.eye(nx + 1)[-1] * (rate + p["lambda"] - p["mu"])
    landing = np.array([np.interp(p["x_tilde"], x, unit) for unit in np.eye(nx + 1)])
    harvest, reward = np.eye(nx + 1) - landing, (1 - p["beta"]) * x - p["Q"]
    value = (1 - p["beta"]) * x
    for _ in range(nt):
        rhs, acts, previous = rate * value, np.zeros(nx + 1, bool), None
        while not np.array_equal(acts, previous):
            value = np.linalg.solve(
                np.where(acts[:, None], harvest, wait), np.where(acts, reward, rhs)
            )
            gains = reward - harvest @ value, (rhs - wait @ value) / wait.diagonal()
            acts, previous = gains[0] > gains[1], acts
    return value


@pytest.mark.parametrize("seed", range(40))
def test_random_forests(seed):
    rng = np.random.default_rng(seed)
    p = forest_values(rng) | {"lambda": rng.uniform(0.01, 4), "T": rng.uniform(0.1, 3)}
    p["x_max"], nx, nt = rng.uniform(6, 40), int(rng.integers(20, 90)), int(rng.integers(12, 30))

    def solve(**change):
        return solver.solve(FOREST.problem(p | change), nx=nx, nt=nt, stencil="monotone")

    solution = solve()
    rounding = 1e-12 * solution.values.max()
    assert solution.residual < 1e-13
    assert (solution.values >= solution.obstacle - rounding).all()
    assert solution.values[0] == pytest.approx(plain_forest(p, nx, nt), rel=1e-9, abs=rounding)
    assert (solve(Q=p["Q"] * 1.2).values <= solution.values + rounding).all()
    assert (solve(beta=p["beta"] + 0.1).values <= solution.values + rounding).all()


def test_a_long_horizon_tends_to_the_stationary_answer():
    long = solver.solve(FOREST.problem({"T": 1000, "x_max": 10}), nx=200, nt=500)
    stationary = solver.solve(FOREST.problem({"T": math.inf, "x_max": 10}), nx=200)
    assert long.values[0] == pytest.approx(stationary.values[0], abs=1e-12)


def test_a_small_stand_is_replanted_when_growth_beats_discounting():
    solution = solver.solve(FOREST.problem({"lambda": 0.5}), at=[0, 1])
    assert solution.values_at == pytest.approx([2.092408, 4.092408], abs=5e-3)
    assert solution.switch_sides[0].tolist() == [-1]
    assert solution.impulse(0, 0.2)["x"] == 1


def test_steps_too_long_for_a_growing_value_show_in_its_error():
    solution = solver.solve(FOREST.problem({"lambda": 0.5, "mu": 2.5, "T": 10}), at=50)
    assert solution.values_at[0] / (45 * math.exp(20)) == pytest.approx(1.07, abs=0.005)
    assert solution.grid_error / solution.values_at[0] == pytest.approx(0.07, abs=0.005)


def test_a_switch_point_beyond_the_domain_shows_in_the_error_and_is_found_by_refining():
    solution = solver.solve(FOREST.problem({"x_max": 5}), nx=100)
    assert solution.switch_points == []
    refined = solver.solve(FOREST.problem({"x_max": 5}), tol="auto")
    assert refined.switch_points == pytest.approx([5.4957], abs=2e-3)
    assert 5e-4 < abs(solution.values_at[0] - refined.values_at[0]) < 2 * solution.grid_error


@pytest.mark.parametrize(
    ("values", "key"),
    [
        ({"Q": 0.9}, "Q"),
        ({"x_tilde": 100, "Q": 200}, "x_tilde"),
        ({"x_tilde": 0}, "x_tilde"),
        ({"beta": 1}, "beta"),
        ({"sigma": -1}, "sigma"),
        ({"T": 0}, "T"),
        ({"T": math.inf, "lambda": 1}, "lambda"),
        ({"mu": math.nan}, "mu"),
    ],
)
def test_bad_parameters_are_named(values, key):
    with pytest.raises(solver.InputError) as caught:
        FOREST.problem(values)
    assert caught.value.key == key
