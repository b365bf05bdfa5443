"""Impulses in any direction, and problems whose value is not finite."""

import math
from dataclasses import replace

import numpy as np
import pytest

import solver
from solver import Choice, Impulse, Problem, State

CASH = solver.load_model("cash")
BOTH = pytest.mark.parametrize("method", ["fast", "paper"])


def wandering(impulse, horizon=math.inf, **edges):
    state = State(range=(-2, 2), volatility=0.5, **edges)
    return Problem(
        states={"x": state},
        horizon=horizon,
        discount=0.1,
        running=lambda x: -x * x,
        impulse=impulse,
    )


def test_the_band_matches_its_closed_form():
    exact, solution = solver.closed_form(CASH), solver.solve(CASH.problem(), nx=2000)
    assert exact.value(0, 0) == pytest.approx(-2.597551, abs=1e-6)
    assert exact.switch_points == pytest.approx([-0.836473, 0.836473], abs=1e-6)
    assert solution.values[0] == pytest.approx(exact.value(0, solution.axes[0]), abs=3e-5)
    assert solution.switch_sides[0].tolist() == [-1, 1]


@BOTH
def test_free_impulses_hold_the_state_at_its_best(method):
    solution = solver.solve(CASH.problem({"fixed": 0, "proportional": 0}), nx=60, method=method)
    assert solution.values == pytest.approx(0, abs=0.06)


@BOTH
def test_forced_edges_may_jump_to_each_other(method):
    problem = CASH.problem(edges={"x.lower": "intervene", "x.upper": "intervene"})
    assert solver.solve(problem, nx=200, method=method).values_at == pytest.approx(
        [-2.5976], abs=2e-3
    )


@BOTH
@pytest.mark.parametrize("horizon", [1, math.inf])
@pytest.mark.parametrize(
    "impulse",
    [
        Impulse(to={"x": 0.123}, reward=0.01),
        Impulse(to={"x": lambda x: -x}, reward=lambda x: np.where(x > 0, 0.3, -0.2) * (abs(x) > 1)),
        Impulse(
            to={"x": lambda x, z: x + z},
            reward=lambda z: 0.01 + z,
            choices={"z": Choice(values=[-0.13, 0.13])},
        ),
    ],
)
def test_a_cycle_that_pays_is_refused(impulse, horizon, method):
    with pytest.raises(solver.InputError, match=r"cycle of impulses through x = .* infinite"):
        solver.solve(wandering(impulse, horizon), nx=50, nt=5, method=method)


def test_a_cycle_that_pays_is_refused_with_two_states():
    problem = solver.parse_model(solver.load_model("gmwb").text.replace("a - z", "a")).problem()
    with pytest.raises(solver.InputError, match="cycle of impulses"):
        solver.solve(problem, nx=12, nt=4)


def test_a_cycle_that_only_breaks_even_is_solved():
    swap = Impulse(to={"x": lambda x: -x}, reward=lambda x: x)
    solution = solver.solve(wandering(swap), nx=80)
    values, x = solution.values[0], solution.axes[0]
    assert values - values[::-1] == pytest.approx(x, abs=1e-9)


def test_a_long_chain_of_impulses():
    problem = Problem(
        states={"x": State(range=(0, 100))},
        horizon=math.inf,
        discount=1,
        impulse=Impulse(to={"x": lambda x: x - 1}, reward=2),
    )
    solution = solver.solve(problem, nx=400)
    assert solution.values[0] == pytest.approx(2 * np.floor(solution.axes[0]))
    assert solution.impulse(0, 50.1)["x"] == pytest.approx(49.1)


def test_vectors_of_controls_and_choices_with_three_states():
    """Three independent copies of a problem are worth three times one."""

    def problem(names):
        def total(term):
            return lambda **env: sum(term(env, name) for name in names)

        return Problem(
            states={
                n: State(range=(-1, 1), volatility=0.3, drift=lambda n=n, **e: e[f"u{n}"])
                for n in names
            },
            controls={f"u{n}": Choice(values=[-0.2, 0.2]) for n in names},
            horizon=math.inf,
            discount=1,
            running=total(lambda env, n: -(env[n] ** 2)),
            impulse=Impulse(
                to={n: lambda n=n, **e: e[n] * e[f"z{n}"] for n in names},
                reward=total(lambda env, n: -0.2 * (1 - env[f"z{n}"])),
                choices={f"z{n}": Choice(values=[0, 1]) for n in names},
            ),
        )

    one, three = solver.solve(problem("x"), nx=12), solver.solve(problem("xyz"), nx=12)
    assert three.values[0] == pytest.approx(sum(np.ix_(*[one.values[0]] * 3)), abs=1e-7)
    assert three.control(0, 0.2, -0.2, 0.2) == {"ux": -0.2, "uy": 0.2, "uz": -0.2}
    assert three.impulse(0, 1, 0.2, 0.2) == pytest.approx({"x": 0, "y": 0.2, "z": 0.2})


def test_an_impulse_that_is_not_allowed_is_not_taken():
    solution = solver.solve(wandering(Impulse(to={"x": 0}, reward=-0.2, allowed=lambda x: x > 0)))
    assert (solution.actions[0][solution.axes[0] <= 0] == 0).all()
    assert len(solution.switch_points) == 1


@pytest.mark.parametrize("target", [5, 2, lambda x: -x])
def test_a_forced_impulse_needs_a_way_into_the_box(target):
    problem = wandering(Impulse(to={"x": target}, reward=-1), lower="intervene", upper="intervene")
    with pytest.raises(solver.InputError, match="impulse is forced at x = "):
        solver.solve(problem)


GROWING = State(range=(0, 10), drift=lambda x: x, volatility=lambda x: x, upper="proportional")


@BOTH
@pytest.mark.parametrize(
    "change",
    [
        {"discount": 0},
        {"discount": -0.1},
        {"discount": 0.5, "states": {"x": GROWING}, "running": lambda x: x},
        {"discount": 1, "states": {"x": GROWING}, "running": lambda x: x},
        {"discount": 0.5, "states": {"x": GROWING}, "running": 0, "stopping": lambda x: x - 1},
    ],
)
def test_an_unbounded_stationary_problem_is_refused(change, method):
    with pytest.raises(solver.InputError, match="unbounded"):
        solver.solve(replace(wandering(None), **change), nx=40, method=method)


def test_with_no_discount_a_mean_exit_time_is_finite():
    state = State(range=(-1, 1), volatility=1, lower={"value": 0}, upper={"value": 0})
    solution = solver.solve(Problem(states={"x": state}, horizon=math.inf, running=1))
    assert solution.values[0] == pytest.approx(1 - solution.axes[0] ** 2, abs=1e-8)
    assert solution.switch_points == []
    assert solution.action(0, [-1, 0]).tolist() == [3, 0]


def transfer(to, **choice):
    """The cash model, with the amount moved as its choice."""
    jump = Impulse(
        to={"x": to}, reward=lambda z: -0.2 - 0.3 * abs(z), choices={"z": Choice(**choice)}
    )
    return replace(CASH.problem(), impulse=jump)


@pytest.mark.parametrize("options", [{"nx": 600}, {"tol": 1e-4}])
@pytest.mark.parametrize(
    ("to", "ends"),
    [
        (lambda x, z: x + z, (-6, 6)),
        (lambda x, z: x - z, (-1.5, 1.5)),
        (lambda x, z: x + z, (lambda x: -3 - x, lambda x: 3 - x)),
    ],
)
def test_a_jump_by_an_amount_gives_the_same_band_as_a_jump_to_a_place(to, ends, options):
    solution, exact = (
        solver.solve(transfer(to, range=ends), **options),
        solver.closed_form(CASH, {}),
    )
    assert solution.values_at == pytest.approx([exact.value(0, 0.0)], abs=2e-4)
    assert solution.switch_points == pytest.approx(exact.switch_points, abs=1e-3)
    assert not solution.warnings


def test_an_amount_stays_in_its_range_and_reaches_its_ends():
    solution = solver.solve(transfer(lambda x, z: x + z, range=(-0.4137, 0.4137)), nx=600)
    amounts = solution.choices["z"][0]
    assert (np.nanmin(amounts), np.nanmax(amounts)) == pytest.approx((-0.4137, 0.4137), abs=1e-12)
    sampled = transfer(lambda x, z: x + z, range=(-0.4137, 0.4137), points=401)
    assert solution.values_at == pytest.approx(solver.solve(sampled, nx=600).values_at, abs=1e-4)


@pytest.mark.parametrize("options", [{"nx": 100_000}, {"tol": 2e-7}])
def test_a_grid_too_fine_to_try_every_target_is_still_more_accurate(options):
    solution, exact = solver.solve(CASH.problem(), **options), solver.closed_form(CASH, {})
    assert solution.values_at == pytest.approx([exact.value(0, 0.0)], abs=options.get("tol", 5e-6))
    assert not solution.warnings


def test_a_change_of_control_does_not_creep_a_node_an_iteration():
    problem = Problem(
        states={"x": State(range=(-3, 3), drift=lambda u: u)},
        controls={"u": Choice(values=[-1, 0, 1])},
        horizon=math.inf,
        discount=0.5,
        running=lambda x: 1.0 * (abs(x) < 0.1),
    )
    solution = solver.solve(problem, nx=20_000, at=2.1)
    assert solution.values_at == pytest.approx([2 * math.exp(-1)], abs=1e-3)
    assert solution.iterations.max() < 20


def test_an_impulse_that_can_never_happen_is_reported():
    problem = replace(CASH.problem(), impulse=Impulse(to={"x": 7}, reward=-1))
    assert "No impulse is ever possible" in solver.solve(problem).warnings[0]


@pytest.mark.parametrize("options", [{}, {"tol": 1e-3}])
def test_a_tie_between_waiting_and_acting_is_no_switch_point(options):
    without_interest = solver.load_model("american-option").problem({"r": 0})
    solution = solver.solve(without_interest, **options)
    assert solution.switch_points == []
    assert not solution.actions[0].any()


def test_an_edge_node_that_waits_alone_is_no_switch_point():
    call = solver.load_model("american-option").problem({"side": 1, "r": -0.05})
    assert solver.solve(call).switch_points == pytest.approx([115.8], abs=0.1)
