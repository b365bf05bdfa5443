"""Exact solutions with no horizon, each found from value matching and smooth fit."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._base.errors import InputError

_LARGEST_EXPONENT = 700  # exp and sinh overflow at 710.
_LEAST_LOG_AMPLITUDE = -300  # So small a multiple of cosh θx gives a band wider than any box.


def _root(function: Callable[[float], float], low: float, high: float) -> float:
    """Bisects to the last bit an interval at whose ends the function is negative, then positive."""
    while low < (middle := (low + high) / 2) < high:
        low, high = (middle, high) if function(middle) < 0 else (low, middle)
    return high


def _excess_power(mu: float, sigma: float, discount: float) -> float:
    """γ − 1, where γ > 1 solves ½σ²γ(γ − 1) + μγ = discount. It is infinite if nothing grows.

    With e = γ − 1 this is ½σ²e² + (μ + ½σ²)e = discount − μ. Each form avoids a cancellation.
    """
    half, gap = sigma**2 / 2, discount - mu
    root = math.sqrt((mu + half) ** 2 + 4 * half * gap)
    if mu + half > 0:
        return 2 * gap / (mu + half + root)
    return (root - mu - half) / (2 * half) if half else math.inf


@dataclass(frozen=True)
class Willassen:
    """The forest: harvest at `y`. Below it V = (1 − β)(y/γ)(x/y)^γ, and above it V′ = 1 − β."""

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
    """Willassen's solution, in which y solves V(y) = (1 − β) y − Q + V(x̃).

    Raises InputError, with the reason, where there is none.
    """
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
    excess = _excess_power(mu, sigma, discount)
    even = Q / (1 - beta)  # The size at which a harvest just pays.
    if math.isinf(excess):
        return Willassen(math.inf, even, beta)

    def mismatch(y: float) -> float:
        return excess * (y - even) + x_tilde * (x_tilde / y) ** excess - even

    return Willassen(1 + excess, _root(mismatch, even, even * (1 + 1 / excess)), beta)


@dataclass(frozen=True, kw_only=True)
class Band:
    """Constantinides and Richard's band, for dx = σ dW and a holding cost x².

    Inside it V = −x²/r − σ²/r² + A cosh θx, with θ = √(2r)/σ. The loss from one more unit, −V′,
    equals the `fee` per unit both at the target and at the band's end. Between the two, its excess
    over that fee adds up to the `fixed` fee. That fixes the amplitude A.
    """

    sigma: float
    discount: float
    fixed: float
    fee: float

    @property
    def theta(self) -> float:
        return math.sqrt(2 * self.discount) / self.sigma

    def _inside(self, x: Any, amplitude: float) -> Any:
        r = self.discount
        return -(x**2) / r - self.sigma**2 / r**2 + amplitude * np.cosh(self.theta * x)

    def _target_and_end(self, amplitude: float) -> tuple[float, float]:
        r, theta = self.discount, self.theta

        def excess(x: float) -> float:
            gain = amplitude * theta * math.sinh(min(theta * x, _LARGEST_EXPONENT))
            return 2 * x / r - gain - self.fee

        peak = math.acosh(max(1.0, 2 / (r * amplitude * theta**2))) / theta
        if excess(peak) <= 0:
            return peak, peak
        return _root(excess, 0, peak), _root(lambda x: -excess(x), peak, 2 * peak + 10 / theta)

    @cached_property
    def _amplitude(self) -> float:
        def shortfall(log_amplitude: float) -> float:
            amplitude = math.exp(log_amplitude)
            target, end = self._target_and_end(amplitude)
            gain = self._inside(target, amplitude) - self._inside(end, amplitude)
            return float(self.fixed + self.fee * (end - target) - gain)

        no_band = math.log(2 / (self.discount * self.theta**2))
        return math.exp(_root(shortfall, _LEAST_LOG_AMPLITUDE, no_band))

    @cached_property
    def end(self) -> float:
        _, end = self._target_and_end(self._amplitude)
        return end

    def value(self, x: Any) -> Any:
        beyond = np.maximum(np.abs(x) - self.end, 0)
        return self._inside(np.abs(x) - beyond, self._amplitude) - self.fee * beyond


@dataclass(frozen=True, kw_only=True)
class EntryExit:
    """Dixit's plant, which earns P − w while it is open, with dP = μP dt + σP dW.

    Let a > 1 and b < 0 solve ½σ²k(k − 1) + μk = r. While one waits, a closed plant is worth A Pᵃ
    and an open one B Pᵇ + P/(r − μ) − w/r. Their difference is `entry_cost` at the entry price and
    −`exit_cost` at the exit price, and its slope is 0 at both. With p = P/(r − μ), and c = w/r plus
    that difference, these conditions give at either price

        A Pᵃ = (p + b (c − p)) / (a − b),    B Pᵇ = (p + a (c − p)) / (a − b).
    """

    mu: float
    sigma: float
    discount: float
    w: float
    entry_cost: float
    exit_cost: float

    @cached_property
    def _powers(self) -> tuple[float, float]:
        a = 1 + _excess_power(self.mu, self.sigma, self.discount)
        return a, -2 * self.discount / (self.sigma**2 * a)

    @cached_property
    def prices(self) -> tuple[float, float]:
        """The exit price, which is 0 if closing costs more than it saves, and the entry price."""
        a, b = self._powers
        gap, upkeep = self.discount - self.mu, self.w / self.discount
        high, low = upkeep + self.entry_cost, upkeep - self.exit_cost
        if low <= 0:
            return 0.0, gap * high * a / (a - 1)

        # A and B must each be the same at both prices. Given the log of the prices' ratio, each
        # of those two equations yields p at the exit price.
        def from_closed(log: float) -> float:
            return b / (1 - b) * (low - high * math.exp(-a * log)) / math.expm1((1 - a) * log)

        def from_open(log: float) -> float:
            top = (high - low * math.exp(b * log)) * math.exp(-log)
            return a / (1 - a) * top / math.expm1((b - 1) * log)

        log = _root(lambda log: from_closed(log) - from_open(log), 0.0, _LARGEST_EXPONENT)
        return gap * from_open(log), gap * from_open(log) * math.exp(log)

    def value(self, price: Any, is_open: Any) -> Any:
        price = np.asarray(price, dtype=float)
        a, b = self._powers
        exit_price, entry_price = self.prices
        gap, upkeep = self.discount - self.mu, self.w / self.discount

        def option(other_power: float, at: float, difference: float) -> float:
            return (at / gap + other_power * (upkeep + difference - at / gap)) / (a - b)

        closed = option(b, entry_price, self.entry_cost) * np.minimum(price / entry_price, 1) ** a
        running = price / gap - upkeep
        if exit_price:
            to_close = option(a, exit_price, -self.exit_cost)
            running = running + to_close * np.maximum(price / exit_price, 1) ** b
        if_open = np.where(price < exit_price, closed - self.exit_cost, running)
        if_closed = np.where(price > entry_price, running - self.entry_cost, closed)
        return np.where(np.asarray(is_open) == 1, if_open, if_closed)[()]


@dataclass(frozen=True, kw_only=True)
class Dividends:
    """De Finetti's problem for a surplus dx = μ dt + σ dW that is ruined at 0.

    Let a > 0 and b < 0 solve ½σ²k² + μk = r. While one waits, V is a multiple of eᵃˣ − eᵇˣ, and
    V′ = 1 at the point `end` where one pays. With no `fixed` cost that is the point of least slope,
    and a barrier. With one, a dividend leads to the `target` below it where V′ = 1 again, or to 0
    if there is none. Between the two, 1 − V′ adds up to the fixed cost.
    """

    mu: float
    sigma: float
    discount: float
    fixed: float

    @cached_property
    def _powers(self) -> tuple[float, float]:
        total = math.sqrt(self.mu**2 + 2 * self.discount * self.sigma**2) + abs(self.mu)
        small, large = 2 * self.discount / total, total / self.sigma**2
        return (small, -large) if self.mu > 0 else (large, -small)

    @property
    def _barrier(self) -> float:
        a, b = self._powers
        return max(2 * math.log(-b / a) / (a - b), 0.0)

    def _waiting(self, x: Any, end: float, derivative: int = 0) -> Any:
        """V or a derivative up to `end`, if one pays there. No exponent is positive."""
        a, b = self._powers
        rising, falling = np.exp(a * (x - end)), np.exp(b * x - a * end)
        slope_at_end = a - b * math.exp((b - a) * end)
        return (a**derivative * rising - b**derivative * falling) / slope_at_end

    def _target(self, end: float) -> float:
        if self._waiting(0.0, end, 1) <= 1:
            return 0.0
        return _root(lambda x: 1 - self._waiting(x, end, 1), 0.0, self._barrier)

    @cached_property
    def end(self) -> float:
        if not self.fixed:
            return self._barrier

        def excess(end: float) -> float:
            target = self._target(end)
            loss = self._waiting(end, end) - self._waiting(target, end)
            return float(end - target - loss - self.fixed)

        a, _ = self._powers  # V is below 1/a at the end, which bounds the loss.
        return _root(excess, self._barrier, self._barrier + self.fixed + 1 / a)

    @property
    def target(self) -> float:
        return self._target(self.end) if self.fixed else self.end

    def value(self, x: Any) -> Any:
        kept = np.minimum(x, self.end)
        return self._waiting(kept, self.end) + (x - kept)


@dataclass(frozen=True, kw_only=True)
class AgeReplacement:
    """A part that survives to the age a with the chance S(a) = exp(−(a / scale)^shape).

    By the renewal-reward theorem, replacing it at the age T costs, per unit of time,

        g(T) = (planned · S(T) + failure · (1 − S(T))) / ∫₀ᵀ S.

    That is least where it equals (failure − planned) h(T), with h the hazard. If there is no such
    age, one waits for every failure. A part stops ageing at `oldest`, as it does on the grid.
    """

    shape: float
    scale: float
    planned: float
    failure: float
    oldest: float

    def _survival(self, age: Any) -> Any:
        return np.exp(-((age / self.scale) ** self.shape))

    def _hazard(self, age: float) -> float:
        return self.shape / self.scale * (age / self.scale) ** (self.shape - 1)

    def _cycle(self, start: Any, end: float) -> tuple[Any, Any]:
        """What a new part is expected to cost, and to last, between two ages."""
        from scipy.special import gammaincc

        last, power = min(end, self.oldest), 1 / self.shape
        ahead, beyond = (gammaincc(power, (a / self.scale) ** self.shape) for a in (start, last))
        length, left = self.scale * math.gamma(1 + power) * (ahead - beyond), self._survival(last)
        if math.isinf(end):
            return self.failure * self._survival(start), length + left / self._hazard(last)
        return self.failure * (self._survival(start) - left) + self.planned * left, length

    @cached_property
    def age(self) -> float:
        """The best age at which to replace, which is infinite if that never pays."""

        def excess(age: float) -> float:
            cost, length = self._cycle(0.0, age)
            return float((self.failure - self.planned) * self._hazard(age) * length - cost)

        return _root(excess, 0.0, self.oldest) if excess(self.oldest) > 0 else math.inf

    @cached_property
    def average(self) -> float:
        cost, length = self._cycle(0.0, self.age)
        return float(cost / length)

    def value(self, age: Any) -> Any:
        """How much more a part of this age costs in the long run than a new one."""
        age = np.minimum(age, self.age)
        cost, length = self._cycle(age, self.age)
        return (cost - self.average * length) / self._survival(age)
