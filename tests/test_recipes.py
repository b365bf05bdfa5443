"""The code of docs/recipes.md, run as printed, against closed forms and independent methods."""

import math
import re
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse
from scipy.integrate import quad
from scipy.interpolate import PchipInterpolator
from scipy.optimize import brentq
from scipy.sparse.linalg import spsolve
from scipy.stats import norm

PAGE = (Path(__file__).parents[1] / "docs" / "recipes.md").read_text("utf-8")


def printed(heading):
    """What the imports and the block under this heading define, and the numbers it quotes."""
    names = {}
    for start in ("Recipes", heading):
        code = re.search(rf"^#+ {start}\n.*?^```python\n(.*?)^```", PAGE, re.M | re.S)[1]
        exec(code, names)
    return names, re.findall(r"\d+\.\d+", code.rpartition("#")[2])


def assert_quoted(quoted, *exact):
    assert quoted == [f"{x:.{len(q.split('.')[1])}f}" for q, x in zip(quoted, exact, strict=True)]


def test_a_delay():
    """McDonald and Siegel's option, with the price and the cost each discounted over the delay."""
    names, quoted = printed("A delay between deciding and acting")
    power, worth, cost = 2, math.exp(-0.06 * 2), math.exp(-0.08 * 2)  # 0.02 power² = 0.08
    threshold = power / (power - 1) * cost / worth
    value = (worth * threshold - cost) / threshold**power
    assert names["option"].values_at == pytest.approx(value, abs=1e-5)
    assert names["option"].switch_points == pytest.approx([threshold], abs=2e-3)
    assert not names["option"].warnings
    assert_quoted(quoted, value, threshold)


def mean_wealth_by_upwinding(r, n):
    """The saver's long-run mean wealth, by a first-order scheme that shares nothing with ours."""
    a = -0.15 + 2.15 * np.linspace(0, 1, n) ** 2
    income, h = np.array([[0.1], [0.2]]) + r * a, np.diff(a)
    switching = sparse.kron([[-1.2, 1.2], [1.2, -1.2]], sparse.eye_array(n))
    v = -1 / (income + 0.02 * (a + 0.15)) / 0.05
    for _ in range(12):
        spent = np.maximum(np.diff(v) / h, 1e-3) ** -0.5
        up = np.pad(np.maximum(income[:, :-1] - spent, 0), ((0, 0), (0, 1)))
        down = np.pad(np.maximum(spent - income[:, 1:], 0), ((0, 0), (1, 0))) * (up == 0)
        rises, falls = (up / np.append(h, 1)).ravel(), (down / np.append(1, h)).ravel()
        moves = switching + sparse.diags_array(
            [falls[1:], -rises - falls, rises[:-1]], offsets=[-1, 0, 1]
        )
        utility = -1 / (income - up + down).ravel()
        v = spsolve((0.05 * sparse.eye_array(2 * n) - moves).tocsc(), utility).reshape(2, n)
    mass = spsolve((1e-9 * sparse.eye_array(2 * n) - moves.T).tocsc(), np.ones(2 * n))
    return mass @ np.tile(a, 2) / mass.sum()


def test_the_rate_that_clears_a_market():
    names, quoted = printed("A parameter fixed by a condition")
    coarse, fine = (brentq(mean_wealth_by_upwinding, 0.035, 0.037, (n,), 1e-6) for n in (500, 1000))
    assert names["clearing_rate"] == pytest.approx(2 * fine - coarse, abs=2e-5)
    assert_quoted(quoted, 2 * fine - coarse)


def test_a_budget():
    """Resetting at ±b happens 1/b² times per unit of time, and x² then has the mean b²/6."""
    names, quoted = printed("A budget")
    assert names["least_cost"] == pytest.approx(1 / 12, abs=2e-5)
    assert names["shadow_price"] == pytest.approx(1 / 24, abs=1e-3)
    assert_quoted(quoted, 1 / 12, 1 / 24)


def test_exponential_utility():
    """A power of F solves a linear equation, which makes the price an expectation."""
    names, quoted = printed("Exponential utility without wealth")
    unhedged, index = 2 * (1 - 0.7**2), norm(-0.7 * 0.3 * 0.06 / 0.2, 0.3)
    inside = quad(lambda y: math.exp(-unhedged * y) * index.pdf(y), 0, 0.5)[0]
    price = -math.log(index.cdf(0) + inside + index.sf(0.5) * math.exp(-unhedged / 2)) / unhedged
    assert names["indifference_price"] == pytest.approx(price, abs=1e-4)
    assert_quoted(quoted, price)


def test_a_price_process_is_found_again_from_a_long_series():
    names, _ = printed("A price process from a series")
    y, steps = [math.log(40)], np.random.default_rng(0).normal(0, 0.1, 400_000)
    for shock in steps:  # Euler's steps of 0.01 years
        y.append(y[-1] + 0.4 * (math.log(40) - y[-1]) * 0.01 + 0.2 * shock)
    found = names["estimate"](np.exp(y[::50]), 0.5)
    assert found == pytest.approx({"kappa": 0.4, "P_bar": 40, "sigma": 0.2}, rel=0.06)


def test_thinnings():
    """Faustmann's formula, with each thinning discounted from its own age."""
    names, quoted = printed("Payments at given ages")
    age = np.linspace(36, 100, 64_001)
    volume = PchipInterpolator([0, 20, 40, 60, 100], [0, 45, 235, 440, 640])(age)
    thinnings = 800 * math.exp(-0.75) + 1200 * math.exp(-1.05)
    land = ((30 * volume - 1000) * np.exp(-0.03 * age) + thinnings) / -np.expm1(-0.03 * age)
    assert names["thinned"].values_at == pytest.approx(land.max(), rel=1e-4)
    assert names["thinned"].switch_points == pytest.approx([age[land.argmax()]], abs=0.05)
    assert_quoted(quoted, land.max(), age[land.argmax()])
