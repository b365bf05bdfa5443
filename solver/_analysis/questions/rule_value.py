"""The value of a file's rule, its loss against the best policy, and the best rule of its form."""

import math
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np

from ..._base.arrays import Array
from ..._base.errors import InputError, LimitError, Question, SolverWarning
from ..._base.limits import DEFAULT_LIMITS, Limits, Progress, Watch
from ..._base.tolerances import SAME, TINY
from ..._modelfile.model import NOTHING, Model
from ..._results.solution import Solution
from ..._solve import solve
from ..._warm_up import warm_up_for
from .results import Result, refined, solved_for, within, without_outputs

_SCANNED = 3  # A first scan has 2 to the power of this, plus the number of parameters, points.
# The search ends once its values agree to their error, and its points to this share of a range.
_FINEST, _MOST_SOLVES = 1e-3, 100
_LONGER = 6  # The factor by which steps grow until the value's curvature shows.
_HALF_WAY = 25  # The number of solves is not known. After so many the bar is half full.


@dataclass(frozen=True)
class RuleValue:
    """The `solution` under a rule, beside the `best` one.

    There is a loss for each point, or one of the long-run average. It is positive for costs too.
    """

    solution: Solution
    best: Solution = field(repr=False)
    losses: Array
    loss_error: float | None
    tuned: dict[str, float]
    tuned_errors: dict[str, float]


def value_rule(
    model: Model,
    name: str,
    values: Mapping[str, float] = NOTHING,
    *,
    tune: bool = False,
    edges: Mapping[str, str] = NOTHING,
    limits: Limits = DEFAULT_LIMITS,
    progress: Progress | bool | None = None,
    **options: Any,
) -> RuleValue:
    """It takes `solve`'s options. With `tune`, the rule is made the best at the first point."""
    model.problem(values, edges=edges, rule=name)
    warm_up_for(progress)
    watch = Watch.start(limits, progress, "Give a looser tolerance, or a higher limit.")
    tuned: dict[str, float] = {}
    errors: dict[str, float] = {}
    if tune:
        options = refined(options)
        tuned, errors = _tuned(model, name, values, edges, watch.part(0, 0.8), options)
        values = {**{model._parameter_name(n): x for n, x in values.items()}, **tuned}
        watch = watch.part(0.8, 1)
    own, best = (
        solve(model.problem(values, edges=edges, rule=rule), **options, **within(watch, *part))
        for rule, part in ((name, (0, 0.5)), (None, (0.5, 1)))
    )
    with np.errstate(invalid="ignore"):  # Both may be infinite.
        losses = (own._answers - best._answers) * (1 if own.minimise else -1)
    known = [own._answers_error, best._answers_error]
    error = None if None in known else math.fsum(known)  # type: ignore[arg-type]
    return RuleValue(own, best, losses, error, tuned, errors)


def _tuned(
    model: Model,
    name: str,
    values: Mapping[str, float],
    edges: Mapping[str, str],
    watch: Watch,
    options: dict[str, Any],
) -> tuple[dict[str, float], dict[str, float]]:
    """Nelder and Mead's search in the unit cube, from the best point of a scan."""
    from scipy.optimize import minimize
    from scipy.stats.qmc import Sobol

    ranges, key = model._rules(values)[name].tune, f"rules.{name}.tune"
    if not ranges:
        raise InputError(f"{key} is missing. Add it, as in tune = {{ y = [2, 12] }}.", key)
    given = {model._parameter_name(n): x for n, x in values.items()}
    low, high = np.transpose([*ranges.values()])
    best, faults = model.problem(values, edges=edges), list[InputError]()
    at = options.get("at") or [best.at]

    def named(shares: Any) -> dict[str, float]:
        return dict(zip(ranges, (low + np.array(shares) * (high - low)).tolist(), strict=True))

    @cache
    def cost(*shares: float) -> Result:
        """A rule that cannot be followed is the worst."""
        done = cost.cache_info().misses
        part = within(watch, *[done / (done + _HALF_WAY)] * 2)
        try:
            problem = model.problem(given | named(shares), edges=edges, rule=name)
            own = options | part | {"at": at, "keep": 1}
            found = solved_for(without_outputs(problem, ()), ["value"], **own)[1]["value"]
        except (LimitError, Question):
            raise
        except InputError as error:
            faults.append(error)
            return Result(math.inf, 0.0)
        return Result(found.value * (1 if best.minimise else -1), found.error or 0.0)

    with warnings.catch_warnings(action="ignore", category=SolverWarning):
        count = len(ranges)
        scan = Sobol(count, scramble=False).random_base2(_SCANNED + count - 1)
        scan += 1 / (2 * len(scan))
        start = min(scan, key=lambda shares: cost(*shares).value)
        if math.isinf(cost(*start).value):
            cause = f" {faults[0]}" if faults else ""
            raise InputError(f"{key}: no rule in these ranges has a finite value.{cause}", key)
        reach = len(scan) ** (-1 / count) / 2 * np.where(start < 0.5, 1, -1)
        simplex = np.vstack([start, start + np.diag(reach)])
        ends = {"xatol": _FINEST, "fatol": max(cost(*start).error or 0.0, TINY)}
        with np.errstate(invalid="ignore"):
            search = minimize(
                lambda shares: cost(*shares).value,
                start,
                method="Nelder-Mead",
                bounds=[(0, 1)] * count,
                options={"initial_simplex": simplex, "maxfev": _MOST_SOLVES * count, **ends},
            )
        found, sizes = search.x, np.ptp(search.final_simplex[0], axis=0)
        errors = [
            (_error(cost, found, n, sizes[n]) + sizes[n]) * (high - low)[n] for n in range(count)
        ]
    return named(found), dict(zip(ranges, map(float, errors), strict=True))


def _error(cost: Callable[..., Result], best: Array, n: int, least: float) -> float:
    """How far one parameter may move before the value is worse by twice its error."""
    own, furthest = cost(*best), 0.0
    for side in (-1, 1):
        room, step = best[n] if side < 0 else 1 - best[n], _LONGER * max(least, SAME)
        while room > least:
            step = min(step, room)
            other = cost(*(best + side * step * np.eye(len(best))[n]))
            rise, noise = other.value - own.value, 2 * (own.error or 0.0)
            if rise > noise or step == room:
                furthest = max(furthest, step * math.sqrt(noise / rise) if rise > noise else room)
                break
            step *= _LONGER
    return furthest
