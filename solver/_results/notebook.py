"""A solution as a notebook shows it, and as an xarray `Dataset`."""

import json
from html import escape
from typing import Any

from .._problem.problem import Problem
from .data import SolutionData
from .export import ACTIONS, about, tables
from .summary import summary
from .table import strict

_MOST_POINTS = 5  # in a summary


def labels_of(problem: Problem) -> dict[str, str]:
    """The problem's words, under the keys of a model file."""
    labels = {f"states.{name}": state.label for name, state in problem.states.items()}
    labels |= {f"controls.{name}": control.label for name, control in problem.controls.items()}
    labels |= {"impulse": problem.impulse.label} if problem.impulse else {}
    return labels | ({} if problem.stopping is None else {"stopping": problem.stopping_label})


def summary_html(solution: SolutionData) -> str:
    rows = summary(solution, _MOST_POINTS)
    left = 'style="text-align: left"'
    cells = (
        f"<tr><th {left}>{escape(row.heading)}</th><td {left}>{escape(row.words)}</td></tr>"
        for row in rows
    )
    return f"<table>{''.join(cells)}</table>"


def to_xarray(solution: SolutionData) -> Any:
    try:
        import xarray
    except ImportError as error:
        raise ImportError(
            "to_xarray needs xarray. Install it with `pip install xarray netCDF4`."
        ) from error

    dimensions = ("t", *solution.states)
    variables = {"action": solution.actions, **tables(solution)}
    # A state may itself be called "value", and a variable cannot share a dimension's name.
    data: dict[str, Any] = {}
    for name, array in variables.items():
        own = name
        while name in dimensions and own in {*dimensions, *variables, *data}:
            own += "_"
        data[own] = (dimensions, array)
    coordinates: dict[str, Any] = {"t": solution.times}
    for name, nodes in zip(solution.states, solution.axes, strict=True):
        label = solution.labels.get(f"states.{name}") or name
        coordinates[name] = (name, nodes, {"long_name": label.encode(errors="replace").decode()})
    # Texts and numbers alone, so that the dataset can be saved as NetCDF.
    attributes: dict[str, Any] = {} if solution.average is None else {"average": solution.average}
    attributes |= {"actions": " ".join(ACTIONS), "about": json.dumps(strict(about(solution)))}
    return xarray.Dataset(data, coordinates, attributes)
