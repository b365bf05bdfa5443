"""The values of some parameters at which as many results meet their targets."""

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np

from ..._base.arrays import Array
from ..._base.diagnostic import Diagnostic
from ..._base.errors import InputError, LimitError, Question, SolverWarning, shown
from ..._base.limits import DEFAULT_LIMITS, Limits, Progress, Watch
from ..._base.notation import brief, in_full, with_error
from ..._base.tolerances import SAME
from ..._modelfile.model import NOTHING, Model
from ..._warm_up import warm_up_for
from .results import check_names, refined, solved_for, within, without_outputs

_SCANNED = 5  # Points along one range, or for each parameter if there are several.
_SLOPE_STEP = 0.02  # As a share of a range. A shorter one would difference the solver's error.
_EDGE_BISECTIONS = 6  # Towards the place where a result ceases to exist.
_HALF_WAY = 10  # The number of solves is not known. After so many the bar is half full.

Misses = Callable[..., tuple[Array, Array]]  # From shares of the ranges: each miss, and its error.


@dataclass(frozen=True)
class Calibration:
    """The `parameters` by name, with the `errors` that the solver's own leave in them."""

    parameters: dict[str, float]
    errors: dict[str, float]
    results: dict[str, float]
    result_errors: dict[str, float]
    warnings: tuple[Diagnostic, ...]

    def __str__(self) -> str:
        def listed(values: dict[str, float], errors: dict[str, float]) -> list[str]:
            return [f"{name} = {with_error(x, errors[name])}" for name, x in values.items()]

        reached = ", ".join(listed(self.results, self.result_errors))
        return "\n".join([*listed(self.parameters, self.errors), f"There, {reached}"])


def calibrate(
    model: Model,
    free: Mapping[str, Sequence[float]],
    targets: Mapping[str, float],
    values: Mapping[str, float] = NOTHING,
    *,
    rule: str | None = None,
    edges: Mapping[str, str] = NOTHING,
    limits: Limits = DEFAULT_LIMITS,
    progress: Progress | bool | None = None,
    **options: Any,
) -> Calibration:
    """`free` has each parameter's (low, high), and `targets` a number for each result.

    It takes `solve`'s options. Raises InputError if the targets are out of reach, or are met twice.
    """
    ranges = {model._parameter_name(name): ends for name, ends in free.items()}
    given = {model._parameter_name(name): x for name, x in values.items()}
    _check(ranges, targets)
    low, high = np.array([*ranges.values()], dtype=float).T
    aims, faults = np.array([*targets.values()], dtype=float), list[InputError]()
    check_names(model.problem(given, edges=edges, rule=rule), [*targets], "targets")
    notes: dict[tuple[float, ...], tuple[Diagnostic, ...]] = {}
    warm_up_for(progress)
    watch = Watch.start(limits, progress, "Give a looser tolerance, or a higher limit.")

    def named(shares: Any) -> dict[str, float]:
        return dict(zip(ranges, (low + np.array(shares) * (high - low)).tolist(), strict=True))

    @cache
    def misses(*shares: float) -> tuple[Array, Array]:
        done = misses.cache_info().misses
        part = within(watch, *[done / (done + _HALF_WAY * len(ranges))] * 2)
        try:
            problem = model.problem(given | named(shares), edges=edges, rule=rule)
            problem = without_outputs(problem, [*targets])
            solved, results = solved_for(problem, [*targets], **refined(options), **part)
            found, notes[shares] = results.values(), solved.solution.warnings
        except (LimitError, Question):
            raise
        except InputError as error:
            faults.append(error)
            return aims * math.nan, aims * 0
        own = np.array([x if math.isfinite(x) else math.nan for x, _ in found])
        return own - aims, np.array([error or 0.0 for _, error in found]) + SAME * np.abs(own)

    with warnings.catch_warnings(action="ignore", category=SolverWarning):
        tried, roots = (_along_a_range if len(ranges) == 1 else _in_a_box)(misses, len(ranges))
        roots = [root for root in roots if _is_met(misses, root)]
        if len(roots) > 1:
            both = " and at ".join(_in_words(named(root)) for root in roots)
            raise InputError(f"The target is met at {both}. Narrow the range to one.", "free")
        if not roots:
            reached = np.array([misses(*shares)[0] for shares in tried]) + aims
            raise _out_of_reach(ranges, targets, reached, faults)
        if len(ranges) > 1 and _is_singular(misses, roots[0]):
            raise InputError(
                f"The targets are met at {_in_words(named(roots[0]))}, but also along a line "
                "through that, as far as the solver's error can tell. Fix one of the parameters, "
                "or aim at another result.",
                "targets",
            )
        miss, error = misses(*roots[0])
        errors = _spread(misses, roots[0]) * (high - low)
    watch.tick(1.0)
    for warning in notes[tuple(roots[0])]:
        warnings.warn(warning, SolverWarning, stacklevel=2)
    return Calibration(
        named(roots[0]),
        dict(zip(ranges, errors.tolist(), strict=True)),
        dict(zip(targets, (miss + aims).tolist(), strict=True)),
        dict(zip(targets, error.tolist(), strict=True)),
        notes[tuple(roots[0])],
    )


def _check(ranges: Mapping[str, Sequence[float]], targets: Mapping[str, float]) -> None:
    if not ranges or len(ranges) != len(targets):
        counts = f"There are {len(ranges)} free parameter(s) and {len(targets)} target(s)."
        raise InputError(f"{counts} Give a target for each.", "targets")
    for name, ends in ranges.items():
        if not (np.shape(ends) == (2,) and -math.inf < ends[0] < ends[1] < math.inf):
            fault = f"{name} is free in {shown(ends)}. Give two finite ends, the lower first."
            raise InputError(fault, "free")
    for name, aim in targets.items():
        if not math.isfinite(aim):
            raise InputError(f"The target of {name} is {aim}. Give a finite number.", "targets")


def _along_a_range(misses: Misses, _: int) -> tuple[list[Array], list[Array]]:
    """The shares that were scanned, and Brent's root wherever the miss changes its sign."""
    from scipy.optimize import brentq, minimize_scalar

    def miss(share: float) -> float:
        return float(misses(share)[0][0])

    def miss_or_met(share: float) -> float:
        """The search ends once it is well within the solver's error."""
        own, error = misses(share)
        return float(np.nan_to_num(own[0])) * (abs(own[0]) > error[0] / 10)

    def with_rims(scan: list[float]) -> list[float]:
        for _ in range(_EDGE_BISECTIONS):
            rims = (pair for pair in pairwise(scan) if sum(math.isnan(miss(x)) for x in pair) == 1)
            scan = sorted([*scan, *(sum(pair) / 2 for pair in rims)])
        return scan

    def distance(share: float) -> float:
        return float(np.nan_to_num(abs(miss(share)), nan=np.inf))

    scan = with_rims(np.linspace(0, 1, _SCANNED).tolist())
    if not any(miss(a) * miss(b) < 0 for a, b in pairwise(scan)):
        # A hump between the points may still reach the target, so the nearest one is climbed.
        scan = with_rims(sorted({*scan, *np.linspace(0, 1, 4 * _SCANNED - 3).tolist()}))
        n = int(np.argmin([*map(distance, scan)]))
        if math.isfinite(distance(scan[n])):
            side, ends = math.copysign(1, miss(scan[n])), (scan[max(n - 1, 0)], scan[n : n + 2][-1])
            top = minimize_scalar(
                lambda share: np.nan_to_num(side * miss(share), nan=distance(scan[n])),
                bounds=ends,
                options={"xatol": (ends[1] - ends[0]) / 100},
            )
            scan = sorted({*scan, float(top.x)})
    brackets = [(a, b) for a, b in pairwise(scan) if miss(a) * miss(b) < 0]
    roots = [brentq(miss_or_met, a, b, xtol=1e-9) for a, b in brackets]
    nearest = min(scan, key=distance)
    return [np.array([x]) for x in scan], [np.array([x]) for x in roots or [nearest]]


def _in_a_box(misses: Misses, count: int) -> tuple[list[Array], list[Array]]:
    """The same for several parameters, by least squares from the best point of the scan."""
    from scipy.optimize import least_squares
    from scipy.stats.qmc import Sobol

    inside = Sobol(count, scramble=False).random_base2(math.ceil(math.log2(_SCANNED * count)))
    scan = [*(inside + 1 / (2 * len(inside))), np.zeros(count), np.ones(count)]
    if not (known := [shares for shares in scan if np.isfinite(misses(*shares)[0]).all()]):
        return scan, []
    sizes = np.ptp([misses(*shares)[0] for shares in known], axis=0) + misses(*known[0])[1]

    def scaled(shares: Array) -> Array:
        own, error = misses(*shares)
        return own / sizes * (not (np.abs(own) < error / 10).all())

    found = least_squares(
        scaled,
        min(known, key=lambda shares: float(np.linalg.norm(scaled(shares)))),
        lambda shares: _slopes(misses, shares) / sizes[:, None],
        bounds=(0, 1),
        max_nfev=10 * count,
    )
    return [*scan, found.x], [found.x]


def _slopes(misses: Misses, shares: Array) -> Array:
    """The Jacobian, by central differences where both sides exist."""
    columns = []
    for unit in np.eye(len(shares)):
        ends = [np.clip(shares + side * _SLOPE_STEP * unit, 0, 1) for side in (-1, 1)]
        low, high = (end if np.isfinite(misses(*end)[0]).all() else shares for end in ends)
        columns.append((misses(*high)[0] - misses(*low)[0]) / max((high - low) @ unit, SAME))
    return np.transpose(columns)


def _is_met(misses: Misses, shares: Array) -> bool:
    """A root finder also ends at a jump across the target."""
    miss, error = misses(*shares)
    return bool((np.abs(miss) <= 2 * error).all())


def _is_singular(misses: Misses, shares: Array) -> bool:
    """Whether the Jacobian's own error could make it so."""
    doubts = np.outer(misses(*shares)[1], np.ones(len(shares))) / _SLOPE_STEP
    slopes = _slopes(misses, shares)
    if np.linalg.matrix_rank(slopes) < len(shares):
        return True
    return bool(np.abs(np.linalg.eigvals(np.abs(np.linalg.inv(slopes)) @ doubts)).max() >= 1)


def _spread(misses: Misses, shares: Array) -> Array:
    """The error in each share. It is the whole range if the results do not settle that share."""
    miss, error = misses(*shares)
    try:
        return np.fmin(np.abs(np.linalg.inv(_slopes(misses, shares))) @ (np.abs(miss) + error), 1.0)
    except np.linalg.LinAlgError:
        return np.ones(len(shares))


def _in_words(values: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {brief(x, 4)}" for name, x in values.items())


def _out_of_reach(
    ranges: Mapping[str, Sequence[float]],
    targets: Mapping[str, float],
    reached: Array,
    faults: Sequence[InputError],
) -> InputError:
    box = " and ".join(f"{n} from {in_full(a)} to {in_full(b)}" for n, (a, b) in ranges.items())
    spans, is_between = [], True
    for (name, aim), column in zip(targets.items(), reached.T, strict=True):
        if not len(own := column[np.isfinite(column)]):
            cause = f" {faults[0]}" if faults else ""
            return InputError(f"With {box}, {name} has no value that was tried.{cause}", "free")
        spans.append(f"{name} runs from {brief(own.min(), 5)} to {brief(own.max(), 5)}")
        is_between &= own.min() <= aim <= own.max()
    remedy = "Widen the range, or change the target."
    if is_between:
        remedy = "It jumps over the target." if len(spans) == 1 else "They cannot be met together."
    found = f"With {box}, {', and '.join(spans)}"
    return InputError(f"{_in_words(targets)} is out of reach. {found}. {remedy}", "targets")
