"""Results as the command line prints them: as strict JSON, or in words."""

import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

import solver

from ..figures.samples import pushes_in_words

_NOTICEABLE_SHARE = 5e-4  # A smaller one would be printed as 0.0%.
_ACTIONS = ("wait", "jump", "stop", "given")
_Z95 = 1.96  # Standard errors in half of a 95% confidence interval.


def _plain(value: Any) -> Any:
    """Lists in place of arrays, and None for a number that JSON cannot hold."""
    if isinstance(value, Mapping):
        return {key: _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple) or np.ndim(value):
        return [_plain(entry) for entry in value]
    if value is None or isinstance(value, str):
        return value
    return float(value) if math.isfinite(value) else None


def print_json(result: Mapping[str, Any]) -> None:
    print(json.dumps(_plain(result), allow_nan=False))


def solution_json(solution: solver.Solution) -> dict[str, Any]:
    points, nowhere, errors = solution.at.T, [None] * len(solution.at), solution.target_errors
    return {
        "average": solution.average,
        "values": solution.values_at,
        "switch_points": solution.switch_points,
        "error_estimate": solution.error_estimate,
        "seconds": solution.seconds,
        "warnings": solution.warnings,
        "controls": solution.control(0, *points),
        "actions": [_ACTIONS[action] for action in solution.action(0, *points)],
        "targets": solution.destination(0, *points) or dict.fromkeys(solution.states, nowhere),
        "switch_errors": solution.switch_errors,
        "target_errors": None
        if errors is None
        else errors or dict.fromkeys(solution.states, nowhere),
        "control_errors": solution.control_errors,
        "gradients": np.transpose(list(solution.gradient(0, *points).values())),
    }


def distribution_json(distribution: Any) -> dict[str, Any]:
    names = ("means", "deviations", "impulses", "stopped")
    last = {name: getattr(distribution, name)[-1] for name in names}
    return last | {"moved": distribution.moved}


def distribution_text(distribution: Any, has_impulse: bool) -> str:
    end, stopped = distribution.times[-1], distribution.stopped[-1]
    lines = ["In the long run:" if math.isinf(end) else f"At t = {end:g}:"]
    if stopped >= _NOTICEABLE_SHARE:
        rest = "." if np.isnan(distribution.means[-1]).all() else ". Among the others:"
        lines.append(f"{stopped:.1%} of the paths have stopped{rest}")
    moments = zip(
        distribution.states, distribution.means[-1], distribution.deviations[-1], strict=True
    )
    lines += [
        f"{name} has mean {mean:.4g} and standard deviation {deviation:.3g}"
        for name, mean, deviation in moments
        if not np.isnan(mean)
    ]
    pushes = pushes_in_words(distribution.states, distribution.moved)
    lines += [pushes] if pushes else []
    if distribution.impulses[-1] > 0 or (has_impulse and not pushes):
        unit = "per unit of time" if math.isinf(end) else "are expected on the way"
        lines.append(f"{distribution.impulses[-1]:.3g} impulses {unit}")
    return "\n  ".join(lines)


def simulation_text(run: Any) -> str:
    """The mean, to the digits that sampling leaves, above the first line of the solver's answer."""
    half = _Z95 * run.standard_error
    figures = math.floor(math.log10(abs(run.mean) / half)) + 2 if run.mean and half else 6
    value, *_ = str(run.solution).splitlines()
    pushes = pushes_in_words(run.solution.states, run.moved)
    kind = "Mean" if run.solution.average is None else "Long-run average"
    return (
        f"{kind} of {len(run.payoffs):,} paths: {run.mean:.{min(max(figures, 1), 6)}g} "
        f"± {half:.2g} (95%)\nSolver: {value}"
    ) + (pushes and f"\n{pushes}")
