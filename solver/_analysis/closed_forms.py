"""Exact solutions of built-in models, on domains with no edges."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.errors import InputError
from .._modelfile.model import NOTHING, Model


def _root(function: Callable[[float], float], low: float, high: float) -> float:
    """Bisects to the last bit an interval at whose ends the function is negative, then positive."""
    while low < (middle := (low + high) / 2) < high:
        low, high = (middle, high) if function(middle) < 0 else (low, middle)
    return high


@dataclass(frozen=True)
class Willassen:
    """The forest with no horizon: harvest at `y`; below it the value grows as x to the `gamma`."""

    gamma: float
    y: float
    beta: float

    def value(self, x: Any) -> Any:
        x = np.asarray(x, dtype=float)
        at_y = self.y / self.gamma
        waiting = at_y * np.clip(x / self.y, 0, 1) ** self.gamma
        return ((1 - self.beta) * np.where(x < self.y, waiting, at_y + x - self.y))[()]


def willassen(
    *, mu: float, sigma: float, discount: float, beta: float, Q: float, x_tilde: float
) -> Willassen:
    """Willassen's solution. Raises InputError, with the reason, where there is none."""
    if not (0 <= beta < 1 and 0 < (1 - beta) * x_tilde < Q < math.inf):
        raise InputError(
            f"The closed form needs 0 ≤ β < 1 and 0 < (1 − β)x̃ < Q, but β = {beta:g}, "
            f"x̃ = {x_tilde:g} and Q = {Q:g}. Raise Q or lower x̃.",
            "Q",
        )
    if not (max(mu, 0) < discount < math.inf and math.isfinite(mu + sigma)):
        bound, remedy = (f"μ = {mu:g}", "Raise λ or lower μ") if mu > 0 else ("0", "Raise λ")
        raise InputError(
            f"There is no switch point y, since λ = {discount:g} does not exceed {bound}: with no "
            f"horizon it always pays to wait longer. {remedy}.",
            "lambda",
        )
    # e = γ − 1 solves ½σ²e² + (μ + ½σ²)e = λ − μ. Each form below avoids a cancellation.
    half, gap = sigma**2 / 2, discount - mu
    root = math.sqrt((mu + half) ** 2 + 4 * half * gap)
    if mu + half > 0:
        excess = 2 * gap / (mu + half + root)
    else:
        excess = (root - mu - half) / (2 * half) if half else math.inf
    even = Q / (1 - beta)  # The size at which a harvest just pays.
    if math.isinf(excess):
        return Willassen(math.inf, even, beta)

    def smooth_fit(y: float) -> float:
        return excess * (y - even) + x_tilde * (x_tilde / y) ** excess - even

    return Willassen(1 + excess, _root(smooth_fit, even, even * (1 + 1 / excess)), beta)


@dataclass(frozen=True)
class ClosedForm:
    """`value(t, x)` and the switch points. If `stationary`, it is the answer with no horizon."""

    name: str
    value: Callable[..., Any]
    switch_points: list[float]
    stationary: bool


def _forest(p: Mapping[str, float]) -> ClosedForm | None:
    if not p["lambda"] > max(p["mu"], 0):
        return None
    named = {name: p[name] for name in ("mu", "sigma", "beta", "Q", "x_tilde")}
    exact = willassen(discount=p["lambda"], **named)
    return ClosedForm("Willassen's closed form", lambda t, x: exact.value(x), [exact.y], True)


def _cash(p: Mapping[str, float]) -> ClosedForm | None:
    """Inside the band, V = −x²/r − σ²/r² + A cosh θx.

    The loss from one more unit, −V′, equals the fee per unit at the target and at the band's end,
    and its excess over that fee between them adds up to the fixed fee. That fixes A.
    """
    sigma, r, fixed, fee = p["sigma"], p["r"], p["fixed"], p["proportional"]
    if not (sigma > 0 and r > 0 and fixed > 0 and fee >= 0):
        return None
    theta = math.sqrt(2 * r) / sigma
    if theta * 3 > 500:
        return None

    def inside(x: Any, a: float) -> Any:
        return -(x**2) / r - sigma**2 / r**2 + a * np.cosh(theta * x)

    def band(a: float) -> tuple[float, float]:
        def excess(x: float) -> float:
            return 2 * x / r - a * theta * math.sinh(min(theta * x, 700)) - fee

        peak = math.acosh(max(1.0, 2 / (r * a * theta**2))) / theta
        if excess(peak) <= 0:
            return peak, peak
        return _root(excess, 0, peak), _root(lambda x: -excess(x), peak, 2 * peak + 10 / theta)

    def shortfall(log_a: float) -> float:
        a = math.exp(log_a)
        target, end = band(a)
        return fixed + fee * (end - target) - (inside(target, a) - inside(end, a))

    a = math.exp(_root(shortfall, -300, math.log(2 / (r * theta**2))))
    end = band(a)[1]

    def value(t: Any, x: Any) -> Any:
        return inside(np.minimum(np.abs(x), end), a) - fee * np.maximum(np.abs(x) - end, 0)

    return ClosedForm("the band's closed form", value, [-end, end], True) if end < 3 else None


def _merton(p: Mapping[str, float]) -> ClosedForm:
    premium, risk = p["mu"] - p["r"], (1 - p["p"]) * p["sigma"] ** 2
    share = min(max(premium / risk, 0.0), 1.0) if risk else float(premium > 0)
    rate = p["p"] * (p["r"] + share * premium - share**2 * risk / 2)

    def value(t: Any, w: Any) -> Any:
        return np.exp(rate * (p["T"] - np.asarray(t))) * np.asarray(w) ** p["p"] / p["p"]

    return ClosedForm("Merton's closed form", value, [], False)


_KNOWN = {"forest": _forest, "cash": _cash, "merton": _merton}


def closed_form(model: Model, values: Mapping[str, float] = NOTHING) -> ClosedForm | None:
    """The exact solution of an unedited built-in model, if it has one for these values."""
    if model.name not in _KNOWN:
        return None
    problem = model.problem(values)
    exact = _KNOWN[model.name](problem._origin["parameters"])
    return exact if exact and (exact.stationary or math.isfinite(problem.horizon)) else None
