"""The search over an impulse's continuous choice: its values, and the regions that it leaves."""

import math

import numpy as np
import pytest

import solver
from solver import Choice, Impulse, Problem, State

MOVES = {
    "to a place": ("z", "abs(z - x)", '["low", "low + 4"]'),
    "down": ("x - z", "z", '[0, "x - low"]'),
    "down, endless": ("x - z", "z", '[0, "inf"]'),
    "up, endless": ("x + z", "z", '[0, "inf"]'),
    "either way": ("x + z", "abs(z)", "[-4, 4]"),
}


def random_model(seed, extra_cost="0"):
    """A store on [low, low + 4]. A third have no fixed cost, and a third no noise."""
    rng = np.random.default_rng(seed)
    a, b, c, d = rng.uniform(0.2, 0.8, 4).round(2)
    to, size, ends = list(MOVES.values())[seed % len(MOVES)]
    running = rng.choice([f"(y - {4 * c})^2", f"abs(y - {4 * c})", f"y/2 + 3*(y < {4 * c})"])
    return solver.parse_model(f"""format = 1
horizon = "inf"
discount = {a / 2}
parameters.low = 0
definitions.y = "x - low"
costs.running = "{running}"
grid.at = "low + 1.7"
[states.x]
range = ["low", "low + 4"]
drift = "{rng.choice([f"{b - 0.5}", f"{b} * (2 - y)"])}"
volatility = "{rng.choice(["0", f"{d}", f"{d / 3} * y"])}"
lower = "reflect"
upper = "reflect"
[impulse]
to.x = "{to}"
cost = "{rng.choice([0, a, b])} + {d} * {size} + {extra_cost.replace("size", size)}"
choices.z.range = {ends}
""")


@pytest.mark.parametrize("extra_cost", ["0", "0 * size^2"], ids=["linear", "curved"])
def test_neither_the_place_of_the_range_nor_the_kind_of_search_changes_the_answer(extra_cost):
    """A cost that is curved in form alone gets the general search."""
    for seed in range(30):
        near = solver.solve(random_model(seed).problem(), nx=200)
        far = solver.solve(random_model(seed, extra_cost).problem({"low": 10_000}), nx=200)
        assert far.values[0] == pytest.approx(near.values[0], abs=1e-5), seed
        points = np.array(far.switch_points) - 10_000
        assert points == pytest.approx(near.switch_points, abs=1e-4), seed


COSTS = {
    "proportional": lambda x, z: 0.1 + 0.3 * abs(z - x),
    "dearer upward": lambda x, z: 0.1 + np.maximum(0.9 * (z - x), 0.1 * (x - z)),
    "two fixed costs": lambda x, z: np.where(z > x, 0.4, 0.05) + 0.2 * abs(z - x),
    "a second lorry": lambda x, z: 0.1 + 0.6 * (abs(z - x) > 1) + 0.1 * abs(z - x),
    "a rebate": lambda x, z: 0.1 + np.minimum(abs(z - x), 0.4 + 0.2 * abs(z - x)),
    "a price that rises with x": lambda x, z: 0.1 + (0.1 + x / 8) * abs(z - x),
}


@pytest.mark.parametrize("name", COSTS)
def test_one_impulse_is_the_best_of_all_the_nodes(name):
    """The pay-off has many peaks, and every break of a cost lies on a node."""
    x, cost = np.linspace(0, 4, 129), COSTS[name]
    payoff = np.random.default_rng(1).normal(size=len(x))
    table = solver.Table(at=x, values=payoff)
    problem = Problem(
        states={"x": State(range=(0, 4))},
        horizon=1,
        terminal=lambda x: table(x),
        impulse=Impulse(
            to={"x": lambda z: z},
            reward=lambda x, z: -cost(x, z),
            allowed=lambda t: solver.on(t, 0.5),
            once=True,
            choices={"z": Choice(range=(0, 4))},
        ),
    )
    solution = solver.solve(problem, nx=128, nt=2, stencil="monotone", scheme="euler")
    best = np.maximum(payoff, (payoff - cost(x[:, None], x)).max(axis=1))
    assert solution.values[0] == pytest.approx(best, abs=1e-7)


@pytest.mark.parametrize(("name", "count"), [("exchange-rate", 2), ("cash", 2), ("dividends", 1)])
def test_a_built_in_band_has_no_false_switch_point_in_any_step(name, count):
    """The costs are convex, so one waits on an interval. Near T it may reach the edges."""
    model, rng, found = solver.load_model(name), np.random.default_rng(5), []
    for _ in range(12):
        drawn = {key: rng.uniform(each.min, each.max) for key, each in model.parameters.items()}
        for values in (drawn, {key: drawn[key] for key in rng.choice(list(drawn), 2)}):
            solution = solver.solve(model.problem(values), check=False)
            found.append(np.isfinite(solution.switch_curves).sum(axis=1).max())
    assert max(found) == count
    assert np.median(found) == count


@pytest.mark.parametrize("options", [{}, {"tol": 1e-3}, {"tol": 1e-5}])
def test_a_narrow_band_of_dividends_is_one_switch_point(options):
    problem = solver.load_model("dividends").problem({"K": 0.92, "sigma": 2.4})
    assert len(solver.solve(problem, **options).switch_points) == 1


def test_a_tolerance_finds_the_regions_of_a_fine_grid():
    """A reflecting edge has a layer of waiting, which may be thinner than any cell."""

    def inner_points(seed, **options):
        points = solver.solve(random_model(seed).problem(), **options).switch_points
        return [x for x in points if 0.01 < x < 3.99]

    for seed in range(30):
        fine = inner_points(seed, nx=4000)
        assert inner_points(seed, tol=1e-3) == pytest.approx(fine, abs=0.005), seed


@pytest.mark.parametrize("edge", [5.497, 5.5, 5.51])
def test_a_tolerance_finds_a_switch_point_just_inside_an_edge(edge):
    solution = solver.solve(
        solver.load_model("forest").problem({"T": math.inf, "x_max": edge}), tol=1e-3
    )
    assert solution.switch_points == pytest.approx([5.4955031], abs=1e-4)
    assert not solution.warnings


@pytest.mark.parametrize("load", [3, 37, 210])
@pytest.mark.parametrize("options", [{}, {"tol": 0.01}])
@pytest.mark.parametrize("move", ["amount", "place"])
def test_an_order_fills_its_lorries(load, options, move):
    """The order quantity q = n · load has the average cost 1000 (50 n + 20) / q + q."""
    size = (lambda x, z: z) if move == "amount" else (lambda x, z: abs(z - x))
    order = Impulse(
        to={"x": (lambda x, z: x + z) if move == "amount" else (lambda z: z)},
        cost=lambda x, z: 50 * np.ceil(size(x, z) / load) + 20,
        choices={"z": Choice(range=(0, math.inf))},
    )
    problem = Problem(
        states={"x": State(range=(0, 1000), drift=-1000, lower="intervene")},
        horizon=math.inf,
        criterion="average",
        minimise=True,
        running=lambda x: 2 * x,
        impulse=order,
    )
    solution, n = solver.solve(problem, **options), np.arange(1, 100)
    least = (1000 * (50 * n + 20) / (n * load) + n * load).min()
    assert solution.average == pytest.approx(least, abs=0.02)
    assert all(x > 500 for x in solution.switch_points)  # So large a stock may be thrown away.


@pytest.mark.parametrize(("shift", "most"), [(0.37, 5), (0.037, 5), (0.37, math.inf)])
def test_a_control_uses_the_whole_of_each_shift_that_it_pays_for(shift, most):
    def profit(x, u):
        return x * np.sqrt(u) - 0.5 * shift * np.ceil(u / shift)

    problem = Problem(
        states={"x": State(range=(0.5, 2))},
        controls={"u": Choice(range=(0, most))},
        horizon=math.inf,
        discount=1,
        running=profit,
    )
    solution, u = solver.solve(problem, nx=50), shift * np.arange(200)
    best = (solution.axes[0][:, None] * np.sqrt(u) - 0.5 * u).max(axis=1)
    assert solution.values[0] == pytest.approx(best, abs=1e-7)


@pytest.mark.parametrize("second", ["", "states.y = { range = [-1, 1], volatility = 0.3 }"])
def test_a_fixed_cost_may_be_waived_for_no_move(second):
    plain, waived = (
        solver.solve(
            solver.parse_model(f"""format = 1
horizon = "inf"
discount = 0.2
states.x = {{ range = [-3, 3], volatility = 0.5 }}
{second}
costs.running = "{"(x - y)^2" if second else "x^2"}"
impulse = {{ to.x = "x - d", cost = "{fee} + 0.2 * d", choices.d.range = [0, 6] }}
""").problem(),
            nx=24,
        )
        for fee in ("0.3", "0.3 * (d > 0)")
    )
    assert waived.values == pytest.approx(plain.values, abs=1e-7)
    assert (waived.actions == plain.actions).all()
    assert waived.switch_points == pytest.approx(plain.switch_points, abs=1e-7)


def test_a_step_in_the_running_cost_does_not_draw_the_switch_point_of_a_diffusion():
    def point(step):
        problem = Problem(
            states={"x": State(range=(0, 4), volatility=1, lower="reflect", upper="reflect")},
            horizon=math.inf,
            discount=1,
            running=lambda x: 1 - x + 1e-9 * (x < step),
            stopping=0,
        )
        return solver.solve(problem, nx=40).switch_points[0]

    free = point(3.0)
    assert point(round(free, 1)) == pytest.approx(free, abs=1e-6)
    assert abs(free - round(free, 1)) > 0.01
