"""A solution as a notebook shows it, and as an xarray `Dataset`."""

import json
import math
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np

from .._problem.problem import Problem
from .export import ACTIONS, about, tables
from .table import strict

if TYPE_CHECKING:
    from .solution import Solution

_MOST_POINTS = 5  # in a summary
_PLAIN_FIGURES = 5  # of a value whose error is not known


def labels_of(problem: Problem) -> dict[str, str]:
    """The problem's words, under the keys of a model file."""
    labels = {f"states.{name}": state.label for name, state in problem.states.items()}
    labels |= {f"controls.{name}": control.label for name, control in problem.controls.items()}
    labels |= {"impulse": problem.impulse.label} if problem.impulse else {}
    return labels | ({} if problem.stopping is None else {"stopping": problem.stopping_label})


def _with_error(value: float, error: float | None) -> str:
    if not error or not math.isfinite(value + error):
        return f"{value:.{_PLAIN_FIGURES}g}"
    count = math.floor(math.log10(abs(value) or error)) - math.floor(math.log10(error)) + 1
    return f"{value:#.{min(max(count, 1), 15)}g}".rstrip(".") + f" ± {error:.2g}"


def _deed(solution: "Solution", point: np.ndarray) -> str:
    def listed(values: dict[str, Any]) -> str:
        return ", ".join(f"{name} = {x:.4g}" for name, x in values.items() if np.isfinite(x))

    action = ACTIONS[solution.action(0, *point)]
    if action == "jump":
        verb = solution.labels.get("impulse") or "Act"
        return f"{verb}, to {listed(solution.impulse(0, *point))}"
    if action == "stop":
        return solution.labels.get("stopping") or "Stop"
    if action == "given":
        return "Nothing: the value on this edge is given"
    waiting = ["Wait"] if solution.labels.keys() & {"impulse", "stopping"} else []
    return ", with ".join(filter(None, [*waiting, listed(solution.control(0, *point))]))


def summary_html(solution: "Solution") -> str:
    rows, timed = [], math.isfinite(solution.horizon)
    for point, value in zip(solution.at[:_MOST_POINTS], solution.values_at, strict=False):
        pairs = [f"{name} = {x:g}" for name, x in zip(solution.states, point, strict=True)]
        place = ", ".join(["t = 0"] * timed + pairs)
        rows.append((f"V({place})", _with_error(value, solution.error_estimate)))
        rows += [("Best there", deed)] if (deed := _deed(solution, point)) else []
    if points := ", ".join(f"{x:.5g}" for x in solution.switch_points):
        rows.append(("Switch points" + " at t = 0" * timed, points))
    nodes = " × ".join(f"{len(x):,}" for x in solution.axes)
    steps = f"{len(solution.step_times):,} steps" if timed else "no horizon"
    rows.append(("Grid", f"{nodes} nodes, {steps}, {solution.seconds:.2g} s"))
    if solution.error_estimate is None:
        rows.append(("Error", "That of one grid. Pass tol for an estimate."))
    rows += [("Warning", warning) for warning in solution.warnings]
    left = 'style="text-align: left"'
    cells = (f"<tr><th {left}>{escape(k)}</th><td {left}>{escape(v)}</td></tr>" for k, v in rows)
    return f"<table>{''.join(cells)}</table>"


def to_xarray(solution: "Solution") -> Any:
    try:
        import xarray
    except ImportError as error:
        raise ImportError(
            "to_xarray needs xarray. Install it with `pip install xarray`."
        ) from error

    dimensions = ("t", *solution.states)
    variables = {"action": solution.actions, **tables(solution)}
    # A state may itself be called "value", and a variable cannot share a dimension's name.
    data = {name + "_" * (name in dimensions): (dimensions, a) for name, a in variables.items()}
    coordinates: dict[str, Any] = {"t": solution.times}
    for name, nodes in zip(solution.states, solution.axes, strict=True):
        label = solution.labels.get(f"states.{name}") or name
        coordinates[name] = (name, nodes, {"long_name": label})
    # Texts alone, so that the dataset can be saved as NetCDF.
    attributes = {"actions": " ".join(ACTIONS), "about": json.dumps(strict(about(solution)))}
    return xarray.Dataset(data, coordinates, attributes)
