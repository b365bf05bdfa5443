"""Results as the command line prints them: as strict JSON, or in words."""

import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

import solver

from ..figures.samples import FEW_PATHS, moments_in_words, number_in_words, pushes_in_words

_WRITE = solver.Notation()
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
        "grid_error": solution.grid_error,
        "seconds": solution.seconds,
        "binding": solution.binding,
        "outputs": solution.outputs,
        "output_errors": solution.output_errors,
        "remarks": solution.remarks,
        "ranges": {
            name: x[[0, -1]] for name, x in zip(solution.states, solution.axes, strict=True)
        },
        "warnings": solution.warnings,
        "controls": solution.control(0, *points),
        "actions": [_ACTIONS[action] for action in solution.action(0, *points)],
        "targets": solution.destination(0, *points) or dict.fromkeys(solution.states, nowhere),
        "switch_errors": solution.switch_errors,
        "target_errors": None
        if errors is None
        else errors or dict.fromkeys(solution.states, nowhere),
        "control_errors": solution.control_errors,
        "control_switches": solution.control_switches,
        "control_switch_errors": None
        if solution.error_estimate is None
        else {
            name: [s.error for s in solution.control_rule if s.control == name]
            for name in solution.controls
        },
        "gradients": np.transpose(list(solution.gradient(0, *points).values())),
    }


def rule_json(valued: Any) -> dict[str, Any]:
    names = ("losses", "loss_error", "tuned", "tuned_errors")
    return {name: getattr(valued, name) for name in names} | {"best_values": valued.best.values_at}


def rule_text(valued: Any) -> str:
    best, error = valued.best, valued.loss_error or 0.0
    lines = [
        f"Tuned: {name} = {_WRITE.with_error(x, valued.tuned_errors[name])}"
        for name, x in valued.tuned.items()
    ]
    answers = best.values_at if best.average is None else [best.average]
    for loss, answer in zip(valued.losses, answers, strict=True):
        words = _WRITE.with_error(loss, error) if error and math.isfinite(loss) else f"{loss:.4g}"
        share = (
            f", or {_WRITE.percent(loss / answer, 2)}" if error < loss < answer < math.inf else ""
        )
        lines.append(f"Loss against the best policy's {_WRITE.brief(answer, 5)}: {words}{share}")
    return "\n".join(lines)


def distribution_json(distribution: Any) -> dict[str, Any]:
    names = ("means", "deviations", "impulses", "stopped")
    last = {name: getattr(distribution, name)[-1] for name in names}
    return last | {name: getattr(distribution, name) for name in ("moved", "errors", "remarks")}


def distribution_text(distribution: Any, has_impulse: bool) -> str:
    end, stopped = distribution.times[-1], distribution.stopped[-1]
    lines = ["In the long run:" if math.isinf(end) else f"At t = {_WRITE.in_full(end)}:"]
    if stops := stopped >= FEW_PATHS:
        rest = "." if np.isnan(distribution.deviations[-1]).all() else ". Among the others:"
        lines.append(f"{_WRITE.percent(stopped)} of the paths have stopped{rest}")
    errors = distribution.errors
    moments = zip(
        distribution.states,
        distribution.means[-1],
        distribution.deviations[-1],
        zip(errors["means"], errors["deviations"], strict=True),
        strict=True,
    )
    lines += [
        f"{name} has {moments_in_words(mean, deviation, own, _WRITE)}"
        for name, mean, deviation, own in moments
        if not np.isnan(deviation)
    ]
    pushes = pushes_in_words(distribution.states, distribution.moved, stops)
    lines += [pushes] if pushes else []
    if distribution.impulses[-1] > 0 or (has_impulse and not pushes):
        unit = "per unit of time" if math.isinf(end) else "are expected on the way"
        count = distribution.impulses[-1]
        words = number_in_words(count, float(errors["impulses"]), _WRITE) if count else 0
        lines.append(f"{words} impulses {unit}")
    lines += [remark for remark in distribution.remarks if remark.code != "paths-stopped"]
    return "\n  ".join(lines)


def simulation_text(run: Any) -> str:
    """The mean, to the digits that its errors leave, above the solver's answer."""
    mean = _WRITE.with_error(run.mean, _Z95 * run.standard_error + run.bias, 2)
    value, *_ = str(run.solution).splitlines()
    pushes = pushes_in_words(run.solution.states, run.moved, run.stopped > 0)
    kind = "Mean" if run.solution.average is None else "Long-run average"
    lines = [f"{kind} of {len(run.payoffs):,} paths: {mean}" + " (95%)" * ("±" in mean)]
    return "\n".join(filter(None, [*lines, f"Solver: {value}", pushes, *run.remarks]))
