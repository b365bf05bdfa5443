"""What `analyse` reads from formulas, and that neither their spelling nor a shift matters."""

import math
from dataclasses import FrozenInstanceError

import numpy as np
import pytest
from scipy.special import erf

import solver
from solver import Choice, Impulse, InputError, Problem, State
from solver._structure.structure import analyse

# Each is a function of y, the distance from the lower edge, and of a place {c}.
SPELLINGS = {
    "distance": [
        "abs(y - {c})",
        "max(y - {c}, {c} - y)",
        "where(y < {c}, {c} - y, y - {c})",
        "(y - {c}) * sign(y - {c})",
    ],
    "excess": [
        "max(y - {c}, 0)",
        "-min({c} - y, 0)",
        "(y > {c}) * (y - {c})",
        "(abs(y - {c}) + y - {c}) / 2",
        "max(y, {c}) - {c}",
    ],
    "below": ["(y < {c})", "where(y >= {c}, 0, 1)", "(2 * {c} > 2 * y)", "(exp(y) < exp({c}))"],
}


def random_model(seed, variant):
    """The seed chooses the model, and the variant how it is spelt and where its range lies."""
    rng, style = np.random.default_rng(seed), np.random.default_rng([seed, variant])

    def number(low, high):
        return round(rng.uniform(low, high), 2)

    def some(*kinds):
        spelt = style.choice(SPELLINGS[rng.choice(kinds)])
        return f"({spelt.format(c=number(0.5, 3.5))})"

    has = dict(
        zip(
            ["horizon", "noise", "control", "impulse", "stopping", "event"],
            (rng.random(6) < 0.5).tolist(),
            strict=True,
        )
    )
    drift = f"{number(-0.4, 0.4)} - {number(0, 0.3)} * {some('excess')}" + " + u" * has["control"]
    running = f"{some('distance')} + {number(0, 1)} * {some('excess', 'below')}"
    lines = [
        "format = 1",
        f"horizon = {number(1, 3)}" if has["horizon"] else 'horizon = "inf"',
        f"discount = {number(0.1, 0.5)}",
        f"parameters.low = {[0, 1000.3, -2][variant]}",
        'definitions.y = "x - low"',
        f'grid.at = "low + {number(0.5, 3.5)}"',
        'states.x = { range = ["low", "low + 4"], lower = "reflect", upper = "reflect", '
        f'drift = "{drift}", volatility = {number(0.2, 0.7) * has["noise"]} }}',
        f'costs.running = "{running}{" + u^2" * has["control"]}"',
    ]
    if has["horizon"]:
        lines.append(f'costs.terminal = "{some("distance", "excess")}"')
    if has["control"]:
        lines.append("controls.u.range = [-0.5, 0.5]")
    if has["stopping"]:
        lines.append(f'costs.stopping = "{number(0.5, 2)} + {some("distance")}"')
    if has["impulse"]:
        size = style.choice(["abs(z - x)", "max(z - x, x - z)", "where(z > x, z - x, x - z)"])
        cost = f"{rng.choice([0, number(0.1, 1)])} + {number(0.3, 1)} * {size}"
        lines.append(
            f'impulse = {{ to.x = "z", cost = "{cost}", choices.z.range = ["low", "low + 4"] }}'
        )
    if has["event"]:
        rate, cost = number(0.1, 1), some("excess")
        lines.append(f'events.e = {{ rate = {rate}, to.x = "low + y / 2", cost = "{cost}" }}')
    return solver.parse_model("\n".join(lines)).problem()


@pytest.mark.parametrize(("options", "seeds"), [({"nx": 100}, 40), ({"tol": 2e-3}, 15)])
def test_spelling_and_the_place_of_the_range_change_no_answer(options, seeds):
    """One grid gives the same numbers. With a tolerance they agree within their estimates."""
    for seed in range(seeds):
        problems = [random_model(seed, variant) for variant in range(3)]
        steps = {"nt": 20} if "nx" in options and problems[0].horizon < math.inf else {}
        first, *others = (solver.solve(problem, **options, **steps) for problem in problems)
        for other in others:
            error = (first.error_estimate or 0) + (other.error_estimate or 0) + 1e-6
            assert other.values_at == pytest.approx(first.values_at, abs=error), seed
            points = np.array(other.switch_points) - other.axes[0][0]
            error = max([0, *(first.switch_errors or ())]) + max([0, *(other.switch_errors or ())])
            assert points == pytest.approx(first.switch_points, abs=error + 1e-6), seed


def breaks_in(formula, low=0):
    text = f"""format = 1
horizon = 1
definitions.y = "x - {low}"
states.x.range = [{low}, {low + 4}]
rewards.running = "{formula}"
"""
    problem = solver.parse_model(text).problem()
    return analyse(problem).axes[0].breakpoints, problem._equation.running


@pytest.mark.parametrize("low", [0, 10_000])
@pytest.mark.parametrize(
    ("formula", "steps", "kinks"),
    [
        *((each.format(c=1.3), [], [1.3]) for each in SPELLINGS["distance"] + SPELLINGS["excess"]),
        *((each.format(c=1.3), [1.3], []) for each in SPELLINGS["below"]),
        ("floor(y / 1.5)", [1.5, 3], []),
        ("abs(y % 2 - 1)", [], [1, 2, 3]),
        ("(y - 1.3)^2 < 1e-8", [1.2999, 1.3001], []),
        ("abs(y^2 - 2)", [], [math.sqrt(2)]),
    ],
)
def test_steps_and_kinks_are_told_apart_by_their_values(formula, steps, kinks, low):
    found, _ = breaks_in(formula, low)
    assert np.array(found.steps) - low == pytest.approx(steps, abs=1e-9)
    assert np.array(found.kinks) - low == pytest.approx(kinks, abs=1e-9)


@pytest.mark.parametrize("low", [0, 10_000])
@pytest.mark.parametrize("sign", ["<", "<=", ">", ">="])
@pytest.mark.parametrize("sides", [("y", "0.65"), ("-y / 3", "-0.65 / 3"), ("y^3", "0.65^3")])
def test_a_node_on_a_step_has_the_value_of_exact_arithmetic(sides, sign, low):
    found, running = breaks_in(f" {sign} ".join(sides), low)
    assert running.raw({"x": np.array(found.steps)}).tolist() == ["=" in sign]


MIRRORED = State(range=(-2, 2), volatility=0.4, lower="reflect", upper="reflect")
REGIMES = {"x": MIRRORED, "n": State(values=[0, 1])}


@pytest.mark.parametrize(
    "step",
    [
        lambda x, n: x > 0.31 + n,
        lambda x, n: x > np.where(n == 0, 0.31, 1),
        lambda x: np.interp(x, [-2, 0.31, 0.31, 2], [0, 0, 1, 1]),
        lambda x: (x > 0.31).astype(float),
        lambda x: np.select([x > 0.31, x > 0], [1, 0]),
        lambda x: np.round((x - 0.31) / 10 + 0.5),
        lambda x: (1 + np.copysign(1, x - 0.31)) / 2,
    ],
)
def test_a_step_is_found_however_numpy_writes_it(step):
    k, problem = (
        math.sqrt(2) / 0.4,
        Problem(states=REGIMES, horizon=math.inf, discount=1, running=step),
    )
    exact = math.sinh(k * (2 - 0.31)) * math.cosh(2 * k) / math.sinh(4 * k)
    assert solver.solve(problem, tol=1e-4).values_at == pytest.approx([exact], abs=1e-4)


@pytest.mark.parametrize(
    "reward",
    [
        lambda t, n: 1.0 * (t == 0.3337 + 0.2 * n),
        lambda t, n: 1.0 * np.isclose(t, 0.3337 + 0.2 * n),
        lambda t, n: 1.0 * np.isclose(t, np.where(n == 0, 0.3337, 0.6)),
        lambda t, n: 1.0 * np.isin(t - 0.2 * n, [0.3337]),
        lambda t, n: 1 - np.abs(t - 0.123 - n / 3),
        lambda t: 1 - np.maximum(t - 0.123, 0.123 - t),
    ],
)
def test_a_right_is_taken_on_its_best_date_in_each_regime(reward):
    solution = solver.solve(Problem(states=REGIMES, horizon=1, stopping=reward), nx=8, nt=12)
    assert solution.values[0] == pytest.approx(1, abs=1e-7)


def test_more_corners_in_time_than_can_be_dates_make_a_curve():
    days, pay = np.linspace(0, 1, 365), 1 + np.arange(365) % 7 // 5
    weekly = Problem(
        states={"x": MIRRORED}, horizon=10, running=lambda t: np.interp(t, days, pay, period=1)
    )
    assert solver.solve(weekly, nx=4, nt=4000).values_at == pytest.approx(
        [10 * pay.mean()], rel=0.01
    )


def test_a_function_that_cannot_be_recorded_needs_its_breaks():
    def problem(**breaks):
        return Problem(
            states={"x": State(range=(0, 4), drift=lambda u: u, **breaks)},
            controls={"u": Choice(range=(-1, 1))},
            horizon=math.inf,
            discount=0.1,
            running=lambda x: -np.vectorize(abs)(x - 1.3),
            at=2,
        )

    assert analyse(problem()).axes[0].breakpoints.landmarks == ()
    exact = -(0.7 - 10 * (1 - math.exp(-0.07))) * 10
    assert solver.solve(problem(breaks=[1.3]), tol=1e-5).values_at == pytest.approx(
        [exact], abs=2e-5
    )
    with pytest.raises(InputError, match=r"states\.x\.breaks.* not a list"):
        problem(breaks=1.3)


@pytest.mark.parametrize(
    ("to", "cost", "ends", "is_singular"),
    [
        (lambda x, z: x - z, lambda z: 2 * z, (0, math.inf), True),
        (lambda x, z: x - z, lambda z: 1e-4 + 2 * z, (0, math.inf), False),
        (lambda x, z: x - z, lambda z: (z > 0) + 2 * z, (0, 4), False),
        (lambda x, z: x - z, lambda z: z, (0.5, 4), False),
        (lambda x, z: x * (1 - z), lambda x, z: erf(z * x), (0, 1), True),
        (lambda z: z, lambda x, z: abs(z - x), (0, 4), True),
        (lambda z: z, lambda x, z: (z > x) + abs(z - x), (0, 4), True),
        (lambda z: z, lambda x, z: abs(z - x) ** 0.3, (0, 4), True),
        (lambda z: z, lambda z: z, (0, 4), False),
    ],
)
def test_an_impulse_is_singular_if_its_cost_vanishes_with_its_size(to, cost, ends, is_singular):
    impulse = Impulse(to={"x": to}, cost=cost, choices={"z": Choice(range=ends)})
    problem = Problem(states={"x": State(range=(0, 4))}, horizon=1, impulse=impulse, minimise=True)
    assert analyse(problem).is_singular == is_singular


def test_a_solve_sees_a_breakpoint_that_has_moved():
    strike = [1.3]
    problem = Problem(
        states={"x": State(range=(0, 4))}, horizon=1, terminal=lambda x: abs(x - strike[0])
    )
    for strike[0] in (1.3, 2.7):
        assert solver.solve(problem, nx=8, at=strike[0]).values_at == pytest.approx([0], abs=1e-12)


def test_a_structure_is_read_once_and_can_be_printed():
    problem = solver.load_model("forest").problem()
    structure = analyse(problem)
    assert analyse(problem) is structure
    with pytest.raises(FrozenInstanceError):
        structure.is_singular = True
    assert str(structure).splitlines()[:3] == [
        "x: diffuses",
        "  targets: 1",
        "  lower: natural, no noise",
    ]
