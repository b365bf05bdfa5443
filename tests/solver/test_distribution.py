"""The forward equation, against closed forms and simulation."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.linalg import expm
from scipy.stats import gamma, norm

import solver
from solver import Event, Impulse, InputError, LimitError, Limits, Problem, State, every


def followed(problem, at=None, until=None, **grid):
    """Every distribution made here must keep its mass, and keep it positive."""
    found = solver.distribution(problem, solver.solve(problem, **grid), at, until=until)
    assert found.mass.shape == (len(found.times), *map(len, found.axes))
    assert found.mass.min() >= 0
    total = found.mass.reshape(len(found.times), -1).sum(axis=1)
    assert total + found.stopped == pytest.approx(1, abs=1e-8)
    return found


def free(horizon=math.inf, events=None, correlations=None, **states):
    """A process that nobody steers, on a small grid, as its value is of no interest."""
    more = {"events": events or {}, "correlations": correlations or {}}
    return Problem(states=states, horizon=horizon, discount=1, nx=8, nt=4, **more)


def says(found, words):
    return any(words in remark for remark in found.remarks)


def forest(**values):
    return solver.load_model("forest").problem({"T": math.inf, "x_max": 10, **values})


def geometric(mu, sigma, top, **edges):
    return State(range=(0, top), drift=lambda x: mu * x, volatility=lambda x: sigma * x, **edges)


# The long run


@pytest.mark.parametrize("mu", [1, 0.55])
def test_the_forests_rotation(mu):
    """With μ = 0.55, a quarter of the mass lies below x = 1e-6."""
    found = followed(forest(mu=mu))
    (y,) = found.solution.switch_points
    harvests = (mu - 0.5) / math.log(y)
    assert found.times.tolist() == [math.inf]
    assert found.impulses[-1] == pytest.approx(harvests, rel=1e-4)
    assert found.time_between == pytest.approx(1 / harvests, rel=1e-4)
    assert found.means[-1, 0] == pytest.approx(harvests * (y - 1) / mu, rel=1e-4)
    assert found.mass[-1, 0] == 0
    assert says(found, "or nearly so") if mu < 1 else found.remarks == ()


def test_the_forests_density():
    """It is flat below the replanted size, and 1/x − 1/y above, up to a factor."""
    found = followed(forest())
    (x,), (y,) = found.axes, found.solution.switch_points
    exact = np.maximum(1 / np.maximum(x, 1) - 1 / y, 0) / math.log(y)
    assert found.density[0] == pytest.approx(exact, abs=1e-3)


@pytest.mark.parametrize(
    ("name", "survival"),
    [
        ("forest-table", lambda age: np.exp(-0.01 * age)),
        ("replacement", lambda age: np.exp(-((age / 1000) ** 2.5))),
    ],
)
def test_the_density_of_an_age_is_its_chance_of_survival_from_0_on(name, survival):
    found = followed(solver.load_model(name).problem())
    (age,), (end,) = found.axes, found.solution.switch_points
    young = age < 0.99 * end
    exact = survival(age[young]) / quad(survival, 0, end)[0]
    assert found.density[0, young] == pytest.approx(exact, rel=2e-3)
    assert np.trapezoid(found.density[0], age) == pytest.approx(1)


def test_a_stock_that_runs_down_is_uniform_up_to_both_edges():
    x = State(range=(0, 4), drift=-1, lower="intervene")
    refill = Impulse(to={"x": 4}, reward=-1)
    found = followed(Problem(states={"x": x}, impulse=refill, horizon=math.inf, discount=1), at=2)
    assert found.density[0] == pytest.approx(0.25, rel=1e-6)


def test_an_edge_where_the_noise_fades_has_the_density_of_its_neighbours():
    x = State(range=(0, 10), drift=lambda x: 0.5 - x, volatility=lambda x: np.sqrt(x))
    assert followed(free(x=x), at=1).density[0, :4] == pytest.approx(2, rel=1e-3)


def test_auto_is_the_long_run_unless_that_leaves_no_density():
    assert followed(forest(), until="auto").times.tolist() == [math.inf]
    # From 1, a Brownian motion leaves (0, 4) after a mean time of 3.
    x = State(range=(0, 4), volatility=1, lower={"value": 0}, upper={"value": 0})
    found = followed(replace(free(x=x), discount=0.01), at=1, until="auto")
    assert found.times[-1] == 6
    assert 0.5 < found.stopped[-1] < 0.95
    assert says(found, "In the long run all paths stop, so the state is followed up to t = 6")


def test_a_stand_that_grows_too_slowly_dies_out():
    found = followed(forest(mu=0.45))
    assert says(found, "x dies out on 100% of the paths")
    assert found.means[-1, 0] < 1e-5
    assert found.time_between == math.inf


def test_fires_revive_a_stand_that_would_die_out():
    """x is replanted at the rate h, so its mean is h / (h − μ)."""
    fire = Event(rate=2, to={"x": 1})
    found = followed(free(x=geometric(0.1, 0.7, 300), events={"fire": fire}), 1)
    assert found.means[-1, 0] == pytest.approx(2 / 1.9, abs=1e-3)
    assert found.warnings == ()


def test_a_regime_of_decline_does_not_kill_what_grows_on_the_whole():
    """For dx = x (μ − x) dt + σ x dW, the mean is that of μ − σ²/2."""
    x = State(range=(0, 12), drift=lambda x, mu: x * (mu - x), volatility=lambda x: 0.5 * x)
    found = followed(free(x=x, mu=State(values=[-0.5, 2], rates=[[0, 3], [3, 0]])), (1, 2))
    assert found.means[-1] == pytest.approx([0.75 - 0.125, 0.75], abs=1e-3)


def test_jumps_towards_zero_never_reach_it():
    x = State(range=(0, 8), drift=lambda x: x * (1 - x), volatility=lambda x: 0.4 * x)
    halving = Event(rate=0.5, to={"x": lambda x: x / 2})
    found = followed(free(x=x, events={"halving": halving}), 1)
    assert found.means[-1, 0] == pytest.approx(1 - 0.08 - 0.5 * math.log(2), abs=1e-3)


def test_a_jump_to_zero_stays_there():
    ruin = Event(rate=0.5, to={"x": 0})
    found = followed(free(1, x=geometric(0.3, 0.2, 6), events={"ruin": ruin}), 1)
    assert found.mass[-1, 0] == pytest.approx(1 - math.exp(-0.5), abs=1e-3)


def test_a_square_root_diffusion_with_no_drift_is_absorbed_at_zero():
    found = followed(free(1, x=State(range=(0, 20), volatility=lambda x: np.sqrt(x))), 1)
    assert found.mass[-1, 0] == pytest.approx(math.exp(-2), abs=1e-3)


@pytest.mark.parametrize("sigma", [0.5, 2])
def test_cox_ingersoll_ross_has_a_gamma_law(sigma):
    """With σ = 2, the state reaches 0 and the density is unbounded there."""
    x = State(range=(0, 40), drift=lambda x: 1 - x, volatility=lambda x: sigma * np.sqrt(x))
    found, law = followed(free(x=x), 1), gamma(2 / sigma**2, scale=sigma**2 / 2)
    assert [found.means[-1, 0], found.deviations[-1, 0]] == pytest.approx([1, law.std()], abs=1e-3)
    assert np.interp(0.8, found.axes[0], found.density[0]) == pytest.approx(law.pdf(0.8), rel=2e-3)


def test_the_savers_wealth():
    found = followed(solver.load_model("saver").problem())
    assert found.means[-1] == pytest.approx([-0.02903, 0.15], abs=2e-4)
    assert found.mass[-1, 0, 0] > 100 * found.mass[-1, 0, 1]  # The poor sit at the limit.
    assert found.warnings == ()


def test_a_saver_who_is_too_patient_rests_at_a_limit_or_has_no_long_run():
    capped = solver.load_model("saver").problem({"r": 0.045, "rho": 0.035})
    wealth = replace(capped.states["a"], range=(-0.15, 2), upper="natural")
    found = followed(replace(capped, states={**capped.states, "a": wealth}), nx=200)
    assert found.means[-1, 0] > 1.8
    assert found.remarks == ()
    wealth = replace(wealth, range=(-0.15, math.inf), upper=None)
    with pytest.raises(InputError, match="no long-run distribution"):
        followed(replace(capped, states={**capped.states, "a": wealth}), nx=200)


def test_the_ends_of_a_periodic_state_are_one_point():
    """The law is von Mises's."""
    ends = {"lower": "periodic", "upper": "periodic"}
    angle = State(range=(0, 2 * math.pi), drift=lambda x: -np.sin(x), volatility=1, **ends)
    found = followed(free(x=angle), 2 * math.pi)
    exact = np.exp(2 * np.cos(found.axes[0])) / (2 * math.pi * np.i0(2))
    assert found.density[0] == pytest.approx(exact, abs=1e-4)
    assert found.warnings == ()


def test_several_closed_classes_are_weighed_by_the_chance_of_reaching_them():
    rates = [[0, 1, 0, 3], [0, 0, 1, 0], [0, 4, 0, 0], [0, 0, 0, 0]]
    problem = free(n=State(values=[0, 1, 2, 3], rates=rates))
    found = followed(problem, 0)
    assert found.mass[0] == pytest.approx([0, 0.2, 0.05, 0.75])
    assert says(found, "several long-run distributions") and says(found, "75%, 25%")
    assert says(followed(problem, 3), "several long-run distributions")


def test_a_long_run_that_rests_on_rare_passages_is_right_or_refused():
    def double_well(sigma):
        return followed(free(x=State(range=(-2, 2), drift=lambda x: x - x**3, volatility=sigma)), 1)

    assert double_well(0.3).means[-1, 0] == pytest.approx(0, abs=1e-4)
    assert double_well(0.3).warnings == ()
    with pytest.raises(InputError, match="too rare"):
        double_well(0.12)
    held = State(range=(-2, 2), drift=lambda x: -x, volatility=0.1, lower={"value": 0})
    assert says(followed(free(x=held), until="auto"), "too rare")


def test_paths_that_stop_or_die_out_in_the_long_run():
    """A martingale gets from 1 to 4 with the chance 1/4, and otherwise tends to 0."""
    found = followed(free(x=geometric(0, 0.5, 4, upper={"value": 0}, lower={"value": 0})), 1)
    assert found.stopped[-1] == pytest.approx(0.25, abs=1e-4)
    assert says(found, "25% of the paths have stopped") and says(found, "dies out on 75%")


def test_no_distribution_is_left_once_all_paths_have_stopped():
    found = followed(free(x=State(range=(0, 1), volatility=1, lower={"value": 0}, upper="reflect")))
    assert found.stopped[-1] == 1
    assert np.isnan(found.means).all()
    assert says(found, "No distribution is left")


def test_jumps_past_an_edge_of_given_value_stop():
    claim = Event(rate=1, to={"x": lambda x: x - 1})
    x = State(range=(0, 3), lower={"value": 1})
    found = followed(free(x=x, events={"claim": claim}), 1.5, until=1)
    assert found.stopped[-1] == pytest.approx(1 - 2 / math.e, abs=1e-3)


def test_two_correlated_states():
    def reverting(name):
        return State(range=(-4, 4), drift=name, volatility=1)

    states = {"x": reverting(lambda x: -x), "y": reverting(lambda y: -2 * y)}
    found = followed(free(correlations={("x", "y"): -0.6}, **states), (1, 0))
    assert found.deviations[-1] == pytest.approx([0.5**0.5, 0.5], abs=1e-3)
    assert found.axes[0] @ found.mass[-1] @ found.axes[1] == pytest.approx(-0.2, abs=1e-3)


@pytest.mark.parametrize("nx", [24, 30, 64])
def test_impulses_in_two_states_are_within_their_stated_error(nx):
    """The second state changes nothing, but the policy is then known only at its nodes."""
    states = {"x": State(range=(-3, 3), volatility=1)}
    line = Problem(
        states=states,
        horizon=math.inf,
        discount=0.1,
        running=lambda x: -x * x,
        impulse=Impulse(to={"x": 0}, reward=-0.5),
    )
    exact = 1 / solver.solve(line, tol=1e-5).switch_points[1] ** 2
    idle = State(range=(-4, 4), drift=lambda y: -y, volatility=1)
    found = followed(replace(line, states={**states, "y": idle}, at=(0, 0)), nx=(nx, 8))
    error = 2 * found.errors["impulses"] + 0.02 * exact
    assert found.impulses[-1] == pytest.approx(exact, abs=error)


# Over time


@pytest.mark.parametrize(
    ("top", "upper"), [(8, "natural"), (1.8, "proportional"), (1.8, "linear"), (1.8, None)]
)
def test_a_geometric_brownian_motion_is_lognormal(top, upper):
    found = followed(free(1, x=geometric(0.1, 0.3, top, upper=upper)), 1)
    t, (x,) = found.times, found.axes
    assert (t[0], t[-1]) == (0, 1)
    assert found.means[:, 0] == pytest.approx(np.exp(0.1 * t), abs=1e-5)
    deviations = np.exp(0.1 * t) * np.sqrt(np.expm1(0.09 * t))
    assert found.deviations[:, 0] == pytest.approx(deviations, abs=1e-4)
    exact = norm.pdf(np.log(x[1:]), 0.055, 0.3) / x[1:]
    assert found.density[-1, 1:] == pytest.approx(exact, abs=2e-3)
    assert found.warnings == ()


@pytest.mark.parametrize("upper", ["natural", "reflect"])
def test_a_stated_edge_holds_the_mass_and_draws_no_advice(upper):
    found = followed(free(1, x=geometric(0.1, 0.3, 1.8, upper=upper)), 1)
    assert found.axes[0][-1] == 1.8
    assert found.remarks == found.warnings == ()


def test_upwinding_adds_no_spread_to_a_state_with_no_noise():
    found = followed(free(1, x=State(range=(0, 3), drift=lambda t: 2 * t)), 0.5)
    assert found.means[-1, 0] == pytest.approx(1.5, abs=1e-4)
    assert found.deviations[-1, 0] < 0.02


def test_the_share_that_has_reached_an_edge():
    found = followed(free(1, x=State(range=(0, 8), volatility=1, lower={"value": 0})), 1)
    assert found.stopped[1:] == pytest.approx(2 * norm.cdf(-(found.times[1:] ** -0.5)), abs=1e-3)
    assert found.means[-1, 0] == pytest.approx(1 / (1 - 2 * norm.cdf(-1)), abs=1e-4)
    assert says(found, "By t = 1, 31.7% of the paths have stopped")


def test_a_chain_with_no_horizon_can_be_followed_for_a_time():
    rates = np.array([[-3.0, 1, 2], [0.5, -0.5, 0], [1, 4, -5]])
    found = followed(free(n=State(values=[0, 1, 2], rates=rates.tolist())), 2, until=0.7)
    assert found.mass[-1] == pytest.approx(expm(0.7 * rates)[2], abs=1e-3)
    assert (found.density == found.mass).all()


def test_dated_events_happen_in_order_from_the_start_to_the_horizon():
    events = {
        "add": Event(
            when=lambda t: (t == 0) | (t == 0.4),
            to={"x": lambda x, j: x + j},
            sizes={"j": {"normal": (1, 0.2)}},
        ),
        "halve": Event(when=lambda t: (t == 0.4) | (t == 1), to={"x": lambda x: x / 2}),
    }
    found = followed(free(1, x=State(range=(-3, 6), volatility=0.3), events=events), 0)
    exact = np.select([found.times < 0.4, found.times < 1], [1, 1], 0.5)
    assert found.means[:, 0] == pytest.approx(exact, abs=1e-6)
    variance = ((0.08 + 0.09 * 0.4) / 4 + 0.09 * 0.6) / 4
    assert found.deviations[-1, 0] == pytest.approx(math.sqrt(variance), abs=2e-4)


def test_a_bermudan_right_is_used_on_its_date_alone():
    problem = Problem(
        states={"x": State(range=(-6, 6), volatility=1)},
        horizon=1,
        stopping=lambda t, x: np.where(every(t, 0.6), x - 0.3, -np.inf),
    )
    found = followed(problem)
    exact = norm.sf(0.3 / math.sqrt(0.6))
    assert found.stopped == pytest.approx(exact * (found.times >= 0.6), abs=5e-3)


def test_an_impulse_at_the_last_moment_is_counted():
    """It pays to move to 0 only just before T, and then from beyond ±1."""
    problem = Problem(
        states={"x": State(range=(-6, 6), volatility=1)},
        horizon=1,
        terminal=lambda x: -x * x,
        impulse=Impulse(to={"x": 0}, reward=lambda t: t - 2),
    )
    found = followed(problem, tol=1e-4)
    assert found.impulses[-1] == pytest.approx(2 * norm.cdf(-1), abs=0.01)
    assert found.deviations[-1, 0] ** 2 == pytest.approx(
        quad(lambda x: x * x * norm.pdf(x), -1, 1)[0], abs=0.01
    )


def test_three_states():
    state = State(range=(-2, 2), drift=0.2, volatility=0.3)
    found = followed(free(1, x=state, y=state, z=state), (0, 0.1, -0.1))
    assert found.means[-1] == pytest.approx([0.2, 0.3, 0.1], abs=1e-4)
    assert found.deviations[-1] == pytest.approx(0.3, abs=3e-3)


@pytest.mark.parametrize("name", ["forest-fire", "exchange-rate"])
def test_it_agrees_with_simulation(name):
    """Paths follow the same policy in a problem that pays for one thing alone."""
    problem = solver.load_model(name).problem()
    found = followed(problem)

    def assert_mean_payoff(expected, terminal, reward):
        paying = replace(
            problem,
            discount=0,
            running=0,
            terminal=terminal,
            impulse=replace(problem.impulse, reward=reward),
            events={key: replace(event, reward=0) for key, event in problem.events.items()},
        )
        run = solver.simulate(paying, found.solution, paths=4_000, seed=1)
        assert run.mean == pytest.approx(expected, abs=4 * run.standard_error)

    assert_mean_payoff(found.impulses[-1], 0, 1)
    assert_mean_payoff(found.means[-1, 0] ** 2 + found.deviations[-1, 0] ** 2, lambda x: x * x, 0)


# Doubts and refusals


def test_numbers_that_have_not_settled_are_doubted():
    """A rotation with no noise is smeared on any grid that two states can afford."""
    x = State(range=(-2, 2), drift=lambda y: -6 * y)
    y = State(range=(-2, 2), drift=lambda x: 6 * x)
    with pytest.warns(solver.SolverWarning, match="has not settled"):
        found = followed(free(1, x=x, y=y), (1, 0))
    assert np.isfinite(found.deviations).all()
    assert found.errors["deviations"].max() > 0.1


def test_listed_impulses_that_cross_only_a_cell_cannot_be_counted():
    problem = Problem(
        states={"x": State(range=(0, 3), volatility=1, lower="reflect")},
        horizon=math.inf,
        discount=1,
        running=lambda x: -x * x,
        impulse=Impulse(
            to={"x": lambda x, z: x - z},
            reward=lambda z: -z - 1e-9,
            choices={"z": solver.Choice(range=(0, 3), points=61)},
        ),
    )
    found = followed(problem, nx=60)
    assert found.errors["impulses"] > 0.5 * found.impulses[-1]


def test_a_solution_that_keeps_too_little_of_its_policy_is_doubted():
    with pytest.warns(solver.SolverWarning) as issued:
        found = followed(solver.load_model("american-option").problem(), nx=50, nt=50, keep=2)
    assert "policy-not-kept" in [warning.code for warning in found.warnings]
    assert any("larger keep" in str(each.message) for each in issued)


def test_bad_requests_are_refused():
    problem = free(1, x=State(range=(0, 1), volatility=1))
    solution = solver.solve(problem)
    with pytest.raises(InputError, match="outside the range"):
        solver.distribution(problem, solution, at=2)
    for until in (0, 2, math.nan, "soon"):
        with pytest.raises(InputError, match="until"):
            solver.distribution(problem, solution, until=until)
    with pytest.raises(InputError, match="not one of this problem"):
        solver.distribution(free(1, x=State(range=(0, 2))), solution)
    with pytest.raises(LimitError, match="nodes"):
        solver.distribution(problem, solution, limits=Limits(nodes=100))
    with pytest.raises(solver.SolveError, match="time limit"):
        solver.distribution(problem, solution, limits=Limits(seconds=0))


def test_progress_rises_to_one():
    problem, seen = free(1, n=State(values=[0, 1], rates=[[0, 1], [1, 0]])), []
    solver.distribution(problem, solver.solve(problem), progress=seen.append)
    assert seen == sorted(seen)
    assert seen[-1] == pytest.approx(1)


def test_a_wage_that_is_drawn_afresh_has_the_density_of_the_offers():
    offer = solver.Event(rate=1, to={"w": lambda y: y}, sizes={"y": {"lognormal": [0, 0.5]}})
    states = {"w": solver.State(range=(0, 12))}
    problem = solver.Problem(states=states, events={"offer": offer}, horizon=np.inf, discount=0.1)
    found = solver.distribution(problem, solver.solve(problem, nx=8))
    w = found.axes[0]
    usual = (w > 0.5) & (w < 3)
    exact = np.exp(-2 * np.log(w[usual]) ** 2) / (w[usual] * 0.5 * np.sqrt(2 * np.pi))
    assert found.density[-1, usual] == pytest.approx(exact, rel=0.15)
