"""Which built-in models have an exact solution, and what it is."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._modelfile.likeness import same_problem
from .._modelfile.model import NOTHING, Model, builtin_model
from .._problem.problem import Problem, point
from .exact_solutions import AgeReplacement, Band, Dividends, EntryExit, willassen

Parameters = Mapping[str, float]
Point = tuple[float, ...]
_LARGEST_EXPONENT = 500  # The band's formula holds cosh θx, which overflows past 710.


@dataclass(frozen=True)
class ClosedForm:
    """`value(t, *x)` and the switch points. If `stationary`, it is the answer with no horizon.

    If there is an `average`, the value is the relative one.
    """

    name: str
    value: Callable[..., Any]
    switch_points: list[float]
    stationary: bool
    average: float | None = None


def _forest(p: Parameters, problem: Problem, at: Point) -> ClosedForm | None:
    """Fires at rate h, which replant the stand at a cost C, act as a higher discount rate.

    With W the solution without fires at the rate λ + h, V = W + h (W(x̃) − C) / λ. The constant
    cancels in value matching, so the switch point is that of W.
    """
    hazard, clearing = (p["hazard"], p["clearing"]) if problem.events else (0.0, 0.0)
    if not (p["lambda"] > 0 and p["lambda"] + hazard > p["mu"]):
        return None
    named = {name: p[name] for name in ("mu", "sigma", "beta", "Q", "x_tilde")}
    exact = willassen(discount=p["lambda"] + hazard, **named)
    constant = hazard * (exact.value(p["x_tilde"]) - clearing) / p["lambda"]
    name = "Willassen's closed form" + " with fires" * bool(problem.events)
    return ClosedForm(name, lambda t, x: exact.value(x) + constant, [exact.y], stationary=True)


def _cash(p: Parameters, problem: Problem, at: Point) -> ClosedForm | None:
    if not (min(p["sigma"], p["r"], p["fixed"]) > 0 and p["proportional"] >= 0):
        return None
    band = Band(sigma=p["sigma"], discount=p["r"], fixed=p["fixed"], fee=p["proportional"])
    _, edge = problem.states["x"].range
    if band.theta * edge > _LARGEST_EXPONENT or band.end >= edge:
        return None
    switch_points = [-band.end, band.end]
    return ClosedForm(
        "the band's closed form", lambda t, x: band.value(x), switch_points, stationary=True
    )


def _dividends(p: Parameters, problem: Problem, at: Point) -> ClosedForm | None:
    if not p["sigma"] > 0:
        return None
    exact = Dividends(mu=p["mu"], sigma=p["sigma"], discount=p["r"], fixed=p["K"])
    _, edge = problem.states["x"].range
    if exact.end >= edge:
        return None
    return ClosedForm(
        f"the {'band' if p['K'] else 'barrier'}'s closed form",
        lambda t, x: exact.value(x),
        [exact.end] if exact.end else [],
        stationary=True,
    )


def _merton(p: Parameters, problem: Problem, at: Point) -> ClosedForm | None:
    """V = exp(ρ (T − t)) wᵖ / p, with ρ = p (r + a (μ − r) − ½ a² (1 − p) σ²).

    The best share a is (μ − r) / ((1 − p) σ²), held within [0, 1].
    """
    if math.isinf(problem.horizon):
        return None
    premium, risk = p["mu"] - p["r"], (1 - p["p"]) * p["sigma"] ** 2
    share = min(max(premium / risk, 0.0), 1.0) if risk else float(premium > 0)
    rate = p["p"] * (p["r"] + share * premium - share**2 * risk / 2)

    def value(t: Any, w: Any) -> Any:
        return np.exp(rate * (p["T"] - np.asarray(t))) * np.asarray(w) ** p["p"] / p["p"]

    return ClosedForm("Merton's closed form", value, [], stationary=False)


def _entry_exit(p: Parameters, problem: Problem, at: Point) -> ClosedForm | None:
    if not (p["sigma"] > 0 and p["w"] / p["r"] + p["entry"] > 0):
        return None
    named = {name: p[name] for name in ("mu", "sigma", "w")}
    exact = EntryExit(discount=p["r"], entry_cost=p["entry"], exit_cost=p["exit"], **named)
    (exit_price, entry_price), (_, is_open) = exact.prices, at
    switch = exit_price if is_open else entry_price
    return ClosedForm(
        "Dixit's closed form",
        lambda t, price, is_open: exact.value(price, is_open),
        [switch] if switch else [],
        stationary=True,
    )


def _replacement(p: Parameters, problem: Problem, at: Point) -> ClosedForm | None:
    named = {name: p[name] for name in ("shape", "scale", "planned", "failure")}
    exact = AgeReplacement(oldest=problem.states["age"].range[1], **named)
    origin = exact.value(*problem.at)
    return ClosedForm(
        "the renewal-reward formula",
        lambda t, age: exact.value(age) - origin,
        [exact.age] if math.isfinite(exact.age) else [],
        stationary=True,
        average=exact.average,
    )


_KNOWN = {
    "forest": _forest,
    "forest-fire": _forest,
    "entry-exit": _entry_exit,
    "cash": _cash,
    "dividends": _dividends,
    "merton": _merton,
    "replacement": _replacement,
}


def closed_form(
    model: Model,
    values: Mapping[str, float] = NOTHING,
    *,
    at: Sequence[float] | float | None = None,
) -> ClosedForm | None:
    """The exact solution of a built-in model, if it has one for these values.

    A copy counts if only its words, sliders, defaults and grid differ. With a discrete state, the
    switch points are those in the regime of the point `at`, which is the model's own by default.
    """
    for name, exact in _KNOWN.items():
        if same_problem(model, builtin_model(name)):
            problem = model.problem(values)
            start = problem.at if at is None else point(problem, at)
            return exact(problem._origin["parameters"], problem, start)
    return None
