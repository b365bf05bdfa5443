"""Random problems with exact answers. Each maker returns (problem, point, exact value)."""

import math

import numpy as np
from scipy.integrate import quad
from scipy.optimize import linprog
from scipy.stats import norm

import solver
from solver import Choice, Impulse, Problem, State


def forest_values(rng):
    mu, beta, x_tilde = rng.uniform(0, 2), rng.uniform(0, 0.5), rng.uniform(0.3, 2)
    return {
        "mu": mu,
        "sigma": rng.choice([0.0, 0.05, rng.uniform(0.1, 1.5), rng.uniform(0.1, 1.5)]),
        "lambda": mu + rng.uniform(0.3, 2),
        "beta": beta,
        "x_tilde": x_tilde,
        "Q": (1 - beta) * x_tilde * rng.uniform(1.1, 3),
    }


def forest(rng):
    model, values = solver.load_model("forest"), forest_values(rng) | {"T": math.inf}
    exact = solver.closed_form(model, values)
    y = exact.switch_points[0]
    x = rng.uniform(0.2, 1.2) * y
    return model.problem(values | {"x_max": y * rng.uniform(1.5, 10)}), x, exact.value(0, x)


def cash(rng):
    model = solver.load_model("cash")
    ranges = {"sigma": (0.2, 0.8), "r": (0.05, 0.4), "fixed": (0.05, 0.6), "proportional": (0, 0.6)}
    values, x = {name: rng.uniform(*ends) for name, ends in ranges.items()}, rng.uniform(-1, 1)
    return model.problem(values), x, solver.closed_form(model, values).value(0, x)


def european_put(rng):
    strike, r, sigma = rng.uniform(0.8, 1.2), rng.uniform(-0.03, 0.1), rng.uniform(0.1, 0.4)
    horizon, spot = rng.uniform(0.1, 2), rng.uniform(0.8, 1.2)
    price = State(range=(0, 30), drift=lambda s: r * s, volatility=lambda s: sigma * s)
    problem = Problem(
        states={"s": price},
        horizon=horizon,
        discount=r,
        terminal=lambda s: np.maximum(strike - s, 0),
    )
    spread = sigma * math.sqrt(horizon)
    d = (math.log(spot / strike) + r * horizon) / spread + spread / 2
    exact = strike * math.exp(-r * horizon) * norm.cdf(spread - d) - spot * norm.cdf(-d)
    return problem, spot, exact


def perpetual_put(rng):
    r, sigma, spot = rng.uniform(0.03, 0.15), rng.uniform(0.15, 0.5), rng.uniform(0.9, 1.5)
    power = 2 * r / sigma**2
    edge = power / (1 + power)

    def exact(s):
        return 1 - s if s < edge else (1 - edge) * (s / edge) ** -power

    price = State(
        range=(0, 5),
        drift=lambda s: r * s,
        volatility=lambda s: sigma * s,
        upper={"value": exact(5)},
    )
    problem = Problem(states={"s": price}, horizon=math.inf, discount=r, stopping=lambda s: 1 - s)
    return problem, spot, exact(spot)


def merton(rng):
    premium, sigma, horizon = rng.uniform(0.01, 0.05), rng.uniform(0.32, 0.5), rng.uniform(0.5, 2)
    wealth = State(
        range=(0, 100),
        drift=lambda w, share: premium * share * w,
        volatility=lambda w, share: sigma * share * w,
    )
    problem = Problem(
        states={"w": wealth},
        controls={"share": Choice(range=(0, 1))},
        horizon=horizon,
        terminal=lambda w: np.sqrt(w),
    )
    return problem, 1.0, math.exp(horizon * premium**2 / (2 * sigma**2))


def regulator(rng):
    """dx = u dt + σ dW at the cost x² + u²: V = −x² tanh τ − σ² log cosh τ."""
    sigma, horizon, x = rng.uniform(0.2, 0.6), rng.uniform(0.3, 2), rng.uniform(-1, 1)
    problem = Problem(
        states={"x": State(range=(-4, 4), drift=lambda u: u, volatility=sigma)},
        controls={"u": Choice(range=(-4, 4))},
        horizon=horizon,
        running=lambda x, u: -(x**2) - u**2,
    )
    return problem, x, -(x**2) * math.tanh(horizon) - sigma**2 * math.log(math.cosh(horizon))


def investment(rng):
    """The value is linear, so all the error comes from the search for the control."""
    profit, k = rng.uniform(0.16, 0.22), rng.uniform(0, 4)
    problem = Problem(
        states={"k": State(range=(0, 5), drift=lambda k, i: i - 0.1 * k)},
        controls={"i": Choice(range=(-1, 1))},
        horizon=math.inf,
        discount=0.05,
        running=lambda k, i: profit * k - i - i**2 / 2,
    )
    slope = profit / 0.15
    return problem, k, slope * k + (slope - 1) ** 2 / 0.1


def closing(rng):
    """No diffusion: run the plant until √x falls to the interest on its scrap value."""
    scrap, speed, x = rng.uniform(0.8, 1.4), rng.uniform(0.05, 0.3), rng.uniform(0.6, 1)
    problem = Problem(
        states={"x": State(range=(0.1, 1), drift=-speed)},
        horizon=math.inf,
        discount=0.5,
        running=lambda x: np.sqrt(x),
        stopping=scrap,
    )
    life = (x - (0.5 * scrap) ** 2) / speed
    earned = quad(lambda t: math.exp(-0.5 * t) * math.sqrt(x - speed * t), 0, life)[0]
    return problem, x, earned + scrap * math.exp(-0.5 * life)


def seasons(rng):
    """Drift, discount and reward all change with time."""
    a, b, sigma, x = (
        rng.uniform(-1, 1),
        rng.uniform(-0.5, 1),
        rng.uniform(0.3, 0.8),
        rng.uniform(-1, 1),
    )
    problem = Problem(
        states={"x": State(range=(-8, 8), drift=lambda t: a * np.cos(t), volatility=sigma)},
        horizon=1.0,
        discount=lambda t: b * t,
        terminal=lambda x: np.sin(x),
    )
    return problem, x, math.exp(-b / 2 - sigma**2 / 2) * math.sin(x + a * math.sin(1))


def pair(rng):
    rho, one, two = rng.uniform(-0.9, 0.9), rng.uniform(0.1, 0.3), rng.uniform(0.1, 0.3)
    x, y = rng.uniform(-0.2, 0.2, 2)
    states = {
        name: State(range=(-1.8, 1.8), drift=-(sigma**2) / 2, volatility=sigma)
        for name, sigma in (("x", one), ("y", two))
    }
    problem = Problem(
        states=states,
        correlations={("x", "y"): rho},
        horizon=1,
        terminal=lambda x, y: np.exp(x + y),
    )
    return problem, (x, y), math.exp(x + y + rho * one * two)


def unbounded_regulator(rng):
    """dx = (a x + u) dt + σ dW at the cost x² + k u², with any u at all."""
    a, k, r = rng.uniform(-0.5, 0.5), 10 ** rng.uniform(-1.5, 0.5), rng.uniform(0.1, 1)
    sigma, x = rng.choice([0, rng.uniform(0.1, 0.6)]), rng.uniform(-1.5, 1.5)
    problem = Problem(
        states={"x": State(range=(-6, 6), drift=lambda x, u: a * x + u, volatility=sigma)},
        controls={"u": Choice(range=(-math.inf, math.inf))},
        horizon=math.inf,
        discount=r,
        minimise=True,
        running=lambda x, u: x**2 + k * u**2,
    )
    p = k * (a - r / 2 + math.sqrt((a - r / 2) ** 2 + 1 / k))
    return problem, x, p * (x**2 + sigma**2 / r)


def spending(rng):
    """Savings are spent by the horizon and may not fall below 0, under a power utility."""
    gamma, r, rho = rng.choice([0.5, 1.5, 2]), rng.uniform(0, 0.04), rng.uniform(0.01, 0.08)
    horizon, a = rng.uniform(2, 10), rng.uniform(0.5, 2)
    problem = Problem(
        states={"a": State(range=(0, 10), drift=lambda a, c: r * a - c)},
        controls={"c": Choice(range=(0, rng.choice([50, math.inf])))},
        horizon=horizon,
        discount=rho,
        running=lambda c: c ** (1 - gamma) / (1 - gamma),
    )
    nu = (rho - (1 - gamma) * r) / gamma
    return problem, a, (-math.expm1(-nu * horizon) / nu) ** gamma * a ** (1 - gamma) / (1 - gamma)


def _share(rng):
    r, sigma, horizon = rng.uniform(0, 0.08), rng.uniform(0.1, 0.5), rng.uniform(0.1, 2)
    price = State(range=(0, 60), drift=lambda s: r * s, volatility=lambda s: sigma * s)
    return price, r, sigma, horizon


def digital(rng):
    (price, r, sigma, horizon), strike = _share(rng), rng.uniform(0.85, 1.2)
    problem = Problem(
        states={"s": price}, horizon=horizon, discount=r, terminal=lambda s: s > strike
    )
    d = ((r - sigma**2 / 2) * horizon - math.log(strike)) / (sigma * math.sqrt(horizon))
    return problem, 1.0, math.exp(-r * horizon) * norm.cdf(d)


def one_touch(rng):
    """A discontinuous reward for stopping, on a right that may expire before T."""
    level, sigma, until = (
        rng.uniform(0.2, 1),
        rng.uniform(0.4, 1),
        rng.choice([1, rng.uniform(0.3, 0.9)]),
    )
    problem = Problem(
        states={"x": State(range=(-8, 8), volatility=sigma)},
        horizon=1,
        stopping=lambda t, x: 1.0 * (x > level) * (t <= until),
    )
    return problem, 0.0, 2 * norm.cdf(-level / (sigma * math.sqrt(until)))


def exchange(rng):
    """Margrabe's option, with any correlation, on even grids in the prices themselves."""
    one, two, rho = (
        rng.uniform(0.15, 0.4),
        rng.uniform(0.15, 0.4),
        rng.choice([-1, *rng.uniform(-0.95, 0.8, 3)]),
    )
    states = {
        "a": State(range=(0, 8), volatility=lambda a: one * a),
        "b": State(range=(0, 8), volatility=lambda b: two * b),
    }
    problem = Problem(
        states=states,
        correlations={("a", "b"): rho},
        horizon=1,
        terminal=lambda a, b: np.maximum(a - b, 0),
    )
    a, spread = rng.uniform(0.9, 1.2), math.sqrt(one**2 + two**2 - 2 * rho * one * two)
    d = math.log(a) / spread + spread / 2
    return problem, (a, 1.0), a * norm.cdf(d) - norm.cdf(d - spread)


def waiting_to_invest(rng):
    """McDonald and Siegel's problem: when to pay an uncertain cost f for a project worth v."""
    one, two, rho, r = *rng.uniform(0.12, 0.3, 2), rng.uniform(-0.6, 0.7), rng.uniform(0.08, 0.15)
    states = {
        "v": State(range=(0.01, 100), spacing="log", volatility=lambda v: one * v),
        "f": State(range=(0.01, 100), spacing="log", volatility=lambda f: two * f),
    }
    problem = Problem(
        states=states,
        correlations={("v", "f"): rho},
        horizon=math.inf,
        discount=r,
        stopping=lambda v, f: v - f,
    )
    power = 0.5 + math.sqrt(0.25 + 2 * r / (one**2 + two**2 - 2 * rho * one * two))
    trigger, v = power / (power - 1), rng.choice([1, rng.uniform(0.8, 1.1)])
    return problem, (v, 1.0), (trigger - 1) * (v / trigger) ** power


def sheared_band(rng):
    """The cash model in the state x − y, of which only x can be moved."""
    fixed, fee, r = rng.uniform(0.1, 0.5), rng.uniform(0, 0.4), rng.uniform(0.2, 0.5)
    one, two, x = rng.uniform(0.3, 0.6), rng.uniform(0.1, 0.25), rng.uniform(-0.4, 0.4)
    problem = Problem(
        states={
            "x": State(range=(-6, 6), volatility=one),
            "y": State(range=(-4, 4), volatility=two),
        },
        horizon=math.inf,
        discount=r,
        running=lambda x, y: -((x - y) ** 2),
        impulse=Impulse(
            to={"x": lambda z: z},
            reward=lambda x, z: -fixed - fee * abs(z - x),
            choices={"z": Choice(range=(-6, 6))},
        ),
    )
    values = {"sigma": math.hypot(one, two), "r": r, "fixed": fixed, "proportional": fee}
    return problem, (x, 0.0), solver.closed_form(solver.load_model("cash"), values).value(0, x)


def store(rng):
    """A stock q that does not diffuse is traded at the price p, against quadratic costs.

    The value is −k q² + m p q + n p² + c, whose four coefficients solve Riccati's equations.
    """
    kappa, sigma, cost, r = rng.uniform(0.5, 2), rng.uniform(0.2, 0.6), rng.uniform(0.3, 2), 0.3
    states = {
        "p": State(range=(-4, 4), drift=lambda p: -kappa * p, volatility=sigma),
        "q": State(range=(-4, 4), drift=lambda u: u),
    }
    problem = Problem(
        states=states,
        controls={"u": Choice(range=(-20, 20))},
        horizon=math.inf,
        discount=r,
        running=lambda p, q, u: -p * u - cost * u**2 - q**2,
    )
    k = cost * (math.sqrt(r**2 / 4 + 1 / cost) - r / 2)
    m = k / cost / (r + kappa + k / cost)
    n = (m - 1) ** 2 / (4 * cost * (r + 2 * kappa))
    p, q = rng.uniform(-0.7, 0.7, 2)
    return problem, (p, q), -k * q * q + m * p * q + n * (p * p + sigma**2 / r)


def average(rng):
    """A call on the integral of a Brownian motion, which is normal."""
    sigma, strike, x = rng.uniform(0.3, 0.8), rng.uniform(-0.2, 0.3), rng.uniform(-0.3, 0.3)
    states = {
        "x": State(range=(-5, 5), volatility=sigma),
        "i": State(range=(-4, 4), drift=lambda x: x),
    }
    problem = Problem(states=states, horizon=1, terminal=lambda i: np.maximum(i - strike, 0))
    spread = sigma / math.sqrt(3)
    return (
        problem,
        (x, 0.0),
        (x - strike) * norm.cdf((x - strike) / spread) + spread * norm.pdf((x - strike) / spread),
    )


# Each maker, with the range of log10(tol) that it is asked for.
def priced_store(rng, leak=0.0):
    """A store with losses and a fee, under 2 to 24 stepped prices, and its linear programme.

    With a `leak`, the best rate changes within a period, so the programme has several to each.
    """
    n = int(rng.integers(2, 25))
    prices, (out, into) = rng.uniform(10, 100, n), rng.uniform(0.1, 0.9, 2)
    start, kept = rng.choice([0, rng.uniform(0, 1)]), rng.choice([1, rng.uniform(0.7, 1)])
    fee, price = rng.choice([0, 2.0]), solver.Table(at=np.arange(n), values=prices, between="steps")

    def filling(u):
        return np.where(u > 0, kept * u, u)

    def leaking(x, u):
        return filling(u) - leak * x

    problem = Problem(
        states={"x": State(range=(0, 1), drift=leaking if leak else filling)},
        controls={"u": Choice(range=(-out, into))},
        horizon=n,
        running=lambda t, u: -u * price(t) - fee * abs(u),
        at=(start,),
    )
    parts = 16 if leak else 1
    m, prices = n * parts, np.repeat(prices, parts) / parts
    ends = np.arange(1, m + 1) / parts
    left = np.tril(np.exp(-leak * (ends[:, None] - ends + 0.5 / parts))) / parts
    levels, idle = np.kron([kept, -1], left), start * np.exp(-leak * ends)
    costs, bounds = np.r_[prices, -prices] + fee / parts, [(0, into)] * m + [(0, out)] * m
    best = linprog(costs, np.r_[levels, -levels], np.r_[1 - idle, idle], bounds=bounds)
    return problem, -best.fun


FAMILIES = {
    forest: (-6, -3),
    cash: (-5, -2.5),
    european_put: (-6.5, -3.5),
    perpetual_put: (-7, -3),
    merton: (-6, -4),
    regulator: (-4, -2),
    investment: (-4, -2),
    closing: (-5.5, -3),
    seasons: (-5, -3),
    pair: (-3.7, -2.5),
    unbounded_regulator: (-5, -2),
    spending: (-2, -1),
    digital: (-5.5, -3),
    one_touch: (-4, -2.5),
    exchange: (-3.7, -2.5),
    waiting_to_invest: (-3.7, -2.5),
    sheared_band: (-2.5, -1.7),
    store: (-3.3, -2),
    average: (-3.2, -2.3),
}
