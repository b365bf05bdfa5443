"""Results as the command line prints them: as strict JSON, or in words."""

import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

import solver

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
    points = solution.at.T
    return {
        "values": solution.values_at,
        "switch_points": solution.switch_points,
        "error_estimate": solution.error_estimate,
        "seconds": solution.seconds,
        "warnings": solution.warnings,
        "controls": solution.control(0, *points),
        "gradients": np.transpose(list(solution.gradient(0, *points).values())),
    }


def simulation_text(run: Any) -> str:
    """The mean, to the digits that sampling leaves, above the first line of the solver's answer."""
    half = _Z95 * run.standard_error
    figures = math.floor(math.log10(abs(run.mean) / half)) + 2 if run.mean and half else 6
    value, *_ = str(run.solution).splitlines()
    return (
        f"Mean of {len(run.payoffs):,} paths: {run.mean:.{min(max(figures, 1), 6)}g} "
        f"± {half:.2g} (95%)\nSolver: {value}"
    )
