"""Paths and the solver must both find the known value of a problem with events, chains or edges."""

import math

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.stats import norm

import solver
from solver import Choice, Event, Impulse, Problem, State, every

WIDE = {"x": State(range=(-8, 8), volatility=0.3, lower="linear", upper="linear")}
CHAIN = np.array([[-2.0, 2, 0], [1, -4, 3], [0.5, 0, -0.5]])


def jumps(size, second_moment):
    """E x² at T = 1, with jumps of mean 0 at rate 2."""
    event = Event(rate=2, to={"x": lambda x, j: x + j}, sizes={"j": size})
    problem = Problem(states=WIDE, horizon=1, terminal=lambda x: x * x, events={"e": event})
    return problem, 0.09 + 2 * second_moment


def chain():
    values = [5, 1, 3]
    states = {"y": State(values=values, rates=CHAIN)}
    return Problem(states=states, horizon=1, terminal=lambda y: y), (expm(CHAIN) @ values)[0]


def ruin():
    """Premiums at rate 1.5 against claims of mean 1 at rate 1. The deficit at ruin has mean 1."""
    claim = Event(rate=1, to={"x": lambda x, j: x - j}, sizes={"j": {"exponential": 1}})
    state = State(range=(0, 30), drift=1.5, lower={"value": lambda x: 1 - x})
    problem = Problem(
        states={"x": state},
        horizon=math.inf,
        discount=0.5,
        events={"e": claim},
        minimise=True,
        at=1,
    )
    decay = -min(np.roots([1.5, 0, -0.5]))
    return problem, 2 * (1 - decay) * math.exp(-decay)


def effort():
    """Sales come at the rate u and pay 2, and effort costs u²."""
    problem = Problem(
        states={"sold": State(values=[0, 1])},
        horizon=3,
        controls={"u": Choice(range=(0, math.inf))},
        running=lambda u: -u * u,
        events={"sale": Event(rate=lambda u: u, to={"sold": lambda sold: 1 - sold}, reward=2)},
    )
    return problem, 3


def coupons():
    coupon = Event(when=lambda t: every(t, 0.25), reward=lambda x: 1 + x)
    problem = Problem(states=WIDE, horizon=1, discount=0.4, events={"coupon": coupon})
    return problem, sum(math.exp(-0.1 * n) for n in range(1, 5))


def bermudan():
    problem = Problem(
        states={"S": State(range=(0, 160), drift=lambda S: 0.06 * S, volatility=lambda S: 0.2 * S)},
        horizon=1,
        discount=0.06,
        terminal=lambda S: np.maximum(40 - S, 0),
        stopping=lambda t, S: np.where(every(t, 0.02), 40 - S, -np.inf),
        at=36,
    )
    return problem, 4.477811


def dividend():
    problem = Problem(
        states={"S": State(range=(0, 400), volatility=lambda S: 0.2 * S, upper="linear")},
        horizon=1,
        terminal=lambda S: np.maximum(S - 100, 0),
        stopping=lambda S: S - 100,
        events={"pay": Event(when=lambda t: t == 0.5, to={"S": lambda S: np.maximum(S - 20, 0)})},
        at=100,
    )
    return problem, 5.673384


def barrier(sign):
    """Dividends at a barrier, and the same problem in a mirror and in costs."""
    ends = {"value": 0}, {"slope": 1}
    lower, upper = ends[::sign]
    state = State(
        range=sorted((0, 2 * sign)), drift=0.25 * sign, volatility=0.4, lower=lower, upper=upper
    )
    problem = Problem(states={"x": state}, horizon=math.inf, discount=0.05, minimise=sign < 0)
    return problem, sign * 4.1913032


def circle():
    ends = dict.fromkeys(("lower", "upper"), "periodic")
    state = State(range=(-math.pi, math.pi), drift=2, volatility=0.6, **ends)
    half_turn = Event(rate=1, to={"x": lambda x: x + math.pi})
    problem = Problem(
        states={"x": state},
        horizon=math.inf,
        discount=0.5,
        running=lambda x: np.cos(x),
        events={"turn": half_turn},
        at=3,
    )
    return problem, (np.exp(3j) / (0.5 + 0.18 + 2 - 2j)).real


def tracking():
    problem = Problem(
        states={"x": State(range=(-4, 4), drift=lambda u: u, volatility=0.4)},
        horizon=math.inf,
        discount=0.5,
        controls={"u": Choice(range=(-math.inf, math.inf))},
        running=lambda x, u: x * x + u * u,
        minimise=True,
        at=1,
    )
    return problem, 1.0306249


def repairs():
    """A machine breaks at rate 2, and is mended at once for 1, since standing idle costs more."""
    problem = Problem(
        states={"broken": State(values=[0, 1], rates=[[0, 2], [0, 0]])},
        horizon=math.inf,
        discount=0.5,
        running=lambda broken: 100 * broken,
        impulse=Impulse(to={"broken": 0}, cost=1),
        minimise=True,
    )
    return problem, 4


def overflow():
    """Whatever a jump carries past x = 1 is paid out. Only the first jump's first 1/2 stays."""
    state = State(range=(0, 1), upper={"slope": 1})
    jump = Event(rate=2, to={"x": lambda x, j: x + j}, sizes={"j": {"uniform": (1, 2)}})
    return Problem(states={"x": state}, horizon=1, events={"e": jump}), 3 - (1 - math.exp(-2)) / 2


def last_moment(allowed, until):
    """One move to 0 costs 0.05. It is best made as late as possible, if then x² exceeds that."""
    problem = Problem(
        states={"x": State(range=(-3, 3), volatility=0.3), "used": State(values=[0, 1])},
        horizon=1,
        terminal=lambda x: x * x,
        impulse=Impulse(to={"x": 0, "used": 1}, cost=0.05, allowed=allowed),
        minimise=True,
    )
    x = 0.3 * math.sqrt(until) * norm.ppf(np.arange(0.5, 10_000) / 10_000)
    return problem, np.minimum(x * x, 0.05).mean() + 0.09 * (1 - until)


def built_in(name, values=None):
    model = solver.load_model(name)
    problem = model.problem(values or {})
    return problem, solver.closed_form(model, values or {}).value(0, *problem.at)


CASES = {
    "normal": lambda: jumps({"normal": (0, 0.5)}, 0.25),
    "uniform": lambda: jumps({"uniform": (-1, 1)}, 1 / 3),
    "listed": lambda: jumps({"values": [-0.9, 0.3], "weights": [0.25, 0.75]}, 0.27),
    **{case.__name__: case for case in (chain, ruin, effort, coupons, bermudan, dividend)},
    **{case.__name__: case for case in (circle, tracking, repairs, overflow)},
    "before-T": lambda: last_moment(lambda used: used == 0, 1),
    "on-T": lambda: last_moment(lambda t, used: every(t, 1) & (used == 0), 1),
    "before-a-date": lambda: last_moment(lambda t, used: (t < 0.6) & (used == 0), 0.6),
    "upper-slope": lambda: barrier(1),
    "lower-slope": lambda: barrier(-1),
    "forest-fire": lambda: built_in("forest-fire", {"T": math.inf, "clearing": 5}),
    "entry-exit": lambda: built_in("entry-exit"),
}


@pytest.mark.parametrize("name", CASES)
def test_paths_and_the_solver_find_the_known_value(name):
    problem, exact = CASES[name]()
    run = solver.simulate(problem, paths=3_000)
    assert abs(run.mean - exact) < 3.5 * run.standard_error < 0.3 * abs(exact)
    assert run.value == pytest.approx(exact, rel=1e-2)
    assert run.remarks == run.warnings == ()


def test_a_control_is_carried_between_nodes():
    """The nearest node's control would lose 1/6."""
    problem = Problem(
        states={"y": State(range=(0, 8), drift=1, upper="linear")},
        horizon=2,
        controls={"u": Choice(range=(-9, 9))},
        running=lambda y, u: 1 - (u - y) ** 2,
        at=0,
    )
    run = solver.simulate(problem, solver.solve(problem, nx=8, nt=4), paths=2)
    assert run.mean == pytest.approx(2, rel=1e-3)


def test_events_are_marked_and_fall_alike_under_any_policy():
    problem = solver.load_model("forest-fire").problem()
    best, own = (solver.simulate(problem, paths=200, shown=50, threshold=y) for y in (None, 3))
    assert len(best.events) > 20
    assert (best.events[:, -1] == 1).all()
    assert np.array_equal(best.events[:, :2], own.events[:, :2])
