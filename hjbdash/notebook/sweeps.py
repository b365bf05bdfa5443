"""The figure of one result of a sweep, whatever its parameters and their values."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from solver import Model

from ..figures import sweep
from ..figures.chart import Chart, brief, labelled
from ..figures.draws import draws_chart

Rows = Sequence[tuple[Mapping[str, float], Any]]


def chart_of_draws(rows: Rows, name: str, title: str) -> Chart:
    values, errors = sweep.results_of([vars(point) for _, point in rows], name)
    return draws_chart(values, errors, title)


def chart_of_steps(model: Model, rows: Rows, name: str, title: str) -> Chart:
    """Against the first parameter that has two finite values, with lines by the others."""
    steps = {key: np.unique([varied[key] for varied, _ in rows]) for key in rows[0][0]}
    along = next((key for key, x in steps.items() if np.isfinite(x).sum() > 1), None)
    if along is None:
        return Chart(f"A figure of “{title}” needs two finite values of one parameter.")
    x = steps[along][np.isfinite(steps[along])]
    others = [key for key in steps if key != along and len(steps[key]) > 1]
    lines: dict[str, dict[float, Any]] = {}
    for varied, point in rows:
        label = ", ".join(f"{_label(model, key)[1]} = {brief(varied[key], 7)}" for key in others)
        lines.setdefault(label, {})[varied[along]] = asdict(point)
    ordered = {label: [points[value] for value in x] for label, points in lines.items()}
    step = labelled(*_label(model, along)), x
    if others:
        return sweep.result_lines(ordered, step, name, title)
    return sweep.result_chart(ordered[""], [step], name, title)


def _label(model: Model, name: str) -> tuple[str, str]:
    """A parameter's words and symbol. One that follows from others has only its name."""
    parameter = model.parameters.get(name)
    return (parameter.label, parameter.symbol) if parameter else ("", name)
