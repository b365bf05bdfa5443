"""Checks that a problem's rates and random sizes describe probabilities.

Numbers are checked here in full. A function is tried at the point of interest, and only for what
must hold whatever the controls are. The solver checks its sign at every node.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .checks import need
from .coefficient import Coefficient, Term
from .laws import LAWS
from .statement import Statement

_SUM_ROUNDING = 1e-6  # Relative. It lets a third be written to seven digits.
_ANY_CONTROL = 0.7  # A sum that must hold for all controls is tried at this one, which is not 0.


def check_probabilities(problem: Statement) -> None:
    place = {"t": 0.0, **dict(zip(problem.states, problem.at, strict=True))}
    steered = place | dict.fromkeys(problem.controls, _ANY_CONTROL)
    for name, state in problem.states.items():
        if state.values is not None and state.rates is not None:
            for index, row in enumerate(state.rates):
                start = steered | {name: state.values[index]}
                _check_row(f"states.{name}.rates.{index}", row, index, start)
    for name, event in problem.events.items():
        if event.rate is not None:
            _check_rate(f"events.{name}.rate", event.rate)
        for own, size in event.sizes.items():
            _check_size(f"events.{name}.sizes.{own}", size, place)


def _value(key: str, term: Term, env: Mapping[str, float]) -> float:
    arrays = {name: np.float64(value) for name, value in env.items()}
    return float(Coefficient(key, term, list(env)).raw(arrays))


def _check_rate(key: str, rate: Term) -> None:
    if not callable(rate):
        need(rate >= 0 or math.isnan(rate), key, f"the rate {rate:g} is negative. Use 0 or more.")
        need(math.isfinite(rate), key, f"the rate is {rate:g}. Give a finite number.")


def _check_row(key: str, row: Sequence[Term], diagonal: int, env: Mapping[str, float]) -> None:
    others = {f"{key}.{column}": rate for column, rate in enumerate(row) if column != diagonal}
    for where, rate in others.items():
        _check_rate(where, rate)
    own = _value(f"{key}.{diagonal}", row[diagonal], env)
    if own != 0:
        rest = sum(_value(where, rate, env) for where, rate in others.items())
        need(
            not math.isfinite(rest) or math.isclose(own, -rest, rel_tol=_SUM_ROUNDING),
            f"{key}.{diagonal}",
            f"the diagonal entry of row {diagonal + 1} is {own:g}, but it must be 0 or minus the "
            f"rest of its row ({0 - rest:g}). The entries are rates, not probabilities.",
        )


def _check_size(key: str, size: Mapping[str, Any], env: Mapping[str, float]) -> None:
    for name, given in size.items():
        terms = list(given) if np.iterable(given) else [given]
        for term in terms:
            finite = callable(term) or math.isfinite(term)
            need(finite, f"{key}.{name}", f"it holds {term}. Give finite numbers.")
        numbers = [math.nan if callable(term) else term for term in terms]
        for fault in LAWS[name].faults(*numbers) if name in LAWS else ():
            need(not fault.holds, f"{key}.{name}", fault.words(numbers))
    if "weights" in size:
        where = f"{key}.weights"
        for weight in size["weights"]:
            need(callable(weight) or weight >= 0, where, f"{weight} is negative. Use 0 or more.")
        total = sum(_value(where, weight, env) for weight in size["weights"])
        need(
            math.isnan(total) or abs(total - 1) <= _SUM_ROUNDING,
            where,
            f"they add up to {total:.7g}, not 1. Give the probability of each value.",
        )
