"""A solution in words: what it is worth, to the digits that hold, and what to do."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._base.arrays import Array
from .data import SolutionData
from .export import ACTIONS

_PLAIN_FIGURES = 5  # Of a value whose error is not known.
_MOST_FIGURES = 10  # Past these, rounding in the linear solves may show.
_MOST_ZEROS = 4  # More, before or after the point, call for an exponent.


class Row(NamedTuple):
    heading: str
    words: str


def with_error(value: float, error: float | None) -> str:
    """The value, rounded at the place of the error's first digit, and the error."""
    if error is None or not math.isfinite(value + error):
        return f"{value:.{_PLAIN_FIGURES}g}"
    if error <= abs(value) * 10.0**-_MOST_FIGURES:
        return f"{value:.{_MOST_FIGURES}g}"
    place = math.floor(math.log10(error))
    rounded = round(float(value), -place) + 0.0
    if -_MOST_ZEROS <= place <= _MOST_ZEROS:
        return f"{rounded:.{max(-place, 0)}f} ± {float(f'{error:.2g}'):g}"
    decimals = max(math.floor(math.log10(abs(rounded) or error)) - place, 0)
    return f"{rounded:#.{decimals + 1}g}".replace(".e", "e").rstrip(".") + f" ± {error:.2g}"


def _listed(values: dict[str, float]) -> str:
    return ", ".join(f"{name} = {x:.4g}" for name, x in values.items() if np.isfinite(x))


def _best_action(solution: SolutionData, point: Array) -> str:
    action, labels = ACTIONS[solution.action(0, *point)], solution.labels
    if action == "jump":
        landing, here = solution.impulse(0, *point), dict(zip(solution.states, point, strict=True))
        moved = {name: x for name, x in landing.items() if not math.isclose(x, here[name])}
        return f"{labels.get('impulse') or 'Act'}, to {_listed(moved or landing)}"
    if action == "stop":
        return labels.get("stopping") or "Stop"
    if action == "given":
        return "Nothing: the value on this edge is given"
    bounds = solution.at_bound(0, *point)
    controls = ", ".join(
        f"{name} = {x:.4g}" + (f" (at its {bounds[name]} bound)" if bounds[name] else "")
        for name, x in solution.control(0, *point).items()
        if not np.isnan(x)
    )
    return ", with ".join(filter(None, ["Wait" if _can_act(solution) else "", controls]))


def _can_act(solution: SolutionData) -> bool:
    return bool(solution.labels.keys() & {"impulse", "stopping"})


def _error(solution: SolutionData) -> float | None:
    return solution.grid_error if solution.error_estimate is None else solution.error_estimate


def _grid(solution: SolutionData) -> str:
    sizes = dict(zip(solution.states, map(len, solution.axes), strict=True))
    regimes = math.prod(sizes.pop(name) for name in solution.discrete)
    intervals = " × ".join(f"{nodes - 1:,}" for nodes in sizes.values())
    parts = [
        f"{intervals} intervals" if sizes else "",
        f"{regimes:,} regimes" if solution.discrete else "",
        f"{len(solution.step_times):,} steps" if math.isfinite(solution.horizon) else "no horizon",
        f"residual {solution.residual:.0e}, {solution.seconds:.2g} s",
    ]
    return ", ".join(filter(None, parts))


def summary(solution: SolutionData, most_points: int | None = None) -> Iterator[Row]:
    timed = math.isfinite(solution.horizon)
    for point, value in zip(solution.at[:most_points], solution.values_at, strict=False):
        pairs = [f"{name} = {x:g}" for name, x in zip(solution.states, point, strict=True)]
        place = ", ".join(["t = 0"] * timed + pairs)
        yield Row(f"V({place})", with_error(value, _error(solution)))
        if best := _best_action(solution, point):
            yield Row("Best there", best)
    if len(solution.states) - len(solution.discrete) == 1 and _can_act(solution):
        first = dict(zip(solution.states, solution.at[0], strict=True))
        regime = _listed({name: first[name] for name in solution.discrete})
        heading = "Switch points" + " at t = 0" * timed + (f" with {regime}" if regime else "")
        yield Row(heading, ", ".join(f"{x:.5g}" for x in solution.switch_points) or "none")
    yield Row("Grid", _grid(solution))
    if solution.error_estimate is None and solution.grid_error != 0:
        known = "Unknown" if solution.grid_error is None else "A rough guess, from a coarser grid"
        yield Row("Error", f"{known}. For an estimate, give a tolerance (--tol, or tol in Python).")


def summary_text(solution: SolutionData) -> str:
    return "\n".join(
        f"{row.heading}{' =' if row.heading.startswith('V(') else ':'} {row.words}"
        for row in summary(solution)
    )
